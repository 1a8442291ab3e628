//! Everything that comes before the filters: the regressions, and the series that the filters start from.

use super::bank::Inputs;
use super::column::{Column, clipped};
use super::filters::Input;
use super::outcome::{self, Outcome, Shared};
use super::regressions::{Regressions, Regressor, put_correlations};
use super::rows::Rows;
use super::{Auto, labels};
use crate::columns::Statistics;
use crate::lanes::*;

/// The series of sixteen samples that the filters start from.
pub(super) struct Prepared<'a> {
    rows: &'a Rows,
    outcomes: Vec<Outcome>,
    covariates: Vec<Buffer<Lane>>,
    covariate_unit_means: Vec<Buffer<Lane>>,
    time: Buffer<Lane>,
    unit_length: Option<Buffer<Lane>>,
}

impl Inputs for Prepared<'_> {
    fn outcomes(&self) -> usize {
        self.outcomes.len()
    }

    fn get(&self, input: Input) -> &[Lane] {
        match input {
            Input::Outcome(index, part) => self.outcomes[index].get(part),
            Input::Covariate(index) => &self.covariates[index],
            Input::CovariateUnitMean(index) => &self.covariate_unit_means[index],
            Input::Time => &self.time,
            Input::UnitLength => self.unit_length.as_deref().unwrap_or_default(),
        }
    }

    fn continues(&self) -> &[Lane] {
        &self.rows.continues
    }
}

impl Auto {
    /// Puts every statistic but the filters' products, and makes the series that those need.
    pub(super) fn prepare<'a>(
        &self,
        rows: &'a Rows,
        outcomes: &[Column],
        covariates: &[Column],
        out: &mut Statistics,
    ) -> Prepared<'a> {
        let time = rows.time();
        let mut parts = self.fit(rows, &time, outcomes, covariates, out);
        // These take over the buffers that the fits have given back.
        for (part, column) in parts.iter_mut().zip(outcomes) {
            part.add_plain_parts(column, rows);
        }
        let lengths = Wide(rows.lengths.map(|length| length as f64));
        out.put("log number of rows", (lengths + 1.0).ln());

        let levels: Vec<Buffer<Lane>> = covariates.iter().map(|x| clipped(&x.z)).collect();
        let in_panel = levels
            .iter()
            .zip(covariates)
            .filter(|_| self.shape.is_panel);
        let unit_length = || outcome::standardised(&rows.unit_sums(&rows.exists), &rows.exists);
        Prepared {
            rows,
            outcomes: parts,
            covariate_unit_means: in_panel
                .map(|(z, x)| rows.unit_means(z, &x.present))
                .collect(),
            covariates: levels,
            unit_length: self.shape.is_panel.then(unit_length),
            time,
        }
    }

    fn fit(
        &self,
        rows: &Rows,
        time: &[Lane],
        outcomes: &[Column],
        covariates: &[Column],
        out: &mut Statistics,
    ) -> Vec<Outcome> {
        let names = labels(&self.columns, &self.outcomes);
        let last: Vec<Buffer<Lane>> = outcomes
            .iter()
            .map(|y| rows.last_seen(&y.z, &y.present))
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
            rows,
            time,
            covariates: regressors(&labels(&self.columns, &self.covariates), covariates),
            lags,
        };

        let mut parts = Vec::new();
        let mut residuals = Vec::new();
        for (index, (name, column)) in names.iter().zip(outcomes).enumerate() {
            let of = Regressions { name, column, rows };
            let (part, own_residuals) = Outcome::new(index, &of, &shared, out);
            parts.push(part);
            residuals.push(own_residuals);
            if index == 0 && outcomes.len() > 1 {
                let others = [&now[1..], &shared.covariates].concat();
                of.linear("same-row regression", &others, &column.present, out);
            }
        }
        if outcomes.len() > 1 {
            put_pairs(&names, outcomes, &residuals, out);
        }
        for (x, column) in shared.covariates.iter().zip(covariates) {
            out.put(format_args!("mean of {}", x.name), column.mean);
            out.put(format_args!("sd of {}", x.name), column.sd);
        }
        parts
    }
}

/// The correlations of the outcomes, and of their residuals.
fn put_pairs(names: &[&str], columns: &[Column], residuals: &[Buffer<Lane>], out: &mut Statistics) {
    let centred: Vec<Buffer<Lane>> = (columns.iter())
        .map(|y| Lane::plus_scaled(&y.z, -y.scaled(y.mean), &y.present))
        .collect();
    let centred: Vec<&[Lane]> = centred.iter().map(|z| &z[..]).collect();
    put_correlations("correlation", names, &centred, out);
    let residuals: Vec<&[Lane]> = residuals.iter().map(|e| &e[..]).collect();
    put_correlations("residual correlation", names, &residuals, out);
}

fn regressors<'a>(names: &[&'a str], columns: &'a [Column]) -> Vec<Regressor<'a>> {
    let named = names.iter().zip(columns);
    named
        .map(|(name, column)| Regressor::of(name, column))
        .collect()
}
