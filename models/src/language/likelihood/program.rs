//! Stages as bytecode. What is the same across the lanes is worked out once, in f64, and registers are used again.

use std::collections::HashMap;
use std::sync::Arc;

use super::super::code::{Instruction, Register, System, run_scalar, total};
use super::super::kernels::Cell;
use super::super::laws::Shock;
use super::super::op::Op;
use super::super::registers::Registers;
use super::flow::{Flow, Id, Node};
use super::stage::{Stage, random_states};
use crate::lanes::{Buffer, Lane, Stream};

/// What a value depends on: θ, the row, and the particle or hypothesis.
type Sources = u8;
const THETA: Sources = 1;
const ROW: Sources = 2;
const OWN: Sources = 4;

/// About the nanoseconds that a shock takes, and an operation that is not on the lanes.
const SHOCK_COST: f64 = 2.0;
const SCALAR_COST: f64 = 6.0;

/// What differs from lane to lane.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Across {
    Thetas,
    Particles,
}

/// A stage. Its scalars are in slots, which begin with θ, the row's inputs and the states.
#[derive(Default)]
pub(super) struct Routine {
    scalar: Vec<Instruction>,
    /// The slots that are copied across the lanes of a register.
    broadcasts: Vec<(usize, Register)>,
    /// What all hypotheses share, and what is run for each one, or for each block of particles.
    pub shared: Vec<Instruction>,
    pub own: Vec<Instruction>,
    pub choices: Vec<(usize, Register)>,
    /// The sum of the terms, unless that is zero.
    pub term: Option<Register>,
    pub own_next: Vec<Register>,
    /// Registers across θ, and slots across particles.
    pub shared_next: Vec<usize>,
}

pub(super) struct Program {
    initial: Vec<f64>,
    setup: Vec<Instruction>,
    /// The slots that depend on θ at most and are read on the lanes, with their registers.
    prepared_slots: Vec<usize>,
    pub prepared: Vec<Register>,
    first_input: usize,
    /// Whether each state differs among particles or hypotheses.
    pub is_own: Vec<bool>,
    /// The states of each particle or hypothesis are the first registers.
    pub own_states: usize,
    /// Where the others are, in the order of [`Routine::shared_next`].
    pub shared_states: Vec<usize>,
    pub registers: usize,
    pub routines: Vec<Routine>,
}

impl Program {
    pub fn new(
        flow: &mut Flow,
        stages: &[Stage],
        parameters: usize,
        inputs: usize,
        across: Across,
    ) -> Self {
        let is_own = random_states(flow, stages);
        let terms = Vec::from_iter(stages.iter().map(|stage| flow.sum(stage.terms.clone())));
        let states =
            |wanted: bool| Vec::from_iter((0..is_own.len()).filter(|&j| is_own[j] == wanted));
        let (own, shared) = (states(true), states(false));
        let first_state = parameters + inputs;
        let mut state_registers = vec![0; is_own.len()];
        (own.iter().chain(&shared).zip(0..))
            .for_each(|(&j, register)| state_registers[j] = register);
        let mut compiler = Compiler {
            flow,
            across,
            sources: sources(flow, &is_own),
            first_state,
            state_registers,
            slots: HashMap::new(),
            solved: HashMap::new(),
            prepared: HashMap::new(),
            program: Self {
                initial: vec![0.0; first_state + is_own.len()],
                setup: Vec::new(),
                prepared_slots: Vec::new(),
                prepared: Vec::new(),
                first_input: parameters,
                is_own: is_own.clone(),
                own_states: own.len(),
                shared_states: match across {
                    Across::Thetas => (own.len()..is_own.len()).collect(),
                    Across::Particles => shared.iter().map(|j| first_state + j).collect(),
                },
                registers: is_own.len(),
                routines: Vec::new(),
            },
        };
        for (stage, term) in stages.iter().zip(terms) {
            let next = |states: &[usize]| Vec::from_iter(states.iter().map(|&j| stage.next[j]));
            let routine = compiler.routine(term, &next(&own), &next(&shared));
            compiler.program.routines.push(routine);
        }
        compiler.program
    }

