//! Estimates on the statistics that the model can match.
//!
//! Each statistic may have an error term, and few do (Frazier and Drovandi 2021; Ward et al. 2022). Near the posterior
//! the statistics are jointly about normal, so the likeliest term is found by predicting each from all the others.
//! Terms are added one at a time, and the statistics that have one are left out of a new net.

use nalgebra::{DMatrix, DVector};
use neural_moments_models::Purpose;
use serde::{Deserialize, Serialize};

use super::omission::{BLUR, Omission};
use crate::infer::sampler::Proposal;
use crate::infer::unusual::Tamer;
use crate::infer::{Posterior, Problem};
use crate::numeric::{Gaussian, LinearFit, dense, quantile, resample, sorted, sorted_columns};
use crate::{Matrix, Result, words};

/// The pairs come from a law this many times as wide as the posterior, which the misfit has moved.
const WIDTH: f64 = 2.5;
/// The samples at the posterior that show how large an error can seem by chance, and the share that may exceed it.
const CONTROLS: usize = 1_000;
const FALSE_ALARMS: f64 = 0.15;
/// Once errors are allowed for in all statistics, a further term must also be this many sds.
const FURTHER: f64 = 3.0;
/// This share of each statistic's variance is allowed as error, so that a near identity among them cannot decide.
const SLACK: f64 = 0.01;
/// A statistic that is this correlated with an unmatched one measures the same feature, and shares its fault.
const KINDRED: f64 = 0.6;
const MOST_TERMS: usize = 8;
/// The search is made again around each new estimate, at most this often.
const PASSES: usize = 2;

/// A statistic that was left out.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct ErrorTerm {
    pub name: String,
    /// The data's value less the one that the kept statistics predict, in its sds at a given θ.
    pub error: f64,
    /// The unmatched statistic that it is correlated with, unless it is one itself.
    pub beside: Option<String>,
}

/// The tamed statistics around a posterior.
struct Neighbourhood {
    /// The places of those that vary.
    used: Vec<usize>,
    /// Over θ and the shocks, with the slack.
    covariance: DMatrix<f64>,
    /// Over the shocks alone.
    noise: DMatrix<f64>,
    /// Less their mean: the data's, and a row for each control.
    observed: DVector<f64>,
    controls: DMatrix<f64>,
}

pub(super) fn estimate(
    problem: &Problem,
    mut posterior: Posterior,
    without: impl Fn(&Omission) -> Result<Posterior>,
) -> Result<Posterior> {
    let mut omission = Omission::default();
    let mut terms = Vec::new();
    for pass in 0..=PASSES {
        let Some(around) = Neighbourhood::new(problem, &posterior, pass)? else {
            break;
        };
        let before = omission.clone();
        if pass < PASSES {
            around.search(&mut omission, problem.prior().dimension());
        }
        terms = around.terms(&omission, &problem.simulator.description().statistics);
        if omission == before {
            break;
        }
        posterior = Posterior {
            ignored: omission.places().collect(),
            ..without(&omission)?
        };
    }
    let unmatched = terms.iter().filter(|term| term.beside.is_none());
    let unmatched =
        words::list(unmatched.map(|term| format!("{} ({:+.1} sds)", term.name, term.error)));
    if !terms.is_empty() {
        let message = format!(
            "The model cannot match {unmatched}. The estimate leaves out {} statistics in all, counting those that measure the same features.",
            terms.len()
        );
        posterior.warn("unmatched-statistics", message);
    }
    posterior.note("error_terms", serde_json::json!(terms));
    Ok(posterior)
}

