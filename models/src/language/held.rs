//! The columns that simulations hold fixed, and the order in which a sample's rows are made.

use std::borrow::Cow;
use std::ops::Range;

use rand::RngExt;
use rand_distr::StandardNormal;

use super::tree::Tree;
use crate::{Frame, Matrix, Seed};

/// The rows of each unit of a panel that has no data.
const USUAL_UNIT: usize = 10;

pub(super) struct Held<'a> {
    /// A row for each row of the sample.
    pub columns: Cow<'a, Matrix>,
    /// The rows of each unit. Outside a panel, all are one.
    pub units: Vec<Range<usize>>,
}

impl<'a> Held<'a> {
    /// `keys` is the number of a panel's.
    pub fn new(tree: &Tree, keys: usize, frame: &'a Frame) -> Self {
        let columns = match &frame.covariates {
            Some(observed) => Cow::Borrowed(observed),
            None => Cow::Owned(stand_ins(frame.n, keys, tree.held)),
        };
        let mut units = Vec::new();
        let mut first = 0;
        for row in 1..=frame.n {
            if row == frame.n || (tree.is_panel && columns.row(row)[0] != columns.row(first)[0]) {
                units.push(first..row);
                first = row;
            }
        }
        Self { columns, units }
    }

    /// `t`, and then the held columns, in one row of a unit.
    pub fn inputs(&self, unit: &Range<usize>, row: usize) -> impl Iterator<Item = f64> {
        let held = if self.columns.is_empty() {
            &[]
        } else {
            self.columns.row(row)
        };
        [(row - unit.start + 1) as f64]
            .into_iter()
            .chain(held.iter().copied())
    }
}

/// Units of equal length, and given columns that are standard normal and the same in every sample.
fn stand_ins(n: usize, keys: usize, width: usize) -> Matrix {
    let mut columns = Matrix::zeros(n, width);
    let mut rng = Seed::new(0).rng();
    for row in 0..columns.len() {
        let labels = [row / USUAL_UNIT + 1, row % USUAL_UNIT + 1];
        for (j, cell) in columns.row_mut(row).iter_mut().enumerate() {
            *cell = if j < keys {
                labels[j] as f64
            } else {
                rng.sample(StandardNormal)
            };
        }
    }
    columns
}
