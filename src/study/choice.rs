//! Which of several models the data favour.

use serde::{Deserialize, Serialize};

use super::FORMAT;
use crate::infer::Posterior;
use crate::numeric::normalise_logs;
use crate::{Evidence, Prior, Seed, Warning, words};

/// Priors decide the answer if narrower ones would add this much to some probability.
const DECISIVE_SHIFT: f64 = 0.25;

/// Models side by side. It serialises to what `snm choose --json` prints.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ModelChoice {
    format: u32,
    /// `evidence` if every model has a likelihood, else `classifier`.
    pub method: String,
    /// The number of observations.
    pub n: usize,
    /// In the order in which they were given.
    pub models: Vec<Candidate>,
    /// The last rows, which the predictive scores are of.
    pub scored_rows: Option<usize>,
    /// The share of held-out simulations whose model the classifier names.
    pub accuracy: Option<f64>,
    /// The mean gap, on those, between the probability that it gives its choice and how often that is right.
    pub calibration_error: Option<f64>,
    /// Reasons for doubt.
    pub warnings: Vec<Warning>,
}

/// One model of a choice.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Candidate {
    /// The model's name, with a number if an earlier one has it too.
    pub name: String,
    /// Given the data, if the models were equally likely before.
    pub probability: f64,
    /// The marginal likelihood of the data.
    pub evidence: Option<Evidence>,
    /// The sum of the log densities of the scored rows, each given all before it, with θ integrated out.
    pub predictive_score: Option<Evidence>,
    /// The share of its held-out simulations that the classifier gives to it.
    pub recognised: Option<f64>,
    /// The share of its simulations that are at least as unusual as the data.
    pub p_value: Option<f64>,
}

impl ModelChoice {
    pub(crate) fn new(method: &str, n: usize, models: Vec<Candidate>) -> Self {
        Self {
            format: FORMAT,
            method: method.into(),
            n,
            models,
            scored_rows: None,
            accuracy: None,
            calibration_error: None,
            warnings: Vec::new(),
        }
    }

    /// The most probable model.
    pub fn best(&self) -> &Candidate {
        let ranked = self.models.iter();
        (ranked.max_by(|a, b| a.probability.total_cmp(&b.probability)))
            .expect("a choice has models")
    }

    /// Warns if priors worth one observation each would give another answer (Kass and Wasserman 1995).
    pub(crate) fn test_priors(&mut self, fits: &[(&Prior, &Posterior)]) {
        let penalties = Vec::from_iter(
            fits.iter()
                .map(|&(prior, fit)| penalties(prior, fit, self.n)),
        );
        let logs = self.models.iter().zip(&penalties).map(|(model, own)| {
            let forgiven: f64 = own.iter().map(|(_, penalty)| penalty).sum();
            model.evidence.map_or(f64::NEG_INFINITY, |own| own.log) + forgiven
        });
        let narrowed = normalise_logs(&Vec::from_iter(logs));
        let gains = |&k: &usize| narrowed[k] - self.models[k].probability > DECISIVE_SHIFT;
        let Some(k) = (0..fits.len()).find(gains) else {
            return;
        };
        let mut own = penalties[k].clone();
        own.sort_by(|a, b| b.1.total_cmp(&a.1));
        let worst = own.iter().filter(|(_, penalty)| *penalty >= 0.5 * own[0].1);
        let message = format!(
            "The width of a prior decides this answer. In `{}`, the prior of {} gives little weight to the values that fit. With priors as narrow as one observation makes them, its probability would be {:.2} instead of {:.2}. Go by the predictive score, or give priors that you believe.",
            self.models[k].name,
            words::list(worst.map(|(name, _)| name)),
            narrowed[k],
            self.models[k].probability
        );
        self.warnings.push(Warning::new("prior-decides", message));
    }
}

/// For each parameter, the log evidence that its prior loses against a normal one with √n times the posterior's sd.
fn penalties(prior: &Prior, posterior: &Posterior, n: usize) -> Vec<(String, f64)> {
    let each = prior.free().zip(posterior.summarise_parameters(prior));
    each.map(|(parameter, summary)| {
        let alone = Prior::new([(&parameter.name, parameter.marginal)]);
        let density = alone.map_or(f64::NAN, |alone| {
            alone.log_density(&[summary.median]) + alone.log_constant(&mut Seed::new(0).rng()).0
        });
        let unit_density = -(summary.sd * (std::f64::consts::TAU * n as f64).sqrt()).ln();
        let penalty = Some(unit_density - density).filter(|own| own.is_finite());
        (summary.name, penalty.map_or(0.0, |own| own.max(0.0)))
    })
    .collect()
}
