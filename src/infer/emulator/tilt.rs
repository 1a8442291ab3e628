//! Takes out the bias that an interpolant leaves in each parameter's mean and variance.
//!
//! A fit shrinks the residuals' bends, so a posterior that fans out comes out too narrow, however well the errors at its
//! points seem to cancel. Those errors measure the bias, and an exponential tilt removes it. What is left is their noise,
//! which is what [`Accuracy`](super::accuracy::Accuracy) counts.

use std::f64::consts::SQRT_2;

use nalgebra::{DMatrix, DVector};

use super::design::DesignPoint;
use crate::infer::sampler::{Effort, Evaluation, Target};
use crate::numeric::{Gaussian, Rows, Weighted};
use crate::{Matrix, Result};

/// The tilt grows no further beyond this many sds, so it cannot make a mode.
const REACH: f64 = 3.0;
/// Added to the features' variances of about one, since those of correlated parameters are nearly the same.
const RIDGE: f64 = 0.05;

/// What is tilted in one parameter. Under a normal law each has a mean of zero and an sd of one.
fn features(x: f64, mean: f64, sd: f64) -> [f64; 2] {
    let z = ((x - mean) / sd.max(f64::MIN_POSITIVE)).clamp(-REACH, REACH);
    [z, (z * z - 1.0) / SQRT_2]
}

/// The variance of the bias that is measured in each feature of a parameter, which has these `values` at the points.
pub(super) fn noise(values: &[f64], marginal: &Weighted, shortfalls: &[f64]) -> [f64; 2] {
    let mean = marginal.mean();
    let sd = marginal.sd();
    [0, 1].map(|i| {
        let terms = values.iter().zip(shortfalls);
        terms
            .map(|(&x, shortfall)| (shortfall * features(x, mean, sd)[i]).powi(2))
            .sum()
    })
}

pub(super) struct Tilted<'a> {
    emulated: &'a dyn Target,
    centre: Vec<f64>,
    sds: Vec<f64>,
    slopes: DVector<f64>,
}

impl<'a> Tilted<'a> {
    /// `thetas` and their `weights` show the emulated posterior. Each point has the `shortfall` in its weight that
    /// leaving it out gave.
    pub fn new(
        emulated: &'a dyn Target,
        (thetas, weights): (&Matrix, &[f64]),
        points: &[DesignPoint],
        shortfalls: &[f64],
    ) -> Self {
        let whole = Gaussian::weighted(thetas, weights);
        let count = 2 * thetas.width();
        let mut tilted = Self {
            emulated,
            sds: whole.sds(),
            centre: whole.mean,
            slopes: DVector::zeros(count),
        };
        let mut bias = DVector::zeros(count);
        for (point, &shortfall) in points.iter().zip(shortfalls) {
            bias += shortfall * DVector::from_iterator(count, tilted.features(&point.theta));
        }
        // To first order, a tilt moves the features' means by their covariance times its slopes.
        let features = thetas.map_rows(count, |theta| Vec::from_iter(tilted.features(theta)));
        let spread = Gaussian::weighted(&features, weights).covariance;
        if let Some(spread) = (spread + RIDGE * DMatrix::identity(count, count)).cholesky() {
            tilted.slopes = spread.solve(&bias);
        }
        tilted
    }

    fn features(&self, theta: &[f64]) -> impl Iterator<Item = f64> {
        (0..theta.len()).flat_map(move |j| features(theta[j], self.centre[j], self.sds[j]))
    }
}

impl Target for Tilted<'_> {
    fn evaluate(&self, theta: &[f64], effort: Effort) -> Result<Evaluation> {
        let mut evaluation = self.emulated.evaluate(theta, effort)?;
        let terms = self.features(theta).zip(&self.slopes);
        evaluation.log_criterion += terms.map(|(x, slope)| x * slope).sum::<f64>();
        Ok(evaluation)
    }
}
