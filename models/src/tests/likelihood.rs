//! Exact likelihoods against particle filters, dense matrices and direct formulas.

use std::f64::consts::TAU;

use nalgebra::{DMatrix, DVector};
use rand_distr::{Gamma, Poisson, StandardNormal};

use super::reference::series::{dot, map};
use super::*;
use crate::lanes::Dispatch;
use crate::{Frame, Rng};

fn normal_density(x: f64, mean: f64, variance: f64) -> f64 {
    (-0.5 * (x - mean).powi(2) / variance).exp() / (TAU * variance).sqrt()
}

/// The bootstrap filter's log likelihood of y ~ N(0, `variance` of the state). `step` gets no state at the start.
fn particle_filter(
    y: &[f64],
    step: &impl Fn(Option<f64>, &mut Rng) -> f64,
    variance: &impl Fn(f64) -> f64,
    rng: &mut Rng,
) -> f64 {
    const PARTICLES: usize = 500;
    let mut particles = vec![None; PARTICLES];
    let mut total = 0.0;
    for &y in y {
        let states: Vec<f64> = particles.drain(..).map(|state| step(state, rng)).collect();
        let weights = map(&states, |state| normal_density(y, 0.0, variance(state)));
        let density = mean(&weights);
        total += density.ln();
        let mut reached: f64 = rng.random();
        for (&state, weight) in states.iter().zip(weights) {
            reached += weight / density;
            particles.resize(reached as usize, Some(state));
        }
    }
    total
}

/// A particle filter is unbiased for the likelihood itself, so its ratio to the exact one has mean 1.
fn check_grid_filter(
    name: &str,
    theta: &[f64],
    step: impl Fn(Option<f64>, &mut Rng) -> f64,
    variance: impl Fn(f64) -> f64,
) {
    let model = model(name);
    let data = model.sample(theta, &Frame::new(40), seed(0)).unwrap();
    let estimates: Vec<f64> = (0..40)
        .map(|i| particle_filter(data.values(), &step, &variance, &mut seed(i).rng()))
        .collect();
    for level in Dispatch::available() {
        let exact = level.run(|| model.log_likelihood(&data).unwrap()(theta));
        let ratios = map(&estimates, |estimate| (estimate - exact).exp());
        // Otherwise a likelihood that is far too low would widen its own tolerance.
        assert!(
            sd(&ratios) < 1.0,
            "{name} at {theta:?}: the ratios have sd {}",
            sd(&ratios)
        );
        assert_mean(ratios, 1.0, &format!("{name} at {theta:?}"));
    }
}

#[test]
fn the_sv_filter_matches_a_particle_filter() {
    for theta @ [phi, rho, sigma] in [
        [0.692, 0.9, 0.363],
        [0.05, 0.0, 1.0],
        [2.0, 0.999, 0.2],
        [1.0, 0.97, 1.0],
        [0.3, 0.4, 0.05],
    ] {
        let step = |h: Option<f64>, rng: &mut Rng| {
            let shock = sigma * rng.sample::<f64, _>(StandardNormal);
            h.map_or(shock / f64::sqrt(1.0 - rho * rho), |h| rho * h + shock)
        };
        check_grid_filter("sv", &theta, step, |h| phi * phi * h.exp());
    }
}

#[test]
fn the_square_root_filter_matches_a_particle_filter() {
    for theta @ [phi1, phi2, phi3] in [
        [0.004, 0.1, 0.062],
        [0.004, 0.9, 0.089],
        [0.0002, 0.01, 0.02],
        [0.025, 0.002, 0.08],
        [0.02, 0.5, 0.01],
    ] {
        // The transition as a Poisson mixture of gammas, which the simulator does not use.
        let step = |x: Option<f64>, rng: &mut Rng| {
            let memory = if x.is_some() { f64::exp(-phi2) } else { 0.0 };
            let c = 2.0 * phi2 / (phi3 * phi3 * (1.0 - memory));
            let count = x.map_or(0.0, |x| rng.sample(Poisson::new(c * x * memory).unwrap()));
            rng.sample(Gamma::new(2.0 * phi1 / (phi3 * phi3) + count, 1.0 / c).unwrap())
        };
        check_grid_filter("sv-sqrt", &theta, step, |x| x);
    }
}

