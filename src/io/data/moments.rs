//! Files of moments and of their covariance, whose rows have names and not times.

use std::path::Path;

use super::cell::{Cell, Kind, shown};
use super::container::{self, Contents, Request};
use super::grid::{Row, SAMPLE};
use super::header::Expected;
use super::layout::Layout;
use super::sheet::Sheet;
use super::{Notes, ReadOptions, names};
use crate::io::files;
use crate::{Error, Matrix, Result, limits, words};

const ERRORS: [&str; 12] = [
    "se",
    "s.e.",
    "s.e",
    "stderr",
    "std_err",
    "std._err.",
    "std.err",
    "std_error",
    "std._error",
    "std.error",
    "standard_error",
    "sd",
];
const VALUES: [&str; 8] = [
    "value",
    "estimate",
    "data",
    "observed",
    "empirical",
    "target",
    "moment",
    "mean",
];

/// Numbers, with the names of their rows and of their columns where the file gives them.
struct Labelled {
    rows: Option<Vec<String>>,
    columns: Option<Vec<String>>,
    values: Matrix,
}

/// Empirical moments as a file gives them.
pub(crate) struct Moments {
    pub names: Vec<String>,
    pub values: Vec<f64>,
    pub errors: Option<Vec<f64>>,
}

/// The column that lists the moments: the first, unless another has more of their names.
fn column_of_names(rows: &[Row], expected: &Expected) -> usize {
    let rows = &rows[..rows.len().min(SAMPLE)];
    let width = rows.iter().map(Row::len).max().unwrap_or(0);
    let count = |j: usize| expected.count(rows.iter().map(|row| row.get(j)));
    (0..width)
        .rev()
        .max_by_key(|&j| count(j).max(1))
        .unwrap_or(0)
}

/// A row with a value, or one that a moment's name in the column `names` shows should have had one.
fn is_entry(row: &Row, names: usize, expected: &Expected) -> bool {
    let is_number = |cell: Cell| cell.kind() == Kind::Number && !cell.text().starts_with('\'');
    let name = row.get(names);
    let others = || (0..row.len()).filter(|&j| j != names).map(|j| row.get(j));
    let is_empty_entry =
        row.len() > 1 && expected.count([name]) > 0 && others().all(Cell::is_missing);
    // Moments may go by numbers, such as ages.
    let has_numeric_names = row.filled() > 2
        && !is_number(name)
        && others().all(|cell| expected.has(cell))
        && !expected.has(name);
    let has_value = others().any(|cell| is_number(cell) && !expected.has(cell));
    let is_heading = (expected.count(others()) > 0 && !has_value) || has_numeric_names;
    !row.is_comment && !is_heading && (row.cells().any(is_number) || is_empty_entry)
}

fn layout<'a>(rows: &[Row<'a>], expected: &Expected) -> Result<Layout<'a>> {
    let rows: Vec<Row> = rows
        .iter()
        .copied()
        .filter(|row| !row.is_blank() && !row.is_comment)
        .collect();
    let names = column_of_names(&rows, expected);
    let end = rows
        .iter()
        .rposition(|row| is_entry(row, names, expected))
        .ok_or_else(|| super::shape::no_table(&rows))?;
    // A line with no value is the header, or a title above it, unless it is marked as missing.
    let is_inside = |row: &Row| {
        is_entry(row, names, expected)
            || (0..row.len())
                .filter(|&j| j != names || row.filled() < 2)
                .all(|j| row.get(j).is_missing())
    };
    let start = rows[..end]
        .iter()
        .rposition(|row| !is_inside(row))
        .map_or(0, |above| above + 1);
    let end = end + rows[end..].iter().take_while(|row| is_inside(row)).count();
    let end = end
        + rows[end..]
            .iter()
            .take_while(|row| expected.count([row.get(names)]) > 0)
            .count();
    let body = rows[start..end].to_vec();
    let width = body.iter().map(Row::filled).max().unwrap_or(0);
    if let Some(row) = rows[..start].iter().rev().skip(1).find(|row| {
        is_entry(row, names, expected)
            && (row.filled() == width && width > 2 || expected.count(row.cells()) > 0)
    }) {
        let cause = format!(
            "line {} (`{}`) parts line {} from the other moments",
            rows[start - 1].line,
            rows[start - 1].shown(),
            row.line
        );
        return Err(Error::input(
            cause,
            "give one table, with a number in each of its rows",
        ));
    }
    let header = start.checked_sub(1).map(|at| rows[at]).filter(|row| {
        row.filled() + 1 >= width
            && (row.filled() > 1 || width == 1 || expected.count(row.cells()) > 0)
    });
    let header = header.map(|row| {
        // R gives its row names no heading.
        let lead = std::iter::repeat_n(Cell::Empty, width.saturating_sub(row.filled()));
        lead.chain(row.cells()).take(width).map(unguarded).collect()
    });
    Ok(Layout::new(header, body, width, "line"))
}

