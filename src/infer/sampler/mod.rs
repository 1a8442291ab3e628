//! A Markov chain sampler that needs no tuning.
//!
//! A warm-up fits an independence proposal. It is then frozen, so the chains have the exact target, and since
//! proposals do not depend on the state, a whole round of them is evaluated in parallel.

mod chain;
mod proposal;
#[cfg(test)]
mod tests;
mod warm_up;

use std::sync::atomic::{AtomicUsize, Ordering};

use neural_moments_models::Purpose;
use rand::RngExt;
use rayon::prelude::*;

use chain::Chain;
pub(super) use proposal::Proposal;
pub(super) use warm_up::{Archive, WarmUp, log_intensity, stage_size};

use super::convergence::Convergence;
use super::coordinates::Coordinates;
use super::{Posterior, SamplerOptions, failure};
use crate::numeric::{accepts, resample, stack};
use crate::{Matrix, Monitor, Result, Rng, Seed};

/// With fewer effective draws per draw than this, the draws go into a new fit and the chains start again.
const POOR_EFFICIENCY: f64 = 0.15;
const MAX_RESTARTS: usize = 4;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Effort {
    /// A cheap approximation, used only to learn the proposal.
    Rough,
    Full,
}

pub(super) struct Evaluation {
    pub log_criterion: f64,
    /// ½ log det V, where there is a V.
    pub log_volume: f64,
    /// Where there is a distance in the criterion, the vector whose squared length it is.
    pub residuals: Vec<f64>,
}

impl Evaluation {
    pub const IMPOSSIBLE: Self = Self::new(f64::NEG_INFINITY, 0.0);

    pub const fn new(log_criterion: f64, log_volume: f64) -> Self {
        Self {
            log_criterion,
            log_volume,
            residuals: Vec::new(),
        }
    }
}

/// A log likelihood or log criterion. The sampler adds the prior.
pub(super) trait Target: Sync {
    fn evaluate(&self, theta: &[f64], effort: Effort) -> Result<Evaluation>;

    /// Whether it is defined at θ, by a trial that may be cheaper than an evaluation and may wrongly say no.
    fn seems_defined(&self, theta: &[f64]) -> Result<bool> {
        let trial = self.evaluate(theta, Effort::Rough)?;
        Ok(trial.log_criterion.is_finite())
    }
}

#[derive(Clone)]
pub(super) struct Point {
    pub u: Vec<f64>,
    pub log_criterion: f64,
    /// With the prior and the Jacobian.
    pub log_target: f64,
    pub log_volume: f64,
}

impl Point {
    pub fn new(u: Vec<f64>, evaluation: &Evaluation, log_prior: f64) -> Self {
        let log_target = Some(evaluation.log_criterion + log_prior).filter(|own| own.is_finite());
        Self {
            u,
            log_criterion: evaluation.log_criterion,
            log_target: log_target.unwrap_or(f64::NEG_INFINITY),
            log_volume: evaluation.log_volume,
        }
    }

    pub fn is_possible(&self) -> bool {
        self.log_target.is_finite()
    }

    /// Its log importance weight, as a draw from the `proposal`.
    pub fn log_weight(&self, proposal: &Proposal) -> f64 {
        self.log_target - proposal.log_density(&self.u)
    }

    /// A Metropolis–Hastings move. Says whether the `offer` was taken.
    pub fn consider(
        &mut self,
        offer: Self,
        log_height: impl Fn(&Self) -> f64,
        rng: &mut Rng,
    ) -> bool {
        let is_taken = accepts(log_height(&offer) - log_height(self), rng);
        if is_taken {
            *self = offer;
        }
        is_taken
    }
}

pub(super) fn positions<'a>(points: impl IntoIterator<Item = &'a Point>) -> Matrix {
    stack(points.into_iter().map(|point| &point.u))
}

pub(super) struct Run {
    pub posterior: Posterior,
    /// Each draw's [`Evaluation::log_volume`].
    pub log_volumes: Vec<f64>,
}

pub(super) struct Sampler<'a> {
    pub target: &'a dyn Target,
    pub coordinates: &'a Coordinates,
    pub options: &'a SamplerOptions,
    pub seed: Seed,
    pub monitor: &'a Monitor,
    evaluations: AtomicUsize,
}

impl<'a> Sampler<'a> {
    pub fn new(
        target: &'a dyn Target,
        coordinates: &'a Coordinates,
        options: &'a SamplerOptions,
        seed: Seed,
        monitor: &'a Monitor,
    ) -> Self {
        Self {
            target,
            coordinates,
            options,
            seed,
            monitor,
            evaluations: AtomicUsize::new(0),
        }
    }

