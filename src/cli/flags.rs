//! Flags that commands share. Each serialises under the config key that it sets.

use std::ops::Not;
use std::path::{Path, PathBuf};

use clap::Args;
use serde::Serialize;

use super::Console;
use crate::{Config, Error, Job, Result};

#[derive(Args, Serialize)]
#[command(next_help_heading = "Global options")]
pub(super) struct Global {
    /// The source of all randomness [default: 1]
    #[arg(long, global = true, value_parser = clap::value_parser!(i64).range(0..))]
    seed: Option<i64>,
    /// Threads to use; results do not depend on it [default: all]
    #[arg(long, global = true)]
    threads: Option<usize>,
    /// Print the result as one JSON object
    #[arg(long, global = true)]
    #[serde(skip)]
    pub json: bool,
    /// Hide progress and notes, but not warnings
    #[arg(long, short, global = true)]
    #[serde(skip)]
    pub quiet: bool,
    /// Set any config key, as in --set sampler.ess=1000 or --set fixed.rho=0.9
    #[arg(long, global = true, value_name = "KEY=VALUE")]
    #[serde(skip)]
    set: Vec<String>,
}

#[derive(Args, Clone, Serialize)]
pub(super) struct ModelFlags {
    /// A built-in name, a TOML config, or a table of pairs
    #[serde(skip)]
    pub model: Option<String>,
    /// The set of raw statistics: default or paper
    #[arg(long, value_name = "SET")]
    statistics: Option<String>,
}

#[derive(Args, Serialize)]
pub(super) struct TableFlags {
    /// A saved table of (θ, W) pairs to use instead of simulating them
    #[arg(long, value_name = "FILE")]
    table: Option<PathBuf>,
    /// Which of a CSV table's columns are parameters
    #[arg(long, value_delimiter = ',', value_name = "A,B")]
    parameters: Option<Vec<String>>,
}

#[derive(Args, Serialize)]
#[command(next_help_heading = "Data")]
pub(super) struct DataFlags {
    /// CSV, TSV, a whitespace table or xlsx; - reads stdin
    #[arg(long, value_name = "FILE")]
    pub data: Option<PathBuf>,
    /// The column to read, by name or number; several with commas
    #[arg(long, value_name = "NAME")]
    column: Option<String>,
    /// Turn prices into demeaned percent log returns
    #[arg(long, value_parser = ["returns", "none"])]
    transform: Option<String>,
    /// What to do with rows that lack a value [default: refuse]
    #[arg(long, value_parser = ["refuse", "drop"])]
    missing: Option<String>,
    /// The decimal mark, where the file does not show it
    #[arg(long, value_parser = ["point", "comma"])]
    decimal: Option<String>,
    /// The sheet of a workbook
    #[arg(long, value_name = "NAME")]
    sheet: Option<String>,
}

#[derive(Args, Serialize)]
pub(super) struct ChoiceFlags {
    /// cue (default), two-step, synthetic, smd, reverse, sbil, sbil-is, rejection, abc-mcmc, abc-pmc, abc-smc or exact
    #[arg(long)]
    method: Option<String>,
    /// neural (default), raw, selected, linear, score, integrated-score or auxiliary-mle
    #[arg(long)]
    moments: Option<String>,
}

#[derive(Args, Serialize)]
#[command(next_help_heading = "Method options")]
pub(super) struct MethodFlags {
    /// A net to use instead of the saved or shipped one
    #[arg(long, value_name = "FILE")]
    net: Option<PathBuf>,
    /// A result of `snm select`, for --moments selected
    #[arg(long, value_name = "FILE")]
    selection: Option<PathBuf>,
    /// Samples simulated at each θ by cue, two-step, synthetic and smd
    #[arg(long, value_name = "S")]
    #[serde(rename = "msm.samples")]
    samples: Option<usize>,
    /// The effective sample size to reach [default: 400]
    #[arg(long)]
    #[serde(rename = "sampler.ess")]
    ess: Option<f64>,
    /// For slow simulators: make at most N simulations in all, and give an approximate posterior
    #[arg(long, value_name = "N")]
    #[serde(rename = "msm.surrogate")]
    surrogate: Option<usize>,
    /// Train the net further near the first posterior, and estimate again
    #[arg(long)]
    #[serde(rename = "msm.refine", skip_serializing_if = "Not::not")]
    refine: bool,
    /// The simulation budget of sbil, rejection and the ABC samplers
    #[arg(long, value_name = "N")]
    #[serde(rename = "abc.simulations")]
    simulations: Option<usize>,
    /// The ABC tolerance, in prior sds of the moments
    #[arg(long)]
    #[serde(rename = "abc.tolerance")]
    tolerance: Option<f64>,
    /// The share of pairs that sbil or rejection keeps
    #[arg(long)]
    #[serde(rename = "abc.quantile")]
    quantile: Option<f64>,
    /// The same as a number of pairs
    #[arg(long, value_name = "K")]
    #[serde(rename = "abc.neighbours")]
    neighbours: Option<usize>,
    /// How weight falls with distance
    #[arg(long, value_parser = ["uniform", "epanechnikov", "gaussian"])]
    #[serde(rename = "abc.kernel")]
    kernel: Option<String>,
    /// Perturb the observed moments by the kernel
    #[arg(long)]
    #[serde(rename = "abc.noisy", skip_serializing_if = "Not::not")]
    noisy: bool,
    /// Particles of the sequential samplers
    #[arg(long, value_name = "N")]
    #[serde(rename = "abc.particles")]
    particles: Option<usize>,
    /// The weight matrix of smd [default: two-step]
    #[arg(long, value_parser = ["identity", "diagonal", "two-step", "cue"])]
    #[serde(rename = "smd.weight")]
    weight: Option<String>,
}

