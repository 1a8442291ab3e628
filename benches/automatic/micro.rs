//! The models with covariates, each with its exact likelihood. The outcome is the first column.

use std::f64::consts::SQRT_2;

use neural_moments::rand::RngExt;
use neural_moments::rand_distr::StandardNormal;
use neural_moments::{Matrix, Prior, Result, Rng, Seed};
use statrs::function::erf::erfc;

use crate::model::{Case, layout};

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

/// 500 people, with a blank outcome before their first `traits`.
fn people(traits: usize) -> Matrix {
    let mut rng = Seed::new(0).rng();
    Matrix::from_rows(
        traits + 1,
        (0..500).map(|_| [&[0.0], &person(&mut rng)[..traits]].concat()),
    )
}

/// A probit with five regressors.
pub fn probit() -> Result<Case> {
    fn simulate(theta: &[f64], shocks: &[f64], sample: &mut Matrix) {
        for (row, epsilon) in sample
            .values_mut()
            .as_chunks_mut::<6>()
            .0
            .iter_mut()
            .zip(shocks)
        {
            row[0] = f64::from(index(&theta[..6], &row[1..]) + epsilon > 0.0);
        }
    }
    fn log_likelihood(theta: &[f64], data: &Matrix) -> f64 {
        data.rows()
            .map(|row| probit_chance(row[0], index(theta, &row[1..])).ln())
            .sum()
    }
    let columns = ["y", "age", "schooling", "income", "urban", "children"];
    Ok(Case {
        name: "probit",
        prior: Prior::uniform(&[
            ("constant", -1.0, 1.0),
            ("age", -0.06, 0.06),
            ("schooling", -0.3, 0.3),
            ("income", -0.03, 0.03),
            ("urban", -1.0, 1.0),
            ("children", -0.6, 0.6),
        ])?,
        layout: layout(&columns, &columns[1..], &[]),
        blank: people(5),
        holes: Vec::new(),
        normals: 1,
        uniforms: 0,
        simulate,
        log_likelihood,
    })
}

/// A Poisson count with a log-linear mean, replaced by zero with a chance that is a logit in age.
pub fn zero_inflated() -> Result<Case> {
    fn simulate(theta: &[f64], shocks: &[f64], sample: &mut Matrix) {
        let rows = sample.values_mut().as_chunks_mut::<3>().0;
        for (row, &[inflation, uniform]) in rows.iter_mut().zip(shocks.as_chunks().0) {
            let is_zero = inflation * (1.0 + (-index(&theta[3..5], &row[1..])).exp()) < 1.0;
            row[0] = if is_zero {
                0.0
            } else {
                poisson_quantile(index(&theta[..3], &row[1..]).exp(), uniform)
            };
        }
    }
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
    let columns = ["y", "age", "schooling"];
    Ok(Case {
        name: "zero-inflated",
        prior: Prior::uniform(&[
            ("constant", 0.0, 1.5),
            ("age", -0.04, 0.04),
            ("schooling", -0.2, 0.2),
            ("zero_constant", -2.0, 0.5),
            ("zero_age", -0.06, 0.06),
        ])?,
        layout: layout(&columns, &columns[1..], &[]),
        blank: people(2),
        holes: Vec::new(),
        normals: 0,
        uniforms: 2,
        simulate,
        log_likelihood,
    })
}

fn poisson_quantile(mean: f64, mut level: f64) -> f64 {
    let mut count = 0.0;
    let mut chance = (-mean).exp();
    while level > chance && chance > 0.0 {
        level -= chance;
        count += 1.0;
        chance *= mean / count;
    }
    count
}

/// y = 1 if α + ρ Ly + βx + σaᵢ + ε > 0, from Ly = 0, for 150 units of 3 to 8 rows.
pub fn panel_probit() -> Result<Case> {
    fn simulate(theta: &[f64], shocks: &[f64], sample: &mut Matrix) {
        let mut last = 0.0;
        let mut effect = 0.0;
        let rows = sample.values_mut().as_chunks_mut().0;
        for ([y, x, _, t], [a, epsilon]) in rows.iter_mut().zip(shocks.as_chunks().0) {
            if *t == 0.0 {
                last = 0.0;
                effect = theta[3] * a;
            }
            last = f64::from(theta[0] + theta[1] * last + theta[2] * *x + effect + epsilon > 0.0);
            *y = last;
        }
    }
    /// By the trapezoid rule in aᵢ, whose error falls off like a normal tail in the integrand's sd over the step.
    fn log_likelihood(theta: &[f64], data: &Matrix) -> f64 {
        const STEP: f64 = 0.4;
        let rows: &[[f64; 4]] = data.values().as_chunks().0;
        let mut total = 0.0;
        for unit in rows.chunk_by(|a, b| a[2] == b[2]) {
            let mut integral = 0.0;
            for a in (-12..=12).map(|node| STEP * f64::from(node)) {
                let mut last = 0.0;
                let mut density = (-0.5 * a * a).exp();
                for &[y, x, ..] in unit {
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
    let mut blank = Matrix::zeros(0, 4);
    for id in 0..150 {
        let usual = 0.6 * normal(&mut rng);
        for t in 0..rng.random_range(3..=8) {
            blank.push(&[
                0.0,
                usual + 0.8 * normal(&mut rng),
                f64::from(id),
                f64::from(t),
            ]);
        }
    }
    Ok(Case {
        name: "panel-probit",
        prior: Prior::uniform(&[
            ("alpha", -1.0, 0.5),
            ("rho", 0.0, 1.2),
            ("beta", -1.0, 1.0),
            ("sigma", 0.2, 1.5),
        ])?,
        layout: layout(&["y", "x", "id", "t"], &["x", "id", "t"], &["id", "t"]),
        blank,
        holes: Vec::new(),
        normals: 2,
        uniforms: 0,
        simulate,
        log_likelihood,
    })
}
