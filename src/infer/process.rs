//! Gaussian-process regression of several responses on shared design points, with each point's error when it is left out.

use nalgebra::{DMatrix, DVector};
use rayon::prelude::*;

use super::coordinates::Coordinates;
use crate::Matrix;
use crate::numeric::{Gaussian, Whitener, inverse_root};

/// The most design points worth fitting, since the cost grows with their cube.
pub(super) const MOST_POINTS: usize = 640;
/// The prior variance of the constant and of each slope, beside a variance of one for the bends.
const TREND: f64 = 10.0;
/// The ranges of the two exponents of [`Smoothness`].
const LENGTHS: [i32; 2] = [-1, 4];
const NOISES: [i32; 2] = [-7, 1];

/// How far the bends reach, as √dimension × 2^`length`, and the responses' own roughness, as a variance of 10^`noise`.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Smoothness {
    length: i32,
    noise: i32,
}

impl Smoothness {
    pub const USUAL: Self = Self {
        length: 1,
        noise: -4,
    };

    /// For responses that are means of a few samples.
    pub const NOISY: Self = Self {
        length: 2,
        noise: -2,
    };

    fn neighbours(self) -> impl Iterator<Item = Self> {
        let steps = [(0, 1), (0, -1), (1, -1), (-1, 1)];
        let moved = steps.into_iter().map(move |(length, noise)| Self {
            length: self.length + length,
            noise: self.noise + noise,
        });
        moved.filter(|moved| {
            (LENGTHS[0]..=LENGTHS[1]).contains(&moved.length)
                && (NOISES[0]..=NOISES[1]).contains(&moved.noise)
        })
    }
}

/// Coordinates in which some weighted values of θ are round.
pub(super) struct Axes {
    pub coordinates: Coordinates,
    centre: Vec<f64>,
    shape: Whitener,
}

impl Axes {
    pub fn new(coordinates: Coordinates, thetas: &Matrix, weights: &[f64]) -> Option<Self> {
        let whole = Gaussian::weighted(&coordinates.unbounded_rows(thetas), weights);
        Some(Self {
            shape: whole.shape()?,
            centre: whole.mean,
            coordinates,
        })
    }

    pub fn place(&self, theta: &[f64]) -> Vec<f64> {
        (self.shape).whiten(&self.coordinates.unbounded(theta), &self.centre)
    }
}

/// What is to be fitted, with a row for each point.
pub(super) struct Responses {
    /// As they lie on some [`Axes`].
    pub points: DMatrix<f64>,
    pub values: DMatrix<f64>,
    /// The error, as a variance, that is tolerated at each point because it matters little.
    pub slack: Vec<f64>,
    /// What each point's error counts for in the choice of smoothness.
    pub importance: Vec<f64>,
}

impl Responses {
    /// With every point counting the same.
    pub fn even(points: DMatrix<f64>, values: DMatrix<f64>) -> Self {
        Self {
            slack: vec![0.0; points.nrows()],
            importance: vec![1.0; points.nrows()],
            points,
            values,
        }
    }
}

/// A linear trend plus a Gaussian process with the kernel 1/(1 + distance²).
pub(super) struct Process {
    points: DMatrix<f64>,
    squared_norms: DVector<f64>,
    weights: DMatrix<f64>,
    pub smoothness: Smoothness,
    /// What each point's responses are predicted to be from all the other points.
    pub left_out: DMatrix<f64>,
    loss: f64,
}

impl Process {
    /// Climbs from `start` to the smoothness with the least error at points left out.
    pub fn fit(responses: &Responses, start: Smoothness) -> Option<Self> {
        let mut tried = Vec::new();
        let mut candidates: Vec<Smoothness> = start.neighbours().chain([start]).collect();
        let mut best: Option<Self> = None;
        while !candidates.is_empty() {
            let fits: Vec<Self> = (candidates.par_iter())
                .filter_map(|&smoothness| Self::with(responses, smoothness))
                .collect();
            tried.append(&mut candidates);
            let winner = (best.into_iter().chain(fits)).min_by(|a, b| a.loss.total_cmp(&b.loss))?;
            candidates
                .extend((winner.smoothness.neighbours()).filter(|next| !tried.contains(next)));
            best = Some(winner);
        }
        best
    }

    fn with(responses: &Responses, smoothness: Smoothness) -> Option<Self> {
        let Responses { points, values, .. } = responses;
        let count = points.nrows();
        let mut fit = Self {
            points: points.clone(),
            squared_norms: DVector::from_fn(count, |i, _| points.row(i).norm_squared()),
            weights: DMatrix::zeros(0, 0),
            smoothness,
            left_out: values.clone(),
            loss: 0.0,
        };
        let mut gram = DMatrix::zeros(count, count);
        for (i, slack) in responses.slack.iter().enumerate() {
            gram.set_column(i, &fit.kernel(&points.row(i).transpose()));
            gram[(i, i)] += 10f64.powi(smoothness.noise) + slack;
        }
        let root = inverse_root(gram)?;
        fit.weights = root.tr_mul(&(&root * values));
        // Leaving a point out misses it by its weight over its entry on the diagonal of the Gram matrix's inverse.
        for (i, importance) in responses.importance.iter().enumerate() {
            let miss = fit.weights.row(i) / root.column(i).norm_squared();
            fit.loss += importance * miss.norm_squared().ln_1p();
            fit.left_out.set_row(i, &(values.row(i) - miss));
        }
        fit.loss.is_finite().then_some(fit)
    }

    /// The prior covariance of a response at `x` with that at each point.
    fn kernel(&self, x: &DVector<f64>) -> DVector<f64> {
        let squared_length = x.len() as f64 * 4f64.powi(self.smoothness.length);
        let offset = squared_length + x.norm_squared();
        let mut kernel = &self.points * x;
        let entries = kernel.as_mut_slice().iter_mut();
        for (product, norm) in entries.zip(self.squared_norms.as_slice()) {
            let bend = squared_length / (offset + norm - 2.0 * *product);
            *product = TREND * (1.0 + *product) + bend;
        }
        kernel
    }

    pub fn predict(&self, x: Vec<f64>) -> DVector<f64> {
        self.weights.tr_mul(&self.kernel(&x.into()))
    }
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;

    #[test]
    fn a_point_left_out_is_predicted_as_by_a_fit_without_it() {
        let mut rng = crate::Seed::new(1).rng();
        let count = 30;
        let points = DMatrix::from_fn(count, 2, |_, _| rng.random_range(-2.0..2.0f64));
        let values = DMatrix::from_fn(count, 2, |i, j| (points[(i, j)] * points[(i, 0)]).sin());
        let all = Responses {
            points,
            values,
            slack: (0..count).map(|i| 0.001 * i as f64).collect(),
            importance: vec![1.0; count],
        };
        let fit = Process::fit(&all, Smoothness::USUAL).unwrap();
        for i in [0, 11, count - 1] {
            let mut slack = all.slack.clone();
            slack.remove(i);
            let others = Responses {
                points: all.points.clone().remove_row(i),
                values: all.values.clone().remove_row(i),
                slack,
                importance: vec![1.0; count - 1],
            };
            let without = Process::with(&others, fit.smoothness).unwrap();
            let predicted = without.predict(all.points.row(i).iter().copied().collect());
            assert!((predicted.transpose() - fit.left_out.row(i)).amax() < 1e-6);
        }
    }
}
