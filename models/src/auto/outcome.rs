//! The series that filters start from: an outcome's level, residual, size and so on.

use std::ops::Range;

use super::column::{Column, Spread, clip, clipped, positive};
use super::fit::LeastSquares;
use super::regimes;
use super::regressions::{Regressions, Regressor};
use super::steady::Flags;
use super::sums::{lagged_products, log_spread, ratio, totals};
use super::{Detail, MOST_OUTCOMES, Shape};
use crate::columns::Statistics;
use crate::lanes::*;

/// A fit that explains this much, over what it leaves, is half taken out of the residual.
const WEAK_FIT: f64 = 0.1;
/// Below this share of the outcome's scale, a series is rounding error and is not magnified further.
const RESOLUTION: f64 = 1e-5;
/// The most slopes on covariates, of all outcomes together, in the second version of the set.
const MOST_SLOPES: usize = 300;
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
    /// The distance from zero, less the centre's. It bends where many models do.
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
    pub time: &'a [Lane],
    pub covariates: Vec<Regressor<'a>>,
    /// Each outcome's last value, and for a lone series the one before too.
    pub lags: Vec<Regressor<'a>>,
}

impl<'a> Shared<'a> {
    /// Those of one outcome. Where there would be too many slopes, it has its own lag, and its turn at the covariates.
    fn of(&self, index: usize) -> Vec<Regressor<'a>> {
        let Shape {
            outcomes,
            covariates,
            ..
        } = self.shape;
        let lags = self.lags.iter().enumerate();
        let lags = lags.filter(|&(j, _)| outcomes <= MOST_OUTCOMES || j == index);
        let turns = (outcomes * covariates).div_ceil(MOST_SLOPES).max(1);
        let own = self.covariates.iter().skip(index % turns).step_by(turns);
        lags.map(|own| own.1).chain(own).copied().collect()
    }
}

/// The parts of one outcome that its layout calls for.
pub(super) struct Outcome<'a> {
    column: &'a Column,
    zero: Lane,
    after_gap: Flags,
    /// Those that come of a fit. The others are cheaper to work out as they are read than to keep.
    fitted: [Option<Buffer<Lane>>; PARTS],
}

impl<'a> Outcome<'a> {
    /// Makes the parts of outcome `index`, and puts the statistics that come up on the way. If there are other
    /// outcomes, it also gives the residuals of its regression on covariates and lags, neither scaled nor clipped.
    pub fn new(
        index: usize,
        of: &Regressions<'a>,
        shared: &Shared,
        out: &mut Statistics,
    ) -> (Self, Option<Buffer<Lane>>) {
        let Regressions { name, column, rows } = *of;
        let shape = shared.shape;
        column.describe(name, out);
        let later = rows.with_lags(&column.present, shape.lags());
        let regressors = [&shared.lags[..], &shared.covariates].concat();
        let dynamic = of.linear("dynamic regression", &regressors, &later, out);
        let residuals = (shape.outcomes > 1).then(|| Buffer::copy_of(&dynamic.residuals));
        let residual = residual(column, dynamic, &later, name, out);
        let mut outcome = Self::unfitted(of);
        outcome.add_logs(column, name, out);
        of.trend(shared.time, out);
        if shape.detail() == Detail::Full {
            put_autocorrelations(&residual, column, name, out);
        }
        outcome.set(Part::Residual, residual);
        if shape.has_regimes() {
            regimes::put(name, column, rows, out);
        }
        if shape.is_panel || shape.covariates > 0 {
            outcome.add_regressions(index, of, shared, &later, out);
        }
        (outcome, residuals)
    }

    /// The same for the second version of the set, which has one regression and nothing on trends, seasons or regimes.
    pub fn plain(
        index: usize,
        of: &Regressions<'a>,
        shared: &Shared,
        out: &mut Statistics,
    ) -> (Self, Option<Buffer<Lane>>) {
        let Regressions { name, column, rows } = *of;
        let (shape, present) = (shared.shape, &*column.present);
        column.describe(name, out);
        let used = rows.with_lags(present, shape.lags());
        let regressors = shared.of(index);
        let fit = of.linear("regression", &regressors, &used, out);
        let residuals = (shape.outcomes > 1).then(|| Buffer::copy_of(&fit.residuals));
        let mut outcome = Self::unfitted(of);
        let fitted =
            derive!(z in column.z, residual in fit.residuals, used in used => z * used - residual);
        outcome.set(Part::Fitted, standardised(fitted, &used));
        if shape.is_panel {
            outcome.add_unit_effects(of, &fit.residuals, &used, out);
            let means = rows.unit_means(&clipped(&column.z), present);
            outcome.set(
                Part::UnitMean,
                rewrite!(mean in means, seen in present => mean * seen),
            );
        }
        outcome.set(Part::Residual, residual(column, fit, &used, name, out));
        outcome.add_logs(column, name, out);
        if !shape.is_wide() && !regressors.is_empty() {
            if shape.is_panel {
                of.within(&regressors, &used, out);
            }
            if shape.is_narrow() {
                of.logit(&regressors, out);
                of.log_linear(&regressors, out);
            }
        }
        (outcome, residuals)
    }

