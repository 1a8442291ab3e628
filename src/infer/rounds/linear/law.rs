//! The moments' normal law, with a Gaussian process for its mean.
//!
//! The process's error at design points that are left out is added to the covariance. That tempers the early rounds,
//! in which the points lie far apart, with no schedule.

use nalgebra::{DMatrix, DVector};
use serde::{Deserialize, Serialize};

use crate::infer::Problem;
use crate::infer::coordinates::Coordinates;
use crate::infer::process::{Process, Responses, Smoothness};
use crate::infer::sampler::{Effort, Evaluation, Proposal, Target};
use crate::numeric::{Gaussian, Whitener, as_rows, dense, inverse_root, mean, rows_of};
use crate::{Error, Matrix, Result};

/// The law is trusted to this many sds beyond the design's usual radius, and falls off further out.
const TRUST: f64 = 2.0;
/// The least chance of success that a smoothed share is trusted to show.
const LEAST_SUCCESS: f64 = 1e-4;
/// The share of a sampler's first points that are spread as the design is.
const WIDE_SHARE: f64 = 0.3;
/// The share of the design points, nearest the posterior, at which the variance is tested.
const NEAREST: usize = 4;
/// The draws that show how the estimate moves with the moments.
const SHIFT_DRAWS: usize = 1_000;

/// What a round's simulations show of the moments.
#[derive(Serialize, Deserialize)]
pub(in crate::infer::rounds) struct Design {
    #[serde(with = "as_rows")]
    pub(super) thetas: Matrix,
    /// At each design point, the simulations that worked, of the `samples` that were made.
    pub(super) successes: Vec<usize>,
    pub(super) samples: usize,
    /// For each parameter, whether the moments are more nearly linear in its unbounded coordinate.
    pub(super) are_bent: Vec<bool>,
    /// For each point with a success, the moments' means and their sums of squares about those.
    #[serde(with = "as_rows")]
    pub(super) means: Matrix,
    #[serde(with = "as_rows")]
    pub(super) squares: Matrix,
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
    pub(super) fn coordinates(&self, problem: &Problem) -> Coordinates {
        problem.coordinates.bent_only(&self.are_bent)
    }

    fn worked(&self) -> Vec<usize> {
        Vec::from_iter((0..self.successes.len()).filter(|&i| self.successes[i] > 0))
    }

    pub fn is_whole(&self, k: usize) -> bool {
        let worked = self.worked().len();
        let tables = [
            &self.thetas,
            &self.means,
            &self.squares,
            &self.noise,
            &self.discrepancy,
        ];
        let rows = [self.successes.len(), worked, worked, k, k];
        tables.map(|own| (own.len(), own.width())) == rows.map(|rows| (rows, k))
            && self.are_bent.len() == k
            && (self.alternatives.iter().chain([&self.observed])).all(|own| own.len() == k)
    }
}

pub(super) struct NormalLaw<'a> {
    design: &'a Design,
    pub coordinates: Coordinates,
    /// The design points on those, with their centre and shape.
    us: Matrix,
    centre: Vec<f64>,
    shape: Whitener,
    /// Of the moments, times the first of the roots.
    mean: Process,
    /// The inverse roots of their covariance, and then of the same with the process's error.
    roots: [DMatrix<f64>; 2],
    observed: DVector<f64>,
    /// If any simulation failed, the chance that one works.
    success: Option<Process>,
    /// The process's error, in sds of the moments.
    pub mean_error: f64,
    /// The factor by which errors in the statistics raise the moments' variances.
    pub dispersion: f64,
}

impl<'a> NormalLaw<'a> {
    pub fn fit(design: &'a Design, problem: &Problem) -> Result<Self> {
        Self::try_fit(design, design.coordinates(problem)).ok_or_else(|| {
            Error::failed(
                "near the data, the statistics do not vary with θ",
                "check the data's units, and run `snm check` on the model",
            )
        })
    }

    fn try_fit(design: &'a Design, coordinates: Coordinates) -> Option<Self> {
        let k = design.thetas.width();
        let us = coordinates.unbounded_rows(&design.thetas);
        let Gaussian {
            mean: centre,
            covariance,
        } = Gaussian::of(&us);
        let shape = Whitener::regularised(&covariance)?;
        let places = Matrix::from_rows(k, us.rows().map(|u| shape.whiten(u, &centre)));
        let learn = |places: &Matrix, values| {
            Process::fit(&Responses::even(dense(places), values), Smoothness::NOISY)
        };

        // Few statistics may leave the moments of several parameters collinear.
        let noise = dense(&design.noise) + DMatrix::from_diagonal_element(k, k, 1e-8);
        let root = inverse_root(&noise + dense(&design.discrepancy))?;
        let white_noise = &root * noise * root.transpose();
        let worked = design.worked();
        let values = dense(&design.means) * root.transpose();
        let process = learn(&places.select_rows(worked.clone()), values.clone())?;
        let misses = values - &process.left_out;
        let own_noise = mean(&Vec::from_iter(
            worked.iter().map(|&i| 1.0 / design.successes[i] as f64),
        ));
        let mut excess = (misses.tr_mul(&misses) / worked.len() as f64 - &white_noise * own_noise)
            .symmetric_eigen();
        excess.eigenvalues.apply(|value| *value = value.max(0.0));

        let shares = design
            .successes
            .iter()
            .map(|&count| count as f64 / design.samples as f64);
        let success = match design
            .successes
            .iter()
            .all(|&count| count == design.samples)
        {
            true => None,
            false => Some(learn(
                &places,
                DMatrix::from_iterator(places.len(), 1, shares),
            )?),
        };
        let has_errors = design.discrepancy.values().iter().any(|&x| x != 0.0);
        Some(Self {
            observed: &root * DVector::from_column_slice(&design.observed),
            roots: [
                root,
                inverse_root(excess.recompose() + DMatrix::identity(k, k))?,
            ],
            mean_error: excess.eigenvalues.mean().sqrt(),
            dispersion: if has_errors {
                k as f64 / white_noise.trace()
            } else {
                1.0
            },
            mean: process,
            design,
            coordinates,
            us,
            centre,
            shape,
            success,
        })
    }

