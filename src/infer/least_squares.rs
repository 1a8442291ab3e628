//! Levenberg–Marquardt for many problems in step, so that their simulations fill the lanes together.

use nalgebra::{DMatrix, DVector};

use crate::numeric::{indices_where, is_finite, squared_norm, stack};
use crate::{Matrix, Result};

/// The step of central differences in unbounded coordinates: large enough to see past f32 rounding and small kinks.
const DIFFERENCE: f64 = 0.01;
const MAX_STEP: f64 = 2.0;
const MAX_ITERATIONS: usize = 60;
/// Further out, θ is on its bound for every purpose.
const MAX_COORDINATE: f64 = 12.0;

pub(super) struct Solution {
    pub u: Vec<f64>,
    pub residuals: Vec<f64>,
    /// At `u`.
    pub jacobian: DMatrix<f64>,
    damping: f64,
}

impl Solution {
    /// The sum of squared residuals; infinite where they are undefined.
    pub fn loss(&self) -> f64 {
        loss(&self.residuals)
    }

    fn next_point(&self) -> Option<Vec<f64>> {
        let mut curvature = self.jacobian.tr_mul(&self.jacobian);
        let floor = 1e-12 * curvature.diagonal().max();
        let damped = |x: f64| x * (1.0 + self.damping) + floor;
        curvature.set_diagonal(&curvature.diagonal().map(damped));
        let gradient = self
            .jacobian
            .tr_mul(&DVector::from_column_slice(&self.residuals));
        let step = curvature.cholesky()?.solve(&gradient);
        let moved = |(u, step): (&f64, &f64)| {
            let reach = MAX_COORDINATE.max(u.abs());
            (u - step.clamp(-MAX_STEP, MAX_STEP)).clamp(-reach, reach)
        };
        is_finite(step.as_slice()).then(|| self.u.iter().zip(&step).map(moved).collect())
    }
}

/// `min` passes over a NaN.
fn loss(residuals: &[f64]) -> f64 {
    squared_norm(residuals).min(f64::INFINITY)
}

/// Minimises from each row of `starts`, until the loss is under `enough` or stops falling.
///
/// `residuals(problems, points)` gives a row for each point, evaluated for the problem with the matching index.
pub(super) fn solve(
    starts: &Matrix,
    enough: f64,
    residuals: impl Fn(&[usize], &Matrix) -> Result<Matrix>,
) -> Result<Vec<Solution>> {
    let k = starts.width();
    let first = residuals(&Vec::from_iter(0..starts.len()), starts)?;
    let begin = |(u, r): (&[f64], &[f64])| Solution {
        u: u.to_vec(),
        residuals: r.to_vec(),
        jacobian: DMatrix::zeros(r.len(), k),
        damping: 1e-4,
    };
    let mut solutions: Vec<Solution> = starts.rows().zip(first.rows()).map(begin).collect();
    let mut active = indices_where(starts.len(), |i| solutions[i].loss().is_finite());
    differentiate(&mut solutions, &active, &residuals)?;
    for _ in 0..MAX_ITERATIONS {
        let unfinished = active.iter().filter(|&&i| solutions[i].loss() > enough);
        let (trying, points): (Vec<usize>, Vec<Vec<f64>>) = unfinished
            .filter_map(|&i| Some((i, solutions[i].next_point()?)))
            .unzip();
        if trying.is_empty() {
            break;
        }
        let tried = residuals(&trying, &Matrix::from_rows(k, &points))?;
        let mut moved = Vec::new();
        active.clear();
        for ((i, u), row) in trying.into_iter().zip(points).zip(tried.rows()) {
            let solution = &mut solutions[i];
            let gain = solution.loss() - loss(row);
            let goes_on = if gain > 0.0 {
                (solution.u, solution.residuals) = (u, row.to_vec());
                solution.damping /= 5.0;
                moved.push(i);
                gain > 1e-6 * solution.loss()
            } else {
                solution.damping = (solution.damping * 10.0).max(0.01);
                solution.damping < 1e4
            };
            active.extend(goes_on.then_some(i));
        }
        differentiate(&mut solutions, &moved, &residuals)?;
    }
    Ok(solutions)
}

fn differentiate(
    solutions: &mut [Solution],
    which: &[usize],
    residuals: &impl Fn(&[usize], &Matrix) -> Result<Matrix>,
) -> Result<()> {
    let Some(k) = which.first().map(|&i| solutions[i].u.len()) else {
        return Ok(());
    };
    let problems = Vec::from_iter(which.iter().flat_map(|&i| vec![i; 2 * k]));
    let mut points = stack(problems.iter().map(|&i| &solutions[i].u));
    for row in 0..points.len() {
        points.row_mut(row)[row / 2 % k] += [DIFFERENCE, -DIFFERENCE][row % 2];
    }
    let values = residuals(&problems, &points)?;
    for (position, &i) in which.iter().enumerate() {
        let centre = &solutions[i].residuals;
        solutions[i].jacobian = DMatrix::from_fn(values.width(), k, |r, j| {
            let [up, down] = [0, 1].map(|side| values.row(2 * (position * k + j) + side)[r]);
            // One-sided beside a constraint or a failing region.
            let slopes = [(up - down) / 2.0, up - centre[r], centre[r] - down];
            let slope = slopes.into_iter().find(|slope| slope.is_finite());
            slope.unwrap_or(0.0) / DIFFERENCE
        });
    }
    Ok(())
}

/// The parameters along which a Jacobian is singular, if it is. Its columns must be on comparable scales.
pub(super) fn unidentified(jacobian: &DMatrix<f64>) -> Option<Vec<usize>> {
    let k = jacobian.ncols();
    if !is_finite(jacobian.as_slice()) {
        return Some((0..k).collect());
    }
    let eigen = jacobian.tr_mul(jacobian).symmetric_eigen();
    let flat = indices_where(k, |e| {
        eigen.eigenvalues[e] <= 1e-10 * eigen.eigenvalues.max()
    });
    let is_involved = |j| flat.iter().any(|&e| eigen.eigenvectors[(j, e)].abs() > 0.1);
    let involved = indices_where(k, is_involved);
    (!involved.is_empty()).then_some(involved)
}
