//! Several series in one table: noticing them, and choosing one with `--where`.

use std::collections::HashSet;

use super::cell::{Cell, Kind, shown};
use super::grid::Row;
use super::names::{self, Identifier, Role};
use super::sheet::Sheet;
use super::{Notes, dates};
use crate::words::{blank, flag, setting};
use crate::{Error, Result, words};

/// The value that keeps every row, and says that a column does not tell series apart.
pub(super) const ANY: &str = "*";
/// The name by which rows are chosen for the form of their dates.
const FREQUENCY: &str = "frequency";
/// Groups with fewer rows than this on average are not series.
const SHORTEST: usize = 3;

/// Each `COLUMN=VALUE`. A value may hold commas, as in `Korea, Rep.`.
pub(super) fn conditions(text: &str) -> Result<Vec<(&str, String)>> {
    let mut all: Vec<(&str, String)> = Vec::new();
    for piece in text.split(',') {
        match (piece.split_once('='), all.last_mut()) {
            (Some((column, value)), _) => all.push((column.trim(), value.into())),
            (None, Some((_, value))) => value.extend([",", piece]),
            (None, None) => {
                return Err(Error::input(
                    format!("{} has no value", setting("where", shown(text))),
                    format!("write {}", blank("where", "COLUMN=VALUE")),
                ));
            }
        }
    }
    Ok(all)
}

/// A condition as it can be typed. Anything that a shell would act on is left for the user to fill in.
pub(super) fn as_flag(column: &str, value: &str) -> String {
    let is_safe = |text: &str| {
        text.chars()
            .all(|c| c.is_alphanumeric() || " ._-,:/^*".contains(c))
    };
    let column = if is_safe(column) { column } else { "COLUMN" };
    let value = if is_safe(value) { value } else { "VALUE" };
    words::setting("where", format!("{column}={value}"))
}

impl<'a> Sheet<'a> {
    /// Keeps the rows that meet every condition.
    pub fn keep_where(&mut self, text: &str, notes: &mut Notes) -> Result<()> {
        let before = self.rows.len();
        let mut spent = Vec::new();
        for (name, value) in conditions(text)? {
            let is_by_form =
                name.eq_ignore_ascii_case(FREQUENCY) && self.find([name].into_iter())?[0].is_none();
            let labels: Vec<Cell> = match is_by_form.then(|| self.frequencies(&[])).flatten() {
                Some((_, forms)) => forms
                    .into_iter()
                    .map(|form| form.unwrap_or_default().into())
                    .collect(),
                None => {
                    let column = self.asked_for(name, &[name.into()])?[0];
                    spent.push(column);
                    self.cells(column).collect()
                }
            };
            self.keep_rows(name, value.trim(), &labels)?;
        }
        self.judge_kinds();
        for column in spent {
            self.set_aside(column);
        }
        notes.push(format!(
            "{} keeps {} of {before} rows",
            flag("where"),
            self.rows.len()
        ));
        Ok(())
    }

    fn keep_rows(&mut self, name: &str, value: &str, labels: &[Cell]) -> Result<()> {
        let all = distinct(labels.iter().copied());
        let mut wanted = HashSet::<Cell>::from_iter(
            all.iter()
                .copied()
                .filter(|label| label.to_string() == value),
        );
        if wanted.is_empty() {
            let time =
                |cell| Some(dates::readings([cell].into_iter())).filter(|own| own.len() == 1);
            let (number, date) = (value.parse().ok(), time(value.into()));
            wanted.extend(all.iter().filter(|&&label| {
                value == ANY
                    || label.to_string().eq_ignore_ascii_case(value)
                    || (number.is_some() && self.number(label) == number)
                    || (date.is_some() && time(label) == date)
            }));
        }
        let kept = self
            .rows
            .iter()
            .zip(labels)
            .filter(|(_, label)| wanted.contains(label));
        let kept: Vec<Row> = kept.map(|(row, _)| *row).collect();
        if kept.is_empty() {
            return Err(Error::input(
                format!("no row has `{}` in `{name}`", shown(value)),
                format!("use one of {}", words::list(all.iter().map(shown))),
            ));
        }
        self.rows = kept;
        Ok(())
    }

