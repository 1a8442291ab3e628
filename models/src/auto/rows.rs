//! Which cells of sixteen samples count, and where their units begin.
//!
//! Both are series of zeros and ones, so holes, ragged panels and samples of unequal length all take one path.

use std::rc::Rc;

use crate::lanes::*;

/// A series with several owners. Copies of a long one would crowd the others out of the cache.
pub(super) type Series = Rc<Buffer<Lane>>;

/// The shape of sixteen samples, padded to the longest.
pub(crate) struct Rows {
    pub lengths: [usize; WIDTH],
    /// One in each row that a sample has.
    pub exists: Series,
    /// One in each row that belongs to the same unit as the row before it.
    pub continues: Buffer<Lane>,
}

pub(super) const ONES: Lane = Lane([1.0; WIDTH]);

impl Rows {
    /// `units` is the column that names each row's unit. Without it a sample is one unit.
    pub fn new<T: Packed>(lengths: [usize; WIDTH], units: Option<&[T]>) -> Self {
        let longest = lengths.into_iter().max().unwrap_or(0);
        let mut exists = Buffer::<Lane>::new(longest);
        exists.fill(ONES);
        for (lane, &length) in lengths.iter().enumerate() {
            for row in &mut exists[length..] {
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
            exists: exists.into(),
            continues,
        }
    }

    pub fn len(&self) -> usize {
        self.exists.len()
    }

    /// One where `column` of a table `width` wide has a value. `holes` is row-major, and may be of any length.
    pub fn present(&self, holes: &[bool], column: usize, width: usize) -> Series {
        let flags = holes.iter().skip(column).step_by(width);
        if !flags.clone().any(|&is_hole| is_hole) {
            return self.exists.clone();
        }
        let mut present = Buffer::copy_of(&self.exists);
        for (row, _) in present
            .iter_mut()
            .zip(flags)
            .filter(|(_, is_hole)| **is_hole)
        {
            *row = Lane::default();
        }
        present.into()
    }

    /// The last value of `x` that was seen before each row in its unit, or zero.
    pub fn last_seen(&self, x: &[Lane], present: &[Lane]) -> Buffer<Lane> {
        let mut out = Buffer::<Lane>::new(self.len());
        crate::lanes!(|s| {
            let mut last = s.splat(0.0);
            for (t, out) in out.iter_mut().enumerate() {
                let seen = s.load(&present[t]);
                let continues = s.load(&self.continues[t]);
                *out = (last * continues).lane();
                last = last.mul_add(continues - continues * seen, seen * s.load(&x[t]));
            }
        });
        out
    }

    /// One in each row that has a value and follows none: a unit's first, or the first after a hole.
    pub fn after_gap(&self, present: &[Lane]) -> Buffer<Lane> {
        let mut out = Buffer::copy_of(present);
        crate::lanes!(|s| {
            for t in 1..out.len() {
                let follows = s.load(&present[t - 1]) * s.load(&self.continues[t]);
                out[t] = (s.load(&present[t]) * (s.splat(1.0) - follows)).lane();
            }
        });
        out
    }

    /// The sum of `x` over its unit so far, in each row.
    pub fn running_sums(&self, x: &[Lane]) -> Buffer<Lane> {
        let mut out = Buffer::<Lane>::new(self.len());
        crate::lanes!(|s| {
            let mut sum = s.splat(0.0);
            for (t, out) in out.iter_mut().enumerate() {
                sum = sum.mul_add(s.load(&self.continues[t]), s.load(&x[t]));
                *out = sum.lane();
            }
        });
        out
    }

    /// The sum of `x` over its whole unit, in each row.
    pub fn unit_sums(&self, x: &[Lane]) -> Buffer<Lane> {
        let mut out = self.running_sums(x);
        crate::lanes!(|s| {
            for t in (1..out.len()).rev() {
                let continues = s.load(&self.continues[t]).simd_gt(0.0);
                out[t - 1] = continues
                    .select(s.load(&out[t]), s.load(&out[t - 1]))
                    .lane();
            }
        });
        out
    }

    /// The mean of `x` over the rows of its unit where `weights` is one, in each row.
    pub fn unit_means(&self, x: &[Lane], weights: &[Lane]) -> Buffer<Lane> {
        let sums = self.unit_sums(&derive!(x in x, weight in weights => x * weight));
        derive!(sum in sums, count in self.unit_sums(weights) => sum / count.greater(1.0))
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
        derive!([step] place in places, exists in self.exists => (place * step - 1.0) * exists)
    }
}
