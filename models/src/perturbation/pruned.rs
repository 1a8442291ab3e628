//! Pruned simulation (Andreasen, Fernández-Villaverde and Rubio-Ramírez 2018), of sixteen samples side by side.
//!
//! Each argument is a sum of parts of first, second and third order, and a product keeps only what is within the order.

use std::ops::Mul;

use nalgebra::DMatrix;

use super::Equilibrium;
use crate::lanes::*;

pub(crate) struct Pruned {
    order: usize,
    /// The terms that rules can hold: σ, and those in the arguments and σ². The arguments come first.
    terms: Vec<usize>,
    /// Where those of the second and the third degree start among them.
    starts: [usize; 2],
    /// Each of those as an earlier one times an argument or σ.
    factors: Vec<(usize, usize)>,
    /// The variables that are carried on, and then those that are shown.
    variables: Vec<usize>,
    states: usize,
}

impl Pruned {
    pub fn new(equilibrium: &Equilibrium, shown: &[usize]) -> Self {
        let (basis, sigma) = (&equilibrium.basis, equilibrium.sources.len());
        let is_held = |&term: &usize| {
            let variables = basis.variables_of(term);
            let risks = variables.iter().filter(|&&own| own == sigma).count();
            variables.iter().all(|&own| own <= sigma) && (risks % 2 == 0 || variables.len() == 1)
        };
        let terms = Vec::from_iter((1..basis.len()).filter(is_held));
        let place = |term: usize| terms.partition_point(|&own| own < term);
        // With σ first, no term is made from one that is odd in it.
        let factors = terms
            .iter()
            .map(|&term| match basis.variables_of(term)[..] {
                [first, second, third] if second == sigma => {
                    (place(basis.times(second + 1, third)), first)
                }
                _ => (place(basis.factors[term].0), basis.factors[term].1),
            });
        let states = equilibrium.sources.iter().flatten().copied();
        Self {
            order: basis.order,
            starts: [1, 2].map(|degree| place(basis.of_degree(degree.min(basis.order)).end)),
            factors: factors.collect(),
            states: states.clone().count(),
            variables: states.chain(shown.iter().copied()).collect(),
            terms,
        }
    }

    /// The products that a period takes.
    pub fn work(&self) -> usize {
        (self.variables.len() + 2) * (self.terms.len() + self.starts[0] + self.starts[1])
    }

    /// Those of the `rules` that it needs.
    pub fn coefficients(&self, rules: &DMatrix<f64>) -> Vec<f64> {
        let of = |&variable: &usize| self.terms.iter().map(move |&term| rules[(term, variable)]);
        self.variables.iter().flat_map(of).collect()
    }

    /// Runs `periods` from the steady state. `shocks` fills the arguments that have no source, and `show` takes the deviations.
    pub fn run<T: Copy + Mul<Wide, Output = Wide>>(
        &self,
        coefficients: &[T],
        periods: usize,
        mut shocks: impl FnMut(&mut [Wide]),
        mut show: impl FnMut(usize, &[Wide]),
    ) {
        let [second, third] = self.starts;
        // By the order of the part. No term has a part of lower order than its degree.
        let mut monomials = [second, third, self.terms.len()].map(|end| vec![Wide::ZERO; end]);
        let mut values = [(); 3].map(|()| vec![Wide::ZERO; self.variables.len()]);
        let mut shown = vec![Wide::ZERO; self.variables.len() - self.states];
        monomials[0][second - 1] = Wide::ONE;
        for period in 0..periods {
            shocks(&mut monomials[0][self.states..second - 1]);
            crate::lanes!(|_s| {
                self.multiply(&mut monomials);
                for (monomials, values) in monomials.iter_mut().zip(&mut values).take(self.order) {
                    for (value, rule) in
                        values.iter_mut().zip(coefficients.chunks(self.terms.len()))
                    {
                        *value = dot(&rule[..monomials.len()], monomials);
                    }
                    monomials[..self.states].copy_from_slice(&values[..self.states]);
                }
                for (j, shown) in (self.states..).zip(&mut shown) {
                    *shown = values[0][j] + values[1][j] + values[2][j];
                }
            });
            show(period, &shown);
        }
    }

    /// The parts of the terms of second and third degree, from those of the arguments.
    #[inline(always)]
    fn multiply(&self, [first, second, third]: &mut [Vec<Wide>; 3]) {
        let [squares, cubes] = self.starts;
        for at in squares..cubes {
            let (a, b) = self.factors[at];
            second[at] = first[a] * first[b];
            third[at] = second[a] * first[b] + first[a] * second[b];
        }
        for (cube, &(square, argument)) in third.iter_mut().zip(&self.factors).skip(cubes) {
            *cube = second[square] * first[argument];
        }
    }
}

/// In two sums, since each addition waits for the last.
#[inline(always)]
fn dot<T: Copy + Mul<Wide, Output = Wide>>(coefficients: &[T], terms: &[Wide]) -> Wide {
    let ((pairs, last), (term_pairs, last_term)) = (coefficients.as_chunks(), terms.as_chunks());
    let (mut even, mut odd) = (Wide::ZERO, Wide::ZERO);
    for (&[a, b], &[x, y]) in pairs.iter().zip(term_pairs) {
        even += a * x;
        odd += b * y;
    }
    for (&a, &x) in last.iter().zip(last_term) {
        even += a * x;
    }
    even + odd
}
