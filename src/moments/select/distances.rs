//! Squared distances from each query to each reference row, kept up to date as statistics are switched.
//!
//! Each term is rounded to an integer, so adding one and taking it away again leaves no drift.

use std::ops::Range;

use neural_moments_models::lanes;
use neural_moments_models::lanes::*;

use crate::Matrix;

/// A term stops growing at this many squared spreads: such a row is nobody's neighbour.
const CAP: f64 = 64.0;

/// Scaled statistics, arranged for the scan. Shared by all runs.
pub(super) struct Points {
    /// For each statistic, its value in every reference row.
    references: Vec<Vec<Lane>>,
    queries: Vec<Vec<f32>>,
    count: usize,
    cap: f32,
}

impl Points {
    pub fn new(references: &Matrix, queries: &Matrix) -> Self {
        // The largest unit at which all capped terms together fit in an i32.
        let cap = f64::from(i32::MAX / 2) / references.width() as f64;
        let unit = (cap / CAP).sqrt();
        let column = |matrix: &Matrix, j: usize| {
            matrix
                .rows()
                .map(|row| (row[j] * unit) as f32)
                .collect::<Vec<_>>()
        };
        let pack = |j: usize| {
            let mut values = column(references, j);
            values.resize(values.len().next_multiple_of(WIDTH), 0.0);
            values.as_chunks().0.iter().copied().map(Lane).collect()
        };
        let statistics = 0..references.width();
        let queries = statistics.clone().map(|j| column(queries, j)).collect();
        Self {
            references: statistics.map(pack).collect(),
            queries,
            count: references.len(),
            cap: cap as f32,
        }
    }

    pub fn queries(&self) -> usize {
        self.queries[0].len()
    }
}

/// Switches one statistic on (+1) or off (−1), or does nothing (0).
#[derive(Clone, Copy, Default)]
struct Flip {
    statistic: usize,
    sign: f32,
}

impl Flip {
    fn of(statistic: usize, on: &[bool]) -> Self {
        let sign = if on[statistic] { -1.0 } else { 1.0 };
        Self { statistic, sign }
    }
}

pub(super) struct Distances<'a> {
    points: &'a Points,
    queries: Range<usize>,
    /// For each query, its distance to every reference row, over the statistics that are `summed`.
    sums: Vec<[i32; WIDTH]>,
    summed: Vec<bool>,
    k: usize,
    /// Each query's k nearest rows in the last scan.
    neighbours: Vec<u32>,
}

impl<'a> Distances<'a> {
    /// `k` is at most the number of reference rows.
    pub fn new(points: &'a Points, queries: Range<usize>, k: usize) -> Self {
        Self {
            points,
            sums: vec![[0; WIDTH]; points.count.div_ceil(WIDTH) * queries.len()],
            summed: vec![false; points.references.len()],
            k,
            neighbours: queries.clone().flat_map(|_| 0..k as u32).collect(),
            queries,
        }
    }

    /// The flips that bring the sums to `on`, from where they are or from zero, whichever are fewer.
    /// The flag says that they start from zero.
    fn flips_to(&mut self, on: &[bool]) -> (Vec<Flip>, bool) {
        let differing = on.iter().zip(&self.summed).filter(|(a, b)| a != b).count();
        let is_afresh = differing > 1 + on.iter().filter(|&&is_on| is_on).count();
        if is_afresh {
            self.summed.fill(false);
        }
        let changed = (0..on.len()).filter(|&j| on[j] != self.summed[j]);
        let flips = changed.map(|j| Flip::of(j, &self.summed)).collect();
        self.summed.copy_from_slice(on);
        (flips, is_afresh)
    }

    /// Each query's nearest rows, nearest first, over the statistics that are `on`, with one of them `switched`.
    /// Ties go to the earlier row.
    pub fn neighbours(
        &mut self,
        on: &[bool],
        switched: Option<usize>,
    ) -> std::slice::Chunks<'_, u32> {
        let points = self.points;
        let k = self.k;
        // They are written during the scan, which saves a pass over memory.
        let (pending, is_afresh) = self.flips_to(on);
        let flip = switched.map(|j| Flip::of(j, on)).unwrap_or_default();
        let column = &points.references[flip.statistic];
        let mut near: Vec<(i32, u32)> = Vec::new();
        let rows = (self.sums.chunks_mut(column.len())).zip(self.neighbours.chunks_mut(k));
        for (query, (sums, neighbours)) in self.queries.clone().zip(rows) {
            if is_afresh {
                sums.fill([0; WIDTH]);
            }
            let (pairs, rest) = pending.as_chunks::<2>();
            pairs
                .iter()
                .for_each(|&flips| add(points, query, flips, sums));
            rest.iter()
                .for_each(|&flip| add(points, query, [flip], sums));
            let centre = points.queries[flip.statistic][query];
            let distance = |row: usize| {
                let gap = column[row / WIDTH].0[row % WIDTH] - centre;
                sums[row / WIDTH][row % WIDTH] + ((gap * gap).min(points.cap) * flip.sign) as i32
            };
            // The last neighbours are k rows within this distance, so no farther row can be among the new ones.
            let mut bound = neighbours
                .iter()
                .map(|&row| distance(row as usize))
                .max()
                .unwrap_or(0);
            near.clear();
            lanes!(|s| {
                for (group, (x, sum)) in column.iter().zip(sums.iter()).enumerate() {
                    // The sums outgrow the caches, so the next query's are fetched while this one's are scanned.
                    prefetch(s, sum, column.len());
                    let trial = Integers::load_array_ref(s, sum)
                        + term(s.load(x) - centre, points.cap, flip.sign);
                    let is_hit = trial.simd_le(bound);
                    if !is_hit.any_true() {
                        continue;
                    }
                    let mut hits = is_hit.to_bitmask();
                    while hits != 0 {
                        let row = group * WIDTH + hits.trailing_zeros() as usize;
                        hits &= hits - 1;
                        if row < points.count {
                            near.push((distance(row), row as u32));
                        }
                    }
                    if near.len() >= 3 * k {
                        bound = near.select_nth_unstable(k - 1).1.0 - 1;
                        near.truncate(k);
                    }
                }
            });
            near.sort_unstable();
            neighbours
                .iter_mut()
                .zip(&near)
                .for_each(|(neighbour, &(_, row))| *neighbour = row);
        }
        self.neighbours.chunks(k)
    }
}

#[inline(always)]
fn term<S: Simd>(gap: Vector<S>, cap: f32, sign: f32) -> Integers<S> {
    (gap.square().lesser(cap) * sign).to_int()
}

/// Two flips in one pass halve the loads and stores of the sums.
fn add<const N: usize>(points: &Points, query: usize, flips: [Flip; N], sums: &mut [[i32; WIDTH]]) {
    let centres = flips.map(|flip| points.queries[flip.statistic][query]);
    let columns = flips.map(|flip| &points.references[flip.statistic][..sums.len()]);
    lanes!(|s| {
        for (group, sum) in sums.iter_mut().enumerate() {
            let mut total = Integers::load_array_ref(s, sum);
            for i in 0..N {
                total += term(
                    s.load(&columns[i][group]) - centres[i],
                    points.cap,
                    flips[i].sign,
                );
            }
            *sum = total.to_array();
        }
    })
}
