//! Runs bytecode over a block of samples.

use std::ops::Range;

use super::code::{Code, Instruction, Register};
use super::held::Held;
use super::kernels::Cell;
use super::shocks::Tapes;
use crate::columns::Columns;
use crate::lanes;
use crate::lanes::*;

impl Code {
    /// The values of the prepared registers at θ.
    pub fn prepare(&self, theta: &[f64]) -> Vec<f64> {
        let mut values = self.initial.clone();
        values[..theta.len()].copy_from_slice(theta);
        for instruction in &self.setup {
            if let &Instruction::Apply {
                op,
                operands: [a, b, c],
                out,
            } = instruction
            {
                values[out] = op.apply(values[a], values[b], values[c]);
            }
        }
        self.prepared
            .iter()
            .map(|&register| values[register])
            .collect()
    }
}

pub(super) struct Machine<'a, T: Cell> {
    code: &'a Code,
    /// For each register, a cell for each lane of the block.
    cells: Buffer<T>,
    lanes: usize,
    tapes: Tapes<'a>,
}

impl<'a, T: Cell> Machine<'a, T> {
    /// For `count` samples. `prepared` is what [`Code::prepare`] gave for each, or once for all.
    pub fn new(code: &'a Code, count: usize, prepared: &[Vec<f64>], tapes: Tapes<'a>) -> Self {
        let lanes = count.div_ceil(WIDTH);
        let mut cells = Buffer::new(code.initial.len() * lanes);
        for (j, &register) in code.prepared.iter().enumerate() {
            for lane in 0..lanes {
                let values = std::array::from_fn(|i| {
                    prepared[(lane * WIDTH + i).min(prepared.len() - 1)][j]
                });
                cells[register * lanes + lane] = T::pack(Wide(values));
            }
        }
        Self {
            code,
            cells,
            lanes,
            tapes,
        }
    }

    /// The samples of each lane: the observed columns, and then the held ones.
    pub fn simulate(mut self, held: &Held, burn: usize) -> Vec<Columns<T>> {
        let code = self.code;
        let n = held.units.last().map_or(0, |unit| unit.end);
        let width = code.observed.len() + held.columns.width();
        let mut samples: Vec<Columns<T>> =
            (0..self.lanes).map(|_| Columns::new(n, width)).collect();
        let (at_start, at_step) = code.inputs.split_at(code.inputs.len() / 2);
        for unit in &held.units {
            self.load(at_start, held, unit, unit.start);
            self.run(&code.start);
            for row in std::iter::repeat_n(unit.start, burn).chain(unit.clone()) {
                self.load(at_step, held, unit, row);
                self.run(&code.step);
                // A step that is burnt is written over by the next.
                for (j, &register) in code.observed.iter().enumerate() {
                    for (sample, &cell) in
                        samples.iter_mut().zip(&self.cells[register * self.lanes..])
                    {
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
                self.cells[register * self.lanes..][..self.lanes].fill(T::pack(Wide::splat(value)));
            }
        }
    }

    fn run(&mut self, code: &[Instruction]) {
        lanes!(|s| {
            for instruction in code {
                match *instruction {
                    Instruction::Apply {
                        op,
                        operands: [a, b, c],
                        out,
                    } => {
                        let (others, out) = Others::split(&mut self.cells, out, self.lanes);
                        T::apply(s, op, [others.get(a), others.get(b), others.get(c)], out);
                    }
                    Instruction::Draw { shock, out } => {
                        let cells = &mut self.cells[out * self.lanes..][..self.lanes];
                        for (cell, &value) in
                            cells.iter_mut().zip(self.tapes[shock as usize].advance())
                        {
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

/// The registers on both sides of one that is being written.
struct Others<'a, T> {
    before: &'a [T],
    after: &'a [T],
    out: Register,
    lanes: usize,
}

impl<'a, T> Others<'a, T> {
    #[inline(always)]
    fn split(cells: &'a mut [T], out: Register, lanes: usize) -> (Self, &'a mut [T]) {
        let (before, rest) = cells.split_at_mut(out * lanes);
        let (written, after) = rest.split_at_mut(lanes);
        (
            Self {
                before,
                after,
                out,
                lanes,
            },
            written,
        )
    }

    #[inline(always)]
    fn get(&self, register: Register) -> &'a [T] {
        if register < self.out {
            &self.before[register * self.lanes..][..self.lanes]
        } else {
            &self.after[(register - self.out - 1) * self.lanes..][..self.lanes]
        }
    }
}
