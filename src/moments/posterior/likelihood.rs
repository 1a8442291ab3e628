//! The loss of a net of posteriors: minus the log density of each pair's own θ (Bishop 1994).

use super::mixture::{LOG_PRECISIONS, Mixture, numbers_in_component, row};
use crate::Matrix;
use crate::learn::Objective;
use crate::numeric::widened;

/// A pair whose squared shocks sum to more than this, and twice the dimension, pulls no harder than one that far out.
const FAR: f32 = 40.0;
/// A component that answers for less than this share of a pair is not moved by it.
const NEGLIGIBLE: f32 = 1e-5;
/// Left alone, a few components take every pair at the start, and the rest never learn. So the shares are at first
/// drawn towards equal ones, with this weight, which fades to nothing at this point of the training.
const EVENING: f32 = 0.5;
const EVENING_ENDS: f32 = 0.7;

pub(in crate::moments) struct Likelihood {
    /// A row of unbounded coordinates for each pair.
    pub targets: Matrix,
}

/// Replaces a component's numbers, but for its logit, by the slopes of minus its log density. Returns that log
/// density and the sum of its squared shocks. `deltas` is room for one value per parameter.
fn replace_component(block: &mut [f32], u: &[f64], deltas: &mut [f32]) -> (f32, f32) {
    let k = u.len();
    let (means, rest) = block[1..].split_at_mut(k);
    let (log_precisions, triangle) = rest.split_at_mut(k);
    for ((delta, mean), &u) in deltas.iter_mut().zip(&mut *means).zip(u) {
        *delta = u as f32 - std::mem::take(mean);
    }
    let mut log_height = 0.0;
    let mut squares = 0.0;
    for i in 0..k {
        let log_precision = log_precisions[i].clamp(LOG_PRECISIONS[0], LOG_PRECISIONS[1]);
        let precision = log_precision.exp();
        let earlier: f32 = row(triangle, i)
            .iter()
            .zip(&*deltas)
            .map(|(a, x)| a * x)
            .sum();
        let shock = precision * (deltas[i] + earlier);
        let pull = shock * precision;
        means[i] -= pull;
        for (j, a) in triangle[(i * i - i) / 2..][..i].iter_mut().enumerate() {
            means[j] -= pull * *a;
            *a = pull * deltas[j];
        }
        // Beyond its range, a log precision is only drawn back.
        let excess = log_precisions[i] - log_precision;
        log_precisions[i] = if excess == 0.0 {
            shock * shock - 1.0
        } else {
            excess.signum()
        };
        log_height += log_precision;
        squares += shock * shock;
    }
    (log_height - 0.5 * squares, squares)
}

fn softmax(logs: &mut [f32]) {
    let top = logs.iter().fold(f32::MIN, |top, &x| top.max(x));
    logs.iter_mut()
        .for_each(|x| *x = (*x - top).max(-30.0).exp());
    let total: f32 = logs.iter().sum();
    logs.iter_mut().for_each(|x| *x /= total);
}

impl Objective for Likelihood {
    fn replace_by_slopes(&self, outputs: &mut [f32], row: usize, progress: f32) {
        let u = self.targets.row(row);
        let size = numbers_in_component(u.len());
        let count = outputs.len() / size;
        let mut room = vec![0.0; 3 * count + u.len()];
        let (shares, room) = room.split_at_mut(count);
        let (answers, room) = room.split_at_mut(count);

        let (squares, deltas) = room.split_at_mut(count);
        for (c, block) in outputs.chunks_exact_mut(size).enumerate() {
            let (log_density, own_squares) = replace_component(block, u, deltas);
            shares[c] = block[0];
            answers[c] = block[0] + log_density;
            squares[c] = own_squares;
        }
        softmax(shares);
        softmax(answers);
        let distance: f32 = answers.iter().zip(&*squares).map(|(r, x)| r * x).sum();

        let weight = ((FAR + 2.0 * u.len() as f32) / distance).min(1.0);
        let evening = EVENING * (1.0 - progress / EVENING_ENDS).max(0.0).powi(2);
        for (c, block) in outputs.chunks_exact_mut(size).enumerate() {
            let own = if answers[c] > NEGLIGIBLE {
                weight * answers[c]
            } else {
                0.0
            };
            block.iter_mut().for_each(|slope| *slope *= own);
            block[0] =
                weight * (shares[c] - answers[c]) + evening * (shares[c] - 1.0 / count as f32);
        }
    }

    fn loss(&self, outputs: &[f32], row: usize) -> f64 {
        let u = self.targets.row(row);
        let outputs = widened(outputs);
        // One freak pair must not choose the epoch.
        (-Mixture::new(&outputs, u.len()).log_density(u, 1.0))
            .min(f64::from(FAR) + 2.0 * u.len() as f64)
    }
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;

    #[test]
    fn the_slopes_are_those_of_the_loss() {
        let mut rng = crate::Seed::new(1).rng();
        let objective = Likelihood {
            targets: Matrix::new(vec![0.3, -0.5, 0.8], 3),
        };
        let outputs: Vec<f32> = (0..4 * numbers_in_component(3))
            .map(|_| rng.random_range(-0.6..0.6))
            .collect();
        let mut slopes = outputs.clone();
        objective.replace_by_slopes(&mut slopes, 0, 1.0);
        for (j, slope) in slopes.into_iter().enumerate() {
            let [up, down] = [1e-2, -1e-2].map(|step| {
                let mut moved = outputs.clone();
                moved[j] += step;
                objective.loss(&moved, 0)
            });
            // Central differences are off by the square of their step.
            assert!(((up - down) / 2e-2 - f64::from(slope)).abs() < 1e-3, "{j}");
        }
    }
}
