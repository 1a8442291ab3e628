//! Pruned simulation (Andreasen, Fernández-Villaverde and Rubio-Ramírez 2018), of sixteen samples side by side.
//!
//! Each argument is a sum of parts of first, second and third order, and a product keeps only what is within the order.

use nalgebra::DMatrix;

use super::Equilibrium;
use crate::lanes::*;

type Parts = [Wide; 3];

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
    pub fn run(
        &self,
        coefficients: &[Wide],
        periods: usize,
        mut shocks: impl FnMut(&mut [Wide]),
        mut show: impl FnMut(usize, &[Wide]),
    ) {
        let [second, third] = self.starts;
        let mut monomials: Vec<Parts> = vec![[Wide::ZERO; 3]; self.terms.len()];
        monomials[second - 1][0] = Wide::ONE;
        let mut drawn = vec![Wide::ZERO; second - 1 - self.states];
        let mut values: Vec<Parts> = vec![[Wide::ZERO; 3]; self.variables.len()];
        let mut shown = vec![Wide::ZERO; self.variables.len() - self.states];
        for period in 0..periods {
            shocks(&mut drawn);
            monomials[..self.states].copy_from_slice(&values[..self.states]);
            (monomials[self.states..].iter_mut().zip(&drawn))
                .for_each(|(own, &shock)| own[0] = shock);
            crate::lanes!(|_s| {
                for (at, &(rest, last)) in self.factors.iter().enumerate().skip(second) {
                    let (a, b) = (&monomials[rest], &monomials[last]);
                    let parts = [a[0] * b[0], a[1] * b[0] + a[0] * b[1]];
                    [monomials[at][1], monomials[at][2]] = parts;
                }
                for (value, rule) in values.iter_mut().zip(coefficients.chunks(self.terms.len())) {
                    for (order, end) in [second, third, rule.len()]
                        .into_iter()
                        .enumerate()
                        .take(self.order)
                    {
                        let mut sum = Wide::ZERO;
                        for (&coefficient, monomial) in rule[..end].iter().zip(&monomials) {
                            sum += coefficient * monomial[order];
                        }
                        value[order] = sum;
                    }
                }
                for (shown, [first, second, third]) in shown.iter_mut().zip(&values[self.states..])
                {
                    *shown = *first + *second + *third;
                }
            });
            show(period, &shown);
        }
    }
}
