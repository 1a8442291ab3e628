//! A Parquet file as cells.

use parquet::file::metadata::FileMetaData;
use parquet::file::reader::{FileReader, SerializedFileReader};
use parquet::record::Field;

use super::grid::Grid;
use super::{cell, dates};
use crate::limits::{self, Limit};
use crate::{Error, Result};

/// The name under which pandas stores an index that has none.
const PANDAS_INDEX: &str = "__index_level_0__";

pub(super) fn is_parquet(bytes: &[u8]) -> bool {
    // A text file may begin with a column named PAR1, but has no page header after it.
    bytes.starts_with(b"PAR1") && (bytes.ends_with(b"PAR1") || bytes.get(4) == Some(&0x15))
}

fn damaged(error: impl std::fmt::Display) -> Error {
    Error::input(
        format!("it is not a Parquet file that can be read ({error})"),
        "save it again with snappy, gzip or zstd compression, or as CSV",
    )
}

pub(super) fn read(bytes: &[u8], limit: &Limit) -> Result<Grid> {
    // The crate panics on some damaged pages.
    std::panic::catch_unwind(|| cells(bytes, limit))
        .unwrap_or_else(|_| Err(damaged("a page is damaged")))
}

fn cells(bytes: &[u8], limit: &Limit) -> Result<Grid> {
    let reader =
        SerializedFileReader::new(bytes::Bytes::copy_from_slice(bytes)).map_err(damaged)?;
    let about = reader.metadata().file_metadata();
    let names = about.schema().get_fields().iter().map(|field| field.name());
    let rows = usize::try_from(about.num_rows()).map_err(damaged)?;
    limit.check(rows)?;
    limits::CELLS.check(rows.saturating_mul(names.len()))?;
    let periods = periods(about);
    let heading = |name| match name {
        _ if periods.iter().any(|period| period == name) => "period",
        PANDAS_INDEX => "index",
        _ => name,
    };
    let mut grid = Grid::with_header(names.map(heading))?;
    for (line, row) in (1..=rows).zip(reader.get_row_iter(None).map_err(damaged)?) {
        grid.start_row(line, false);
        for (_, field) in row.map_err(damaged)?.get_column_iter() {
            grid.push(&text(field))?;
        }
    }
    Ok(grid)
}

/// The columns in which pandas stores periods, as plain numbers.
fn periods(about: &FileMetaData) -> Vec<String> {
    let note = about.key_value_metadata().and_then(|notes| {
        notes
            .iter()
            .find(|note| note.key == "pandas")?
            .value
            .as_ref()
    });
    let note: serde_json::Value = note
        .and_then(|text| serde_json::from_str(text).ok())
        .unwrap_or_default();
    let columns = note["columns"].as_array().into_iter().flatten();
    let periods = columns.filter(|column| {
        column["numpy_type"]
            .as_str()
            .is_some_and(|kind| kind.starts_with("period"))
    });
    periods
        .filter_map(|column| Some(column["field_name"].as_str()?.into()))
        .collect()
}

/// Times in nanoseconds come as plain numbers, which are known by their size.
fn text(field: &Field) -> String {
    let time = |seconds: f64| dates::text(seconds).unwrap_or_default();
    match field {
        Field::Null => String::new(),
        Field::Bool(flag) => u8::from(*flag).to_string(),
        Field::Float(x) => cell::native_text(cell::widened(*x)),
        Field::Double(x) => cell::native_text(*x),
        Field::Decimal(_) | Field::Float16(_) => field
            .to_string()
            .parse()
            .map_or(String::new(), cell::native_text),
        Field::Str(text) => text.clone(),
        Field::Date(days) => time(f64::from(*days) * 86_400.0),
        Field::TimestampMillis(count) => time(*count as f64 / 1e3),
        Field::TimestampMicros(count) => time(*count as f64 / 1e6),
        other => other.to_string(),
    }
}
