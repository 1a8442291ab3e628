//! Sixteen f64 with elementwise arithmetic, for the algebra that follows a pass over the data.

use std::f64::consts::{FRAC_1_SQRT_2, LN_2, LOG2_E};
use std::ops::{Add, AddAssign, Div, Mul, Neg, Sub, SubAssign};

use fearless_simd::prelude::*;

use super::{Buffer, Packed, WIDTH, scratch};

/// Half a [`Wide`] in registers, for loops over a whole series.
pub type Half<S> = fearless_simd::f64x8<S>;
pub const HALVES: usize = 2;

/// One f64 for each of [`WIDTH`] samples.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[repr(C, align(64))]
pub struct Wide(pub [f64; WIDTH]);

impl Wide {
    pub const ZERO: Self = Self([0.0; WIDTH]);
    pub const ONE: Self = Self([1.0; WIDTH]);

    #[inline(always)]
    pub const fn splat(value: f64) -> Self {
        Self([value; WIDTH])
    }

    #[inline(always)]
    pub fn map(self, function: impl Fn(f64) -> f64) -> Self {
        self.zip(self, |x, _| function(x))
    }

    #[inline(always)]
    pub fn zip(mut self, other: Self, function: impl Fn(f64, f64) -> f64) -> Self {
        for i in 0..WIDTH {
            self.0[i] = function(self.0[i], other.0[i]);
        }
        self
    }

    #[inline(always)]
    pub fn square(self) -> Self {
        self * self
    }

    #[inline(always)]
    pub fn sqrt(self) -> Self {
        self.map(f64::sqrt)
    }

    /// Raises values to `floor`, and keeps NaN.
    #[inline(always)]
    pub fn at_least(self, floor: f64) -> Self {
        self.map(|x| if x < floor { floor } else { x })
    }

    /// The log of a positive normal number, else NaN.
    pub fn ln(self) -> Self {
        let mut logs = [self];
        Self::take_logs(&mut logs);
        logs[0]
    }

    /// [`ln`](Self::ln) of each, in place.
    pub fn take_logs(values: &mut [Self]) {
        crate::lanes!(|s| {
            for value in values {
                for half in 0..HALVES {
                    value.set(half, logarithm(value.get(s, half)));
                }
            }
        })
    }

    /// One half, in registers.
    #[inline(always)]
    pub fn get<S: Simd>(&self, s: S, half: usize) -> Half<S> {
        Half::load_array_ref(s, &self.0.as_chunks().0[half])
    }

    #[inline(always)]
    pub fn set<S: Simd>(&mut self, half: usize, value: Half<S>) {
        self.0.as_chunks_mut().0[half] = value.to_array();
    }

    /// Fisher's transform of a correlation, held short of ±1.
    pub fn atanh(self) -> Self {
        ((1.0 + self).at_least(1e-6) / (1.0 - self).at_least(1e-6)).ln() * 0.5
    }

    /// Linear near zero and logarithmic far from it, which tames a heavy-tailed statistic.
    pub fn asinh(mut self) -> Self {
        crate::lanes!(|s| {
            for half in 0..HALVES {
                let x = self.get(s, half);
                self.set(half, logarithm(x.abs() + (x * x + 1.0).sqrt()).copysign(x));
            }
        });
        self
    }
}

/// As `Math::exp`, for x in [−708, 709].
#[inline(always)]
pub(crate) fn exponential<S: Simd>(x: Half<S>) -> Half<S> {
    // Adding 1.5 · 2⁵² rounds to an integer and leaves it in the low bits.
    const ROUNDER: f64 = 6_755_399_441_055_744.0;
    // ln 2 in two parts, the first short enough that k times it is exact.
    const HIGH: f64 = 0.693_147_180_369_123_8;
    const LOW: f64 = 1.908_214_929_270_587_7e-10;
    let shifted = x.mul_add(LOG2_E, ROUNDER);
    let k = shifted - ROUNDER;
    let r = k.mul_add(-LOW, k.mul_add(-HIGH, x));
    let mut factorial = 479_001_600.0;
    let mut series = Half::splat(x.simd, 1.0 / factorial);
    for power in (1..=12).rev() {
        factorial /= f64::from(power);
        series = series.mul_add(r, 1.0 / factorial);
    }
    series * Half::from_bits((shifted.to_bits() + 1023) << 52)
}

