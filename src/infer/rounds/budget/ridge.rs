//! Ridge regression with each row's prediction when it is left out, and polynomials to regress on.

use nalgebra::{DMatrix, DVector};

use crate::numeric::inverse_root;

/// Over the few sds of a design, higher powers add little but wild edges.
const HIGHEST_DEGREE: usize = 5;
/// Enough for a cubic in ten parameters, or a quadratic in 24.
const MOST_TERMS: usize = 330;

/// Regressors and responses, with a row for each case.
pub(super) struct Regression<'a> {
    x: &'a DMatrix<f64>,
    y: &'a DMatrix<f64>,
    pub gram: DMatrix<f64>,
}

/// With a column for each response.
pub(super) struct Ridge {
    pub slopes: DMatrix<f64>,
    /// Each response less its prediction from the other rows.
    pub misses: DMatrix<f64>,
}

impl<'a> Regression<'a> {
    pub fn new(x: &'a DMatrix<f64>, y: &'a DMatrix<f64>) -> Self {
        let gram = x.transpose() * x;
        Self { x, y, gram }
    }

    /// With a penalty on the square of each slope.
    pub fn ridge(&self, penalties: &DVector<f64>) -> Option<Ridge> {
        let root = inverse_root(&self.gram + DMatrix::from_diagonal(penalties))?;
        let whitened = self.x * root.transpose();
        let slopes = root.tr_mul(&whitened.tr_mul(self.y));
        let leverages = whitened.map(|x| x * x).column_sum();
        let misses = (self.y - self.x * &slopes)
            .map_with_location(|row, _, residual| residual / (1.0 - leverages[row]));
        (misses.iter().all(|miss| miss.is_finite())).then_some(Ridge { slopes, misses })
    }
}

/// Products of Hermite polynomials, which are orthonormal over a standard normal design.
pub(super) struct Polynomials {
    /// Each term's coordinates, with the degree of each.
    terms: Vec<Vec<(usize, usize)>>,
}

impl Polynomials {
    /// All in `k` coordinates up to the highest degree that leaves two of these `rows` for each.
    pub fn new(k: usize, rows: usize) -> Self {
        let mut terms = vec![Vec::new()];
        let mut highest = terms.clone();
        for degree in 1..=HIGHEST_DEGREE {
            highest = highest.iter().flat_map(|term| raised(term, k)).collect();
            if degree > 1 && terms.len() + highest.len() > MOST_TERMS.min(rows / 2) {
                break;
            }
            terms.extend_from_slice(&highest);
        }
        Self { terms }
    }

    pub fn degrees(&self) -> impl ExactSizeIterator<Item = usize> {
        (self.terms.iter()).map(|term| term.iter().map(|&(_, degree)| degree).sum())
    }

    pub fn at(&self, place: &[f64]) -> DVector<f64> {
        let hermite = |&x: &f64| {
            let mut values = [1.0; HIGHEST_DEGREE + 1];
            values[1] = x;
            for n in 1..HIGHEST_DEGREE {
                let order = n as f64;
                values[n + 1] =
                    (x * values[n] - order.sqrt() * values[n - 1]) / (order + 1.0).sqrt();
            }
            values
        };
        let values = Vec::from_iter(place.iter().map(hermite));
        let product =
            |term: &Vec<(usize, usize)>| term.iter().map(|&(j, n)| values[j][n]).product();
        DVector::from_iterator(self.terms.len(), self.terms.iter().map(product))
    }
}

/// The `term` times its last coordinate and each later one, so that no product is made twice.
fn raised(term: &[(usize, usize)], k: usize) -> impl Iterator<Item = Vec<(usize, usize)>> {
    (term.last().map_or(0, |last| last.0)..k).map(move |j| {
        let mut next = term.to_vec();
        match next.last_mut() {
            Some((last, degree)) if *last == j => *degree += 1,
            _ => next.push((j, 1)),
        }
        next
    })
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;

    #[test]
    fn a_row_left_out_is_predicted_as_by_a_fit_without_it() {
        let mut rng = crate::Seed::new(1).rng();
        let [x, y] = [4, 2].map(|width| DMatrix::from_fn(12, width, |_, _| rng.random::<f64>()));
        let penalties = DVector::from_vec(vec![0.0, 0.1, 1.0, 10.0]);
        let all = Regression::new(&x, &y).ridge(&penalties).unwrap();
        for row in 0..12 {
            let [other_x, other_y] = [&x, &y].map(|own| own.clone().remove_row(row));
            let without = Regression::new(&other_x, &other_y)
                .ridge(&penalties)
                .unwrap();
            let miss = y.row(row) - x.row(row) * without.slopes;
            assert!((miss - all.misses.row(row)).amax() < 1e-10);
        }
    }

    #[test]
    fn the_polynomials_are_complete_and_orthonormal() {
        assert_eq!(Polynomials::new(10, 600).degrees().len(), 286);
        let basis = Polynomials::new(2, 100);
        let (mut gram, step) = (DMatrix::zeros(21, 21), 0.5);
        for (i, j) in (-20..=20).flat_map(|i| (-20..=20).map(move |j| (i, j))) {
            let place = [i, j].map(|steps| step * f64::from(steps));
            let height =
                (-0.5 * (place[0].powi(2) + place[1].powi(2))).exp() / std::f64::consts::TAU;
            gram += basis.at(&place) * basis.at(&place).transpose() * height * step * step;
        }
        assert!((gram - DMatrix::identity(21, 21)).amax() < 1e-9);
    }
}
