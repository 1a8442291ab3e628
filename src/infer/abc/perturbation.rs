//! A proposal made by adding normal noise to weighted particles, in unbounded coordinates.

use rand::RngExt;
use rand::seq::SliceRandom;

use crate::infer::Problem;
use crate::numeric::{Gaussian, Whitener, resample, squared_distance};
use crate::{Error, Matrix, Result, Rng};

/// Tries at a move, after which a particle is simulated again where it is.
const TRIES: usize = 50;

pub(super) struct Perturbation<'a> {
    problem: &'a Problem<'a>,
    centres: Matrix,
    /// The centres where the noise is standard normal.
    whitened: Matrix,
    weights: Vec<f64>,
    noise: Whitener,
}

impl<'a> Perturbation<'a> {
    /// The noise has `spread` times the particles' covariance.
    pub fn new(
        problem: &'a Problem<'a>,
        thetas: &Matrix,
        weights: &[f64],
        spread: f64,
    ) -> Result<Self> {
        let centres = problem.coordinates.unbounded_rows(thetas);
        let noise =
            Whitener::regularised(&(Gaussian::weighted(&centres, weights).covariance * spread));
        let noise = noise.ok_or_else(|| {
            Error::failed(
                "the particles have collapsed to a point",
                "use more particles",
            )
        })?;
        let origin = vec![0.0; thetas.width()];
        let whitened = Matrix::from_rows(
            origin.len(),
            centres.rows().map(|u| noise.whiten(u, &origin)),
        );
        Ok(Self {
            problem,
            centres,
            whitened,
            weights: weights.to_vec(),
            noise,
        })
    }

    /// Up to `count` values of θ: draws outside the prior are dropped, which changes the density only by a constant.
    pub fn draw(&self, count: usize, rng: &mut Rng) -> Matrix {
        let mut parents = resample(&self.weights, count, rng);
        parents.shuffle(rng);
        let child = |parent: usize| {
            self.problem
                .coordinates
                .locate(&self.noise.draw(self.centres.row(parent), 1.0, rng))
        };
        Matrix::from_rows(
            self.centres.width(),
            parents
                .into_iter()
                .filter_map(child)
                .map(|(theta, _)| theta),
        )
    }

    /// `count` values of θ, each a particle's first accepted Metropolis move under the prior. The particles take
    /// turns, whatever their weights.
    ///
    /// Plain noise would diffuse, round after round, in the directions that the moments do not constrain.
    pub fn explore(&self, count: usize, rng: &mut Rng) -> Matrix {
        let coordinates = &self.problem.coordinates;
        let child = |parent: usize| {
            let from = self.centres.row(parent);
            let height = coordinates
                .locate(from)
                .map_or(f64::NEG_INFINITY, |(_, log_prior)| log_prior);
            let attempt = |_| {
                let (theta, log_prior) = coordinates.locate(&self.noise.draw(from, 1.0, rng))?;
                (rng.random::<f64>().ln() < log_prior - height).then_some(theta)
            };
            (0..TRIES)
                .find_map(attempt)
                .unwrap_or_else(|| coordinates.theta(from))
        };
        Matrix::from_rows(
            self.centres.width(),
            (0..count).map(|i| i % self.centres.len()).map(child),
        )
    }

    /// The log of the prior over this proposal, up to a constant.
    pub fn log_importance(&self, theta: &[f64]) -> f64 {
        let u = self.problem.coordinates.unbounded(theta);
        let z = self.noise.whiten(&u, &vec![0.0; u.len()]);
        let density: f64 = self
            .whitened
            .rows()
            .zip(&self.weights)
            .map(|(centre, weight)| weight * (-0.5 * squared_distance(centre, &z)).exp())
            .sum();
        self.problem
            .coordinates
            .locate(&u)
            .map_or(f64::NEG_INFINITY, |(_, log_prior)| {
                log_prior - density.max(f64::MIN_POSITIVE).ln()
            })
    }
}
