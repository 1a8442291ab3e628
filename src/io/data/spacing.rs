//! The times of the rows as numbers, and what a model assumes of the gaps between them.

use chrono::Datelike;
use neural_moments_models::Timing;

use super::cell::{Cell, Kind, shown};
use super::sheet::Sheet;
use super::{Notes, Wanted, dates};
use crate::numeric::ascending;
use crate::study::RowNames;
use crate::{Error, Result};

const DAY: f64 = 86_400.0;
/// A gap is uneven beyond this multiple of the usual one, or under its inverse. Months differ by a tenth.
const UNEVEN: f64 = 1.4;
/// The longest gap, in days, that holidays make in data without weekends: that of the Chinese new year.
const HOLIDAYS: f64 = 11.0;

/// Times on one scale.
pub(super) struct Times {
    pub values: Vec<f64>,
    /// What they count from the earliest, unless they were numbers.
    unit: Option<&'static str>,
    /// Whether they are dates, none of which is on a weekend.
    are_working_days: bool,
}

impl Times {
    /// Dates count in days, and periods such as 2024Q1 in periods. `number` reads any other cell.
    fn of<'a>(
        cells: impl Iterator<Item = Cell<'a>> + Clone,
        number: impl Fn(Cell) -> Option<f64>,
    ) -> Option<Self> {
        let form = dates::frequency(cells.clone().next()?).filter(|&form| form != "annual");
        let Some(seconds) = form.and_then(|_| likeliest(dates::readings(cells.clone()))) else {
            let hours = |cell| dates::time_of_day(cell).map(|seconds| seconds / 3_600.0);
            let year = |cell: Cell| cell.to_string().parse().ok();
            let values =
                cells.map(|cell| number(cell).or_else(|| hours(cell)).or_else(|| year(cell)));
            return Some(Self {
                values: values.collect::<Option<_>>()?,
                unit: None,
                are_working_days: false,
            });
        };
        let (unit, days) = match form? {
            "half-yearly" => ("half-years", 182.62),
            "quarterly" => ("quarters", 91.31),
            "monthly" => ("months", 30.437),
            "weekly" => ("weeks", 7.024),
            _ => ("days", 1.0),
        };
        let first = seconds.iter().copied().fold(f64::INFINITY, f64::min);
        let count = |at: f64| match (at - first) / (days * DAY) {
            periods if unit != "days" => periods.round(),
            days => days,
        };
        let is_working = |&at: &f64| {
            dates::moment(at).is_some_and(|own| own.weekday().num_days_from_monday() < 5)
        };
        Some(Self {
            are_working_days: unit == "days" && seconds.iter().all(is_working),
            values: seconds.into_iter().map(count).collect(),
            unit: Some(unit),
        })
    }

    fn of_names(names: &[String]) -> Option<Self> {
        Self::of(names.iter().map(Cell::from), |cell| {
            cell.number(Default::default())
        })
    }
}

/// Of day first and month first, the reading that turns back least and then has the evenest gaps.
fn likeliest(readings: Vec<Vec<f64>>) -> Option<Vec<f64>> {
    let oddness = |times: &Vec<f64>| {
        let gaps = Vec::from_iter(
            times
                .windows(2)
                .map(|pair| pair[1] - pair[0])
                .filter(|&gap| gap != 0.0),
        );
        let turns = gaps
            .windows(2)
            .filter(|pair| pair[0] * pair[1] < 0.0)
            .count();
        let sizes = gaps.iter().map(|gap| gap.abs());
        (
            turns,
            (sizes.clone().fold(0.0, f64::max) / sizes.fold(f64::INFINITY, f64::min)) as u64,
        )
    };
    readings.into_iter().min_by_key(oddness)
}

/// The time from the first of some `names` of times to each, as a model counts it.
pub(crate) fn elapsed(names: &[String]) -> Option<Vec<f64>> {
    let values = Times::of_names(names)?.values;
    Some(values.iter().map(|value| value - values[0]).collect())
}

