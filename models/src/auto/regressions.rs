//! The regressions of each outcome, reported in the data's own units.
//!
//! A net could work their coefficients out from products, but it is poor at inverting a matrix.

use std::fmt::Display;

use super::column::{Column, positive};
use super::fit::{Design, LeastSquares};
use super::rows::Rows;
use super::steady::Flags;
use super::sums::{log_spread, product, products, ratio, totals};
use crate::columns::Statistics;
use crate::lanes::*;

/// A scaled series, with what its slope needs to be named and put back in its units.
#[derive(Clone, Copy)]
pub(super) struct Regressor<'a> {
    pub name: &'a str,
    /// Follows the name, as in " one row back".
    pub suffix: &'static str,
    pub z: &'a dyn Blocks,
    pub centre: Wide,
    pub scale: Wide,
}

impl<'a> Regressor<'a> {
    pub fn of(name: &'a str, column: &'a Column) -> Self {
        Self {
            centre: column.centre,
            scale: column.scale,
            ..Self::unitless(name, &column.z)
        }
    }

    pub fn unitless(name: &'a str, z: &'a dyn Blocks) -> Self {
        Self {
            name,
            suffix: "",
            z,
            centre: Wide::ZERO,
            scale: Wide::ONE,
        }
    }
}

/// One outcome, to be regressed in several ways.
pub(super) struct Regressions<'a> {
    pub name: &'a str,
    pub column: &'a Column,
    pub rows: &'a Rows,
}

