//! Spends a budget of simulations in rounds, each on the part of the prior that the last posterior left open.
//!
//! Inside that part, all the rounds' θ together still follow the prior, so the net is trained on them as they are.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use neural_moments_models::Purpose;
use rayon::prelude::*;

use super::density;
use super::region::Region;
use crate::infer::{NpeOptions, Observed};
use crate::learn::{Clip, Pairs};
use crate::moments::posterior::with_size;
use crate::moments::{Care, PosteriorRecipe};
use crate::simulate::{Simulator, shock_seeds};
use crate::{Matrix, Net, Result, Seed};

/// By default a round has at least this many simulations, and there are at most this many rounds.
const LEAST_ROUND: usize = 800;
const MOST_ROUNDS: usize = 6;
/// A batch is at most this share of the budget, since a crash loses it.
const BATCHES: usize = 256;
/// Earlier pairs farther than this from the region, in its unbounded coordinates, teach nothing about it.
const REACH: f64 = 7.0;

/// Keeps simulations as they are made. A batch is known by its round and its place in it.
pub(crate) trait Journal: Send + Sync {
    /// The batch's θ and W, if they were recorded.
    fn recall(&self, batch: [usize; 2]) -> Option<(Matrix, Matrix)>;

    fn record(&self, batch: [usize; 2], thetas: &Matrix, statistics: &Matrix) -> Result<()>;

    /// Called when the last round is done.
    fn finish(&self);
}

#[derive(Clone)]
pub(crate) struct Rounds {
    pub budget: usize,
    pub recipe: PosteriorRecipe,
    pub journal: Option<Arc<dyn Journal>>,
}

/// The simulations so far that worked.
struct Pool {
    thetas: Matrix,
    /// With the log of the sample size.
    statistics: Matrix,
}

impl Rounds {
    pub(super) fn count(&self, options: &NpeOptions) -> usize {
        options
            .rounds
            .unwrap_or((self.budget / LEAST_ROUND).clamp(1, MOST_ROUNDS))
    }

    /// The net of the last of `count` rounds, which narrow `region` as they go.
    pub(super) fn run(
        &self,
        count: usize,
        simulator: &Simulator,
        observed: &Observed,
        seed: Seed,
        region: &mut Region,
    ) -> Result<Net> {
        let size = |round: usize| self.budget * (round + 1) / count - self.budget * round / count;
        let stream = |round: usize| seed.child(Purpose::Stage, round);
        let mut pool = Pool {
            thetas: Matrix::zeros(0, simulator.prior.dimension()),
            statistics: Matrix::zeros(0, observed.statistics.len() + 1),
        };
        let first = simulator.draw_prior(stream(0), 0..size(0))?;
        self.simulate(simulator, 0, &first, stream(0), &mut pool)?;
        let draft = self.recipe.with(Care::Draft);
        let recipe = |round: usize| {
            if round + 1 < count {
                &draft
            } else {
                &self.recipe
            }
        };
        let mut net = pool.train(recipe(0), (0..pool.thetas.len()).collect(), simulator)?;
        for round in 1..count {
            let mut rng = stream(round).rng();
            region.narrow_to(density(&net, observed)?, &mut rng)?;
            let earlier = pool.thetas.len();
            self.simulate(
                simulator,
                round,
                &region.draw(size(round), &mut rng)?,
                stream(round),
                &mut pool,
            )?;
            let inside: Vec<usize> = (0..pool.thetas.len())
                .filter(|&row| row >= earlier || region.contains(pool.thetas.row(row)))
                .collect();
            net = pool.train(recipe(round), inside, simulator)?;
        }

        self.journal.iter().for_each(|journal| journal.finish());
        Ok(net)
    }

    /// Adds a round to `pool`. A batch that the journal holds is taken from it, with the θ that it had then.
    fn simulate(
        &self,
        simulator: &Simulator,
        round: usize,
        thetas: &Matrix,
        stream: Seed,
        pool: &mut Pool,
    ) -> Result<()> {
        let size = simulator
            .description()
            .batch
            .min(self.budget.div_ceil(BATCHES));
        let seeds = shock_seeds(stream, 0..thetas.len());
        let done = AtomicUsize::new(simulator.spent());
        let batches = seeds
            .par_chunks(size)
            .with_max_len(1)
            .enumerate()
            .map(|(index, seeds)| {
                let recalled = self
                    .journal
                    .as_ref()
                    .and_then(|journal| journal.recall([round, index]));
                let batch = match recalled {
                    Some((thetas, statistics)) => (simulator.count(statistics, &thetas)?, thetas),
                    None => {
                        let thetas = thetas.select_rows(index * size..index * size + seeds.len());
                        let statistics = simulator.batch(&thetas, seeds)?;
                        self.journal.iter().try_for_each(|journal| {
                            journal.record([round, index], &thetas, &statistics)
                        })?;
                        (statistics, thetas)
                    }
                };
                simulator.monitor.progress(
                    "simulating",
                    done.fetch_add(seeds.len(), Ordering::Relaxed) + seeds.len(),
                    self.budget,
                );
                Ok(batch)
            });
        for (statistics, thetas) in batches.collect::<Result<Vec<_>>>()? {
            pool.thetas.append(&thetas);
            pool.statistics
                .append(&with_size(&statistics, simulator.frame.n));
        }
        simulator.drop_failed(&mut pool.thetas, &mut pool.statistics)
    }
}

impl Pool {
    /// A new net, whose scales are set by the pairs `inside` the region.
    fn train(
        &self,
        recipe: &PosteriorRecipe,
        inside: Vec<usize>,
        simulator: &Simulator,
    ) -> Result<Net> {
        let Simulator { prior, monitor, .. } = simulator;
        let thetas = self.thetas.select_rows(inside.clone());
        let warps = PosteriorRecipe::warps(prior, &thetas);
        let is_near = |theta: &[f64]| {
            theta
                .iter()
                .zip(&warps)
                .all(|(&x, warp)| warp.unbounded(x).abs() < REACH)
        };
        let others: Vec<usize> = (0..self.thetas.len())
            .filter(|row| inside.binary_search(row).is_err() && is_near(self.thetas.row(*row)))
            .collect();
        let mut pairs = Pairs::new(thetas, &self.statistics.select_rows(inside), Clip::Loosely)?;
        pairs.extend(
            &self.thetas.select_rows(others.clone()),
            &self.statistics.select_rows(others),
        );
        recipe.train(&pairs, prior, warps, monitor)
    }
}
