//! The unit and the time of each row, as text.

use super::grid::Row;
use super::names::Role;
use super::sheet::Sheet;
use super::times::numbered;
use super::{Wanted, position};
use crate::study::RowNames;

impl Sheet<'_> {
    /// Those of the rows at these `lines`, which are in the sheet's order. `chosen` are the model's columns.
    pub fn row_names(&self, chosen: &[usize], model: &Wanted, lines: &[usize]) -> RowNames {
        let each = |name: &dyn Fn(&Row) -> String| {
            let mut lines = lines.iter().peekable();
            let rows = self.rows.iter();
            let read = rows.filter(|row| lines.next_if_eq(&&row.line).is_some());
            read.map(name).collect()
        };
        let of = |at: usize| each(&|row| row.get(chosen[at]).to_string());
        let key = |place: usize| position(model.columns, model.keys.get(place)?).map(of);
        let times = model.time().map(of).or_else(|| key(1)).or_else(|| {
            let columns = self.naming_times(&self.not_for_time(chosen, model));
            (!columns.is_empty()).then(|| each(&|row| self.time_of(row, &columns)))
        });
        RowNames {
            units: key(0).unwrap_or_default(),
            times: times.unwrap_or_default(),
        }
    }

    /// The cells as they are, or one date if they are its parts.
    fn time_of(&self, row: &Row, columns: &[(Role, usize)]) -> String {
        let part = |column: usize| {
            self.number(row.get(column))
                .or_else(|| numbered(row.get(column)))
        };
        let date = || match *columns {
            [(Role::Year, year), (Role::Quarter, quarter)] => {
                Some(format!("{}Q{}", part(year)?, part(quarter)?))
            }
            [(Role::Year, year), (Role::Month, month)] => {
                Some(format!("{}-{:02}", part(year)?, part(month)?))
            }
            [(Role::Year, year), (Role::Week, week)] => {
                Some(format!("{}-W{:02}", part(year)?, part(week)?))
            }
            [(Role::Year, year), (Role::Month, month), (Role::Day, day)] => Some(format!(
                "{}-{:02}-{:02}",
                part(year)?,
                part(month)?,
                part(day)?
            )),
            _ => None,
        };
        date().unwrap_or_else(|| joined(row, columns))
    }
}

pub(super) fn joined(row: &Row, columns: &[(Role, usize)]) -> String {
    let cells = columns.iter().map(|&(_, j)| row.get(j).to_string());
    cells
        .reduce(|all, own| all + " " + &own)
        .unwrap_or_default()
}
