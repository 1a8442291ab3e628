//! Likelihoods from the tree itself, a statement at a time and in plain f64, for models that draw each column directly.

use nalgebra::{DMatrix, DVector};
use statrs::distribution::*;

use super::super::super::held::Held;
use super::super::super::laws::Law;
use super::super::super::tree::{Step, Term, Tree};
use super::THETA;
use crate::Matrix;

/// Gives a draw's value from its law, its arguments, and its datum if it has one.
type Draw<'a> = &'a mut dyn FnMut(Law, &[f64], Option<f64>) -> f64;

pub(super) struct Walker<'a> {
    pub tree: &'a Tree,
    pub held: &'a Held<'a>,
    pub data: &'a Matrix,
}

fn log_density(law: Law, arguments: &[f64], x: f64) -> f64 {
    match (law, arguments) {
        (Law::Normal, &[mean, sd]) => Normal::new(mean, sd).unwrap().ln_pdf(x),
        (Law::StudentT, &[df, mean, scale]) => StudentsT::new(mean, scale, df).unwrap().ln_pdf(x),
        (Law::Gamma, &[shape, scale]) => Gamma::new(shape, 1.0 / scale).unwrap().ln_pdf(x),
        (Law::Poisson, &[mean]) => Poisson::new(mean).unwrap().ln_pmf(x as u64),
        (Law::Bernoulli, &[p]) => Bernoulli::new(p).unwrap().ln_pmf(x as u64),
        other => panic!("{other:?}"),
    }
}

fn value(term: &Term, values: &[f64], past: &[Vec<f64>], datum: Option<f64>, draw: Draw) -> f64 {
    let mut all = |terms: &[Term]| {
        Vec::from_iter(terms.iter().map(|own| value(own, values, past, None, draw)))
    };
    match term {
        &Term::Variable(j) => values[j],
        &Term::Lag(j, rows) => past[past.len().saturating_sub(rows)][j],
        Term::Op(op, operands) => op.of(&all(operands)),
        Term::Draw(law, arguments) => {
            let arguments = all(arguments);
            draw(*law, &arguments, datum)
        }
        constant => constant.at(&THETA),
    }
}

impl Walker<'_> {
    /// The observed columns of one unit.
    fn walk(&self, unit: &std::ops::Range<usize>, draw: Draw) -> Vec<f64> {
        let Tree {
            start,
            step,
            observed,
            burn,
            ..
        } = self.tree;
        let mut values = vec![0.0; self.tree.lags.len()];
        let mut past = Vec::new();
        let mut sample = Vec::new();
        let early = [(start, None)].into_iter().chain(vec![(step, None); *burn]);
        for (steps, row) in early.chain(unit.clone().map(|row| (step, Some(row)))) {
            let mut ticks = self.held.ticks().flatten();
            let inputs = self
                .held
                .inputs(ticks.nth(row.unwrap_or(unit.start)).unwrap());
            values
                .iter_mut()
                .zip(inputs)
                .for_each(|(value, input)| *value = input);
            for step in steps {
                let Step::Set(j, term, _) = step else {
                    panic!("{step:?}")
                };
                let cell = row.zip(observed.iter().position(|own| own == j));
                let datum = cell.map(|(row, column)| self.data.row(row)[column]);
                values[*j] = value(term, &values, &past, datum.filter(|x| !x.is_nan()), draw);
            }
            past.push(values.clone());
            past[0][..=self.tree.held].fill(0.0);
            sample.extend(row.iter().flat_map(|_| observed.iter().map(|&j| values[j])));
        }
        sample
    }

    /// Sums over every path of the hidden Bernoulli draws, and over a fine grid of one normal draw in each unit.
    pub fn by_summing(&self) -> f64 {
        let of_unit = |unit| {
            let path = |bits: usize, z: f64| {
                let (mut log, mut flips, mut normals) = (0.0, 0, 0);
                self.walk(unit, &mut |law, arguments, datum| {
                    if datum.is_none() && law == Law::Normal {
                        normals += 1;
                        return arguments[0] + arguments[1] * z;
                    }
                    flips += usize::from(datum.is_none());
                    let x = datum.unwrap_or_else(|| (bits >> (flips - 1) & 1) as f64);
                    log += log_density(law, arguments, x);
                    x
                });
                (log.exp(), flips, normals)
            };
            let (_, flips, normals) = path(0, 0.0);
            assert!(normals <= 1);
            let all_paths = |z: f64| (0..1 << flips).map(|bits| path(bits, z).0).sum::<f64>();
            let grid = (-350..=350).map(|i| f64::from(i) / 50.0);
            match normals {
                0 => all_paths(0.0).ln(),
                _ => (grid
                    .map(|z| Normal::standard().pdf(z) * all_paths(z))
                    .sum::<f64>()
                    / 50.0)
                    .ln(),
            }
        };
        self.held.units.iter().map(of_unit).sum()
    }

    /// The joint normal density of a linear model, whose covariance comes from the response to each shock.
    pub fn by_covariance(&self) -> f64 {
        let of_unit = |unit: &std::ops::Range<usize>| {
            let width = self.tree.observed.len();
            let data = Vec::from_iter(
                unit.clone()
                    .flat_map(|row| self.data.row(row)[..width].to_vec()),
            );
            let seen = |all: &[f64]| {
                let cells = all.iter().zip(&data).filter(|(_, datum)| !datum.is_nan());
                DVector::from_vec(cells.map(|(x, _)| *x).collect())
            };
            let response = |shock: usize| {
                let mut count = 0;
                let sample = self.walk(unit, &mut |_, arguments, _| {
                    count += 1;
                    arguments[0] + arguments[1] * f64::from(count == shock)
                });
                (seen(&sample), count)
            };
            let (mean, shocks) = response(0);
            let loadings =
                DMatrix::from_columns(&Vec::from_iter((1..=shocks).map(|k| response(k).0 - &mean)));
            let factor = (&loadings * loadings.transpose()).cholesky().unwrap();
            let error = seen(&data) - mean;
            let constant = error.len() as f64 * std::f64::consts::TAU.ln();
            -0.5 * (constant + factor.ln_determinant() + error.dot(&factor.solve(&error)))
        };
        self.held.units.iter().map(of_unit).sum()
    }
}
