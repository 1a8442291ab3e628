//! A model whose names are all resolved.

use super::fault::Span;
use super::laws::Law;
use super::op::Op;

#[derive(Clone, Debug)]
pub(super) enum Term {
    Number(f64),
    Parameter(usize),
    Variable(usize),
    /// A variable, and how many rows back.
    Lag(usize, usize),
    Op(Op, Vec<Term>),
    Draw(Law, Vec<Term>),
    Summary(Summary, Vec<Term>),
}

/// What `statistics` may take of a sample's rows.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Summary {
    Mean,
    Sd,
    Correlation,
}

impl Term {
    /// Its value, if it is made of numbers and parameters alone; else NaN.
    pub fn at(&self, theta: &[f64]) -> f64 {
        match self {
            &Self::Number(value) => value,
            &Self::Parameter(j) => theta.get(j).copied().unwrap_or(f64::NAN),
            Self::Op(op, operands) => op.of(&operands
                .iter()
                .map(|term| term.at(theta))
                .collect::<Vec<_>>()),
            _ => f64::NAN,
        }
    }
}

#[derive(Clone, Debug)]
pub(super) enum Step {
    Set(usize, Term, Span),
    If(Term, Vec<Step>, Vec<Step>, Span),
    Repeat(usize, Vec<Step>),
}

impl Step {
    /// Adds the variables that it may set.
    pub fn targets(&self, found: &mut Vec<usize>) {
        match self {
            &Self::Set(variable, ..) if !found.contains(&variable) => found.push(variable),
            Self::Set(..) => {}
            Self::If(_, then, otherwise, _) => then
                .iter()
                .chain(otherwise)
                .for_each(|step| step.targets(found)),
            Self::Repeat(_, body) => body.iter().for_each(|step| step.targets(found)),
        }
    }
}

/// The variable `t`.
pub(super) const ROW: usize = 0;

/// What is run for a sample.
#[derive(Clone, Debug)]
pub(super) struct Tree {
    pub parameters: usize,
    /// Each variable's. After `t` come the held columns, and then those that are set.
    pub names: Vec<String>,
    /// The longest lag of each.
    pub lags: Vec<usize>,
    /// The held columns: a panel's keys, and then the given ones.
    pub held: usize,
    pub is_panel: bool,
    pub start: Vec<Step>,
    pub step: Vec<Step>,
    pub observed: Vec<usize>,
    pub burn: usize,
}
