//! A Stata data set's columns, with their value labels and long strings.

use std::io::Cursor;

use dta::stata::dta::dta_reader::DtaReader;
use dta::stata::dta::long_string_table::LongStringTable;
use dta::stata::dta::record_reader::RecordReader;
use dta::stata::dta::value::Value;
use dta::stata::dta::value_label_table::ValueLabelTable;
use dta::stata::dta::variable::Variable;

use super::cell::Cell;
use super::column::{Column, widened};
use super::container::Request;
use super::grid::require_width;
use super::needed;
use super::time::Time;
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

fn records(bytes: &[u8]) -> Result<RecordReader<Cursor<&[u8]>>> {
    let reader = DtaReader::new().from_reader(Cursor::new(bytes));
    let reader = reader.read_header().map_err(damaged)?;
    require_width(reader.header().variable_count() as usize)?;
    let mut reader = reader.read_schema().map_err(damaged)?;
    reader.skip_to_end().map_err(damaged)?;
    reader.into_record_reader().map_err(damaged)
}

pub(super) fn read(bytes: &[u8], request: &Request) -> Result<Vec<Column>> {
    let first = records(bytes)?;
    let rows = usize::try_from(first.header().observation_count()).unwrap_or(usize::MAX);
    request.limit.check(rows)?;
    let (variables, encoding) = (first.schema().variables().to_vec(), first.encoding());
    let (mut strings, mut labels) = (LongStringTable::for_reading(), ValueLabelTable::new());
    let mut rest = first.seek_long_strings().map_err(damaged)?;
    rest.read_remaining_into(&mut strings).map_err(damaged)?;
    let mut rest = rest.into_value_label_reader().map_err(damaged)?;
    rest.read_remaining_into(&mut labels).map_err(damaged)?;
    let empty = |variable: &Variable| {
        let entries = labels
            .get(variable.value_label_name())
            .into_iter()
            .flat_map(|set| set.entries());
        Column {
            labels: entries
                .map(|entry| (entry.value(), entry.label().into()))
                .collect(),
            ..Column::named(variable.name())
        }
    };
    needed::columns(request, [rows, variables.len()], |needed, rows| {
        let (mut records, mut columns) =
            (records(bytes)?, Vec::from_iter(variables.iter().map(empty)));
        for _ in 0..rows {
            let record = records.read_lazy_record().map_err(damaged)?;
            let record = record.ok_or_else(|| damaged("rows are missing"))?;
            for &j in needed {
                let cells = &mut columns[j].cells;
                match record.value(j).map_err(damaged)? {
                    Value::LongStringRef(at) => {
                        let long = strings.get(&at);
                        let text = long.as_ref().and_then(|own| own.data_str(encoding));
                        cells.push((&text.unwrap_or_default()).into());
                    }
                    value => cells.push(cell(&value, variables[j].format())),
                }
            }
        }
        Ok(columns)
    })
}

/// A number is a time under a format such as `%td` or `%tm`.
fn cell<'a>(value: &'a Value, format: &str) -> Cell<'a> {
    let number = match value {
        Value::Byte(x) => x.present().map(f64::from),
        Value::Int(x) => x.present().map(f64::from),
        Value::Long(x) => x.present().map(f64::from),
        Value::Float(x) => x.present().map(widened),
        Value::Double(x) => x.present(),
        Value::String(text) => return text.into(),
        Value::LongStringRef(_) => None,
    };
    let Some(x) = number else {
        return Cell::Empty;
    };
    let moment = |days: f64| Time::counted(((days - DAYS_TO_1970) * 86_400e3).round() as i64, "ms");
    let period =
        |in_year: u8| Time::of_period((x - 10.0 * f64::from(in_year)).floor() as i64, in_year);
    let time = match format.trim_start_matches(['%', '-']).as_bytes() {
        [b't', b'd', ..] | [b'd', ..] => moment(x),
        [b't', b'c' | b'C', ..] => moment(x / 86_400e3),
        [b't', b'w', ..] => period(52),
        [b't', b'm', ..] => period(12),
        [b't', b'q', ..] => period(4),
        [b't', b'h', ..] => period(2),
        _ => return Cell::Number(x),
    };
    time.map_or(Cell::Empty, Cell::Time)
}
