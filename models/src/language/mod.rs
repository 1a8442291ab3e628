//! Model files: a small language that is compiled, at run time, to bytecode over the lanes.
//!
//! Text becomes `token`s, then `syntax`. `check` gives every name its meaning in a `tree`, which
//! `compile` turns into `code` through a `graph`. The `machine` runs that; `walk` runs the tree itself.
//! `likelihood` derives from the tree the likelihood that it implies.

mod check;
mod code;
mod compile;
mod draws;
mod expression;
mod fault;
mod graph;
mod held;
mod kernels;
mod laws;
mod likelihood;
mod limits;
mod machine;
mod model;
mod op;
mod parser;
mod precision;
mod priors;
mod registers;
mod resolve;
mod runner;
mod shocks;
mod special;
mod summaries;
mod syntax;
#[cfg(test)]
mod tests;
mod token;
mod tree;
mod walk;

pub use likelihood::{Given, Sampling, Scenario, Tracker};
pub use model::ModelFile;
