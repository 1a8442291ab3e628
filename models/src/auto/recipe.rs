//! Which products are taken for a layout.
//!
//! A model's score is nearly a sum over rows of (a function of the present) × (a function of what is known before
//! it: the past, the covariates and the unit). The products here are meant to span such sums. Two plain averages of
//! the past are never multiplied, since the products of each with the present already imply theirs.

use super::builder::Builder;
use super::filters::{Filter, Id, Input};
use super::outcome::Part;
use super::{Detail, Shape};

/// Where narrow steps trace an outcome's distribution, in scales from its centre.
const SHARES: [f32; 9] = [-3.0, -2.0, -1.25, -0.6, 0.0, 0.6, 1.25, 2.0, 3.0];
/// Keeps the log of a recent size from following a run of zeros down.
const SIZE_FLOOR: f32 = 0.02;
/// Stands for the part of a variance that does not depend on the past.
const VARIANCE_FLOOR: f32 = 0.5;
/// The most covariates whose products in pairs are taken.
const INTERACTING: usize = 6;

/// The filters of one outcome that every group of products uses.
struct Series<'a> {
    index: usize,
    name: &'a str,
    one: Id,
    level: Id,
    residual: Id,
    size: Id,
    lag: Id,
}

impl<'a> Series<'a> {
    fn new(bank: &mut Builder, index: usize, name: &'a str) -> Self {
        let level = bank.part(index, name, Part::Level);
        let residual = bank.part(index, name, Part::Residual);
        Self {
            index,
            name,
            one: bank.part(index, name, Part::Present),
            level,
            residual,
            size: bank.abs(residual),
            lag: bank.lag(level),
        }
    }

    fn part(&self, bank: &mut Builder, part: Part) -> Id {
        bank.part(self.index, self.name, part)
    }

    /// The log of the residual's recent size.
    fn volatility(&self, bank: &mut Builder, rows: i32) -> Id {
        let of = bank.level(self.size, rows);
        let label = format!("{}'s volatility over the last {rows} rows", self.name);
        bank.derive(
            of,
            Filter::Log {
                of,
                floor: SIZE_FLOOR,
            },
            label,
        )
    }

    /// The log of its recent square.
    fn variance(&self, bank: &mut Builder, rows: i32) -> Id {
        let square = bank.times(self.residual, self.residual);
        let of = bank.level(square, rows);
        let label = format!("{}'s variance over the last {rows} rows", self.name);
        bank.derive(
            of,
            Filter::Log {
                of,
                floor: VARIANCE_FLOOR,
            },
            label,
        )
    }

    /// Its square over its recent square.
    fn surprise(&self, bank: &mut Builder) -> Id {
        let of = bank.times(self.residual, self.residual);
        let level = bank.level(of, 4);
        let label = format!("{}'s squared shock", self.name);
        bank.derive(
            of,
            Filter::Relative {
                of,
                level,
                floor: VARIANCE_FLOOR,
            },
            label,
        )
    }
}

/// The filters and products for these outcomes and covariates.
pub(super) fn build(shape: Shape, outcomes: &[&str], covariates: &[&str]) -> Builder {
    let mut builder = Builder::default();
    let bank = &mut builder;
    let all: Vec<Series> = (outcomes.iter().enumerate())
        .map(|(index, name)| Series::new(bank, index, name))
        .collect();
    for y in &all {
        match shape.detail() {
            Detail::Full => full_dynamics(bank, y),
            Detail::Brief => brief_dynamics(bank, y),
        }
        if shape.is_narrow() {
            distribution(bank, y);
            gaps(bank, y);
        }
        path(bank, y, shape);
        if !covariates.is_empty() {
            with_covariates(bank, y, covariates, shape);
        }
        if shape.is_panel {
            with_units(bank, y, covariates, shape);
        }
    }
    for y in &all {
        for other in all.iter().filter(|other| other.index != y.index) {
            between(bank, y, other, shape);
        }
    }
    builder
}

fn distribution(bank: &mut Builder, y: &Series) {
    let shares = SHARES.map(|at| bank.share_above(y.level, at));
    bank.cross(&[y.one], &shares);
}

