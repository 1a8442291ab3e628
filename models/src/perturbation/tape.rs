//! Equations as straight-line code, with their values, their slopes and their Taylor expansions.

use std::collections::HashMap;
use std::f64::consts::{LN_10, TAU};

use nalgebra::DMatrix;

use super::Basis;
use crate::language::{Op, Term};

#[derive(Clone, Copy)]
struct Node {
    op: Op,
    operands: [usize; 2],
    out: usize,
}

pub(crate) struct Tape {
    /// The first inputs are the variables. The others are constants.
    variables: usize,
    /// Each register's value before anything is run. The inputs come first.
    initial: Vec<f64>,
    varies: Vec<bool>,
    nodes: Vec<Node>,
    known: HashMap<(Op, [usize; 2]), usize>,
    outputs: Vec<usize>,
    /// For each output, the nodes on which it depends and that vary, from the last.
    sweeps: Vec<Vec<usize>>,
}

/// The Taylor coefficients at `x`, after the constant, of a function that has the `value` there. `power` is its exponent.
fn series(op: Op, x: f64, power: f64, value: f64) -> [f64; 3] {
    let of_power = |p: f64| {
        let binomials = [p, p * (p - 1.0) / 2.0, p * (p - 1.0) * (p - 2.0) / 6.0];
        let mut lower = if x == 0.0 { f64::NAN } else { x.powf(p) };
        std::array::from_fn(|k| {
            lower = if x == 0.0 {
                x.powf(p - 1.0 - k as f64)
            } else {
                lower / x
            };
            if binomials[k] == 0.0 {
                0.0
            } else {
                binomials[k] * lower
            }
        })
    };
    let of_log = |x: f64, base: f64| {
        [1.0 / x, -0.5 / (x * x), 1.0 / (3.0 * x * x * x)].map(|own| own / base)
    };
    let of_asin = |sign: f64| {
        let slope = sign / (1.0 - x * x).sqrt();
        [
            slope,
            x * slope.powi(3) / 2.0,
            (1.0 + 2.0 * x * x) * slope.powi(5) / 6.0,
        ]
    };
    let of_tangent = |sign: f64| {
        let slope = 1.0 + sign * value * value;
        [
            slope,
            sign * value * slope,
            sign * slope * (1.0 + 3.0 * sign * value * value) / 3.0,
        ]
    };
    match op {
        Op::Negate => [-1.0, 0.0, 0.0],
        Op::Abs => [Op::Sign.of(&[x]), 0.0, 0.0],
        Op::Exp => [value, value / 2.0, value / 6.0],
        Op::Log => of_log(x, 1.0),
        Op::Log10 => of_log(x, LN_10),
        Op::Sqrt => of_power(0.5),
        Op::Power => of_power(power),
        Op::Sin => [x.cos(), -value / 2.0, -x.cos() / 6.0],
        Op::Cos => [-x.sin(), -value / 2.0, x.sin() / 6.0],
        Op::Sinh => [x.cosh(), value / 2.0, x.cosh() / 6.0],
        Op::Cosh => [x.sinh(), value / 2.0, x.sinh() / 6.0],
        Op::Tan => of_tangent(1.0),
        Op::Tanh => of_tangent(-1.0),
        Op::Asin => of_asin(1.0),
        Op::Acos => of_asin(-1.0),
        Op::Atan => {
            let slope = 1.0 / (1.0 + x * x);
            [
                slope,
                -x * slope * slope,
                (3.0 * x * x - 1.0) * slope.powi(3) / 3.0,
            ]
        }
        Op::NormalCdf => {
            [1.0, -x / 2.0, (x * x - 1.0) / 6.0].map(|own| own * (-0.5 * x * x).exp() / TAU.sqrt())
        }
        Op::NormalQuantile => {
            let slope = TAU.sqrt() * (0.5 * value * value).exp();
            [
                slope,
                value * slope * slope / 2.0,
                (1.0 + 2.0 * value * value) * slope.powi(3) / 6.0,
            ]
        }
        _ if op == Op::Sign || op.is_comparison() => [0.0; 3],
        _ => [f64::NAN; 3],
    }
}

