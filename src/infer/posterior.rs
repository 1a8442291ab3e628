//! What every method returns.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};
use statrs::distribution::{ContinuousCDF, Normal};

use super::convergence::Convergence;
use crate::numeric::{Weighted, effective_size};
use crate::{Matrix, Warning};

/// The levels of the reported intervals, in percent.
pub(crate) const LEVELS: [u32; 3] = [90, 95, 99];

/// Weighted draws of the free parameters, with what it took to get them.
#[derive(Clone, Debug, Default)]
pub(crate) struct Posterior {
    pub draws: Matrix,
    /// They sum to one.
    pub weights: Vec<f64>,
    /// The number of equally long Markov chains that the draws form, one after another; 0 if they form none.
    pub chains: usize,
    /// A point estimate, when the draws only stand for its normal sampling distribution.
    pub point: Option<Vec<f64>>,
    pub simulations: usize,
    pub approximate: bool,
    /// Figures particular to the method.
    pub details: Map<String, Value>,
    pub warnings: Vec<Warning>,
}

/// The posterior of one parameter.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Summary {
    /// The parameter's name.
    pub name: String,
    /// The posterior mean; for `smd`, the estimate.
    pub mean: f64,
    /// The posterior median.
    pub median: f64,
    /// The posterior sd; for `smd`, the standard error.
    pub sd: f64,
    /// The effective number of draws: bulk ESS for chains, Kish's for weighted draws.
    pub ess: Option<f64>,
    /// The tail ESS, for chains.
    pub ess_tail: Option<f64>,
    /// Rank-normalised split R-hat, for chains.
    pub rhat: Option<f64>,
    /// Equal-tailed intervals, by level in percent.
    pub intervals: BTreeMap<u32, [f64; 2]>,
}

impl Posterior {
    /// Leaves out the draws with no weight.
    pub fn weighted(mut draws: Matrix, mut weights: Vec<f64>) -> Self {
        let total: f64 = weights.iter().sum();
        draws.retain(
            &weights
                .iter()
                .map(|&weight| weight > 0.0)
                .collect::<Vec<_>>(),
        );
        weights.retain(|&weight| weight > 0.0);
        Self {
            draws,
            weights: weights.iter().map(|weight| weight / total).collect(),
            ..Self::default()
        }
    }

    pub fn from_chains(draws: Matrix, chains: usize) -> Self {
        let weights = vec![1.0; draws.len()];
        Self {
            chains,
            ..Self::weighted(draws, weights)
        }
    }

    pub fn note(&mut self, key: &str, value: impl Into<Value>) {
        self.details.insert(key.into(), value.into());
    }

    pub fn warn(&mut self, code: &str, message: impl Into<String>) {
        self.warnings.push(Warning::new(code, message));
    }

    pub fn marginal(&self, j: usize) -> Weighted {
        Weighted::new(&self.draws.column(j), &self.weights)
    }

    /// The summary of a function of the free parameters, which lies within `bounds`.
    pub fn summarise(
        &self,
        name: &str,
        bounds: (f64, f64),
        function: impl Fn(&[f64]) -> f64,
    ) -> Summary {
        let tail = |level: u32| f64::from(100 - level) / 200.0;
        if let Some(point) = &self.point {
            // The delta method, with the draws' directions as the steps of a finite difference.
            const STEP: f64 = 1e-5;
            let nudged = |draw: &[f64]| {
                function(
                    &point
                        .iter()
                        .zip(draw)
                        .map(|(p, d)| p + STEP * (d - p))
                        .collect::<Vec<_>>(),
                )
            };
            let (mean, sd) = (
                function(point),
                Weighted::equal(&self.draws.rows().map(nudged).collect::<Vec<_>>()).sd() / STEP,
            );
            let reach = |level: u32| -sd * Normal::standard().inverse_cdf(tail(level));
            let intervals = LEVELS
                .map(|level| {
                    (
                        level,
                        [
                            (mean - reach(level)).max(bounds.0),
                            (mean + reach(level)).min(bounds.1),
                        ],
                    )
                })
                .into();
            return Summary {
                name: name.into(),
                mean,
                median: mean,
                sd,
                ess: None,
                ess_tail: None,
                rhat: None,
                intervals,
            };
        }
        let values: Vec<f64> = self.draws.rows().map(function).collect();
        let marginal = Weighted::new(&values, &self.weights);
        let convergence = (self.chains > 0).then(|| Convergence::of(&values, self.chains));
        Summary {
            name: name.into(),
            mean: marginal.mean(),
            median: marginal.quantile(0.5),
            sd: marginal.sd(),
            ess: Some(
                convergence.map_or_else(|| effective_size(&self.weights), |found| found.bulk),
            ),
            ess_tail: convergence.map(|found| found.tail),
            rhat: convergence.map(|found| found.rhat),
            intervals: LEVELS
                .map(|level| {
                    (
                        level,
                        [
                            marginal.quantile(tail(level)),
                            marginal.quantile(1.0 - tail(level)),
                        ],
                    )
                })
                .into(),
        }
    }
}
