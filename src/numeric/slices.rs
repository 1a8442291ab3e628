//! Arithmetic, counts and orderings on plain slices, and on the rows of a matrix.

use rayon::prelude::*;

use crate::Matrix;

pub(crate) fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

pub(crate) fn squared_norm(x: &[f64]) -> f64 {
    dot(x, x)
}

pub(crate) fn difference(a: &[f64], b: &[f64]) -> Vec<f64> {
    a.iter().zip(b).map(|(a, b)| a - b).collect()
}

/// Adds `scale` times `x` to the `sums`.
pub(crate) fn add_scaled(sums: &mut [f64], scale: f64, x: &[f64]) {
    for (sum, x) in sums.iter_mut().zip(x) {
        *sum += scale * x;
    }
}

/// `from`, plus this `share` of a `step`.
pub(crate) fn stepped(from: &[f64], share: f64, step: &[f64]) -> Vec<f64> {
    let mut moved = from.to_vec();
    add_scaled(&mut moved, share, step);
    moved
}

pub(crate) fn widened(values: &[f32]) -> Vec<f64> {
    values.iter().copied().map(f64::from).collect()
}

/// Infinite if there are none.
pub(crate) fn minimum(values: &[f64]) -> f64 {
    values.iter().copied().fold(f64::INFINITY, f64::min)
}

pub(crate) fn average(values: impl IntoIterator<Item = f64>) -> f64 {
    let (sum, count) = (values.into_iter()).fold((0.0, 0), |(sum, count), x| (sum + x, count + 1));
    sum / f64::from(count)
}

pub(crate) fn count_where<T>(values: &[T], holds: impl Fn(&T) -> bool) -> usize {
    values.iter().filter(|value| holds(value)).count()
}

pub(crate) fn share_where<T>(values: &[T], holds: impl Fn(&T) -> bool) -> f64 {
    count_where(values, holds) as f64 / values.len() as f64
}

/// The indices below `count` for which it holds.
pub(crate) fn indices_where(count: usize, holds: impl Fn(usize) -> bool) -> Vec<usize> {
    (0..count).filter(|&index| holds(index)).collect()
}

pub(crate) fn pick<T: Clone>(values: &[T], indices: &[usize]) -> Vec<T> {
    indices.iter().map(|&index| values[index].clone()).collect()
}

/// The part of a mixture in which a `level` between 0 and 1 falls.
pub(crate) fn choose<T>(parts: &[T], share: impl Fn(&T) -> f64, mut level: f64) -> &T {
    let reached = parts.iter().find(|part| {
        level -= share(part);
        level < 0.0
    });
    reached.unwrap_or(&parts[0])
}

/// The indices of the `count` least `keys`, least first. Ties go to the earlier.
pub(crate) fn ascending(keys: &[f64], count: usize) -> Vec<usize> {
    let mut order = Vec::from_iter(0..keys.len());
    order.sort_by(|&a, &b| keys[a].total_cmp(&keys[b]));
    order.truncate(count);
    order
}

/// A matrix as wide as the first of these rows.
pub(crate) fn stack<R: AsRef<[f64]>>(rows: impl IntoIterator<Item = R>) -> Matrix {
    let mut rows = rows.into_iter().peekable();
    Matrix::from_rows(rows.peek().map_or(0, |row| row.as_ref().len()), rows)
}

pub(crate) trait Rows {
    fn par_rows(&self) -> rayon::slice::Chunks<'_, f64>;

    /// A row of `width` values from each of its own.
    fn map_rows<R: AsRef<[f64]>>(&self, width: usize, row: impl FnMut(&[f64]) -> R) -> Matrix;
}

impl Rows for Matrix {
    fn par_rows(&self) -> rayon::slice::Chunks<'_, f64> {
        self.values().par_chunks(self.width())
    }

    fn map_rows<R: AsRef<[f64]>>(&self, width: usize, row: impl FnMut(&[f64]) -> R) -> Matrix {
        Self::from_rows(width, self.rows().map(row))
    }
}
