//! The models of `neural-moments`: the [`Model`] trait, priors, seeds, and the built-in simulators.
//!
//! This crate has no files, threads or training, so it builds quickly. Programs should depend on
//! `neural-moments`, which re-exports its stable part.

#![warn(missing_docs)]
#![forbid(unsafe_code)]

mod auto;
mod auxiliary;
mod builtin;
mod category;
mod columns;
mod description;
mod dynare;
mod error;
mod kernel;
mod keys;
#[doc(hidden)]
pub mod lanes;
mod language;
mod likelihood;
mod matrix;
mod model;
mod perturbation;
mod prior;
mod ready_made;
mod scalar;
mod seed;
mod series;
mod solutions;
#[doc(hidden)]
pub mod spelling;
#[cfg(test)]
mod tests;
mod timing;
mod track;

#[doc(hidden)]
pub use auxiliary::{AuxiliaryFit, AuxiliaryStatistic, VolatilityScores};
#[doc(hidden)]
pub use builtin::simulator_alone;
pub use builtin::{builtin, builtin_names};
#[doc(hidden)]
pub use category::{Category, Level};
#[doc(hidden)]
pub use description::Training;
pub use description::{Derived, Description, Frame};
#[doc(hidden)]
pub use dynare::{DataOptions, DynareChoices, DynareModel, Folder, Solution};
pub use error::{Error, Result};
#[doc(hidden)]
pub use keys::Keys;
pub use language::ModelFile;
#[doc(hidden)]
pub use likelihood::{Likelihood, LikelihoodKind, Supplied};
pub use matrix::Matrix;
#[doc(hidden)]
pub use model::Identity;
pub use model::{EstimatedLogLikelihood, FixedShocks, LogLikelihood, Model};
pub use prior::{Family, Histogram, Marginal, Parameter, Prior};
pub use ready_made::ReadyMade;
#[doc(hidden)]
pub use ready_made::{Layout, Summariser};
pub use scalar::ScalarModel;
#[doc(hidden)]
pub use seed::Purpose;
pub use seed::{Rng, Seed};
#[doc(hidden)]
pub use timing::Timing;
#[doc(hidden)]
pub use track::{Given, Sampling, Scenario, Track};
