//! Which raw statistics drive each parameter, near the data.

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::fit::Predictive;
use crate::Net;
use crate::infer::{Estimator, Sensitivity};
use crate::learn::are_many;
use crate::moments::{Moments, Stepwise};
use crate::numeric::correlation;

/// Predictive samples on which statistics are swapped.
const SWAPS: usize = 96;
/// The statistics that are credited for each parameter, when there are many.
const STEPS: usize = 8;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Importance {
    pub parameter: String,
    /// Each statistic's share, largest first. Of many statistics, only the first few.
    pub shares: Vec<(String, f64)>,
}

pub(super) fn of(
    estimator: &Estimator,
    net: Option<&Net>,
    predictive: &Predictive,
) -> Vec<Importance> {
    let used = estimator
        .subset
        .as_ref()
        .map_or(predictive.statistics.width(), Vec::len);
    if are_many(used) {
        by_steps(estimator, net, predictive)
    } else {
        one_by_one(estimator, net, predictive)
    }
}

/// `shares` takes a parameter's place.
fn ranked(estimator: &Estimator, shares: impl Fn(usize) -> Vec<(String, f64)>) -> Vec<Importance> {
    let rank = |(j, parameter)| {
        let mut shares = shares(j);
        shares.sort_by(|a, b| b.1.total_cmp(&a.1));
        Importance { parameter, shares }
    };
    estimator
        .prior
        .names()
        .into_iter()
        .enumerate()
        .map(rank)
        .collect()
}

/// Each statistic's share of the squared sensitivities.
pub(super) fn of_sensitivity(estimator: &Estimator, sensitivity: &Sensitivity) -> Vec<Importance> {
    ranked(estimator, |j| {
        let slopes = sensitivity.standardised(j);
        let total: f64 = slopes.iter().map(|slope| slope * slope).sum();
        let share = |name: &String| {
            let at = sensitivity
                .moments
                .iter()
                .position(|moment| moment.name == *name);
            (
                name.clone(),
                at.map_or(0.0, |at| slopes[at].powi(2) / total),
            )
        };
        Vec::from_iter(estimator.model.description().statistics.iter().map(share))
    })
}

/// The share of the variance of the net's estimate, or else of the parameter, that each statistic adds in a forward
/// regression. Swapping one of many collinear statistics would make a sample unlike any that the net has seen.
fn by_steps(estimator: &Estimator, net: Option<&Net>, predictive: &Predictive) -> Vec<Importance> {
    let Predictive {
        thetas, statistics, ..
    } = predictive;
    let names = &estimator.model.description().statistics;
    let estimates = net.map(|net| net.apply(statistics));
    let stepwise = Stepwise::new(statistics, estimates.as_ref().unwrap_or(thetas));
    ranked(estimator, |j| {
        let steps = stepwise.steps(j, STEPS).into_iter();
        steps
            .map(|step| (names[step.statistic].clone(), step.gain))
            .collect()
    })
}

/// With a net: how far its estimate moves when one statistic is swapped with another predictive sample's.
/// Without: the squared correlation of each statistic in use with the parameter, over the predictive samples.
fn one_by_one(
    estimator: &Estimator,
    net: Option<&Net>,
    predictive: &Predictive,
) -> Vec<Importance> {
    let names = &estimator.model.description().statistics;
    let k = predictive.thetas.width();
    let rows = predictive.statistics.select_rows(0..SWAPS);
    let unswapped = net.map(|net| (net, net.apply(&rows)));
    let effects = |j: usize| -> Vec<f64> {
        match (&unswapped, &estimator.subset) {
            (Some((net, before)), _) => {
                let mut swapped = rows.clone();
                (0..SWAPS).for_each(|i| swapped.row_mut(i)[j] = rows.row((i + 1) % SWAPS)[j]);
                let after = net.apply(&swapped);
                (0..k)
                    .map(|i| {
                        after
                            .rows()
                            .zip(before.rows())
                            .map(|(a, b)| (a[i] - b[i]).powi(2))
                            .sum()
                    })
                    .collect()
            }
            (None, Some(used)) if !used.contains(&j) => vec![0.0; k],
            _ => (0..k)
                .map(|i| {
                    correlation(
                        &predictive.statistics.column(j),
                        &predictive.thetas.column(i),
                    )
                    .powi(2)
                })
                .collect(),
        }
    };
    let effects: Vec<Vec<f64>> = (0..names.len()).into_par_iter().map(effects).collect();
    ranked(estimator, |i| {
        let total = effects
            .iter()
            .map(|effect| effect[i])
            .sum::<f64>()
            .max(f64::MIN_POSITIVE);
        names
            .iter()
            .cloned()
            .zip(effects.iter().map(|effect| effect[i] / total))
            .collect()
    })
}
