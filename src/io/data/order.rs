//! Puts rows in the order of time, and numbers the labels of a panel.

use std::cmp::Ordering;
use std::collections::{HashMap, HashSet};

use super::cell::{Cell, Kind, shown};
use super::names::Role;
use super::sheet::Sheet;
use super::stacked::{ANY, as_flag, distinct};
use super::times::{numbered, year_in};
use super::{Notes, dates};
use crate::{Error, Result, words};

/// Each row's time, in one or more columns from the coarsest to the finest.
struct Times<'a>(Vec<&'a [f64]>);

impl Times<'_> {
    fn compare(&self, a: usize, b: usize) -> Ordering {
        let mut columns = self.0.iter().map(|column| column[a].total_cmp(&column[b]));
        columns
            .find(|order| order.is_ne())
            .unwrap_or(Ordering::Equal)
    }

    /// The first row that stands in this relation to the one before it.
    fn first(&self, relation: Ordering) -> Option<usize> {
        (1..self.0[0].len()).find(|&i| self.compare(i, i - 1) == relation)
    }

    /// The rows from the oldest, unless two share a time.
    fn sorted(&self) -> Option<Vec<usize>> {
        let mut order: Vec<usize> = (0..self.0[0].len()).collect();
        order.sort_by(|&a, &b| self.compare(a, b));
        order
            .windows(2)
            .all(|pair| self.compare(pair[0], pair[1]).is_lt())
            .then_some(order)
    }
}

enum Order {
    OldestFirst,
    NewestFirst,
    Sorted(Vec<usize>),
    Unknown,
}

/// A reading under which the rows are in order is the right one. Failing that, all readings must agree.
fn order(readings: &[Times], may_sort: bool) -> Order {
    if readings
        .iter()
        .any(|times| times.first(Ordering::Less).is_none())
    {
        return Order::OldestFirst;
    }
    if readings
        .iter()
        .any(|times| times.first(Ordering::Greater).is_none())
    {
        return Order::NewestFirst;
    }
    let mut orders = readings.iter().filter(|_| may_sort).map(Times::sorted);
    match orders.next().flatten() {
        Some(first) if orders.all(|other| other.as_ref() == Some(&first)) => Order::Sorted(first),
        _ => Order::Unknown,
    }
}

