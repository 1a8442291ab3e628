//! The set `auto`: statistics for any table, made from its layout alone. `docs/statistics.md` describes them.
//!
//! Each column is freed of its units (`column`). Each outcome is regressed on the covariates and the last rows
//! (`regressions`), which gives its residual and other parts (`outcome`). The rest of W is the means of products of
//! filters of those parts (`filters`), as `recipe` lists them.

mod bank;
mod builder;
mod column;
mod filters;
mod fit;
mod outcome;
mod recipe;
#[cfg(test)]
pub(crate) mod reference;
mod regressions;
mod rows;
mod sums;

use std::collections::HashSet;

use crate::kernel::{Columns, Statistics};
use crate::lanes::*;
use crate::ready_made::Layout;
use crate::{Error, Matrix, Result, Training};
use bank::{Bank, Inputs};
use column::{Column, clipped};
use filters::Input;
use outcome::{Outcome, Shared};
use regressions::{Regressions, Regressor, put_correlations};
use rows::Rows;
use sums::ratio;

/// A change to any statistic needs a new version.
pub(crate) const NAME: &str = "auto";
pub(crate) const VERSIONED_NAME: &str = "auto-v1";
/// Within these, there are fewer than 2,000 statistics.
pub(crate) const MOST_OUTCOMES: usize = 12;
pub(crate) const MOST_COLUMNS: usize = 24;

/// How much is asked about each outcome's own past.
#[derive(Clone, Copy, PartialEq)]
enum Detail {
    Full,
    Brief,
}

/// All that the choice of statistics depends on.
#[derive(Clone, Copy, Debug)]
struct Shape {
    outcomes: usize,
    covariates: usize,
    is_panel: bool,
}

impl Shape {
    fn of(layout: &Layout) -> Self {
        Self {
            outcomes: layout.outcomes().len(),
            covariates: layout.regressors().len(),
            is_panel: layout.unit().is_some(),
        }
    }

    fn detail(self) -> Detail {
        if self.outcomes <= 2 && !self.is_panel {
            Detail::Full
        } else {
            Detail::Brief
        }
    }

    /// Whether the outcomes are few enough for their distributions and their pairs to be looked at closely.
    fn is_narrow(self) -> bool {
        self.outcomes <= if self.is_panel { 2 } else { 4 }
    }

    /// The lags in each outcome's regression.
    fn lags(self) -> usize {
        if self.outcomes == 1 && !self.is_panel {
            2
        } else {
            1
        }
    }
}

/// The statistics for one layout.
#[derive(Clone, Debug)]
pub(crate) struct Auto {
    columns: Vec<String>,
    /// Places among the columns.
    outcomes: Vec<usize>,
    covariates: Vec<usize>,
    unit: Option<usize>,
    shape: Shape,
    bank: Bank,
    names: Vec<String>,
}

