//! The likelihood of a volatility model, by filtering on a grid of its latent state (Kitagawa 1987).

use std::f64::consts::TAU;
use std::ops::Range;

use statrs::function::gamma::ln_gamma;

use crate::Matrix;
use crate::lanes::*;

/// Grid spacing in sds of a transition. The trapezoid rule's error then falls below f32 rounding.
const SPACING: f64 = 0.7;
/// Stationary sds on each side of the centre.
const REACH: f64 = 6.5;
const MAX_POINTS: usize = 1024;
/// Smaller probabilities would make products subnormal, which is slow.
const FLOOR: f32 = 1e-18;

/// Evenly spaced midpoints, as many as fill whole lanes.
fn points(low: f64, high: f64, spacing: f64) -> Vec<f64> {
    let count = (((high - low) / spacing).ceil() as usize)
        .clamp(1, MAX_POINTS)
        .next_multiple_of(WIDTH);
    (0..count)
        .map(|i| low + (high - low) * (i as f64 + 0.5) / count as f64)
        .collect()
}

fn pack(values: impl Iterator<Item = f64>) -> Vec<Lane> {
    let values: Vec<f32> = values.map(|value| value as f32).collect();
    values.as_chunks().0.iter().copied().map(Lane).collect()
}

/// Probabilities from log weights.
fn normalise(log_weights: impl Iterator<Item = f64>) -> Vec<Lane> {
    let mut weights: Vec<f64> = log_weights.collect();
    let top = weights.iter().copied().fold(f64::NEG_INFINITY, f64::max);
    weights.iter_mut().for_each(|weight| {
        *weight = if *weight - top < -38.0 {
            0.0
        } else {
            (*weight - top).exp()
        }
    });
    let total: f64 = weights.iter().sum();
    pack(weights.iter().map(|weight| weight / total))
}

/// y is N(0, exp(`log_variance`)) at each point. The closures give log densities on the grid, up to a constant.
fn filter(
    grid: &[f64],
    log_variance: impl Fn(f64) -> f64,
    start: impl Fn(f64) -> f64,
    transition: impl Fn(f64, f64) -> f64,
    y: &[f64],
) -> f64 {
    let half_log_precision = pack(grid.iter().map(|&point| -0.5 * log_variance(point)));
    let half_precision = pack(grid.iter().map(|&point| 0.5 * (-log_variance(point)).exp()));
    let rows: Vec<Vec<Lane>> = grid
        .iter()
        .map(|&from| normalise(grid.iter().map(|&to| transition(from, to))))
        .collect();
    // For each lane of destinations, the origins that reach it and their probabilities.
    let bands: Vec<(Range<usize>, Vec<Lane>)> = (0..grid.len() / WIDTH)
        .map(|lane| {
            let reaches = |row: &Vec<Lane>| row[lane] != Lane::default();
            let first = rows.iter().position(reaches).unwrap_or(0) / 4 * 4;
            let origins = first
                ..rows
                    .iter()
                    .rposition(reaches)
                    .map_or(first, |last| (last + 1).next_multiple_of(4));
            (
                origins.clone(),
                rows[origins].iter().map(|row| row[lane]).collect(),
            )
        })
        .collect();
    let mut predicted = normalise(grid.iter().map(|&point| start(point)));
    let mut log_density = predicted.clone();
    let mut updated = vec![0.0f32; grid.len()];
    crate::lanes!(|s| {
        let mut total = -0.5 * TAU.ln() * y.len() as f64;
        for &y in y {
            let mut top = s.splat(f32::MIN);
            for (i, log_density) in log_density.iter_mut().enumerate() {
                let value = s
                    .load(&half_precision[i])
                    .mul_add(-(y * y) as f32, s.load(&half_log_precision[i]));
                (*log_density, top) = (value.lane(), top.greater(value));
            }
            let top = top.reduce_max();
            let mut mass = s.splat(0.0);
            for (i, updated) in updated.chunks_exact_mut(WIDTH).enumerate() {
                let joint = (s.load(&log_density[i]) - top).greater(-40.0).exp()
                    * s.load(&predicted[i]).greater(FLOOR);
                mass += joint;
                joint.store_slice(updated);
            }
            let mass = mass.reduce_sum();
            total += f64::from(top) + f64::from(mass.ln());
            for updated in updated.chunks_exact_mut(WIDTH) {
                (Vector::from_slice(s, updated) * (1.0 / mass))
                    .greater(FLOOR)
                    .store_slice(updated);
            }
            for (predicted, (origins, band)) in predicted.iter_mut().zip(&bands) {
                let mut sums = [s.splat(0.0); 4];
                for (from, band) in updated[origins.clone()]
                    .as_chunks::<4>()
                    .0
                    .iter()
                    .zip(band.as_chunks::<4>().0)
                {
                    for i in 0..4 {
                        sums[i] = s.load(&band[i]).mul_add(from[i], sums[i]);
                    }
                }
                *predicted = ((sums[0] + sums[1]) + (sums[2] + sums[3])).lane();
            }
        }
        total
    })
}

