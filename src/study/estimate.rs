//! One estimate, as it is reported and saved.

use std::sync::Arc;

use neural_moments_models::Purpose;
use rand::seq::SliceRandom;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use super::{Exhibits, FORMAT};
use crate::check::{self, Checks, Depth, Neural};
use crate::infer::{Estimator, Evidence, Method, Observed, Posterior, Route, Summary};
use crate::moments::MomentKind;
use crate::numeric::{Weighted, resample};
use crate::{Description, Error, Matrix, Monitor, Net, Parameter, Result, Seed, Warning};

/// Weighted draws of the free parameters and then the derived quantities, sorted by chain.
#[derive(Clone, Debug, Default)]
pub(crate) struct Draws {
    pub values: Matrix,
    pub weights: Vec<f64>,
    /// 0 when they are not Markov chains.
    pub chains: usize,
}

impl Draws {
    pub fn marginal(&self, j: usize) -> Weighted {
        Weighted::new(&self.values.column(j), &self.weights)
    }

    pub fn chain_length(&self) -> usize {
        (self.values.len() / self.chains.max(1)).max(1)
    }
}

/// What is saved beside a result, to plot its data and to run it again.
#[derive(Clone, Debug, Default)]
pub(crate) struct Inputs {
    pub data: Option<(Vec<String>, Matrix)>,
    pub net: Option<Arc<Net>>,
    pub rerun: Option<Rerun>,
    pub exhibits: Exhibits,
}

/// The files that repeat a run from its own folder.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Rerun {
    pub config: String,
    /// The name and text of the model file that the config names.
    pub model: Option<(String, String)>,
    /// The same for its files of moments.
    #[serde(default)]
    pub files: Vec<(String, String)>,
}

/// Names an estimator.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Label {
    pub method: String,
    /// `None` for `exact` and `npe`.
    pub moments: Option<String>,
    pub statistic_set: String,
}

impl Label {
    pub fn new(method: Method, kind: MomentKind, description: &Description) -> Self {
        let moments =
            (method.uses_moments() && !method.needs_posterior_net()).then(|| kind.to_string());
        Self {
            method: method.to_string(),
            moments,
            statistic_set: description.statistic_set.clone(),
        }
    }

    pub fn of(estimator: &Estimator) -> Self {
        Self::new(
            estimator.method,
            estimator.kind,
            estimator.model.description(),
        )
    }

    /// As in `cue:neural`, with the statistics too if they are not those of `usual`.
    pub fn text(&self, usual: &Self) -> String {
        let set = (self.statistic_set != usual.statistic_set && self.moments.is_some())
            .then_some(&self.statistic_set);
        [Some(&self.method), self.moments.as_ref(), set]
            .into_iter()
            .flatten()
            .cloned()
            .collect::<Vec<_>>()
            .join(":")
    }
}

/// A posterior with its diagnostics. It serialises to the object that `snm estimate --json` prints.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Estimate {
    pub(crate) format: u32,
    /// The model's name.
    pub model: String,
    #[serde(flatten)]
    pub(crate) label: Label,
    /// The number of observations.
    pub n: usize,
    /// The seed.
    pub seed: u64,
    /// The samples that the method simulated.
    pub simulations: usize,
    /// Whether it comes from the slow-simulator mode.
    pub approximate: bool,
    /// The free parameters.
    pub parameters: Vec<Summary>,
    /// The model's functions of the parameters.
    pub derived: Vec<Summary>,
    /// The marginal likelihood, if the estimate rests on a likelihood.
    #[serde(default)]
    pub evidence: Option<Evidence>,
    /// Reasons for doubt, the gravest first.
    pub warnings: Vec<Warning>,
    pub(crate) details: Map<String, Value>,
    pub(crate) prior: Vec<Parameter>,
    #[serde(default)]
    pub(crate) neural: Option<Neural>,
    #[serde(flatten)]
    pub(crate) checks: Checks,
    #[serde(skip)]
    pub(crate) draws: Draws,
    #[serde(skip)]
    pub(crate) inputs: Inputs,
}

/// The free parameters as the simulator takes them, then the derived quantities.
pub(super) fn reported(estimator: &Estimator, theta: &[f64]) -> Vec<f64> {
    let all = estimator.prior.complete(theta);
    let mut values = estimator.prior.reduce(&all);
    values.extend(
        estimator
            .model
            .description()
            .derived
            .iter()
            .map(|derived| derived.at(&all)),
    );
    values
}

