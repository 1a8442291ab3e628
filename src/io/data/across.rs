//! Tables whose time runs across, with a series in each row.

use super::cell::{Cell, Kind};
use super::grid::Filled;
use super::header::Expected;
use super::sheet::Sheet;
use super::stacked::distinct;
use super::{Notes, ReadOptions, dates};
use crate::{Result, limits};

/// Fewer periods than this are a cross-section's columns, not a series.
const LEAST_PERIODS: usize = 5;

/// Eurostat follows a value with letters, such as `p` for provisional.
fn without_flags(cell: Cell<'_>) -> Cell<'_> {
    let are_flags =
        |flags: &str| flags.len() <= 3 && flags.chars().all(|flag| "bcdefnprsuz".contains(flag));
    cell.text()
        .split_once(' ')
        .filter(|(_, flags)| are_flags(flags))
        .map_or(cell, |(value, _)| value.into())
}

impl Sheet<'_> {
    /// The header and the cells of the table turned so that time runs down, unless the user has asked for some of its columns as they stand.
    pub fn turned(
        &self,
        options: &ReadOptions,
        expected: &Expected,
        notes: &mut Notes,
    ) -> Result<Option<(Vec<String>, Filled)>> {
        let Some(header) = &self.header else {
            return Ok(None);
        };
        let periods: Vec<(usize, &str)> = (header.iter().enumerate())
            .filter_map(|(j, name)| Some((j, dates::in_heading(name)?)))
            .collect();
        let is_asked = |asked: &String| {
            asked
                .split(',')
                .any(|name| self.asked_for(name, &[name.into()]).is_ok())
        };
        let is_wanted_upright = options.column.as_ref().is_some_and(is_asked);
        let is_value = |j: usize| self.kinds[j] == Kind::Number && expected.count([&header[j]]) > 0;
        if periods.len() < LEAST_PERIODS
            || is_wanted_upright
            || (0..header.len()).any(is_value)
            || !self
                .time_columns(&Vec::from_iter(periods.iter().map(|&(j, _)| j)))
                .is_empty()
        {
            return Ok(None);
        }
        limits::COLUMNS.check(self.rows.len())?;
        let labels = (0..header.len()).filter(|&j| periods.iter().all(|&(other, _)| other != j));
        let label = labels
            .rev()
            .max_by_key(|&j| (expected.count(self.cells(j)), distinct(self.cells(j)).len()));
        let names =
            (self.rows.iter()).map(|row| label.map_or(String::new(), |j| row.get(j).to_string()));
        let mut turned = Filled::default();
        for (j, time) in periods {
            let values = self.cells(j).map(without_flags);
            let values = values.map(|cell| self.number(cell).map_or(cell, Cell::from));
            let cells = [Cell::Text(time)].into_iter().chain(values);
            let cells =
                Vec::from_iter(cells.map(|cell| cell.map(|text| turned.dictionary.place(text))));
            turned.push_row(j + 1, cells.into_iter().enumerate())?;
        }
        notes.push("time runs across, so each row is read as a series".into());
        Ok(Some((
            ["date".into()].into_iter().chain(names).collect(),
            turned,
        )))
    }
}
