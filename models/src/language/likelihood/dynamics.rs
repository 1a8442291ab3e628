//! A model's statements as a state-space model: a first state, and a row's values and next state from the last.

use std::collections::HashSet;

use super::super::laws::Algebra;
use super::super::op::Op;
use super::super::tree::{Step, Term, Tree};
use super::flow::{Flow, Id, Node};
use super::obstacle::{Obstacle, Reason};
use super::stage::{Stage, without_idle_states};
use crate::Prior;

/// The most operations in a row, with its loops written out.
pub(super) const MOST_OPERATIONS: usize = 50_000;

pub(super) struct Dynamics {
    /// Each state before the first row.
    pub first: Vec<Id>,
    pub next: Vec<Id>,
    /// How many of the states later rows read. The rest only show a variable.
    pub carried: usize,
    pub observed: Vec<Id>,
    /// The input that holds each observed column's datum.
    pub data: Vec<Id>,
}

struct Unroller<'a> {
    flow: &'a mut Flow,
    parameters: Vec<Id>,
    values: Vec<Id>,
    /// For each variable, its values at the end of the last rows, the latest first.
    history: Vec<Vec<Id>>,
    statements: usize,
}

impl Dynamics {
    /// `fixed` has the value of each parameter that is to be taken as a number.
    pub fn new(tree: &Tree, fixed: &[Option<f64>], flow: &mut Flow) -> Result<Self, Obstacle> {
        Self::keeping(&tree.observed, tree, fixed, flow)
    }

    /// With a state for every variable that is set, and the place of each among the states.
    pub fn with_variables(tree: &Tree, flow: &mut Flow) -> Result<(Self, Vec<usize>), Obstacle> {
        let kept = tree
            .observed
            .iter()
            .copied()
            .chain(tree.held + 1..tree.names.len());
        let free = vec![None; tree.parameters];
        let mut dynamics = Self::keeping(&Vec::from_iter(kept), tree, &free, flow)?;
        let mut places = Vec::new();
        for value in dynamics.observed.split_off(tree.observed.len()) {
            let known = dynamics.next.iter().position(|&own| own == value);
            places.push(known.unwrap_or(dynamics.next.len()));
            if known.is_none() {
                dynamics.first.push(flow.number(0.0));
                dynamics.next.push(value);
            }
        }
        Ok((dynamics, places))
    }

    /// The same states, with the parameters that `prior` fixes taken as numbers.
    pub fn at_fixed(self, prior: &Prior, flow: &mut Flow) -> Self {
        let [first, next, observed] = [self.first, self.next, self.observed].map(|roots| {
            flow.rewrite(&roots, |flow, id, _| match flow[id] {
                Node::Parameter(j) => prior.parameters()[j].fixed.map(|value| flow.number(value)),
                _ => None,
            })
        });
        Self {
            first,
            next,
            observed,
            ..self
        }
    }

    /// With these variables as the observed ones, and the states that they depend on.
    fn keeping(
        kept: &[usize],
        tree: &Tree,
        fixed: &[Option<f64>],
        flow: &mut Flow,
    ) -> Result<Self, Obstacle> {
        let parameters = fixed.iter().enumerate().map(|(j, own)| match *own {
            Some(value) => flow.number(value),
            None => flow.node(Node::Parameter(j)),
        });
        let parameters = parameters.collect();
        let mut inputs = Vec::from_iter(
            (0..=tree.held + tree.observed.len()).map(|j| flow.node(Node::Input(j))),
        );
        let data = inputs.split_off(tree.held + 1);
        let mut unroller = Unroller {
            values: vec![flow.number(0.0); tree.lags.len()],
            flow,
            parameters,
            history: Vec::new(),
            statements: 0,
        };
        unroller.values[..inputs.len()].copy_from_slice(&inputs);
        unroller.run(&tree.start)?;
        let first = unroller.make_states(tree);
        unroller.values[..inputs.len()].copy_from_slice(&inputs);
        unroller.run(&tree.step)?;
        let Unroller {
            values, history, ..
        } = unroller;
        let next = (values.iter().zip(&history))
            .flat_map(|(value, kept)| [value].into_iter().chain(kept).take(kept.len()));
        let observed = kept.iter().map(|&j| values[j]).collect();
        let mut stages = [
            Stage::new(Vec::new(), first),
            Stage::new(observed, next.copied().collect()),
        ];
        without_idle_states(flow, &mut stages);
        let [start, step] = stages;
        Ok(Self {
            first: start.next,
            carried: step.next.len(),
            next: step.next,
            observed: step.terms,
            data,
        })
    }