/// How the mean, the spread and the tails of the present depend on the past.
fn full_dynamics(bank: &mut Builder, y: &Series) {
    let [low, middle, high] = bank.steps(y.level);
    let surprise = y.surprise(bank);
    let present = [y.level, y.residual, y.size, surprise, low, high];

    let [recent, medium, long] = [2, 5, 20].map(|rows| bank.average(y.level, rows));
    let second_lag = bank.lag(y.lag);
    let [quick_swing, slow_swing] = [-2, -6].map(|rows| bank.average(y.level, rows));
    let size = y.part(bank, Part::Size);
    let positive = y.part(bank, Part::Positive);
    let last = [size, positive, low, high, y.size].map(|of| bank.lag(of));
    let regime = bank.average(middle, 4);
    let side = Filter::Step {
        of: recent,
        at: 0.0,
        reach: 0.8,
    };
    let side = bank.derive(recent, side, format!("a run of high {}", y.name));
    let [quick, usual, slow] = [2, 5, 16].map(|rows| y.volatility(bank, rows));
    let [quick_variance, slow_variance] = [4, 10].map(|rows| y.variance(bank, rows));
    let bent = [side, quick, usual, slow, quick_variance, slow_variance];

    bank.cross(&[y.one], &present);
    bank.cross(&[y.one], &[middle, size, positive, y.lag, recent, long]);
    bank.cross(&[y.one], &bent);
    bank.cross(&present, &present);
    bank.cross(&present, &[y.lag, second_lag, recent, medium, regime]);
    bank.cross(&present, &last);
    bank.cross(&present, &bent);
    bank.cross(&bent, &bent);
    bank.cross(
        &[y.level, y.residual],
        &[long, quick_swing, slow_swing, size, positive, middle],
    );
    bank.cross(&[y.lag], &[y.lag, last[0], last[1], side, quick, usual]);

    // Logs are taken about zero, not the centre, so they hold up when sizes span many powers of ten.
    let log = y.part(bank, Part::LogSize);
    let log_lag = bank.lag(log);
    let [log_recent, log_medium, log_long] = [2, 5, 20].map(|rows| bank.average(log, rows));
    bank.cross(
        &[log],
        &[log_lag, log_recent, log_medium, log_long, y.level, y.lag],
    );
    bank.cross(&[log], &[y.size, surprise, quick, usual, slow, size]);
    bank.cross(
        &[log_medium],
        &[y.size, surprise, quick, usual, slow, y.residual],
    );
}

fn brief_dynamics(bank: &mut Builder, y: &Series) {
    let second_lag = bank.lag(y.lag);
    let medium = bank.average(y.level, 5);
    let last_size = bank.lag(y.size);
    let volatility = y.volatility(bank, 8);
    let size = y.part(bank, Part::Size);
    let positive = y.part(bank, Part::Positive);
    let log = y.part(bank, Part::LogSize);
    let log_past = [bank.lag(log), bank.average(log, 5)];
    bank.cross(&[y.one], &[y.size, volatility, positive, size]);
    let known = [y.lag, second_lag, medium, last_size, volatility, y.residual];
    bank.cross(&[y.residual, y.size], &known);
    bank.cross(&[y.level], &[y.level, y.lag, medium, size]);
    bank.cross(&[log], &log_past);
    bank.cross(&[volatility], &[volatility]);
}

/// A row that follows a hole, or starts a unit, is predicted less well and with other weights.
fn gaps(bank: &mut Builder, y: &Series) {
    let gap = y.part(bank, Part::AfterGap);
    let medium = bank.average(y.level, 5);
    for of in [y.level, y.lag] {
        let label = format!("{} after a start or gap", bank.label(of));
        let after = bank.derive(of, Filter::Times(of, gap), label);
        bank.cross(&[after], &[y.level, y.lag, medium, y.residual]);
        bank.cross(&[y.one], &[after]);
    }
}

/// The outline of the path over time. For a very short sample it amounts to the numbers themselves.
fn path(bank: &mut Builder, y: &Series, shape: Shape) {
    let degree = match shape.detail() {
        Detail::Full => 6,
        Detail::Brief if shape.is_narrow() => 4,
        Detail::Brief => 2,
    };
    let time = bank.add(y.index, Filter::Input(Input::Time), "time".into());
    let mut trends = vec![
        y.one,
        bank.derive(time, Filter::Times(time, y.one), "time".into()),
    ];
    for degree in 2..=degree {
        let next = Filter::Polynomial {
            time,
            last: trends[degree - 1],
            before: trends[degree - 2],
        };
        trends.push(bank.derive(time, next, format!("a trend of degree {degree}")));
    }
    bank.cross(&[y.level], &trends[1..]);
    if shape.is_narrow() {
        let log = y.part(bank, Part::LogSize);
        bank.cross(&[trends[1]], &[y.residual, y.size, log]);
        bank.cross(&[trends[2]], &[y.residual, y.size, log]);
    }
}

/// How the mean and the spread bend with the covariates and with the fitted value.
fn with_covariates(bank: &mut Builder, y: &Series, names: &[&str], shape: Shape) {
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
    bank.cross(&[y.residual, y.size], &bends);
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
    }
}

/// How rows depend on their unit's effect, start, length and covariates.
fn with_units(bank: &mut Builder, y: &Series, covariates: &[&str], shape: Shape) {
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
fn between(bank: &mut Builder, y: &Series, other: &Series, shape: Shape) {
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
