//! Likelihoods: the boundary that samplers see, and those of the built-in models.

mod boundary;
mod grid;

use std::f64::consts::TAU;

pub use boundary::{Likelihood, LikelihoodKind, Supplied};
pub(crate) use grid::{log_normal_volatility, square_root_volatility};

/// Independent N(0, `variance`) errors.
pub(crate) fn gaussian_errors(errors: impl Iterator<Item = f64>, variance: f64) -> f64 {
    let constant = (TAU * variance).ln();
    errors
        .map(|error| -0.5 * (constant + error * error / variance))
        .sum()
}

/// A stationary x = αLx + e + ψ₁Le + ψ₂L²e, by the innovations algorithm (Brockwell and Davis, §5.3).
///
/// After the first term, w = x − αLx is an MA(2), so its covariance matrix and Cholesky factor have three bands.
pub(crate) fn gaussian_arma(alpha: f64, [psi1, psi2]: [f64; 2], variance: f64, x: &[f64]) -> f64 {
    let later = [1.0 + psi1 * psi1 + psi2 * psi2, psi1 + psi1 * psi2, psi2];
    let impulse1 = alpha + psi1;
    let impulse2 = alpha * (alpha + psi1) + psi2;
    let first = [
        1.0 + impulse1.powi(2) + impulse2.powi(2) / (1.0 - alpha * alpha),
        psi1 + psi2 * impulse1,
        psi2,
    ];
    let covariance = |t: usize, lag: usize| match t.checked_sub(lag) {
        None => 0.0,
        Some(0) => first[lag],
        Some(_) => later[lag],
    };
    // The last two innovations and their variances, newest first.
    let mut innovations = [0.0; 2];
    let mut variances = [1.0; 2];
    let mut last_slope = 0.0;
    let mut total = 0.0;
    for t in 0..x.len() {
        let far = covariance(t, 2) / variances[1];
        let near = (covariance(t, 1) - far * last_slope * variances[1]) / variances[0];
        let own = covariance(t, 0) - near * near * variances[0] - far * far * variances[1];
        let w = if t == 0 {
            x[0]
        } else {
            x[t] - alpha * x[t - 1]
        };
        let innovation = w - near * innovations[0] - far * innovations[1];
        total -= 0.5 * ((TAU * own * variance).ln() + innovation * innovation / (own * variance));
        (innovations, variances, last_slope) =
            ([innovation, innovations[0]], [own, variances[0]], near);
    }
    total
}
