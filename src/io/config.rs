//! Options as a TOML table, from a file, from flags or from code.

use std::path::Path;

use serde::Serialize;
use toml::{Table, Value};

use super::files::{self, in_file};
use super::{Settings, model_file, values};
use crate::option::{OptionType, Takes};
use crate::{Error, Result, limits, words};

/// Deeper than any option lies, and too shallow to overflow the stack.
const DEPTH: usize = 8;

/// A set of options. `docs/configs.md` lists the keys; an unknown one is an error when a [`Job`](crate::Job) is made.
#[derive(Clone, Debug, Default)]
pub struct Config(Table);

impl Config {
    /// Every option at its default.
    pub fn new() -> Self {
        Self::default()
    }

    /// The config that `snm` makes of its MODEL argument: a built-in name, a model file, a TOML file, or a table of pairs.
    pub fn for_model(model: &str) -> Result<Self> {
        let path = Path::new(model);
        let names = crate::builtin_names().collect::<Vec<_>>();
        match path
            .extension()
            .map(|extension| extension.to_string_lossy().to_lowercase())
            .as_deref()
        {
            _ if names.contains(&model) || model_file::is_named(model) => {
                Self::new().set("model", model)
            }
            Some("csv" | "tsv" | "xlsx" | "safetensors") => Self::new().set("table", model),
            None if !path.is_file() => Err(Error::input(
                format!("`{model}` is neither a built-in model nor a file"),
                words::suggest(model, names),
            )),
            _ => Self::load(path),
        }
    }

    /// Parses TOML. Paths in it are relative to the working folder.
    ///
    /// ```
    /// # use neural_moments::{Config, Job, Monitor};
    /// let config = Config::parse("model = 'sv'\n[fixed]\nrho = 0.9")?.set("sampler.ess", 1_000)?;
    /// let job = Job::from_config(&config, &Monitor::default())?;
    /// assert_eq!(job.prior().names(), ["phi", "sigma"]);
    /// # Ok::<(), neural_moments::Error>(())
    /// ```
    pub fn parse(text: &str) -> Result<Self> {
        let table = text
            .parse::<Table>()
            .map_err(|error| syntax_error(text, &error))?;
        let mut config = Self(normalise(table, &Settings::takes())?);
        // A program's name is the user's to spell.
        if !config.0.contains_key("program")
            && let Some(Value::String(model)) = config.0.get_mut("model")
            && let Some(name) =
                crate::builtin_names().find(|name| name.eq_ignore_ascii_case(model.trim()))
        {
            *model = name.into();
        }
        config.settings()?;
        Ok(config)
    }

    /// Reads a TOML file. Paths in it are relative to its folder.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        let bytes = files::read(path, &limits::CONFIG_BYTES)?;
        let Self(mut table) = files::decode(&bytes)
            .and_then(|text| Self::parse(&text))
            .map_err(in_file(path))?;
        let folder = std::path::absolute(path)
            .ok()
            .and_then(|path| Some(path.parent()?.to_owned()))
            .unwrap_or_default();
        if let Some(Value::Table(program)) = table.get_mut("program") {
            program.entry("folder").or_insert("".into());
            let stem = path.file_stem().unwrap_or_default().to_string_lossy();
            table.entry("model").or_insert(stem.as_ref().into());
        } else if let Some(Value::String(model)) = table.get_mut("model")
            && model_file::is_named(model)
        {
            *model = folder.join(&model).to_string_lossy().into();
        }
        let mut whole = Value::Table(table);
        values::anchor(&mut whole, &Settings::takes(), &folder);
        Ok(Self(whole.as_table().cloned().unwrap_or_default()))
    }

    /// Sets one option, as in `set("sampler.ess", 1000)` or `set("prior.rho", [0.5, 0.99])`.
    /// A table of options is merged into the one already there.
    pub fn set(mut self, key: &str, value: impl Serialize) -> Result<Self> {
        let value = Value::try_from(value).map_err(|error| {
            Error::input(
                format!("`{key}` cannot take this value: {error}"),
                "give a number, text or a list",
            )
        })?;
        let parts: Vec<&str> = key.splitn(DEPTH, '.').collect();
        let nested = parts.iter().rfold(value, |inner, &part| {
            Table::from_iter([(part.to_owned(), inner)]).into()
        });
        if let Value::Table(nested) = nested {
            merge(&mut self.0, normalise(nested, &Settings::takes())?, true);
        }
        Ok(self)
    }

    /// `key` may be `table.key`.
    pub(crate) fn remove(&mut self, key: &str) {
        match key.split_once('.') {
            Some((table, key)) => self
                .0
                .get_mut(table)
                .and_then(Value::as_table_mut)
                .and_then(|table| table.remove(key)),
            None => self.0.remove(key),
        };
    }

    pub(crate) fn settings(&self) -> Result<Settings> {
        let table = values::conform(&self.0, Settings::takes().specs(), "")?;
        let settings: Settings = table.try_into().map_err(|error: toml::de::Error| {
            Error::input(error.message(), "docs/configs.md gives each option's form")
        })?;
        settings.validate()?;
        Ok(settings)
    }
}