    /// The slots at θ.
    pub fn slots(&self, theta: &[f64]) -> Vec<f64> {
        let mut slots = self.initial.clone();
        slots[..theta.len()].copy_from_slice(theta);
        run_scalar(&self.setup, &mut slots);
        slots
    }

    /// The values of the [`prepared`](Self::prepared) registers.
    pub fn prepared_values(&self, slots: &[f64]) -> Vec<f64> {
        self.prepared_slots
            .iter()
            .map(|&slot| slots[slot])
            .collect()
    }

    /// Works out a routine's scalars for a row with these `inputs`, and puts those that it needs on the lanes.
    pub fn begin<T: Cell>(
        &self,
        routine: &Routine,
        inputs: &[f64],
        slots: &mut [f64],
        registers: &mut Registers<T>,
    ) {
        slots[self.first_input..][..inputs.len()].copy_from_slice(inputs);
        run_scalar(&routine.scalar, slots);
        for &(slot, register) in &routine.broadcasts {
            registers.fill(register, slots[slot]);
        }
    }
}

impl Routine {
    pub fn scalar_cost(&self) -> f64 {
        SCALAR_COST * (total(&self.scalar, &|_| 1.0) + self.broadcasts.len() as f64)
    }
}

/// About the nanoseconds that `code` takes for one f64.
pub(super) fn cost(code: &[Instruction]) -> f64 {
    let each = code.iter().map(|instruction| match instruction {
        Instruction::Apply { op, .. } => op.cost(),
        Instruction::Solve { system, .. } => System::USUAL_ATTEMPTS * cost(&system.attempt),
        _ => SHOCK_COST,
    });
    each.sum()
}

/// A source of shocks for blocks of so many lanes.
pub(super) struct Shocks {
    stream: Stream,
    drawn: Buffer<Lane>,
}

impl Shocks {
    pub fn new(stream: Stream, lanes: usize) -> Self {
        Self {
            stream,
            drawn: Buffer::new(lanes),
        }
    }

    pub fn run<T: Cell>(&mut self, code: &[Instruction], registers: &mut Registers<T>) {
        crate::lanes!(|s| {
            for instruction in code {
                match *instruction {
                    Instruction::Apply { op, operands, out } => {
                        registers.apply(s, op, operands, out)
                    }
                    Instruction::Draw { shock, out } => {
                        match shock {
                            Shock::Normal => self.stream.fill_normal(&mut self.drawn),
                            Shock::Uniform => self.stream.fill_uniform(&mut self.drawn),
                        }
                        for (cell, &value) in registers[out].iter_mut().zip(self.drawn.iter()) {
                            *cell = T::of_shock(value);
                        }
                    }
                    Instruction::Solve {
                        ref system,
                        ref inputs,
                        ref outs,
                    } => registers.solve(system, inputs, outs),
                    Instruction::Repeat { .. } => {}
                }
            }
        })
    }
}

/// The instruction that puts all of a system's variables side by side, from `first`.
pub(super) fn solving(
    system: &Arc<System>,
    inputs: &[Id],
    places: &HashMap<Id, usize>,
    first: usize,
) -> Instruction {
    Instruction::Solve {
        system: system.clone(),
        inputs: inputs.iter().map(|own| places[own]).collect(),
        outs: (first..first + system.outputs.len()).collect(),
    }
}

fn sources(flow: &Flow, is_own: &[bool]) -> Vec<Sources> {
    let mut sources: Vec<Sources> = Vec::new();
    for id in 0..flow.len() {
        sources.push(match flow[id] {
            Node::Number(_) => 0,
            Node::Parameter(_) => THETA,
            Node::Input(_) => ROW,
            Node::Shift(_) => THETA | ROW,
            Node::State(j) if is_own.get(j) == Some(&false) => THETA | ROW,
            Node::Op(..) | Node::Solved(..) => {
                (flow[id].operands().iter()).fold(0, |all, &own| all | sources[own])
            }
            _ => THETA | ROW | OWN,
        });
    }
    sources
}

