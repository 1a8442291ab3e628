//! The distance between simulated and observed moments, and the search for the nearest.

use rayon::prelude::*;

use crate::infer::{Problem, Scale, failure};
use crate::numeric::{NORMAL_QUARTILES, Rows, sorted, spread, variance};
use crate::{Matrix, Result};

/// Rows enough to fix a robust scale.
const SCALE_ROWS: usize = 20_000;
const BLOCK: usize = 32_768;

/// Euclidean, after dividing each moment by its spread under the prior.
#[derive(Clone)]
pub(in crate::infer) struct Metric {
    pub observed: Vec<f64>,
    /// One over each spread; zero ignores a moment.
    pub factors: Vec<f64>,
}

impl Metric {
    /// `moments` are finite simulations from the prior.
    pub fn new(problem: &Problem, moments: &Matrix) -> Result<Self> {
        let factor = |j: usize| {
            let spread = match problem.options.abc.scale {
                _ if problem.moments.is_weighted() => 1.0,
                Scale::Sd => variance(&moments.column(j)).sqrt(),
                Scale::Robust => {
                    let rows = moments.rows().step_by(moments.len().div_ceil(SCALE_ROWS));
                    spread(&sorted(rows.map(|row| row[j]).collect())) / NORMAL_QUARTILES
                }
            };
            if spread.is_normal() {
                1.0 / spread
            } else {
                0.0
            }
        };
        let factors: Vec<f64> = (0..moments.width()).into_par_iter().map(factor).collect();
        if factors.iter().all(|&factor| factor == 0.0) {
            return Err(failure::of_model(
                "every moment is the same in all simulations",
            ));
        }
        Ok(Self {
            observed: problem.observed.clone(),
            factors,
        })
    }

    /// The same on moment `j` alone.
    pub fn only(&self, j: usize) -> Self {
        let mut own = self.clone();
        own.factors.fill(0.0);
        own.factors[j] = self.factors[j];
        own
    }

    pub fn offsets<'a>(&'a self, z: &'a [f64]) -> impl Iterator<Item = f64> + 'a {
        let cells = z.iter().zip(&self.observed).zip(&self.factors);
        cells.map(|((z, observed), factor)| (z - observed) * factor)
    }

    /// Infinite for a failed simulation, whose NaN `min` passes over.
    pub fn distance(&self, z: &[f64]) -> f64 {
        let squares: f64 = self.offsets(z).map(|offset| offset * offset).sum();
        squares.sqrt().min(f64::INFINITY)
    }

    pub fn distances(&self, moments: &Matrix) -> Vec<f64> {
        let rows = moments.par_rows().with_min_len(4_096);
        rows.map(|z| self.distance(z)).collect()
    }

    /// The rows of the [`nearest`](Self::nearest).
    pub fn nearest_rows(&self, moments: &Matrix, k: usize) -> Vec<usize> {
        Vec::from_iter(self.nearest(moments, k).into_iter().map(|(_, row)| row))
    }

    /// The distances and rows of the `k` nearest, nearest first. Ties go to the earlier row.
    ///
    /// One query against a table that is read once anyway gains nothing from a tree, so this is a parallel scan.
    pub fn nearest(&self, moments: &Matrix, k: usize) -> Vec<(f64, usize)> {
        let order = |a: &(f64, usize), b: &(f64, usize)| a.0.total_cmp(&b.0).then(a.1.cmp(&b.1));
        let keep_best = |mut found: Vec<(f64, usize)>| {
            if k < found.len() {
                found.select_nth_unstable_by(k, order);
                found.truncate(k);
            }
            found
        };
        let scan = |(block, rows): (usize, &[f64])| {
            let distances = rows.chunks(moments.width()).map(|z| self.distance(z));
            keep_best(distances.zip(block * BLOCK..).collect())
        };
        let blocks = moments.values().par_chunks(BLOCK * moments.width());
        let mut best = keep_best(blocks.enumerate().flat_map_iter(scan).collect());
        best.retain(|(distance, _)| distance.is_finite());
        best.sort_unstable_by(order);
        best
    }
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;
    use crate::numeric::stack;

    #[test]
    fn the_search_matches_a_full_sort() {
        let mut rng = crate::Seed::new(1).rng();
        // Few distinct values, so that there are many ties.
        let mut row = |_| [(); 3].map(|()| f64::from(rng.random_range(0..30)));
        let mut moments = stack((0..70_001).map(&mut row));
        moments.row_mut(5).fill(f64::NAN);
        let metric = Metric {
            observed: vec![3.0, 17.0, 9.0],
            factors: vec![1.0, 0.5, 2.0],
        };
        let squared = |z: &[f64]| {
            (z[0] - 3.0).powi(2) + (z[1] - 17.0).powi(2) / 4.0 + 4.0 * (z[2] - 9.0).powi(2)
        };
        let mut rows: Vec<usize> = (0..moments.len()).filter(|&row| row != 5).collect();
        rows.sort_by(|&a, &b| squared(moments.row(a)).total_cmp(&squared(moments.row(b))));
        for k in [1, 700, 40_000, 100_000] {
            assert_eq!(metric.nearest_rows(&moments, k), rows[..k.min(rows.len())]);
        }
    }
}
