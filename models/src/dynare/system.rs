//! A file's equations, ready to be solved at any θ.

use std::collections::{BTreeSet, VecDeque};
use std::sync::{Arc, Mutex, PoisonError};

use nalgebra::DMatrix;

use super::auxiliary::{MOST_VARIABLES, shortened};
use super::file::{File, Kind, Quantity, date_of};
use super::scanner::{Checked, Fault};
use super::steady::{Miss, Steady};
use crate::language::Term;
use crate::perturbation::{Basis, Equilibrium, Linear, Point, Tape, Unsolvable};

/// As in Dynare, a unit root counts as stable.
const LARGEST_ROOT: f64 = 1.0 + 1e-6;
/// The most coefficients that the expansion of the equations may hold.
const MOST_COEFFICIENTS: usize = 100_000_000;
/// A prior's constraint solves at a θ just before a simulation or a likelihood does.
const REMEMBERED: usize = 16;

type Outcome = Result<Arc<Solved>, Unsolvable>;

pub(super) struct System {
    pub file: File,
    /// What θ holds.
    pub quantities: Vec<Quantity>,
    /// The symbols of the equilibrium's variables, the file's own first, and of the shocks.
    pub variables: Vec<usize>,
    pub shocks: Vec<usize>,
    /// The places of the observed variables among the `variables`.
    pub observed: Vec<usize>,
    pub equilibrium: Equilibrium,
    steady: Steady,
    latest: Mutex<VecDeque<(Vec<f64>, Outcome)>>,
}

/// The first-order solution at one θ.
pub(super) struct Solved {
    /// Each symbol's, in the steady state.
    pub values: Vec<f64>,
    pub point: Point,
    pub linear: Linear,
    /// The lower Cholesky factors of the shocks' covariance, and of the measurement errors'.
    pub shocks: DMatrix<f64>,
    pub errors: DMatrix<f64>,
}

fn fault(at: usize, cause: String, fix: &str) -> Fault {
    Fault {
        at,
        cause,
        fix: fix.into(),
    }
}

impl System {
    /// `end` is where a fault of the whole file is placed.
    pub fn new(
        mut file: File,
        quantities: Vec<Quantity>,
        order: usize,
        end: usize,
    ) -> Checked<Self> {
        let own = file.of_kind(Kind::Variable);
        let counts = [true, false].map(|is_static| {
            file.equations
                .iter()
                .filter(|own| {
                    if is_static {
                        own.is_static
                    } else {
                        own.is_dynamic
                    }
                })
                .count()
        });
        if own.is_empty() || counts != [own.len(); 2] {
            let cause = format!(
                "the model has {} equations for {} variables",
                counts[usize::from(counts[1] != own.len())],
                own.len()
            );
            return Err(fault(
                end,
                cause,
                "give a model block with one equation for each variable",
            ));
        }
        let too_many = || {
            fault(
                end,
                format!("with its leads and lags, the model has over {MOST_VARIABLES} variables"),
                "use fewer",
            )
        };
        let equations = shortened(&mut file, order).ok_or_else(too_many)?;
        let (variables, shocks) = (
            [own, file.of_kind(Kind::Auxiliary)].concat(),
            file.of_kind(Kind::Shock),
        );
        let mut places = vec![0; file.symbols.len()];
        for all in [&variables, &shocks] {
            all.iter()
                .enumerate()
                .for_each(|(at, &symbol)| places[symbol] = at);
        }
        let at_shift = |shift: i32| {
            let mut found = BTreeSet::new();
            let mut note = |own: &Term| {
                found.extend(
                    date_of(own)
                        .filter(|date| date.1 == shift)
                        .map(|date| places[date.0]),
                )
            };
            equations.iter().for_each(|own| own.visit(&mut note));
            Vec::from_iter(found)
        };
        let (ahead, states) = (at_shift(1), at_shift(-1));
        let (now, past) = (ahead.len(), ahead.len() + variables.len());
        let constants = past + states.len() + shocks.len();
        let place = |leaf: &Term| match (date_of(leaf), leaf) {
            (Some((j, _)), _) if file.symbols[j].kind == Kind::Shock => {
                past + states.len() + places[j]
            }
            (Some((j, 1)), _) => ahead.partition_point(|&own| own < places[j]),
            (Some((j, 0)), _) => now + places[j],
            (Some((j, _)), _) => past + states.partition_point(|&own| own < places[j]),
            (None, Term::Parameter(j)) => constants + j,
            _ => constants,
        };
        let tape = Tape::new(
            &equations,
            [constants, constants + file.symbols.len()],
            &place,
        );
        let terms = Basis::size(states.len() + 1 + 2 * shocks.len(), order);
        if terms.saturating_mul(tape.size()) > MOST_COEFFICIENTS {
            let cause = format!(
                "at order {order}, {} states and {} shocks take over {MOST_COEFFICIENTS} coefficients",
                states.len(),
                shocks.len()
            );
            return Err(fault(end, cause, "ask for a lower order"));
        }
        let sources = states
            .iter()
            .copied()
            .map(Some)
            .chain(shocks.iter().map(|_| None))
            .collect();
        Ok(Self {
            equilibrium: Equilibrium::new(
                tape,
                ahead.clone(),
                sources,
                [shocks.len(), order],
                file.largest_root.unwrap_or(LARGEST_ROOT),
            ),
            steady: Steady::new(&file),
            observed: file.observed.iter().map(|&j| places[j]).collect(),
            latest: Mutex::default(),
            file,
            quantities,
            variables,
            shocks,
        })
    }

