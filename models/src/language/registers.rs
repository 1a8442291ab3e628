//! The registers that bytecode runs on: for each, a cell for each lane of a block.

use std::ops::{Index, IndexMut};

use super::code::{Instruction, Register, System};
use super::kernels::Cell;
use super::op::Op;
use crate::columns::padded;
use crate::lanes::*;

pub(super) struct Registers<T: Cell> {
    cells: Buffer<T>,
    lanes: usize,
}

impl<T: Cell> Registers<T> {
    pub fn new(count: usize, lanes: usize) -> Self {
        Self {
            cells: Buffer::new(count * lanes),
            lanes,
        }
    }

    pub fn lanes(&self) -> usize {
        self.lanes
    }

    /// Gives each sample of the block its own `values` of these registers. The last fill any spare lanes.
    pub fn load(&mut self, registers: &[Register], values: &[Vec<f64>]) {
        for (j, &register) in registers.iter().enumerate() {
            for (lane, cell) in self[register].iter_mut().enumerate() {
                let own = |i: usize| values[(lane * WIDTH + i).min(values.len() - 1)][j];
                *cell = T::pack(Wide(std::array::from_fn(own)));
            }
        }
    }

    #[inline(always)]
    pub fn fill(&mut self, register: Register, value: f64) {
        self[register].fill(T::pack(Wide::splat(value)));
    }

    #[inline(always)]
    pub fn apply<S: Simd>(&mut self, s: S, op: Op, operands: [Register; 3], out: Register) {
        let (operands, out) = self.split(operands, out);
        T::apply(s, op, operands, out);
    }

    #[inline(always)]
    pub fn simulate<S: Simd>(&mut self, s: S, op: Op, operands: [Register; 3], out: Register) {
        let (operands, out) = self.split(operands, out);
        T::simulate(s, op, operands, out);
    }

    #[inline(always)]
    fn split(&mut self, [a, b, c]: [Register; 3], out: Register) -> ([&[T]; 3], &mut [T]) {
        let (others, out) = Others::split(&mut self.cells, out, self.lanes);
        ([others.get(a), others.get(b), others.get(c)], out)
    }

    /// As many registers, in which these hold the samples at `places`. The last sample fills any spare lanes.
    pub fn subset(&self, registers: &[Register], places: &[u32]) -> Self {
        let mut subset = Self::new(self.cells.len() / self.lanes, places.len().div_ceil(WIDTH));
        for (lane, places) in places.chunks(WIDTH).enumerate() {
            let places = padded(places);
            for &register in registers {
                subset[register][lane] = T::gather(&self[register], &places);
            }
        }
        subset
    }

    /// Takes back some registers of a [`subset`](Self::subset).
    pub fn merge(&mut self, subset: &Self, registers: &[Register], places: &[u32]) {
        for &register in registers {
            for (cell, places) in subset[register].iter().zip(places.chunks(WIDTH)) {
                cell.scatter(&mut self[register], places);
            }
        }
    }

    /// Differential equations are always solved in f64.
    #[inline(never)]
    pub fn solve(&mut self, system: &System, inputs: &[Register], outs: &[Register]) {
        let mut own = Registers::<Wide>::new(system.initial.len(), self.lanes);
        for (register, value) in system.initial.iter().enumerate() {
            value.iter().for_each(|&value| own.fill(register, value));
        }
        for (register, &input) in inputs.iter().enumerate() {
            (own[register].iter_mut().zip(&self[input]))
                .for_each(|(own, cell)| *own = cell.widen());
        }
        own.apply_all(&system.setup);
        for _ in 0..System::MOST_ATTEMPTS {
            own.apply_all(&system.attempt);
            if !own[system.going].iter().any(|cell| cell.0.contains(&1.0)) {
                break;
            }
        }
        own.apply_all(&system.finish);
        for (&out, &register) in outs.iter().zip(&system.outputs) {
            (self[out].iter_mut().zip(&own[register]))
                .for_each(|(cell, &own)| *cell = T::pack(own));
        }
    }

    fn apply_all(&mut self, code: &[Instruction]) {
        crate::lanes!(|s| {
            for instruction in code {
                if let Instruction::Apply { op, operands, out } = *instruction {
                    self.apply(s, op, operands, out);
                }
            }
        })
    }
}

impl<T: Cell> Index<Register> for Registers<T> {
    type Output = [T];

    #[inline(always)]
    fn index(&self, register: Register) -> &[T] {
        &self.cells[register * self.lanes..][..self.lanes]
    }
}

impl<T: Cell> IndexMut<Register> for Registers<T> {
    #[inline(always)]
    fn index_mut(&mut self, register: Register) -> &mut [T] {
        &mut self.cells[register * self.lanes..][..self.lanes]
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
