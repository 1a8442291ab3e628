//! Runs a model in parallel batches, and keeps count of what it spends.

mod bootstrap;
mod breakdowns;
mod by_samples;
mod outliers;
mod patience;
mod program;
mod scored;
mod shard;
mod summarised;
mod table;
mod table_model;
mod worker;

use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, PoisonError};

use neural_moments_models::Purpose;
use rayon::prelude::*;

pub(crate) use bootstrap::{BootstrapOptions, Resampler, Scheme};
pub(crate) use breakdowns::Breakdowns;
pub(crate) use patience::Patience;
pub(crate) use program::{Program, ProgramOptions};
pub(crate) use shard::Shard;
pub(crate) use summarised::{Recipe, Summarised};
pub(crate) use table::Origin;
pub use table::Table;
pub(crate) use table_model::TableModel;
pub(crate) use worker::{Silence, Worker};

use crate::numeric::is_finite;
use crate::words::command;
use crate::{
    Description, Error, Frame, Matrix, Model, Monitor, Prior, Result, Seed, Warning, limits, words,
};

/// One lane of samples.
const LEAST_BATCH: usize = 16;

/// Simulations made, and those that failed.
#[derive(Default)]
struct Tally {
    made: AtomicUsize,
    failed: AtomicUsize,
    /// The least failing θ, which is the same whatever order threads find them in.
    example: Mutex<Option<Vec<f64>>>,
}

/// A model with a prior and a sample size. Here and above, θ is the free parameters only.
#[derive(Clone)]
pub(crate) struct Simulator {
    pub model: Arc<dyn Model>,
    pub prior: Prior,
    pub frame: Frame,
    pub monitor: Monitor,
    tally: Arc<Tally>,
}

/// The seeds of draws `range` of a stream.
pub(crate) fn shock_seeds(stream: Seed, range: Range<usize>) -> Vec<Seed> {
    range
        .map(|index| stream.child(Purpose::Shocks, index))
        .collect()
}

/// The rows of `thetas` in runs of `size`. If they are `grouped`, a run goes on for as long as its last θ does.
fn batches(thetas: &Matrix, size: usize, grouped: bool) -> Vec<Range<usize>> {
    let mut runs = Vec::new();
    let mut start = 0;
    while start < thetas.len() {
        let mut end = thetas.len().min(start + size);
        while grouped && end < thetas.len() && thetas.row(end) == thetas.row(end - 1) {
            end += 1;
        }
        runs.push(start..end);
        start = end;
    }
    runs
}

impl Simulator {
    pub fn new(model: Arc<dyn Model>, prior: Prior, frame: Frame, monitor: Monitor) -> Self {
        Self {
            model,
            prior,
            frame,
            monitor,
            tally: Arc::default(),
        }
    }

    /// The same for other samples, with one count between them.
    pub fn with_frame(&self, frame: &Frame) -> Self {
        Self {
            frame: frame.clone(),
            ..self.clone()
        }
    }

    /// The same with a count of its own.
    pub fn anew(&self) -> Self {
        Self {
            tally: Arc::default(),
            ..self.clone()
        }
    }

    /// The same, with gross errors in a few rows of most samples. `None` if its samples have no such rows.
    pub fn with_outliers(&self) -> Option<Self> {
        let model = outliers::WithOutliers::new(self.model.clone(), &self.frame)?;
        Some(Self {
            model: Arc::new(model),
            ..self.clone()
        })
    }

    /// The same with outliers, if they are wanted and its samples can have them.
    pub fn allowing_outliers(self, are_wanted: bool) -> Self {
        self.with_outliers().filter(|_| are_wanted).unwrap_or(self)
    }

    /// Adds the scores of volatility models that are fitted to the `data`, if those call for them, and gives the data's own.
    pub fn add_scores(&mut self, data: &Matrix) -> Vec<f64> {
        let Some((model, observed)) = scored::Scored::new(self.model.clone(), data) else {
            return Vec::new();
        };
        self.model = Arc::new(model);
        observed
    }

