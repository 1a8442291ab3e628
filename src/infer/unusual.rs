//! How unusual the data's statistics are, all together, among simulated ones.
//!
//! Half of the simulations define a distance, and the other half give its distribution. The test therefore has its
//! size however many statistics there are, and however badly that half estimates their covariance.

use rayon::prelude::*;

use crate::Matrix;
use crate::learn::are_many;
use crate::numeric::{
    Gaussian, Rows, Whitener, quantile, range, share_where, sorted, spread, stack,
};

/// Added to the correlation matrix's diagonal, so that a near identity among statistics cannot decide the test alone.
const RIDGE: f64 = 1e-3;
/// With this much, only the directions in which many statistics move together count.
const BROAD_RIDGE: f64 = 1.0;

/// The outermost values that give a tail its scale.
const TAIL: usize = 20;
/// The least that their distances can sum to, as a share of their size: statistics are sums in f32.
const ROUNDING: f64 = 1e-4;

/// Puts statistics on one scale. asinh tames heavy tails but, unlike ranks, still tells far from very far.
pub(super) struct Tamer {
    pub used: Vec<usize>,
    medians: Vec<f64>,
    spreads: Vec<f64>,
}

impl Tamer {
    pub fn new(sorted_columns: &[Vec<f64>]) -> Self {
        let mut used: Vec<usize> = (0..sorted_columns.len()).collect();
        if are_many(used.len()) {
            // A general set counts things that the model rules out, and one rounded zero should not fail it.
            used.retain(|&j| spread(&sorted_columns[j]) > 0.0);
        }
        Self::of(sorted_columns, used, 1.0)
    }

    /// For the `used` statistics alone, with the bend so many times as far out.
    pub fn of(sorted_columns: &[Vec<f64>], used: Vec<usize>, reach: f64) -> Self {
        let columns = used.iter().map(|&j| &sorted_columns[j]);
        let unit = |column: &Vec<f64>| spread(column).max(1e-12 * column[0].abs()).max(1e-100);
        Self {
            medians: columns.clone().map(|own| quantile(own, 0.5)).collect(),
            spreads: columns.map(|own| reach * unit(own)).collect(),
            used,
        }
    }

    pub fn tame(&self, row: &[f64]) -> Vec<f64> {
        let scales = self.used.iter().zip(&self.medians).zip(&self.spreads);
        scales
            .map(|((&j, median), spread)| {
                (0.5 * (row[j] - median) / spread).clamp(-1e9, 1e9).asinh()
            })
            .collect()
    }
}

/// The Mahalanobis distance of each row, with this ridge.
fn distances(law: &Gaussian, ridge: f64, rows: &[Vec<f64>]) -> Option<Vec<f64>> {
    let mut covariance = law.covariance.clone();
    for j in 0..law.mean.len() {
        covariance[(j, j)] = covariance[(j, j)] * (1.0 + ridge) + 1e-6;
    }
    let shape = Whitener::new(&covariance)?;
    let distances = rows.par_iter().map(|row| shape.distance(row, &law.mean));
    Some(distances.collect())
}

/// The distance of each row's farthest statistic from its median.
fn farthest(rows: &[Vec<f64>]) -> Vec<f64> {
    let sizes = rows.iter().map(|row| row.iter().map(|x| x.abs()));
    sizes.map(|sizes| sizes.fold(0.0, f64::max)).collect()
}

/// Raises each row's score to its place by one more measure: 0 at the measure's median, and 1 at its 95% point.
fn raise(scores: &mut [f64], measures: &[f64]) {
    let order = sorted(measures.to_vec());
    let median = quantile(&order, 0.5);
    let reach = (quantile(&order, 0.95) - median).max(1e-100);
    for (score, measure) in scores.iter_mut().zip(measures) {
        *score = score.max((measure - median) / reach);
    }
}

