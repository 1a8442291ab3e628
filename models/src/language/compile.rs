//! From a model's statements to bytecode. Both branches of an `if` run, and each variable then takes one's value.

use super::code::{Code, Instruction, Register, prune, spread_life};
use super::graph::Graph;
use super::laws::Algebra;
use super::op::Op;
use super::tree::{Step, Term, Tree};

struct Compiler {
    graph: Graph,
    /// Where each variable's value is at this point.
    values: Vec<Register>,
    /// For each variable, where its values at the end of the last steps are, the latest first.
    history: Vec<Vec<Register>>,
}

fn copy(from: Register, out: Register) -> Instruction {
    Instruction::Apply {
        op: Op::Copy,
        operands: [from; 3],
        out,
    }
}

fn targets(steps: &[Step]) -> Vec<usize> {
    let mut found = Vec::new();
    steps.iter().for_each(|step| step.targets(&mut found));
    found
}

pub(super) fn compile(tree: &Tree) -> Code {
    let mut graph = Graph::new(tree.parameters);
    let zero = graph.number(0.0);
    let mut compiler = Compiler {
        graph,
        values: vec![zero; tree.lags.len()],
        history: Vec::new(),
    };

    compiler.graph.open();
    let inputs: Vec<Register> = (0..=tree.held).map(|_| compiler.graph.varying()).collect();
    compiler.values[..inputs.len()].copy_from_slice(&inputs);
    compiler.run(&tree.start);
    let started = compiler.values.clone();

    compiler.graph.open();
    let row: Vec<Register> = (0..=tree.held).map(|_| compiler.graph.varying()).collect();
    compiler.begin_step(tree, &row);
    compiler.run(&tree.step);
    let observed = tree.observed.iter().map(|&j| compiler.values[j]).collect();
    let step = compiler.graph.close();
    let advance = compiler.advance();

    let mut start = compiler.graph.close();
    for (&value, kept) in started.iter().zip(&compiler.history) {
        start.extend(kept.iter().map(|&home| copy(value, home)));
    }
    let code = Code {
        initial: compiler
            .graph
            .registers()
            .map(|(number, _)| number.unwrap_or(0.0))
            .collect(),
        prepared: compiler
            .graph
            .registers()
            .zip(0..)
            .filter(|((_, is_setup), _)| *is_setup)
            .map(|(_, j)| j)
            .collect(),
        setup: compiler.graph.close(),
        start,
        step,
        advance,
        inputs: inputs.into_iter().chain(row).map(Some).collect(),
        observed,
    };
    without_dead_code(code)
}

fn without_dead_code(mut code: Code) -> Code {
    let mut live = vec![false; code.initial.len()];
    code.observed
        .iter()
        .for_each(|&register| live[register] = true);
    let mut parts = [&mut code.advance, &mut code.step, &mut code.start];
    while parts.iter().fold(false, |has_grown, part| {
        spread_life(part, &mut live) | has_grown
    }) {}
    parts.iter_mut().for_each(|part| prune(part, &live));
    code.prepared.retain(|&register| live[register]);
    code.inputs
        .iter_mut()
        .for_each(|input| *input = input.filter(|&register| live[register]));
    code
}

impl Compiler {
    /// Gives registers to what changes from step to step. What only `start` sets stays where it is.
    fn begin_step(&mut self, tree: &Tree, row: &[Register]) {
        let changing = targets(&tree.step);
        for (j, &lags) in tree.lags.iter().enumerate() {
            let is_carried = changing.contains(&j);
            let kept: Vec<Register> = (0..lags.max(is_carried.into()))
                .map(|_| self.graph.varying())
                .collect();
            if is_carried {
                self.values[j] = kept[0];
            }
            self.history.push(kept);
        }
        self.values[..row.len()].copy_from_slice(row);
    }

    /// Moves each variable's history back by a row.
    fn advance(&mut self) -> Vec<Instruction> {
        let mut shifts = Vec::new();
        let mut latest = Vec::new();
        for (&value, kept) in self.values.iter().zip(&self.history) {
            shifts.extend(kept.windows(2).rev().map(|pair| copy(pair[0], pair[1])));
            latest.extend(kept.first().map(|&home| (value, home)));
        }
        let overwritten = self.history.concat();
        let (saves, moves) = self.together(&latest, &overwritten);
        [saves, shifts, moves].concat()
    }

    /// Copies (from, to) that act as if all were made at once, in two parts: the first saves what is
    /// `overwritten` before it is read.
    fn together(
        &mut self,
        copies: &[(Register, Register)],
        overwritten: &[Register],
    ) -> (Vec<Instruction>, Vec<Instruction>) {
        let mut saves = Vec::new();
        let mut moves = Vec::new();
        for &(mut from, to) in copies.iter().filter(|(from, to)| from != to) {
            if overwritten.contains(&from) {
                let saved = self.graph.varying();
                saves.push(copy(from, saved));
                from = saved;
            }
            moves.push(copy(from, to));
        }
        (saves, moves)
    }

    fn run(&mut self, steps: &[Step]) {
        for step in steps {
            match step {
                Step::Set(variable, term, _) => self.values[*variable] = self.term(term),
                Step::If(condition, then, otherwise, _) => self.branch(condition, then, otherwise),
                Step::Repeat(count, body) => self.repeat(*count, body),
            }
        }
    }

    fn branch(&mut self, condition: &Term, then: &[Step], otherwise: &[Step]) {
        let condition = self.term(condition);
        let before = self.values.clone();
        self.run(then);
        let if_true = std::mem::replace(&mut self.values, before);
        self.run(otherwise);
        let mut set = targets(then);
        otherwise.iter().for_each(|step| step.targets(&mut set));
        for j in set {
            self.values[j] = self
                .graph
                .op(Op::Select, &[condition, if_true[j], self.values[j]]);
        }
    }

    fn repeat(&mut self, count: usize, body: &[Step]) {
        let changing = targets(body);
        let before = self.values.clone();
        self.graph.open();
        let homes: Vec<Register> = changing.iter().map(|_| self.graph.varying()).collect();
        changing
            .iter()
            .zip(&homes)
            .for_each(|(&j, &home)| self.values[j] = home);
        self.run(body);
        let carried: Vec<_> = changing
            .iter()
            .zip(&homes)
            .map(|(&j, &home)| (self.values[j], home))
            .collect();
        let (saves, moves) = self.together(&carried, &homes);
        let body = [self.graph.close(), saves, moves].concat();
        for (&j, &home) in changing.iter().zip(&homes) {
            self.graph.push(copy(before[j], home));
            self.graph.settle(home);
            self.values[j] = home;
        }
        self.graph.push(Instruction::Repeat { count, body });
    }

    fn term(&mut self, term: &Term) -> Register {
        match term {
            &Term::Number(value) => self.graph.number(value),
            &Term::Parameter(j) => j,
            &Term::Variable(j) => self.values[j],
            &Term::Lag(j, rows) => self.history[j][rows - 1],
            Term::Op(op, operands) => {
                let operands = self.terms(operands);
                self.graph.op(*op, &operands)
            }
            Term::Draw(law, arguments) => law.draw(&self.terms(arguments), &mut self.graph),
            Term::Summary(..) => self.graph.number(f64::NAN),
        }
    }

    fn terms(&mut self, terms: &[Term]) -> Vec<Register> {
        terms.iter().map(|term| self.term(term)).collect()
    }
}
