//! The command line. It alone prints and handles signals, and it is no part of the library's stable API.

mod allocator;
mod cache;
mod check;
mod choose;
mod compare;
mod console;
mod coverage;
mod estimate;
mod flags;
mod generate;
mod merge;
mod models;
mod new;
mod predict;
mod select;
mod signals;
mod simulate;
mod solve;
mod states;
mod stats;
mod train;

use std::ffi::OsString;
use std::path::PathBuf;

pub use allocator::Allocator;
use clap::{CommandFactory, FromArgMatches, Parser, Subcommand};
use console::Console;
use flags::{Flags, Global};

use crate::{Error, Estimate, Result};

/// Estimate any model you can simulate, with intervals that cover.
///
/// MODEL is a built-in name, a .snm model file, a TOML config, or a table of (θ, W) pairs. Flags beat the config.
/// The exit code is 0 for a result, 2 for bad input and 1 for a failed run.
#[derive(Parser)]
#[command(name = "snm", version, max_term_width = 110)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    global: Global,
}

#[derive(Subcommand)]
enum Command {
    /// List the built-in models, or describe one
    Models(models::Arguments),
    /// Write a model file from the gallery, to start from
    New(new::Arguments),
    /// Simulate one sample as CSV
    Simulate(simulate::Arguments),
    /// Give a Dynare model's steady state and decision rules
    Solve(solve::Arguments),
    /// Show the raw statistics of a data file
    Stats(stats::Arguments),
    /// Try a simulator for common faults, and forecast the run time
    Check(check::Arguments),
    /// Simulate a table of (θ, W) pairs
    Generate(generate::Arguments),
    /// Train a net and save it for later estimates
    Train(train::Arguments),
    /// Estimate a model on data
    Estimate(estimate::Arguments),
    /// Give a model file's hidden variables at every row of a saved estimate's data
    States(states::Arguments),
    /// Give paths that go on from the last row of a saved estimate's data
    Forecast(states::Arguments),
    /// Give the probability of each of several models
    Choose(choose::Arguments),
    /// Simulate fresh samples from a saved estimate, perhaps after a change
    Predict(predict::Arguments),
    /// Select statistics by simulated annealing
    Select(select::Arguments),
    /// Run several methods on one sample
    Compare(compare::Arguments),
    /// Measure bias, RMSE and the coverage of intervals by Monte Carlo
    Coverage(coverage::Arguments),
    /// Join the shards of a coverage run or of a table
    Merge(merge::Arguments),
    /// List the nets and simulations that are kept between commands, or clear them
    Cache(cache::Arguments),
    /// Rewrite the HTML, plots and tables from a saved result
    Report {
        /// A folder that --out wrote
        folder: PathBuf,
    },
}

impl Command {
    fn run(self, console: &Console) -> Result<()> {
        match self {
            Self::Models(arguments) => arguments.run(console),
            Self::New(arguments) => arguments.run(console),
            Self::Simulate(arguments) => arguments.run(console),
            Self::Solve(arguments) => arguments.run(console),
            Self::Stats(arguments) => arguments.run(console),
            Self::Check(arguments) => arguments.run(console),
            Self::Generate(arguments) => arguments.run(console),
            Self::Train(arguments) => arguments.run(console),
            Self::Estimate(arguments) => arguments.run(console),
            Self::States(arguments) => arguments.run(console, Estimate::states),
            Self::Forecast(arguments) => arguments.run(console, Estimate::forecast),
            Self::Choose(arguments) => arguments.run(console),
            Self::Predict(arguments) => arguments.run(console),
            Self::Select(arguments) => arguments.run(console),
            Self::Compare(arguments) => arguments.run(console),
            Self::Coverage(arguments) => arguments.run(console),
            Self::Merge(arguments) => arguments.run(console),
            Self::Cache(arguments) => arguments.run(console),
            Self::Report { folder } => {
                crate::rewrite_report(&folder)?;
                let page = folder.join("report.html");
                console.print(
                    &serde_json::json!({"format": 1, "report": page.to_string_lossy()}),
                    format_args!("{}\n", page.display()),
                )
            }
        }
    }
}

/// The options that each command takes as flags.
const FLAGS: [(&str, &[Flags]); 15] = [
    ("models", models::FLAGS),
    ("simulate", simulate::FLAGS),
    ("solve", solve::FLAGS),
    ("stats", stats::FLAGS),
    ("check", check::FLAGS),
    ("generate", generate::FLAGS),
    ("train", train::FLAGS),
    ("estimate", estimate::FLAGS),
    ("states", states::FLAGS),
    ("forecast", states::FORECAST_FLAGS),
    ("choose", choose::FLAGS),
    ("predict", predict::FLAGS),
    ("select", select::FLAGS),
    ("compare", compare::FLAGS),
    ("coverage", coverage::FLAGS),
];

fn parse(arguments: impl IntoIterator<Item = OsString>) -> Result<(Command, Console), clap::Error> {
    let mut parser = Flags::Global.add_to(Arguments::command());
    // The flags of every command would take a few percent of an estimate's time to set up.
    let arguments = Vec::from_iter(arguments);
    let is_named = |(name, _): &(&str, _)| arguments.iter().any(|word| word == name);
    for (name, groups) in FLAGS.into_iter().filter(is_named) {
        parser = parser.mut_subcommand(name, |command| {
            flags::with_conflicts(
                groups
                    .iter()
                    .fold(command, |command, group| group.add_to(command)),
            )
        });
    }
    let matches = parser.try_get_matches_from(arguments)?;
    let Arguments { command, global } = Arguments::from_arg_matches(&matches)?;
    let own = matches.subcommand().map_or(&matches, |(_, own)| own);
    Ok((command, Console::new(global, flags::given(own))))
}

/// Runs `snm` and returns its exit code.
pub fn run(arguments: impl IntoIterator<Item = OsString>) -> u8 {
    allocator::tune();
    let (command, console) = match parse(arguments) {
        Ok(parsed) => parsed,
        Err(error) => {
            drop(error.print());
            return if error.use_stderr() { 2 } else { 0 };
        }
    };
    signals::cancel_on_signal(console.monitor.clone());
    let outcome = command.run(&console);
    console.finish(outcome.as_ref().err());
    match outcome {
        Ok(()) if console.monitor.is_cancelled() => signals::INTERRUPTED,
        Ok(()) => 0,
        Err(Error::Cancelled) => signals::INTERRUPTED,
        Err(error) => 1 + u8::from(error.is_bad_input()),
    }
}
