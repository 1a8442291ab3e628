//! Estimates with their checks, what follows from one, and studies made of many: coverage runs and comparisons.

mod bands;
mod choice;
mod compare;
mod coverage;
mod estimate;
mod estimates;
mod exhibits;
mod prediction;
mod replication;
mod row_names;
mod tracking;

pub(crate) use bands::ForecastOptions;
pub use bands::{Band, Bands};
pub use choice::{Candidate, ModelChoice};
pub use compare::Comparison;
pub(crate) use compare::{Row, compare};
pub use coverage::Coverage;
pub(crate) use coverage::{MethodCoverage, ParameterCoverage, Plan};
pub use estimate::Estimate;
pub(crate) use estimate::{Draws, Inputs, Label, Rerun};
pub use estimates::{Estimates, SetEstimate, SetLabel};
pub(crate) use exhibits::Exhibits;
pub(crate) use prediction::PredictOptions;
pub use prediction::{Outcome, Prediction};
pub(crate) use replication::{CoverageOptions, Replication, Study};
pub use row_names::RowNames;
pub(crate) use tracking::{Care, Future, Tracking};

/// The version of every saved result. Later releases add fields and keep the old ones.
pub(crate) const FORMAT: u32 = 1;

/// The version, and a fingerprint of the source.
pub(crate) const RELEASE: &str = env!("SNM_RELEASE");
