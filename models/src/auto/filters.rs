//! The filters: series made from a sample's series, a block of rows at a time.

use std::f32::consts::LN_2;

use super::outcome::Part;
use crate::lanes::*;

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

/// The place of a filter in its bank.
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
    /// log(x + floor), to within 0.006.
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

/// One block of rows: each filter worked out so far, and the shape of the rows.
pub(super) struct Block<'a> {
    pub series: Vec<&'a [Lane]>,
    pub continues: &'a [Lane],
    /// For each outcome, where it has values.
    pub present: Vec<&'a [Lane]>,
    /// Whether every lane has every value, and no unit starts.
    pub is_plain: bool,
}

/// A float's bits are a broken line through its log to base 2, and a parabola takes out most of the bends.
#[inline(always)]
fn rough_log<S: Simd>(x: Vector<S>) -> Vector<S> {
    const BEND: f32 = 0.346;
    let bits: Integers<S> = x.bitcast();
    let line = bits
        .to_float::<Vector<S>>()
        .mul_add(LN_2 / (1 << 23) as f32, -127.0 * LN_2);
    let mantissa: Vector<S> = ((bits & 0x007f_ffff) | 0x3f80_0000).bitcast();
    (mantissa - 1.0).mul_add(mantissa.mul_add(-BEND * LN_2, 2.0 * BEND * LN_2), line)
}

impl Node {
    /// `state` carries a mean of the past from one block to the next.
    #[inline(always)]
    pub fn run<S: Simd>(self, s: S, block: &Block, state: &mut Lane, out: &mut [Lane]) {
        let series = &block.series[..];
        let present = block.present[self.outcome];
        match self.filter {
            Filter::Input(_) => {}
            Filter::Abs(of) => fill!(s, out, x in series[of] => x.abs()),
            Filter::Times(a, b) => fill!(s, out, a in series[a], b in series[b] => a * b),
            Filter::Step { of, at, reach } => {
                let slope = s.splat(1.0 / reach);
                let shift = s.splat(-at / reach);
                fill!(s, out, x in series[of], seen in present => {
                    let u = x.mul_add(slope, shift).greater(-1.0).lesser(1.0);
                    u * seen * (u * u).mul_add(-0.5, 1.5)
                })
            }
            Filter::Log { of, floor } => {
                fill!(s, out, x in series[of], seen in present => rough_log(x + floor) * seen)
            }
            Filter::Relative { of, level, floor } => {
                fill!(s, out, x in series[of], level in series[level]
                    => x / x.mul_add(1.0 / LARGEST_RATIO, level + floor))
            }
            Filter::Polynomial { time, last, before } => {
                fill!(s, out, t in series[time], a in series[last], b in series[before] => (t + t) * a - b)
            }
            Filter::Past { of, decay, start } => {
                let past = Past::new(s, decay, start);
                let excess = s.load(state);
                *state = if block.is_plain {
                    past.run_plain(excess, series[of], out)
                } else {
                    past.run(excess, series[of], present, block.continues, out)
                };
            }
        }
    }
}

/// The constants of [`Filter::Past`], whose state is its excess over its start.
struct Past<S: Simd> {
    start: Vector<S>,
    gain: Vector<S>,
    shift: Vector<S>,
    /// What the state is multiplied by at a hole: it is kept, but an alternating one still changes sign.
    idle: Vector<S>,
    /// What a value adds to that factor.
    loss: Vector<S>,
    is_lag: bool,
}

impl<S: Simd> Past<S> {
    #[inline(always)]
    fn new(s: S, decay: f32, start: f32) -> Self {
        let gain = 1.0 - decay.abs();
        let idle = 1f32.copysign(decay);
        Self {
            start: s.splat(start),
            gain: s.splat(gain),
            shift: s.splat(-gain * start),
            idle: s.splat(idle),
            loss: s.splat(decay - idle),
            is_lag: decay == 0.0 && start == 0.0,
        }
    }

    #[inline(always)]
    fn run(
        &self,
        mut excess: Vector<S>,
        x: &[Lane],
        present: &[Lane],
        continues: &[Lane],
        out: &mut [Lane],
    ) -> Lane {
        let s = excess.simd;
        fill!(s, out, x in x, seen in present, continues in continues => {
            let mean = excess.mul_add(continues, self.start) * seen;
            let kept = seen.mul_add(self.loss, self.idle) * continues;
            excess = excess.mul_add(kept, x.mul_add(self.gain, self.shift) * seen);
            mean
        });
        excess.lane()
    }

    /// The same to the last bit, where all values are present and no unit starts.
    #[inline(always)]
    fn run_plain(&self, mut excess: Vector<S>, x: &[Lane], out: &mut [Lane]) -> Lane {
        let s = excess.simd;
        if self.is_lag {
            fill!(s, out, x in x => std::mem::replace(&mut excess, x));
            return excess.lane();
        }
        let kept = self.loss + self.idle;
        fill!(s, out, x in x => {
            let mean = excess + self.start;
            excess = excess.mul_add(kept, x.mul_add(self.gain, self.shift));
            mean
        });
        excess.lane()
    }
}
