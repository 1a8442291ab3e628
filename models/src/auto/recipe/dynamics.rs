//! Products for an outcome's own distribution and past.

use super::Series;
use crate::auto::builder::Builder;
use crate::auto::filters::{Filter, Input};
use crate::auto::outcome::Part;
use crate::auto::{Detail, Shape};

/// Where narrow steps trace an outcome's distribution, in scales from its centre.
const SHARES: [f32; 9] = [-3.0, -2.0, -1.25, -0.6, 0.0, 0.6, 1.25, 2.0, 3.0];

pub(super) fn distribution(bank: &mut Builder, y: &Series) {
    let shares = SHARES.map(|at| bank.share_above(y.level, at));
    bank.cross(&[y.one], &shares);
}

/// How the mean, the spread and the tails of the present depend on the past.
pub(super) fn full_dynamics(bank: &mut Builder, y: &Series) {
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

    // Whether the last rows have kept to one side and far from zero, which tells of a hidden regime.
    let agreement = bank.times(y.level, side);
    let regimes = [
        bank.average(agreement, 3),
        bank.average(size, 4),
        bank.times(side, usual),
        bank.times(side, side),
    ];
    bank.cross(&present, &regimes);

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

pub(super) fn brief_dynamics(bank: &mut Builder, y: &Series) {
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
pub(super) fn gaps(bank: &mut Builder, y: &Series) {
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
pub(super) fn path(bank: &mut Builder, y: &Series, shape: Shape) {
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