    fn place(&self, theta: &[f64]) -> Vec<f64> {
        self.shape
            .whiten(&self.coordinates.unbounded(theta), &self.centre)
    }

    /// A sampler's first proposal. Each moment estimates its coordinate in the design's sds, so moving each design point
    /// by its miss gives about the posterior, as in ABC's regression adjustment.
    pub fn start(&self) -> Result<Proposal> {
        let Design {
            means,
            observed,
            noise,
            ..
        } = self.design;
        let us = self.us.select_rows(self.design.worked());
        let sds = Gaussian::of(&us).covariance.diagonal().map(f64::sqrt);
        let shock = Whitener::regularised(&dense(noise));
        let mut rng = crate::Seed::new(0).rng();
        let moved = us.rows().zip(means.rows()).map(|(u, mean)| {
            let own = shock
                .as_ref()
                .map_or(mean.to_vec(), |shock| shock.draw(mean, 1.0, &mut rng));
            Vec::from_iter((0..u.len()).map(|j| u[j] + sds[j] * (observed[j] - own[j])))
        });
        let weights = vec![1.0; us.len()];
        let near = Proposal::around(&Matrix::from_rows(us.width(), moved), &weights, 1.0)?;
        near.blended(Proposal::around(&us, &weights, 1.0)?, WIDE_SHARE)
    }

    /// The moments' variance at the design points nearest the posterior's `draws`, over that at them all.
    pub fn variance_ratio(&self, draws: &Matrix) -> f64 {
        let Design {
            thetas,
            successes,
            squares,
            noise,
            ..
        } = self.design;
        let Gaussian {
            mean: centre,
            covariance,
        } = Gaussian::of(draws);
        let shape = Whitener::regularised(&covariance);
        let distance = |i: usize| {
            shape
                .as_ref()
                .map_or(0.0, |own| own.distance(thetas.row(i), &centre))
        };
        let mut nearest = Vec::from_iter(self.design.worked().into_iter().zip(squares.rows()));
        nearest.sort_by(|a, b| distance(a.0).total_cmp(&distance(b.0)));
        nearest.truncate(nearest.len() / NEAREST);
        let freedom: usize = nearest.iter().map(|&(i, _)| successes[i] - 1).sum();
        let ratio = |j: usize| {
            let total: f64 = nearest.iter().map(|(_, own)| own[j]).sum();
            (total / freedom.max(1) as f64 + 1e-8) / (noise.row(j)[j] + 1e-8)
        };
        mean(&Vec::from_iter((0..thetas.width()).map(ratio)))
    }

    /// The parameter whose mean moves most under the design's alternatives, and by how many sds. A move δ in the
    /// moments moves it by its covariance with the score, times δ.
    pub fn greatest_shift(&self, draws: &Matrix) -> Option<(usize, f64)> {
        let k = draws.width();
        let draws = draws.select_rows((0..draws.len()).step_by(draws.len().div_ceil(SHIFT_DRAWS)));
        let means = draws
            .rows()
            .map(|theta| &self.roots[1] * self.mean.predict(self.place(theta)));
        let means = rows_of(&DMatrix::from_columns(&Vec::from_iter(means)).transpose());
        let joint = Gaussian::of(&draws.beside(&means)).covariance;
        let shifts = self.design.alternatives.iter().flat_map(|other| {
            let moved = &self.roots[1]
                * (&self.roots[0] * DVector::from_column_slice(other) - &self.observed);
            let shift = joint.view((0, k), (k, k)) * moved;
            Vec::from_iter((0..k).map(|j| (j, shift[j].abs() / joint[(j, j)].sqrt())))
        });
        shifts.max_by(|a, b| a.1.total_cmp(&b.1))
    }
}

impl Target for NormalLaw<'_> {
    fn evaluate(&self, theta: &[f64], _: Effort) -> Result<Evaluation> {
        let place = self.place(theta);
        let radius = place.iter().map(|x| x * x).sum::<f64>().sqrt();
        let beyond = (radius - (place.len() as f64).sqrt() - TRUST).max(0.0);
        // The data did not fail, which is itself evidence against a θ at which simulations do.
        let success = (self.success.as_ref()).map_or(1.0, |own| {
            own.predict(place.clone())[0].clamp(LEAST_SUCCESS, 1.0)
        });
        let distance =
            (&self.roots[1] * (&self.observed - self.mean.predict(place))).norm_squared();
        Ok(Evaluation::new(
            success.ln() - 0.5 * (distance + beyond * beyond),
            0.0,
        ))
    }
}
