//! Least squares, for sixteen samples at once.

use super::{mean, mean_product};
use crate::lanes::{Buffer, Packed, Wide};

/// A regressor with less than this share of its variation its own gets a zero coefficient.
const COLLINEAR: f64 = 1e-10;

pub(crate) struct Regression<T: Packed> {
    /// Zero when the regression has none.
    pub constant: Wide,
    pub slopes: Vec<Wide>,
    pub residuals: Buffer<T>,
    /// The mean squared residual.
    pub variance: Wide,
}

impl<T: Packed> Regression<T> {
    /// `y` on the first `y.len()` terms of each regressor, with no constant.
    pub fn through_origin(y: &[T], regressors: &[&[T]]) -> Self {
        let x = |j: usize| &regressors[j][..y.len()];
        let k = regressors.len();
        let mut gram: Vec<Wide> = Vec::with_capacity(k * (k + 1) / 2);
        for i in 0..k {
            gram.extend((0..=i).map(|j| T::dot(x(i), x(j))));
        }
        let mut slopes: Vec<Wide> = (0..k).map(|j| T::dot(x(j), y)).collect();
        solve_normal_equations(&mut gram, &mut slopes, COLLINEAR);
        let mut residuals = match slopes.first() {
            Some(&slope) => T::plus_scaled(y, -slope, x(0)),
            None => Buffer::copy_of(y),
        };
        for (j, &slope) in slopes.iter().enumerate().skip(1) {
            T::add_scaled(&mut residuals, -slope, x(j));
        }
        let variance = mean_product(&residuals, &residuals);
        Self {
            constant: Wide::ZERO,
            slopes,
            residuals,
            variance,
        }
    }

    /// The same with a constant. Centring first keeps f32 sums well conditioned.
    pub fn new(y: &[T], regressors: &[&[T]]) -> Self {
        let centre = |series: &[T]| {
            let mean = mean(&series[..y.len()]);
            (T::affine_of(&series[..y.len()], Wide::ONE, -mean), mean)
        };
        let (centred_y, mean_y) = centre(y);
        let centred: Vec<_> = regressors.iter().map(|x| centre(x)).collect();
        let columns: Vec<&[T]> = centred.iter().map(|(x, _)| &x[..]).collect();
        let mut fit = Self::through_origin(&centred_y, &columns);
        fit.constant = fit
            .slopes
            .iter()
            .zip(&centred)
            .fold(mean_y, |rest, (&slope, (_, mean))| rest - slope * *mean);
        fit
    }

    /// An AR(1) with no constant.
    pub fn on_own_lag(series: &[T]) -> Self {
        Self::through_origin(&series[1..], &[series])
    }

    pub fn residual_sd(&self) -> Wide {
        self.variance.sqrt()
    }
}

/// Solves in place by L D Lᵀ. `gram` holds the lower triangle, row after row. A regressor with no more than
/// the share `collinear` of its variation its own gets a zero coefficient.
pub(crate) fn solve_normal_equations(gram: &mut [Wide], right: &mut [Wide], collinear: f64) {
    let k = right.len();
    let at = |i: usize, j: usize| i * (i + 1) / 2 + j;
    let floors: Vec<Wide> = (0..k).map(|j| gram[at(j, j)] * collinear).collect();
    crate::lanes!(|_| {
        for j in 0..k {
            let inverse =
                gram[at(j, j)].zip(
                    floors[j],
                    |pivot, floor| if pivot <= floor { 0.0 } else { 1.0 / pivot },
                );
            for i in (j + 1..k).rev() {
                let factor = gram[at(i, j)] * inverse;
                for l in j + 1..=i {
                    gram[at(i, l)] -= factor * gram[at(l, j)];
                }
                right[i] -= factor * right[j];
                gram[at(i, j)] = factor;
            }
            right[j] = right[j] * inverse;
        }
        for j in (0..k).rev() {
            for i in j + 1..k {
                right[j] -= gram[at(i, j)] * right[i];
            }
        }
    })
}

/// Durbin and Levinson's recursion, from the autocovariances at lags 0, 1, ….
pub(crate) fn partial_autocorrelations(autocovariances: &[Wide]) -> Vec<Wide> {
    let mut partials = Vec::new();
    let mut coefficients: Vec<Wide> = Vec::new();
    let mut variance = autocovariances[0];
    for lag in 1..autocovariances.len() {
        let earlier = autocovariances[1..lag].iter().rev();
        let unexplained = coefficients
            .iter()
            .zip(earlier)
            .fold(autocovariances[lag], |rest, (&a, &c)| rest - a * c);
        let partial = unexplained / variance;
        let updated = coefficients
            .iter()
            .zip(coefficients.iter().rev())
            .map(|(&a, &mirror)| a - partial * mirror);
        coefficients = updated.chain([partial]).collect();
        variance = variance * (1.0 - partial.square());
        partials.push(partial);
    }
    partials
}
