//! One sheet of an xlsx file as cells.

use std::io::{self, Cursor, Read};

use calamine::{DataRef, Reader, SheetType, SheetVisible, Xlsx};

use super::Notes;
use super::grid::{Grid, SAMPLE, Separator};
use super::header::Expected;
use crate::limits::{self, Limit};
use crate::{Error, Result, words};

/// What the parts of a workbook may unpack to.
const UNPACKED: u64 = 1 << 30;
/// The characters kept of a cell. Cells can share one string, so a small file could otherwise fill the memory.
const CELL_LENGTH: usize = 255;

type Book<'a> = Xlsx<Cursor<&'a [u8]>>;

fn damaged(error: impl std::fmt::Display) -> Error {
    Error::input(
        format!("it is not a whole xlsx workbook ({error})"),
        "save it again as xlsx or CSV, or unpack it if it is a zip archive",
    )
}

/// The sheet asked for, else one that names an expected column, else the one with the most numbers.
pub(super) fn read(
    bytes: &[u8],
    wanted: Option<&str>,
    expected: &Expected,
    limit: &Limit,
    notes: &mut Notes,
) -> Result<Grid> {
    require_modest_size(bytes)?;
    let mut book = Xlsx::new(Cursor::new(bytes)).map_err(damaged)?;
    let sheets = book.sheets_metadata().to_vec();
    let sheets = sheets
        .iter()
        .filter(|sheet| sheet.typ == SheetType::WorkSheet);
    let is_open = |sheet: &&calamine::Sheet| match wanted {
        Some(wanted) => sheet.name.trim().to_lowercase() == wanted.trim().to_lowercase(),
        None => sheet.visible == SheetVisible::Visible,
    };
    let mut best = None::<((bool, usize), &String, Grid)>;
    let mut filled = 0;
    for sheet in sheets.clone().filter(is_open) {
        let (grid, numbers) = cells(&mut book, &sheet.name, limit)?;
        let is_named = grid
            .rows()
            .iter()
            .take(SAMPLE)
            .any(|row| expected.count(row.cells()) > 0);
        let merit = (is_named && numbers > 0, numbers);
        filled += usize::from(numbers > 0);
        if best.as_ref().is_none_or(|(most, ..)| merit > *most) {
            best = Some((merit, &sheet.name, grid));
        }
    }
    let Some((_, name, grid)) = best else {
        return Err(Error::input(
            wanted.map_or("it has no visible sheet".into(), |name| {
                format!("it has no sheet `{name}`")
            }),
            format!(
                "use --sheet with one of {}",
                words::list(sheets.map(|sheet| &sheet.name))
            ),
        ));
    };
    if filled > 1 {
        notes.push(format!(
            "reading the sheet `{name}`; --sheet chooses another"
        ));
    }
    Ok(grid)
}

fn require_modest_size(bytes: &[u8]) -> Result<()> {
    let mut archive = zip::ZipArchive::new(Cursor::new(bytes)).map_err(damaged)?;
    let mut allowance = UNPACKED;
    for index in 0..archive.len() {
        // Declared sizes can lie, so count what each part really unpacks to.
        let part = archive.by_index(index).map_err(damaged)?;
        let size = if part.size() > allowance {
            allowance
        } else {
            io::copy(&mut part.take(allowance), &mut io::sink()).map_err(damaged)?
        };
        allowance = Some(allowance - size)
            .filter(|&left| left > 0)
            .ok_or_else(|| {
                Error::input(
                    "the workbook unpacks to over the limit of 1 GiB",
                    "save the data alone as CSV",
                )
            })?;
    }
    Ok(())
}

/// A sheet's cells, and how many of them are numbers.
fn cells(book: &mut Book, name: &str, limit: &Limit) -> Result<(Grid, usize)> {
    let mut reader = book.worksheet_cells_reader(name).map_err(damaged)?;
    let mut grid = Grid::new(Separator::Workbook);
    let mut lines = 0;
    let mut count = 0;
    let mut numbers = 0;
    while let Some(found) = reader.next_cell().map_err(damaged)? {
        let ((row, column), text) = (found.get_position(), cell_text(found.get_value()));
        let line = row as usize + 1;
        let column = column as usize;
        if text.is_empty() {
            continue;
        }
        if line < lines || (line == lines && column < grid.width()) {
            return Err(damaged(format!("the cells of row {line} are out of order")));
        }
        limit.check(line - 1)?;
        (lines + 1..=line)
            .for_each(|next| grid.start_row(next, next == line && text.starts_with("# ")));
        lines = line;
        count += column + 1 - grid.width();
        limits::CELLS.check(count)?;
        (grid.width()..column).try_for_each(|_| grid.push(""))?;
        grid.push(&text)?;
        numbers += usize::from(text.parse::<f64>().is_ok());
    }
    Ok((grid, numbers))
}

fn cell_text(value: &DataRef) -> String {
    let cut = |text: &str| text.trim().chars().take(CELL_LENGTH).collect();
    match value {
        DataRef::Int(whole) => whole.to_string(),
        DataRef::Float(x) if x.fract() == 0.0 && x.abs() < 1e15 => x.to_string(),
        DataRef::Float(x) => format!("{x:?}"),
        DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => {
            cut(text)
        }
        DataRef::SharedString(text) => cut(text),
        DataRef::Bool(flag) => flag.to_string(),
        DataRef::DateTime(serial) => {
            // Only the order matters, so the 1904 date system needs no care.
            let days = serial.as_f64();
            match chrono::DateTime::from_timestamp_millis(
                ((days - 25_569.0) * 86_400e3).round() as i64
            ) {
                Some(time) if (0.0..1.0).contains(&days) => time.time().to_string(),
                Some(time) => time.naive_utc().to_string(),
                None => "#NUM!".into(),
            }
        }
        DataRef::Error(_) => "#N/A".into(),
        DataRef::Empty => String::new(),
    }
}
