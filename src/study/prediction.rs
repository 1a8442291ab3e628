//! Samples from the posterior predictive, as things are and as they would be after a change.

use std::path::PathBuf;

use serde::Serialize;

use super::FORMAT;
use crate::infer::{Posterior, Summary};
use crate::numeric::{mean, variance};
use crate::option::options;
use crate::{Error, Matrix, Result, Warning};

options! {
    struct PredictOptions {
        /// Samples to simulate, each at its own posterior draw
        samples: usize = 1_000, within(2, 1_000_000), flag("N");
        /// Change a parameter or a covariate, as in b=0.6, b+=0.1 or b*=1.1; several with commas
        change: Option<String> = None, flag("NAME=VALUE"), items();
        /// Other covariates for the changed arm, with as many rows as the data
        covariates: Option<PathBuf> = None, flag("FILE");
        /// Statistics of the model to summarise, beside each column's mean and sd
        outcomes: Option<Vec<String>> = None, flag("NAMES");
    }
}

/// Predictive samples, with summaries of some outcomes. It serialises to what `snm predict --json` prints.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Prediction {
    format: u32,
    /// The model's name.
    pub model: String,
    /// The columns of each sample.
    pub columns: Vec<String>,
    /// What was changed, in words; empty if nothing was.
    pub changes: Vec<String>,
    /// The mean and the sd of each simulated column, and the statistics that were asked for.
    pub outcomes: Vec<Outcome>,
    /// Reasons for doubt.
    pub warnings: Vec<Warning>,
    /// Every parameter's value behind each sample, before any change.
    #[serde(skip)]
    pub thetas: Matrix,
    /// One sample for each row of `thetas`.
    #[serde(skip)]
    pub baseline: Vec<Matrix>,
    /// The same from the same shocks after the change; empty if there is none.
    #[serde(skip)]
    pub changed: Vec<Matrix>,
}

/// A function of a sample, over the posterior predictive.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Outcome {
    /// As things are.
    pub baseline: Summary,
    /// After the change.
    pub changed: Option<Summary>,
    /// The second less the first, sample by sample.
    pub effect: Option<Summary>,
}

impl Outcome {
    /// Draws at which either arm is not finite are left out of both.
    pub(crate) fn new(name: &str, baseline: &[f64], changed: &[f64]) -> Result<Self> {
        let arms = baseline.iter().zip(if changed.is_empty() {
            baseline
        } else {
            changed
        });
        let draws = Matrix::from_rows(
            2,
            arms.filter(|(a, b)| (*a - *b).is_finite())
                .map(|(&a, &b)| [a, b]),
        );
        if draws.len() < 2 {
            return Err(Error::failed(
                format!("`{name}` is not finite in the predictive samples"),
                "keep each change within the values that the model allows",
            ));
        }
        let weights = vec![1.0; draws.len()];
        let draws = Posterior::weighted(draws, weights);
        let if_changed = |function: fn(&[f64]) -> f64| {
            (!changed.is_empty()).then(|| draws.summarise(name, function))
        };
        Ok(Self {
            baseline: draws.summarise(name, |arms| arms[0]),
            changed: if_changed(|arms| arms[1]),
            effect: if_changed(|arms| arms[1] - arms[0]),
        })
    }
}

impl Prediction {
    pub(crate) fn new(
        model: &str,
        columns: &[String],
        thetas: Matrix,
        baseline: Vec<Matrix>,
    ) -> Self {
        Self {
            format: FORMAT,
            model: model.into(),
            columns: columns.to_vec(),
            changes: Vec::new(),
            outcomes: Vec::new(),
            warnings: Vec::new(),
            thetas,
            baseline,
            changed: Vec::new(),
        }
    }

    /// Any function of a sample, with its intervals.
    pub fn summarise(&self, name: &str, outcome: impl Fn(&Matrix) -> f64) -> Result<Outcome> {
        let [baseline, changed] =
            [&self.baseline, &self.changed].map(|arm| Vec::from_iter(arm.iter().map(&outcome)));
        Outcome::new(name, &baseline, &changed)
    }

    pub(crate) fn summarise_column(&mut self, j: usize) -> Result<()> {
        let name = &self.columns[j];
        let present =
            |sample: &Matrix| Vec::from_iter(sample.column(j).into_iter().filter(|x| !x.is_nan()));
        let centre = self.summarise(&format!("mean of {name}"), |sample| mean(&present(sample)))?;
        let spread = self.summarise(&format!("sd of {name}"), |sample| {
            variance(&present(sample)).sqrt()
        });
        self.outcomes.push(centre);
        if self.baseline.iter().all(|sample| sample.len() > 1) {
            self.outcomes.push(spread?);
        }
        Ok(())
    }
}
