//! Rows of cells, over the lines of a text file, the cells of a workbook, or typed columns.

use super::cell::{self, Cell, Kind, Value, shown};
use super::column::{Cells, Column, Dictionary};
use crate::{Result, limits};

/// Lines looked at to tell a file's layout.
pub(super) const SAMPLE: usize = 200;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Separator {
    Character(u8),
    Whitespace,
    /// The format keeps its cells apart.
    None,
}

/// A table has its parameters beside its statistics.
pub(super) fn require_width(width: usize) -> Result<()> {
    match width > limits::COLUMNS.most + limits::PARAMETERS.most {
        true => limits::COLUMNS.check(width),
        false => Ok(()),
    }
}

/// A text file. All cells share one string, so that a row costs no allocation.
pub(super) struct Lines {
    pub separator: Separator,
    /// The last one, if no line break ends it.
    pub open_line: Option<usize>,
    text: String,
    /// Where each cell starts, and where the last one ends.
    bounds: Vec<u32>,
    /// Each row's line, its first cell, and whether it is a comment.
    rows: Vec<(u32, u32, bool)>,
}

impl Lines {
    pub fn new(separator: Separator, open_line: Option<usize>) -> Self {
        Self {
            separator,
            open_line,
            text: String::new(),
            bounds: vec![0],
            rows: Vec::new(),
        }
    }

    pub fn reserve(&mut self, bytes: usize, rows: usize, cells: usize) {
        self.text.reserve(bytes);
        self.rows.reserve(rows);
        self.bounds.reserve(cells);
    }

    pub fn start_row(&mut self, line: usize, is_comment: bool) {
        let first = self.bounds.len() - 1;
        self.rows.push((line as u32, first as u32, is_comment));
    }

    /// Adds a cell to the last row.
    pub fn push(&mut self, text: &str) -> Result<()> {
        require_width(self.bounds.len() - self.rows.last().map_or(0, |row| row.1 as usize))?;
        self.text.push_str(cell::trimmed(text));
        limits::TABLE_BYTES.check_size(self.text.len())?;
        self.bounds.push(self.text.len() as u32);
        Ok(())
    }

    pub fn rows(&self) -> Vec<Row<'_>> {
        let ends = self.rows.iter().skip(1).map(|row| row.1 as usize);
        let row = |(&(line, first, is_comment), end): (&(u32, u32, bool), usize)| Row {
            line: line as usize,
            is_comment,
            cells: Place::Line(&self.text, &self.bounds[first as usize..=end]),
        };
        (self.rows.iter().zip(ends.chain([self.bounds.len() - 1])))
            .map(row)
            .collect()
    }
}

/// The filled cells of a sheet, each of its own type.
#[derive(Default)]
pub(super) struct Filled {
    pub dictionary: Dictionary,
    values: Vec<Value<u32>>,
    columns: Vec<u16>,
    /// Each row's line, and its first cell and the one after its last.
    rows: Vec<(usize, [u32; 2])>,
}

impl Filled {
    /// Each cell with its column, from the left.
    pub fn push_row(
        &mut self,
        line: usize,
        cells: impl IntoIterator<Item = (usize, Value<u32>)>,
    ) -> Result<()> {
        let first = self.values.len();
        for (column, value) in cells {
            require_width(column + 1)?;
            limits::SHEET_CELLS.check_size(self.values.len() + 1)?;
            self.columns.push(column as u16);
            self.values.push(value);
        }
        self.rows
            .push((line, [first, self.values.len()].map(|end| end as u32)));
        Ok(())
    }

