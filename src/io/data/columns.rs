//! Which of a file's columns are the model's, and which are dates or row numbers.

use super::cell::{self, Decimal, Kind};
use super::sheet::Sheet;
use super::{Notes, ReadOptions, Transform, dates, position};
use crate::{Error, Result, words};

const TIME_NAMES: [&str; 12] = [
    "date",
    "dates",
    "time",
    "datetime",
    "timestamp",
    "day",
    "month",
    "quarter",
    "year",
    "period",
    "datum",
    "fecha",
];
const INDEX_NAMES: [&str; 10] = ["", "#", "index", "unnamed: 0", "obs", "row", "no", "id", "i", "t"];

impl Sheet {
    fn is_named(&self, column: usize, names: &[&str]) -> bool {
        self.header
            .as_ref()
            .and_then(|header| header.get(column))
            .is_some_and(|name| names.contains(&name.to_lowercase().as_str()))
    }

    fn plain_numbers(&self, column: usize) -> Option<Vec<f64>> {
        self.cells(column).map(|cell| cell::number(cell, Decimal::Point)).collect()
    }

    /// Whole numbers that count the rows.
    pub fn is_index(&self, column: usize) -> bool {
        let counts = |values: Vec<f64>| {
            let is_named = self.is_named(column, &INDEX_NAMES);
            let steps = |step: f64| values.windows(2).all(|pair| pair[1] - pair[0] == step);
            values.iter().all(|x| x.fract() == 0.0)
                && ((is_named && column == 0) || (values.len() > 2 && (steps(1.0) || steps(-1.0))))
        };
        (column == 0 || self.is_named(column, &INDEX_NAMES))
            && self.kinds.len() > 1
            && self.plain_numbers(column).is_some_and(counts)
    }

    /// Dates written as text, or as numbers under a name that says so, or as 20240131.
    fn is_time(&self, column: usize) -> bool {
        let is_compact = |cell: &str| {
            cell.len() == 8
                && cell.is_ascii()
                && dates::is_date(&format!("{}-{}-{}", &cell[..4], &cell[4..6], &cell[6..]))
        };
        self.kinds[column] == Kind::Date
            || self.is_named(column, &TIME_NAMES)
            || (self.kinds.len() > 1 && self.cells(column).all(is_compact))
    }

    /// The file's column for each of `wanted`.
    pub fn choose(
        &self,
        wanted: &[String],
        options: &ReadOptions,
        decimal: Decimal,
        notes: &mut Notes,
    ) -> Result<Vec<usize>> {
        let names: Vec<String> = (0..self.kinds.len()).map(|j| self.name(j)).collect();
        let find = |name: &str| {
            let matches = self
                .header
                .iter()
                .flatten()
                .filter(|other| position(std::slice::from_ref(other), name).is_some());
            if matches.clone().count() > 1 && matches.filter(|other| *other == name).count() != 1 {
                return Err(Error::input(
                    format!("several columns are named `{name}`"),
                    "rename one, or give --column its number",
                ));
            }
            Ok(self.header.as_ref().and_then(|header| position(header, name)))
        };
        let absent = |name: &str, fix: String| {
            Error::input(format!("it has no column `{name}`, only {}", words::list(&names)), fix)
        };
        if let Some(asked) = &options.column {
            let asked: Vec<&str> = if wanted.len() == 1 { vec![asked] } else { asked.split(',').collect() };
            if asked.len() != wanted.len() {
                return Err(Error::input(
                    format!("--column names {} of the model's {} columns", asked.len(), wanted.len()),
                    format!("name one for each of {}", wanted.join(",")),
                ));
            }
            let numbered = |name: &str| {
                name.trim()
                    .parse::<usize>()
                    .ok()
                    .filter(|number| (1..=names.len()).contains(number))
                    .map(|number| number - 1)
            };
            let locate = |name: &str| {
                find(name)?
                    .or_else(|| numbered(name))
                    .ok_or_else(|| absent(name, words::suggest(name, names.iter().map(String::as_str))))
            };
            return asked.into_iter().map(locate).collect();
        }

        let named: Vec<Option<usize>> = wanted.iter().map(|name| find(name)).collect::<Result<_>>()?;
        let could_be_prices = |&j: &usize| {
            options.transform != Transform::Returns
                || self.cells(j).all(|cell| cell::number(cell, decimal).is_none_or(|x| x > 0.0))
        };
        let all_named: Option<Vec<usize>> = named.iter().copied().collect();
        if let Some(columns) = all_named.clone().filter(|columns| columns.iter().all(could_be_prices)) {
            return Ok(columns);
        }
        let numeric: Vec<usize> = (0..names.len()).filter(|&j| self.kinds[j] == Kind::Number).collect();
        let mut candidates: Vec<usize> =
            numeric.iter().copied().filter(|&j| !self.is_time(j) && !self.is_index(j)).collect();
        if candidates.iter().any(could_be_prices) {
            candidates.retain(could_be_prices);
        }
        // Without a header the columns are taken in order. With one, only a lone series may go by another name.
        let in_order = [candidates.clone(), numeric]
            .into_iter()
            .take(if self.header.is_none() { 2 } else { 1 })
            .find(|columns| columns.len() == wanted.len());
        match (in_order.filter(|_| self.header.is_none() || wanted.len() == 1), all_named) {
            (Some(columns), _) => {
                if self.header.is_some() || names.len() > 1 {
                    notes.push(format!(
                        "reading {}",
                        words::list(
                            columns.iter().zip(wanted).map(|(&j, name)| format!("`{}` as {name}", names[j]))
                        )
                    ));
                }
                Ok(columns)
            }
            (None, Some(columns)) => Ok(columns),
            (None, None) if self.header.is_none() => Err(Error::input(
                format!(
                    "it has no header and {} columns of numbers, where the model takes {}",
                    candidates.len(),
                    wanted.len()
                ),
                format!("add a header with {}, or give --column their numbers", words::list(wanted)),
            )),
            (None, None) => {
                let lacking =
                    wanted.iter().zip(&named).find(|(_, found)| found.is_none()).map_or("", |(name, _)| name);
                Err(absent(
                    lacking,
                    format!(
                        "rename the columns, or choose them with --column, in the order {}",
                        words::list(wanted)
                    ),
                ))
            }
        }
    }

