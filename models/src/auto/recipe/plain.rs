//! The products of the second version of the set: none on order for independent rows, and few for many columns.

use super::Series;
use super::design::with_covariates;
use super::dynamics::distribution;
use crate::auto::builder::Builder;
use crate::auto::filters::{Filter, Input};
use crate::auto::outcome::Part;
use crate::auto::{MOST_OUTCOMES, Shape};

/// Where further steps trace the distribution of one or two outcomes, in scales from the centre.
const FINER_SHARES: [f32; 8] = [-5.0, -1.6, -0.9, -0.3, 0.3, 0.9, 1.6, 5.0];

pub(super) fn products(bank: &mut Builder, all: &[Series], covariates: &[&str], shape: Shape) {
    for y in all {
        bank.cross(&[y.size], &[y.one, y.residual]);
        if shape.is_ordered {
            let past = [bank.lag(y.lag), bank.lag(y.size)];
            bank.cross(&[y.residual], &past[..1]);
            bank.cross(&[y.size], &past[1..]);
        }
        if shape.is_narrow() {
            within_row(bank, y, shape);
        }
        if !covariates.is_empty() && !shape.is_wide() {
            with_covariates(bank, y, covariates, shape);
        } else if !covariates.is_empty() && shape.outcomes <= MOST_OUTCOMES {
            let fitted = y.part(bank, Part::Fitted);
            let [low, middle, high] = bank.steps(fitted);
            bank.cross(&[y.residual, y.size], &[low, middle, high]);
        }
        if shape.is_panel && shape.outcomes <= MOST_OUTCOMES {
            with_units(bank, y, covariates, shape);
        }
    }
    for (y, next) in all.iter().zip(all.iter().cycle().skip(1)) {
        if shape.outcomes > MOST_OUTCOMES {
            // Neighbours are often related, and the first stands for what all share.
            bank.cross(&[y.residual], &[next.residual, all[0].residual]);
            bank.cross(&[y.residual], &[next.lag][..shape.lags()]);
            continue;
        }
        for other in all.iter().filter(|other| other.index != y.index) {
            bank.cross(&[y.size], &[other.size]);
            if shape.is_narrow() {
                let [own, others] = [y, other].map(|own| bank.steps(own.level));
                let logs = [y, other].map(|own| own.part(bank, Part::LogSize));
                bank.cross(
                    &[y.size, own[0], own[1], own[2], logs[0]],
                    &[other.residual, others[0], others[1], others[2], logs[1]],
                );
            }
        }
    }
}

/// The shape of an outcome's distribution, and of its residual's.
fn within_row(bank: &mut Builder, y: &Series, shape: Shape) {
    distribution(bank, y);
    if shape.outcomes <= 2 {
        let shares = FINER_SHARES.map(|at| bank.share_above(y.level, at));
        bank.cross(&[y.one], &shares);
    }
    let [low, middle, high] = bank.steps(y.level);
    let [size, positive, log] =
        [Part::Size, Part::Positive, Part::LogSize].map(|part| y.part(bank, part));
    bank.cross(&[y.one], &[low, middle, high, size, positive]);
    bank.cross(&[y.level, y.size, log], &[y.level, y.size, low, high]);
    let square = bank.times(log, log);
    bank.cross(&[square], &[log]);
    if shape.covariates > 0 || shape.is_ordered {
        let steps = bank.steps(y.residual);
        bank.cross(&[y.one, y.residual], &steps);
    }
}

/// How rows depend on their unit's effect, length and covariates.
fn with_units(bank: &mut Builder, y: &Series, covariates: &[&str], shape: Shape) {
    let [effect, mean] = [Part::UnitEffect, Part::UnitMean].map(|part| y.part(bank, part));
    let length = bank.add(
        y.index,
        Filter::Input(Input::UnitLength),
        "the unit's length".into(),
    );
    bank.cross(&[y.level, y.size], &[effect, mean, length]);
    if !shape.is_narrow() || shape.is_wide() {
        return;
    }
    let [low, middle, high] = bank.steps(effect);
    let squares = [effect, mean].map(|of| bank.times(of, of));
    let fitted = y.part(bank, Part::Fitted);
    let fitted_level = bank.times(y.level, fitted);
    bank.cross(
        &[y.one, y.level, y.size, fitted, fitted_level, length],
        &[low, middle, high, squares[0], squares[1]],
    );
    for (j, name) in covariates.iter().enumerate() {
        let input = Filter::Input(Input::CovariateUnitMean(j));
        let between = bank.add(y.index, input, format!("{name}'s unit mean"));
        bank.cross(&[between], &[y.residual, effect, squares[0]]);
    }
}
