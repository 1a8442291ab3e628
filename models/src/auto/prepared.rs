//! Everything that comes before the filters: the regressions, and the series that the filters start from.

use std::ops::Range;

use super::column::{Column, clip, clipped};
use super::filters::Input;
use super::outcome::{self, Outcome, Shared};
use super::regressions::{Regressions, Regressor, put_correlations};
use super::rows::Rows;
use super::steady::Lagged;
use super::{Auto, MOST_OUTCOMES, labels};
use crate::columns::Statistics;
use crate::lanes::*;

/// The series of sixteen samples that the filters start from.
pub(super) struct Prepared<'a> {
    pub rows: &'a Rows,
    pub outcomes: Vec<Outcome<'a>>,
    covariates: &'a [Column],
    covariate_unit_means: Vec<Buffer<Lane>>,
    time: Buffer<Lane>,
    unit_length: Option<Buffer<Lane>>,
}

impl Prepared<'_> {
    /// Some rows of a series, which may be worked out in `spare`.
    #[inline(always)]
    pub fn read<'b, S: Simd>(
        &'b self,
        s: S,
        input: Input,
        rows: Range<usize>,
        spare: &'b mut [Lane],
    ) -> &'b [Lane] {
        match input {
            Input::Outcome(index, part) => self.outcomes[index].read(s, part, rows, spare),
            Input::Covariate(index) => {
                fill!(s, spare, z in fetching_next(s, &self.covariates[index].z[rows]) => clip(z));
                spare
            }
            Input::CovariateUnitMean(index) => &self.covariate_unit_means[index][rows],
            Input::Time => fetching_next(s, &self.time[rows]),
            Input::UnitLength => &self.unit_length.as_deref().unwrap_or_default()[rows],
        }
    }
}

impl Auto {
    /// Puts every statistic but the filters' products, and makes the series that those need.
    pub(super) fn prepare<'a>(
        &'a self,
        rows: &'a Rows,
        outcomes: &'a [Column],
        covariates: &'a [Column],
        out: &mut Statistics,
    ) -> Prepared<'a> {
        let time = rows.time();
        let outcomes = self.fit(rows, &time, outcomes, covariates, out);
        let lengths = Wide(rows.lengths.map(|length| length as f64));
        out.put("log number of rows", (lengths + 1.0).ln());

        let in_panel = covariates.iter().filter(|_| self.shape.is_panel);
        let unit_length = || outcome::standardised(rows.unit_sums(&*rows.exists), &rows.exists);
        Prepared {
            rows,
            outcomes,
            covariates,
            covariate_unit_means: in_panel
                .map(|x| rows.unit_means(&clipped(&x.z), &*x.present))
                .collect(),
            unit_length: self.shape.is_panel.then(unit_length),
            time,
        }
    }

    fn fit<'a>(
        &'a self,
        rows: &'a Rows,
        time: &[Lane],
        outcomes: &'a [Column],
        covariates: &[Column],
        out: &mut Statistics,
    ) -> Vec<Outcome<'a>> {
        let names = labels(&self.columns, &self.outcomes);
        let last: Vec<Lagged> = outcomes
            .iter()
            .filter(|_| self.shape.is_ordered)
            .map(|y| rows.last_seen(&Lagged::none(&y.z), &y.present))
            .collect();
        let before_last =
            (self.shape.lags() == 2).then(|| rows.last_seen(&last[0], &outcomes[0].present));
        let now = regressors(&names, outcomes);
        let mut lags: Vec<Regressor> = (now.iter().zip(&last))
            .map(|(y, z)| Regressor {
                suffix: " one row back",
                z,
                ..*y
            })
            .collect();
        lags.extend(before_last.iter().map(|z| Regressor {
            suffix: " two rows back",
            z,
            ..now[0]
        }));
        let shared = Shared {
            shape: self.shape,
            time,
            covariates: regressors(&labels(&self.columns, &self.covariates), covariates),
            lags,
        };

        let has_pairs = (2..=MOST_OUTCOMES).contains(&outcomes.len());
        let mut parts = Vec::new();
        let mut residuals = Vec::new();
        for (index, (name, column)) in names.iter().zip(outcomes).enumerate() {
            let of = Regressions { name, column, rows };
            let make = if self.shape.is_plain() {
                Outcome::plain
            } else {
                Outcome::new
            };
            let (part, own_residuals) = make(index, &of, &shared, out);
            parts.push(part);
            residuals.extend(own_residuals);
            if index == 0 && has_pairs {
                let others = [&now[1..], &shared.covariates].concat();
                of.linear("same-row regression", &others, &column.present, out);
            }
        }
        if has_pairs {
            put_pairs(&names, outcomes, &residuals, out);
        }
        for (x, column) in
            (shared.covariates.iter().zip(covariates)).filter(|_| !self.shape.is_plain())
        {
            out.put(format_args!("mean of {}", x.name), column.mean);
            out.put(format_args!("sd of {}", x.name), column.sd);
        }
        parts
    }
}

/// The correlations of the outcomes, and of their residuals.
fn put_pairs(names: &[&str], columns: &[Column], residuals: &[Buffer<Lane>], out: &mut Statistics) {
    let centred = Vec::from_iter(columns.iter().map(|y| {
        let mean = y.scaled(y.mean);
        derive!([mean] z in y.z, seen in y.present => seen.mul_add(-mean, z))
    }));
    put_correlations("correlation", names, &centred, out);
    put_correlations("residual correlation", names, residuals, out);
}

fn regressors<'a>(names: &[&'a str], columns: &'a [Column]) -> Vec<Regressor<'a>> {
    let named = names.iter().zip(columns);
    named
        .map(|(name, column)| Regressor::of(name, column))
        .collect()
}
