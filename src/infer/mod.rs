//! The Method boundary: a [`Problem`] in, a [`Posterior`] out. No method names a model.

mod abc;
pub(crate) mod classifier;
mod convergence;
mod coordinates;
pub(crate) mod correction;
mod criterion;
mod emulator;
mod estimator;
pub(crate) mod exact;
mod failure;
mod law;
mod least_squares;
mod method;
mod msm;
mod npe;
mod observed;
mod options;
mod posterior;
mod problem;
mod process;
mod refit;
mod reverse;
mod robust;
mod rounds;
mod sampler;
mod sensitivity;
mod smd;
mod targets;
pub(crate) mod unusual;

pub(crate) use estimator::Estimator;
pub(crate) use method::{Ability, Method};
pub(crate) use observed::Observed;
pub(crate) use options::*;
pub use posterior::{Evidence, Summary};
pub(crate) use posterior::{LEVELS, Posterior};
use problem::Problem;
pub(crate) use robust::{Allowance, ErrorTerm};
pub use rounds::Route;
pub(crate) use rounds::{
    Effort, Journal, Memory, Pool, PoolBudget, Rounds, Schedule, SolveBudget, State,
};
pub(crate) use sensitivity::Sensitivity;
pub(crate) use targets::Targets;
