//! The criteria that selection minimises (Creel and Kristensen, eq. 3.5 and §4).

use std::f64::consts::TAU;
use std::ops::Range;

use super::distances::{Distances, Points};
use super::{Criterion, Loss, SelectOptions};
use crate::Matrix;
use crate::learn::Targets;
use crate::numeric::{Rows, average, log_sum_exp};

/// The split sample, scaled. Shared by all runs.
pub(super) struct Design {
    /// The targeted parameters over their prior sds.
    reference_thetas: Matrix,
    test_thetas: Matrix,
    /// Reference rows seen from each test row, or from the observed W under the conditional criterion.
    references: Points,
    /// Under that criterion, test rows seen from the observed W.
    tests: Option<Points>,
    options: SelectOptions,
    pub statistics: usize,
}

impl Design {
    /// The last `options.tests` rows are the test sample. `statistics` and `observed` are already scaled.
    pub fn new(
        thetas: &Matrix,
        statistics: &Matrix,
        observed: Option<Matrix>,
        options: &SelectOptions,
    ) -> Self {
        let Targets { thetas, scale, .. } = Targets::new(thetas);
        let in_sds = |row: &[f64]| Vec::from_iter(row.iter().zip(&scale).map(|(x, sd)| x / sd));
        let cut = thetas.len() - options.tests;
        let split = |own: &Matrix| [0..cut, cut..own.len()].map(|rows| own.select_rows(rows));
        let [reference_thetas, test_thetas] = split(&thetas.map_rows(scale.len(), in_sds));
        let [references, tests] = split(statistics);
        Self {
            reference_thetas,
            test_thetas,
            references: Points::new(&references, observed.as_ref().unwrap_or(&tests)),
            tests: observed.map(|observed| Points::new(&tests, &observed)),
            options: options.clone(),
            statistics: statistics.width(),
        }
    }

    /// How many errors a subset has: one for each test row, or one in all under the conditional criterion.
    pub fn queries(&self) -> usize {
        self.references.queries()
    }

    /// The penalised loss of a subset of `size` with this mean error, and its slope in that mean.
    pub fn loss(&self, mean_error: f64, size: usize) -> (f64, f64) {
        let penalty = 1.0 + self.options.penalty * size as f64;
        if self.options.criterion == Criterion::Kl {
            // The exponential is a typical posterior width: positive, so that the penalty can multiply it.
            let loss = (mean_error - 1.5).exp() * penalty;
            return (loss, loss);
        }
        (mean_error * penalty, penalty)
    }

    /// The paper's ⌊S^¼⌋ for a mean; a density needs more.
    fn neighbours(&self) -> usize {
        let count = self.reference_thetas.len();
        let is_density = self.options.criterion == Criterion::Kl;
        let rule = (count as f64).powf(0.25).floor() as usize * if is_density { 4 } else { 1 };
        self.options.neighbours.unwrap_or(rule).clamp(2, count)
    }

    fn thetas_of(&self, rows: &[u32]) -> impl Iterator<Item = &[f64]> {
        (rows.iter()).map(|&row| self.reference_thetas.row(row as usize))
    }

    /// The loss of the neighbours' mean as an estimate of `theta`.
    fn error(&self, theta: &[f64], rows: &[u32]) -> f64 {
        let miss = |j: usize| theta[j] - average(self.thetas_of(rows).map(|own| own[j]));
        average((0..theta.len()).map(|j| match self.options.loss {
            Loss::Squared => miss(j).powi(2),
            Loss::Absolute => miss(j).abs(),
        }))
    }

    /// Minus the log of the neighbours' kernel density at `theta`, per parameter. Bandwidths follow Scott's rule.
    fn surprise(&self, theta: &[f64], rows: &[u32]) -> f64 {
        let (k, count) = (theta.len(), rows.len() as f64);
        let bandwidth = |j: usize| {
            let centre = average(self.thetas_of(rows).map(|own| own[j]));
            let variance = average(self.thetas_of(rows).map(|own| (own[j] - centre).powi(2)));
            (variance + 1e-12).sqrt() * count.powf(-1.0 / (k as f64 + 4.0))
        };
        let bandwidths = Vec::from_iter((0..k).map(bandwidth));
        let kernel = |own: &[f64]| {
            let squares = (0..k).map(|j| ((own[j] - theta[j]) / bandwidths[j]).powi(2));
            -0.5 * squares.sum::<f64>()
        };
        let log_volume: f64 = bandwidths.iter().map(|h| (h * TAU.sqrt()).ln()).sum();
        (log_volume + count.ln() - log_sum_exp(self.thetas_of(rows).map(kernel))) / k as f64
    }
}

/// Some of the queries, with their distances.
pub(super) struct Block<'a> {
    design: &'a Design,
    queries: Range<usize>,
    references: Distances<'a>,
    tests: Option<Distances<'a>>,
}

impl<'a> Block<'a> {
    pub fn new(design: &'a Design, queries: Range<usize>) -> Self {
        let near_data = design.test_thetas.len().isqrt().max(2);
        Self {
            design,
            references: Distances::new(&design.references, queries.clone(), design.neighbours()),
            tests: (design.tests.as_ref()).map(|points| Distances::new(points, 0..1, near_data)),
            queries,
        }
    }

