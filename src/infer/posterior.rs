//! What every method returns.

use std::collections::BTreeMap;

use nalgebra::{DMatrix, DVector};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};
use statrs::distribution::{ContinuousCDF, Normal};

use super::convergence::{Convergence, varies};
use super::{Route, Sensitivity};
use crate::numeric::{Weighted, effective_size, range, resample};
use crate::{Matrix, Net, Parameter, Prior, Seed, Warning};

/// The levels of the reported intervals, in percent.
pub(crate) const LEVELS: [u32; 3] = [90, 95, 99];

/// Weighted draws of the free parameters, with what it took to get them.
#[derive(Clone, Default)]
pub(crate) struct Posterior {
    pub draws: Matrix,
    /// They sum to one.
    pub weights: Vec<f64>,
    /// The number of equally long Markov chains that the draws form, one after another; 0 if they form none.
    pub chains: usize,
    /// A point estimate, when the draws only stand for its normal sampling distribution.
    pub point: Option<Point>,
    /// The statistics that it does not rest on, since the model cannot match them.
    pub ignored: Vec<usize>,
    /// Whether it takes a few of the data's rows to be possible errors.
    pub allows_outliers: bool,
    pub sensitivity: Option<Sensitivity>,
    /// θ and W of samples near it, where the check of its fit can have no new ones.
    pub replicas: Option<(Matrix, Matrix)>,
    /// Where it rests on a likelihood.
    pub evidence: Option<Evidence>,
    /// The neural posterior that it corrects.
    pub neural: Option<Box<Posterior>>,
    /// Where it is a neural estimate.
    pub route: Option<Route>,
    /// Whether it rests on rounds for this sample, and not on the first net.
    pub is_zoomed: bool,
    /// Whether it is only the best so far.
    pub is_unfinished: bool,
    pub simulations: usize,
    pub approximate: bool,
    /// Figures particular to the method.
    pub details: Map<String, Value>,
    pub warnings: Vec<Warning>,
}

/// The marginal likelihood of the data, by which models are compared.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Evidence {
    /// Its natural log.
    pub log: f64,
    /// The Monte Carlo standard error of that.
    pub se: f64,
}

/// A point estimate with its sampling covariance.
#[derive(Clone)]
pub(crate) struct Point {
    pub theta: Vec<f64>,
    pub covariance: DMatrix<f64>,
    /// Outside it, functions of θ may be undefined.
    pub prior: Prior,
}

impl Point {
    /// The standard error of a function of θ, by the delta method.
    fn error_of(&self, function: impl Fn(&[f64]) -> f64) -> f64 {
        let gradient = DVector::from_fn(self.theta.len(), |j, _| {
            let [up, down] = [1.0, -1.0].map(|side| self.nudged(j, side));
            let run = up[j] - down[j];
            if run > 0.0 {
                (function(&up) - function(&down)) / run
            } else {
                0.0
            }
        });
        gradient.dot(&(&self.covariance * &gradient)).sqrt()
    }

    /// θ with parameter `j` moved by a hundredth of its standard error, or by as much of that as the prior allows.
    fn nudged(&self, j: usize, side: f64) -> Vec<f64> {
        let mut moved = self.theta.clone();
        moved[j] += side * 0.01 * self.covariance[(j, j)].sqrt();
        self.towards(moved)
    }

    /// `target`, with its distance from the estimate halved until the prior allows it.
    pub fn towards(&self, mut target: Vec<f64>) -> Vec<f64> {
        for _ in 0..f64::MANTISSA_DIGITS {
            if self.prior.contains(&target) {
                return target;
            }
            (target.iter_mut().zip(&self.theta)).for_each(|(x, own)| *x = 0.5 * (*x + own));
        }
        self.theta.clone()
    }

    /// Normal intervals, cut to `bounds`.
    fn summarise(
        &self,
        name: &str,
        bounds: (f64, f64),
        function: impl Fn(&[f64]) -> f64,
    ) -> Summary {
        let mean = function(&self.theta);
        let sd = self.error_of(function);
        let intervals = intervals(|tail| {
            let reach = -sd * Normal::standard().inverse_cdf(tail);
            [(mean - reach).max(bounds.0), (mean + reach).min(bounds.1)]
        });
        Summary {
            name: name.into(),
            mean,
            median: mean,
            sd,
            ess: None,
            ess_tail: None,
            rhat: None,
            intervals,
        }
    }
}

