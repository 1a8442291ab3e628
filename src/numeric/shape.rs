//! The skewness and tails of one variable, and the change of scale that makes it normal.
//!
//! The variable is taken to be a + b(N + k₊N₊² − k₋N₋²), where N₊ and N₋ are the two halves of a standard normal N.
//! Its normal quantile plot is straight in the middle, and each bend k ≥ 0 stretches one tail to an exponential one.
//! Both the fit and the inverse have closed forms, so they are cheap enough for every step of a sampler.

use std::f64::consts::{FRAC_2_SQRT_PI, SQRT_2};

use super::sorted;

/// The second, third and fourth L-moments of N, and of N₊².
const NORMAL: [f64; 3] = [0.564_190, 0.0, 0.069_171];
const HALF_SQUARE: [f64; 3] = [0.409_155, 0.275_664, 0.158_210];
/// E[N₊³].
const HALF_CUBE: f64 = FRAC_2_SQRT_PI / SQRT_2;
/// Somewhat short of the ratios at which a bend becomes infinite.
const MAX_SKEWNESS: f64 = 0.4;
const MAX_KURTOSIS: f64 = 0.33;

/// Hosking's (1990) L-moment ratios τ₃ and τ₄. Being linear in the ordered values, they are far steadier in a few
/// hundred draws than the usual skewness and kurtosis.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Shape {
    pub skewness: f64,
    pub kurtosis: f64,
}

impl Shape {
    /// Needs four values or more, not all equal.
    pub fn of(values: Vec<f64>) -> Self {
        let values = sorted(values);
        let mut sums = [0.0; 3];
        let middle = values[values.len() / 2];
        let steps = [1, 2, 3].map(|i| 1.0 / (values.len() - i) as f64);
        for (rank, value) in values.iter().enumerate() {
            // The chances that one, two and three other values are all below this one.
            let one = rank as f64 * steps[0];
            let two = one * (rank as f64 - 1.0) * steps[1];
            let three = two * (rank as f64 - 2.0) * steps[2];
            let weights = [
                2.0 * one - 1.0,
                6.0 * (two - one) + 1.0,
                20.0 * three - 30.0 * two + 12.0 * one - 1.0,
            ];
            sums.iter_mut()
                .zip(weights)
                .for_each(|(sum, weight)| *sum += weight * (value - middle));
        }
        Self {
            skewness: sums[1] / sums[0],
            kurtosis: sums[2] / sums[0],
        }
    }

    /// k₋ and k₊. No tail may be lighter than a normal's, so where the ratios ask for one, only τ₃ is matched.
    fn bends(&self) -> [f64; 2] {
        let skewness = self.skewness.clamp(-MAX_SKEWNESS, MAX_SKEWNESS);
        let kurtosis = self.kurtosis.min(MAX_KURTOSIS);
        let sum_for = |ratio: f64, order: usize| {
            (ratio * NORMAL[0] - NORMAL[order]) / (HALF_SQUARE[order] - ratio * HALF_SQUARE[0])
        };
        let sum = sum_for(kurtosis, 2).max(sum_for(skewness.abs(), 1));
        let difference = skewness * (NORMAL[0] + sum * HALF_SQUARE[0]) / HALF_SQUARE[1];
        [sum - difference, sum + difference].map(|twice| 0.5 * twice.max(0.0))
    }

    /// The N of a value that is `sds` above the mean, and the log of its slope in `sds`.
    pub fn normal_score(&self, sds: f64) -> (f64, f64) {
        let [lower, upper] = self.bends();
        let mean = 0.5 * (upper - lower);
        let square =
            1.0 + 2.0 * HALF_CUBE * (lower + upper) + 1.5 * (lower * lower + upper * upper);
        let sd = (square - mean * mean).sqrt();
        let bent = mean + sd * sds;
        let stretch = (1.0 + 4.0 * bent.abs() * if bent > 0.0 { upper } else { lower }).sqrt();
        (2.0 * bent / (1.0 + stretch), (sd / stretch).ln())
    }
}

#[cfg(test)]
mod tests {
    use statrs::distribution::{Continuous, ContinuousCDF, Normal, StudentsT};

    use super::*;
    use crate::numeric::{grid, mean, variance};

    /// Evenly spaced quantiles, which stand for a sample with no noise.
    fn quantiles(inverse: impl Fn(f64) -> f64) -> Vec<f64> {
        (0..50_000)
            .map(|i| inverse((f64::from(i) + 0.5) / 50_000.0))
            .collect()
    }

    #[test]
    fn the_ratios_are_the_known_ones() {
        let uniform = Shape::of(quantiles(|p| p));
        let exponential = Shape::of(quantiles(|p| -p.ln()));
        assert!(
            uniform.skewness.abs() < 1e-9 && uniform.kurtosis.abs() < 1e-9,
            "{uniform:?}"
        );
        let misses = [
            exponential.skewness - 1.0 / 3.0,
            exponential.kurtosis - 1.0 / 6.0,
        ];
        assert!(
            misses.iter().all(|miss| miss.abs() < 1e-4),
            "{exponential:?}"
        );
    }

    #[test]
    fn a_bent_normal_is_straightened() {
        for [lower, upper] in [[0.0, 0.0], [0.3, 0.0], [0.1, 0.6], [1.0, 1.0]] {
            let bend = |n: f64| 5.0 + 2.0 * (n + n * n.abs() * if n > 0.0 { upper } else { lower });
            let values = quantiles(|p| bend(Normal::standard().inverse_cdf(p)));
            let centre = mean(&values);
            let sd = variance(&values).sqrt();
            let shape = Shape::of(values);
            for n in grid(-3.0, 3.0, 13) {
                let (score, _) = shape.normal_score((bend(n) - centre) / sd);
                assert!((score - n).abs() < 2e-3, "{lower} {upper}: {score} for {n}");
            }
        }
    }

    #[test]
    fn any_ratios_give_a_standardised_density() {
        let points = grid(-60.0, 60.0, 120_001);
        let step = 1e-3;
        for (skewness, kurtosis) in [
            (0.0, -0.2),
            (0.2, 0.1),
            (-0.1, 0.25),
            (0.9, 0.9),
            (-0.9, 0.0),
        ] {
            let mass = |x: f64| {
                let (score, log_slope) = Shape { skewness, kurtosis }.normal_score(x);
                Normal::standard().pdf(score) * log_slope.exp() * step
            };
            for (power, expected) in [(0, 1.0), (1, 0.0), (2, 1.0)] {
                let moment: f64 = points.iter().map(|&x| x.powi(power) * mass(x)).sum();
                assert!(
                    (moment - expected).abs() < 1e-3,
                    "{skewness} {kurtosis}: {moment}"
                );
            }
        }
    }

    #[test]
    fn it_finds_the_tail_of_a_student_t_that_a_normal_misses() {
        let law = StudentsT::new(0.0, 1.0, 6.0).unwrap();
        let shape = Shape::of(quantiles(|p| law.inverse_cdf(p)));
        let sds = law.inverse_cdf(0.995) / 1.5f64.sqrt();
        let miss = |score: f64| (Normal::standard().sf(score) - 0.005).abs();
        assert!(miss(shape.normal_score(sds).0) < 0.25 * miss(sds));
    }
}
