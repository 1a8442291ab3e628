//! Ceilings on sizes, well above real use, so that a slip or a hostile file is refused before memory is taken.

use crate::{Error, Result, memory};

pub(crate) struct Limit {
    what: &'static str,
    pub most: usize,
    /// The memory that each takes, where that is what matters.
    bytes_each: u64,
}

pub(crate) const ROWS: Limit = Limit::new("rows in a sample", 2_000_000);
pub(crate) const COLUMNS: Limit = Limit::new("columns or statistics", 2_000);
pub(crate) const PARAMETERS: Limit = Limit::new("parameters", 100);
pub(crate) const PAIRS: Limit = Limit::new("pairs or simulations", 100_000_000);
pub(crate) const CELLS: Limit = Limit::new("values in a table", 500_000_000).taking(8);
pub(crate) const SHEET_CELLS: Limit = Limit::new("filled cells in a sheet", 24_000_000);
pub(crate) const REPLICATIONS: Limit = Limit::new("replications", 1_000_000);
pub(crate) const DATA_SETS: Limit = Limit::new("data sets or windows", 200_000);
pub(crate) const LAYER_WIDTH: Limit = Limit::new("units in a layer", 1_024);
pub(crate) const DATA_BYTES: Limit =
    Limit::new("bytes in a data or result file", 256 << 20).taking(1);
pub(crate) const TABLE_BYTES: Limit =
    Limit::new("bytes in a table file", u32::MAX as usize).taking(1);
pub(crate) const NET_BYTES: Limit = Limit::new("bytes in a net", 64 << 20);
pub(crate) const MODEL_BYTES: Limit = Limit::new("bytes in a model file", 1 << 20);
pub(crate) const CONFIG_BYTES: Limit = Limit::new("bytes in a config", 1 << 20);

impl Limit {
    const fn new(what: &'static str, most: usize) -> Self {
        Self {
            what,
            most,
            bytes_each: 0,
        }
    }

    const fn taking(self, bytes_each: u64) -> Self {
        Self { bytes_each, ..self }
    }

    /// Refuses a count that is over the limit, or that is about to take more memory than there is.
    pub fn check(&self, count: usize) -> Result<()> {
        self.check_size(count)?;
        memory::require(count as u64 * self.bytes_each, || {
            format!("{count} {}", self.what)
        })
    }

    /// The limit alone, for a count that grows step by step.
    pub fn check_size(&self, count: usize) -> Result<()> {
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
