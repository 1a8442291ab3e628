//! SIMD machinery: sixteen samples side by side, with time as the outer loop.
//!
//! [`Lane`] and [`Wide`] hold one f32 or f64 for each sample. Inside [`lanes!`](crate::lanes!) a lane is loaded
//! into a [`Vector`] of the CPU's own registers. Code there must inline to get the CPU's instructions, so it
//! uses plain loops and `#[inline(always)]` functions, and no closures.

mod blocks;
mod dispatch;
pub(crate) mod dual;
mod math;
mod prefetch;
mod scratch;
mod stream;
mod wide;

pub(crate) use blocks::{Blocks, blocks, derive, fill, rewrite};
pub use dispatch::{Backend, Dispatch, backend};
pub use fearless_simd::i32x16 as Integers;
pub use fearless_simd::prelude::*;
pub use math::{Extremes, Load, Math, Vector};
pub(crate) use prefetch::fetching_next;
pub use prefetch::prefetch;
pub use scratch::Buffer;
pub(crate) use stream::Stream;
pub use wide::{HALVES, Half, Wide};
pub(crate) use wide::{exponential, logarithm};

/// Samples per lane. It is the same on every CPU, so that results are too.
pub const WIDTH: usize = 16;

/// One f32 for each of [`WIDTH`] samples.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[repr(C, align(64))]
pub struct Lane(pub [f32; WIDTH]);

/// What a sample is stored in: [`Lane`], or [`Wide`] where f32 would lose digits that matter.
pub trait Packed: Copy + Default + Send + Sync + 'static {
    /// Rounds to the stored precision.
    fn pack(wide: Wide) -> Self;
    /// Converts without loss.
    fn widen(self) -> Wide;
    /// Σ aᵢbᵢ over the shorter of the two.
    fn dot(a: &[Self], b: &[Self]) -> Wide;
    /// Σ aᵢ.
    fn sum(a: &[Self]) -> Wide;
    /// Replaces each yᵢ by `scale` · yᵢ + `shift`.
    fn affine(y: &mut [Self], scale: Wide, shift: Wide);
    /// Adds `weight` · xᵢ to each yᵢ.
    fn add_scaled(y: &mut [Self], weight: Wide, x: &[Self]);
    /// [`affine`](Self::affine) into a new series, which saves a pass over a copy.
    fn affine_of(x: &[Self], scale: Wide, shift: Wide) -> Buffer<Self>;
    /// [`add_scaled`](Self::add_scaled) into a new series, as long as the shorter of the two.
    fn plus_scaled(y: &[Self], weight: Wide, x: &[Self]) -> Buffer<Self>;
    /// Runs `work` on this thread's spare buffers.
    fn with_pool<R>(work: impl FnOnce(&mut Vec<Vec<Self>>) -> R) -> R;
}

/// f32 sums move to f64 after this many terms, so their error does not grow with the sample.
pub(crate) const BLOCK: usize = 256;

/// Adds one block's f32 sums to the f64 totals.
#[inline(always)]
pub(crate) fn add_block<S: Simd, const N: usize>(totals: &mut [Wide; N], sums: &[Vector<S>; N]) {
    for i in 0..N {
        // In explicit vectors: left to itself, LLVM vectorises across the totals, with slow gathers and scatters.
        let s = sums[i].simd;
        let block = sums[i].wide();
        for half in 0..HALVES {
            totals[i].set(half, totals[i].get(s, half) + block.get(s, half));
        }
    }
}

impl Packed for Lane {
    #[inline(always)]
    fn pack(wide: Wide) -> Self {
        let mut lane = Self::default();
        for i in 0..WIDTH {
            lane.0[i] = wide.0[i] as f32;
        }
        lane
    }

    #[inline(always)]
    fn widen(self) -> Wide {
        let mut wide = Wide::ZERO;
        for i in 0..WIDTH {
            wide.0[i] = f64::from(self.0[i]);
        }
        wide
    }

    fn dot(a: &[Self], b: &[Self]) -> Wide {
        let n = a.len().min(b.len());
        crate::lanes!(|s| {
            let mut total = Wide::ZERO;
            for (a, b) in a[..n].chunks(BLOCK).zip(b[..n].chunks(BLOCK)) {
                // Four running sums hide the latency of each addition.
                let mut sums = [s.splat(0.0); 4];
                let ((a, a_rest), (b, b_rest)) = (a.as_chunks::<4>(), b.as_chunks::<4>());
                for (a, b) in a.iter().zip(b) {
                    for i in 0..4 {
                        sums[i] = s.load(&a[i]).mul_add(s.load(&b[i]), sums[i]);
                    }
                }
                for (a, b) in a_rest.iter().zip(b_rest) {
                    sums[0] = s.load(a).mul_add(s.load(b), sums[0]);
                }
                total += ((sums[0] + sums[1]) + (sums[2] + sums[3])).wide();
            }
            total
        })
    }

    fn sum(a: &[Self]) -> Wide {
        crate::lanes!(|s| {
            let mut total = Wide::ZERO;
            for block in a.chunks(BLOCK) {
                let (mut sums, (fours, rest)) = ([s.splat(0.0); 4], block.as_chunks::<4>());
                for four in fours {
                    for i in 0..4 {
                        sums[i] += s.load(&four[i]);
                    }
                }
                for a in rest {
                    sums[0] += s.load(a);
                }
                total += ((sums[0] + sums[1]) + (sums[2] + sums[3])).wide();
            }
            total
        })
    }

    fn affine(y: &mut [Self], scale: Wide, shift: Wide) {
        crate::lanes!(|s| {
            let scale = s.narrow(scale);
            let shift = s.narrow(shift);
            for y in y {
                *y = s.load(y).mul_add(scale, shift).lane();
            }
        })
    }

    fn add_scaled(y: &mut [Self], weight: Wide, x: &[Self]) {
        crate::lanes!(|s| {
            let weight = s.narrow(weight);
            for (y, x) in y.iter_mut().zip(x) {
                *y = s.load(x).mul_add(weight, s.load(y)).lane();
            }
        })
    }

    fn affine_of(x: &[Self], scale: Wide, shift: Wide) -> Buffer<Self> {
        derive!([scale, shift] x in x => x.mul_add(scale, shift))
    }

    fn plus_scaled(y: &[Self], weight: Wide, x: &[Self]) -> Buffer<Self> {
        derive!([weight] y in y, x in x => x.mul_add(weight, y))
    }

    fn with_pool<R>(work: impl FnOnce(&mut Vec<Vec<Self>>) -> R) -> R {
        scratch::LANES.with_borrow_mut(work)
    }
}