    pub fn order(&self) -> usize {
        self.equilibrium.basis.order
    }

    /// About what a solution up to `order` takes.
    pub fn seconds(&self, order: usize) -> f64 {
        let equilibrium = &self.equilibrium;
        let (arguments, ahead) = (
            equilibrium.sources().len() as f64,
            equilibrium.forward_looking() as f64,
        );
        let linear =
            20_000.0 + 10.0 * (arguments + ahead).powi(3) + (self.variables.len() as f64).powi(3);
        let higher = 5.0 * ahead * arguments.powi(order as i32 + 1)
            + 20.0 * (equilibrium.basis.len() * self.variables.len()) as f64;
        1e-9 * (linear + if order > 1 { higher } else { 0.0 })
    }

    /// The variables that are carried from one period to the next.
    pub fn states(&self) -> Vec<usize> {
        self.equilibrium
            .sources()
            .iter()
            .flatten()
            .copied()
            .collect()
    }

    /// Each symbol's value in the steady state.
    pub fn steady_state(&self, theta: &[f64]) -> Result<Vec<f64>, Miss> {
        let mut values = self.file.values.clone();
        for (quantity, &value) in self.quantities.iter().zip(theta) {
            if let Quantity::Parameter(j) = *quantity {
                values[j] = value;
            }
        }
        self.steady.find(&mut values).map(|()| values)
    }

    /// Later searches start from the steady state at `theta`, if it has one. Says whether the search chose it among many.
    pub fn start_from(&mut self, theta: &[f64]) -> bool {
        let Ok(values) = self.steady_state(theta) else {
            return false;
        };
        let is_arbitrary = self.steady.is_arbitrary(&self.file.values, &values);
        (self.variables.iter()).for_each(|&j| self.file.values[j] = values[j]);
        is_arbitrary
    }

    pub fn solve(&self, theta: &[f64]) -> Outcome {
        let latest = || self.latest.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some((_, known)) = latest().iter().find(|own| own.0 == theta) {
            return known.clone();
        }
        let outcome = self.solve_anew(theta).map(Arc::new);
        let mut latest = latest();
        latest.truncate(REMEMBERED - 1);
        latest.push_front((theta.into(), outcome.clone()));
        outcome
    }

