//! Finds the header and the body among a file's titles, comments and footnotes.

use super::cell::{self, Decimal, Kind};
use super::grid::{Grid, Row, SAMPLE, Separator};
use super::{Notes, position};
use crate::{Error, Result};

pub(super) struct Sheet {
    pub header: Option<Vec<String>>,
    pub rows: Vec<Row>,
    /// What each column mostly holds.
    pub kinds: Vec<Kind>,
    separator: Separator,
}

fn most_common<T: Copy + PartialEq>(items: impl Iterator<Item = T> + Clone) -> Option<T> {
    items.clone().max_by_key(|item| items.clone().filter(|other| other == item).count())
}

impl Sheet {
    /// `expected` are names that mark a row as the header.
    pub fn new(Grid { mut rows, separator }: Grid, expected: &[String], notes: &mut Notes) -> Result<Self> {
        let has_number =
            |row: &&Row| !row.is_comment && row.cells.iter().any(|cell| cell::kind(cell) == Kind::Number);
        let sample: Vec<&Row> = rows.iter().filter(has_number).take(SAMPLE).collect();
        let no_numbers =
            || Error::input("it holds no numbers", "give a table with one row for each observation");
        // Ties go to the later rows, which are less likely to be titles.
        let usual_width = most_common(sample.iter().map(|row| row.cells.len())).ok_or_else(no_numbers)?;
        let sample: Vec<&Row> = sample.into_iter().filter(|row| row.cells.len() == usual_width).collect();
        let kind_of = |j: usize| {
            let kinds: Vec<Kind> = sample.iter().map(|row| cell::kind(row.get(j))).collect();
            [Kind::Missing, Kind::Text, Kind::Date, Kind::Number].into_iter().max_by_key(|&kind| {
                if kind == Kind::Missing { 1 } else { 2 * kinds.iter().filter(|&&k| k == kind).count() }
            })
        };
        let kinds: Vec<Kind> = (0..usual_width).filter_map(kind_of).collect();
        let used = kinds.iter().filter(|&&kind| kind != Kind::Missing).count();

        // A row of data has values where the body has them. A cell that starts like a number is a slip, not a name.
        let is_data = |row: &Row| {
            let fits = |j: usize| match (kinds[j], cell::kind(row.get(j))) {
                (Kind::Number, Kind::Text) => {
                    row.get(j).trim_start_matches(['-', '+', '.']).starts_with(|c: char| c.is_ascii_digit())
                        && row.get(j).contains('.')
                }
                (Kind::Date, found) => found == Kind::Date,
                (Kind::Missing, found) => found != Kind::Text,
                _ => true,
            };
            let has_value = (0..usual_width)
                .any(|j| matches!(kinds[j], Kind::Number | Kind::Date) && !row.get(j).is_empty());
            !row.is_comment
                && has_value
                && (0..usual_width).all(fits)
                && (separator != Separator::Whitespace || row.cells.len() == usual_width)
        };
        let cells = |row: &Row| {
            row.cells
                .iter()
                .map(|cell| cell.strip_prefix('\'').unwrap_or(cell).to_owned())
                .collect::<Vec<_>>()
        };
        let names_model = |row: &Row| {
            row.cells.len() + 1 >= usual_width
                && row.filled() <= usual_width + 1
                && expected.iter().any(|name| position(&cells(row), name).is_some())
        };
        let mut first = rows.iter().position(is_data).ok_or_else(no_numbers)?;
        let is_word_row =
            |row: &Row| !row.cells.iter().any(|cell| matches!(cell::kind(cell), Kind::Number | Kind::Date));
        let named = rows.iter().take(first.max(SAMPLE)).position(|row| {
            is_word_row(row) && names_model(row) && (!row.is_comment || row.cells.len() == usual_width)
        });
        let named = named.filter(|&at| {
            at < first || rows[..at].iter().filter(|row| is_data(row)).count() <= 3 && used > 1
        });
        let spans = |row: &Row| {
            row.cells.iter().filter(|cell| !cell.is_empty()).count() + 1 >= used
                && (row.filled() <= usual_width + 1 || usual_width == 1)
        };
        // Rows just above the body that hold values are faulty data, not titles.
        while used > 1
            && first > 0
            && !rows[first - 1].is_comment
            && spans(&rows[first - 1])
            && (0..usual_width).any(|j| {
                kinds[j] != Kind::Text
                    && kinds[j] != Kind::Missing
                    && cell::kind(rows[first - 1].get(j)) == kinds[j]
            })
        {
            first -= 1;
        }
        let above = rows[..first]
            .iter()
            .rposition(|row| !row.is_comment && row.filled() > 0)
            .filter(|&at| spans(&rows[at]) && (used < 2 || rows[at].filled() > 1));
        let mut heading = named.or(above);
        if heading.is_none() && is_default_header(&rows[first..]) {
            notes.push(format!(
                "line {} is taken as a header, since it only numbers the columns",
                rows[first].line
            ));
            heading = Some(first);
        }
        let header = heading.map(|at| align(cells(&rows[at]), usual_width, separator));
        // Under the header, only a row of units or rules may come before the data.
        let start = heading.map_or(first, |at| {
            at + 1
                + usize::from(
                    used > 1
                        && at + 1 < first
                        && is_word_row(&rows[at + 1])
                        && !rows[at + 1].cells.iter().any(|c| !c.is_empty() && cell::is_missing(c)),
                )
        });
        rows.drain(..start);
        rows.retain(|row| !row.is_comment);
        drop_footnotes(&mut rows, used, notes);

        // With one column, a blank line may be a missing value, unless the whole file is double spaced.
        let blank = |row: &Row| row.filled() == 0;
        let lead = rows.iter().take_while(|row| row.cells.is_empty() || (used > 1 && blank(row))).count();
        rows.drain(..lead);
        if used > 1 || rows.len() > 4 && rows.iter().skip(1).step_by(2).all(blank) {
            rows.retain(|row| !blank(row));
        }
        let mut sheet = Self { header, rows, kinds, separator };
        sheet.kinds.resize(usual_width.max(sheet.header.as_ref().map_or(0, Vec::len)), Kind::Missing);
        sheet.require_even_rows()?;
        Ok(sheet)
    }

