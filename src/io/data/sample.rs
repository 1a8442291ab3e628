//! From a sheet's columns to the model's sample: missing values, and prices to returns.

use super::cell::{Cell, shown};
use super::sheet::Sheet;
use super::{Missing, Notes, ReadOptions, Reading, Wanted};
use crate::numeric::{is_finite, mean};
use crate::study::RowNames;
use crate::words::{flag, setting};
use crate::{Error, Matrix, Result, words};

/// The model's columns, with the rows put in order.
pub(super) fn arrange(
    sheet: &mut Sheet,
    model: &Wanted,
    options: &ReadOptions,
    notes: &mut Notes,
) -> Result<Vec<usize>> {
    if options.wants_returns() && model.columns.len() != 1 {
        return Err(Error::input(
            format!(
                "{} takes one series, and the model has {}",
                setting("transform", "returns"),
                model.columns.len()
            ),
            "transform the columns yourself",
        ));
    }
    if model.columns.len() == 1 && options.column.is_none() {
        sheet.stand_upright();
    }
    let chosen = sheet.choose(model, options, notes)?;
    match (model.keys, model.time()) {
        ([], Some(time)) => sheet.sort_by_column(chosen[time], notes)?,
        ([], None) => sheet.sort_by_time(&sheet.not_for_time(&chosen, model), notes)?,
        _ => {}
    }
    if options.first_obs.is_some() || options.nobs.is_some() {
        keep_span(sheet, options, notes)?;
    }
    Ok(chosen)
}

/// Keeps the rows that `first_obs` and `nobs` ask for.
fn keep_span(sheet: &mut Sheet, options: &ReadOptions, notes: &mut Notes) -> Result<()> {
    let (all, first) = (sheet.rows.len(), options.first_obs.unwrap_or(1));
    let last = options
        .nobs
        .map_or(all.max(first), |count| first - 1 + count);
    if last > all {
        return Err(Error::input(
            format!("first_obs and nobs ask for row {last}, and there are {all}"),
            format!("for every row, give {} alone", setting("first_obs", "1")),
        ));
    }
    if (first, last) != (1, all) {
        notes.push(format!("rows {first} to {last} of {all} are used"));
    }
    sheet.rows = sheet.rows[first - 1..last].into();
    Ok(())
}

/// The sample in the `chosen` columns of a sheet whose rows are in order.
pub(super) fn gather(
    sheet: &Sheet,
    chosen: &[usize],
    model: &Wanted,
    options: &ReadOptions,
    notes: &mut Notes,
) -> Result<Reading> {
    let wants_returns = options.wants_returns();
    let mut sample = Matrix::zeros(sheet.rows.len(), chosen.len());
    for (at, (&j, name)) in chosen.iter().zip(model.columns).enumerate() {
        // The first key tells units apart, and any other orders their rows.
        let values = match model.keys.iter().position(|key| key == name) {
            _ if let Some(category) = model.category(name) => sheet.level_values(j, category)?,
            key if model.time() == Some(at)
                && let Some(timing) = model.timing().filter(|own| own.is_read || key.is_none()) =>
            {
                sheet.time_values(j, timing, notes)?
            }
            Some(key) => sheet.labels(j, key > 0, notes)?,
            None => series(sheet, j, wants_returns, notes)?,
        };
        for (i, x) in values.into_iter().enumerate() {
            sample.row_mut(i)[at] = x;
        }
    }
    sheet.remark_on_times(chosen, model, notes);
    let mut rows: Vec<usize> = sheet.rows.iter().map(|row| row.line).collect();
    if !is_finite(sample.values()) {
        let is_models_own = options.missing.is_none() && !wants_returns && (model.has_gaps)();
        if !is_models_own {
            refuse_infinite(sheet, chosen, &sample)?;
        }
        if !is_models_own && options.missing != Some(Missing::Keep) {
            let missing = options.missing.unwrap_or_default();
            let complete = complete_rows(sheet, (chosen, model), &sample, missing, notes)?;
            sample.retain(&complete);
            rows = (0..rows.len())
                .filter(|&i| complete[i])
                .map(|i| rows[i])
                .collect();
        }
    }
    if wants_returns {
        sample = returns(sample.values());
        rows.remove(0);
    }
    Ok(Reading {
        sample,
        rows,
        labels: None,
        names: RowNames::default(),
    })
}

