//! Sixteen f64 with elementwise arithmetic, for the algebra that follows a pass over the data.

use std::f64::consts::{FRAC_1_SQRT_2, LN_2};
use std::ops::{Add, AddAssign, Div, Mul, Neg, Sub, SubAssign};

use super::{Packed, WIDTH, scratch};

/// One f64 for each of [`WIDTH`] samples. Inside `lanes!` its loops compile to the CPU's widest vectors.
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

    /// The log of a positive normal number, else NaN. Unlike `f64::ln` it vectorises.
    #[inline(always)]
    pub fn ln(mut self) -> Self {
        const BIAS: u64 = 1023 << 52;
        const TWO_TO_52: f64 = 4_503_599_627_370_496.0;
        for x in &mut self.0 {
            // As in `Math::ln`, with the biased exponent made a float by its bits.
            let biased = x.to_bits().wrapping_add(BIAS - FRAC_1_SQRT_2.to_bits()) >> 52;
            let m = f64::from_bits(x.to_bits().wrapping_sub(biased << 52).wrapping_add(BIAS));
            let k = f64::from_bits(TWO_TO_52.to_bits() | biased) - (TWO_TO_52 + 1023.0);
            let t = (m - 1.0) / (m + 1.0);
            let (t2, t4) = (t * t, t * t * (t * t));
            let low = (2.0 + t2 * (2.0 / 3.0)) + t4 * (2.0 / 5.0 + t2 * (2.0 / 7.0));
            let high =
                (2.0 / 9.0 + t2 * (2.0 / 11.0)) + t4 * (2.0 / 13.0 + t2 * (2.0 / 15.0) + t4 * (2.0 / 17.0));
            let value = k * LN_2 + t * (low + t4 * t4 * high);
            *x = if (*x >= f64::MIN_POSITIVE) & (*x <= f64::MAX) { value } else { f64::NAN };
        }
        self
    }

    /// Fisher's transform of a correlation, held short of ±1.
    pub fn atanh(self) -> Self {
        crate::lanes!(|_| ((1.0 + self).at_least(1e-6) / (1.0 - self).at_least(1e-6)).ln() * 0.5)
    }

    /// Linear near zero and logarithmic far from it, which tames a heavy-tailed statistic.
    pub fn asinh(self) -> Self {
        crate::lanes!(|_| (self.map(f64::abs) + (self.square() + 1.0).sqrt()).ln().zip(self, f64::copysign))
    }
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
        crate::lanes!(|_| {
            let mut total = Wide::ZERO;
            for (&a, &b) in a.iter().zip(b) {
                total += a * b;
            }
            total
        })
    }

    fn sum(a: &[Self]) -> Wide {
        crate::lanes!(|_| {
            let mut total = Wide::ZERO;
            for &a in a {
                total += a;
            }
            total
        })
    }

    fn affine(y: &mut [Self], scale: Wide, shift: Wide) {
        crate::lanes!(|_| {
            for y in y {
                *y = *y * scale + shift;
            }
        })
    }

    fn add_scaled(y: &mut [Self], weight: Wide, x: &[Self]) {
        crate::lanes!(|_| {
            for (y, &x) in y.iter_mut().zip(x) {
                *y += weight * x;
            }
        })
    }

    fn with_pool<R>(work: impl FnOnce(&mut Vec<Vec<Self>>) -> R) -> R {
        scratch::WIDES.with_borrow_mut(work)
    }
}
