//! A dynamic panel with fixed effects (Forneron and Ng, §4.2): y = αᵢ + ρLy + βx + σe.
//!
//! The within estimates do not depend on αᵢ when y starts from its stationary law, so simulations set it to zero.

use super::prelude::*;
use crate::{Derived, Error};

/// Rows per unit when there are no data to say: a start, and six usable periods.
const PERIODS: usize = 7;

#[derive(Clone)]
pub(crate) struct Panel;

/// The length of the first run of equal ids.
fn periods(ids: impl Iterator<Item = f64> + Clone) -> usize {
    let first = ids.clone().next();
    ids.take_while(|&id| Some(id) == first).count()
}

fn periods_in(frame: &Frame) -> usize {
    frame
        .covariates
        .as_ref()
        .map_or(PERIODS, |held| periods(held.rows().map(|row| row[0])))
}

impl Kernel for Panel {
    type Value = Lane;
    const SETS: &'static [StatisticSet<Lane>] = &[
        StatisticSet {
            name: "default",
            version: 1,
            compute: within,
        },
        StatisticSet {
            name: "paper",
            version: 1,
            compute: within,
        },
    ];

    fn describe(&self) -> Result<Description> {
        let mut description = Page {
            name: "panel",
            summary: "a dynamic panel with fixed effects, in long format",
            columns: &["id", "t", "y", "x"],
            n: 100 * PERIODS,
            min_rows: 12,
            parameters: &[
                ("rho", [-0.5, 0.98], CORRELATION, 0.6),
                ("beta", [-3.0, 3.0], REAL, 1.0),
                ("sigma2", [0.05, 6.0], POSITIVE, 2.0),
            ],
        }
        .describe()?;
        description.covariates = ["id", "t", "x"].map(String::from).into();
        description.keys = ["id", "t"].map(String::from).into();
        description.derived = vec![Derived::new("long_run", |theta| {
            theta[1] / (1.0 - theta[0])
        })];
        Ok(description)
    }

    fn check_rows(&self, frame: &Frame) -> Result<()> {
        let periods = periods_in(frame);
        if periods < 3 {
            return Err(Error::input(
                format!("the panel has {periods} periods"),
                "give at least 3 for each unit",
            ));
        }
        if !frame.n.is_multiple_of(periods) {
            let cause = format!(
                "{} rows do not make whole units of {periods} periods",
                frame.n
            );
            return Err(Error::input(cause, format!("use a multiple of {periods}")));
        }
        Ok(())
    }

    /// Sorts by unit and period, numbers both from 1 and 0, and takes each unit's mean out of y and x.
    fn arrange(&self, data: Matrix) -> Result<Matrix> {
        let mut rows: Vec<&[f64]> = data.rows().collect();
        rows.sort_by(|a, b| a[0].total_cmp(&b[0]).then(a[1].total_cmp(&b[1])));
        let mut times = data.column(1);
        times.sort_by(f64::total_cmp);
        times.dedup();
        let mut arranged = Matrix::zeros(0, data.width());
        for (index, unit) in rows.chunk_by(|a, b| a[0] == b[0]).enumerate() {
            let count = |time: f64| unit.iter().filter(|row| row[1] == time).count();
            if !unit.iter().map(|row| row[1]).eq(times.iter().copied())
                && let Some(&time) = times.iter().find(|&&time| count(time) != 1)
            {
                let cause = format!(
                    "the panel is unbalanced: id {} has {} rows for t = {time}",
                    unit[0][0],
                    count(time)
                );
                return Err(Error::input(
                    cause,
                    "give every id exactly one row for every t, or drop that id (text ids count from 1 as they first appear)",
                ));
            }
            let [y, x] = [2, 3].map(|j| {
                let seen = unit.iter().map(|row| row[j]).filter(|x| !x.is_nan());
                seen.clone().sum::<f64>() / seen.count() as f64
            });
            for (t, row) in unit.iter().enumerate() {
                arranged.push(&[(index + 1) as f64, t as f64, row[2] - y, row[3] - x]);
            }
        }
        if arranged
            .rows()
            .all(|row| row[3].abs() <= 1e-12 * rows[0][3].abs())
        {
            return Err(Error::input(
                "x does not vary within any id",
                "use a regressor that changes over time",
            ));
        }
        Ok(arranged)
    }

    fn arrange_simulated(&self, sample: &mut Columns<Lane>, frame: &Frame) {
        let periods = periods_in(frame);
        let holes = frame.holes.as_deref().unwrap_or_default();
        let [_, _, y, x] = sample.get_mut();
        for (j, column) in [(2, y), (3, x)] {
            for (index, unit) in column.chunks_mut(periods).enumerate() {
                let seen = (0..unit.len())
                    .filter(|t| holes.get(4 * (index * periods + t) + j) != Some(&true));
                let sum = seen
                    .clone()
                    .fold(Wide::ZERO, |sum, t| sum + unit[t].widen());
                let mean = sum / seen.count() as f64;
                Lane::affine(unit, Wide::ONE, -mean);
            }
        }
    }

    /// e for each row, then x for each row, which observed covariates replace.
    fn shock_counts(&self, n: usize) -> (usize, usize) {
        (2 * n, 0)
    }

    fn simulate(&self, theta: &[Wide], shocks: &Shocks, frame: &Frame, sample: &mut Columns<Lane>) {
        let [id, time, y, x] = sample.get_mut();
        let (periods, (errors, fresh_x)) = (periods_in(frame), shocks.normal.split_at(frame.n));
        let x_variance = match &frame.covariates {
            Some(held) => {
                x.iter_mut()
                    .zip(held.rows())
                    .for_each(|(x, row)| *x = Lane([row[2] as f32; WIDTH]));
                mean_product(x, x) * (periods as f64 / (periods - 1) as f64)
            }
            None => {
                x.copy_from_slice(fresh_x);
                Wide::ONE
            }
        };
        // The first y also carries the x and e from before the sample.
        let start_variance =
            ((theta[0] * theta[1]).square() * x_variance + theta[2]) / (1.0 - theta[0].square());
        lanes!(|s| {
            let rho = s.narrow(theta[0]);
            let beta = s.narrow(theta[1]);
            let sigma = s.narrow(theta[2].sqrt());
            let start_sd = s.narrow(start_variance.sqrt());
            for unit in 0..frame.n / periods {
                let mut level = s.splat(0.0);
                let mut shock_sd = start_sd;
                for t in 0..periods {
                    let row = unit * periods + t;
                    level = rho.mul_add(
                        level,
                        beta.mul_add(s.load(&x[row]), shock_sd * s.load(&errors[row])),
                    );
                    (id[row], time[row]) =
                        (s.splat((unit + 1) as f32).lane(), s.splat(t as f32).lane());
                    (y[row], shock_sd) = (level.lane(), sigma);
                }
            }
        })
    }
}

