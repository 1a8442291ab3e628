//! A model whose names are all resolved.

use std::sync::Arc;

use super::code::System;
use super::fault::Span;
use super::laws::Law;
use super::op::Op;

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Term {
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
pub(crate) enum Summary {
    Mean,
    Sd,
    Correlation,
}

impl Term {
    fn parts(&self) -> &[Self] {
        match self {
            Self::Op(_, terms) | Self::Draw(_, terms) | Self::Summary(_, terms) => terms,
            _ => &[],
        }
    }

    /// Calls `each` on it, and on every term in it.
    pub fn visit(&self, each: &mut impl FnMut(&Self)) {
        each(self);
        self.parts().iter().for_each(|part| part.visit(each));
    }

    pub fn has(&self, is_sought: &impl Fn(&Self) -> bool) -> bool {
        is_sought(self) || self.parts().iter().any(|part| part.has(is_sought))
    }

    pub fn size(&self) -> usize {
        1 + self.parts().iter().map(Self::size).sum::<usize>()
    }

    pub fn depth(&self) -> usize {
        1 + self.parts().iter().map(Self::depth).max().unwrap_or(0)
    }

    /// Those that it reads, each once.
    pub fn parameters(&self) -> Vec<usize> {
        let mut found = Vec::new();
        self.visit(&mut |term| match *term {
            Self::Parameter(j) if !found.contains(&j) => found.push(j),
            _ => {}
        });
        found
    }

    /// Its value, if it is made of numbers and parameters alone; else NaN.
    pub fn at(&self, theta: &[f64]) -> f64 {
        match self {
            &Self::Number(value) => value,
            &Self::Parameter(j) => theta.get(j).copied().unwrap_or(f64::NAN),
            Self::Op(op, operands) => {
                let mut values = [0.0; 3];
                (values.iter_mut().zip(operands)).for_each(|(own, term)| *own = term.at(theta));
                op.of(&values[..operands.len()])
            }
            _ => f64::NAN,
        }
    }
}

#[derive(Clone, Debug)]
pub(super) enum Step {
    Set(usize, Term, Span),
    If(Term, Vec<Step>, Vec<Step>, Span),
    /// With a variable, if there is one, after whose first zero the body changes nothing.
    Repeat(usize, Vec<Step>, Option<usize>),
    /// Differential equations, what they read, and the variables that they move.
    Solve(Arc<System>, Vec<Term>, Vec<usize>, Span),
}

impl Step {
    /// Calls `each` on it, and on every step in it.
    pub fn visit<'a>(&'a self, each: &mut impl FnMut(&'a Self)) {
        each(self);
        let (first, second): (&[Self], &[Self]) = match self {
            Self::If(_, then, otherwise, _) => (then, otherwise),
            Self::Repeat(_, body, _) => (body, &[]),
            Self::Set(..) | Self::Solve(..) => return,
        };
        first.iter().chain(second).for_each(|step| step.visit(each));
    }

    pub fn visit_terms(&self, each: &mut impl FnMut(&Term)) {
        self.visit(&mut |step| match step {
            Self::Set(_, term, _) | Self::If(term, ..) => term.visit(each),
            Self::Solve(_, terms, ..) => terms.iter().for_each(|term| term.visit(each)),
            Self::Repeat(..) => {}
        });
    }

    /// The variables that it sets itself, and where it stands.
    pub fn setting(&self) -> Option<(&[usize], &Span)> {
        match self {
            Self::Set(variable, _, span) => Some((std::slice::from_ref(variable), span)),
            Self::Solve(_, _, variables, span) => Some((variables, span)),
            Self::If(..) | Self::Repeat(..) => None,
        }
    }
}

/// The variables that some steps may set, in order.
pub(super) fn targets<'a>(steps: impl IntoIterator<Item = &'a Step>) -> Vec<usize> {
    let mut found = Vec::new();
    for step in steps {
        step.visit(&mut |own| found.extend(own.setting().iter().flat_map(|setting| setting.0)));
    }
    found.sort_unstable();
    found.dedup();
    found
}

/// The variable `t`.
pub(super) const ROW: usize = 0;

/// What is run for a sample.
#[derive(Clone, Debug)]
pub(super) struct Tree {
    pub parameters: usize,
    /// Each variable's. After `t` come the held columns, and then those that are set.
    pub names: Vec<String>,
    /// The longest lag of each, and of those without a name that follow them.
    pub lags: Vec<usize>,
    /// The held columns: a panel's keys, the time, and then the given ones.
    pub held: usize,
    /// The number of a panel's keys.
    pub keys: usize,
    /// The place of the time among the held columns.
    pub time: Option<usize>,
    /// The time that a step takes, if steps are also run between rows.
    pub every: Option<f64>,
    /// For each held column, its values where there are no data. With none it is standard normal.
    pub stand_ins: Vec<Vec<f64>>,
    pub start: Vec<Step>,
    pub step: Vec<Step>,
    pub observed: Vec<usize>,
    pub burn: usize,
    /// The first rows of each unit that are taken from the data.
    pub history: usize,
}
