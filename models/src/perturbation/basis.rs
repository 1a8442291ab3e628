//! Polynomials that are cut at a degree of three or less. Evaluating a function on them gives its Taylor expansion.

use std::ops::Range;

/// The monomials of some variables, by rising degree. The constant is term 0, and variable i is term i + 1.
pub(crate) struct Basis {
    pub order: usize,
    /// Where each degree starts, and where the last one ends.
    starts: Vec<usize>,
    /// Each monomial but the first as an earlier one times its last variable.
    pub factors: Vec<(usize, usize)>,
    /// For each variable, its product with each monomial under the top degree.
    products: Vec<Vec<u32>>,
}

impl Basis {
    /// (`variables` + `order`) choose `order`.
    pub fn size(variables: usize, order: usize) -> usize {
        (1..=order).fold(1, |size: usize, k| size.saturating_mul(variables + k) / k)
    }

    pub fn new(variables: usize, order: usize) -> Self {
        let mut basis = Self {
            order,
            starts: vec![0, 1],
            factors: vec![(0, 0)],
            products: vec![Vec::new(); variables],
        };
        for degree in 0..order {
            let parents = basis.of_degree(degree);
            // Multiplying only by the last variable used, or later ones, makes each monomial once.
            for parent in parents.clone() {
                for variable in 0..variables {
                    let is_new = variable >= basis.factors[parent].1;
                    basis.products[variable].push(basis.factors.len() as u32);
                    basis.factors.extend(is_new.then_some((parent, variable)));
                }
            }
            for parent in parents {
                let (rest, last) = basis.factors[parent];
                for variable in 0..last {
                    basis.products[variable][parent] =
                        basis.times(basis.times(rest, variable), last) as u32;
                }
            }
            basis.starts.push(basis.factors.len());
        }
        basis
    }

    pub fn len(&self) -> usize {
        self.factors.len()
    }

    pub fn of_degree(&self, degree: usize) -> Range<usize> {
        self.starts[degree]..self.starts[degree + 1]
    }

    pub fn times(&self, term: usize, variable: usize) -> usize {
        self.products[variable][term] as usize
    }

    /// The variables of a monomial, in order and with their repeats.
    pub fn variables_of(&self, mut term: usize) -> Vec<usize> {
        let mut variables = Vec::new();
        while term > 0 {
            variables.insert(0, self.factors[term].1);
            term = self.factors[term].0;
        }
        variables
    }

    /// Adds `weight` · a · b to `out`, up to an `order` of two or three. Their constant terms are passed over.
    pub fn add_product(&self, out: &mut [f64], weight: f64, [a, b]: [&[f64]; 2], order: usize) {
        let (second, top) = (self.starts[2], self.starts[order]);
        // Within the third degree, one factor of each term is linear.
        for (linear, other, from) in [(a, b, 1), (b, a, second)] {
            for (&slope, targets) in linear[1..]
                .iter()
                .zip(&self.products)
                .filter(|own| *own.0 != 0.0)
            {
                for (&target, coefficient) in targets[from..top].iter().zip(&other[from..top]) {
                    out[target as usize] += weight * slope * coefficient;
                }
            }
        }
    }
}
