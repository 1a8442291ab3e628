//! A net's outputs read as a whole posterior: a mixture of normals, in coordinates that have no bounds.

mod calibration;
mod likelihood;
mod mixture;
mod warp;

use serde::{Deserialize, Serialize};

pub(crate) use calibration::Calibration;
pub(super) use likelihood::Likelihood;
pub(super) use mixture::{Mixture, numbers_in_component};
pub(crate) use warp::Warp;

use crate::numeric::{Gaussian, Rows, average, inverse_root};
use crate::{Matrix, Prior, Rng};

/// What a net of posteriors holds beside its layers. Its last input is the log of the sample size.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct PosteriorHead {
    pub components: usize,
    pub warps: Vec<Warp>,
    #[serde(flatten)]
    pub scope: Scope,
    pub calibration: Vec<Calibration>,
}

/// The samples for which a net's posterior is right. Any other would get intervals of the wrong width.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Scope {
    /// The least and the greatest n.
    pub sizes: [usize; 2],
    /// The fingerprint of each set of covariates and missing values, with `None` for a sample that has neither.
    pub designs: Vec<Option<String>>,
}

/// Each row of `statistics`, followed by the log of `n`.
pub(crate) fn with_size(statistics: &Matrix, n: usize) -> Matrix {
    statistics.beside(&vec![(n.max(1) as f64).ln(); statistics.len()].into())
}

fn theta(warps: &[Warp], u: Vec<f64>) -> Vec<f64> {
    (u.into_iter().zip(warps).map(|(u, warp)| warp.theta(u))).collect()
}

fn unbounded(warps: &[Warp], theta: &[f64]) -> Vec<f64> {
    let pairs = warps.iter().zip(theta);
    pairs.map(|(warp, &x)| warp.unbounded(x)).collect()
}

impl PosteriorHead {
    pub fn outputs(&self) -> usize {
        self.components * numbers_in_component(self.warps.len())
    }

    /// The mean of the unbounded coordinates.
    pub fn mean(&self, outputs: &[f64]) -> Vec<f64> {
        Mixture::mean(outputs, self.warps.len())
    }

    /// The θ at that mean.
    pub fn centre(&self, outputs: &[f64]) -> Vec<f64> {
        theta(&self.warps, self.mean(outputs))
    }

    pub fn read(&self, outputs: &[f64]) -> Density {
        Density {
            warps: self.warps.clone(),
            mixture: Mixture::new(outputs, self.warps.len()),
        }
    }
}

/// The posterior for one sample, before a prior's constraint cuts it.
#[derive(Clone)]
pub(crate) struct Density {
    warps: Vec<Warp>,
    mixture: Mixture,
}

impl Density {
    /// The normal, in unbounded coordinates, with the mean and covariance of these `draws`.
    pub fn normal(prior: &Prior, draws: &Matrix) -> Option<Self> {
        let warps = Warp::for_each(prior, draws);
        let us = draws.map_rows(warps.len(), |own| unbounded(&warps, own));
        let Gaussian { mean, covariance } = Gaussian::of(&us);
        let mixture = Mixture::normal(&mean, &inverse_root(covariance)?);
        Some(Self { warps, mixture })
    }

    /// The same without the components under this share, which few pairs have shaped and which may lie anywhere.
    pub fn pruned(mut self, least: f64) -> Self {
        self.mixture.prune(least);
        self
    }

    /// Of the unbounded coordinates.
    pub fn sds(&self) -> Vec<f64> {
        self.mixture.sds()
    }

    /// A draw, with each component `width` times as wide as it is.
    pub fn draw(&self, width: f64, rng: &mut Rng) -> Vec<f64> {
        theta(&self.warps, self.mixture.draw(width, rng))
    }

    /// The log density of such draws, up to a constant that does not depend on `width`.
    pub fn log_density(&self, theta: &[f64], width: f64) -> f64 {
        let pairs = self.warps.iter().zip(theta);
        let log_jacobian: f64 = pairs.map(|(warp, &x)| warp.log_slope(x)).sum();
        self.mixture.log_density(&self.unbounded(theta), width) + log_jacobian
    }

    /// The log density of a point in unbounded coordinates, less a constant.
    pub fn log_height(&self, u: &[f64]) -> f64 {
        self.mixture.log_density(u, 1.0)
    }

    pub fn unbounded(&self, theta: &[f64]) -> Vec<f64> {
        unbounded(&self.warps, theta)
    }

    /// The log of the volume that it fills, less a constant, from its own `draws`.
    pub fn entropy(&self, draws: &Matrix) -> f64 {
        -average(draws.rows().map(|theta| self.log_density(theta, 1.0)))
    }

    /// Its Kullback–Leibler distance from the nearest normal, as θ or in unbounded coordinates, from its own `draws`.
    pub fn irregularity(&self, draws: &Matrix) -> f64 {
        let k = draws.width();
        let normal_entropy = |points: &Matrix| {
            let shape = Gaussian::of(points).shape();
            shape.map_or(f64::MAX, |shape| shape.log_volume + 0.5 * k as f64)
        };
        let us = draws.map_rows(k, |theta| self.unbounded(theta));
        let height = average(us.rows().map(|u| self.log_height(u)));
        (normal_entropy(draws) - self.entropy(draws)).min(normal_entropy(&us) + height)
    }
}
