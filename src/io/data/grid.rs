//! A file as rows of text cells, whatever its container and separator.

use crate::{Result, limits};

/// Lines looked at to tell a file's layout.
pub(super) const SAMPLE: usize = 200;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Separator {
    Character(u8),
    Whitespace,
    Workbook,
}

/// All cells share one string, so that a row costs no allocation.
pub(super) struct Grid {
    pub separator: Separator,
    /// Whether the format says that the first row names the columns, and that the others are observations.
    pub is_plain: bool,
    /// The last line of a text file, if no line break ends it.
    pub open_line: Option<usize>,
    text: String,
    /// Where each cell starts, and where the last one ends.
    bounds: Vec<u32>,
    /// Each row's line, its first cell, and whether it is a comment.
    rows: Vec<(usize, usize, bool)>,
}

impl Grid {
    pub fn new(separator: Separator) -> Self {
        Self {
            separator,
            is_plain: false,
            open_line: None,
            text: String::new(),
            bounds: vec![0],
            rows: Vec::new(),
        }
    }

    /// For a format whose columns have names and types.
    pub fn with_header<'a>(names: impl IntoIterator<Item = &'a str>) -> Result<Self> {
        let mut grid = Self {
            is_plain: true,
            ..Self::new(Separator::Workbook)
        };
        grid.start_row(0, false);
        names.into_iter().try_for_each(|name| grid.push(name))?;
        Ok(grid)
    }

    pub fn start_row(&mut self, line: usize, is_comment: bool) {
        self.rows.push((line, self.bounds.len() - 1, is_comment));
    }

    /// The number of cells in the last row.
    pub fn width(&self) -> usize {
        self.rows
            .last()
            .map_or(0, |&(_, first, _)| self.bounds.len() - 1 - first)
    }

    /// Adds a cell to the last row.
    pub fn push(&mut self, cell: &str) -> Result<()> {
        // A table has its parameters beside its statistics.
        if self.width() >= limits::COLUMNS.most + limits::PARAMETERS.most {
            limits::COLUMNS.check(self.width() + 1)?;
        }
        let cell =
            cell.trim_matches(|c: char| c.is_whitespace() || c == '\u{200b}' || c == '\u{feff}');
        limits::TABLE_BYTES.check_size(self.text.len() + cell.len())?;
        self.text.push_str(cell);
        self.bounds.push(self.text.len() as u32);
        Ok(())
    }

    pub fn rows(&self) -> Vec<Row<'_>> {
        let ends = self
            .rows
            .iter()
            .skip(1)
            .map(|&(_, first, _)| first)
            .chain([self.bounds.len() - 1]);
        let row = |(&(line, first, is_comment), end): (&(usize, usize, bool), usize)| Row {
            line,
            is_comment,
            text: &self.text,
            bounds: &self.bounds[first..=end],
        };
        self.rows.iter().zip(ends).map(row).collect()
    }
}

/// A blank line has no cells. A comment's first cell keeps its mark.
#[derive(Clone, Copy)]
pub(super) struct Row<'a> {
    /// Counted from 1, as an editor or spreadsheet shows it.
    pub line: usize,
    pub is_comment: bool,
    text: &'a str,
    bounds: &'a [u32],
}

impl<'a> Row<'a> {
    pub fn len(&self) -> usize {
        self.bounds.len() - 1
    }

    /// Cells past the end are empty.
    pub fn get(&self, column: usize) -> &'a str {
        self.bounds
            .get(column..column + 2)
            .map_or("", |ends| &self.text[ends[0] as usize..ends[1] as usize])
    }

    pub fn cells(self) -> impl DoubleEndedIterator<Item = &'a str> + ExactSizeIterator + Clone {
        (0..self.len()).map(move |j| self.get(j))
    }

    /// The number of cells up to the last one that is filled.
    pub fn filled(&self) -> usize {
        self.cells()
            .rposition(|cell| !cell.is_empty())
            .map_or(0, |last| last + 1)
    }

    pub fn is_blank(&self) -> bool {
        self.bounds.first() == self.bounds.last()
    }

    /// A row for each of its cells.
    pub fn transposed(self) -> Vec<Self> {
        self.bounds
            .windows(2)
            .map(|bounds| Self { bounds, ..self })
            .collect()
    }

    /// Its start, for a message.
    pub fn shown(&self) -> String {
        shown(&self.cells().take(12).collect::<Vec<_>>().join(" "))
    }
}

/// A cell cut to fit a message, with nothing that a terminal would obey.
pub(super) fn shown(cell: &str) -> String {
    const LONGEST: usize = 60;
    let start = cell
        .chars()
        .take(LONGEST)
        .map(|c| if c.is_control() { '\u{fffd}' } else { c });
    start
        .chain(cell.chars().nth(LONGEST).map(|_| '…'))
        .collect()
}
