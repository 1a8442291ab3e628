//! The steady state: from the file's own formulas, or by a search from its initial values.

use nalgebra::{DMatrix, DVector};

use super::file::{File, Kind, at_rest};
use crate::language::Term;
use crate::perturbation::Tape;

/// The residual that a steady state may have: Dynare's own, for formulas with rounded numbers in them.
const TOLERANCE: f64 = 1e-5;
/// That at which a search has found one, if it can go no further.
const FOUND: f64 = 1e-8;
/// A pivot this small is rounding.
const SINGULAR: f64 = 1e-13;
const MOST_STEPS: usize = 500;

pub(super) struct Steady {
    /// The residuals, of the variables and then of every symbol.
    tape: Tape,
    variables: Vec<usize>,
    formulas: Option<Vec<(usize, Term)>>,
    skips_check: bool,
    /// The auxiliary variables, each after those that it reads.
    definitions: Vec<(usize, Term)>,
}

/// The equation that is furthest from holding, and its residual.
pub(super) struct Miss(pub usize, pub f64);

impl Steady {
    pub fn new(file: &File) -> Self {
        let variables = file.of_kind(Kind::Variable);
        let definitions = Vec::from_iter(
            file.definitions
                .iter()
                .map(|(symbol, term)| (*symbol, at_rest(term))),
        );
        let equations = file.equations.iter().filter(|own| own.is_static);
        let equations =
            Vec::from_iter(equations.map(|own| written_out(&at_rest(&own.residual), &definitions)));
        let place = |leaf: &Term| match *leaf {
            Term::Parameter(j) => variables.binary_search(&j).unwrap_or(variables.len() + j),
            _ => 0,
        };
        Self {
            tape: Tape::new(
                &equations,
                [variables.len(), variables.len() + file.symbols.len()],
                &place,
            ),
            formulas: file.steady_state.clone(),
            skips_check: file.skips_check,
            variables,
            definitions,
        }
    }

    /// Puts it in the `values` of the symbols, with any parameters that the formulas set.
    pub fn find(&self, values: &mut [f64]) -> Result<(), Miss> {
        for (symbol, term) in self.formulas.iter().flatten() {
            values[*symbol] = term.at(values);
        }
        let start = DVector::from_iterator(
            self.variables.len(),
            self.variables.iter().map(|&j| values[j]),
        );
        let search = Search {
            tape: &self.tape,
            values,
        };
        let (found, tolerance) = match self.formulas {
            Some(_) => (
                search.at(start),
                if self.skips_check {
                    f64::INFINITY
                } else {
                    TOLERANCE
                },
            ),
            None => (search.solve(start), FOUND * search.values.len() as f64),
        };
        let sizes = found.residuals.iter().map(|x| x.abs()).enumerate();
        let (worst, size) = sizes.max_by(|a, b| a.1.total_cmp(&b.1)).unwrap_or_default();
        if !(size <= tolerance && found.x.iter().all(|x| x.is_finite())) {
            return Err(Miss(worst, found.residuals[worst]));
        }
        (self.variables.iter().zip(&found.x)).for_each(|(&j, &x)| values[j] = x);
        (self.definitions.iter()).for_each(|(symbol, term)| values[*symbol] = term.at(values));
        Ok(())
    }

    /// Whether a search has moved from the `start` to `values` that are one of a line of steady states, as a unit root leaves.
    pub fn is_arbitrary(&self, start: &[f64], values: &[f64]) -> bool {
        let has_moved =
            |&j: &usize| (start[j] - values[j]).abs() > TOLERANCE * values[j].abs().max(1.0);
        if self.formulas.is_some() || !self.variables.iter().any(has_moved) {
            return false;
        }
        let inputs = self.variables.iter().map(|&j| &values[j]).chain(values);
        let mut jacobian = self.tape.jacobian(&self.tape.evaluate(inputs.copied()));
        (jacobian.row_iter_mut()).for_each(|mut row| row /= row.amax().max(f64::MIN_POSITIVE));
        jacobian.full_piv_lu().u().diagonal().amin() < SINGULAR
    }
}

