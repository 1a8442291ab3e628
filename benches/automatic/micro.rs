//! The models with covariates, each with its exact likelihood. The outcome is the first column.

use std::f64::consts::SQRT_2;

use neural_moments::rand::RngExt;
use neural_moments::rand_distr::StandardNormal;
use neural_moments::{Matrix, Result, Rng, Seed};
use statrs::function::erf::erfc;

use crate::model::Case;

fn normal(rng: &mut Rng) -> f64 {
    rng.sample(StandardNormal)
}

/// The chance of outcome `y` in a probit with this index.
fn probit_chance(y: f64, index: f64) -> f64 {
    0.5 * erfc((1.0 - 2.0 * y) * index / SQRT_2)
}

/// Age, years of schooling, income in thousands, a dummy and a number of children: correlated, and not normal.
fn person(rng: &mut Rng) -> [f64; 5] {
    let age = rng.random_range(20.0..65.0f64).round();
    let schooling = (13.0 + 2.5 * normal(rng)).round();
    let income = (3.5 + 0.08 * (schooling - 13.0) + 0.01 * (age - 42.0) + 0.5 * normal(rng)).exp();
    let urban = f64::from(rng.random_bool(0.4));
    let children = (0..4).filter(|_| rng.random_bool(0.3)).count() as f64;
    [age, schooling, income, urban, children]
}

/// The person whom the constants describe.
const TYPICAL: [f64; 5] = [42.0, 13.0, 40.0, 0.0, 1.0];

/// A constant and slopes, applied to a person's first few traits.
fn index(coefficients: &[f64], traits: &[f64]) -> f64 {
    let terms = coefficients[1..].iter().zip(traits).zip(TYPICAL);
    terms.fold(coefficients[0], |sum, ((slope, x), typical)| {
        sum + slope * (x - typical)
    })
}

/// The first `traits` of 500 people.
fn people(traits: usize) -> Matrix {
    let mut rng = Seed::new(0).rng();
    Matrix::from_rows(
        traits,
        (0..500).map(|_| person(&mut rng)[..traits].to_vec()),
    )
}

/// A probit with five regressors.
pub fn probit() -> Result<Case> {
    fn log_likelihood(theta: &[f64], data: &Matrix) -> f64 {
        data.rows()
            .map(|row| probit_chance(row[0], index(theta, &row[1..])).ln())
            .sum()
    }
    Ok(Case::new("probit", include_str!("models/probit.snm"), log_likelihood)?.given(people(5)))
}

/// A Poisson count with a log-linear mean, replaced by zero with a chance that is a logit in age.
pub fn zero_inflated() -> Result<Case> {
    fn log_likelihood(theta: &[f64], data: &Matrix) -> f64 {
        let mut total = 0.0;
        for row in data.rows() {
            let log_mean = index(&theta[..3], &row[1..]);
            let odds = index(&theta[3..], &row[1..]).exp();
            let count = row[0] * log_mean - log_mean.exp();
            total += if row[0] == 0.0 {
                (odds + count.exp()).ln()
            } else {
                count
            } - odds.ln_1p();
        }
        total
    }
    Ok(Case::new(
        "zero-inflated",
        include_str!("models/zero-inflated.snm"),
        log_likelihood,
    )?
    .given(people(2)))
}

/// y = 1 if α + ρ Ly + βx + σaᵢ + ε > 0, from Ly = 0, for 150 units of 3 to 8 rows.
pub fn panel_probit() -> Result<Case> {
    /// By the trapezoid rule in aᵢ, whose error falls off like a normal tail in the integrand's sd over the step.
    fn log_likelihood(theta: &[f64], data: &Matrix) -> f64 {
        const STEP: f64 = 0.4;
        let rows: &[[f64; 4]] = data.values().as_chunks().0;
        let mut total = 0.0;
        for unit in rows.chunk_by(|a, b| a[1] == b[1]) {
            let mut integral = 0.0;
            for a in (-12..=12).map(|node| STEP * f64::from(node)) {
                let mut last = 0.0;
                let mut density = (-0.5 * a * a).exp();
                for &[y, _, _, x] in unit {
                    density *=
                        probit_chance(y, theta[0] + theta[1] * last + theta[2] * x + theta[3] * a);
                    last = y;
                }
                integral += density;
            }
            total += integral.ln();
        }
        total
    }
    let mut rng = Seed::new(0).rng();
    let mut units = Matrix::zeros(0, 3);
    for id in 0..150 {
        let usual = 0.6 * normal(&mut rng);
        for t in 0..rng.random_range(3..=8) {
            units.push(&[f64::from(id), f64::from(t), usual + 0.8 * normal(&mut rng)]);
        }
    }
    Ok(Case::new(
        "panel-probit",
        include_str!("models/panel-probit.snm"),
        log_likelihood,
    )?
    .given(units))
}
