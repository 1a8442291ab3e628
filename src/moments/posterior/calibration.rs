//! Whether a net's posteriors hold the θ of held-out pairs as often as they claim.

use serde::{Deserialize, Serialize};

use crate::numeric::{share_where, sorted};
use crate::words::setting;
use crate::{Warning, words};

/// Faults smaller than these are let pass, however many pairs show them.
const COVERAGE_SLACK: f64 = 0.015;
const RANK_SLACK: f64 = 0.02;
/// Chance alone passes these multiples of 1/√pairs once in a thousand times: 3.29 × √(0.9 × 0.1), and Kolmogorov's.
const COVERAGE_NOISE: f64 = 0.99;
const RANK_NOISE: f64 = 1.95;

/// For one parameter.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Calibration {
    pub pairs: usize,
    /// The share of them inside their 90% interval.
    pub coverage: f64,
    /// The largest gap between the distribution of their ranks and the uniform one.
    pub rank_error: f64,
}

impl Calibration {
    /// From the posterior probability below each pair's θ.
    pub fn of(ranks: Vec<f64>) -> Self {
        let count = ranks.len() as f64;
        let ranks = sorted(ranks);
        let gaps = ranks
            .iter()
            .enumerate()
            .map(|(i, rank)| (rank - (i as f64 + 0.5) / count).abs());
        Self {
            pairs: ranks.len(),
            coverage: share_where(&ranks, |rank| (0.05..0.95).contains(rank)),
            rank_error: gaps.fold(0.0, f64::max),
        }
    }

    fn is_off(&self) -> bool {
        let root = (self.pairs as f64).sqrt();
        (self.coverage - 0.9).abs() > COVERAGE_SLACK + COVERAGE_NOISE / root
            || self.rank_error > RANK_SLACK + RANK_NOISE / root
    }

    pub fn warning(all: &[Self], names: &[String]) -> Option<Warning> {
        let off = all.iter().zip(names).filter(|(own, _)| own.is_off());
        let off = words::list(off.map(|(own, name)| {
            format!(
                "{name} (90% intervals hold {:.0}%, and quantiles are off by up to {:.0} points)",
                100.0 * own.coverage,
                100.0 * own.rank_error
            )
        }));
        let message = format!(
            "The net's posterior is not calibrated on simulations that it was not fitted to, for {off}. Give it more pairs or simulations, or use {}.",
            setting("method", "cue")
        );
        (!off.is_empty()).then(|| Warning::new("poor-calibration", message))
    }
}

#[cfg(test)]
mod tests {
    use rand::RngExt;
    use rand_distr::StandardNormal;

    use super::super::warp::normal_cdf;
    use super::*;

    #[test]
    fn a_narrow_or_shifted_posterior_is_off_and_the_right_one_is_not() {
        for (shift, width, is_off) in [
            (0.0, 1.0, false),
            (0.0, 0.8, true),
            (0.0, 1.3, true),
            (0.25, 1.0, true),
        ] {
            let truths = crate::Seed::new(1)
                .rng()
                .sample_iter::<f64, _>(StandardNormal);
            let ranks = truths.take(4_000).map(|x| normal_cdf((x - shift) / width));
            let warning = Calibration::warning(&[Calibration::of(ranks.collect())], &["a".into()]);
            assert_eq!(warning.is_some(), is_off, "{shift}, {width}");
        }
    }
}
