//! The one reader of users' tables. It gives the clean file's values or says what is ambiguous; it never guesses silently.
//!
//! A `container` holds text, a workbook or typed columns, as memory does. Each is seen as a `grid` of rows, whose every `cell`
//! keeps its type. In one of the `tables` of the first two, the `shape` of the data tells the `header` from the `body`. That `layout`
//! makes a `sheet`. The model's `columns`, put in `order`, are the `sample`; a table may also be split into many `sets`.

mod across;
mod body;
mod calendar;
mod categories;
mod cell;
mod codes;
mod column;
mod columns;
mod container;
mod dates;
mod filler;
mod frequency;
mod grid;
mod header;
mod ids;
mod layout;
mod matlab;
pub(crate) mod moments;
mod names;
mod needed;
mod notes;
mod number;
mod order;
mod parquet;
mod row_names;
mod sample;
mod sets;
mod shape;
mod sheet;
mod spacing;
mod stacked;
mod stata;
mod tables;
mod text;
mod time;
mod times;
mod workbook;

use std::collections::HashMap;
use std::path::Path;

use neural_moments_models::{Category, Timing};

pub(crate) use calendar::following;
use cell::Kind;
pub use column::{Cells, Column};
use container::Request;
use header::Expected;
use layout::Layout;
pub(crate) use names::position;
use notes::Notes;
pub(crate) use number::Decimal;
pub use sets::Part;
pub(crate) use sets::{SplitOptions, read_parts};
use sheet::Sheet;
pub(crate) use spacing::elapsed;
pub use time::Time;

use super::files;
use crate::limits;
use crate::option::{named_enum, options};
use crate::study::RowNames;
use crate::{Description, Error, Matrix, Monitor, Result};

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
        /// The first row to use, counted from 1 in the order of time
        first_obs: Option<usize> = None, up_to(1, limits::ROWS), flag("N");
        /// How many rows to use
        nobs: Option<usize> = None, up_to(1, limits::ROWS), flag("N");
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
            // Were both left out, a Dynare file's own would apply again.
            first_obs: self.first_obs.or(self.nobs).map(|_| 1),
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
    /// All that the model says of its columns, if it is the library's to read.
    pub description: Option<&'a Description>,
}

impl<'a> Wanted<'a> {
    /// Some `columns` of a model.
    pub(crate) fn of(
        description: &'a Description,
        columns: &'a [String],
        has_gaps: &'a dyn Fn() -> bool,
    ) -> Self {
        Self {
            columns,
            keys: &description.keys,
            has_gaps,
            description: Some(description),
        }
    }

    fn timing(&self) -> Option<&'a Timing> {
        self.description?.timing.as_ref()
    }

    /// The place among the columns of the one that dates the rows.
    fn time(&self) -> Option<usize> {
        let name = self.timing()?.column.as_ref()?;
        self.columns.iter().position(|own| own == name)
    }

    fn category(&self, name: &str) -> Option<&'a Category> {
        self.description?
            .categories
            .iter()
            .find(|own| own.column == name)
    }

    fn is_covariate(&self, at: usize) -> bool {
        (self.description).is_some_and(|own| own.covariates.contains(&self.columns[at]))
    }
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
    let split = SplitOptions {
        by: label.map(String::from),
        ..SplitOptions::default()
    };
    with_sheet(
        source,
        model,
        options,
        &split,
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

/// The model's categories that have only stand-ins, with the levels of the whole table.
pub(crate) fn read_levels(
    source: Source,
    model: &Wanted,
    options: &ReadOptions,
    split: &SplitOptions,
) -> Result<Vec<Category>> {
    with_sheet(
        source,
        model,
        options,
        split,
        &Monitor::default(),
        |sheet, notes| {
            let chosen = sheet.choose(model, options, notes)?;
            let columns = chosen.into_iter().zip(model.columns);
            let open =
                columns.filter(|(_, name)| model.category(name).is_some_and(|own| own.is_stand_in));
            open.map(|(j, name)| sheet.category(j, name)).collect()
        },
    )
}

/// What `take` makes of the table, whose header should also have the column that it is `split` by.
fn with_sheet<T>(
    source: Source,
    model: &Wanted,
    options: &ReadOptions,
    split: &SplitOptions,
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
            let labels = conditions
                .iter()
                .map(|(name, _)| *name)
                .chain(split.by.as_deref());
            let expected = &Expected::new(
                asked
                    .chain(labels)
                    .chain(model.columns.iter().map(String::as_str)),
            );
            if let Some(columns) =
                matlab::read(path, &bytes, expected).map_err(files::in_file(path))?
            {
                let source = Source::Memory(&columns);
                return with_sheet(source, model, options, split, monitor, take)
                    .map_err(files::in_file(path));
            }
            // Any column may turn out to be the prices, or be one of many series.
            let series = match &options.column {
                Some(names) => names.split(',').collect(),
                None if options.wants_returns() || split.is_wide() => Vec::new(),
                None => Vec::from_iter(model.columns.iter().map(String::as_str)),
            };
            let request = Request {
                options,
                expected,
                series: &series,
                limit: &limits::ROWS,
            };
            let upright =
                |sheet: Sheet, notes: &mut Notes| match sheet.turned(options, expected, notes)? {
                    Some((header, cells)) => {
                        let width = header.len();
                        let layout = Layout::new(Some(header), cells.rows(), width, "column");
                        take(Sheet::of(layout, options)?, notes)
                    }
                    None => take(sheet, notes),
                };
            with_sheet_of(&bytes, &request, notes, upright).map_err(files::in_file(path))
        }
        Source::Memory(columns) => {
            let record = layout::record(columns, model.columns);
            let layout = Layout::of_columns(record.as_deref().unwrap_or(columns))?;
            limits::ROWS.check(layout.rows.len())?;
            limits::CELLS.check(layout.rows.len().saturating_mul(layout.width))?;
            let mut sheet = Sheet::of(layout, options)?;
            sheet.is_in_memory = true;
            take(chosen_rows(sheet, options, notes)?, notes)
        }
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
    let (contents, table) = container::open(bytes, request, notes)?;
    let layout = Layout::find(&contents, table, request.expected, notes)?;
    let sheet = Sheet::of(layout, request.options)?;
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
        series: &[],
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
        named.contains(&Some(j))
            || (sheet.kinds[j] == Kind::Number && !sheet.is_index(j) && !sheet.is_label(j))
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
