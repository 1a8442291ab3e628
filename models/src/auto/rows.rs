//! Which cells of sixteen samples count, and where their units begin.
//!
//! Both are series of zeros and ones, so holes, ragged panels and samples of unequal length all take one path.

use std::rc::Rc;

use super::steady::{Flags, HEAD, Lagged};
use crate::lanes::*;

/// The shape of sixteen samples, padded to the longest.
pub(super) struct Rows {
    pub lengths: [usize; WIDTH],
    /// One in each row that a sample has.
    pub exists: Rc<Flags>,
    /// One in each row that belongs to the same unit as the row before it.
    pub continues: Flags,
}

fn ones(len: usize) -> Buffer<Lane> {
    let mut ones = Buffer::new(len);
    ones.fill(Lane([1.0; WIDTH]));
    ones
}

impl Rows {
    /// `units` is the column that names each row's unit. Without it a sample is one unit.
    pub fn new<T: Packed>(lengths: [usize; WIDTH], units: Option<&[T]>) -> Self {
        let longest = lengths.into_iter().max().unwrap_or(0);
        let is_regular = units.is_none() && lengths == [longest; WIDTH];
        let mut exists = ones(if is_regular {
            longest.min(HEAD)
        } else {
            longest
        });
        for (lane, &length) in lengths.iter().enumerate() {
            for row in exists.iter_mut().skip(length) {
                row.0[lane] = 0.0;
            }
        }
        let mut continues = Buffer::copy_of(&exists);
        if let Some(first) = continues.first_mut() {
            *first = Lane::default();
        }
        let neighbours = units.unwrap_or_default().windows(2);
        for (row, pair) in continues.iter_mut().skip(1).zip(neighbours) {
            let is_same = pair[0]
                .widen()
                .zip(pair[1].widen(), |a, b| f64::from(a == b));
            *row = Lane::pack(row.widen() * is_same);
        }
        Self {
            lengths,
            exists: Flags::new(exists, longest).into(),
            continues: Flags::new(continues, longest),
        }
    }

    pub fn len(&self) -> usize {
        self.exists.rows()
    }

    /// One where `column` of a table `width` wide has a value. `holes` is row-major, and may be of any length.
    pub fn present(&self, holes: &[bool], column: usize, width: usize) -> Rc<Flags> {
        let flags = holes.iter().skip(column).step_by(width);
        if !flags.clone().any(|&is_hole| is_hole) {
            return self.exists.clone();
        }
        let mut present = derive!(exists in self.exists => exists);
        for (row, _) in present
            .iter_mut()
            .zip(flags)
            .filter(|(_, is_hole)| **is_hole)
        {
            *row = Lane::default();
        }
        self.exists.like(present).into()
    }

    /// The last value of `x` that was seen before each row in its unit, or zero.
    pub fn last_seen<'a>(&self, x: &Lagged<'a>, present: &Flags) -> Lagged<'a> {
        let stored = derive!({last} x in x, seen in present.stored, continues in self.continues => {
            let before = last * continues;
            last = last.mul_add(continues - continues * seen, seen * x);
            before
        });
        Lagged {
            stored,
            source: x.source,
            lag: x.lag + 1,
        }
    }

    /// One in each row that has a value and follows none: a unit's first, or the first after a hole.
    pub fn after_gap(&self, present: &Flags) -> Flags {
        present.like(
            derive!({last} seen in present.stored, continues in self.continues
            => seen - seen * continues * std::mem::replace(&mut last, seen)),
        )
    }

    /// One in the rows that have a value, and at least `lags` earlier ones in their unit.
    pub fn with_lags(&self, present: &Flags, lags: usize) -> Flags {
        let lags = Wide::splat(lags as f64);
        present.like(
            rewrite!([lags] so_far in self.running_sums(&present.stored), seen in present
            => (so_far - lags).greater(0.0).lesser(seen)),
        )
    }

    /// The sum of `x` over its unit so far, in each row.
    fn running_sums(&self, x: &dyn Blocks) -> Buffer<Lane> {
        derive!({sum} x in x, continues in self.continues => {
            sum = sum.mul_add(continues, x);
            sum
        })
    }

    /// The sum of `x` over its whole unit, in each row.
    pub fn unit_sums(&self, x: &dyn Blocks) -> Buffer<Lane> {
        let mut out = self.running_sums(x);
        crate::lanes!(|s| {
            for t in (1..out.len()).rev() {
                let continues = s.load(&self.continues.block(t..t + 1)[0]).simd_gt(0.0);
                out[t - 1] = continues
                    .select(s.load(&out[t]), s.load(&out[t - 1]))
                    .lane();
            }
        });
        out
    }

    /// The mean of `x` over the rows of its unit where `weights` is one, in each row.
    pub fn unit_means(&self, x: &dyn Blocks, weights: &dyn Blocks) -> Buffer<Lane> {
        let sums = self.unit_sums(&derive!(x in x, weight in weights => x * weight));
        rewrite!(sum in sums, count in self.unit_sums(weights) => sum / count.greater(1.0))
    }

    /// Each row's place in its unit, from −1 at the start to 1 at the end of the longest unit.
    pub fn time(&self) -> Buffer<Lane> {
        let places = self.running_sums(&self.continues);
        let last = crate::lanes!(|s| {
            let mut last = s.splat(1.0);
            for place in places.iter() {
                last = last.greater(s.load(place));
            }
            last.wide()
        });
        let step = 2.0 / last;
        rewrite!([step] place in places, exists in self.exists => (place * step - 1.0) * exists)
    }
}
