//! Some values of a flow, worked out for one path at a time in f64.

use std::collections::HashMap;

use rand::RngExt;
use rand_distr::{Open01, StandardNormal};

use super::super::super::code::{Instruction, run_scalar};
use super::super::super::laws::Shock;
use super::super::flow::{Flow, Id, Node};
use super::super::program::solving;
use crate::Rng;

/// For each slot that is filled from outside: the place of its value there, and the slot.
type Feeds = Vec<(usize, usize)>;

#[derive(Default)]
pub(super) struct Formula {
    initial: Vec<f64>,
    parameters: Feeds,
    inputs: Feeds,
    states: Feeds,
    /// The node, the kind and the slot of each shock.
    shocks: Vec<(Id, Shock, usize)>,
    /// What depends on θ alone, and the rest.
    setup: Vec<Instruction>,
    code: Vec<Instruction>,
    outputs: Vec<usize>,
}

impl Formula {
    /// Every draw in `outputs` must be written in shocks.
    pub fn new(flow: &Flow, outputs: &[Id]) -> Self {
        let nodes = flow.ancestry(outputs);
        let slots: HashMap<Id, usize> = nodes.iter().copied().zip(0..).collect();
        let mut formula = Self {
            outputs: outputs.iter().map(|id| slots[id]).collect(),
            ..Self::default()
        };
        formula.initial =
            Vec::from_iter(nodes.iter().map(|&id| flow.value(id).unwrap_or(f64::NAN)));
        let mut solved = HashMap::new();
        for (slot, &id) in nodes.iter().enumerate() {
            let code = match flow.is_constant(id) {
                true => &mut formula.setup,
                false => &mut formula.code,
            };
            match flow[id] {
                Node::Solved(ref system, ref inputs, part) => {
                    let first = *solved.entry((system, inputs)).or_insert_with(|| {
                        let first = formula.initial.len();
                        formula
                            .initial
                            .resize(first + system.outputs.len(), f64::NAN);
                        code.push(solving(system, inputs, &slots, first));
                        first
                    });
                    code.push(Instruction::copy(first + part, slot));
                }
                Node::Parameter(j) => formula.parameters.push((j, slot)),
                Node::Input(j) => formula.inputs.push((j, slot)),
                Node::State(j) => formula.states.push((j, slot)),
                Node::Shock(shock, _) => formula.shocks.push((id, shock, slot)),
                Node::Op(op, operands) => {
                    code.push(Instruction::Apply {
                        op,
                        operands: operands.map(|own| slots[&own]),
                        out: slot,
                    });
                }
                _ => {}
            }
        }
        formula
    }

    /// The nodes of its shocks, in the order in which it takes them.
    pub fn shocks(&self) -> impl ExactSizeIterator<Item = Id> {
        self.shocks.iter().map(|&(id, ..)| id)
    }

    pub fn draw_shocks(&self, rng: &mut Rng) -> impl Iterator<Item = f64> {
        self.shocks.iter().map(|(_, shock, _)| match shock {
            Shock::Normal => rng.sample(StandardNormal),
            Shock::Uniform => rng.sample(Open01),
        })
    }

    pub fn operations(&self) -> usize {
        self.code.len() + self.shocks.len() + self.outputs.len()
    }

    pub fn at(&self, theta: &[f64]) -> Evaluator<'_> {
        let mut slots = self.initial.clone();
        feed(&mut slots, &self.parameters, theta);
        run_scalar(&self.setup, &mut slots);
        Evaluator {
            formula: self,
            slots,
            outputs: vec![0.0; self.outputs.len()],
        }
    }
}

/// A formula at one θ.
pub(super) struct Evaluator<'a> {
    formula: &'a Formula,
    slots: Vec<f64>,
    outputs: Vec<f64>,
}

impl Evaluator<'_> {
    pub fn values(
        &mut self,
        inputs: &[f64],
        states: &[f64],
        shocks: impl IntoIterator<Item = f64>,
    ) -> &[f64] {
        let formula = self.formula;
        feed(&mut self.slots, &formula.inputs, inputs);
        feed(&mut self.slots, &formula.states, states);
        for (&(.., slot), shock) in formula.shocks.iter().zip(shocks) {
            self.slots[slot] = shock;
        }
        run_scalar(&formula.code, &mut self.slots);
        for (output, &slot) in self.outputs.iter_mut().zip(&formula.outputs) {
            *output = self.slots[slot];
        }
        &self.outputs
    }

    /// The values at fresh shocks.
    pub fn draw(&mut self, inputs: &[f64], states: &[f64], rng: &mut Rng) -> &[f64] {
        self.values(inputs, states, self.formula.draw_shocks(rng))
    }
}

fn feed(slots: &mut [f64], feeds: &Feeds, values: &[f64]) {
    for &(place, slot) in feeds {
        slots[slot] = values[place];
    }
}