/// An apostrophe keeps a name text in a spreadsheet.
fn unguarded(name: Cell) -> String {
    name.to_string().trim_start_matches('\'').into()
}

fn read(path: &Path, known: &[String], options: &ReadOptions) -> Result<Labelled> {
    let bytes = files::read(path, &limits::DATA_BYTES)?;
    let expected = &Expected::new(known.iter().map(String::as_str));
    let options = &ReadOptions {
        decimal: options.decimal,
        sheet: options.sheet.clone(),
        ..ReadOptions::default()
    };
    let parse = || {
        let request = Request {
            options,
            expected,
            series: &[],
            limit: &limits::COLUMNS,
        };
        let (contents, _) = container::open(&bytes, &request, &mut Notes::default())?;
        let layout = match &contents {
            Contents::Text(lines) => Layout {
                separator: lines.separator,
                ..layout(&lines.rows(), expected)?
            },
            Contents::Workbook(sheet) => layout(&sheet.rows(), expected)?,
            Contents::Columns(columns) => Layout::of_columns(columns)?,
        };
        let sheet = Sheet::of(layout, options)?;
        let columns = 0..sheet.kinds.len();
        let is_label = |cell: Cell| cell.text().starts_with('\'') || expected.has(cell);
        let is_headed = sheet
            .heading(0)
            .is_some_and(|name| names::plain(name) == "name");
        let has_numeric_labels = columns.len() > 1 && (is_headed || sheet.cells(0).all(is_label));
        let label = columns
            .clone()
            .rev()
            .filter(|&j| sheet.kinds[j] == Kind::Text || (j == 0 && has_numeric_labels))
            .max_by_key(|&j| expected.count(sheet.cells(j)));
        let is_index = |j: usize| {
            let leads =
                label.is_some_and(|label| j < label) || (j == 0 && sheet.heading(0) == Some(""));
            let is_named = sheet.heading(j).is_some_and(|name| {
                expected.has(name)
                    || [&VALUES[..], &ERRORS]
                        .concat()
                        .contains(&names::plain(name).as_str())
            });
            label == Some(j)
                || sheet.is_label(j)
                || (leads && !is_named && sheet.whole_numbers(j).is_some())
        };
        let has_values = |&j: &usize| sheet.kinds[j] == Kind::Number && !is_index(j);
        let columns: Vec<usize> = columns.filter(has_values).collect();
        let cells = sheet
            .rows
            .iter()
            .flat_map(|row| columns.iter().map(|&j| sheet.value(row, j)));
        let values: Vec<f64> = cells.collect::<Result<_>>()?;
        if values.is_empty() {
            return Err(super::shape::no_table(&sheet.rows));
        }
        Ok(Labelled {
            rows: label.map(|j| sheet.cells(j).map(unguarded).collect()),
            columns: sheet
                .header
                .as_ref()
                .map(|header| columns.iter().map(|&j| header[j].clone()).collect()),
            values: Matrix::new(values, columns.len()),
        })
    };
    parse().map_err(files::in_file(path))
}

impl Labelled {
    /// With the moments down the rows, if their names run across.
    fn upright(self, known: &[String]) -> Self {
        let count = |labels: &Option<Vec<String>>| {
            labels
                .iter()
                .flatten()
                .filter(|name| names::position(known, name).is_some())
                .count()
        };
        let is_across = count(&self.columns) > count(&self.rows)
            || (self.rows.is_none() && self.values.len() == 1);
        if !is_across {
            return self;
        }
        let values = Matrix::from_rows(
            self.values.len(),
            (0..self.values.width()).map(|j| self.values.column(j)),
        );
        Self {
            rows: self.columns,
            columns: self.rows,
            values,
        }
    }

    fn column(&self, spellings: &[&str]) -> Option<usize> {
        let columns = self.columns.as_ref()?;
        spellings
            .iter()
            .find_map(|name| names::position(columns, name))
    }
}

