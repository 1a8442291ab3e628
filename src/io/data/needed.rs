//! Which columns of a Parquet or Stata file are read.

use super::cell::Cell;
use super::column::{Cells, Column, LONGEST_TEXT};
use super::container::Request;
use super::grid::{SAMPLE, require_width};
use super::names;
use crate::{Result, limits};

/// Small whole numbers under a name that says nothing are taken for ids or years only in so many first columns.
const LEADING: usize = 8;
/// Larger ones may be dates such as 202401, or epochs.
const LEAST_DATE: i64 = 100_000;
/// Seconds since 1970 may have a fraction.
const LEAST_EPOCH: f64 = 1e8;

/// Those that are asked for, and those that may give the rows' times or tell series apart. The others stay blank.
///
/// `read` gives all the columns, and fills so many rows of those at these places.
pub(super) fn columns(
    request: &Request,
    [rows, width]: [usize; 2],
    read: impl Fn(&[usize], usize) -> Result<Vec<Column>>,
) -> Result<Vec<Column>> {
    request.limit.check(rows)?;
    require_width(width)?;
    let head = read(&Vec::from_iter(0..width), rows.min(SAMPLE))?;
    let header = Vec::from_iter(head.iter().map(|own| own.name.clone().unwrap_or_default()));
    let is_found = |name: &&str| names::position(&header, name).is_some();
    let is_settled = request.options.column.is_some()
        || (!request.series.is_empty() && request.series.iter().all(is_found));
    let is_needed = |&j: &usize| {
        let mut cells = (0..head[j].cells.len()).map(|row| head[j].get(row));
        let may_label = match cells.find(|cell| !cell.is_empty()) {
            Some(Cell::Time(_) | Cell::Whole(LEAST_DATE..)) => true,
            Some(Cell::Text(text)) => text.chars().count() < LONGEST_TEXT,
            Some(Cell::Number(x)) => x >= LEAST_EPOCH,
            Some(Cell::Whole(_) | Cell::Category(..) | Cell::Truth(_)) => j < LEADING,
            _ => false,
        };
        !is_settled
            || may_label
            || head[j].is_index
            || names::may_label(&header[j])
            || request.expected.has(&header[j])
            || request.expected.has(j + 1)
    };
    let needed = Vec::from_iter((0..width).filter(is_needed));
    limits::CELLS.check(rows.saturating_mul(needed.len()))?;
    let mut columns = read(&needed, rows)?;
    for j in (0..width).filter(|j| !needed.contains(j)) {
        columns[j].cells = Cells::Blank(rows);
    }
    Ok(columns)
}
