//! Runs bytecode over a block of samples.

use super::code::{Code, Exit, Instruction, Register, run_scalar};
use super::held::{Held, Tick};
use super::kernels::Cell;
use super::registers::Registers;
use super::shocks::Tapes;
use crate::columns::Columns;
use crate::lanes;
use crate::lanes::*;

/// The turns of a loop between two looks at which samples are done.
const TURNS: usize = 8;

impl Code {
    /// The values of the prepared registers at θ.
    pub fn prepare(&self, theta: &[f64]) -> Vec<f64> {
        let mut values = self.initial.clone();
        values[..theta.len()].copy_from_slice(theta);
        run_scalar(&self.setup, &mut values);
        self.prepared
            .iter()
            .map(|&register| values[register])
            .collect()
    }
}

pub(super) struct Machine<'a, T: Cell> {
    code: &'a Code,
    registers: Registers<T>,
    tapes: Tapes<'a>,
}

impl<'a, T: Cell> Machine<'a, T> {
    /// For `count` samples. `prepared` is what [`Code::prepare`] gave for each, or once for all.
    pub fn new(code: &'a Code, count: usize, prepared: &[Vec<f64>], tapes: Tapes<'a>) -> Self {
        let mut registers = Registers::new(code.initial.len(), count.div_ceil(WIDTH));
        registers.load(&code.prepared, prepared);
        Self {
            code,
            registers,
            tapes,
        }
    }

    /// The samples of each lane: the observed columns, and then the held ones.
    pub fn simulate(mut self, held: &Held, burn: usize) -> Vec<Columns<T>> {
        let code = self.code;
        let n = held.units.last().map_or(0, |unit| unit.end);
        let width = code.observed.len() + held.columns.width();
        let mut samples: Vec<Columns<T>> = (0..self.registers.lanes())
            .map(|_| Columns::new(n, width))
            .collect();
        let [at_start, at_step] = &code.inputs;
        for ticks in held.ticks() {
            let first = ticks.clone().take(1);
            for tick in first.clone() {
                self.load(at_start, held, tick);
                self.run(&code.start);
            }
            for tick in first.cycle().take(burn).chain(ticks) {
                self.load(at_step, held, tick);
                if let Some(data) = tick.recalled {
                    for (j, &datum) in data[..code.observed.len()].iter().enumerate() {
                        let cell = T::pack(Wide::splat(datum));
                        samples
                            .iter_mut()
                            .for_each(|own| own.column_mut(j)[tick.row] = cell);
                    }
                    self.run(&code.recall);
                    continue;
                }
                self.run(&code.step);
                // A step that is burnt is written over by the next.
                for (j, &register) in code
                    .observed
                    .iter()
                    .enumerate()
                    .filter(|_| tick.skipped == 0)
                {
                    for (sample, &cell) in samples.iter_mut().zip(&self.registers[register]) {
                        sample.column_mut(j)[tick.row] = cell;
                    }
                }
                self.run(&code.advance);
            }
        }
        for sample in &mut samples {
            for k in 0..held.columns.width() {
                let cells = sample.column_mut(code.observed.len() + k).iter_mut();
                cells
                    .zip(held.columns.rows())
                    .for_each(|(cell, row)| *cell = T::pack(Wide::splat(row[k])));
            }
        }
        samples
    }

    fn load(&mut self, registers: &[Option<Register>], held: &Held, tick: Tick) {
        let data = tick.recalled.unwrap_or_default().iter().copied();
        let values = held.inputs(tick).chain(data).chain(std::iter::repeat(0.0));
        for (register, value) in registers.iter().zip(values) {
            if let Some(register) = register {
                self.registers.fill(*register, value);
            }
        }
    }

    /// Runs up to `count` turns of a loop, and says how many. Once half of the lanes would do for the samples that are still
    /// going, a smaller machine takes those on.
    fn run_while(&mut self, count: usize, body: &[Instruction], exit: &Exit) -> usize {
        let mut done = 0;
        while done < count {
            let turns = TURNS.min(count - done);
            (0..turns).for_each(|_| self.run(body));
            done += turns;
            let flags = self.registers[exit.going]
                .iter()
                .flat_map(|cell| cell.widen().0);
            let is_going = |flag: &f64| flag.abs() > 0.0;
            let going = flags.clone().filter(is_going).count();
            if 2 * going.div_ceil(WIDTH) > self.registers.lanes() {
                continue;
            }
            if going > 0 {
                let places = Vec::from_iter(
                    (0..)
                        .zip(flags)
                        .filter(|own| is_going(&own.1))
                        .map(|own| own.0),
                );
                let mut rest = Self {
                    code: self.code,
                    registers: self.registers.subset(&exit.reads, &places),
                    tapes: self.tapes.each_ref().map(|tape| tape.subset(&places)),
                };
                rest.run_while(count - done, body, exit);
                self.registers.merge(&rest.registers, &exit.leaves, &places);
            }
            break;
        }
        done
    }

    fn run(&mut self, code: &[Instruction]) {
        lanes!(|s| {
            for instruction in code {
                match *instruction {
                    Instruction::Apply { op, operands, out } => {
                        self.registers.simulate(s, op, operands, out)
                    }
                    Instruction::Draw { shock, out } => {
                        let shocks = self.tapes[shock as usize].advance();
                        for (cell, &value) in self.registers[out].iter_mut().zip(shocks) {
                            *cell = T::of_shock(value);
                        }
                    }
                    Instruction::Repeat {
                        count,
                        ref body,
                        exit: None,
                    } => {
                        for _ in 0..count {
                            self.run(body);
                        }
                    }
                    Instruction::Repeat {
                        count,
                        ref body,
                        exit: Some(ref exit),
                    } => {
                        // Later draws get the shocks that they would have had after every turn.
                        let left = count - self.run_while(count, body, exit);
                        (self.tapes.iter_mut().zip(exit.shocks))
                            .for_each(|(tape, each)| tape.skip(left * each));
                    }
                    Instruction::Solve {
                        ref system,
                        ref inputs,
                        ref outs,
                    } => self.registers.solve(system, inputs, outs),
                }
            }
        })
    }
}