/// Each period's predictive density by the midpoint rule, on a grid far finer and wider than the filters use.
fn dense_filter(y: &[f64], variances: &[f64], start: Vec<f64>, transition: &DMatrix<f64>) -> f64 {
    let mut predicted = DVector::from_vec(start);
    let mut total = 0.0;
    for &y in y {
        predicted
            .iter_mut()
            .zip(variances)
            .for_each(|(p, &variance)| *p *= normal_density(y, 0.0, variance));
        total += predicted.sum().ln();
        predicted = transition * &predicted / predicted.sum();
    }
    total
}

/// No posterior notices this error in a log likelihood, and a particle filter cannot resolve it.
const GRID_TOLERANCE: f64 = 0.01;

#[test]
fn the_sv_filter_is_accurate_around_the_truth() {
    let model = model("sv");
    let data = model
        .sample(&[0.692, 0.9, 0.363], &Frame::new(500), seed(0))
        .unwrap();
    for theta @ [phi, rho, sigma] in [
        [0.692, 0.9, 0.363],
        [0.6, 0.5, 0.8],
        [1.0, 0.98, 0.15],
        [0.7, 0.0, 1.0],
    ] {
        let spread = sigma / f64::sqrt(1.0 - rho * rho);
        let step = 18.0 * spread / 300.0;
        let h: Vec<f64> = (-150..=150).map(|i| f64::from(i) * step).collect();
        let transition = DMatrix::from_fn(301, 301, |i, j| {
            step * normal_density(h[i], rho * h[j], sigma * sigma)
        });
        let start = map(&h, |h| step * normal_density(h, 0.0, spread * spread));
        let want = dense_filter(
            data.values(),
            &map(&h, |h| phi * phi * h.exp()),
            start,
            &transition,
        );
        let got = model.log_likelihood(&data).unwrap()(&theta);
        println!("sv filter at {theta:?}: error {:.1e}", got - want);
        assert_close(got, want, GRID_TOLERANCE, "sv");
    }
}

#[test]
fn the_square_root_filter_is_accurate_around_the_truth() {
    use statrs::function::gamma::ln_gamma;
    let model = model("sv-sqrt");
    let data = model
        .sample(&[0.004, 0.1, 0.062], &Frame::new(500), seed(0))
        .unwrap();
    for theta @ [phi1, phi2, phi3] in [
        [0.004, 0.1, 0.062],
        [0.004, 0.12, 0.089],
        [0.002, 0.05, 0.06],
        [0.02, 0.5, 0.08],
    ] {
        let shape = 2.0 * phi1 / (phi3 * phi3);
        let rate = 2.0 * phi2 / (phi3 * phi3);
        let c = rate / (1.0 - f64::exp(-phi2));
        // Cells of equal width in √x. A transition is a Poisson count, then a gamma.
        let step = 0.9 / 400.0;
        let x: Vec<f64> = (0..400)
            .map(|i| ((f64::from(i) + 0.5) * step).powi(2))
            .collect();
        let gamma = |x: f64, shape: f64, rate: f64| {
            2.0 * step / x.sqrt() * (shape * (rate * x).ln() - rate * x - ln_gamma(shape)).exp()
        };
        let poisson = |k: f64, mean: f64| (k * mean.ln() - mean - ln_gamma(k + 1.0)).exp();
        let counts = DMatrix::from_fn(700, 400, |k, j| {
            poisson(k as f64, c * x[j] * f64::exp(-phi2))
        });
        let transition =
            DMatrix::from_fn(400, 700, |i, k| gamma(x[i], shape + k as f64, c)) * counts;
        let want = dense_filter(
            data.values(),
            &x,
            map(&x, |x| gamma(x, shape, rate)),
            &transition,
        );
        let got = model.log_likelihood(&data).unwrap()(&theta);
        println!("sv-sqrt filter at {theta:?}: error {:.1e}", got - want);
        assert_close(got, want, GRID_TOLERANCE, "sv-sqrt");
    }
}

