//! The law of each variable at each row: the hidden states of the data, or a forecast.

use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use crate::infer::LEVELS;
use crate::numeric::{mean, quantile, sorted, variance};
use crate::option::options;
use crate::{Matrix, Warning, limits, words};

options! {
    struct ForecastOptions {
        /// The rows to go on for [default: those of the covariates, else 10]
        ahead: Option<usize> = None, up_to(1, limits::ROWS), flag("H");
        /// Further quantiles, with commas, as in 0.01,0.05
        quantiles: Option<Vec<f64>> = None, within(0.0001, 0.9999), flag("P,Q");
        /// The variables whose running sums are given too [default: the observed ones]
        sums: Option<Vec<String>> = None, flag("NAMES");
        /// The covariates of the rows to come
        covariates: Option<PathBuf> = None, flag("FILE");
        /// A scenario, as in b=0.6, b+=0.1 or b*=1.1 for a parameter or a covariate; several with commas
        change: Option<String> = None, flag("NAME=VALUE"), items();
    }
}

/// States or forecasts. It serialises to what `snm states --json` and `snm forecast --json` print.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Bands {
    pub(crate) format: u32,
    /// The model's name.
    pub model: String,
    /// `smoothed`, `filtered` or `forecast`.
    pub kind: String,
    /// The paths behind each row.
    pub paths: usize,
    /// The values of θ behind those.
    pub thetas: usize,
    /// What a scenario changes, in words.
    pub changes: Vec<String>,
    /// The probabilities of each row's further [`quantiles`](Band::quantiles).
    pub quantiles: Vec<f64>,
    /// By unit, then time, then variable.
    pub rows: Vec<Band>,
    /// Reasons for doubt.
    pub warnings: Vec<Warning>,
}

/// One variable at one row.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Band {
    /// A panel's unit, as the data name it.
    pub unit: Option<String>,
    /// The row's time, if the data have times.
    pub time: Option<String>,
    /// The row's place in its unit, from 1.
    pub t: usize,
    /// A variable of the model, or `sum(y)` for the sum of y over the rows forecast so far.
    pub variable: String,
    /// Under a scenario: `baseline`, `changed`, or their difference `effect`.
    pub arm: Option<String>,
    /// The mean.
    pub mean: f64,
    /// The median.
    pub median: f64,
    /// The standard deviation.
    pub sd: f64,
    /// Equal-tailed intervals, by level in percent.
    pub intervals: BTreeMap<u32, [f64; 2]>,
    /// Those that were asked for.
    pub quantiles: Vec<f64>,
}

impl Band {
    /// Of some finite `draws`, with no place or name yet.
    fn of(draws: Vec<f64>, probabilities: &[f64]) -> Self {
        let draws = sorted(draws);
        // So that a known value comes out as it is, with no rounding error for a spread.
        let least = draws[0];
        let excesses = Vec::from_iter(draws.iter().map(|x| x - least));
        let interval = |level: u32| {
            let tail = f64::from(100 - level) / 200.0;
            (level, [tail, 1.0 - tail].map(|p| quantile(&draws, p)))
        };
        Self {
            mean: least + mean(&excesses),
            median: quantile(&draws, 0.5),
            sd: variance(&excesses).sqrt(),
            intervals: LEVELS.map(interval).into(),
            quantiles: probabilities.iter().map(|&p| quantile(&draws, p)).collect(),
            ..Self::default()
        }
    }
}

impl Bands {
    /// The rows of one variable.
    pub fn of<'a>(&'a self, variable: &'a str) -> impl Iterator<Item = &'a Band> + Clone {
        self.rows.iter().filter(move |row| row.variable == variable)
    }

    /// Their names, in order.
    pub fn variables(&self) -> Vec<&str> {
        let mut names = Vec::new();
        for row in &self.rows {
            if !names.contains(&row.variable.as_str()) {
                names.push(&row.variable);
            }
        }
        names
    }
}

/// What the rows of a matrix of draws stand for: each arm of each variable at each place.
pub(super) struct Layout {
    /// With just a unit, a time and `t`.
    pub places: Vec<Band>,
    pub variables: Vec<String>,
    pub arms: Vec<Option<&'static str>>,
}

impl Layout {
    pub fn cells(&self) -> usize {
        self.places.len() * self.variables.len() * self.arms.len()
    }

    /// A band for each cell that has a finite draw. `draws` has a matrix for each θ, with a column for each path.
    pub fn summarise(
        &self,
        draws: &[Matrix],
        probabilities: &[f64],
        warnings: &mut Vec<Warning>,
    ) -> Vec<Band> {
        let variable = |cell: usize| &self.variables[cell / self.arms.len() % self.variables.len()];
        let summary = |cell: usize| {
            let mut values = Vec::from_iter(draws.iter().flat_map(|own| own.row(cell)).copied());
            let count = values.len();
            values.retain(|x| x.is_finite());
            let is_whole = values.len() == count;
            let place = &self.places[cell / self.arms.len() / self.variables.len()];
            let band = (!values.is_empty()).then(|| Band {
                unit: place.unit.clone(),
                time: place.time.clone(),
                t: place.t,
                variable: variable(cell).clone(),
                arm: self.arms[cell % self.arms.len()].map(String::from),
                ..Band::of(values, probabilities)
            });
            (band, is_whole)
        };
        let (bands, are_whole): (Vec<_>, Vec<bool>) =
            (0..self.cells()).into_par_iter().map(summary).unzip();
        let broken = (0..self.cells())
            .filter(|&cell| !are_whole[cell])
            .map(variable);
        let broken = BTreeSet::from_iter(broken);
        warnings.extend((!broken.is_empty()).then(|| {
            let message = format!(
                "Some paths give no finite value of {}. The bands are of the other paths, and a row that has none is left out.",
                words::list(broken)
            );
            Warning::new("undefined-values", message)
        }));
        bands.into_iter().flatten().collect()
    }
}
