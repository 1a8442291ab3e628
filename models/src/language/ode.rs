//! Differential equations as bytecode: the Runge–Kutta pair of Dormand and Prince (1980), with each sample's own steps.
//!
//! A step is kept if its fourth-order and its fifth-order result agree, and is otherwise tried again shorter.

use std::collections::HashMap;

use super::code::{Instruction, Register, System};
use super::graph::Graph;
use super::laws::{Algebra, formula};
use super::op::Op;
use super::tree::Term;

/// The error that a step may have, as a share of each variable. Hundreds of them then stay within 10⁻⁴ of its range.
const TOLERANCE: f64 = 1e-7;
/// A variable counts as no smaller than these shares of its own first value, and of the largest of all.
const FLOORS: [f64; 2] = [1e-4, 1e-12];
/// A step that is under this share of the span has met a pole.
const SHORTEST: f64 = 1e-12;

/// The weight of each earlier slope in each stage. The last stage is the step's result.
const STAGES: [&[f64]; 6] = [
    &[1.0 / 5.0],
    &[3.0 / 40.0, 9.0 / 40.0],
    &[44.0 / 45.0, -56.0 / 15.0, 32.0 / 9.0],
    &[
        19372.0 / 6561.0,
        -25360.0 / 2187.0,
        64448.0 / 6561.0,
        -212.0 / 729.0,
    ],
    &[
        9017.0 / 3168.0,
        -355.0 / 33.0,
        46732.0 / 5247.0,
        49.0 / 176.0,
        -5103.0 / 18656.0,
    ],
    &[
        35.0 / 384.0,
        0.0,
        500.0 / 1113.0,
        125.0 / 192.0,
        -2187.0 / 6784.0,
        11.0 / 84.0,
    ],
];
/// The fifth-order weights less the fourth-order ones.
const ERROR: [f64; 7] = [
    71.0 / 57600.0,
    0.0,
    -71.0 / 16695.0,
    71.0 / 1920.0,
    -17253.0 / 339200.0,
    22.0 / 525.0,
    -1.0 / 40.0,
];

struct Equations<'a> {
    /// Each variable that moves, and its slope once the `lines` have run.
    moved: &'a [(usize, Term)],
    lines: &'a [(usize, Term)],
    /// The span, the first values, and whatever else the lines read.
    inputs: Vec<Term>,
}

/// What moves some variables on by `span`, and the terms that it takes.
pub(super) fn system(
    span: Term,
    moved: &[(usize, Term)],
    lines: &[(usize, Term)],
) -> (System, Vec<Term>) {
    let mut inputs = vec![span];
    inputs.extend(moved.iter().map(|own| Term::Variable(own.0)));
    for (_, term) in lines {
        term.visit(&mut |own| {
            if !matches!(own, Term::Number(_) | Term::Op(..)) && !inputs.contains(own) {
                inputs.push(own.clone());
            }
        });
    }
    let equations = Equations {
        moved,
        lines,
        inputs,
    };
    (equations.compile(), equations.inputs)
}

fn weighted(weights: &[f64], slopes: &[Vec<Register>], i: usize, g: &mut Graph) -> Register {
    let parts = weights.iter().zip(slopes).filter(|own| *own.0 != 0.0);
    parts.fold(g.number(0.0), |sum, (&weight, slopes)| {
        let slope = slopes[i];
        formula!(g, Add(sum, Multiply({ weight }, slope)))
    })
}

