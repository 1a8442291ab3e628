//! A file as rows of text cells, whatever its container and separator.

use std::io::Cursor;

use calamine::{DataRef, Reader, Xlsx};
use csv::StringRecord;

use super::cell::{self, Decimal, Kind};
use super::{Notes, ReadOptions};
use crate::io::files::decode;
use crate::limits::{self, Limit};
use crate::{Error, Result, words};

/// Lines looked at to tell a file's layout.
pub(super) const SAMPLE: usize = 200;
/// What the parts of a workbook may unpack to.
const UNPACKED: u64 = 1 << 30;

pub(super) struct Row {
    /// Counted from 1, as an editor or spreadsheet shows it.
    pub line: usize,
    pub cells: StringRecord,
    pub is_comment: bool,
}

impl Row {
    pub fn get(&self, column: usize) -> &str {
        self.cells.get(column).unwrap_or_default()
    }

    /// The number of cells up to the last one that is filled.
    pub fn filled(&self) -> usize {
        (0..self.cells.len()).rfind(|&j| !self.cells[j].is_empty()).map_or(0, |last| last + 1)
    }
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Separator {
    Character(u8),
    Whitespace,
    Workbook,
}

pub(super) struct Grid {
    pub rows: Vec<Row>,
    pub separator: Separator,
}

impl Grid {
    pub fn new(bytes: &[u8], options: &ReadOptions, limit: &Limit, notes: &mut Notes) -> Result<Self> {
        if bytes.starts_with(b"PK\x03\x04") {
            return workbook(bytes, options.sheet.as_deref(), limit, notes);
        }
        if bytes.starts_with(b"\xd0\xcf\x11\xe0") {
            return Err(Error::input("it is an old or encrypted Excel workbook", "save it as xlsx or CSV"));
        }
        let text = decode(bytes)?;
        limit.check(text.bytes().filter(|&byte| byte == b'\n').count().saturating_sub(SAMPLE))?;
        limits::CELLS.check(text.bytes().filter(|byte| b",;\t|".contains(byte)).count())?;
        let declared = text
            .lines()
            .next()
            .and_then(|line| line.trim_matches('"').strip_prefix("sep="))
            .filter(|rest| rest.len() == 1);
        let separator = declared.map_or_else(
            || separator(&text, options.decimal),
            |rest| Ok(Separator::Character(rest.as_bytes()[0])),
        )?;
        let mut rows = Vec::new();
        let mut lines = text.lines().enumerate().skip(usize::from(declared.is_some()));
        while let Some((index, line)) = lines.next() {
            let comment = comment(line);
            let mut record = std::borrow::Cow::Borrowed(comment.unwrap_or(line));
            // A quoted cell may hold line breaks. A quote that never closes is only a stray character.
            if comment.is_none()
                && line.matches('"').count() % 2 == 1
                && let Some(extra) =
                    lines.clone().take(20).position(|(_, later)| later.matches('"').count() % 2 == 1)
                && lines.clone().take(extra).all(|(_, inner)| !inner.contains(|c: char| c.is_ascii_digit()))
            {
                lines
                    .by_ref()
                    .take(extra + 1)
                    .for_each(|(_, later)| *record.to_mut() += &format!(" {later}"));
            }
            let cells = split(&record, separator);
            limits::COLUMNS.check(cells.len().saturating_sub(limits::PARAMETERS.most))?;
            rows.push(Row { line: index + 1, cells, is_comment: comment.is_some() });
        }
        Ok(Self { rows, separator })
    }
}

/// The text of a comment line.
fn comment(line: &str) -> Option<&str> {
    let line = line.trim_start();
    // `#` may also head a column of row numbers.
    let is_cell = cell::is_spreadsheet_error(line)
        || line.starts_with("#,")
        || line.starts_with("#;")
        || line.starts_with("#\t");
    ["#", "%", "//"].iter().find_map(|mark| line.strip_prefix(mark)).filter(|_| !is_cell)
}

/// Splits one record. Quotes guard separators, and a doubled quote is one quote.
///
/// The `csv` crate cannot split on runs of blanks, and hides the blank lines that may be missing values.
fn split(line: &str, separator: Separator) -> StringRecord {
    let (mut cells, mut cell) = (StringRecord::with_capacity(line.len(), 4), String::new());
    let (mut is_quoted, mut was_quoted, mut characters) = (false, false, line.chars().peekable());
    let mut finish = |cell: &mut String, was_quoted: &mut bool| {
        if separator != Separator::Whitespace || !cell.is_empty() || *was_quoted {
            cells.push_field(
                cell.trim_matches(|c: char| c.is_whitespace() || c == '\u{200b}' || c == '\u{feff}'),
            );
        }
        cell.clear();
        *was_quoted = false;
    };
    while let Some(c) = characters.next() {
        let separates = if let Separator::Character(byte) = separator {
            c == char::from(byte)
        } else {
            c == ' ' || c == '\t'
        };
        match c {
            '"' if is_quoted && characters.next_if_eq(&'"').is_some() => cell.push('"'),
            '"' if is_quoted || cell.trim().is_empty() => (is_quoted, was_quoted) = (!is_quoted, true),
            _ if separates && !is_quoted => finish(&mut cell, &mut was_quoted),
            _ => cell.push(c),
        }
    }
    finish(&mut cell, &mut was_quoted);
    cells
}

/// The first separator that splits most lines into cells that make sense.
fn separator(text: &str, decimal: Option<Decimal>) -> Result<Separator> {
    let lines: Vec<&str> =
        text.lines().filter(|line| !line.trim().is_empty() && comment(line).is_none()).take(SAMPLE).collect();
    let numeric: Vec<&str> =
        lines.iter().copied().filter(|line| line.contains(|c: char| c.is_ascii_digit())).collect();
    let works = |&byte: &u8| {
        let holds_several = |cell: &str| {
            cell::kind(cell) == Kind::Text
                && cell.contains(' ')
                && cell.split_whitespace().all(|word| cell::kind(word) != Kind::Text)
        };
        let splits = |cells: StringRecord| cells.len() > 1 && !cells.iter().any(holds_several);
        2 * numeric.iter().filter(|line| splits(split(line, Separator::Character(byte)))).count()
            > numeric.len()
    };
    let Some(byte) = b"\t;|,".iter().copied().find(works) else { return Ok(Separator::Whitespace) };

    // Lines such as 0,25 are one number with a decimal comma, or two whole numbers.
    let is_one_number = |line: &&str| cell::number(line.trim(), Decimal::Comma).is_some();
    if byte != b','
        || decimal == Some(Decimal::Point)
        || 10 * numeric.iter().filter(|line| is_one_number(line)).count() < 6 * numeric.len()
    {
        return Ok(Separator::Character(byte));
    }
    let first = lines.iter().position(is_one_number).unwrap_or(0);
    let is_telling = |line: &&str| {
        line.starts_with("-0,")
            || line.split_once(',').is_some_and(|(_, after)| after.starts_with('0') && after.trim().len() > 1)
    };
    if decimal == Some(Decimal::Comma) || lines[first..].iter().any(is_telling) {
        Ok(Separator::Whitespace)
    } else if let Some(header) = lines[..first].last() {
        Ok(if header.contains(',') { Separator::Character(byte) } else { Separator::Whitespace })
    } else {
        Err(Error::input(
            format!("`{}` could be one number or two", lines[first].trim()),
            "add a header, or say --decimal comma or --decimal point",
        ))
    }
}

/// One sheet of an xlsx file: the one asked for, else the one with the most numbers.
fn workbook(bytes: &[u8], wanted: Option<&str>, limit: &Limit, notes: &mut Notes) -> Result<Grid> {
    let damaged = |error: &dyn std::fmt::Display| {
        Error::input(format!("it is not a whole xlsx workbook ({error})"), "save it again, as xlsx or CSV")
    };
    let mut archive = zip::ZipArchive::new(Cursor::new(bytes)).map_err(|error| damaged(&error))?;
    let mut allowance = UNPACKED;
    for index in 0..archive.len() {
        // Declared sizes can lie, so count what each part really unpacks to.
        let part = archive.by_index(index).map_err(|error| damaged(&error))?;
        let size = if part.size() > allowance {
            allowance
        } else {
            std::io::copy(&mut std::io::Read::take(part, allowance), &mut std::io::sink())
                .map_err(|error| damaged(&error))?
        };
        allowance = Some(allowance - size).filter(|&left| left > 0).ok_or_else(|| {
            Error::input("the workbook unpacks to over the limit of 1 GiB", "save the data alone as CSV")
        })?;
    }
    let mut book = Xlsx::new(Cursor::new(bytes)).map_err(|error| damaged(&error))?;
    let names = book.sheet_names();
    let mut sheets = Vec::new();
    for name in names.iter().filter(|name| wanted.is_none_or(|wanted| name.eq_ignore_ascii_case(wanted))) {
        // A chart sheet has no cells.
        let Ok(mut reader) = book.worksheet_cells_reader(name) else { continue };
        let (mut rows, mut numbers, mut cells): (Vec<Row>, _, _) = (Vec::new(), 0usize, 0);
        while let Some(found) = reader.next_cell().map_err(|error| damaged(&error))? {
            let ((line, column), text) = (found.get_position(), cell_text(found.get_value()));
            if text.is_empty() {
                continue;
            }
            cells += column as usize + 1
                - rows.get(line as usize).map_or(0, |row| row.cells.len().min(column as usize));
            limit
                .check(line as usize)
                .and(limits::COLUMNS.check(column as usize))
                .and(limits::CELLS.check(8 * cells))?;
            rows.extend((rows.len()..=line as usize).map(|index| Row {
                line: index + 1,
                cells: StringRecord::new(),
                is_comment: false,
            }));
            let row = &mut rows[line as usize];
            row.is_comment |= row.cells.is_empty() && text.starts_with("# ");
            (row.cells.len()..column as usize).for_each(|_| row.cells.push_field(""));
            row.cells.push_field(&text);
            numbers += usize::from(text.parse::<f64>().is_ok());
        }
        sheets.push((numbers, name, rows));
    }
    let filled = sheets.iter().filter(|(numbers, ..)| *numbers > 0).count();
    let no_sheet = || {
        Error::input(
            format!("it has no sheet `{}`", wanted.unwrap_or_default()),
            format!("use --sheet with one of {}", words::list(&names)),
        )
    };
    let (_, name, rows) =
        sheets.into_iter().rev().max_by_key(|(numbers, ..)| *numbers).ok_or_else(no_sheet)?;
    if filled > 1 {
        notes.push(format!("reading the sheet `{name}`; --sheet chooses another"));
    }
    Ok(Grid { rows, separator: Separator::Workbook })
}

fn cell_text(value: &DataRef) -> String {
    match value {
        DataRef::Int(whole) => whole.to_string(),
        DataRef::Float(x) => format!("{x:e}"),
        DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => text.trim().into(),
        DataRef::SharedString(text) => text.trim().into(),
        DataRef::Bool(flag) => flag.to_string(),
        DataRef::DateTime(serial) => {
            // Only the order matters, so the 1904 date system needs no care.
            let seconds = (serial.as_f64() - 25_569.0) * 86_400.0;
            chrono::DateTime::from_timestamp(seconds.round() as i64, 0)
                .map_or("#NUM!".into(), |time| time.naive_utc().to_string())
        }
        DataRef::Error(_) => "#N/A".into(),
        DataRef::Empty => String::new(),
    }
}
