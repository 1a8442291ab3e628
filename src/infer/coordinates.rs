//! Unbounded coordinates u for the free parameters, in which samplers and optimisers move.

use std::sync::Arc;

use statrs::distribution::{ContinuousCDF, Normal};

use crate::numeric::{Gaussian, Rows, Whitener, average};
use crate::{Marginal, Matrix, Prior};

/// Other axes are worth a change if they bring a law this much nearer to a normal, in nats.
const LEAST_GAIN: f64 = 0.1;

pub(super) fn interquartile_range(marginal: &Marginal) -> f64 {
    marginal.quantile(0.75) - marginal.quantile(0.25)
}

/// Whether no parameter is a whole number, which makes a criterion a staircase.
pub(super) fn is_continuous(prior: &Prior) -> bool {
    !prior.free().any(|parameter| parameter.marginal.is_whole())
}

#[derive(Clone, Copy)]
enum Axis {
    /// θ = lower + width · logistic(u).
    Interval { lower: f64, width: f64 },
    /// θ = bound + scale · eᵘ, with a negative scale below an upper bound.
    Ray { bound: f64, scale: f64 },
    /// θ = centre + scale · u.
    Line { centre: f64, scale: f64 },
}

impl Axis {
    fn line(marginal: &Marginal) -> Self {
        Self::Line {
            centre: marginal.quantile(0.5),
            scale: interquartile_range(marginal),
        }
    }

    /// log dθ/du.
    fn log_slope(self, u: f64) -> f64 {
        match self {
            Self::Interval { width, .. } => width.ln() - u.abs() - 2.0 * (-u.abs()).exp().ln_1p(),
            Self::Ray { scale, .. } => scale.abs().ln() + u,
            Self::Line { scale, .. } => scale.ln(),
        }
    }
}

/// On every axis the bulk of the prior spans a few units.
#[derive(Clone)]
pub(crate) struct Coordinates {
    axes: Vec<Axis>,
    prior: Prior,
    support: Option<Support>,
}

/// Whether a θ that the prior allows may be visited.
pub(super) type Support = Arc<dyn Fn(&[f64]) -> bool + Send + Sync>;

impl Coordinates {
    pub fn new(prior: &Prior) -> Self {
        let axis = |marginal: &Marginal| match marginal.span() {
            (lower, upper) if (upper - lower).is_finite() => Axis::Interval {
                lower,
                width: upper - lower,
            },
            (bound, _) | (_, bound) if bound.is_finite() => Axis::Ray {
                bound,
                scale: marginal.quantile(0.5) - bound,
            },
            _ => Axis::line(marginal),
        };
        Self {
            axes: prior.free().map(|own| axis(&own.marginal)).collect(),
            prior: prior.clone(),
            support: None,
        }
    }

    /// The same, with nothing to be found outside the `support`.
    pub(super) fn within(&self, support: Support) -> Self {
        Self {
            support: Some(support),
            ..self.clone()
        }
    }

    /// The same with every axis straight but these. A straight one has its bounds as walls.
    pub(super) fn bent_only(&self, are_bent: &[bool]) -> Self {
        let mut own = self.clone();
        for (j, parameter) in self.prior.free().enumerate().filter(|(j, _)| !are_bent[*j]) {
            own.axes[j] = Axis::line(&parameter.marginal);
        }
        own
    }

    /// The same with some axes made straight, if that brings the law of `thetas` much nearer to a normal.
    ///
    /// A bound that merely cuts the likelihood off is best left as a wall. Moved to infinity, it bends every
    /// correlation with its parameter, and in many dimensions no proposal follows that.
    pub(super) fn straightened(&self, thetas: &Matrix) -> Option<Self> {
        // From all straight, since two correlated axes gain only together.
        let mut best = self.bent_only(&vec![false; self.axes.len()]);
        let mut least = best.cross_entropy(thetas)?;
        for (j, &bent) in self.axes.iter().enumerate() {
            let mut trial = best.clone();
            trial.axes[j] = bent;
            if let Some(entropy) = trial.cross_entropy(thetas).filter(|&own| own < least) {
                (best, least) = (trial, entropy);
            }
        }
        (self.cross_entropy(thetas)? - least > LEAST_GAIN).then_some(best)
    }

    /// The cross-entropy of `thetas`, less a constant, under a normal law on these axes that is cut at the bounds.
    /// Draws beyond those cost no simulations.
    fn cross_entropy(&self, thetas: &Matrix) -> Option<f64> {
        let us = self.unbounded_rows(thetas);
        let Gaussian { mean, covariance } = Gaussian::of(&us);
        let mut total = Whitener::new(&covariance)?.log_volume;
        total += average(us.rows().map(|u| self.log_jacobian(u)));
        for (j, parameter) in self.prior.free().enumerate() {
            if let Axis::Line { centre, scale } = self.axes[j] {
                let law = Normal::new(centre + scale * mean[j], scale * covariance[(j, j)].sqrt())
                    .ok()?;
                let (lower, upper) = parameter.marginal.span();
                total += (law.cdf(upper) - law.cdf(lower)).ln();
            }
        }
        Some(total)
    }

    fn log_jacobian(&self, u: &[f64]) -> f64 {
        (self.axes.iter().zip(u))
            .map(|(axis, &u)| axis.log_slope(u))
            .sum()
    }

    /// θ, and the log prior density of u: that of θ plus the log Jacobian. `None` outside the prior.
    pub fn locate(&self, u: &[f64]) -> Option<(Vec<f64>, f64)> {
        let theta = self.theta(u);
        let log_density = self.prior.log_density(&theta) + self.log_jacobian(u);
        let is_allowed =
            log_density.is_finite() && self.support.as_ref().is_none_or(|support| support(&theta));
        is_allowed.then_some((theta, log_density))
    }

    pub fn log_prior(&self, u: &[f64]) -> f64 {
        (self.locate(u)).map_or(f64::NEG_INFINITY, |(_, log_prior)| log_prior)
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
        us.map_rows(us.width(), |u| self.theta(u))
    }

    pub fn unbounded_rows(&self, thetas: &Matrix) -> Matrix {
        thetas.map_rows(thetas.width(), |theta| self.unbounded(theta))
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

#[cfg(test)]
mod tests {
    use rand::RngExt;
    use rand_distr::StandardNormal;

    use super::*;

    #[test]
    fn a_bound_that_cuts_a_normal_becomes_a_wall_and_one_that_bends_the_law_does_not() {
        let prior = Prior::uniform(&[("a", 0.0, 1.0), ("b", 0.0, 1.0), ("c", 0.0, 1.0)]).unwrap();
        let bent = Coordinates::new(&prior);
        let mut rng = crate::Seed::new(1).rng();
        let mut normals = || [(); 3].map(|()| rng.sample::<f64, _>(StandardNormal));

        let logits = (0..2_000).map(|_| bent.theta(&normals().map(|z| z - 3.0)));
        assert!(bent.straightened(&Matrix::from_rows(3, logits)).is_none());

        // a is piled against its bound, b moves with it, and c is log-normal.
        let cut = (0..2_000).map(|_| {
            let [a, b, c] = normals();
            [
                0.1 * a.abs(),
                0.4 + 0.1 * a.abs() + 0.02 * b,
                (c - 5.0).exp(),
            ]
        });
        let found = bent.straightened(&Matrix::from_rows(3, cut)).unwrap();
        assert!(matches!(
            found.axes[..],
            [Axis::Line { .. }, _, Axis::Interval { .. }]
        ));
        assert!(found.locate(&found.unbounded(&[-0.01, 0.4, 0.1])).is_none());
    }
}