/// As `Math::ln`, with the biased exponent made a float by its bits.
#[inline(always)]
pub(crate) fn logarithm<S: Simd>(x: Half<S>) -> Half<S> {
    const BIAS: u64 = 1023 << 52;
    const TWO_TO_52: f64 = 4_503_599_627_370_496.0;
    let biased = (x.to_bits() + (BIAS - FRAC_1_SQRT_2.to_bits())) >> 52;
    let m = Half::from_bits(x.to_bits() - (biased << 52) + BIAS);
    let k = Half::from_bits(biased | TWO_TO_52.to_bits()) - (TWO_TO_52 + 1023.0);
    let t = (m - 1.0) / (m + 1.0);
    let mut series = Half::splat(x.simd, 2.0 / 17.0);
    for odd in [15.0, 13.0, 11.0, 9.0, 7.0, 5.0, 3.0, 1.0] {
        series = series.mul_add(t * t, 2.0 / odd);
    }
    (x.simd_ge(f64::MIN_POSITIVE) & x.simd_le(f64::MAX))
        .select(t.mul_add(series, k * LN_2), Half::splat(x.simd, f64::NAN))
}

macro_rules! elementwise {
    ($($trait:ident $method:ident $op:tt),*) => {$(
        impl $trait for Wide {
            type Output = Wide;
            #[inline(always)]
            fn $method(mut self, other: Wide) -> Wide {
                for i in 0..WIDTH {
                    self.0[i] $op other.0[i];
                }
                self
            }
        }
        impl $trait<f64> for Wide {
            type Output = Wide;
            #[inline(always)]
            fn $method(self, other: f64) -> Wide {
                self.$method(Wide::splat(other))
            }
        }
        impl $trait<Wide> for f64 {
            type Output = Wide;
            #[inline(always)]
            fn $method(self, other: Wide) -> Wide {
                Wide::splat(self).$method(other)
            }
        }
    )*};
}

elementwise!(Add add +=, Sub sub -=, Mul mul *=, Div div /=);

impl AddAssign for Wide {
    #[inline(always)]
    fn add_assign(&mut self, other: Self) {
        *self = *self + other;
    }
}

impl SubAssign for Wide {
    #[inline(always)]
    fn sub_assign(&mut self, other: Self) {
        *self = *self - other;
    }
}

impl Neg for Wide {
    type Output = Self;

    #[inline(always)]
    fn neg(self) -> Self {
        self * -1.0
    }
}

impl Packed for Wide {
    #[inline(always)]
    fn pack(wide: Wide) -> Self {
        wide
    }

    #[inline(always)]
    fn widen(self) -> Wide {
        self
    }

    fn dot(a: &[Self], b: &[Self]) -> Wide {
        let mut total = Wide::ZERO;
        crate::lanes!(|s| {
            let mut sums = [Half::splat(s, 0.0); HALVES];
            for (a, b) in a.iter().zip(b) {
                for (half, sum) in sums.iter_mut().enumerate() {
                    *sum += a.get(s, half) * b.get(s, half);
                }
            }
            total.set(0, sums[0]);
            total.set(1, sums[1]);
        });
        total
    }

    fn sum(a: &[Self]) -> Wide {
        let mut total = Wide::ZERO;
        crate::lanes!(|s| {
            let mut sums = [Half::splat(s, 0.0); HALVES];
            for a in a {
                sums = [sums[0] + a.get(s, 0), sums[1] + a.get(s, 1)];
            }
            total.set(0, sums[0]);
            total.set(1, sums[1]);
        });
        total
    }

    fn affine(y: &mut [Self], scale: Wide, shift: Wide) {
        crate::lanes!(|s| {
            for y in y {
                for half in 0..HALVES {
                    y.set(
                        half,
                        y.get(s, half)
                            .mul_add(scale.get(s, half), shift.get(s, half)),
                    );
                }
            }
        })
    }

    fn add_scaled(y: &mut [Self], weight: Wide, x: &[Self]) {
        crate::lanes!(|s| {
            for (y, x) in y.iter_mut().zip(x) {
                for half in 0..HALVES {
                    y.set(
                        half,
                        x.get(s, half).mul_add(weight.get(s, half), y.get(s, half)),
                    );
                }
            }
        })
    }

    fn affine_of(x: &[Self], scale: Wide, shift: Wide) -> Buffer<Self> {
        let mut out = Buffer::<Self>::new(x.len());
        crate::lanes!(|s| {
            for (out, x) in out.iter_mut().zip(x) {
                for half in 0..HALVES {
                    out.set(
                        half,
                        x.get(s, half)
                            .mul_add(scale.get(s, half), shift.get(s, half)),
                    );
                }
            }
        });
        out
    }

    fn plus_scaled(y: &[Self], weight: Wide, x: &[Self]) -> Buffer<Self> {
        let mut out = Buffer::<Self>::new(y.len().min(x.len()));
        crate::lanes!(|s| {
            for (out, (y, x)) in out.iter_mut().zip(y.iter().zip(x)) {
                for half in 0..HALVES {
                    out.set(
                        half,
                        x.get(s, half).mul_add(weight.get(s, half), y.get(s, half)),
                    );
                }
            }
        });
        out
    }

    fn with_pool<R>(work: impl FnOnce(&mut Vec<Vec<Self>>) -> R) -> R {
        scratch::WIDES.with_borrow_mut(work)
    }
}
