//! The mean distance of the moments from the data's, as a smooth function of θ.
//!
//! Its error at solves that are left out is added to the moments' covariance. That tempers the early rounds, in which the
//! solves lie far apart, with no schedule.

use std::sync::Arc;

use nalgebra::{DMatrix, DVector};

use super::Solve;
use super::distances::{Distances, centred, means};
use crate::infer::process::{Process, Responses, Smoothness};
use crate::infer::rounds::region::{Region, coordinates, extended};
use crate::infer::sampler::{Effort, Evaluation, Target};
use crate::infer::{Problem, Targets};
use crate::learn::are_many;
use crate::numeric::dense;
use crate::{Matrix, Result};

/// Axes share a process if their variances over the solves lie within this factor. The less θ moves one, the more it
/// must be smoothed.
const LIKE_VARIANCES: f64 = 16.0;
const MOST_PROCESSES: i32 = 5;

pub(super) struct Emulator {
    pub region: Region,
    /// From the principal axes, on which the moments' covariance is the identity, to their distances.
    pub back: DMatrix<f64>,
    /// For the first axes, in order. θ does not move the others, which have these means.
    processes: Vec<Process>,
    constants: DVector<f64>,
    /// The variance of its error along each axis.
    pub errors: DVector<f64>,
    /// Each θ that worked, with the mean squared error there when it is left out, along the axes that θ moves most.
    pub misses: Vec<(Vec<f64>, f64)>,
    /// The factor by which errors in the statistics raise the variance along those axes.
    pub dispersion: f64,
}

impl Emulator {
    /// From `solves` of so many `samples` each, with the nearest to the posterior first.
    pub fn fit(
        solves: &[Arc<Solve>],
        samples: usize,
        targets: Option<&Targets>,
        problem: &Problem,
    ) -> Option<Self> {
        let k = problem.prior().dimension();
        let thetas = Matrix::from_rows(k, solves.iter().map(|solve| &solve.theta));
        let share = |solve: &Arc<Solve>| solve.statistics.len() as f64 / samples as f64;
        let region = Region::new(
            coordinates(problem),
            &thetas,
            solves.iter().map(share).collect(),
        )?;
        let worked = Vec::from_iter((0..solves.len()).filter(|&i| solves[i].has_worked()));
        let places = dense(&region.places.select_rows(worked.clone()));

        let distances = Distances::new(solves, targets, problem)?;
        let means = means(&distances.samples);
        let mut root = distances.covariance.cholesky()?.unpack();
        let mut inverse_root = root.clone().try_inverse()?;
        // Many statistics are nearly functions of one another, and a normal law takes their bends for information. So
        // only their best combination for each parameter is kept, G′V⁻¹W (Hansen 1982).
        if targets.is_none() && are_many(problem.observed.len()) && k < means.nrows() {
            let span = slopes(&places, &(&inverse_root * &means))?.qr().q();
            (inverse_root, root) = (span.tr_mul(&inverse_root), root * span);
        }
        let (p, count) = (inverse_root.nrows(), means.ncols());
        let (axes, variances) = principal_axes(&(&inverse_root * &means));
        let forth = axes.tr_mul(&inverse_root);
        let values = (&forth * means).transpose();
        let noises = Vec::from_iter(
            distances
                .samples
                .iter()
                .map(|own| noise_of_mean(&(&forth * own))),
        );
        let noises = DMatrix::from_columns(&noises).transpose();

        // Noise alone gives principal axes up to this variance (Marchenko and Pastur 1967).
        let edge = noises.mean() * (1.0 + (p as f64 / count as f64).sqrt()).powi(2);
        let first = k.min(p);
        let moved = variances
            .iter()
            .filter(|&&own| own > edge)
            .count()
            .clamp(first, count.max(first));
        let class = |variance: &f64| {
            ((variances[0] / variance).log(LIKE_VARIANCES) as i32).min(MOST_PROCESSES - 1)
        };
        let mut misses = centred(&values.transpose()).transpose();
        let mut processes = Vec::new();
        let mut start = 0;
        for like in variances[..moved].chunk_by(|a, b| class(a) == class(b)) {
            let own = values.columns(start, like.len()).into_owned();
            let usual = if edge > 0.0 {
                Smoothness::NOISY
            } else {
                Smoothness::USUAL
            };
            let process = Process::fit(&Responses::even(places.clone(), own.clone()), usual)?;
            misses
                .columns_mut(start, like.len())
                .copy_from(&(own - &process.left_out));
            processes.push(process);
            start += like.len();
        }
        // The samples' own part in a miss is averaged out by the process.
        let squares = misses.map(|miss| miss * miss) - noises;
        let nearer = squares.rows(0, count.div_ceil(2));
        let misses = squares.columns(0, first).column_mean();
        let added = (distances.discrepancy).map_or(0.0, |own| {
            (forth.rows(0, first) * own).dot(&forth.rows(0, first)) / first as f64
        });
        Some(Self {
            errors: nearer.row_mean_tr().map(|variance| variance.max(0.0)),
            misses: (worked
                .iter()
                .map(|&i| solves[i].theta.clone())
                .zip(misses.iter().copied()))
            .collect(),
            constants: values.columns(moved, p - moved).row_mean_tr(),
            dispersion: 1.0 / (1.0 - added),
            back: root * axes,
            region,
            processes,
        })
    }

