//! Unbounded coordinates u for the free parameters, in which samplers and optimisers move.

use std::sync::Arc;

use crate::{Matrix, Prior};

#[derive(Clone, Copy)]
enum Axis {
    /// θ = lower + width · logistic(u).
    Interval { lower: f64, width: f64 },
    /// θ = bound + scale · eᵘ, with a negative scale below an upper bound.
    Ray { bound: f64, scale: f64 },
    /// θ = centre + scale · u.
    Line { centre: f64, scale: f64 },
}

/// On every axis the bulk of the prior spans a few units.
#[derive(Clone)]
pub(crate) struct Coordinates {
    axes: Vec<Axis>,
    prior: Prior,
    fence: Option<Fence>,
}

/// Whether a θ that the prior allows may be visited.
pub(super) type Fence = Arc<dyn Fn(&[f64]) -> bool + Send + Sync>;

impl Coordinates {
    pub fn new(prior: &Prior) -> Self {
        let axis = |marginal: &crate::Marginal| {
            let centre = marginal.quantile(0.5);
            let spread = marginal.quantile(0.75) - marginal.quantile(0.25);
            match marginal.span() {
                (lower, upper) if (upper - lower).is_finite() => Axis::Interval {
                    lower,
                    width: upper - lower,
                },
                (bound, _) | (_, bound) if bound.is_finite() => Axis::Ray {
                    bound,
                    scale: centre - bound,
                },
                _ => Axis::Line {
                    centre,
                    scale: spread,
                },
            }
        };
        Self {
            axes: prior
                .free()
                .map(|parameter| axis(&parameter.marginal))
                .collect(),
            prior: prior.clone(),
            fence: None,
        }
    }

    /// The same, with nothing to be found beyond the `fence`.
    pub(super) fn within(&self, fence: Fence) -> Self {
        Self {
            fence: Some(fence),
            ..self.clone()
        }
    }

    /// θ, and the log prior density of u: that of θ plus the log Jacobian. `None` outside the prior.
    pub fn locate(&self, u: &[f64]) -> Option<(Vec<f64>, f64)> {
        let log_slope = |(axis, &u): (&Axis, &f64)| match axis {
            Axis::Interval { .. } => -u.abs() - 2.0 * (-u.abs()).exp().ln_1p(),
            Axis::Ray { .. } => u,
            Axis::Line { .. } => 0.0,
        };
        let theta = self.theta(u);
        let log_density =
            self.prior.log_density(&theta) + self.axes.iter().zip(u).map(log_slope).sum::<f64>();
        let is_allowed =
            log_density.is_finite() && self.fence.as_ref().is_none_or(|fence| fence(&theta));
        is_allowed.then_some((theta, log_density))
    }

    pub fn theta(&self, u: &[f64]) -> Vec<f64> {
        let value = |(&axis, &u): (&Axis, &f64)| match axis {
            Axis::Interval { lower, width } => lower + width / (1.0 + (-u).exp()),
            Axis::Ray { bound, scale } => bound + scale * u.exp(),
            Axis::Line { centre, scale } => centre + scale * u,
        };
        self.axes.iter().zip(u).map(value).collect()
    }

    /// A θ on a bound goes to a large finite u.
    pub fn unbounded(&self, theta: &[f64]) -> Vec<f64> {
        const EDGE: f64 = 1e-9;
        let value = |(&axis, &x): (&Axis, &f64)| match axis {
            Axis::Interval { lower, width } => {
                let share = ((x - lower) / width).clamp(EDGE, 1.0 - EDGE);
                (share / (1.0 - share)).ln()
            }
            Axis::Ray { bound, scale } => ((x - bound) / scale).max(EDGE * EDGE).ln(),
            Axis::Line { centre, scale } => (x - centre) / scale,
        };
        self.axes.iter().zip(theta).map(value).collect()
    }

    pub fn thetas(&self, us: &Matrix) -> Matrix {
        Matrix::from_rows(us.width(), us.rows().map(|u| self.theta(u)))
    }

    pub fn unbounded_rows(&self, thetas: &Matrix) -> Matrix {
        Matrix::from_rows(
            thetas.width(),
            thetas.rows().map(|theta| self.unbounded(theta)),
        )
    }

    /// Whether an optimiser has run to within about a thousandth of a bound.
    pub fn is_at_bound(&self, u: &[f64]) -> bool {
        self.axes.iter().zip(u).any(|(axis, &u)| match axis {
            Axis::Interval { .. } => u.abs() > 7.0,
            Axis::Ray { .. } => u < -7.0,
            Axis::Line { .. } => false,
        })
    }
}
