//! The simulations of a budget, each batch saved as it is made.

use std::sync::atomic::{AtomicUsize, Ordering};

use rayon::prelude::*;

use crate::infer::rounds::round::Round;
use crate::numeric::{indices_where, is_finite};
use crate::simulate::shock_seeds;
use crate::{Matrix, Result};

/// A batch is at most this share of the budget, since a crash loses it.
const BATCHES: usize = 256;

/// Keeps simulations as they are made. A batch is known by its round and its place in it.
pub(crate) trait Journal: Send + Sync {
    /// The batch's θ and W, if they were recorded.
    fn recall(&self, batch: [usize; 2]) -> Option<(Matrix, Matrix)>;

    /// One more than the last place in the `round` that was recorded.
    fn places(&self, round: usize) -> usize;

    fn record(&self, batch: [usize; 2], thetas: &Matrix, statistics: &Matrix) -> Result<()>;

    /// Sets aside all that was recorded.
    fn begin_again(&self) -> Result<()>;

    /// Called when the last round is done.
    fn finish(&self);
}

/// Pairs, with those that failed.
#[derive(Clone, Default)]
pub(crate) struct Pool {
    pub thetas: Matrix,
    pub statistics: Matrix,
}

impl Pool {
    pub fn len(&self) -> usize {
        self.thetas.len()
    }

    pub(super) fn select(&self, rows: Vec<usize>) -> Self {
        Self {
            thetas: self.thetas.select_rows(rows.clone()),
            statistics: self.statistics.select_rows(rows),
        }
    }

    pub(super) fn has_worked(&self, row: usize) -> bool {
        is_finite(self.statistics.row(row))
    }

    pub(super) fn worked(&self) -> Self {
        self.select(indices_where(self.len(), |row| self.has_worked(row)))
    }

    pub(super) fn append(&mut self, other: &Self) {
        if other.len() > 0 {
            self.thetas.append(&other.thetas);
            self.statistics.append(&other.statistics);
        }
    }

    /// All that the journal holds of this round, with the θ that it had then, and new batches up to the number of `thetas`.
    pub(super) fn simulate(round: &Round, thetas: &Matrix, budget: usize) -> Result<Self> {
        let simulator = &round.problem.simulator;
        let (journal, number) = (round.rounds.journal.as_deref(), round.before.fits.len());
        let size = simulator.description().batch.min(budget.div_ceil(BATCHES));
        let places = journal.map_or(0, |own| own.places(number));
        let saved = (0..places.max(thetas.len().div_ceil(size)))
            .map(|place| journal?.recall([number, place]));
        let saved = Vec::from_iter(saved);
        // A journal of another release may have larger rounds, in batches of another size.
        let held: usize = saved.iter().flatten().map(|(thetas, _)| thetas.len()).sum();
        let mut wanted = thetas.len().saturating_sub(held);
        let new_rows = saved.iter().enumerate().map(|(place, saved)| {
            let start = thetas.len().min(place * size);
            let room = size.min(thetas.len() - start).min(wanted);
            let count = if saved.is_some() { 0 } else { room };
            wanted -= count;
            start..start + count
        });
        let new_rows = Vec::from_iter(new_rows);

        let done = AtomicUsize::new(round.before.simulations);
        let batches = (saved.into_par_iter().zip(new_rows).enumerate()).with_max_len(1);
        let batches = batches.map(|(place, (saved, rows))| {
            let (statistics, thetas) = match saved {
                Some((thetas, statistics)) => (simulator.count(statistics, &thetas)?, thetas),
                None if rows.is_empty() => return Ok(Self::default()),
                None => {
                    let thetas = thetas.select_rows(rows.clone());
                    let statistics =
                        simulator.batch(&thetas, &shock_seeds(round.problem.seed, rows))?;
                    let record =
                        |own: &dyn Journal| own.record([number, place], &thetas, &statistics);
                    journal.map(record).transpose()?;
                    (statistics, thetas)
                }
            };
            let done = done.fetch_add(thetas.len(), Ordering::Relaxed) + thetas.len();
            (simulator.monitor).progress("simulating", done.min(budget), budget);
            Ok(Self { thetas, statistics })
        });
        let mut pool = Self {
            thetas: Matrix::zeros(0, thetas.width()),
            statistics: Matrix::zeros(0, round.observed.len()),
        };
        (batches.collect::<Result<Vec<_>>>()?.iter()).for_each(|batch| pool.append(batch));
        Ok(pool)
    }
}
