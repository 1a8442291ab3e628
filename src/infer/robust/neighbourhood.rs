//! Finds the statistics that the model cannot match.
//!
//! Each statistic may have an error term, and few do (Frazier and Drovandi 2021; Ward et al. 2022). Near the posterior
//! the statistics are jointly about normal, so the likeliest term is found by predicting each from all the others.

use nalgebra::{DMatrix, DVector};
use neural_moments_models::Purpose;
use serde::{Deserialize, Serialize};

use super::allowance::{Allowance, BLUR};
use crate::Result;
use crate::infer::sampler::Proposal;
use crate::infer::unusual::Tamer;
use crate::infer::{Posterior, Problem};
use crate::numeric::{
    Gaussian, LinearFit, Rows, dense, difference, quantile, sorted, sorted_columns,
};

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

/// A statistic that the model cannot match, or one that moves with it.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct ErrorTerm {
    pub name: String,
    /// The data's value less the one that the kept statistics predict, in its sds at a given θ.
    pub error: f64,
    /// The unmatched statistic that it is correlated with, unless it is one itself.
    pub beside: Option<String>,
}

/// The tamed statistics around a posterior.
pub(super) struct Neighbourhood {
    tamer: Tamer,
    /// Over θ and the shocks, with the slack.
    covariance: DMatrix<f64>,
    /// Over the shocks alone.
    noise: DMatrix<f64>,
    /// Less their mean: the data's, and a row for each control.
    pub observed: DVector<f64>,
    pub controls: DMatrix<f64>,
}

impl Neighbourhood {
    /// `None` if too few simulations work.
    pub fn new(problem: &Problem, posterior: &Posterior, pass: usize) -> Result<Option<Self>> {
        let seed = |stream: usize| problem.seed.child(Purpose::Check, 2 * pass + stream);
        let count = 4_096 + 8 * problem.statistics.len();
        let us = problem.coordinates.unbounded_rows(&posterior.draws);
        let law = Proposal::around(&us, &posterior.weights, WIDTH)?;
        let simulator = &problem.simulator;
        let (thetas, statistics) =
            simulator.pairs(problem.draw_from(&law, count, seed(0)), seed(0))?;
        let (_, controls) = simulator.pairs(posterior.resampled(CONTROLS, seed(1)), seed(1))?;
        if 4 * thetas.len() < count || 4 * controls.len() < CONTROLS {
            return Ok(None);
        }
        let tamer = Tamer::new(&sorted_columns(&statistics));
        if tamer.used.is_empty() {
            return Ok(None);
        }
        let tamed = statistics.map_rows(tamer.used.len(), |row| tamer.tame(row));
        let us = problem.coordinates.unbounded_rows(&thetas);
        let Some(fit) = LinearFit::ordinary(&us, &tamed, 1e-9) else {
            return Ok(None);
        };
        let noise = Gaussian::of(&fit.residuals(&us, &tamed)).covariance;
        let Gaussian { mean, covariance } = Gaussian::of(&tamed);
        let centred = |row: &[f64]| difference(&tamer.tame(row), &mean);
        let slack = noise.diagonal().map(|variance| SLACK * variance + 1e-8);
        Ok(Some(Self {
            covariance: covariance + DMatrix::from_diagonal(&slack),
            noise,
            observed: centred(problem.statistics).into(),
            controls: dense(&controls.map_rows(mean.len(), centred)),
            tamer,
        }))
    }

    /// The places, among the used statistics, of those not yet dropped.
    fn kept(&self, allowance: &Allowance) -> Vec<usize> {
        let is_kept = |&at: &usize| allowance.places().all(|j| j != self.tamer.used[at]);
        (0..self.tamer.used.len()).filter(is_kept).collect()
    }

    /// Of the kept statistics, with the errors that the allowance allows for in them.
    pub fn precision(&self, allowance: &Allowance) -> Option<DMatrix<f64>> {
        let mut covariance = self.covariance.clone();
        if !allowance.dropped.is_empty() {
            covariance += DMatrix::from_diagonal(&self.noise.diagonal()) * BLUR.powi(2);
        }
        let kept = self.kept(allowance);
        let own = covariance.select_rows(&kept).select_columns(&kept);
        Some(own.cholesky()?.inverse())
    }

    /// A column for each kept statistic, which gives its standardised error, and the limit that chance sets to them all.
    pub fn errors(&self, allowance: &Allowance, precision: &DMatrix<f64>) -> (DMatrix<f64>, f64) {
        // Column j of the precision, over the root of its diagonal.
        let mut errors = precision.clone();
        for (j, mut column) in errors.column_iter_mut().enumerate() {
            column /= column[j].sqrt();
        }
        let by_chance = self.controls.select_columns(&self.kept(allowance)) * &errors;
        let worst = sorted(by_chance.row_iter().map(|row| row.amax()).collect());
        (errors, quantile(&worst, 1.0 - FALSE_ALARMS))
    }

    pub fn tame(&self, statistics: &[f64]) -> DVector<f64> {
        self.tamer.tame(statistics).into()
    }

    /// The statistic that the others predict worst, if it is further off than the controls' worst are.
    fn worst(&self, allowance: &Allowance) -> Option<usize> {
        let kept = &self.kept(allowance);
        let (errors, limit) = self.errors(allowance, &self.precision(allowance)?);
        let own = errors.tr_mul(&self.observed.select_rows(kept));
        let is_enough = allowance.dropped.is_empty() || own.amax() > FURTHER;
        (is_enough && own.amax() > limit).then(|| kept[own.iamax()])
    }

    /// Adds to the `allowance`, but leaves a statistic for each of the `parameters`.
    pub fn search(&self, allowance: &mut Allowance, parameters: usize) {
        for _ in 0..MOST_TERMS {
            let kept = self.kept(allowance);
            if kept.len() <= parameters {
                return;
            }
            let Some(worst) = self.worst(allowance) else {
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
            for at in [worst].into_iter().chain(kindred) {
                (allowance.dropped).push((self.tamer.used[at], self.tamer.used[worst]));
            }
        }
    }

    pub fn terms(&self, allowance: &Allowance, names: &[String]) -> Vec<ErrorTerm> {
        let kept = self.kept(allowance);
        let weights = (self.precision(allowance)).map(|own| own * self.observed.select_rows(&kept));
        let error = |j: usize| {
            let at = self.tamer.used.iter().position(|&other| other == j)?;
            let with_kept = self.covariance.column(at).select_rows(&kept);
            let predicted = with_kept.dot(weights.as_ref()?);
            Some((self.observed[at] - predicted) / (self.noise[(at, at)] + 1e-8).sqrt())
        };
        let term = |&(j, cause): &(usize, usize)| ErrorTerm {
            name: names[j].clone(),
            error: error(j).unwrap_or(0.0),
            beside: (j != cause).then(|| names[cause].clone()),
        };
        allowance.dropped.iter().map(term).collect()
    }
}
