//! A table's header and rows, once they have been told from what surrounds them.

use super::column::Column;
use super::container::Contents;
use super::grid::{Row, Separator, require_width};
use super::header::{self, Expected};
use super::shape::Shape;
use super::{Notes, body, names, tables};
use crate::{Error, Result, limits};

pub(super) struct Layout<'a> {
    /// One name for each column; some may be empty.
    pub header: Option<Vec<String>>,
    pub rows: Vec<Row<'a>>,
    pub width: usize,
    /// The columns of its index.
    pub index: Vec<usize>,
    /// What a message calls one of its rows, before the row's number.
    pub noun: &'static str,
    pub separator: Separator,
}

impl<'a> Layout<'a> {
    /// `table` chooses among several in a text file.
    pub fn find(
        contents: &'a Contents,
        table: Option<&str>,
        expected: &Expected,
        notes: &mut Notes,
    ) -> Result<Self> {
        let (rows, separator) = match contents {
            Contents::Text(lines) => (lines.rows(), lines.separator),
            Contents::Workbook(sheet) => (sheet.rows(), Separator::None),
            Contents::Columns(columns) => return Self::of_columns(columns),
        };
        let mut rows = tables::choose(rows, table, expected, notes)?;
        let shape = Shape::new(&rows, separator)?;
        limits::CELLS.check(rows.len().saturating_mul(shape.width()))?;
        let (header, start) = header::find(&rows, &shape, expected, notes)?;
        let width = header.as_ref().map_or(shape.width(), Vec::len);
        let titles = &rows[..start.saturating_sub(usize::from(header.is_some()))];
        body::note_values_above(titles, &shape, notes);
        rows.drain(..start);
        let rows = body::extract(rows, &shape, width, notes)?;
        if let Contents::Text(lines) = contents {
            (lines.open_line.iter()).try_for_each(|&line| body::refuse_cut(&rows, line))?;
        }
        Ok(Self {
            separator,
            ..Self::new(header, rows, width, "line")
        })
    }

    pub fn new(
        header: Option<Vec<String>>,
        rows: Vec<Row<'a>>,
        width: usize,
        noun: &'static str,
    ) -> Self {
        Self {
            header,
            rows,
            width,
            index: Vec::new(),
            noun,
            separator: Separator::None,
        }
    }

    pub fn of_columns(columns: &'a [Column]) -> Result<Self> {
        let count = columns.first().map_or(0, |column| column.cells.len());
        if let Some(other) = columns.iter().find(|column| column.cells.len() != count) {
            let (name, own) = (
                other.name.as_deref().unwrap_or("a column"),
                other.cells.len(),
            );
            let cause = format!("`{name}` has {own} values, and the first column has {count}");
            return Err(Error::input(cause, "give columns of one length"));
        }
        if count == 0 {
            return Err(Error::input(
                "the data are empty, with no rows",
                "give a row for each observation",
            ));
        }
        require_width(columns.len())?;
        let has_names = columns.iter().any(|column| column.name.is_some());
        let header = columns
            .iter()
            .map(|column| column.name.clone().unwrap_or_default());
        let rows = (0..count).map(|index| Row::of(columns, index)).collect();
        Ok(Self {
            index: (0..columns.len())
                .filter(|&j| columns[j].is_index)
                .collect(),
            ..Self::new(
                has_names.then(|| header.collect()),
                rows,
                columns.len(),
                "observation",
            )
        })
    }
}

/// One row, from a series whose index has all the names that are `wanted`.
pub(super) fn record(columns: &[Column], wanted: &[String]) -> Option<Vec<Column>> {
    let [index @ Column { is_index: true, .. }, values] = columns else {
        return None;
    };
    let rows = 0..index.cells.len().min(values.cells.len());
    let label = |row| {
        Some(index.get(row).text())
            .filter(|own| !own.is_empty())
            .map(String::from)
    };
    let labels: Vec<String> = rows.map(label).collect::<Option<_>>()?;
    let turned = labels.iter().enumerate().map(|(row, label)| {
        let mut column = Column::named(label);
        column.cells.push(values.get(row));
        column
    });
    (wanted
        .iter()
        .all(|name| names::position(&labels, name).is_some()))
    .then(|| turned.collect())
}