/// The density of a stationary Gaussian series, from its weights on present and past unit shocks.
fn dense_gaussian(impulses: &[f64], x: &[f64]) -> f64 {
    let n = x.len();
    let autocovariances: Vec<f64> = (0..n)
        .map(|lag| dot(impulses, impulses.get(lag..).unwrap_or(&[])))
        .collect();
    let factor = DMatrix::from_fn(n, n, |i, j| autocovariances[i.abs_diff(j)])
        .cholesky()
        .unwrap()
        .l();
    let errors = factor
        .solve_lower_triangular(&DVector::from_column_slice(x))
        .unwrap();
    -0.5 * (n as f64 * TAU.ln() + errors.norm_squared()) - factor.diagonal().map(f64::ln).sum()
}

fn arma_impulses(alpha: f64, [psi1, psi2]: [f64; 2], variance: f64) -> Vec<f64> {
    let mut impulses = vec![1.0, alpha + psi1, alpha * (alpha + psi1) + psi2];
    (3..3000).for_each(|lag| impulses.push(alpha * impulses[lag - 1]));
    map(&impulses, |weight| weight * variance.sqrt())
}

/// Both sides are f64, and covariance matrices near a unit root cost up to eight digits.
fn check_formula(name: &str, formula: impl Fn(&[f64], &Matrix) -> f64) {
    let model = model(name);
    let description = model.description();
    for theta in corners(description)
        .into_iter()
        .chain(prior_draws(description, 10))
    {
        let data = model.sample(&theta, &Frame::new(41), seed(0)).unwrap();
        let nearby: Vec<f64> = theta
            .iter()
            .zip(design(description))
            .map(|(a, b)| 0.9 * a + 0.1 * b)
            .collect();
        for theta in [theta, nearby] {
            let got = model.log_likelihood(&data).unwrap()(&theta);
            let want = formula(&theta, &data);
            assert_close(
                got,
                want,
                1e-8 * (1.0 + want.abs()),
                &format!("{name} at {theta:?}"),
            );
        }
    }
}

#[test]
fn arma_likelihoods_match_a_dense_cholesky_factor() {
    check_formula("arma", |t, data| {
        dense_gaussian(&arma_impulses(t[0], [-t[1], 0.0], t[2]), data.values())
    });
    check_formula("ma2", |t, data| {
        dense_gaussian(&[1.0, t[0], t[1]], data.values())
    });
    // No built-in model has all three coefficients.
    let x = [0.3, -1.2, 0.8, 2.0, -0.4, 0.1];
    let got = crate::likelihood::gaussian_arma(0.7, [0.4, -0.3], 1.5, &x);
    assert_close(
        got,
        dense_gaussian(&arma_impulses(0.7, [0.4, -0.3], 1.5), &x),
        1e-12,
        "ARMA(1, 2)",
    );
}

#[test]
fn independent_samples_match_their_densities() {
    let total = |data: &Matrix, density: &dyn Fn(&[f64]) -> f64| {
        data.rows().map(|row| density(row).ln()).sum()
    };
    check_formula("normal", |t, data| {
        total(data, &|y| normal_density(y[0], t[0], t[1]))
    });
    check_formula("regression", |t, data| {
        total(data, &|row| {
            normal_density(row[0], t[0] + dot(&t[1..5], &row[1..]), t[5] * t[5])
        })
    });
    check_formula("mixture", |t, data| {
        let second = |y: f64| normal_density(y, t[0] - t[1], (t[2] + t[3]).powi(2));
        total(data, &|y| {
            t[4] * normal_density(y[0], t[0], t[2] * t[2]) + (1.0 - t[4]) * second(y[0])
        })
    });
}
