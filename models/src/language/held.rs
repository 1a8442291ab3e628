//! The columns that simulations hold fixed, and the steps by which a sample's rows are made.

use std::borrow::Cow;
use std::ops::Range;

use rand::RngExt;
use rand_distr::StandardNormal;

use super::limits;
use super::tree::Tree;
use crate::{Error, Frame, Matrix, Result, Seed};

/// The rows of each unit of a panel that has no data.
const USUAL_UNIT: usize = 10;
/// How far a time may be from a whole number of periods. Months are often written as 0.083 of a year.
const PERIOD_TOLERANCE: f64 = 0.02;

pub(super) struct Held<'a> {
    /// A row for each row of the sample.
    pub columns: Cow<'a, Matrix>,
    /// The rows of each unit. Outside a panel, all are one.
    pub units: Vec<Range<usize>>,
    /// The time's column and a step's period, if steps are also run between rows.
    clock: Option<(usize, f64)>,
    /// The first rows of each unit's data, unit after unit, and how many a unit has at most.
    history: Option<(&'a Matrix, usize)>,
}

/// One run of `step`, or a row of history in its place.
#[derive(Clone, Copy)]
pub(super) struct Tick<'a> {
    /// The latest row, whose covariates it has.
    pub row: usize,
    /// The periods since that row. With none, it is the row's own step.
    pub skipped: usize,
    /// `t` at that row.
    count: usize,
    /// The row of the data, if it is taken from them.
    pub recalled: Option<&'a [f64]>,
}

impl<'a> Held<'a> {
    pub fn new(tree: &Tree, frame: &'a Frame) -> Self {
        let columns = match &frame.covariates {
            Some(observed) => Cow::Borrowed(observed),
            None => Cow::Owned(stand_ins(frame.n, tree)),
        };
        let mut units = Vec::new();
        let mut first = 0;
        for row in 1..=frame.n {
            if row == frame.n || (tree.keys > 0 && columns.row(row)[0] != columns.row(first)[0]) {
                units.push(first..row);
                first = row;
            }
        }
        Self {
            columns,
            units,
            clock: tree.time.zip(tree.every),
            history: frame.history.as_ref().map(|rows| (rows, tree.history)),
        }
    }

    /// Refuses times that the steps would not meet, and history that is not the units'.
    pub fn check(&self, tree: &Tree) -> Result<()> {
        if let Some((rows, most)) = self.history
            && rows.len()
                != self
                    .units
                    .iter()
                    .map(|unit| unit.len().min(most))
                    .sum::<usize>()
        {
            return Err(Error::input(
                "the units are not those whose first rows were taken",
                "keep the data's units",
            ));
        }
        let Some((j, period)) = self.clock else {
            return Ok(());
        };
        let name = &tree.names[1 + j];
        for unit in &self.units {
            for row in unit.start + 1..unit.end {
                let [first, last, time] =
                    [unit.start, row - 1, row].map(|row| self.columns.row(row)[j]);
                let periods = (time - first) / period;
                let is_met = (periods - periods.round()).abs() <= PERIOD_TOLERANCE;
                if !is_met || self.count(unit, row) <= self.count(unit, row - 1) {
                    return Err(Error::input(
                        format!(
                            "`{name}` goes from {last} to {time}, and a step is run every {period} from {first}"
                        ),
                        "give one row at most for each period, or shorten the period after `every`",
                    ));
                }
            }
        }
        match self.steps() > limits::ROWS.most as f64 {
            true => Err(Error::input(
                limits::ROWS.excess(),
                format!("lengthen the period after `every`, or check the units of `{name}`"),
            )),
            false => Ok(()),
        }
    }

    /// `t` at a row.
    pub fn count(&self, unit: &Range<usize>, row: usize) -> usize {
        let periods = self.clock.map_or(row - unit.start, |(j, period)| {
            ((self.columns.row(row)[j] - self.columns.row(unit.start)[j]) / period).round() as usize
        });
        periods.saturating_add(1)
    }

    /// How many ticks all the units have.
    pub fn steps(&self) -> f64 {
        (self.units.iter())
            .map(|unit| self.count(unit, unit.end - 1) as f64)
            .sum()
    }

    /// Each unit's ticks, in order.
    pub fn ticks(&self) -> impl Iterator<Item = impl Iterator<Item = Tick<'a>> + Clone> {
        let mut recalled = 0;
        self.units.iter().map(move |unit| {
            let first = recalled;
            recalled += self.history.map_or(0, |(_, most)| unit.len().min(most));
            unit.clone().flat_map(move |row| {
                let count = self.count(unit, row);
                let next = if row + 1 < unit.end {
                    self.count(unit, row + 1)
                } else {
                    count + 1
                };
                let history = self.history.filter(|&(_, most)| row - unit.start < most);
                let data = history.map(|(rows, _)| rows.row(first + row - unit.start));
                (0..next - count).map(move |skipped| Tick {
                    row,
                    skipped,
                    count,
                    recalled: data.filter(|_| skipped == 0),
                })
            })
        })
    }

    /// `t`, and then the held columns.
    pub fn inputs(&self, tick: Tick) -> impl Iterator<Item = f64> {
        let held = if self.columns.is_empty() {
            &[]
        } else {
            self.columns.row(tick.row)
        };
        inputs(tick.count, held, self.clock, tick.skipped)
    }
}

/// The same, so many periods after a row at which `t` is `count`.
pub(super) fn inputs(
    count: usize,
    held: &[f64],
    clock: Option<(usize, f64)>,
    skipped: usize,
) -> impl Iterator<Item = f64> {
    let later = held.iter().enumerate().map(move |(j, &value)| match clock {
        Some((time, period)) if time == j => value + skipped as f64 * period,
        _ => value,
    });
    [(count + skipped) as f64].into_iter().chain(later)
}

/// Units of equal length, even times, and given columns that are the same in every sample.
fn stand_ins(n: usize, tree: &Tree) -> Matrix {
    let mut columns = Matrix::zeros(n, tree.held);
    let mut rng = Seed::new(0).rng();
    let mut place_in_unit = 0.0;
    for row in 0..columns.len() {
        for (j, values) in tree.stand_ins.iter().enumerate() {
            columns.row_mut(row)[j] = match values[..] {
                _ if tree.time == Some(j) => {
                    let goes_on = row > 0 && columns.row(row)[..j] == columns.row(row - 1)[..j];
                    place_in_unit = if goes_on { place_in_unit + 1.0 } else { 1.0 };
                    place_in_unit * tree.every.unwrap_or(1.0)
                }
                [] if j < tree.keys => (row / USUAL_UNIT + 1) as f64,
                _ if j < tree.keys => values[row * values.len() / n],
                [] => rng.sample(StandardNormal),
                _ => values[rng.random_range(0..values.len())],
            };
        }
    }
    columns
}
