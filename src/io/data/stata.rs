//! A Stata data set as cells. Value labels are not applied.

use std::io::Cursor;

use dta::stata::dta::dta_reader::DtaReader;
use dta::stata::dta::value::Value;

use super::grid::Grid;
use super::{cell, dates};
use crate::limits::{self, Limit};
use crate::{Error, Result};

/// Stata counts time from 1960.
const DAYS_TO_1970: f64 = 3_653.0;

pub(super) fn is_stata(bytes: &[u8]) -> bool {
    // Before release 117: the release, the byte order and the file type.
    bytes.starts_with(b"<stata_dta>") || matches!(bytes, [102..=115, 1 | 2, 1, ..])
}

fn damaged(error: impl std::fmt::Display) -> Error {
    Error::input(
        format!("it is not a whole Stata file ({error})"),
        "save it again, or export it as CSV",
    )
}

pub(super) fn read(bytes: &[u8], limit: &Limit) -> Result<Grid> {
    let reader = DtaReader::new()
        .from_reader(Cursor::new(bytes))
        .read_header()
        .map_err(damaged)?;
    let rows = usize::try_from(reader.header().observation_count()).unwrap_or(usize::MAX);
    let width = reader.header().variable_count() as usize;
    limit.check(rows)?;
    limits::CELLS.check(rows.saturating_mul(width))?;
    limits::COLUMNS.check(width.saturating_sub(limits::PARAMETERS.most))?;
    let mut reader = reader.read_schema().map_err(damaged)?;
    reader.skip_to_end().map_err(damaged)?;
    let mut records = reader.into_record_reader().map_err(damaged)?;
    let variables = records.schema().variables().to_vec();
    let mut grid = Grid::with_header(variables.iter().map(|variable| variable.name()))?;
    let mut line = 0;
    while let Some(record) = records.read_record().map_err(damaged)? {
        line += 1;
        grid.start_row(line, false);
        for (variable, value) in variables.iter().zip(record.values()) {
            grid.push(&text(value, variable.format()))?;
        }
    }
    Ok(grid)
}

fn text(value: &Value, format: &str) -> String {
    let number = match value {
        Value::Byte(x) => x.present().map(f64::from),
        Value::Int(x) => x.present().map(f64::from),
        Value::Long(x) => x.present().map(f64::from),
        Value::Float(x) => x.present().map(cell::widened),
        Value::Double(x) => x.present(),
        Value::String(text) => return text.to_string(),
        // Equal long strings share a reference, which is all that a label needs.
        Value::LongStringRef(at) => {
            return format!("text {} of {}", at.observation(), at.variable());
        }
    };
    number.map_or(String::new(), |x| {
        as_time(x, format).unwrap_or_else(|| cell::native_text(x))
    })
}

/// The time that a number stands for under a format such as `%td` or `%tm`.
fn as_time(x: f64, format: &str) -> Option<String> {
    let period = |letter: char, in_year: f64| {
        Some(format!(
            "{}{letter}{}",
            1_960.0 + x.div_euclid(in_year),
            x.rem_euclid(in_year) + 1.0
        ))
    };
    match format.trim_start_matches(['%', '-']).as_bytes() {
        [b't', b'd', ..] | [b'd', ..] => dates::text((x - DAYS_TO_1970) * 86_400.0),
        [b't', b'c' | b'C', ..] => dates::text(x / 1e3 - DAYS_TO_1970 * 86_400.0),
        [b't', b'w', ..] => period('w', 52.0),
        [b't', b'm', ..] => period('m', 12.0),
        [b't', b'q', ..] => period('q', 4.0),
        [b't', b'h', ..] => period('h', 2.0),
        _ => None,
    }
}
