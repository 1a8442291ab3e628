//! A trial of a simulator, for the faults that would otherwise spoil a long run.

use std::time::Instant;

use neural_moments_models::Purpose;
use serde::{Deserialize, Serialize};

use crate::numeric::is_finite;
use crate::simulate::{Simulator, shock_seeds};
use crate::{Error, Matrix, Result, Seed, Warning, words};

/// The survey of the prior doubles until it has this many draws or has taken this many seconds.
const SURVEY: (usize, f64) = (2_000, 3.0);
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
    /// The same for one `cue` estimate.
    pub forecast_estimate: Option<f64>,
}

/// `pairs` is the size of the table that training would simulate.
pub(crate) fn check_model(simulator: &Simulator, pairs: usize, seed: Seed) -> Result<ModelCheck> {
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
    // About what the sampler spends: 256 samples at each of 1,200 + 200 k values of θ.
    let per_estimate = 256 * (1_200 + 200 * simulator.prior.dimension());
    report.forecast_train = report
        .seconds_per_sample
        .map(|seconds| seconds * pairs as f64);
    report.forecast_estimate = report
        .seconds_per_sample
        .map(|seconds| seconds * per_estimate as f64);
    if report
        .forecast_estimate
        .is_some_and(|seconds| seconds > 120.0)
    {
        report.warnings.push(Warning::new(
            "slow-simulator",
            "A full estimate will take minutes or more. Consider the slow-simulator mode, --surrogate 50000.",
        ));
    }
    (report.ok, report.simulations) = (report.problems.is_empty(), simulator.spent());
    Ok(report)
}

fn try_out(simulator: &Simulator, seed: Seed, report: &mut ModelCheck) -> Result<()> {
    let description = simulator.description();
    let same = |a: &[f64], b: &[f64]| {
        a.iter()
            .zip(b)
            .all(|(a, b)| a == b || (a.is_nan() && b.is_nan()))
    };
    let mut problem =
        |code: &str, message: String| report.problems.push(Warning::new(code, message));

    let (thetas, seeds) = (simulator.draw_prior(seed, 0..8)?, shock_seeds(seed, 0..16));
    let (first, again, other) = (
        simulator.batch(&thetas, &seeds[..8])?,
        simulator.batch(&thetas, &seeds[..8])?,
        simulator.batch(&thetas, &seeds[8..])?,
    );
    let works = first.rows().any(is_finite);
    if !same(first.values(), again.values()) {
        problem("ignores-seed", "The same θ and seed gave different results. Draw only from the generator or seed that is passed in.".into());
    } else if works && same(first.values(), other.values()) {
        problem(
            "same-sample",
            "Different seeds gave the same result. Do not reseed with a constant inside the simulator."
                .into(),
        );
    } else if works
        && same(
            first.values(),
            simulator
                .batch(&simulator.draw_prior(seed, 8..16)?, &seeds[..8])?
                .values(),
        )
    {
        problem(
            "ignores-theta",
            "Different θ gave the same result. The simulator does not use its parameters.".into(),
        );
    }
    for (theta, &seed) in thetas
        .rows()
        .zip(&seeds)
        .filter(|_| !description.columns.is_empty())
    {
        let expected = (simulator.frame.n, description.columns.len());
        match simulator
            .model
            .sample(&simulator.prior.complete(theta), &simulator.frame, seed)
            .map(|sample| (sample.len(), sample.width()))
        {
            Ok(shape) if shape != expected => {
                problem(
                    "changing-shape",
                    format!(
                        "A sample has the shape {shape:?}, not {expected:?}, at θ = {theta:?}."
                    ),
                );
                break;
            }
            Err(error) if !error.is_bad_input() => return Err(error),
            _ => {}
        }
    }

    let (start, mut usable, mut tried) = (
        Instant::now(),
        Matrix::zeros(0, description.statistics.len()),
        0,
    );
    while tried < SURVEY.0 && start.elapsed().as_secs_f64() < SURVEY.1 {
        let range = 16 + tried..16 + tried + tried.max(32);
        tried += range.len();
        let batch = simulator.simulate(
            &simulator.draw_prior(seed, range.clone())?,
            &shock_seeds(seed, range),
        )?;
        batch
            .rows()
            .filter(|row| is_finite(row))
            .for_each(|row| usable.push(row));
    }
    let failure_rate = 1.0 - usable.len() as f64 / tried as f64;
    (report.failure_rate, report.seconds_per_sample) = (
        Some(failure_rate),
        Some(start.elapsed().as_secs_f64() / tried as f64),
    );
    if failure_rate > HIGH_FAILURE_RATE {
        &mut report.problems
    } else {
        &mut report.warnings
    }
    .extend(simulator.failures());
    let constant = (0..usable.width())
        .filter(|&j| usable.len() > 1 && usable.rows().all(|row| row[j] == usable.row(0)[j]));
    let constant = words::list(constant.map(|j| &description.statistics[j]));
    if !constant.is_empty() {
        report.warnings.push(Warning::new(
            "constant-statistics",
            format!("These statistics never vary, and will be dropped: {constant}."),
        ));
    }
    Ok(())
}
