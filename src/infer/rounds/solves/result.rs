//! The posterior from a budget of solves, with how much of its width is the emulator's and the test of that emulator.

use std::sync::Arc;

use serde_json::{Value, json};

use super::emulator::Emulator;
use super::{Solve, SolveBudget, population};
use crate::infer::rounds::state::{Approximation, Source, State};
use crate::infer::rounds::{self, Route, linear};
use crate::infer::{Posterior, Problem, Targets};
use crate::numeric::mean;
use crate::{Error, Matrix, Result, Warning};

/// The last solves, which test the emulator.
const TESTED: usize = 16;
/// More solves would help if over this share of the width is the emulator's. It then moves a mean by a third of an sd.
const MOST_SHARE: f64 = 0.05;
/// The samples and the solves, nearest the posterior, on which the model's fit is checked.
const REPLICAS: usize = 800;
const REPLICA_SOLVES: usize = 32;

pub(in crate::infer::rounds) fn draw(
    state: &State,
    (budget, targets): (SolveBudget, Option<&Targets>),
    problem: &Problem,
    solve: rounds::Solve,
) -> Result<Posterior> {
    let Some(Approximation {
        draws,
        source: Source::Emulator(near),
    }) = &state.posterior
    else {
        return Err(no_emulator(state));
    };
    let emulator = Emulator::fit(near, budget.samples, targets, problem);
    let emulator = emulator.ok_or_else(|| no_emulator(state))?;
    let (details, warning) = judge(&emulator, state);
    let mut posterior = match targets {
        Some(targets) => population::estimate(emulator, draws, targets, problem, solve)?,
        None => {
            let mut posterior = linear::chains(&emulator, &emulator.region, draws, problem)?;
            posterior.note_dispersion(emulator.dispersion);
            let count = REPLICA_SOLVES.max(REPLICAS / budget.samples);
            posterior.replicas = Some(pairs(&near[..count.min(near.len())]));
            posterior
        }
    };
    posterior.note("solves", details);
    posterior.warnings.extend(warning);
    Ok(posterior.by(Route::Emulator))
}

/// θ and W for each sample that worked.
fn pairs(solves: &[Arc<Solve>]) -> (Matrix, Matrix) {
    let thetas = (solves.iter()).flat_map(|own| own.statistics.rows().map(|_| &own.theta));
    let statistics = solves.iter().flat_map(|own| own.statistics.rows());
    // All of them may have failed, which leaves no row to give a width.
    (
        Matrix::from_rows(solves[0].theta.len(), thetas),
        Matrix::from_rows(solves[0].statistics.width(), statistics),
    )
}

fn no_emulator(state: &State) -> Error {
    let failures = state.failures.as_ref();
    Error::failed(
        failures.map_or("the statistics do not vary with θ".into(), |own| {
            own.message.clone()
        }),
        "allow more solves, or narrow the prior to where the solver works",
    )
}

/// The result's `details.solves`, and a warning if the emulator fails its test.
fn judge(emulator: &Emulator, state: &State) -> (Value, Option<Warning>) {
    let miss_at = |solve: &Arc<Solve>| emulator.misses.iter().find(|own| own.0 == solve.theta);
    let last = state.solves.iter().rev().filter_map(miss_at).take(TESTED);
    let tested = mean(&Vec::from_iter(last.map(|own| own.1))).max(0.0).sqrt();
    let share = 1.0 - 1.0 / emulator.usual_error().hypot(1.0);
    let has_failed = tested > linear::MOST_MEAN_ERROR || !state.is_settled;
    let failed = state.solves.iter().filter(|solve| !solve.has_worked());
    let details = json!({
        "made": state.solves.len(),
        "failed": failed.count(),
        "emulator_share": share,
        "test_error": tested,
        "more_would_help": has_failed || share > MOST_SHARE,
    });
    let sign = match state.is_settled {
        true => format!("it missed the last solves' moments by {tested:.2} sds"),
        false => "the last solves still moved the estimate by over an sd".into(),
    };
    let message = format!(
        "The emulator failed its test: {sign}. Call again with more solves, which reuses these."
    );
    (
        details,
        has_failed.then(|| Warning::new("emulator-mismatch", message)),
    )
}
