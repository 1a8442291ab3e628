//! The training loss: Huber's, on a scale that the net learns for each sample.
//!
//! Some samples pin a parameter down twenty times better than others. On one common scale the net would spend
//! itself on the vague ones, and its own error would swamp the sharp ones. So in training it has a second output for
//! each parameter, the log of its usual error there. Weights that depend on W alone leave the estimate's target
//! between the posterior mean and median.

use super::Net;
use crate::Matrix;
use crate::learn::{Layer, Objective};

/// The log error, in prior sds, for which a second output of zero stands.
const FIRST_LOG_ERROR: f32 = -1.0;
/// Added to the usual error, so that no sample's weight is unbounded.
const LEAST_ERROR: f32 = 0.01;
/// The weight of learning the errors, against that of learning the estimates.
const ERROR_WEIGHT: f32 = 0.3;

/// Replaces one sample's estimates, and the log errors that follow them, by the loss's slopes in each.
///
/// An estimate's slope is the Huber loss's in usual errors, weighted by one over the root of that error: full
/// inverse weighting neglects the vague samples. A log error's is that of a Laplace likelihood, cut for outliers.
fn replace_by_slopes(outputs: &mut [f32], targets: &[f32], huber: f32) {
    let (estimates, log_errors) = outputs.split_at_mut(targets.len());
    for ((estimate, log_error), target) in estimates.iter_mut().zip(log_errors).zip(targets) {
        let miss = *estimate - target;
        let usual = (*log_error + FIRST_LOG_ERROR).exp();
        let scale = usual + LEAST_ERROR;
        *estimate = (miss / (scale * huber)).clamp(-1.0, 1.0) * (0.1 / scale).sqrt();
        *log_error = ERROR_WEIGHT * (1.0 - miss.abs() / usual).max(-4.0);
    }
}

/// The loss of estimates of θ.
pub(super) struct Estimates {
    /// On the scale of the net's outputs, row after row.
    targets: Vec<f32>,
    parameters: usize,
    huber: f32,
}

impl Estimates {
    pub fn new(thetas: &Matrix, net: &Net, huber: f64) -> Self {
        let units = net.output_centre.iter().zip(&net.output_scale).cycle();
        let targets = thetas.values().iter().zip(units);
        Self {
            targets: targets
                .map(|(theta, (centre, scale))| ((theta - centre) / scale) as f32)
                .collect(),
            parameters: thetas.width(),
            huber: huber as f32,
        }
    }

    fn targets(&self, row: usize) -> &[f32] {
        &self.targets[row * self.parameters..][..self.parameters]
    }
}

impl Objective for Estimates {
    fn replace_by_slopes(&self, outputs: &mut [f32], row: usize, _: f32) {
        replace_by_slopes(outputs, self.targets(row), self.huber);
    }

    /// Its slope falls as the training weights do.
    fn loss(&self, outputs: &[f32], row: usize) -> f64 {
        let pairs = outputs.iter().zip(self.targets(row));
        pairs
            .map(|(estimate, target)| f64::from((estimate - target).abs().sqrt()))
            .sum()
    }
}

pub(super) fn without_error_outputs(layers: &[Layer]) -> Vec<Layer> {
    let first_half = |row: &[f32]| row[..row.len() / 2].to_vec();
    let mut layers = layers.to_vec();
    if let Some(last) = layers.last_mut() {
        let weights = last.weights.chunks(last.bias.len()).flat_map(first_half);
        *last = Layer::new(weights.collect(), first_half(&last.bias));
    }
    layers
}

#[cfg(test)]
mod tests {
    use rand::RngExt;
    use rand_distr::StandardNormal;

    use super::*;

    #[test]
    fn descent_finds_the_centre_and_the_mean_absolute_error() {
        let mut rng = crate::Seed::new(1).rng();
        let count = 4_000;
        for sd in [0.02f32, 0.5] {
            let targets: Vec<f32> = (0..count)
                .map(|_| 0.7 + sd * rng.sample::<f32, _>(StandardNormal))
                .collect();
            let mut outputs = [0.0f32; 2];
            for _ in 0..400 {
                let mut sums = [0.0; 2];
                for &target in &targets {
                    let mut slopes = outputs;
                    replace_by_slopes(&mut slopes, &[target], 1.0);
                    sums = [sums[0] + slopes[0], sums[1] + slopes[1]];
                }
                outputs = [
                    outputs[0] - 0.02 * sums[0] / count as f32,
                    outputs[1] - sums[1] / count as f32,
                ];
            }
            // The errors of a median, and of the mean of absolute normals.
            let centre_error = 1.26 * sd / (count as f32).sqrt();
            let size_error = 0.76 / (count as f32).sqrt();
            let size =
                (outputs[1] + FIRST_LOG_ERROR).exp() / (sd * (2.0 / std::f32::consts::PI).sqrt());
            assert!(
                (outputs[0] - 0.7).abs() < 4.0 * centre_error
                    && (size - 1.0).abs() < 4.0 * size_error,
                "{outputs:?}"
            );
        }
    }
}
