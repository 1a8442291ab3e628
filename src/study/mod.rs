//! Estimates with their checks, and studies made of many: coverage runs and comparisons.

mod compare;
mod coverage;
mod estimate;
mod estimates;
mod exhibits;
mod prediction;
mod replication;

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

/// The version of every saved result. Later releases add fields and keep the old ones.
pub(crate) const FORMAT: u32 = 1;

/// The version, and a fingerprint of the source.
pub(crate) const RELEASE: &str = env!("SNM_RELEASE");
