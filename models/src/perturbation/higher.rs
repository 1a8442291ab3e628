//! The second and third orders.
//!
//! Given the lower ones, the terms X of an order solve X + lead · E X(w′, σ) = −impact · R, where R is the expected
//! residual without them. Those without σ come first, and then those with σ²: symmetric shocks leave no odd power.

use nalgebra::{DMatrix, DMatrixView};

use super::{Basis, Equilibrium, Linear, Point, Unsolvable};

/// Each doubles the periods ahead that a sum has covered.
const MOST_DOUBLINGS: usize = 50;

/// The monomials of one degree in the arguments, as the cells of a symmetric array.
struct Cells {
    degree: usize,
    terms: Vec<usize>,
    /// For each cell, the place of its monomial among the `terms`, and the share of it that the cell holds.
    places: Vec<(usize, f64)>,
}

/// The terms of one order: without σ, and with its square.
pub(super) struct Terms([Cells; 2]);

impl Terms {
    pub fn new(basis: &Basis, arguments: usize, order: usize) -> Self {
        let sigma_squared = basis.times(basis.times(0, arguments), arguments);
        Self(
            [(0, order), (sigma_squared, order - 2)].map(|(factor, degree)| {
                let longer =
                    |all: Vec<usize>, _| {
                        Vec::from_iter(all.iter().flat_map(|&term| {
                            (0..arguments).map(move |own| basis.times(term, own))
                        }))
                    };
                let cells = (0..degree).fold(vec![factor], longer);
                let mut sorted = cells.clone();
                sorted.sort_unstable();
                let runs = Vec::from_iter(sorted.chunk_by(|a, b| a == b));
                let place = |&term: &usize| runs.partition_point(|run| run[0] < term);
                Cells {
                    degree,
                    terms: runs.iter().map(|run| run[0]).collect(),
                    places: cells
                        .iter()
                        .map(place)
                        .map(|at| (at, 1.0 / runs[at].len() as f64))
                        .collect(),
                }
            }),
        )
    }
}

impl Cells {
    /// Some `rows` of a matrix with a column for each term, as one with a column for each cell.
    fn spread(&self, matrix: &DMatrix<f64>, rows: &[usize]) -> DMatrix<f64> {
        DMatrix::from_fn(rows.len(), self.places.len(), |i, cell| {
            self.places[cell].1 * matrix[(rows[i], self.places[cell].0)]
        })
    }

    fn gathered(&self, array: &DMatrix<f64>) -> DMatrix<f64> {
        let mut matrix = DMatrix::zeros(array.nrows(), self.terms.len());
        for (cell, &(place, _)) in array.column_iter().zip(&self.places) {
            matrix.column_mut(place).axpy(1.0, &cell, 1.0);
        }
        matrix
    }
}

/// X(h · w), for an array X with a row for each variable and `degree` further indices.
fn composed(array: &DMatrix<f64>, h: &DMatrix<f64>, degree: usize) -> DMatrix<f64> {
    let (rows, size) = (array.nrows(), h.nrows());
    if degree == 0 || array.is_empty() {
        return array.clone();
    }
    // Each product takes the first index and leaves it last, so the variable's index ends up first again.
    let rest = array.len() / size;
    let mut from: Vec<f64> = array.transpose().data.into();
    let mut to = DMatrix::zeros(rest, size);
    for _ in 0..degree {
        // A copy, since nalgebra's small products write out of bounds on a view whose rows are strided.
        to.gemm(
            1.0,
            &DMatrixView::from_slice(&from, size, rest).transpose(),
            h,
            0.0,
        );
        from.copy_from_slice(to.as_slice());
    }
    DMatrix::from_vec(rows, array.ncols(), from)
}

/// The X of X + lead · X(h · w) = `right`, by doubling the sum of (−lead)ʲ · right(hʲ · w).
fn sylvester(
    right: DMatrix<f64>,
    lead: &DMatrix<f64>,
    h: &DMatrix<f64>,
    degree: usize,
) -> Result<DMatrix<f64>, Unsolvable> {
    let (mut sum, mut lead, mut h) = (right, -lead, h.clone());
    for _ in 0..MOST_DOUBLINGS {
        let further = &lead * composed(&sum, &h, degree);
        sum += &further;
        let is_small = |(own, whole): (
            nalgebra::MatrixView1xX<f64, _, _>,
            nalgebra::MatrixView1xX<f64, _, _>,
        )| own.amax() <= 1e-9 * whole.amax();
        // What is left is about the square of this.
        if sum.is_empty() || further.row_iter().zip(sum.row_iter()).all(is_small) {
            return Ok(sum);
        }
        (lead, h) = (&lead * &lead, &h * &h);
    }
    Err(Unsolvable::Singular)
}

