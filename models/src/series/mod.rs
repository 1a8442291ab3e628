//! Statistics of a series, for sixteen samples at once. Variances divide by n.

mod order;
mod regression;

pub(crate) use order::{Sorted, quantile, sort_wide};
pub(crate) use regression::{Regression, partial_autocorrelations, solve_normal_equations};

use crate::lanes::*;

pub(crate) fn mean<T: Packed>(x: &[T]) -> Wide {
    T::sum(x) / x.len() as f64
}

/// The mean of aᵢbᵢ over the shorter series.
pub(crate) fn mean_product<T: Packed>(a: &[T], b: &[T]) -> Wide {
    T::dot(a, b) / a.len().min(b.len()) as f64
}

pub(crate) fn sd<T: Packed>(x: &[T]) -> Wide {
    Standardised::new(x).sd
}

pub(crate) fn correlation<T: Packed>(a: &[T], b: &[T]) -> Wide {
    mean_product(&Standardised::new(a).z, &Standardised::new(b).z)
}

/// Σ xₜxₜ₊ₗ / n: the autocovariance of a series whose mean is zero.
pub(crate) fn autocovariance<T: Packed>(x: &[T], lag: usize) -> Wide {
    T::dot(x, &x[lag..]) / x.len() as f64
}

/// The means of each `width` consecutive terms, two or more.
pub(crate) fn moving_average<T: Packed>(x: &[T], width: usize) -> Buffer<T> {
    let mut sum = T::plus_scaled(&x[width - 1..], Wide::ONE, x);
    for lag in 1..width - 1 {
        T::add_scaled(&mut sum, Wide::ONE, &x[lag..]);
    }
    T::affine(&mut sum, Wide::splat(1.0 / width as f64), Wide::ZERO);
    sum
}

/// A series as mean + sd · z. A constant one has z = 0.
pub(crate) struct Standardised<T: Packed> {
    pub mean: Wide,
    pub sd: Wide,
    pub z: Buffer<T>,
}

impl<T: Packed> Standardised<T> {
    pub fn new(x: &[T]) -> Self {
        let mean = mean(x);
        let mut z = T::affine_of(x, Wide::ONE, -mean);
        // What rounding left of the mean, which matters when the mean is thousands of sds.
        let rest = self::mean(&z);
        let sd = (mean_product(&z, &z) - rest.square()).at_least(0.0).sqrt();
        let scale = sd.map(|sd| if sd == 0.0 { 0.0 } else { 1.0 / sd });
        T::affine(&mut z, scale, -rest * scale);
        Self { mean, sd, z }
    }
}

impl Standardised<crate::lanes::Lane> {
    /// Skewness and kurtosis, which is 3 for a normal.
    pub fn shape(&self) -> (Wide, Wide) {
        use crate::lanes::{Load, Math, derive};
        let squares = derive!(z in self.z => z * z);
        (
            mean_product(&squares, &self.z),
            mean_product(&squares, &squares),
        )
    }
}
