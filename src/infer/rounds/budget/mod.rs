//! The rounds of a budget of simulations, which are saved as they are made and never thrown away.
//!
//! Each round fits both a net of posteriors and a normal law to the pairs near the posterior, and keeps
//! the one that tells more of held-out θ. The law needs far fewer pairs where it holds, and the net fits any shape.

mod contest;
mod law;
mod pool;
mod ridge;
mod summaries;

use super::round::Round;
use super::route::{Fit, Route};
use super::state::{Approximation, State};
use super::truncated::Margin;
use super::{linear, region};
use crate::infer::{Posterior, Problem, failure};
use crate::learn::LEAST_PAIRS;
use crate::moments::posterior::{Warp, with_size};
use crate::moments::{Care, Trained};
use crate::numeric::{ascending, indices_where};
use crate::{Matrix, Net, Result};
use contest::Contest;
pub(super) use law::PooledLaw;
pub(crate) use pool::{Journal, Pool};

/// The fewest pairs of the first round, which must train a net alone, and of each later one.
const LEAST_FIRST: usize = 250;
const LEAST_LATER: usize = 80;
const USUAL_ROUNDS: usize = 8;
/// Earlier pairs farther than this from the region, in its unbounded coordinates, teach the net nothing about it.
const FARTHEST: f64 = 7.0;
/// The fewest and the most pairs, nearest the posterior, on which the model's fit is checked.
const REPLICAS: [usize; 2] = [256, 1_000];

/// What a budget allows.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct PoolBudget {
    pub simulations: usize,
    pub rounds: usize,
}

impl PoolBudget {
    pub fn least(rounds: usize) -> usize {
        LEAST_FIRST + (rounds - 1) * LEAST_LATER
    }

    pub fn usual_rounds(simulations: usize) -> usize {
        (1 + simulations.saturating_sub(LEAST_FIRST) / LEAST_LATER).min(USUAL_ROUNDS)
    }

    /// The simulations that have been made when a `round` ends, if the pool began with so many `given` pairs.
    fn made_by(self, round: usize, given: usize) -> usize {
        let first = (self.simulations / self.rounds).max(LEAST_FIRST.saturating_sub(given));
        first + (self.simulations - first) * round / (self.rounds - 1).max(1)
    }
}

/// The state after one more round.
pub(super) fn run(mut round: Round, budget: PoolBudget) -> Result<State> {
    let (before, given) = (round.before, &round.rounds.first_pairs);
    let count = budget.made_by(before.fits.len(), given.len());
    let count = count.saturating_sub(before.simulations);
    let (design, earlier, inside) = match &before.posterior {
        Some(last) => {
            let prior = round.truncated(last, Margin::TIGHT, count)?;
            let (order, inside) = prior.innermost_first(&before.pool.thetas);
            let design = prior.draw(count, &mut round.stream().rng());
            (design, before.pool.select(order), inside)
        }
        None => {
            let stream = round.stream();
            let design = round.problem.simulator.draw_prior(stream, 0..count)?;
            let earlier = if before.fits.is_empty() {
                given
            } else {
                &before.pool
            };
            (design, earlier.clone(), earlier.len())
        }
    };
    let mut pool = Pool::simulate(&round, &design, budget.simulations)?;
    // Within the truncated prior, all the rounds' θ together still follow the prior.
    let tried = pool.len() + inside;
    pool.append(&earlier);
    let worked = pool.worked();
    let inside = (0..tried).filter(|&row| pool.has_worked(row)).count();

    let simulator = &round.problem.simulator;
    let mut next = State {
        simulations: before.simulations + simulator.spent(),
        failures: simulator.failures().or(before.failures.clone()),
        ..before.followed_by(Fit::Pooled)
    };
    let is_last = next.fits.len() == budget.rounds;
    if worked.len() < LEAST_PAIRS && !is_last {
        // Where many fail, draws from the prior go on for as long as the budget could yet give enough.
        return match worked.len() * (budget.simulations + given.len()) >= LEAST_PAIRS * pool.len() {
            true => Ok(State { pool, ..next }),
            false => Err(simulator.hopeless()),
        };
    }

    let trained = train(&round, &worked, inside, is_last)?;
    let near = pool.select(within_reach(&pool, tried, before.posterior.as_ref()));
    let inside = inside.min(near.worked().len());
    let law = PooledLaw::fit(&near, inside, &round.problem);
    if let Some(law) = &law {
        let held_out = trained.held_out.iter().copied().filter(|&row| row < inside);
        let contest = Contest::new(held_out, inside);
        next.net_diagnostics.law_gain =
            law.fit.information(&contest) - information(&trained.net, &worked, &contest)?;
    }
    let mut rng = round.stream().rng();
    let problem = &round.problem;
    let by_law = match law.filter(|_| next.net_diagnostics.favours_law()) {
        Some(law) => failure::unless_failed(law.approximation(problem, &mut rng))?,
        None => None,
    };
    let by_net = || Approximation::of_net(&trained, problem.prior(), &mut rng);
    let posterior = by_law.map_or_else(by_net, Ok)?;
    Ok(State {
        posterior: Some(posterior),
        net: Some(trained.net),
        pool,
        ..next
    })
}

