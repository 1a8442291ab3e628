//! What a model gives to have its variables followed through some data, and beyond them.

use std::ops::Range;

use crate::{Matrix, Result, Seed};

/// The data that a draw at some row knows of.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Given {
    /// Smoothing.
    AllRows,
    /// Filtering.
    RowsSoFar,
    /// Prediction one step ahead.
    EarlierRows,
}

/// How much is drawn at each θ.
#[derive(Clone, Copy, Debug)]
pub struct Sampling {
    /// The draws of each value.
    pub paths: usize,
    /// Those of the filter, if it has any.
    pub particles: usize,
}

/// What holds after the last row.
pub struct Scenario<'a> {
    /// Every parameter.
    pub theta: &'a [f64],
    /// The keys and covariates: as many rows for each unit as are forecast.
    pub held: &'a Matrix,
}

/// Draws a model's variables at one θ.
pub trait Track: Send + Sync {
    /// Those that the model sets, in the order of the file.
    fn variables(&self) -> &[String];

    /// The variable that each observed column is.
    fn observed(&self) -> &[usize];

    /// The rows of each unit. Outside a panel, all are one.
    fn units(&self) -> &[Range<usize>];

    /// `t` at a row of the data.
    fn count(&self, row: usize) -> usize {
        row + 1
    }

    /// The steps from a row with the keys and covariates `held` to the `next`.
    fn steps_between(&self, _held: &[f64], _next: &[f64]) -> usize {
        1
    }

    /// About the seconds that one pass over the data takes.
    fn cost(&self, sampling: Sampling) -> f64;

    /// The particles' estimate of the log-likelihood, whose noise shows if they are enough. `None` if there are none.
    fn log_likelihood(&self, _theta: &[f64], _particles: usize, _seed: Seed) -> Option<f64> {
        None
    }

    /// A row for each variable at each row of the data, and a column for each path.
    fn states(&self, theta: &[f64], given: Given, sampling: Sampling, seed: Seed)
    -> Result<Matrix>;

    /// The same for the rows `ahead` of each unit's last, under each scenario. All share their starts and their shocks.
    fn forecasts(
        &self,
        theta: &[f64],
        scenarios: &[Scenario],
        ahead: usize,
        sampling: Sampling,
        seed: Seed,
    ) -> Result<Vec<Matrix>>;
}
