//! The time-series models with a hidden state, each with its exact likelihood.

use neural_moments::rand::RngExt;
use neural_moments::{Matrix, Prior, Result, Seed, builtin};

use crate::model::Case;
use crate::series::{log_normal, series};

/// y = φ exp(h/2) ε, h′ = ρh + σu, with the prior and the grid filter of the built-in `sv`.
pub fn sv() -> Result<Case> {
    fn simulate(theta: &[f64], shocks: &[f64], sample: &mut Matrix) {
        let [phi, rho, sigma] = [theta[0], theta[1], theta[2]];
        let mut h = 0.0;
        let mut sd = sigma / (1.0 - rho * rho).sqrt();
        for (y, [u, epsilon]) in sample.values_mut().iter_mut().zip(shocks.as_chunks().0) {
            h = rho * h + sd * u;
            *y = phi * (0.5 * h).exp() * epsilon;
            sd = sigma;
        }
    }
    fn log_likelihood(theta: &[f64], data: &Matrix) -> f64 {
        let filter = builtin("sv", "default")
            .ok()
            .and_then(|sv| sv.log_likelihood(data));
        filter.map_or(f64::NAN, |filter| filter(theta))
    }
    let prior = builtin("sv", "default")?.description().prior.clone();
    Ok(Case {
        normals: 2,
        ..series("sv", 500, prior, simulate, log_likelihood)
    })
}

/// y = μ + x + τε, x′ = ρx + σu, stationary, with a fifth of the rows missing. The likelihood is Kalman's.
pub fn missing() -> Result<Case> {
    const ROWS: usize = 500;
    fn simulate(theta: &[f64], shocks: &[f64], sample: &mut Matrix) {
        let [mu, rho, sigma, tau] = [theta[0], theta[1], theta[2], theta[3]];
        let mut x = 0.0;
        let mut sd = sigma / (1.0 - rho * rho).sqrt();
        for (y, [u, epsilon]) in sample.values_mut().iter_mut().zip(shocks.as_chunks().0) {
            x = rho * x + sd * u;
            *y = mu + x + tau * epsilon;
            sd = sigma;
        }
    }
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
    let prior = Prior::uniform(&[
        ("mu", -2.0, 2.0),
        ("rho", 0.0, 0.98),
        ("sigma", 0.2, 1.5),
        ("tau", 0.2, 1.5),
    ])?;
    let mut rng = Seed::new(0).rng();
    Ok(Case {
        holes: (0..ROWS).map(|_| rng.random_bool(0.2)).collect(),
        normals: 2,
        ..series("missing", ROWS, prior, simulate, log_likelihood)
    })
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
    fn simulate(theta: &[f64], shocks: &[f64], sample: &mut Matrix) {
        let mut high = stationary(theta);
        for (y, &[epsilon, uniform]) in sample.values_mut().iter_mut().zip(shocks.as_chunks().0) {
            let regime = usize::from(uniform < high);
            *y = theta[regime] + theta[2 + regime] * epsilon;
            high = next(theta, regime as f64);
        }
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
    let prior = Prior::uniform(&[
        ("mu_low", -2.0, 0.0),
        ("mu_high", 0.0, 2.0),
        ("sigma_low", 0.5, 2.0),
        ("sigma_high", 0.5, 2.0),
        ("stay_low", 0.7, 0.98),
        ("stay_high", 0.7, 0.98),
    ])?;
    Ok(Case {
        uniforms: 1,
        ..series("switching", 300, prior, simulate, log_likelihood)
    })
}