/// Least squares after taking out each unit's means. σ̂² divides by N(T − 1).
fn within(sample: &Columns<Lane>, out: &mut Statistics) {
    let [id, _, y, x] = sample.get();
    let periods = periods(id.iter().map(|id| f64::from(id.0[0])));
    let usable = periods - 1;
    let demean = |series: &[Lane], skip: usize| {
        let mut centred = Buffer::<Lane>::new(series.len() / periods * usable);
        lanes!(|s| {
            for (unit, centred) in series
                .chunks_exact(periods)
                .zip(centred.chunks_exact_mut(usable))
            {
                let mut sum = s.splat(0.0);
                for value in &unit[skip..skip + usable] {
                    sum += s.load(value);
                }
                let mean = sum * (1.0 / usable as f32);
                for (centred, value) in centred.iter_mut().zip(&unit[skip..]) {
                    *centred = (s.load(value) - mean).lane();
                }
            }
        });
        centred
    };
    let fit = Regression::through_origin(&demean(y, 1), &[&demean(y, 0), &demean(x, 1)]);
    out.put("within_rho", fit.slopes[0]);
    out.put("within_beta", fit.slopes[1]);
    out.put(
        "within_sigma2",
        fit.variance * (usable as f64 / (usable - 1) as f64),
    );
}
