//! Which of a file's columns are the model's.

use super::cell::Kind;
use super::sheet::Sheet;
use super::{Notes, ReadOptions, Wanted, dates, names};
use crate::words::{blank, flag};
use crate::{Error, Result, words};

/// The column of values in the SDMX files of the ECB, Eurostat, the BIS and the OECD.
const SDMX_VALUE: &str = "obs_value";

impl Sheet<'_> {
    fn columns(&self) -> std::ops::Range<usize> {
        0..self.kinds.len()
    }

    /// Whether it stands where row labels do: in an index, or first of several filled columns.
    pub fn is_leading(&self, column: usize) -> bool {
        let mut filled = self.columns().filter(|&j| self.kinds[j] != Kind::Missing);
        self.is_label(column) || (filled.next() == Some(column) && filled.next().is_some())
    }

    /// The column's values, if all are whole numbers.
    pub fn whole_numbers(&self, column: usize) -> Option<Vec<f64>> {
        self.cells(column)
            .map(|cell| self.number(cell).filter(|x| x.fract() == 0.0))
            .collect()
    }

    /// Whole numbers that count the rows, or that stand first under a name such as `id`.
    pub fn is_index(&self, column: usize) -> bool {
        let is_named = self.heading(column).is_some_and(names::is_index);
        let is_leading = self.is_leading(column);
        let is_index = |values: Vec<f64>| (is_named && is_leading) || counts(&values);
        (is_leading || (is_named && column > 0)) && self.whole_numbers(column).is_some_and(is_index)
    }

    /// The file's column for each of the model's.
    pub fn choose(
        &self,
        model: &Wanted,
        options: &ReadOptions,
        notes: &mut Notes,
    ) -> Result<Vec<usize>> {
        let wanted = model.columns;
        if let Some(asked) = &options.column {
            return self.asked_for(asked, wanted);
        }
        let could_be_prices = |&j: &usize| {
            !options.wants_returns()
                || self
                    .cells(j)
                    .zip(self.gaps(j))
                    .all(|(cell, is_gap)| is_gap || self.number(cell).is_none_or(|x| x > 0.0))
        };
        let named = self.find(wanted.iter().map(String::as_str))?;
        let all_named: Option<Vec<usize>> = named.iter().copied().collect();
        if let Some(columns) = all_named
            .clone()
            .filter(|columns| columns.iter().all(could_be_prices))
        {
            return Ok(columns);
        }
        let mut candidates = self.candidates(model);
        if candidates.iter().any(could_be_prices) {
            candidates.retain(could_be_prices);
        }
        // Columns without names are taken in order. Of those with names, only a lone series may go by another.
        let is_nameless = named.iter().all(Option::is_none)
            && candidates.iter().all(|&j| {
                self.heading(j).is_none_or(|name| {
                    names::is_placeholder(name) || (name.is_empty() && self.is_in_memory)
                })
            });
        if candidates.len() == wanted.len() && (is_nameless || wanted.len() == 1) {
            if !self.is_in_memory && (self.header.is_some() || self.kinds.len() > 1)
                || candidates.len() < self.value_columns().len()
            {
                let pairs = candidates
                    .iter()
                    .zip(wanted)
                    .map(|(&j, name)| format!("`{}` as {name}", self.name(j)));
                notes.push(format!("reading {}", words::list(pairs)));
            }
            return Ok(candidates);
        }
        all_named.ok_or_else(|| self.cannot_choose(wanted, &named, &candidates))
    }

    /// Whether it holds fractions that go both up and down. Those are no times, even under a ticker such as `T` or `DAY`.
    fn wanders(&self, column: usize) -> bool {
        let values: Vec<f64> = self
            .cells(column)
            .filter_map(|cell| self.number(cell))
            .collect();
        values.iter().any(|x| x.fract() != 0.0)
            && !values.is_sorted()
            && !values.iter().rev().is_sorted()
    }

    /// Every column that could be a series, and those that have a name but no values.
    pub fn series_columns(&self) -> Vec<usize> {
        let is_series = |&j: &usize| match self.kinds[j] {
            Kind::Number => !self.is_index(j) && (self.role(j).is_none() || self.wanders(j)),
            Kind::Missing => self.heading(j).is_some_and(|name| !name.is_empty()),
            Kind::Text => self.cells(j).any(|cell| cell.kind() == Kind::Number),
            Kind::Date => false,
        };
        self.value_columns().into_iter().filter(is_series).collect()
    }

    /// The columns that are not a frame's index.
    fn value_columns(&self) -> Vec<usize> {
        self.columns().filter(|&j| !self.is_label(j)).collect()
    }

    /// The columns that could hold the model's values.
    fn candidates(&self, model: &Wanted) -> Vec<usize> {
        let mut columns = self.value_columns();
        // A frame keeps its index apart, so with no column to spare there is nothing to guess.
        if self.is_in_memory && columns.len() == model.columns.len() {
            return columns;
        }
        if !model.keys.is_empty() {
            columns.retain(|&j| self.kinds[j] != Kind::Missing);
            return columns;
        }
        let is_sdmx = |&j: &usize| {
            self.heading(j)
                .is_some_and(|name| names::plain(name) == SDMX_VALUE)
        };
        if let Some(j) = self.columns().find(is_sdmx) {
            return vec![j];
        }
        columns.retain(|&j| {
            (self.kinds[j] == Kind::Number || self.is_coded(j))
                && self.role(j).is_none()
                && !self.is_index(j)
        });
        // Categories and truth values are a series only where nothing else is.
        if model.columns.len() == 1 && !columns.iter().all(|&j| self.is_coded(j)) {
            columns.retain(|&j| !self.is_coded(j));
        }
        columns
    }

    pub fn is_coded(&self, column: usize) -> bool {
        self.kinds[column] != Kind::Missing
            && self
                .cells(column)
                .all(|cell| cell.is_coded() || cell.is_missing())
    }

    /// The column of each name, spelled exactly or else loosely. No column serves two names.
    pub fn find<'n>(&self, wanted: impl Iterator<Item = &'n str>) -> Result<Vec<Option<usize>>> {
        let (header, wanted) = (
            self.header.as_deref().unwrap_or_default(),
            Vec::from_iter(wanted),
        );
        let spelled = |name: &str| Vec::from_iter((0..header.len()).filter(|&j| header[j] == name));
        let mut loose = Vec::from_iter(header.iter().map(|name| {
            let is_free = !wanted.contains(&name.as_str());
            is_free.then(|| names::key(dates::in_heading(name).unwrap_or(name)))
        }));
        let find = |name: &&str| {
            let (mut found, plain) = (spelled(name), names::key(name));
            if found.is_empty() {
                found.extend(
                    (0..loose.len()).filter(|&j| loose[j].take_if(|own| *own == plain).is_some()),
                );
            }
            match found[..] {
                [first, second, ..] => Err(Error::input(
                    format!(
                        "columns {} and {} are both named `{name}`",
                        first + 1,
                        second + 1
                    ),
                    format!("rename one, or give {} its number", flag("column")),
                )),
                _ => Ok(found.pop()),
            }
        };
        wanted.iter().map(find).collect()
    }

    /// The columns that `--column` gives, by name or else by number.
    pub fn asked_for(&self, asked: &str, wanted: &[String]) -> Result<Vec<usize>> {
        let asked: Vec<&str> = if wanted.len() == 1 {
            vec![asked]
        } else {
            asked.split(',').collect()
        };
        if asked.len() != wanted.len() {
            return Err(Error::input(
                format!(
                    "{} names {} of the model's {} columns",
                    flag("column"),
                    asked.len(),
                    wanted.len()
                ),
                format!("name one for each of {}", wanted.join(",")),
            ));
        }
        let numbered = |name: &str| {
            name.trim()
                .parse::<usize>()
                .ok()?
                .checked_sub(1)
                .filter(|j| self.columns().contains(j))
        };
        let locate = |(found, name): (Option<usize>, &&str)| {
            found.or_else(|| numbered(name)).ok_or_else(|| {
                let names: Vec<String> = self.columns().map(|j| self.name(j)).collect();
                let fix = match self.header {
                    Some(_) => words::suggest(name, names.iter().map(String::as_str)),
                    None => format!("give a number from 1 to {}, or add a header", names.len()),
                };
                self.absent(name, fix)
            })
        };
        let found = self.find(asked.iter().copied())?.into_iter();
        let found: Vec<usize> = found.zip(&asked).map(locate).collect::<Result<_>>()?;
        match (0..found.len()).find(|&at| found[..at].contains(&found[at])) {
            Some(at) => Err(Error::input(
                format!("{} gives `{}` twice", flag("column"), self.name(found[at])),
                format!("name another column for `{}`", wanted[at]),
            )),
            None => Ok(found),
        }
    }

    fn absent(&self, name: &str, fix: String) -> Error {
        let is_listed = |&j: &usize| !self.is_label(j) || self.heading(j) != Some("");
        let names = words::list(self.columns().filter(is_listed).map(|j| self.name(j)));
        Error::input(format!("it has no column `{name}`, only {names}"), fix)
    }

    fn cannot_choose(
        &self,
        wanted: &[String],
        named: &[Option<usize>],
        candidates: &[usize],
    ) -> Error {
        let order = words::list(wanted);
        if self.header.is_none() {
            let found = candidates.len();
            let needed = wanted.len();
            return Error::input(
                format!(
                    "it has no header and {found} columns of values, where the model takes {needed}"
                ),
                format!(
                    "add a header with {order}, or give {} their numbers",
                    flag("column")
                ),
            );
        }
        let lacking = wanted
            .iter()
            .zip(named)
            .find(|(_, found)| found.is_none())
            .map_or("", |(name, _)| name);
        let fix = match wanted.len() {
            1 => format!("choose the series with {}", blank("column", "NAME")),
            _ => format!(
                "rename the columns, or choose them with {}, in the order {order}",
                flag("column")
            ),
        };
        self.absent(lacking, fix)
    }
}

/// Whether each value is one more than the last, or each is one less.
pub(super) fn counts(values: &[f64]) -> bool {
    let steps = |step: f64| values.windows(2).all(|pair| pair[1] - pair[0] == step);
    values.len() > 2 && (steps(1.0) || steps(-1.0))
}
