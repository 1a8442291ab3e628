//! The likelihood-based posterior, for models that have a likelihood.

use neural_moments_models::Purpose;

use super::coordinates::Coordinates;
use super::sampler::{Effort, Evaluation, Sampler, Target};
use super::{Observed, Posterior, SamplerOptions};
use crate::simulate::Simulator;
use crate::{Error, LogLikelihood, Prior, Result, Seed};

/// Prior draws searched for a place to start, and how many of the best are kept.
const SEARCH: (usize, usize) = (512, 64);

struct Likelihood<'a>(LogLikelihood, &'a Prior);

impl Target for Likelihood<'_> {
    fn evaluate(&self, theta: &[f64], _: Effort) -> Result<Evaluation> {
        Ok(Evaluation::new((self.0)(&self.1.complete(theta)), 0.0))
    }
}

pub(super) fn estimate(
    simulator: &Simulator,
    observed: &Observed,
    options: &SamplerOptions,
    seed: Seed,
) -> Result<Posterior> {
    let none = || {
        let cause = format!("`{}` has no exact likelihood", simulator.description().name);
        Error::pairing(cause, "use a simulation-based method, such as cue")
    };
    let log_likelihood = observed
        .sample
        .as_ref()
        .and_then(|sample| simulator.model.log_likelihood(sample))
        .ok_or_else(none)?;
    let prior = &simulator.prior;
    let draws = simulator.draw_prior(seed, 0..SEARCH.0)?;
    let mut ranked: Vec<(f64, usize)> = draws
        .rows()
        .map(|theta| log_likelihood(&prior.complete(theta)).max(f64::MIN))
        .zip(0..)
        .collect();
    ranked.sort_by(|a, b| b.0.total_cmp(&a.0));
    let cloud = draws.select_rows(ranked[..SEARCH.1].iter().map(|&(_, row)| row));
    let target = Likelihood(log_likelihood, prior);
    let coordinates = Coordinates::new(prior);
    let sampler = Sampler::new(
        &target,
        &coordinates,
        options,
        seed.child(Purpose::Sampler, 0),
        &simulator.monitor,
    );
    Ok(sampler.run(&cloud)?.posterior)
}
