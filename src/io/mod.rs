//! Files: data, configs, nets, tables and results. Everything read here is untrusted.

pub(crate) mod checkpoint;
mod config;
pub(crate) mod data;
pub(crate) mod files;
pub(crate) mod finished_sets;
pub(crate) mod folder;
pub(crate) mod journal;
pub(crate) mod model_file;
mod net;
pub(crate) mod priors;
pub(crate) mod results;
pub(crate) mod rounds;
mod settings;
pub(crate) mod solver;
pub(crate) mod store;
mod table;
mod tensors;
mod tidy;
mod values;

pub use config::Config;
pub(crate) use settings::{Settings, Theta};