impl Neighbourhood {
    /// `None` if too few simulations work.
    fn new(problem: &Problem, posterior: &Posterior, pass: usize) -> Result<Option<Self>> {
        let seed = |stream: usize| problem.seed.child(Purpose::Check, 2 * pass + stream);
        let count = 4_096 + 8 * problem.statistics.len();
        let law = Proposal::around(
            &problem.coordinates.unbounded_rows(&posterior.draws),
            &posterior.weights,
            WIDTH,
        )?;
        let (thetas, statistics) = problem
            .simulator
            .pairs(problem.draw_from(&law, count, seed(0)), seed(0))?;
        let rows = resample(&posterior.weights, CONTROLS, &mut seed(1).rng());
        let (_, controls) = problem
            .simulator
            .pairs(posterior.draws.select_rows(rows), seed(1))?;
        if 4 * thetas.len() < count || 4 * controls.len() < CONTROLS {
            return Ok(None);
        }
        let tamer = Tamer::new(&sorted_columns(&statistics));
        let tame = |rows: &Matrix| {
            Matrix::from_rows(tamer.used.len(), rows.rows().map(|row| tamer.tame(row)))
        };
        if tamer.used.is_empty() {
            return Ok(None);
        }
        let tamed = tame(&statistics);
        let us = problem.coordinates.unbounded_rows(&thetas);
        let Some(fit) = LinearFit::new(&us, &tamed, &vec![1.0; us.len()], 1e-9) else {
            return Ok(None);
        };
        let noise = Gaussian::of(&fit.residuals(&us, &tamed)).covariance;
        let Gaussian { mean, covariance } = Gaussian::of(&tamed);
        let mean = DVector::from_vec(mean);
        let mut controls = dense(&tame(&controls));
        controls
            .row_iter_mut()
            .for_each(|mut row| row -= mean.transpose());
        Ok(Some(Self {
            covariance: covariance
                + DMatrix::from_diagonal(&noise.diagonal().map(|variance| SLACK * variance + 1e-8)),
            noise,
            observed: DVector::from_vec(tamer.tame(problem.statistics)) - mean,
            controls,
            used: tamer.used,
        }))
    }

    /// The places, among the used statistics, of those not yet dropped.
    fn kept(&self, omission: &Omission) -> Vec<usize> {
        let is_kept = |&at: &usize| omission.places().all(|j| j != self.used[at]);
        (0..self.used.len()).filter(is_kept).collect()
    }

    /// Of the kept statistics, with the errors that the omission allows for in them.
    fn precision(&self, omission: &Omission) -> Option<DMatrix<f64>> {
        let mut covariance = self.covariance.clone();
        if !omission.dropped.is_empty() {
            covariance += DMatrix::from_diagonal(&self.noise.diagonal()) * BLUR.powi(2);
        }
        let kept = self.kept(omission);
        Some(
            covariance
                .select_rows(&kept)
                .select_columns(&kept)
                .cholesky()?
                .inverse(),
        )
    }

    /// The statistic that the others predict worst, if it is further off than the controls' worst are.
    fn worst(&self, omission: &Omission) -> Option<usize> {
        let kept = &self.kept(omission);
        // Row j of the precision, over the root of its diagonal, gives statistic j's standardised error.
        let mut errors = self.precision(omission)?;
        for (j, mut column) in errors.column_iter_mut().enumerate() {
            column /= column[j].sqrt();
        }
        let own = errors.tr_mul(&self.observed.select_rows(kept));
        let by_chance = self.controls.select_columns(kept) * errors;
        let limit = quantile(
            &sorted(by_chance.row_iter().map(|row| row.amax()).collect()),
            1.0 - FALSE_ALARMS,
        );
        let least = if omission.dropped.is_empty() {
            0.0
        } else {
            FURTHER
        };
        (own.amax() > limit.max(least)).then(|| kept[own.iamax()])
    }

    /// Adds to the `omission`, but leaves a statistic for each of the `parameters`.
    fn search(&self, omission: &mut Omission, parameters: usize) {
        for _ in 0..MOST_TERMS {
            let kept = self.kept(omission);
            let Some(worst) = (kept.len() > parameters)
                .then(|| self.worst(omission))
                .flatten()
            else {
                return;
            };
            let noise = &self.noise;
            let is_kindred = |&at: &usize| {
                at != worst
                    && noise[(at, worst)].powi(2)
                        > KINDRED.powi(2) * noise[(at, at)] * noise[(worst, worst)]
            };
            let mut kindred: Vec<usize> = kept.iter().copied().filter(is_kindred).collect();
            if kept.len() - kindred.len() <= 2 * parameters {
                kindred.clear();
            }
            omission.dropped.extend(
                [worst]
                    .into_iter()
                    .chain(kindred)
                    .map(|at| (self.used[at], self.used[worst])),
            );
        }
    }

    fn terms(&self, omission: &Omission, names: &[String]) -> Vec<ErrorTerm> {
        let kept = self.kept(omission);
        let weights = self
            .precision(omission)
            .map(|precision| precision * self.observed.select_rows(&kept));
        let error = |j: usize| {
            let at = self.used.iter().position(|&other| other == j)?;
            let predicted = self
                .covariance
                .column(at)
                .select_rows(&kept)
                .dot(weights.as_ref()?);
            Some((self.observed[at] - predicted) / (self.noise[(at, at)] + 1e-8).sqrt())
        };
        let term = |&(j, cause): &(usize, usize)| ErrorTerm {
            name: names[j].clone(),
            error: error(j).unwrap_or(0.0),
            beside: (j != cause).then(|| names[cause].clone()),
        };
        omission.dropped.iter().map(term).collect()
    }
}
