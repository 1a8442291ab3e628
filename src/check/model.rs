//! A trial of a simulator, for the faults that would otherwise spoil a long run.

use std::time::Instant;

use neural_moments_models::{Layout, Likelihood, Purpose};
use serde::{Deserialize, Serialize};

use super::noise::{self, are_same};
use crate::numeric::is_finite;
use crate::simulate::{Simulator, shock_seeds};
use crate::words::blank;
use crate::{Description, Error, Matrix, ReadyMade, Result, Seed, Warning, words};

/// The survey of the prior doubles until it has this many draws or has taken this many seconds.
const SURVEY: (usize, f64) = (2_000, 3.0);
/// The θ at which single faults are looked for.
const TRIALS: usize = 8;
const HIGH_FAILURE_RATE: f64 = 0.05;

/// What a trial of a simulator found.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ModelCheck {
    pub(crate) format: u32,
    /// The model's name.
    pub model: String,
    /// Whether there are no problems.
    pub ok: bool,
    /// Faults that make estimates wrong or impossible.
    pub problems: Vec<Warning>,
    /// Things to know that do not.
    pub warnings: Vec<Warning>,
    /// Simulations tried.
    pub simulations: usize,
    /// The share of draws from the prior that failed.
    pub failure_rate: Option<f64>,
    /// Seconds per simulation, on all threads together.
    pub seconds_per_sample: Option<f64>,
    /// Seconds of simulation that training will take.
    pub forecast_train: Option<f64>,
    /// The same for one estimate, with the work of any likelihood.
    pub forecast_estimate: Option<f64>,
    /// The method that those are for.
    #[serde(default)]
    pub method: Option<String>,
    /// How its likelihood is worked out, if it has one, such as `kalman` or `particle`.
    #[serde(default)]
    pub likelihood: Option<String>,
    /// The same in a sentence.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) likelihood_in_words: Option<String>,
}

/// What an estimate will have to do.
pub(crate) struct Workload {
    pub method: String,
    /// The simulations for a net, and all the others.
    pub training: usize,
    pub simulations: usize,
    /// On all threads together.
    pub likelihood_seconds: f64,
}

impl Workload {
    pub fn training_seconds(&self, each: f64) -> f64 {
        each * self.training as f64
    }

    pub fn estimate_seconds(&self, each: f64) -> f64 {
        each * self.simulations as f64 + self.likelihood_seconds
    }
}

impl ModelCheck {
    pub(crate) fn with_forecast(mut self, workload: Workload) -> Self {
        let each = self.seconds_per_sample;
        self.forecast_train = each.map(|each| workload.training_seconds(each));
        self.forecast_estimate = each.map(|each| workload.estimate_seconds(each));
        self.method = Some(workload.method);
        if self
            .forecast_estimate
            .is_some_and(|seconds| seconds > 120.0)
        {
            self.warnings.push(Warning::new(
                "slow-simulator",
                format!("An estimate will take minutes or more. {} ends it early, and {} sets a budget.", blank("seconds", "N"), blank("simulations", "N")),
            ));
        }
        self
    }

    pub(crate) fn with_likelihood(
        mut self,
        found: Result<Option<Box<dyn Likelihood>>>,
    ) -> Result<Self> {
        match found {
            Ok(likelihood) => {
                let kind = likelihood.map(|own| own.kind());
                self.likelihood = kind.map(|kind| kind.name().into());
                self.likelihood_in_words = kind.map(|kind| kind.to_string());
            }
            Err(Error::Pairing { cause, fix, .. }) => {
                let message =
                    format!("{cause}. Its estimates are neural alone. To give it one, {fix}.");
                self.warnings.push(Warning::new("no-likelihood", message));
            }
            Err(error) => return Err(error),
        }
        Ok(self)
    }
}

pub(crate) fn check_model(simulator: &Simulator, seed: Seed) -> Result<ModelCheck> {
    let mut report = ModelCheck {
        format: 1,
        model: simulator.description().name.clone(),
        ..ModelCheck::default()
    };
    match try_out(simulator, seed.child(Purpose::Check, 0), &mut report) {
        Err(error @ Error::Simulator { .. }) => {
            let code = if error.to_string().contains(" instead of ") {
                "changing-shape"
            } else {
                "simulator-error"
            };
            report.problems.push(Warning::new(code, error.to_string()));
        }
        other => other?,
    }
    report.ok = report.problems.is_empty();
    report.simulations = simulator.spent();
    Ok(report)
}

