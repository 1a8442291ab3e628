//! Register bytecode. Each instruction runs over a block of samples.

use super::laws::Shock;
use super::op::Op;

pub(super) type Register = usize;

#[derive(Clone, Debug)]
pub(super) enum Instruction {
    /// `out` is never among the operands.
    Apply {
        op: Op,
        operands: [Register; 3],
        out: Register,
    },
    Draw {
        shock: Shock,
        out: Register,
    },
    Repeat {
        count: usize,
        body: Vec<Instruction>,
    },
}

#[derive(Debug)]
pub(super) struct Code {
    /// Each register's value before anything is run: constants, and zeros. The first are for the parameters.
    pub initial: Vec<f64>,
    /// What depends on θ alone. It runs once for each θ, in f64.
    pub setup: Vec<Instruction>,
    /// The registers that it, the parameters and the constants fill, and that later code reads.
    pub prepared: Vec<Register>,
    pub start: Vec<Instruction>,
    pub step: Vec<Instruction>,
    /// Carries values over to the next step, once this one's have been observed.
    pub advance: Vec<Instruction>,
    /// Where `t` and the held columns go, as the variables are numbered, if they are read.
    pub inputs: Vec<Option<Register>>,
    pub observed: Vec<Register>,
}

/// Runs code that draws nothing on one f64 for each register.
pub(super) fn run_scalar(code: &[Instruction], values: &mut [f64]) {
    for instruction in code {
        if let &Instruction::Apply {
            op,
            operands: [a, b, c],
            out,
        } = instruction
        {
            values[out] = op.apply(values[a], values[b], values[c]);
        }
    }
}

/// The sum of `weight` over the instructions that run, with those in loops counted each time.
pub(super) fn total(code: &[Instruction], weight: &impl Fn(&Instruction) -> f64) -> f64 {
    let each = code.iter().map(|instruction| match instruction {
        Instruction::Repeat { count, body } => *count as f64 * total(body, weight),
        other => weight(other),
    });
    each.sum()
}

/// Marks what live registers are made from, and says whether any is newly marked.
pub(super) fn spread_life(code: &[Instruction], live: &mut [bool]) -> bool {
    let mut has_grown = false;
    for instruction in code.iter().rev() {
        match instruction {
            Instruction::Apply { operands, out, .. } if live[*out] => {
                for &operand in operands {
                    has_grown |= !std::mem::replace(&mut live[operand], true);
                }
            }
            Instruction::Repeat { body, .. } => has_grown |= spread_life(body, live),
            _ => {}
        }
    }
    has_grown
}

/// Removes what nothing reads. Draws stay, so that each keeps its place among the shocks.
pub(super) fn prune(code: &mut Vec<Instruction>, live: &[bool]) {
    code.retain_mut(|instruction| match instruction {
        Instruction::Apply { out, .. } => live[*out],
        Instruction::Draw { .. } => true,
        Instruction::Repeat { body, .. } => {
            prune(body, live);
            !body.is_empty()
        }
    });
}
