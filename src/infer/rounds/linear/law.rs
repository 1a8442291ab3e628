//! The moments' normal law, with a Gaussian process for their means, and log sds that are linear in θ.
//!
//! The means' error at design points that are left out is added to the covariance. That tempers the early rounds,
//! in which the points lie far apart, with no schedule.

use nalgebra::{DMatrix, DVector};
use serde::{Deserialize, Serialize};

use crate::infer::coordinates::Coordinates;
use crate::infer::process::{Process, Responses, Smoothness};
use crate::infer::rounds::region::{LEAST_VARIANCE, Region, extended};
use crate::infer::sampler::{Effort, Evaluation, Target};
use crate::infer::{Problem, failure};
use crate::numeric::{
    Gaussian, LinearFit, Rows, as_rows, ascending, average, dense, indices_where, inverse_root,
    range, rows_of,
};
use crate::{Matrix, Result};

/// The least share of a moment's usual variance at a point.
const LEAST_RATIO: f64 = 1e-4;
/// One in so many of the design points, nearest the posterior, test the variance. They reach into its tails.
const NEAREST: usize = 2;
/// The draws that show how the estimate moves with the moments.
const SHIFT_DRAWS: usize = 1_000;

/// What a round's simulations show of the moments.
#[derive(Clone, Serialize, Deserialize)]
pub(in crate::infer::rounds) struct Design {
    #[serde(with = "as_rows")]
    pub(super) thetas: Matrix,
    /// At each design point, the simulations that worked, of the `samples` that were made.
    pub(super) successes: Vec<usize>,
    pub(super) samples: usize,
    /// For each parameter, whether the moments are more nearly linear in its unbounded coordinate.
    pub(super) are_bent: Vec<bool>,
    pub(super) are_collinear: bool,
    /// For each point with a success, the moments' means and their variances about those.
    #[serde(with = "as_rows")]
    pub(super) means: Matrix,
    #[serde(with = "as_rows")]
    pub(super) variances: Matrix,
    /// And its part in the `noise`, and in the error of the law's mean.
    pub(super) shares: Vec<f64>,
    /// The covariances of one sample's moments, and of what errors in the data's statistics add to them.
    #[serde(with = "as_rows")]
    pub(super) noise: Matrix,
    #[serde(with = "as_rows")]
    pub(super) discrepancy: Matrix,
    pub(super) observed: Vec<f64>,
    /// The same, each without some of the statistics.
    pub(super) alternatives: Vec<Vec<f64>>,
}

impl Design {
    fn has_errors(&self) -> bool {
        self.discrepancy.values().iter().any(|&x| x != 0.0)
    }

    fn worked(&self) -> Vec<usize> {
        indices_where(self.successes.len(), |i| self.successes[i] > 0)
    }
}

/// Each moment's sd at θ, over its usual one. On `sv`, one covariance for all θ leaves intervals up to 1.8 times too wide.
struct Scales {
    logs: LinearFit,
    /// The range of each log over the design, and what makes the variance its usual one on average near the data.
    ranges: Vec<(f64, f64)>,
    offsets: DVector<f64>,
    /// For each design point that has a variance, that over the fitted one.
    ratios: Vec<(usize, f64)>,
}

impl Scales {
    /// `places` has a row for each design point.
    fn fit(design: &Design, places: &Matrix) -> Option<Self> {
        let k = places.width();
        let worked = design.worked().into_iter().enumerate();
        let repeated = worked.filter(|&(_, point)| design.successes[point] > 1);
        let (rows, points): (Vec<usize>, Vec<usize>) = repeated.unzip();
        let variances = DMatrix::from_fn(points.len(), k, |i, j| {
            let count = design.successes[points[i]] as f64;
            let own = design.variances.row(rows[i])[j] * count / (count - 1.0);
            ((own + LEAST_VARIANCE) / (design.noise.row(j)[j] + LEAST_VARIANCE)).max(LEAST_RATIO)
        });
        let mut logs = rows_of(&variances.map(|own| 0.5 * own.ln()));
        // Data that no θ matches would be drawn to wherever the moments are noisiest. And scales would break the ties
        // among collinear moments, which would pass for information.
        if design.has_errors() || design.are_collinear {
            logs.values_mut().fill(0.0);
        }
        let places = places.select_rows(points.clone());
        let logs = LinearFit::ordinary(&places, &logs, 1e-6)?;
        let fitted = dense(&places.map_rows(k, |own| logs.predict(own)));
        let squares = fitted.map(|log| (2.0 * log).exp());
        let shares = DVector::from_fn(rows.len(), |i, _| design.shares[rows[i]]);
        let ratios = variances.component_div(&squares);
        let ratios = &ratios * ratios.tr_mul(&shares).map(f64::recip) / k as f64;
        Some(Self {
            ranges: Vec::from_iter(fitted.column_iter().map(|own| range(own.iter().copied()))),
            offsets: squares.tr_mul(&shares).map(|usual| -0.5 * usual.ln()),
            ratios: points.into_iter().zip(ratios.iter().copied()).collect(),
            logs,
        })
    }

    fn at(&self, place: &[f64]) -> DVector<f64> {
        let logs = DVector::from_vec(self.logs.predict(place));
        logs.map_with_location(|j, _, log| {
            (log.clamp(self.ranges[j].0, self.ranges[j].1) + self.offsets[j]).exp()
        })
    }
}