/// A name, a value and perhaps a standard error for each moment, down or across. `known` are the model's statistics.
pub(crate) fn read_moments(
    path: &Path,
    known: &[String],
    options: &ReadOptions,
) -> Result<Moments> {
    let table = read(path, known, options)?.upright(known);
    let errors = table.column(&ERRORS);
    let others: Vec<usize> = (0..table.values.width())
        .filter(|&j| Some(j) != errors)
        .collect();
    let only = others.first().copied().filter(|_| others.len() == 1);
    let refuse = |cause: &str, fix: &str| Err(files::in_file(path)(Error::input(cause, fix)));
    let Some(values) = only.or(table.column(&VALUES)) else {
        return refuse(
            "it does not say which numbers are the moments",
            "give it the header name,value or name,value,se",
        );
    };
    let Some(names) = table
        .rows
        .or_else(|| (table.values.len() == known.len()).then(|| known.to_vec()))
    else {
        return refuse(
            "its moments have no names",
            &format!("name each as one of {}", words::list(known)),
        );
    };
    let errors = errors.map(|j| table.values.column(j));
    Ok(Moments {
        names,
        values: table.values.column(values),
        errors,
    })
}

/// The places in `labels` of the moments' `names`, which must be the same ones.
fn places(labels: &[String], names: &[String]) -> Result<Vec<usize>> {
    let lacking = words::list(
        names
            .iter()
            .filter(|name| names::position(labels, name).is_none()),
    );
    let extra = words::list(
        labels
            .iter()
            .filter(|label| names::position(names, label).is_none())
            .map(shown),
    );
    let faults = [("it lacks", lacking), ("it has", extra)]
        .into_iter()
        .filter(|(_, list)| !list.is_empty());
    let faults = Vec::from_iter(faults.map(|(lead, list)| format!("{lead} {list}"))).join(", and ");
    if !faults.is_empty() || labels.len() != names.len() {
        let faults = if faults.is_empty() {
            "one is there twice".into()
        } else {
            faults
        };
        return Err(Error::input(
            format!("its names do not match the moments': {faults}"),
            "give just the same moments in both",
        ));
    }
    Ok(names
        .iter()
        .filter_map(|name| names::position(labels, name))
        .collect())
}

pub(crate) fn from_errors(names: &[String], errors: &[f64]) -> Result<Matrix> {
    let mut matrix = Matrix::zeros(errors.len(), errors.len());
    for (j, (name, error)) in names.iter().zip(errors).enumerate() {
        if !(error.is_finite() && *error > 0.0) {
            return Err(Error::input(
                format!("the standard error of `{name}` is {error}"),
                "give a positive one, with no brackets",
            ));
        }
        matrix.row_mut(j)[j] = error * error;
    }
    Ok(matrix)
}

/// A square matrix for the moments of these `names`, in their order; or a column of their standard errors.
pub(crate) fn read_square(path: &Path, names: &[String], options: &ReadOptions) -> Result<Matrix> {
    let table = read(path, names, options)?;
    let order = |labels: &Option<Vec<String>>, count: usize| match labels {
        Some(labels)
            if !labels.iter().all(|label| names::is_placeholder(label))
                || places(labels, names).is_ok() =>
        {
            places(labels, names)
        }
        _ => Ok((0..count).collect()),
    };
    let arrange = || {
        if let Some(j) = table.column(&ERRORS).filter(|&j| {
            names::position(names, &table.columns.as_deref().unwrap_or_default()[j]).is_none()
        }) {
            return from_errors(
                names,
                &table
                    .values
                    .select_rows(order(&table.rows, table.values.len())?)
                    .column(j),
            );
        }
        if table.values.len() != table.values.width() {
            let cause = format!(
                "it has {} rows and {} columns of numbers",
                table.values.len(),
                table.values.width()
            );
            return Err(Error::input(
                cause,
                "give a square matrix, or standard errors under the header name,se",
            ));
        }
        // Names on one side stand for both.
        let rows = order(
            &table.rows.clone().or(table.columns.clone()),
            table.values.len(),
        )?;
        let has_names = |labels: &Vec<String>| {
            !labels.iter().all(|label| names::is_placeholder(label))
                || places(labels, names).is_ok()
        };
        let columns = order(
            &table
                .columns
                .clone()
                .filter(has_names)
                .or(table.rows.clone()),
            table.values.width(),
        )?;
        Ok(table.values.select_rows(rows).select_columns(&columns))
    };
    arrange().map_err(files::in_file(path))
}
