//! What a user's table calls each row.

use serde::{Deserialize, Serialize};

/// Each list has an entry for every row of the sample, or is empty.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct RowNames {
    /// Those of a panel.
    pub(crate) units: Vec<String>,
    pub(crate) times: Vec<String>,
}

impl RowNames {
    /// Those of these rows, in this order.
    pub(crate) fn select(&self, rows: &[usize]) -> Self {
        let select = |all: &[String]| rows.iter().filter_map(|&i| all.get(i).cloned()).collect();
        Self {
            units: select(&self.units),
            times: select(&self.times),
        }
    }
}