impl Tape {
    /// Each leaf of the `equations` but a number is the input that `place` gives. The first `variables` of those vary.
    pub fn new(
        equations: &[Term],
        [variables, inputs]: [usize; 2],
        place: &impl Fn(&Term) -> usize,
    ) -> Self {
        let mut tape = Self {
            variables,
            initial: vec![0.0; inputs],
            varies: (0..inputs).map(|j| j < variables).collect(),
            nodes: Vec::new(),
            known: HashMap::new(),
            outputs: Vec::new(),
            sweeps: Vec::new(),
        };
        tape.outputs = Vec::from_iter(equations.iter().map(|own| tape.term(own, place)));
        tape.sweeps = Vec::from_iter(tape.outputs.iter().map(|&own| tape.sweep(own)));
        tape
    }

    fn register(&mut self, value: f64, varies: bool) -> usize {
        self.initial.push(value);
        self.varies.push(varies);
        self.initial.len() - 1
    }

    fn number(&mut self, value: f64) -> usize {
        let bits = value.to_bits();
        let key = (Op::Copy, [(bits >> 32) as usize, bits as u32 as usize]);
        let register = self
            .known
            .get(&key)
            .copied()
            .unwrap_or_else(|| self.register(value, false));
        *self.known.entry(key).or_insert(register)
    }

    fn term(&mut self, term: &Term, place: &impl Fn(&Term) -> usize) -> usize {
        match term {
            &Term::Number(value) => self.number(value),
            Term::Op(op, operands) => {
                let first = self.term(&operands[0], place);
                let second = operands.get(1).map_or(first, |own| self.term(own, place));
                self.op(*op, first, second)
            }
            leaf => place(leaf),
        }
    }

    /// What varies is left with sums, products, choices, and functions of one value.
    fn op(&mut self, op: Op, a: usize, b: usize) -> usize {
        match op {
            Op::Power if self.varies[b] => {
                let log = self.op(Op::Log, a, a);
                let product = self.op(Op::Multiply, b, log);
                self.op(Op::Exp, product, product)
            }
            Op::Divide if self.varies[b] => {
                let power = self.number(-1.0);
                let inverse = self.op(Op::Power, b, power);
                self.op(Op::Multiply, a, inverse)
            }
            _ if let Some(&known) = self.known.get(&(op, [a, b])) => known,
            _ => {
                let out = self.register(0.0, self.varies[a] || self.varies[b]);
                self.nodes.push(Node {
                    op,
                    operands: [a, b],
                    out,
                });
                self.known.insert((op, [a, b]), out);
                out
            }
        }
    }

    fn sweep(&self, output: usize) -> Vec<usize> {
        let mut is_read = vec![false; self.initial.len()];
        is_read[output] = true;
        let mut sweep = Vec::new();
        for (at, node) in self.nodes.iter().enumerate().rev() {
            if is_read[node.out] && self.varies[node.out] {
                node.operands.iter().for_each(|&own| is_read[own] = true);
                sweep.push(at);
            }
        }
        sweep
    }

    pub fn outputs(&self) -> &[usize] {
        &self.outputs
    }

    /// How many registers vary.
    pub fn size(&self) -> usize {
        self.varies.iter().filter(|&&own| own).count()
    }

    /// Every register.
    pub fn evaluate(&self, inputs: impl IntoIterator<Item = f64>) -> Vec<f64> {
        let mut values = self.initial.clone();
        values
            .iter_mut()
            .zip(inputs)
            .for_each(|(value, input)| *value = input);
        for &Node {
            op,
            operands: [a, b],
            out,
        } in &self.nodes
        {
            values[out] = op.apply(values[a], values[b], 0.0);
        }
        values
    }

    pub fn residuals(&self, values: &[f64]) -> impl Iterator<Item = f64> {
        self.outputs.iter().map(|&own| values[own])
    }