impl Regressions<'_> {
    fn design<'a>(&'a self, regressors: &[Regressor<'a>]) -> Design<'a> {
        let series = regressors.iter().map(|regressor| regressor.z);
        let constant: &dyn Blocks = &*self.rows.exists;
        Design([constant].into_iter().chain(series).collect())
    }

    /// `unit` is the size of one unit of the fitted quantity.
    fn put_slopes(
        title: impl Display,
        regressors: &[Regressor],
        coefficients: &[Wide],
        unit: Wide,
        out: &mut Statistics,
    ) {
        for (x, &slope) in regressors.iter().zip(&coefficients[1..]) {
            let natural = ratio(slope * unit, x.scale);
            out.put(
                format_args!("{title}: slope on {}{}", x.name, x.suffix),
                natural,
            );
        }
    }

    fn put_residual_sd(&self, title: impl Display, fit: &LeastSquares, out: &mut Statistics) {
        let sd = fit.sd * self.column.scale;
        out.put(format_args!("{title}: residual sd"), sd);
        out.put(format_args!("{title}: log residual sd"), log_spread(sd));
    }

    /// Least squares over the rows where `used` is one. `kind` tells it from the outcome's other regressions.
    pub fn linear(
        &self,
        kind: &str,
        regressors: &[Regressor],
        used: &Flags,
        out: &mut Statistics,
    ) -> LeastSquares {
        let Column { centre, scale, .. } = *self.column;
        let fit = self.design(regressors).least_squares(&self.column.z, used);
        let title = format_args!("{kind} of {}", self.name);
        Self::put_slopes(title, regressors, &fit.coefficients, scale, out);
        let mut constant = fit.coefficients[0];
        for (x, &slope) in regressors.iter().zip(&fit.coefficients[1..]) {
            constant -= slope * ratio(x.centre, x.scale).map(|x| x.clamp(-1e30, 1e30));
        }
        out.put(format_args!("{title}: constant"), centre + scale * constant);
        self.put_residual_sd(title, &fit, out);
        fit
    }

    /// Least squares on time, from sums alone.
    pub fn trend(&self, time: &[Lane], out: &mut Statistics) {
        let column = self.column;
        let sums = totals!(z in column.z, t in time, seen in column.present => [t * seen, t * t * seen, z * t]);
        let [mean_time, mean_square, mean_product] = sums.map(|sum| ratio(sum, column.count));
        let covariance = (mean_product - mean_time * column.scaled(column.mean)) * column.scale;
        // The floor is for a lone value, whose time varies only by rounding.
        let slope = covariance / (mean_square - mean_time.square()).at_least(1e-3);
        let sd = (column.sd.square() - slope * covariance)
            .zip(column.sd.square() * 1e-6, f64::max)
            .sqrt();
        out.put(format_args!("trend of {}: rise", self.name), 2.0 * slope);
        out.put(
            format_args!("trend of {}: log residual sd", self.name),
            log_spread(sd),
        );
    }

    /// Least squares after taking out each unit's means.
    pub fn within(&self, regressors: &[Regressor], used: &Flags, out: &mut Statistics) {
        let demeaned: Vec<Buffer<Lane>> = (regressors.iter().map(|x| x.z))
            .map(|z| self.less_unit_means(z, used))
            .collect();
        let mut design = self.design(&[]);
        design.0.extend(demeaned.iter().map(|z| z as &dyn Blocks));
        let fit = design.least_squares(&self.less_unit_means(&self.column.z, used), used);
        let title = format_args!("within regression of {}", self.name);
        Self::put_slopes(title, regressors, &fit.coefficients, self.column.scale, out);
        self.put_residual_sd(title, &fit, out);
    }

    fn less_unit_means(&self, z: &dyn Blocks, used: &Flags) -> Buffer<Lane> {
        rewrite!(mean in self.rows.unit_means(z, used), z in z => z - mean)
    }

    /// A logit for being above zero or, if the values are all on one side of it, above the centre.
    pub fn logit(&self, regressors: &[Regressor], out: &mut Statistics) {
        let Column {
            extent, present, ..
        } = self.column;
        let spans_zero = (extent.least).zip(extent.most, |least, most| {
            f64::from(least <= 0.0 && most > 0.0)
        });
        let side = derive!([spans_zero] y in self.column.relative, z in self.column.z
            => spans_zero.simd_gt(0.0).select(y, z));
        let coefficients = self
            .design(regressors)
            .logit(&is_positive(&side), &**present);
        let title = format_args!("logit of {}", self.name);
        Self::put_slopes(title, regressors, &coefficients, Wide::ONE, out);
        out.put(
            format_args!("{title}: index at the centre"),
            coefficients[0],
        );
    }

    /// A log-linear mean for the positive values, where they differ and none is negative. Otherwise zeros.
    pub fn log_linear(&self, regressors: &[Regressor], out: &mut Statistics) {
        let Column {
            extent, relative, ..
        } = self.column;
        let differ = extent
            .finest
            .zip(extent.most, |finest, most| f64::from(finest < most));
        let applies = differ * extent.least.map(|least| f64::from(least >= 0.0));
        let used = derive!([applies] positive in is_positive(relative) => positive * applies);
        let [sum, count] = products(&used, [relative, &used]);
        let factor = ratio(count, sum);
        let coefficients = if applies == Wide::ZERO {
            vec![Wide::ZERO; regressors.len() + 1]
        } else {
            let y = Lane::affine_of(relative, factor, Wide::ZERO);
            self.design(regressors).log_linear(&y, &used)
        };
        let title = format_args!("log-linear fit of {}", self.name);
        Self::put_slopes(title, regressors, &coefficients, Wide::ONE, out);
        let log_mean = log_spread(ratio(extent.largest(), factor));
        out.put(
            format_args!("{title}: index at the centre"),
            coefficients[0] + log_mean,
        );
    }
}

fn is_positive(x: &[Lane]) -> Buffer<Lane> {
    derive!(x in x => positive(x))
}

/// Fisher's transform of the correlation of each pair of `series`, whose means are zero.
pub(super) fn put_correlations(
    what: &str,
    names: &[&str],
    series: &[Buffer<Lane>],
    out: &mut Statistics,
) {
    let norms: Vec<Wide> = series.iter().map(|x| product(x, x).sqrt()).collect();
    for j in 0..series.len() {
        for i in 0..j {
            let correlation = ratio(product(&series[i], &series[j]), norms[i] * norms[j]);
            out.put(
                format_args!("{what} of {} and {}", names[i], names[j]),
                correlation.atanh(),
            );
        }
    }
}
