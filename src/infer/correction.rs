//! The neural posterior, corrected by the likelihood.

use super::{Observed, Posterior, Problem, abc, exact, failure};
use crate::{Error, Result, Warning};

/// The simulations of the neural estimate. It is a proposal and a check, and need not be sharp.
pub(crate) const SIMULATIONS: usize = 10_000;
/// The nearest of them that it keeps.
const LEAST_NEIGHBOURS: usize = 300;
const NEIGHBOURS_PER_PARAMETER: usize = 30;
/// The most cells in all the samples for that, and again for a net that is only a proposal.
const CELLS: usize = 100_000_000;
const LEAST_SAMPLES: usize = 2_000;
/// The seconds on one core that a correction may take. Long samples get more, as the neural estimate would take more.
const LEAST_PATIENCE: f64 = 400.0;
const PATIENCE_PER_CELL: f64 = 0.015;

/// `wanted` samples, or fewer if they have many `cells`.
pub(crate) fn affordable(wanted: usize, cells: usize) -> usize {
    (CELLS / cells.max(1)).clamp(LEAST_SAMPLES, wanted)
}

/// The `problem` is on neural moments, unless no net could be trained.
pub(super) fn estimate(
    problem: &Problem,
    observed: &Observed,
    aims: &exact::Aims,
) -> Result<Posterior> {
    let simulator = &problem.simulator;
    let likelihood = exact::likelihood(&*simulator.model, problem.prior(), observed)?;
    let cells = observed.frame.n * simulator.description().columns.len();
    let mut options = problem.options.clone();
    let neighbours = LEAST_NEIGHBOURS.max(NEIGHBOURS_PER_PARAMETER * problem.prior().dimension());
    options.abc.neighbours.get_or_insert(neighbours);
    let rough = Problem {
        options: &options,
        budget: affordable(SIMULATIONS, cells),
        // Its failures under a vague prior say nothing of the corrected posterior.
        simulator: simulator.anew(),
        ..problem.clone()
    };
    let neural = match problem.moments.estimates_theta() {
        true => failure::unless_failed(abc::sbil(&rough))?,
        false => None,
    };
    simulator.add_spent(rough.simulator.spent());
    let patience = LEAST_PATIENCE.max(PATIENCE_PER_CELL * cells as f64);
    let timed = problem.until_deadline().simulator;
    let timed = if neural.is_some() { &timed } else { simulator };
    let corrected = exact::sample(
        &*likelihood,
        timed,
        neural.as_ref(),
        aims,
        patience,
        problem.seed,
    );
    let (mut posterior, neural) = match (corrected, neural) {
        (Err(Error::Cancelled), Some(neural)) if simulator.monitor.wants_best_so_far() => {
            return Ok(
                neural.unfinished("the small net's, before its correction by the likelihood")
            );
        }
        (corrected, neural) => (corrected?, neural),
    };
    posterior.note("corrected", true);
    posterior.neural = neural.map(Box::new);
    Ok(posterior)
}

/// For an estimate that stays uncorrected because of this error.
pub(crate) fn warning(error: &Error) -> Warning {
    let fix = match error {
        Error::Pairing { fix, .. } => format!(" To give it one, {fix}."),
        _ => String::new(),
    };
    let message = format!(
        "This is the neural estimate, which the likelihood could not correct: {}.{fix}",
        error.cause()
    );
    Warning::new("not-corrected", message)
}
