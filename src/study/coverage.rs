//! The summary of a Monte Carlo study: bias, RMSE, and the coverage and width of intervals.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use serde_json::Value;
use statrs::distribution::{Binomial, DiscreteCDF};

use super::replication::Record;
use super::{FORMAT, Label, Replication};
use crate::infer::LEVELS;
use crate::numeric::{chi_square_tail, mean, variance};
use crate::simulate::Shard;
use crate::words::command;
use crate::{Error, Result};

const RANK_BINS: usize = 10;

/// Everything that decides a study's result. A run resumes, and shards merge, only under an equal plan.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Plan {
    pub format: u32,
    pub model: String,
    pub n: usize,
    pub seed: u64,
    pub reps: usize,
    pub shard: Shard,
    /// `None` when θ is drawn from the prior.
    pub theta: Option<Vec<f64>>,
    pub parameters: Vec<String>,
    pub derived: Vec<String>,
    pub methods: Vec<Label>,
    /// The prior and options, and fingerprints of the simulator, nets and tables.
    pub settings: Value,
}

impl Plan {
    /// This shard's replications.
    pub fn indices(&self) -> impl Iterator<Item = usize> + Clone + use<> {
        (self.shard.index - 1..self.reps).step_by(self.shard.count)
    }

    /// Whether a saved replication has the shape that this plan gives.
    pub fn fits(&self, replication: &Replication) -> bool {
        let width = self.parameters.len() + self.derived.len();
        let is_whole = |outcome: &super::replication::Outcome| {
            outcome.failure.is_some() || outcome.records.len() == width
        };
        replication.truth.len() == width
            && replication.outcomes.len() == self.methods.len()
            && replication.outcomes.iter().all(is_whole)
    }
}