/// Entries of `prior` replace the old ones whole: two distributions' fields do not mix.
fn merge(into: &mut Table, from: Table, descend: bool) {
    for (key, value) in from {
        match (into.get_mut(&key), value) {
            (Some(Value::Table(old)), Value::Table(new)) if descend => {
                merge(old, new, key != "prior")
            }
            (_, value) => drop(into.insert(key, value)),
        }
    }
}

/// Options' names in lower case with underscores. Those of parameters keep their spelling.
fn normalise(table: Table, takes: &Takes) -> Result<Table> {
    let mut normalised = Table::new();
    for (key, value) in table {
        let key = key.trim().to_lowercase().replace('-', "_");
        let spec = takes.specs().iter().find(|spec| spec.name == key);
        let value = match (spec.map(|spec| &spec.takes), value) {
            (Some(inner @ Takes::Table(_)), Value::Table(table)) => normalise(table, inner)?.into(),
            (Some(Takes::Items), Value::Array(items)) => {
                with_commas(items.iter().map(unquoted)).into()
            }
            (Some(Takes::Items), Value::Table(pairs)) => with_commas(
                pairs
                    .iter()
                    .map(|(name, value)| format!("{name}={}", unquoted(value))),
            )
            .into(),
            (Some(Takes::Items), other) => unquoted(&other).into(),
            (_, other) => other,
        };
        if normalised.insert(key.clone(), value).is_some() {
            return Err(Error::input(
                format!("the key `{key}` is given twice"),
                "keep one",
            ));
        }
    }
    Ok(normalised)
}

/// A list as its flag gives it.
fn with_commas(items: impl Iterator<Item = String>) -> String {
    items.collect::<Vec<_>>().join(",")
}

fn unquoted(value: &Value) -> String {
    value
        .as_str()
        .map_or_else(|| value.to_string(), String::from)
}

fn syntax_error(text: &str, error: &toml::de::Error) -> Error {
    let number = error.span().map_or(0, |span| {
        text.bytes()
            .take(span.start)
            .filter(|&byte| byte == b'\n')
            .count()
    });
    let line: String = text
        .lines()
        .nth(number)
        .unwrap_or_default()
        .trim()
        .chars()
        .take(100)
        .collect();
    let has_decimal_comma = line
        .as_bytes()
        .windows(3)
        .any(|three| three[0].is_ascii_digit() && three[1] == b',' && three[2].is_ascii_digit());
    let fix = match () {
        () if line.starts_with("```") => "remove the lines of backticks",
        () if line.contains(['“', '”', '‘', '’']) => "use straight quotes, \" or '",
        () if line.contains(['\u{a0}', '−', '–']) => {
            "retype the line's spaces and minus signs as plain ones"
        }
        () if line.contains('\\') => "put a Windows path in single quotes, or use forward slashes",
        () if has_decimal_comma => "write decimals with a point, as in 0.5",
        () => "write key = value, with text in quotes and a digit on each side of a decimal point",
    };
    Error::input(
        format!(
            "line {} is not TOML ({}): {line}",
            number + 1,
            error.message().trim()
        ),
        fix,
    )
}
