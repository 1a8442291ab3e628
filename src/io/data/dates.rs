//! Dates in any form, as numbers of seconds.

use chrono::{Datelike, NaiveDate, NaiveDateTime, NaiveTime, TimeDelta};

use super::cell::Cell;
use super::time::{Time, start_of};

/// The day from which seconds are counted: 1 January 2000.
const ORIGIN: i32 = 730_120;

/// In English, German, French, Spanish, Italian, Portuguese and Dutch. Three letters of a name are enough.
const MONTHS: [&str; 12] = [
    "january januar janvier enero gennaio janeiro januari",
    "february februar février febrero febbraio fevereiro februari",
    "march märz mrz mars marzo março maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio maio mei",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august août agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember décembre diciembre dicembre dezembro",
];
const WEEKDAYS: &str = "monday tuesday wednesday thursday friday saturday sunday";
const FILLERS: [&str; 9] = ["st", "nd", "rd", "th", "of", "de", "年", "月", "日"];
/// The letters of `2024Q1`, `2024m1`, `2024-W01` and `2024h1`, and of quarters in other languages, with how many of each a year has.
const PERIODS: [(&str, u32); 7] = [
    ("q", 4),
    ("t", 4),
    ("k", 4),
    ("m", 12),
    ("w", 53),
    ("h", 2),
    ("s", 2),
];

/// How to take three numbers that do not start with a full year.
#[derive(Clone, Copy)]
enum First {
    Day,
    Month,
    Year,
}
const READINGS: [First; 3] = [First::Day, First::Month, First::Year];

/// A number with its count of digits.
type Digits = (u32, usize);

/// A date's parts, before it is known which is which.
#[derive(Default)]
struct Parts {
    numbers: [Digits; 3],
    count: usize,
    month: Option<u32>,
    periods: Option<u32>,
    seconds: f64,
    /// The day, if its source has given it as one.
    known: Option<NaiveDate>,
}

fn abbreviates(word: &str, names: &str) -> bool {
    word.chars().count() >= 3 && names.split(' ').any(|name| name.starts_with(word))
}

pub(super) fn month(word: &str) -> Option<u32> {
    let word = word.to_lowercase();
    (1..)
        .zip(MONTHS)
        .find(|(_, names)| abbreviates(&word, names))
        .map(|(number, _)| number)
}

fn leading(text: &str, belongs: impl Fn(char) -> bool) -> (&str, &str) {
    text.split_at(text.find(|c| !belongs(c)).unwrap_or(text.len()))
}

/// Three numbers, and no Latin letter.
fn has_digits_alone(text: &str) -> bool {
    let numbers = text.split(|c: char| !c.is_ascii_digit());
    numbers.filter(|own| !own.is_empty()).count() >= 3
        && !text.contains(|c: char| c.is_ascii_alphabetic())
}

fn since_midnight(time: Time) -> f64 {
    (time.start.time() - NaiveTime::MIN).as_seconds_f64()
}

/// The seconds since midnight in `14:30`, `14:30:05.5+01:00`, `2:30 PM` or `14:30 UTC`.
pub(super) fn time_of_day(cell: Cell) -> Option<f64> {
    if let Cell::Time(time) = cell {
        return time.is_clock.then(|| since_midnight(time));
    }
    let text = cell.text();
    let (clock, rest) = leading(text, |c| c.is_ascii_digit() || c == ':' || c == '.');
    let mut fields = clock.split([':']).map(|field| field.parse::<f64>().ok());
    let hours = fields.next()??;
    let minutes = fields.next()??;
    let seconds = fields.next().unwrap_or(Some(0.0))?;
    let (word, zone) = leading(rest.trim_start(), |c| c.is_ascii_alphabetic());
    let hours = match word {
        "AM" | "am" => hours % 12.0,
        "PM" | "pm" => hours % 12.0 + 12.0,
        _ => hours,
    };
    let seconds_of = |offset: i32| {
        (hours <= 24.0 && minutes < 60.0 && seconds < 61.0 && word.len() <= 4)
            .then(|| (hours * 60.0 + minutes - f64::from(offset)) * 60.0 + seconds)
    };
    if zone.is_empty() {
        return seconds_of(0);
    }
    // An offset changes the order in the hour that summer time repeats.
    let offset = match zone.trim().replace(':', "") {
        zone if zone.bytes().all(|byte| byte.is_ascii_uppercase()) => 0,
        zone if zone.len() == 3 => zone.parse::<i32>().ok()? * 60,
        zone => zone
            .parse::<i16>()
            .ok()
            .map(|both| i32::from(both / 100 * 60 + both % 100))?,
    };
    seconds_of(offset)
}

