//! A mixture of normals with full covariances, as a net's outputs give it.
//!
//! A component is a logit, a mean μ, log precisions d, and the rows of a strictly lower triangle a. Under it, with
//! δ = u − μ, the shocks zᵢ = exp(dᵢ)(δᵢ + Σⱼ aᵢⱼδⱼ) are independent standard normals.

use nalgebra::DMatrix;
use rand::RngExt;
use rand_distr::StandardNormal;

use super::warp::normal_cdf;
use crate::Rng;
use crate::numeric::{add_scaled, choose, dot, log_sum_exp, normalise_logs, range, stepped};

/// The range of a log precision.
pub(super) const LOG_PRECISIONS: [f32; 2] = [-6.0, 12.0];

pub(in crate::moments) fn numbers_in_component(k: usize) -> usize {
    1 + k + k * (k + 1) / 2
}

/// Row `i` of the triangle.
pub(super) fn row<T>(triangle: &[T], i: usize) -> &[T] {
    &triangle[(i * i - i) / 2..][..i]
}

#[derive(Clone)]
struct Component {
    share: f64,
    mean: Vec<f64>,
    precisions: Vec<f64>,
    triangle: Vec<f64>,
    /// The log of its share and its precisions.
    log_height: f64,
}

impl Component {
    /// δ from its shocks.
    fn colour(&self, mut shocks: Vec<f64>) -> Vec<f64> {
        for i in 0..shocks.len() {
            shocks[i] = shocks[i] / self.precisions[i] - dot(row(&self.triangle, i), &shocks);
        }
        shocks
    }

    fn squared_shocks(&self, u: &[f64]) -> f64 {
        let delta = |j: usize| u[j] - self.mean[j];
        let shock = |i: usize| {
            let earlier = row(&self.triangle, i).iter().enumerate();
            self.precisions[i] * (delta(i) + earlier.map(|(j, a)| a * delta(j)).sum::<f64>())
        };
        (0..u.len()).map(|i| shock(i).powi(2)).sum()
    }

    fn variances(&self) -> Vec<f64> {
        let k = self.mean.len();
        let mut variances = vec![0.0; k];
        for shock in 0..k {
            let effects = self.colour((0..k).map(|j| f64::from(j == shock)).collect());
            variances
                .iter_mut()
                .zip(effects)
                .for_each(|(sum, x)| *sum += x * x);
        }
        variances
    }
}

fn shares(outputs: &[f64], k: usize) -> Vec<f64> {
    let logits = outputs.iter().step_by(numbers_in_component(k));
    // Differences come first, so that huge logits still give shares that sum to one.
    let (_, top) = range(logits.clone().copied());
    normalise_logs(&logits.map(|logit| logit - top).collect::<Vec<_>>())
}

#[derive(Clone)]
pub(in crate::moments) struct Mixture(Vec<Component>);

impl Mixture {
    pub fn new(outputs: &[f64], k: usize) -> Self {
        let blocks = outputs.chunks_exact(numbers_in_component(k));
        let [least, most] = LOG_PRECISIONS.map(f64::from);
        let component = |(block, share): (&[f64], f64)| {
            let logs = block[1 + k..][..k].iter().map(|d| d.clamp(least, most));
            Component {
                share,
                mean: block[1..][..k].to_vec(),
                precisions: logs.clone().map(f64::exp).collect(),
                triangle: block[1 + 2 * k..].to_vec(),
                log_height: share.ln() + logs.sum::<f64>(),
            }
        };
        Self(blocks.zip(shares(outputs, k)).map(component).collect())
    }

    /// One component, whose shocks are a lower triangular `root` times δ.
    pub fn normal(mean: &[f64], root: &DMatrix<f64>) -> Self {
        let k = mean.len();
        let log_precisions = (0..k).map(|i| root[(i, i)].ln());
        let triangle = (0..k).flat_map(|i| (0..i).map(move |j| root[(i, j)] / root[(i, i)]));
        let mut outputs = [&[0.0], mean].concat();
        outputs.extend(log_precisions.chain(triangle));
        Self::new(&outputs, k)
    }

