//! Filters of a sample's series, and the means of their products.
//!
//! Rows are taken a block at a time, so the filters stay in the cache however long the sample is.

use std::ops::Range;

use super::outcome::Part;
use super::sums::{STRIP, add_products};
use crate::lanes::*;

/// A strip's series then fit in the first-level cache, and do not fall on the same sets of it.
const ROWS: usize = 56;
/// A value relative to its recent level cannot pass this.
const LARGEST_RATIO: f32 = 16.0;

/// A series that is there before any filter runs.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Input {
    Outcome(usize, Part),
    Covariate(usize),
    CovariateUnitMean(usize),
    Time,
    UnitLength,
}

/// The place of a filter in its [`Bank`].
pub(super) type Id = usize;

/// A series made from earlier ones.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Filter {
    Input(Input),
    Abs(Id),
    Times(Id, Id),
    /// Rises smoothly from −1 at `at − reach` to 1 at `at + reach`.
    Step {
        of: Id,
        at: f32,
        reach: f32,
    },
    /// log(x + floor).
    Log {
        of: Id,
        floor: f32,
    },
    /// x / (level + floor), bent to stay under [`LARGEST_RATIO`].
    Relative {
        of: Id,
        level: Id,
        floor: f32,
    },
    /// An exponentially weighted mean of the unit's earlier rows, which begins at `start` and skips holes. With a
    /// decay of zero it is the last value seen; with a negative one, its weights alternate in sign.
    Past {
        of: Id,
        decay: f32,
        start: f32,
    },
    /// 2 · time · last − before: the next Chebyshev polynomial.
    Polynomial {
        time: Id,
        last: Id,
        before: Id,
    },
}

/// A filter, which is zero where the outcome that it belongs to is missing.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Node {
    pub filter: Filter,
    pub outcome: usize,
}

/// The products of one filter with up to [`STRIP`] others.
#[derive(Clone, Debug)]
pub(super) struct Strip {
    pub left: Id,
    pub right: Vec<Id>,
}

/// Filters in the order they are worked out, and the products wanted of them.
#[derive(Clone, Debug, Default)]
pub(super) struct Bank {
    pub nodes: Vec<Node>,
    pub strips: Vec<Strip>,
}

/// The series that a bank runs on.
pub(super) trait Inputs {
    fn get(&self, input: Input) -> &[Lane];
    /// See [`Rows::continues`](super::Rows::continues).
    fn continues(&self) -> &[Lane];
}

/// One block of rows of the inputs, and of the filters worked out so far.
struct Block<'a, I> {
    nodes: &'a [Node],
    inputs: &'a I,
    filtered: &'a [Lane],
    rows: Range<usize>,
}

impl<I: Inputs> Block<'_, I> {
    fn series(&self, id: Id) -> &[Lane] {
        match self.nodes[id].filter {
            Filter::Input(input) => &self.inputs.get(input)[self.rows.clone()],
            _ => &self.filtered[id * ROWS..][..self.rows.len()],
        }
    }
}

/// Writes an expression of some series into `$out`, a row at a time.
macro_rules! fill {
    ($out:ident, $($x:ident in $xs:expr),+ => $value:expr) => {{
        $(let $x = $xs;)+
        crate::lanes!(|s| {
            $(let $x = &$x[..$out.len()];)+
            for (t, out) in $out.iter_mut().enumerate() {
                $(let $x = s.load(&$x[t]);)+
                *out = ($value).lane();
            }
        })
    }};
}

impl Node {
    /// `state` carries a mean of the past from one block to the next.
    fn run(self, block: &Block<impl Inputs>, state: &mut Lane, out: &mut [Lane]) {
        let present = block
            .inputs
            .get(Input::Outcome(self.outcome, Part::Present));
        let present = &present[block.rows.clone()];
        match self.filter {
            Filter::Input(_) => {}
            Filter::Abs(of) => fill!(out, x in block.series(of) => x.abs()),
            Filter::Times(a, b) => fill!(out, a in block.series(a), b in block.series(b) => a * b),
            Filter::Step { of, at, reach } => {
                let slope = 1.0 / reach;
                fill!(out, x in block.series(of), seen in present => {
                    let u = x.mul_add(slope, -at * slope).max(-1.0).min(1.0);
                    u * seen * (u * u).mul_add(-0.5, 1.5)
                })
            }
            Filter::Log { of, floor } => {
                fill!(out, x in block.series(of), seen in present => (x + floor).ln() * seen)
            }
            Filter::Relative { of, level, floor } => {
                fill!(out, x in block.series(of), level in block.series(level)
                    => x / x.mul_add(1.0 / LARGEST_RATIO, level + floor))
            }
            Filter::Polynomial { time, last, before } => {
                fill!(out, t in block.series(time), a in block.series(last), b in block.series(before)
                    => (t + t) * a - b)
            }
            Filter::Past { of, decay, start } => {
                let x = block.series(of);
                let continues = &block.inputs.continues()[block.rows.clone()];
                let gain = 1.0 - decay.abs();
                // At a hole the mean is kept, but an alternating one still changes sign.
                let idle = 1f32.copysign(decay);
                crate::lanes!(|s| {
                    let mut excess = s.load(state);
                    let rows = x.iter().zip(present).zip(continues);
                    for (out, ((x, seen), continues)) in out.iter_mut().zip(rows) {
                        let seen = s.load(seen);
                        let continues = s.load(continues);
                        *out = (excess.mul_add(continues, start) * seen).lane();
                        let kept = seen.mul_add(decay - idle, idle) * continues;
                        let news = s.load(x).mul_add(gain, -gain * start) * seen;
                        excess = excess.mul_add(kept, news);
                    }
                    *state = excess.lane();
                })
            }
        }
    }
}

impl Bank {
    /// The sum over rows of each product, strip after strip.
    pub fn sums(&self, inputs: &impl Inputs) -> Vec<Wide> {
        let n = inputs.continues().len();
        let count = self.strips.iter().map(|strip| strip.right.len()).sum();
        let mut totals = vec![Wide::ZERO; count];
        let mut states = vec![Lane::default(); self.nodes.len()];
        let mut filtered = Buffer::<Lane>::new(self.nodes.len() * ROWS);
        for start in (0..n).step_by(ROWS) {
            let rows = start..n.min(start + ROWS);
            for (id, (node, state)) in self.nodes.iter().zip(&mut states).enumerate() {
                let (earlier, rest) = filtered.split_at_mut(id * ROWS);
                let block = self.block(inputs, earlier, &rows);
                node.run(&block, state, &mut rest[..rows.len()]);
            }
            let block = self.block(inputs, &filtered, &rows);
            let series: Vec<&[Lane]> = (0..self.nodes.len()).map(|id| block.series(id)).collect();
            let mut done = 0;
            for Strip { left, right } in &self.strips {
                let mut others = [&[][..]; STRIP];
                for (other, &id) in others.iter_mut().zip(right) {
                    *other = series[id];
                }
                add_products(series[*left], &others[..right.len()], &mut totals[done..]);
                done += right.len();
            }
        }
        totals
    }

    fn block<'a, I>(
        &'a self,
        inputs: &'a I,
        filtered: &'a [Lane],
        rows: &Range<usize>,
    ) -> Block<'a, I> {
        Block {
            nodes: &self.nodes,
            inputs,
            filtered,
            rows: rows.clone(),
        }
    }
}
