//! The posterior predictive check. Neural moments match almost any data; the raw statistics need not.

use neural_moments_models::Purpose;
use rand::seq::SliceRandom;
use serde::{Deserialize, Serialize};

use crate::infer::{Estimator, Observed, Posterior, Schedule, Sensitivity, unusual};
use crate::learn::are_many;
use crate::numeric::{quantile, resample, sorted_columns};
use crate::{Matrix, Monitor, Result, Seed, Warning, words};

const SIMULATIONS: usize = 1_000;
/// With fewer, no p-value could be as low as the significance level.
pub(crate) const LEAST_SUCCESSES: usize = 200;
pub(super) const SIGNIFICANCE: f64 = 0.01;
const DOUBT: f64 = 0.05;
/// A p-value in this range may fall on either side of those by chance, and is found again from more simulations.
const NEAR: std::ops::Range<f64> = 0.003..0.08;
const MORE_SIMULATIONS: usize = 5_000;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Fit {
    /// The share of simulated samples at least as unusual as the data, over all statistics together.
    pub p_value: f64,
    /// Those that were made for it. Rounds under a budget lend it their own.
    pub simulations: usize,
    pub statistics: Vec<StatisticFit>,
    /// Plain ones, which say what is wrong but are no part of the test.
    #[serde(default)]
    pub features: Vec<StatisticFit>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct StatisticFit {
    pub name: String,
    pub observed: f64,
    /// The predictive median and 95% range.
    pub median: f64,
    pub range: [f64; 2],
    /// Two-sided.
    pub p_value: f64,
}

impl StatisticFit {
    /// `simulated` is sorted.
    pub(super) fn new(name: String, observed: f64, simulated: &[f64]) -> Self {
        let count = simulated.len();
        let tail = (simulated.partition_point(|&x| x <= observed))
            .min(count - simulated.partition_point(|&x| x < observed));
        Self {
            name,
            observed,
            median: quantile(simulated, 0.5),
            range: [0.025, 0.975].map(|level| quantile(simulated, level)),
            p_value: (2.0 * (1 + tail) as f64 / (1 + count) as f64).min(1.0),
        }
    }

    /// The observed value's distance from the median, with the ends of the 95% range at ±1.
    pub fn position(&self) -> f64 {
        let reach = if self.observed < self.median {
            self.median - self.range[0]
        } else {
            self.range[1] - self.median
        };
        (self.observed - self.median) / reach.max(f64::MIN_POSITIVE.sqrt())
    }
}

impl Fit {
    /// The statistics, worst first.
    pub fn ranked(&self) -> Vec<&StatisticFit> {
        worst_first(&self.statistics)
    }

    pub fn is_doubtful(&self) -> bool {
        self.p_value < DOUBT
    }

    pub fn warning(&self) -> Option<Warning> {
        let describe = |s: &StatisticFit| {
            let [observed, low, high] =
                [s.observed, s.range[0], s.range[1]].map(|x| words::significant(x, 3));
            format!(
                "{} is {observed} where the model gives {low} to {high}",
                s.name
            )
        };
        let plain = worst_first(&self.features).into_iter();
        let worst = plain
            .filter(|s| s.p_value <= SIGNIFICANCE)
            .chain(self.ranked());
        let worst = Vec::from_iter(
            worst
                .filter(|s| s.position().abs() > 1.0)
                .take(3)
                .map(describe),
        );
        let detail = if worst.is_empty() {
            "no one statistic is far off, but their combination is".into()
        } else {
            worst.join("; ")
        };
        let p = self.p_value;
        match p {
            ..=SIGNIFICANCE => Some(Warning::new(
                "poor-fit",
                format!(
                    "The fitted model does not reproduce the data (p = {p:.3}), so the estimates may mean little: {detail}."
                ),
            )),
            ..DOUBT => Some(Warning::new(
                "doubtful-fit",
                format!(
                    "The data are unusual for the fitted model (p = {p:.3}), so other statistics may give other estimates: {detail}."
                ),
            )),
            _ => None,
        }
    }
}

fn worst_first(all: &[StatisticFit]) -> Vec<&StatisticFit> {
    let mut ranked = Vec::from_iter(all);
    ranked.sort_by(|a, b| b.position().abs().total_cmp(&a.position().abs()));
    ranked
}

pub(super) fn untestable() -> Warning {
    Warning::new(
        "fit-not-checked",
        "Most simulations from the posterior failed, so its fit could not be checked.",
    )
}

/// Samples simulated at posterior draws, in random order.
pub(super) struct Predictive {
    pub thetas: Matrix,
    pub statistics: Matrix,
    asked: usize,
}

impl Predictive {
    /// With the test of the data against them.
    pub fn tested(
        estimator: &Estimator,
        observed: &Observed,
        posterior: &Posterior,
        seed: Seed,
        monitor: &Monitor,
    ) -> Result<(Self, Option<Fit>)> {
        let names = &estimator.model.description().statistics;
        let test = |own: &Self| own.test(names, &observed.statistics, &posterior.ignored);
        let simulate =
            |asked, seed| Self::simulate(estimator, observed, posterior, asked, seed, monitor);
        let first = match estimator.rounds.as_ref().map(|rounds| rounds.schedule) {
            Some(Schedule::LinearBudget { for_checks, .. }) => simulate(for_checks, seed)?,
            _ => simulate(SIMULATIONS, seed)?,
        };
        let mut fit = test(&first);
        if !estimator.is_budgeted() && fit.as_ref().is_some_and(|fit| NEAR.contains(&fit.p_value)) {
            fit = test(&simulate(MORE_SIMULATIONS, seed.child(Purpose::Retry, 0))?);
        }
        Ok((first, fit))
    }

    fn simulate(
        estimator: &Estimator,
        observed: &Observed,
        posterior: &Posterior,
        asked: usize,
        seed: Seed,
        monitor: &Monitor,
    ) -> Result<Self> {
        let mut rng = seed.rng();
        if let Some((thetas, statistics)) = &posterior.replicas {
            let mut rows = Vec::from_iter(0..thetas.len());
            rows.shuffle(&mut rng);
            return Ok(Self {
                thetas: thetas.select_rows(rows.clone()),
                statistics: statistics.select_rows(rows),
                asked: 0,
            });
        }
        let mut rows = resample(&posterior.weights, asked, &mut rng);
        rows.shuffle(&mut rng);
        let simulator = estimator
            .simulator(&observed.frame, monitor)
            .allowing_outliers(posterior.allows_outliers);
        let (thetas, statistics) = simulator.pairs(posterior.draws.select_rows(rows), seed)?;
        Ok(Self {
            thetas,
            statistics,
            asked,
        })
    }

    /// `None` unless a few statistics are matched as they are.
    pub fn sensitivity(&self, estimator: &Estimator, observed: &Observed) -> Option<Sensitivity> {
        let used = estimator
            .subset
            .as_ref()
            .filter(|used| estimator.method.uses_moments() && !are_many(used.len()))?;
        let names = &estimator.model.description().statistics;
        Sensitivity::of_pairs(
            &Vec::from_iter(used.iter().map(|&j| names[j].clone())),
            &Vec::from_iter(used.iter().map(|&j| observed.statistics[j])),
            &self.thetas,
            &self.statistics.select_columns(used),
        )
    }

    /// `None` if too few simulations worked. The `ignored` statistics are shown but not tested.
    fn test(&self, names: &[String], observed: &[f64], ignored: &[usize]) -> Option<Fit> {
        let count = self.statistics.len();

        if count < LEAST_SUCCESSES {
            return None;
        }
        let columns = sorted_columns(&self.statistics);
        let tested: Vec<usize> = (0..names.len()).filter(|j| !ignored.contains(j)).collect();
        let p_value = unusual::p_value(
            &self.statistics.select_columns(&tested),
            &Vec::from_iter(tested.iter().map(|&j| columns[j].clone())),
            &Vec::from_iter(tested.iter().map(|&j| observed[j])),
        )?;

        let each = (names.iter().zip(&columns).zip(observed))
            .map(|((name, column), &value)| StatisticFit::new(name.clone(), value, column));
        Some(Fit {
            p_value,
            simulations: self.asked,
            statistics: each.collect(),
            features: Vec::new(),
        })
    }
}
