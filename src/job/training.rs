//! Training a net, on the config's table or on new pairs.

use std::borrow::Cow;

use neural_moments_models::Purpose;

use super::Job;
use super::identity::frame_fingerprint;
use crate::learn::{Clip, Pairs, are_many};
use crate::moments::posterior::{Scope, Warp, with_size};
use crate::moments::{self, NetInfo, PosteriorRecipe};
use crate::simulate::{Origin, Shard};
use crate::{Frame, Matrix, Net, Result, limits, memory, words};

/// Pairs are simulated about this many at a time, and the first few such parts set the scales.
const PART: usize = 8_192;
const SCALING_PAIRS: usize = 30_000;

/// What a net gives.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Output {
    Moments,
    Posterior,
}

impl Output {
    pub fn of(net: &Net) -> Self {
        if net.posterior.is_some() {
            Self::Posterior
        } else {
            Self::Moments
        }
    }

    fn inputs(self, statistics: &Matrix, n: usize) -> Cow<'_, Matrix> {
        match self {
            Self::Moments => Cow::Borrowed(statistics),
            Self::Posterior => Cow::Owned(with_size(statistics, n)),
        }
    }

    fn clip(self) -> Clip {
        match self {
            Self::Moments => Clip::Usually,
            Self::Posterior => Clip::Loosely,
        }
    }
}

/// The one that stands for several frames, which are in order of size.
pub(super) fn middle(frames: &[Frame]) -> &Frame {
    &frames[frames.len() / 2]
}

impl Job {
    /// A net for samples like any of `frames`, which are in order of size.
    pub(super) fn train_for(&self, frames: &[Frame], output: Output) -> Result<Net> {
        if output == Output::Posterior {
            let recipe = self.posterior_recipe(frames)?;
            let pairs = self.training_set(frames, output)?;
            let warps = Warp::for_each(&self.prior, &pairs.thetas);
            return recipe.train(&pairs, &self.prior, warps, &self.monitor);
        }
        let pairs = self.training_set(frames, output)?;
        let info = NetInfo {
            pairs: pairs.thetas.len(),
            ..self.net_info(frames)?
        };
        moments::train(
            &pairs,
            info,
            self.description().training.width,
            &self.settings.train,
            &self.monitor,
        )
    }

    pub(super) fn posterior_recipe(&self, frames: &[Frame]) -> Result<PosteriorRecipe> {
        let mut designs: Vec<Option<String>> = frames.iter().map(frame_fingerprint).collect();
        designs.sort();
        designs.dedup();
        if let Some(origin) = self.table_origin() {
            designs = vec![origin.design.clone()];
        }
        let sizes = [&frames[0], &frames[frames.len() - 1]].map(|frame| self.trained_size(frame));
        PosteriorRecipe::new(
            self.net_info(frames)?,
            Scope { sizes, designs },
            &self.settings.train,
        )
    }

    /// A table's pairs have the size that it was made at.
    fn trained_size(&self, frame: &Frame) -> usize {
        self.table_origin().map_or(frame.n, |origin| origin.n)
    }

    fn table_origin(&self) -> Option<&Origin> {
        self.table.as_ref()?.origin.as_ref()
    }

    fn net_info(&self, frames: &[Frame]) -> Result<NetInfo> {
        Ok(NetInfo {
            origin: self.origin(self.trained_size(middle(frames)))?,
            parameters: self.prior.names(),
            statistics: self.description().statistics.clone(),
            pairs: 0,
            held_out_rmse: Vec::new(),
        })
    }

    fn training_set(&self, frames: &[Frame], output: Output) -> Result<Pairs> {
        let pairs = match self.matching_table()? {
            Some(table) => {
                let inputs = output.inputs(&table.statistics, self.trained_size(middle(frames)));
                Pairs::new(table.thetas.clone(), &inputs, output.clip())?
            }
            None => self.simulate_training_set(frames, output)?,
        };
        let names = &self.description().statistics;
        let constant = words::list(pairs.inputs.scaling.constant().filter_map(|j| names.get(j)));
        // A general set always has some that the model holds constant.
        if !constant.is_empty() && !are_many(names.len()) {
            self.monitor
                .notice(format!("dropped the constant statistics {constant}"));
        }
        Ok(pairs)
    }

    /// A part at a time, so that W is never held whole. Each part is for one of the frames.
    fn simulate_training_set(&self, frames: &[Frame], output: Output) -> Result<Pairs> {
        let description = self.description();
        let wanted = self.training_pairs(middle(frames).n);
        limits::PAIRS.check(wanted)?;
        let values = wanted * (self.prior.dimension() + description.statistics.len());
        limits::CELLS.check_size(values)?;
        // They are held as f32, in a vector that may have half as much to spare.
        memory::require(6 * values as u64, || format!("{wanted} pairs"))?;
        let simulator = self.simulator(middle(frames));
        let origin = self.origin(middle(frames).n)?;
        let size = match frames.len() {
            1 => PART.max(4 * description.batch),
            // Small parts reach more of the frames.
            _ => (wanted / 64)
                .clamp(1, 512)
                .next_multiple_of(description.batch),
        };
        let count = wanted.div_ceil(size);
        let mut parts = (1..=count).map(|index| {
            let shard = Shard { index, count };
            let frame = &frames[evenly(index, frames.len())];
            let part = simulator.with_frame(frame).table(
                wanted,
                origin.clone(),
                Purpose::TrainingTable,
                shard,
            )?;
            self.monitor.progress(
                "simulating",
                shard.block(wanted, description.batch).end,
                wanted,
            );
            Result::Ok((
                output.inputs(&part.statistics, frame.n).into_owned(),
                part.thetas,
            ))
        });
        let mut thetas = Matrix::zeros(0, self.prior.dimension());
        let mut statistics = output
            .inputs(&Matrix::zeros(0, description.statistics.len()), 1)
            .into_owned();
        while thetas.len() < SCALING_PAIRS
            && let Some((own_statistics, own_thetas)) = parts.next().transpose()?
        {
            thetas.append(&own_thetas);
            statistics.append(&own_statistics);
        }
        let mut pairs = Pairs::new(thetas, &statistics, output.clip())?;
        drop(statistics);
        while let Some((statistics, thetas)) = parts.next().transpose()? {
            pairs.extend(&thetas, &statistics);
        }
        if let Some(failures) = simulator.failures() {
            self.monitor.notice(failures.message);
        }
        Ok(pairs)
    }
}

/// Step `index`, from 1, of a walk over `0..count` that takes both ends first and then spreads by the golden ratio.
fn evenly(index: usize, count: usize) -> usize {
    match index {
        1 => 0,
        2 => count - 1,
        _ => ((index as f64 * std::f64::consts::GOLDEN_RATIO).fract() * count as f64) as usize,
    }
}
