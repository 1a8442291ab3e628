//! Checks against plain f64 references, known distributions and Dynare. `--nocapture` prints the measured errors.

mod agreement;
mod auto;
mod auxiliary;
mod batches;
mod draws;
mod dsge;
mod lanes;
mod likelihood;
mod priors;
mod ready_made;
mod reference;

use std::sync::Arc;

use rand::RngExt;

use crate::{Description, Matrix, Model, Purpose, Seed, builtin};
use reference::series::{mean, sd};

/// The spacing of f32 numbers at 1.
const EPSILON: f64 = f32::EPSILON as f64;

/// Monte Carlo checks allow this many standard errors, so that hundreds of them pass on almost any seed.
const STANDARD_ERRORS: f64 = 5.0;

fn seed(index: usize) -> Seed {
    Seed::new(1).child(Purpose::Check, index)
}

fn seeds(indices: std::ops::Range<usize>) -> Vec<Seed> {
    indices.map(seed).collect()
}

fn model(name: &str) -> Arc<dyn Model> {
    builtin(name, "default").unwrap()
}

/// A model with each of its statistic sets.
fn sets(name: &str) -> Vec<(&'static str, Arc<dyn Model>)> {
    let known = |set| Some((set, builtin(name, set).ok()?));
    ["default", "paper", "paper-raw"]
        .into_iter()
        .filter_map(known)
        .collect()
}

fn design(description: &Description) -> Vec<f64> {
    description.design.clone().unwrap()
}

fn repeated(theta: &[f64], rows: usize) -> Matrix {
    Matrix::from_rows(theta.len(), vec![theta; rows])
}

fn prior_draws(description: &Description, count: usize) -> Vec<Vec<f64>> {
    let mut rng = Seed::new(2).rng();
    (0..count)
        .map(|_| description.prior.draw(&mut rng).unwrap())
        .collect()
}

/// The corners of the prior, or 32 of them at random. They sit at the 0.1% quantiles, since samples on the bounds
/// themselves can be constant. One that breaks the constraint moves towards the design until it holds.
fn corners(description: &Description) -> Vec<Vec<f64>> {
    let prior = &description.prior;
    let centre = design(description);
    let mut rng = Seed::new(3).rng();
    let patterns: Vec<u32> = match prior.dimension() {
        dimension @ ..=5 => (0..1 << dimension).collect(),
        _ => (0..32).map(|_| rng.random()).collect(),
    };
    let corner = |pattern: u32| {
        let level = |j: usize| if pattern >> j & 1 == 0 { 0.001 } else { 0.999 };
        let mut theta: Vec<f64> = prior
            .free()
            .enumerate()
            .map(|(j, p)| p.marginal.quantile(level(j)))
            .collect();
        while !prior.contains(&theta) {
            theta
                .iter_mut()
                .zip(&centre)
                .for_each(|(x, centre)| *x += 0.002 * (centre - *x));
        }
        theta
    };
    patterns.into_iter().map(corner).collect()
}

/// The largest value. Unlike `f64::max`, it does not pass over a NaN.
fn largest(values: impl IntoIterator<Item = f64>) -> f64 {
    values
        .into_iter()
        .map(|x| if x.is_nan() { f64::INFINITY } else { x })
        .reduce(f64::max)
        .unwrap()
}

#[track_caller]
fn assert_close(got: f64, want: f64, tolerance: f64, what: &str) {
    assert!(
        (got - want).abs() <= tolerance,
        "{what}: {got} is not within {tolerance:e} of {want}"
    );
}

/// `draws` must be uncorrelated.
#[track_caller]
fn assert_mean(draws: impl IntoIterator<Item = f64>, want: f64, what: &str) {
    let draws: Vec<f64> = draws.into_iter().collect();
    assert_close(
        mean(&draws),
        want,
        STANDARD_ERRORS * sd(&draws) / (draws.len() as f64).sqrt(),
        what,
    );
}

/// Kolmogorov and Smirnov's test at level 10⁻⁵.
#[track_caller]
fn assert_distribution(draws: &[f64], cdf: impl Fn(f64) -> f64, what: &str) {
    let n = draws.len() as f64;
    let gap = |(i, &x): (usize, &f64)| (cdf(x) - (i as f64 + 0.5) / n).abs() + 0.5 / n;
    let distance = largest(reference::series::sorted(draws).iter().enumerate().map(gap));
    assert_close(distance, 0.0, (-0.5 * f64::ln(0.5e-5) / n).sqrt(), what);
}
