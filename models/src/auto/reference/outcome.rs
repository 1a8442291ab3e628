//! One outcome's regressions and parts.

use super::regimes::regimes;
use super::series::*;
use crate::auto::outcome::Part;
use crate::auto::{Detail, Shape};

/// A series as centre + scale · z.
#[derive(Clone)]
pub struct Scaled {
    pub raw: Series,
    pub z: Series,
    centre: f64,
    scale: f64,
}

impl Scaled {
    pub fn new(raw: Series) -> Self {
        let [centre, scale] = reweighted(&raw, reweighted(&raw, [mean(&raw), sd(&raw)]));
        Self {
            z: map(&raw, |x| (x - centre) / scale),
            raw,
            centre,
            scale,
        }
    }

    pub fn lag(&self, units: &Units) -> Self {
        Self {
            z: units.past(&self.z, 0.0, 0.0),
            ..self.clone()
        }
    }

    fn ends(&self) -> [f64; 2] {
        [f64::min, f64::max].map(|pick| self.raw.iter().copied().fold(f64::NAN, pick))
    }

    fn finest(&self) -> f64 {
        self.raw
            .iter()
            .map(|x| x.abs())
            .filter(|&x| x > 0.0)
            .fold(f64::MAX, f64::min)
    }

    /// Puts the slopes, the constant and the residual sd, and gives the residuals. `z` is its own, or some of it.
    pub fn regress(&self, z: &[f64], on: &[Self], out: &mut Series) -> Series {
        let fitted = Fit::new(z, &scaled(on)).least_squares();
        let slopes = natural(&fitted, on, self.scale);
        let shift: f64 = slopes
            .iter()
            .zip(on)
            .map(|(slope, x)| slope * x.centre)
            .sum();
        let residuals = residuals(z, &scaled(on), &fitted);
        let sd = root_mean_square(&residuals) * self.scale;
        out.extend(slopes);
        out.extend([self.centre + self.scale * fitted[0] - shift, sd, sd.ln()]);
        residuals
    }
}

fn scaled(columns: &[Scaled]) -> Vec<Series> {
    columns.iter().map(|x| x.z.clone()).collect()
}

fn natural(coefficients: &[f64], on: &[Scaled], unit: f64) -> Series {
    on.iter()
        .zip(&coefficients[1..])
        .map(|(x, slope)| slope * unit / x.scale)
        .collect()
}

pub struct Table {
    pub shape: Shape,
    pub units: Units,
    pub time: Series,
    pub lags: Vec<Scaled>,
    pub covariates: Vec<Scaled>,
}

pub struct Outcome {
    pub parts: Vec<(Part, Series)>,
    pub residuals: Series,
}

