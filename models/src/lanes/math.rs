//! Vectors in registers, and elementary functions on them, good to a few f32 roundings.

use std::f32::consts::{FRAC_1_SQRT_2, LN_2, LOG2_E, PI};

use fearless_simd::prelude::*;
use fearless_simd::{f32x16, i32x16};

use super::{Lane, Packed, Wide};

/// A [`Lane`] in registers.
pub type Vector<S> = f32x16<S>;

/// Adding 1.5 · 2²³ rounds to an integer and leaves it in the low bits.
const ROUNDER: f32 = 12_582_912.0;

/// Ways into a [`Vector`], on the argument of `lanes!`.
pub trait Load: Simd {
    #[inline(always)]
    fn load(self, lane: &Lane) -> Vector<Self> {
        Vector::load_array_ref(self, &lane.0)
    }

    #[inline(always)]
    fn splat(self, value: f32) -> Vector<Self> {
        Vector::splat(self, value)
    }

    #[inline(always)]
    fn narrow(self, wide: Wide) -> Vector<Self> {
        self.load(&Lane::pack(wide))
    }
}

impl<S: Simd> Load for S {}

/// Ways out of a [`Vector`], and functions of one.
pub trait Math: Copy {
    fn lane(self) -> Lane;
    fn wide(self) -> Wide;
    fn square(self) -> Self;
    /// eˣ, with x held in [−87, 88] so that the result is a normal number.
    fn exp(self) -> Self;
    /// The log of a non-negative number. Zero gives about −88, and infinity NaN.
    fn ln(self) -> Self;
    /// sin(πx).
    fn sin_pi(self) -> Self;
}

/// The minimum and maximum of vectors, which give `other` wherever either is NaN.
///
/// That is what x86 does. The instructions of NEON give NaN, so `clippy.toml` rules out the plain `min` and `max`.
pub trait Extremes<S: Simd>: SimdFloat<S> {
    #[inline(always)]
    fn lesser(self, other: impl SimdInto<Self, S>) -> Self {
        let other = other.simd_into(self.token());
        #[expect(
            clippy::disallowed_methods,
            reason = "it is this function's meaning on x86"
        )]
        if cfg!(target_arch = "x86_64") {
            self.min(other)
        } else {
            self.simd_lt(other).select(self, other)
        }
    }

    #[inline(always)]
    fn greater(self, other: impl SimdInto<Self, S>) -> Self {
        let other = other.simd_into(self.token());
        #[expect(
            clippy::disallowed_methods,
            reason = "it is this function's meaning on x86"
        )]
        if cfg!(target_arch = "x86_64") {
            self.max(other)
        } else {
            self.simd_gt(other).select(self, other)
        }
    }
}

impl<S: Simd, V: SimdFloat<S>> Extremes<S> for V {}

/// Horner's rule, highest power first.
#[inline(always)]
pub(super) fn polynomial<S: Simd, const N: usize>(
    x: Vector<S>,
    coefficients: [f32; N],
) -> Vector<S> {
    let mut value = x.simd.splat(coefficients[0]);
    for &coefficient in &coefficients[1..] {
        value = value.mul_add(x, coefficient);
    }
    value
}

/// The Taylor series of sine, for angles within ±π/2.
#[inline(always)]
pub(super) fn small_sine<S: Simd>(angle: Vector<S>) -> Vector<S> {
    let series = [
        -1.0 / 39_916_800.0,
        1.0 / 362_880.0,
        -1.0 / 5040.0,
        1.0 / 120.0,
        -1.0 / 6.0,
        1.0,
    ];
    angle * polynomial(angle * angle, series)
}

impl<S: Simd> Math for Vector<S> {
    #[inline(always)]
    fn lane(self) -> Lane {
        Lane(self.to_array())
    }

    #[inline(always)]
    fn wide(self) -> Wide {
        self.lane().widen()
    }

    #[inline(always)]
    fn square(self) -> Self {
        self * self
    }

    #[inline(always)]
    fn exp(self) -> Self {
        // ln 2 in two parts, the first short enough that k times it is exact.
        const HIGH: f32 = 0.693_359_4;
        const LOW: f32 = (std::f64::consts::LN_2 - HIGH as f64) as f32;
        // With the bounds first, x86's min and max pass a NaN through.
        let x = self
            .simd
            .splat(88.0)
            .lesser(self.simd.splat(-87.0).greater(self));
        let shifted = x.mul_add(LOG2_E, ROUNDER);
        let k = shifted - ROUNDER;
        let r = k.mul_add(-LOW, k.mul_add(-HIGH, x));
        let power_of_two = Self::from_bits((shifted.to_bits() + 127) << 23);
        polynomial(
            r,
            [
                1.0 / 720.0,
                1.0 / 120.0,
                1.0 / 24.0,
                1.0 / 6.0,
                0.5,
                1.0,
                1.0,
            ],
        ) * power_of_two
    }

    #[inline(always)]
    fn ln(self) -> Self {
        // x = 2ᵏm with m in [√½, √2), and ln m = 2 atanh((m − 1)/(m + 1)).
        let bits: i32x16<S> = self.bitcast();
        let k = (bits - FRAC_1_SQRT_2.to_bits() as i32) >> 23;
        let m: Self = (bits - (k << 23)).bitcast();
        let t = (m - 1.0) / (m + 1.0);
        let exponent = k.to_float::<Self>().mul_add(LN_2, self * 0.0);
        t.mul_add(
            polynomial(t * t, [2.0 / 7.0, 2.0 / 5.0, 2.0 / 3.0, 2.0]),
            exponent,
        )
    }

    #[inline(always)]
    fn sin_pi(self) -> Self {
        let shifted = self + ROUNDER;
        let sine = small_sine((self - (shifted - ROUNDER)) * PI);
        Self::from_bits(sine.to_bits() ^ (shifted.to_bits() << 31))
    }
}
