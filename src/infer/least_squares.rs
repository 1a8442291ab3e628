//! Levenberg–Marquardt for many problems in step, so that their simulations fill the lanes together.

use nalgebra::{DMatrix, DVector};

use crate::numeric::is_finite;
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
        squared_norm(&self.residuals)
    }

    fn next_point(&self) -> Option<Vec<f64>> {
        let mut curvature = self.jacobian.tr_mul(&self.jacobian);
        let floor = 1e-12 * curvature.diagonal().max();
        curvature.set_diagonal(
            &curvature
                .diagonal()
                .map(|x| x * (1.0 + self.damping) + floor),
        );
        let step = curvature.cholesky()?.solve(
            &self
                .jacobian
                .tr_mul(&DVector::from_column_slice(&self.residuals)),
        );
        let moved = |(u, step): (&f64, &f64)| {
            (u - step.clamp(-MAX_STEP, MAX_STEP))
                .clamp(-MAX_COORDINATE.max(u.abs()), MAX_COORDINATE.max(u.abs()))
        };
        is_finite(step.as_slice()).then(|| self.u.iter().zip(&step).map(moved).collect())
    }
}

fn squared_norm(residuals: &[f64]) -> f64 {
    if is_finite(residuals) {
        residuals.iter().map(|r| r * r).sum()
    } else {
        f64::INFINITY
    }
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
    let all = (0..starts.len()).collect::<Vec<_>>();
    let first = residuals(&all, starts)?;
    let begin = |(u, r): (&[f64], &[f64])| Solution {
        u: u.to_vec(),
        residuals: r.to_vec(),
        jacobian: DMatrix::zeros(r.len(), k),
        damping: 1e-4,
    };
    let mut solutions: Vec<Solution> = starts.rows().zip(first.rows()).map(begin).collect();
    let mut active: Vec<usize> = all
        .into_iter()
        .filter(|&i| solutions[i].loss().is_finite())
        .collect();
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
            let gain = solution.loss() - squared_norm(row);
            if gain > 0.0 {
                (solution.u, solution.residuals, solution.damping) =
                    (u, row.to_vec(), solution.damping / 5.0);
                moved.push(i);
            } else {
                solution.damping = (solution.damping * 10.0).max(0.01);
            }
            if if gain > 0.0 {
                gain > 1e-6 * solution.loss()
            } else {
                solution.damping < 1e4
            } {
                active.push(i);
            }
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
    let problems: Vec<usize> = which
        .iter()
        .flat_map(|&i| std::iter::repeat_n(i, 2 * k))
        .collect();
    let mut points = Matrix::from_rows(k, problems.iter().map(|&i| &solutions[i].u));
    (0..points.len()).for_each(|row| {
        points.row_mut(row)[row / 2 % k] += if row % 2 == 0 {
            DIFFERENCE
        } else {
            -DIFFERENCE
        }
    });
    let values = residuals(&problems, &points)?;
    for (position, &i) in which.iter().enumerate() {
        let centre = &solutions[i].residuals;
        solutions[i].jacobian = DMatrix::from_fn(values.width(), k, |r, j| {
            let [up, down] = [0, 1].map(|side| values.row(2 * (position * k + j) + side)[r]);
            // One-sided beside a constraint or a failing region.
            let slopes = [(up - down) / 2.0, up - centre[r], centre[r] - down];
            slopes
                .into_iter()
                .find(|slope| slope.is_finite())
                .unwrap_or(0.0)
                / DIFFERENCE
        });
    }
    Ok(())
}

/// The parameters along which a Jacobian is singular, if it is. Its columns must be on comparable scales.
pub(super) fn unidentified(jacobian: &DMatrix<f64>) -> Option<Vec<usize>> {
    if !is_finite(jacobian.as_slice()) {
        return Some((0..jacobian.ncols()).collect());
    }
    let eigen = jacobian.tr_mul(jacobian).symmetric_eigen();
    let flat =
        (0..jacobian.ncols()).filter(|&e| eigen.eigenvalues[e] <= 1e-10 * eigen.eigenvalues.max());
    let involved: Vec<usize> = (0..jacobian.ncols())
        .filter(|&j| flat.clone().any(|e| eigen.eigenvectors[(j, e)].abs() > 0.1))
        .collect();
    (!involved.is_empty()).then_some(involved)
}
