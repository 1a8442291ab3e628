//! The time-series models with a hidden state, each with its exact likelihood.

use neural_moments::rand::RngExt;
use neural_moments::{Matrix, Result, Seed, builtin};

use crate::model::Case;
use crate::series::log_normal;

/// y = φ exp(h/2) ε, h′ = ρh + σu, with the grid filter of the built-in `sv`.
pub fn sv() -> Result<Case> {
    fn log_likelihood(theta: &[f64], data: &Matrix) -> f64 {
        let filter = builtin("sv", "default")
            .ok()
            .and_then(|sv| sv.log_likelihood(data));
        filter.map_or(f64::NAN, |filter| filter(theta))
    }
    Case::new("sv", include_str!("../../examples/sv.snm"), log_likelihood)
}

/// y = μ + x + τε, x′ = ρx + σu, stationary, with a fifth of the rows missing. The likelihood is Kalman's.
pub fn missing() -> Result<Case> {
    fn log_likelihood(theta: &[f64], data: &Matrix) -> f64 {
        let [mu, rho, sigma, tau] = [theta[0], theta[1], theta[2], theta[3]];
        let mut x = 0.0;
        let mut variance = sigma * sigma / (1.0 - rho * rho);
        let mut total = 0.0;
        for y in data.values() {
            if !y.is_nan() {
                let gain = variance / (variance + tau * tau);
                total += log_normal(y - mu - x, variance + tau * tau);
                x += gain * (y - mu - x);
                variance *= 1.0 - gain;
            }
            x *= rho;
            variance = rho * rho * variance + sigma * sigma;
        }
        total
    }
    let case = Case::new(
        "missing",
        include_str!("models/missing.snm"),
        log_likelihood,
    )?;
    let mut rng = Seed::new(0).rng();
    let holes = (0..case.rows()).map(|_| rng.random_bool(0.2)).collect();
    Ok(case.with_holes(holes))
}

/// y = μₛ + σₛε, where s is a stationary Markov chain on two regimes. The likelihood is Hamilton's.
pub fn switching() -> Result<Case> {
    /// The chance of the high regime next, given the chance of it now.
    fn next(theta: &[f64], high: f64) -> f64 {
        (1.0 - high) * (1.0 - theta[4]) + high * theta[5]
    }
    fn stationary(theta: &[f64]) -> f64 {
        (1.0 - theta[4]) / (2.0 - theta[4] - theta[5])
    }
    fn log_likelihood(theta: &[f64], data: &Matrix) -> f64 {
        let mut high = stationary(theta);
        let mut total = 0.0;
        for y in data.values() {
            let densities = [0, 1]
                .map(|s| (-0.5 * ((y - theta[s]) / theta[2 + s]).powi(2)).exp() / theta[2 + s]);
            let density = (1.0 - high) * densities[0] + high * densities[1];
            total += density.ln();
            high = next(theta, high * densities[1] / density);
        }
        total
    }
    Case::new(
        "switching",
        include_str!("models/switching.snm"),
        log_likelihood,
    )
}
