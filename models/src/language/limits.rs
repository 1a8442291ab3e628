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
    most: 500,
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
    what: "rows",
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