    /// Whether each state is [exact](exact_nodes), if these observed values are always data.
    pub fn exact_states(&self, flow: &Flow, are_data: &[Id], whole: &[bool]) -> Vec<bool> {
        let roots = [&self.first[..], &self.next].concat();
        let mut states = vec![true; self.next.len()];
        loop {
            let exact = exact_nodes(flow, &roots, are_data, &states, whole);
            let pairs = self.first.iter().zip(&self.next);
            let found = Vec::from_iter(pairs.map(|(a, b)| exact.contains(a) && exact.contains(b)));
            if found == states {
                return found;
            }
            states = found;
        }
    }
}

/// The nodes whose possible values are countable and the same at every θ, so that a datum can equal one with a
/// positive probability. `states` and `whole` say which states and parameters are such.
pub(super) fn exact_nodes(
    flow: &Flow,
    roots: &[Id],
    are_data: &[Id],
    states: &[bool],
    whole: &[bool],
) -> HashSet<Id> {
    let mut exact = HashSet::new();
    for id in flow.expression(roots) {
        let all = |operands: &[Id]| operands.iter().all(|own| exact.contains(own));
        let is_exact = match &flow[id] {
            Node::Number(_) | Node::Input(_) => true,
            &Node::Parameter(j) => whole[j],
            &Node::State(j) => states[j],
            Node::Draw(law, ..) => law.is_discrete(),
            Node::Op(Op::Floor | Op::Round | Op::Sign, _) => true,
            Node::Op(Op::Select, operands) => all(&operands[1..]),
            Node::Op(op, operands) => op.is_comparison() || all(operands),
            _ => false,
        };
        if is_exact || are_data.contains(&id) {
            exact.insert(id);
        }
    }
    exact
}

impl Unroller<'_> {
    /// Puts states in the place of what `start` left, and gives their first values.
    fn make_states(&mut self, tree: &Tree) -> Vec<Id> {
        let mut changing = Vec::new();
        tree.step
            .iter()
            .for_each(|step| step.targets(&mut changing));
        let mut first = Vec::new();
        for (j, &lags) in tree.lags.iter().enumerate() {
            let started = self.values[j];
            let is_carried =
                j > tree.held && (changing.contains(&j) || !self.flow.is_constant(started));
            let states = first.len()..first.len() + lags.max(is_carried.into());
            let kept = Vec::from_iter(states.map(|state| self.flow.node(Node::State(state))));
            first.resize(first.len() + kept.len(), started);
            if is_carried {
                self.values[j] = kept[0];
            }
            self.history.push(kept);
        }
        first
    }

    fn run(&mut self, steps: &[Step]) -> Result<(), Obstacle> {
        for step in steps {
            match step {
                Step::Set(variable, term, statement) => {
                    self.values[*variable] = self.term(term);
                    self.statements += 1;
                    if self.flow.len().max(self.statements) > MOST_OPERATIONS {
                        return Err(Obstacle::new(statement, Reason::TooLong));
                    }
                }
                Step::Repeat(count, body) => (0..*count).try_for_each(|_| self.run(body))?,
                Step::If(condition, then, otherwise, _) => {
                    let condition = self.term(condition);
                    let before = self.values.clone();
                    self.run(then)?;
                    let if_true = std::mem::replace(&mut self.values, before);
                    self.run(otherwise)?;
                    for (value, if_true) in self.values.iter_mut().zip(if_true) {
                        *value = self.flow.op(Op::Select, &[condition, if_true, *value]);
                    }
                }
            }
        }
        Ok(())
    }

    fn term(&mut self, term: &Term) -> Id {
        match term {
            &Term::Number(value) => self.flow.number(value),
            &Term::Parameter(j) => self.parameters[j],
            &Term::Variable(j) => self.values[j],
            &Term::Lag(j, rows) => self.history[j][rows - 1],
            Term::Op(op, operands) => {
                let operands = self.terms(operands);
                self.flow.op(*op, &operands)
            }
            Term::Draw(law, arguments) => {
                let arguments = self.terms(arguments);
                self.flow.draw(*law, arguments)
            }
            Term::Summary(..) => self.flow.number(f64::NAN),
        }
    }

    fn terms(&mut self, terms: &[Term]) -> Vec<Id> {
        terms.iter().map(|term| self.term(term)).collect()
    }
}