impl Parts {
    fn new(cell: Cell) -> Option<Self> {
        let mut parts = Self::default();
        match cell {
            Cell::Text(text) if text.len() <= 60 => {
                return Self::of_stamp(text).or_else(|| Self::of_text(text));
            }
            Cell::Time(time) if !time.is_clock => {
                (parts.known, parts.seconds) = (Some(time.start.date()), since_midnight(time));
            }
            Cell::Whole(digits @ 1..) => {
                (parts.numbers[0], parts.count) =
                    ((digits.try_into().ok()?, 1 + digits.ilog10() as usize), 1);
            }
            _ => return None,
        }
        Some(parts)
    }

    /// `2024-01-31 14:30:05`, which is how most long files are dated, read by position.
    fn of_stamp(cell: &str) -> Option<Self> {
        let bytes: &[u8; 19] = cell.as_bytes().try_into().ok()?;
        let field = |from: usize, digits: usize| {
            let more = |sum: u32, &byte: &u8| Some(10 * sum + char::from(byte).to_digit(10)?);
            bytes[from..from + digits].iter().try_fold(0, more)
        };
        let [hours, minutes, seconds] = [field(11, 2)?, field(14, 2)?, field(17, 2)?];
        let is_marked = matches!(
            [4, 7, 10, 13, 16].map(|at| bytes[at]),
            [b'-', b'-', b' ' | b'T', b':', b':']
        );
        (is_marked && hours < 24 && minutes < 60 && seconds < 60).then_some(Self {
            numbers: [(field(0, 4)?, 4), (field(5, 2)?, 2), (field(8, 2)?, 2)],
            count: 3,
            seconds: ((hours * 60 + minutes) * 60 + seconds).into(),
            ..Self::default()
        })
    }

    fn of_text(cell: &str) -> Option<Self> {
        let mut parts = Self::default();
        let mut rest = cell;
        // A colon after a year, as in 1990:1, is not a time's.
        if let Some(colon) = cell.find([':']) {
            let date = cell[..colon].trim_end_matches(|c: char| c.is_ascii_digit());
            if colon - date.len() <= 2 {
                parts.seconds = time_of_day(Cell::Text(&cell[date.len()..]))?;
                rest = date.strip_suffix('T').unwrap_or(date);
            }
        }
        while let Some(next) = rest.chars().next() {
            let token;
            if next.is_ascii_digit() {
                (token, rest) = leading(rest, |c| c.is_ascii_digit());
                *parts.numbers.get_mut(parts.count)? = (token.parse().ok()?, token.len());
                parts.count += 1;
            } else if !next.is_ascii() && parts.numbers[0].1 == 4 && has_digits_alone(cell) {
                // The signs for year, month and day, in whatever language or encoding.
                rest = rest.trim_start_matches(|c: char| !c.is_ascii());
            } else if next.is_alphabetic() {
                (token, rest) = leading(rest, char::is_alphabetic);
                parts.add_word(&token.to_lowercase())?;
            } else {
                rest = rest.strip_prefix([' ', '\u{a0}', '-', '/', '.', ',', ':', '\''])?;
            }
        }
        Some(parts)
    }

    fn add_word(&mut self, word: &str) -> Option<()> {
        if let Some(&(_, periods)) = PERIODS.iter().find(|(letter, _)| *letter == word) {
            self.periods = Some(periods);
        } else if !FILLERS.contains(&word) && !abbreviates(word, WEEKDAYS) {
            self.month = Some(month(word)?);
        }
        Some(())
    }

    /// The year as written, the month and the day.
    fn arrange(&self, first: First) -> Option<(Digits, u32, u32)> {
        Some(match (self.month, &self.numbers[..self.count]) {
            (Some(month), &[year]) => (year, month, 1),
            (Some(month), &[year @ (_, 4), (day, _)] | &[(day, _), year]) => (year, month, day),
            (None, &[year @ (_, 4), (part, ..=2)] | &[(part, ..=2), year @ (_, 4)]) => {
                match self.periods {
                    Some(periods) if (1..=periods).contains(&part) => {
                        let start = start_of(year.0 as i32, part - 1, periods)?;
                        (year, start.month(), start.day())
                    }
                    Some(_) => return None,
                    None => (year, part, 1),
                }
            }
            (None, &[a, b, c]) if self.periods.is_none() => match first {
                _ if a.1 == 4 => (a, b.0, c.0),
                First::Day => (c, b.0, a.0),
                First::Month => (c, a.0, b.0),
                First::Year => (a, b.0, c.0),
            },
            (None, &[(compact, 8)]) => ((compact / 10_000, 4), compact / 100 % 100, compact % 100),
            (None, &[(compact, 6)]) => ((compact / 100, 4), compact % 100, 1),
            _ => return None,
        })
    }

    fn ordinal(&self, first: First, previous: &mut i32) -> Option<f64> {
        let day = self.known.or_else(|| self.day(first, previous))?;
        Some(f64::from(day.num_days_from_ce() - ORIGIN) * 86_400.0 + self.seconds)
    }

