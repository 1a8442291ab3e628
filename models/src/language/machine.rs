//! Runs bytecode over a block of samples.

use std::ops::Range;

use super::code::{Code, Instruction, Register, run_scalar};
use super::held::Held;
use super::kernels::Cell;
use super::registers::Registers;
use super::shocks::Tapes;
use crate::columns::Columns;
use crate::lanes;
use crate::lanes::*;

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
        let (at_start, at_step) = code.inputs.split_at(code.inputs.len() / 2);
        for unit in &held.units {
            self.load(at_start, held, unit, unit.start);
            self.run(&code.start);
            for row in std::iter::repeat_n(unit.start, burn).chain(unit.clone()) {
                self.load(at_step, held, unit, row);
                self.run(&code.step);
                // A step that is burnt is written over by the next.
                for (j, &register) in code.observed.iter().enumerate() {
                    for (sample, &cell) in samples.iter_mut().zip(&self.registers[register]) {
                        sample.column_mut(j)[row] = cell;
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

    fn load(
        &mut self,
        registers: &[Option<Register>],
        held: &Held,
        unit: &Range<usize>,
        row: usize,
    ) {
        for (register, value) in registers.iter().zip(held.inputs(unit, row)) {
            if let Some(register) = register {
                self.registers.fill(*register, value);
            }
        }
    }

    fn run(&mut self, code: &[Instruction]) {
        lanes!(|s| {
            for instruction in code {
                match *instruction {
                    Instruction::Apply { op, operands, out } => {
                        self.registers.apply(s, op, operands, out)
                    }
                    Instruction::Draw { shock, out } => {
                        let shocks = self.tapes[shock as usize].advance();
                        for (cell, &value) in self.registers[out].iter_mut().zip(shocks) {
                            *cell = T::of_shock(value);
                        }
                    }
                    Instruction::Repeat { count, ref body } => {
                        for _ in 0..count {
                            self.run(body);
                        }
                    }
                }
            }
        })
    }
}
