//! Parts the observations from the units, comments, blank lines, totals and notes around them.

use super::Notes;
use super::cell::{self, Cell, Kind};
use super::grid::{Row, SAMPLE, Separator};
use super::shape::{Shape, has_values};
use crate::{Error, Result, words};

/// The rows that it takes to show how many decimals a column has.
const TELLING: usize = 20;
const SUMMARIES: [&str; 9] = [
    "total",
    "totals",
    "grand total",
    "sum",
    "mean",
    "average",
    "median",
    "min",
    "max",
];

/// `rows` are those under the header, which names `width` columns.
pub(super) fn extract<'a>(
    mut rows: Vec<Row<'a>>,
    shape: &Shape,
    width: usize,
    notes: &mut Notes,
) -> Result<Vec<Row<'a>>> {
    drop_comments(&mut rows, shape, notes);
    drop_units(&mut rows, shape, notes);
    drop_footnotes(&mut rows, shape, notes);
    drop_blanks(&mut rows, shape, notes);
    drop_summaries(&mut rows, shape, notes);
    require_even_rows(&rows, shape.separator, width)?;
    Ok(rows)
}

pub(super) fn no_rows() -> Error {
    Error::input(
        "it has no rows under its header",
        "give one row for each observation",
    )
}

fn note_skipped(notes: &mut Notes, what: &str, rows: Vec<Row>, shape: &Shape) {
    if !rows.is_empty() {
        let lines: Vec<usize> = rows.iter().map(|row| row.line).collect();
        tell_of(
            &rows,
            format!("skipped {what} at {}", at_lines(&lines)),
            shape,
            notes,
        );
    }
}

/// It is a warning if any of the skipped `rows` could have been an observation.
fn tell_of(rows: &[Row], text: String, shape: &Shape, notes: &mut Notes) {
    let could_be_data = |row: &Row| {
        let is_marked_number = row.len() == shape.width()
            && cell::kind(row.get(0).text().trim_start_matches(['#', '%', '/', ' ']))
                == Kind::Number;
        shape.has_datum(row)
            || is_marked_number
            || (row.len() > 0 && row.cells().all(Cell::is_missing))
    };
    if rows.iter().any(could_be_data) {
        notes.warn("rows-skipped", text);
    } else {
        notes.push(text);
    }
}

/// Tells of rows above the header that look like data.
pub(super) fn note_values_above(titles: &[Row], shape: &Shape, notes: &mut Notes) {
    let sound = titles
        .iter()
        .filter(|row| row.len() == shape.width() && shape.is_sound(row));
    note_skipped(
        notes,
        "what stands above the header",
        sound.copied().collect(),
        shape,
    );
}

/// A file that stops at `line` with no line break was cut if that row has too few cells, or its last too few digits.
pub(super) fn refuse_cut(rows: &[Row], line: usize) -> Result<()> {
    let Some((last, others)) = rows.split_last().filter(|(last, _)| last.line == line) else {
        return Ok(());
    };
    let others = &others[others.len().saturating_sub(SAMPLE)..];
    let column = last.len().saturating_sub(1);
    let decimals = |row: &Row| {
        row.get(column)
            .text()
            .rsplit_once(['.', ','])
            .map_or(0, |(_, digits)| digits.len())
    };
    let fewest = others.iter().map(decimals).min().unwrap_or(0);
    let most = others.iter().map(decimals).max().unwrap_or(0);
    // Where their number varies, a value may end in a few zeros by chance.
    let slack = if fewest == most { 0 } else { 4 };
    let is_short = others.iter().all(|row| {
        row.len() > last.len() || (row.len() == last.len() && row.filled() > last.filled())
    });
    let is_clipped = others.len() >= TELLING
        && !last.get(column).is_empty()
        && !last.get(column).text().contains(char::is_alphabetic)
        && decimals(last) + slack < fewest;
    if others.len() > 1 && (is_short || is_clipped) {
        return Err(Error::input(
            format!(
                "it seems to be cut short in its last row, line {line}: `{}`",
                last.shown()
            ),
            "copy or make the file again; if it is whole, end that line with a line break",
        ));
    }
    Ok(())
}

fn at_lines(lines: &[usize]) -> String {
    format!(
        "{} {}",
        if lines.len() == 1 { "line" } else { "lines" },
        words::list(lines)
    )
}

fn drop_comments(rows: &mut Vec<Row>, shape: &Shape, notes: &mut Notes) {
    let comments = rows.extract_if(.., |row| row.is_comment && !shape.is_marked_data(row));
    note_skipped(notes, "comments", comments.collect(), shape);
}

