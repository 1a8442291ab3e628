//! The perturbation solver against Dynare, whose output `fixtures/dsge_dynare.m` stores, and against the model itself.

use super::*;
use crate::Frame;
use crate::builtin::dsge::{Dsge, POWERS, Rules, solve};
use crate::columns::Columns;
use crate::kernel::{Kernel, Shocks};
use crate::lanes::{Dispatch, Lane, WIDTH, Wide};

/// The fixture has twelve digits, and roots near 1 cost either solver three or four of its sixteen.
const TOLERANCE: f64 = 1e-9;

#[derive(Default)]
struct Solution {
    theta: Vec<f64>,
    derivatives: Vec<Vec<f64>>,
    path: Vec<Vec<f64>>,
}

fn dynare() -> Vec<Solution> {
    let mut solutions: Vec<Solution> = Vec::new();
    for line in include_str!("../../fixtures/dsge_dynare.txt")
        .lines()
        .filter(|line| !line.starts_with('#'))
    {
        let (label, numbers) = line.split_once(' ').unwrap();
        let numbers = numbers
            .split_whitespace()
            .map(|number| number.parse().unwrap())
            .collect();
        match label {
            "theta" => solutions.push(Solution {
                theta: numbers,
                ..Solution::default()
            }),
            "derivative" => solutions.last_mut().unwrap().derivatives.push(numbers),
            _ => solutions.last_mut().unwrap().path.push(numbers),
        }
    }
    assert_eq!(solutions.len(), 5);
    solutions
}

/// Dynare's k(−1) is our k. Its rules take last period's z and the shock apart, and a unit of the shock is a unit
/// of our z.
#[test]
fn decision_rules_match_dynare() {
    for Solution {
        theta, derivatives, ..
    } in dynare()
    {
        let rules = solve(&theta).unwrap();
        let mut errors = Vec::new();
        for (term, powers) in POWERS.iter().enumerate() {
            let listed = |row: &&Vec<f64>| (0..4).all(|v| row[v] == f64::from(powers[v]));
            let factorials: f64 = powers
                .iter()
                .map(|&power| [1.0, 1.0, 2.0, 6.0][usize::from(power)])
                .product();
            // With k in units of its steady state and each rule in its own, all terms compare on one scale.
            let unit = rules[0][0].powi(powers[0].into());
            for (column, rule) in [0, 3, 4, 5, 6, 7]
                .map(|i| &rules[i])
                .into_iter()
                .enumerate()
            {
                let want = derivatives
                    .iter()
                    .find(listed)
                    .map_or(0.0, |row| row[4 + column] / factorials);
                errors.push((rule[term] - want).abs() * unit / (rule[0] + want.abs() * unit));
            }
        }
        let error = largest(errors);
        println!("rules against Dynare at {theta:.3?}: {error:.1e}");
        assert!(error < TOLERANCE);
    }
}

#[test]
fn the_pruned_simulation_matches_dynare() {
    let shocks = |t: i32| [(7 * t * t + 3 * t) % 31 - 15, (5 * t * t + t) % 29 - 14];
    let normal: Vec<Lane> = (1..=208)
        .flat_map(shocks)
        .map(|e| Lane([e as f32 / 8.0; WIDTH]))
        .collect();
    let shocks = Shocks {
        normal: &normal,
        uniform: &[],
        seeds: &[seed(0); WIDTH],
    };
    for Solution { theta, path, .. } in dynare() {
        let coefficients: Vec<Wide> = Dsge
            .coefficients(&theta)
            .unwrap()
            .into_iter()
            .map(Wide::splat)
            .collect();
        let error = largest(Dispatch::available().into_iter().map(|level| {
            let mut sample = Columns::new(8, 5);
            level.run(|| Dsge.simulate(&coefficients, &shocks, &Frame::new(8), &mut sample));
            let series = sample.get::<5>();
            largest((0..40).map(|i| (series[i % 5][i / 5].0[0] / path[i / 5][i % 5] - 1.0).abs()))
        }));
        println!("path against Dynare at {theta:.3?}: {error:.1e}");
        assert!(error < TOLERANCE);
    }
}

/// The rules cut at `order`, at k − k̄, z, η and the shocks' scale.
fn evaluate(rules: &Rules, order: usize, point: [f64; 4]) -> [f64; 8] {
    rules.map(|rule| {
        let terms = POWERS
            .iter()
            .zip(rule)
            .filter(|(powers, _)| usize::from(powers.iter().sum::<u8>()) <= order);
        terms
            .map(|(powers, a)| (0..4).fold(a, |term, v| term * point[v].powi(powers[v].into())))
            .sum()
    })
}