fn try_out(simulator: &Simulator, seed: Seed, report: &mut ModelCheck) -> Result<()> {
    match noise::find_fault(simulator, None)? {
        Some(fault) => report.problems.push(fault.warning),
        None => report.problems.extend(ignores_theta(simulator, seed)?),
    }
    report.problems.extend(changing_shape(simulator, seed)?);
    survey(simulator, seed, report)
}

fn ignores_theta(simulator: &Simulator, seed: Seed) -> Result<Option<Warning>> {
    let seeds = shock_seeds(seed, 0..TRIALS);
    let first = simulator.simulate(&simulator.draw_prior(seed, 0..TRIALS)?, &seeds)?;
    let other = simulator.simulate(&simulator.draw_prior(seed, TRIALS..2 * TRIALS)?, &seeds)?;
    let message = "Different θ gave the same result. The simulator does not use its parameters.";
    let is_ignored = first.rows().any(is_finite) && are_same(&first, &other);
    Ok(is_ignored.then(|| Warning::new("ignores-theta", message)))
}

/// A sample whose shape is not the one that the model says.
fn changing_shape(simulator: &Simulator, seed: Seed) -> Result<Option<Warning>> {
    let Simulator {
        model,
        prior,
        frame,
        ..
    } = simulator;
    let expected = (frame.n, model.description().columns.len());
    if expected.1 == 0 {
        return Ok(None);
    }
    let thetas = simulator.draw_prior(seed, 0..TRIALS)?;
    for (theta, seed) in thetas.rows().zip(shock_seeds(seed, 0..TRIALS)) {
        let sample = match model.sample(&prior.complete(theta), frame, seed) {
            Err(error) if error.is_bad_input() => continue,
            other => other?,
        };
        let shape = (sample.len(), sample.width());
        if shape.1 != expected.1 || model.size_of(&sample).is_some_and(|n| n != frame.n) {
            let message =
                format!("A sample has the shape {shape:?}, not {expected:?}, at θ = {theta:?}.");
            return Ok(Some(Warning::new("changing-shape", message)));
        }
    }
    Ok(None)
}

/// Those of `auto`, if it is in use. Some are constant in any model, and the user has nothing to mend.
fn automatic_names(description: &Description) -> Vec<String> {
    let is_used = description
        .statistic_set
        .split('+')
        .any(|set| set.starts_with("auto-v"));
    let auto = ReadyMade::new(&["auto"]).and_then(|auto| auto.for_layout(&Layout::of(description)));
    auto.ok()
        .filter(|_| is_used)
        .map_or_else(Vec::new, |auto| auto.names().to_vec())
}

/// The failure rate, the speed and the constant statistics, over the prior.
fn survey(simulator: &Simulator, seed: Seed, report: &mut ModelCheck) -> Result<()> {
    let names = &simulator.description().statistics;
    let start = Instant::now();
    let mut usable = Matrix::zeros(0, names.len());
    let mut tried = 0;
    while tried < SURVEY.0 && start.elapsed().as_secs_f64() < SURVEY.1 {
        let first = 2 * TRIALS + tried;
        let range = first..first + tried.max(32);
        tried += range.len();
        let thetas = simulator.draw_prior(seed, range.clone())?;
        let batch = simulator.simulate(&thetas, &shock_seeds(seed, range))?;
        batch
            .rows()
            .filter(|row| is_finite(row))
            .for_each(|row| usable.push(row));
    }
    let failure_rate = 1.0 - usable.len() as f64 / tried as f64;
    report.failure_rate = Some(failure_rate);
    report.seconds_per_sample = Some(start.elapsed().as_secs_f64() / tried as f64);
    if failure_rate > HIGH_FAILURE_RATE {
        report.problems.extend(simulator.failures());
    } else {
        report.warnings.extend(simulator.failures());
    }
    let constant = (0..usable.width())
        .filter(|&j| usable.len() > 1 && usable.rows().all(|row| row[j] == usable.row(0)[j]));
    let automatic = automatic_names(simulator.description());
    let chosen = constant
        .map(|j| &names[j])
        .filter(|name| !automatic.contains(name));
    let constant = words::list(chosen);
    if !constant.is_empty() {
        let message = format!("These statistics never vary, and will be dropped: {constant}.");
        report
            .warnings
            .push(Warning::new("constant-statistics", message));
    }
    Ok(())
}
