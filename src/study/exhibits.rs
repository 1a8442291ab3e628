//! What a report shows beside the result: the model's text, and samples from it.

use neural_moments_models::Identity;
use serde::{Deserialize, Serialize};

use super::RowNames;
use crate::infer::{Estimator, Observed, Posterior};
use crate::numeric::resample;
use crate::simulate::shock_seeds;
use crate::{Matrix, Result, Seed};

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Exhibits {
    /// The model's text.
    pub source: Option<String>,
    /// The first columns of a few samples from the posterior predictive, with `None` where a value is missing.
    pub replicas: Vec<Vec<Vec<Option<f32>>>>,
    /// Kept for a model file, whose states and forecasts carry them.
    #[serde(default)]
    pub names: RowNames,
}

impl Exhibits {
    const REPLICAS: usize = 4;
    const COLUMNS: usize = 6;
    /// Longer samples would swell the folder.
    const MOST_ROWS: usize = 20_000;

    pub(super) fn new(
        estimator: &Estimator,
        observed: &Observed,
        posterior: &Posterior,
        seed: Seed,
    ) -> Result<Self> {
        let description = estimator.model.description();
        let source = match estimator.model.identity() {
            Identity::Text { written, .. } => Some(written),
            _ => description.source.clone(),
        };
        let is_table = observed.sample.is_some() && !description.columns.is_empty();
        if !is_table || estimator.is_budgeted() || observed.frame.n > Self::MOST_ROWS {
            return Ok(Self {
                source,
                ..Self::default()
            });
        }
        let rows = resample(&posterior.weights, Self::REPLICAS, &mut seed.rng());
        let thetas = rows
            .iter()
            .map(|&row| estimator.prior.complete(posterior.draws.row(row)));
        let thetas = Matrix::from_rows(estimator.prior.parameters().len(), thetas);
        let columns = |sample: &Matrix| {
            let column = |j| {
                sample
                    .column(j)
                    .into_iter()
                    .map(|x| Some(x as f32).filter(|x| x.is_finite()))
                    .collect()
            };
            (0..sample.width().min(Self::COLUMNS)).map(column).collect()
        };
        let samples =
            estimator
                .model
                .samples(&thetas, &observed.frame, &shock_seeds(seed, 0..rows.len()));
        // Some models give their statistics alone.
        let samples = samples.or_else(|error| {
            if error.is_bad_input() {
                Ok(Vec::new())
            } else {
                Err(error)
            }
        })?;
        Ok(Self {
            source,
            replicas: samples.iter().map(columns).collect(),
            names: RowNames::default(),
        })
    }
}
