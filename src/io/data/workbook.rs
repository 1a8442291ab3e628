//! One sheet of an Excel workbook.

use std::collections::HashSet;
use std::io::{BufRead, BufReader, Cursor, Read};

use calamine::{Data, DataRef, Reader, SheetType, SheetVisible, Style, Xls, Xlsx};

use super::Notes;
use super::cell::Cell;
use super::container::Request;
use super::filler::Filler;
use super::grid::{Filled, SAMPLE};
use super::header::Expected;
use super::time::Time;
use crate::words::flag;
use crate::{Error, Result, limits, words};

/// What the parts of a workbook may unpack to.
const UNPACKED: u64 = 1 << 30;
/// 1 January 1970 in the date systems of 1900 and of 1904.
const EPOCHS: [f64; 2] = [25_569.0, 24_107.0];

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
    request: &Request,
    notes: &mut Notes,
) -> Result<Filled> {
    let survey = Survey::of(bytes)?;
    let mut book = Xlsx::new(Cursor::new(bytes)).map_err(damaged)?;
    let (sheets, is_1904) = (book.sheets_metadata().to_vec(), book.has_1904_epoch());
    let cells = |name: &str| {
        let merged = survey
            .has_merges
            .then(|| book.merge_cells_by_sheet_name(name));
        let merged = merged.transpose().map_err(damaged)?.unwrap_or_default();
        let formulas = survey
            .has_formulas
            .then(|| uncalculated(&mut book, name, survey.is_stale));
        let formulas = formulas.transpose()?.unwrap_or_default();
        let mut reader = book.worksheet_cells_reader(name).map_err(damaged)?;
        let percents: Vec<bool> = reader.styles().iter().map(is_percent).collect();
        let mut filler = Filler::new(&merged, request.limit);
        while let Some((found, style)) = reader.next_cell_with_style_id().map_err(damaged)? {
            let place = found.get_position();
            match *found.get_value() {
                _ if formulas.contains(&place) => filler.put(place, Cell::Formula),
                // Moving the decimal point, unlike multiplying, gives just the number that the sheet shows.
                DataRef::Float(x) if percents.get(style) == Some(&true) => filler.put(
                    place,
                    format!("{x}e2").parse().map_or(Cell::Empty, Cell::Percent),
                ),
                DataRef::SharedString(text) => filler.put(place, text.into()),
                ref other => filler.put(place, cell(&other.clone().into(), is_1904)),
            }?;
        }
        filler.finish()
    };
    choose(&sheets, cells, wanted, request.expected, notes)
}

/// The same for the binary format of Excel 97, whose number formats are not read.
pub(super) fn read_old(
    bytes: &[u8],
    wanted: Option<&str>,
    request: &Request,
    notes: &mut Notes,
) -> Result<Filled> {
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
    let (sheets, is_1904) = (book.sheets_metadata().to_vec(), book.has_1904_epoch());
    let cells = |name: &str| {
        let range = book
            .worksheet_range(name)
            .map_err(|error| unreadable(&error))?;
        let merged = book.merge_cells_by_sheet_name(name).unwrap_or_default();
        let (top, left) = range.start().unwrap_or_default();
        let mut filler = Filler::new(&merged, request.limit);
        for (row, column, value) in range.used_cells() {
            filler.put(
                (top + row as u32, left + column as u32),
                cell(value, is_1904),
            )?;
        }
        filler.finish()
    };
    choose(&sheets, cells, wanted, request.expected, notes)
}

/// The sheet asked for, else one that names an expected column, else the one with the most numbers.
fn choose(
    sheets: &[calamine::Sheet],
    mut cells: impl FnMut(&str) -> Result<Filled>,
    wanted: Option<&str>,
    expected: &Expected,
    notes: &mut Notes,
) -> Result<Filled> {
    let sheets = sheets
        .iter()
        .filter(|sheet| sheet.typ == SheetType::WorkSheet);
    let is_open = |sheet: &&calamine::Sheet| match wanted {
        Some(wanted) => sheet.name.trim().to_lowercase() == wanted.trim().to_lowercase(),
        None => sheet.visible == SheetVisible::Visible,
    };
    let mut best = None::<((bool, usize), &String, Filled)>;
    let mut filled = 0;
    for sheet in sheets.clone().filter(is_open) {
        let grid = cells(&sheet.name)?;
        let rows = grid.rows();
        let numbers = grid.numbers();
        let is_named = rows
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
                "use {} with one of {}",
                flag("sheet"),
                words::list(sheets.map(|sheet| &sheet.name))
            ),
        ));
    };
    if filled > 1 {
        notes.push(format!(
            "reading the sheet `{name}`; {} chooses another",
            flag("sheet")
        ));
    }
    Ok(grid)
}

