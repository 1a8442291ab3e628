//! The `[prior]` table of a config.

use serde::{Deserialize, Serialize, Serializer};
use toml::{Table, Value};

use crate::option::{OptionType, Takes};
use crate::{Error, Family, Marginal, Prior, Result, words};

const UNBOUNDED: (f64, f64) = (f64::NEG_INFINITY, f64::INFINITY);

/// Priors as they were written, in order: for a program, that is the order of θ.
#[derive(Clone, Debug, Default, Deserialize)]
pub(crate) struct Priors(Table);

impl OptionType for Priors {
    fn takes() -> Takes {
        Takes::ByName(Box::new(Takes::Prior))
    }
}

/// TOML writes tables after other values. So that the order survives, all are tables if any is.
impl Serialize for Priors {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let has_table = self.0.values().any(Value::is_table);
        serializer.collect_map(self.0.iter().map(|(name, value)| {
            let table = fields(value).filter(|_| has_table);
            (name, table.map_or_else(|| value.clone(), Value::Table))
        }))
    }
}

impl Priors {
    pub fn len(&self) -> usize {
        self.0.len()
    }

    pub fn names(&self) -> Vec<String> {
        self.0.keys().cloned().collect()
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// The prior of a model that has none of its own.
    pub fn whole(&self) -> Result<Prior> {
        if self.is_empty() {
            return Err(Error::input(
                "the model has no prior",
                "add a [prior] table with, say, rho = [0, 0.99] for each parameter",
            ));
        }
        let mut marginals = Vec::new();
        for (name, value) in &self.0 {
            marginals.push((name, marginal(value, UNBOUNDED).map_err(about(name))?));
        }
        Prior::new(marginals)
    }

    pub fn replace_in(&self, prior: &mut Prior) -> Result<()> {
        for (j, (name, value)) in positions(self.0.keys(), prior)?.into_iter().zip(&self.0) {
            let old = prior.parameters()[j].clone();
            let new = marginal(value, old.marginal.bounds()).map_err(about(name))?;
            prior.set(&old.name, new)?;
        }
        Ok(())
    }
}

/// Where each name stands among the parameters: spelled exactly, or else in any letter case.
pub(crate) fn positions<'a>(
    names: impl Iterator<Item = &'a String>,
    prior: &Prior,
) -> Result<Vec<usize>> {
    let known: Vec<&str> = prior.parameters().iter().map(|p| p.name.as_str()).collect();
    let names: Vec<&String> = names.collect();
    let mut positions = Vec::new();
    for &name in &names {
        let exact = known.iter().position(|other| other == name);
        let found = exact.or(known
            .iter()
            .position(|other| other.eq_ignore_ascii_case(name)));
        let Some(j) = found else {
            return Err(Error::input(
                format!("the model has no parameter `{name}`"),
                words::suggest(name, known),
            ));
        };
        if let Some(earlier) = positions.iter().position(|&other| other == j) {
            return Err(Error::input(
                format!(
                    "a parameter is given twice, as `{}` and `{name}`",
                    names[earlier]
                ),
                "keep one",
            ));
        }
        positions.push(j);
    }
    Ok(positions)
}

/// Names the parameter in an error about its prior.
fn about(name: &str) -> impl Fn(Error) -> Error {
    move |error| match error {
        Error::Input { cause, fix, .. } => {
            Error::input(format!("the prior of `{name}`: {cause}"), fix)
        }
        other => other,
    }
}

/// The keys of a prior, which `[lower, upper]` stands for too.
fn fields(value: &Value) -> Option<Table> {
    match value {
        Value::Array(ends) if ends.len() == 2 => {
            let keys = ["lower", "upper"].map(String::from);
            Some(keys.into_iter().zip(ends.iter().cloned()).collect())
        }
        Value::Table(fields) => Some(fields.clone()),
        _ => None,
    }
}

fn malformed(value: &Value) -> Error {
    Error::input(
        format!("{value} is not a prior"),
        "write [lower, upper], or { distribution = \"normal\", mean = 0, sd = 1 }",
    )
}

/// Bounds left out are those of `usual`.
fn marginal(value: &Value, usual: (f64, f64)) -> Result<Marginal> {
    let mut fields = fields(value).ok_or_else(|| malformed(value))?;
    let mut bounds = [usual.0, usual.1];
    for (bound, key) in bounds.iter_mut().zip(["lower", "upper"]) {
        if let Some(given) = fields.remove(key) {
            *bound = given.try_into().map_err(|_| malformed(value))?;
        }
    }
    Marginal::new(family(fields)?, bounds[0], bounds[1])
}

fn family(mut fields: Table) -> Result<Family> {
    fields.entry("distribution").or_insert("uniform".into());
    let family: Family = fields.clone().try_into().map_err(|error| explain(&error))?;
    let written = Table::try_from(family).unwrap_or_default();
    let keys = written.keys().map(String::as_str).chain(["lower", "upper"]);
    let keys: Vec<&str> = keys.collect();
    match fields.keys().find(|key| !keys.contains(&key.as_str())) {
        Some(key) => Err(Error::input(
            format!("unknown key `{key}`"),
            words::suggest(key, keys),
        )),
        None => Ok(family),
    }
}

/// serde quotes the name at fault, and after an unknown one all that are known.
fn explain(error: &toml::de::Error) -> Error {
    const SEE: &str = "give a number for each key that docs/configs.md lists for the distribution";
    let message = error.message();
    let quoted: Vec<&str> = message.split('`').skip(1).step_by(2).collect();
    match quoted.split_first() {
        Some((name, known)) if message.starts_with("unknown variant") => Error::input(
            format!("unknown distribution `{name}`"),
            words::suggest(name, known.iter().copied()),
        ),
        Some((key, _)) if message.starts_with("missing field") => {
            Error::input(format!("it lacks `{key}`"), SEE)
        }
        _ => Error::input("one of its values is of the wrong kind", SEE),
    }
}