    /// A new sampler for another target on the same parameters.
    pub fn on<'b>(&'b self, target: &'b dyn Target, options: &'b SamplerOptions) -> Sampler<'b> {
        Sampler::new(target, self.coordinates, options, self.seed, self.monitor)
    }

    /// This sampler, with `evaluations` of its budget already spent.
    pub fn after(&self, evaluations: usize) -> Self {
        Self {
            evaluations: evaluations.into(),
            ..*self
        }
    }

    /// This sampler on other axes.
    pub fn along<'b>(&'b self, coordinates: &'b Coordinates) -> Sampler<'b> {
        Sampler {
            coordinates,
            ..self.after(self.spent())
        }
    }

    fn rng(&self, index: usize) -> Rng {
        self.seed.child(Purpose::Sampler, index).rng()
    }

    pub fn spent(&self) -> usize {
        self.evaluations.load(Ordering::Relaxed)
    }

    fn evaluate(&self, u: Vec<f64>, effort: Effort) -> Result<Point> {
        self.monitor.check()?;
        self.evaluations.fetch_add(1, Ordering::Relaxed);
        Ok(match self.coordinates.locate(&u) {
            Some((theta, log_prior)) => {
                Point::new(u, &self.target.evaluate(&theta, effort)?, log_prior)
            }
            None => Point::new(u, &Evaluation::IMPOSSIBLE, 0.0),
        })
    }

    fn evaluate_all(&self, us: Vec<Vec<f64>>, effort: Effort) -> Result<Vec<Point>> {
        let us = us.into_par_iter().with_max_len(4);
        us.map(|u| self.evaluate(u, effort)).collect()
    }

    /// Shows how far chains that are still short of an ESS of `goal` have come.
    pub fn progress(&self, worst: Convergence, goal: f64) {
        let done = worst.least_ess().min(goal - 1.0) as usize;
        self.monitor.progress("sampling", done, goal as usize);
    }

    /// Draws until every ESS reaches its goal or the budget runs out.
    pub fn run(&self, cloud: &Matrix) -> Result<Run> {
        self.monitor
            .progress("sampling", 0, self.options.ess as usize);
        self.run_from(self.warm_up(cloud)?)
    }

    pub fn run_from(&self, warm_up: WarmUp) -> Result<Run> {
        let goal = self.options.ess;
        let budget = self.options.budget();
        let count = self.options.chains;
        let floor = stage_size(warm_up.best.len()) as f64 / 3.0;
        let WarmUp {
            mut proposal,
            mut archive,
            ..
        } = warm_up;
        let mut rng = self.rng(1);
        let mut restarts = 0;
        let mut chains = self.start(&archive.points, &archive.weights(floor).0, &mut rng)?;
        let mut wanted = 2.2 * goal;
        let worst = loop {
            let walks = restarts > 1;
            let affordable = budget.saturating_sub(self.spent()) / if walks { 2 } else { 1 };
            let steps = ((wanted as usize).min(affordable) / count).max(16);
            let offers =
                self.evaluate_all(proposal.draws(steps * count, &mut rng), Effort::Full)?;
            let rounds = chains.par_iter_mut().zip(offers.par_chunks(steps));
            if walks {
                let evaluate = |u| self.evaluate(u, Effort::Full);
                rounds.try_for_each(|(chain, offers)| chain.walk(offers, &proposal, evaluate))?;
            } else {
                rounds.for_each(|(chain, offers)| chain.share_out(offers, &proposal));
            }

            let worst = Convergence::worst(&self.thetas(&chains), count);
            let drawn = (chains[0].draws.len() * count) as f64;
            if worst.meets(goal) || self.spent() + count >= budget {
                break worst;
            }
            self.progress(worst, goal);
            wanted = drawn * (1.05 * goal / worst.least_ess() - 1.0).clamp(0.15, 1.0);
            archive.add(&proposal, offers);
            let is_poor =
                worst.least_ess() < POOR_EFFICIENCY * drawn * 0.5f64.powi(restarts as i32);
            if is_poor && restarts < MAX_RESTARTS && self.spent() < budget / 2 {
                let (weights, _) = archive.weights(floor);
                proposal = Proposal::fit(&positions(&archive.points), &weights, &mut rng)?;
                chains = self.start(&archive.points, &weights, &mut rng)?;
                (restarts, wanted) = (restarts + 1, wanted.max(3.0 * goal));
            }
        };
        self.monitor
            .progress("sampling", goal as usize, goal as usize);

        let points = || chains.iter().flat_map(|chain| &chain.draws);
        let mut posterior = Posterior::from_chains(self.thetas(&chains), count);
        posterior.note("evaluations", self.spent());
        let moves: usize = chains.iter().map(Chain::moves).sum();
        posterior.note("acceptance", moves as f64 / points().count() as f64);
        if worst.least_ess() < goal {
            let ess = worst.least_ess();
            let message = format!(
                "The budget of {budget} evaluations ran out with an ESS of {ess:.0}, short of {goal}. The intervals are rough; raise sampler.budget."
            );
            posterior.warn("budget-exhausted", message);
        }
        Ok(Run {
            posterior,
            log_volumes: points().map(|point| point.log_volume).collect(),
        })
    }

    fn thetas(&self, chains: &[Chain]) -> Matrix {
        let points = chains.iter().flat_map(|chain| &chain.draws);
        self.coordinates.thetas(&positions(points))
    }

    /// The weighted points already follow the target closely, so chains that start from them need no burn-in.
    fn start(&self, points: &[Point], weights: &[f64], rng: &mut Rng) -> Result<Vec<Chain>> {
        let count = self.options.chains;
        let chosen = resample(weights, 2 * count, rng);
        let us = chosen.iter().map(|&i| points[i].u.clone());
        let mut starts = self.evaluate_all(us.collect(), Effort::Full)?;
        starts.retain(Point::is_possible);
        if starts.is_empty() {
            let cause = "the criterion is undefined where the warm-up ended";
            return Err(failure::of_model(cause));
        }
        let start = |i: usize| starts[i * starts.len() / count].clone();
        let chain = |i| Chain::new(start(i), Seed::new(rng.random()).rng());
        Ok((0..count).map(chain).collect())
    }
}