    /// Along the axes.
    pub fn distances(&self, place: &[f64]) -> DVector<f64> {
        let inside = |place: &[f64]| {
            let parts =
                Vec::from_iter(self.processes.iter().map(|own| own.predict(place.to_vec())));
            let all = parts.iter().chain([&self.constants]).flatten();
            DVector::from_iterator(self.errors.len(), all.copied())
        };
        extended(inside, place)
    }

    /// In sds of the moments, along the axes that θ moves most.
    pub fn usual_error(&self) -> f64 {
        let first = self.region.places.width().min(self.errors.len());
        self.errors.rows(0, first).mean().sqrt()
    }
}

/// A column for each parameter, from a regression of the columns of `values` on the rows of `places`.
fn slopes(places: &DMatrix<f64>, values: &DMatrix<f64>) -> Option<DMatrix<f64>> {
    let places = centred(&places.transpose());
    let gram = (&places * places.transpose()).cholesky()?;
    Some(gram.solve(&(places * values.transpose())).transpose())
}

/// The variance of the mean of each row of `samples`. One sample does not show it.
fn noise_of_mean(samples: &DMatrix<f64>) -> DVector<f64> {
    samples.column_variance() / (samples.ncols() - 1).max(1) as f64
}

/// Those of the spread among the columns of `values`, with their variances, and the widest first.
fn principal_axes(values: &DMatrix<f64>) -> (DMatrix<f64>, Vec<f64>) {
    let deviations = centred(values);
    let eigen = (&deviations * deviations.transpose() / values.ncols() as f64).symmetric_eigen();
    let mut order = Vec::from_iter(0..values.nrows());
    order.sort_by(|&a, &b| eigen.eigenvalues[b].total_cmp(&eigen.eigenvalues[a]));
    let variances = order
        .iter()
        .map(|&j| eigen.eigenvalues[j].max(f64::MIN_POSITIVE));
    (
        eigen.eigenvectors.select_columns(&order),
        variances.collect(),
    )
}

impl Target for Emulator {
    fn evaluate(&self, theta: &[f64], _: Effort) -> Result<Evaluation> {
        let place = self.region.axes.place(theta);
        let squares =
            (self.distances(&place)).zip_map(&self.errors, |x, error| x * x / (1.0 + error));
        Ok(Evaluation::new(
            self.region.log_weight(&place) - 0.5 * squares.sum(),
            0.0,
        ))
    }
}
