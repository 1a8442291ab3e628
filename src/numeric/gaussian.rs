//! Means, covariance matrices and their Cholesky factors.

use nalgebra::DMatrix;
use rand::RngExt;
use rand_distr::StandardNormal;

use super::Rows;
use crate::{Matrix, Rng};

/// Compiles `$body` apart for each small `$size`. Loops that short cost more than their arithmetic, unless unrolled.
macro_rules! unrolled {
    ($name:ident = $size:expr => $body:expr) => {
        unrolled!($name, $size, $body, 1 2 3 4 5 6)
    };
    ($name:ident, $size:expr, $body:expr, $($small:literal)+) => {
        match $size {
            $($small => {
                let $name: usize = $small;
                $body
            })+
            $name => $body,
        }
    };
}

#[derive(Clone)]
pub(crate) struct Gaussian {
    pub mean: Vec<f64>,
    pub covariance: DMatrix<f64>,
}

impl Gaussian {
    /// The weighted mean and covariance of the rows, with no correction for degrees of freedom.
    pub fn weighted(rows: &Matrix, weights: &[f64]) -> Self {
        unrolled!(p = rows.width() => match p {
            0..=6 => Self::weighted_in(rows, weights, &mut [0.0; 6 * 8][..p * (p + 2)], p),
            _ => Self::weighted_in(rows, weights, &mut vec![0.0; p * (p + 2)], p),
        })
    }

    #[inline(always)]
    fn weighted_in(rows: &Matrix, weights: &[f64], zeros: &mut [f64], p: usize) -> Self {
        let total = weights.iter().sum::<f64>();
        let (mean, rest) = zeros.split_at_mut(p);
        let (centred, sums) = rest.split_at_mut(p);
        let rows = || rows.values().chunks_exact(p.max(1)).zip(weights);
        for (row, weight) in rows() {
            for i in 0..p {
                mean[i] += weight * row[i];
            }
        }
        mean.iter_mut().for_each(|mean| *mean /= total);
        for (row, weight) in rows() {
            for i in 0..p {
                centred[i] = row[i] - mean[i];
                let scaled = weight * centred[i];
                for (sum, other) in sums[i * p..].iter_mut().zip(&centred[..i + 1]) {
                    *sum += scaled * other;
                }
            }
        }
        Self {
            mean: mean.to_vec(),
            covariance: DMatrix::from_fn(p, p, |i, j| sums[i.max(j) * p + i.min(j)] / total),
        }
    }

    /// The mean and the unbiased covariance of the rows.
    pub fn of(rows: &Matrix) -> Self {
        let mut fit = Self::weighted(rows, &vec![1.0; rows.len()]);
        fit.covariance *= rows.len() as f64 / (rows.len() - 1).max(1) as f64;
        fit
    }

    pub fn sds(&self) -> Vec<f64> {
        self.covariance.diagonal().map(f64::sqrt).data.into()
    }

    /// The factor of its covariance, regularised.
    pub fn shape(&self) -> Option<Whitener> {
        Whitener::regularised(&self.covariance)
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

    #[inline(always)]
    fn row(&self, i: usize) -> &[f64] {
        &self.factor[i * (i + 1) / 2..][..=i]
    }

    /// Writes L⁻¹(x − centre) to `out` and returns its squared length.
    pub fn whiten_into(&self, x: &[f64], centre: &[f64], out: &mut [f64]) -> f64 {
        unrolled!(p = self.inverse_diagonal.len() => self.substitute(x, centre, out, p))
    }

    #[inline(always)]
    fn substitute(&self, x: &[f64], centre: &[f64], out: &mut [f64], p: usize) -> f64 {
        let mut length = 0.0;
        for i in 0..p {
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
        unrolled!(p = self.inverse_diagonal.len() => match p {
            0..=16 => self.substitute(x, centre, &mut [0.0; 16], p),
            _ => self.substitute(x, centre, &mut vec![0.0; p], p),
        })
    }

    /// The same from the origin.
    pub fn squared_length(&self, x: &[f64]) -> f64 {
        self.distance(x, &vec![0.0; x.len()])
    }

    /// L⁻¹x for each of the `rows`.
    pub fn whiten_rows(&self, rows: &Matrix) -> Matrix {
        let origin = vec![0.0; rows.width()];
        rows.map_rows(origin.len(), |row| self.whiten(row, &origin))
    }

    /// The squared Mahalanobis distance of each of the `rows`.
    pub fn distances(&self, rows: &Matrix, centre: &[f64]) -> Vec<f64> {
        let mut distances = vec![0.0; rows.len()];
        unrolled!(p = self.inverse_diagonal.len() => match p {
            0..=16 => self.measure(rows, centre, &mut distances, &mut [0.0; 16], p),
            _ => self.measure(rows, centre, &mut distances, &mut vec![0.0; p], p),
        });
        distances
    }

    #[inline(always)]
    fn measure(&self, rows: &Matrix, centre: &[f64], out: &mut [f64], room: &mut [f64], p: usize) {
        for (out, x) in out.iter_mut().zip(rows.values().chunks_exact(p.max(1))) {
            *out = self.substitute(x, centre, room, p);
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

/// L⁻¹, where LL′ is the matrix. It goes by halves, since products of blocks are far faster than a plain Cholesky.
pub(crate) fn inverse_root(matrix: DMatrix<f64>) -> Option<DMatrix<f64>> {
    let size = matrix.nrows();
    if size <= 24 {
        let lower = matrix.cholesky()?.unpack();
        return lower.solve_lower_triangular(&DMatrix::identity(size, size));
    }
    let half = size / 2;
    let first = inverse_root(matrix.view_range(..half, ..half).into())?;
    let cross = matrix.view_range(half.., ..half) * first.transpose();
    let second = inverse_root(matrix.view_range(half.., half..) - &cross * cross.transpose())?;
    let mut root = DMatrix::zeros(size, size);
    root.view_range_mut(half.., ..half)
        .gemm(-1.0, &second, &(cross * &first), 0.0);
    root.view_range_mut(..half, ..half).copy_from(&first);
    root.view_range_mut(half.., half..).copy_from(&second);
    Some(root)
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
