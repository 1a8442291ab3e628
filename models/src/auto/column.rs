//! One column of sixteen samples, freed of its units.

use std::rc::Rc;

use super::steady::Flags;
use super::sums::{log_spread, product, products, ratio, totals};
use crate::columns::Statistics;
use crate::lanes::*;

/// Values are held within this, and a range under its inverse is none, so that no ratio of two overflows.
const LARGEST: f64 = 1e150;
/// A value this many scales from the centre has half the weight in the next centre and scale.
const HALF_WEIGHT: f64 = 4.0;
/// Each round divides an outlier's pull by about the number of rows.
const ROUNDS: usize = 2;
/// A scale is at least this share of the range, which keeps squares of scaled values inside f32.
const LEAST_SCALE: f64 = 1e-12;
/// Scaled values are left alone up to here, and grow as a square root beyond.
const CLIP: f32 = 5.0;

/// A column as centre + scale · z.
pub(super) struct Column {
    /// One where there is a value. Every series here is zero elsewhere.
    pub present: Rc<Flags>,
    pub count: Wide,
    pub z: Buffer<Lane>,
    /// The values over the largest in size, which keeps their zero.
    pub relative: Buffer<Lane>,
    pub extent: Extent,
    pub mean: Wide,
    pub sd: Wide,
    /// A mean and a mean absolute deviation that outliers hardly move.
    pub centre: Wide,
    pub scale: Wide,
}

/// What a first pass in f64 finds.
pub(super) struct Extent {
    first: Wide,
    pub least: Wide,
    pub most: Wide,
    /// The least size above zero.
    pub finest: Wide,
    /// NaN for a sample with a value that is not finite, and otherwise zero.
    pub failure: Wide,
}

impl Extent {
    fn of<T: Packed>(raw: &[T], present: &Flags) -> Self {
        let first = Wide(std::array::from_fn(|lane| {
            let row = present.stored.iter().position(|row| row.0[lane] > 0.0);
            row.map_or(0.0, |t| raw[t].widen().0[lane].clamp(-LARGEST, LARGEST))
        }));
        let mut extent = Self {
            first,
            least: first,
            most: first,
            finest: Wide::splat(LARGEST),
            failure: Wide::ZERO,
        };
        crate::lanes!(|s| {
            for half in 0..HALVES {
                let first = first.get(s, half);
                let mut least = first;
                let mut most = first;
                let mut finest = Half::splat(s, LARGEST);
                let mut failure = Half::splat(s, 0.0);
                for rows in blocks(present.rows()) {
                    for (raw, present) in raw[rows.clone()].iter().zip(present.block(rows)) {
                        let is_seen = present.widen().get(s, half).simd_gt(0.0);
                        let x = is_seen.select(raw.widen().get(s, half), first);
                        least = least.lesser(x);
                        most = most.greater(x);
                        finest =
                            finest.lesser(x.simd_eq(0.0).select(Half::splat(s, LARGEST), x.abs()));
                        failure += x * 0.0;
                    }
                }
                extent
                    .least
                    .set(half, least.greater(-LARGEST).lesser(LARGEST));
                extent
                    .most
                    .set(half, most.greater(-LARGEST).lesser(LARGEST));
                extent.finest.set(half, finest);
                extent.failure.set(half, failure);
            }
        });
        extent
    }

    pub fn range(&self) -> Wide {
        (self.most - self.least).map(|range| if range * LARGEST < 1.0 { 0.0 } else { range })
    }

    pub fn largest(&self) -> Wide {
        self.most.zip(-self.least, f64::max).at_least(1.0 / LARGEST)
    }
}

/// (raw − origin) · factor, worked out in f64 so that a large level does not cost its small moves their digits.
fn narrowed<T: Packed>(raw: &[T], present: &Flags, origin: Wide, factor: Wide) -> Buffer<Lane> {
    let mut out = Buffer::<Lane>::new(present.rows());
    crate::lanes!(|s| {
        for rows in blocks(present.rows()) {
            let cells = out[rows.clone()].iter_mut().zip(&raw[rows.clone()]);
            for ((out, raw), present) in cells.zip(present.block(rows)) {
                let mut x = raw.widen();
                for half in 0..HALVES {
                    let held = x.get(s, half).greater(-LARGEST).lesser(LARGEST);
                    x.set(half, (held - origin.get(s, half)) * factor.get(s, half));
                }
                let is_seen = s.load(present).simd_gt(0.0);
                *out = is_seen.select(s.narrow(x), s.splat(0.0)).lane();
            }
        }
    });
    out
}

/// Where a series lies and how far it spreads.
#[derive(Clone, Copy)]
pub(super) struct Spread {
    pub centre: Wide,
    pub scale: Wide,
}

impl Spread {
    /// The mean and the sd.
    pub fn plain(x: &dyn Blocks, present: &Flags) -> Self {
        let [sum, count] = products(present, [x, present]);
        let centre = ratio(sum, count);
        let [squares] = totals!([centre] x in x, seen in present => [(x - centre).square() * seen]);
        Self {
            centre,
            scale: ratio(squares, count).sqrt(),
        }
    }

