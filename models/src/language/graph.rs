//! The expression graph: it folds constants, shares common terms, and runs each at the outermost level it can.

use std::collections::HashMap;

use super::code::{Instruction, Register};
use super::laws::{Algebra, Shock};
use super::op::{Op, padded};

/// The level of what depends on θ alone. Loops nest below it.
const SETUP: usize = 0;
/// The largest whole power that is taken by multiplying.
const MOST_MULTIPLIED: f64 = 8.0;

#[derive(Clone, Copy)]
struct Node {
    level: usize,
    number: Option<f64>,
    made_by: Option<(Op, [Register; 3])>,
}

/// The instructions of a loop's body, and the terms that it has worked out already.
#[derive(Default)]
struct Level {
    code: Vec<Instruction>,
    known: HashMap<(Op, [Register; 3]), Register>,
}

pub(super) struct Graph {
    nodes: Vec<Node>,
    numbers: HashMap<u64, Register>,
    /// Those that are open, from the outermost.
    levels: Vec<Level>,
}

impl Graph {
    /// The first registers are the parameters'.
    pub fn new(parameters: usize) -> Self {
        let parameter = Node {
            level: SETUP,
            number: None,
            made_by: None,
        };
        Self {
            nodes: vec![parameter; parameters],
            numbers: HashMap::new(),
            levels: vec![Level::default()],
        }
    }

    fn add(&mut self, node: Node) -> Register {
        self.nodes.push(node);
        self.nodes.len() - 1
    }

    /// A register whose value changes at the innermost level, and that no operation makes.
    pub fn varying(&mut self) -> Register {
        self.add(Node {
            level: self.levels.len() - 1,
            number: None,
            made_by: None,
        })
    }

    /// Puts an instruction at the innermost level.
    pub fn push(&mut self, instruction: Instruction) {
        let innermost = self.levels.len() - 1;
        self.levels[innermost].code.push(instruction);
    }

    pub fn open(&mut self) {
        self.levels.push(Level::default());
    }

    /// Ends the innermost level, and gives its instructions.
    pub fn close(&mut self) -> Vec<Instruction> {
        self.levels.pop().unwrap_or_default().code
    }

    /// Takes what a loop that has ended left in `register` as a value of the level around it.
    pub fn settle(&mut self, register: Register) {
        self.nodes[register].level = self.levels.len() - 1;
    }

    /// Whether it belongs to a level that is still open.
    pub fn is_settled(&self, register: Register) -> bool {
        self.nodes[register].level < self.levels.len()
    }

    /// Each register's value if it is a constant, and whether it depends on θ at most.
    pub fn registers(&self) -> impl Iterator<Item = (Option<f64>, bool)> {
        self.nodes
            .iter()
            .map(|node| (node.number, node.level == SETUP))
    }

    /// The two factors of a product that is worked out at `level` or below, where fusing it saves an instruction.
    fn factors(&self, register: Register, level: usize) -> Option<[Register; 2]> {
        match self.nodes[register] {
            Node {
                made_by: Some((Op::Multiply, [a, b, _])),
                level: own,
                ..
            } if own >= level => Some([a, b]),
            _ => None,
        }
    }

    /// A cheaper form of an operation, if it has one.
    fn simplified(&mut self, op: Op, [a, b, c]: [Register; 3]) -> Option<Register> {
        let level = self.nodes[a].level.max(self.nodes[b].level);
        Some(match (op, self.nodes[a].number, self.nodes[b].number) {
            (Op::Add, Some(0.0), _) | (Op::Multiply, Some(1.0), _) => b,
            (Op::Add | Op::Subtract, _, Some(0.0))
            | (Op::Multiply | Op::Divide | Op::Power, _, Some(1.0)) => a,
            (Op::Select, Some(condition), _) if !condition.is_nan() => {
                if condition != 0.0 {
                    b
                } else {
                    c
                }
            }
            // Only a power of two has an exact inverse.
            (Op::Divide, _, Some(divisor))
                if divisor.abs().log2().fract() == 0.0 && divisor.abs().log2().abs() < 64.0 =>
            {
                let inverse = self.number(1.0 / divisor);
                self.op(Op::Multiply, &[a, inverse])
            }
            (Op::Power, _, Some(0.5)) => self.op(Op::Sqrt, &[a]),
            (Op::Power, _, Some(power))
                if power.fract() == 0.0 && (2.0..=MOST_MULTIPLIED).contains(&power) =>
            {
                (1..power as usize).fold(a, |product, _| self.op(Op::Multiply, &[product, a]))
            }
            (Op::Add, ..) => {
                let ([x, y], other) = self
                    .factors(b, level)
                    .zip(Some(a))
                    .or(self.factors(a, level).zip(Some(b)))?;
                self.op(Op::MultiplyAdd, &[x, y, other])
            }
            _ => return None,
        })
    }
}

impl Algebra for Graph {
    type Value = Register;

    fn number(&mut self, value: f64) -> Register {
        if let Some(&known) = self.numbers.get(&value.to_bits()) {
            return known;
        }
        let register = self.add(Node {
            level: SETUP,
            number: Some(value),
            made_by: None,
        });
        self.numbers.insert(value.to_bits(), register);
        register
    }

    fn op(&mut self, op: Op, operands: &[Register]) -> Register {
        let operands = padded(operands);
        if let [Some(a), Some(b), Some(c)] = operands.map(|register| self.nodes[register].number) {
            return self.number(op.apply(a, b, c));
        }
        if let Some(simpler) = self.simplified(op, operands) {
            return simpler;
        }
        let level = operands
            .iter()
            .map(|&register| self.nodes[register].level)
            .max()
            .unwrap_or(SETUP);
        if let Some(&known) = self.levels[level].known.get(&(op, operands)) {
            return known;
        }
        let out = self.add(Node {
            level,
            number: None,
            made_by: Some((op, operands)),
        });
        self.levels[level].known.insert((op, operands), out);
        self.levels[level]
            .code
            .push(Instruction::Apply { op, operands, out });
        out
    }

    fn shock(&mut self, shock: Shock) -> Register {
        let out = self.varying();
        self.push(Instruction::Draw { shock, out });
        out
    }
}
