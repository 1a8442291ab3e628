//! A firm with convex costs of adjustment and a loss on resale, solved by iterating on its policy (Cooper and Haltiwanger 2006).

use neural_moments::rand::RngExt;
use neural_moments::rand_distr::StandardNormal;
use neural_moments::{Frame, Matrix, Prior, Result, Rng, ScalarModel};

use crate::numbers::{NODES, covariance, interpolate, mean};
use crate::{Case, Reference};

const DISCOUNT: f64 = 0.93;
/// The grids of log capital, about its steady state, and of the log of profitability, in its sds.
const CAPITAL: (usize, f64) = (21, 2.5);
const SHOCK: (usize, f64) = (7, 3.0);
const ITERATIONS: usize = 60;
const BURN: usize = 8;

struct Solution {
    theta: Vec<f64>,
    /// The rate of investment, for each profitability, at each capital.
    policy: Vec<(Vec<f64>, Vec<f64>)>,
}

fn grid((count, reach): (usize, f64)) -> Vec<f64> {
    Vec::from_iter((0..count).map(|i| reach * (2.0 * i as f64 / (count - 1) as f64 - 1.0)))
}

fn at(table: &[(Vec<f64>, Vec<f64>)], capital: f64, shock: f64) -> f64 {
    let place = (shock / SHOCK.1 + 1.0) * 0.5 * (SHOCK.0 - 1) as f64;
    let low = (place.max(0.0) as usize).min(SHOCK.0 - 2);
    let [below, above] = [low, low + 1].map(|i| interpolate(&table[i], capital));
    below + (place - low as f64) * (above - below)
}

/// Profit over capital. Its scale puts the steady state at a capital of one.
fn profit(theta: &[f64], capital: f64, shock: f64) -> f64 {
    let [alpha, rho, sigma, delta] = [0, 1, 2, 3].map(|j| theta[j]);
    let sd = sigma / (1.0 - rho * rho).sqrt();
    (1.0 / DISCOUNT - 1.0 + delta) / alpha * (sd * shock + (alpha - 1.0) * capital).exp()
}

/// Iterates on the marginal value of capital, q.
fn solve(theta: &[f64]) -> Option<Solution> {
    let [alpha, rho, _, delta, convexity, loss] = [0, 1, 2, 3, 4, 5].map(|j| theta[j]);
    let (capitals, shocks) = (grid(CAPITAL), grid(SHOCK));
    let flat = |value: f64| vec![(capitals.clone(), vec![value; CAPITAL.0]); SHOCK.0];
    let (mut q, mut policy) = (flat(1.0), flat(delta));
    for _ in 0..ITERATIONS {
        let last = q.clone();
        for (i, &shock) in shocks.iter().enumerate() {
            for (j, &capital) in capitals.iter().enumerate() {
                let rate = &mut policy[i].1[j];
                let next = capital + (1.0 - delta + *rate).ln();
                let next_shock = |node: f64| rho * shock + (1.0 - rho * rho).sqrt() * node;
                let terms = NODES.map(|(node, weight)| weight * at(&last, next, next_shock(node)));
                let expected = DISCOUNT * terms.iter().sum::<f64>();
                // Below replacement, the firm gets less for capital than it pays.
                let wedge = (expected - 1.0).max(0.0) + (expected - 1.0 + loss).min(0.0);
                *rate = 0.5 * (*rate + (delta + wedge / convexity).clamp(-0.5, 2.0));
                let cost = *rate
                    + loss * (delta - *rate).max(0.0)
                    + 0.5 * convexity * (*rate - delta).powi(2);
                q[i].1[j] =
                    alpha * profit(theta, capital, shock) - cost + (1.0 - delta + *rate) * expected;
            }
        }
    }
    Some(Solution {
        theta: theta.to_vec(),
        policy,
    })
}

/// A row for each firm: in three years, its rate of investment and its log profit over capital, both with errors.
fn simulate(Solution { theta, policy }: &Solution, frame: &Frame, rng: &mut Rng) -> Matrix {
    let [rho, delta, rate_noise, profit_noise] = [1, 3, 6, 7].map(|j| theta[j]);
    let mut normal = || rng.sample::<f64, _>(StandardNormal);
    let mut values = Vec::new();
    for _ in 0..frame.n {
        let (mut capital, mut shock) = (0.0, normal());
        for t in 0..BURN + 3 {
            shock = rho * shock + (1.0 - rho * rho).sqrt() * normal();
            let rate = at(policy, capital, shock).max(-0.5);
            if t >= BURN {
                values.push(rate + rate_noise * normal());
                values.push(profit(theta, capital, shock).ln() + profit_noise * normal());
            }
            capital += (1.0 - delta + rate).ln();
        }
    }
    Matrix::new(values, 6)
}

/// The means, the covariances of the first year with each, and the skewness and mean size of the rates' deviations.
fn moments(sample: &Matrix) -> Vec<f64> {
    let columns = Vec::from_iter((0..6).map(|j| sample.column(j)));
    let rates = [0, 2, 4].map(|j| columns[j].clone()).concat();
    let centre = mean(&rates);
    let of_deviations =
        |f: fn(f64) -> f64| mean(&Vec::from_iter(rates.iter().map(|x| f(x - centre))));
    let mut all = vec![
        centre,
        mean(&columns[3]),
        of_deviations(f64::abs),
        of_deviations(|x| x * x.abs()),
    ];
    for first in 0..2 {
        all.extend((first..6).map(|other| covariance(&columns[first], &columns[other])));
    }
    all
}

pub fn case() -> Result<Case> {
    let prior = Prior::uniform(&[
        ("alpha", 0.4, 0.85),
        ("rho", 0.4, 0.92),
        ("sigma", 0.1, 0.45),
        ("delta", 0.04, 0.2),
        ("convexity", 0.5, 4.0),
        ("loss", 0.0, 0.25),
        ("rate_noise", 0.01, 0.1),
        ("profit_noise", 0.03, 0.3),
    ])?;
    Ok(Case {
        name: "investment",
        model: Box::new(move || {
            ScalarModel::with_solver("investment", prior.clone(), 800, solve, simulate, moments)
        }),
        truth: vec![0.6, 0.75, 0.3, 0.1, 1.2, 0.08, 0.04, 0.15],
        exact_moments: None,
        reference: Reference::LongRun,
    })
}
