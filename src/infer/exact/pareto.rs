//! Pareto's k̂, the shape of the tail of importance weights (Vehtari, Simpson, Gelman, Yao and Gabry 2024).

use crate::numeric::{average, dot, normalise_logs, sorted};

/// The largest k̂ at which averages over so many draws can be trusted.
pub(super) fn limit(draws: usize) -> f64 {
    (1.0 - 1.0 / (draws as f64).log10()).min(0.7)
}

/// That of a generalised Pareto law for the largest weights, by the method of Zhang and Stephens (2009).
pub(super) fn shape(weights: Vec<f64>) -> f64 {
    let weights = sorted(weights);
    let count = (weights.len() / 5).min((3.0 * (weights.len() as f64).sqrt()) as usize);
    let (body, tail) = weights.split_at(weights.len() - count);
    let largest = tail[count - 1];
    let excesses = Vec::from_iter(
        tail.iter()
            .map(|weight| (weight - body[body.len() - 1]) / largest),
    );
    let quartile = excesses[(count + 2) / 4 - 1].max(1e-100);
    let shape_at = |b: f64| average(excesses.iter().map(|x| (-b * x).ln_1p()));
    // The posterior mean of b = −k/σ, over a grid of its prior's quantiles.
    let size = 30 + count.isqrt();
    let spacing = |j: usize| 1.0 - (size as f64 / (j as f64 + 0.5)).sqrt();
    let grid = Vec::from_iter(
        (0..size).map(|j| 1.0 / excesses[count - 1] + spacing(j) / (3.0 * quartile)),
    );
    let profile = |&b: &f64| {
        let k = shape_at(b);
        count as f64 * ((-b / k).ln() - k - 1.0)
    };
    let shares = normalise_logs(&Vec::from_iter(grid.iter().map(profile)));
    let k = shape_at(dot(&grid, &shares));
    // Ten values' worth of a prior at one half. Weights that are all equal have no tail.
    let k = (count as f64 * k + 5.0) / (count as f64 + 10.0);
    if k.is_nan() { 0.0 } else { k }
}