    /// A two-digit year goes in the century that puts it nearest to `previous`, which it then replaces.
    fn day(&self, first: First, previous: &mut i32) -> Option<NaiveDate> {
        let (year, month, day) = self.arrange(first)?;
        *previous = match year {
            (year @ 1_000..=2_999, 4) => year as i32,
            (year, 2) => *previous + (year as i32 - *previous + 50).rem_euclid(100) - 50,
            _ => return None,
        };
        NaiveDate::from_ymd_opt(*previous, month, day)
    }
}

/// A date in any reading, or a time alone.
pub(super) fn is_date(cell: Cell) -> bool {
    let has_reading = |parts: Parts| {
        READINGS
            .iter()
            .any(|&first| parts.ordinal(first, &mut 2_000).is_some())
    };
    Parts::new(cell).is_some_and(has_reading) || time_of_day(cell).is_some()
}

pub(super) fn has_full_year(cell: Cell) -> bool {
    Parts::new(cell).is_some_and(|parts| {
        parts.known.is_some() || parts.numbers.iter().any(|&(_, digits)| digits >= 4)
    })
}

/// The ordinals of a whole column under each reading that fits all of it.
pub(super) fn readings<'a>(cells: impl Iterator<Item = Cell<'a>>) -> Vec<Vec<f64>> {
    // One reading stands for all, until a date comes that does not start with its year.
    let mut readings = vec![(First::Year, 2_000, Vec::with_capacity(cells.size_hint().0))];
    let mut have_parted = false;
    for cell in cells {
        let Some(parts) = Parts::new(cell) else {
            return Vec::new();
        };
        if !have_parted && parts.count == 3 && parts.numbers[0].1 != 4 {
            have_parted = true;
            let shared = readings.pop().into_iter();
            readings.extend(
                shared.flat_map(|(_, year, all)| READINGS.map(|first| (first, year, all.clone()))),
            );
        }
        readings.retain_mut(|(first, year, all)| {
            parts.ordinal(*first, year).map(|at| all.push(at)).is_some()
        });
    }
    let mut readings: Vec<Vec<f64>> = readings
        .into_iter()
        .map(|(.., ordinals)| ordinals)
        .collect();
    readings.dedup();
    readings
}

/// How often a series is observed, as the form of one of its times shows.
pub(super) fn frequency(cell: Cell) -> Option<&'static str> {
    // The Bureau of Labor Statistics puts the year's average after its last month or quarter.
    match cell.text().as_bytes() {
        b"M13" | b"Q05" => return Some("annual"),
        [b'M', b'0' | b'1', b'0'..=b'9'] => return Some("monthly"),
        [b'Q', b'0', b'1'..=b'4'] => return Some("quarterly"),
        _ => {}
    }
    let parts = Parts::new(cell)?;
    let in_year = match (cell, parts.numbers[0]) {
        (Cell::Time(time), _) => time.in_year.into(),
        (_, (1_700..2_200, 4)) if cell.is_whole() => 1,
        _ if !is_date(cell) => return None,
        (_, (170_000..220_000, 6)) if cell.is_whole() => 12,
        (_, (17_000_000..22_000_000, 8)) if cell.is_whole() => 0,
        _ if cell.number(Default::default()).is_some() => return None,
        _ => match parts.count + usize::from(parts.month.is_some()) {
            2 => parts.periods.unwrap_or(12),
            3 => parts.periods.unwrap_or(0),
            _ => return None,
        },
    };
    Some(match in_year {
        0 => "daily",
        1 => "annual",
        2 => "half-yearly",
        4 => "quarterly",
        12 => "monthly",
        _ => "weekly",
    })
}

/// The year and the number of a period such as `2024Q1`, with how many such periods a year has.
pub(super) fn period(cell: &str) -> Option<(u32, u32, u32)> {
    let parts = Parts::new(cell.into())?;
    match parts.numbers[..parts.count] {
        [(year, 4), (part, ..=2)] | [(part, ..=2), (year, 4)] => Some((year, part, parts.periods?)),
        _ => None,
    }
}

/// The time that one of the [`readings`] stands for.
pub(super) fn moment(ordinal: f64) -> Option<NaiveDateTime> {
    let origin = NaiveDate::from_num_days_from_ce_opt(ORIGIN)?.and_hms_opt(0, 0, 0)?;
    origin.checked_add_signed(TimeDelta::try_milliseconds((ordinal * 1e3).round() as i64)?)
}

/// The time that heads a column: all of `2019Q1`, or the start of `2019 [YR2019]`.
pub(super) fn in_heading(name: &str) -> Option<&str> {
    let start = name.split(" [").next().unwrap_or(name);
    frequency(start.into())
        .filter(|_| start.len() > 3)
        .map(|_| start)
}
