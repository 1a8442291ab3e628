//! Runs a list of filters over a sample, and sums their products.
//!
//! Rows are taken a block at a time, so the filters stay in the cache however long the sample is.

use std::ops::Range;

use super::filters::{Block, Filter, Id, Node};
use super::prepared::Prepared;
use super::sums::{STRIP, add_strip, flush};
use crate::lanes::*;

/// A strip's series then fit in the first-level cache, and do not fall on the same sets of it.
const ROWS: usize = 56;
/// Sums move to f64 after this many blocks.
const BLOCKS_IN_F32: usize = BLOCK / ROWS;

/// The products of one filter with up to [`STRIP`] others.
#[derive(Clone, Debug)]
pub(super) struct Strip {
    pub left: Id,
    pub right: Vec<Id>,
}

/// Filters in the order they are worked out, and the products wanted of them.
#[derive(Clone, Debug, Default)]
pub(super) struct Bank {
    pub nodes: Vec<Node>,
    pub strips: Vec<Strip>,
}

/// Whether a series of zeros and ones has no zero.
#[inline(always)]
fn is_full<S: Simd>(s: S, flags: &[Lane]) -> bool {
    let mut least = s.splat(1.0);
    for flag in flags {
        least = least.lesser(s.load(flag));
    }
    least.simd_gt(0.0).all_true()
}

impl Bank {
    /// The sum over rows of each product, strip after strip.
    pub fn sums(&self, inputs: &Prepared) -> Buffer<Wide> {
        let n = inputs.rows.len();
        let count = self.strips.iter().map(|strip| strip.right.len()).sum();
        let mut totals = Buffer::<Wide>::new(count);
        let mut sums = Buffer::<Lane>::new(count);
        let mut states = Buffer::<Lane>::new(self.nodes.len());
        let mut filtered = Buffer::<Lane>::new(self.nodes.len() * ROWS);
        totals.fill(Wide::ZERO);
        sums.fill(Lane::default());
        states.fill(Lane::default());
        // The first row starts a unit, so it has a block of its own and the next can be plain.
        let mut rows = 0..n.min(1);
        let mut blocks = 0;
        while !rows.is_empty() {
            self.add_block(inputs, rows.clone(), &mut states, &mut filtered, &mut sums);
            rows = rows.end..n.min(rows.end + ROWS);
            blocks += 1;
            if blocks % BLOCKS_IN_F32 == 0 || rows.is_empty() {
                crate::lanes!(|s| flush(s, &mut sums, &mut totals));
            }
        }
        totals
    }

    fn add_block(
        &self,
        inputs: &Prepared,
        rows: Range<usize>,
        states: &mut [Lane],
        filtered: &mut [Lane],
        sums: &mut [Lane],
    ) {
        let present = inputs.outcomes.iter().map(|y| y.present());
        let mut block = Block {
            series: Vec::with_capacity(self.nodes.len()),
            continues: inputs.rows.continues.block(rows.clone()),
            present: present.map(|flags| flags.block(rows.clone())).collect(),
            is_plain: false,
        };
        crate::lanes!(|s| {
            block.is_plain = is_full(s, block.continues);
            for flags in &block.present {
                block.is_plain &= is_full(s, flags);
            }
            for ((node, state), out) in self.nodes.iter().zip(states).zip(filtered.chunks_mut(ROWS))
            {
                let out = &mut out[..rows.len()];
                if let Filter::Input(input) = node.filter {
                    block.series.push(inputs.read(s, input, rows.clone(), out));
                } else {
                    node.run(s, &block, state, out);
                    block.series.push(out);
                }
            }
            let mut done = 0;
            for Strip { left, right } in &self.strips {
                let mut others = [&[][..]; STRIP];
                for (other, &id) in others.iter_mut().zip(right) {
                    *other = block.series[id];
                }
                add_strip(
                    s,
                    block.series[*left],
                    &others[..right.len()],
                    &mut sums[done..],
                );
                done += right.len();
            }
        })
    }
}
