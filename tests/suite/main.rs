//! The product as its users meet it. One binary, since each links burn.

mod automatic;
mod cache;
mod checks;
mod choice;
mod commands;
mod common;
mod coverage;
mod dynare;
mod files;
mod formats;
mod given_moments;
mod language;
mod likelihoods;
mod many;
mod methods;
mod model_files;
mod npe;
mod own_model;
mod pairings;
mod published;
mod reports;
mod states;
mod zoom;

#[cfg(unix)]
mod program;
#[cfg(unix)]
mod rounds;
#[cfg(unix)]
mod runs;
#[cfg(unix)]
mod solves;
