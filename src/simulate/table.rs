//! Tables of (θ, W) pairs, and where they came from.

use serde::{Deserialize, Serialize};

use super::Shard;
use crate::{Description, Marginal, Matrix, Parameter, Prior, words};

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
    /// For a user's code, a fingerprint of what it gave at this prior and n.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub simulator: Option<String>,
    /// For a table, a fingerprint of the covariates and missing values that it held fixed, if there were any.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub design: Option<String>,
}

impl Origin {
    pub fn of(description: &Description, prior: &Prior, n: usize, seed: u64) -> Self {
        let model = description.name.clone();
        let statistic_set = description.statistic_set.clone();
        Self {
            model,
            statistic_set,
            prior: prior.parameters().to_vec(),
            n,
            seed,
            simulator: None,
            design: None,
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
