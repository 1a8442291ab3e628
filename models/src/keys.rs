//! The order of a panel's rows.

use std::cmp::Ordering;

use crate::{Description, Matrix};

/// The places of a model's keys among its columns.
pub struct Keys(Vec<usize>);

impl Keys {
    /// Those of a model, with its time.
    pub fn of(description: &Description) -> Self {
        let time = description
            .timing
            .iter()
            .filter_map(|own| own.column.clone());
        let keys = Vec::from_iter(description.keys.iter().cloned().chain(time));
        Self::among(&keys, &description.columns)
    }

    /// The places of these `keys` in a table with other `columns`.
    pub fn among(keys: &[String], columns: &[String]) -> Self {
        let place = |key| columns.iter().position(|name| name == key);
        Self(keys.iter().filter_map(place).collect())
    }

    fn compare(&self, a: &[f64], b: &[f64]) -> Ordering {
        let mut orders = self.0.iter().map(|&j| a[j].total_cmp(&b[j]));
        orders
            .find(|order| order.is_ne())
            .unwrap_or(Ordering::Equal)
    }

    /// The rows by unit and then time, unless they stand so already. Ties keep their order.
    pub fn order(&self, sample: &Matrix) -> Option<Vec<usize>> {
        if self.0.is_empty()
            || sample
                .rows()
                .is_sorted_by(|a, b| self.compare(a, b).is_le())
        {
            return None;
        }
        let mut order: Vec<usize> = (0..sample.len()).collect();
        order.sort_by(|&a, &b| self.compare(sample.row(a), sample.row(b)));
        Some(order)
    }

    /// The sample by unit and then time.
    pub fn sorted(&self, sample: Matrix) -> Matrix {
        match self.order(&sample) {
            Some(order) => sample.select_rows(order),
            None => sample,
        }
    }
}
