//! Importance sampling, with the proposal fitted again until its weights can be trusted.
//!
//! Only the last proposal's draws count, since a proposal that has seen a draw gives it too little weight.

use rayon::prelude::*;

use super::target::Target;
use super::{pareto, patches};
use crate::infer::convergence::{Convergence, MAX_RHAT};
use crate::infer::sampler::{Archive, Point, Proposal, positions, stage_size};
use crate::infer::{Posterior, failure};
use crate::numeric::{
    Gaussian, ascending, effective_size, indices_where, log_sum_exp, normalise_logs, pick, resample,
};
use crate::{Error, Matrix, Result, Rng};

const MOST_PILOTS: usize = 8;
const LARGEST_PILOT: usize = 8_000;
const MOST_PROPOSALS: usize = 8;
/// A first proposal with fewer effective draws per draw is fitted again. Each later one need reach half as many.
const POOR_EFFICIENCY: f64 = 0.15;
/// Fewer effective draws than this are no posterior at all.
const LEAST_ESS: f64 = 40.0;
/// The draws that are kept for each effective one.
const DRAWS_KEPT: f64 = 3.0;
const RESAMPLINGS: usize = 6;

/// Draws from one proposal, and what they are worth.
pub(super) struct Sample {
    log_weights: Vec<f64>,
    ess: f64,
    pareto_k: f64,
    /// Equally weighted θ, in chains that share no draw.
    thetas: Matrix,
    worst: Convergence,
}

pub(super) fn sample(target: &mut Target, proposal: Proposal, rng: &mut Rng) -> Result<Sample> {
    let least = stage_size(proposal.dimension());
    let mut archive = Archive::default();
    let mut proposal = explore(target, proposal, &mut archive, rng)?;
    let mut best: Option<Sample> = None;
    for round in 0..MOST_PROPOSALS {
        let mut draws = Draws::default();
        let mut count = (2 * least).max(target.goal() as usize);
        let sample = loop {
            draws.add(target, &proposal, count, rng)?;
            let sample = Sample::new(target, &draws, rng)?;
            let drawn = draws.points.len() as f64;
            let reached =
                (sample.ess / target.goal()).min(sample.worst.least_ess() / target.aims.ess);
            if reached >= 1.0 && sample.is_reliable() && sample.worst.rhat <= MAX_RHAT {
                target.progress("weighing", 100.0);
                return Ok(sample);
            }
            target.progress("weighing", 99.0 * reached.min(1.0));
            count = (drawn * (1.05 / reached - 1.0).clamp(0.15, 3.0)) as usize;
            let is_efficient = sample.ess >= POOR_EFFICIENCY * 0.5f64.powi(round as i32) * drawn;
            // Early proposals are cheap to give up. For later ones, more draws may yet show the tail to be light.
            let is_doubted = !sample.is_reliable() && (round < 2 || reached >= 1.0);
            if !is_efficient || is_doubted || reached > 4.0 || !target.affords(count.min(least)) {
                break sample;
            }
        };
        best = best.filter(|best| best.ess > sample.ess).or(Some(sample));
        if !target.affords(2 * least) {
            break;
        }
        archive.add(&proposal, draws.points);
        target.sharpen(&archive.points, 1.0)?;
        proposal = refit(&archive, rng)?;
    }
    target.progress("weighing", 100.0);
    best.ok_or_else(no_weight)
}

/// Spends spare time on pilots. A thin tail shows in a few large weights, and each refit reaches further along it.
fn explore(
    target: &mut Target,
    mut proposal: Proposal,
    archive: &mut Archive,
    rng: &mut Rng,
) -> Result<Proposal> {
    let least = 2 * stage_size(proposal.dimension());
    let pilots = (target.spare() as usize / least).min(MOST_PILOTS);
    let count = (target.spare() as usize / MOST_PILOTS)
        .min(LARGEST_PILOT)
        .max(least);
    for _ in 0..pilots {
        if !target.affords(4 * count) {
            break;
        }
        let mut draws = Draws::default();
        draws.add(target, &proposal, count, rng)?;
        let are_bounded = pareto::shape(normalise_logs(&draws.log_weights)) < 0.0;
        archive.add(&proposal, draws.points);
        proposal = refit(archive, rng)?;
        if are_bounded {
            break;
        }
    }
    Ok(proposal)
}

fn refit(archive: &Archive, rng: &mut Rng) -> Result<Proposal> {
    let first = archive.points.first().ok_or_else(no_weight)?;
    let floor = stage_size(first.u.len()) as f64 / 2.0;
    patches::fit(&archive.points, &archive.weights(floor).0, rng)
}

#[derive(Default)]
struct Draws {
    points: Vec<Point>,
    log_weights: Vec<f64>,
}

