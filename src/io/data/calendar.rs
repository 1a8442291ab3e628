//! The times that follow those of a series.

use chrono::{Datelike, Months, NaiveDate, NaiveDateTime, TimeDelta, Weekday};

use super::dates;
use crate::numeric::{quantile, sorted};

const DAY: f64 = 86_400.0;
const MONTH: f64 = 30.44 * DAY;
/// Months are counted whole from gaps of this many seconds. Every fourth week falls short of it.
const LEAST_MONTH: f64 = 28.5 * DAY;
/// Dates that are all this late in their months are the months' last days, or last working days.
const LATE_DAY: u32 = 26;
/// The latest times, which show how the series goes on.
const RECENT: usize = 400;
/// A weekday that so many days do not have is one on which nothing is observed.
const LEAST_DAYS: usize = 10;

/// The next `count` times at the usual gap, or as many `None` if the times show none.
pub(crate) fn following(times: &[String], count: usize) -> Vec<Option<String>> {
    let times = &times[times.len().saturating_sub(RECENT)..];
    let next = periods(times, count)
        .or_else(|| dates(times, count))
        .or_else(|| numbers(times, count));
    next.map_or(vec![None; count], |next| {
        next.into_iter().map(Some).collect()
    })
}

/// The median gap, if the values rise.
fn usual_gap(values: &[f64]) -> Option<f64> {
    let gaps = sorted(values.windows(2).map(|pair| pair[1] - pair[0]).collect());
    // An order statistic, since half-way between two gaps is none.
    let middle = gaps.get(gaps.len().checked_sub(1)? / 2)?;
    (quantile(&gaps, 0.0) > 0.0).then_some(*middle)
}

fn numbers(times: &[String], count: usize) -> Option<Vec<String>> {
    let values: Vec<f64> = times
        .iter()
        .map(|time| time.parse().ok())
        .collect::<Option<_>>()?;
    let (last, gap) = (values.last()?, usual_gap(&values)?);
    let places = times
        .iter()
        .filter_map(|time| Some(time.split_once('.')?.1.len()));
    let places = places.max().unwrap_or(0);
    Some(Vec::from_iter(
        (1..=count).map(|k| format!("{:.places$}", last + k as f64 * gap)),
    ))
}

/// Of times such as `2024Q1` and `2024-W01`.
fn periods(times: &[String], count: usize) -> Option<Vec<String>> {
    let (year, part, in_year) = dates::period(times.last()?)?;
    let after = |k: u32| {
        let (year, part) = (
            year + (part + k - 1) / in_year,
            (part + k - 1) % in_year + 1,
        );
        match in_year {
            2 => format!("{year}H{part}"),
            4 => format!("{year}Q{part}"),
            _ => format!("{year}M{part:02}"),
        }
    };
    if in_year <= 12 {
        return Some((1..=count as u32).map(after).collect());
    }
    let monday = NaiveDate::from_isoywd_opt(year as i32, part, Weekday::Mon)?;
    let weeks = monday
        .iter_weeks()
        .skip(1)
        .take(count)
        .map(|day| day.iso_week());
    Some(Vec::from_iter(
        weeks.map(|week| format!("{}-W{:02}", week.year(), week.week())),
    ))
}

fn dates(times: &[String], count: usize) -> Option<Vec<String>> {
    let form = dates::frequency(times.last()?.into())?;
    let readings = dates::readings(times.iter().map(Into::into));
    // 01/02, 01/03, … may be days or months; the dates that break least with their gap are the ones.
    let breaks = |seconds: &[f64], gap: f64| {
        let gaps = seconds.windows(2).map(|pair| pair[1] - pair[0]);
        gaps.filter(|&own| own > 6.0 * gap).count()
    };
    let (seconds, gap) = (readings.iter())
        .filter_map(|seconds| Some((seconds, usual_gap(seconds)?)))
        .min_by_key(|&(seconds, gap)| breaks(seconds, gap))?;
    let moments: Vec<_> = seconds
        .iter()
        .map(|&own| dates::moment(own))
        .collect::<Option<_>>()?;
    let next = match gap >= LEAST_MONTH {
        true => by_months(&moments, (gap / MONTH).round() as u32, count)?,
        false => by_gap(&moments, gap, count)?,
    };
    let pattern = match form {
        "monthly" => "%Y-%m",
        _ if seconds.iter().all(|own| own % DAY == 0.0) => "%Y-%m-%d",
        _ => "%Y-%m-%d %H:%M:%S%.f",
    };
    Some(Vec::from_iter(
        next.iter().map(|own| own.format(pattern).to_string()),
    ))
}

fn by_months(moments: &[NaiveDateTime], gap: u32, count: usize) -> Option<Vec<NaiveDateTime>> {
    let are_ends = moments.iter().all(|own| own.day() >= LATE_DAY);
    let after = |k: u32| {
        let next = moments
            .last()?
            .checked_add_months(Months::new(k.checked_mul(gap)?))?;
        next.with_day(if are_ends {
            next.num_days_in_month().into()
        } else {
            next.day()
        })
    };
    (1..=count as u32).map(after).collect()
}

fn by_gap(moments: &[NaiveDateTime], gap: f64, count: usize) -> Option<Vec<NaiveDateTime>> {
    let last = *moments.last()?;
    let has_weeks = gap <= DAY && (last - moments[0]).num_days() >= LEAST_DAYS as i64;
    let is_open = |next: &NaiveDateTime| {
        !has_weeks || moments.iter().any(|own| own.weekday() == next.weekday())
    };
    let gap = TimeDelta::try_milliseconds((gap * 1e3).round() as i64)?;
    let all = std::iter::successors(Some(last), |own| own.checked_add_signed(gap));
    let next = Vec::from_iter(all.skip(1).filter(is_open).take(count));
    (next.len() == count).then_some(next)
}

#[cfg(test)]
mod tests {
    use super::following;

    #[test]
    fn times_go_on_as_a_calendar_does() {
        let working_days = "2024-02-12,2024-02-13,2024-02-14,2024-02-15,2024-02-16,2024-02-20,2024-02-21,2024-02-22";
        for (times, next) in [
            ("1968,1969,1970", "1971,1972"),
            ("1990,1995,2000", "2005,2010"),
            ("1999.50,1999.75", "2000.00,2000.25"),
            ("2009Q2,2009Q3", "2009Q4,2010Q1"),
            ("2020-W51,2020-W52", "2020-W53,2021-W01"),
            ("Oct 2023,Nov 2023", "2023-12,2024-01"),
            ("202310,202311", "2023-12,2024-01"),
            ("2023-04-01,2023-07-01", "2023-10-01,2024-01-01"),
            ("2023-10-31,2023-11-30,2023-12-29", "2024-01-31,2024-02-29"),
            (
                "01/11/2023,01/12/2023,01/01/2024,01/02/2024",
                "2024-03-01,2024-04-01",
            ),
            ("2024-02-27,2024-02-28", "2024-02-29,2024-03-01"),
            ("2024-01-05,2024-01-12", "2024-01-19,2024-01-26"),
            (working_days, "2024-02-23,2024-02-26"),
            (
                "2024-01-05 22:00,2024-01-05 23:00",
                "2024-01-06 00:00:00,2024-01-06 01:00:00",
            ),
            ("spring,summer", ","),
            ("3,3", ","),
            ("1970", ","),
        ] {
            let times = Vec::from_iter(times.split(',').map(String::from));
            let found = following(&times, 2)
                .into_iter()
                .map(Option::unwrap_or_default);
            assert_eq!(Vec::from_iter(found).join(","), next, "{times:?}");
        }
    }
}