pub(super) struct NormalLaw<'a> {
    design: &'a Design,
    pub region: Region,
    /// The moments' usual sds, which are the units of what follows.
    units: DVector<f64>,
    mean: Process,
    scales: Scales,
    /// The inverse root of the covariance where the scales are one, with the mean's error.
    root: DMatrix<f64>,
    /// In sds of the moments.
    pub mean_error: f64,
    /// The factor by which errors in the statistics raise the moments' variances.
    pub dispersion: f64,
}

impl<'a> NormalLaw<'a> {
    pub fn fit(design: &'a Design, problem: &Problem) -> Result<Self> {
        Self::try_fit(design, problem.coordinates.bent_only(&design.are_bent))
            .ok_or_else(|| failure::near_data("near the data, the statistics do not vary with θ"))
    }

    fn try_fit(design: &'a Design, coordinates: Coordinates) -> Option<Self> {
        let k = design.thetas.width();
        let share = |&count: &usize| count as f64 / design.samples as f64;
        let shares = design.successes.iter().map(share).collect();
        let region = Region::new(coordinates, &design.thetas, shares)?;
        let places = &region.places;

        // Few statistics may leave the moments of several parameters collinear.
        let noise = dense(&design.noise) + DMatrix::from_diagonal_element(k, k, LEAST_VARIANCE);
        let covariance = &noise + dense(&design.discrepancy);
        let units = covariance.diagonal().map(f64::sqrt);
        let root = inverse_root(covariance)?;
        let white_noise = &root * noise * root.transpose();
        let root = root * DMatrix::from_diagonal(&units);

        let scales = Scales::fit(design, places)?;
        let worked = design.worked();
        let values = DMatrix::from_fn(worked.len(), k, |i, j| design.means.row(i)[j] / units[j]);
        let mut responses =
            Responses::even(dense(&places.select_rows(worked.clone())), values.clone());
        // A noisy point's mean must not bend the process.
        for (slack, &point) in responses.slack.iter_mut().zip(&worked) {
            let excess = scales.at(places.row(point)).max().powi(2) - 1.0;
            *slack = excess.max(0.0) / design.successes[point] as f64;
        }
        let process = Process::fit(&responses, Smoothness::NOISY)?;
        let mut misses = values - &process.left_out;
        let mut own_noise = 0.0;
        for ((mut miss, &point), share) in misses.row_iter_mut().zip(&worked).zip(&design.shares) {
            let factors = scales.at(places.row(point)).map(|own| share.sqrt() / own);
            miss.component_mul_assign(&factors.transpose());
            own_noise += share / design.successes[point] as f64;
        }
        let misses = misses * root.transpose();
        let mut excess = (misses.tr_mul(&misses) - &white_noise * own_noise).symmetric_eigen();
        excess.eigenvalues.apply(|value| *value = value.max(0.0));

        Some(Self {
            root: inverse_root(excess.recompose() + DMatrix::identity(k, k))? * root,
            units,
            scales,
            mean_error: excess.eigenvalues.mean().sqrt(),
            dispersion: if design.has_errors() {
                k as f64 / white_noise.trace()
            } else {
                1.0
            },
            mean: process,
            design,
            region,
        })
    }

    /// The moments' variance at the design points nearest the posterior's `draws`, over the law's.
    pub fn variance_ratio(&self, draws: &Matrix) -> f64 {
        let (posterior, ratios) = (Gaussian::of(draws), &self.scales.ratios);
        let thetas = self
            .design
            .thetas
            .select_rows(ratios.iter().map(|own| own.0));
        let distances = (posterior.shape()).map(|own| own.distances(&thetas, &posterior.mean));
        let distances = distances.unwrap_or(vec![0.0; ratios.len()]);
        let nearest = ascending(&distances, ratios.len().div_ceil(NEAREST));
        average(nearest.into_iter().map(|i| ratios[i].1))
    }

    /// Of these moments at a `place`.
    fn log_density(&self, moments: &[f64], place: &[f64]) -> f64 {
        let scales = self.scales.at(place);
        let misses = DVector::from_column_slice(moments).component_div(&self.units)
            - extended(|own| self.mean.predict(own.to_vec()), place);
        -0.5 * (&self.root * misses.component_div(&scales)).norm_squared()
            - scales.map(f64::ln).sum()
    }

    /// The parameter whose mean moves most under the design's alternatives, and by how many sds. To first order that is
    /// its covariance with the change in the log density.
    pub fn greatest_shift(&self, draws: &Matrix) -> Option<(usize, f64)> {
        let Design {
            observed,
            alternatives,
            ..
        } = self.design;
        let k = draws.width();
        let rows = draws.rows().step_by(draws.len().div_ceil(SHIFT_DRAWS));
        let with_changes = rows.map(|theta| {
            let place = self.region.axes.place(theta);
            let own = self.log_density(observed, &place);
            let changes = alternatives
                .iter()
                .map(|other| self.log_density(other, &place) - own);
            Vec::from_iter(theta.iter().copied().chain(changes))
        });
        let joint =
            &Gaussian::of(&Matrix::from_rows(k + alternatives.len(), with_changes)).covariance;
        let shift = |j: usize| {
            (k..joint.ncols()).map(move |other| (j, joint[(j, other)].abs() / joint[(j, j)].sqrt()))
        };
        (0..k).flat_map(shift).max_by(|a, b| a.1.total_cmp(&b.1))
    }
}

impl Target for NormalLaw<'_> {
    fn evaluate(&self, theta: &[f64], _: Effort) -> Result<Evaluation> {
        let place = self.region.axes.place(theta);
        let log_density = self.log_density(&self.design.observed, &place);
        Ok(Evaluation::new(
            self.region.log_weight(&place) + log_density,
            0.0,
        ))
    }
}
