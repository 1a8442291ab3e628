//! Scalar statistics and small dense algebra that several layers share.

mod gaussian;
mod shape;
mod slices;
mod weighted;

use nalgebra::DMatrix;
use rand::RngExt;
use rand::seq::SliceRandom;
use rayon::prelude::*;
use statrs::distribution::{ChiSquared, ContinuousCDF};

pub(crate) use gaussian::{Gaussian, Whitener, independent_columns, inverse_root};
pub(crate) use shape::Shape;
pub(crate) use slices::*;
pub(crate) use weighted::Weighted;

use crate::{Matrix, Rng};

/// A normal's interquartile range, in sds.
pub(crate) const NORMAL_QUARTILES: f64 = 1.349;

pub(crate) fn mean(x: &[f64]) -> f64 {
    x.iter().sum::<f64>() / x.len() as f64
}

/// With divisor n − 1.
pub(crate) fn variance(x: &[f64]) -> f64 {
    let centre = mean(x);
    x.iter().map(|x| (x - centre).powi(2)).sum::<f64>() / (x.len() - 1).max(1) as f64
}

pub(crate) fn correlation(a: &[f64], b: &[f64]) -> f64 {
    let mean_a = mean(a);
    let mean_b = mean(b);
    let covariance = a
        .iter()
        .zip(b)
        .map(|(a, b)| (a - mean_a) * (b - mean_b))
        .sum::<f64>()
        / (a.len() - 1).max(1) as f64;
    let scale = (variance(a) * variance(b)).sqrt();
    if scale > 0.0 { covariance / scale } else { 0.0 }
}

/// The least and the greatest value.
pub(crate) fn range(values: impl IntoIterator<Item = f64>) -> (f64, f64) {
    values
        .into_iter()
        .fold((f64::MAX, f64::MIN), |(least, most), x| {
            (least.min(x), most.max(x))
        })
}

/// In the order of `f64::total_cmp`, with each value made an integer once instead of at every comparison.
pub(crate) fn sorted(x: Vec<f64>) -> Vec<f64> {
    let flip_negative = |bits: i64| bits ^ ((bits >> 63) & i64::MAX);
    let mut keys: Vec<i64> = x
        .into_iter()
        .map(|x| flip_negative(x.to_bits().cast_signed()))
        .collect();
    keys.sort_unstable();
    keys.into_iter()
        .map(|key| f64::from_bits(flip_negative(key).cast_unsigned()))
        .collect()
}

/// Interpolates between the order statistics of a sorted, non-empty series.
pub(crate) fn quantile(sorted: &[f64], p: f64) -> f64 {
    let position = p * (sorted.len() - 1) as f64;
    let below = sorted[position.floor() as usize];
    let above = sorted[position.ceil() as usize];
    below + (above - below) * position.fract()
}

/// Each column of a matrix, sorted.
pub(crate) fn sorted_columns(matrix: &Matrix) -> Vec<Vec<f64>> {
    let columns = (0..matrix.width()).into_par_iter();
    columns.map(|j| sorted(matrix.column(j))).collect()
}

/// The rows of a matrix that are finite.
pub(crate) fn finite_rows(matrix: &Matrix) -> Matrix {
    Matrix::from_rows(matrix.width(), matrix.rows().filter(|row| is_finite(row)))
}

/// The interquartile range of a sorted series; its whole range when ties fill the middle; 0 when it is constant.
pub(crate) fn spread(sorted: &[f64]) -> f64 {
    let quartiles = quantile(sorted, 0.75) - quantile(sorted, 0.25);
    let range = sorted[sorted.len() - 1] - sorted[0];
    if quartiles > 1e-12 * range {
        quartiles
    } else {
        range
    }
}

pub(crate) fn is_finite(row: &[f64]) -> bool {
    // No early exit, so that it vectorises.
    row.iter().fold(true, |all, x| all & x.is_finite())
}

pub(crate) fn squared_distance(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| (a - b) * (a - b)).sum()
}

pub(crate) fn rmse(estimates: &[f64], truths: &[f64]) -> f64 {
    (squared_distance(estimates, truths) / truths.len() as f64).sqrt()
}

pub(crate) fn log_sum_exp(terms: impl Iterator<Item = f64>) -> f64 {
    let (top, sum) = terms.fold((f64::NEG_INFINITY, 0.0), |(top, sum), term| match term {
        f64::NEG_INFINITY => (top, sum),
        _ if term > top => (term, sum * (top - term).exp() + 1.0),
        _ => (top, sum + (term - top).exp()),
    });
    top + f64::ln(sum)
}

/// Weights that sum to one, from their logs. At least one must be finite.
pub(crate) fn normalise_logs(log_weights: &[f64]) -> Vec<f64> {
    let total = log_sum_exp(log_weights.iter().copied());
    log_weights.iter().map(|log| (log - total).exp()).collect()
}

/// The same for the weights to this `power`.
pub(crate) fn tempered(log_weights: &[f64], power: f64) -> Vec<f64> {
    normalise_logs(&Vec::from_iter(log_weights.iter().map(|log| log * power)))
}

/// The Metropolis–Hastings rule.
pub(crate) fn accepts(log_ratio: f64, rng: &mut Rng) -> bool {
    rng.random::<f64>().ln() < log_ratio
}

