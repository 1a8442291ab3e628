//! A file's observations, with the name and kind of each column.

use super::cell::{Cell, Kind, shown};
use super::grid::{Row, SAMPLE, Separator};
use super::layout::Layout;
use super::number::Decimal;
use super::{ReadOptions, shape};
use crate::words::{flag, setting};
use crate::{Error, Result};

pub(super) struct Sheet<'a> {
    /// These four are as in a [`Layout`].
    pub header: Option<Vec<String>>,
    pub rows: Vec<Row<'a>>,
    pub index: Vec<usize>,
    pub noun: &'static str,
    /// What each column mostly holds.
    pub kinds: Vec<Kind>,
    /// Whether it is an array or a data frame, which has no column but those that the user meant to give.
    pub is_in_memory: bool,
    /// What the user says stands for a missing value.
    pub codes: Vec<String>,
    separator: Separator,
    decimal: Decimal,
}

impl<'a> Sheet<'a> {
    pub fn of(layout: Layout<'a>, options: &ReadOptions) -> Result<Self> {
        let codes = options.na.iter().flat_map(|codes| codes.split(','));
        let mut sheet = Self {
            header: layout.header,
            rows: layout.rows,
            index: layout.index,
            noun: layout.noun,
            kinds: vec![Kind::Missing; layout.width],
            is_in_memory: false,
            codes: codes.map(|code| code.trim().into()).collect(),
            separator: layout.separator,
            decimal: Decimal::Point,
        };
        sheet.judge_kinds();
        sheet.decimal = (options.decimal).map_or_else(|| sheet.find_decimal(), Ok)?;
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
            index: self.index.clone(),
            codes: self.codes.clone(),
            ..*self
        }
    }

    /// Keeps a column from being taken for values or for times.
    pub fn set_aside(&mut self, column: usize) {
        self.kinds[column] = Kind::Missing;
        if self.is_in_memory {
            self.index.push(column);
        }
    }

    pub fn is_label(&self, column: usize) -> bool {
        self.index.contains(&column)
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
            self.rows = (0..row.filled()).map(|j| row.only(j)).collect();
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

    pub fn cells(&self, column: usize) -> impl Iterator<Item = Cell<'a>> + Clone {
        self.rows.iter().map(move |row| row.get(column))
    }

    pub fn number(&self, cell: Cell) -> Option<f64> {
        // Programs put numbers into text cells with a point, whatever the country.
        let with_point =
            || (self.separator == Separator::None).then(|| cell.number(Decimal::Point))?;
        cell.number(self.decimal).or_else(with_point)
    }

    /// NaN marks a missing value.
    pub fn value(&self, row: &Row, column: usize) -> Result<f64> {
        let cell = row.get(column);
        match self.number(cell) {
            _ if self.is_code(cell) => Ok(f64::NAN),
            Some(x) => Ok(x),
            None if cell.is_missing() => Ok(f64::NAN),
            None => Err(self.not_a_number(row, column)),
        }
    }

    fn not_a_number(&self, row: &Row, column: usize) -> Error {
        let cell = row.get(column);
        let place = self.place(row);
        let name = self.name(column);
        let cause = format!("{place}: `{}` in `{name}` is not a number", shown(cell));
        if cell == Cell::Formula {
            return Error::input(
                format!("{place}: `{name}` holds a formula with no saved value"),
                "open the workbook in a spreadsheet, and save it again",
            );
        }
        if cell.kind() == Kind::Number {
            return Error::input(
                format!("{cause} with a decimal {}", self.decimal),
                format!(
                    "write every number with the same decimal mark, which {} can name",
                    flag("decimal")
                ),
            );
        }
        let fix = match self
            .likely_codes(column)
            .filter(|_| self.kinds[column] == Kind::Number)
        {
            Some(codes) => format!(
                "if such codes mark missing values, add {}",
                setting("na", codes)
            ),
            None if self.kinds[column] == Kind::Date => {
                format!(
                    "a model file takes dates with the line `time {name}`; otherwise count them in a column of numbers"
                )
            }
            None if self.kinds[column] == Kind::Text => format!(
                "a model file takes a given column of text as {name} == \"{}\", or as b[{name}]; otherwise code it in numbers",
                shown(cell)
            ),
            None => format!(
                "correct that {}, or write NA for a missing value",
                self.noun
            ),
        };
        Error::input(cause, fix)
    }

    pub fn values(&self, column: usize) -> Result<Vec<f64>> {
        let mut values = Vec::with_capacity(self.rows.len());
        for row in &self.rows {
            values.push(self.value(row, column)?);
        }
        Ok(values)
    }

    /// The convention that most cells need. Where all read both ways but differently, the separator must decide.
    fn find_decimal(&self) -> Result<Decimal> {
        let mut points = 0;
        let mut commas = 0;
        let mut two_ways = None;
        let numeric =
            Vec::from_iter((0..self.kinds.len()).filter(|&j| self.kinds[j] == Kind::Number));
        let cells =
            (self.rows.iter()).flat_map(|row| numeric.iter().map(move |&j| (row, row.get(j))));
        for (row, cell) in cells.filter(|(_, cell)| cell.text().contains(['.', ','])) {
            match (cell.number(Decimal::Point), cell.number(Decimal::Comma)) {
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
            Some((row, cell)) if cell.text().contains(',') != has_semicolons => Err(Error::input(
                format!(
                    "{}: `{}` could be a fraction or a number of thousands",
                    self.place(row),
                    shown(cell)
                ),
                format!(
                    "say {} or {}",
                    setting("decimal", "point"),
                    setting("decimal", "comma")
                ),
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