/// `ends` gives the interval that leaves a probability on each side.
fn intervals(ends: impl Fn(f64) -> [f64; 2]) -> BTreeMap<u32, [f64; 2]> {
    (LEVELS.map(|level| (level, ends(f64::from(100 - level) / 200.0)))).into()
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
        draws.retain(&Vec::from_iter(weights.iter().map(|&weight| weight > 0.0)));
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

    /// Chains in which a draw that is not a move stands beside the last.
    pub fn with_repeats(draws: Matrix, chains: usize) -> Self {
        let neighbours = draws.rows().zip(draws.rows().skip(1));
        let acceptance = neighbours.filter(|(a, b)| a != b).count() as f64 / draws.len() as f64;
        let mut posterior = Self::from_chains(draws, chains);
        posterior.note("acceptance", acceptance);
        posterior
    }

    /// `count` draws of equal weight.
    pub fn resampled(&self, count: usize, seed: Seed) -> Matrix {
        (self.draws).select_rows(resample(&self.weights, count, &mut seed.rng()))
    }

    pub fn of_net(net: &Net, draws: Matrix) -> Self {
        let mut posterior = Self::from_chains(draws, 0).by(Route::NetDraws);
        posterior.note("held_out_coverage", net.held_out_coverage());
        posterior.warnings.extend(net.calibration_warning());
        posterior
    }

    pub fn by(mut self, route: Route) -> Self {
        self.route = Some(route);
        self.note("route", serde_json::json!(route));
        self
    }

    pub fn with(mut self, warning: Warning) -> Self {
        self.warnings.push(warning);
        self
    }

    /// `which` says what estimate it is.
    pub fn unfinished(mut self, which: &str) -> Self {
        self.is_unfinished = true;
        self.note("unfinished", true);
        let message =
            format!("The run was stopped, and its fit was not checked. This estimate is {which}.");
        self.with(Warning::new("unfinished", message))
    }

    pub fn note(&mut self, key: &str, value: impl Into<Value>) {
        self.details.insert(key.into(), value.into());
    }

    /// The factor by which errors in the statistics raise the moments' variances, if they do.
    pub fn note_dispersion(&mut self, factor: f64) {
        if factor > 1.0 {
            self.note("dispersion", factor);
        }
    }

    pub fn warn(&mut self, code: &str, message: impl Into<String>) {
        self.warnings.push(Warning::new(code, message));
    }

    pub fn marginal(&self, j: usize) -> Weighted {
        Weighted::new(&self.draws.column(j), &self.weights)
    }

    pub fn summarise_parameters(&self, prior: &Prior) -> Vec<Summary> {
        let free = Vec::from_iter(prior.free()).into_par_iter().enumerate();
        free.map(|(j, parameter)| self.summarise_parameter(j, parameter))
            .collect()
    }

    /// The summary of free parameter `j`.
    pub fn summarise_parameter(&self, j: usize, parameter: &Parameter) -> Summary {
        let Parameter { name, marginal, .. } = parameter;
        if let Some(point) = &self.point {
            return point.summarise(name, marginal.bounds(), |theta| theta[j]);
        }
        let plain = self.summarise_draws(name, |theta| theta[j]);
        if !marginal.is_whole() {
            return plain;
        }
        // Chains that mix well may stay on one whole number, so diagnostics come from before rounding.
        let rounded = self.summarise_draws(name, |theta| marginal.settle(theta[j]));
        let settled = |(&level, ends): (_, &[f64; 2])| (level, ends.map(|x| marginal.settle(x)));
        Summary {
            mean: rounded.mean,
            median: marginal.settle(plain.median),
            sd: rounded.sd,
            intervals: plain.intervals.iter().map(settled).collect(),
            ..plain
        }
    }

    /// The summary of a function of the free parameters.
    pub fn summarise(&self, name: &str, function: impl Fn(&[f64]) -> f64) -> Summary {
        let Some(point) = &self.point else {
            let mut summary = self.summarise_draws(name, &function);
            // A function that is the same at every draw says nothing of the chains.
            if !varies(&Vec::from_iter(self.draws.rows().map(function))) {
                (summary.ess, summary.ess_tail, summary.rhat) = (None, None, None);
            }
            return summary;
        };
        // The draws keep to the prior, and so show which values the function can take.
        let reached = range(self.draws.rows().chain([&point.theta[..]]).map(&function));
        point.summarise(name, reached, function)
    }

    fn summarise_draws(&self, name: &str, function: impl Fn(&[f64]) -> f64) -> Summary {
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
            intervals: intervals(|tail| [tail, 1.0 - tail].map(|p| marginal.quantile(p))),
        }
    }
}