    /// A column that labels rows: numbers as they are, else dates or text numbered in order.
    pub fn labels(&self, column: usize, decimal: Decimal) -> Vec<f64> {
        self.numbers(column, decimal).unwrap_or_else(|_| {
            let mut distinct: Vec<&str> = self.cells(column).collect();
            distinct.sort_unstable();
            distinct.dedup();
            let numbered = |cell: &str| {
                if cell.is_empty() {
                    f64::NAN
                } else {
                    (distinct.partition_point(|other| *other < cell) + 1) as f64
                }
            };
            dates::readings(self.cells(column))
                .into_iter()
                .next()
                .unwrap_or_else(|| self.cells(column).map(numbered).collect())
        })
    }

    /// Puts the rows in the order of their dates, if they have any. `used` are the model's own columns.
    pub fn sort_by_date(&mut self, used: &[usize], notes: &mut Notes) -> Result<()> {
        let times: Vec<usize> =
            (0..self.kinds.len()).filter(|j| !used.contains(j) && self.is_time(*j)).collect();
        let first = times
            .iter()
            .find(|&&j| self.kinds[j] == Kind::Date)
            .or(times.iter().find(|&&j| self.is_named(j, &["year"])))
            .or(times.first());
        let Some(&column) = first else { return Ok(()) };
        let readings = self
            .plain_numbers(column)
            .map_or_else(|| dates::readings(self.cells(column)), |numbers| vec![numbers]);
        let name = self.name(column);
        if let Some(row) = self.rows.iter().find(|row| {
            self.kinds[column] == Kind::Date
                && readings.is_empty()
                && cell::kind(row.get(column)) != Kind::Date
        }) {
            return Err(Error::input(
                format!("line {}: `{}` in `{name}` is not a date", row.line, row.get(column)),
                "correct or remove that line",
            ));
        }
        if readings.iter().any(|dates| dates.is_sorted()) {
            return Ok(());
        }
        if readings.iter().any(|dates| dates.iter().rev().is_sorted()) {
            notes.push(format!("`{name}` runs newest first, so the rows were reversed"));
            self.rows.reverse();
            return Ok(());
        }
        let order = |dates: &Vec<f64>| {
            let mut order: Vec<usize> = (0..dates.len()).collect();
            order.sort_by(|&a, &b| dates[a].total_cmp(&dates[b]));
            order.windows(2).all(|pair| dates[pair[0]] < dates[pair[1]]).then_some(order)
        };
        match readings
            .first()
            .and_then(order)
            .filter(|first| readings.iter().all(|dates| order(dates).as_ref() == Some(first)))
        {
            Some(order) => {
                notes.push(format!("`{name}` is out of order, so the rows were sorted by it"));
                let mut rows: Vec<_> = std::mem::take(&mut self.rows).into_iter().map(Some).collect();
                self.rows = order.into_iter().filter_map(|index| rows[index].take()).collect();
            }
            None if self.kinds[column] == Kind::Date => {
                return Err(Error::input(
                    format!(
                        "the dates in `{name}` are out of order, and are repeated, mixed in form or ambiguous"
                    ),
                    "give one series, oldest first, with dates as 2024-01-31",
                ));
            }
            None => {
                notes.push(format!("cannot tell the order of `{name}`; the rows are taken as oldest first"))
            }
        }
        Ok(())
    }
}
