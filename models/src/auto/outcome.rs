//! The series that filters start from: an outcome's level, residual, size and so on.

use super::column::{Column, Spread, clipped};
use super::fit::LeastSquares;
use super::regressions::{Regressions, Regressor, is_positive};
use super::rows::{Rows, Series};
use super::sums::{log_spread, products, ratio, totals};
use super::{Detail, Shape};
use crate::columns::Statistics;
use crate::lanes::*;

/// A fit that explains this much, over what it leaves, is half taken out of the residual.
const WEAK_FIT: f64 = 0.1;
/// Below this share of the outcome's scale, a series is rounding error and is not magnified further.
const RESOLUTION: f64 = 1e-5;
/// Long enough for a monthly season.
pub(super) const LAGS: usize = 12;

/// A series made from one outcome. Each is zero where the outcome is missing.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Part {
    Present,
    AfterGap,
    Level,
    /// What covariates and the last rows do not predict.
    Residual,
    Size,
    LogSize,
    Positive,
    /// What covariates predict.
    Fitted,
    /// What covariates do not predict, averaged over the unit.
    UnitEffect,
    UnitMean,
    UnitFirst,
}

const PARTS: usize = Part::UnitFirst as usize + 1;

/// The regressors that all outcomes share.
pub(super) struct Shared<'a> {
    pub shape: Shape,
    pub rows: &'a Rows,
    pub time: &'a [Lane],
    pub covariates: Vec<Regressor<'a>>,
    /// Each outcome's last value, and for a lone series the one before too.
    pub lags: Vec<Regressor<'a>>,
}

/// The parts of one outcome that its layout calls for.
pub(super) struct Outcome {
    parts: [Option<Series>; PARTS],
}

impl Outcome {
    /// Makes the fitted parts of outcome `index`, and puts the statistics that come up on the way. With them come
    /// the residuals of its regression on covariates and lags, neither scaled nor clipped.
    pub fn new(
        index: usize,
        of: &Regressions,
        shared: &Shared,
        out: &mut Statistics,
    ) -> (Self, Buffer<Lane>) {
        let Regressions { name, column, .. } = *of;
        let present = &column.present[..];
        column.describe(name, out);
        let later = rows_with_lags(present, shared);
        let regressors = [&shared.lags[..], &shared.covariates].concat();
        let dynamic = of.linear("dynamic regression", &regressors, &later, out);
        let residual = residual(column, &dynamic, &later, name, out);
        let mut outcome = Self {
            parts: Default::default(),
        };
        outcome.set(Part::Residual, residual);
        outcome.add_logs(column, name, out);
        of.trend(shared.time, out);
        if shared.shape.detail() == Detail::Full {
            outcome.put_autocorrelations(column, name, out);
        }
        if shared.shape.is_panel || shared.shape.covariates > 0 {
            outcome.add_regressions(index, of, shared, &later, out);
        }
        (outcome, dynamic.residuals)
    }

    /// The parts that need no fit.
    pub fn add_plain_parts(&mut self, column: &Column, rows: &Rows) {
        let level = clipped(&column.z);
        self.set(Part::Size, column.size(&level));
        self.set(Part::Level, level);
        self.set(Part::Positive, is_positive(&column.relative));
        self.set(Part::AfterGap, rows.after_gap(&column.present));
        self.set(Part::Present, column.present.clone());
    }

    pub fn get(&self, part: Part) -> &[Lane] {
        self.parts[part as usize]
            .as_ref()
            .map_or(&[], |series| series)
    }

    fn set(&mut self, part: Part, series: impl Into<Series>) {
        self.parts[part as usize] = Some(series.into());
    }

    fn add_logs(&mut self, column: &Column, name: &str, out: &mut Statistics) {
        let [zeros] = totals!(y in column.relative, seen in column.present
            => [y.simd_eq(0.0).select(seen, y.simd.splat(0.0))]);
        out.put(
            format_args!("share of zeros in {name}"),
            ratio(zeros, column.count),
        );

        let logs = column.log_size();
        let spread = Spread::plain(&logs, &column.present);
        let largest = column.extent.most.zip(-column.extent.least, f64::max);
        out.put(
            format_args!("mean of log |{name}|"),
            spread.centre + log_spread(largest),
        );
        out.put(format_args!("sd of log |{name}|"), spread.scale);
        self.set(
            Part::LogSize,
            spread.standardise(&logs, &column.present, 100.0 * RESOLUTION),
        );
    }

