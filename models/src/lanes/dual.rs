//! Vectors that carry their derivatives, so that a likelihood written once also gives its score.

use std::ops::{Add, Div, Mul, Sub};

use fearless_simd::prelude::*;

use super::{Lane, Load, Math, Vector};

/// A value and its derivatives with respect to `K` parameters.
#[derive(Clone, Copy)]
pub(crate) struct Dual<S: Simd, const K: usize> {
    pub value: Vector<S>,
    pub slopes: [Vector<S>; K],
}

impl<S: Simd, const K: usize> Dual<S, K> {
    #[inline(always)]
    pub fn constant(value: Vector<S>) -> Self {
        Self {
            value,
            slopes: [value.simd.splat(0.0); K],
        }
    }

    /// The parameters themselves. Those past `K` are constants.
    #[inline(always)]
    pub fn variables<const N: usize>(s: S, values: &[Lane]) -> [Self; N] {
        let mut variables = [Self::constant(s.splat(0.0)); N];
        for (i, variable) in variables.iter_mut().enumerate() {
            variable.value = s.load(&values[i]);
            if i < K {
                variable.slopes[i] = s.splat(1.0);
            }
        }
        variables
    }

    /// The chain rule, given a function's value and derivative at `self`.
    #[inline(always)]
    pub fn chain(mut self, value: Vector<S>, derivative: Vector<S>) -> Self {
        self.value = value;
        for slope in &mut self.slopes {
            *slope *= derivative;
        }
        self
    }

    #[inline(always)]
    pub fn recip(self) -> Self {
        let inverse = self.value.recip();
        self.chain(inverse, -inverse.square())
    }

    #[inline(always)]
    pub fn ln(self) -> Self {
        self.chain(self.value.ln(), self.value.recip())
    }

    #[inline(always)]
    pub fn exp(self) -> Self {
        let power = self.value.exp();
        self.chain(power, power)
    }

    #[inline(always)]
    pub fn sqrt(self) -> Self {
        let root = self.value.sqrt();
        self.chain(root, root.recip() * 0.5)
    }

    #[inline(always)]
    pub fn square(self) -> Self {
        self.chain(self.value.square(), self.value * 2.0)
    }

    #[inline(always)]
    pub fn scale(self, factor: Vector<S>) -> Self {
        self.chain(self.value * factor, factor)
    }
}

macro_rules! linear {
    ($($trait:ident $method:ident $op:tt),*) => {$(
        impl<S: Simd, const K: usize> $trait for Dual<S, K> {
            type Output = Self;
            #[inline(always)]
            fn $method(mut self, other: Self) -> Self {
                self.value $op other.value;
                for i in 0..K {
                    self.slopes[i] $op other.slopes[i];
                }
                self
            }
        }
        impl<S: Simd, const K: usize> $trait<f32> for Dual<S, K> {
            type Output = Self;
            #[inline(always)]
            fn $method(mut self, other: f32) -> Self {
                self.value $op other;
                self
            }
        }
    )*};
}

linear!(Add add +=, Sub sub -=);

impl<S: Simd, const K: usize> Mul for Dual<S, K> {
    type Output = Self;

    #[inline(always)]
    fn mul(mut self, other: Self) -> Self {
        for i in 0..K {
            self.slopes[i] = self.slopes[i].mul_add(other.value, self.value * other.slopes[i]);
        }
        self.value *= other.value;
        self
    }
}

impl<S: Simd, const K: usize> Mul<f32> for Dual<S, K> {
    type Output = Self;

    #[inline(always)]
    fn mul(self, factor: f32) -> Self {
        self.scale(self.value.simd.splat(factor))
    }
}

impl<S: Simd, const K: usize> Div for Dual<S, K> {
    type Output = Self;

    #[inline(always)]
    fn div(self, other: Self) -> Self {
        self.mul(other.recip())
    }
}
