//! A file's observations, with the name and kind of each column.

use super::cell::{self, Decimal, Kind};
use super::grid::{Grid, Row, SAMPLE, Separator, shown};
use super::header::{self, Expected};
use super::shape::{self, Shape};
use super::{Notes, ReadOptions, body, tables};
use crate::{Error, Result, limits};

pub(super) struct Sheet<'a> {
    /// One name for each column; some may be empty.
    pub header: Option<Vec<String>>,
    pub rows: Vec<Row<'a>>,
    /// What each column mostly holds.
    pub kinds: Vec<Kind>,
    /// For a table in memory, which columns are its index. A file does not say.
    pub labels: Option<Vec<bool>>,
    /// What the user says stands for a missing value.
    pub codes: Vec<String>,
    /// What a message calls one of its rows, before the row's number.
    pub noun: &'static str,
    separator: Separator,
    decimal: Decimal,
}

/// A table's parts, once they have been told from what surrounds them.
pub(super) struct Layout<'a> {
    pub header: Option<Vec<String>>,
    pub rows: Vec<Row<'a>>,
    pub width: usize,
    pub labels: Option<Vec<bool>>,
    pub noun: &'static str,
}

impl<'a> Layout<'a> {
    /// `table` chooses among several in the grid.
    pub fn find(
        grid: &'a Grid,
        table: Option<&str>,
        expected: &Expected,
        notes: &mut Notes,
    ) -> Result<Self> {
        if grid.is_plain {
            return Self::plain(grid, "observation");
        }
        let mut rows = tables::choose(grid.rows(), table, expected, notes)?;
        let shape = Shape::new(&rows, grid.separator)?;
        limits::CELLS.check(rows.len().saturating_mul(shape.width()))?;
        let (header, start) = header::find(&rows, &shape, expected, notes)?;
        let width = header.as_ref().map_or(shape.width(), Vec::len);
        body::note_values_above(
            &rows[..start.saturating_sub(usize::from(header.is_some()))],
            &shape,
            notes,
        );
        rows.drain(..start);
        let rows = body::extract(rows, &shape, width, notes)?;
        grid.open_line
            .iter()
            .try_for_each(|&line| body::refuse_cut(&rows, line))?;
        Ok(Self {
            header,
            rows,
            width,
            labels: None,
            noun: "line",
        })
    }

    pub fn plain(grid: &'a Grid, noun: &'static str) -> Result<Self> {
        let mut rows = grid.rows();
        let header: Vec<String> = rows.remove(0).cells().map(String::from).collect();
        if rows.is_empty() {
            return Err(body::no_rows());
        }
        Ok(Self {
            width: header.len(),
            header: Some(header),
            rows,
            labels: None,
            noun,
        })
    }
}

impl<'a> Sheet<'a> {
    pub fn of(layout: Layout<'a>, separator: Separator, options: &ReadOptions) -> Result<Self> {
        let Layout {
            header,
            rows,
            width,
            labels,
            noun,
        } = layout;
        limits::CELLS.check(rows.len().saturating_mul(width))?;
        let codes = options.na.iter().flat_map(|codes| codes.split(','));
        let mut sheet = Self {
            header,
            rows,
            kinds: vec![Kind::Missing; width],
            labels,
            codes: codes.map(|code| code.trim().into()).collect(),
            noun,
            separator,
            decimal: Decimal::Point,
        };
        sheet.judge_kinds();
        sheet.decimal = options.decimal.map_or_else(|| sheet.find_decimal(), Ok)?;
        Ok(sheet)
    }

    pub fn judge_kinds(&mut self) {
        self.kinds = shape::kinds(&self.rows, self.kinds.len(), &self.codes);
    }

    /// The same columns, with other rows.
    pub fn with_rows(&self, rows: Vec<Row<'a>>) -> Self {
        Self {
            header: self.header.clone(),
            rows,
            kinds: self.kinds.clone(),
            labels: self.labels.clone(),
            codes: self.codes.clone(),
            ..*self
        }
    }

    /// Keeps a column from being taken for values or for times.
    pub fn set_aside(&mut self, column: usize) {
        self.kinds[column] = Kind::Missing;
        self.labels
            .iter_mut()
            .for_each(|labels| labels[column] = true);
    }

    pub fn is_label(&self, column: usize) -> bool {
        self.labels.as_ref().is_some_and(|labels| labels[column])
    }

    /// Where a row is, for a message.
    pub fn place(&self, row: &Row) -> String {
        format!("{} {}", self.noun, row.line)
    }

