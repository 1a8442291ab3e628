//! A model whose samples may have a few gross errors, as in Huber's (1964) contaminated laws.

use std::sync::Arc;

use neural_moments_models::{Layout, Purpose};
use rand::RngExt;

use super::by_samples::{self, has_worked};
use crate::numeric::{mean, range};
use crate::{Description, Frame, Matrix, Model, Result, Rng, Seed};

/// In a shorter sample, even one row is not a few.
const LEAST_ROWS: usize = 40;
/// The share of samples that have no errors, and the greatest share of rows that do in the others.
const CLEAN: f64 = 1.0 / 3.0;
const MOST_ROWS: f64 = 0.05;
/// The range of an error's size: a factor, or a shift in mean absolute deviations.
const SIZES: [f64; 2] = [3.0, 50.0];

pub(crate) struct WithOutliers {
    inner: Arc<dyn Model>,
    /// The places of the simulated columns.
    outcomes: Vec<usize>,
}

fn log_uniform([low, high]: [f64; 2], rng: &mut Rng) -> f64 {
    low * (high / low).powf(rng.random())
}

/// One sample's errors.
struct Errors {
    rows: Vec<usize>,
    size: f64,
    is_factor: bool,
}

impl Errors {
    /// A count stays whole and a positive column positive. One of two values has no outliers.
    fn add_to(&self, sample: &mut Matrix, column: usize, rng: &mut Rng) {
        let mut values = sample.column(column);
        values.retain(|x| !x.is_nan());
        let (least, most) = range(values.iter().copied());
        if values.iter().all(|&x| x == least || x == most) {
            return;
        }
        let is_whole = values.iter().all(|x| x.fract() == 0.0);
        let centre = mean(&values);
        let deviations = values.iter().map(|x| (x - centre).abs());
        let shift = self.size * deviations.sum::<f64>() / values.len() as f64;
        for &row in &self.rows {
            let cell = &mut sample.row_mut(row)[column];
            let moved = if self.is_factor {
                *cell * self.size
            } else if least >= 0.0 || rng.random() {
                *cell + shift
            } else {
                *cell - shift
            };
            *cell = if is_whole { moved.round() } else { moved };
        }
    }
}

impl WithOutliers {
    /// `None` unless the model's samples are tables with enough rows.
    pub fn new(inner: Arc<dyn Model>, frame: &Frame) -> Option<Self> {
        let outcomes = Layout::of(inner.description()).outcomes();
        (!outcomes.is_empty() && frame.n >= LEAST_ROWS).then_some(Self { inner, outcomes })
    }

    fn contaminate(&self, sample: &mut Matrix, rng: &mut Rng) {
        let n = sample.len();
        if n < LEAST_ROWS || rng.random_bool(CLEAN) {
            return;
        }
        let count = log_uniform([1.0, MOST_ROWS * n as f64], rng).round() as usize;
        let errors = Errors {
            rows: rand::seq::index::sample(rng, n, count).into_vec(),
            size: log_uniform(SIZES, rng),
            is_factor: rng.random(),
        };
        // They strike whole rows, or one column.
        let one = rng.random_range(0..self.outcomes.len());
        let columns = if rng.random() {
            &self.outcomes[..]
        } else {
            &self.outcomes[one..=one]
        };
        for &column in columns {
            errors.add_to(sample, column, rng);
        }
    }
}

impl Model for WithOutliers {
    fn description(&self) -> &Description {
        self.inner.description()
    }

    fn sample(&self, theta: &[f64], frame: &Frame, seed: Seed) -> Result<Matrix> {
        self.batch_of_one(theta, frame, seed)
    }

    /// Apart from its errors, a seed's sample is the inner model's.
    fn samples(&self, thetas: &Matrix, frame: &Frame, seeds: &[Seed]) -> Result<Vec<Matrix>> {
        let mut samples = self.inner.samples(thetas, frame, seeds)?;
        for (sample, seed) in samples.iter_mut().zip(seeds) {
            frame.blank_holes(sample);
            if has_worked(sample, frame) {
                self.contaminate(sample, &mut seed.child(Purpose::Observed, 0).rng());
            }
        }
        Ok(samples)
    }

    fn statistics_of(&self, samples: &[Matrix]) -> Result<Vec<Vec<f64>>> {
        self.inner.statistics_of(samples)
    }

    fn simulate(&self, thetas: &Matrix, frame: &Frame, seeds: &[Seed]) -> Result<Matrix> {
        by_samples::simulate(self, thetas, frame, seeds)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::ModelFile;
    use crate::numeric::is_finite;

    #[test]
    fn errors_strike_a_few_outcomes_and_leave_holes_and_failures_as_they_were() {
        let text = "
            parameters { variance ~ uniform(-1, 1) }
            given x
            step { y ~ normal(x, sqrt(variance)); count ~ poisson(3); flag ~ bernoulli(0.5) }
            observe y, count, flag";
        let inner: Arc<dyn Model> = Arc::new(ModelFile::parse("mixed", text).unwrap());
        let n = 100;
        let covariates = Vec::from_iter((0..n).map(|t| t as f64 / 64.0));
        let mut frame = Frame::with_covariates(n, covariates.into());
        frame.holes = Some(Vec::from_iter((0..4 * n).map(|cell| cell % 28 == 0)));
        let model = WithOutliers::new(inner.clone(), &frame).unwrap();
        // Every fourth fails.
        let thetas = Vec::from_iter((0..400).map(|i| if i % 4 == 0 { -0.5 } else { 0.5 })).into();
        let seeds = Vec::from_iter((0..400).map(Seed::new));

        let clean = inner.samples(&thetas, &frame, &seeds).unwrap();
        let moved = model.samples(&thetas, &frame, &seeds).unwrap();
        let statistics = model.simulate(&thetas, &frame, &seeds).unwrap();
        let mut struck = 0;
        for (i, (clean, moved)) in clean.iter().zip(&moved).enumerate() {
            assert_eq!(is_finite(statistics.row(i)), i % 4 != 0);
            if i % 4 == 0 {
                continue;
            }
            assert_eq!(statistics.row(i), inner.statistics(moved).unwrap());
            let mut rows = 0;
            for (clean, moved) in clean.rows().zip(moved.rows()) {
                assert_eq!(clean[0].is_nan(), moved[0].is_nan());
                assert!(moved[1] >= 0.0 && moved[1].fract() == 0.0);
                assert_eq!(clean[2..], moved[2..]);
                rows += usize::from((clean[0] - moved[0]).abs() > 0.0 || clean[1] != moved[1]);
            }
            assert!(rows <= 5);
            struck += usize::from(rows > 0);
        }
        // 200 have errors, but in a sixth of those they fall on the flag alone. The sd of the count is 9.
        assert!((130..200).contains(&struck), "{struck}");
    }
}
