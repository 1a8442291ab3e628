//! What a layout calls for, and how many rows that takes.

use super::outcome::LAGS;
use super::{MOST_COLUMNS, MOST_OUTCOMES};
use crate::{Layout, Matrix};

/// How much is asked about each outcome's own past.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Detail {
    Full,
    Brief,
}

/// All that the choice of statistics depends on.
#[derive(Clone, Copy, Debug)]
pub(super) struct Shape {
    pub outcomes: usize,
    pub covariates: usize,
    pub is_panel: bool,
    /// Whether the order of the rows may matter.
    pub is_ordered: bool,
}

impl Shape {
    pub fn of(layout: &Layout) -> Self {
        Self {
            outcomes: layout.outcomes().len(),
            covariates: layout.regressors().len(),
            is_panel: layout.unit().is_some(),
            is_ordered: true,
        }
    }

    /// Whether the columns are too many for each to meet every other.
    pub fn is_wide(self) -> bool {
        self.outcomes > MOST_OUTCOMES || self.outcomes + self.covariates > MOST_COLUMNS
    }

    /// Whether it has the second version of the set, which is the leaner.
    pub fn is_plain(self) -> bool {
        self.is_wide() || !self.is_ordered
    }

    pub fn detail(self) -> Detail {
        if self.outcomes <= 2 && !self.is_panel {
            Detail::Full
        } else {
            Detail::Brief
        }
    }

    /// Whether the outcomes are few enough for their distributions and their pairs to be looked at closely.
    pub fn is_narrow(self) -> bool {
        self.outcomes <= if self.is_panel { 2 } else { 4 }
    }

    /// Whether hidden regimes are fitted. Covariates would move each regime's mean, which the fit does not allow.
    pub fn has_regimes(self) -> bool {
        self.detail() == Detail::Full && self.covariates == 0
    }

    /// The lags in each outcome's regression.
    pub fn lags(self) -> usize {
        if !self.is_ordered {
            0
        } else if self.outcomes == 1 && !self.is_panel {
            2
        } else {
            1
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
        LAGS + shape.lags() + 1
    } else {
        0
    };
    let needed = for_regressions.max(for_lags);
    (n < needed).then(|| {
        format!("some lags and regressions of `auto` need {needed} rows and the sample has {n}; the other statistics still count")
    })
}