/// `sv`, on a grid of h.
pub(crate) fn log_normal_volatility(theta: &[f64], data: &Matrix) -> f64 {
    let phi = theta[0];
    let rho = theta[1];
    let sigma = theta[2];
    let spread = sigma / (1.0 - rho * rho).sqrt();
    // The density of y given h also needs resolving, whatever σ is.
    let grid = points(-REACH * spread, REACH * spread, (SPACING * sigma).min(0.5));
    let transition = |from: f64, to: f64| -0.5 * ((to - rho * from) / sigma).powi(2);
    filter(
        &grid,
        |h| h + 2.0 * phi.ln(),
        |h| -0.5 * (h / spread).powi(2),
        transition,
        data.values(),
    )
}

/// `sv-sqrt`, on a grid of √x, whose transitions have nearly the same spread everywhere (Martin et al., eq. 18).
pub(crate) fn square_root_volatility(theta: &[f64], data: &Matrix) -> f64 {
    let decay = (-theta[1]).exp();
    let order = 2.0 * theta[0] / theta[2].powi(2) - 1.0;
    let stationary_rate = 2.0 * theta[1] / theta[2].powi(2);
    let rate = stationary_rate / (1.0 - decay);
    let centre = (theta[0] / theta[1]).sqrt();
    let spread = 0.5 / stationary_rate.sqrt();
    // Near zero the density has a kink, which needs a finer grid.
    let spacing = SPACING * (0.5 / rate).sqrt() * if centre < REACH * spread { 0.5 } else { 1.0 };
    // Even steps in t, with √x = √(t² + bend²) − bend, also crowd the points there.
    let bend = 4.0 * spacing;
    let to_even = |root: f64| (root * (root + 2.0 * bend)).sqrt();
    let low = (centre - REACH * spread).max(0.0);
    let high = centre + (REACH + 1.0) * spread;
    let grid: Vec<f64> = points(to_even(low), to_even(high), spacing)
        .iter()
        .map(|t| t.hypot(bend) - bend)
        .collect();
    let log_width = |root: f64| (to_even(root) / (root + bend)).ln();
    let start = |root: f64| {
        (2.0 * order + 1.0) * root.ln() - stationary_rate * root * root + log_width(root)
    };
    let transition = |from: f64, to: f64| {
        let expected = (from * from * decay + (order + 1.0) / rate).sqrt();
        if rate * (to - expected).powi(2) > 50.0 {
            return f64::NEG_INFINITY;
        }
        let bessel = ln_bessel_i(order, 2.0 * rate * decay.sqrt() * from * to);
        (order + 1.0) * to.ln() - rate * to * to + bessel + log_width(to)
    };
    filter(
        &grid,
        |root| 2.0 * root.ln(),
        start,
        transition,
        data.values(),
    )
}

/// log I_ν(z): the power series for small arguments, else Debye's expansion (DLMF 10.41.3).
fn ln_bessel_i(order: f64, z: f64) -> f64 {
    let radius = order.hypot(z);
    if radius < 20.0 {
        let mut term = 1.0;
        let mut sum = 1.0;
        for k in 1..40 {
            term *= 0.25 * z * z / (f64::from(k) * (f64::from(k) + order));
            sum += term;
        }
        return order * (0.5 * z).ln() - ln_gamma(order + 1.0) + f64::ln(sum);
    }
    let p2 = (order / radius).powi(2);
    let correction = (3.0 - 5.0 * p2) / (24.0 * radius)
        + (81.0 - 462.0 * p2 + 385.0 * p2 * p2) / (1152.0 * radius * radius);
    radius + order * (z / (order + radius)).ln() - 0.5 * (TAU * radius).ln() + correction.ln_1p()
}