    fn require_even_rows(&self) -> Result<()> {
        let width = self.kinds.len();
        // Blanks cannot mark which cell of a short row is the missing one.
        let is_uneven = |row: &&Row| {
            row.filled() > width
                || (self.separator == Separator::Whitespace
                    && !row.cells.is_empty()
                    && row.cells.len() < width)
        };
        match self.rows.iter().find(is_uneven) {
            Some(row) if self.separator != Separator::Workbook => Err(Error::input(
                format!(
                    "line {} has {} cells where the others have {width}: `{}`",
                    row.line,
                    row.cells.len(),
                    row.cells.iter().take(8).collect::<Vec<_>>().join(" ")
                ),
                "mend that line; quote cells that hold the separator, and write NA for a missing value",
            )),
            _ if self.rows.is_empty() => {
                Err(Error::input("it has no rows under its header", "give one row for each observation"))
            }
            _ => Ok(()),
        }
    }

    /// The column's name, or its number.
    pub fn name(&self, column: usize) -> String {
        let name = self.header.as_ref().and_then(|header| header.get(column)).filter(|name| !name.is_empty());
        name.cloned().unwrap_or_else(|| format!("column {}", column + 1))
    }

    pub fn cells(&self, column: usize) -> impl Iterator<Item = &str> + Clone {
        self.rows.iter().map(move |row| row.get(column))
    }

