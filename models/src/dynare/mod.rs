//! Dynare's model files. `docs/dynare.md` says what is read.
//!
//! The `macros` are written out first. The `reader` takes the text's tokens from a `scanner`, passes over `matlab`, and gives a `file` as it stands
//! at its first estimation or simulation. Its equations get `auxiliary` variables for long leads and lags, and with their
//! `steady` state make the `system` that is perturbed at each `theta`, and that gives `samples` as the data's `measurement`
//! has them. At first order, `kalman` gives the likelihood and `tracker` the states.

mod auxiliary;
mod blocks;
mod expression;
mod file;
mod kalman;
mod macro_values;
mod macros;
mod matlab;
mod measurement;
mod model;
mod priors;
mod reader;
mod report;
mod samples;
mod scanner;
mod steady;
mod system;
#[cfg(test)]
mod tests;
mod theta;
mod tracker;

pub use file::DataOptions;
pub use macros::Folder;
pub use model::DynareModel;
pub use report::Solution;
pub(crate) use system::tape_of;
pub use theta::DynareChoices;
