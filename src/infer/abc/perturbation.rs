//! A proposal made by adding normal noise to weighted particles, in unbounded coordinates.

use super::step_law;
use crate::infer::Problem;
use crate::numeric::{Gaussian, Whitener, accepts, shuffled, squared_distance, stack};
use crate::{Matrix, Result, Rng};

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
        let noise = step_law(&Gaussian::weighted(&centres, weights), spread)?;
        Ok(Self {
            problem,
            whitened: noise.whiten_rows(&centres),
            centres,
            weights: weights.to_vec(),
            noise,
        })
    }

    /// Up to `count` values of θ: draws outside the prior are dropped, which changes the density only by a constant.
    pub fn draw(&self, count: usize, rng: &mut Rng) -> Matrix {
        let parents = shuffled(&self.weights, count, rng).into_iter();
        let child = |parent: usize| {
            let u = self.noise.draw(self.centres.row(parent), 1.0, rng);
            Some(self.problem.coordinates.locate(&u)?.0)
        };
        Matrix::from_rows(self.centres.width(), parents.filter_map(child))
    }

    /// `count` values of θ, each a particle's first accepted Metropolis move under the prior. The particles take
    /// turns, whatever their weights.
    ///
    /// Plain noise would diffuse, round after round, in the directions that the moments do not constrain.
    pub fn explore(&self, count: usize, rng: &mut Rng) -> Matrix {
        let coordinates = &self.problem.coordinates;
        let child = |from: &[f64]| {
            let height = coordinates.log_prior(from);
            let attempt = |_| {
                let (theta, log_prior) = coordinates.locate(&self.noise.draw(from, 1.0, rng))?;
                accepts(log_prior - height, rng).then_some(theta)
            };
            let moved = (0..TRIES).find_map(attempt);
            moved.unwrap_or_else(|| coordinates.theta(from))
        };
        stack(self.centres.rows().cycle().take(count).map(child))
    }

    /// The log of the prior over this proposal, up to a constant.
    pub fn log_importance(&self, theta: &[f64]) -> f64 {
        let u = self.problem.coordinates.unbounded(theta);
        let z = self.noise.whiten(&u, &vec![0.0; u.len()]);
        let bump = |(centre, weight)| weight * (-0.5 * squared_distance(centre, &z)).exp();
        let density: f64 = self.whitened.rows().zip(&self.weights).map(bump).sum();
        self.problem.coordinates.log_prior(&u) - density.max(f64::MIN_POSITIVE).ln()
    }
}
