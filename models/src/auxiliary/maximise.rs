//! Maximises sixteen auxiliary likelihoods in step, each by its own damped BHHH iteration inside a box.

use nalgebra::{DMatrix, DVector};

use super::{Detail, Evaluation, Search, splat_all};
use crate::lanes::*;

const FIT_STEPS: usize = 300;
/// A simulated sample starts from the data's estimate, which is near if the sample is of any use.
pub(super) const REFIT_STEPS: usize = 30;
/// A lane stops when a step promises less than this in mean log likelihood.
const TOLERANCE: f64 = 1e-8;

impl Search {
    /// The entries of the free parameters.
    pub(super) fn pick(&self, all: &[Wide]) -> Vec<Wide> {
        self.free.iter().map(|&j| all[j]).collect()
    }

    pub(super) fn is_at_bound(&self, j: usize, value: f64) -> bool {
        value <= self.bounds[j].0 || value >= self.bounds[j].1
    }

    fn evaluate(&self, returns: &[Lane], beta: &[Wide]) -> Evaluation {
        let beta: Vec<Lane> = beta.iter().map(|&value| Lane::pack(value)).collect();
        (self.auxiliary.evaluate)(returns, &beta, Detail::Information)
    }

    /// One lane's next point, or `None` when it has converged. Parameters pressed against a bound stay on it.
    fn step(&self, at: &Evaluation, beta: &[Wide], lane: usize, damping: f64) -> Option<Vec<f64>> {
        let mut point: Vec<f64> = beta.iter().map(|value| value.0[lane]).collect();
        let slope = |j: usize| at.score[j].0[lane];
        let can_move = |&j: &usize| {
            if slope(j) > 0.0 {
                point[j] < self.bounds[j].1
            } else {
                point[j] > self.bounds[j].0
            }
        };
        let moving: Vec<usize> = self.free.iter().copied().filter(can_move).collect();
        let entry =
            |a: usize, b: usize| at.outer_product[moving[a] * beta.len() + moving[b]].0[lane];
        let curvature = DMatrix::from_fn(moving.len(), moving.len(), |a, b| {
            entry(a, b) * if a == b { 1.0 + damping } else { 1.0 }
        });
        let gradient = DVector::from_fn(moving.len(), |a, _| slope(moving[a]));
        let direction = curvature.cholesky()?.solve(&gradient);
        for (&j, change) in moving.iter().zip(&direction) {
            point[j] = (point[j] + change).clamp(self.bounds[j].0, self.bounds[j].1);
        }
        (direction.dot(&gradient) > TOLERANCE).then_some(point)
    }

    /// The estimates and their mean log likelihood. No lane's result depends on another's.
    pub(super) fn maximise(
        &self,
        returns: &[Lane],
        mut beta: Vec<Wide>,
        steps: usize,
    ) -> (Vec<Wide>, Wide) {
        let mut current = self.evaluate(returns, &beta);
        let mut damping = [1e-3; WIDTH];
        let mut active: Vec<usize> = (0..WIDTH).collect();
        for _ in 0..steps {
            let mut trial = beta.clone();
            active.retain(|&lane| {
                let point = self.step(&current, &beta, lane, damping[lane]);
                point
                    .map(|point| {
                        trial
                            .iter_mut()
                            .zip(point)
                            .for_each(|(value, new)| value.0[lane] = new)
                    })
                    .is_some()
            });
            if active.is_empty() {
                break;
            }
            let tried = self.evaluate(returns, &trial);
            for &lane in &active {
                let improved = tried.log_likelihood.0[lane] > current.log_likelihood.0[lane];
                damping[lane] = if improved {
                    (damping[lane] / 5.0).max(1e-5)
                } else {
                    damping[lane] * 8.0
                };
                if improved {
                    let kept = beta
                        .iter_mut()
                        .chain(&mut current.score)
                        .chain(&mut current.outer_product);
                    let new = trial.iter().chain(&tried.score).chain(&tried.outer_product);
                    kept.zip(new)
                        .for_each(|(kept, new)| kept.0[lane] = new.0[lane]);
                    current.log_likelihood.0[lane] = tried.log_likelihood.0[lane];
                }
            }
        }
        (beta, current.log_likelihood)
    }

    /// The best estimate for one sample, from a start in each lane.
    pub(super) fn best_of_many(&self, returns: &[Lane], size: f64) -> Option<Vec<f64>> {
        let starts: [Vec<f64>; WIDTH] = std::array::from_fn(|lane| {
            (self.auxiliary.start)(size, 1.0 - 0.9 * 0.75f64.powi(lane as i32))
        });
        let within = |(j, &(low, high)): (usize, &(f64, f64))| {
            Wide(starts.each_ref().map(|start| start[j].clamp(low, high)))
        };
        let (beta, value) = self.maximise(
            returns,
            self.bounds.iter().enumerate().map(within).collect(),
            FIT_STEPS,
        );
        let best = (0..WIDTH)
            .filter(|&lane| value.0[lane].is_finite())
            .max_by(|&a, &b| value.0[a].total_cmp(&value.0[b]))?;
        Some(beta.iter().map(|value| value.0[best]).collect())
    }

    /// Minus the Hessian of the free parameters and `true`, or if that is not positive definite, the outer product
    /// of the scores and `false`.
    pub(super) fn information(&self, returns: &[Lane], estimate: &[f64]) -> (DMatrix<f64>, bool) {
        // Lanes 2a and 2a + 1 move free parameter a up and down; the last lane stays at the estimate.
        let mut beta = splat_all(estimate);
        for (a, &j) in self.free.iter().enumerate() {
            let step = (1e-3 * estimate[j].abs()).max(1e-7 * self.bounds[j].1) as f32;
            beta[j].0[2 * a] += step;
            beta[j].0[2 * a + 1] -= step;
        }
        let at = (self.auxiliary.evaluate)(returns, &beta, Detail::Information);
        let free = &self.free;
        let k = self.free.len();
        let across = |value: Wide, a: usize| value.0[2 * a] - value.0[2 * a + 1];
        let hessian = DMatrix::from_fn(k, k, |a, b| {
            across(at.score[free[b]], a) / across(beta[free[a]].widen(), a)
        });
        let information = (&hessian + hessian.transpose()) * -0.5;
        if information.clone().cholesky().is_some() {
            return (information, true);
        }
        (
            DMatrix::from_fn(k, k, |a, b| {
                at.outer_product[free[a] * estimate.len() + free[b]].0[WIDTH - 1]
            }),
            false,
        )
    }
}
