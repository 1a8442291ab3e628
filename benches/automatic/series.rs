//! The time-series models with no hidden state, each with its exact likelihood.

use nalgebra::{Matrix3, Vector3};
use neural_moments::{Matrix, Prior, Result};

use crate::model::{Case, layout};

/// The log density of a normal error, up to a constant.
pub fn log_normal(error: f64, variance: f64) -> f64 {
    -0.5 * (variance.ln() + error * error / variance)
}

/// One series of `n` rows with a normal shock in each.
pub fn series(
    name: &'static str,
    n: usize,
    prior: Prior,
    simulate: fn(&[f64], &[f64], &mut Matrix),
    log_likelihood: fn(&[f64], &Matrix) -> f64,
) -> Case {
    Case {
        name,
        prior,
        layout: layout(&["y"], &[], &[]),
        blank: Matrix::zeros(n, 1),
        holes: Vec::new(),
        normals: 1,
        uniforms: 0,
        simulate,
        log_likelihood,
    }
}

/// y = √h ε, h′ = ω + αy² + βh, from the unconditional variance.
pub fn garch() -> Result<Case> {
    fn simulate(theta: &[f64], shocks: &[f64], sample: &mut Matrix) {
        let [omega, alpha, beta] = [theta[0], theta[1], theta[2]];
        let mut h = omega / (1.0 - alpha - beta);
        for (y, epsilon) in sample.values_mut().iter_mut().zip(shocks) {
            *y = h.sqrt() * epsilon;
            h = omega + (alpha * epsilon * epsilon + beta) * h;
        }
    }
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
    let prior = Prior::uniform(&[
        ("omega", 0.01, 0.5),
        ("alpha", 0.01, 0.3),
        ("beta", 0.4, 0.98),
    ])?
    .with_constraint("alpha + beta < 0.99", |theta| theta[1] + theta[2] < 0.99);
    Ok(series("garch", 500, prior, simulate, log_likelihood))
}

/// The stationary variance of what an ARMA(1,1)'s past adds to its next value, over σ².
fn arma_start(phi: f64, psi: f64) -> f64 {
    (phi + psi).powi(2) / (1.0 - phi * phi)
}

/// y − μ = φ L(y − μ) + σ(ε + ψ Lε), stationary. The likelihood is by the innovations algorithm.
pub fn arma() -> Result<Case> {
    fn simulate(theta: &[f64], shocks: &[f64], sample: &mut Matrix) {
        let [mu, phi, psi, sigma] = [theta[0], theta[1], theta[2], theta[3]];
        let mut forecast = shocks[1] * arma_start(phi, psi).sqrt();
        for (y, [epsilon, _]) in sample.values_mut().iter_mut().zip(shocks.as_chunks().0) {
            *y = mu + sigma * (forecast + epsilon);
            forecast = phi * forecast + (phi + psi) * epsilon;
        }
    }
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
    let prior = Prior::uniform(&[
        ("mu", -2.0, 2.0),
        ("phi", -0.9, 0.9),
        ("psi", -0.9, 0.9),
        ("sigma", 0.3, 2.0),
    ])?;
    Ok(Case {
        normals: 2,
        ..series("arma", 300, prior, simulate, log_likelihood)
    })
}

/// y = c + φ Ly + σε from zero, with one φ while Ly is below zero and another above.
pub fn threshold() -> Result<Case> {
    fn forecast(theta: &[f64], last: f64) -> f64 {
        theta[0] + theta[1] * last.min(0.0) + theta[2] * last.max(0.0)
    }
    fn simulate(theta: &[f64], shocks: &[f64], sample: &mut Matrix) {
        let mut last = 0.0;
        for (y, epsilon) in sample.values_mut().iter_mut().zip(shocks) {
            last = forecast(theta, last) + theta[3] * epsilon;
            *y = last;
        }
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
    let prior = Prior::uniform(&[
        ("c", -0.5, 0.5),
        ("phi_below", -0.9, 0.9),
        ("phi_above", -0.9, 0.9),
        ("sigma", 0.5, 2.0),
    ])?;
    Ok(series("threshold", 300, prior, simulate, log_likelihood))
}

/// y = A Ly + e from zero, in three series whose errors have their own sds and one correlation.
pub fn var() -> Result<Case> {
    fn slopes(theta: &[f64]) -> Matrix3<f64> {
        Matrix3::from_row_slice(&theta[..9])
    }
    /// Jury's test on the characteristic polynomial z³ + az² + bz + c.
    fn is_stable(theta: &[f64]) -> bool {
        let scaled = slopes(theta) / 0.98;
        let a = -scaled.trace();
        let b = 0.5 * (a * a - (scaled * scaled).trace());
        let c = -scaled.determinant();
        (a + c).abs() < 1.0 + b && (b - a * c).abs() < 1.0 - c * c
    }
    fn error_factor(theta: &[f64]) -> Matrix3<f64> {
        let covariance = Matrix3::from_fn(|i, j| {
            theta[9 + i] * theta[9 + j] * if i == j { 1.0 } else { theta[12] }
        });
        covariance
            .cholesky()
            .map_or(Matrix3::repeat(f64::NAN), |factor| factor.unpack())
    }
    fn simulate(theta: &[f64], shocks: &[f64], sample: &mut Matrix) {
        let slopes = slopes(theta);
        let factor = error_factor(theta);
        let mut y = Vector3::zeros();
        for (row, &shocks) in sample
            .values_mut()
            .as_chunks_mut::<3>()
            .0
            .iter_mut()
            .zip(shocks.as_chunks::<3>().0)
        {
            y = slopes * y + factor * Vector3::from(shocks);
            *row = y.into();
        }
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
    let prior = Prior::uniform(&[
        ("a11", 0.0, 0.9),
        ("a12", -0.3, 0.3),
        ("a13", -0.3, 0.3),
        ("a21", -0.3, 0.3),
        ("a22", 0.0, 0.9),
        ("a23", -0.3, 0.3),
        ("a31", -0.3, 0.3),
        ("a32", -0.3, 0.3),
        ("a33", 0.0, 0.9),
        ("sigma1", 0.5, 2.0),
        ("sigma2", 0.5, 2.0),
        ("sigma3", 0.5, 2.0),
        ("correlation", -0.3, 0.7),
    ])?
    .with_constraint("the roots of A are under 0.98", is_stable);
    Ok(Case {
        layout: layout(&["y1", "y2", "y3"], &[], &[]),
        blank: Matrix::zeros(200, 3),
        normals: 3,
        ..series("var", 200, prior, simulate, log_likelihood)
    })
}