    /// W at each θ, with both cut to the simulations that worked.
    pub fn pairs(&self, mut thetas: Matrix, stream: Seed) -> Result<(Matrix, Matrix)> {
        let mut statistics = self.simulate(&thetas, &shock_seeds(stream, 0..thetas.len()))?;
        let keep: Vec<bool> = statistics.rows().map(is_finite).collect();
        thetas.retain(&keep);
        statistics.retain(&keep);
        Ok((thetas, statistics))
    }

    /// The error of a run in which too few simulations worked.
    pub fn hopeless(&self) -> Error {
        let cause = self
            .failures()
            .map_or("too few simulations worked".into(), |warning| {
                warning.message
            });
        Error::failed(
            cause,
            format!(
                "narrow the prior to where the simulator works; {} may help",
                command("check")
            ),
        )
    }

    pub fn description(&self) -> &Description {
        self.model.description()
    }

    pub fn spent(&self) -> usize {
        self.tally.made.load(Ordering::Relaxed)
    }

    /// Counts simulations that another count has held.
    pub fn add_spent(&self, count: usize) {
        self.tally.made.fetch_add(count, Ordering::Relaxed);
    }

    /// Says how many simulations failed, if any did.
    pub fn failures(&self) -> Option<Warning> {
        let example = self
            .tally
            .example
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .clone()?;
        let failed = self.tally.failed.load(Ordering::Relaxed);
        let at = words::assignment(&self.prior.names(), &example);
        let why = self
            .model
            .explain_failure(&self.prior.complete(&example), &self.frame);
        let why = why.map_or(String::new(), |why| format!(", where {why}"));
        let message = format!(
            "{failed} of {} simulations failed and were left out, for example at {at}{why}.",
            self.spent()
        );
        Some(Warning::new("failed-simulations", message))
    }

