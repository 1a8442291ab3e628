//! One replication of a Monte Carlo study: its own data, and every estimator on them.

use std::collections::BTreeMap;

use neural_moments_models::Purpose;
use rand::RngExt;
use serde::{Deserialize, Serialize};

use super::Estimate;
use super::estimate::reported;
use crate::check::Depth;
use crate::infer::{Estimator, LEVELS, Observed};
use crate::numeric::{grid, squared_distance};
use crate::option::options;
use crate::{Error, Frame, Matrix, Monitor, Result, Seed, limits};

options! {
    struct CoverageOptions {
        /// Replications
        reps: usize = 500, up_to(1, limits::REPLICATIONS), flag("R");
        /// Draw θ from the prior in each replication, and show the truth's posterior ranks
        from_prior: bool = false, flag("");
        /// Let sbil and rejection use one table in all replications
        share_table: bool = false;
        /// Intervals whose posterior probability to average
        mass: BTreeMap<String, [f64; 2]> = BTreeMap::new();
    }
}

/// All that a study's summary needs of one replication.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Replication {
    pub index: usize,
    /// The release that made it; the first release did not say.
    pub release: Option<String>,
    /// The free parameters, then the derived quantities.
    pub truth: Vec<f64>,
    /// One for each estimator.
    pub outcomes: Vec<Outcome>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Outcome {
    pub failure: Option<String>,
    pub simulations: usize,
    pub warnings: Vec<String>,
    pub records: Vec<Record>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Record {
    pub mean: f64,
    pub intervals: [[f64; 2]; LEVELS.len()],
    /// The posterior probability below the truth.
    pub rank: f64,
    pub mass: Option<f64>,
    /// The mean's distance from the exact posterior mean, in exact sds.
    pub gap: Option<f64>,
    /// The root mean square error of the marginal density against the exact one (Martin et al., eq. 33).
    pub density_error: Option<f64>,
}

pub(crate) struct Study {
    pub estimators: Vec<Estimator>,
    /// `None` draws from the prior.
    pub theta: Option<Vec<f64>>,
    pub frame: Frame,
    pub seed: u64,
    pub depth: Depth,
    pub options: CoverageOptions,
}

impl Study {
    /// Depends only on the seed and `index`. A breakdown on this sample is recorded; any other error stops the study.
    pub fn replicate(&self, index: usize, monitor: &Monitor) -> Result<Replication> {
        let seed = Seed::new(self.seed).child(Purpose::Replication, index);
        let first = &self.estimators[0];
        let drawn = self.theta.clone().map_or_else(
            || {
                first
                    .prior
                    .draw(&mut seed.child(Purpose::Parameters, 0).rng())
            },
            Ok,
        )?;
        let theta = first.prior.complete(&drawn);
        let truth = reported(first, &drawn);
        let lot = seed.child(Purpose::Parameters, 1).rng().random();
        let estimate = |estimator: &Estimator| {
            let observed = self
                .observe(estimator, &theta, seed.child(Purpose::Observed, 0))
                .map_err(|error| match error {
                    Error::Input { cause, fix, .. } => {
                        Error::failed(format!("the simulated data are unusable: {cause}"), fix)
                    }
                    other => other,
                });
            match observed.and_then(|observed| {
                Estimate::new(estimator, &observed, (self.seed, seed), self.depth, monitor)
            }) {
                Err(error @ Error::Failed { .. }) => Ok(Err(error.cause())),
                other => other.map(Ok),
            }
        };
        let estimates: Vec<Result<Estimate, String>> = self
            .estimators
            .iter()
            .map(estimate)
            .collect::<Result<_>>()?;
        let exact = self
            .estimators
            .iter()
            .position(|estimator| !estimator.method.uses_moments())
            .and_then(|i| estimates[i].as_ref().ok());
        let outcome = |estimate: &Result<Estimate, String>| match estimate {
            Ok(estimate) => self.outcome(estimate, exact, &truth, lot),
            Err(cause) => Outcome {
                failure: Some(cause.clone()),
                ..Outcome::default()
            },
        };
        Ok(Replication {
            index,
            release: Some(super::RELEASE.into()),
            outcomes: estimates.iter().map(outcome).collect(),
            truth,
        })
    }

    fn observe(&self, estimator: &Estimator, theta: &[f64], seed: Seed) -> Result<Observed> {
        let model = &*estimator.model;
        if model.description().columns.is_empty() {
            let statistics = model.simulate(
                &Matrix::from_rows(theta.len(), [theta]),
                &self.frame,
                &[seed],
            )?;
            return Observed::from_statistics(
                model,
                statistics.values().to_vec(),
                self.frame.clone(),
            );
        }
        let mut observed = Observed::from_sample(model, model.sample(theta, &self.frame, seed)?)?;
        observed.frame.n = self.frame.n;
        (estimator.method).admit(model, &estimator.prior, &observed)?;
        Ok(observed)
    }

    /// `lot`, between 0 and 1, places the truth among draws that equal it, as whole numbers do.
    fn outcome(
        &self,
        estimate: &Estimate,
        exact: Option<&Estimate>,
        truth: &[f64],
        lot: f64,
    ) -> Outcome {
        let record = |(j, summary): (usize, &crate::Summary)| {
            let marginal = estimate.draws.marginal(j);
            let exact = exact.and_then(|exact| {
                Some((
                    exact
                        .summaries()
                        .nth(j)
                        .filter(|summary| summary.sd > 0.0)?,
                    exact.draws.marginal(j),
                ))
            });
            let density_error = exact.as_ref().map(|(exact, exact_marginal)| {
                // Over the exact posterior and as far again on each side.
                let ([low, high], bounds) = (exact.intervals[&99], estimate.bounds(j));
                let points = grid(
                    (2.0 * low - high).max(bounds.0),
                    (2.0 * high - low).min(bounds.1),
                    100,
                );
                let ours = marginal.density(&points, bounds, summary.ess);
                let theirs = exact_marginal.density(&points, bounds, exact.ess);
                (squared_distance(&ours, &theirs) / points.len() as f64).sqrt()
            });
            Record {
                mean: summary.mean,
                intervals: LEVELS.map(|level| summary.intervals[&level]),
                rank: lot * marginal.below(truth[j])
                    + (1.0 - lot) * marginal.below(truth[j].next_down()),
                mass: self
                    .options
                    .mass
                    .get(&summary.name)
                    .map(|&[low, high]| marginal.below(high) - marginal.below(low)),
                gap: exact.map(|(exact, _)| (summary.mean - exact.mean) / exact.sd),
                density_error,
            }
        };
        let mut warnings: Vec<String> = estimate
            .warnings
            .iter()
            .map(|warning| warning.code.clone())
            .collect();
        warnings.sort();
        warnings.dedup();
        Outcome {
            failure: None,
            simulations: estimate.simulations,
            warnings,
            records: estimate.summaries().enumerate().map(record).collect(),
        }
    }
}