/// The largest relative errors of the Euler equation and of the other conditions, over states one sd of z and η
/// and 5% of capital from the steady state. `scale` shrinks those distances and the shocks alike.
fn condition_errors(theta: &[f64], rules: &Rules, order: usize, scale: f64) -> [f64; 2] {
    // Gauss and Hermite's rule, exact to the fifth degree.
    let nodes = [
        (-(3f64.sqrt()), 1.0 / 6.0),
        (0.0, 2.0 / 3.0),
        (3f64.sqrt(), 1.0 / 6.0),
    ];
    let [beta, gamma, rho_z, sigma_z, rho_eta, sigma_eta, _] = theta.try_into().unwrap();
    let alpha = 0.33;
    let delta = 0.025;
    let [k_bar, _, _, _, c_bar, _, _, w_bar] = evaluate(rules, 0, [0.0; 4]);
    let mut euler = Vec::new();
    let mut others = Vec::new();
    for corner in 0..8 {
        let side = |bit: i32| {
            if corner >> bit & 1 == 0 {
                -scale
            } else {
                scale
            }
        };
        let k = k_bar * (1.0 + 0.05 * side(0));
        let z = side(1) * sigma_z / (1.0 - rho_z * rho_z).sqrt();
        let eta = side(2) * sigma_eta / (1.0 - rho_eta * rho_eta).sqrt();
        let [k_next, _, _, y, c, n, r, w] = evaluate(rules, order, [k - k_bar, z, eta, scale]);
        let mut expectation = 0.0;
        for ((e_z, p), (e_eta, q)) in nodes.into_iter().flat_map(|a| nodes.map(|b| (a, b))) {
            let z = rho_z * z + scale * sigma_z * e_z;
            let eta = rho_eta * eta + scale * sigma_eta * e_eta;
            let [.., c_next, _, r_next, _] =
                evaluate(rules, order, [k_next - k_bar, z, eta, scale]);
            expectation += p * q * c_next.powf(-gamma) * (1.0 + r_next - delta);
        }
        euler.push(beta * expectation / c.powf(-gamma));
        others.extend([
            z.exp() * k.powf(alpha) * n.powf(1.0 - alpha) / y,
            alpha * y / (k * r),
            (1.0 - alpha) * y / (n * w),
            w_bar * eta.exp() * (c / c_bar).powf(gamma) / w,
            (y - c + (1.0 - delta) * k) / k_next,
        ]);
    }
    [euler, others].map(|ratios| largest(ratios.into_iter().map(|ratio| (ratio - 1.0).abs())))
}

#[test]
fn euler_errors_fall_with_the_order() {
    for Solution { theta, .. } in dynare() {
        let rules = solve(&theta).unwrap();
        let [first, second, third] =
            [1, 2, 3].map(|order| condition_errors(&theta, &rules, order, 1.0)[0]);
        println!("Euler errors at {theta:.3?}: {first:.1e}, {second:.1e}, {third:.1e}");
        assert!(first > second && second > third);
    }
}

/// A wrong coefficient of degree d would leave an error that shrinks only as the d-th power of the scale.
#[test]
fn errors_vanish_at_the_rate_of_each_order_over_the_prior() {
    for theta in prior_draws(model("dsge").description(), 20) {
        let rules = solve(&theta).unwrap();
        for order in 1..=3 {
            let [wide, narrow] =
                [0.04, 0.02].map(|scale| condition_errors(&theta, &rules, order, scale));
            for (wide, narrow) in wide.into_iter().zip(narrow) {
                let rate = (wide / narrow).log2();
                assert!(
                    rate > order as f64 + 0.5,
                    "rate {rate} at order {order}, θ = {theta:?}"
                );
            }
        }
    }
}

#[test]
fn the_whole_prior_is_solvable() {
    let model = model("dsge");
    let mut bounds: Vec<(f64, f64)> = model
        .description()
        .prior
        .free()
        .map(|p| p.marginal.bounds())
        .collect();
    // At γ = 0 itself the shocks alone set r, and no allocation meets the Euler equation.
    bounds[1].0 = 1e-4;
    let corner = |pattern: usize| -> Vec<f64> {
        bounds
            .iter()
            .enumerate()
            .map(|(j, &(low, high))| if pattern >> j & 1 == 0 { low } else { high })
            .collect()
    };
    for theta in (0..128)
        .map(corner)
        .chain(prior_draws(model.description(), 500))
    {
        assert!(
            solve(&theta)
                .unwrap()
                .iter()
                .all(|rule| rule.iter().all(|a| a.is_finite())),
            "{theta:?}"
        );
    }
}

#[test]
fn parameters_with_no_stable_solution_are_reported() {
    let model = model("dsge");
    let frame = Frame::new(40);
    let sound = design(model.description());
    let alone = model
        .simulate(&repeated(&sound, 1), &frame, &[seed(1)])
        .unwrap();
    let cases = [(2, 1.001), (2, 1.02), (2, 1.5), (2, 1.0), (4, -1.1)]
        .map(|(j, x)| (j, x, "no stable solution"));
    for (j, value, cause) in cases.into_iter().chain([(0, 1.2, "no steady state")]) {
        let mut theta = sound.clone();
        theta[j] = value;
        let error = model
            .sample(&theta, &frame, seed(0))
            .expect_err(&format!("{theta:?}"));
        assert!(error.cause().contains(cause), "{error}");
        // In a batch it is one failed simulation, which leaves the others alone.
        let thetas = Matrix::from_rows(7, [&theta, &sound]);
        let samples = model.samples(&thetas, &frame, &seeds(0..2)).unwrap();
        assert!(samples[0].values().iter().all(|x| x.is_nan()));
        assert_eq!(samples[1], model.sample(&sound, &frame, seed(1)).unwrap());
        let batch = model.simulate(&thetas, &frame, &seeds(0..2)).unwrap();
        assert!(batch.row(0).iter().all(|x| x.is_nan()));
        assert_eq!(batch.row(1), alone.row(0));
        assert!(
            model.fix_shocks(&frame, seeds(0..2))(&theta)
                .unwrap()
                .values()
                .iter()
                .all(|x| x.is_nan())
        );
    }
}

#[test]
fn a_sample_with_a_value_that_is_not_positive_fails() {
    for (_, model) in sets("dsge") {
        for (column, value) in (0..5).flat_map(|column| [(column, 0.0), (column, -0.1)]) {
            let mut sample = model
                .sample(&design(model.description()), &Frame::new(40), seed(0))
                .unwrap();
            sample.row_mut(39)[column] = value;
            assert!(
                model
                    .statistics(&sample)
                    .unwrap()
                    .iter()
                    .any(|x| x.is_nan())
            );
            assert!(model.arrange(sample).is_err());
        }
    }
}
