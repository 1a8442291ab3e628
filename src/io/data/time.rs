//! A date, a period or a time of day that a format stores as a count.

use std::fmt;

use chrono::{DateTime, Datelike, NaiveDate, NaiveDateTime, NaiveTime};

/// A moment, or the start of a period.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Time {
    pub(super) start: NaiveDateTime,
    /// The periods in a year, or zero for a moment.
    pub(super) in_year: u8,
    /// Whether it is a time of day alone.
    pub(super) is_clock: bool,
}

/// The first day of a `part`, from 0, of a year that has so many. Weeks start with the year, as Stata's do.
pub(super) fn start_of(year: i32, part: u32, in_year: u32) -> Option<NaiveDate> {
    match in_year {
        ..=12 => NaiveDate::from_ymd_opt(year, 1 + part * 12 / in_year, 1),
        _ => NaiveDate::from_yo_opt(year, 1 + 7 * part),
    }
}

impl Time {
    /// So many periods after the start of 1970.
    pub(super) fn of_period(count: i64, in_year: u8) -> Option<Self> {
        let year = i32::try_from(count.div_euclid(in_year.into()).checked_add(1970)?).ok()?;
        let part = count.rem_euclid(in_year.into()) as u32;
        Some(Self {
            start: start_of(year, part, in_year.into())?.into(),
            in_year,
            is_clock: false,
        })
    }

    /// The same for a `unit` of NumPy or pandas, such as `ns`, `D` or `Q-DEC`.
    pub fn counted(count: i64, unit: &str) -> Option<Self> {
        const SECOND: i128 = 1_000_000_000;
        const DAY: i128 = 86_400 * SECOND;
        let (unit, anchor) = unit.split_once('-').unwrap_or((unit, "SUN"));
        let last_day = || {
            Some(i128::from(
                anchor
                    .parse::<chrono::Weekday>()
                    .ok()?
                    .num_days_from_sunday(),
            ))
        };
        let steps = i128::from(count);
        let nanoseconds = match unit.trim_start_matches(|c: char| c.is_ascii_digit()) {
            "Y" | "A" => return Self::of_period(count, 1),
            "Q" => return Self::of_period(count, 4),
            "M" => return Self::of_period(count, 12),
            // 1970 began on a Thursday.
            "W" => (7 * steps - 10 + last_day()?) * DAY,
            "B" => ((steps + 3).div_euclid(5) * 7 + (steps + 3).rem_euclid(5) - 3) * DAY,
            "D" => steps * DAY,
            "h" | "H" => steps * 3_600 * SECOND,
            "min" | "T" => steps * 60 * SECOND,
            "s" | "S" => steps * SECOND,
            "ms" | "L" => steps * 1_000_000,
            "us" | "U" => steps * 1_000,
            "ns" | "N" => steps,
            _ => return None,
        };
        let seconds = i64::try_from(nanoseconds.div_euclid(SECOND)).ok()?;
        Some(Self {
            start: DateTime::from_timestamp(seconds, nanoseconds.rem_euclid(SECOND) as u32)?
                .naive_utc(),
            in_year: 0,
            is_clock: false,
        })
    }

    /// The time of day alone.
    pub(super) fn clock(self) -> Self {
        Self {
            is_clock: true,
            ..self
        }
    }
}

impl fmt::Display for Time {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let (start, year) = (self.start, self.start.year());
        match self.in_year {
            0 if self.is_clock => start.time().fmt(f),
            0 if start.time() == NaiveTime::MIN => start.date().fmt(f),
            0 => start.fmt(f),
            1 => year.fmt(f),
            2 => write!(f, "{year}H{}", 1 + start.month0() / 6),
            4 => write!(f, "{year}Q{}", start.quarter()),
            12 => write!(f, "{year}-{:02}", start.month()),
            _ => write!(f, "{year}-W{:02}", 1 + start.ordinal0() / 7),
        }
    }
}
