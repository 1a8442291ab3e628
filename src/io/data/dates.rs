//! Dates matter only for their order.

use chrono::{Datelike, NaiveDate, NaiveTime, Timelike};

/// Two-digit years come first, since `%Y` would take them too.
const FORMATS: [&str; 17] = [
    "%Y-%m-%d",
    "%d/%m/%y",
    "%m/%d/%y",
    "%d/%m/%Y",
    "%m/%d/%Y",
    "%Y/%m/%d",
    "%d.%m.%y",
    "%d.%m.%Y",
    "%Y.%m.%d",
    "%d-%m-%Y",
    "%m-%d-%Y",
    "%d-%B-%y",
    "%d-%B-%Y",
    "%d %B %Y",
    "%d%B%Y",
    "%B %d, %Y",
    "%B %d %Y",
];
/// Months, which are read as their first day.
const MONTHS: [&str; 6] = ["%Y-%m", "%YM%m", "%Y:%m", "%m/%Y", "%B %Y", "%B-%y"];
/// The readings of a column: each format, each month format, quarters, and a time alone.
pub(super) const READINGS: usize = FORMATS.len() + MONTHS.len() + 2;

/// The share of a day in `14:30`, `14:30:05.5+01:00` or `2:30 PM`.
fn time_of_day(text: &str) -> Option<f64> {
    let parse = |format: &str| NaiveTime::parse_and_remainder(text, format).ok().map(|(time, _)| time);
    let time = ["%I:%M:%S %p", "%I:%M %p", "%H:%M:%S%.f", "%H:%M"].into_iter().find_map(parse)?;
    Some((f64::from(time.num_seconds_from_midnight()) + f64::from(time.nanosecond()) * 1e-9) / 86_400.0)
}

/// A number that orders as the dates do, under one reading.
pub(super) fn ordinal(cell: &str, reading: usize) -> Option<f64> {
    let days = |date: NaiveDate| (date.year() >= 1000).then(|| f64::from(date.num_days_from_ce()));
    if let Some(format) = FORMATS.get(reading) {
        let (date, rest) = NaiveDate::parse_and_remainder(cell, format).ok()?;
        let time = if rest.is_empty() { 0.0 } else { time_of_day(rest.strip_prefix([' ', 'T'])?)? };
        Some(days(date)? + time)
    } else if let Some(format) = MONTHS.get(reading - FORMATS.len()) {
        days(
            NaiveDate::parse_from_str(&format!("{} 1", cell.replace('m', "M")), &format!("{format} %d"))
                .ok()?,
        )
    } else if reading + 2 == READINGS {
        let (year, quarter) = cell.split_once(['Q', 'q'])?;
        Some(
            f64::from(year.trim_end_matches([' ', '-', ':']).parse::<u16>().ok()?) * 4.0
                + f64::from(quarter.parse::<u8>().ok()?),
        )
    } else {
        time_of_day(cell)
    }
}

pub(super) fn is_date(cell: &str) -> bool {
    cell.len() <= 40 && (0..READINGS).any(|reading| ordinal(cell, reading).is_some())
}

/// The ordinals of a whole column under each reading that fits all of it.
pub(super) fn readings<'a>(cells: impl Iterator<Item = &'a str> + Clone) -> Vec<Vec<f64>> {
    (0..READINGS).filter_map(|reading| cells.clone().map(|cell| ordinal(cell, reading)).collect()).collect()
}