/// How an estimator behaves over many samples. It serialises to the object that `snm coverage --json` prints.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Coverage {
    pub(crate) format: u32,
    /// The model's name.
    pub model: String,
    /// The sample size.
    pub n: usize,
    /// The seed.
    pub seed: u64,
    /// The replications summarised, failed ones included.
    pub reps: usize,
    /// `None` for a whole study.
    pub(crate) shard: Option<Shard>,
    /// How many replications each release made.
    #[serde(default)]
    pub(crate) releases: BTreeMap<String, usize>,
    #[serde(flatten)]
    pub(crate) first: MethodCoverage,
    /// Further estimators, on the same samples.
    pub(crate) others: Vec<MethodCoverage>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct MethodCoverage {
    #[serde(flatten)]
    pub label: Label,
    pub failed: usize,
    /// The first few failed replications, with their causes.
    pub failures: Vec<(usize, String)>,
    pub simulations: usize,
    /// By level, the range that correct coverage stays in 99% of the time.
    pub bands: BTreeMap<String, [f64; 2]>,
    pub parameters: Vec<ParameterCoverage>,
    pub derived: Vec<ParameterCoverage>,
    /// How many replications raised each warning.
    pub warning_counts: BTreeMap<String, usize>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct ParameterCoverage {
    pub name: String,
    #[serde(rename = "true")]
    pub truth: Option<f64>,
    /// The mean and sd of the estimates.
    pub mean: f64,
    pub sd: f64,
    pub bias: f64,
    pub rmse: f64,
    pub coverage: BTreeMap<String, f64>,
    pub width: BTreeMap<String, f64>,
    pub outside_band: BTreeMap<String, bool>,
    /// With θ from the prior: counts of the truth's posterior rank, which are uniform if the posterior is calibrated.
    pub ranks: Option<Vec<usize>>,
    pub rank_p_value: Option<f64>,
    pub mass: Option<f64>,
    pub gap: Option<f64>,
    pub density_error: Option<f64>,
}

/// The 0.5% and 99.5% quantiles of the binomial share.
fn band(level: u32, count: usize) -> [f64; 2] {
    let Ok(law) = Binomial::new(f64::from(level) / 100.0, count as u64) else {
        return [0.0, 1.0];
    };
    let counts: Vec<u64> = (0..=count as u64).collect();
    [0.005, 0.995].map(|p| {
        counts.partition_point(|&covered| law.cdf(covered) < p) as f64 / count.max(1) as f64
    })
}

fn by_level<T>(value: impl Fn(usize) -> T) -> BTreeMap<String, T> {
    LEVELS
        .iter()
        .enumerate()
        .map(|(i, level)| (level.to_string(), value(i)))
        .collect()
}

impl Coverage {
    /// `replications` are the plan's, in order.
    pub(crate) fn new(plan: &Plan, replications: &[Replication]) -> Result<Self> {
        let mut methods: Vec<MethodCoverage> = (0..plan.methods.len())
            .map(|index| MethodCoverage::new(plan, index, replications))
            .collect();
        let shard = (plan.shard.count > 1).then_some(plan.shard);
        if let Some((_, cause)) = methods[0]
            .failures
            .first()
            .filter(|_| shard.is_none() && methods.iter().all(|m| m.parameters.is_empty()))
        {
            return Err(Error::failed(
                format!(
                    "all {} replications failed; the first because {cause}",
                    replications.len()
                ),
                format!("try {} on one simulated sample", command("estimate")),
            ));
        }
        let first = methods.remove(0);
        let mut releases = BTreeMap::new();
        for replication in replications {
            let release = replication.release.as_deref().unwrap_or("0.1.0");
            *releases.entry(release.into()).or_default() += 1;
        }
        Ok(Self {
            format: FORMAT,
            model: plan.model.clone(),
            n: plan.n,
            seed: plan.seed,
            reps: replications.len(),
            shard,
            releases,
            first,
            others: methods,
        })
    }

    pub(crate) fn methods(&self) -> impl Iterator<Item = &MethodCoverage> + Clone {
        [&self.first].into_iter().chain(&self.others)
    }
}

impl MethodCoverage {
    fn new(plan: &Plan, method: usize, replications: &[Replication]) -> Self {
        let outcomes = || {
            replications
                .iter()
                .map(|replication| (replication, &replication.outcomes[method]))
        };
        let failures = outcomes().filter_map(|(replication, outcome)| {
            Some((replication.index, outcome.failure.clone()?))
        });
        let worked: Vec<_> = outcomes()
            .filter(|(_, outcome)| outcome.failure.is_none())
            .collect();
        let bands = LEVELS.map(|level| band(level, worked.len()));
        let summarise = |(j, name): (usize, &String)| {
            let records: Vec<(f64, &Record)> = worked
                .iter()
                .map(|(replication, outcome)| (replication.truth[j], &outcome.records[j]))
                .collect();
            (!records.is_empty())
                .then(|| ParameterCoverage::new(name, &records, plan.theta.is_some(), &bands))
        };
        let mut parameters: Vec<_> = plan
            .parameters
            .iter()
            .chain(&plan.derived)
            .enumerate()
            .filter_map(summarise)
            .collect();
        let derived = parameters.split_off(plan.parameters.len().min(parameters.len()));
        let mut warning_counts = BTreeMap::new();
        worked
            .iter()
            .flat_map(|(_, outcome)| &outcome.warnings)
            .for_each(|code| *warning_counts.entry(code.clone()).or_default() += 1);
        Self {
            label: plan.methods[method].clone(),
            failed: replications.len() - worked.len(),
            failures: failures.take(5).collect(),
            simulations: worked
                .iter()
                .map(|(_, outcome)| outcome.simulations)
                .fold(0, usize::saturating_add),
            bands: by_level(|i| bands[i]),
            parameters,
            derived,
            warning_counts,
        }
    }

    pub fn all(&self) -> impl Iterator<Item = &ParameterCoverage> + Clone {
        self.parameters.iter().chain(&self.derived)
    }
}

impl ParameterCoverage {
    fn new(name: &str, records: &[(f64, &Record)], is_fixed: bool, bands: &[[f64; 2]]) -> Self {
        let average = |value: &dyn Fn(f64, &Record) -> f64| {
            mean(
                &records
                    .iter()
                    .map(|&(truth, record)| value(truth, record))
                    .collect::<Vec<_>>(),
            )
        };
        let where_known = |value: fn(&Record) -> Option<f64>| {
            let known: Vec<f64> = records
                .iter()
                .filter_map(|(_, record)| value(record))
                .collect();
            (!known.is_empty()).then(|| mean(&known))
        };
        let covered = |i: usize| {
            average(&|truth, record| {
                f64::from(record.intervals[i][0] <= truth && truth <= record.intervals[i][1])
            })
        };
        let mut ranks = vec![0; RANK_BINS];
        records.iter().for_each(|(_, record)| {
            ranks[((record.rank * RANK_BINS as f64) as usize).min(RANK_BINS - 1)] += 1
        });
        let expected = records.len() as f64 / RANK_BINS as f64;
        let chi_square: f64 = ranks
            .iter()
            .map(|&count| (count as f64 - expected).powi(2) / expected)
            .sum();
        Self {
            name: name.into(),
            truth: is_fixed.then_some(records[0].0),
            mean: average(&|_, record| record.mean),
            sd: variance(
                &records
                    .iter()
                    .map(|(_, record)| record.mean)
                    .collect::<Vec<_>>(),
            )
            .sqrt(),
            bias: average(&|truth, record| record.mean - truth),
            rmse: average(&|truth, record| (record.mean - truth).powi(2)).sqrt(),
            coverage: by_level(covered),
            width: by_level(|i| {
                average(&|_, record| record.intervals[i][1] - record.intervals[i][0])
            }),
            outside_band: by_level(|i| !(bands[i][0]..=bands[i][1]).contains(&covered(i))),
            rank_p_value: (!is_fixed).then(|| chi_square_tail(chi_square, RANK_BINS - 1)),
            ranks: (!is_fixed).then_some(ranks),
            mass: where_known(|record| record.mass),
            gap: where_known(|record| record.gap.map(|gap| gap * gap)).map(f64::sqrt),
            density_error: where_known(|record| record.density_error),
        }
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn bands_for_500_replications_are_the_published_ones() {
        assert_eq!(
            super::LEVELS.map(|level| super::band(level, 500)),
            [[0.864, 0.932], [0.924, 0.974], [0.976, 1.0]]
        );
    }
}
