//! Flags. Those that set an option are made from its definition.

use std::path::{Path, PathBuf};

use clap::builder::{PossibleValuesParser, TypedValueParser, ValueParser};
use clap::{Arg, ArgAction, ArgMatches, Args};
use toml::Value;

use super::Console;
use crate::infer::Options;
use crate::io::Settings;
use crate::io::data::{ReadOptions, SplitOptions};
use crate::option::{OptionType, Spec, Takes};
use crate::simulate::BootstrapOptions;
use crate::{Config, Error, Job, Result};

const GLOBAL_HEADING: &str = "Global options";
/// Flags that cannot be given together.
const CONFLICTS: [(&str, &str); 2] = [("coverage.from_prior", "theta"), ("methods", "method")];

#[derive(Args)]
#[command(next_help_heading = GLOBAL_HEADING)]
pub(super) struct Global {
    /// Print the result as one JSON object
    #[arg(long, global = true)]
    pub json: bool,
    /// Hide progress and notes, but not warnings
    #[arg(long, short, global = true)]
    pub quiet: bool,
    /// Set any config key, as in --set sampler.ess=1000 or --set fixed.rho=0.9
    #[arg(long, global = true, value_name = "KEY=VALUE")]
    set: Vec<String>,
}

#[derive(Args)]
pub(super) struct ModelName {
    /// A built-in name, a .snm or .mod file, a TOML config, or a table of pairs
    pub model: Option<String>,
}

/// Options that a command takes as flags.
#[derive(Clone, Copy)]
pub(super) enum Flags {
    Keys(&'static [&'static str]),
    /// All that have a flag in this table of a config.
    Table(&'static str),
    /// The data, and how to read them.
    Data,
    /// How a table is split into many data sets.
    Split,
    /// Moments with a covariance in place of data.
    Targets,
    /// Saved moments, and the options of every method.
    Methods,
    /// What overrides a Dynare file.
    Dynare,
    Global,
}

impl Flags {
    fn keys(self) -> Vec<String> {
        let (named, more): (&[&str], _) = match self {
            Self::Keys(keys) => (keys, Vec::new()),
            Self::Table(table) => {
                let mut leaves = Settings::takes().leaves();
                leaves.retain(|(key, _)| key.split_once('.').is_some_and(|(own, _)| own == table));
                (&[], leaves)
            }
            Self::Data => (&["data"], ReadOptions::takes().leaves()),
            Self::Split => (&[], SplitOptions::takes().leaves()),
            Self::Targets => (
                &["targets", "cov", "weights", "n"],
                BootstrapOptions::takes().leaves(),
            ),
            Self::Methods => (&["net", "selection"], Options::takes().leaves()),
            Self::Dynare => (&["order", "observe"], Vec::new()),
            Self::Global => (&["seed", "threads"], Vec::new()),
        };
        let named = named.iter().map(ToString::to_string);
        named.chain(more.into_iter().map(|(key, _)| key)).collect()
    }

    fn heading(self) -> Option<&'static str> {
        match self {
            Self::Keys(_) | Self::Table(_) => None,
            Self::Data => Some("Data"),
            Self::Split => Some("Many data sets"),
            Self::Targets => Some("Given moments"),
            Self::Methods => Some("Method options"),
            Self::Dynare => Some("Dynare files"),
            Self::Global => Some(GLOBAL_HEADING),
        }
    }

    /// `command` with these flags too.
    pub fn add_to(self, mut command: clap::Command) -> clap::Command {
        let keys = self.keys();
        for (key, spec) in Settings::takes().leaves() {
            if spec.flag.is_some() && keys.contains(&key) {
                let flag = flag(key, &spec).help_heading(self.heading());
                command = command.arg(flag.global(matches!(self, Self::Global)));
            }
        }
        command
    }
}

/// `command` with the conflicts among its flags declared.
pub(super) fn with_conflicts(mut command: clap::Command) -> clap::Command {
    for (first, second) in CONFLICTS {
        let ids = command.get_arguments().map(|flag| flag.get_id().as_str());
        if ids.filter(|&id| id == first || id == second).count() == 2 {
            command = command.mut_arg(first, |flag| flag.conflicts_with(second));
        }
    }
    command
}

