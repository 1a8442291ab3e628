//! The registers that bytecode runs on: for each, a cell for each lane of a block.

use std::ops::{Index, IndexMut};

use super::code::Register;
use super::kernels::Cell;
use super::op::Op;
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
    pub fn apply<S: Simd>(&mut self, s: S, op: Op, [a, b, c]: [Register; 3], out: Register) {
        let (others, out) = Others::split(&mut self.cells, out, self.lanes);
        T::apply(s, op, [others.get(a), others.get(b), others.get(c)], out);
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