/// The chance of a row as unusual as `observed`, among a hundred or more `simulated` ones. `sorted_columns` are theirs.
pub(crate) fn p_value(
    simulated: &Matrix,
    sorted_columns: &[Vec<f64>],
    observed: &[f64],
) -> Option<f64> {
    let tamer = Tamer::new(sorted_columns);
    let jointly = share_as_unusual(simulated, &tamer, observed)?;
    let each = (tamer.used.iter()).map(|&j| chance_beyond(&sorted_columns[j], observed[j]));
    // Bonferroni's bound over both tails of each, doubled since it is a second test.
    let singly = range(each).0 * 4.0 * tamer.used.len() as f64;
    Some(jointly.min(singly.max(least_p_value(simulated.len()))))
}

/// That of data beyond all of so many `simulations`.
pub(crate) fn least_p_value(simulations: usize) -> f64 {
    1.0 / (simulations.div_ceil(2) + 1) as f64
}

/// The chance of a value as far beyond all the `sorted` ones as `x` is, if their tail on that side is exponential.
/// Each tail sets its own scale, so heavy ones elsewhere hide nothing.
fn chance_beyond(sorted: &[f64], x: f64) -> f64 {
    let last = sorted.len() - 1;
    let (excess, tail, threshold) = if x < sorted[0] {
        (sorted[0] - x, &sorted[..TAIL], sorted[TAIL])
    } else if x > sorted[last] {
        (
            x - sorted[last],
            &sorted[last + 1 - TAIL..],
            sorted[last - TAIL],
        )
    } else {
        return 1.0;
    };
    let total: f64 = tail.iter().map(|value| (value - threshold).abs()).sum();
    // The exponential's scale is integrated out, which leaves a Pareto law.
    (1.0 + excess / total.max(ROUNDING * threshold.abs())).powi(-(TAIL as i32)) / (last + 2) as f64
}

fn share_as_unusual(simulated: &Matrix, tamer: &Tamer, observed: &[f64]) -> Option<f64> {
    let mut defining = Vec::from_par_iter(simulated.par_rows().map(|row| tamer.tame(row)));
    let mut judged = defining.split_off(simulated.len() / 2);
    judged.push(tamer.tame(observed));
    if tamer.used.is_empty() {
        return None;
    }
    let law = Gaussian::of(&stack(defining));
    let mut scores = distances(&law, RIDGE, &judged)?;
    if are_many(observed.len()) {
        // A fault in a few statistics is lost in a distance over hundreds, so a row counts by its worst of three.
        let fine = std::mem::replace(&mut scores, vec![f64::MIN; judged.len()]);
        for distances in [fine, distances(&law, BROAD_RIDGE, &judged)?] {
            let logs = Vec::from_iter(distances.into_iter().map(f64::ln_1p));
            raise(&mut scores, &logs);
        }
        raise(&mut scores, &farthest(&judged));
    }
    let own = scores[scores.len() - 1];
    Some(share_where(&scores, |&score| score >= own))
}

#[cfg(test)]
mod tests {
    use rand::RngExt;
    use rand_distr::StandardNormal;

    use super::*;

    #[test]
    fn a_statistic_out_of_reach_is_seen_however_heavy_the_tails_of_the_others() {
        let mut rng = crate::Seed::new(1).rng();
        let mut row = || {
            [0.0, 40.0, 40.0].map(|spread| {
                let normal: f64 = rng.sample(StandardNormal);
                if spread > 0.0 {
                    (spread * normal).exp()
                } else {
                    normal
                }
            })
        };
        let simulated = Matrix::from_rows(3, (0..1_000).map(|_| row()));
        let columns = crate::numeric::sorted_columns(&simulated);
        let p_value = |observed: &[f64]| p_value(&simulated, &columns, observed).unwrap();
        assert!(p_value(&[9.0, 1.0, 1.0]) <= 0.01);
        // At the 1% level, 300 rows from the same law give over nine alarms once in a thousand runs.
        assert!((0..300).filter(|_| p_value(&row()) <= 0.01).count() <= 9);
    }
}
