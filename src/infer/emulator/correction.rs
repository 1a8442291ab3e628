//! Chains on the criterion itself, whose proposals are an emulator's draws.
//!
//! An emulator that is too coarse to stand in for the criterion still follows its edges and bends, which a mixture of a
//! few t laws does not. In many dimensions that saves most of the evaluations.

use rand::RngExt;
use rand::seq::SliceRandom;

use super::design::Design;
use super::edges::Edged;
use super::emulated::Emulated;
use crate::infer::convergence::Convergence;
use crate::infer::sampler::{MAX_RHAT, Proposal, Run, Sampler};
use crate::infer::{Posterior, SamplerOptions};
use crate::{Matrix, Result, Rng};

/// The ESS of the emulator's draws, over the goal. No more than that many are offered, so they are nearly independent.
const POOL: f64 = 8.0;

#[derive(Clone)]
struct Offer {
    theta: Vec<f64>,
    log_volume: f64,
    /// The criterion less the emulated one.
    log_weight: f64,
}

/// `None` if the emulator's draws are too unlike the criterion's. Its search begins at `start`.
pub(super) fn sample(
    direct: &Sampler,
    design: &mut Design,
    emulated: &Emulated,
    start: Proposal,
    rng: &mut Rng,
) -> Result<Option<Run>> {
    let Some(pool) = pool(direct, design, emulated, start, rng)? else {
        return Ok(None);
    };
    let count = direct.options.chains;
    // The pool's own error adds to that of the chains.
    let goal = direct.options.ess * POOL / (POOL - 1.0);
    let most = pool.len().min(direct.options.budget() / 4);
    let round = (goal as usize / count).max(16) * count;
    let mut chains: Vec<Vec<Offer>> = vec![Vec::new(); count];
    for us in pool[..most].chunks_exact(round) {
        let points = design.evaluate(direct, us.to_vec())?;
        for (point, chain) in points.into_iter().zip((0..count).cycle()) {
            let offer = Offer {
                log_weight: point.evaluation.log_criterion
                    - emulated.at(&point.theta).log_criterion,
                log_volume: point.evaluation.log_volume,
                theta: point.theta,
            };
            step(&mut chains[chain], offer, rng);
        }
        let Some(mut run) = run_of(&chains) else {
            return Ok(None);
        };
        let worst = Convergence::worst(&run.posterior.draws, count);
        if worst.least_ess() >= goal && worst.rhat <= MAX_RHAT {
            run.posterior.note("evaluations", design.evaluations());
            return Ok(Some(run));
        }
        // The first few draws of each chain can halve an early ESS.
        let foreseen = 2.0 * worst.least_ess() * most as f64 / run.log_volumes.len() as f64;
        if foreseen < goal {
            break;
        }
        (direct.monitor).progress(
            "sampling",
            worst.least_ess().min(goal - 1.0) as usize,
            goal as usize,
        );
    }
    Ok(None)
}

/// Draws from the emulated posterior, in unbounded coordinates and in no order.
fn pool(
    direct: &Sampler,
    design: &Design,
    emulated: &Emulated,
    start: Proposal,
    rng: &mut Rng,
) -> Result<Option<Vec<Vec<f64>>>> {
    let edged = Edged::new(design, emulated, direct.target);
    if !edged.is_sharp(design)? {
        return Ok(None);
    }
    let options = SamplerOptions {
        ess: POOL * direct.options.ess,
        budget: Some(8 * direct.options.budget()),
        ..direct.options.clone()
    };
    let sampler = direct.on(&edged, &options);
    let Run { posterior, .. } = sampler.run_from(sampler.warm_up_from(start)?)?;
    let thetas = posterior.draws.rows();
    let mut us = Vec::from_iter(thetas.map(|theta| direct.coordinates.unbounded(theta)));
    us.shuffle(rng);
    us.truncate(options.ess as usize);
    Ok(posterior.warnings.is_empty().then_some(us))
}

/// One step of the independence sampler. A chain starts at its first possible offer.
fn step(chain: &mut Vec<Offer>, offer: Offer, rng: &mut Rng) {
    let level = rng.random::<f64>().ln();
    match chain.last() {
        None if !offer.log_weight.is_finite() => {}
        Some(state) if !(offer.log_weight - state.log_weight).gt(&level) => {
            chain.push(state.clone())
        }
        _ => chain.push(offer),
    }
}

/// The chains without their first steps, which are the emulator's draws more than the criterion's.
fn run_of(chains: &[Vec<Offer>]) -> Option<Run> {
    let length = chains.iter().map(Vec::len).min()? * 19 / 20;
    let draws = || {
        chains
            .iter()
            .flat_map(|chain| &chain[chain.len() - length..])
    };
    let first = draws().next().filter(|_| length >= 8)?;
    let thetas = Matrix::from_rows(first.theta.len(), draws().map(|draw| &draw.theta));
    let moves = thetas
        .rows()
        .zip(thetas.rows().skip(1))
        .filter(|(a, b)| a != b);
    let acceptance = moves.count() as f64 / thetas.len() as f64;
    let mut posterior = Posterior::from_chains(thetas, chains.len());
    posterior.note("acceptance", acceptance);
    Some(Run {
        posterior,
        log_volumes: draws().map(|draw| draw.log_volume).collect(),
    })
}