    /// Drops the components with less than this share, but not the largest, and gives it to the others.
    pub fn prune(&mut self, least: f64) {
        let (_, largest) = range(self.0.iter().map(|part| part.share));
        self.0.retain(|part| part.share >= least.min(largest));
        let total: f64 = self.0.iter().map(|part| part.share).sum();
        for part in &mut self.0 {
            part.share /= total;
            part.log_height -= total.ln();
        }
    }

    /// The mean of the mixture that `outputs` stand for, at far less cost than making it.
    pub fn mean(outputs: &[f64], k: usize) -> Vec<f64> {
        let blocks = outputs.chunks_exact(numbers_in_component(k));
        let mut mean = vec![0.0; k];
        for (block, share) in blocks.zip(shares(outputs, k)) {
            add_scaled(&mut mean, share, &block[1..]);
        }
        mean
    }

    pub fn sds(&self) -> Vec<f64> {
        let k = self.0[0].mean.len();
        let mut means = vec![0.0; k];
        let mut squares = vec![0.0; k];
        for part in &self.0 {
            for (j, variance) in part.variances().into_iter().enumerate() {
                means[j] += part.share * part.mean[j];
                squares[j] += part.share * (part.mean[j].powi(2) + variance);
            }
        }
        let moments = means.into_iter().zip(squares);
        moments
            .map(|(mean, square)| (square - mean * mean).max(0.0).sqrt())
            .collect()
    }

    pub fn draw(&self, width: f64, rng: &mut Rng) -> Vec<f64> {
        let part = choose(&self.0, |own| own.share, rng.random());
        let shock = |_| width * rng.sample::<f64, _>(StandardNormal);
        let deviation = part.colour(part.mean.iter().map(shock).collect());
        stepped(&part.mean, 1.0, &deviation)
    }

    /// Less the constant −(k/2) log 2π.
    pub fn log_density(&self, u: &[f64], width: f64) -> f64 {
        let log_part =
            |own: &Component| own.log_height - 0.5 * own.squared_shocks(u) / (width * width);
        log_sum_exp(self.0.iter().map(log_part)) - u.len() as f64 * width.ln()
    }

    /// For each coordinate, the probability below `u`.
    pub fn ranks(&self, u: &[f64]) -> Vec<f64> {
        let mut ranks = vec![0.0; u.len()];
        for part in self.0.iter().filter(|part| part.share > 1e-6) {
            for (j, variance) in part.variances().into_iter().enumerate() {
                ranks[j] += part.share * normal_cdf((u[j] - part.mean[j]) / variance.sqrt());
            }
        }
        ranks
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn draws_ranks_and_density_are_of_one_law() {
        let mut rng = crate::Seed::new(1).rng();
        let outputs: Vec<f64> = (0..3 * numbers_in_component(2))
            .map(|_| rng.random_range(-0.8..0.8))
            .collect();
        let mixture = Mixture::new(&outputs, 2);
        let at = [0.3, -0.4];
        let count = 20_000;
        let draws: Vec<Vec<f64>> = (0..count).map(|_| mixture.draw(1.0, &mut rng)).collect();
        for (j, sd) in mixture.sds().into_iter().enumerate() {
            let drawn = crate::numeric::variance(&Vec::from_iter(draws.iter().map(|u| u[j])));
            // With a kurtosis under 9, an sd is uncertain by under 1%.
            assert!((drawn.sqrt() / sd - 1.0).abs() < 0.04);
        }
        let step = 0.1;
        for (j, rank) in mixture.ranks(&at).into_iter().enumerate() {
            let share = draws.iter().filter(|u| u[j] < at[j]).count() as f64 / count as f64;
            assert!((share - rank).abs() < 4.0 * 0.5 / (count as f64).sqrt());
            // The midpoint rule, over everything below `at` in coordinate j.
            let mut integral = 0.0;
            for (below, across) in (0..200).flat_map(|a| (-200..200).map(move |b| (a, b))) {
                let mut u = [step * f64::from(across); 2];
                u[j] = at[j] - step * (f64::from(below) + 0.5);
                integral +=
                    mixture.log_density(&u, 1.0).exp() * step * step / std::f64::consts::TAU;
            }
            assert!((integral - rank).abs() < 1e-3);
        }
    }
}
