//! Order statistics, by a sorting network: the same comparisons for every sample.

use std::ops::Deref;

use crate::lanes::*;

/// A series in increasing order.
pub(crate) struct Sorted(Buffer<Lane>);

impl Sorted {
    /// Batcher's merge exchange (Knuth, volume 3, algorithm 5.2.2M), which takes any length.
    pub fn new(series: &[Lane]) -> Self {
        let mut sorted = Buffer::copy_of(series);
        let x = &mut sorted[..];
        let top = x.len().next_power_of_two() / 2;
        crate::lanes!(|s| {
            let mut p = top;
            while p > 0 {
                let (mut q, mut r, mut distance) = (top, 0, p);
                loop {
                    // The indices whose bit p equals r, in order.
                    let mut i = r;
                    while i + distance < x.len() {
                        let (a, b) = (s.load(&x[i]), s.load(&x[i + distance]));
                        (x[i], x[i + distance]) = (a.min(b).lane(), a.max(b).lane());
                        i = (((i | p) + 1) & !p) | r;
                    }
                    if q == p {
                        break;
                    }
                    (distance, q, r) = (q - p, q / 2, p);
                }
                p /= 2;
            }
        });
        Self(sorted)
    }

    /// Interpolates between order statistics, as R and NumPy do by default.
    pub fn quantile(&self, p: f64) -> Wide {
        let position = p * (self.len() - 1) as f64;
        let (below, above) =
            (self[position.floor() as usize].widen(), self[position.ceil() as usize].widen());
        below + (above - below) * position.fract()
    }
}

impl Deref for Sorted {
    type Target = [Lane];

    fn deref(&self) -> &[Lane] {
        &self.0
    }
}