    /// Refuses rows that some column divides into several series. `times` are the columns that give their time.
    pub fn refuse_stacked(&self, used: &[usize], times: &[(Role, usize)]) -> Result<()> {
        let is_spare = |&j: &usize| {
            !used.contains(&j)
                && times.iter().all(|&(_, time)| time != j)
                && (self.kinds[j] == Kind::Text
                    || (self.kinds[j] == Kind::Number && self.whole_numbers(j).is_some()))
        };
        let rank = |j: usize| self.heading(j).and_then(names::identifier_rank);
        let mut spare: Vec<usize> = (0..self.kinds.len()).filter(is_spare).collect();
        spare.sort_by_key(|&j| (rank(j).is_none(), rank(j)));
        if spare.is_empty() {
            return Ok(());
        }
        let time_columns: Vec<usize> = times.iter().map(|&(_, j)| j).collect();
        let repeats = if times.is_empty() {
            0
        } else {
            self.repeats(&time_columns)
        };
        let count = |j: usize| distinct(self.cells(j)).len();
        let is_in_blocks =
            |j: usize| self.rows.chunk_by(|a, b| a.get(j) == b.get(j)).count() == count(j);
        // With no time repeated, a new ticker under one permanent number is the same series.
        let is_one_firm =
            (0..self.kinds.len()).any(|j| rank(j) == Some(Identifier::Permanent) && count(j) == 1);
        spare.retain(|&j| (2..=self.rows.len() / SHORTEST).contains(&count(j)));
        let found = if 10 * repeats >= self.rows.len() {
            spare.retain(|&j| {
                rank(j).is_some()
                    || self.kinds[j] == Kind::Text
                    || self.is_coded(j)
                    || is_in_blocks(j)
            });
            let repeats_with = |more: &[usize]| self.repeats(&[&time_columns, more].concat());
            // In a cross-section, times repeat within any few groups.
            let is_key = |columns: &[usize]| {
                10 * repeats_with(columns) <= repeats
                    && SHORTEST * (self.rows.len() - self.repeats(columns)) <= self.rows.len()
            };
            let are_key = is_key(&spare);
            spare.into_iter().find(|&j| {
                let names_series = rank(j).is_some_and(|rank| rank < Identifier::OfUnit);
                names_series || is_key(&[j]) || (are_key && repeats_with(&[j]) < repeats)
            })
        } else {
            spare.into_iter().filter(|&j| is_in_blocks(j)).find(|&j| {
                let is_named =
                    rank(j).is_some_and(|rank| rank < Identifier::OfUnit || !times.is_empty());
                (is_named && !is_one_firm) || self.restarts_with(j, times)
            })
        };
        let Some(column) = found else {
            return Ok(());
        };
        let name = self
            .heading(column)
            .filter(|name| !name.is_empty())
            .map_or((column + 1).to_string(), shown);
        let labels = distinct(self.cells(column));
        Err(Error::input(
            format!(
                "it holds {} series, which `{}` tells apart: {}",
                labels.len(),
                self.name(column),
                words::list(labels.iter().map(shown))
            ),
            format!(
                "choose one, as with {}; or estimate each with {} and that column",
                as_flag(&name, &shown(labels[0])),
                flag("by")
            ),
        ))
    }

    /// The rows whose cells in these columns are those of an earlier row.
    fn repeats(&self, columns: &[usize]) -> usize {
        let key = |row: &Row<'a>| columns.iter().map(|&j| row.get(j)).collect::<Vec<_>>();
        self.rows.len() - self.rows.iter().map(key).collect::<HashSet<_>>().len()
    }

    /// Whether the dates run one way but where `column` changes.
    fn restarts_with(&self, column: usize, times: &[(Role, usize)]) -> bool {
        let Some(&(Role::Date, time)) = times.first() else {
            return false;
        };
        let restarts = |times: &Vec<f64>| {
            let is_inside = |&i: &usize| self.rows[i].get(column) == self.rows[i - 1].get(column);
            let rises = |i: usize| times[i] > times[i - 1];
            let inside: HashSet<bool> = (1..times.len()).filter(is_inside).map(rises).collect();
            inside.len() == 1 && (1..times.len()).any(|i| !inside.contains(&rises(i)))
        };
        let readings = self.readings(time);
        !readings.is_empty() && readings.iter().all(restarts)
    }
}

/// In the order in which they first appear.
pub(super) fn distinct<'c>(cells: impl Iterator<Item = Cell<'c>>) -> Vec<Cell<'c>> {
    let mut seen = HashSet::new();
    cells.filter(|cell| seen.insert(*cell)).collect()
}
