//! Finds the header among a file's titles and comments, and lines its names up with the columns.

use std::collections::HashSet;

use super::cell::{Cell, Kind};
use super::grid::{Row, SAMPLE, Separator};
use super::shape::{Shape, has_values, no_table};
use super::{Notes, dates, names};
use crate::{Error, Result};

/// The most rows that may look like data and yet be titles, such as `Rows,500`.
pub(super) const NUMERIC_TITLES: usize = 3;

/// The names that mark a row as the header.
pub(super) struct Expected(HashSet<String>);

impl Expected {
    pub fn new<'a>(names: impl Iterator<Item = &'a str>) -> Self {
        Self(
            names
                .filter(|name| !name.is_empty())
                .map(names::key)
                .collect(),
        )
    }

    pub fn has(&self, name: impl ToString) -> bool {
        self.0.contains(&names::key(&name.to_string()))
    }

    /// A number does not count, since it may as well be a value.
    pub fn count<'a>(&self, cells: impl IntoIterator<Item = impl Into<Cell<'a>>>) -> usize {
        let is_name =
            |cell: &Cell| matches!(cell, Cell::Category(..)) || cell.kind() != Kind::Number;
        (cells.into_iter().map(Into::into))
            .filter(|cell| self.has(cell) && is_name(cell))
            .count()
    }
}

/// A name for each column, if the file gives them, and the first row after them.
pub(super) fn find(
    rows: &[Row],
    shape: &Shape,
    expected: &Expected,
    notes: &mut Notes,
) -> Result<(Option<Vec<String>>, usize)> {
    let search = Search {
        rows,
        shape,
        expected,
    };
    let sound = rows
        .iter()
        .position(|row| shape.is_sound(row))
        .ok_or_else(|| no_table(rows))?;
    if let Some(at) = search.of_periods(sound) {
        let mut names = rows[at].names();
        names.resize(names.len().max(shape.width()), String::new());
        return Ok((Some(names), at + 1));
    }
    let first = search.with_faulty_rows(sound);
    let above = search
        .named(sound, false)
        .or_else(|| search.nearest(first, notes));
    let found = search.below_numeric_titles(sound, above, notes).or(above);
    let found = found
        .or_else(|| search.named(first, true))
        .or_else(|| search.numbered(first, notes));
    match found {
        Some(at) => Ok(search
            .align(at, first.max(at + 1))?
            .map_or((None, first), |names| (Some(names), at + 1))),
        None => Ok((None, first)),
    }
}

struct Search<'a> {
    rows: &'a [Row<'a>],
    shape: &'a Shape,
    expected: &'a Expected,
}

