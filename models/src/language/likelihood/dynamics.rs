//! A model's statements as a state-space model: a first state, and a row's values and next state from the last.

use std::collections::HashSet;

use super::super::laws::Algebra;
use super::super::op::Op;
use super::super::tree::{Step, Term, Tree, targets};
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
    /// Each state after a row of history, if the model has any.
    pub recalled: Option<Vec<Id>>,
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
                dynamics
                    .recalled
                    .iter_mut()
                    .for_each(|own| own.push(flow.number(0.0)));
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
        unroller.take_data(tree, &data);
        unroller.run(&tree.start)?;
        // Nothing is known of a covariate before the first row.
        unroller.values[..inputs.len()].fill(unroller.flow.number(0.0));
        let first = unroller.make_states(tree);
        unroller.values[..inputs.len()].copy_from_slice(&inputs);
        let before = unroller.values.clone();
        unroller.run(&tree.step)?;
        let step = Stage::new(
            kept.iter().map(|&j| unroller.values[j]).collect(),
            unroller.next_states(),
        );
        unroller.values = before;
        unroller.take_data(tree, &data);
        let recall = Stage::new(Vec::new(), unroller.next_states());
        let mut stages = [Stage::new(Vec::new(), first), step, recall];
        without_idle_states(flow, &mut stages[..if tree.history > 0 { 3 } else { 2 }]);
        let [start, step, recall] = stages;
        Ok(Self {
            first: start.next,
            carried: step.next.len(),
            next: step.next,
            recalled: (tree.history > 0).then_some(recall.next),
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
    fn take_data(&mut self, tree: &Tree, data: &[Id]) {
        let data = tree.observed.iter().zip(data).filter(|_| tree.history > 0);
        data.for_each(|(&j, &datum)| self.values[j] = datum);
    }

    fn next_states(&self) -> Vec<Id> {
        let each = self.values.iter().zip(&self.history);
        let shifted =
            each.flat_map(|(value, kept)| [value].into_iter().chain(kept).take(kept.len()));
        shifted.copied().collect()
    }

    /// Puts states in the place of what `start` left, and gives their first values.
    fn make_states(&mut self, tree: &Tree) -> Vec<Id> {
        let changing = targets(&tree.step);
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
                Step::Solve(system, inputs, variables, statement) => {
                    let inputs = self.terms(inputs);
                    for (part, &j) in variables.iter().enumerate() {
                        self.values[j] =
                            self.flow
                                .node(Node::Solved(system.clone(), inputs.clone(), part));
                    }
                    self.statements += system.attempt.len();
                    if self.statements > MOST_OPERATIONS {
                        return Err(Obstacle::new(statement, Reason::TooLong));
                    }
                }
                Step::Repeat(count, body, _) => (0..*count).try_for_each(|_| self.run(body))?,
                Step::If(condition, then, otherwise, _) => {
                    let condition = self.term(condition);
                    let before = self.values.clone();
                    self.run(then)?;
                    let if_true = std::mem::replace(&mut self.values, before);
                    self.run(otherwise)?;
                    for j in targets([step]) {
                        self.values[j] = self
                            .flow
                            .op(Op::Select, &[condition, if_true[j], self.values[j]]);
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
