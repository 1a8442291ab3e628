//! The unbounded coordinate u of one parameter.

use std::f64::consts::{SQRT_2, TAU};

use serde::{Deserialize, Serialize};
use statrs::function::erf::{erfc, erfc_inv};

use crate::numeric::{NORMAL_QUARTILES, quantile, sorted, spread};
use crate::{Matrix, Prior};

/// Beyond about this many sds, u grows only as a logarithm, which tames a heavy-tailed prior.
const BEND: f64 = 4.0;
/// A value on a bound is taken to be this far inside, as a share of the range.
const EDGE: f64 = 1e-12;

/// u = 4 asinh((v − centre) / (4 scale)). Between two bounds, v is the normal score of θ's share of the way, which
/// makes a flat prior normal. Beside one bound it is the log of the distance, and with none it is θ.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Warp {
    lower: Option<f64>,
    upper: Option<f64>,
    centre: f64,
    scale: f64,
}

impl Warp {
    /// The one that gives `values` a median of zero and about an sd of one.
    pub fn fit((lower, upper): (f64, f64), values: &[f64]) -> Self {
        let mut warp = Self {
            lower: lower.is_finite().then_some(lower),
            upper: upper.is_finite().then_some(upper),
            centre: 0.0,
            scale: 1.0,
        };
        let freed = sorted(values.iter().map(|&x| warp.free(x)).collect());
        warp.centre = quantile(&freed, 0.5);
        warp.scale = (spread(&freed) / NORMAL_QUARTILES).max(f64::MIN_POSITIVE);
        warp
    }

    /// One for each free parameter.
    pub fn for_each(prior: &Prior, thetas: &Matrix) -> Vec<Self> {
        let free = prior.free().enumerate();
        free.map(|(j, parameter)| Self::fit(parameter.marginal.span(), &thetas.column(j)))
            .collect()
    }

    pub fn is_sound(&self) -> bool {
        self.scale > 0.0
            && self
                .lower
                .zip(self.upper)
                .is_none_or(|(lower, upper)| lower < upper)
    }

    fn free(&self, theta: f64) -> f64 {
        match (self.lower, self.upper) {
            (Some(lower), Some(upper)) => {
                let share = ((theta - lower) / (upper - lower)).clamp(EDGE, 1.0 - EDGE);
                -SQRT_2 * erfc_inv(2.0 * share)
            }
            (Some(lower), None) => (theta - lower).max(f64::MIN_POSITIVE).ln(),
            (None, Some(upper)) => -(upper - theta).max(f64::MIN_POSITIVE).ln(),
            (None, None) => theta,
        }
    }

    pub fn unbounded(&self, theta: f64) -> f64 {
        BEND * ((self.free(theta) - self.centre) / (BEND * self.scale)).asinh()
    }

    pub fn theta(&self, u: f64) -> f64 {
        let v = self.centre + BEND * self.scale * (u / BEND).sinh();
        match (self.lower, self.upper) {
            (Some(lower), Some(upper)) => (lower + (upper - lower) * normal_cdf(v)).min(upper),
            (Some(lower), None) => lower + v.exp(),
            (None, Some(upper)) => upper - (-v).exp(),
            (None, None) => v,
        }
    }

    /// log du/dθ.
    pub fn log_slope(&self, theta: f64) -> f64 {
        let v = self.free(theta);
        let freeing = match (self.lower, self.upper) {
            (Some(lower), Some(upper)) => 0.5 * (v * v + TAU.ln()) - (upper - lower).ln(),
            (Some(_), None) => -v,
            (None, Some(_)) => v,
            (None, None) => 0.0,
        };
        freeing - self.scale.hypot((v - self.centre) / BEND).ln()
    }
}

pub(super) fn normal_cdf(z: f64) -> f64 {
    0.5 * erfc(-z / SQRT_2)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_kind_inverts_and_has_the_slope_of_its_differences() {
        let free = f64::INFINITY;
        for span in [(-1.0, 3.0), (-1.0, free), (-free, 3.0), (-free, free)] {
            let warp = Warp::fit(span, &[0.1, 0.2, 0.4, 0.5, 0.9]);
            for theta in [-0.99, -0.2, 0.4, 1.7, 2.99] {
                assert!((warp.theta(warp.unbounded(theta)) - theta).abs() < 1e-8);
                let slope = (warp.unbounded(theta + 1e-5) - warp.unbounded(theta - 1e-5)) / 2e-5;
                assert!(
                    (slope.ln() - warp.log_slope(theta)).abs() < 1e-4,
                    "{span:?} {theta}"
                );
            }
        }
    }
}
