//! Chains on the criterion itself, whose proposals are an emulator's draws.
//!
//! An emulator that is too coarse to stand in for the criterion still follows its edges and bends, which a mixture of a
//! few t laws does not. In many dimensions that saves most of the evaluations.

use rand::seq::SliceRandom;

use super::design::Design;
use super::edges::Edged;
use super::emulated::Emulated;
use crate::infer::Posterior;
use crate::infer::convergence::Convergence;
use crate::infer::sampler::{Proposal, Run, Sampler};
use crate::numeric::{accepts, stack};
use crate::{Result, Rng};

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
                log_weight: emulated.error_at(&point),
                log_volume: point.evaluation.log_volume,
                theta: point.theta,
            };
            step(&mut chains[chain], offer, rng);
        }
        let Some(mut run) = run_of(&chains) else {
            return Ok(None);
        };
        let worst = Convergence::worst(&run.posterior.draws, count);
        if worst.meets(goal) {
            run.posterior.note("evaluations", design.evaluations);
            return Ok(Some(run));
        }
        // The first few draws of each chain can halve an early ESS.
        let foreseen = 2.0 * worst.least_ess() * most as f64 / run.log_volumes.len() as f64;
        if foreseen < goal {
            break;
        }
        direct.progress(worst, goal);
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
    let options = direct.options.longer(POOL * direct.options.ess, 8);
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
    let current = chain.last().map_or(0.0, |own| own.log_weight);
    let is_accepted = accepts(offer.log_weight - current, rng);
    match chain.last() {
        None if !offer.log_weight.is_finite() => {}
        Some(state) if !is_accepted => chain.push(state.clone()),
        _ => chain.push(offer),
    }
}

/// The chains without their first steps, which are the emulator's draws more than the criterion's.
fn run_of(chains: &[Vec<Offer>]) -> Option<Run> {
    let length = chains.iter().map(Vec::len).min()? * 19 / 20;
    let draws = || chains.iter().flat_map(|own| &own[own.len() - length..]);
    (length >= 8).then(|| Run {
        posterior: Posterior::with_repeats(stack(draws().map(|draw| &draw.theta)), chains.len()),
        log_volumes: draws().map(|draw| draw.log_volume).collect(),
    })
}
