//! The estimates for many data sets.

use serde::{Deserialize, Serialize};

use super::{Estimate, Label, Rerun};
use crate::{Error, Evidence, Summary, Warning};

/// Tells one data set from the others.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct SetLabel {
    /// Its group or column.
    pub set: Option<String>,
    /// The time of its first row or, in a window without times, that row's number.
    pub first: Option<String>,
    /// The same for its last row.
    pub last: Option<String>,
}

impl SetLabel {
    /// For a message.
    pub(crate) fn text(&self, is_rolling: bool) -> String {
        let end = self
            .last
            .as_ref()
            .filter(|_| is_rolling)
            .map(|last| format!("to {last}"));
        let words: Vec<String> = self.set.iter().cloned().chain(end).collect();
        words.join(" ")
    }
}

/// The outcome for one data set.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[non_exhaustive]
pub struct SetEstimate {
    /// Which data set it is.
    #[serde(flatten)]
    pub label: SetLabel,
    /// The number of observations.
    pub n: Option<usize>,
    /// Why it has no estimate, and the fix.
    pub error: Option<String>,
    /// The free parameters, then the derived quantities.
    pub parameters: Vec<Summary>,
    /// The marginal likelihood, if the estimate rests on a likelihood.
    #[serde(default)]
    pub evidence: Option<Evidence>,
    /// That of the fit check.
    pub fit_p_value: Option<f64>,
    /// Reasons for doubt, the gravest first.
    pub warnings: Vec<Warning>,
}

impl SetEstimate {
    pub(crate) fn new(label: SetLabel, outcome: Result<Estimate, &Error>) -> Self {
        match outcome {
            Ok(estimate) => Self {
                label,
                n: Some(estimate.n),
                error: None,
                parameters: estimate.summaries().cloned().collect(),
                evidence: estimate.evidence,
                fit_p_value: estimate.fit_p_value(),
                warnings: estimate.warnings,
            },
            Err(error) => Self {
                label,
                error: Some(error.to_string().replace("\n  fix:", "; fix:")),
                ..Self::default()
            },
        }
    }
}

/// One method on many data sets. It serialises to the object that `snm estimate --by … --json` prints.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Estimates {
    pub(crate) format: u32,
    /// The model's name.
    pub model: String,
    #[serde(flatten)]
    pub(crate) label: Label,
    /// The seed, which every data set shares.
    pub seed: u64,
    /// The rows in a window, if the data sets are windows.
    pub window: Option<usize>,
    /// In the order of the table.
    pub sets: Vec<SetEstimate>,
    #[serde(skip)]
    pub(crate) rerun: Option<Rerun>,
}