/// The chance that a χ² with this many degrees of freedom is above `x`.
pub(crate) fn chi_square_tail(x: f64, freedom: usize) -> f64 {
    ChiSquared::new(freedom as f64).map_or(1.0, |law| law.sf(x.max(0.0)))
}

/// The last point, after so many `halvings`, at which something holds that does so at `low` and not at `high`.
pub(crate) fn bisect(
    mut low: f64,
    mut high: f64,
    halvings: usize,
    holds: impl Fn(f64) -> bool,
) -> f64 {
    for _ in 0..halvings {
        let middle = 0.5 * (low + high);
        *(if holds(middle) { &mut low } else { &mut high }) = middle;
    }
    low
}

/// Kish's effective sample size.
pub(crate) fn effective_size(weights: &[f64]) -> f64 {
    weights.iter().sum::<f64>().powi(2) / weights.iter().map(|w| w * w).sum::<f64>()
}

/// `count` indices, each appearing as near to in proportion to its weight as can be.
pub(crate) fn resample(weights: &[f64], count: usize, rng: &mut Rng) -> Vec<usize> {
    let stride = weights.iter().sum::<f64>() / count as f64;
    let (offset, mut index, mut reached): (f64, _, _) = (rng.random(), 0, weights[0]);
    let last = weights
        .iter()
        .rposition(|&weight| weight > 0.0)
        .unwrap_or(0);
    let next = |i: usize| {
        while reached <= (i as f64 + offset) * stride && index < last {
            index += 1;
            reached += weights[index];
        }
        index
    };
    (0..count).map(next).collect()
}

/// The same in a random order.
pub(crate) fn shuffled(weights: &[f64], count: usize, rng: &mut Rng) -> Vec<usize> {
    let mut indices = resample(weights, count, rng);
    indices.shuffle(rng);
    indices
}

pub(crate) fn dense(matrix: &Matrix) -> DMatrix<f64> {
    DMatrix::from_row_slice(matrix.len(), matrix.width(), matrix.values())
}

pub(crate) fn rows_of(matrix: &DMatrix<f64>) -> Matrix {
    Matrix::new(matrix.transpose().data.into(), matrix.ncols())
}

/// For `#[serde(with)]`: a matrix as a list of its rows.
pub(crate) mod as_rows {
    use serde::de::Error;
    use serde::{Deserialize, Deserializer, Serializer};

    use crate::Matrix;

    pub fn serialize<S: Serializer>(matrix: &Matrix, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(matrix.rows())
    }

    pub fn deserialize<'a, D: Deserializer<'a>>(deserializer: D) -> Result<Matrix, D::Error> {
        let rows = Vec::<Vec<f64>>::deserialize(deserializer)?;
        let width = rows.first().map_or(0, Vec::len);
        if width == 0 || rows.iter().any(|row| row.len() != width) {
            return Err(D::Error::custom("a matrix needs rows of one length"));
        }
        Ok(Matrix::from_rows(width, rows))
    }
}

/// Weighted least squares of the columns of `y` on a constant and `x`.
pub(crate) struct LinearFit {
    centre_x: Vec<f64>,
    centre_y: Vec<f64>,
    /// A column for each response.
    pub slopes: DMatrix<f64>,
}

impl LinearFit {
    /// `ridge` is added to the diagonal of the regressors' correlation matrix.
    pub fn new(x: &Matrix, y: &Matrix, weights: &[f64], ridge: f64) -> Option<Self> {
        let p = x.width();
        let k = y.width();
        let Gaussian { mean, covariance } = Gaussian::weighted(&x.beside(y), weights);
        let mut gram = covariance.view((0, 0), (p, p)).into_owned();
        (0..p).for_each(|j| {
            gram[(j, j)] = if gram[(j, j)] > 0.0 {
                gram[(j, j)] * (1.0 + ridge)
            } else {
                1.0
            }
        });
        let slopes = gram.cholesky()?.solve(&covariance.view((0, p), (p, k)));
        is_finite(slopes.as_slice()).then(|| Self {
            centre_x: mean[..p].to_vec(),
            centre_y: mean[p..].to_vec(),
            slopes,
        })
    }

    /// With equal weights.
    pub fn ordinary(x: &Matrix, y: &Matrix, ridge: f64) -> Option<Self> {
        Self::new(x, y, &vec![1.0; x.len()], ridge)
    }

    /// Each row of `y` less its prediction.
    pub fn residuals(&self, x: &Matrix, y: &Matrix) -> Matrix {
        let residual = |(x, y)| difference(y, &self.predict(x));
        Matrix::from_rows(y.width(), x.rows().zip(y.rows()).map(residual))
    }

    pub fn predict(&self, x: &[f64]) -> Vec<f64> {
        let effect = |j: usize| {
            self.slopes
                .column(j)
                .iter()
                .zip(x)
                .zip(&self.centre_x)
                .map(|((b, x), c)| b * (x - c))
                .sum::<f64>()
        };
        self.centre_y
            .iter()
            .enumerate()
            .map(|(j, centre)| centre + effect(j))
            .collect()
    }
}

/// `count` evenly spaced points from `low` to `high`.
pub(crate) fn grid(low: f64, high: f64, count: usize) -> Vec<f64> {
    (0..count)
        .map(|i| (low + (high - low) * i as f64 / (count - 1) as f64).min(high))
        .collect()
}
