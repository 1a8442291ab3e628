//! Importance sampling, with the proposal fitted again until its weights can be trusted.
//!
//! Only the last proposal's draws count, since a proposal that has seen a draw gives it too little weight.

use super::pareto;
use super::target::Target;
use crate::infer::Posterior;
use crate::infer::convergence::Convergence;
use crate::infer::sampler::{Archive, MAX_RHAT, Point, Proposal, stage_size};
use crate::numeric::{effective_size, log_sum_exp, normalise_logs, resample};
use crate::{Error, Matrix, Result, Rng};

const MOST_PROPOSALS: usize = 8;
/// A first proposal with fewer effective draws per draw is fitted again. Each later one need reach half as many.
const POOR_EFFICIENCY: f64 = 0.15;
/// Fewer effective draws than this are no posterior at all.
const LEAST_ESS: f64 = 40.0;
/// The draws that are kept for each effective one.
const DRAWS_KEPT: f64 = 3.0;

/// Draws from one proposal, and what they are worth.
pub(super) struct Sample {
    log_weights: Vec<f64>,
    ess: f64,
    pareto_k: f64,
    /// Equally weighted θ, in chains that share no draw.
    thetas: Matrix,
    worst: Convergence,
}

pub(super) fn sample(target: &mut Target, mut proposal: Proposal, rng: &mut Rng) -> Result<Sample> {
    let least = stage_size(proposal.dimension());
    let mut archive = Archive::default();
    let mut best: Option<Sample> = None;
    for round in 0..MOST_PROPOSALS {
        let goal = target.goal();
        let mut points = Vec::new();
        let mut log_weights = Vec::new();
        let mut count = (2 * least).max(goal as usize);
        let sample = loop {
            let count_in_budget =
                count.min(target.left_in_budget().max(16 * target.options.chains));
            let offers =
                target.evaluate((0..count_in_budget).map(|_| proposal.draw(rng)).collect())?;
            log_weights.extend(
                offers
                    .iter()
                    .map(|own| own.log_target - proposal.log_density(&own.u)),
            );
            points.extend(offers);
            let sample = Sample::new(target, &points, &log_weights, rng)?;
            let reached = (sample.ess / goal).min(sample.worst.least_ess() / target.options.ess);
            let is_reliable = sample.pareto_k <= pareto::limit(points.len());
            if reached >= 1.0 && is_reliable && sample.worst.rhat <= MAX_RHAT {
                target.simulator.monitor.progress("weighing", 100, 100);
                return Ok(sample);
            }
            target
                .simulator
                .monitor
                .progress("weighing", (99.0 * reached.min(1.0)) as usize, 100);
            count = (points.len() as f64 * (1.05 / reached - 1.0).clamp(0.15, 3.0)) as usize;
            let is_efficient =
                sample.ess >= POOR_EFFICIENCY * 0.5f64.powi(round as i32) * points.len() as f64;
            // Early proposals are cheap to give up. For later ones, more draws may yet show the tail to be light.
            let is_doubted = !is_reliable && (round < 2 || reached >= 1.0);
            if !is_efficient || is_doubted || reached > 4.0 || !target.affords(count.min(least)) {
                break sample;
            }
        };
        best = best.filter(|best| best.ess > sample.ess).or(Some(sample));
        if !target.affords(2 * least) {
            break;
        }
        archive.add(&proposal, points);
        target.sharpen(&archive.points, 1.0)?;
        proposal = Proposal::fit(
            &archive.positions(),
            &archive.weights(least as f64 / 2.0).0,
            rng,
        )?;
    }
    target.simulator.monitor.progress("weighing", 100, 100);
    best.ok_or_else(no_weight)
}

fn no_weight() -> Error {
    Error::failed(
        "the likelihood is zero at nearly every θ drawn near its peak",
        "allow for measurement error, or use --method synthetic",
    )
}

impl Sample {
    fn new(target: &Target, points: &[Point], log_weights: &[f64], rng: &mut Rng) -> Result<Self> {
        let chains = target.options.chains;
        let offers = points.len() / chains;
        let groups = || log_weights.chunks_exact(offers).take(chains);
        if !groups().all(|own| own.iter().any(|log| log.is_finite())) {
            return Err(no_weight());
        }
        let weights = normalise_logs(log_weights);
        let ess = effective_size(&weights);
        let length = ((DRAWS_KEPT * ess) as usize / chains).min(offers).max(16);
        let mut thetas = Matrix::zeros(0, points[0].u.len());
        // Repeats stand side by side, so the autocorrelations count them.
        for (own, points) in groups().zip(points.chunks(offers)) {
            for i in resample(&normalise_logs(own), length, rng) {
                thetas.push(&target.coordinates.theta(&points[i].u));
            }
        }
        Ok(Self {
            log_weights: log_weights.to_vec(),
            ess,
            pareto_k: pareto::shape(weights),
            worst: Convergence::worst(&thetas, chains),
            thetas,
        })
    }

    /// The log evidence, and its standard error by the delta method.
    pub fn log_mean_weight(&self) -> (f64, f64) {
        let count = self.log_weights.len() as f64;
        let log_mean = log_sum_exp(self.log_weights.iter().copied()) - count.ln();
        (log_mean, (1.0 / self.ess - 1.0 / count).max(0.0).sqrt())
    }

    pub fn into_posterior(self, target: &Target) -> Result<Posterior> {
        let Self { ess, pareto_k, .. } = self;
        let goal = target.options.ess;
        let is_budgeted = target.left_in_budget() < self.log_weights.len();
        let state = format!(
            "{ess:.0} effective draws of {} and a Pareto k of {pareto_k:.2}",
            self.log_weights.len()
        );
        if ess < LEAST_ESS.min(goal) && !is_budgeted {
            return Err(Error::failed(
                format!("importance sampling ended with only {state}"),
                "check that the data identify every parameter, or use --method synthetic",
            ));
        }
        let moves = self.thetas.rows().zip(self.thetas.rows().skip(1));
        let acceptance = moves.filter(|(a, b)| a != b).count() as f64 / self.thetas.len() as f64;
        let mut posterior = Posterior::from_chains(self.thetas, target.options.chains);
        posterior.note("acceptance", acceptance);
        posterior.note("pareto_k", pareto_k);
        if is_budgeted && self.worst.least_ess() < goal {
            posterior.warn("budget-exhausted", format!("The budget of evaluations ran out with {state}. The intervals are rough; raise sampler.budget."));
        } else if ess < goal || pareto_k > pareto::limit(self.log_weights.len()) {
            posterior.warn("uneven-weights", format!("Importance sampling ended with {state}, where {goal} and at most 0.7 are wanted. The intervals are rough, and may miss part of a tail."));
        }
        Ok(posterior)
    }
}
