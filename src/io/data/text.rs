//! Splits a text file into cells.

use std::borrow::Cow;

use super::cell::{self, Kind, shown};
use super::grid::{Lines, SAMPLE, Separator};
use super::number::{Decimal, number};
use crate::limits::{self, Limit};
use crate::words::setting;
use crate::{Error, Result};

const SEPARATORS: [u8; 4] = *b"\t;|,";
/// The lines that one quoted cell may span.
const CELL_LINES: usize = 50;

pub(super) fn read(text: &str, decimal: Option<Decimal>, limit: &Limit) -> Result<Lines> {
    let count = text.bytes().filter(|&byte| byte == b'\n').count();
    // Titles and notes do not count as rows.
    if count > limit.most + SAMPLE {
        limit.check(count)?;
    }
    let separators = (text.bytes())
        .filter(|byte| matches!(byte, b'\t' | b';' | b'|' | b','))
        .count();
    limits::CELLS.check(separators)?;
    let is_open = !text.ends_with('\n');
    let text = unwrap_lines(text);
    let declared = declared_separator(&text);
    let separator = declared.map_or_else(|| separator(&text, decimal), Ok)?;
    let mut grid = Lines::new(separator, is_open.then_some(count + 1));
    grid.reserve(text.len(), count + 1, separators + count + 1);
    for (line, record) in records(&text, separator).skip(usize::from(declared.is_some())) {
        grid.start_row(line, is_comment(&record));
        if !record.trim_matches(' ').is_empty() {
            split(without_remark(&record, separator), separator, |cell| {
                grid.push(cell)
            })?;
        }
    }
    Ok(grid)
}

/// Each line with its number, joined to the next ones where a quoted cell holds line breaks.
fn records(text: &str, separator: Separator) -> impl Iterator<Item = (usize, Cow<'_, str>)> {
    let mut lines = text.lines().zip(1..);
    std::iter::from_fn(move || {
        let (line, number) = lines.next()?;
        let mut record = Cow::Borrowed(line);
        if line.contains('"') && !is_comment(line) && leaves_quote_open(line, separator) {
            let extra = continuation(lines.clone().map(|(later, _)| later), separator);
            lines
                .by_ref()
                .take(extra)
                .for_each(|(later, _)| record.to_mut().extend([" ", later]));
        }
        Some((number, record))
    })
}

fn leaves_quote_open(line: &str, separator: Separator) -> bool {
    matches!(split(line, separator, |_| Ok(())), Ok(true))
}

/// Excel's first line `sep=;`.
fn declared_separator(text: &str) -> Option<Separator> {
    match text
        .lines()
        .next()?
        .trim_matches('"')
        .strip_prefix("sep=")?
        .as_bytes()
    {
        [b' '] => Some(Separator::Whitespace),
        &[byte] => Some(Separator::Character(byte)),
        _ => None,
    }
}

/// A line that starts with a comment mark, or that only draws a rule.
fn is_comment(line: &str) -> bool {
    let line = line.trim_start();
    // `#` may also head a column of row numbers.
    let is_cell = || {
        cell::is_spreadsheet_error(line) || ["#,", "#;"].iter().any(|start| line.starts_with(start))
    };
    let is_rule = || {
        line.bytes().all(|byte| b"-=+:|,; \t".contains(&byte))
            && (line.contains("---") || line.contains("==="))
    };
    (line.starts_with(['#', '%']) && !is_cell())
        || line.starts_with("//")
        || line.starts_with("```")
        || is_rule()
}

/// `0.25  # a remark`, as numpy reads it.
fn without_remark(line: &str, separator: Separator) -> &str {
    let is_values =
        |start: &str| start.ends_with(|c: char| c.is_ascii_digit()) && !start.contains('"');
    // Looking for one character is far quicker than setting up the search.
    match (separator == Separator::Whitespace && line.contains('#'))
        .then(|| line.split_once(" # "))
        .flatten()
    {
        Some((start, _)) if is_values(start.trim_end()) => start,
        _ => line,
    }
}

/// A spreadsheet that opened a CSV file as one column saves each line as one quoted cell.
fn unwrap_lines(text: &str) -> Cow<'_, str> {
    fn inside(line: &str) -> Option<&str> {
        let inner = line.strip_prefix('"')?.strip_suffix('"')?;
        inner
            .split("\"\"")
            .all(|part| !part.contains('"'))
            .then_some(inner)
    }
    let is_wrapped = |line: &str| {
        inside(line)
            .is_some_and(|inner| inner.contains([',', ';']) && cell::kind(inner) == Kind::Text)
    };
    if !text
        .lines()
        .filter(|line| !line.is_empty())
        .take(SAMPLE)
        .all(is_wrapped)
    {
        return text.into();
    }
    let unwrapped =
        |line| inside(line).map_or(line.to_owned(), |inner| inner.replace("\"\"", "\"")) + "\n";
    text.lines().map(unwrapped).collect::<String>().into()
}

fn separates(separator: Separator, c: char) -> bool {
    if let Separator::Character(byte) = separator {
        c == char::from(byte)
    } else {
        c == ' ' || c == '\t'
    }
}

