//! The shocks of a block of samples. Each sample's depend on its own seed alone, and come in one order.

use std::borrow::Cow;

use super::laws::Shock;
use crate::columns::padded;
use crate::lanes::{Lane, Stream, WIDTH};
use crate::{Purpose, Seed};

/// Shocks that are drawn at a time. It is even, since normals come in pairs.
const CHUNK: usize = 64;
/// The same where loops may end early, and leave the rest unused.
const SHORT_CHUNK: usize = 16;

/// The shocks of one kind for some lanes: for each lane, a run of them.
pub(super) struct Tape<'a> {
    shock: Shock,
    /// Empty if the values are all that will be needed.
    streams: Vec<Stream>,
    values: Cow<'a, [Lane]>,
    run: usize,
    next: usize,
}

fn streams(shock: Shock, seeds: &[Seed]) -> Vec<Stream> {
    let lanes = seeds.chunks(WIDTH).map(|seeds| {
        // A short lane repeats its last sample.
        std::array::from_fn(|i| {
            seeds[i.min(seeds.len() - 1)].child(Purpose::Shocks, shock as usize)
        })
    });
    lanes.map(|seeds| Stream::new(&seeds)).collect()
}

fn fill(shock: Shock, streams: &mut [Stream], values: &mut [Lane], run: usize) {
    for (stream, out) in streams.iter_mut().zip(values.chunks_mut(run.max(1))) {
        match shock {
            Shock::Normal => stream.fill_normal(out),
            Shock::Uniform => stream.fill_uniform(out),
        }
    }
}

/// The first `count` shocks of each seed, to be played again and again.
pub(super) fn record(shock: Shock, seeds: &[Seed], count: usize) -> Vec<Lane> {
    let mut streams = streams(shock, seeds);
    let mut values = vec![Lane::default(); streams.len() * count];
    fill(shock, &mut streams, &mut values, count);
    values
}

impl<'a> Tape<'a> {
    pub fn fresh(shock: Shock, seeds: &[Seed]) -> Self {
        Self {
            shock,
            streams: streams(shock, seeds),
            values: Vec::new().into(),
            run: CHUNK,
            next: CHUNK,
        }
    }

    /// The same for a model whose loops may end early.
    pub fn skipping(shock: Shock, seeds: &[Seed]) -> Self {
        Self {
            run: SHORT_CHUNK,
            next: SHORT_CHUNK,
            ..Self::fresh(shock, seeds)
        }
    }

    /// Passes over so many shocks. It must not be a recorded one.
    pub fn skip(&mut self, count: usize) {
        let Some(beyond) = (self.next + count).checked_sub(self.run) else {
            self.next += count;
            return;
        };
        // Each shock takes one number of the stream, and normals come in pairs.
        Stream::skip(&mut self.streams, beyond - beyond % 2);
        self.next = self.run;
        if beyond % 2 == 1 {
            drop(self.advance());
        }
    }

    /// What is still to come for the samples at `places`. It must not be a recorded one.
    pub fn subset(&self, places: &[u32]) -> Self {
        let lanes = places.chunks(WIDTH).map(padded);
        let streams = Vec::from_iter(
            lanes
                .clone()
                .map(|places| Stream::gather(&self.streams, &places)),
        );
        let mut values = vec![Lane::default(); streams.len() * self.run];
        for (run, places) in values.chunks_mut(self.run).zip(lanes) {
            for (at, cell) in run.iter_mut().enumerate().skip(self.next) {
                cell.0 = places.map(|own| {
                    self.values[own as usize / WIDTH * self.run + at].0[own as usize % WIDTH]
                });
            }
        }
        Self {
            streams,
            values: values.into(),
            ..*self
        }
    }

    /// What [`record`] gave, for a run that needs just `count`.
    pub fn recorded(shock: Shock, values: &'a [Lane], count: usize) -> Self {
        Self {
            shock,
            streams: Vec::new(),
            values: values.into(),
            run: count,
            next: 0,
        }
    }

    /// The next shock of each lane.
    #[inline(always)]
    pub fn advance(&mut self) -> impl Iterator<Item = &Lane> {
        if self.next == self.run {
            self.refill();
        }
        self.next += 1;
        self.values[self.next - 1..].iter().step_by(self.run)
    }

    fn refill(&mut self) {
        let values = self.values.to_mut();
        values.resize(self.streams.len() * self.run, Lane::default());
        fill(self.shock, &mut self.streams, values, self.run);
        self.next = 0;
    }
}

/// The normal shocks, and then the uniform ones.
pub(super) type Tapes<'a> = [Tape<'a>; 2];

pub(super) const KINDS: [Shock; 2] = [Shock::Normal, Shock::Uniform];