    fn record<'a>(
        &self,
        batch: Matrix,
        count: usize,
        theta: impl Fn(usize) -> &'a [f64],
    ) -> Result<Matrix> {
        let width = self.description().statistics.len();
        if (batch.len(), batch.width()) != (count, width) {
            let message = format!(
                "it gave {} rows of {} statistics instead of {count} of {width}",
                batch.len(),
                batch.width()
            );
            return Err(Error::simulator(&self.prior.complete(theta(0)), message));
        }
        self.tally.made.fetch_add(count, Ordering::Relaxed);
        for (index, _) in batch.rows().enumerate().filter(|(_, row)| !is_finite(row)) {
            self.tally.failed.fetch_add(1, Ordering::Relaxed);
            let mut example = self
                .tally
                .example
                .lock()
                .unwrap_or_else(PoisonError::into_inner);
            if example
                .as_deref()
                .is_none_or(|example| theta(index) < example)
            {
                *example = Some(theta(index).to_vec());
            }
        }
        Ok(batch)
    }

    /// One call to the model, on this thread.
    pub fn batch(&self, thetas: &Matrix, seeds: &[Seed]) -> Result<Matrix> {
        self.monitor.check()?;
        let complete = Matrix::from_rows(
            self.prior.parameters().len(),
            thetas.rows().map(|theta| self.prior.complete(theta)),
        );
        self.count(self.model.simulate(&complete, &self.frame, seeds)?, thetas)
    }

    /// Counts `statistics` among the simulations, as made at these θ.
    pub fn count(&self, statistics: Matrix, thetas: &Matrix) -> Result<Matrix> {
        self.record(statistics, thetas.len(), |index| thetas.row(index))
    }

    /// `reduce` of the W at each θ, in rows of `width`. Batches are cut the same way on any number of threads.
    pub fn simulate_as(
        &self,
        thetas: &Matrix,
        seeds: &[Seed],
        width: usize,
        reduce: impl Fn(Matrix) -> Matrix + Sync,
    ) -> Result<Matrix> {
        let description = self.description();
        // Long samples go a few at a time, so that progress shows and an interruption is soon seen.
        let size =
            (description.batch).min(description.samples_at_once(&self.frame).max(LEAST_BATCH));
        let is_long = seeds.len() >= 10_000 || seeds.len() * self.frame.n >= 5_000_000;
        let done = AtomicUsize::new(0);
        let mut out = Matrix::zeros(seeds.len(), width);
        let mut rest = out.values_mut();
        let is_grouped = description.has_solver || description.may_keep_solution;
        let parts = batches(thetas, size, is_grouped).into_iter().map(|rows| {
            let part = rest.split_off_mut(..rows.len() * width).unwrap_or_default();
            (rows, part)
        });
        (Vec::from_iter(parts).into_par_iter()).try_for_each(|(rows, out)| {
            let own = &seeds[rows.clone()];
            let batch = self.batch(&thetas.select_rows(rows), own)?;
            out.copy_from_slice(reduce(batch).values());
            // Small calls are steps of some larger task, which reports for itself.
            if is_long {
                self.monitor.progress(
                    "simulating",
                    done.fetch_add(own.len(), Ordering::Relaxed) + own.len(),
                    seeds.len(),
                );
            }
            Ok(())
        })?;
        Ok(out)
    }

    pub fn simulate(&self, thetas: &Matrix, seeds: &[Seed]) -> Result<Matrix> {
        self.simulate_as(
            thetas,
            seeds,
            self.description().statistics.len(),
            |statistics| statistics,
        )
    }

    /// W for the same `seeds` at any θ.
    pub fn with_fixed_shocks(
        &self,
        seeds: Vec<Seed>,
    ) -> impl Fn(&[f64]) -> Result<Matrix> + Send + Sync {
        let count = seeds.len();
        let simulate = self.model.fix_shocks(&self.frame, seeds);
        move |theta| {
            self.monitor.check()?;
            self.record(simulate(&self.prior.complete(theta))?, count, |_| theta)
        }
    }

    /// Draws `range` of a stream of θ from the prior.
    pub fn draw_prior(&self, stream: Seed, range: Range<usize>) -> Result<Matrix> {
        let dimension = self.prior.dimension();
        limits::PAIRS.check(range.len())?;
        limits::CELLS.check(range.len() * dimension)?;
        let mut thetas = Matrix::zeros(range.len(), dimension);
        thetas
            .values_mut()
            .par_chunks_mut(dimension)
            .zip(range)
            .with_min_len(256)
            .try_for_each(|(theta, index)| {
                self.monitor.check()?;
                theta.copy_from_slice(
                    &self
                        .prior
                        .draw(&mut stream.child(Purpose::Parameters, index).rng())?,
                );
                Ok(())
            })?;
        Ok(thetas)
    }

    /// One shard of `pairs` draws from the prior with their W, less those that failed.
    pub fn table(
        &self,
        pairs: usize,
        origin: Origin,
        purpose: Purpose,
        shard: Shard,
    ) -> Result<Table> {
        let description = self.description();
        limits::PAIRS.check(pairs)?;
        let stream = Seed::new(origin.seed).child(purpose, 0);
        let range = shard.block(pairs, description.batch);
        limits::CELLS
            .check(range.len() * (self.prior.dimension() + description.statistics.len()))?;
        let mut thetas = self.draw_prior(stream, range.clone())?;
        let mut statistics = self.simulate(&thetas, &shock_seeds(stream, range.clone()))?;
        self.drop_failed(&mut thetas, &mut statistics)?;
        self.settle(&mut thetas);
        Ok(Table {
            parameters: self.prior.names(),
            statistic_names: description.statistics.clone(),
            failed: range.len() - thetas.len(),
            origin: Some(origin),
            pairs,
            shard,
            thetas,
            statistics,
        })
    }

    /// Rounds the parameters that are whole numbers, as the simulator saw them.
    fn settle(&self, thetas: &mut Matrix) {
        let width = thetas.width();
        for (j, parameter) in self.prior.free().enumerate() {
            for x in thetas.values_mut().iter_mut().skip(j).step_by(width) {
                *x = parameter.marginal.settle(*x);
            }
        }
    }

    /// Removes the failed rows from both, and gives up if nearly all failed.
    pub fn drop_failed(&self, thetas: &mut Matrix, values: &mut Matrix) -> Result<()> {
        let (before, keep): (_, Vec<bool>) = (values.len(), values.rows().map(is_finite).collect());
        thetas.retain(&keep);
        values.retain(&keep);
        if values.len() * 20 < before {
            return Err(self.hopeless());
        }
        Ok(())
    }
}
