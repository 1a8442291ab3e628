//! Codes that stand for a missing value: the user's, and the numbers that vendors use.

use super::Notes;
use super::cell::{Cell, Kind, shown};
use super::sheet::Sheet;
use super::stacked::distinct;
use crate::numeric::range;
use crate::words::setting;
use crate::{Result, words};

const SENTINELS: [f64; 8] = [
    -99.0, -99.9, -99.99, -999.0, -999.9, -999.99, -9_999.0, -99_999.0,
];
/// In `--na`, it says that the vendors' numbers are values.
pub(super) const NONE: &str = "none";
/// Longer text is a remark or a slip, and more kinds of it are names.
const LONGEST_CODE: usize = 3;
const MOST_CODES: usize = 8;

/// The first is the greatest, which settles nearly every value at once.
fn is_sentinel(x: &f64) -> bool {
    *x <= SENTINELS[0] && SENTINELS.contains(x)
}

impl Sheet<'_> {
    pub fn is_code(&self, cell: Cell) -> bool {
        let is_same_number = |code: &str| {
            code.parse()
                .is_ok_and(|x: f64| self.number(cell) == Some(x))
        };
        self.codes
            .iter()
            .any(|code| *code == cell.to_string() || is_same_number(code))
    }

    /// The vendors' numbers among a column's `values` that stand too far below the rest to be values themselves.
    fn sentinels(&self, values: &[f64]) -> Vec<f64> {
        if self.codes.iter().any(|code| code == NONE) || !values.iter().any(is_sentinel) {
            return Vec::new();
        }
        let (least, _) = range(values.iter().copied().filter(|x| !is_sentinel(x)));
        let stands_apart = |sentinel: &f64| match values.iter().filter(|&x| x == sentinel).count() {
            0 => false,
            1 => least > 0.5 * sentinel,
            _ => least > *sentinel,
        };
        SENTINELS.into_iter().filter(stands_apart).collect()
    }

    /// For each row, whether the column lacks a value.
    pub fn gaps(&self, column: usize) -> Vec<bool> {
        let values: Vec<f64> = self
            .cells(column)
            .filter_map(|cell| self.number(cell))
            .collect();
        let sentinels = self.sentinels(&values);
        let is_marked = |cell| {
            !sentinels.is_empty() && self.number(cell).is_some_and(|x| sentinels.contains(&x))
        };
        self.cells(column)
            .map(|cell| cell.is_missing() || self.is_code(cell) || is_marked(cell))
            .collect()
    }

    /// A column of observations, with NaN for each that is missing or coded as missing.
    pub fn observations(&self, column: usize, notes: &mut Notes) -> Result<Vec<f64>> {
        let mut values = self.values(column)?;
        let sentinels = self.sentinels(&values);
        values
            .iter_mut()
            .filter(|x| sentinels.contains(x))
            .for_each(|x| *x = f64::NAN);
        let cells_where = |holds: fn(&f64) -> bool| {
            let rows = self.rows.iter().zip(&values).filter(move |(_, x)| holds(x));
            rows.map(move |(row, _)| row.get(column))
        };
        let coded = || cells_where(|x| x.is_nan()).filter(|cell| !cell.is_missing());
        let name = self.name(column);
        if let count @ 1.. = coded().count() {
            let codes = words::list(distinct(coded()).into_iter().map(shown));
            notes.warn(
                "missing-codes",
                format!("`{name}` has {count} missing values written as {codes}"),
            );
        }
        if let Some(cell) = cells_where(is_sentinel)
            .next()
            .filter(|_| self.codes.is_empty())
        {
            notes.push(format!(
                "`{cell}` in `{name}` is read as a number; add {} if it marks a missing value",
                setting("na", cell)
            ));
        }
        Ok(values)
    }

    /// The value for `--na`, if all of a column's text could be codes.
    pub fn likely_codes(&self, column: usize) -> Option<String> {
        let texts = self
            .cells(column)
            .filter(|cell| cell.kind() == Kind::Text && !self.is_code(*cell));
        let mut codes = Vec::from_iter(distinct(texts).into_iter().map(Cell::text));
        let is_code = |code: &&str| {
            code.len() <= LONGEST_CODE && code.bytes().all(|byte| byte.is_ascii_alphabetic())
        };
        let are_codes = (1..=MOST_CODES).contains(&codes.len()) && codes.iter().all(is_code);
        codes.extend(self.codes.iter().map(String::as_str));
        codes.sort_unstable();
        are_codes.then(|| codes.join(","))
    }
}