    /// The convention that most cells need. Where all read both ways but differently, the separator must decide.
    pub fn decimal(&self) -> Result<Decimal> {
        let (mut points, mut commas, mut two_ways) = (0, 0, None);
        let numeric = (0..self.kinds.len()).filter(|&j| self.kinds[j] == Kind::Number);
        for (row, cell) in self
            .rows
            .iter()
            .flat_map(|row| numeric.clone().map(move |j| (row, row.get(j))))
            .filter(|(_, cell)| cell.contains(['.', ',']))
        {
            match (cell::number(cell, Decimal::Point), cell::number(cell, Decimal::Comma)) {
                (Some(_), None) => points += 1,
                (None, Some(_)) => commas += 1,
                (Some(_), Some(_)) => two_ways = two_ways.or(Some((row.line, cell))),
                (None, None) => {}
            }
            if points + commas >= SAMPLE {
                break;
            }
        }
        let has_semicolons = self.separator == Separator::Character(b';');
        match two_ways.filter(|_| points + commas == 0) {
            Some((line, cell)) if cell.contains(',') != has_semicolons => Err(Error::input(
                format!("line {line}: `{cell}` could be a fraction or a number of thousands"),
                "say --decimal point or --decimal comma",
            )),
            Some(_) if has_semicolons => Ok(Decimal::Comma),
            _ => Ok(if commas > points { Decimal::Comma } else { Decimal::Point }),
        }
    }

    /// NaN marks a missing value.
    pub fn numbers(&self, column: usize, decimal: Decimal) -> Result<Vec<f64>> {
        let read = |row: &Row| {
            let cell = row.get(column);
            cell::number(cell, decimal).or_else(|| cell::is_missing(cell).then_some(f64::NAN)).ok_or_else(
                || {
                    let cause = format!(
                        "line {}: `{}` in `{}` is not a number",
                        row.line,
                        cell.chars().take(60).collect::<String>(),
                        self.name(column)
                    );
                    Error::input(
                        cause,
                        format!("correct or remove that line; this file has decimal {decimal}s"),
                    )
                },
            )
        };
        self.rows.iter().map(read).collect()
    }
}

/// R leaves its row names without a heading, and a lone name may hold blanks.
fn align(mut header: Vec<String>, width: usize, separator: Separator) -> Vec<String> {
    if separator == Separator::Whitespace && header.len() > width {
        return if width == 1 { vec![header.join(" ")] } else { vec![String::new(); width] };
    }
    if header.len() + 1 == width
        && separator != Separator::Workbook
        && header.last().is_some_and(|last| !last.is_empty())
    {
        header.insert(0, String::new());
    }
    header
}

/// pandas heads unnamed columns 0, 1, …, over values that are not whole.
fn is_default_header(rows: &[Row]) -> bool {
    let is_fraction = |cell: &str| cell.contains(['.', ',']);
    let named = || rows[0].cells.iter().skip_while(|cell| cell.is_empty());
    named().enumerate().all(|(j, cell)| cell == j.to_string())
        && rows.len() > 5
        && rows[1..].iter().take(SAMPLE).all(|row| row.cells.iter().any(is_fraction))
}

/// Removes blank lines at the end, and notes that stand apart from the body.
fn drop_footnotes(rows: &mut Vec<Row>, columns: usize, notes: &mut Notes) {
    let is_prose = |row: &Row| {
        row.cells.iter().find(|cell| !cell.is_empty()).is_none_or(|cell| cell::kind(cell) == Kind::Text)
    };
    let is_note = |row: &Row| {
        is_prose(row)
            && row.cells.iter().filter(|cell| cell::kind(cell) == Kind::Number).count()
                < columns.saturating_sub(1).max(1)
    };
    let end = rows.iter().rposition(|row| !is_note(row)).map_or(0, |last| last + 1);
    let Some(note) = rows[end..].iter().position(|row| row.filled() > 0).map(|at| end + at) else {
        return rows.truncate(end);
    };
    // One word right under a single column is more likely a faulty value.
    if note > end
        || (columns > 1 && rows[note].filled() == 1)
        || rows[note].cells.iter().any(|cell| cell.contains(':'))
    {
        notes.push(format!("skipped the notes from line {} on", rows[note].line));
        rows.truncate(end);
    }
}
