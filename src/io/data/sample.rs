//! From a sheet's columns to the model's sample: missing values, and prices to returns.

use super::body::at_lines;
use super::grid::shown;
use super::sheet::Sheet;
use super::{Missing, Notes, ReadOptions, Transform};
use crate::numeric::mean;
use crate::{Description, Error, Matrix, Result};

/// Numbers that data vendors write for a missing value.
const SENTINELS: [f64; 4] = [-99.99, -999.0, -9_999.0, -99_999.0];

pub(super) fn extract(
    mut sheet: Sheet,
    model: &Description,
    options: &ReadOptions,
    notes: &mut Notes,
) -> Result<Matrix> {
    let wants_returns = options.transform == Transform::Returns;
    if wants_returns && model.columns.len() != 1 {
        return Err(Error::input(
            format!(
                "--transform returns takes one series, and the model has {}",
                model.columns.len()
            ),
            "transform the columns yourself",
        ));
    }
    if model.columns.len() == 1 && options.column.is_none() {
        sheet.stand_upright();
    }
    let chosen = sheet.choose(model, options, notes)?;
    if model.keys.is_empty() {
        sheet.sort_by_time(&chosen, notes)?;
    }
    let mut sample = Matrix::zeros(sheet.rows.len(), chosen.len());
    for (at, (&j, name)) in chosen.iter().zip(&model.columns).enumerate() {
        // The first key tells units apart, and any other orders their rows.
        let values = match model.keys.iter().position(|key| key == name) {
            Some(key) => sheet.labels(j, key > 0, notes)?,
            None => series(&sheet, j, wants_returns, notes)?,
        };
        if let Some(cell) = first_cell(&sheet, j, &values, |x| x.is_infinite()) {
            return Err(Error::input(
                format!("{cell} is not finite"),
                "correct or remove that line",
            ));
        }
        values
            .into_iter()
            .enumerate()
            .for_each(|(i, x)| sample.row_mut(i)[at] = x);
    }
    let complete = complete_rows(&sheet, &chosen, &sample, options.missing, notes)?;
    sample.retain(&complete);
    Ok(if wants_returns {
        returns(sample.values())
    } else {
        sample
    })
}

/// Which rows have every value. The others are refused unless the user has asked to drop them.
fn complete_rows(
    sheet: &Sheet,
    chosen: &[usize],
    sample: &Matrix,
    missing: Missing,
    notes: &mut Notes,
) -> Result<Vec<bool>> {
    let complete: Vec<bool> = sample
        .rows()
        .map(|row| !row.iter().any(|x| x.is_nan()))
        .collect();
    let Some(first) = sample.values().iter().position(|x| x.is_nan()) else {
        return Ok(complete);
    };
    let has_complete = complete.contains(&true);
    if missing == Missing::Drop && has_complete {
        let mut lines: Vec<usize> = (0..complete.len())
            .filter(|&i| !complete[i])
            .map(|i| sheet.rows[i].line)
            .collect();
        lines.sort_unstable();
        notes.push(format!(
            "dropped the rows with missing values, at {}",
            at_lines(&lines)
        ));
        return Ok(complete);
    }
    let (row, column) = (
        sheet.rows[first / chosen.len()],
        chosen[first % chosen.len()],
    );
    let cell = if row.get(column).is_empty() {
        "blank".into()
    } else {
        shown(row.get(column))
    };
    let stretches = complete
        .chunk_by(|a, b| a == b)
        .filter(|run| run[0])
        .count();
    let fix = match stretches {
        0 => "no row is complete; check that these are the right columns",
        1 => "add --missing drop; only rows at the ends lack values, so that leaves no gap",
        _ => "fill it in, or add --missing drop to close the gap",
    };
    Err(Error::input(
        format!(
            "line {}: `{}` is missing ({cell})",
            row.line,
            sheet.name(column)
        ),
        fix,
    ))
}

/// The first odd one of a column's `values`, as a message names it.
fn first_cell(
    sheet: &Sheet,
    column: usize,
    values: &[f64],
    is_odd: fn(&f64) -> bool,
) -> Option<String> {
    let row = sheet.rows[values.iter().position(is_odd)?];
    Some(format!(
        "line {}: `{}` in `{}`",
        row.line,
        shown(row.get(column)),
        sheet.name(column)
    ))
}

/// A column of observations, in which NaN marks a missing value.
fn series(sheet: &Sheet, column: usize, are_prices: bool, notes: &mut Notes) -> Result<Vec<f64>> {
    let (values, name) = (sheet.values(column)?, sheet.name(column));
    let first = |is_odd| first_cell(sheet, column, &values, is_odd);
    if let Some(cell) = first(|&x| x <= 0.0).filter(|_| are_prices) {
        return Err(Error::input(
            format!("{cell} is not a price"),
            "correct it, or leave out --transform returns if these are returns already",
        ));
    }
    if let Some(cell) = first(|x| SENTINELS.contains(x)) {
        notes.push(format!(
            "{cell} is read as a number; write NA if it marks a missing value"
        ));
    }
    if sheet.cells(column).any(|cell| cell.ends_with('%')) {
        notes.push(format!("`{name}` has percent signs: 1.5% is read as 1.5"));
    }
    Ok(values)
}

/// Logs are subtracted, since the ratio of two prices can overflow.
fn returns(prices: &[f64]) -> Matrix {
    let returns: Vec<f64> = prices
        .windows(2)
        .map(|pair| 100.0 * (pair[1].ln() - pair[0].ln()))
        .collect();
    let centre = mean(&returns);
    returns
        .iter()
        .map(|x| x - centre)
        .collect::<Vec<_>>()
        .into()
}
