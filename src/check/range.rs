//! Data unlike anything the prior produces, and the usual slips behind that.

use std::ops::RangeInclusive;

use crate::infer::{Estimator, Observed};
use crate::learn::are_many;
use crate::numeric::correlation;
use crate::words::setting;
use crate::{Matrix, Net, Warning, words};

/// Among hundreds of statistics, data from the model put a few out of range by chance. A column in the wrong units
/// moves about a dozen.
const CHANCE_OUTLIERS: usize = 5;
/// The statistics that a warning names, when there are many.
const NAMED: usize = 4;

/// The range of a statistic in training, less any freak tail. A few pairs from a corner of the prior can reach as
/// far as data in the wrong units do, and the net, whose inputs are clipped, learnt nothing of them.
fn seen(net: &Net, j: usize) -> RangeInclusive<f64> {
    let low = net.scaling.clip_low[j];
    let high = net.scaling.clip_high[j];
    let margin = 0.25 * (high - low);
    net.scaling.least[j].max(low - margin)..=net.scaling.most[j].min(high + margin)
}

/// The unclipped statistics that are beyond what the net saw, or without a net, the range of the table.
fn beyond(estimator: &Estimator, statistics: &[f64]) -> Option<Vec<usize>> {
    let is_outside = |j: usize| match (estimator.net(), &estimator.table) {
        (Some(net), _) => Some(!seen(net, j).contains(&statistics[j])),
        (None, Some(table)) => {
            let rows = || table.statistics.rows();
            Some(
                rows().all(|row| row[j] < statistics[j])
                    || rows().all(|row| row[j] > statistics[j]),
            )
        }
        (None, None) => None,
    };
    let flags: Vec<bool> = (0..statistics.len())
        .map(is_outside)
        .collect::<Option<_>>()?;
    let mut outside: Vec<usize> = (0..flags.len()).filter(|&j| flags[j]).collect();
    if are_many(flags.len()) {
        // Those of the design, such as the number of rows, are constant in training, and the net ignores them.
        outside.retain(|&j| {
            estimator
                .net()
                .is_none_or(|net| net.scaling.factor[j] != 0.0)
        });
        if outside.len() <= CHANCE_OUTLIERS {
            outside.clear();
        }
    }
    Some(outside)
}

pub(super) fn outside_training(estimator: &Estimator, observed: &Observed) -> Option<Warning> {
    let outside = beyond(estimator, &observed.statistics).filter(|outside| !outside.is_empty())?;
    let all = &estimator.model.description().statistics;
    let names = if are_many(all.len()) {
        let first = words::list(outside.iter().take(NAMED).map(|&j| &all[j]));
        format!("{first} and {} more", outside.len() - NAMED)
    } else {
        words::list(outside.iter().map(|&j| &all[j]))
    };
    let source = if estimator.net().is_some() {
        "that the net was trained on"
    } else {
        "in the table"
    };
    let message = format!(
        "The data lie beyond the simulations {source}, in {names}. The model, its prior or the data's units are wrong."
    );
    Some(Warning::new("outside-training", message))
}

/// A sentence to add to a warning, when the data look like prices, or would be in range on another scale.
pub(super) fn hint(estimator: &Estimator, observed: &Observed) -> Option<String> {
    let sample = observed.sample.as_ref().filter(|sample| {
        sample.width() == estimator.model.description().columns.len() && sample.len() > 2
    })?;
    let values = sample.values();
    if sample.width() == 1
        && values.iter().all(|&x| x > 0.0)
        && correlation(&values[1..], &values[..values.len() - 1]) > 0.9
    {
        return Some(format!(
            " The data look like prices: if the model is of returns, use {}.",
            setting("transform", "returns")
        ));
    }
    beyond(estimator, &observed.statistics).filter(|outside| !outside.is_empty())?;
    // The other columns of a returns model are variances, which scale by the square.
    let brings_inside = |factor: f64, power: i32| {
        let scaled = values.iter().enumerate().map(|(i, x)| {
            x * if i % sample.width() == 0 {
                factor
            } else {
                factor.powi(power)
            }
        });
        let statistics = estimator
            .model
            .statistics(&Matrix::new(scaled.collect(), sample.width()))
            .ok();
        statistics
            .and_then(|statistics| beyond(estimator, &statistics))
            .is_some_and(|outside| outside.is_empty())
    };
    let advice = [
        (
            100.0,
            "Multiplied by 100 they would be in range: are they fractions where percent is meant?",
        ),
        (
            0.01,
            "Divided by 100 they would be in range: check their units.",
        ),
    ];
    advice
        .into_iter()
        .find(|&(factor, _)| brings_inside(factor, 1) || brings_inside(factor, 2))
        .map(|(_, sentence)| format!(" {sentence}"))
}
