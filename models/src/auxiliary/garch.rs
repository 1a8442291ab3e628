//! The two GARCH auxiliary models (Martin et al., §4.3 and §4.4).

use statrs::function::gamma::{digamma, ln_gamma};

use super::{Auxiliary, Recursion, evaluate};
use crate::lanes::dual::Dual;
use crate::lanes::*;

/// r = √x ε with normal ε, and x' = β₁ + β₂r² + β₃x.
pub(crate) const GARCH: Auxiliary = Auxiliary {
    name: "GARCH(1, 1)",
    parameters: &["constant", "arch", "garch"],
    mirrors_model: false,
    bounds: |size| {
        vec![
            (1e-5 * size * size, 5.0 * size * size),
            (1e-4, 1.0),
            (0.0, 0.999),
        ]
    },
    start: |size, persistence| {
        vec![
            (1.0 - persistence) * 1.5 * size * size,
            0.1 * persistence,
            0.9 * persistence,
        ]
    },
    evaluate: evaluate::<Gaussian, 3>,
};

/// r = xε with standardised Student t errors of β₄ degrees of freedom, and x' = β₁ + β₂|r| + β₃x (eqs. 26, 27).
pub(crate) const ABSOLUTE_GARCH: Auxiliary = Auxiliary {
    name: "absolute-value GARCH with t errors",
    parameters: &["constant", "arch", "garch", "degrees_of_freedom"],
    mirrors_model: false,
    bounds: |size| {
        vec![
            (1e-4 * size, 5.0 * size),
            (1e-4, 1.5),
            (0.0, 0.999),
            (2.05, 60.0),
        ]
    },
    start: |size, persistence| {
        vec![
            (1.0 - persistence) * 1.4 * size,
            0.2 * persistence,
            0.85 * persistence,
            6.0,
        ]
    },
    evaluate: evaluate::<Student, 4>,
};

/// Recursions start at the mean size of this many first returns.
const OPENING: usize = 20;

#[inline(always)]
fn opening_size<S: Simd>(s: S, returns: &[Lane]) -> Vector<S> {
    let opening = &returns[..OPENING.min(returns.len())];
    let mut sum = s.splat(0.0);
    for r in opening {
        sum += s.load(r).abs();
    }
    // Over E|ε|, which is near 0.8.
    sum * (1.25 / opening.len() as f32) + 1e-15
}

pub(super) struct Gaussian;

impl Recursion for Gaussian {
    type State<S: Simd, const K: usize> = ([Dual<S, K>; 3], Dual<S, K>);

    #[inline(always)]
    fn start<S: Simd, const K: usize>(s: S, beta: &[Lane], returns: &[Lane]) -> Self::State<S, K> {
        (
            Dual::variables(s, beta),
            Dual::constant(opening_size(s, returns).square()),
        )
    }

    #[inline(always)]
    fn step<S: Simd, const K: usize>(
        (beta, x): &mut Self::State<S, K>,
        r: Vector<S>,
    ) -> Dual<S, K> {
        let log_density =
            (x.ln() + x.recip().scale(r.square()) + std::f32::consts::TAU.ln()) * -0.5;
        *x = beta[0] + beta[1].scale(r.square()) + beta[2] * *x;
        log_density
    }
}

pub(super) struct Student;

pub(super) struct StudentState<S: Simd, const K: usize> {
    beta: [Dual<S, K>; 4],
    x: Dual<S, K>,
    /// The part of the log density that depends only on the degrees of freedom.
    constant: Dual<S, K>,
    inverse_spread: Dual<S, K>,
}

impl Recursion for Student {
    type State<S: Simd, const K: usize> = StudentState<S, K>;

    #[inline(always)]
    fn start<S: Simd, const K: usize>(s: S, beta: &[Lane], returns: &[Lane]) -> Self::State<S, K> {
        let nu = beta[3].widen();
        let value = nu.map(|nu| {
            ln_gamma(0.5 * nu + 0.5)
                - ln_gamma(0.5 * nu)
                - 0.5 * (std::f64::consts::PI * (nu - 2.0)).ln()
        });
        let slope =
            nu.map(|nu| 0.5 * (digamma(0.5 * nu + 0.5) - digamma(0.5 * nu) - 1.0 / (nu - 2.0)));
        let beta: [Dual<S, K>; 4] = Dual::variables(s, beta);
        StudentState {
            beta,
            x: Dual::constant(opening_size(s, returns)),
            constant: beta[3].chain(s.narrow(value), s.narrow(slope)),
            inverse_spread: (beta[3] - 2.0).recip(),
        }
    }

    #[inline(always)]
    fn step<S: Simd, const K: usize>(state: &mut Self::State<S, K>, r: Vector<S>) -> Dual<S, K> {
        let StudentState {
            beta,
            x,
            constant,
            inverse_spread,
        } = *state;
        let tail = (x.recip().scale(r).square() * inverse_spread + 1.0).ln();
        state.x = beta[0] + beta[1].scale(r.abs()) + beta[2] * x;
        constant - x.ln() - (beta[3] + 1.0) * tail * 0.5
    }
}
