//! Arrays and data frames. Their header and body are known, and the rest is read as in a file.

use super::grid::{Grid, Separator};
use super::sheet::{Layout, Sheet};
use super::{ReadOptions, Wanted, cell, names};
use crate::{Error, Result, limits};

/// One column of an array or a data frame.
pub struct Column {
    /// An array's columns have none.
    pub name: Option<String>,
    /// Its values.
    pub cells: Cells,
    /// Whether it is part of the frame's index, and so is never taken for values unless it is named.
    pub is_label: bool,
}

/// The values of a [`Column`].
pub enum Cells {
    /// NaN marks a missing value.
    Numbers(Vec<f64>),
    /// Dates, labels, or numbers in any spelling that a file may have.
    Text(Vec<String>),
}

impl Cells {
    fn len(&self) -> usize {
        match self {
            Self::Numbers(values) => values.len(),
            Self::Text(cells) => cells.len(),
        }
    }

    /// A number reads back exactly, and a whole one looks as a year or a date does in a file.
    fn text(&self, row: usize) -> String {
        match self {
            Self::Numbers(values) => cell::native_text(values[row]),
            Self::Text(cells) => cells[row].clone(),
        }
    }
}

pub(super) fn with_sheet<T>(
    columns: &[Column],
    model: &Wanted,
    options: &ReadOptions,
    take: impl FnOnce(Sheet) -> Result<T>,
) -> Result<T> {
    let turned = record(columns, model);
    let columns = turned.as_deref().unwrap_or(columns);
    let grid = grid(columns)?;
    let has_names = columns.iter().any(|column| column.name.is_some());
    let header = columns
        .iter()
        .map(|column| column.name.clone().unwrap_or_default());
    let labels = columns.iter().map(|column| column.is_label).collect();
    let sheet = Sheet::of(
        Layout {
            header: has_names.then(|| header.collect()),
            rows: grid.rows(),
            width: columns.len(),
            labels: Some(labels),
            noun: "observation",
        },
        grid.separator,
        options,
    )?;
    take(sheet)
}

/// One row, from a series whose labels name the model's columns.
fn record(columns: &[Column], model: &Wanted) -> Option<Vec<Column>> {
    let [
        Column {
            cells: Cells::Text(labels),
            is_label: true,
            ..
        },
        values,
    ] = columns
    else {
        return None;
    };
    let names_all = model
        .columns
        .iter()
        .all(|name| names::position(labels, name).is_some());
    let turned = labels
        .iter()
        .zip(0..values.cells.len())
        .map(|(label, row)| Column {
            name: Some(label.clone()),
            cells: Cells::Text(vec![values.cells.text(row)]),
            is_label: false,
        });
    names_all.then(|| turned.collect())
}

fn grid(columns: &[Column]) -> Result<Grid> {
    let rows = columns.first().map_or(0, |column| column.cells.len());
    if let Some(other) = columns.iter().find(|column| column.cells.len() != rows) {
        let name = other.name.as_deref().unwrap_or("a column");
        return Err(Error::input(
            format!(
                "`{name}` has {} values, and the first column has {rows}",
                other.cells.len()
            ),
            "give columns of one length",
        ));
    }
    if rows == 0 {
        return Err(Error::input(
            "the data are empty",
            "give a row for each observation",
        ));
    }
    limits::ROWS.check(rows)?;
    limits::CELLS.check(rows.saturating_mul(columns.len()))?;
    // As in a workbook, numbers have no decimal mark to be judged.
    let mut grid = Grid::new(Separator::Workbook);
    for row in 0..rows {
        grid.start_row(row + 1, false);
        for column in columns {
            grid.push(&column.cells.text(row))?;
        }
    }
    Ok(grid)
}
