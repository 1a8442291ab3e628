//! The distance between simulated and observed moments, and the search for the nearest.

use rayon::prelude::*;

use crate::infer::{Problem, Scale};
use crate::numeric::{NORMAL_QUARTILES, sorted, spread, variance};
use crate::words::command;
use crate::{Error, Matrix, Result};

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
                    spread(&sorted(
                        moments
                            .rows()
                            .step_by(moments.len().div_ceil(SCALE_ROWS))
                            .map(|row| row[j])
                            .collect(),
                    )) / NORMAL_QUARTILES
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
            return Err(Error::failed(
                "every moment is the same in all simulations",
                format!("run {} on the model", command("check")),
            ));
        }
        Ok(Self {
            observed: problem.observed.clone(),
            factors,
        })
    }

    /// The same on moment `j` alone.
    pub fn only(&self, j: usize) -> Self {
        Self {
            factors: (0..self.factors.len())
                .map(|i| if i == j { self.factors[i] } else { 0.0 })
                .collect(),
            ..self.clone()
        }
    }

    pub fn offsets<'a>(&'a self, z: &'a [f64]) -> impl Iterator<Item = f64> + 'a {
        z.iter()
            .zip(&self.observed)
            .zip(&self.factors)
            .map(|((z, observed), factor)| (z - observed) * factor)
    }

    /// Infinite for a failed simulation.
    pub fn distance(&self, z: &[f64]) -> f64 {
        let distance = self
            .offsets(z)
            .map(|offset| offset * offset)
            .sum::<f64>()
            .sqrt();
        if distance.is_nan() {
            f64::INFINITY
        } else {
            distance
        }
    }

    pub fn distances(&self, moments: &Matrix) -> Vec<f64> {
        moments
            .values()
            .par_chunks(moments.width())
            .with_min_len(4_096)
            .map(|z| self.distance(z))
            .collect()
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
            keep_best(
                rows.chunks(moments.width())
                    .map(|z| self.distance(z))
                    .zip(block * BLOCK..)
                    .collect(),
            )
        };
        let mut best = keep_best(
            moments
                .values()
                .par_chunks(BLOCK * moments.width())
                .enumerate()
                .flat_map_iter(scan)
                .collect(),
        );
        best.retain(|(distance, _)| distance.is_finite());
        best.sort_unstable_by(order);
        best
    }
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;

    #[test]
    fn the_search_matches_a_full_sort() {
        let mut rng = crate::Seed::new(1).rng();
        // Few distinct values, so that there are many ties.
        let mut moments = Matrix::new(
            (0..3 * 70_001)
                .map(|_| f64::from(rng.random_range(0..30)))
                .collect(),
            3,
        );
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
            let found: Vec<usize> = metric
                .nearest(&moments, k)
                .into_iter()
                .map(|(_, row)| row)
                .collect();
            assert_eq!(found, rows[..k.min(rows.len())]);
        }
    }
}
