//! The rounds of a budget of simulations, which are saved as they are made and never thrown away.
//!
//! Near the posterior, all the rounds' θ together still follow the prior, so a net is trained on them as they are.

use std::sync::atomic::{AtomicUsize, Ordering};

use rayon::prelude::*;

use super::round::{Round, Trained};
use super::route::{Fit, Schedule};
use super::state::Approximation;
use super::truncated::Margin;
use crate::moments::posterior::with_size;
use crate::moments::{Care, PosteriorRecipe};
use crate::simulate::shock_seeds;
use crate::{Matrix, Result};

/// A batch is at most this share of the budget, since a crash loses it.
const BATCHES: usize = 256;
/// Earlier pairs farther than this from the region, in its unbounded coordinates, teach nothing about it.
const FARTHEST: f64 = 7.0;

/// Keeps simulations as they are made. A batch is known by its round and its place in it.
pub(crate) trait Journal: Send + Sync {
    /// The batch's θ and W, if they were recorded.
    fn recall(&self, batch: [usize; 2]) -> Option<(Matrix, Matrix)>;

    fn record(&self, batch: [usize; 2], thetas: &Matrix, statistics: &Matrix) -> Result<()>;

    /// Sets aside all that was recorded.
    fn begin_again(&self) -> Result<()>;

    /// Called when the last round is done.
    fn finish(&self);
}

/// The simulations so far that worked.
#[derive(Default)]
pub(super) struct Pool {
    thetas: Matrix,
    statistics: Matrix,
}

impl Round<'_> {
    /// Fills `pool`. The net's scales are set by the pairs that lie in this round's region.
    pub(super) fn pooled_net(
        &mut self,
        last: Option<&Approximation>,
        count: usize,
        pool: &mut Pool,
    ) -> Result<Trained> {
        let Schedule::NetBudget {
            simulations,
            rounds,
        } = self.rounds.schedule
        else {
            return Err(super::round::no_net());
        };
        let earlier = &self.before.pool;
        let (design, mut is_inside) = match last {
            Some(last) => {
                let prior = self.truncated(last, Margin::TIGHT, count)?;
                (
                    prior.draw(count, &mut self.stream().rng()),
                    prior.follows_prior_at(&earlier.thetas),
                )
            }
            None => (self.first_design(count, Fit::PooledNet)?, Vec::new()),
        };
        *pool = self.simulate_into_journal(&design, simulations)?;
        is_inside.splice(0..0, vec![true; pool.thetas.len()]);
        pool.thetas.append(&earlier.thetas);
        pool.statistics.append(&earlier.statistics);

        let simulator = &self.problem.simulator;
        let inside = Vec::from_iter((0..is_inside.len()).filter(|&row| is_inside[row]));
        let mut pairs = self.pairs(
            pool.thetas.select_rows(inside.clone()),
            &pool.statistics.select_rows(inside),
        )?;
        let warps = PosteriorRecipe::warps(&simulator.prior, &pairs.thetas);
        let is_near = |&row: &usize| {
            let mut each = pool.thetas.row(row).iter().zip(&warps);
            !is_inside[row] && each.all(|(&x, warp)| warp.unbounded(x).abs() < FARTHEST)
        };
        let near = Vec::from_iter((0..is_inside.len()).filter(is_near));
        pairs.extend(
            &pool.thetas.select_rows(near.clone()),
            &with_size(&pool.statistics.select_rows(near), simulator.frame.n),
        );
        let is_last = self.before.fits.len() + 1 == rounds;
        let recipe = self.recipe(if is_last { Care::Full } else { Care::Draft })?;
        recipe.train_for_one(
            &pairs,
            &self.observed,
            &simulator.prior,
            warps,
            &simulator.monitor,
        )
    }

    /// A batch that the journal holds is taken from it, with the θ that it had then.
    fn simulate_into_journal(&self, thetas: &Matrix, budget: usize) -> Result<Pool> {
        let simulator = &self.problem.simulator;
        let journal = self.rounds.journal.as_ref();
        let size = simulator.description().batch.min(budget.div_ceil(BATCHES));
        let seeds = shock_seeds(self.problem.seed, 0..thetas.len());
        let done = AtomicUsize::new(self.before.simulations);
        let batches = seeds.par_chunks(size).with_max_len(1).enumerate();
        let batches = batches.map(|(index, seeds)| {
            let key = [self.before.fits.len(), index];
            let batch = match journal.and_then(|journal| journal.recall(key)) {
                Some((thetas, statistics)) => (simulator.count(statistics, &thetas)?, thetas),
                None => {
                    let thetas = thetas.select_rows(index * size..index * size + seeds.len());
                    let statistics = simulator.batch(&thetas, seeds)?;
                    (journal.iter())
                        .try_for_each(|journal| journal.record(key, &thetas, &statistics))?;
                    (statistics, thetas)
                }
            };
            let done = done.fetch_add(seeds.len(), Ordering::Relaxed) + seeds.len();
            simulator.monitor.progress("simulating", done, budget);
            Ok(batch)
        });
        let mut pool = Pool {
            thetas: Matrix::zeros(0, thetas.width()),
            statistics: Matrix::zeros(0, self.observed.len()),
        };
        for (statistics, thetas) in batches.collect::<Result<Vec<_>>>()? {
            pool.thetas.append(&thetas);
            pool.statistics.append(&statistics);
        }
        simulator.drop_failed(&mut pool.thetas, &mut pool.statistics)?;
        Ok(pool)
    }
}
