//! Several estimators on one sample.

use std::time::Instant;

use serde::{Deserialize, Serialize};

use super::{Estimate, FORMAT, Inputs, Label};
use crate::words::flag;
use crate::{Error, Monitor, Result};

/// Estimates from several methods. It serialises to the object that `snm compare --json` prints.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Comparison {
    pub(crate) format: u32,
    /// The model's name.
    pub model: String,
    /// The number of observations.
    pub n: usize,
    /// The seed.
    pub seed: u64,
    pub(crate) rows: Vec<Row>,
    #[serde(skip)]
    pub(crate) inputs: Inputs,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Row {
    #[serde(flatten)]
    pub label: Label,
    /// With any training or selection that it needed.
    pub seconds: f64,
    /// For each parameter, the Wasserstein-1 distance from the exact posterior, in that posterior's sds.
    pub distance: Option<Vec<f64>>,
    pub error: Option<String>,
    pub estimate: Option<Estimate>,
}

impl Comparison {
    /// Each method's name with its estimate, or why it has none.
    pub fn estimates(&self) -> impl Iterator<Item = (String, Result<&Estimate, &str>)> {
        self.rows.iter().map(|row| {
            (
                row.label.text(&self.rows[0].label),
                row.estimate
                    .as_ref()
                    .ok_or(row.error.as_deref().unwrap_or_default()),
            )
        })
    }
}

/// Calls `run` with each label's index. A failure becomes a row, but with `skip_impossible` a refused pairing does not.
pub(crate) fn compare(
    labels: Vec<Label>,
    skip_impossible: bool,
    monitor: &Monitor,
    run: impl Fn(usize) -> Result<Estimate>,
) -> Result<Comparison> {
    let mut rows = Vec::new();
    let mut first_error = None;
    let count = labels.len();
    for (index, label) in labels.into_iter().enumerate() {
        monitor.progress("comparing", index, count);
        let start = Instant::now();
        let (estimate, error) = match run(index) {
            Ok(estimate) => (Some(estimate), None),
            Err(Error::Cancelled) => return Err(Error::Cancelled),
            Err(Error::Pairing { .. }) if skip_impossible => continue,
            Err(error) => {
                let cause = error.cause();
                first_error.get_or_insert(error);
                (None, Some(cause))
            }
        };
        rows.push(Row {
            label,
            seconds: start.elapsed().as_secs_f64(),
            distance: None,
            error,
            estimate,
        });
    }
    monitor.progress("comparing", count, count);

    let Some(first) = rows.iter().find_map(|row| row.estimate.clone()) else {
        return Err(first_error.unwrap_or_else(|| {
            Error::pairing(
                "none of the usual methods suits this model",
                format!("name some with {}", flag("methods")),
            )
        }));
    };
    if let Some(exact) = rows
        .iter()
        .find(|row| row.label.moments.is_none())
        .and_then(|row| row.estimate.clone())
    {
        let distance = |estimate: &Estimate, j: usize| {
            estimate
                .draws
                .marginal(j)
                .wasserstein(&exact.draws.marginal(j))
                / exact.parameters[j].sd.max(f64::MIN_POSITIVE)
        };
        for row in &mut rows {
            row.distance = row.estimate.as_ref().map(|estimate| {
                (0..exact.parameters.len())
                    .map(|j| distance(estimate, j))
                    .collect()
            });
        }
    }
    Ok(Comparison {
        format: FORMAT,
        model: first.model,
        n: first.n,
        seed: first.seed,
        rows,
        inputs: Inputs {
            net: None,
            ..first.inputs
        },
    })
}
