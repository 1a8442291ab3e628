//! The one reader of users' tables. It gives the clean file's values or says what is ambiguous; it never guesses silently.
//!
//! Bytes of any `container` become a `grid` of cells. In one of its `tables`, the `shape` of the data tells the `header` from the `body`,
//! which make a `sheet`; arrays and frames in `memory` make one directly. The model's `columns`, put in `order`, are the `sample`;
//! a table may also be split into many `sets`.

mod across;
mod body;
mod calendar;
mod cell;
mod codes;
mod columns;
mod container;
mod dates;
mod frequency;
mod grid;
mod header;
mod memory;
pub(crate) mod moments;
mod names;
mod notes;
mod order;
mod parquet;
mod row_names;
mod sample;
mod sets;
mod shape;
mod sheet;
mod stacked;
mod stata;
mod tables;
mod text;
mod times;
mod workbook;

use std::collections::HashMap;
use std::path::Path;

pub(crate) use calendar::following;
pub(crate) use cell::Decimal;
use cell::Kind;
use container::Request;
use header::Expected;
pub use memory::{Cells, Column};
pub(crate) use names::position;
use notes::Notes;
pub use sets::Part;
pub(crate) use sets::{SplitOptions, read_parts};
use sheet::{Layout, Sheet};

use super::files;
use crate::limits;
use crate::option::{named_enum, options};
use crate::study::RowNames;
use crate::{Error, Matrix, Monitor, Result};

named_enum! {
    /// What to do with a row that lacks a value.
    pub(crate) enum Missing {
        #[default]
        Refuse = "refuse",
        Drop = "drop",
        /// Simulations get the same holes.
        Keep = "keep",
    }
}

named_enum! {
    pub(crate) enum Transform {
        #[default]
        None = "none",
        /// Prices to demeaned percent log returns.
        Returns = "returns",
    }
}

options! {
    struct ReadOptions {
        /// The column to read, by name or number; several with commas
        column: Option<String> = None, flag("NAME"), items();
        /// Read only the rows that have this value in this column
        r#where: Option<String> = None, flag("COLUMN=VALUE"), items();
        /// Further codes for a missing value, with commas
        na: Option<String> = None, flag("CODES"), items();
        /// Turn prices into demeaned percent log returns
        transform: Option<Transform> = None, flag("TRANSFORM");
        /// What to do with rows that lack a value [default: refuse]
        missing: Option<Missing> = None, flag("ACTION");
        /// The decimal mark, where the file does not show it
        decimal: Option<Decimal> = None, flag("MARK");
        /// The sheet of a workbook, the file in an archive, or the table in a file of several
        sheet: Option<String> = None, flag("NAME");
    }
}

impl ReadOptions {
    /// Those that still apply to a sample once it has been read and saved. Any code in it is then a value.
    pub fn for_saved_sample(&self, keeps_missing: bool) -> Self {
        Self {
            missing: self.missing.filter(|_| keeps_missing),
            na: self.na.as_ref().map(|_| codes::NONE.into()),
            ..Self::default()
        }
    }

    fn wants_returns(&self) -> bool {
        self.transform == Some(Transform::Returns)
    }
}

/// What a model wants of a table.
pub struct Wanted<'a> {
    /// The columns of its samples.
    pub columns: &'a [String],
    /// Those that label a panel's rows.
    pub keys: &'a [String],
    /// Whether its own samples hold values that are missing or infinite. It is asked only if the data do.
    pub has_gaps: &'a dyn Fn() -> bool,
}

