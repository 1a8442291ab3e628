//! Register bytecode. Each instruction runs over a block of samples.

use std::hash::{Hash, Hasher};
use std::sync::Arc;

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
        exit: Option<Exit>,
    },
    Solve {
        system: Arc<System>,
        inputs: Vec<Register>,
        outs: Vec<Register>,
    },
}

impl Instruction {
    pub fn copy(from: Register, out: Register) -> Self {
        Self::Apply {
            op: Op::Copy,
            operands: [from; 3],
            out,
        }
    }

    /// The registers that it reads itself.
    pub fn operands(&self) -> &[Register] {
        match self {
            Self::Apply { operands, .. } => operands,
            Self::Solve { inputs, .. } => inputs,
            Self::Draw { .. } | Self::Repeat { .. } => &[],
        }
    }
}

/// How a loop can end early for some samples.
#[derive(Clone, Debug)]
pub(super) struct Exit {
    /// A sample is done once this is zero or undefined.
    pub going: Register,
    /// What the loop takes from outside or carries on, and what it leaves.
    pub reads: Vec<Register>,
    pub leaves: Vec<Register>,
    /// The shocks of each kind that one turn takes.
    pub shocks: [usize; 2],
}

/// Differential equations with their solver, as code with registers of its own. The first hold its inputs.
#[derive(Debug)]
pub(super) struct System {
    /// The value of each register that is a constant.
    pub initial: Vec<Option<f64>>,
    pub setup: Vec<Instruction>,
    /// One try at a step. It is repeated while `going` is one.
    pub attempt: Vec<Instruction>,
    pub going: Register,
    pub finish: Vec<Instruction>,
    pub outputs: Vec<Register>,
}

impl System {
    /// Equations that take more are stiff.
    pub const MOST_ATTEMPTS: usize = 2_000;
    /// About what the slowest sample of a block takes.
    pub const USUAL_ATTEMPTS: f64 = 10.0;

    pub fn solve(&self, inputs: impl Iterator<Item = f64>) -> impl Iterator<Item = f64> {
        let mut values = Vec::from_iter(self.initial.iter().map(|own| own.unwrap_or(0.0)));
        values
            .iter_mut()
            .zip(inputs)
            .for_each(|(value, input)| *value = input);
        run_scalar(&self.setup, &mut values);
        for _ in 0..Self::MOST_ATTEMPTS {
            run_scalar(&self.attempt, &mut values);
            if values[self.going] != 1.0 {
                break;
            }
        }
        run_scalar(&self.finish, &mut values);
        self.outputs.iter().map(move |&register| values[register])
    }
}

/// Each block of a file is one system, wherever it is met.
impl PartialEq for System {
    fn eq(&self, other: &Self) -> bool {
        std::ptr::eq(self, other)
    }
}

impl Eq for System {}

impl Hash for System {
    fn hash<H: Hasher>(&self, state: &mut H) {
        std::ptr::hash(self, state);
    }
}

#[derive(Clone, Debug)]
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
    /// Carries over a row that is taken from the data.
    pub recall: Vec<Instruction>,
    /// Where `t`, the held columns and the data's observed values go, if they are read: in `start`, and in a row.
    pub inputs: [Vec<Option<Register>>; 2],
    pub observed: Vec<Register>,
}

/// Runs code that draws nothing on one f64 for each register.
pub(super) fn run_scalar(code: &[Instruction], values: &mut [f64]) {
    for instruction in code {
        match instruction {
            &Instruction::Apply {
                op,
                operands: [a, b, c],
                out,
            } => values[out] = op.apply(values[a], values[b], values[c]),
            Instruction::Solve {
                system,
                inputs,
                outs,
            } => {
                let solved = Vec::from_iter(system.solve(inputs.iter().map(|&own| values[own])));
                outs.iter()
                    .zip(solved)
                    .for_each(|(&out, value)| values[out] = value);
            }
            Instruction::Draw { .. } | Instruction::Repeat { .. } => {}
        }
    }
}

/// The sum of `weight` over the instructions that run, with those in loops counted each time.
pub(super) fn total(code: &[Instruction], weight: &impl Fn(&Instruction) -> f64) -> f64 {
    let each = code.iter().map(|instruction| match instruction {
        Instruction::Repeat { count, body, .. } => *count as f64 * total(body, weight),
        Instruction::Solve { system, .. } => {
            System::USUAL_ATTEMPTS * total(&system.attempt, weight)
        }
        other => weight(other),
    });
    each.sum()
}

/// Marks what live registers are made from, and says whether any is newly marked.
pub(super) fn spread_life(code: &[Instruction], live: &mut [bool]) -> bool {
    let mut has_grown = false;
    for instruction in code.iter().rev() {
        let needed = match instruction {
            Instruction::Apply { out, .. } if live[*out] => instruction.operands(),
            Instruction::Solve { outs, .. } if outs.iter().any(|&out| live[out]) => {
                instruction.operands()
            }
            Instruction::Repeat { body, exit, .. } => {
                has_grown |= spread_life(body, live);
                exit.as_ref()
                    .map_or(&[][..], |exit| std::slice::from_ref(&exit.going))
            }
            _ => &[],
        };
        for &operand in needed {
            has_grown |= !std::mem::replace(&mut live[operand], true);
        }
    }
    has_grown
}

/// Removes what nothing reads. Draws stay, so that each keeps its place among the shocks.
pub(super) fn prune(code: &mut Vec<Instruction>, live: &[bool]) {
    code.retain_mut(|instruction| match instruction {
        Instruction::Apply { out, .. } => live[*out],
        Instruction::Draw { .. } => true,
        Instruction::Solve { outs, .. } => outs.iter().any(|&out| live[out]),
        Instruction::Repeat { body, exit, .. } => {
            prune(body, live);
            if let Some(Exit { reads, leaves, .. }) = exit {
                leaves.retain(|&register| live[register]);
                reads.retain(|&register| live[register]);
            }
            !body.is_empty()
        }
    });
}