/// An option's flag, whose id is its key and whose values are TOML.
fn flag(key: String, spec: &Spec) -> Arg {
    let flag = Arg::new(key).long(spec.name.replace('_', "-"));
    let help = match &spec.default {
        Some(Value::String(word)) => format!("{} [default: {word}]", spec.help),
        Some(Value::Integer(whole)) => format!("{} [default: {whole}]", spec.help),
        Some(Value::Float(number)) => format!("{} [default: {number}]", spec.help),
        _ => spec.help.into(),
    };
    let flag = flag.help(help).value_name(spec.flag);
    match &spec.takes {
        Takes::Switch => flag
            .action(ArgAction::Set)
            .num_args(0)
            .default_missing_value("true")
            .value_parser(parser(&spec.takes)),
        Takes::List(item) => flag
            .action(ArgAction::Append)
            .value_delimiter(',')
            .value_parser(parser(item)),
        Takes::Items => flag
            .action(ArgAction::Append)
            .allow_hyphen_values(true)
            .value_parser(parser(&Takes::Text)),
        Takes::Theta => flag
            .action(ArgAction::Append)
            .value_delimiter(',')
            .allow_hyphen_values(true)
            .value_parser(parser(&Takes::Number)),
        // Listed in the help, but checked with the config, which suggests the nearest.
        Takes::Word(words) => {
            let help = flag.get_help().map(ToString::to_string).unwrap_or_default();
            flag.help(format!("{help} [one of: {}]", words.join(", ")))
                .value_parser(parser(&Takes::Text))
        }
        other => flag.value_parser(parser(other)),
    }
}

fn parser(takes: &Takes) -> ValueParser {
    match takes {
        Takes::Switch => PossibleValuesParser::new(["true"])
            .map(|_| Value::Boolean(true))
            .into(),
        Takes::Whole => ValueParser::new(|text: &str| text.parse().map(Value::Integer)),
        Takes::Number => ValueParser::new(|text: &str| text.parse().map(Value::Float)),
        _ => clap::builder::StringValueParser::new()
            .map(Value::String)
            .into(),
    }
}

/// An option that a flag set.
pub(super) struct Given {
    key: String,
    value: Value,
    beats: &'static [&'static str],
}

/// The options that a command's flags set.
pub(super) fn given(matches: &ArgMatches) -> Vec<Given> {
    let mut given = Vec::new();
    for (key, spec) in Settings::takes().leaves() {
        // MODEL has the id of the key `model`, and values of another type.
        let Ok(Some(values)) = matches.try_get_many::<Value>(&key) else {
            continue;
        };
        let mut values: Vec<Value> = values.cloned().collect();
        let value = match spec.takes {
            Takes::List(_) | Takes::Items | Takes::Theta => values.into(),
            _ => values.remove(0),
        };
        given.push(Given {
            key,
            value,
            beats: spec.beats,
        });
    }
    given
}

impl Console {
    /// The config of `model`, under the command's flags, under `--set`.
    pub(super) fn config(&self, model: Option<&str>) -> Result<Config> {
        let mut config = model.map_or(Ok(Config::new()), Config::for_model)?;
        for key in self.flags.iter().flat_map(|flag| flag.beats) {
            config.remove(key);
        }
        for flag in &self.flags {
            config = config.set(&flag.key, &flag.value)?;
        }
        for assignment in &self.global.set {
            let Some((key, text)) = assignment.split_once('=') else {
                return Err(Error::input(
                    format!("--set {assignment} has no value"),
                    "write --set KEY=VALUE",
                ));
            };
            let value = text
                .trim()
                .parse::<Value>()
                .unwrap_or_else(|_| text.trim().into());
            config = config.set(key.trim(), value)?;
        }
        Ok(config)
    }

    pub(super) fn job(&self, model: &ModelName) -> Result<Job> {
        Job::from_config(&self.config(model.model.as_deref())?, &self.monitor)
    }

    /// A job for each built-in model under `--all`, else the one job.
    pub(super) fn jobs(&self, model: &ModelName, all: bool) -> Result<Vec<Job>> {
        if !all {
            return Ok(vec![self.job(model)?]);
        }
        crate::builtin_names()
            .map(|name| Job::from_config(&self.config(Some(name))?, &self.monitor))
            .collect()
    }
}

/// Refuses, before any work, an output file that cannot be written, is a folder, or is one of the command's own inputs.
pub(super) fn check_output(path: &Path, job: &Job, model: &ModelName) -> Result<()> {
    require_other_file(
        path,
        job.input_files()
            .chain(model.model.as_deref().map(Path::new)),
    )
}

pub(super) fn require_other_file<'a>(
    path: &Path,
    mut inputs: impl Iterator<Item = &'a Path>,
) -> Result<()> {
    crate::io::files::require_writable(path)?;
    let Ok(target) = path.canonicalize() else {
        return Ok(());
    };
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
