//! Tables of (θ, W) pairs, where they came from, and how they split into shards.

use std::fmt;
use std::ops::Range;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use crate::numeric::range;
use crate::{
    Description, Error, Frame, Marginal, Matrix, Model, Parameter, Prior, Result, Seed, words,
};

/// Draws of θ from the prior, each with the raw statistics of a sample simulated at it.
#[derive(Clone, Debug)]
pub struct Table {
    pub(crate) parameters: Vec<String>,
    pub(crate) statistic_names: Vec<String>,
    pub(crate) thetas: Matrix,
    pub(crate) statistics: Matrix,
    /// Asked for, over all shards.
    pub(crate) pairs: usize,
    pub(crate) failed: usize,
    pub(crate) shard: Shard,
    /// Unknown for a table that another program wrote.
    pub(crate) origin: Option<Origin>,
}

impl Table {
    /// The names of the columns of [`thetas`](Self::thetas).
    pub fn parameter_names(&self) -> &[String] {
        &self.parameters
    }

    /// The names of the columns of [`statistics`](Self::statistics).
    pub fn statistic_names(&self) -> &[String] {
        &self.statistic_names
    }

    /// The free parameters, one draw per row.
    pub fn thetas(&self) -> &Matrix {
        &self.thetas
    }

    /// W, one row for each θ.
    pub fn statistics(&self) -> &Matrix {
        &self.statistics
    }

    /// How many simulations failed and were left out.
    pub fn failed(&self) -> usize {
        self.failed
    }
}

/// What a table or net was simulated from.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Origin {
    pub model: String,
    pub statistic_set: String,
    pub prior: Vec<Parameter>,
    pub n: usize,
    pub seed: u64,
}

impl Origin {
    pub fn of(description: &Description, prior: &Prior, n: usize, seed: u64) -> Self {
        let (model, statistic_set) = (description.name.clone(), description.statistic_set.clone());
        Self {
            model,
            statistic_set,
            prior: prior.parameters().to_vec(),
            n,
            seed,
        }
    }

    /// The first difference that makes it belong to another model: its name, statistics or fixed parameters.
    pub fn foreign_to(&self, description: &Description, prior: &Prior) -> Option<String> {
        let layout = |parameters: &[Parameter]| {
            words::list(parameters.iter().map(|p| {
                p.fixed
                    .map_or(p.name.clone(), |value| format!("{} = {value}", p.name))
            }))
        };
        let same = |(a, b): (&Parameter, &Parameter)| (&a.name, a.fixed) == (&b.name, b.fixed);
        if self.model != description.name {
            Some(format!(
                "the model `{}`, not `{}`",
                self.model, description.name
            ))
        } else if self.statistic_set != description.statistic_set {
            Some(format!(
                "the statistics `{}`, not `{}`",
                self.statistic_set, description.statistic_set
            ))
        } else if self.prior.len() != prior.parameters().len()
            || !self.prior.iter().zip(prior.parameters()).all(same)
        {
            Some(format!(
                "the parameters ({}), not ({})",
                layout(&self.prior),
                layout(prior.parameters())
            ))
        } else {
            None
        }
    }

    /// The first free parameter whose prior there and here stand in `relation`, in words.
    pub fn prior_where(
        &self,
        prior: &Prior,
        relation: impl Fn(&Marginal, &Marginal) -> bool,
    ) -> Option<String> {
        let mut pairs = self.prior.iter().zip(prior.parameters());
        let (there, here) = pairs.find(|(there, here)| {
            here.fixed.is_none() && relation(&there.marginal, &here.marginal)
        })?;
        Some(format!(
            "the prior {} ~ {}, not {}",
            here.name, there.marginal, here.marginal
        ))
    }
}

/// Part `index` of `count`, counted from 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(into = "String", try_from = "String")]
pub(crate) struct Shard {
    pub index: usize,
    pub count: usize,
}

impl Default for Shard {
    fn default() -> Self {
        Self { index: 1, count: 1 }
    }
}

impl Shard {
    /// This shard's run of `0..total`, cut only between batches.
    pub fn block(self, total: usize, batch: usize) -> Range<usize> {
        let edge = |index: usize| (total.div_ceil(batch) * index / self.count * batch).min(total);
        edge(self.index - 1)..edge(self.index)
    }