impl Estimate {
    /// `stream` is the source of randomness and `seed` its name in the result.
    pub(crate) fn new(
        estimator: &Estimator,
        observed: &Observed,
        (seed, stream): (u64, Seed),
        depth: Depth,
        monitor: &Monitor,
    ) -> Result<Self> {
        let description = estimator.model.description();
        let prior = &estimator.prior;
        let mut posterior = estimator.run(observed, stream, monitor)?;
        let parameters = posterior.summarise_parameters(prior);
        let derived: Vec<Summary> = description
            .derived
            .iter()
            .map(|d| posterior.summarise(d.name(), |theta| d.at(&prior.complete(theta))))
            .collect();
        if let Some(undefined) = parameters
            .iter()
            .chain(&derived)
            .find(|summary| !(summary.mean + summary.sd).is_finite())
        {
            return Err(Error::failed(
                format!("`{}` is not finite at some posterior draws", undefined.name),
                "define it over the whole prior",
            ));
        }
        let examine = |posterior: &Posterior| {
            let depth = if posterior.is_unfinished {
                Depth::NoSimulations
            } else {
                depth
            };
            let found = check::diagnose(
                estimator,
                observed,
                posterior,
                &parameters,
                depth,
                stream,
                monitor,
            )?;
            let exhibits = match depth {
                Depth::Full => Exhibits::new(
                    estimator,
                    observed,
                    posterior,
                    stream.child(Purpose::Check, 2),
                )?,
                Depth::NoSimulations | Depth::Fit => Exhibits::default(),
            };
            Ok((found, exhibits))
        };
        let ((checks, neural, mut warnings), exhibits) = match examine(&posterior) {
            Err(Error::Cancelled) if monitor.wants_best_so_far() => {
                posterior = posterior.unfinished("otherwise the final one");
                examine(&posterior)
            }
            outcome => outcome,
        }?;
        // That an estimate is unfinished explains any other doubt.
        let place = if posterior.is_unfinished {
            0
        } else {
            warnings.len()
        };
        warnings.splice(place..place, posterior.warnings);

        let values = posterior
            .draws
            .rows()
            .map(|theta| reported(estimator, theta));
        let values = Matrix::from_rows(parameters.len() + derived.len(), values);
        let columns = |sample: &Matrix| match description.columns.len() {
            0 => (1..=sample.width())
                .map(|j| format!("column {j}"))
                .collect(),
            _ => description.columns.clone(),
        };
        Ok(Self {
            format: FORMAT,
            model: description.name.clone(),
            label: Label::of(estimator),
            n: observed.frame.n,
            seed,
            simulations: posterior.simulations,
            approximate: posterior.approximate,
            parameters,
            derived,
            evidence: posterior.evidence,
            warnings,
            details: posterior.details,
            prior: prior.parameters().to_vec(),
            neural,
            checks,
            draws: Draws {
                values,
                weights: posterior.weights,
                chains: posterior.chains,
            },
            inputs: Inputs {
                data: observed
                    .sample
                    .clone()
                    .map(|sample| (columns(&sample), sample)),
                net: estimator.net.clone(),
                rerun: None,
                exhibits,
            },
        })
    }

    /// The name of its method, such as `cue`.
    ///
    /// ```
    /// # use neural_moments::{Config, Job, Monitor, Route};
    /// let job = Job::from_config(&Config::for_model("sv")?, &Monitor::default())?;
    /// let estimate = job.estimate(&job.simulate()?.into())?;
    /// assert_eq!((estimate.method(), estimate.moments()), ("cue", Some("neural")));
    /// assert_eq!(estimate.route(), Some(Route::FirstNet));
    /// assert!(estimate.fit_p_value().is_some_and(|p| p > 0.01) && estimate.evidence.is_none());
    /// # Ok::<(), neural_moments::Error>(())
    /// ```
    pub fn method(&self) -> &str {
        &self.label.method
    }

    /// The kind of its moments, such as `neural`, if the method uses any.
    pub fn moments(&self) -> Option<&str> {
        self.label.moments.as_deref()
    }

    /// Where its draws come from, if it has a net or rounds and no likelihood corrects it.
    pub fn route(&self) -> Option<Route> {
        Route::deserialize(self.details.get("route")?).ok()
    }

    /// The share of samples from the posterior that are at least as unusual as the data, if that was checked.
    pub fn fit_p_value(&self) -> Option<f64> {
        Some(self.checks.fit.as_ref()?.p_value)
    }

    /// The free parameters, then the derived quantities: the columns of [`draws`](Self::draws).
    pub fn summaries(&self) -> impl Iterator<Item = &Summary> + Clone {
        self.parameters.iter().chain(&self.derived)
    }

    /// The neural estimate of the free parameters, if this one is its correction by the likelihood.
    pub fn neural(&self) -> Option<&[Summary]> {
        Some(&self.neural.as_ref()?.parameters)
    }

    /// One draw per row, sorted by chain.
    pub fn draws(&self) -> &Matrix {
        &self.draws.values
    }

    /// The draws' weights, which sum to one.
    pub fn weights(&self) -> &[f64] {
        &self.draws.weights
    }

    /// The number of equally long Markov chains in the draws; 0 if the method makes none.
    pub fn chains(&self) -> usize {
        self.draws.chains
    }

    /// `count` draws of every parameter, fixed ones included, in random order.
    pub(crate) fn draw_thetas(&self, count: usize, seed: Seed) -> Matrix {
        let mut rng = seed.rng();
        let mut rows = resample(self.weights(), count, &mut rng);
        rows.shuffle(&mut rng);
        let complete = |row: usize| {
            let mut free = self.draws().row(row).iter().copied();
            Vec::from_iter(
                self.prior
                    .iter()
                    .filter_map(|parameter| parameter.fixed.or_else(|| free.next())),
            )
        };
        Matrix::from_rows(self.prior.len(), rows.into_iter().map(complete))
    }

    /// The bounds of summary `j`.
    pub(crate) fn bounds(&self, j: usize) -> (f64, f64) {
        let mut free = self
            .prior
            .iter()
            .filter(|parameter| parameter.fixed.is_none());
        free.nth(j)
            .map_or((f64::NEG_INFINITY, f64::INFINITY), |parameter| {
                parameter.marginal.bounds()
            })
    }
}
