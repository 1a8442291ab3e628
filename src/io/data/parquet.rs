//! A Parquet file's columns, with what pandas says of them.

use parquet::basic::{LogicalType, TimeUnit};
use parquet::file::metadata::FileMetaData;
use parquet::file::reader::{FileReader, SerializedFileReader};
use parquet::record::Field;
use parquet::schema::types::Type;
use serde_json::Value;

use super::cell::Cell;
use super::column::{Cells, Column, widened};
use super::container::Request;
use super::needed;
use super::time::Time;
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

pub(super) fn read(bytes: &[u8], request: &Request) -> Result<Vec<Column>> {
    // The crate panics on some damaged pages.
    std::panic::catch_unwind(|| columns(bytes, request))
        .unwrap_or_else(|_| Err(damaged("a page is damaged")))
}

fn columns(bytes: &[u8], request: &Request) -> Result<Vec<Column>> {
    let reader =
        SerializedFileReader::new(bytes::Bytes::copy_from_slice(bytes)).map_err(damaged)?;
    let about = reader.metadata().file_metadata();
    let (fields, pandas) = (about.schema().get_fields(), pandas_note(about));
    let index = pandas["index_columns"]
        .as_array()
        .map_or(&[][..], Vec::as_slice);
    let counts = Vec::from_iter(fields.iter().map(|field| Count::of(field, &pandas)));
    let rows = usize::try_from(about.num_rows()).map_err(damaged)?;
    let mut columns = needed::columns(request, [rows, fields.len()], |needed, rows| {
        let mut columns = Vec::from_iter(fields.iter().zip(&counts).map(|(field, count)| Column {
            is_index: index.iter().any(|name| name == field.name()),
            ..Column::named(match (field.name(), count) {
                (PANDAS_INDEX, Count::Duration(_)) => "time",
                (PANDAS_INDEX, _) => "index",
                (name, _) => name,
            })
        }));
        let projection = Type::group_type_builder(about.schema().name())
            .with_fields(needed.iter().map(|&j| fields[j].clone()).collect());
        let projection = projection.build().map_err(damaged)?;
        for row in reader
            .get_row_iter(Some(projection))
            .map_err(damaged)?
            .take(rows)
        {
            for (&j, (_, field)) in needed.iter().zip(row.map_err(damaged)?.get_column_iter()) {
                push(&mut columns[j].cells, field, counts[j]);
            }
        }
        Ok(columns)
    })?;
    let range = index.iter().find_map(|own| range_index(own, rows));
    let is_new = |range: &Column| columns.iter().all(|own| own.name != range.name);
    columns.extend(range.filter(is_new));
    Ok(columns)
}

fn pandas_note(about: &FileMetaData) -> Value {
    let mut notes = about.key_value_metadata().into_iter().flatten();
    let note = notes.find(|note| note.key == "pandas");
    note.and_then(|note| serde_json::from_str(note.value.as_ref()?).ok())
        .unwrap_or_default()
}

/// pandas keeps such an index in its note alone. One that only numbers the rows says nothing.
fn range_index(about: &Value, rows: usize) -> Option<Column> {
    let (start, step) = (about["start"].as_i64()?, about["step"].as_i64()?);
    let name = about["name"].as_str();
    let values = (0..rows as i64).map(|row| start.saturating_add(row.saturating_mul(step)));
    // Other tools keep the note when they drop or add rows.
    let span = about["stop"].as_i64()?.checked_sub(start)?.unsigned_abs();
    let is_current = step != 0 && span.div_ceil(step.unsigned_abs()) == rows as u64;
    (is_current && (name.is_some() || (start, step) != (0, 1))).then(|| Column {
        cells: Cells::Wholes(values.collect()),
        is_index: true,
        ..Column::named(name.unwrap_or("index"))
    })
}

/// What a column's 64-bit integers count, in a unit of NumPy or pandas.
#[derive(Clone, Copy)]
enum Count<'a> {
    Plain,
    Time(&'a str),
    Clock(&'a str),
    Duration(&'a str),
}

impl<'a> Count<'a> {
    fn of(field: &Type, pandas: &'a Value) -> Self {
        let mut columns = pandas["columns"].as_array().into_iter().flatten();
        let own = columns.find(|column| column["field_name"] == field.name());
        let dtype = own.and_then(|own| {
            own["numpy_type"]
                .as_str()?
                .strip_suffix(']')?
                .split_once('[')
        });
        match (field.get_basic_info().logical_type_ref(), dtype) {
            (Some(LogicalType::Timestamp(own)), _) if own.unit == TimeUnit::NANOS => {
                Self::Time("ns")
            }
            (Some(LogicalType::Time(own)), _) if own.unit == TimeUnit::NANOS => Self::Clock("ns"),
            (_, Some(("period", unit))) => Self::Time(unit),
            (_, Some(("timedelta64", unit))) => Self::Duration(unit),
            _ => Self::Plain,
        }
    }

    fn cell(self, count: i64) -> Cell<'static> {
        let seconds = |time: Time| time.start.and_utc().timestamp_micros() as f64 / 1e6;
        let cell = match self {
            Self::Plain => Some(Cell::Whole(count)),
            Self::Time(unit) => Time::counted(count, unit).map(Cell::Time),
            Self::Clock(unit) => Time::counted(count, unit).map(Time::clock).map(Cell::Time),
            Self::Duration(unit) => Time::counted(count, unit).map(seconds).map(Cell::Number),
        };
        cell.unwrap_or(Cell::Empty)
    }
}

fn push(cells: &mut Cells, field: &Field, count: Count) {
    let cell = match *field {
        Field::Null => Cell::Empty,
        Field::Bool(flag) => Cell::Truth(flag),
        Field::Byte(x) => Cell::Whole(x.into()),
        Field::Short(x) => Cell::Whole(x.into()),
        Field::Int(x) => Cell::Whole(x.into()),
        Field::UByte(x) => Cell::Whole(x.into()),
        Field::UShort(x) => Cell::Whole(x.into()),
        Field::UInt(x) => Cell::Whole(x.into()),
        Field::ULong(x) if x <= i64::MAX as u64 => Cell::Whole(x as i64),
        Field::Long(x) => count.cell(x),
        Field::Float(x) => Cell::Number(widened(x)),
        Field::Double(x) => Cell::Number(x),
        // Databases export ids so, and those may be too long for an f64.
        Field::Decimal(ref own) if own.scale() == 0 => {
            let text = field.to_string();
            let digits = text.trim_end_matches('.');
            return cells.push(digits.parse().map_or(Cell::Text(digits), Cell::Whole));
        }
        Field::Decimal(_) | Field::Float16(_) => {
            field.to_string().parse().map_or(Cell::Empty, Cell::Number)
        }
        Field::Str(ref text) => text.into(),
        Field::Date(days) => Count::Time("D").cell(days.into()),
        Field::TimeMillis(x) => Count::Clock("ms").cell(x.into()),
        Field::TimeMicros(x) => Count::Clock("us").cell(x),
        Field::TimestampMillis(x) => Count::Time("ms").cell(x),
        Field::TimestampMicros(x) => Count::Time("us").cell(x),
        _ => return cells.push(Cell::Text(&field.to_string())),
    };
    cells.push(cell);
}