/// What a workbook's tags show. Formulas and merged cells each cost another pass over a sheet.
#[derive(Default)]
struct Survey {
    has_formulas: bool,
    has_merges: bool,
    /// Whether it asks a spreadsheet to calculate every formula on opening it.
    is_stale: bool,
}

impl Survey {
    /// Declared sizes can lie, so this also counts what the parts really unpack to.
    fn of(bytes: &[u8]) -> Result<Self> {
        let mut archive = zip::ZipArchive::new(Cursor::new(bytes)).map_err(damaged)?;
        let (mut survey, mut allowance, mut tag) = (Self::default(), UNPACKED, Vec::new());
        for index in 0..archive.len() {
            let part = archive.by_index(index).map_err(damaged)?;
            let fits = part.size() < allowance;
            let mut part = BufReader::new(part.take(if fits { allowance } else { 0 }));
            while part
                .by_ref()
                .take(1_024)
                .read_until(b'<', &mut tag)
                .map_err(damaged)?
                > 0
            {
                survey.note(&tag);
                tag.clear();
            }
            allowance = part.get_ref().limit();
            if allowance == 0 {
                let cause = "the workbook unpacks to over the limit of 1 GiB";
                return Err(Error::input(cause, "save the data alone as CSV"));
            }
        }
        Ok(survey)
    }

    fn note(&mut self, tag: &[u8]) {
        let mut words = tag.split(|byte| b" \t\r\n/>".contains(byte));
        let name = words
            .next()
            .and_then(|name| name.rsplit(|&byte| byte == b':').next());
        let is_on = |word: &[u8]| {
            matches!(
                word.strip_prefix(b"fullCalcOnLoad="),
                Some([_, b'1' | b't', ..])
            )
        };
        match name.unwrap_or_default() {
            b"f" => self.has_formulas = true,
            b"mergeCell" => self.has_merges = true,
            b"calcPr" => self.is_stale |= words.any(is_on),
            _ => {}
        }
    }
}

/// Where a program wrote a formula that no spreadsheet has worked out. In a book that `is_stale`, it may have put a zero
/// for every one in the column.
fn uncalculated(book: &mut Book, name: &str, is_stale: bool) -> Result<HashSet<(u32, u32)>> {
    let mut reader = book.worksheet_cells_reader(name).map_err(damaged)?;
    let (mut places, mut zeros, mut calculated) = (HashSet::new(), Vec::new(), HashSet::new());
    while let Some(found) = reader.next_cell_with_formula_metadata().map_err(damaged)? {
        match found.value {
            _ if found.formula.is_none() => {}
            DataRef::Empty => drop(places.insert(found.pos)),
            DataRef::Float(0.0) if is_stale => zeros.push(found.pos),
            DataRef::DateTime(own) if is_stale && own.as_f64() == 0.0 => zeros.push(found.pos),
            _ => drop(calculated.insert(found.pos.1)),
        }
        limits::SHEET_CELLS.check_size(places.len() + zeros.len())?;
    }
    places.extend(
        zeros
            .into_iter()
            .filter(|(_, column)| !calculated.contains(column)),
    );
    Ok(places)
}

/// A percent sign scales the number unless it is quoted, escaped, or sets the width of a blank or a fill.
fn is_percent(style: &Style) -> bool {
    let code = style
        .number_format
        .as_ref()
        .map_or("", |format| &format.format_code);
    let mut characters = code.chars();
    while let Some(character) = characters.next() {
        match character {
            '%' => return true,
            '\\' | '_' | '*' => characters.next(),
            '"' => characters.find(|&end| end == '"'),
            '[' => characters.find(|&end| end == ']'),
            _ => None,
        };
    }
    false
}

fn cell(value: &Data, is_1904: bool) -> Cell<'_> {
    match value {
        Data::Int(whole) => Cell::Whole(*whole),
        Data::Float(x) => (*x).into(),
        Data::String(text) | Data::DateTimeIso(text) | Data::DurationIso(text) => text.into(),
        Data::Bool(flag) => Cell::Truth(*flag),
        // In seconds, as other formats' durations are.
        Data::DateTime(span) if span.is_duration() => {
            ((span.as_f64() * 86_400e3).round() / 1e3).into()
        }
        Data::DateTime(serial) => {
            let days = serial.as_f64();
            let milliseconds = (days - EPOCHS[usize::from(is_1904)]) * 86_400e3;
            match Time::counted(milliseconds.round() as i64, "ms") {
                Some(time) if (0.0..1.0).contains(&days) => Cell::Time(time.clock()),
                time => time.map_or(Cell::Text("#NUM!"), Cell::Time),
            }
        }
        Data::Error(_) => Cell::Text("#N/A"),
        Data::Empty => Cell::Empty,
    }
}
