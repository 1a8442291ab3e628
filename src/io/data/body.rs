//! Parts the observations from the units, comments, blank lines, totals and notes around them.

use super::Notes;
use super::cell::{self, Kind};
use super::grid::{Row, Separator};
use super::shape::{Shape, has_values};
use crate::{Error, Result, words};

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
    drop_summaries(&mut rows, notes);
    require_even_rows(&rows, shape.separator, width)?;
    Ok(rows)
}

fn note_skipped(notes: &mut Notes, what: &str, lines: Vec<usize>) {
    if !lines.is_empty() {
        notes.push(format!("skipped {what} at {}", at_lines(&lines)));
    }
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
    note_skipped(notes, "comments", comments.map(|row| row.line).collect());
}

/// Removes what stands between the header and the data. In a single column, text there is more likely a faulty value.
fn drop_units(rows: &mut Vec<Row>, shape: &Shape, notes: &mut Notes) {
    let has_labels = shape
        .kinds
        .iter()
        .any(|kind| matches!(kind, Kind::Date | Kind::Text));
    // Without a column of labels, a row of dashes could as well be missing values.
    let is_dashes = |row: &Row| has_labels && row.cells().all(cell::is_missing);
    let is_unit = |cell: &str| cell::kind(cell) == Kind::Text && !cell::is_slip(cell);
    let has_unit = |row: &Row| !has_values(row) && shape.typed().any(|j| is_unit(row.get(j)));
    let is_units = |row: &Row| shape.used > 1 && (has_unit(row) || is_dashes(row));
    let count = rows
        .iter()
        .take_while(|row| shape.is_spacer(row) || is_units(row))
        .count();
    let lines = rows
        .drain(..count)
        .filter(|row| row.len() > 0 || shape.used == 1)
        .map(|row| row.line);
    note_skipped(notes, "what stands under the header", lines.collect());
}

/// Removes blank lines at the end, and notes that stand apart from the data.
fn drop_footnotes(rows: &mut Vec<Row>, shape: &Shape, notes: &mut Notes) {
    let is_note = |row: &Row| {
        let opening = row.cells().find(|cell| !cell.is_empty());
        opening.map_or(shape.is_spacer(row), |cell| cell::kind(cell) == Kind::Text)
            && !shape.is_sound(row)
            && (row.len() != shape.width() || !shape.has_datum(row))
    };
    let end = rows
        .iter()
        .rposition(|row| !is_note(row))
        .map_or(0, |last| last + 1);
    let Some(note) = rows[end..]
        .iter()
        .position(|row| !row.is_blank())
        .map(|at| end + at)
    else {
        return rows.truncate(end);
    };
    // Otherwise it is more likely a faulty row.
    let row = rows[note];
    let is_label = shape.kinds[0] == Kind::Text && !row.get(0).contains(' ');
    let is_caption = (shape.used > 1 && row.filled() == 1 && !is_label)
        || row.cells().any(|cell| cell.contains(':'));
    if note > end || is_caption {
        notes.push(format!("skipped the notes from line {} on", row.line));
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
        note_skipped(notes, "empty rows", empty.map(|row| row.line).collect());
    }
}

fn drop_summaries(rows: &mut Vec<Row>, notes: &mut Notes) {
    let mut lines = Vec::new();
    while let [others @ .., last] = &rows[..]
        && lines.len() < SUMMARIES.len()
        && let Some(j) = last.cells().position(|cell| !cell.is_empty())
        && last.filled() > j + 1
        && SUMMARIES.iter().any(|word| word.eq_ignore_ascii_case(last.get(j).trim_end_matches(':')))
        // One unit of a panel may be called Total.
        && others.iter().all(|row| row.get(j) != last.get(j))
    {
        lines.insert(0, last.line);
        rows.pop();
    }
    note_skipped(notes, "the summary", lines);
}

fn require_even_rows(rows: &[Row], separator: Separator, width: usize) -> Result<()> {
    let is_uneven = |row: &&Row| match separator {
        // Blanks cannot mark which cell of a short row is the missing one.
        Separator::Whitespace => row.len() != 0 && row.len() != width,
        Separator::Character(_) => row.filled() > width,
        // Cells to the right are remarks; none can have shifted.
        Separator::Workbook => false,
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
        None if rows.is_empty() => Err(Error::input(
            "it has no rows under its header",
            "give one row for each observation",
        )),
        None => Ok(()),
    }
}