    /// Turns a lone row of numbers, as MATLAB and numpy write a vector, into a column.
    pub fn stand_upright(&mut self) {
        if let (None, &[row]) = (&self.header, &self.rows[..])
            && row.filled() > 2
            && !(0..row.len()).any(|j| self.is_label(j))
        {
            self.rows = row.transposed();
            self.rows.truncate(row.filled());
            self.kinds = vec![Kind::Number];
        }
    }

    /// The column's name in the file, if the file has a header.
    pub fn heading(&self, column: usize) -> Option<&str> {
        self.header.as_ref().map(|header| header[column].as_str())
    }

    /// The column's name or number, for a message.
    pub fn name(&self, column: usize) -> String {
        self.heading(column)
            .filter(|name| !name.is_empty())
            .map_or_else(|| format!("column {}", column + 1), shown)
    }

    pub fn cells(&self, column: usize) -> impl Iterator<Item = &'a str> + Clone {
        self.rows.iter().map(move |row| row.get(column))
    }

    /// A workbook's own numbers have no decimal mark, though its text cells may. None of its own reads in two ways.
    fn native(&self, cell: &str) -> Option<f64> {
        let digits = cell.strip_suffix('%').unwrap_or(cell);
        let is_native = self.separator == Separator::Workbook && !cell::reads_two_ways(digits);
        is_native.then(|| cell::number_as_written(digits)).flatten()
    }

    pub fn number(&self, cell: &str) -> Option<f64> {
        self.native(cell)
            .or_else(|| cell::number(cell, self.decimal))
    }

    /// NaN marks a missing value.
    pub fn value(&self, row: &Row, column: usize) -> Result<f64> {
        let cell = row.get(column);
        match self.number(cell) {
            _ if self.is_code(cell) => Ok(f64::NAN),
            Some(x) => Ok(x),
            None if cell::is_missing(cell) => Ok(f64::NAN),
            None => Err(self.not_a_number(row, column)),
        }
    }

    fn not_a_number(&self, row: &Row, column: usize) -> Error {
        let cell = row.get(column);
        let place = self.place(row);
        let name = self.name(column);
        let cause = format!("{place}: `{}` in `{name}` is not a number", shown(cell));
        if cell == cell::UNSAVED {
            return Error::input(
                format!("{place}: `{name}` holds a formula with no saved value"),
                "open the workbook in a spreadsheet, and save it again",
            );
        }
        if cell::kind(cell) == Kind::Number {
            return Error::input(
                format!("{cause} with a decimal {}", self.decimal),
                "write every number with the same decimal mark, which --decimal can name",
            );
        }
        let fix = match self
            .likely_codes(column)
            .filter(|_| self.kinds[column] == Kind::Number)
        {
            Some(codes) => format!("if such codes mark missing values, add --na {codes}"),
            None => format!(
                "correct that {}, or write NA for a missing value",
                self.noun
            ),
        };
        Error::input(cause, fix)
    }

    pub fn values(&self, column: usize) -> Result<Vec<f64>> {
        self.rows
            .iter()
            .map(|row| self.value(row, column))
            .collect()
    }

    /// The convention that most cells need. Where all read both ways but differently, the separator must decide.
    fn find_decimal(&self) -> Result<Decimal> {
        let mut points = 0;
        let mut commas = 0;
        let mut two_ways = None;
        let cells = self.rows.iter().flat_map(|row| {
            let numeric = row
                .cells()
                .zip(&self.kinds)
                .filter(|&(_, &kind)| kind == Kind::Number);
            numeric.map(move |(cell, _)| (row, cell))
        });
        for (row, cell) in
            cells.filter(|(_, cell)| cell.contains(['.', ',']) && self.native(cell).is_none())
        {
            match (
                cell::number(cell, Decimal::Point),
                cell::number(cell, Decimal::Comma),
            ) {
                (Some(_), None) => points += 1,
                (None, Some(_)) => commas += 1,
                (Some(_), Some(_)) => two_ways = two_ways.or(Some((row, cell))),
                (None, None) => {}
            }
            if points + commas >= SAMPLE {
                break;
            }
        }
        let has_semicolons = self.separator == Separator::Character(b';');
        match two_ways.filter(|_| points + commas == 0) {
            Some((row, cell)) if cell.contains(',') != has_semicolons => Err(Error::input(
                format!(
                    "{}: `{}` could be a fraction or a number of thousands",
                    self.place(row),
                    shown(cell)
                ),
                "say --decimal point or --decimal comma",
            )),
            Some(_) if has_semicolons => Ok(Decimal::Comma),
            _ => Ok(if commas > points {
                Decimal::Comma
            } else {
                Decimal::Point
            }),
        }
    }
}
