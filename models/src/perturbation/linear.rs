//! The first order: the solution along the stable roots (Blanchard and Kahn 1980).

use std::cmp::Ordering;

use nalgebra::DMatrix;

use super::{Equilibrium, Point, Unsolvable};

/// A root that is 10⁻⁹ from the bound takes about 35.
const MOST_ITERATIONS: usize = 80;
/// A pivot this far under the largest is rounding.
const SINGULAR: f64 = 1e-13;

pub(crate) struct Linear {
    /// Of each variable in each argument.
    pub slopes: DMatrix<f64>,
    /// The inverse of the equations' response to a change in today's rules.
    pub(super) impact: DMatrix<f64>,
    /// `impact` times their response to tomorrow's variables.
    pub(super) lead: DMatrix<f64>,
    /// Of tomorrow's arguments in today's.
    pub transition: DMatrix<f64>,
}

/// By Gauss and Jordan's elimination on columns, with pivots. It is most of a solution's time, and nalgebra's inverse
/// cannot use the processor's widest vectors.
fn invert(mut matrix: DMatrix<f64>) -> Result<DMatrix<f64>, Unsolvable> {
    let size = matrix.nrows();
    let (mut swaps, mut pivot) = (vec![0; size], vec![0.0; size]);
    crate::lanes!(|_s| {
        for k in 0..size {
            let largest =
                (k..size).max_by(|&a, &b| matrix[(k, a)].abs().total_cmp(&matrix[(k, b)].abs()));
            swaps[k] = largest.unwrap_or(k);
            matrix.swap_columns(k, swaps[k]);
            let scale = 1.0 / std::mem::replace(&mut matrix[(k, k)], 1.0);
            let cells = matrix.as_mut_slice();
            (pivot.iter_mut().zip(&cells[k * size..])).for_each(|(own, cell)| *own = cell * scale);
            for column in cells.chunks_exact_mut(size) {
                let factor = column[k];
                if factor != 0.0 {
                    (column.iter_mut().zip(&pivot)).for_each(|(cell, own)| *cell -= factor * own);
                    column[k] = -factor * scale;
                }
            }
            cells[k * size..][..size].copy_from_slice(&pivot);
        }
    });
    (swaps.into_iter().enumerate().rev()).for_each(|(k, other)| matrix.swap_rows(k, other));
    match matrix.iter().all(|x| x.is_finite()) {
        true => Ok(matrix),
        false => Err(Unsolvable::Singular),
    }
}

impl Equilibrium {
    pub fn linear(&self, point: &Point) -> Result<Linear, Unsolvable> {
        let (n, ahead, arguments) = (self.variables(), self.ahead.len(), self.sources.len());
        let mut jacobian = self.tape.jacobian(&point.values);
        if !jacobian.iter().all(|x| x.is_finite()) {
            return Err(Unsolvable::NotSmooth);
        }
        let sizes = Vec::from_iter(
            jacobian
                .row_iter()
                .map(|row| row.amax().max(f64::MIN_POSITIVE)),
        );
        (jacobian.row_iter_mut().zip(&sizes)).for_each(|(mut row, size)| row /= *size);

        let states = Vec::from_iter(self.sources.iter().flatten().copied());
        let forward = self.stable_solution(&jacobian, &states)?;
        let (next, mut response) = (
            jacobian.columns(0, ahead),
            jacobian.columns(ahead, n).into_owned(),
        );
        for (column, &source) in (next * forward).column_iter().zip(&states) {
            response.column_mut(source).axpy(1.0, &column, 1.0);
        }
        let mut impact = invert(response)?;
        let slopes = -&impact * jacobian.columns(ahead + n, arguments);
        let lead = &impact * next;
        (impact.column_iter_mut().zip(&sizes)).for_each(|(mut column, size)| column /= *size);
        let transition = DMatrix::from_fn(arguments, arguments, |i, j| {
            self.sources[i].map_or(0.0, |own| slopes[(own, j)])
        });
        Ok(Linear {
            slopes,
            impact,
            lead,
            transition,
        })
    }

