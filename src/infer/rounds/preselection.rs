//! ABC pre-selection, on distances from the data's statistics for which explosive samples cannot set a scale.

use rayon::prelude::*;

use super::round::Round;
use crate::infer::Problem;
use crate::infer::sampler::Proposal;
use crate::numeric::{Rows, ascending, indices_where, quantile, sorted};
use crate::{Matrix, Result, Seed};

/// Enough rows to find a unit.
const UNIT_ROWS: usize = 2_000;
/// Distances count in full up to so many median ones, and by their logs beyond. The first is for a net, which undoes
/// any bend. The second leaves a normal as it is.
pub(super) const MOST: f64 = 3.0;
pub(super) const NEARLY_ALL: f64 = 6.0;
const EXPLOSION: f64 = 1e5;
/// The quantile that sets the range of a net's input, and about the median distances from the data that such a range resolves.
const RANGE: f64 = 0.995;
const RESOLVED: f64 = 50.0;
/// The batches that may be spent on finding where simulations work, and the share that must work in the end.
const MOST_BATCHES: usize = 40;
const WORKING: f64 = 0.15;
/// The largest such batch, and the share of it that guides the next.
const BATCH: usize = 4_096;
const ELITE: f64 = 0.12;

/// With no `law`, θ comes from the prior.
pub(super) fn draw(
    problem: &Problem,
    law: Option<&Proposal>,
    count: usize,
    stream: Seed,
) -> Result<Matrix> {
    match law {
        Some(law) => Ok(problem.draw_from(law, count, stream)),
        None => problem.simulator.draw_prior(stream, 0..count),
    }
}

/// If most draws from the prior fail or explode, a law that has been moved to where fewer do. Each move fits it to the
/// simulations nearest the data, as the cross-entropy method does.
///
/// A net needs only that most work. Linear moments learn nothing if many explode, and their next round is wider still,
/// so for those the moves go on `to_the_end`.
pub(super) fn workable_law(
    round: &mut Round,
    count: usize,
    to_the_end: bool,
) -> Result<Option<Proposal>> {
    let k = round.problem.prior().dimension();
    let batch = count.min(BATCH);
    let fewest = 4 * k + 8;
    let mut law = None;
    let mut best = (Matrix::zeros(0, k), Matrix::zeros(0, round.observed.len()));
    for _ in 0..MOST_BATCHES {
        let stream = round.stream();
        let (thetas, statistics) =
            round.simulate(draw(&round.problem, law.as_ref(), batch, stream)?)?;
        if thetas.len() as f64 >= WORKING * batch as f64
            && !mostly_explode(&statistics, &round.observed)
            && !(to_the_end && law.is_some())
        {
            break;
        }
        best.0.append(&thetas);
        best.1.append(&statistics);
        if best.0.len() >= fewest {
            let kept = ((ELITE * batch as f64) as usize)
                .min(best.0.len() / 2)
                .max(fewest);
            let rows = nearest(&best.1, &round.observed, kept);
            best = (best.0.select_rows(rows.clone()), best.1.select_rows(rows));
            law = Some(round.problem.around(&best.0, 0.9)?);
        }
    }
    Ok(law)
}

/// For each statistic, these quantiles of its distances from the data's, leaving out exact matches.
fn units<const N: usize>(statistics: &Matrix, observed: &[f64], levels: [f64; N]) -> Vec<[f64; N]> {
    let unit = |(j, centre): (usize, &f64)| {
        let rows = statistics.rows().take(UNIT_ROWS);
        let distances = rows.map(|row| (row[j] - centre).abs()).filter(|&d| d > 0.0);
        match &sorted(distances.collect())[..] {
            [] => [1.0; N],
            distances => levels.map(|level| quantile(distances, level).min(1e300)),
        }
    };
    observed.par_iter().enumerate().map(unit).collect()
}

/// Whether, in some statistic, the usual sample is many orders of magnitude further from the data than the best are.
fn mostly_explode(statistics: &Matrix, observed: &[f64]) -> bool {
    let units = units(statistics, observed, [0.02, 0.6]);
    (0..observed.len()).any(|j| explodes(observed[j], units[j]))
}

/// Whether a `far` distance from the data's `own` statistic dwarfs a `near` one.
fn explodes(own: f64, [near, far]: [f64; 2]) -> bool {
    // A statistic that is mostly flat but for rounding has a tiny near distance, and no large one.
    far > EXPLOSION * near.max(own.abs()).max(1e-3)
}

/// For each row, whether it keeps near the data in every statistic that explodes. Near a unit root a sixth of a design
/// may not, and its range would squeeze all the other rows into a point.
pub(super) fn unexploded(statistics: &Matrix, observed: &[f64]) -> Vec<bool> {
    let units = units(statistics, observed, [0.5, RANGE]);
    let explosive = indices_where(observed.len(), |j| explodes(observed[j], units[j]));
    let is_near = |row: &[f64]| {
        (explosive.iter()).all(|&j| (row[j] - observed[j]).abs() <= RESOLVED * units[j][0])
    };
    statistics.rows().map(is_near).collect()
}

fn distance(x: f64, centre: f64, unit: f64) -> f64 {
    ((x - centre) / unit).clamp(-1e300, 1e300)
}

/// The `count` rows nearest the data, in their own order. A choice by W alone leaves the law of θ given W as it was.
pub(super) fn nearest(statistics: &Matrix, observed: &[f64], count: usize) -> Vec<usize> {
    let units = units(statistics, observed, [0.1]);
    let far = |row: &[f64]| -> f64 {
        let cells = row.iter().zip(observed).zip(&units);
        cells
            .map(|((&x, &centre), &[unit])| {
                f64::from((distance(x, centre, unit).abs().min(1e30) as f32 + 1.0).ln())
            })
            .sum()
    };
    let mut order = ascending(&Vec::from_par_iter(statistics.par_rows().map(far)), count);
    order.sort_unstable();
    order
}

/// `x` up to a size of one, and its log beyond.
pub(super) fn tamed(x: f64) -> f64 {
    if x.abs() <= 1.0 {
        x
    } else {
        (1.0 + x.abs().ln()).copysign(x)
    }
}

/// Replaces each statistic by its tamed distance from the data's, which are then all zero.
pub(super) fn compress(statistics: &mut Matrix, observed: &[f64], in_full: f64) {
    let units = units(statistics, observed, [0.5]);
    let rows = statistics.values_mut().par_chunks_mut(observed.len());
    rows.for_each(|row| {
        for ((x, &centre), [unit]) in row.iter_mut().zip(observed).zip(&units) {
            *x = tamed(distance(*x, centre, in_full * unit));
        }
    });
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn samples_that_explode_are_left_out_but_not_those_that_leave_a_flat_statistic() {
        let row = |i: usize| {
            let usual = 1.0 + (i % 7) as f64;
            let explosive = if i.is_multiple_of(3) { 1e9 } else { usual };
            let flat = if i.is_multiple_of(4) {
                0.5
            } else {
                1e-8 * usual
            };
            [usual, explosive, flat]
        };
        let kept = unexploded(&Matrix::from_rows(3, (0..300).map(row)), &[0.0; 3]);
        assert_eq!(kept, Vec::from_iter((0..300).map(|i| i % 3 != 0)));
    }
}
