//! What a file's rows of data look like, so that other rows can be told from them.

use super::cell::{Cell, Kind};
use super::dates;
use super::grid::{Row, SAMPLE, Separator};
use crate::{Error, Result};

pub(super) struct Shape {
    pub separator: Separator,
    /// What each column mostly holds.
    pub kinds: Vec<Kind>,
    /// The number of columns that hold anything.
    pub used: usize,
    /// Whether nearly all of a column's numbers have a fraction.
    fractional: Vec<bool>,
    /// The column of dates or years.
    time: Option<usize>,
}

/// What most of each column's first values are, leaving out the `codes` for missing ones.
pub(super) fn kinds(rows: &[Row], width: usize, codes: &[String]) -> Vec<Kind> {
    let commonest = |j: usize| {
        let read = rows.iter().take_while(|row| !row.is_unread(j));
        let cells =
            (read.map(|row| row.get(j))).filter(|cell| !codes.iter().any(|own| own == cell.text()));
        let found = cells.map(Cell::kind).filter(|&kind| kind != Kind::Missing);
        let found = Vec::from_iter(found.take(SAMPLE));
        // Ties go to the later kind.
        let present = [Kind::Text, Kind::Date, Kind::Number]
            .into_iter()
            .filter(|kind| found.contains(kind));
        present.max_by_key(|&kind| found.iter().filter(|&&own| own == kind).count())
    };
    (0..width)
        .map(|j| commonest(j).unwrap_or(Kind::Missing))
        .collect()
}

fn is_typed(kind: Kind) -> bool {
    matches!(kind, Kind::Number | Kind::Date)
}

pub(super) fn has_values(row: &Row) -> bool {
    row.cells().any(|cell| is_typed(cell.kind()))
}

impl Shape {
    pub fn new(rows: &[Row], separator: Separator) -> Result<Self> {
        let has_number =
            |row: &Row| !row.is_comment && row.cells().any(|cell| cell.kind() == Kind::Number);
        let mut sample: Vec<Row> = rows
            .iter()
            .copied()
            .filter(has_number)
            .take(SAMPLE)
            .collect();
        // Ties go to the later rows, which are less likely to be titles.
        let popularity = |width: &usize| sample.iter().filter(|row| row.len() == *width).count();
        let width = sample
            .iter()
            .map(Row::len)
            .max_by_key(popularity)
            .ok_or_else(|| no_table(rows))?;
        sample.retain(|row| row.len() == width);
        let is_fractional = |j: usize| {
            let numbers = sample
                .iter()
                .map(|row| row.get(j))
                .filter(|cell| cell.kind() == Kind::Number);
            let whole = numbers.clone().filter(|cell| cell.is_whole()).count();
            let count = numbers.count();
            count > 5 && whole <= 1 + count / 10
        };
        let kinds = kinds(&sample, width, &[]);
        let used = kinds.iter().filter(|&&kind| kind != Kind::Missing).count();
        let is_time = |&j: &usize| {
            let times = sample
                .iter()
                .filter(|row| dates::frequency(row.get(j)).is_some());
            used > 1 && (kinds[j] == Kind::Date || (j == 0 && 2 * times.count() > sample.len()))
        };
        Ok(Self {
            time: (0..width).find(is_time),
            separator,
            kinds,
            used,
            fractional: (0..width).map(is_fractional).collect(),
        })
    }

    pub fn width(&self) -> usize {
        self.kinds.len()
    }

    /// The columns of numbers or dates.
    pub fn typed(&self) -> impl Iterator<Item = usize> + Clone {
        (0..self.width()).filter(|&j| is_typed(self.kinds[j]))
    }

    /// A row that holds nothing. A lone `""` is how pandas writes a missing value.
    pub fn is_spacer(&self, row: &Row) -> bool {
        row.is_blank() && (self.width(), row.len()) != (1, 1)
    }

    /// A whole number over a column of fractions may be a name, such as a year or a ticker.
    pub fn is_numeric_name(&self, row: &Row, column: usize) -> bool {
        self.fractional.get(column) == Some(&true) && row.get(column).is_whole()
    }

    /// Whether the row has a value that belongs in its column, and could not be a name.
    pub fn has_datum(&self, row: &Row) -> bool {
        self.typed()
            .any(|j| row.get(j).kind() == self.kinds[j] && !self.is_numeric_name(row, j))
    }

    /// Whether the row has about as many filled cells as the data.
    pub fn spans(&self, row: &Row) -> bool {
        row.cells().filter(|cell| !cell.is_empty()).count() + 1 >= self.used
    }

    /// A row with values where the data have them, and nothing else there.
    pub fn is_sound(&self, row: &Row) -> bool {
        let fits = |(j, &kind): (usize, &Kind)| match (kind, row.get(j).kind()) {
            (Kind::Number, found) => matches!(found, Kind::Number | Kind::Missing),
            (Kind::Date, found) => found == Kind::Date,
            (Kind::Missing, found) => found != Kind::Text,
            (Kind::Text, _) => true,
        };
        !row.is_comment
            && !row.is_blank()
            && (self.separator != Separator::Whitespace || row.len() == self.width())
            && row
                .cells()
                .zip(&self.kinds)
                .any(|(cell, &kind)| is_typed(kind) && !cell.is_missing())
            && self.kinds.iter().enumerate().all(fits)
    }

    /// Whether a word such as `Transform:` or `Unit` stands where the data have their time.
    pub fn has_word_for_time(&self, row: &Row) -> bool {
        self.time.is_some_and(|j| {
            let cell = row.get(j);
            cell.kind() == Kind::Text
                && cell.text().bytes().filter(u8::is_ascii_digit).count() < 2
                && cell.text().contains(char::is_alphabetic)
        })
    }

    /// A row that is not sound, but is faulty data rather than a header or title.
    pub fn is_faulty(&self, row: &Row) -> bool {
        let is_lone_slip =
            row.filled() <= self.width() && self.typed().all(|j| row.get(j).is_slip());
        let values = self.typed().map(|j| row.get(j));
        let says_missing =
            values.clone().all(Cell::is_missing) && values.clone().any(|cell| !cell.is_empty());
        row.cells().all(Cell::is_missing)
            || (!self.has_word_for_time(row)
                && (says_missing || is_lone_slip || self.has_datum(row)))
    }

    /// A line such as `#12,0.5` or `####` only looks like a comment.
    pub fn is_marked_data(&self, row: &Row) -> bool {
        let first = row.get(0).text();
        let is_label = self.kinds[0] == Kind::Text && !first.contains(' ') && self.has_datum(row);
        let is_overflow = first.len() > 2 && first.bytes().all(|byte| byte == b'#');
        row.len() == self.width()
            && first.len() > 1
            && first.starts_with('#')
            && (is_label || is_overflow)
    }
}

pub(super) fn no_table(rows: &[Row]) -> Error {
    let cause = match rows.iter().find(|row| !row.is_blank()) {
        Some(row) => {
            let place = if rows.iter().any(|row| row.is_comment) {
                " outside its comments"
            } else {
                ""
            };
            format!(
                "it holds no rows of numbers{place}; line {} is `{}`",
                row.line,
                row.shown()
            )
        }
        None => "it is empty".into(),
    };
    Error::input(
        cause,
        "give a table with one row for each observation, as CSV or xlsx; if all its columns are text, add one that numbers the rows",
    )
}
