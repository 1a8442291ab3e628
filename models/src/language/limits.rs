//! Ceilings on a model file, well above real use.

use super::fault::{Checked, Fault, Span};

pub(super) struct Limit {
    what: &'static str,
    pub most: usize,
}

pub(super) const BYTES: Limit = Limit {
    what: "bytes in a model",
    most: 65_536,
};
pub(super) const NESTING: Limit = Limit {
    what: "levels of brackets and blocks",
    most: 40,
};
pub(super) const DEPTH: Limit = Limit {
    what: "operations, each on the result of the last",
    most: 200,
};
pub(super) const LAG: Limit = Limit {
    what: "rows in a lag",
    most: 400,
};
pub(super) const LAGGED_VALUES: Limit = Limit {
    what: "values kept for lags",
    most: 4_000,
};
pub(super) const VARIABLES: Limit = Limit {
    what: "variables",
    most: 2_000,
};
pub(super) const PARAMETERS: Limit = Limit {
    what: "parameters",
    most: 100,
};
pub(super) const OBSERVED: Limit = Limit {
    what: "observed columns",
    most: 50,
};
pub(super) const COVARIATES: Limit = Limit {
    what: "covariates",
    most: 100,
};
pub(super) const RANGE: Limit = Limit {
    what: "values in a range",
    most: 500,
};
pub(super) const LEVELS: Limit = Limit {
    what: "levels of a column",
    most: crate::Category::MOST_LEVELS,
};
pub(super) const ELEMENTS: Limit = Limit {
    what: "elements in an array",
    most: 2_000,
};
pub(super) const LENGTH: Limit = Limit {
    what: "terms in the model, with its loops and functions written out",
    most: 300_000,
};
pub(super) const UNROLLED_DEPTH: Limit = Limit {
    what: "operations, each on the result of the last, with sums and functions written out",
    most: 800,
};
pub(super) const ODE_TERMS: Limit = Limit {
    what: "terms in an ode",
    most: 10_000,
};
pub(super) const REPEAT: Limit = Limit {
    what: "repeats in a row, nested ones multiplied",
    most: 100_000,
};
pub(super) const BURN: Limit = Limit {
    what: "steps to burn",
    most: 100_000,
};
pub(super) const ROWS: Limit = Limit {
    what: "rows or periods",
    most: 2_000_000,
};
/// A sample of this many takes about a second.
pub(super) const WORK: Limit = Limit {
    what: "operations in a sample",
    most: 2_000_000_000,
};

impl Limit {
    pub fn check(&self, count: usize, span: &Span) -> Checked<()> {
        if count <= self.most {
            return Ok(());
        }
        Err(Fault::new(
            span,
            self.excess(),
            "use fewer, or split it into smaller statements",
        ))
    }

    pub fn excess(&self) -> String {
        format!("there are more than {} {}", self.most, self.what)
    }
}
