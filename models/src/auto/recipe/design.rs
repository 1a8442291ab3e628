//! Products of an outcome with covariates, its unit and other outcomes.

use super::Series;
use crate::auto::builder::Builder;
use crate::auto::filters::{Filter, Id, Input};
use crate::auto::outcome::Part;
use crate::auto::{Detail, Shape};

/// The most covariates whose products in pairs, and whose own bends, are taken.
const INTERACTING: usize = 6;

/// How the mean and the spread bend with the covariates and with the fitted value.
pub(super) fn with_covariates(bank: &mut Builder, y: &Series, names: &[&str], shape: Shape) {
    let covariates: Vec<Id> = (names.iter().enumerate())
        .map(|(j, name)| {
            bank.add(
                y.index,
                Filter::Input(Input::Covariate(j)),
                name.to_string(),
            )
        })
        .collect();
    let fitted = y.part(bank, Part::Fitted);
    let [low, middle, high] = bank.steps(fitted);
    let bends = [
        fitted,
        low,
        middle,
        high,
        bank.times(fitted, fitted),
        bank.lag(fitted),
    ];
    bank.cross(
        &[y.residual, y.size],
        &bends[..if shape.is_ordered { 6 } else { 5 }],
    );
    bank.cross(&[y.size], &covariates);
    if !shape.is_narrow() {
        return;
    }
    let positive = y.part(bank, Part::Positive);
    let log = y.part(bank, Part::LogSize);
    // The residual's sign, softened, gives the slopes that heavy-tailed errors call for.
    let [_, sign, _] = bank.steps(y.residual);
    bank.cross(&[y.one, y.level, positive], &bends[..5]);
    let in_tails = [low, high].map(|bend| bank.times(y.residual, bend));
    bank.cross(
        &[positive, log, sign, y.residual, in_tails[0], in_tails[1]],
        &covariates,
    );
    for (j, &x) in covariates.iter().enumerate() {
        let weighted = bank.times(y.residual, x);
        let first = if names.len() <= INTERACTING { 0 } else { j };
        bank.cross(&[weighted], &covariates[first..=j]);
        if names.len() <= INTERACTING {
            // An effect may set in over part of one covariate's range, which the fitted value blurs with the others.
            let steps = bank.steps(x);
            bank.cross(&[positive, y.residual, y.size], &steps);
        }
    }
}

/// How rows depend on their unit's effect, start, length and covariates.
pub(super) fn with_units(bank: &mut Builder, y: &Series, covariates: &[&str], shape: Shape) {
    let effect = y.part(bank, Part::UnitEffect);
    let mean = y.part(bank, Part::UnitMean);
    let first = y.part(bank, Part::UnitFirst);
    let length = bank.add(
        y.index,
        Filter::Input(Input::UnitLength),
        "the unit's length".into(),
    );
    let unit = [effect, mean, first, length];
    bank.cross(&[y.level, y.residual, y.size], &unit);
    if !shape.is_narrow() {
        return;
    }
    let fitted = y.part(bank, Part::Fitted);
    let [low, middle, high] = bank.steps(effect);
    let [low_mean, _, high_mean] = bank.steps(mean);
    let squares = [effect, mean].map(|of| bank.times(of, of));
    let bends = [low, middle, high, squares[0], low_mean, high_mean];
    let repeat = bank.times(y.level, y.lag);
    bank.cross(
        &[y.one, y.level, y.lag, fitted, repeat, first, length],
        &bends,
    );
    bank.cross(&[y.lag, fitted, repeat, effect, first, squares[1]], &unit);
    let fitted_level = bank.times(y.level, fitted);
    bank.cross(
        &[fitted_level],
        &[effect, mean, squares[0], squares[1], y.lag],
    );
    for (j, name) in covariates.iter().enumerate() {
        let input = Filter::Input(Input::CovariateUnitMean(j));
        let between = bank.add(y.index, input, format!("{name}'s unit mean"));
        bank.cross(
            &[between],
            &[y.level, y.residual, effect, first, squares[0]],
        );
    }
}

/// How one outcome depends on another's present and past, beyond the regressions.
pub(super) fn between(bank: &mut Builder, y: &Series, other: &Series, shape: Shape) {
    bank.cross(&[y.size], &[other.size]);
    if !shape.is_narrow() {
        return;
    }
    let known = [
        other.residual,
        other.lag,
        bank.lag(other.lag),
        bank.average(other.level, 5),
        bank.lag(other.size),
        other.volatility(bank, if shape.detail() == Detail::Full { 5 } else { 8 }),
    ];
    bank.cross(&[y.residual, y.size], &known);
    let log = y.part(bank, Part::LogSize);
    let other_log = other.part(bank, Part::LogSize);
    let logs = [other_log, bank.lag(other_log)];
    bank.cross(&[log], &logs);
    let interaction = bank.times(y.lag, other.lag);
    bank.cross(&[y.residual], &[interaction]);
}
