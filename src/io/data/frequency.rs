//! Refuses a column of times that changes its frequency, since its rows are then not one series.

use super::cell::{Kind, shown};
use super::dates;
use super::sheet::Sheet;
use crate::numeric::{quantile, sorted};
use crate::words::setting;
use crate::{Error, Result};

/// The gaps that are looked at on each side of a row. All but one must agree.
const STRETCH: usize = 8;
/// Shorter gaps than this, in seconds, change with weekends and thin trading.
const LEAST_COARSE: f64 = 6.0 * 86_400.0;
/// The least ratio of two frequencies, as of half-years to quarters, less the months' own unevenness.
const RATIO: f64 = 1.8;

impl Sheet<'_> {
    /// The column whose cells are times, with the frequency that each one's form shows.
    pub fn frequencies(&self, used: &[usize]) -> Option<(usize, Vec<Option<&'static str>>)> {
        let could_be = |&j: &usize| {
            !used.contains(&j)
                && self.kinds[j] != Kind::Missing
                && (self.is_leading(j) || self.role(j).is_some())
        };
        let found = (0..self.kinds.len()).filter(could_be).filter_map(|j| {
            let forms: Vec<_> = self.cells(j).map(dates::frequency).collect();
            (10 * forms.iter().flatten().count() > 9 * forms.len()).then_some((j, forms))
        });
        // Beside a column of years, that of their parts tells the frequency.
        found.min_by_key(|(_, forms)| forms.iter().all(|form| *form == Some("annual")))
    }

    pub fn refuse_mixed_forms(&self, used: &[usize]) -> Result<()> {
        let Some((column, forms)) = self.frequencies(used) else {
            return Ok(());
        };
        let mut known = forms
            .iter()
            .zip(&self.rows)
            .filter_map(|(form, row)| Some(((*form)?, row)));
        let Some((first, _)) = known.next() else {
            return Ok(());
        };
        // One odd cell is a slip, which has its own error.
        let mut others = known.filter(|(form, _)| *form != first);
        let (Some((other, row)), Some(_)) = (others.next(), others.next()) else {
            return Ok(());
        };
        Err(Error::input(
            format!(
                "{}: `{}` in `{}` is {other}, and the rows before it are {first}",
                self.place(row),
                shown(row.get(column)),
                self.name(column)
            ),
            format!(
                "choose one with {} or {}",
                setting("where", format!("frequency={first}")),
                setting("where", format!("frequency={other}"))
            ),
        ))
    }

    /// For dates of one form that are in order.
    pub fn refuse_changed_spacing(&self, column: usize) -> Result<()> {
        let readings = match self.epochs(column) {
            Some(seconds) => vec![seconds],
            None => dates::readings(self.cells(column)),
        };
        let mut changes = readings
            .iter()
            .filter(|times| times.is_sorted())
            .map(|times| change_of_spacing(times));
        let Some(at) = changes
            .next()
            .flatten()
            .filter(|_| changes.all(|other| other.is_some()))
        else {
            return Ok(());
        };
        let row = &self.rows[at];
        Err(Error::input(
            format!(
                "{}: the frequency of `{}` changes near `{}`",
                self.place(row),
                self.name(column),
                shown(row.get(column))
            ),
            "keep the rows on one side of the change; if the model allows for uneven gaps, give it the time as a covariate",
        ))
    }
}

/// The first row with even, coarse gaps on one side and much finer ones on the other.
fn change_of_spacing(times: &[f64]) -> Option<usize> {
    let gaps: Vec<f64> = times.windows(2).map(|pair| pair[1] - pair[0]).collect();
    let is_change = |coarse: &[f64], fine: &[f64]| {
        let mostly = |gaps: &[f64], holds: &dyn Fn(f64) -> bool| {
            gaps.iter().filter(|&&gap| !holds(gap)).count() <= 1
        };
        if !mostly(coarse, &|gap| gap >= LEAST_COARSE) {
            return false;
        }
        let usual = quantile(&sorted(coarse.to_vec()), 0.5);
        mostly(coarse, &|gap| (gap / usual - 1.0).abs() < 0.15)
            && mostly(fine, &|gap| gap > 0.0 && RATIO * gap < usual)
    };
    let position = gaps.windows(2 * STRETCH).position(|both| {
        let (before, after) = both.split_at(STRETCH);
        is_change(before, after) || is_change(after, before)
    });
    position.map(|start| start + STRETCH + 1)
}
