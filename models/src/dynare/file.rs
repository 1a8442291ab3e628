//! What a file says, as it stands at its first estimation or simulation.

use std::collections::{BTreeMap, HashMap};

use crate::Marginal;
use crate::language::Term;

/// The longest lead or lag.
pub(super) const MOST_PERIODS: i32 = 200;

/// A variable or a shock, so many periods on. Any value that does not move is a [`Term::Parameter`] of its symbol.
pub(super) fn dated(symbol: usize, shift: i32) -> Term {
    // Rows back from a lead that no shifting reaches.
    Term::Lag(symbol, (1_000 * MOST_PERIODS - shift) as usize)
}

pub(super) fn date_of(term: &Term) -> Option<(usize, i32)> {
    match *term {
        Term::Lag(symbol, rows) => Some((symbol, 1_000 * MOST_PERIODS - rows as i32)),
        _ => None,
    }
}

/// The term with what `change` makes of each dated symbol.
pub(super) fn redated(term: &Term, change: &mut impl FnMut(usize, i32) -> Term) -> Term {
    match term {
        Term::Op(op, operands) => Term::Op(
            *op,
            operands.iter().map(|own| redated(own, change)).collect(),
        ),
        leaf => date_of(leaf).map_or_else(|| leaf.clone(), |(symbol, shift)| change(symbol, shift)),
    }
}

pub(super) fn shifted(term: &Term, by: i32) -> Term {
    redated(term, &mut |symbol, shift| dated(symbol, shift + by))
}

/// With every variable at its steady state.
pub(super) fn at_rest(term: &Term) -> Term {
    redated(term, &mut |symbol, _| Term::Parameter(symbol))
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Kind {
    Variable,
    Shock,
    Parameter,
    /// A value of MATLAB's, or one that only `steady_state_model` uses.
    Other,
    /// A variable of our own, which stands for a term.
    Auxiliary,
}

#[derive(Clone)]
pub(super) struct Symbol {
    pub name: String,
    pub kind: Kind,
    /// Where it is declared.
    pub at: usize,
}

#[derive(Clone)]
pub(super) struct Equation {
    pub residual: Term,
    /// Whether it holds in the steady state, and whether around it.
    pub is_static: bool,
    pub is_dynamic: bool,
    pub at: usize,
}

/// Something that can be estimated. An observed variable's sd is that of its measurement error.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Quantity {
    Parameter(usize),
    Sd(usize),
    Correlation(usize, usize),
}

#[derive(Clone)]
pub(super) struct Estimated {
    pub quantity: Quantity,
    /// Its initial value, or else its prior's mean.
    pub start: f64,
    /// `None` if the file gives neither a prior nor two bounds.
    pub marginal: Option<Marginal>,
    pub at: usize,
}

/// How a file's `estimation` takes its data.
#[derive(Clone, Debug, Default)]
pub struct DataOptions {
    /// Its path from the model's folder, perhaps without an extension.
    pub file: Option<String>,
    /// The sheet of a workbook.
    pub sheet: Option<String>,
    /// The first row that is used, from 1.
    pub first: Option<usize>,
    /// How many are.
    pub count: Option<usize>,
    pub(super) presample: usize,
    pub(super) is_loglinear: bool,
    pub(super) are_logs: bool,
    pub(super) is_demeaned: bool,
    /// Whether the filter starts from a variance of 10, and not from the stationary one.
    pub(super) has_wide_start: bool,
}

#[derive(Clone, Default)]
pub(super) struct File {
    pub symbols: Vec<Symbol>,
    pub places: HashMap<String, usize>,
    /// Each symbol's: NaN for a parameter that has none, and for a variable its initial one.
    pub values: Vec<f64>,
    pub equations: Vec<Equation>,
    /// Each auxiliary variable, with what it equals.
    pub definitions: Vec<(usize, Term)>,
    pub is_linear: bool,
    pub predetermined: Vec<usize>,
    /// The assignments of `steady_state_model`, if there is one.
    pub steady_state: Option<Vec<(usize, Term)>>,
    pub skips_check: bool,
    /// Of shocks and of measurement errors, by their symbols in order.
    pub covariances: BTreeMap<(usize, usize), f64>,
    pub observed: Vec<usize>,
    pub estimated: Vec<Estimated>,
    pub order: Option<usize>,
    /// Its `qz_criterium`: the largest root that counts as stable.
    pub largest_root: Option<f64>,
    pub data: DataOptions,
    /// The commands that were passed over.
    pub skipped: Vec<String>,
}

impl File {
    pub fn add(&mut self, name: &str, kind: Kind, at: usize) -> usize {
        self.places.insert(name.into(), self.symbols.len());
        self.symbols.push(Symbol {
            name: name.into(),
            kind,
            at,
        });
        self.values
            .push(if matches!(kind, Kind::Parameter | Kind::Other) {
                f64::NAN
            } else {
                0.0
            });
        self.symbols.len() - 1
    }

    /// The present value of a new variable that equals `term`.
    pub fn define(&mut self, name: &str, term: Term) -> usize {
        let symbol = self.add(name, Kind::Auxiliary, 0);
        self.definitions.push((symbol, term));
        symbol
    }

    pub fn of_kind(&self, kind: Kind) -> Vec<usize> {
        Vec::from_iter((0..self.symbols.len()).filter(|&j| self.symbols[j].kind == kind))
    }

    pub fn name(&self, symbol: usize) -> &str {
        &self.symbols[symbol].name
    }

    pub fn covariance(&self, a: usize, b: usize) -> f64 {
        self.covariances
            .get(&(a.min(b), a.max(b)))
            .copied()
            .unwrap_or(0.0)
    }

    pub fn name_of(&self, quantity: Quantity) -> String {
        match quantity {
            Quantity::Parameter(j) => self.name(j).into(),
            Quantity::Sd(j) => format!("stderr_{}", self.name(j)),
            Quantity::Correlation(a, b) => format!("corr_{}_{}", self.name(a), self.name(b)),
        }
    }

    /// The value that the file gives it, if it gives any.
    pub fn calibrated(&self, quantity: Quantity) -> Option<f64> {
        let known = |a: usize, b: usize| self.covariances.get(&(a.min(b), a.max(b))).copied();
        let value = match quantity {
            Quantity::Parameter(j) => self.values[j],
            Quantity::Sd(j) => known(j, j)?.sqrt(),
            Quantity::Correlation(a, b) => known(a, b)? / (known(a, a)? * known(b, b)?).sqrt(),
        };
        (!value.is_nan()).then_some(value)
    }
}
