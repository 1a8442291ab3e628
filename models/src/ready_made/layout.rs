//! The roles of a table's columns.

use crate::{Description, Error, Result};

/// A sample's columns, as in [`Description`].
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Layout {
    /// All of them, covariates and keys too.
    pub columns: Vec<String>,
    /// Those that are given, not simulated.
    pub covariates: Vec<String>,
    /// A panel's unit, and perhaps its time.
    pub keys: Vec<String>,
}

impl Layout {
    /// That of a model's samples.
    pub fn of(description: &Description) -> Self {
        Self {
            columns: description.columns.clone(),
            covariates: description.covariates.clone(),
            keys: description.keys.clone(),
        }
    }

    pub(crate) fn check(&self) -> Result<()> {
        let mut named = self.covariates.iter().chain(&self.keys);
        if let Some(name) = named.find(|name| !self.columns.contains(name)) {
            return Err(Error::input(
                format!("`{name}` is a covariate or a key, but not a column"),
                format!("use one of {}", self.columns.join(", ")),
            ));
        }
        if self.keys.len() > 2 {
            return Err(Error::input(
                format!("the panel has {} keys", self.keys.len()),
                "give the unit, or the unit and the time",
            ));
        }
        Ok(())
    }

    /// The places of all columns but the keys.
    pub(crate) fn measured(&self) -> Vec<usize> {
        let places = 0..self.columns.len();
        places
            .filter(|&j| !self.keys.contains(&self.columns[j]))
            .collect()
    }

    /// The places of the simulated columns.
    pub fn outcomes(&self) -> Vec<usize> {
        let mut places = self.measured();
        places.retain(|&j| !self.covariates.contains(&self.columns[j]));
        places
    }

    /// The places of the covariates that are not keys.
    pub(crate) fn regressors(&self) -> Vec<usize> {
        let mut places = self.measured();
        places.retain(|&j| self.covariates.contains(&self.columns[j]));
        places
    }

    /// The place of the column that names each row's unit.
    pub(crate) fn unit(&self) -> Option<usize> {
        let unit = self.keys.first()?;
        self.columns.iter().position(|column| column == unit)
    }
}
