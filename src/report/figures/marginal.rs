//! The curve of one parameter's posterior or prior.

use crate::numeric::grid;
use crate::report::plot::Point;
use crate::{Estimate, Marginal};

/// Where a marginal's mass is, within its bounds.
pub(super) fn window(estimate: &Estimate, j: usize, tail: f64) -> (f64, f64) {
    let (marginal, (lower, upper)) = (estimate.draws.marginal(j), estimate.bounds(j));
    let low = marginal.quantile(tail);
    let high = marginal.quantile(1.0 - tail);
    (
        (low - 0.2 * (high - low)).max(lower),
        (high + 0.2 * (high - low)).min(upper),
    )
}

pub(super) fn density(estimate: &Estimate, j: usize, (low, high): (f64, f64)) -> Vec<Point> {
    let points = grid(low, high, 140);
    let ess = estimate.summaries().nth(j).and_then(|summary| summary.ess);
    let heights = estimate
        .draws
        .marginal(j)
        .smooth_density(&points, estimate.bounds(j), ess);
    points.into_iter().zip(heights).collect()
}

pub(super) fn prior_density(marginal: &Marginal, (low, high): (f64, f64)) -> Vec<Point> {
    // The slope of the quantile function at the median gives the constant that the log density lacks.
    let at_median = 2e-3 / (marginal.quantile(0.501) - marginal.quantile(0.499));
    let height = |x: f64| {
        at_median * (marginal.log_density(x) - marginal.log_density(marginal.quantile(0.5))).exp()
    };
    grid(low, high, 80)
        .into_iter()
        .map(|x| (x, height(x)))
        .collect()
}

pub(super) fn peak(curve: &[Point]) -> f64 {
    1.05 * curve.iter().map(|point| point.1).fold(0.0, f64::max)
}
