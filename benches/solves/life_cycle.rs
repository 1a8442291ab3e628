//! A buffer-stock consumer over the life cycle, solved by endogenous grid points (Carroll 2006).

use neural_moments::rand::RngExt;
use neural_moments::rand_distr::StandardNormal;
use neural_moments::{Frame, Matrix, Prior, Result, Rng, ScalarModel};

use crate::numbers::{NODES, interpolate};
use crate::{Case, Reference};

const PERIODS: usize = 16;
const RETIRED_FROM: usize = 12;
const RETURN: f64 = 1.06;
const GRID: usize = 24;
/// The ages at which a household is seen.
const AGES: [usize; 5] = [1, 4, 7, 10, 14];

/// θ, and each period's consumption at some levels of cash on hand, over permanent income.
struct Solution {
    theta: Vec<f64>,
    rules: Vec<(Vec<f64>, Vec<f64>)>,
}

/// The growth of permanent income into period `t`, and the income over that, under these shocks.
fn income(theta: &[f64], t: usize, [permanent, transitory]: [f64; 2]) -> (f64, f64) {
    let [sigma_p, sigma_t, growth, hump, pension] = [2, 3, 4, 5, 6].map(|j| theta[j]);
    if t >= RETIRED_FROM {
        return (1.0, pension);
    }
    let trend = growth - hump * t as f64 / RETIRED_FROM as f64;
    (
        (trend + sigma_p * permanent).exp(),
        (sigma_t * transitory).exp(),
    )
}

fn solve(theta: &[f64]) -> Option<Solution> {
    let (beta, gamma) = (theta[0], theta[1]);
    let mut rules = vec![(vec![0.0, 1.0], vec![0.0, 1.0]); PERIODS];
    for t in (0..PERIODS - 1).rev() {
        let mut rule = (vec![0.0], vec![0.0]);
        for assets in (0..GRID).map(|i| 12.0 * (i as f64 / GRID as f64).powi(3)) {
            let mut marginal = 0.0;
            for ((a, first), (b, second)) in NODES.iter().flat_map(|a| NODES.map(|b| (*a, b))) {
                let (growth, income) = income(theta, t + 1, [a, b]);
                let next = interpolate(&rules[t + 1], RETURN * assets / growth + income);
                marginal += first * second * (growth * next).powf(-gamma);
            }
            let consumption = (beta * RETURN * marginal).powf(-1.0 / gamma);
            rule.0.push(assets + consumption);
            rule.1.push(consumption);
        }
        rules[t] = rule;
    }
    Some(Solution {
        theta: theta.to_vec(),
        rules,
    })
}

/// A row for each household: at each age, its assets and the logs of its consumption and income.
fn simulate(Solution { theta, rules }: &Solution, frame: &Frame, rng: &mut Rng) -> Matrix {
    let (first_wealth, noise) = (theta[7], theta[8]);
    let mut normal = || rng.sample::<f64, _>(StandardNormal);
    let mut values = Vec::new();
    for _ in 0..frame.n {
        let (mut assets, mut permanent) = (first_wealth * (0.5 * normal()).exp(), 1.0);
        for (t, rule) in rules.iter().enumerate().take(AGES[4] + 1) {
            let (growth, income) = income(theta, t, [normal(), normal()]);
            permanent *= growth;
            let cash = RETURN * assets / growth + income;
            let consumption = interpolate(rule, cash);
            assets = cash - consumption;
            if AGES.contains(&t) {
                let seen = (permanent * consumption).ln() + noise * normal();
                values.extend([assets, seen, (permanent * income).ln()]);
            }
        }
    }
    Matrix::new(values, 3 * AGES.len())
}

/// At each age, three means, two sds and a covariance.
fn moments(sample: &Matrix) -> Vec<f64> {
    let at_age = |age: usize| {
        let [assets, consumption, income] = [0, 1, 2].map(|j| sample.column(3 * age + j));
        let means = [&assets, &consumption, &income].map(|own| crate::numbers::mean(own));
        let sds = [&consumption, &income].map(|own| crate::numbers::covariance(own, own).sqrt());
        [
            &means[..],
            &sds,
            &[crate::numbers::covariance(&consumption, &income)],
        ]
        .concat()
    };
    (0..AGES.len()).flat_map(at_age).collect()
}

pub fn case() -> Result<Case> {
    let prior = Prior::uniform(&[
        ("beta", 0.8, 0.99),
        ("gamma", 1.0, 6.0),
        ("sigma_permanent", 0.03, 0.3),
        ("sigma_transitory", 0.05, 0.5),
        ("growth", 0.0, 0.15),
        ("hump", 0.0, 0.2),
        ("pension", 0.3, 0.9),
        ("first_wealth", 0.1, 2.0),
        ("noise", 0.05, 0.4),
    ])?;
    Ok(Case {
        name: "life-cycle",
        model: Box::new(move || {
            ScalarModel::with_solver("life-cycle", prior.clone(), 400, solve, simulate, moments)
        }),
        truth: vec![0.92, 3.0, 0.14, 0.25, 0.08, 0.1, 0.6, 0.8, 0.15],
        exact_moments: None,
        reference: Reference::LongRun,
    })
}