impl Equations<'_> {
    fn slopes(&self, at: &[Register], g: &mut Graph) -> Vec<Register> {
        let mut values: HashMap<usize, Register> = self
            .moved
            .iter()
            .map(|own| own.0)
            .zip(at.iter().copied())
            .collect();
        for (variable, term) in self.lines {
            let value = self.value(term, &values, g);
            values.insert(*variable, value);
        }
        Vec::from_iter(self.moved.iter().map(|own| self.value(&own.1, &values, g)))
    }

    fn value(&self, term: &Term, values: &HashMap<usize, Register>, g: &mut Graph) -> Register {
        match term {
            &Term::Number(value) => g.number(value),
            Term::Variable(j) if let Some(&known) = values.get(j) => known,
            Term::Op(op, operands) => {
                let operands =
                    Vec::from_iter(operands.iter().map(|own| self.value(own, values, g)));
                g.op(*op, &operands)
            }
            input => self.inputs.iter().position(|own| own == input).unwrap_or(0),
        }
    }

    fn compile(&self) -> System {
        let g = &mut Graph::new(self.inputs.len());
        let (span, first) = (0, Vec::from_iter(1..=self.moved.len()));
        let slopes = self.slopes(&first, g);
        let largest = first
            .iter()
            .zip(&slopes)
            .fold(g.number(0.0), |most, (&x, &slope)| {
                formula!(g, Max(most, Max(Abs(x), Abs(Multiply(span, slope)))))
            });
        let least = formula!(g, Add(Multiply(largest, { FLOORS[1] }), 1e-280));
        let floors = Vec::from_iter(
            first
                .iter()
                .map(|&x| formula!(g, Add(Multiply(Abs(x), { FLOORS[0] }), least))),
        );
        // What is left of the span is undefined if the span is negative, or the start is not finite.
        let whole = formula!(g, Add(AtLeast(span, 0.0), Subtract(largest, largest)));
        let before = [&[whole, whole], &first[..], &slopes].concat();

        g.open();
        let homes = Vec::from_iter(before.iter().map(|_| g.varying()));
        let after = self.attempt(&homes, &floors, g);
        let left = after[0];
        let going = formula!(g, Less(0.0, left));
        let copy = |(&from, &out): (&Register, &Register)| Instruction::copy(from, out);
        let attempt = [g.close(), after.iter().zip(&homes).map(copy).collect()].concat();

        g.open();
        homes.iter().for_each(|&home| g.settle(home));
        let left = homes[0];
        let ends = homes[2..][..first.len()].iter();
        let outputs = Vec::from_iter(ends.map(|&x| formula!(g, Select(left, { f64::NAN }, x))));
        let finish = g.close();
        System {
            initial: g.registers().map(|(number, _)| number).collect(),
            setup: [g.close(), before.iter().zip(&homes).map(copy).collect()].concat(),
            attempt,
            going,
            finish,
            outputs,
        }
    }

    /// One try at a step. The `state` is what is left of the span, the step's length, the variables and their slopes.
    fn attempt(&self, state: &[Register], floors: &[Register], g: &mut Graph) -> Vec<Register> {
        let (left, length) = (state[0], state[1]);
        let (values, slopes) = state[2..].split_at(floors.len());
        let step = formula!(g, Min(length, left));
        let (mut slopes, mut reached) = (vec![slopes.to_vec()], Vec::new());
        for weights in STAGES {
            reached = Vec::from_iter(values.iter().enumerate().map(|(i, &x)| {
                let slope = weighted(weights, &slopes, i, g);
                formula!(g, Add(x, Multiply(step, slope)))
            }));
            slopes.push(self.slopes(&reached, g));
        }
        let worst = (0..values.len()).fold(g.number(0.0), |worst, i| {
            let (error, x, next, floor) = (
                weighted(&ERROR, &slopes, i, g),
                values[i],
                reached[i],
                floors[i],
            );
            formula!(
                g,
                Max(
                    worst,
                    Divide(Abs(error), Add(Max(Abs(x), Abs(next)), floor))
                )
            )
        });
        let excess = formula!(
            g,
            FiniteOr(Divide(Multiply(worst, step), { TOLERANCE }), 1e10)
        );
        let is_kept = formula!(g, Multiply(LessOrEqual(excess, 1.0), Less(0.0, left)));
        let factor = formula!(g, Multiply(0.9, Exp(Multiply({ -0.2 }, Log(excess)))));
        let length = formula!(g, Multiply(step, Min(Max(factor, 0.1), 5.0)));
        let left = formula!(g, Select(is_kept, Subtract(left, step), left));
        let span = 0;
        let is_stuck = formula!(
            g,
            Multiply(Less(length, Multiply(span, { SHORTEST })), Less(0.0, left))
        );
        let mut next = vec![formula!(g, Select(is_stuck, { f64::NAN }, left)), length];
        for (&new, &old) in reached.iter().chain(&slopes[STAGES.len()]).zip(&state[2..]) {
            // An operation of its own, so that no copy to the state reads another's result.
            next.push(formula!(g, Select(is_kept, new, old)));
        }
        next
    }
}
