//! A model of one long series, with the scores of volatility models beside its automatic statistics.

use std::sync::Arc;

use neural_moments_models::{Layout, VolatilityScores};

use super::by_samples;
use crate::{Description, Frame, Matrix, Model, Result, Seed};

/// The twelve parameters of the fits would follow the noise of a shorter series.
const LEAST_ROWS: usize = 500;

pub(super) struct Scored {
    inner: Arc<dyn Model>,
    scores: VolatilityScores,
    description: Description,
}

impl Scored {
    /// With the scores of the `data`. `None` unless they are one whole series, and the user has left the statistics open.
    pub fn new(inner: Arc<dyn Model>, data: &Matrix) -> Option<(Self, Vec<f64>)> {
        let mut description = inner.description().clone();
        let [column] = Layout::of(&description).outcomes()[..] else {
            return None;
        };
        let is_series = description.keys.is_empty() && description.covariates.is_empty();
        let is_whole = data.len() >= LEAST_ROWS && description.frame_of(data).holes.is_none();
        if !(description.is_automatic() && is_series && is_whole) {
            return None;
        }
        let scores = VolatilityScores::fit(data, column)?;
        let names = scores.names(&description.columns[column]);
        description.statistics.extend(names);
        let observed = scores.of(std::slice::from_ref(data)).concat();
        let model = Self {
            inner,
            scores,
            description,
        };
        Some((model, observed))
    }
}

impl Model for Scored {
    fn description(&self) -> &Description {
        &self.description
    }

    fn sample(&self, theta: &[f64], frame: &Frame, seed: Seed) -> Result<Matrix> {
        self.inner.sample(theta, frame, seed)
    }

    fn samples(&self, thetas: &Matrix, frame: &Frame, seeds: &[Seed]) -> Result<Vec<Matrix>> {
        self.inner.samples(thetas, frame, seeds)
    }

    fn statistics_of(&self, samples: &[Matrix]) -> Result<Vec<Vec<f64>>> {
        let mut rows = self.inner.statistics_of(samples)?;
        for (row, scores) in rows.iter_mut().zip(self.scores.of(samples)) {
            row.extend(scores);
        }
        Ok(rows)
    }

    fn simulate(&self, thetas: &Matrix, frame: &Frame, seeds: &[Seed]) -> Result<Matrix> {
        by_samples::simulate(self, thetas, frame, seeds)
    }

    fn explain_failure(&self, theta: &[f64], frame: &Frame) -> Option<String> {
        self.inner.explain_failure(theta, frame)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::ModelFile;
    use crate::numeric::Gaussian;
    use crate::simulate::shock_seeds;

    #[test]
    fn scores_are_zero_for_the_data_and_standard_for_samples_like_them() {
        let text = "
            parameters { unit ~ uniform(0, 1e9) }
            start { h = 1 }
            step {
              h = 0.05 + if(e[-1] < 0, 0.12, 0.03) * e[-1]^2 + 0.8 * h[-1]
              e = sqrt(h) * student_t(7, 0, 1)
              y = unit * (50 + e)
            }
            observe y";
        let inner: Arc<dyn Model> = Arc::new(ModelFile::parse("garch", text).unwrap());
        let (frame, count) = (Frame::new(8_000), 128);
        let data = inner.sample(&[1e6], &frame, Seed::new(1)).unwrap();
        assert!(Scored::new(inner.clone(), &data.select_rows(0..LEAST_ROWS - 1)).is_none());
        let (model, observed) = Scored::new(inner.clone(), &data).unwrap();
        let root_n = (frame.n as f64).sqrt();
        assert!(
            observed.iter().all(|score| score.abs() * root_n < 0.1),
            "{observed:?}"
        );

        let thetas = Matrix::from_rows(1, vec![[1e6]; count]);
        let statistics = model.simulate(&thetas, &frame, &shock_seeds(Seed::new(2), 0..count));
        let first = inner.description().statistics.len();
        let threshold = statistics
            .unwrap()
            .select_columns(&Vec::from_iter(first..first + 6));
        let Gaussian { mean, covariance } = Gaussian::of(&threshold);
        // That model is the true one. Its fit is off by about one sd, and the log of an sd is off by 1/√(2 count).
        for j in 0..6 {
            let sd = covariance[(j, j)].sqrt() * root_n;
            assert!(
                (mean[j] * root_n).abs() < 4.0 && sd.ln().abs() < 5.0 / 16.0,
                "{j} {sd}"
            );
        }
    }
}
