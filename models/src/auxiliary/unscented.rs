//! The augmented unscented Kalman filter for square-root volatility (Martin et al., eqs. 22, 23 and Appendix C.1).
//!
//! log r² = log x + ε, and x' = β₁ + (1 − β₂)x + β₃√x e: β₂ is the speed of reversion, as φ₂ is.

use std::f32::consts::{PI, TAU};

use super::{Auxiliary, Recursion, evaluate};
use crate::lanes::dual::Dual;
use crate::lanes::*;

/// The mean and variance of log χ²₁.
const ERROR: (f32, f32) = (-1.270_362_8, PI * PI / 2.0);

pub(crate) const UNSCENTED: Auxiliary = Auxiliary {
    name: "the unscented Kalman filter",
    parameters: &["phi1", "phi2", "phi3"],
    mirrors_model: true,
    bounds: |size| {
        vec![
            (1e-3 * size * size, 5.0 * size * size),
            (0.001, 0.999),
            (0.005 * size, 2.0 * size),
        ]
    },
    start: |size, persistence| {
        vec![
            (1.0 - persistence) * 1.6 * size * size,
            1.0 - persistence,
            (1.0 - persistence).sqrt() * size,
        ]
    },
    evaluate: evaluate::<Unscented, 3>,
};

pub(super) struct Unscented;

pub(super) struct Filtered<S: Simd, const K: usize> {
    beta: [Dual<S, K>; 3],
    mean: Dual<S, K>,
    variance: Dual<S, K>,
}

impl Recursion for Unscented {
    type State<S: Simd, const K: usize> = Filtered<S, K>;

    #[inline(always)]
    fn start<S: Simd, const K: usize>(s: S, beta: &[Lane], _: &[Lane]) -> Filtered<S, K> {
        let beta: [Dual<S, K>; 3] = Dual::variables(s, beta);
        let mean = beta[0] / beta[1];
        Filtered {
            beta,
            mean,
            variance: beta[2].square() * mean / (beta[1] * 2.0 - beta[1].square()),
        }
    }

    /// The six outer sigma points lie √3 sds out and weigh 1/6 each; the centre weighs nothing.
    #[inline(always)]
    fn step<S: Simd, const K: usize>(state: &mut Filtered<S, K>, r: Vector<S>) -> Dual<S, K> {
        let Filtered {
            beta,
            mean,
            variance,
        } = *state;
        // The transition is linear in x and in e apart, so its sigma points give these moments exactly.
        let persistence = beta[1] * -1.0 + 1.0;
        let predicted = beta[0] + persistence * mean;
        let spread = persistence.square() * variance + beta[2].square() * mean;

        // The lower point levels off at a tenth of the mean, where the log is still defined. It does so smoothly:
        // a corner would put a kink in the likelihood for every return, and leave it no usable Hessian.
        let reach = (spread * 3.0).sqrt();
        let relative = reach / predicted;
        let down = relative * -1.0
            / ((relative * (1.0 / 0.9)).square().square() + 1.0)
                .sqrt()
                .sqrt();
        let above = (relative + 1.0).ln();
        let below = (down + 1.0).ln();
        let shift = (above + below) * (1.0 / 6.0);
        let forecast_variance =
            (above.square() + below.square()) * (1.0 / 6.0) - shift.square() + ERROR.1;
        let covariance =
            predicted * (relative * (above - shift) + down * (below - shift)) * (1.0 / 6.0);

        let error = Dual::constant((r.square() + 1e-30).ln() - ERROR.0) - predicted.ln() - shift;
        let precision = forecast_variance.recip();
        let gain = covariance * precision;
        // So does the updated mean, which a return near zero would otherwise make negative.
        let excess = gain * error + predicted * 0.9;
        state.mean =
            predicted * 0.1 + (excess + (excess.square() + predicted.square() * 0.01).sqrt()) * 0.5;
        state.variance = spread - gain * covariance;
        (forecast_variance.ln() + error.square() * precision + TAU.ln()) * -0.5
    }
}
