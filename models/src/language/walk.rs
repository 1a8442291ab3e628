//! One sample, a statement at a time and in plain f64. It shows where a simulation went wrong, and
//! what the bytecode must give.

use super::fault::Span;
use super::held::Held;
use super::laws::{Algebra, Shock};
use super::op::Op;
use super::shocks::{KINDS, Tape, Tapes};
use super::tree::{Step, Term, Tree, targets};
use crate::{Matrix, Seed};

/// A value, with the statement that first made it undefined or infinite if it is.
#[derive(Clone, Copy, Default)]
struct Traced<'a> {
    value: f64,
    blame: Option<Blame<'a>>,
}

#[derive(Clone, Copy)]
pub(super) struct Blame<'a> {
    pub statement: &'a Span,
    pub value: f64,
    /// Counted from 1; none in `start`.
    pub row: Option<usize>,
    pub is_ode: bool,
}

struct Walker<'a> {
    theta: &'a [f64],
    tapes: Tapes<'static>,
    values: Vec<Traced<'a>>,
    /// Each variable's values at the end of the last steps, the latest first.
    history: Vec<Vec<Traced<'a>>>,
    row: Option<usize>,
}

impl<'a> Algebra for Walker<'a> {
    type Value = Traced<'a>;

    fn number(&mut self, value: f64) -> Traced<'a> {
        Traced { value, blame: None }
    }

    fn op(&mut self, op: Op, operands: &[Traced<'a>]) -> Traced<'a> {
        let [a, b, c] = super::op::padded(operands);
        let value = op.apply(a.value, b.value, c.value);
        let inherited = match op {
            Op::Select if !a.value.is_nan() => {
                if a.value != 0.0 {
                    b.blame
                } else {
                    c.blame
                }
            }
            _ => a.blame.or(b.blame).or(c.blame),
        };
        Traced {
            value,
            blame: inherited.filter(|_| !value.is_finite()),
        }
    }

    fn shock(&mut self, shock: Shock) -> Traced<'a> {
        let value = self.tapes[shock as usize]
            .advance()
            .next()
            .map_or(f64::NAN, |lane| lane.0[0].into());
        self.number(value)
    }
}

/// The observed columns of a sample, and what first made one of its values undefined or infinite.
pub(super) fn walk<'a>(
    tree: &'a Tree,
    theta: &'a [f64],
    held: &Held,
    seed: Seed,
) -> (Matrix, Option<Blame<'a>>) {
    let tapes = KINDS.map(|shock| Tape::fresh(shock, &[seed]));
    let mut walker = Walker {
        theta,
        tapes,
        values: Vec::new(),
        history: Vec::new(),
        row: None,
    };
    let mut sample = Matrix::zeros(0, tree.observed.len());
    let mut blame = None;
    for ticks in held.ticks() {
        walker.values = vec![Traced::default(); tree.lags.len()];
        let first = ticks.clone().take(1);
        for tick in first.clone() {
            walker.load(held.inputs(tick), None);
            walker.recall(tree, tick.recalled);
            walker.run(&tree.start);
        }
        walker.values[..=tree.held].fill(Traced::default());
        walker.history = walker
            .values
            .iter()
            .zip(&tree.lags)
            .map(|(&value, &lags)| vec![value; lags])
            .collect();
        for (i, tick) in first.cycle().take(tree.burn).chain(ticks).enumerate() {
            walker.load(held.inputs(tick), Some(tick.row + 1));
            match tick.recalled {
                Some(data) => walker.recall(tree, Some(data)),
                None => walker.run(&tree.step),
            }
            for (kept, &value) in walker.history.iter_mut().zip(&walker.values) {
                kept.insert(0, value);
                kept.pop();
            }
            if i >= tree.burn && tick.skipped == 0 {
                let observed = tree.observed.iter().map(|&j| walker.values[j]);
                blame = blame.or(observed.clone().find_map(|traced| traced.blame));
                sample.push(&observed.map(|traced| traced.value).collect::<Vec<_>>());
            }
        }
    }
    (sample, blame)
}

impl<'a> Walker<'a> {
    fn load(&mut self, inputs: impl Iterator<Item = f64>, row: Option<usize>) {
        self.row = row;
        for (traced, value) in self.values.iter_mut().zip(inputs) {
            *traced = Traced { value, blame: None };
        }
    }

    fn recall(&mut self, tree: &Tree, data: Option<&[f64]>) {
        for (&j, &value) in tree.observed.iter().zip(data.unwrap_or_default()) {
            self.values[j] = Traced { value, blame: None };
        }
    }

    fn run(&mut self, steps: &'a [Step]) {
        for step in steps {
            match step {
                Step::Set(variable, term, statement) => {
                    self.values[*variable] = self.blamed(term, statement)
                }
                Step::Repeat(count, body, _) => (0..*count).for_each(|_| self.run(body)),
                Step::Solve(system, inputs, variables, statement) => {
                    let inputs = self.terms(inputs);
                    let inherited = inputs.iter().find_map(|own| own.blame);
                    for (&j, value) in variables
                        .iter()
                        .zip(system.solve(inputs.iter().map(|own| own.value)))
                    {
                        let own = Blame {
                            statement,
                            value,
                            row: self.row,
                            is_ode: true,
                        };
                        let blame = (!value.is_finite()).then(|| inherited.unwrap_or(own));
                        self.values[j] = Traced { value, blame };
                    }
                }
                Step::If(condition, then, otherwise, statement) => {
                    let condition = self.blamed(condition, statement);
                    // Both run, so that later draws get the same shocks whichever is taken.
                    let before = self.values.clone();
                    self.run(then);
                    let if_true = std::mem::replace(&mut self.values, before);
                    self.run(otherwise);
                    for j in targets([step]) {
                        self.values[j] =
                            self.op(Op::Select, &[condition, if_true[j], self.values[j]]);
                    }
                }
            }
        }
    }

    /// The term's value, blamed on `statement` if it is the first not to be finite.
    fn blamed(&mut self, term: &Term, statement: &'a Span) -> Traced<'a> {
        let Traced { value, blame } = self.term(term);
        let own = (!value.is_finite()).then_some(Blame {
            statement,
            value,
            row: self.row,
            is_ode: false,
        });
        Traced {
            value,
            blame: blame.or(own),
        }
    }

    fn term(&mut self, term: &Term) -> Traced<'a> {
        match term {
            &Term::Number(value) => self.number(value),
            &Term::Parameter(j) => self.number(self.theta[j]),
            &Term::Variable(j) => self.values[j],
            &Term::Lag(j, rows) => self.history[j][rows - 1],
            Term::Op(op, operands) => {
                let operands = self.terms(operands);
                self.op(*op, &operands)
            }
            Term::Draw(law, arguments) => law.draw(&self.terms(arguments), self),
            Term::Summary(..) => self.number(f64::NAN),
        }
    }

    fn terms(&mut self, terms: &[Term]) -> Vec<Traced<'a>> {
        terms.iter().map(|term| self.term(term)).collect()
    }
}
