//! A file's observations, with the name and kind of each column.

use super::cell::{self, Decimal, Kind};
use super::grid::{Grid, Row, SAMPLE, Separator, shown};
use super::header::{self, Expected};
use super::shape::{self, Shape};
use super::{Notes, body};
use crate::{Error, Result, limits};

pub(super) struct Sheet<'a> {
    /// One name for each column; some may be empty.
    pub header: Option<Vec<String>>,
    pub rows: Vec<Row<'a>>,
    /// What each column mostly holds.
    pub kinds: Vec<Kind>,
    /// For a table in memory, which columns are its index. A file does not say.
    pub labels: Option<Vec<bool>>,
    separator: Separator,
    decimal: Decimal,
}

impl<'a> Sheet<'a> {
    pub fn new(
        grid: &'a Grid,
        expected: &Expected,
        decimal: Option<Decimal>,
        notes: &mut Notes,
    ) -> Result<Self> {
        let mut rows = grid.rows();
        let shape = Shape::new(&rows, grid.separator)?;
        limits::CELLS.check(rows.len().saturating_mul(shape.width()))?;
        let (header, start) = header::find(&rows, &shape, expected, notes)?;
        let width = header.as_ref().map_or(shape.width(), Vec::len);
        rows.drain(..start);
        let rows = body::extract(rows, &shape, width, notes)?;
        limits::CELLS.check(rows.len().saturating_mul(width))?;
        // A series that starts late is empty in the rows that gave the shape.
        let kinds = shape::kinds(&rows, width);
        let mut sheet = Self {
            header,
            rows,
            kinds,
            labels: None,
            separator: grid.separator,
            decimal: Decimal::Point,
        };
        sheet.decimal = decimal.map_or_else(|| sheet.find_decimal(), Ok)?;
        Ok(sheet)
    }

    /// A grid that holds nothing but observations. `labels` has a flag for each column.
    pub fn in_memory(
        grid: &'a Grid,
        header: Option<Vec<String>>,
        labels: Vec<bool>,
        decimal: Option<Decimal>,
    ) -> Result<Self> {
        let rows = grid.rows();
        let mut sheet = Self {
            header,
            kinds: shape::kinds(&rows, labels.len()),
            rows,
            labels: Some(labels),
            separator: grid.separator,
            decimal: Decimal::Point,
        };
        sheet.decimal = decimal.map_or_else(|| sheet.find_decimal(), Ok)?;
        Ok(sheet)
    }

    /// The same columns, with other rows.
    pub fn with_rows(&self, rows: Vec<Row<'a>>) -> Self {
        Self {
            header: self.header.clone(),
            rows,
            kinds: self.kinds.clone(),
            labels: self.labels.clone(),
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

    /// What a message calls one of its rows, before the row's number.
    pub fn noun(&self) -> &'static str {
        if self.labels.is_some() {
            "observation"
        } else {
            "line"
        }
    }

    /// Where a row is, for a message.
    pub fn place(&self, row: &Row) -> String {
        format!("{} {}", self.noun(), row.line)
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

    /// A workbook's own numbers have no decimal mark, though its text cells may.
    fn native(&self, cell: &str) -> Option<f64> {
        (self.separator == Separator::Workbook)
            .then(|| cell::number_as_written(cell))
            .flatten()
    }

    pub fn number(&self, cell: &str) -> Option<f64> {
        self.native(cell)
            .or_else(|| cell::number(cell, self.decimal))
    }

    /// NaN marks a missing value.
    pub fn value(&self, row: &Row, column: usize) -> Result<f64> {
        let cell = row.get(column);
        self.number(cell)
            .or_else(|| cell::is_missing(cell).then_some(f64::NAN))
            .ok_or_else(|| {
                let cause = format!(
                    "{}: `{}` in `{}` is not a number",
                    self.place(row),
                    shown(cell),
                    self.name(column)
                );
                match cell::kind(cell) {
                    Kind::Number => Error::input(
                        format!("{cause} with a decimal {}", self.decimal),
                        "write every number with the same decimal mark, which --decimal can name",
                    ),
                    _ => Error::input(
                        cause,
                        format!(
                            "correct or remove that {}, or write NA for a missing value",
                            self.noun()
                        ),
                    ),
                }
            })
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
