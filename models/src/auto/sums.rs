//! Sums of products of one series with several, which is where most of the time goes.

use crate::lanes::*;

/// As many running sums as AVX2 has registers for.
pub(super) const STRIP: usize = 6;

/// Adds Σₜ aₜbₜ to a total for each series b of `others`. The sums are in f32, so `a` should be short.
pub(super) fn add_products(a: &[Lane], others: &[&[Lane]], totals: &mut [Wide]) {
    for (others, totals) in others.chunks(STRIP).zip(totals.chunks_mut(STRIP)) {
        match others.len() {
            1 => add_strip::<1>(a, others, totals),
            2 => add_strip::<2>(a, others, totals),
            3 => add_strip::<3>(a, others, totals),
            4 => add_strip::<4>(a, others, totals),
            5 => add_strip::<5>(a, others, totals),
            _ => add_strip::<STRIP>(a, others, totals),
        }
    }
}

fn add_strip<const N: usize>(a: &[Lane], others: &[&[Lane]], totals: &mut [Wide]) {
    let Some(totals) = totals.first_chunk_mut::<N>() else {
        return;
    };
    crate::lanes!(|s| {
        let mut series = [a; N];
        for i in 0..N {
            series[i] = &others[i][..a.len()];
        }
        let mut sums = [s.splat(0.0); N];
        for t in 0..a.len() {
            let a = s.load(&a[t]);
            for i in 0..N {
                sums[i] = a.mul_add(s.load(&series[i][t]), sums[i]);
            }
        }
        add_block(totals, &sums);
    })
}

/// Σₜ aₜbₜ for each series b of `others`. Zeros at the end do not change the rounding, so padding a sample does not.
pub(super) fn products<const N: usize>(a: &[Lane], others: [&[Lane]; N]) -> [Wide; N] {
    let mut totals = [Wide::ZERO; N];
    for (index, block) in a.chunks(BLOCK).enumerate() {
        add_products(block, &others.map(|b| &b[index * BLOCK..]), &mut totals);
    }
    totals
}

/// Σₜ aₜbₜ.
pub(super) fn product(a: &[Lane], b: &[Lane]) -> Wide {
    products(a, [b])[0]
}

/// a / b, or zero where b is not positive.
pub(super) fn ratio(a: Wide, b: Wide) -> Wide {
    a.zip(b, |a, b| if b > 0.0 { a / b } else { 0.0 })
}

/// The log of a spread. That of no spread is zero, since a huge negative number would swamp the others.
pub(super) fn log_spread(spread: Wide) -> Wide {
    spread.map(|x| if x.is_normal() { x } else { 1.0 }).ln()
}
