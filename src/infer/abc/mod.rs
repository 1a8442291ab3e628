//! Approximate Bayesian computation: keep the θ whose simulated moments land near the observed ones.

mod importance;
mod mcmc;
mod metric;
mod neighbourhood;
mod perturbation;
mod pmc;
mod smc;

pub(super) use importance::importance_sampling;
pub(super) use mcmc::mcmc;
pub(super) use metric::Metric;
pub(super) use neighbourhood::{rejection, sbil};
pub(super) use pmc::population_monte_carlo;
pub(super) use smc::sequential_monte_carlo;

use super::{Posterior, Problem};
use crate::numeric::{Gaussian, Whitener, effective_size};
use crate::words::significant;
use crate::{Error, Result};

/// Refuses weights that sit on a handful of draws, and warns of those too few for intervals.
pub(super) fn require_spread(posterior: &mut Posterior) -> Result<()> {
    let size = effective_size(&posterior.weights);
    let count = posterior.weights.len();
    if count == 0 || size < 1.99 {
        let cause = format!(
            "the weights are degenerate: of {count} draws, one carries nearly all the weight"
        );
        return Err(Error::failed(
            cause,
            "use more simulations, or a wider tolerance",
        ));
    }
    posterior.note("weight_ess", size);
    if size < 100.0 && size < 0.25 * count as f64 {
        posterior.warn(
            "degenerate-weights",
            format!(
                "The weights are uneven: {count} draws are worth only {size:.0}. Do not trust the intervals."
            ),
        );
    } else if size < 100.0 {
        posterior.warn(
            "few-draws",
            format!(
                "Only {size:.0} effective draws were kept: enough for a point estimate, not for intervals."
            ),
        );
    }
    Ok(())
}

fn nothing_accepted(tolerance: f64, simulations: usize, nearest: f64) -> Error {
    Error::failed(
        format!(
            "the neighbourhood is empty: the tolerance {tolerance:e} accepts none of {simulations} simulations, the nearest being at {}",
            significant(nearest, 3)
        ),
        "raise abc.tolerance, or leave it out to have one chosen",
    )
}

/// Records the tolerance a sequential method reached, against the one asked for.
fn settle_tolerance(
    problem: &Problem,
    posterior: &mut Posterior,
    reached: f64,
    nearest: f64,
) -> Result<()> {
    posterior.note("tolerance", reached);
    let wanted = problem.options.abc.tolerance;
    let Some(wanted) = wanted.filter(|&wanted| wanted < reached) else {
        return Ok(());
    };
    if nearest > wanted {
        return Err(nothing_accepted(wanted, problem.spent(), nearest));
    }
    let message = format!(
        "The budget ran out at the tolerance {}, short of {wanted}. Raise abc.simulations.",
        significant(reached, 3)
    );
    posterior.warn("tolerance-not-reached", message);
    Ok(())
}

/// The law of a step, with `spread` times the covariance of the `particles`.
fn step_law(particles: &Gaussian, spread: f64) -> Result<Whitener> {
    let cause = "the particles have collapsed to a point";
    Whitener::regularised(&(&particles.covariance * spread))
        .ok_or_else(|| Error::failed(cause, "use more particles"))
}

/// The number of particles, which the budget must cover several times.
fn particle_count(problem: &Problem, default: usize) -> Result<usize> {
    let budget = problem.budget;
    let usual = default.min(budget / 10).max(20);
    let particles = problem.options.abc.particles.unwrap_or(usual);
    if budget < 4 * particles {
        return Err(Error::input(
            format!("{budget} simulations are too few for {particles} particles"),
            "raise abc.simulations",
        ));
    }
    Ok(particles)
}
