//! The product as its users meet it. One binary, since each links burn.

mod automatic;
mod checks;
mod choice;
mod commands;
mod common;
mod coverage;
mod files;
mod formats;
mod given_moments;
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
mod runs;
#[cfg(unix)]
mod solves;
