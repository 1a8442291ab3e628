//! Stands in for the simulator of a table that came without one.

use neural_moments_models::Identity;

use crate::numeric::range;
use crate::{
    Description, Error, Frame, Marginal, Matrix, Model, Prior, Result, Seed, Table, words,
};

/// Its "sample" is one observed W.
pub(crate) struct TableModel {
    description: Description,
    fingerprint: String,
}

/// The stored prior of parameter `j`, or else one that is flat over its range in the table.
fn marginal(table: &Table, j: usize) -> Result<Marginal> {
    let name = &table.parameters[j];
    let mut stored = table.origin.iter().flat_map(|origin| &origin.prior);
    if let Some(parameter) = stored.find(|parameter| parameter.name == *name) {
        return Ok(parameter.marginal);
    }
    let (low, high) = range(table.thetas.column(j));
    Marginal::uniform(low, high).map_err(|_| {
        Error::input(
            format!("the parameter `{name}` does not vary in the table"),
            "leave it out",
        )
    })
}

impl TableModel {
    pub fn new(table: &Table, fingerprint: String) -> Result<Self> {
        let marginals = (0..table.parameters.len()).map(|j| marginal(table, j));
        let marginals = marginals.collect::<Result<Vec<_>>>()?;
        let prior = Prior::new(table.parameters.iter().zip(marginals))?;
        let mut description = Description::new("table", prior, 1);
        if let Some(origin) = table.origin.clone() {
            description.name = origin.model;
            description.statistic_set = origin.statistic_set;
            description.n = origin.n;
        }
        description.summary = "a table of (θ, W) pairs, with no simulator".into();
        description.columns.clone_from(&table.statistic_names);
        description.statistics.clone_from(&table.statistic_names);
        Ok(Self {
            description,
            fingerprint,
        })
    }

    /// `fix` names what does work.
    pub fn refusal(what: &str, fix: &str) -> Error {
        Error::pairing(
            format!("{what} needs a simulator, and there is only a table"),
            fix,
        )
    }
}

impl Model for TableModel {
    fn description(&self) -> &Description {
        &self.description
    }

    fn sample(&self, _: &[f64], _: &Frame, _: Seed) -> Result<Matrix> {
        Err(Self::refusal("this", "name a model"))
    }

    fn statistics(&self, sample: &Matrix) -> Result<Vec<f64>> {
        let names = &self.description.statistics;
        let rows = sample.len();
        let width = sample.width();
        if rows != 1 || width != names.len() {
            return Err(Error::input(
                format!(
                    "with a table alone the data are one observed W, not {rows} rows of {width}"
                ),
                format!("give one row of {}", words::list(names)),
            ));
        }
        Ok(sample.row(0).to_vec())
    }

    fn size_of(&self, _: &Matrix) -> Option<usize> {
        Some(self.description.n)
    }

    fn identity(&self) -> Identity {
        Identity::Table(self.fingerprint.clone())
    }
}
