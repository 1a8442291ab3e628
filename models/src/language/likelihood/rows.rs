//! The data as a filter meets them: each unit's stages in order, with their inputs.

use std::collections::HashMap;
use std::ops::Range;

use super::super::held::Held;
use super::super::tree::Tree;
use crate::Matrix;

/// The place of `start` among the stages. Those of the rows follow.
pub(super) const START: usize = 0;

pub(super) struct Rows {
    /// For each row: `t`, the held columns, and then the observed ones. A period that the data skip is a row with none of those.
    pub inputs: Matrix,
    pub units: Vec<Range<usize>>,
    /// The place among them of each row of the data.
    pub of_data: Vec<usize>,
    /// The observed columns of each stage after `start`. The stage of a row of history follows those.
    pub columns: Vec<Vec<usize>>,
    stages: Vec<usize>,
    pub burn: usize,
    /// The stage of a step that is burnt, if any is.
    pub burnt: Option<usize>,
}

impl Rows {
    /// `data` has the observed columns first, with NaN where a value is missing.
    pub fn new(tree: &Tree, held: &Held, data: &Matrix) -> Self {
        let width = tree.observed.len();
        let mut columns: Vec<Vec<usize>> = Vec::new();
        // Not shared with rows that lack every value, which a filter may treat in another way.
        let burnt = (tree.burn > 0).then(|| {
            columns.push(Vec::new());
            columns.len()
        });
        let mut known = HashMap::new();
        let mut inputs = Matrix::zeros(0, 1 + tree.held + width);
        let mut stages = Vec::new();
        let (mut units, mut of_data) = (Vec::new(), Vec::new());
        let unseen = vec![f64::NAN; width];
        for ticks in held.ticks() {
            let first = stages.len();
            for tick in ticks {
                let mut observed = &unseen[..];
                if tick.skipped == 0 {
                    observed = &data.row(tick.row)[..width];
                    of_data.push(stages.len());
                }
                inputs.push(&Vec::from_iter(
                    held.inputs(tick).chain(observed.iter().copied()),
                ));
                let present = Vec::from_iter((0..width).filter(|&j| !observed[j].is_nan()));
                stages.push(tick.recalled.is_none().then(|| {
                    *known.entry(present).or_insert_with_key(|present| {
                        columns.push(present.clone());
                        columns.len()
                    })
                }));
            }
            units.push(first..stages.len());
        }
        let stages = stages
            .iter()
            .map(|own| own.unwrap_or(columns.len() + 1))
            .collect();
        Self {
            inputs,
            units,
            of_data,
            columns,
            stages,
            burn: tree.burn,
            burnt,
        }
    }

    /// The latest row of the data at one of its own rows.
    pub fn data_row(&self, row: usize) -> usize {
        self.of_data.partition_point(|&own| own <= row) - 1
    }

    /// Each stage of a unit, with the row whose inputs it reads.
    pub fn steps(&self, unit: &Range<usize>) -> impl Iterator<Item = (usize, usize)> {
        let burnt = self.burnt.map(|stage| (stage, unit.start)).into_iter();
        [(START, unit.start)]
            .into_iter()
            .chain(burnt.cycle().take(self.burn))
            .chain(unit.clone().map(|row| (self.stages[row], row)))
    }

    pub fn all_steps(&self) -> impl Iterator<Item = (usize, usize)> {
        self.units.iter().flat_map(|unit| self.steps(unit))
    }
}

/// Why a filter stopped short.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Halt {
    /// Nothing that it kept could give this row.
    Extinct(usize),
    TooManyStates,
}
