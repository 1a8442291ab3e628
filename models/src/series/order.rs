//! Order statistics, by a sorting network: the same comparisons for every sample.

use std::ops::Deref;

use crate::lanes::*;

/// A series in increasing order.
pub(crate) struct Sorted {
    /// Filled up to a power of two with infinities.
    padded: Buffer<Lane>,
    len: usize,
}

/// log₂ `R` stages of a bitonic merge in one pass, on `R` values `stride` apart at a time.
/// Runs of length `run` are sorted up and down in turn.
#[inline(always)]
fn merge_stages<S: Simd, const R: usize>(s: S, x: &mut [Lane], stride: usize, run: usize) {
    for (index, block) in x.chunks_exact_mut(R * stride).enumerate() {
        let mirror = if (index * R * stride) & run == 0 {
            0
        } else {
            R - 1
        };
        for offset in 0..stride {
            let mut values = [s.splat(0.0); R];
            for j in 0..R {
                values[j] = s.load(&block[offset + (j ^ mirror) * stride]);
            }
            for gap in [4, 2, 1] {
                for j in 0..R {
                    if gap < R && j & gap == 0 {
                        (values[j], values[j + gap]) = (
                            values[j].lesser(values[j + gap]),
                            values[j].greater(values[j + gap]),
                        );
                    }
                }
            }
            for j in 0..R {
                block[offset + (j ^ mirror) * stride] = values[j].lane();
            }
        }
    }
}

impl Sorted {
    /// Batcher's bitonic sort. Memory is what limits it, so it does up to three stages in registers per pass.
    pub fn new(series: &[Lane]) -> Self {
        let mut padded = Buffer::new(series.len().next_power_of_two());
        padded[..series.len()].copy_from_slice(series);
        padded[series.len()..].fill(Lane([f32::INFINITY; WIDTH]));
        let x = &mut padded[..];
        crate::lanes!(|s| {
            for stages in 1..=x.len().ilog2() {
                let run = 1 << stages;
                let mut left = stages;
                while left >= 3 {
                    left -= 3;
                    merge_stages::<_, 8>(s, x, 1 << left, run);
                }
                match left {
                    2 => merge_stages::<_, 4>(s, x, 1, run),
                    1 => merge_stages::<_, 2>(s, x, 1, run),
                    _ => {}
                }
            }
        });
        Self {
            padded,
            len: series.len(),
        }
    }

    pub fn quantile(&self, p: f64) -> Wide {
        quantile(self, p)
    }
}

/// Interpolates between order statistics, as R and NumPy do by default.
pub(crate) fn quantile<T: Packed>(sorted: &[T], p: f64) -> Wide {
    let position = p * (sorted.len() - 1) as f64;
    let below = sorted[position.floor() as usize].widen();
    let above = sorted[position.ceil() as usize].widen();
    below + (above - below) * position.fract()
}

/// Sorts in f64, by Batcher's odd-even merges, which need no padding.
pub(crate) fn sort_wide(x: &mut [Wide]) {
    let n = x.len();
    crate::lanes!(|s| {
        for stage in 0..n.next_power_of_two().ilog2() {
            let run = 1 << stage;
            for step in (0..=stage).rev() {
                let gap = 1 << step;
                for first in (gap % run..n - gap).step_by(2 * gap) {
                    // Pairs that straddle two merges are left alone.
                    if first / (2 * run) != (first + gap) / (2 * run) {
                        continue;
                    }
                    for i in first..(first + gap).min(n - gap) {
                        for half in 0..HALVES {
                            let a = x[i].get(s, half);
                            let b = x[i + gap].get(s, half);
                            x[i].set(half, a.lesser(b));
                            x[i + gap].set(half, a.greater(b));
                        }
                    }
                }
            }
        }
    })
}

impl Deref for Sorted {
    type Target = [Lane];

    fn deref(&self) -> &[Lane] {
        &self.padded[..self.len]
    }
}
