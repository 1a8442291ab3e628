//! Means, covariance matrices and their Cholesky factors.

use nalgebra::DMatrix;
use rand::RngExt;
use rand_distr::StandardNormal;

use crate::{Matrix, Rng};

#[derive(Clone)]
pub(crate) struct Gaussian {
    pub mean: Vec<f64>,
    pub covariance: DMatrix<f64>,
}

impl Gaussian {
    /// The weighted mean and covariance of the rows, with no correction for degrees of freedom.
    pub fn weighted(rows: &Matrix, weights: &[f64]) -> Self {
        let p = rows.width();
        let total = weights.iter().sum::<f64>();
        let mut mean = vec![0.0; p];
        let mut centred = vec![0.0; p];
        let mut sums = vec![0.0; p * p];
        for (row, weight) in rows.rows().zip(weights) {
            mean.iter_mut()
                .zip(row)
                .for_each(|(mean, x)| *mean += weight * x);
        }
        mean.iter_mut().for_each(|mean| *mean /= total);
        for (row, weight) in rows.rows().zip(weights) {
            centred
                .iter_mut()
                .zip(row)
                .zip(&mean)
                .for_each(|((centred, x), mean)| *centred = x - mean);
            for (i, sums) in sums.chunks_exact_mut(p).enumerate() {
                let scaled = weight * centred[i];
                sums.iter_mut()
                    .zip(&centred[..=i])
                    .for_each(|(sum, other)| *sum += scaled * other);
            }
        }
        Self {
            mean,
            covariance: DMatrix::from_fn(p, p, |i, j| sums[i.max(j) * p + i.min(j)] / total),
        }
    }

    /// The mean and the unbiased covariance of the rows.
    pub fn of(rows: &Matrix) -> Self {
        let mut fit = Self::weighted(rows, &vec![1.0; rows.len()]);
        fit.covariance *= rows.len() as f64 / (rows.len() - 1).max(1) as f64;
        fit
    }
}

/// The lower Cholesky factor L of a covariance matrix.
#[derive(Clone)]
pub(crate) struct Whitener {
    /// The lower triangle, row after row.
    factor: Vec<f64>,
    inverse_diagonal: Vec<f64>,
    /// ½ log det of the covariance.
    pub log_volume: f64,
}

impl Whitener {
    /// `None` unless the matrix is finite and positive definite.
    pub fn new(covariance: &DMatrix<f64>) -> Option<Self> {
        let lower = covariance.clone().cholesky()?.unpack();
        let log_volume: f64 = lower.diagonal().iter().map(|pivot| pivot.ln()).sum();
        let factor = (0..lower.nrows())
            .flat_map(|i| (0..=i).map(move |j| (i, j)))
            .map(|at| lower[at])
            .collect();
        let inverse_diagonal = lower.diagonal().iter().map(|pivot| 1.0 / pivot).collect();
        log_volume.is_finite().then_some(Self {
            factor,
            inverse_diagonal,
            log_volume,
        })
    }

    /// Adds a little to the diagonal, so that it exists for any finite cloud of points.
    pub fn regularised(covariance: &DMatrix<f64>) -> Option<Self> {
        let mut covariance = covariance.clone();
        (0..covariance.nrows())
            .for_each(|j| covariance[(j, j)] = covariance[(j, j)] * (1.0 + 1e-8) + 1e-18);
        Self::new(&covariance)
    }

    fn row(&self, i: usize) -> &[f64] {
        &self.factor[i * (i + 1) / 2..][..=i]
    }

    /// Writes L⁻¹(x − centre) to `out` and returns its squared length.
    pub fn whiten_into(&self, x: &[f64], centre: &[f64], out: &mut [f64]) -> f64 {
        let mut length = 0.0;
        for i in 0..self.inverse_diagonal.len() {
            let explained: f64 = self.row(i).iter().zip(&out[..i]).map(|(l, z)| l * z).sum();
            out[i] = (x[i] - centre[i] - explained) * self.inverse_diagonal[i];
            length += out[i] * out[i];
        }
        length
    }

    /// L⁻¹(x − centre).
    pub fn whiten(&self, x: &[f64], centre: &[f64]) -> Vec<f64> {
        let mut out = vec![0.0; x.len()];
        self.whiten_into(x, centre, &mut out);
        out
    }

    /// The squared Mahalanobis distance.
    pub fn distance(&self, x: &[f64], centre: &[f64]) -> f64 {
        match x.len() {
            0..=16 => self.whiten_into(x, centre, &mut [0.0; 16]),
            long => self.whiten_into(x, centre, &mut vec![0.0; long]),
        }
    }

    /// centre + `scale` · L z.
    pub fn colour(&self, z: &[f64], centre: &[f64], scale: f64) -> Vec<f64> {
        let shock = |i: usize| self.row(i).iter().zip(z).map(|(l, z)| l * z).sum::<f64>();
        centre
            .iter()
            .enumerate()
            .map(|(i, centre)| centre + scale * shock(i))
            .collect()
    }

    /// A normal draw about `centre`, with `scale`² times the covariance.
    pub fn draw(&self, centre: &[f64], scale: f64, rng: &mut Rng) -> Vec<f64> {
        let z: Vec<f64> = centre.iter().map(|_| rng.sample(StandardNormal)).collect();
        self.colour(&z, centre, scale)
    }
}

/// The columns that keep more than `share` of their variance after a regression on the kept ones before them.
pub(crate) fn independent_columns(covariance: &DMatrix<f64>, share: f64) -> Vec<usize> {
    let mut rest = covariance.clone();
    let keep = |&j: &usize| {
        let pivot = rest[(j, j)];
        let is_independent = pivot > share * covariance[(j, j)] && pivot > 0.0;
        if is_independent {
            let column = rest.column(j).into_owned();
            rest.ger(-1.0 / pivot, &column, &column, 1.0);
        }
        is_independent
    };
    (0..covariance.nrows()).filter(keep).collect()
}