/// With each auxiliary variable's term in its place.
fn written_out(term: &Term, definitions: &[(usize, Term)]) -> Term {
    match term {
        Term::Op(op, operands) => Term::Op(
            *op,
            operands
                .iter()
                .map(|own| written_out(own, definitions))
                .collect(),
        ),
        Term::Parameter(j) if let Some(own) = definitions.iter().find(|own| own.0 == *j) => {
            written_out(&own.1, definitions)
        }
        leaf => leaf.clone(),
    }
}

#[derive(Clone, Copy)]
struct Search<'a> {
    tape: &'a Tape,
    values: &'a [f64],
}

#[derive(Clone)]
struct Trial {
    x: DVector<f64>,
    registers: Vec<f64>,
    residuals: DVector<f64>,
    /// Their norm, or infinity.
    size: f64,
}

impl Search<'_> {
    fn at(&self, x: DVector<f64>) -> Trial {
        let registers = self.tape.evaluate(x.iter().chain(self.values).copied());
        let residuals = DVector::from_iterator(x.len(), self.tape.residuals(&registers));
        let size = if residuals.norm().is_nan() {
            f64::INFINITY
        } else {
            residuals.norm()
        };
        Trial {
            x,
            registers,
            residuals,
            size,
        }
    }

    /// Newton's method is the quicker, and a trust region gets further from a poor start or past a unit root.
    fn solve(&self, start: DVector<f64>) -> Trial {
        let start = self.at(start);
        let by_newton = self.descend(start.clone(), |trial, jacobian| {
            self.newton(trial, jacobian)
        });
        if by_newton.size <= FOUND {
            return by_newton;
        }
        let mut damping = 1e-3;
        let damped = self.descend(start, |trial, jacobian| {
            self.marquardt(trial, &jacobian, &mut damping)
        });
        self.descend(damped, |trial, jacobian| self.newton(trial, jacobian))
    }

    fn descend(
        &self,
        mut trial: Trial,
        mut step: impl FnMut(&Trial, DMatrix<f64>) -> Option<Trial>,
    ) -> Trial {
        for _ in 0..MOST_STEPS {
            // A start that solves the equations is kept, since a unit root would leave it free to drift.
            if trial.size < 1e-13 || trial.size.is_infinite() {
                break;
            }
            match step(&trial, self.tape.jacobian(&trial.registers)) {
                Some(next) if trial.size > FOUND || next.size < 0.5 * trial.size => trial = next,
                _ => break,
            }
        }
        trial
    }

    fn newton(&self, trial: &Trial, jacobian: DMatrix<f64>) -> Option<Trial> {
        let step = jacobian.lu().solve(&trial.residuals)?;
        // One that is out of all proportion comes of a singular Jacobian.
        let is_sound = step.amax() < 1e8 * trial.size * (1.0 + trial.x.amax());
        let shares = (0..12)
            .map(|halvings| 0.5f64.powi(halvings))
            .filter(|_| is_sound);
        shares
            .map(|share| (share, self.at(&trial.x - &step * share)))
            .find(|(share, next)| next.size < (1.0 - 0.1 * share) * trial.size)
            .map(|own| own.1)
    }

    /// A step of Levenberg and Marquardt's, in each variable's own scale.
    fn marquardt(
        &self,
        trial: &Trial,
        jacobian: &DMatrix<f64>,
        damping: &mut f64,
    ) -> Option<Trial> {
        let (gram, gradient) = (jacobian.tr_mul(jacobian), jacobian.tr_mul(&trial.residuals));
        for _ in 0..30 {
            let mut damped = gram.clone();
            (0..gram.nrows()).for_each(|j| damped[(j, j)] += *damping * gram[(j, j)].max(1e-12));
            let next = damped
                .cholesky()
                .map(|own| self.at(&trial.x - own.solve(&gradient)));
            if let Some(next) = next.filter(|next| next.size < trial.size) {
                *damping = (*damping / 5.0).max(1e-15);
                return Some(next);
            }
            *damping *= 4.0;
        }
        None
    }
}