impl Search<'_> {
    /// The rows before `end` that hold anything, from the nearest up.
    fn upwards(&self, end: usize) -> impl Iterator<Item = (usize, &Row<'_>)> {
        self.rows[..end]
            .iter()
            .enumerate()
            .rev()
            .filter(|(_, row)| !self.shape.is_spacer(row))
    }

    /// A row, at or above the first `sound` one, that heads its columns with years or other times in order.
    fn of_periods(&self, sound: usize) -> Option<usize> {
        let is_period = |name: &&String| dates::in_heading(name).is_some();
        let periods = |row: &Row| row.names().iter().filter(is_period).count();
        let is_header = |at: usize, row: &Row| {
            let (count, names) = (periods(row), row.names());
            let Some(first) = names.iter().position(|name| is_period(&name)) else {
                return false;
            };
            let times = Vec::from_iter(
                names[first..]
                    .iter()
                    .map_while(|name| dates::in_heading(name)),
            );
            let has_labels = first > 0
                && row
                    .cells()
                    .take(first)
                    .all(|cell| cell.kind() == Kind::Text || cell.is_empty());
            let is_over_values = self.rows[at + 1..]
                .iter()
                .filter(|row| self.shape.is_sound(row))
                .take(3)
                .map(periods)
                .min()
                .is_some_and(|fewest| fewest < count);
            let is_asked = times.iter().any(|time| self.expected.has(time));
            times.len() == count
                && row.filled() == first + count
                && row.len() + 1 >= self.shape.width()
                && (count > 2 || (has_labels && count == 2) || is_asked)
                && (first == 0 || has_labels)
                && is_over_values
                && are_evenly_ordered(&times)
        };
        let mut candidates = self
            .upwards(sound + 1)
            .take(SAMPLE)
            .filter(|(_, row)| !row.is_comment);
        candidates
            .find(|(at, row)| is_header(*at, row))
            .map(|(at, _)| at)
    }

    /// Where the data start, counting the faulty rows just above the first sound one.
    fn with_faulty_rows(&self, sound: usize) -> usize {
        let above = self.upwards(sound).filter(|(_, row)| !row.is_comment);
        above
            .take_while(|(_, row)| self.shape.is_faulty(row))
            .last()
            .map_or(sound, |(at, _)| at)
    }

    /// A row's cells as names: without a comment's mark, a lead such as `columns:`, or a guarding apostrophe.
    fn names(&self, row: &Row) -> Vec<String> {
        let spelled = row.names();
        let mut names = Vec::from_iter(
            spelled
                .iter()
                .map(|name| name.strip_prefix('\'').unwrap_or(name)),
        );
        if let Some(first) = names.first_mut().filter(|_| row.is_comment)
            && self.expected.count([*first]) == 0
        {
            *first = first.trim_start_matches(['#', '%', '/']).trim_start();
        }
        if self.shape.separator == Separator::Whitespace {
            names.drain(..usize::from(row.is_comment && names.first() == Some(&"")));
            let lead = names.len().saturating_sub(self.shape.width());
            if self.shape.width() > 1
                && names[..lead].last().is_some_and(|word| word.ends_with(':'))
            {
                names.drain(..lead);
            }
            names
                .iter_mut()
                .for_each(|name| *name = name.trim_end_matches([',', ';']));
            if self.shape.width() == 1 && names.len() > 1 {
                return Vec::new();
            }
        }
        names.into_iter().map(String::from).collect()
    }

    /// How many expected names a row has, if it could be the header.
    fn merit(&self, row: &Row) -> usize {
        let names = self.names(row);
        let width = self.shape.width();
        let fits = match row.is_comment {
            true => names.len() == width,
            false => {
                names.len() + 2 >= self.shape.used
                    && (self.shape.separator != Separator::Whitespace || names.len() <= width)
                    && (!self.shape.has_datum(row)
                        || self.expected.count(self.shape.typed().map(|j| row.get(j))) > 0)
            }
        };
        if fits { self.expected.count(&names) } else { 0 }
    }

    /// The row above `end`, among comments or among the others, with the most expected names.
    fn named(&self, end: usize, is_comment: bool) -> Option<usize> {
        let rows = self
            .upwards(end)
            .filter(|(_, row)| row.is_comment == is_comment);
        // A long run of missing values may stand between the header and the first sound row.
        let candidates = rows
            .filter(|(_, row)| !row.cells().all(Cell::is_missing))
            .take(SAMPLE);
        candidates
            .map(|(at, row)| (self.merit(row), at))
            .filter(|&(merit, _)| merit > 0)
            .max()
            .map(|(_, at)| at)
    }

    /// The likeliest header in the block of text just above the data, which may also hold units or tickers.
    fn nearest(&self, first: usize, notes: &mut Notes) -> Option<usize> {
        let (nearest, row) = self.upwards(first).find(|(_, row)| !row.is_comment)?;
        let is_text = |&at: &usize| !self.rows[at].is_blank() && !self.rows[at].is_comment;
        if self.shape.used == 1 {
            if nearest.checked_sub(1).is_some_and(|at| is_text(&at)) {
                notes.push(format!(
                    "line {} is taken as the header, and the text above it as a title",
                    row.line
                ));
            }
            return Some(nearest);
        }
        let likelihood = |&at: &usize| {
            let row = &self.rows[at];
            let distinct: HashSet<Cell> = row.cells().filter(|cell| !cell.is_empty()).collect();
            (
                !has_values(row),
                distinct.len(),
                row.cells().any(|cell| names::labels_rows(cell.text())),
                !self.shape.has_word_for_time(row),
                at,
            )
        };
        // A spreadsheet pads a title with empty cells.
        let is_title = |row: &Row| row.filled() == 1 && (row.len() > 1 || self.shape.width() > 2);
        let block = (0..=nearest).rev().take_while(is_text).take(SAMPLE);
        block
            .filter(|&at| self.shape.spans(&self.rows[at]) && !is_title(&self.rows[at]))
            .max_by_key(likelihood)
    }

    /// A header under a few titles that look like data. Expected names outrank a mere guess `above` those titles.
    fn below_numeric_titles(
        &self,
        sound: usize,
        above: Option<usize>,
        notes: &mut Notes,
    ) -> Option<usize> {
        if self.shape.used == 1 || above.is_some_and(|at| self.merit(&self.rows[at]) > 0) {
            return None;
        }
        let is_all_text = |row: &Row| {
            let mut typed = self.shape.typed();
            typed.clone().count() > 1 && typed.all(|j| row.get(j).kind() == Kind::Text)
        };
        let mut titles = 0;
        let early = self
            .rows
            .iter()
            .enumerate()
            .skip(sound)
            .take(SAMPLE)
            .take_while(|(_, row)| {
                titles += usize::from(self.shape.is_sound(row));
                titles <= NUMERIC_TITLES
            });
        let (at, row) = early
            .filter(|(_, row)| !row.is_comment && !has_values(row))
            .find(|(_, row)| self.merit(row) > 0 || (above.is_none() && is_all_text(row)))?;
        let has_data = self.rows[at..].iter().any(|row| self.shape.is_sound(row));
        has_data.then(|| {
            notes.push(format!(
                "line {} is taken as the header, and the lines above it as titles",
                row.line
            ));
            at
        })
    }

    /// A first row whose names are numbers: a count of the columns, those beside a name such as `id`, or one that is asked for.
    fn numbered(&self, first: usize, notes: &mut Notes) -> Option<usize> {
        let row = &self.rows[first];
        let filled = || (0..row.len()).filter(|&j| !row.get(j).is_empty());
        let is_label = |j: &usize| names::labels_rows(row.get(*j).text());
        let counts_from = |start: usize| {
            filled()
                .zip(start..)
                .all(|(j, count)| row.get(j).to_string() == count.to_string())
        };
        // A lone 1 may as well start an index of prices.
        let counts = counts_from(0) || (filled().count() > 1 && counts_from(1));
        let is_place = |name: String| name.parse().is_ok_and(|j: usize| j <= row.len());
        let is_asked = |cell: Cell| {
            cell.kind() == Kind::Number && self.expected.has(cell) && !is_place(cell.to_string())
        };
        let are_names = (counts || filled().any(|j| is_label(&j)))
            && filled()
                .filter(|j| !is_label(j))
                .all(|j| self.shape.is_numeric_name(row, j));
        let is_header = !row.is_blank()
            && (are_names || row.cells().any(is_asked) || self.shape.typed().any(|j| is_label(&j)));
        is_header.then(|| {
            notes.warn(
                "rows-skipped",
                format!(
                    "line {} (`{}`) is taken as the header",
                    row.line,
                    row.shown()
                ),
            );
            first
        })
    }

    /// The names of row `at`, one for each column, or `None` if it turns out to be a title.
    fn align(&self, at: usize, first: usize) -> Result<Option<Vec<String>>> {
        let (
            row,
            Shape {
                separator, kinds, ..
            },
        ) = (&self.rows[at], self.shape);
        let spelled = self.names(row);
        let mut names = Vec::from_iter(spelled.iter().map(String::as_str));
        let width = kinds.len();
        let body: Vec<Row> = self.rows[first..]
            .iter()
            .filter(|row| self.shape.is_sound(row))
            .take(SAMPLE)
            .copied()
            .collect();
        match separator {
            Separator::None => names.resize(names.len().max(width), ""),
            Separator::Whitespace if width == 1 && names.is_empty() => {
                return Ok(Some(vec![row.names().join(" ")]));
            }
            // Blanks part a date from its time, which then lacks a name.
            Separator::Whitespace => {
                let clock = kinds.windows(2).position(|pair| pair == [Kind::Date; 2]);
                if let Some(j) =
                    clock.filter(|_| (1..=2).contains(&width.saturating_sub(names.len())))
                {
                    names.insert(
                        (j + 2 + names.len()).saturating_sub(width).min(names.len()),
                        "",
                    );
                }
            }
            // Extra tabs only line the names up.
            Separator::Character(b'\t')
                if names.iter().filter(|name| !name.is_empty()).count() == width =>
            {
                names.retain(|name| !name.is_empty());
            }
            Separator::Character(_) => {}
        }
        if names.len() < width && body.iter().all(|row| row.filled() <= names.len()) {
            names.resize(width, "");
        } else if names.len() + 1 == width
            && has_row_names(&body, names.first().copied().unwrap_or_default())
        {
            names.insert(0, "");
        }
        let is_delimited = *separator != Separator::Whitespace;
        if names.len() == width || (names.len() > width && is_delimited) {
            return Ok(Some(names.into_iter().map(String::from).collect()));
        }
        if self.expected.count(names.iter().copied()) == 0 && (!is_delimited || names.len() == 1) {
            return Ok(None);
        }
        Err(Error::input(
            format!(
                "line {} (`{}`) has {} names for {width} columns",
                row.line,
                row.shown(),
                names.len()
            ),
            "name every column, and quote the names and numbers that hold the separator",
        ))
    }
}

/// R gives its row names no heading. They are distinct, and are never fractions.
fn has_row_names(body: &[Row], first_name: &str) -> bool {
    let mut seen = HashSet::new();
    body.iter().map(|row| row.get(0)).all(|cell| {
        seen.insert(cell)
            && match cell.kind() {
                Kind::Number => cell.is_whole(),
                Kind::Date => names::role(first_name).is_none(),
                _ => true,
            }
    })
}

/// Whether times run one way. Years must also be near each other, as values that only look like years are not.
fn are_evenly_ordered(times: &[&str]) -> bool {
    let runs_one_way = |x: &Vec<f64>| x.is_sorted_by(|a, b| a < b) || x.is_sorted_by(|a, b| a > b);
    match times
        .iter()
        .map(|time| time.parse::<f64>().ok().filter(|_| time.len() == 4))
        .collect::<Option<Vec<f64>>>()
    {
        Some(years) => {
            runs_one_way(&years)
                && years
                    .windows(2)
                    .all(|pair| (pair[1] - pair[0]).abs() <= 10.0)
        }
        None => dates::readings(times.iter().map(Cell::from))
            .iter()
            .any(runs_one_way),
    }
}