impl Sheet<'_> {
    /// Sorting is safe only by times that cannot wrap around, as days of the month and two-digit years do.
    fn may_sort(&self, role: Role, column: usize) -> bool {
        match (role, self.kinds[column]) {
            (Role::Date, _) if self.epochs(column).is_some() => true,
            (Role::Date, _) => {
                self.cells(column).all(dates::has_full_year) && !self.is_unclear_number(column)
            }
            (Role::Year, Kind::Number) => (self.whole_numbers(column))
                .is_some_and(|years| years.iter().all(|x| (1e3..1e4).contains(x))),
            (Role::Counter, Kind::Number) => self.whole_numbers(column).is_some(),
            _ => false,
        }
    }

    /// A date such as 1032022 does not order as a number.
    fn is_unclear_number(&self, column: usize) -> bool {
        self.kinds[column] != Kind::Date
            && !self.is_compact(column)
            && self.epochs(column).is_none()
    }

    /// Puts the rows in the order of their times, if they have any. `used` are the model's own columns.
    pub fn sort_by_time(&mut self, used: &[usize], notes: &mut Notes) -> Result<()> {
        let columns = self.time_columns(used);
        self.refuse_mixed_forms(used)?;
        self.refuse_stacked(used, &columns)?;
        let Some((&(role, column), finer)) = columns.split_first() else {
            return Ok(());
        };
        let name = self.name(column);
        let coarse = self.readings(column);
        let finer = finer
            .iter()
            .filter(|&&(other, _)| role != Role::Date || other >= Role::Clock);
        let finer: Vec<Vec<f64>> = finer
            .filter_map(|&(_, j)| self.readings(j).into_iter().next())
            .collect();
        let readings: Vec<Times> = coarse
            .iter()
            .map(|first| Times([first].into_iter().chain(&finer).map(|t| &t[..]).collect()))
            .collect();
        if let Some(i) = readings
            .first()
            .filter(|_| role == Role::Date)
            .and_then(|t| t.first(Ordering::Equal))
        {
            let place = self.place(&self.rows[i]);
            let cell = shown(self.rows[i].get(column));
            notes.warn(
                "repeated-time",
                format!("{place} repeats `{cell}` in `{name}`; check that the data are one series"),
            );
        }
        match order(&readings, self.may_sort(role, column)) {
            Order::OldestFirst => {}
            Order::NewestFirst => {
                notes.push(format!(
                    "`{name}` runs newest first, so the rows were reversed"
                ));
                self.rows.reverse();
            }
            Order::Sorted(order) => {
                notes.push(format!(
                    "`{name}` is out of order, so the rows were sorted by it"
                ));
                self.rows = order.into_iter().map(|i| self.rows[i]).collect();
            }
            Order::Unknown => {
                self.refuse_disorder(role, column, readings.first())?;
                notes.warn(
                    "unknown-order",
                    format!(
                        "cannot tell the order of `{name}`; the rows are taken as oldest first"
                    ),
                );
            }
        }
        if role == Role::Date {
            self.refuse_changed_spacing(column)
        } else {
            Ok(())
        }
    }

    /// Refuses times that cannot be put in order, where there is a sign that they are not in order already.
    fn refuse_disorder(&self, role: Role, column: usize, times: Option<&Times>) -> Result<()> {
        const REWRITE: &str = "give one series, oldest first, with dates as 2024-01-31";
        let refuse = |i: usize, fault: &str, fix: &str| {
            let row = self.rows[i];
            let name = self.name(column);
            Err(Error::input(
                format!(
                    "{}: `{}` in `{name}` {fault}",
                    self.place(&row),
                    shown(row.get(column))
                ),
                fix,
            ))
        };
        let are_dates = role == Role::Date && self.kinds[column] == Kind::Date;
        let year = |i: usize| year_in(self.rows[i].get(column));
        let last = self.rows.len() - 1;
        match times.and_then(|times| times.first(Ordering::Less)) {
            Some(i) if role == Role::Date && !self.is_unclear_number(column) => refuse(
                i,
                "is out of order, and the dates are repeated or ambiguous",
                &format!(
                    "{REWRITE}; or if the rows are a cross-section, add {}",
                    as_flag(&self.name(column), ANY)
                ),
            ),
            None if are_dates => {
                match self
                    .cells(column)
                    .position(|cell| dates::readings([cell].into_iter()).is_empty())
                {
                    Some(i) => refuse(
                        i,
                        "is not a date",
                        &format!("correct or remove that {}", self.noun),
                    ),
                    None => refuse(
                        0,
                        "starts a column in which some dates have the day first and some the month",
                        REWRITE,
                    ),
                }
            }
            None if year(last).is_some() && year(0) > year(last) => refuse(
                0,
                "seems to be the newest date, but its form is unknown",
                REWRITE,
            ),
            _ => Ok(()),
        }
    }

    /// A column that labels rows: numbers as they are if that keeps them apart, and otherwise numbered from 1. NaN marks a blank.
    pub fn labels(&self, column: usize, is_time: bool, notes: &mut Notes) -> Result<Vec<f64>> {
        let numbers = self.values(column);
        if is_time && (numbers.is_ok() || self.kinds[column] == Kind::Number) {
            return numbers;
        }
        let mut labels = distinct(self.cells(column).filter(|cell| !cell.is_empty()));
        if is_time {
            labels = self.in_time_order(column, labels, notes)?;
        } else {
            self.warn_of_similar(column, &labels, notes);
        }
        if let Ok(numbers) = numbers {
            let (mut seen, mut known) = (
                HashSet::new(),
                labels.iter().filter_map(|&id| self.number(id)),
            );
            // Longer ids would lose their last digits.
            if known.all(|x| x.abs() <= 1e15 && seen.insert(Cell::from(x))) {
                return Ok(numbers);
            }
            labels.retain(|&id| !id.is_missing() && !self.is_code(id));
        }
        let places: HashMap<Cell, u32> = labels.into_iter().zip(1..).collect();
        let place = |cell| places.get(&cell).map_or(f64::NAN, |&place| place.into());
        Ok(self.cells(column).map(place).collect())
    }

    /// Distinct labels from the oldest: by their dates or numbers, else as they first appear.
    fn in_time_order<'c>(
        &self,
        column: usize,
        labels: Vec<Cell<'c>>,
        notes: &mut Notes,
    ) -> Result<Vec<Cell<'c>>> {
        let name = self.name(column);
        let are_dates = self.kinds[column] == Kind::Date;
        let mut columns = dates::readings(labels.iter().copied());
        // Names of months may wrap around the year.
        let may_sort = labels.iter().all(|&cell| match are_dates {
            true => dates::has_full_year(cell),
            false => dates::month(cell.text()).is_none(),
        });
        let read = |&cell: &Cell| dates::time_of_day(cell).or_else(|| numbered(cell));
        columns.extend(labels.iter().map(read).collect::<Option<Vec<f64>>>());
        let some = || words::list(labels.iter().map(shown));
        match order(
            &columns
                .iter()
                .map(|times| Times(vec![times]))
                .collect::<Vec<_>>(),
            may_sort,
        ) {
            Order::OldestFirst => Ok(labels),
            Order::NewestFirst => Ok(labels.into_iter().rev().collect()),
            Order::Sorted(order) => Ok(order.into_iter().map(|i| labels[i]).collect()),
            Order::Unknown if are_dates => Err(Error::input(
                format!("cannot tell the order of the dates in `{name}`: {}", some()),
                "write each as 2024-01-31, or number the periods",
            )),
            Order::Unknown => {
                notes.push(format!(
                    "`{name}` is text, and is taken in the order {}",
                    some()
                ));
                Ok(labels)
            }
        }
    }
}
