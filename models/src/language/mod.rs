//! Model files: a small language that is compiled, at run time, to bytecode over the lanes.
//!
//! Text becomes `token`s, then `syntax`. `check` gives every name its meaning in a `scope`, and writes
//! `arrays`, loops and `calls` out as a `tree`, which `compile` turns into `code` through a `graph`.
//! The `machine` runs that; `walk` runs the tree itself.
//! `likelihood` derives from the tree the likelihood that it implies.

mod arrays;
mod calls;
mod check;
mod code;
mod compile;
mod draws;
mod expression;
mod fault;
mod graph;
mod held;
mod kernels;
mod lags;
mod laws;
mod levels;
mod likelihood;
mod limits;
mod machine;
mod model;
mod multinomial;
mod ode;
mod op;
mod parser;
mod precision;
mod priors;
mod registers;
mod resolve;
mod runner;
mod scope;
mod shocks;
mod slopes;
mod special;
mod statements;
mod summaries;
mod syntax;
#[cfg(test)]
mod tests;
mod token;
mod tree;
mod walk;

pub use model::ModelFile;
pub(crate) use op::{FUNCTIONS, Op};
pub(crate) use resolve::operation;
pub(crate) use tree::Term;