/// Removes what stands between the header and the data. In a single column, text there is more likely a faulty value.
fn drop_units(rows: &mut Vec<Row>, shape: &Shape, notes: &mut Notes) {
    let has_labels = shape
        .kinds
        .iter()
        .any(|kind| matches!(kind, Kind::Date | Kind::Text));
    // Without a column of labels, a row of dashes could as well be missing values.
    let is_dashes = |row: &Row| has_labels && row.cells().all(Cell::is_missing);
    let is_unit = |cell: Cell| cell.kind() == Kind::Text && !cell.is_slip();
    let has_unit = |row: &Row| !has_values(row) && shape.typed().any(|j| is_unit(row.get(j)));
    let is_units = |row: &Row| {
        shape.used > 1 && (has_unit(row) || is_dashes(row) || shape.has_word_for_time(row))
    };
    let count = rows
        .iter()
        .take_while(|row| shape.is_spacer(row) || is_units(row))
        .count();
    let skipped = rows
        .drain(..count)
        .filter(|row| row.len() > 0 || shape.used == 1);
    note_skipped(
        notes,
        "what stands under the header",
        skipped.collect(),
        shape,
    );
}

/// Removes blank lines at the end, and notes that stand apart from the data.
fn drop_footnotes(rows: &mut Vec<Row>, shape: &Shape, notes: &mut Notes) {
    let is_note = |row: &Row| {
        let opening = row.cells().find(|cell| !cell.is_missing());
        opening.map_or(shape.is_spacer(row), |cell| cell.kind() == Kind::Text)
            && !shape.is_sound(row)
            && (row.len() != shape.width() || !shape.has_datum(row))
    };
    let after = |last: Option<usize>| last.map_or(0, |last| last + 1);
    // A legend has a caption, and then codes that may look like values.
    let has_caption = |&at: &usize| {
        shape.is_spacer(&rows[at])
            && rows[at..]
                .iter()
                .find(|row| !row.is_blank())
                .is_some_and(is_note)
    };
    let legend = (after(rows.iter().rposition(|row| shape.is_sound(row)))..rows.len())
        .take(SAMPLE)
        .find(has_caption);
    let end = after(
        rows[..legend.unwrap_or(rows.len())]
            .iter()
            .rposition(|row| !is_note(row)),
    );
    let Some(note) = rows[end..]
        .iter()
        .position(|row| !row.is_blank())
        .map(|at| end + at)
    else {
        return rows.truncate(end);
    };
    // Otherwise it is more likely a faulty row.
    let row = rows[note];
    let is_label = shape.kinds[0] == Kind::Text && !row.get(0).text().contains(' ');
    let is_caption = (shape.used > 1 && row.filled() == 1 && !is_label)
        || row.cells().any(|cell| cell.text().contains(':'));
    if note > end || is_caption {
        let text = format!("skipped the notes from line {} on", row.line);
        tell_of(&rows[note..], text, shape, notes);
        rows.truncate(end);
    }
}

/// With one column a blank line may be a missing value, so it stays, unless the whole file is double spaced.
fn drop_blanks(rows: &mut Vec<Row>, shape: &Shape, notes: &mut Notes) {
    let is_double_spaced = rows.len() > 4
        && rows
            .iter()
            .skip(1)
            .step_by(2)
            .all(|row| shape.is_spacer(row));
    if shape.used > 1 || is_double_spaced {
        // Separators alone are also how pandas writes a row of missing values.
        let empty = rows
            .extract_if(.., |row| row.is_blank())
            .filter(|row| row.len() > 0);
        note_skipped(notes, "empty rows", empty.collect(), shape);
    }
}

fn drop_summaries(rows: &mut Vec<Row>, shape: &Shape, notes: &mut Notes) {
    let mut lines = Vec::new();
    while let [others @ .., last] = &rows[..]
        && lines.len() < SUMMARIES.len()
        && let Some(j) = last.cells().position(|cell| !cell.is_empty())
        && last.filled() > j + 1
        && SUMMARIES.iter().any(|word| word.eq_ignore_ascii_case(last.get(j).text().trim_end_matches(':')))
        // One unit of a panel may be called Total.
        && others.iter().all(|row| row.get(j) != last.get(j))
    {
        lines.insert(0, *last);
        rows.pop();
    }
    note_skipped(notes, "the summary", lines, shape);
}

fn require_even_rows(rows: &[Row], separator: Separator, width: usize) -> Result<()> {
    let is_uneven = |row: &&Row| match separator {
        // Blanks cannot mark which cell of a short row is the missing one.
        Separator::Whitespace => row.len() != 0 && row.len() != width,
        Separator::Character(_) => row.filled() > width,
        // Cells to the right are remarks; none can have shifted.
        Separator::None => false,
    };
    match rows.iter().find(is_uneven) {
        Some(row) => Err(Error::input(
            format!(
                "line {} has {} cells where the others have {width}: `{}`",
                row.line,
                row.len(),
                row.shown()
            ),
            "mend that line; quote cells that hold the separator, and write NA for a missing value",
        )),
        None if rows.is_empty() => Err(no_rows()),
        None => Ok(()),
    }
}
