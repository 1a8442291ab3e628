//! Squared distances from each query to each reference row, kept up to date as statistics are switched.
//!
//! Each term is rounded to an integer, so adding one and taking it away again leaves no drift.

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
}

/// Switches one statistic on (+1) or off (−1), or does nothing (0).
#[derive(Clone, Copy, Default)]
pub(super) struct Flip {
    pub statistic: usize,
    pub sign: f32,
}

pub(super) struct Distances<'a> {
    points: &'a Points,
    /// For each query, its distance to every reference row.
    sums: Vec<[i32; WIDTH]>,
    /// Accepted flips. They are written during the next scan, which saves a pass over memory.
    pending: Vec<Flip>,
    k: usize,
    /// Each query's k nearest rows in the last scan.
    neighbours: Vec<u32>,
}

impl<'a> Distances<'a> {
    /// With the given statistics on. `k` is at most the number of reference rows.
    pub fn new(points: &'a Points, on: impl Iterator<Item = usize> + Clone, k: usize) -> Self {
        let groups = points.count.div_ceil(WIDTH);
        let queries = points.queries[0].len();
        let mut sums = vec![[0; WIDTH]; groups * queries];
        for (query, sums) in sums.chunks_mut(groups).enumerate() {
            on.clone().for_each(|statistic| {
                add(
                    points,
                    query,
                    Flip {
                        statistic,
                        sign: 1.0,
                    },
                    sums,
                )
            });
        }
        let neighbours = (0..queries).flat_map(|_| 0..k as u32).collect();
        Self {
            points,
            sums,
            pending: Vec::new(),
            k,
            neighbours,
        }
    }

    pub fn accept(&mut self, flip: Flip) {
        match self
            .pending
            .iter()
            .position(|earlier| earlier.statistic == flip.statistic)
        {
            Some(undone) => drop(self.pending.remove(undone)),
            None => self.pending.push(flip),
        }
    }

    /// Each query's nearest rows, nearest first, if `flip` were made. Ties go to the earlier row.
    pub fn neighbours_after(&mut self, flip: Flip) -> std::slice::Chunks<'_, u32> {
        let points = self.points;
        let k = self.k;
        let pending = std::mem::take(&mut self.pending);
        let column = &points.references[flip.statistic];
        let mut near: Vec<(i32, u32)> = Vec::new();
        for (query, (sums, neighbours)) in self
            .sums
            .chunks_mut(column.len())
            .zip(self.neighbours.chunks_mut(k))
            .enumerate()
        {
            pending
                .iter()
                .for_each(|&flip| add(points, query, flip, sums));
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
                    let trial = Integers::load_array_ref(s, sum)
                        + term(s.load(x) - centre, points.cap, flip.sign);
                    let mut hits = trial.simd_le(bound).to_bitmask();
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

fn add(points: &Points, query: usize, flip: Flip, sums: &mut [[i32; WIDTH]]) {
    let centre = points.queries[flip.statistic][query];
    lanes!(|s| {
        for (sum, x) in sums.iter_mut().zip(&points.references[flip.statistic]) {
            *sum = (Integers::load_array_ref(s, sum)
                + term(s.load(x) - centre, points.cap, flip.sign))
            .to_array();
        }
    })
}