fn refuse_infinite(sheet: &Sheet, chosen: &[usize], sample: &Matrix) -> Result<()> {
    for (at, &j) in chosen.iter().enumerate() {
        if let Some(cell) = first_cell(sheet, j, &sample.column(at), |x| x.is_infinite()) {
            return Err(Error::input(
                format!("{cell} is not finite"),
                format!(
                    "correct that {}, or write NA for a missing value",
                    sheet.noun
                ),
            ));
        }
    }
    Ok(())
}

/// Which rows have every value. The others are refused unless the user has asked to drop them.
fn complete_rows(
    sheet: &Sheet,
    (chosen, model): (&[usize], &Wanted),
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
        let count = lines.len();
        let plural = if count == 1 { "" } else { "s" };
        let places = format!("{}{plural} {}", sheet.noun, words::list(lines));
        notes.warn(
            "rows-dropped",
            format!(
                "dropped the rows with missing values, {count} of {}, at {places}",
                complete.len()
            ),
        );
        return Ok(complete);
    }
    let row = sheet.rows[first / chosen.len()];
    let column = chosen[first % chosen.len()];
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
        0 => "no row is complete; check that these are the right columns".into(),
        1 => format!(
            "add {}; only rows at the ends lack values, so that leaves no gap",
            setting("missing", "drop")
        ),
        _ if (0..chosen.len())
            .any(|at| model.is_covariate(at) && sample.rows().any(|row| row[at].is_nan())) =>
        {
            format!(
                "simulations need every covariate: fill it in, or add {} to leave the row out",
                setting("missing", "drop")
            )
        }
        _ => {
            format!(
                "fill it in, or add {} to close the gap, or {} to give simulations the same gap",
                setting("missing", "drop"),
                setting("missing", "keep")
            )
        }
    };
    Err(Error::input(
        format!(
            "{}: `{}` is missing ({cell})",
            sheet.place(&row),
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
        "{}: `{}` in `{}`",
        sheet.place(&row),
        shown(row.get(column)),
        sheet.name(column)
    ))
}

/// A column of observations, in which NaN marks a missing value.
fn series(sheet: &Sheet, column: usize, are_prices: bool, notes: &mut Notes) -> Result<Vec<f64>> {
    let values = sheet.observations(column, notes)?;
    let name = sheet.name(column);
    let first = |is_odd| first_cell(sheet, column, &values, is_odd);
    if let Some(cell) = first(|&x| x <= 0.0).filter(|_| are_prices) {
        // About half of all returns are negative, and most are small.
        let could_be_returns = 5 * values.iter().filter(|&&x| x <= 0.0).count() > values.len();
        let fix = if could_be_returns {
            format!(
                "leave out {} if these are returns already",
                setting("transform", "returns")
            )
        } else {
            format!(
                "correct it, or give it to {} if it marks a missing value",
                flag("na")
            )
        };
        return Err(Error::input(format!("{cell} is not a price"), fix));
    }
    if sheet
        .cells(column)
        .any(|cell| matches!(cell, Cell::Percent(_)) || cell.text().ends_with('%'))
    {
        notes.push(format!("`{name}` has percent signs: 1.5% is read as 1.5"));
    }
    Ok(values)
}

/// Logs are subtracted, since the ratio of two prices can overflow. A missing price leaves two returns missing.
fn returns(prices: &[f64]) -> Matrix {
    let returns: Vec<f64> = prices
        .windows(2)
        .map(|pair| 100.0 * (pair[1].ln() - pair[0].ln()))
        .collect();
    let known: Vec<f64> = returns.iter().copied().filter(|x| !x.is_nan()).collect();
    let centre = mean(&known);
    returns
        .iter()
        .map(|x| x - centre)
        .collect::<Vec<_>>()
        .into()
}