/// The series of sixteen samples that the filters start from.
struct Prepared<'a> {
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
    /// Refuses a layout with nothing to summarise, or with too much.
    pub fn check(layout: &Layout) -> Result<()> {
        let outcomes = layout.outcomes().len();
        let all = outcomes + layout.regressors().len();
        if outcomes == 0 {
            return Err(Error::input(
                "`auto` has nothing to summarise: no column is simulated",
                "give a column that is neither a covariate nor a key",
            ));
        }
        if outcomes > MOST_OUTCOMES || all > MOST_COLUMNS {
            let cause = format!(
                "`auto` takes up to {MOST_OUTCOMES} simulated columns, and {MOST_COLUMNS} with the covariates, \
                 not {outcomes} and {all}"
            );
            let fix =
                "use fewer columns, stack like ones as a panel, or give statistics of your own";
            return Err(Error::input(cause, fix));
        }
        Ok(())
    }

    pub fn new(layout: &Layout) -> Self {
        let outcomes = layout.outcomes();
        let covariates = layout.regressors();
        let unit = layout.unit();
        let shape = Shape::of(layout);
        let columns = &layout.columns;
        let built = recipe::build(
            shape,
            &labels(columns, &outcomes),
            &labels(columns, &covariates),
        );
        let mut auto = Self {
            columns: columns.clone(),
            outcomes,
            covariates,
            unit,
            shape,
            bank: built.bank,
            names: Vec::new(),
        };
        let mut named = Statistics::named();
        auto.compute(
            &Columns::<Lane>::new(0, columns.len()),
            [0; WIDTH],
            &[],
            &mut named,
        );
        auto.names = distinct(named.into_names().into_iter().chain(built.names));
        auto
    }

    pub fn names(&self) -> &[String] {
        &self.names
    }

    /// A net for so many statistics needs more pairs and more units than one for a few chosen ones.
    pub fn training(&self) -> Training {
        // The table is held in memory, as f64 and again as f32.
        const MOST_VALUES: usize = 120_000_000;
        Training {
            pairs: 300_000.min(MOST_VALUES / self.names.len()),
            width: 96,
        }
    }

    /// Adds W for samples of these `lengths` to `out`. `holes` is row-major, and empty if there are none.
    pub fn compute<T: Packed>(
        &self,
        sample: &Columns<T>,
        lengths: [usize; WIDTH],
        holes: &[bool],
        out: &mut Statistics,
    ) {
        let rows = Rows::new(lengths, self.unit.map(|j| sample.column(j)));
        let read =
            |&j: &usize| Column::new(sample.column(j), rows.present(holes, j, self.columns.len()));
        let outcomes: Vec<Column> = self.outcomes.iter().map(read).collect();
        let covariates: Vec<Column> = self.covariates.iter().map(read).collect();

        let first = out.values.len();
        let prepared = self.prepare(&rows, &outcomes, &covariates, out);
        let products = out.values.len();
        out.values.extend_from_slice(&self.bank.sums(&prepared));
        let shares: Vec<Wide> = outcomes.iter().map(|y| ratio(Wide::ONE, y.count)).collect();
        let mut sums = out.values[products..].iter_mut();
        for strip in &self.bank.strips {
            let share = shares[self.bank.nodes[strip.left].outcome];
            sums.by_ref()
                .take(strip.right.len())
                .for_each(|sum| *sum = *sum * share);
        }
        let failure = (outcomes.iter().chain(&covariates)).fold(Wide::ZERO, |failure, column| {
            failure + column.extent.failure
        });
        if failure != Wide::ZERO {
            out.values[first..]
                .iter_mut()
                .for_each(|value| *value += failure);
        }
    }

    /// Puts every statistic but the filters' products, and makes the series that those need.
    fn prepare<'a>(
        &self,
        rows: &'a Rows,
        outcomes: &[Column],
        covariates: &[Column],
        out: &mut Statistics,
    ) -> Prepared<'a> {
        let names = labels(&self.columns, &self.outcomes);
        let time = rows.time();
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
            time: &time,
            covariates: regressors(&labels(&self.columns, &self.covariates), covariates),
            lags,
        };

        let mut parts = Vec::new();
        for (index, (name, column)) in names.iter().zip(outcomes).enumerate() {
            let of = Regressions { name, column, rows };
            parts.push(Outcome::new(index, &of, &shared, out));
            if index == 0 && outcomes.len() > 1 {
                let others = [&now[1..], &shared.covariates].concat();
                of.linear("same-row regression", &others, &column.present, out);
            }
        }
        if outcomes.len() > 1 {
            put_pairs(&names, outcomes, &parts, out);
        }
        for (x, column) in shared.covariates.iter().zip(covariates) {
            out.put(format_args!("mean of {}", x.name), column.mean);
            out.put(format_args!("sd of {}", x.name), column.sd);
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
}

/// A note if observed data have too few rows for some of the statistics to tell anything.
pub(crate) fn shortness(layout: &Layout, sample: &Matrix) -> Option<String> {
    let shape = Shape::of(layout);
    let n = sample.len();
    let units = layout
        .unit()
        .map_or(1, |j| sample.column(j).chunk_by(|a, b| a == b).count());
    let regressors = 1 + shape.lags() * shape.outcomes + shape.covariates;
    let for_regressions = shape.lags() * units + regressors + 1;
    if shape.is_panel {
        return (n < for_regressions).then(|| {
            format!(
                "{n} rows in {units} units are too few for the statistics of `auto` that look back within a unit, \
                 which need {for_regressions}; the others still count"
            )
        });
    }
    let for_lags = if shape.detail() == Detail::Full {
        outcome::LAGS + shape.lags() + 1
    } else {
        0
    };
    let needed = for_regressions.max(for_lags);
    (n < needed).then(|| {
        format!("some lags and regressions of `auto` need {needed} rows and the sample has {n}; the other statistics still count")
    })
}

/// The correlations of the outcomes, and of their residuals.
fn put_pairs(names: &[&str], columns: &[Column], outcomes: &[Outcome], out: &mut Statistics) {
    let centred: Vec<Buffer<Lane>> = (columns.iter())
        .map(|y| Lane::plus_scaled(&y.z, -y.scaled(y.mean), &y.present))
        .collect();
    let centred: Vec<&[Lane]> = centred.iter().map(|z| &z[..]).collect();
    put_correlations("correlation", names, &centred, out);
    let residuals: Vec<&[Lane]> = outcomes.iter().map(|y| &y.residuals[..]).collect();
    put_correlations("residual correlation", names, &residuals, out);
}

fn labels<'a>(columns: &'a [String], places: &[usize]) -> Vec<&'a str> {
    places.iter().map(|&j| columns[j].as_str()).collect()
}

fn regressors<'a>(names: &[&'a str], columns: &'a [Column]) -> Vec<Regressor<'a>> {
    let named = names.iter().zip(columns);
    named
        .map(|(name, column)| Regressor::of(name, column))
        .collect()
}

/// Numbers any repeats, which columns with names such as `time` or `|y|` can cause.
fn distinct(names: impl Iterator<Item = String>) -> Vec<String> {
    let mut seen = HashSet::new();
    let mut distinct = Vec::new();
    for name in names {
        let mut candidate = name.clone();
        let mut copy = 1;
        while !seen.insert(candidate.clone()) {
            copy += 1;
            candidate = format!("{name} ({copy})");
        }
        distinct.push(candidate);
    }
    distinct
}
