//! The Method boundary: a [`Problem`] in, a [`Posterior`] out. No method names a model.

mod abc;
mod convergence;
mod coordinates;
mod criterion;
mod emulator;
mod estimator;
mod exact;
mod law;
mod least_squares;
mod method;
mod msm;
mod npe;
mod observed;
mod reach;
mod options;
mod posterior;
mod problem;
mod refit;
mod reverse;
mod sampler;
mod smd;
mod surrogate;
pub(crate) mod unusual;
mod zoom;

pub(crate) use estimator::Estimator;
pub(crate) use method::Method;
pub(crate) use npe::{Journal, Rounds};
pub(crate) use observed::Observed;
pub(crate) use options::*;
pub use posterior::Summary;
pub(crate) use posterior::{LEVELS, Posterior};
use problem::Problem;
pub(crate) use zoom::{ErrorTerm, Focus, Memory, Zoom};