impl Draws {
    /// `count` more, or as many as the budget allows.
    fn add(
        &mut self,
        target: &mut Target,
        proposal: &Proposal,
        count: usize,
        rng: &mut Rng,
    ) -> Result<()> {
        let count = count.min(target.left_in_budget().max(16 * target.aims.chains));
        let points = target.evaluate(proposal.draws(count, rng))?;
        let log_weight = |point: &Point| point.log_weight(proposal);
        (self.log_weights).par_extend(points.par_iter().with_min_len(256).map(log_weight));
        self.points.extend(points);
        Ok(())
    }
}

fn no_weight() -> Error {
    Error::failed(
        "the likelihood is zero at nearly every θ drawn near its peak",
        failure::or_use("allow for measurement error", "synthetic"),
    )
}

/// The resampling whose variances are nearest the weighted ones. In a heavy tail, a draw that is worth a tenth of a
/// copy and gets a whole one can add a fifth to an sd.
fn likest(mut resamplings: Vec<Matrix>, thetas: &Matrix, weights: &[f64]) -> Matrix {
    let possible = indices_where(weights.len(), |i| weights[i] > 0.0);
    let weights = pick(weights, &possible);
    let wanted = Gaussian::weighted(&thetas.select_rows(possible), &weights).covariance;
    let error = |own: &Matrix| {
        let variances = Gaussian::of(own).covariance.diagonal();
        (variances.component_div(&wanted.diagonal()).add_scalar(-1.0)).norm()
    };
    let errors = Vec::from_iter(resamplings.iter().map(error));
    resamplings.swap_remove(ascending(&errors, 1)[0])
}

impl Sample {
    fn new(target: &Target, draws: &Draws, rng: &mut Rng) -> Result<Self> {
        let (points, log_weights) = (&draws.points, &draws.log_weights);
        let chains = target.aims.chains;
        let offers = points.len() / chains;
        let groups = || log_weights.chunks_exact(offers).take(chains);
        if !groups().all(|own| own.iter().any(|log| log.is_finite())) {
            return Err(no_weight());
        }
        let weights = normalise_logs(log_weights);
        let ess = effective_size(&weights);
        let length = ((DRAWS_KEPT * ess) as usize / chains).min(offers).max(16);
        let all = target.coordinates.thetas(&positions(points));
        let shares = Vec::from_iter(groups().map(normalise_logs));
        // Repeats stand side by side, so the autocorrelations count them.
        let resampled = |_| {
            let chains = shares.iter().enumerate().flat_map(|(chain, own)| {
                (resample(own, length, rng).into_iter()).map(move |i| chain * offers + i)
            });
            all.select_rows(Vec::from_iter(chains))
        };
        let thetas = likest((0..RESAMPLINGS).map(resampled).collect(), &all, &weights);
        Ok(Self {
            log_weights: log_weights.clone(),
            ess,
            pareto_k: pareto::shape(weights),
            worst: Convergence::worst(&thetas, chains),
            thetas,
        })
    }

    fn is_reliable(&self) -> bool {
        self.pareto_k <= pareto::limit(self.log_weights.len())
    }

    /// The log evidence, and its standard error by the delta method.
    pub fn log_mean_weight(&self) -> (f64, f64) {
        let count = self.log_weights.len() as f64;
        let log_mean = log_sum_exp(self.log_weights.iter().copied()) - count.ln();
        (log_mean, (1.0 / self.ess - 1.0 / count).max(0.0).sqrt())
    }

    pub fn into_posterior(self, target: &Target) -> Result<Posterior> {
        let Self { ess, pareto_k, .. } = self;
        let goal = target.aims.ess;
        let is_budgeted = target.left_in_budget() < self.log_weights.len();
        let state = format!(
            "{ess:.0} effective draws of {} and a Pareto k of {pareto_k:.2}",
            self.log_weights.len()
        );
        if ess < LEAST_ESS.min(goal) && !is_budgeted {
            return Err(Error::failed(
                format!("importance sampling ended with only {state}"),
                failure::or_use("check that the data identify every parameter", "synthetic"),
            ));
        }
        let is_reliable = self.is_reliable();
        let mut posterior = Posterior::with_repeats(self.thetas, target.aims.chains);
        posterior.note("pareto_k", pareto_k);
        if is_budgeted && self.worst.least_ess() < goal {
            posterior.warn("budget-exhausted", format!("The budget of evaluations ran out with {state}. The intervals are rough; raise sampler.budget."));
        } else if ess < goal || !is_reliable {
            posterior.warn("uneven-weights", format!("Importance sampling ended with {state}, where {goal} and at most 0.7 are wanted. The intervals are rough, and may miss part of a tail."));
        }
        Ok(posterior)
    }
}
