//! Sums over rows, which is where most of the time goes.
//!
//! Zeros at the end of a series never change a sum's rounding, so padding a sample does not change its statistics.

use crate::lanes::*;

/// As many running sums as AVX2 has registers for.
pub(super) const STRIP: usize = 6;

/// The sums over rows of a few expressions, in one pass: `totals!(x in xs, y in ys => [x, x * y])`.
/// `[a, b]` in front brings [`Wide`] constants into them.
macro_rules! totals {
    ($([$($constant:ident),*])? $($x:ident in $xs:expr),+ => $terms:expr) => {{
        $(let $x = &$xs;)+
        let len = [$($x.rows()),+].into_iter().min().unwrap_or(0);
        $crate::lanes!(|s| {
            $($(let $constant = s.narrow($constant);)*)?
            let mut totals = [Wide::ZERO; _];
            for rows in blocks(len) {
                $(let $x = &$x.block(rows.clone())[..rows.len()];)+
                let mut sums = [s.splat(0.0); _];
                for t in 0..rows.len() {
                    $(let $x = s.load(&$x[t]);)+
                    $crate::auto::sums::add_terms(&mut sums, $terms);
                }
                add_block(&mut totals, &sums);
            }
            totals
        })
    }};
}
pub(super) use totals;

#[inline(always)]
pub(super) fn add_terms<S: Simd, const N: usize>(sums: &mut [Vector<S>; N], terms: [Vector<S>; N]) {
    for i in 0..N {
        sums[i] += terms[i];
    }
}

/// Adds Σₜ aₜbₜ to a sum for each of up to [`STRIP`] series b of `others`.
#[inline(always)]
pub(super) fn add_strip<S: Simd>(s: S, a: &[Lane], others: &[&[Lane]], sums: &mut [Lane]) {
    match others.len() {
        1 => add_few::<S, 1>(s, a, others, sums),
        2 => add_few::<S, 2>(s, a, others, sums),
        3 => add_few::<S, 3>(s, a, others, sums),
        4 => add_many::<S, 4>(s, a, others, sums),
        5 => add_many::<S, 5>(s, a, others, sums),
        _ => add_many::<S, STRIP>(s, a, others, sums),
    }
}

#[inline(always)]
fn add_many<S: Simd, const N: usize>(s: S, a: &[Lane], others: &[&[Lane]], out: &mut [Lane]) {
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
    for i in 0..N {
        out[i] = (s.load(&out[i]) + sums[i]).lane();
    }
}

/// Sums odd and even rows apart, since a few sums alone would wait on their own additions.
#[inline(always)]
fn add_few<S: Simd, const N: usize>(s: S, a: &[Lane], others: &[&[Lane]], out: &mut [Lane]) {
    let (pairs, last) = a.as_chunks::<2>();
    let mut series = [pairs; N];
    for i in 0..N {
        series[i] = &others[i].as_chunks::<2>().0[..pairs.len()];
    }
    let mut sums = [[s.splat(0.0); 2]; N];
    for t in 0..pairs.len() {
        for parity in 0..2 {
            let a = s.load(&pairs[t][parity]);
            for i in 0..N {
                sums[i][parity] = a.mul_add(s.load(&series[i][t][parity]), sums[i][parity]);
            }
        }
    }
    for i in 0..N {
        let [mut even, odd] = sums[i];
        if let [last] = last {
            even = s.load(last).mul_add(s.load(&others[i][a.len() - 1]), even);
        }
        out[i] = (s.load(&out[i]) + (even + odd)).lane();
    }
}

/// [`add_strip`] for any number of series.
#[inline(always)]
pub(super) fn add_strips<S: Simd>(s: S, a: &[Lane], others: &[&[Lane]], sums: &mut [Lane]) {
    for (others, sums) in others.chunks(STRIP).zip(sums.chunks_mut(STRIP)) {
        add_strip(s, a, others, sums);
    }
}

/// Moves f32 sums into f64 totals.
#[inline(always)]
pub(super) fn flush<S: Simd>(s: S, sums: &mut [Lane], totals: &mut [Wide]) {
    for (sum, total) in sums.iter_mut().zip(totals) {
        add_block(std::array::from_mut(total), &[s.load(sum)]);
        *sum = Lane::default();
    }
}

/// Σₜ aₜbₜ for each series b of `others`.
pub(super) fn products<const N: usize>(a: &dyn Blocks, others: [&dyn Blocks; N]) -> [Wide; N] {
    let mut totals = [Wide::ZERO; N];
    for rows in blocks(a.rows()) {
        let others = others.map(|b| b.block(rows.clone()));
        add_products(a.block(rows), others, &mut totals);
    }
    totals
}

/// Σₜ xₜxₜ₊ₗ for each lag l from 1 to `N`.
pub(super) fn lagged_products<const N: usize>(x: &[Lane]) -> [Wide; N] {
    let mut totals = [Wide::ZERO; N];
    let mut padded = Buffer::<Lane>::new(BLOCK + N);
    for rows in blocks(x.len()) {
        let reach = rows.len() + N;
        let rest = &x[rows.start..];
        let ahead = rest.get(..reach).unwrap_or_else(|| {
            padded[..rest.len()].copy_from_slice(rest);
            padded[rest.len()..reach].fill(Lane::default());
            &padded
        });
        let others = std::array::from_fn(|i| &ahead[i + 1..]);
        add_products(&ahead[..rows.len()], others, &mut totals);
    }
    totals
}

fn add_products<const N: usize>(block: &[Lane], others: [&[Lane]; N], totals: &mut [Wide; N]) {
    let mut sums = [Lane::default(); N];
    crate::lanes!(|s| {
        add_strips(s, block, &others, &mut sums);
        flush(s, &mut sums, totals);
    });
}

/// Σₜ aₜbₜ.
pub(super) fn product(a: &dyn Blocks, b: &dyn Blocks) -> Wide {
    products(a, [b])[0]
}

/// a / b, or zero where b is not positive.
pub(super) fn ratio(a: Wide, b: Wide) -> Wide {
    (a / b).zip(b, |ratio, b| if b > 0.0 { ratio } else { 0.0 })
}

/// The log of a spread. That of no spread is zero, since a huge negative number would swamp the others.
pub(super) fn log_spread(spread: Wide) -> Wide {
    spread
        .map(|x| if x >= f64::MIN_POSITIVE { x } else { 1.0 })
        .ln()
}
