//! Ceilings on sizes, well above real use, so that a slip or a hostile file is refused before memory is taken.

use crate::{Error, Result};

pub(crate) struct Limit {
    what: &'static str,
    pub most: usize,
}

pub(crate) const ROWS: Limit = Limit {
    what: "rows in a sample",
    most: 2_000_000,
};
pub(crate) const COLUMNS: Limit = Limit {
    what: "columns or statistics",
    most: 2_000,
};
pub(crate) const PARAMETERS: Limit = Limit {
    what: "parameters",
    most: 100,
};
pub(crate) const PAIRS: Limit = Limit {
    what: "pairs or simulations",
    most: 100_000_000,
};
pub(crate) const CELLS: Limit = Limit {
    what: "values in a table",
    most: 500_000_000,
};
pub(crate) const REPLICATIONS: Limit = Limit {
    what: "replications",
    most: 1_000_000,
};
pub(crate) const DATA_SETS: Limit = Limit {
    what: "data sets or windows",
    most: 200_000,
};
pub(crate) const LAYER_WIDTH: Limit = Limit {
    what: "units in a layer",
    most: 1_024,
};
pub(crate) const DATA_BYTES: Limit = Limit {
    what: "bytes in a data or result file",
    most: 256 << 20,
};
pub(crate) const TABLE_BYTES: Limit = Limit {
    what: "bytes in a table file",
    most: u32::MAX as usize,
};
pub(crate) const NET_BYTES: Limit = Limit {
    what: "bytes in a net",
    most: 64 << 20,
};
pub(crate) const MODEL_BYTES: Limit = Limit {
    what: "bytes in a model file",
    most: 1 << 20,
};
pub(crate) const CONFIG_BYTES: Limit = Limit {
    what: "bytes in a config",
    most: 1 << 20,
};

impl Limit {
    pub fn check(&self, count: usize) -> Result<()> {
        if count <= self.most {
            return Ok(());
        }
        let cause = format!("{count} {} is over the limit of {}", self.what, self.most);
        Err(Error::input(
            cause,
            "check for a wrong file or a slipped digit, or use fewer",
        ))
    }
}

/// Refuses an option outside its range.
pub(crate) fn within<T: PartialOrd + std::fmt::Display>(
    key: &str,
    value: impl Into<Option<T>>,
    least: T,
    most: T,
) -> Result<()> {
    match value.into() {
        Some(value) if !(value >= least && value <= most) => Err(Error::input(
            format!("{key} is {value}"),
            format!("give a value from {least} to {most}"),
        )),
        _ => Ok(()),
    }
}
