//! The forward recursion, with θ across the lanes.
//!
//! It keeps weighted hypotheses about the hidden state. A stage branches each of them on its hidden draws, and those
//! that end in one state are merged. With nothing hidden there is one hypothesis. Regimes make a few, which merge as
//! the past is forgotten. A unit's effect makes one for each point of a lattice, and a row's own draws merge at once.

use super::super::kernels::Functions;
use super::super::registers::Registers;
use super::hidden::Branching;
use super::program::{Program, Routine, Shocks, cost};
use super::rows::{Halt, Rows, START};
use crate::lanes::*;
use crate::{Matrix, Seed};

/// The θ in a block: enough to hide the cost of reading an instruction.
pub(super) const BLOCK: usize = 4 * WIDTH;
/// The most hypotheses, for each point that `start` is integrated over.
const MOST_STATES: usize = 256;
/// About the nanoseconds that it takes, for one θ, to store a branch's state or to merge it.
const BRANCH_COST: f64 = 3.0;

pub(super) struct Forward {
    pub program: Program,
    pub branchings: Vec<Branching>,
}

/// For each hypothesis, its states and then its log weight, over a block of θ.
#[derive(Default)]
struct Hypotheses {
    cells: Vec<Wide>,
    /// A hash of each one's states.
    keys: Vec<u64>,
}

struct Stage<'a> {
    routine: &'a Routine,
    /// The values of its choices in each branch, and the log of a point's share.
    branches: Vec<Vec<f64>>,
    log_share: f64,
    /// Not in `start`, whose equal copies may be there to part in the steps that are burnt.
    merges: bool,
    /// About the nanoseconds of what all hypotheses share, and of one branch of one.
    costs: [f64; 2],
}

struct Pass<'a> {
    program: &'a Program,
    slots: Vec<f64>,
    registers: Registers<Wide>,
    shocks: Shocks,
    current: Hypotheses,
    next: Hypotheses,
    spare: Vec<Wide>,
    /// About the nanoseconds so far, for one θ.
    work: f64,
}

impl Forward {
    /// The log likelihood at each of up to [`BLOCK`] θ, and about the nanoseconds that each took.
    pub fn run(
        &self,
        rows: &Rows,
        thetas: &Matrix,
        points: usize,
        seed: Seed,
    ) -> (Result<Vec<f64>, Halt>, f64) {
        let program = &self.program;
        let lanes = thetas.len().div_ceil(WIDTH);
        let prepared = thetas
            .rows()
            .map(|theta| program.prepared_values(&program.slots(theta)));
        let mut pass = Pass {
            program,
            slots: program.slots(thetas.row(0)),
            registers: Registers::new(program.registers, lanes),
            shocks: Shocks::new(Stream::from_seed(seed), lanes),
            current: Hypotheses::default(),
            next: Hypotheses::default(),
            spare: Vec::new(),
            work: 0.0,
        };
        pass.registers
            .load(&program.prepared, &Vec::from_iter(prepared));
        let totals = self.sweep(&mut pass, rows, points);
        let logs = |totals: Vec<Wide>| {
            totals
                .iter()
                .flat_map(|total| total.0)
                .take(thetas.len())
                .collect()
        };
        (totals.map(logs), pass.work)
    }

    /// How many times the work on one point so many take.
    pub fn growth(&self, points: usize) -> f64 {
        let in_rows = self.branchings[START + 1..]
            .iter()
            .map(|own| own.points(points));
        self.branchings[START].points(points) as f64 * in_rows.max().unwrap_or(1) as f64
    }

    fn sweep(&self, pass: &mut Pass, rows: &Rows, points: usize) -> Result<Vec<Wide>, Halt> {
        let stage = |(place, routine)| {
            let branching: &Branching = &self.branchings[place];
            Stage {
                routine,
                branches: branching.branches(points),
                log_share: -(branching.points(points) as f64).ln(),
                merges: place != START,
                costs: [cost(&routine.shared), cost(&routine.own) + BRANCH_COST],
            }
        };
        let stages = Vec::from_iter(self.program.routines.iter().enumerate().map(stage));
        let most = MOST_STATES * self.branchings[START].points(points);
        let mut totals = vec![Wide::ZERO; pass.registers.lanes()];
        for unit in &rows.units {
            pass.restart(&totals);
            for (stage, row) in rows.steps(unit) {
                pass.advance(&stages[stage], rows.inputs.row(row), most)?;
                if pass.current.keys.is_empty() {
                    return Err(Halt::Extinct(row));
                }
            }
            pass.sum_weights(&mut totals);
        }
        Ok(totals)
    }
}