/// The first rows of `worked` lie `inside` the truncated prior, and set the net's scales. They keep their places.
fn train(round: &Round, worked: &Pool, inside: usize, is_last: bool) -> Result<Trained> {
    let simulator = &round.problem.simulator;
    let core = worked.select((0..inside.max(LEAST_PAIRS).min(worked.len())).collect());
    let mut pairs = round.pairs(core.thetas, &core.statistics)?;
    let warps = Warp::for_each(&simulator.prior, &pairs.thetas);
    let is_near = |&row: &usize| {
        let mut each = worked.thetas.row(row).iter().zip(&warps);
        each.all(|(&x, warp)| warp.unbounded(x).abs() < FARTHEST)
    };
    let near = worked.select((pairs.thetas.len()..worked.len()).filter(is_near).collect());
    let inputs = with_size(&near.statistics, simulator.frame.n);
    pairs.extend(&near.thetas, &inputs);
    let recipe = round.recipe(if is_last { Care::Full } else { Care::Draft })?;
    let (prior, monitor) = (&simulator.prior, &simulator.monitor);
    recipe.train_for_one(&pairs, &round.observed, prior, warps, monitor)
}

/// The rows that the law is fitted to: the first that were `tried`, and any others that tell of the `last` posterior.
fn within_reach(pool: &Pool, tried: usize, last: Option<&Approximation>) -> Vec<usize> {
    let k = pool.thetas.width() as f64;
    let measure = last.and_then(|last| Some((last.density()?, last.entropy())));
    let is_near = |&row: &usize| {
        measure.as_ref().is_some_and(|(density, entropy)| {
            // For a normal, this is the squared distance from its mean.
            let distance = k - 2.0 * (entropy + density.log_density(pool.thetas.row(row), 1.0));
            distance < region::REACH * (k + 1.0)
        })
    };
    let rows = (0..tried).chain((tried..pool.len()).filter(is_near));
    rows.take(law::MOST_PAIRS).collect()
}

fn information(net: &Net, worked: &Pool, contest: &Contest) -> Result<f64> {
    let (head, pairs) = (net.head()?, worked.select(contest.rows.clone()));
    let outputs = net.outputs(&pairs.statistics, net.info.origin.n);
    let densities = Vec::from_iter(outputs.rows().map(|own| head.read(own)));
    let us = Vec::from_iter(pairs.thetas.rows().map(|own| densities[0].unbounded(own)));
    Ok(contest.information(|own, other| densities[other].log_height(&us[own])))
}

/// As many nearly independent draws as a net would give.
pub(super) fn draw(law: &PooledLaw, net: Option<&Net>, problem: &Problem) -> Result<Posterior> {
    let count = problem.options.net_draws();
    let mut options = problem.options.clone();
    options.sampler.ess = 2.0 * count as f64;
    options.sampler.budget = Some(options.sampler.budget().max(10 * count));
    let problem = Problem {
        options: &options,
        ..problem.clone()
    };
    let chains = linear::chains(law, &law.region, &law.starts, &problem)?;
    let thinned = (0..count).map(|i| i * chains.draws.len() / count);
    let mut posterior = Posterior::from_chains(chains.draws.select_rows(thinned), 0);
    posterior.warnings = chains.warnings;
    posterior.note("held_out_coverage", net.and_then(Net::held_out_coverage));
    posterior.note_dispersion(law.fit.dispersion);
    Ok(posterior.by(Route::Linear))
}

/// θ and W of the pairs nearest the posterior, which spare the check of its fit any new simulations.
pub(super) fn replicas(state: &State) -> Option<(Matrix, Matrix)> {
    let (pool, density) = (&state.pool, state.posterior.as_ref()?.density()?);
    let worked = indices_where(pool.len(), |row| pool.has_worked(row));
    let depths = (worked.iter()).map(|&row| -density.log_density(pool.thetas.row(row), 1.0));
    let ranked = ascending(&Vec::from_iter(depths), (pool.len() / 4).max(REPLICAS[0]));
    let stride = ranked.len().div_ceil(REPLICAS[1]).max(1);
    let nearest = pool.select(ranked.iter().step_by(stride).map(|&i| worked[i]).collect());
    Some((nearest.thetas, nearest.statistics))
}