struct Compiler<'a> {
    flow: &'a Flow,
    across: Across,
    sources: Vec<Sources>,
    first_state: usize,
    state_registers: Vec<Register>,
    slots: HashMap<Id, usize>,
    /// The first of the slots of each system that is solved off the lanes, at its inputs.
    solved: HashMap<(Arc<System>, Vec<Id>), usize>,
    prepared: HashMap<Id, Register>,
    program: Program,
}

impl Compiler<'_> {
    fn is_scalar(&self, id: Id) -> bool {
        match self.across {
            Across::Thetas => self.sources[id] < THETA | ROW,
            Across::Particles => self.sources[id] < OWN,
        }
    }

    fn routine(&mut self, term: Id, own_next: &[Id], shared_next: &[Id]) -> Routine {
        let term = Some(term).filter(|&id| self.flow.value(id) != Some(0.0));
        let mut outputs = [term.as_slice(), own_next].concat();
        let nodes = self.flow.ancestry(&[&outputs, shared_next].concat());
        if self.across == Across::Thetas {
            outputs.extend(shared_next);
        }
        let (scalars, mut vectors): (Vec<Id>, Vec<Id>) =
            nodes.iter().partition(|&&id| self.is_scalar(id));
        let mut routine = Routine::default();
        scalars.iter().for_each(|&id| self.scalar(id, &mut routine));
        vectors.sort_by_key(|&id| self.sources[id]);
        let places = self.vectors(&self.fused(&vectors, &outputs), &outputs, &mut routine);
        routine.term = term.map(|id| places[&id]);
        routine.own_next = own_next.iter().map(|id| places[id]).collect();
        let homes = match self.across {
            Across::Thetas => &places,
            Across::Particles => &self.slots,
        };
        routine.shared_next = shared_next.iter().map(|id| homes[id]).collect();
        routine
    }

    fn scalar(&mut self, id: Id, routine: &mut Routine) {
        if let Node::Solved(system, inputs, part) = &self.flow[id] {
            let (initial, parts) = (&mut self.program.initial, system.outputs.len());
            let first = *self
                .solved
                .entry((system.clone(), inputs.clone()))
                .or_insert_with(|| {
                    initial.resize(initial.len() + parts, 0.0);
                    initial.len() - parts
                });
            self.slots.insert(id, first + part);
            let code = if self.sources[id] <= THETA {
                &mut self.program.setup
            } else {
                &mut routine.scalar
            };
            if !code
                .iter()
                .any(|own| matches!(own, Instruction::Solve { outs, .. } if outs[0] == first))
            {
                code.push(solving(system, inputs, &self.slots, first));
            }
            return;
        }
        let is_new = !self.slots.contains_key(&id);
        let slot = *self.slots.entry(id).or_insert_with(|| match self.flow[id] {
            Node::Parameter(j) => j,
            Node::Input(j) => self.program.first_input + j,
            Node::State(j) => self.first_state + j,
            _ => {
                self.program
                    .initial
                    .push(self.flow.value(id).unwrap_or(0.0));
                self.program.initial.len() - 1
            }
        });
        if let Node::Op(op, operands) = self.flow[id] {
            let instruction = Instruction::Apply {
                op,
                operands: operands.map(|own| self.slots[&own]),
                out: slot,
            };
            match self.sources[id] {
                ..=THETA if is_new => self.program.setup.push(instruction),
                ..=THETA => {}
                _ => routine.scalar.push(instruction),
            }
        }
    }

    /// The nodes, with each product that only one sum reads made part of it.
    fn fused(&self, vectors: &[Id], outputs: &[Id]) -> Vec<(Id, Node)> {
        let mut readers: HashMap<Id, usize> = outputs.iter().map(|&id| (id, 1)).collect();
        for &id in vectors {
            let operands = match &self.flow[id] {
                Node::Op(op, operands) => &operands[..op.arity()],
                other => other.operands(),
            };
            (operands.iter()).for_each(|&own| *readers.entry(own).or_default() += 1);
        }
        let mut nodes = Vec::from_iter(vectors.iter().map(|&id| (id, self.flow[id].clone())));
        for (id, node) in &mut nodes {
            let Node::Op(Op::Add, [a, b, _]) = *node else {
                continue;
            };
            for (product, other) in [(a, b), (b, a)] {
                if let Node::Op(Op::Multiply, [x, y, _]) = self.flow[product]
                    && readers[&product] == 1
                    && self.sources[product] == self.sources[*id]
                {
                    *node = Node::Op(Op::MultiplyAdd, [x, y, other]);
                    readers.remove(&product);
                    break;
                }
            }
        }
        nodes.retain(|(id, _)| readers.contains_key(id));
        nodes
    }

    fn new_register(&mut self) -> Register {
        self.program.registers += 1;
        self.program.registers - 1
    }

    /// The register of a scalar that the lanes read.
    fn spread(&mut self, id: Id, routine: &mut Routine) -> Register {
        if let Some(&known) = self.prepared.get(&id) {
            return known;
        }
        let register = self.new_register();
        if self.sources[id] <= THETA {
            self.prepared.insert(id, register);
            self.program.prepared.push(register);
            self.program.prepared_slots.push(self.slots[&id]);
        } else {
            routine.broadcasts.push((self.slots[&id], register));
        }
        register
    }

    /// Writes the code on the lanes, and gives each node's register.
    fn vectors(
        &mut self,
        nodes: &[(Id, Node)],
        outputs: &[Id],
        routine: &mut Routine,
    ) -> HashMap<Id, Register> {
        let mut last_reader: HashMap<Id, Option<Id>> = HashMap::new();
        for (id, node) in nodes {
            last_reader.extend(node.operands().iter().map(|&own| (own, Some(*id))));
        }
        last_reader.extend(outputs.iter().map(|&id| (id, None)));
        let mut places = HashMap::new();
        let read = nodes
            .iter()
            .flat_map(|(_, node)| node.operands())
            .chain(outputs);
        for &id in read {
            if self.is_scalar(id) && !places.contains_key(&id) {
                places.insert(id, self.spread(id, routine));
            }
        }
        let (mut free, mut solved) = (Vec::new(), HashMap::new());
        for &(id, ref node) in nodes {
            let code = if self.sources[id] < OWN {
                &mut routine.shared
            } else {
                &mut routine.own
            };
            let out = match *node {
                Node::Solved(ref system, ref inputs, part) => {
                    part + *solved.entry((system, inputs)).or_insert_with(|| {
                        let first = self.program.registers;
                        self.program.registers += system.outputs.len();
                        code.push(solving(system, inputs, &places, first));
                        first
                    })
                }
                Node::State(j) => self.state_registers[j],
                Node::Choice(_) => self.new_register(),
                _ => free.pop().unwrap_or_else(|| self.new_register()),
            };
            places.insert(id, out);
            match *node {
                Node::Choice(index) => routine.choices.push((index, out)),
                Node::Shock(shock, _) => code.push(Instruction::Draw { shock, out }),
                Node::Shift(_) => code.push(Instruction::Draw {
                    shock: Shock::Uniform,
                    out,
                }),
                Node::Op(op, operands) => code.push(Instruction::Apply {
                    op,
                    operands: operands.map(|own| places[&own]),
                    out,
                }),
                _ => {}
            }
            // What an outer level made is read again by each pass of this one.
            for &own in node.operands() {
                let is_passing = self.sources[own] == self.sources[id]
                    && !matches!(self.flow[own], Node::State(_) | Node::Choice(_));
                if is_passing && last_reader[&own] == Some(id) && !free.contains(&places[&own]) {
                    free.push(places[&own]);
                }
            }
        }
        places
    }
}
