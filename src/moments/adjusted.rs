//! Moments with a regression adjustment that is fitted near the data.
//!
//! A net spreads its accuracy over the whole prior, so where a sample pins θ down sharply, the net's own error can
//! rival the sample's. Over so small a region, the error is nearly linear in W, and a regression takes it out.

use std::sync::Arc;

use nalgebra::DMatrix;

use super::Moments;
use crate::Matrix;
use crate::learn::{self, Clip, Inputs, Layer, Scaling};
use crate::numeric::{dense, quantile, sorted};

/// A correction is made only if it takes out this share of some parameter's squared error.
const LEAST_GAIN: f32 = 0.1;
/// Data whose correction lies this far into a tail of the simulations' are not like them, and get none.
const TAIL: f64 = 0.001;

pub(crate) struct Adjusted {
    moments: Arc<dyn Moments>,
    /// Of the moments, followed by the statistics.
    scaling: Scaling,
    layers: Vec<Layer>,
}

/// The slopes of each target, scaled to an sd of one, on white `inputs`: a row for each input.
fn regress(targets: &Matrix, inputs: &Inputs) -> DMatrix<f32> {
    let count = targets.len();
    let x = DMatrix::from_vec(
        inputs.width,
        count,
        inputs.gather(&Vec::from_iter(0..count)),
    );
    let mut y = dense(targets);
    for mut column in y.column_iter_mut() {
        column.add_scalar_mut(-column.mean());
        column.unscale_mut(column.norm() * (count as f64).sqrt());
    }
    x * y.cast::<f32>()
}

/// James and Stein's shrinkage of all slopes but those on the moments, which come first. Returns the largest share
/// of a target's squared error that they can be trusted to take out.
fn shrink(slopes: &mut DMatrix<f32>, count: usize) -> f32 {
    let (width, k) = slopes.shape();
    let mut best_gain = 0.0f32;
    for mut column in slopes.column_iter_mut() {
        let left = 1.0 - column.rows(0, k).norm_squared();
        let mut extra = column.rows_range_mut(k..);
        let explained = extra.norm_squared();
        // Each useless regressor explains as much as one pair leaves.
        let by_chance = (width - k) as f32 * (left - explained).max(0.0) / (count - width) as f32;
        let trust = (1.0 - by_chance / explained).max(0.0);
        extra.scale_mut(trust);
        best_gain = best_gain.max(trust * trust * explained / left);
    }
    best_gain
}

impl Adjusted {
    /// Regresses `targets`, which `moments` estimate, on those moments and on the finite `statistics`.
    /// `None` if that gains little, or would be an extrapolation for the `observed` statistics.
    pub fn fit(
        moments: Arc<dyn Moments>,
        targets: &Matrix,
        statistics: &Matrix,
        observed: &[f64],
    ) -> Option<Self> {
        let k = targets.width();
        let regressors = moments.apply(statistics).beside(statistics);
        // Each input is what a regressor adds to those before it, so the first k span the moments.
        let inputs = Inputs::new(Scaling::with(&regressors, Clip::Loosely), &regressors);
        if !inputs.are_whitened() || !(k..targets.len()).contains(&inputs.width) {
            return None;
        }
        let mut slopes = regress(targets, &inputs);
        if shrink(&mut slopes, targets.len()) < LEAST_GAIN {
            return None;
        }
        let with = |slopes: &DMatrix<f32>| Self {
            moments: moments.clone(),
            scaling: inputs.scaling.clone(),
            layers: inputs.fold(vec![Layer::new(
                slopes.transpose().data.into(),
                vec![0.0; k],
            )]),
        };
        let whole = with(&slopes);
        slopes.rows_mut(0, k).fill(0.0);
        let correction = with(&slopes);
        let simulated = learn::forward(&correction.scaling, &correction.layers, &regressors);
        let is_usual = correction
            .apply_one(observed)
            .iter()
            .enumerate()
            .all(|(j, own)| {
                let others = sorted(simulated.column(j));
                (quantile(&others, TAIL)..=quantile(&others, 1.0 - TAIL)).contains(own)
            });
        is_usual.then_some(whole)
    }
}

impl Moments for Adjusted {
    fn names(&self) -> Vec<String> {
        self.moments.names()
    }

    fn apply(&self, statistics: &Matrix) -> Matrix {
        let regressors = self.moments.apply(statistics).beside(statistics);
        let mut moments = learn::forward(&self.scaling, &self.layers, &regressors);
        super::keep_failures(statistics, &mut moments);
        moments
    }
}