impl Pass<'_> {
    fn stride(&self) -> usize {
        (self.program.own_states + 1) * self.registers.lanes()
    }

    /// One hypothesis, with these log weights.
    fn restart(&mut self, log_weights: &[Wide]) {
        self.current.cells.clear();
        self.current
            .cells
            .resize(self.stride() - log_weights.len(), Wide::ZERO);
        self.current.cells.extend(log_weights);
        self.current.keys = vec![0];
    }

    fn sum_weights(&self, totals: &mut [Wide]) {
        totals.fill(Wide::splat(f64::NEG_INFINITY));
        for hypothesis in self.current.cells.chunks(self.stride()) {
            add_weights(totals, &hypothesis[hypothesis.len() - totals.len()..]);
        }
    }

    fn advance(&mut self, stage: &Stage, inputs: &[f64], most: usize) -> Result<(), Halt> {
        let Stage {
            routine,
            branches,
            costs: [shared, own],
            ..
        } = stage;
        self.work += shared + own * (branches.len() * self.current.keys.len()) as f64;
        let lanes = self.registers.lanes();
        self.program
            .begin(routine, inputs, &mut self.slots, &mut self.registers);
        self.shocks.run(&routine.shared, &mut self.registers);
        self.next.cells.clear();
        self.next.keys.clear();
        let stride = self.stride();
        for choices in branches {
            for &(index, register) in &routine.choices {
                self.registers.fill(register, choices[index]);
            }
            for hypothesis in self.current.cells.chunks(stride) {
                let (states, log_weights) = hypothesis.split_at(stride - lanes);
                for (register, state) in states.chunks(lanes).enumerate() {
                    self.registers[register].copy_from_slice(state);
                }
                self.shocks.run(&routine.own, &mut self.registers);
                self.spare.clear();
                self.spare.extend(log_weights);
                let term = routine.term.map(|register| &self.registers[register]);
                if weigh(&mut self.spare, term, stage.log_share) {
                    let states = routine.own_next.iter().map(|&own| &self.registers[own]);
                    self.next.add(states, &self.spare, stride, stage.merges);
                }
            }
            if self.next.keys.len() > most {
                return Err(Halt::TooManyStates);
            }
        }
        std::mem::swap(&mut self.current, &mut self.next);
        // All are read before any is written.
        self.spare.clear();
        (routine.shared_next.iter()).for_each(|&next| self.spare.extend(&self.registers[next]));
        for (&state, value) in self
            .program
            .shared_states
            .iter()
            .zip(self.spare.chunks(lanes))
        {
            self.registers[state].copy_from_slice(value);
        }
        Ok(())
    }
}

impl Hypotheses {
    /// If it `merges`, that is into one that has the same states at every θ.
    fn add<'a>(
        &mut self,
        states: impl Iterator<Item = &'a [Wide]> + Clone,
        log_weights: &[Wide],
        stride: usize,
        merges: bool,
    ) {
        let lanes = log_weights.len();
        let key = states.clone().fold(0, |key: u64, state| {
            (key.rotate_left(23) ^ state[0].0[0].to_bits()).wrapping_mul(0x9e37_79b9_7f4a_7c15)
        });
        let has_states = |place: usize| {
            let held = self.cells[place * stride..].chunks(lanes);
            (states.clone().zip(held))
                .all(|(own, held)| own.iter().zip(held).all(|(a, b)| are_same(a, b)))
        };
        match (0..self.keys.len())
            .find(|&place| self.keys[place] == key && merges && has_states(place))
        {
            Some(place) => add_weights(
                &mut self.cells[(place + 1) * stride - lanes..][..lanes],
                log_weights,
            ),
            None => {
                self.keys.push(key);
                states.for_each(|state| self.cells.extend(state));
                self.cells.extend(log_weights);
            }
        }
    }
}

/// By their bits, so that a NaN is itself.
fn are_same(a: &Wide, b: &Wide) -> bool {
    (a.0.iter().zip(&b.0)).fold(0, |differing, (a, b)| {
        differing | (a.to_bits() ^ b.to_bits())
    }) == 0
}

/// Adds a branch's term to the log weights, and says whether any weight is left. An undefined one is none.
fn weigh(log_weights: &mut [Wide], term: Option<&[Wide]>, log_share: f64) -> bool {
    crate::lanes!(|s| {
        let none = Half::splat(s, f64::NEG_INFINITY);
        let mut most = none;
        for (lane, log_weight) in log_weights.iter_mut().enumerate() {
            for half in 0..HALVES {
                let mut sum = log_weight.get(s, half) + log_share;
                if let Some(term) = term {
                    sum += term[lane].get(s, half);
                }
                let sum = sum.simd_lt(f64::INFINITY).select(sum, none);
                most = most.greater(sum);
                log_weight.set(half, sum);
            }
        }
        most.simd_gt(none).any_true()
    })
}

fn add_weights(log_totals: &mut [Wide], log_weights: &[Wide]) {
    crate::lanes!(|s| {
        for (total, weight) in log_totals.iter_mut().zip(log_weights) {
            for half in 0..HALVES {
                total.set(
                    half,
                    Functions::<Wide>::log_add_exp(total.get(s, half), weight.get(s, half)),
                );
            }
        }
    })
}