    /// Checks that `shards`, each with the name of its file, are every part exactly once.
    pub fn require_all(shards: &[(Self, String)]) -> Result<()> {
        let Some((first, first_name)) = shards.first() else {
            return Err(Error::input(
                "there is nothing to merge",
                "name every shard",
            ));
        };
        if let Some((other, name)) = shards.iter().find(|(other, _)| other.count != first.count) {
            let cause = format!("{first_name} is shard {first} but {name} is shard {other}");
            return Err(Error::input(cause, "merge the shards of one split"));
        }
        let holders = |index: usize| {
            shards
                .iter()
                .filter(move |(shard, _)| shard.index == index)
                .map(|(_, name)| name)
        };
        let parts = || (1..=first.count).map(|index| Self { index, ..*first });
        let missing = words::list(parts().filter(|part| holders(part.index).count() == 0));
        let repeats = parts().filter(|part| holders(part.index).count() > 1);
        let repeated = words::list(
            repeats.map(|part| format!("{part} (in {})", words::list(holders(part.index)))),
        );
        let faults = [("missing", missing), ("repeated", repeated)]
            .into_iter()
            .filter(|(_, which)| !which.is_empty());
        let faults: Vec<String> = faults
            .map(|(fault, which)| format!("{fault} shards: {which}"))
            .collect();
        if faults.is_empty() {
            Ok(())
        } else {
            Err(Error::input(
                faults.join("; "),
                "name each shard exactly once",
            ))
        }
    }
}

impl fmt::Display for Shard {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}/{}", self.index, self.count)
    }
}

impl FromStr for Shard {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let parse = |(index, count): (&str, &str)| {
            Some(Self {
                index: index.trim().parse().ok()?,
                count: count.trim().parse().ok()?,
            })
        };
        let valid =
            |shard: &Self| (1..=shard.count).contains(&shard.index) && shard.count <= 100_000;
        text.split_once('/')
            .and_then(parse)
            .filter(valid)
            .ok_or_else(|| format!("`{text}` is not a shard I/N with 1 ≤ I ≤ N ≤ 100000"))
    }
}

impl TryFrom<String> for Shard {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        text.parse()
    }
}

impl From<Shard> for String {
    fn from(shard: Shard) -> Self {
        shard.to_string()
    }
}

/// Stands in for the simulator of a table that came without one. Its "sample" is one observed W.
pub(crate) struct TableModel(Description);

impl TableModel {
    /// Without a stored prior, the table's range gives the bounds.
    pub fn new(table: &Table) -> Result<Self> {
        let marginal = |(j, name): (usize, &String)| {
            if let Some(stored) = table
                .origin
                .iter()
                .flat_map(|origin| &origin.prior)
                .find(|p| p.name == *name)
            {
                return Ok((name.clone(), stored.marginal));
            }
            let (low, high) = range(table.thetas.column(j));
            let constant = |_| {
                Error::input(
                    format!("the parameter `{name}` does not vary in the table"),
                    "leave it out",
                )
            };
            Ok((
                name.clone(),
                Marginal::uniform(low, high).map_err(constant)?,
            ))
        };
        let prior = Prior::new(
            table
                .parameters
                .iter()
                .enumerate()
                .map(marginal)
                .collect::<Result<Vec<_>>>()?,
        )?;
        let mut description = Description::new("table", prior, 1);
        if let Some(origin) = table.origin.clone() {
            (description.name, description.statistic_set, description.n) =
                (origin.model, origin.statistic_set, origin.n);
        }
        description.summary = "a table of (θ, W) pairs, with no simulator".into();
        description.columns.clone_from(&table.statistic_names);
        description.statistics.clone_from(&table.statistic_names);
        description.min_rows = 1;
        Ok(Self(description))
    }

    pub fn refusal(what: &str) -> Error {
        Error::pairing(
            format!("{what} needs a simulator, and there is only a table"),
            "use --method sbil or rejection, or name a model",
        )
    }
}

impl Model for TableModel {
    fn description(&self) -> &Description {
        &self.0
    }

    fn sample(&self, _: &[f64], _: &Frame, _: Seed) -> Result<Matrix> {
        Err(Self::refusal("this"))
    }

    fn statistics(&self, sample: &Matrix) -> Result<Vec<f64>> {
        if (sample.len(), sample.width()) != (1, self.0.statistics.len()) {
            let cause = format!(
                "with a table alone the data are one observed W, not {} rows of {}",
                sample.len(),
                sample.width()
            );
            return Err(Error::input(
                cause,
                format!("give one row of {}", words::list(&self.0.statistics)),
            ));
        }
        Ok(sample.row(0).to_vec())
    }
}