    /// These count rows whether or not they are missing, as a season does.
    fn put_autocorrelations(&self, column: &Column, name: &str, out: &mut Statistics) {
        let residual = self.get(Part::Residual);
        let n = residual.len();
        let mut padded = Buffer::<Lane>::new(n + LAGS);
        padded[..n].copy_from_slice(residual);
        padded[n..].fill(Lane::default());
        let sums: [Wide; LAGS] = products(residual, std::array::from_fn(|i| &padded[i + 1..]));
        for (lag, sum) in (1..).zip(sums) {
            let name = format_args!("{name}'s residual with its value at lag {lag}");
            out.put(name, ratio(sum, column.count));
        }
    }

    /// The fits that covariates or units call for, and the parts that come of them.
    fn add_regressions(
        &mut self,
        index: usize,
        of: &Regressions,
        shared: &Shared,
        later: &[Lane],
        out: &mut Statistics,
    ) {
        let Regressions { column, rows, .. } = *of;
        let present = &column.present[..];
        let fit = of.linear("regression", &shared.covariates, present, out);
        let fitted = derive!(z in column.z, residual in fit.residuals => z - residual);
        self.set(Part::Fitted, standardised(&fitted, present));

        let mut regressors = shared.covariates.clone();
        regressors.push(shared.lags[index]);
        let first = derive!(seen in present, later in later => seen - later);
        if shared.shape.is_panel {
            of.within(&regressors, later, out);
            regressors.push(Regressor::unitless("the first row", &first));
            let effects = rows.unit_means(&fit.residuals, present);
            let sd = Spread::plain(&effects, present).scale * column.scale;
            out.put(
                format_args!("log sd of the unit effects in {}", of.name),
                log_spread(sd),
            );
            self.set(Part::UnitEffect, standardised(&effects, present));
            let level = clipped(&column.z);
            for (part, weights) in [(Part::UnitMean, present), (Part::UnitFirst, &first)] {
                let means = rows.unit_means(&level, weights);
                self.set(part, derive!(mean in means, seen in present => mean * seen));
            }
        }
        if shared.shape.is_narrow() {
            of.logit(&regressors, out);
            of.log_linear(&regressors, out);
        }
    }
}

/// One in the rows that have a value, and as many earlier ones in their unit as there are lags.
fn rows_with_lags(present: &[Lane], shared: &Shared) -> Buffer<Lane> {
    let lags = Wide::splat(shared.shape.lags() as f64);
    derive!([lags] seen in present, so_far in shared.rows.running_sums(present)
        => (so_far - lags).greater(0.0).lesser(seen))
}

/// With a mean of zero and an sd of one, clipped.
pub(super) fn standardised(x: &[Lane], present: &[Lane]) -> Buffer<Lane> {
    Spread::plain(x, present).tame(x, present, 100.0 * RESOLUTION)
}

/// The residual, scaled and clipped. A weak fit is mostly noise, and is left in: taking it out would blur the
/// small values that follow large ones.
fn residual(
    column: &Column,
    fit: &LeastSquares,
    used: &[Lane],
    name: &str,
    out: &mut Statistics,
) -> Buffer<Lane> {
    let [count, sum, squares] =
        totals!(z in column.z, used in used => [used, z * used, z * z * used]);
    let total = ratio(squares, count) - ratio(sum, count).square();
    let left = fit.sd.square();
    let noise = (left * WEAK_FIT).square();
    let kept = ratio(noise, noise + (total - left).square());
    let blend = derive!([kept] z in column.z, e in fit.residuals => (z - e).mul_add(kept, e));
    // Outliers inflate the sd, but the residual is no wider than the outcome, whose scale is one.
    let start = Spread {
        centre: Wide::ZERO,
        scale: fit.sd.map(|sd| sd.min(1.0)),
    };
    let spread = start.reweighted(&blend, used);
    let scale = spread.scale.at_least(RESOLUTION) * column.scale;
    out.put(
        format_args!("log robust scale of {name}'s residual"),
        log_spread(scale),
    );
    spread.tame(&blend, used, RESOLUTION)
}
