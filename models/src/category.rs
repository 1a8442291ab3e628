//! A covariate that takes one of a few values, which may be text.

use crate::{Error, Result};

/// One value of a [`Category`].
#[derive(Clone, Debug, PartialEq)]
pub struct Level {
    /// As results call it.
    pub name: String,
    /// What a sample holds for it: its number, 0 or 1 for a truth value, and for text its place from 1.
    pub value: f64,
}

/// A column's levels.
#[derive(Clone, Debug, PartialEq)]
pub struct Category {
    /// The column's name.
    pub column: String,
    /// There is at least one.
    pub levels: Vec<Level>,
    /// Whether they are made up, until data give the real ones.
    pub is_stand_in: bool,
}

const TRUTHS: [&str; 2] = ["FALSE", "TRUE"];

fn number(name: &str) -> Option<f64> {
    name.parse().ok().filter(|x: &f64| x.is_finite())
}

fn truth(name: &str) -> Option<f64> {
    let place = TRUTHS.iter().position(|own| own.eq_ignore_ascii_case(name));
    place.map(|place| place as f64)
}

fn levels(names: &[String]) -> Vec<Level> {
    let all = |read: fn(&str) -> Option<f64>| {
        names
            .iter()
            .map(|name| read(name))
            .collect::<Option<Vec<_>>>()
    };
    let level = |name: String, value| Level { name, value };
    match (all(number), all(truth)) {
        (Some(values), _) => Vec::from_iter(values.into_iter().map(|x| level(x.to_string(), x))),
        (_, Some(values)) => Vec::from_iter(
            values
                .into_iter()
                .map(|x| level(TRUTHS[x as usize].into(), x)),
        ),
        _ => Vec::from_iter(
            names
                .iter()
                .zip(1..)
                .map(|(name, place)| level(name.clone(), place.into())),
        ),
    }
}

impl Category {
    /// The most that a column may have.
    pub const MOST_LEVELS: usize = 500;

    /// With these levels, in this order.
    pub fn new(column: &str, names: &[String]) -> Result<Self> {
        let levels = levels(names);
        let is_repeated = |at: usize| levels[..at].iter().any(|own| own.name == levels[at].name);
        if levels.is_empty() || (0..levels.len()).any(is_repeated) {
            let cause = format!("`{column}` has no level, or one of them twice");
            return Err(Error::input(cause, "give each once"));
        }
        Ok(Self {
            column: column.into(),
            levels,
            is_stand_in: false,
        })
    }

    /// With each of these once: numbers by their size, and text by its characters.
    pub fn sorted(column: &str, names: impl IntoIterator<Item = String>) -> Self {
        let mut names = Vec::from_iter(names);
        names.sort();
        names.dedup();
        let mut levels = levels(&names);
        levels.sort_by(|a, b| a.value.total_cmp(&b.value));
        levels.dedup_by_key(|own| own.value);
        Self {
            column: column.into(),
            levels,
            is_stand_in: false,
        }
    }

    /// The levels that a file has `named`, and others like them.
    pub(crate) fn stand_in(column: &str, named: impl IntoIterator<Item = String>) -> Self {
        let mut names = Vec::from_iter(named);
        let all = |read: fn(&str) -> Option<f64>| names.iter().all(|name| read(name).is_some());
        let others: &[&str] = match (all(number), all(truth)) {
            (true, _) => &["1", "2", "3"],
            (_, true) => &TRUTHS,
            _ => &["other"],
        };
        names.extend(others.iter().map(|&name| name.into()));
        Self {
            is_stand_in: true,
            ..Self::sorted(column, names)
        }
    }

    /// Whether its values only number its levels.
    pub fn is_text(&self) -> bool {
        let all =
            |read: fn(&str) -> Option<f64>| self.levels.iter().all(|own| read(&own.name).is_some());
        !all(number) && !all(truth)
    }

    /// That of a level, by its name or by another spelling of its number or truth value.
    pub fn position(&self, name: &str) -> Option<usize> {
        self.levels
            .iter()
            .position(|own| own.name == name)
            .or_else(|| {
                let value = number(name).or(truth(name)).filter(|_| !self.is_text())?;
                self.levels.iter().position(|own| own.value == value)
            })
    }

    /// The name of the level that a sample holds as `value`.
    pub fn name_of(&self, value: f64) -> Option<&str> {
        Some(&self.levels.iter().find(|own| own.value == value)?.name)
    }

    pub(crate) fn values(&self) -> Vec<f64> {
        self.levels.iter().map(|own| own.value).collect()
    }

    /// Its levels as a model file lists them.
    pub fn listing(&self) -> String {
        let quoted = |own: &Level| format!("\"{}\"", own.name.replace('"', "\"\""));
        Vec::from_iter(self.levels.iter().map(quoted)).join(", ")
    }
}
