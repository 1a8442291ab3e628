//! The rounds of a budget of solves, for a model whose θ are dear and whose samples are cheap.
//!
//! Each round solves at a few θ around the last posterior, and fits an emulator to all the solves so far that lie near
//! it. A round's size does not depend on the budget, so a larger one goes on from where a smaller one ended.

mod distances;
mod emulator;
mod ledger;
mod population;
mod result;

use std::sync::Arc;

use super::round::{Round, no_width};
use super::route::Fit;
use super::state::{self, Approximation, Source, State};
use super::{linear, region};
use crate::infer::process::MOST_POINTS;
use crate::infer::{Problem, failure};
use crate::numeric::{Gaussian, Whitener, count_where};
use crate::{Error, Matrix, Result};
use emulator::Emulator;
use ledger::Ledger;
pub(super) use ledger::Solve;
pub(super) use result::draw;

/// What a budget allows.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct SolveBudget {
    pub solves: usize,
    /// At each θ.
    pub samples: usize,
}

impl SolveBudget {
    /// The solves of a round for `k` parameters, and the fewest that must work before anything is fitted.
    fn round_size(k: usize) -> usize {
        (3 * k).max(16)
    }

    fn least_worked(k: usize) -> usize {
        k + 10
    }

    /// One round from the prior, and one around its posterior.
    pub fn least(k: usize) -> usize {
        2 * Self::round_size(k)
    }
}

/// The solves so far, in the order of their rounds.
pub(super) type Solves = Vec<Arc<Solve>>;

/// The state after one more round. One whose fit fails keeps the last posterior, with more solves for the next.
pub(super) fn run(mut round: Round, budget: SolveBudget) -> Result<State> {
    let before = round.before;
    let mut rng = round.stream().rng();
    let problem = &round.problem;
    let k = problem.prior().dimension();
    let made = before.solves.len();
    // Rounds grow with the solves, so that a large budget does not take thousands of fits.
    let count = (SolveBudget::round_size(k).max(made / 8)).min(budget.solves - made);
    let coordinates = region::coordinates(problem);
    let thetas = match &before.posterior {
        Some(last) => linear::around(&last.draws, &coordinates, problem, count, &mut rng),
        None => Matrix::from_rows(k, &problem.prior().trial_points(made + count)?[made..]),
    };
    if thetas.is_empty() {
        return Err(no_width());
    }
    let ledger = Ledger {
        problem,
        journal: round.rounds.journal.as_deref(),
        round: before.fits.len(),
        samples: budget.samples,
        progress: [made, budget.solves],
    };
    if made == 0 {
        ledger.verify(count)?;
    }
    let solves = [before.solves.clone(), ledger.solve(&thetas)?].concat();
    let failures = ledger::failures(&solves, problem);
    let worked = Vec::from_iter(solves.iter().filter(|solve| solve.has_worked()));
    // An outage must not use up the budget.
    let mut latest = solves.iter().rev().take(SolveBudget::least(k));
    if let (Some(warning), false) = (&failures, latest.any(|solve| solve.has_worked())) {
        return Err(Error::failed(
            &warning.message,
            "mend the solver, or narrow the prior to where it works",
        ));
    }
    if round.rounds.targets.is_none() {
        require_noise(&worked)?;
    }

    let near = nearest(&solves, before.posterior.as_ref(), problem);
    let posterior = match worked.len() >= SolveBudget::least_worked(k) {
        true => failure::unless_failed(fit(&mut round, near, budget.samples))?.flatten(),
        false => None,
    };
    let settled_within = Fit::Emulator.settling().sds;
    let has_stayed = (before.posterior.as_ref().zip(posterior.as_ref()))
        .is_some_and(|(last, next)| state::gap(&last.draws, &next.draws) < settled_within);
    // A few more solves leave a fit much as it was, right or wrong.
    let added = count_where(&solves[made..], |solve| solve.has_worked());
    let is_settled = has_stayed && (before.is_settled || 2 * added >= SolveBudget::round_size(k));
    Ok(State {
        simulations: solves.len() * budget.samples,
        posterior: posterior.or_else(|| before.posterior.clone()),
        is_settled,
        failures,
        solves,
        ..before.followed_by(Fit::Emulator)
    })
}

/// With data, the intervals get their width from the differences among the samples at one θ.
fn require_noise(worked: &[&Arc<Solve>]) -> Result<()> {
    let varies = |own: &Matrix| own.rows().any(|row| row != own.row(0));
    if worked.iter().any(|solve| varies(&solve.statistics)) {
        return Ok(());
    }
    Err(Error::input(
        "every sample from one solution is the same, so intervals from data would have no width",
        "draw from the generator or seed that is passed in; or give the moments with their covariance",
    ))
}

/// The solves that tell of the `last` posterior, and at least two rounds' worth, with the nearest first.
fn nearest(solves: &[Arc<Solve>], last: Option<&Approximation>, problem: &Problem) -> Solves {
    let k = problem.prior().dimension();
    let measure = last.and_then(|last| {
        let coordinates = region::coordinates(problem);
        let Gaussian { mean, covariance } = Gaussian::of(&coordinates.unbounded_rows(&last.draws));
        let shape = Whitener::regularised(&covariance)?;
        Some(move |theta: &[f64]| shape.distance(&coordinates.unbounded(theta), &mean))
    });
    let distance = |solve: &Arc<Solve>| measure.as_ref().map_or(0.0, |own| own(&solve.theta));
    let mut ranked = Vec::from_iter(solves.iter().map(|solve| (distance(solve), solve.clone())));
    ranked.sort_by(|a, b| a.0.total_cmp(&b.0));
    let reach = region::REACH * (k + 1) as f64;
    let least = 2 * SolveBudget::round_size(k);
    let mut worked = 0;
    let is_wanted = |(distance, solve): &(f64, Arc<Solve>)| {
        worked += usize::from(solve.has_worked());
        *distance < reach || worked <= least
    };
    let wanted = ranked.into_iter().take_while(is_wanted).take(MOST_POINTS);
    wanted.map(|(_, solve)| solve).collect()
}

/// `None` if the solves are too few, or do not vary.
fn fit(round: &mut Round, near: Solves, samples: usize) -> Result<Option<Approximation>> {
    let mut rng = round.stream().rng();
    let problem = &round.problem;
    let k = problem.prior().dimension();
    let thetas = Matrix::from_rows(k, near.iter().map(|solve| &solve.theta));
    let Some(emulator) = Emulator::fit(&near, samples, round.rounds.targets.as_ref(), problem)
    else {
        return Ok(None);
    };
    Ok(Some(Approximation {
        draws: linear::rough_draws(&emulator, &emulator.region, &thetas, problem, &mut rng)?,
        source: Source::Emulator(near),
    }))
}
