//! The time-series models with no hidden state, each with its exact likelihood.

use nalgebra::{Matrix3, Vector3};
use neural_moments::{Matrix, Result};

use crate::model::Case;

/// The log density of a normal error, up to a constant.
pub fn log_normal(error: f64, variance: f64) -> f64 {
    -0.5 * (variance.ln() + error * error / variance)
}

/// y = √h ε, h′ = ω + αy² + βh, from the unconditional variance.
pub fn garch() -> Result<Case> {
    fn log_likelihood(theta: &[f64], data: &Matrix) -> f64 {
        let [omega, alpha, beta] = [theta[0], theta[1], theta[2]];
        let mut h = omega / (1.0 - alpha - beta);
        let mut total = 0.0;
        for &y in data.values() {
            total += log_normal(y, h);
            h = omega + alpha * y * y + beta * h;
        }
        total
    }
    Case::new("garch", include_str!("models/garch.snm"), log_likelihood)
}

/// The stationary variance of what an ARMA(1,1)'s past adds to its next value, over σ².
fn arma_start(phi: f64, psi: f64) -> f64 {
    (phi + psi).powi(2) / (1.0 - phi * phi)
}

/// y − μ = φ L(y − μ) + σ(ε + ψ Lε), stationary. The likelihood is by the innovations algorithm.
pub fn arma() -> Result<Case> {
    fn log_likelihood(theta: &[f64], data: &Matrix) -> f64 {
        let [mu, phi, psi, sigma] = [theta[0], theta[1], theta[2], theta[3]];
        let mut forecast = 0.0;
        let mut variance = 1.0 + arma_start(phi, psi);
        let mut total = 0.0;
        for y in data.values() {
            let error = y - mu - forecast;
            total += log_normal(error, sigma * sigma * variance);
            forecast = phi * (y - mu) + psi * error / variance;
            variance = 1.0 + psi * psi * (1.0 - 1.0 / variance);
        }
        total
    }
    Case::new("arma", include_str!("models/arma.snm"), log_likelihood)
}

/// y = c + φ Ly + σε from zero, with one φ while Ly is below zero and another above.
pub fn threshold() -> Result<Case> {
    fn forecast(theta: &[f64], last: f64) -> f64 {
        theta[0] + theta[1] * last.min(0.0) + theta[2] * last.max(0.0)
    }
    fn log_likelihood(theta: &[f64], data: &Matrix) -> f64 {
        let lags = [&0.0].into_iter().chain(data.values());
        let errors = data
            .values()
            .iter()
            .zip(lags)
            .map(|(y, &last)| y - forecast(theta, last));
        errors
            .map(|error| log_normal(error, theta[3].powi(2)))
            .sum()
    }
    Case::new(
        "threshold",
        include_str!("models/threshold.snm"),
        log_likelihood,
    )
}

/// y = A Ly + e from zero, in three series whose errors have their own sds and one correlation.
pub fn var() -> Result<Case> {
    fn slopes(theta: &[f64]) -> Matrix3<f64> {
        Matrix3::from_row_slice(&theta[..9])
    }
    fn error_factor(theta: &[f64]) -> Matrix3<f64> {
        let covariance = Matrix3::from_fn(|i, j| {
            theta[9 + i] * theta[9 + j] * if i == j { 1.0 } else { theta[12] }
        });
        covariance
            .cholesky()
            .map_or(Matrix3::repeat(f64::NAN), |factor| factor.unpack())
    }
    fn log_likelihood(theta: &[f64], data: &Matrix) -> f64 {
        let slopes = slopes(theta);
        let Some(inverse) = error_factor(theta).try_inverse() else {
            return f64::NAN;
        };
        let mut last = Vector3::zeros();
        let mut total = data.len() as f64 * inverse.determinant().ln();
        for y in data.rows().map(Vector3::from_row_slice) {
            total -= 0.5 * (inverse * (y - slopes * last)).norm_squared();
            last = y;
        }
        total
    }
    Case::new("var", include_str!("models/var.snm"), log_likelihood)
}

/// y = c + φ Ly + ε + ψ Lε, from zero.
pub fn textbook_arma() -> Result<Case> {
    fn log_likelihood(theta: &[f64], data: &Matrix) -> f64 {
        let mut forecast = theta[0];
        let mut total = 0.0;
        for y in data.values() {
            let error = y - forecast;
            total += log_normal(error, theta[3].powi(2));
            forecast = theta[0] + theta[1] * y + theta[2] * error;
        }
        total
    }
    Case::new(
        "textbook-arma",
        include_str!("models/textbook-arma.snm"),
        log_likelihood,
    )
}

/// The logs of two populations follow Lotka and Volterra's equations, and are seen with normal errors.
pub fn lotka_volterra() -> Result<Case> {
    fn log_likelihood(theta: &[f64], data: &Matrix) -> f64 {
        let growth =
            |[u, v]: [f64; 2]| [theta[0] - theta[1] * v.exp(), theta[3] * u.exp() - theta[2]];
        let moved = |from: [f64; 2], at, step: f64| [0, 1].map(|i| from[i] + step * growth(at)[i]);
        let mut logs = [theta[4].ln(), theta[5].ln()];
        let mut total = 0.0;
        for counts in data.rows() {
            for i in 0..2 {
                total += log_normal(counts[i].ln() - logs[i], theta[6 + i].powi(2));
            }
            for _ in 0..8 {
                logs = moved(logs, moved(logs, logs, 1.0 / 16.0), 1.0 / 8.0);
            }
        }
        total
    }
    Case::new(
        "lotka-volterra",
        include_str!("models/lotka-volterra.snm"),
        log_likelihood,
    )
}