/// Where a table is.
#[derive(Clone, Copy)]
pub enum Source<'a> {
    /// A file, or stdin for `-`.
    File(&'a Path),
    /// An array or a data frame.
    Memory(&'a [Column]),
}

/// A model's sample, and where in the table it was found.
pub struct Reading {
    /// A column for each that the model wants.
    pub sample: Matrix,
    /// For each row that was read, its line in a file or its place in memory, counted from 1.
    pub rows: Vec<usize>,
    /// Each row's value in a further column, with text numbered.
    pub labels: Option<Vec<f64>>,
    pub(crate) names: RowNames,
}

/// `label` names the further column, if one is wanted.
pub(crate) fn read(
    source: Source,
    model: &Wanted,
    options: &ReadOptions,
    label: Option<&str>,
    monitor: &Monitor,
) -> Result<Reading> {
    with_sheet(
        source,
        model,
        options,
        label,
        monitor,
        |mut sheet, notes| {
            let column = label
                .map(|name| sheet.asked_for(name, &[name.into()]))
                .transpose()?
                .map(|found| found[0]);
            column.iter().for_each(|&j| sheet.set_aside(j));
            let chosen = sample::arrange(&mut sheet, model, options, notes)?;
            let mut reading = sample::gather(&sheet, &chosen, model, options, notes)?;
            reading.names = sheet.row_names(&chosen, model, &reading.rows);
            if let Some(j) = column {
                let lines = sheet.rows.iter().map(|row| row.line);
                let by_line: HashMap<usize, f64> =
                    lines.zip(sheet.labels(j, false, notes)?).collect();
                reading.labels = Some(reading.rows.iter().map(|line| by_line[line]).collect());
            }
            Ok(reading)
        },
    )
}

/// What `take` makes of the table. `by` is the name of another column that its header should have.
fn with_sheet<T>(
    source: Source,
    model: &Wanted,
    options: &ReadOptions,
    by: Option<&str>,
    monitor: &Monitor,
    take: impl FnOnce(Sheet, &mut Notes) -> Result<T>,
) -> Result<T> {
    let notes = &mut Notes::default();
    let taken = match source {
        Source::File(path) => {
            let bytes = files::read(path, &limits::DATA_BYTES)?;
            let asked =
                (options.column.iter()).flat_map(|names| names.split(',').chain([names.as_str()]));
            let conditions = options
                .r#where
                .as_deref()
                .map_or(Ok(Vec::new()), stacked::conditions)?;
            let labels = conditions.iter().map(|(name, _)| *name).chain(by);
            let expected = &Expected::new(
                asked
                    .chain(labels)
                    .chain(model.columns.iter().map(String::as_str)),
            );
            let request = Request {
                options,
                expected,
                limit: &limits::ROWS,
            };
            let upright =
                |sheet: Sheet, notes: &mut Notes| match sheet.turned(options, expected, notes)? {
                    Some(grid) => take(
                        Sheet::of(Layout::plain(&grid, "column")?, grid.separator, options)?,
                        notes,
                    ),
                    None => take(sheet, notes),
                };
            with_sheet_of(&bytes, &request, notes, upright).map_err(files::in_file(path))
        }
        Source::Memory(columns) => memory::with_sheet(columns, model, options, |sheet| {
            take(chosen_rows(sheet, options, notes)?, notes)
        }),
    }?;
    notes.tell(monitor);
    Ok(taken)
}

fn with_sheet_of<T>(
    bytes: &[u8],
    request: &Request,
    notes: &mut Notes,
    take: impl FnOnce(Sheet, &mut Notes) -> Result<T>,
) -> Result<T> {
    let (grid, table) = container::cells(bytes, request, notes)?;
    let layout = Layout::find(&grid, table, request.expected, notes)?;
    let sheet = Sheet::of(layout, grid.separator, request.options)?;
    take(chosen_rows(sheet, request.options, notes)?, notes)
}

fn chosen_rows<'a>(
    mut sheet: Sheet<'a>,
    options: &ReadOptions,
    notes: &mut Notes,
) -> Result<Sheet<'a>> {
    if let Some(conditions) = &options.r#where {
        sheet.keep_where(conditions, notes)?;
    }
    Ok(sheet)
}

/// The `parameters` that the file has and its other columns of numbers but a row index, with their names. NaN marks
/// a missing value.
pub(super) fn read_named(
    bytes: &[u8],
    parameters: &[String],
    options: &ReadOptions,
) -> Result<(Vec<String>, Matrix)> {
    // It chooses among the rows of the data.
    let options = &ReadOptions {
        r#where: None,
        ..options.clone()
    };
    let expected = &Expected::new(parameters.iter().map(String::as_str));
    let request = Request {
        options,
        expected,
        limit: &limits::PAIRS,
    };
    with_sheet_of(bytes, &request, &mut Notes::default(), |sheet, _| {
        named_columns(&sheet, parameters)
    })
}

fn named_columns(sheet: &Sheet, parameters: &[String]) -> Result<(Vec<String>, Matrix)> {
    let Some(header) = &sheet.header else {
        return Err(Error::input(
            "it has no header",
            "name each column in the first row",
        ));
    };
    let named = sheet.find(parameters.iter().map(String::as_str))?;
    let is_kept = |&j: &usize| {
        named.contains(&Some(j)) || (sheet.kinds[j] == Kind::Number && !sheet.is_index(j))
    };
    let kept: Vec<usize> = (0..header.len()).filter(is_kept).collect();
    let mut values = Matrix::zeros(sheet.rows.len(), kept.len());
    for (i, row) in sheet.rows.iter().enumerate() {
        for (value, &j) in values.row_mut(i).iter_mut().zip(&kept) {
            *value = sheet.value(row, j)?;
        }
    }
    let name = |&j: &usize| {
        if header[j].is_empty() {
            sheet.name(j)
        } else {
            header[j].clone()
        }
    };
    Ok((kept.iter().map(name).collect(), values))
}

/// A CSV file as this library writes it: a header, and a number or NaN in every cell.
pub(crate) fn read_verbatim(bytes: &[u8]) -> Result<(Vec<String>, Matrix)> {
    let damaged = |why: &dyn std::fmt::Display| {
        Error::input(
            format!("it has been changed or cut short ({why})"),
            "run the estimate again",
        )
    };
    let mut reader = csv::Reader::from_reader(bytes);
    let names: Vec<String> = reader
        .headers()
        .map_err(|error| damaged(&error))?
        .iter()
        .map(|name| name.trim_start_matches('\'').into())
        .collect();
    let rows: Vec<Vec<f64>> = reader
        .deserialize()
        .collect::<Result<_, _>>()
        .map_err(|error| damaged(&error))?;
    if rows.is_empty() {
        return Err(damaged(&"values are missing"));
    }
    let values = Matrix::from_rows(names.len(), rows);
    Ok((names, values))
}