impl Table {
    pub fn outcome(&self, index: usize, y: &Scaled, out: &mut Series) -> Outcome {
        let Scaled {
            raw,
            z,
            centre,
            scale,
        } = y;
        let [least, most] = y.ends();
        out.extend([mean(raw), sd(raw).ln(), sd(raw), *centre, scale.ln()]);
        out.extend(
            [
                *centre,
                centre / scale,
                least,
                most,
                (centre - least) / scale,
                (most - centre) / scale,
            ]
            .map(f64::asinh),
        );

        let later = self.units.later(z, self.shape.lags());
        let residuals = y.regress(&later, &[&self.lags[..], &self.covariates].concat(), out);
        let left = root_mean_square(&residuals);
        let strength = (sd(&later) / left).powi(2) - 1.0;
        let taken = strength.powi(2) / (strength.powi(2) + 0.01);
        let blend = zip(&later, &residuals, |z, e| z - taken * (z - e));
        let [shift, size] = reweighted(&blend, [0.0, left.min(1.0)]);
        let residual = clipped(&map(&blend, |e| (e - shift) / size));
        let logs = map(raw, |x| x.abs().max(0.5 * y.finest()).ln());
        out.extend([
            (size * scale).ln(),
            mean(&map(raw, |x| f64::from(x == 0.0))),
            mean(&logs),
            sd(&logs),
        ]);

        let time = centred(&where_seen(&self.time, raw));
        let slope = mean(&zip(raw, &time, |y, t| y * t)) / sd(&time).powi(2);
        out.extend([2.0 * slope, sd(&zip(raw, &time, |y, t| y - slope * t)).ln()]);
        if self.shape.detail() == Detail::Full {
            out.extend(
                (1..=12)
                    .map(|lag| sum(&zip(&residual, &residual[lag..], |a, b| a * b)) / count(raw)),
            );
        }
        if self.shape.has_regimes() {
            regimes(z, *centre, *scale, out);
        }

        let zero = (-centre / scale).clamp(-5.0, 5.0);
        let after_gap = self.units.each(raw, |unit| {
            (0..unit.len())
                .map(|t| f64::from(t == 0 || unit[t - 1].is_nan()))
                .collect()
        });
        let mut parts = vec![
            (Part::Present, map(raw, |_| 1.0)),
            (Part::AfterGap, after_gap),
            (Part::Level, clipped(z)),
            (Part::Residual, zero_filled(&residual)),
            (
                Part::Size,
                map(&clipped(z), |x| (x - zero).abs() - zero.abs()),
            ),
            (Part::LogSize, standardised(&logs)),
            (Part::Positive, map(raw, |x| f64::from(x > 0.0))),
        ];
        if self.shape.is_panel || !self.covariates.is_empty() {
            parts.extend(self.regressions(index, y, &later, out));
        }
        Outcome { parts, residuals }
    }

    fn regressions(
        &self,
        index: usize,
        y: &Scaled,
        later: &[f64],
        out: &mut Series,
    ) -> Vec<(Part, Series)> {
        let errors = y.regress(&y.z, &self.covariates, out);
        let mut parts = vec![(
            Part::Fitted,
            clipped(&standardised(&zip(&y.z, &errors, |z, e| z - e))),
        )];
        let mut on = [&self.covariates[..], &self.lags[index..=index]].concat();
        if self.shape.is_panel {
            let within = |x: &Series| {
                self.units
                    .each(&where_seen(&zero_filled(x), later), centred)
            };
            let regressors: Vec<Series> = scaled(&on).iter().map(within).collect();
            let fitted = Fit::new(&within(&y.z), &regressors).least_squares();
            let left = root_mean_square(&residuals(&within(&y.z), &regressors, &fitted)) * y.scale;
            let effects = where_seen(&self.units.means(&errors), &y.z);
            out.extend(natural(&fitted, &on, y.scale));
            out.extend([left, left.ln(), (sd(&effects) * y.scale).ln()]);

            let first = zip(
                &y.z,
                later,
                |z, later| if later.is_nan() { z } else { f64::NAN },
            );
            parts.push((Part::UnitEffect, clipped(&standardised(&effects))));
            parts.push((Part::UnitMean, self.units.means(&clipped(&y.z))));
            parts.push((Part::UnitFirst, self.units.means(&clipped(&first))));
            on.push(Scaled {
                raw: Vec::new(),
                z: map(&first, |_| 1.0),
                centre: 0.0,
                scale: 1.0,
            });
        }
        if self.shape.is_narrow() {
            nonlinear_fits(y, &on, out);
        }
        parts
    }
}

fn nonlinear_fits(y: &Scaled, on: &[Scaled], out: &mut Series) {
    let [least, most] = y.ends();
    let threshold = if least <= 0.0 && most > 0.0 {
        0.0
    } else {
        y.centre
    };
    let logit = Fit::new(&map(&y.raw, |x| f64::from(x > threshold)), &scaled(on)).logit();
    out.extend(natural(&logit, on, 1.0));
    out.push(logit[0]);
    if least < 0.0 || y.finest() == most {
        return out.extend(vec![0.0; on.len() + 1]);
    }
    let positive = map(&y.raw, |x| if x > 0.0 { x } else { f64::NAN });
    let average = mean(&positive);
    let fitted = Fit::new(&map(&positive, |x| x / average), &scaled(on)).log_linear();
    out.extend(natural(&fitted, on, 1.0));
    out.push(fitted[0] + average.ln());
}
