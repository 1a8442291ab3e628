//! A compiled model at one frame: its samples and their statistics, a block at a time.

use super::code::{self, Instruction};
use super::held::Held;
use super::kernels::Cell;
use super::laws::Shock;
use super::machine::Machine;
use super::model::Compiled;
use super::shocks::{KINDS, Tape, Tapes, record};
use super::summaries::Sample;
use crate::columns::{Columns, Statistics};
use crate::kernel::CACHE_BYTES;
use crate::lanes::{Lane, Packed, WIDTH};
use crate::{Frame, Matrix, Seed};

const DRAW_NANOSECONDS: f64 = 1.0;
/// The most lanes in a block: enough to hide the cost of reading an instruction.
const MOST_LANES: usize = 8;
/// A block's samples should fit in a core's own cache.
const BLOCK_CELLS: usize = 1 << 14;

pub(super) struct Runner<'a> {
    model: &'a Compiled,
    pub held: Held<'a>,
    frame: &'a Frame,
}

/// The normal and the uniform shocks of each block.
pub(super) type Recording = Vec<[Vec<Lane>; 2]>;

impl<'a> Runner<'a> {
    pub fn new(model: &'a Compiled, frame: &'a Frame) -> Self {
        Self {
            model,
            held: Held::new(&model.tree, frame),
            frame,
        }
    }

    /// How many instructions of some kind a sample takes.
    pub fn count(&self, counts: impl Fn(&Instruction) -> bool) -> usize {
        self.total(|instruction| f64::from(counts(instruction))) as usize
    }

    /// The sum of `weight` over the instructions that a sample takes.
    fn total(&self, weight: impl Fn(&Instruction) -> f64) -> f64 {
        let Compiled { code, tree, .. } = self.model;
        let units = self.held.units.len() as f64;
        let steps = self.held.steps() + units * tree.burn as f64;
        let each_step = code::total(&code.step, &weight) + code::total(&code.advance, &weight);
        units * code::total(&code.start, &weight) + steps * each_step
    }

    /// About what a sample takes on one core.
    pub fn seconds(&self) -> f64 {
        let nanoseconds = self.total(|instruction| match instruction {
            Instruction::Apply { op, .. } => op.cost(),
            _ => DRAW_NANOSECONDS,
        });
        1e-9 * nanoseconds
    }

    fn shocks(&self, kind: Shock) -> usize {
        self.count(
            |instruction| matches!(instruction, Instruction::Draw { shock, .. } if *shock == kind),
        )
    }

    fn block(&self) -> usize {
        let cells = self.frame.n * (self.model.tree.observed.len() + self.model.tree.held);
        WIDTH * (BLOCK_CELLS / cells.max(1)).clamp(1, MOST_LANES)
    }

    /// The shocks of `seeds`, or none if they are too many to keep or most would be skipped.
    pub fn record(&self, seeds: &[Seed]) -> Recording {
        let counts = KINDS.map(|kind| self.shocks(kind));
        if seeds
            .len()
            .saturating_mul(counts[0].saturating_add(counts[1]))
            > CACHE_BYTES / size_of::<f32>()
            || self.model.has_exits
        {
            return Recording::new();
        }
        let blocks = seeds.chunks(self.block());
        blocks
            .map(|seeds| KINDS.map(|kind| record(kind, seeds, counts[kind as usize])))
            .collect()
    }

    /// Calls `take` on each lane of samples, with the number of them that are wanted. `thetas` has a
    /// row for each seed, or one for all.
    fn for_each_lane<T: Cell>(
        &self,
        thetas: &Matrix,
        seeds: &[Seed],
        recording: &Recording,
        mut take: impl FnMut(&Columns<T>, usize),
    ) {
        let Compiled { code, tree, .. } = self.model;
        let prepared: Vec<Vec<f64>> = thetas.rows().map(|theta| code.prepare(theta)).collect();
        for (index, seeds) in seeds.chunks(self.block()).enumerate() {
            let tapes: Tapes = KINDS.map(|kind| match recording.get(index) {
                Some(kept) => Tape::recorded(kind, &kept[kind as usize], self.shocks(kind)),
                None if self.model.has_exits => Tape::skipping(kind, seeds),
                None => Tape::fresh(kind, seeds),
            });
            let own = &prepared[(index * self.block()).min(prepared.len() - 1)..];
            let lanes =
                Machine::<T>::new(code, seeds.len(), own, tapes).simulate(&self.held, tree.burn);
            lanes
                .iter()
                .zip(seeds.chunks(WIDTH))
                .for_each(|(lane, seeds)| take(lane, seeds.len()));
        }
    }

    pub fn samples<T: Cell>(&self, thetas: &Matrix, seeds: &[Seed]) -> Vec<Matrix> {
        let mut samples = Vec::new();
        self.for_each_lane::<T>(thetas, seeds, &Recording::new(), |columns, count| {
            samples.extend((0..count).map(|lane| self.as_observed(columns.sample(lane))));
        });
        samples
    }

    /// The sample with what it takes from the data unrounded, and lacking what the data lack.
    fn as_observed(&self, mut sample: Matrix) -> Matrix {
        let outcomes = self.model.tree.observed.len();
        for (row, held) in self.held.columns.rows().enumerate() {
            sample.row_mut(row)[outcomes..].copy_from_slice(held);
        }
        for tick in self
            .held
            .ticks()
            .flatten()
            .filter(|_| self.frame.history.is_some())
        {
            tick.recalled.iter().for_each(|data| {
                sample.row_mut(tick.row)[..outcomes].copy_from_slice(&data[..outcomes])
            });
        }
        self.frame.blank_holes(&mut sample);
        sample
    }

    fn holes(&self) -> &[bool] {
        self.frame.holes.as_deref().unwrap_or_default()
    }

    pub fn statistics<T: Cell>(
        &self,
        thetas: &Matrix,
        seeds: &[Seed],
        recording: &Recording,
    ) -> Matrix {
        let width = self.model.statistics.len()
            + self
                .model
                .auto
                .as_ref()
                .map_or(0, |auto| auto.names().len());
        let mut batch = Matrix::zeros(seeds.len(), width);
        let mut done = 0;
        let mut statistics = Statistics::default();
        self.for_each_lane::<T>(thetas, seeds, recording, |columns, count| {
            self.reduce(columns, &mut statistics);
            statistics.write_rows(&mut batch.values_mut()[done * width..][..count * width]);
            done += count;
        });
        batch
    }

    /// The file's own statistics, and then the automatic ones.
    pub fn reduce<T: Packed>(&self, columns: &Columns<T>, out: &mut Statistics) {
        let Compiled {
            tree,
            statistics,
            auto,
            ..
        } = self.model;
        let sample = Sample {
            tree,
            columns,
            held: &self.held,
            holes: self.holes(),
        };
        out.values.clear();
        out.values
            .extend(statistics.iter().map(|term| sample.value(term)));
        if let Some(auto) = auto {
            auto.compute(columns, [self.frame.n; WIDTH], self.holes(), out);
        }
    }
}