    pub fn rows(&self) -> Vec<Row<'_>> {
        let row = |&(line, ends): &(usize, [u32; 2])| {
            let width = self.columns[ends[0] as usize..ends[1] as usize].last();
            let mut row = Row {
                line,
                is_comment: false,
                cells: Place::Filled(self, ends, [0, width.map_or(0, |last| last + 1)]),
            };
            row.is_comment = row.first_filled().text().starts_with("# ");
            row
        };
        self.rows.iter().map(row).collect()
    }

    /// How many of its cells are numbers.
    pub fn numbers(&self) -> usize {
        let cells = self
            .values
            .iter()
            .map(|own| own.map(|place| self.dictionary.text(place)));
        cells.filter(|cell| cell.kind() == Kind::Number).count()
    }

    fn get(&self, [first, end]: [u32; 2], column: u16) -> Cell<'_> {
        let found = self.columns[first as usize..end as usize].binary_search(&column);
        let value = found.map_or(Value::Empty, |at| self.values[first as usize + at]);
        value.map(|place| self.dictionary.text(place))
    }
}

#[derive(Clone, Copy)]
enum Place<'a> {
    /// The text, and the bounds of the row's cells in it.
    Line(&'a str, &'a [u32]),
    /// The ends of the row's cells, and of its columns.
    Filled(&'a Filled, [u32; 2], [u16; 2]),
    Columns(&'a [Column], usize),
}

/// A blank line has no cells. A comment's first cell keeps its mark.
#[derive(Clone, Copy)]
pub(super) struct Row<'a> {
    /// Counted from 1, as an editor or spreadsheet shows it.
    pub line: usize,
    pub is_comment: bool,
    cells: Place<'a>,
}

impl<'a> Row<'a> {
    pub fn of(columns: &'a [Column], index: usize) -> Self {
        Self {
            line: index + 1,
            is_comment: false,
            cells: Place::Columns(columns, index),
        }
    }

    pub fn len(&self) -> usize {
        match self.cells {
            Place::Line(_, bounds) => bounds.len() - 1,
            Place::Filled(_, _, [first, end]) => (end - first).into(),
            Place::Columns(columns, _) => columns.len(),
        }
    }

    /// Cells past the end are empty.
    #[inline]
    pub fn get(&self, j: usize) -> Cell<'a> {
        match self.cells {
            _ if j >= self.len() => Cell::Empty,
            Place::Line(text, bounds) => (&text[bounds[j] as usize..bounds[j + 1] as usize]).into(),
            Place::Filled(sheet, ends, [first, _]) => sheet.get(ends, first + j as u16),
            Place::Columns(columns, index) => columns[j].get(index),
        }
    }

    /// Whether column `j` is known to be empty in every row.
    pub fn is_unread(&self, j: usize) -> bool {
        matches!(self.cells, Place::Columns(columns, _) if matches!(columns[j].cells, Cells::Blank(_)))
    }

    pub fn cells(self) -> impl DoubleEndedIterator<Item = Cell<'a>> + ExactSizeIterator + Clone {
        (0..self.len()).map(move |j| self.get(j))
    }

    /// Its cells as the names of columns.
    pub fn names(&self) -> Vec<String> {
        self.cells().map(|cell| cell.to_string()).collect()
    }

    pub fn first_filled(&self) -> Cell<'a> {
        self.cells()
            .find(|cell| !cell.is_empty())
            .unwrap_or(Cell::Empty)
    }

    /// The number of cells up to the last one that is filled.
    pub fn filled(&self) -> usize {
        self.cells()
            .rposition(|cell| !cell.is_empty())
            .map_or(0, |last| last + 1)
    }

    pub fn is_blank(&self) -> bool {
        self.filled() == 0
    }

    /// A row of one of its cells.
    pub fn only(self, j: usize) -> Self {
        let cells = match self.cells {
            Place::Line(text, bounds) => Place::Line(text, &bounds[j..j + 2]),
            Place::Filled(sheet, ends, _) => Place::Filled(sheet, ends, [j as u16, j as u16 + 1]),
            Place::Columns(columns, index) => Place::Columns(&columns[j..=j], index),
        };
        Self { cells, ..self }
    }

    /// Its start, for a message.
    pub fn shown(&self) -> String {
        shown(self.names().join(" "))
    }
}