    /// The forward-looking variables in the arguments that have `states` for their sources.
    fn stable_solution(
        &self,
        jacobian: &DMatrix<f64>,
        states: &[usize],
    ) -> Result<DMatrix<f64>, Unsolvable> {
        let (count, ahead) = (states.len(), self.ahead.len());
        let (next, now) = self.pencil(jacobian, states)?;
        let unstable = unstable_projector(next * self.largest_root, now)?;
        let outside = unstable.trace().round() as usize;
        match outside.cmp(&ahead) {
            Ordering::Greater => return Err(Unsolvable::Explosive(outside, ahead)),
            Ordering::Less => return Err(Unsolvable::Indeterminate(outside, ahead)),
            Ordering::Equal if ahead == 0 || count == 0 => return Ok(DMatrix::zeros(ahead, count)),
            Ordering::Equal => {}
        }
        // Along the solution, the unstable part is zero.
        let (factors, mut right) = (
            unstable.columns(count, ahead).qr(),
            -unstable.columns(0, count),
        );
        factors.q_tr_mul(&mut right);
        let triangle = factors.unpack_r();
        let is_regular = triangle.diagonal().amin() > SINGULAR;
        let solved = triangle.solve_upper_triangular(&right.rows(0, ahead));
        solved.filter(|_| is_regular).ok_or(Unsolvable::Singular)
    }

    /// The linear model as next · z′ + now · z = 0, where z holds the states' arguments and the forward-looking variables.
    fn pencil(
        &self,
        jacobian: &DMatrix<f64>,
        states: &[usize],
    ) -> Result<(DMatrix<f64>, DMatrix<f64>), Unsolvable> {
        let (n, ahead, count) = (self.variables(), self.ahead.len(), states.len());
        let statics = Vec::from_iter(
            (0..n)
                .filter(|j| !states.contains(j) && !self.ahead.contains(j))
                .map(|j| ahead + j),
        );
        let mut rotated = jacobian.clone();
        // A rotation confines the variables that are neither to its first rows.
        if !statics.is_empty() {
            let mut columns = jacobian.select_columns(&statics);
            (columns.column_iter_mut())
                .for_each(|mut own| own /= own.amax().max(f64::MIN_POSITIVE));
            let factors = columns.qr();
            factors.q_tr_mul(&mut rotated);
            if factors.unpack_r().diagonal().amin() <= SINGULAR {
                return Err(Unsolvable::Singular);
            }
        }
        let rows = n - statics.len();
        let column = |j: usize| rotated.view((statics.len(), j), (rows, 1));
        let size = count + ahead;
        let (mut next, mut now) = (DMatrix::zeros(size, size), DMatrix::zeros(size, size));
        for (i, &source) in states.iter().enumerate() {
            next.view_mut((0, i), (rows, 1))
                .copy_from(&column(ahead + source));
            now.view_mut((0, i), (rows, 1))
                .copy_from(&column(ahead + n + i));
        }
        let mut row = rows;
        for (i, &variable) in self.ahead.iter().enumerate() {
            next.view_mut((0, count + i), (rows, 1))
                .copy_from(&column(i));
            match states.iter().position(|&own| own == variable) {
                None => now
                    .view_mut((0, count + i), (rows, 1))
                    .copy_from(&column(ahead + variable)),
                Some(state) => {
                    (next[(row, state)], now[(row, count + i)]) = (1.0, -1.0);
                    row += 1;
                }
            }
        }
        Ok((next, now))
    }
}

/// Projects z on the directions whose roots are outside the unit circle. A Cayley transform moves those roots to the
/// right half plane, and Newton's iteration for the matrix sign (Roberts 1980) then to 1.
///
/// Methods that iterate on the rules, such as cyclic reduction, break down where a state does not enter the linear
/// Euler equation, as in the built-in `dsge`.
fn unstable_projector(next: DMatrix<f64>, now: DMatrix<f64>) -> Result<DMatrix<f64>, Unsolvable> {
    let size = now.nrows();
    if size == 0 {
        return Ok(now);
    }
    let mut sign = invert(&now + &next)? * (now - next);
    let mut last = f64::INFINITY;
    for iteration in 0..MOST_ITERATIONS {
        let mut step = invert(sign.clone())?;
        if iteration < 2 {
            // A root near the circle would otherwise only halve its way back.
            let scale = (step.norm() / sign.norm()).sqrt();
            sign *= scale;
            step /= scale;
        }
        step.zip_apply(&sign, |own, old| *own = 0.5 * (*own - old));
        sign += &step;
        // Convergence is quadratic, so the error left is about the square of this, until rounding stops it.
        let change = step.amax() / sign.amax();
        let trace = sign.trace();
        if (change < 1e-9 || (change < 1e-6 && change > 0.5 * last))
            && (trace - trace.round()).abs() < 1e-4
        {
            return Ok((DMatrix::identity(size, size) + sign) * 0.5);
        }
        last = change;
    }
    Err(Unsolvable::Singular)
}
