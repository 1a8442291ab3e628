//! Finds the tables of a file that holds several, one under another.

use std::ops::Range;

use super::Notes;
use super::cell::{Kind, shown};
use super::grid::Row;
use super::header::Expected;
use crate::words::flag;
use crate::{Error, Result, words};

/// A block with under this share of the longest one's rows is passed over, since it is likely to describe the others.
const SLIGHT: usize = 10;

struct Block {
    /// With its titles and its header.
    rows: Range<usize>,
    /// Where its data start.
    start: usize,
    observations: usize,
}

fn is_data(row: &Row) -> bool {
    !row.is_comment
        && (row.cells().rev().any(|cell| cell.kind() == Kind::Number)
            || row.get(0).kind() == Kind::Date)
}

/// Whether `row` could name the columns of `next`.
fn is_header(row: &Row, next: &Row) -> bool {
    let names = row.cells().filter(|cell| cell.kind() == Kind::Text).count();
    !row.is_comment
        && next.filled() > 1
        && row.filled() + 1 >= next.filled()
        && 2 * names >= next.filled()
}

/// A new table has a header, with a title or a blank line between it and the last one's data.
fn blocks(rows: &[Row]) -> Vec<Block> {
    let mut blocks: Vec<Block> = Vec::new();
    let mut end = 0;
    for (at, row) in rows.iter().enumerate().filter(|(_, row)| is_data(row)) {
        let gap = &rows[end..at];
        let is_new = gap.iter().skip(1).any(|above| is_header(above, row));
        match blocks.last_mut().filter(|_| !is_new) {
            Some(block) => {
                block.rows.end = at + 1;
                block.observations += 1;
            }
            None => blocks.push(Block {
                rows: end..at + 1,
                start: at,
                observations: 1,
            }),
        }
        end = at + 1;
    }
    blocks
}

impl Block {
    fn head<'a>(&self, rows: &'a [Row<'a>]) -> impl DoubleEndedIterator<Item = &'a Row<'a>> {
        rows[self.rows.start..self.start]
            .iter()
            .filter(|row| !row.is_blank())
    }

    fn describe(&self, number: usize, rows: &[Row]) -> String {
        let title = self
            .head(rows)
            .nth_back(1)
            .map_or(String::new(), |row| format!(", `{}`", row.shown().trim()));
        format!("{number} (line {}{title})", rows[self.start].line)
    }
}

/// The rows of the table that `wanted` gives by its number or title, or else of the first that has an expected name.
pub(super) fn choose<'a>(
    rows: Vec<Row<'a>>,
    wanted: Option<&str>,
    expected: &Expected,
    notes: &mut Notes,
) -> Result<Vec<Row<'a>>> {
    let mut blocks = blocks(&rows);
    let longest = blocks
        .iter()
        .map(|block| block.observations)
        .max()
        .unwrap_or(0);
    let is_named = |block: &Block| {
        block
            .head(&rows)
            .any(|row| row.len() > 1 && expected.count(row.cells()) > 0)
    };
    let has_header = |block: &Block| {
        block
            .head(&rows)
            .any(|row| is_header(row, &rows[block.start]))
    };
    let opening = blocks.iter().position(|block| {
        block.observations > 1
            && (is_named(block)
                || (SLIGHT * block.observations >= longest
                    && (has_header(block) || block.observations == longest)))
    });
    let skipped = opening
        .unwrap_or(0)
        .checked_sub(1)
        .map_or(0, |last| blocks[last].rows.end);
    blocks.drain(..opening.unwrap_or(0));
    if blocks.len() < 2 {
        // A few lines of numbers above the header are titles, which the search for it knows.
        let count = rows[..skipped].iter().filter(|row| is_data(row)).count();
        if count <= super::header::NUMERIC_TITLES {
            return Ok(rows);
        }
        notes.warn(
            "rows-skipped",
            format!(
                "the lines before line {} are taken to describe the table",
                rows[skipped].line
            ),
        );
        return Ok(rows[skipped..].to_vec());
    }
    let listed = |except: Option<usize>| {
        let others = blocks
            .iter()
            .enumerate()
            .filter(|(at, _)| Some(*at) != except);
        words::list(others.map(|(at, block)| block.describe(at + 1, &rows)))
    };
    let chosen = match wanted {
        None => blocks.iter().position(is_named).unwrap_or(0),
        Some(wanted) => {
            let has_title = |block: &Block| {
                block
                    .head(&rows)
                    .any(|row| row.shown().to_lowercase().contains(&wanted.to_lowercase()))
            };
            let numbered = wanted
                .parse()
                .ok()
                .filter(|number| (1..=blocks.len()).contains(number));
            numbered
                .map(|number| number - 1)
                .or_else(|| blocks.iter().position(has_title))
                .ok_or_else(|| {
                    Error::input(
                        format!("it has no table `{}`", shown(wanted)),
                        format!("use {} with one of {}", flag("sheet"), listed(None)),
                    )
                })?
        }
    };
    if wanted.is_none() {
        notes.warn(
            "several-tables",
            format!(
                "the file holds {} tables, and only table {} is read; {} chooses another: {}",
                blocks.len(),
                chosen + 1,
                flag("sheet"),
                listed(Some(chosen))
            ),
        );
    }
    Ok(rows[blocks[chosen].rows.clone()].to_vec())
}
