//! Whether the data's statistics lie as they would if a few rows were gross errors.

use nalgebra::{DMatrix, DVector};
use neural_moments_models::Purpose;

use super::allowance::Allowance;
use super::neighbourhood::Neighbourhood;
use crate::infer::{Posterior, Problem};
use crate::numeric::{is_finite, log_sum_exp, quantile, sorted};
use crate::simulate::shock_seeds;
use crate::{Error, Result};

const SAMPLES: usize = 2_000;
/// Outliers explain a misfit if they can take out this share of its squared distance.
const EXPLAINED: f64 = 0.7;
/// The share of clean samples in which they are suspected. That costs those a little width.
const FALSE_ALARMS: f64 = 0.25;

/// What outliers add to the tamed statistics of samples at the posterior.
pub(super) struct Moves<'a> {
    around: &'a Neighbourhood,
    /// A column for each sample.
    moves: DMatrix<f64>,
    precision: DMatrix<f64>,
}

impl<'a> Moves<'a> {
    /// `None` if the model's samples cannot be given outliers.
    pub fn new(
        around: &'a Neighbourhood,
        problem: &Problem,
        posterior: &Posterior,
    ) -> Result<Option<Self>> {
        let Some(with_outliers) = problem.simulator.with_outliers() else {
            return Ok(None);
        };
        let seed = problem.seed.child(Purpose::Stage, 0);
        let thetas = posterior.resampled(SAMPLES, seed);
        let seeds = shock_seeds(seed, 0..thetas.len());
        let clean = problem.simulator.simulate(&thetas, &seeds)?;
        let moved = match with_outliers.anew().simulate(&thetas, &seeds) {
            // A program may give no samples, or a user's statistics may refuse such values.
            Err(Error::Simulator { .. }) => return Ok(None),
            moved => moved?,
        };
        let pairs = clean.rows().zip(moved.rows());
        let moves: Vec<DVector<f64>> = pairs
            .filter(|(clean, moved)| is_finite(clean) && is_finite(moved))
            .map(|(clean, moved)| around.tame(moved) - around.tame(clean))
            .collect();
        let precision = around.precision(&Allowance::default());
        Ok(precision
            .filter(|_| !moves.is_empty())
            .map(|precision| Self {
                around,
                moves: DMatrix::from_columns(&moves),
                precision,
            }))
    }

    /// Whether taking some move away leaves no statistic unmatched, or little of the distance.
    pub fn explain_the_misfit(&self) -> bool {
        let observed = &self.around.observed;
        let (errors, limit) = self.around.errors(&Allowance::default(), &self.precision);
        // A distance is expected to be the number of statistics.
        let excess = |x: &DVector<f64>| x.dot(&(&self.precision * x)) - x.len() as f64;
        let whole = excess(observed);
        let mut rests = self.moves.column_iter().map(|by| observed - by);
        rests.any(|rest| {
            errors.tr_mul(&rest).amax() <= limit || excess(&rest) < (1.0 - EXPLAINED) * whole
        })
    }

    /// Whether the likelihood ratio of outliers to none is higher for the data than for most controls. It sees mild
    /// ones, which move many statistics a little and leave none unmatched.
    pub fn are_suspected(&self) -> bool {
        // For normal statistics x with the precision P, the log ratio for a move m is x′Pm − m′Pm/2.
        let pulls = &self.precision * &self.moves;
        let costs = 0.5 * pulls.component_mul(&self.moves).row_sum();
        let log_ratios = |rows: &DMatrix<f64>| -> Vec<f64> {
            let gains = rows * &pulls;
            let each = gains.row_iter();
            each.map(|gain| log_sum_exp((gain - &costs).iter().copied()))
                .collect()
        };
        let observed = self.around.observed.as_slice();
        let own = log_ratios(&DMatrix::from_row_slice(1, observed.len(), observed))[0];
        own > quantile(
            &sorted(log_ratios(&self.around.controls)),
            1.0 - FALSE_ALARMS,
        )
    }
}
