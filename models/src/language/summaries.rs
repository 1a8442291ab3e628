//! The `statistics` part of a file, over sixteen samples.

use super::held::Held;
use super::kernels::one_by_one;
use super::op::padded;
use super::tree::{ROW, Summary, Term, Tree};
use crate::columns::Columns;
use crate::lanes::{Packed, Wide};

pub(super) struct Sample<'a, T: Packed> {
    pub tree: &'a Tree,
    pub columns: &'a Columns<T>,
    pub held: &'a Held<'a>,
    /// Row-major, and empty if there are none.
    pub holes: &'a [bool],
}

/// A value in each row, and whether the row has it: a lag has none at the start of a unit, nor a hole any.
struct Series {
    values: Vec<Wide>,
    present: Vec<bool>,
}

impl<T: Packed> Sample<'_, T> {
    /// A statistic's value.
    pub fn value(&self, term: &Term) -> Wide {
        match term {
            Term::Op(op, operands) => {
                let operands: Vec<[Wide; 1]> =
                    operands.iter().map(|term| [self.value(term)]).collect();
                let mut out = [Wide::ZERO];
                one_by_one(
                    *op,
                    padded(
                        &operands
                            .iter()
                            .map(|operand| &operand[..])
                            .collect::<Vec<_>>(),
                    ),
                    &mut out,
                );
                out[0]
            }
            Term::Summary(summary, arguments) => summarise(*summary, &self.all_series(arguments)),
            other => Wide::splat(other.at(&[])),
        }
    }

    fn n(&self) -> usize {
        self.columns.column(0).len()
    }

    fn all_series(&self, terms: &[Term]) -> Vec<Series> {
        terms.iter().map(|term| self.series(term)).collect()
    }

    fn series(&self, term: &Term) -> Series {
        match term {
            &Term::Variable(j) => self.lagged(j, 0),
            &Term::Lag(j, rows) => self.lagged(j, rows),
            Term::Op(op, operands) => {
                let operands = self.all_series(operands);
                let mut values = vec![Wide::ZERO; self.n()];
                one_by_one(
                    *op,
                    padded(
                        &operands
                            .iter()
                            .map(|series| &series.values[..])
                            .collect::<Vec<_>>(),
                    ),
                    &mut values,
                );
                Series {
                    values,
                    present: in_all(&operands),
                }
            }
            other => Series {
                values: vec![self.value(other); self.n()],
                present: vec![true; self.n()],
            },
        }
    }

    fn lagged(&self, variable: usize, lag: usize) -> Series {
        let observed = &self.tree.observed;
        let column = observed
            .iter()
            .position(|&j| j == variable)
            .unwrap_or(observed.len() + variable - 1);
        let mut series = Series {
            values: vec![Wide::ZERO; self.n()],
            present: vec![false; self.n()],
        };
        for unit in &self.held.units {
            for row in unit.start + lag..unit.end {
                let from = row - lag;
                if variable == ROW {
                    series.values[row] = Wide::splat(self.held.count(unit, from) as f64);
                    series.present[row] = true;
                } else {
                    series.values[row] = self.columns.column(column)[from].widen();
                    series.present[row] =
                        self.holes.get(from * self.columns.width() + column) != Some(&true);
                }
            }
        }
        series
    }
}

/// The rows that every one of `series` has.
fn in_all(series: &[Series]) -> Vec<bool> {
    (0..series[0].present.len())
        .map(|row| series.iter().all(|each| each.present[row]))
        .collect()
}

/// Over no rows, or where a series is constant, it is zero.
fn summarise(summary: Summary, series: &[Series]) -> Wide {
    let present = in_all(series);
    let rows: Vec<usize> = (0..present.len()).filter(|&row| present[row]).collect();
    let x = &series[0].values;
    let y = &series[series.len() - 1].values;
    match summary {
        Summary::Mean => mean(&rows, |row| x[row]),
        Summary::Sd => covariance(&rows, x, x).sqrt(),
        Summary::Correlation => {
            let scale = (covariance(&rows, x, x) * covariance(&rows, y, y)).sqrt();
            covariance(&rows, x, y).zip(
                scale,
                |joint, scale| if scale == 0.0 { 0.0 } else { joint / scale },
            )
        }
    }
}

fn mean(rows: &[usize], value: impl Fn(usize) -> Wide) -> Wide {
    rows.iter().fold(Wide::ZERO, |sum, &row| sum + value(row)) / rows.len().max(1) as f64
}

fn covariance(rows: &[usize], x: &[Wide], y: &[Wide]) -> Wide {
    let x_mean = mean(rows, |row| x[row]);
    let y_mean = mean(rows, |row| y[row]);
    mean(rows, |row| (x[row] - x_mean) * (y[row] - y_mean))
}
