//! ABC-MCMC (Marjoram et al. 2003). A short SMC run finds the starts, the step and, unless given, the tolerance.

use neural_moments_models::Purpose;
use rayon::prelude::*;

use super::smc::Population;
use crate::infer::convergence::Convergence;
use crate::infer::{Posterior, Problem};
use crate::numeric::{pick, stack};
use crate::simulate::shock_seeds;
use crate::{Matrix, Result};

/// Chains move in groups that fill the lanes, and groups run in parallel.
const GROUPS: usize = 2;
const GROUP: usize = 16;
const PILOT_PARTICLES: usize = 300;
/// The pilot stops lowering the tolerance when fewer moves than this succeed.
const ACCEPTANCE: f64 = 0.06;
/// Draws kept per chain, evenly spaced.
const KEPT: usize = 400;

pub(in crate::infer) fn mcmc(problem: &Problem) -> Result<Posterior> {
    let budget = problem.budget;
    let chains = GROUPS * GROUP;
    let k = problem.prior().dimension();
    let least_acceptance = problem.options.abc.tolerance.map_or(ACCEPTANCE, |_| 0.0);
    let pilot = Population::evolve(problem, PILOT_PARTICLES, budget / 2, least_acceptance)?;
    let mover = pilot.mover(problem)?;
    let steps = ((budget - problem.spent()) / chains).max(8);
    let thinning = steps.div_ceil(KEPT);

    let run = |group: usize| {
        let seed = problem.seed.child(Purpose::Replication, group);
        let place = |i| (2 * (i * GROUPS + group) + 1) * pilot.particles.len() / (2 * chains);
        let mut states = pick(&pilot.particles, &Vec::from_iter((0..GROUP).map(place)));
        let mut rng = seed.rng();
        let mut draws = vec![Matrix::zeros(0, k); GROUP];
        let mut accepted = 0;
        for step in 0..steps {
            let seeds = shock_seeds(seed, step * GROUP..(step + 1) * GROUP);
            accepted += mover.apply(&mut states, &seeds, &mut rng)?.count;
            if (step + 1) % thinning == 0 {
                for (chain, state) in draws.iter_mut().zip(&states) {
                    chain.push(&state.theta);
                }
            }
        }
        Ok((draws, accepted))
    };
    let groups = (0..GROUPS).into_par_iter().map(run);
    let (draws, accepted): (Vec<Vec<Matrix>>, Vec<usize>) = groups.collect::<Result<_>>()?;
    let draws = stack(draws.iter().flatten().flat_map(Matrix::rows));
    let mut posterior = Posterior::from_chains(draws, chains);
    let accepted: usize = accepted.iter().sum();
    posterior.note("acceptance", accepted as f64 / (steps * chains) as f64);
    pilot.settle_tolerance(problem, &mut posterior)?;
    let ess = Convergence::worst(&posterior.draws, chains).least_ess();
    if ess < problem.options.sampler.ess {
        posterior.warn("budget-exhausted", format!("The budget of {budget} simulations gave an ESS of only {ess:.0}. Raise abc.simulations or abc.tolerance."));
    }
    Ok(posterior)
}