    fn solve_anew(&self, theta: &[f64]) -> Result<Solved, Unsolvable> {
        let (shocks, errors) = (
            self.factor(&self.shocks, theta)?,
            self.factor(&self.file.observed, theta)?,
        );
        let values = self
            .steady_state(theta)
            .map_err(|_| Unsolvable::NoSteadyState)?;
        let steady_state = Vec::from_iter(self.variables.iter().map(|&j| values[j]));
        let states = self.states().into_iter().map(|j| steady_state[j]);
        let arguments = Vec::from_iter(states.chain(self.shocks.iter().map(|&j| values[j])));
        let point = self.equilibrium.at(&steady_state, &arguments, &values);
        let linear = self.equilibrium.linear(&point)?;
        Ok(Solved {
            values,
            point,
            linear,
            shocks,
            errors,
        })
    }

    /// The rules up to the system's order.
    pub fn rules(&self, solved: &Solved) -> Result<DMatrix<f64>, Unsolvable> {
        let states = self.equilibrium.sources().len() - self.shocks.len();
        let loading = solved.shocks.clone().insert_rows(0, states, 0.0);
        self.equilibrium
            .rules(&solved.point, &solved.linear, &loading)
    }

    /// Correlations that are not estimated stay as they are when an sd moves.
    fn factor(&self, symbols: &[usize], theta: &[f64]) -> Result<DMatrix<f64>, Unsolvable> {
        let given = |quantity: Quantity| {
            Some(theta[self.quantities.iter().position(|&own| own == quantity)?])
        };
        let value = |quantity| {
            given(quantity)
                .or_else(|| self.file.calibrated(quantity))
                .unwrap_or(0.0)
        };
        let sds = Vec::from_iter(symbols.iter().map(|&j| value(Quantity::Sd(j)).abs()));
        let correlations = DMatrix::from_fn(symbols.len(), symbols.len(), |i, j| {
            match (symbols[i], symbols[j]) {
                _ if i == j => 1.0,
                _ if sds[i] * sds[j] == 0.0 => 0.0,
                (a, b) => given(Quantity::Correlation(b, a))
                    .unwrap_or_else(|| value(Quantity::Correlation(a, b))),
            }
        });
        let mut factor = square_root(correlations).ok_or(Unsolvable::NoCovariance)?;
        (factor.row_iter_mut().zip(sds)).for_each(|(mut row, sd)| row *= sd);
        Ok(factor)
    }
}

/// The lower Cholesky factor of a matrix that may be singular, as that of perfectly correlated shocks is.
pub(super) fn square_root(mut matrix: DMatrix<f64>) -> Option<DMatrix<f64>> {
    let (size, scales) = (matrix.nrows(), matrix.diagonal());
    let mut factor = DMatrix::zeros(size, size);
    for j in 0..size {
        match matrix[(j, j)] {
            pivot if pivot > 1e-11 * scales[j] => {
                let column = matrix.column(j) / pivot.sqrt();
                matrix.ger(-1.0, &column, &column, 1.0);
                factor
                    .view_mut((j, j), (size - j, 1))
                    .copy_from(&column.rows(j, size - j));
            }
            pivot if pivot >= -1e-6 * scales[j].abs() - 1e-30 => {}
            _ => return None,
        }
    }
    Some(factor)
}

/// The equations of a built-in model. Their inputs are the variables that look `ahead`, and then the text's symbols in order.
pub(crate) fn tape_of(text: &str, ahead: &[usize]) -> Option<Tape> {
    let file = super::reader::read(text, &|_| None).ok()?;
    let place = |leaf: &Term| match (date_of(leaf), leaf) {
        (Some((j, 1)), _) => ahead.partition_point(|&own| own < j),
        (Some((j, _)), _) | (None, &Term::Parameter(j)) => ahead.len() + j,
        _ => 0,
    };
    let inputs = ahead.len() + file.symbols.len();
    let sizes = [inputs - file.of_kind(Kind::Parameter).len(), inputs];
    let equations = Vec::from_iter(file.equations.into_iter().map(|own| own.residual));
    Some(Tape::new(&equations, sizes, &place))
}
