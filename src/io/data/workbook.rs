//! One sheet of an Excel workbook as cells.

use std::collections::HashSet;
use std::io::{self, Cursor, Read};

use calamine::{Data, DataRef, Reader, SheetType, SheetVisible, Style, Xls, Xlsx};

use super::grid::{Grid, SAMPLE, Separator};
use super::header::Expected;
use super::{Notes, cell, dates};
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
        "download it again, or save it as xlsx or CSV",
    )
}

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
    choose(
        &sheets,
        |name| cells(&mut book, name, limit),
        wanted,
        expected,
        notes,
    )
}

/// The same for the binary format of Excel 97, whose number formats are not read.
pub(super) fn read_old(
    bytes: &[u8],
    wanted: Option<&str>,
    expected: &Expected,
    limit: &Limit,
    notes: &mut Notes,
) -> Result<Grid> {
    let unreadable = |error: &dyn std::fmt::Display| {
        Error::input(
            format!("it is an encrypted or damaged xls workbook ({error})"),
            "save it as xlsx or CSV",
        )
    };
    // The crate panics on some damaged records.
    let opened = std::panic::catch_unwind(|| Xls::new(Cursor::new(bytes)))
        .map_err(|_| unreadable(&"a record is cut"))?;
    let mut book = opened.map_err(|error| unreadable(&error))?;
    let sheets = book.sheets_metadata().to_vec();
    let cells = |name: &str| {
        let range = book
            .worksheet_range(name)
            .map_err(|error| unreadable(&error))?;
        let (top, left) = range.start().unwrap_or_default();
        let mut filler = Filler::new(limit);
        for (row, column, value) in range.used_cells() {
            filler.put((top + row as u32, left + column as u32), &cell_text(value))?;
        }
        Ok(filler)
    };
    choose(&sheets, cells, wanted, expected, notes)
}

/// The sheet asked for, else one that names an expected column, else the one with the most numbers.
fn choose<'a>(
    sheets: &[calamine::Sheet],
    mut cells: impl FnMut(&str) -> Result<Filler<'a>>,
    wanted: Option<&str>,
    expected: &Expected,
    notes: &mut Notes,
) -> Result<Grid> {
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
        let Filler { grid, numbers, .. } = cells(&sheet.name)?;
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

/// A grid that is filled cell by cell, in reading order.
struct Filler<'a> {
    grid: Grid,
    limit: &'a Limit,
    lines: usize,
    cells: usize,
    numbers: usize,
}

impl<'a> Filler<'a> {
    fn new(limit: &'a Limit) -> Self {
        Self {
            grid: Grid::new(Separator::Workbook),
            limit,
            lines: 0,
            cells: 0,
            numbers: 0,
        }
    }

    fn put(&mut self, (row, column): (u32, u32), text: &str) -> Result<()> {
        let line = row as usize + 1;
        let column = column as usize;
        let grid = &mut self.grid;
        if text.is_empty() {
            return Ok(());
        }
        if line < self.lines || (line == self.lines && column < grid.width()) {
            return Err(damaged(format!("the cells of row {line} are out of order")));
        }
        self.limit.check(line - 1)?;
        (self.lines + 1..=line)
            .for_each(|next| grid.start_row(next, next == line && text.starts_with("# ")));
        self.lines = line;
        self.cells += column + 1 - grid.width();
        limits::CELLS.check_size(self.cells)?;
        (grid.width()..column).try_for_each(|_| grid.push(""))?;
        self.numbers += usize::from(text.parse::<f64>().is_ok());
        grid.push(text)
    }
}

/// Where a program wrote a formula and no spreadsheet has yet worked it out.
fn unsaved_formulas(book: &mut Book, name: &str) -> Result<HashSet<(u32, u32)>> {
    let mut reader = book.worksheet_cells_reader(name).map_err(damaged)?;
    let mut places = HashSet::new();
    while let Some(found) = reader.next_cell_with_formula_metadata().map_err(damaged)? {
        if found.formula.is_some() && found.value == DataRef::Empty {
            places.insert(found.pos);
        }
    }
    Ok(places)
}

/// A percent sign scales the number unless it is quoted or escaped.
fn is_percent(style: &Style) -> bool {
    let code = style
        .number_format
        .as_ref()
        .map_or("", |format| &format.format_code);
    code.replace("\\%", "")
        .split('"')
        .step_by(2)
        .any(|unquoted| unquoted.contains('%'))
}

fn cells<'a>(book: &mut Book, name: &str, limit: &'a Limit) -> Result<Filler<'a>> {
    let unsaved = unsaved_formulas(book, name)?;
    let mut reader = book.worksheet_cells_reader(name).map_err(damaged)?;
    let percents: Vec<bool> = reader.styles().iter().map(is_percent).collect();
    let mut filler = Filler::new(limit);
    while let Some((found, style)) = reader.next_cell_with_style_id().map_err(damaged)? {
        let text = match found.get_value() {
            DataRef::Empty if unsaved.contains(&found.get_position()) => cell::UNSAVED.into(),
            DataRef::Float(x) if percents.get(style) == Some(&true) => percent_text(*x),
            DataRef::SharedString(text) => shortened(text),
            other => cell_text(&other.clone().into()),
        };
        filler.put(found.get_position(), &text)?;
    }
    Ok(filler)
}

/// Moving the decimal point, unlike multiplying, gives just the number that the sheet shows.
fn percent_text(x: f64) -> String {
    let shown = format!("{x}e2").parse().unwrap_or(f64::NAN);
    cell::native_text(shown) + "%"
}

fn shortened(text: &str) -> String {
    text.trim().chars().take(CELL_LENGTH).collect()
}

fn cell_text(value: &Data) -> String {
    match value {
        Data::Int(whole) => whole.to_string(),
        Data::Float(x) => cell::native_text(*x),
        Data::String(text) | Data::DateTimeIso(text) | Data::DurationIso(text) => shortened(text),
        Data::Bool(flag) => flag.to_string(),
        Data::DateTime(serial) => {
            // Only the order matters, so the 1904 date system needs no care.
            let days = serial.as_f64();
            let text = dates::text((days - 25_569.0) * 86_400.0).unwrap_or("#NUM!".into());
            let clock = text.split_once(' ').map_or("00:00:00", |(_, clock)| clock);
            if (0.0..1.0).contains(&days) {
                clock.into()
            } else {
                text
            }
        }
        Data::Error(_) => "#N/A".into(),
        Data::Empty => String::new(),
    }
}
