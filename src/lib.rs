//! Estimate any model you can simulate, with intervals that cover.
//!
//! A small net maps a sample's raw statistics to one moment per parameter, and MSM-MCMC or another method turns
//! those into a posterior. A [`Job`] joins a model to a [`Config`] and does the work:
//!
//! ```
//! use neural_moments::{Config, Job, Monitor};
//!
//! let job = Job::from_config(&Config::for_model("sv")?, &Monitor::default())?;
//! let estimate = job.estimate(&job.simulate()?.into())?;
//! assert_eq!(estimate.parameters[1].name, "rho");
//! println!("{estimate}");
//! # Ok::<(), neural_moments::Error>(())
//! ```
//!
//! Your own model is a [`Prior`] and two functions:
//!
//! ```
//! use neural_moments::rand::RngExt;
//! use neural_moments::{Config, Job, Matrix, Monitor, Prior, ScalarModel};
//!
//! // Exponential waiting times.
//! let model = ScalarModel::new(
//!     "waiting",
//!     Prior::uniform(&[("rate", 0.1, 5.0)])?,
//!     100,
//!     |theta, frame, rng| (0..frame.n).map(|_| -rng.random::<f64>().ln() / theta[0]).collect::<Vec<_>>().into(),
//!     |sample: &Matrix| vec![sample.values().iter().sum::<f64>() / sample.len() as f64],
//! )?;
//! let config = Config::new().set("theta", [2.0])?.set("moments", "raw")?;
//! let job = Job::new(model, &config, &Monitor::default())?;
//! let rate = &job.estimate(&job.simulate()?.into())?.parameters[0];
//! assert!((rate.mean - 2.0).abs() < 4.0 * rate.sd);
//! # Ok::<(), neural_moments::Error>(())
//! ```
//!
//! The library never prints, exits or handles signals: give it a [`Monitor`] for progress and cancelling.

#![warn(missing_docs)]

// Each module imports only from those above it.
mod words;

mod memory;

mod limits;
mod monitor;
mod numeric;
mod option;

mod simulate;

mod learn;

mod moments;

mod infer;

mod check;

mod study;

mod io;

mod report;

mod job;

#[doc(hidden)]
pub mod bindings;
#[doc(hidden)]
pub mod cli;

pub use check::ModelCheck;
pub use infer::{Evidence, Route, Summary};
pub use io::Config;
pub use job::{Data, DataSet, Job, choose, rewrite_report};
pub use moments::Net;
pub use moments::select::Selection;
pub use monitor::{Event, Monitor, Warning};
pub use neural_moments_models::{
    Derived, Description, Error, EstimatedLogLikelihood, Family, FixedShocks, Frame, Histogram,
    LogLikelihood, Marginal, Matrix, Model, ModelFile, Parameter, Prior, ReadyMade, Result, Rng,
    ScalarModel, Seed, builtin, builtin_names,
};
pub use simulate::Table;
pub use study::{
    Band, Bands, Candidate, Comparison, Coverage, Estimate, Estimates, ModelChoice, Outcome,
    Prediction, SetEstimate, SetLabel,
};
/// The versions of `rand` and `rand_distr` that work with [`Rng`].
pub use {rand, rand_distr};
