//! ABC-MCMC (Marjoram et al. 2003). A short SMC run finds the starts, the step and, unless given, the tolerance.

use neural_moments_models::Purpose;
use rayon::prelude::*;

use super::smc::{Particle, Population};
use super::{particle_count, settle_tolerance};
use crate::infer::convergence::Convergence;
use crate::infer::{Posterior, Problem};
use crate::simulate::shock_seeds;
use crate::{Matrix, Result};

/// Chains move in groups that fill the lanes, and groups run in parallel.
const GROUPS: usize = 2;
const GROUP: usize = 16;
/// The pilot stops lowering the tolerance when fewer moves than this succeed.
const ACCEPTANCE: f64 = 0.06;
/// Draws kept per chain, evenly spaced.
const KEPT: usize = 400;

pub(in crate::infer) fn mcmc(problem: &Problem) -> Result<Posterior> {
    let budget = problem.budget;
    let chains = GROUPS * GROUP;
    let k = problem.prior().dimension();
    let least_acceptance = if problem.options.abc.tolerance.is_some() {
        0.0
    } else {
        ACCEPTANCE
    };
    let pilot = Population::evolve(
        problem,
        particle_count(problem, 300)?,
        budget / 2,
        least_acceptance,
    )?;
    let mover = pilot.mover(problem)?;
    let steps = ((budget - problem.spent()) / chains).max(8);
    let thinning = steps.div_ceil(KEPT);

    let run = |group: usize| {
        let seed = problem.seed.child(Purpose::Replication, group);
        let start = |i: usize| {
            pilot.particles[(2 * (i * GROUPS + group) + 1) * pilot.particles.len() / (2 * chains)]
                .clone()
        };
        let mut states: Vec<Particle> = (0..GROUP).map(start).collect();
        let mut rng = seed.rng();
        let mut draws = vec![Matrix::zeros(0, k); GROUP];
        let mut accepted = 0;
        for step in 0..steps {
            accepted += mover
                .apply(
                    &mut states,
                    &shock_seeds(seed, step * GROUP..(step + 1) * GROUP),
                    &mut rng,
                )?
                .count;
            if (step + 1) % thinning == 0 {
                draws
                    .iter_mut()
                    .zip(&states)
                    .for_each(|(chain, state)| chain.push(&state.theta));
            }
        }
        Ok((draws, accepted))
    };
    let groups: Vec<(Vec<Matrix>, usize)> = (0..GROUPS)
        .into_par_iter()
        .map(run)
        .collect::<Result<_>>()?;
    let draws = Matrix::from_rows(
        k,
        groups
            .iter()
            .flat_map(|(chains, _)| chains)
            .flat_map(Matrix::rows),
    );
    let mut posterior = Posterior::from_chains(draws, chains);
    posterior.note(
        "acceptance",
        groups.iter().map(|(_, accepted)| accepted).sum::<usize>() as f64 / (steps * chains) as f64,
    );
    settle_tolerance(
        problem,
        &mut posterior,
        pilot.tolerance.distance,
        &[pilot.particles[0].reach.distance],
    )?;
    let ess = (0..k)
        .map(|j| Convergence::of(&posterior.draws.column(j), chains).least_ess())
        .fold(f64::INFINITY, f64::min);
    if ess < problem.options.sampler.ess {
        posterior.warn("budget-exhausted", format!("The budget of {budget} simulations gave an ESS of only {ess:.0}. Raise abc.simulations or abc.tolerance."));
    }
    Ok(posterior)
}