impl Sheet<'_> {
    /// A model's time column.
    pub fn times(&self, column: usize) -> Result<Times> {
        Times::of(self.cells(column), |cell| {
            self.number(cell).filter(|_| !self.is_code(cell))
        })
        .ok_or_else(|| {
            let usual = self.kinds[column];
            let odd = self
                .rows
                .iter()
                .find(|row| usual == Kind::Text || row.get(column).kind() != usual);
            let row = odd.unwrap_or(&self.rows[0]);
            Error::input(
                format!(
                    "{}: `{}` in `{}` is not a time like the others",
                    self.place(row),
                    shown(row.get(column)),
                    self.name(column)
                ),
                "give every row a number, or a date such as 2024-01-31",
            )
        })
    }

    /// Puts the rows in the order of a model's time column. Ties keep theirs.
    pub fn sort_by_column(&mut self, column: usize, notes: &mut Notes) -> Result<()> {
        let times = self.times(column)?.values;
        if !times.is_sorted() {
            notes.push(format!("the rows were sorted by `{}`", self.name(column)));
            let order = ascending(&times, times.len());
            self.rows = order.into_iter().map(|i| self.rows[i]).collect();
        }
        Ok(())
    }

    /// The values of a model's time column, with a note on where they start.
    pub fn time_values(
        &self,
        column: usize,
        timing: &Timing,
        notes: &mut Notes,
    ) -> Result<Vec<f64>> {
        let (Times { values, unit, .. }, name) = (self.times(column)?, self.name(column));
        let first = (0..values.len())
            .min_by(|&a, &b| values[a].total_cmp(&values[b]))
            .unwrap_or(0);
        let start = shown(self.rows[first].get(column));
        match (unit, timing.every) {
            (Some(unit), _) => {
                notes.push(format!("`{name}` counts {unit} from {start}, which is 0"))
            }
            (None, Some(period)) if values[first] != period => {
                notes.push(format!(
                    "the first step is that of the first row, where `{name}` is {start}"
                ));
            }
            _ => {}
        }
        Ok(values)
    }

    /// Warns where the data's times are not what the model takes them for.
    pub fn remark_on_times(&self, chosen: &[usize], model: &Wanted, notes: &mut Notes) {
        let Some(timing) = model.timing().filter(|own| own.is_ordered()) else {
            return;
        };
        let lines = Vec::from_iter(self.rows.iter().map(|row| row.line));
        let RowNames {
            units,
            times: names,
        } = self.row_names(chosen, model, &lines);
        let Some(times) = Times::of_names(&names) else {
            return;
        };
        let mut rows = Vec::from_iter(0..names.len());
        rows.sort_by(|&a, &b| {
            units
                .get(a)
                .cmp(&units.get(b))
                .then(times.values[a].total_cmp(&times.values[b]))
        });
        let runs = Vec::from_iter(rows.chunk_by(|&a, &b| units.get(a) == units.get(b)));
        let is_count = |run: &&[usize]| {
            run.iter()
                .zip(1..)
                .all(|(&row, t)| times.values[row] == f64::from(t))
        };
        if model.keys.get(1).is_some_and(|key| key == "t")
            && timing.counts_rows
            && !runs.iter().all(is_count)
        {
            let text = "`t` in the model counts each unit's rows, and is not the data's `t`; for that, add the line `time t`";
            notes.warn("time-assumed", text.into());
        }
        let pairs = Vec::from_iter(runs.iter().flat_map(|run| run.windows(2)));
        let gap = |pair: &[usize]| times.values[pair[1]] - times.values[pair[0]];
        let gaps = crate::numeric::sorted(
            pairs
                .iter()
                .map(|pair| gap(pair))
                .filter(|&gap| gap > 0.0)
                .collect(),
        );
        let Some(&usual) = gaps
            .get(gaps.len().saturating_sub(1) / 2)
            .filter(|_| timing.assumes_even_rows())
        else {
            return;
        };
        let longest = if times.are_working_days && usual < UNEVEN && usual > 1.0 / UNEVEN {
            HOLIDAYS
        } else {
            usual * UNEVEN
        };
        let odd =
            Vec::from_iter(pairs.iter().filter(|pair| {
                gap(pair) > longest || (gap(pair) > 0.0 && gap(pair) < usual / UNEVEN)
            }));
        if let Some(&&&[before, after]) = odd.iter().max_by(|a, b| gap(a).total_cmp(&gap(b))) {
            let text = format!(
                "the model takes one step from each row to the next, but {} of the {} gaps in time are not the usual one, as from {} to {}; \
                 to run a step for each period, add a line such as `time NAME every {usual}` for the column of times",
                odd.len(),
                pairs.len(),
                shown(&names[before]),
                shown(&names[after]),
            );
            notes.warn("skipped-periods", text);
        }
    }
}
