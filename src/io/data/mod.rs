//! The one reader of users' tables. It gives the clean file's values or says what is ambiguous; it never guesses silently.

mod cell;
mod columns;
mod dates;
mod grid;
mod sheet;

use std::path::Path;

pub(crate) use cell::Decimal;
use cell::Kind;
use grid::Grid;
use sheet::Sheet;

use super::files;
use crate::numeric::mean;
use crate::words::{self, named_enum};
use crate::{Description, Error, Matrix, Monitor, Result, limits};

/// Choices made for the user, to be shown.
type Notes = Vec<String>;

named_enum! {
    /// What to do with a row that lacks a value.
    pub(crate) enum Missing {
        #[default]
        Refuse = "refuse",
        Drop = "drop",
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

#[derive(Clone, Debug, Default)]
pub(crate) struct ReadOptions {
    pub column: Option<String>,
    pub sheet: Option<String>,
    pub decimal: Option<Decimal>,
    pub missing: Missing,
    pub transform: Transform,
}

/// Where `name` stands among `names`: spelled exactly, or else in any letter case and with blanks for underscores.
pub(crate) fn position(names: &[String], name: &str) -> Option<usize> {
    let plain = |text: &str| text.trim().to_lowercase().replace(' ', "_");
    names
        .iter()
        .position(|other| other == name)
        .or_else(|| names.iter().position(|other| plain(other) == plain(name)))
}

/// The model's columns from a file, or from stdin for `-`.
pub(crate) fn read(
    path: &Path,
    model: &Description,
    options: &ReadOptions,
    monitor: &Monitor,
) -> Result<Matrix> {
    let mut notes = Notes::new();
    let sample = parse(&files::read(path, &limits::DATA_BYTES)?, model, options, &mut notes)
        .map_err(files::in_file(path))?;
    notes.iter().for_each(|note| monitor.notice(note));
    Ok(sample)
}

fn parse(bytes: &[u8], model: &Description, options: &ReadOptions, notes: &mut Notes) -> Result<Matrix> {
    let asked = options.column.iter().flat_map(|names| names.split(',')).map(String::from);
    let expected: Vec<String> = asked.chain(model.columns.iter().cloned()).collect();
    let mut sheet = Sheet::new(Grid::new(bytes, options, &limits::ROWS, notes)?, &expected, notes)?;
    let decimal = options.decimal.map_or_else(|| sheet.decimal(), Ok)?;
    let chosen = sheet.choose(&model.columns, options, decimal, notes)?;
    if model.keys.is_empty() {
        sheet.sort_by_date(&chosen, notes)?;
    }
    let read = |(&j, name): (&usize, &String)| {
        if model.keys.contains(name) { Ok(sheet.labels(j, decimal)) } else { sheet.numbers(j, decimal) }
    };
    let columns: Vec<Vec<f64>> = chosen.iter().zip(&model.columns).map(read).collect::<Result<_>>()?;
    if let Some(&j) = chosen.iter().find(|&&j| sheet.cells(j).any(|cell| cell.ends_with('%'))) {
        notes.push(format!("`{}` has percent signs: 1.5% is read as 1.5", sheet.name(j)));
    }

    let (mut sample, mut dropped) = (Matrix::zeros(0, chosen.len()), Vec::new());
    for (i, row) in sheet.rows.iter().enumerate() {
        let values: Vec<f64> = columns.iter().map(|column| column[i]).collect();
        let is_unusable = |x: &f64| !x.is_finite() || (options.transform == Transform::Returns && *x <= 0.0);
        let Some(at) = values.iter().position(is_unusable) else {
            sample.push(&values);
            continue;
        };
        let (line, cell, name) = (row.line, row.get(chosen[at]), sheet.name(chosen[at]));
        match (values[at], options.missing) {
            (x, Missing::Drop) if x.is_nan() => dropped.push(line),
            (x, _) if x.is_nan() => {
                let shown = if cell.is_empty() { "blank" } else { cell };
                return Err(Error::input(
                    format!("line {line}: `{name}` is missing ({shown})"),
                    "fill it in, or add --missing drop to close the gap",
                ));
            }
            (x, _) if x.is_finite() => {
                return Err(Error::input(
                    format!("line {line}: {cell} in `{name}` is not a price"),
                    "leave out --transform returns if these are returns already",
                ));
            }
            _ => {
                return Err(Error::input(
                    format!("line {line}: `{name}` is not finite ({cell})"),
                    "correct or remove that line",
                ));
            }
        }
    }
    if !dropped.is_empty() {
        notes.push(format!(
            "dropped {} rows with missing values, at lines {}",
            dropped.len(),
            words::list(&dropped)
        ));
    }
    if options.transform == Transform::Returns { returns(&sample) } else { Ok(sample) }
}

fn returns(prices: &Matrix) -> Result<Matrix> {
    if prices.width() != 1 {
        return Err(Error::input(
            format!("--transform returns takes one series, and the model has {}", prices.width()),
            "transform the columns yourself",
        ));
    }
    let returns: Vec<f64> = prices.values().windows(2).map(|pair| 100.0 * (pair[1] / pair[0]).ln()).collect();
    let centre = mean(&returns);
    Ok(returns.iter().map(|x| x - centre).collect::<Vec<_>>().into())
}

/// Every column of numbers but a row index, with its name. NaN marks a missing value.
pub(crate) fn read_named(bytes: &[u8], options: &ReadOptions) -> Result<(Vec<String>, Matrix)> {
    let mut notes = Notes::new();
    let sheet = Sheet::new(Grid::new(bytes, options, &limits::PAIRS, &mut notes)?, &[], &mut notes)?;
    if sheet.header.is_none() {
        return Err(Error::input("it has no header", "name each column in the first row"));
    }
    let decimal = options.decimal.map_or_else(|| sheet.decimal(), Ok)?;
    let kept: Vec<usize> =
        (0..sheet.kinds.len()).filter(|&j| sheet.kinds[j] == Kind::Number && !sheet.is_index(j)).collect();
    let mut values = Matrix::zeros(sheet.rows.len(), kept.len());
    for (at, &j) in kept.iter().enumerate() {
        sheet.numbers(j, decimal)?.into_iter().enumerate().for_each(|(i, x)| values.row_mut(i)[at] = x);
    }
    Ok((kept.iter().map(|&j| sheet.name(j)).collect(), values))
}

/// A CSV file as this library writes it: a header, and numbers in every cell.
pub(crate) fn read_verbatim(bytes: &[u8]) -> Result<(Vec<String>, Matrix)> {
    let damaged = |why: &dyn std::fmt::Display| {
        Error::input(format!("it has been changed or cut short ({why})"), "run the estimate again")
    };
    let mut reader = csv::Reader::from_reader(bytes);
    let names: Vec<String> = reader
        .headers()
        .map_err(|error| damaged(&error))?
        .iter()
        .map(|name| name.trim_start_matches('\'').into())
        .collect();
    let rows: Vec<Vec<f64>> =
        reader.deserialize().collect::<Result<_, _>>().map_err(|error| damaged(&error))?;
    if rows.is_empty() || !rows.iter().all(|row| crate::numeric::is_finite(row)) {
        return Err(damaged(&"values are missing"));
    }
    let values = Matrix::from_rows(names.len(), rows);
    Ok((names, values))
}
