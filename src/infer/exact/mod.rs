//! The posterior under a likelihood, exact or estimated, by importance sampling (Tran, Scharth, Pitt and Kohn 2013).
//!
//! A `bridge` carries a population from the neural posterior, the prior or the `peaks` to this one. That only
//! finds a proposal, which `patches` extend along thin tails. The draws and the evidence come from `importance` sampling alone, and `pareto` judges its weights.

mod bridge;
mod importance;
mod pareto;
mod patches;
mod peaks;
mod target;
#[cfg(test)]
mod tests;

use neural_moments_models::{Likelihood, Purpose};

use super::coordinates::is_continuous;
use super::sampler::Proposal;
use super::{Evidence, Observed, Posterior, SamplerOptions};
use crate::numeric::normalise_logs;
use crate::simulate::Simulator;
use crate::{Error, Model, Prior, Result, Seed};
use bridge::Origin;
use target::Target;

/// The seconds on one core that `exact` may take, since the user has asked for nothing less.
const PATIENCE: f64 = 20_000.0;
/// The neural posterior is widened by this much, since one that is too narrow looks fine and is not.
const WIDENING: f64 = 1.5;
/// From so many parameters on, the bridge starts at the peaks. From afar it ends with one effective draw in a
/// regression of 26, and takes minutes in a DSGE model of 36.
const MANY_PARAMETERS: usize = 16;
/// The θ of the prior from which peaks are sought.
const CLIMBS: usize = 3;

/// What the sampler must reach, and what it may spend.
pub(crate) struct Aims {
    ess: f64,
    chains: usize,
    /// The most evaluations.
    budget: Option<usize>,
    /// The seconds on one core that each step may spend on doing better than it must.
    spare_seconds: f64,
}

impl Aims {
    /// Real data are given more time than each replication of a coverage run.
    pub fn new(options: &SamplerOptions, budget: Option<usize>, is_real: bool) -> Self {
        Self {
            ess: options.ess,
            chains: options.chains,
            budget,
            spare_seconds: if is_real { 1.0 } else { 0.15 },
        }
    }
}

/// That of the observed sample. An [`Error::Pairing`] says why there is none.
pub(super) fn likelihood(
    model: &dyn Model,
    prior: &Prior,
    observed: &Observed,
) -> Result<Box<dyn Likelihood>> {
    let found = (observed.sample.as_ref()).map(|sample| model.likelihood(sample, prior));
    found.transpose()?.flatten().ok_or_else(|| {
        let cause = format!("`{}` has no exact likelihood", model.description().name);
        Error::pairing(cause, "use a simulation-based method, such as cue")
    })
}

pub(super) fn estimate(
    simulator: &Simulator,
    observed: &Observed,
    aims: &Aims,
    seed: Seed,
) -> Result<Posterior> {
    let likelihood = likelihood(&*simulator.model, &simulator.prior, observed)?;
    from_prior(&*likelihood, simulator, aims, seed)
}

pub(crate) fn from_prior(
    likelihood: &dyn Likelihood,
    simulator: &Simulator,
    aims: &Aims,
    seed: Seed,
) -> Result<Posterior> {
    sample(likelihood, simulator, None, aims, PATIENCE, seed)
}

/// What is nearer to the posterior than the prior is, if anything.
fn origin(target: &mut Target, neural: Option<&Posterior>) -> Result<Option<Proposal>> {
    let prior = &target.simulator.prior;
    let is_smooth = !target.is_estimated() && is_continuous(prior);
    if is_smooth && prior.dimension() >= MANY_PARAMETERS {
        let mut starts = prior.trial_points(CLIMBS)?;
        let design = target.simulator.description().design.as_ref();
        let design = design.map(|own| prior.reduce(own));
        starts.extend(design.filter(|own| prior.contains(own)));
        starts.extend(neural.map(|own| own.draws.row(0).to_vec()));
        let starts = Vec::from_iter(starts.iter().map(|own| target.coordinates.unbounded(own)));
        return peaks::laplace(target, starts);
    }
    Ok(neural.and_then(|own| {
        let draws = target.coordinates.unbounded_rows(&own.draws);
        Proposal::around(&draws, &own.weights, WIDENING).ok()
    }))
}

/// Starts from the `neural` posterior, if there is one. It fails if it would take more than `seconds` on one core.
pub(super) fn sample(
    likelihood: &dyn Likelihood,
    simulator: &Simulator,
    neural: Option<&Posterior>,
    aims: &Aims,
    seconds: f64,
    seed: Seed,
) -> Result<Posterior> {
    let mut target = Target::new(likelihood, simulator, aims, seconds, seed);
    let mut rng = seed.child(Purpose::Sampler, 2).rng();
    target.require_time_to_start(&mut rng)?;
    let mut populations = Vec::new();
    if let Some(origin) = origin(&mut target, neural)? {
        match bridge::cross(&mut target, &Origin::Near(origin), &mut rng) {
            // The neural posterior may lie wholly where the likelihood is zero.
            Err(Error::Failed { .. }) if !target.is_spent() => target.effort = 1,
            population => populations.push(population?),
        }
    }
    // A mode that the net has missed can only be found from the prior.
    if populations.is_empty() || target.is_cheap() {
        let effort = std::mem::replace(&mut target.effort, 1);
        match bridge::cross(&mut target, &Origin::Prior, &mut rng) {
            Err(Error::Failed { .. }) if !populations.is_empty() => target.effort = effort,
            population => populations.push(population?),
        }
    }
    let shares = normalise_logs(&Vec::from_iter(
        populations.iter().map(|own| own.log_evidence),
    ));
    let mut points = Vec::new();
    let mut weights = Vec::new();
    for (population, share) in populations.iter().zip(shares) {
        points.extend_from_slice(&population.points);
        weights.extend(population.weights.iter().map(|weight| weight * share));
    }
    target.sharpen(&populations[0].points, 1.0)?;
    let proposal = patches::fit(&points, &weights, &mut rng)?;
    let sample = importance::sample(&mut target, proposal, &mut rng)?;
    let (log_mean, error) = sample.log_mean_weight();
    let mut posterior = sample.into_posterior(&target)?;
    posterior.evidence = Some(Evidence {
        log: log_mean,
        se: error.hypot(target.log_constant.1),
    });
    posterior.note("likelihood", likelihood.kind().name());
    posterior.note("likelihood_in_words", likelihood.kind().to_string());
    (likelihood.particles(target.effort)).inspect(|&count| posterior.note("particles", count));
    posterior.note("evaluations", target.evaluations);
    posterior.note("temperatures", populations[0].temperatures);
    Ok(posterior)
}
