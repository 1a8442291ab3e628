//! From a model's statements to bytecode. Both branches of an `if` run, and each variable then takes one's value.

use super::code::{Code, Exit, Instruction, Register, prune, spread_life, total};
use super::graph::Graph;
use super::laws::Algebra;
use super::op::Op;
use super::shocks::KINDS;
use super::tree::{Step, Term, Tree, targets};

struct Compiler {
    graph: Graph,
    /// Where each variable's value is at this point.
    values: Vec<Register>,
    /// For each variable, where its values at the end of the last steps are, the latest first.
    history: Vec<Vec<Register>>,
}

pub(super) fn compile(tree: &Tree) -> Code {
    let mut graph = Graph::new(tree.parameters);
    let zero = graph.number(0.0);
    let mut compiler = Compiler {
        graph,
        values: vec![zero; tree.lags.len()],
        history: Vec::new(),
    };

    let inputs = compiler.open_with_inputs(tree);
    compiler.values[..=tree.held].copy_from_slice(&inputs[..=tree.held]);
    compiler.take_data(tree, &inputs);
    compiler.run(&tree.start);
    let mut started = compiler.values.clone();
    // Nothing is known of a covariate before the first row.
    started[..=tree.held].fill(zero);

    let row = compiler.open_with_inputs(tree);
    compiler.begin_step(tree, &row[..=tree.held]);
    let before = compiler.values.clone();
    compiler.run(&tree.step);
    let observed = tree.observed.iter().map(|&j| compiler.values[j]).collect();
    let step = compiler.graph.close();
    let advance = compiler.advance();
    compiler.values = before;
    compiler.take_data(tree, &row);
    let recall = if tree.history > 0 {
        compiler.advance()
    } else {
        Vec::new()
    };

    let mut start = compiler.graph.close();
    for (&value, kept) in started.iter().zip(&compiler.history) {
        start.extend(kept.iter().map(|&home| Instruction::copy(value, home)));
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
        recall,
        inputs: [inputs, row].map(|all| all.into_iter().map(Some).collect()),
        observed,
    };
    without_dead_code(code)
}

fn without_dead_code(mut code: Code) -> Code {
    let mut live = vec![false; code.initial.len()];
    code.observed
        .iter()
        .for_each(|&register| live[register] = true);
    let mut parts = [
        &mut code.recall,
        &mut code.advance,
        &mut code.step,
        &mut code.start,
    ];
    while parts.iter().fold(false, |has_grown, part| {
        spread_life(part, &mut live) | has_grown
    }) {}
    parts.iter_mut().for_each(|part| prune(part, &live));
    code.prepared.retain(|&register| live[register]);
    code.inputs
        .iter_mut()
        .flatten()
        .for_each(|input| *input = input.filter(|&register| live[register]));
    code
}

/// The registers that some code reads.
fn read_by(code: &[Instruction], found: &mut Vec<Register>) {
    for instruction in code {
        found.extend(instruction.operands());
        if let Instruction::Repeat { body, .. } = instruction {
            read_by(body, found);
        }
    }
}

impl Compiler {
    /// Begins a level, with registers for `t`, the held columns and the data's observed values.
    fn open_with_inputs(&mut self, tree: &Tree) -> Vec<Register> {
        self.graph.open();
        Vec::from_iter((0..=tree.held + tree.observed.len()).map(|_| self.graph.varying()))
    }

    fn take_data(&mut self, tree: &Tree, inputs: &[Register]) {
        let data = tree.observed.iter().zip(&inputs[tree.held + 1..]);
        (data.filter(|_| tree.history > 0)).for_each(|(&j, &datum)| self.values[j] = datum);
    }

    /// Gives registers to what changes from step to step. What only `start` sets stays where it is.
    fn begin_step(&mut self, tree: &Tree, row: &[Register]) {
        let changing = targets(&tree.step);
        for (j, &lags) in tree.lags.iter().enumerate() {
            let is_recalled = tree.history > 0 && tree.observed.contains(&j);
            let is_carried = changing.contains(&j) || is_recalled;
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
            shifts.extend(
                kept.windows(2)
                    .rev()
                    .map(|pair| Instruction::copy(pair[0], pair[1])),
            );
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
                saves.push(Instruction::copy(from, saved));
                from = saved;
            }
            moves.push(Instruction::copy(from, to));
        }
        (saves, moves)
    }

    fn run(&mut self, steps: &[Step]) {
        for step in steps {
            match step {
                Step::Set(variable, term, _) => self.values[*variable] = self.term(term),
                Step::If(condition, then, otherwise, _) => self.branch(condition, then, otherwise),
                Step::Repeat(count, body, going) => self.repeat(*count, body, *going),
                Step::Solve(system, inputs, variables, _) => {
                    let (system, inputs) = (system.clone(), self.terms(inputs));
                    let outs = Vec::from_iter(variables.iter().map(|_| self.graph.varying()));
                    (variables.iter().zip(&outs)).for_each(|(&j, &out)| self.values[j] = out);
                    self.graph.push(Instruction::Solve {
                        system,
                        inputs,
                        outs,
                    });
                }
            }
        }
    }

    fn branch(&mut self, condition: &Term, then: &[Step], otherwise: &[Step]) {
        let condition = self.term(condition);
        let before = self.values.clone();
        self.run(then);
        let if_true = std::mem::replace(&mut self.values, before);
        self.run(otherwise);
        for j in targets(then.iter().chain(otherwise)) {
            self.values[j] = self
                .graph
                .op(Op::Select, &[condition, if_true[j], self.values[j]]);
        }
    }

    fn repeat(&mut self, count: usize, body: &[Step], going: Option<usize>) {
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
            self.graph.push(Instruction::copy(before[j], home));
            self.graph.settle(home);
            self.values[j] = home;
        }
        let exit = going.map(|going| {
            let mut reads = homes.clone();
            read_by(&body, &mut reads);
            reads.sort_unstable();
            reads.dedup();
            reads.retain(|&register| self.graph.is_settled(register));
            let draws = |kind| {
                move |own: &Instruction| {
                    f64::from(matches!(own, Instruction::Draw { shock, .. } if *shock == kind))
                }
            };
            Exit {
                going: self.values[going],
                shocks: KINDS.map(|kind| total(&body, &draws(kind)) as usize),
                reads,
                leaves: homes,
            }
        });
        self.graph.push(Instruction::Repeat { count, body, exit });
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
