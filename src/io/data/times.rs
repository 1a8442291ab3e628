//! Which columns give each row's time.

use super::cell::{Cell, Kind};
use super::columns::counts;
use super::names::{self, Role};
use super::sheet::Sheet;
use super::stacked::distinct;
use super::{Wanted, dates};

const YEARS: std::ops::Range<f64> = 1_500.0..2_200.0;
/// Seconds since 1970, from 1973 to 2100.
const EPOCHS: std::ops::Range<f64> = 1e8..4.1e9;
/// With fewer rows, numbers may fall on whole minutes by chance.
const LEAST_EPOCHS: usize = 5;

/// The number in `March`, `Q1` or `wave 12`.
pub(super) fn numbered(cell: Cell) -> Option<f64> {
    let Cell::Text(text) = cell else {
        return cell.number(Default::default());
    };
    let digits = text.trim_start_matches(|c: char| c.is_alphabetic() || c == ' ' || c == '_');
    dates::month(text)
        .or_else(|| digits.parse().ok())
        .map(f64::from)
}

pub(super) fn year_in(cell: Cell<'_>) -> Option<&str> {
    cell.text()
        .split(|c: char| !c.is_ascii_digit())
        .find(|digits| digits.len() == 4)
}

impl Sheet<'_> {
    /// Dates written as 20240131 or 202401.
    pub fn is_compact(&self, column: usize) -> bool {
        let is_recent = |x: f64| (18e4..21e4).contains(&x) || (18e6..21e6).contains(&x);
        let is_date = |cell: Cell| {
            cell.is_whole() && numbered(cell).is_some_and(is_recent) && dates::is_date(cell)
        };
        self.rows.len() > 2 && self.cells(column).all(is_date)
    }

    /// Numbers that only rise or only fall, at any step, and could all be years.
    fn is_run_of_years(&self, column: usize) -> bool {
        let years: Option<Vec<f64>> = self.cells(column).map(|cell| self.number(cell)).collect();
        years.is_some_and(|years| {
            years.iter().all(|x| YEARS.contains(x))
                && (years.is_sorted_by(|a, b| a < b) || years.is_sorted_by(|a, b| a > b))
        })
    }

    /// Whether text of an unknown form holds years that run backwards, and so must not be taken as it stands.
    fn has_falling_years(&self, column: usize) -> bool {
        let year = |cell| {
            year_in(cell)?
                .parse()
                .ok()
                .filter(|year| YEARS.contains(year))
        };
        let years: Option<Vec<f64>> = self.cells(column).map(year).collect();
        years.is_some_and(|years| years.first() > years.last() && years.iter().rev().is_sorted())
    }

    /// What a column tells of time, by its cells or else by its name.
    pub fn role(&self, column: usize) -> Option<Role> {
        let are_years = |years: Vec<f64>| counts(&years) && years.iter().all(|x| YEARS.contains(x));
        match self.kinds[column] {
            Kind::Missing => None,
            Kind::Date
                if self
                    .cells(column)
                    .all(|cell| dates::time_of_day(cell).is_some()) =>
            {
                Some(Role::Clock)
            }
            Kind::Date => Some(Role::Date),
            _ if self.kinds.len() == 1 => None,
            _ if self.is_compact(column) || self.epochs(column).is_some() => Some(Role::Date),
            Kind::Text if self.is_leading(column) && self.has_falling_years(column) => {
                Some(Role::Date)
            }
            // A dummy may be called t.
            Kind::Number
                if self.rows.len() > 2
                    && self
                        .cells(column)
                        .all(|cell| matches!(self.number(cell), Some(0.0 | 1.0))) =>
            {
                None
            }
            _ if self.is_label(column) && self.is_run_of_years(column) => Some(Role::Year),
            _ if self.is_leading(column) && self.whole_numbers(column).is_some_and(are_years) => {
                Some(Role::Year)
            }
            _ => self
                .heading(column)
                .and_then(names::role)
                .or_else(|| self.abbreviated_role(column)),
        }
    }

    /// The columns that together give each row's time, from the coarsest.
    pub fn time_columns(&self, used: &[usize]) -> Vec<(Role, usize)> {
        let unused = (0..self.kinds.len()).filter(|j| !used.contains(j));
        let mut columns: Vec<(Role, usize)> =
            unused.filter_map(|j| Some((self.role(j)?, j))).collect();
        columns.sort_by_key(|&(role, j)| (role, self.kinds[j] != Kind::Date));
        columns.dedup_by_key(|&mut (role, _)| role);
        columns
    }

    /// The `chosen` columns, but for a covariate that alone dates the rows of a model that looks back.
    pub fn not_for_time(&self, chosen: &[usize], model: &Wanted) -> Vec<usize> {
        let may_date = model.timing().is_some_and(|own| own.is_ordered())
            && self.time_columns(chosen).is_empty();
        let dates = |&(at, &j): &(usize, &usize)| {
            let is_distinct = || distinct(self.cells(j)).len() == self.rows.len();
            let runs_one_way = |own: &Vec<f64>| own.is_sorted() || own.iter().rev().is_sorted();
            let is_time = || match self.role(j) {
                Some(Role::Date | Role::Year | Role::Counter) => is_distinct(),
                Some(_) => is_distinct() && self.readings(j).iter().any(runs_one_way),
                None => false,
            };
            may_date && model.is_covariate(at) && is_time()
        };
        let time = chosen.iter().enumerate().find(dates).map(|own| own.1);
        chosen
            .iter()
            .filter(|&j| Some(j) != time)
            .copied()
            .collect()
    }

    /// Those that name a row's time. Beside a date, only a clock adds anything.
    pub fn naming_times(&self, used: &[usize]) -> Vec<(Role, usize)> {
        let mut all = self.time_columns(used);
        let has_date = all.first().is_some_and(|&(role, _)| role == Role::Date);
        all.retain(|&(role, _)| !has_date || matches!(role, Role::Date | Role::Clock));
        all
    }

    /// Numbers that order as a column's times do, under each reading that fits all of it.
    pub fn readings(&self, column: usize) -> Vec<Vec<f64>> {
        let all = |read: &dyn Fn(Cell) -> Option<f64>| {
            self.cells(column).map(read).collect::<Option<Vec<_>>>()
        };
        match self.kinds[column] {
            Kind::Number => all(&|cell| self.number(cell)).into_iter().collect(),
            Kind::Date => all(&dates::time_of_day)
                .map_or_else(|| dates::readings(self.cells(column)), |t| vec![t]),
            _ => all(&numbered).into_iter().collect(),
        }
    }

    /// The column as seconds, if it counts them or their thousandths from 1970.
    ///
    /// A population or a volume may be as large, so the numbers must also be spaced or named as times are.
    pub fn epochs(&self, column: usize) -> Option<Vec<f64>> {
        let unit_of = |count: f64| {
            [1.0, 1e3, 1e6, 1e9]
                .into_iter()
                .find(|unit| EPOCHS.contains(&(count / unit)))
        };
        let ends = [self.rows.first()?, self.rows.last()?].map(|row| self.number(row.get(column)));
        let usual = unit_of(ends[0]?.max(ends[1]?))?;
        // Some exchanges change the unit partway through a file.
        let read = |cell: Cell| {
            let count = self.number(cell)?;
            Some(count / unit_of(count).unwrap_or(usual))
                .filter(|seconds| seconds.abs() < EPOCHS.end)
        };
        let seconds: Vec<f64> = self.cells(column).map(read).collect::<Option<_>>()?;
        let span = (seconds.first()? - seconds.last()?).abs();
        let are_minutes = seconds
            .iter()
            .all(|x| (x - seconds[0]).round() % 60.0 == 0.0)
            && seconds.iter().any(|x| (x - seconds[0]).abs() >= 60.0);
        let is_monotone = span > 0.0 && (seconds.is_sorted() || seconds.iter().rev().is_sorted());
        let are_ticks = self.is_leading(column) && span < 86_400.0 * seconds.len() as f64;
        let is_named = self.heading(column).is_some_and(names::hints_at_time);
        let is_spaced =
            seconds.len() >= LEAST_EPOCHS && (are_minutes || (is_monotone && are_ticks));
        (is_spaced || (is_monotone && is_named)).then_some(seconds)
    }

    /// A name as short as `m` or `d` means a part of a date only over such values, and beside the coarser parts.
    fn abbreviated_role(&self, column: usize) -> Option<Role> {
        let fitting = |j: usize| {
            let (role, values) = names::abbreviated_role(self.heading(j)?)?;
            let fits = |cell| numbered(cell).is_some_and(|x| values.contains(&x));
            self.cells(j).all(fits).then_some(role)
        };
        let role = fitting(column)?;
        let beside = |j: usize| self.heading(j).and_then(names::role).or_else(|| fitting(j));
        let is_short_year = role == Role::Year && self.heading(column)?.len() == 1;
        let mut neighbours = [column.wrapping_sub(1), column + 1]
            .into_iter()
            .filter(|&j| j < self.kinds.len());
        let has_year = (0..self.kinds.len()).any(|j| beside(j) == Some(Role::Year));
        let is_among_parts = has_year
            && neighbours.any(|j| {
                beside(j).is_some_and(|other| {
                    other != role && (role != Role::Minute || other == Role::Clock)
                })
            });
        (is_among_parts || (role == Role::Year && !is_short_year)).then_some(role)
    }
}