/// A flag beats the config even where the config decides the same thing under other keys.
const RIVALS: [(&str, &[&str]); 6] = [
    ("method", &["methods"]),
    ("moments", &["methods"]),
    ("theta", &["coverage.from_prior"]),
    ("selection", &["selected"]),
    ("abc.quantile", &["abc.tolerance", "abc.neighbours"]),
    ("abc.neighbours", &["abc.tolerance"]),
];

impl Console {
    /// The config of `model`, under the command's flags, under the global ones.
    pub(super) fn config(&self, model: Option<&str>, flags: &impl Serialize) -> Result<Config> {
        let mut config = model.map_or(Ok(Config::new()), Config::for_model)?;
        for table in [
            toml::Table::try_from(flags),
            toml::Table::try_from(&self.global),
        ] {
            let table = table.map_err(|error| {
                Error::input(
                    format!("a flag's value cannot be used: {error}"),
                    "give smaller numbers, and paths in UTF-8",
                )
            })?;
            let overruled = RIVALS
                .iter()
                .filter(|(flag, _)| table.contains_key(*flag))
                .flat_map(|(_, keys)| *keys);
            overruled.for_each(|key| config.remove(key));
            config = table
                .into_iter()
                .try_fold(config, |config, (key, value)| config.set(&key, value))?;
        }
        self.global
            .set
            .iter()
            .try_fold(config, |config, assignment| {
                let (key, text) = assignment.split_once('=').ok_or_else(|| {
                    Error::input(
                        format!("--set {assignment} has no value"),
                        "write --set KEY=VALUE",
                    )
                })?;
                config.set(
                    key.trim(),
                    text.trim()
                        .parse::<toml::Value>()
                        .unwrap_or_else(|_| text.trim().into()),
                )
            })
    }

    pub(super) fn job(&self, model: &ModelFlags, flags: &impl Serialize) -> Result<Job> {
        Job::from_config(&self.config(model.model.as_deref(), flags)?, &self.monitor)
    }

    /// A job for each built-in model under `--all`, else the one job.
    pub(super) fn jobs(
        &self,
        model: &ModelFlags,
        all: bool,
        flags: &impl Serialize,
    ) -> Result<Vec<Job>> {
        if !all {
            return Ok(vec![self.job(model, flags)?]);
        }
        crate::builtin_names()
            .map(|name| Job::from_config(&self.config(Some(name), flags)?, &self.monitor))
            .collect()
    }
}

/// Refuses, before any work, an output file that is a folder or one of the command's own inputs.
pub(super) fn check_output(path: &Path, job: &Job, model: &ModelFlags) -> Result<()> {
    let Ok(target) = path.canonicalize() else {
        return Ok(());
    };
    let mut inputs = job
        .input_files()
        .chain(model.model.as_deref().map(Path::new));
    if target.is_dir()
        || inputs.any(|input| input.canonicalize().is_ok_and(|input| input == target))
    {
        return Err(Error::input(
            format!(
                "{} is a folder, or one of this command's inputs",
                path.display()
            ),
            "give -o another file name",
        ));
    }
    Ok(())
}

/// A model's file in the folder of an `--all` run: `sv.safetensors`, or `sv.paper.safetensors`.
pub(super) fn file_in(folder: &Path, job: &Job) -> PathBuf {
    let description = job.description();
    let set = description
        .statistic_set
        .rsplit_once("-v")
        .map_or("", |(name, _)| name);
    folder.join(if set == "default" {
        format!("{}.safetensors", description.name)
    } else {
        format!("{}.{set}.safetensors", description.name)
    })
}
