//! Two models in which falls and gains move the volatility differently, with a mean and Student t errors.
//!
//! Their returns are in units of the data's mean absolute deviation.

use statrs::function::gamma::{digamma, ln_gamma};

use super::{Auxiliary, Recursion, evaluate};
use crate::lanes::dual::Dual;
use crate::lanes::*;

const MEAN: (f64, f64) = (-1.0, 1.0);
const DEGREES_OF_FREEDOM: (f64, f64) = (2.0, 100.0);

/// Glosten, Jagannathan and Runkle (1993): e = √x ε, and x' = β₁ + β₂e² after a gain or β₃e² after a fall, + β₄x.
pub(crate) const THRESHOLD_GARCH: Auxiliary = Auxiliary {
    name: "threshold GARCH",
    parameters: &["mean", "constant", "gain", "fall", "garch", "tails"],
    mirrors_model: false,
    bounds: |_| {
        let arch = (0.0, 1.0);
        vec![
            MEAN,
            (1e-5, 5.0),
            arch,
            arch,
            (0.0, 0.999),
            DEGREES_OF_FREEDOM,
        ]
    },
    start: |_, persistence| {
        let arch = 0.07 * persistence;
        vec![0.0, 1.0 - persistence, arch, arch, 0.9 * persistence, 8.0]
    },
    evaluate: evaluate::<Threshold, 6>,
};

/// After Harvey (2013, §4.3): e = exp(x/2) ε, and x' = β₁ + β₂u + β₃s + β₄x, where u is the score of x and s is ε with its
/// tails pulled in. It is nearly the filter of a stochastic volatility.
pub(crate) const EXPONENTIAL_GARCH: Auxiliary = Auxiliary {
    name: "exponential GARCH",
    parameters: &["mean", "constant", "size", "sign", "garch", "tails"],
    mirrors_model: false,
    bounds: |_| {
        let either = (-1.0, 1.0);
        vec![
            MEAN,
            either,
            (0.0, 1.0),
            either,
            (0.0, 0.999),
            DEGREES_OF_FREEDOM,
        ]
    },
    start: |_, persistence| vec![0.0, 0.0, 0.1, 0.0, persistence, 8.0],
    evaluate: evaluate::<Exponential, 6>,
};

pub(super) struct State<S: Simd, const K: usize> {
    beta: [Dual<S, K>; 6],
    x: Dual<S, K>,
    /// The part of the log density that depends only on the degrees of freedom.
    constant: Dual<S, K>,
}

impl<S: Simd, const K: usize> State<S, K> {
    #[inline(always)]
    fn new(s: S, beta: &[Lane], x: f32) -> Self {
        let nu = beta[5].widen();
        let value = nu.map(|nu| {
            ln_gamma(0.5 * nu + 0.5) - ln_gamma(0.5 * nu) - 0.5 * (std::f64::consts::PI * nu).ln()
        });
        let slope = nu.map(|nu| 0.5 * (digamma(0.5 * nu + 0.5) - digamma(0.5 * nu) - 1.0 / nu));
        let beta: [Dual<S, K>; 6] = Dual::variables(s, beta);
        Self {
            beta,
            x: Dual::constant(s.splat(x)),
            constant: beta[5].chain(s.narrow(value), s.narrow(slope)),
        }
    }

    /// Of an error with this log of its squared scale, where `tail` is 1 + ε²/ν.
    #[inline(always)]
    fn log_density(&self, log_square: Dual<S, K>, tail: Dual<S, K>) -> Dual<S, K> {
        self.constant - (log_square + (self.beta[5] + 1.0) * tail.ln()) * 0.5
    }
}

pub(super) struct Threshold;

impl Recursion for Threshold {
    type State<S: Simd, const K: usize> = State<S, K>;

    #[inline(always)]
    fn start<S: Simd, const K: usize>(s: S, beta: &[Lane], _: &[Lane]) -> State<S, K> {
        State::new(s, beta, 1.0)
    }

    #[inline(always)]
    fn step<S: Simd, const K: usize>(state: &mut State<S, K>, r: Vector<S>) -> Dual<S, K> {
        let [mean, constant, gain, fall, garch, nu] = state.beta;
        let error = Dual::constant(r) - mean;
        let square = error.square();
        let log_density = state.log_density(state.x.ln(), square / (state.x * nu) + 1.0);
        let has_fallen = (error.value.simd_lt(0.0)).select(r.simd.splat(1.0), r.simd.splat(0.0));
        let arch = gain + (fall - gain).scale(has_fallen);
        state.x = constant + arch * square + garch * state.x;
        log_density
    }
}

pub(super) struct Exponential;

impl Recursion for Exponential {
    type State<S: Simd, const K: usize> = State<S, K>;

    #[inline(always)]
    fn start<S: Simd, const K: usize>(s: S, beta: &[Lane], _: &[Lane]) -> State<S, K> {
        State::new(s, beta, 0.0)
    }

    #[inline(always)]
    fn step<S: Simd, const K: usize>(state: &mut State<S, K>, r: Vector<S>) -> Dual<S, K> {
        let [mean, constant, size, sign, garch, nu] = state.beta;
        let shock = (Dual::constant(r) - mean) * (state.x * -0.5).exp();
        let tail = shock.square() / nu + 1.0;
        let log_density = state.log_density(state.x, tail);
        let tamed = shock / tail.sqrt();
        let score = tamed.square() * (nu.recip() + 1.0) - 1.0;
        state.x = constant + size * score + sign * tamed + garch * state.x;
        log_density
    }
}