    /// A node's slope in each operand, and the higher coefficients of a function of one value.
    fn slopes(&self, node: Node, values: &[f64]) -> ([f64; 2], [f64; 2]) {
        let [a, b] = node.operands.map(|own| values[own]);
        let slopes = match node.op {
            Op::Add => [1.0, 1.0],
            Op::Subtract => [1.0, -1.0],
            Op::Multiply => [b, a],
            Op::Divide => [1.0 / b, 0.0],
            Op::Max => [f64::from(a > b), f64::from(a <= b)],
            Op::Min => [f64::from(a < b), f64::from(a >= b)],
            op => {
                let [first, second, third] = series(op, a, b, values[node.out]);
                return ([first, 0.0], [second, third]);
            }
        };
        (slopes, [0.0; 2])
    }

    /// A row for each equation and a column for each variable, by one pass back over each equation.
    pub fn jacobian(&self, values: &[f64]) -> DMatrix<f64> {
        let slopes = |&node: &Node| self.varies[node.out].then(|| self.slopes(node, values).0);
        let slopes = Vec::from_iter(
            self.nodes
                .iter()
                .map(|node| slopes(node).unwrap_or_default()),
        );
        let mut jacobian = DMatrix::zeros(self.outputs.len(), self.variables);
        let mut weights = vec![0.0; values.len()];
        for (row, (&output, sweep)) in self.outputs.iter().zip(&self.sweeps).enumerate() {
            weights[output] = 1.0;
            for &at in sweep {
                let Node { operands, out, .. } = self.nodes[at];
                let weight = std::mem::take(&mut weights[out]);
                for (own, slope) in operands
                    .into_iter()
                    .zip(slopes[at])
                    .filter(|_| weight != 0.0)
                {
                    weights[own] += weight * slope;
                }
            }
            for (j, weight) in weights[..self.variables].iter_mut().enumerate() {
                jacobian[(row, j)] = std::mem::take(weight);
            }
        }
        jacobian
    }

    /// A column for each equation: its expansion up to `order`, where each variable deviates from its value by a column of `inputs`.
    pub fn expand(
        &self,
        values: &[f64],
        inputs: DMatrix<f64>,
        basis: &Basis,
        order: usize,
    ) -> DMatrix<f64> {
        let length = inputs.nrows();
        let mut starts = Vec::from_iter(
            (0..values.len()).map(|own| (own < self.variables).then_some(own * length)),
        );
        let mut all: Vec<f64> = inputs.data.into();
        all.reserve(length * self.size());
        let mut square = vec![0.0; length];
        for &node in self.nodes.iter().filter(|node| self.varies[node.out]) {
            let (slopes, [second, third]) = self.slopes(node, values);
            let start = all.len();
            all.resize(start + length, 0.0);
            let (before, out) = all.split_at_mut(start);
            let [a, b] = node
                .operands
                .map(|own| Some(&before[starts[own]?..][..length]));
            for (operand, slope) in [a, b].into_iter().zip(slopes).filter(|own| own.1 != 0.0) {
                (out.iter_mut().zip(operand.unwrap_or_default()))
                    .for_each(|(out, own)| *out += slope * own);
            }
            match (a, b) {
                (Some(a), Some(b)) if node.op == Op::Multiply => {
                    basis.add_product(out, 1.0, [a, b], order)
                }
                (Some(a), _) if second != 0.0 || third != 0.0 => {
                    // (second · a + third · a²) · a.
                    (square.iter_mut().zip(a)).for_each(|(out, own)| *out = second * own);
                    if order == 3 {
                        basis.add_product(&mut square, third, [a, a], 2);
                    }
                    basis.add_product(out, 1.0, [a, &square], order);
                }
                _ => {}
            }
            starts[node.out] = Some(start);
        }
        DMatrix::from_fn(length, self.outputs.len(), |term, j| {
            starts[self.outputs[j]].map_or(0.0, |start| all[start + term])
        })
    }
}