    fn unfitted(&Regressions { column, rows, .. }: &Regressions<'a>) -> Self {
        Self {
            column,
            zero: Lane::pack(column.zero()),
            after_gap: rows.after_gap(&column.present),
            fitted: Default::default(),
        }
    }

    fn add_unit_effects(
        &mut self,
        of: &Regressions,
        residuals: &Buffer<Lane>,
        used: &Flags,
        out: &mut Statistics,
    ) {
        let present = &*of.column.present;
        let effects = of.rows.unit_means(residuals, used);
        let sd = Spread::plain(&effects, present).scale * of.column.scale;
        out.put(
            format_args!("log sd of the unit effects in {}", of.name),
            log_spread(sd),
        );
        self.set(Part::UnitEffect, standardised(effects, present));
    }

    pub fn present(&self) -> &Flags {
        &self.column.present
    }

    /// Some rows of a part, which may be worked out in `spare`.
    #[inline(always)]
    pub fn read<'b, S: Simd>(
        &'b self,
        s: S,
        part: Part,
        rows: Range<usize>,
        spare: &'b mut [Lane],
    ) -> &'b [Lane] {
        let Column {
            z,
            relative,
            present,
            ..
        } = self.column;
        match part {
            Part::Present => return present.block(rows),
            Part::AfterGap => return self.after_gap.block(rows),
            Part::Level => fill!(s, spare, z in fetching_next(s, &z[rows]) => clip(z)),
            Part::Positive => {
                fill!(s, spare, y in fetching_next(s, &relative[rows]) => positive(y))
            }
            Part::Size => {
                let zero = s.load(&self.zero);
                fill!(s, spare, z in z[rows.clone()], seen in present.block(rows)
                    => ((clip(z) - zero).abs() - zero.abs()) * seen)
            }
            _ => {
                let whole = self.fitted[part as usize].as_deref().unwrap_or_default();
                return fetching_next(s, &whole[rows]);
            }
        }
        spare
    }

    fn set(&mut self, part: Part, series: Buffer<Lane>) {
        self.fitted[part as usize] = Some(series);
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
            spread.standardise(logs, &column.present, 100.0 * RESOLUTION),
        );
    }

    /// The fits that covariates or units call for, and the parts that come of them.
    fn add_regressions(
        &mut self,
        index: usize,
        of: &Regressions,
        shared: &Shared,
        later: &Flags,
        out: &mut Statistics,
    ) {
        let Regressions { column, rows, .. } = *of;
        let present = &*column.present;
        let fit = of.linear("regression", &shared.covariates, present, out);
        let fitted = derive!(z in column.z, residual in fit.residuals => z - residual);
        self.set(Part::Fitted, standardised(fitted, present));

        let mut regressors = shared.covariates.clone();
        regressors.push(shared.lags[index]);
        let first = present.like(derive!(seen in present.stored, later in later => seen - later));
        if shared.shape.is_panel {
            of.within(&regressors, later, out);
            regressors.push(Regressor::unitless("the first row", &first));
            self.add_unit_effects(of, &fit.residuals, present, out);
            let level = clipped(&column.z);
            for (part, weights) in [(Part::UnitMean, present), (Part::UnitFirst, &first)] {
                let means = rows.unit_means(&level, weights);
                self.set(
                    part,
                    rewrite!(mean in means, seen in present => mean * seen),
                );
            }
        }
        if shared.shape.is_narrow() {
            of.logit(&regressors, out);
            of.log_linear(&regressors, out);
        }
    }
}

/// These count rows whether or not they are missing, as a season does.
fn put_autocorrelations(residual: &[Lane], column: &Column, name: &str, out: &mut Statistics) {
    for (lag, sum) in (1..).zip(lagged_products::<LAGS>(residual)) {
        let name = format_args!("{name}'s residual with its value at lag {lag}");
        out.put(name, ratio(sum, column.count));
    }
}

/// With a mean of zero and an sd of one, clipped.
pub(super) fn standardised(x: Buffer<Lane>, present: &Flags) -> Buffer<Lane> {
    Spread::plain(&x, present).tame(x, present, 100.0 * RESOLUTION)
}

/// The residual, scaled and clipped. A weak fit is mostly noise, and is left in: taking it out would blur the
/// small values that follow large ones.
fn residual(
    column: &Column,
    fit: LeastSquares,
    used: &Flags,
    name: &str,
    out: &mut Statistics,
) -> Buffer<Lane> {
    let [count, sum, squares] =
        totals!(z in column.z, used in used => [used, z * used, z * z * used]);
    let total = ratio(squares, count) - ratio(sum, count).square();
    let left = fit.sd.square();
    let noise = (left * WEAK_FIT).square();
    let kept = ratio(noise, noise + (total - left).square());
    let blend = rewrite!([kept] e in fit.residuals, z in column.z => (z - e).mul_add(kept, e));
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
    spread.tame(blend, used, RESOLUTION)
}