    /// Each query's error with the statistics that are `on`, and one of them `switched`.
    pub fn errors(&mut self, on: &[bool], switched: Option<usize>) -> Vec<f64> {
        let design = self.design;
        let truth = |row: usize| design.test_thetas.row(row);
        let mut neighbours = self.references.neighbours(on, switched);
        if let Some(tests) = &mut self.tests {
            let estimate = neighbours.next().unwrap_or_default();
            let near = tests.neighbours(on, switched).flatten();
            let errors = near.map(|&row| design.error(truth(row as usize), estimate));
            return vec![average(errors)];
        }
        let error = |(row, near)| match design.options.criterion {
            Criterion::Kl => design.surprise(truth(row), near),
            Criterion::Expected | Criterion::Conditional => design.error(truth(row), near),
        };
        self.queries.clone().zip(neighbours).map(error).collect()
    }
}

#[cfg(test)]
mod tests {
    use neural_moments_models::lanes::Dispatch;
    use rand::RngExt;

    use super::*;
    use crate::Seed;
    use crate::moments::select::race::Race;
    use crate::numeric::{stack, variance};

    fn pairs() -> (Matrix, Matrix) {
        let mut rng = Seed::new(3).rng();
        let statistics = stack((0..1103).map(|_| [(); 7].map(|()| rng.random_range(-2.0..2.0))));
        let thetas = statistics.map_rows(2, |w| [w[0] + rng.random::<f64>(), w[1] * w[2]]);
        (thetas, statistics)
    }

    #[test]
    fn the_incremental_loss_equals_a_fresh_one() {
        let (thetas, statistics) = pairs();
        for criterion in [Criterion::Expected, Criterion::Kl, Criterion::Conditional] {
            let options = SelectOptions {
                tests: 100,
                penalty: 0.05,
                criterion,
                ..SelectOptions::default()
            };
            let observed =
                (criterion == Criterion::Conditional).then(|| Matrix::new(vec![0.3; 7], 7));
            let design = Design::new(&thetas, &statistics, observed, &options);
            for level in Dispatch::available() {
                let fresh = || Block::new(&design, 0..design.queries());
                let mut block = fresh();
                let mut on = vec![true; 7];
                let mut rng = Seed::new(4).rng();
                for _ in 0..40 {
                    let statistic = rng.random_range(0..7);
                    let mut trial = on.clone();
                    trial[statistic] ^= true;
                    assert_eq!(
                        level.run(|| block.errors(&on, Some(statistic))),
                        fresh().errors(&trial, None)
                    );
                    on = match rng.random_range(0..3) {
                        0 => on,
                        1 => trial,
                        _ => (0..7).map(|_| rng.random()).collect(),
                    };
                }
            }
        }
    }

    #[test]
    fn a_race_decides_as_the_whole_test_sample_does() {
        let (thetas, statistics) = pairs();
        for criterion in [Criterion::Expected, Criterion::Kl] {
            let options = SelectOptions {
                tests: 500,
                criterion,
                ..SelectOptions::default()
            };
            let design = Design::new(&thetas, &statistics, None, &options);
            let mut whole = Race::new(&design);
            let mut rng = Seed::new(5).rng();
            let mut is_wrong = || {
                let on: Vec<bool> = (0..7).map(|j| j == 0 || rng.random()).collect();
                let statistic = rng.random_range(1..7);
                let mut trial = on.clone();
                trial[statistic] ^= true;
                let allowed = 0.02 * rng.random::<f64>();
                let truly = whole.loss(&trial) - whole.loss(&on) < allowed;
                Race::new(&design).rises_less_than(allowed, &on, &trial) != truly
            };
            // Only near a tie can a look go wrong, and there each does so 2% of the time.
            assert!((0..100).filter(|_| is_wrong()).count() <= 4);
        }
    }

    #[test]
    fn the_loss_matches_a_full_sort_in_f64() {
        let (thetas, statistics) = pairs();
        let options = SelectOptions {
            tests: 100,
            neighbours: Some(5),
            ..SelectOptions::default()
        };
        let design = Design::new(&thetas, &statistics, None, &options);
        let on = [0, 2, 5];
        let sds = [0, 1].map(|j| variance(&thetas.column(j)).sqrt());
        let mut expected = 0.0;
        for test in 1003..1103 {
            let distance = |&row: &usize| {
                on.iter()
                    .map(|&j| (statistics.row(row)[j] - statistics.row(test)[j]).powi(2))
                    .sum::<f64>()
            };
            let mut rows: Vec<usize> = (0..1003).collect();
            rows.sort_by(|a, b| distance(a).total_cmp(&distance(b)));
            for (j, sd) in sds.iter().enumerate() {
                let estimate = rows[..5].iter().map(|&row| thetas.row(row)[j]).sum::<f64>() / 5.0;
                expected += (estimate - thetas.row(test)[j]).abs() / sd / 200.0;
            }
        }
        let loss = Race::new(&design).loss(&Vec::from_iter((0..7).map(|j| on.contains(&j))));
        assert!((loss - expected).abs() < 1e-12, "{loss} against {expected}");
    }
}