impl Equilibrium {
    pub(super) fn add_order(
        &self,
        Terms([plain, risky]): &Terms,
        point: &Point,
        (linear, loading): (&Linear, &DMatrix<f64>),
        rules: &mut DMatrix<f64>,
    ) -> Result<(), Unsolvable> {
        let (basis, order, arguments) = (&self.basis, plain.degree, self.sources.len());
        let residuals = self.tape.expand(
            &point.values,
            self.inputs(rules, loading, order),
            basis,
            order,
        );
        let mut expected = residuals.select_rows(&risky.terms);
        // The square of σ times a standard shock is σ² on average, and its other products are zero.
        for (at, &term) in risky.terms.iter().enumerate() {
            let rest = basis.factors[basis.factors[term].0].0;
            for shock in arguments + 1..=arguments + loading.ncols() {
                let mut row = expected.row_mut(at);
                row += residuals.row(basis.times(basis.times(rest, shock), shock));
            }
        }
        let (lead, h) = (linear.lead.select_rows(&self.ahead), &linear.transition);
        let mut solve = |cells: &Cells, mut right: DMatrix<f64>| {
            if !right.iter().all(|x| x.is_finite()) {
                return Err(Unsolvable::NotSmooth);
            }
            // Only the forward-looking variables are coupled across terms; the others follow from them.
            let forward = sylvester(cells.spread(&right, &self.ahead), &lead, h, cells.degree)?;
            right -= &linear.lead * cells.gathered(&composed(&forward, h, cells.degree));
            for (&term, column) in cells.terms.iter().zip(right.column_iter()) {
                rules.row_mut(term).tr_copy_from(&column);
            }
            Ok(forward)
        };
        let forward = solve(
            plain,
            -&linear.impact * residuals.select_rows(&plain.terms).transpose(),
        )?;

        // Tomorrow's shocks can stand in any two places of the terms just found.
        let pairs = (order * (order - 1) / 2) as f64;
        let covariance = loading * loading.transpose();
        let count = risky.places.len();
        let contracted = DMatrix::from_fn(self.ahead.len(), count, |i, rest| {
            pairs
                * covariance
                    .iter()
                    .enumerate()
                    .map(|(pair, own)| own * forward[(i, rest + count * pair)])
                    .sum::<f64>()
        });
        let from_plain = &linear.lead * risky.gathered(&composed(&contracted, h, risky.degree));
        solve(risky, -&linear.impact * expected.transpose() - from_plain).map(drop)
    }

    /// The deviations of y′, y and w under the `rules` so far, as polynomials up to `order`.
    fn inputs(&self, rules: &DMatrix<f64>, loading: &DMatrix<f64>, order: usize) -> DMatrix<f64> {
        let (basis, arguments, ahead, n) = (
            &self.basis,
            self.sources.len(),
            self.ahead.len(),
            self.variables(),
        );
        let length = basis.of_degree(order).end;
        // Tomorrow's arguments, and σ.
        let mut next = DMatrix::zeros(length, arguments + 1);
        for (j, source) in self.sources.iter().enumerate() {
            source
                .iter()
                .for_each(|&own| next.set_column(j, &rules.column(own).rows(0, length)));
        }
        next.view_mut((arguments + 2, 0), (loading.ncols(), arguments))
            .tr_copy_from(loading);
        next[(arguments + 1, arguments)] = 1.0;

        let mut inputs = DMatrix::zeros(length, ahead + n + arguments);
        let forward = rules.select_columns(&self.ahead);
        inputs
            .columns_mut(0, ahead)
            .gemm(1.0, &next, &forward.rows(1, arguments + 1), 0.0);
        if order == 3 {
            // The second-order terms, as the sum over i of argument i times a combination of the later ones.
            let mut weights = DMatrix::zeros(arguments + 1, ahead);
            for i in 0..=arguments {
                (i..=arguments)
                    .for_each(|j| weights.set_row(j, &forward.row(basis.times(i + 1, j))));
                let rest = arguments + 1 - i;
                let later =
                    next.view((0, i), (basis.of_degree(2).end, rest)) * weights.rows(i, rest);
                for (j, other) in later.column_iter().enumerate() {
                    basis.add_product(
                        inputs.column_mut(j).as_mut_slice(),
                        1.0,
                        [next.column(i).as_slice(), other.as_slice()],
                        order,
                    );
                }
            }
        }
        inputs
            .columns_mut(ahead, n)
            .copy_from(&rules.rows(0, length));
        (0..arguments).for_each(|j| inputs[(j + 1, ahead + n + j)] = 1.0);
        inputs
    }
}