/// Gives each cell of a record to `take`, and says whether a quote was left open. Quotes guard separators, and a
/// doubled quote is one quote.
///
/// The `csv` crate cannot split on runs of blanks, and hides the blank lines that may be missing values.
fn split(
    line: &str,
    separator: Separator,
    mut take: impl FnMut(&str) -> Result<()>,
) -> Result<bool> {
    let keeps_empty = separator != Separator::Whitespace;
    if !line.contains('"') {
        let mut cells = line
            .split(|c| separates(separator, c))
            .filter(|cell| keeps_empty || !cell.is_empty());
        return cells.try_for_each(take).map(|()| false);
    }
    let mut cell = String::new();
    let mut is_quoted = false;
    let mut has_begun = false;
    let mut characters = line.chars().peekable();
    while let Some(c) = characters.next() {
        match c {
            '"' if is_quoted && characters.next_if_eq(&'"').is_some() => cell.push('"'),
            '"' if is_quoted || !has_begun => (is_quoted, has_begun) = (!is_quoted, true),
            _ if !is_quoted && separates(separator, c) => {
                if keeps_empty || has_begun {
                    take(&cell)?;
                }
                cell.clear();
                has_begun = false;
            }
            _ => {
                cell.push(c);
                has_begun |= !c.is_whitespace();
            }
        }
    }
    if keeps_empty || has_begun {
        take(&cell)?;
    }
    Ok(is_quoted)
}

/// How many of the lines after an open quote belong to its record. A quote that never closes a cell is a stray.
fn continuation<'a>(later: impl Iterator<Item = &'a str>, separator: Separator) -> usize {
    for (index, line) in later.take(CELL_LINES).enumerate() {
        let line = line.replace("\"\"", "");
        let Some((_, after)) = line.split_once('"') else {
            continue;
        };
        if after.starts_with(|c| !separates(separator, c)) {
            return 0;
        }
        if !leaves_quote_open(after, separator) {
            return index + 1;
        }
    }
    0
}

/// Whether `separator` cuts a line into a number and other cells, none of which is several values.
fn suits(line: &str, separator: Separator) -> bool {
    let mut cells = 0;
    let mut has_value = false;
    let mut has_several = false;
    let look = |cell: &str| {
        let (cell, is_value) = (cell.trim(), |word: &str| cell::kind(word) != Kind::Text);
        cells += 1;
        has_value |= matches!(cell::kind(cell), Kind::Number | Kind::Date);
        has_several |=
            !is_value(cell) && cell.contains(' ') && cell.split_whitespace().all(is_value);
        // The rest of an overlong line would tell nothing new.
        limits::COLUMNS.check(cells)
    };
    let _ = split(line, separator, look);
    cells > 1 && has_value && !has_several
}

/// The first separator that suits most of the records that have digits.
fn separator(text: &str, decimal: Option<Decimal>) -> Result<Separator> {
    for separator in SEPARATORS.map(Separator::Character) {
        let records = records(text, separator).map(|(_, record)| record);
        let sample: Vec<_> = records
            .filter(|line| !line.trim().is_empty() && !is_comment(line))
            .take(SAMPLE)
            .collect();
        let lines: Vec<&str> = sample.iter().map(|line| &**line).collect();
        // A header such as `w1,w2` must not outvote a single row, so the first line counts only if it is alone.
        let numeric: Vec<&str> = (lines.iter().copied().skip(usize::from(lines.len() > 1)))
            .filter(|line| line.contains(|c: char| c.is_ascii_digit()))
            .collect();
        if 2 * numeric.iter().filter(|line| suits(line, separator)).count() > numeric.len() {
            let is_decimal = separator == Separator::Character(b',')
                && commas_are_decimal(&lines, &numeric, decimal)?;
            return Ok(if is_decimal {
                Separator::Whitespace
            } else {
                separator
            });
        }
    }
    Ok(Separator::Whitespace)
}

/// Whether a line's commas could all be decimal marks, as in `0,25` or `Monday 0,25`.
fn could_be_decimal(line: &&str) -> bool {
    let is_number = |text: &str| number(text, Decimal::Comma).is_some();
    let has_words = || {
        line.split(',')
            .any(|cell| cell::kind(cell.trim()) == Kind::Text)
    };
    is_number(line.trim())
        || (line
            .split_whitespace()
            .all(|word| !word.contains(',') || is_number(word))
            && has_words())
}

/// `0,25` is one number with a decimal comma, or two whole numbers.
fn commas_are_decimal(lines: &[&str], numeric: &[&str], decimal: Option<Decimal>) -> Result<bool> {
    let is_one_number =
        |line: &&str| line.contains(|c: char| c.is_ascii_digit()) && could_be_decimal(line);
    if 10 * numeric.iter().copied().filter(is_one_number).count() < 6 * numeric.len() {
        return Ok(false);
    }
    let first = lines
        .iter()
        .position(|line| line.contains(',') && is_one_number(line))
        .unwrap_or(0);
    let is_telling = |line: &&str| {
        line.split_whitespace().any(|word| word.starts_with("-0,"))
            || line
                .split_once(',')
                .is_some_and(|(_, after)| after.starts_with('0') && after.trim().len() > 1)
    };
    let header = lines[..first]
        .iter()
        .rfind(|line| cell::kind(line.trim()) == Kind::Text);
    match (decimal, header) {
        (Some(decimal), _) => Ok(decimal == Decimal::Comma),
        _ if lines[first..].iter().any(is_telling) => Ok(true),
        (None, Some(header)) => Ok(!header.contains(',')),
        (None, None) => Err(Error::input(
            format!(
                "the comma in its first row, `{}`, could be inside one number or between two",
                shown(lines[first].trim())
            ),
            format!(
                "add a header, or say {} or {}",
                setting("decimal", "comma"),
                setting("decimal", "point")
            ),
        )),
    }
}
