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
mod prepared;
mod recipe;
#[cfg(test)]
pub(crate) mod reference;
mod regimes;
mod regressions;
mod rows;
mod shape;
mod steady;
mod sums;

use std::collections::HashSet;

use crate::columns::{Columns, Statistics};
use crate::lanes::*;
use crate::ready_made::Layout;
use crate::{Error, Result, Training};
use bank::Bank;
use column::Column;
use rows::Rows;
pub(crate) use shape::shortness;
use shape::{Detail, Shape};
use sums::ratio;

/// A change to any statistic needs a new version.
pub(crate) const NAME: &str = "auto";
pub(crate) const VERSIONED_NAME: &str = "auto-v1";
/// That of a model file whose rows are independent, or whose columns are more than the first version takes.
const PLAIN_NAME: &str = "auto-v2";
/// Within these, the first version has fewer than 2,000 statistics.
pub(crate) const MOST_OUTCOMES: usize = 12;
pub(crate) const MOST_COLUMNS: usize = 24;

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
        Self::for_rows(layout, true)
    }

    /// Unless the rows are `ordered`, no statistic depends on their order.
    pub fn for_rows(layout: &Layout, is_ordered: bool) -> Self {
        let outcomes = layout.outcomes();
        let covariates = layout.regressors();
        let unit = layout.unit();
        let shape = Shape {
            is_ordered,
            ..Shape::of(layout)
        };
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

    pub fn versioned_name(&self) -> &'static str {
        if self.shape.is_plain() {
            PLAIN_NAME
        } else {
            VERSIONED_NAME
        }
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
}

fn labels<'a>(columns: &'a [String], places: &[usize]) -> Vec<&'a str> {
    places.iter().map(|&j| columns[j].as_str()).collect()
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
