//! Ready-made statistics of whole batches of samples with one layout.

use std::sync::Arc;

use super::{Block, Classic, Layout};
use crate::auto::{self, Auto};
use crate::columns::{Columns, Statistics};
use crate::lanes::{WIDTH, Wide};
use crate::{Matrix, Training};

#[derive(Clone, Debug)]
enum Set {
    Auto(Arc<Auto>),
    Classic(Classic),
}

/// A list of ready-made statistics, set up for one [`Layout`].
#[derive(Clone, Debug)]
pub struct Summariser {
    layout: Layout,
    sets: Vec<Set>,
    names: Vec<String>,
    min_rows: usize,
}

impl Summariser {
    pub(super) fn new(blocks: &[Block], layout: &Layout) -> Self {
        let measured = layout.measured().len();
        let mut summariser = Self {
            layout: layout.clone(),
            sets: Vec::new(),
            names: Vec::new(),
            min_rows: blocks
                .iter()
                .map(|block| block.min_rows(measured))
                .max()
                .unwrap_or(0),
        };
        let width = layout.columns.len();
        let blank = Columns::gather([&Matrix::zeros(summariser.min_rows, width)], width);
        for &block in blocks {
            match block {
                Block::Auto => {
                    let auto = Auto::new(layout);
                    summariser.names.extend_from_slice(auto.names());
                    summariser.sets.push(Set::Auto(Arc::new(auto)));
                }
                Block::Classic(classic) => {
                    let mut named = Statistics::named();
                    summariser.add_classic(classic, &blank, &mut named);
                    summariser.names.extend(named.into_names());
                    summariser.sets.push(Set::Classic(classic));
                }
            }
        }
        summariser
    }

    /// The statistics' names, which depend on the layout alone.
    pub fn names(&self) -> &[String] {
        &self.names
    }

    /// The fewest rows for which all are defined. For `auto` alone it is zero.
    pub fn min_rows(&self) -> usize {
        self.min_rows
    }

    /// The training that `auto` needs, if it is among the sets.
    pub fn training(&self) -> Option<Training> {
        self.sets.iter().find_map(|set| match set {
            Set::Auto(auto) => Some(auto.training()),
            Set::Classic(_) => None,
        })
    }

    pub(super) fn width(&self) -> usize {
        self.layout.columns.len()
    }

    /// What a user should know about observed data, whose missing cells are NaN.
    pub fn notes(&self, sample: &Matrix) -> Vec<String> {
        if sample.width() != self.width() {
            return Vec::new();
        }
        let mut notes = Vec::new();
        for j in self.layout.measured() {
            let name = &self.layout.columns[j];
            let mut values = sample.column(j);
            values.retain(|x| !x.is_nan());
            match values[..] {
                [] if !sample.is_empty() => notes.push(format!(
                    "`{name}` has no values, so its statistics are zero"
                )),
                [first, _, ..] if values.iter().all(|&x| x == first) => notes.push(format!(
                    "`{name}` is constant: every value is {first}, so its statistics tell only that"
                )),
                _ => {}
            }
        }
        if self.training().is_some() {
            notes.extend(auto::shortness(&self.layout, sample));
        }
        notes
    }

    /// A row of W for each sample.
    ///
    /// Samples hold all the layout's columns, and a panel's rows are sorted by unit and then time. `holes`
    /// (row-major) marks the cells to skip in every sample, which only `auto` can do. A sample's row is NaN, a failed
    /// simulation, if any other cell is not finite, or if it has too few rows or other columns.
    pub fn compute(&self, samples: &[Matrix], holes: Option<&[bool]>) -> Matrix {
        let holes = holes
            .filter(|holes| holes.contains(&true))
            .unwrap_or_default();
        let count = self.names.len();
        let mut batch = Matrix::new(vec![f64::NAN; samples.len() * count], count);
        let has_classic = self.sets.iter().any(|set| matches!(set, Set::Classic(_)));
        if count == 0 || (has_classic && !holes.is_empty()) {
            return batch;
        }
        let mut order: Vec<usize> = (0..samples.len()).collect();
        order.retain(|&i| self.is_usable(&samples[i], holes));
        // Samples of like length share lanes. The classic sets need them equal, and `auto` pads the shorter ones.
        order.sort_by_key(|&i| samples[i].len());
        let runs = order.chunk_by(|&a, &b| !has_classic || samples[a].len() == samples[b].len());
        let mut statistics = Statistics::default();
        for group in runs.flat_map(|run| run.chunks(WIDTH)) {
            let members = std::array::from_fn(|lane| &samples[group[lane.min(group.len() - 1)]]);
            statistics.values.clear();
            self.add_all(members, holes, &mut statistics);
            for (lane, &i) in group.iter().enumerate() {
                let cells = batch.row_mut(i).iter_mut().zip(&statistics.values);
                cells.for_each(|(cell, value)| *cell = value.0[lane]);
            }
        }
        batch
    }

    fn is_usable(&self, sample: &Matrix, holes: &[bool]) -> bool {
        let values = sample.values();
        let (maskable, rest) = values.split_at(holes.len().min(values.len()));
        // No early exits, so that they vectorise.
        let is_finite = (maskable.iter().zip(holes))
            .fold(true, |all, (x, hole)| all & (hole | x.is_finite()))
            & rest.iter().fold(true, |all, x| all & x.is_finite());
        is_finite
            && sample.len() >= self.min_rows
            && (sample.width() == self.width() || sample.is_empty())
    }

    fn add_all(&self, samples: [&Matrix; WIDTH], holes: &[bool], out: &mut Statistics) {
        let columns = Columns::gather(samples, self.width());
        for set in &self.sets {
            match set {
                Set::Auto(auto) => auto.compute(&columns, samples.map(Matrix::len), holes, out),
                Set::Classic(classic) => self.add_classic(*classic, &columns, out),
            }
        }
    }

    fn add_classic(&self, classic: Classic, sample: &Columns<Wide>, out: &mut Statistics) {
        let measured = self.layout.measured();
        let columns: Vec<&[Wide]> = measured.iter().map(|&j| sample.column(j)).collect();
        let labels: Vec<&str> = measured
            .iter()
            .map(|&j| self.layout.columns[j].as_str())
            .collect();
        classic.compute(&columns, &labels, out);
    }
}