    /// A mean and a mean absolute deviation again, with less weight on the values that are far out by these.
    pub fn reweighted(self, x: &[Lane], present: &Flags) -> Self {
        let reach = ratio(Wide::ONE, self.scale.at_least(LEAST_SCALE) * HALF_WEIGHT);
        let centre = self.centre;
        let [weights, shift, size] = totals!([centre, reach] x in x, seen in present => {
            let deviation = x - centre;
            let weight = seen / deviation.abs().mul_add(reach, 1.0);
            [weight, weight * deviation, weight * deviation.abs()]
        });
        Self {
            centre: centre + ratio(shift, weights),
            scale: ratio(size, weights),
        }
    }

    /// (x − centre) / scale, with the scale taken to be at least `least`.
    pub fn standardise(self, x: Buffer<Lane>, present: &Flags, least: f64) -> Buffer<Lane> {
        let centre = self.centre;
        let factor = 1.0 / self.scale.at_least(least);
        rewrite!([centre, factor] x in x, seen in present => (x - centre) * factor * seen)
    }

    /// The same, [`clipped`].
    pub fn tame(self, x: Buffer<Lane>, present: &Flags, least: f64) -> Buffer<Lane> {
        let centre = self.centre;
        let factor = 1.0 / self.scale.at_least(least);
        rewrite!([centre, factor] x in x, seen in present => clip((x - centre) * factor * seen))
    }
}

/// Tames the tails of a scaled series. The middle stays as it is, so linear relations there stay exact.
#[inline(always)]
pub(super) fn clip<S: Simd>(z: Vector<S>) -> Vector<S> {
    // Most rows have no lane in the tails, and a square root is slow.
    if z.abs().simd_le(CLIP).all_true() {
        return z;
    }
    let tail = (z.abs().greater(CLIP) * (4.0 * CLIP)).sqrt() - CLIP;
    z.abs().lesser(tail).copysign(z)
}

/// One where `x` is above zero.
#[inline(always)]
pub(super) fn positive<S: Simd>(x: Vector<S>) -> Vector<S> {
    x.simd_gt(0.0).select(x.simd.splat(1.0), x.simd.splat(0.0))
}

/// [`clip`] of a whole series.
pub(super) fn clipped(z: &[Lane]) -> Buffer<Lane> {
    derive!(z in z => clip(z))
}

impl Column {
    pub fn new<T: Packed>(raw: &[T], present: Rc<Flags>) -> Self {
        let extent = Extent::of(raw, &present);
        let range = extent.range();
        let moves = narrowed(raw, &present, extent.first, ratio(Wide::ONE, range));
        let plain = Spread::plain(&moves, &present);
        let robust = (0..ROUNDS).fold(plain, |spread, _| spread.reweighted(&moves, &present));
        Self {
            count: product(&*present, &*present),
            z: robust.standardise(moves, &present, LEAST_SCALE),
            relative: narrowed(raw, &present, Wide::ZERO, 1.0 / extent.largest()),
            mean: extent.first + range * plain.centre,
            sd: range * plain.scale,
            centre: extent.first + range * robust.centre,
            scale: range * robust.scale.at_least(LEAST_SCALE),
            extent,
            present,
        }
    }

    /// Where a value lies in z.
    pub fn scaled(&self, value: Wide) -> Wide {
        ratio(value - self.centre, self.scale).map(|z| z.clamp(-1e30, 1e30))
    }

    /// Where zero lies in the clipped z, or as near as the unclipped middle comes.
    pub fn zero(&self) -> Wide {
        let reach = f64::from(CLIP);
        self.scaled(Wide::ZERO).map(|z| z.clamp(-reach, reach))
    }

    /// log |y| less that of the largest. A zero counts as half the least other size, as suits a count.
    pub fn log_size(&self) -> Buffer<Lane> {
        let floor = (0.5 * self.extent.finest / self.extent.largest()).map(|x| x.clamp(1e-30, 1.0));
        derive!([floor] y in self.relative, seen in self.present => y.abs().greater(floor).ln() * seen)
    }

    /// Its place, spread and ends. Some come twice, since parameters may be levels or logs.
    pub fn describe(&self, name: &str, out: &mut Statistics) {
        let Extent { least, most, .. } = self.extent;
        out.put(format_args!("mean of {name}"), self.mean);
        out.put(format_args!("log sd of {name}"), log_spread(self.sd));
        out.put(format_args!("sd of {name}"), self.sd);
        out.put(format_args!("robust mean of {name}"), self.centre);
        out.put(
            format_args!("log robust scale of {name}"),
            log_spread(self.scale),
        );
        out.put(
            format_args!("asinh of the robust mean of {name}"),
            self.centre.map(f64::asinh),
        );
        out.put(
            format_args!("robust mean of {name} over its scale"),
            -self.scaled(Wide::ZERO).asinh(),
        );
        out.put(
            format_args!("asinh of the least {name}"),
            least.map(f64::asinh),
        );
        out.put(
            format_args!("asinh of the greatest {name}"),
            most.map(f64::asinh),
        );
        out.put(
            format_args!("reach of the lower tail of {name}"),
            -self.scaled(least).asinh(),
        );
        out.put(
            format_args!("reach of the upper tail of {name}"),
            self.scaled(most).asinh(),
        );
    }
}
