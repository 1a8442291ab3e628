//! A simulator and its likelihood as a user's [`Model`], with `auto` for its statistics.

use std::sync::Arc;

use neural_moments::rand::RngExt;
use neural_moments::rand_distr::StandardNormal;
use neural_moments::{
    Description, FixedShocks, Frame, LogLikelihood, Matrix, Model, Prior, ReadyMade, Result, Seed,
};
use neural_moments_models::lanes::WIDTH;
use neural_moments_models::{Layout, Summariser};

/// One model of the benchmark, at one design.
pub struct Case {
    pub name: &'static str,
    pub prior: Prior,
    pub layout: Layout,
    /// A sample with its covariates and keys filled in.
    pub blank: Matrix,
    /// The cells that the statistics and the likelihood must not see, or nothing.
    pub holes: Vec<bool>,
    /// The normal and uniform shocks that a row takes.
    pub normals: usize,
    pub uniforms: usize,
    /// Fills in a sample's outcomes, from θ and each row's shocks with the normal ones first.
    pub simulate: fn(&[f64], &[f64], &mut Matrix),
    /// Of θ and a sample with NaN in its holes, up to a constant.
    pub log_likelihood: fn(&[f64], &Matrix) -> f64,
}

pub fn layout(columns: &[&str], covariates: &[&str], keys: &[&str]) -> Layout {
    let [columns, covariates, keys] =
        [columns, covariates, keys].map(|names| names.iter().map(ToString::to_string).collect());
    Layout {
        columns,
        covariates,
        keys,
    }
}

#[derive(Clone)]
pub struct Automatic {
    case: Arc<Case>,
    summariser: Summariser,
    description: Description,
}

impl Automatic {
    pub fn new(case: Case) -> Result<Self> {
        let summariser = ReadyMade::new(&["auto"])?.for_layout(&case.layout)?;
        let mut description = Description::new(case.name, case.prior.clone(), case.blank.len());
        description.columns.clone_from(&case.layout.columns);
        description.covariates.clone_from(&case.layout.covariates);
        description.keys.clone_from(&case.layout.keys);
        description.statistics = summariser.names().to_vec();
        description.statistic_set = "auto-v1".into();
        description.training = summariser.training().unwrap_or(description.training);
        Ok(Self {
            case: Arc::new(case),
            summariser,
            description,
        })
    }

    fn shocks(&self, seed: Seed) -> Vec<f64> {
        let Case {
            blank,
            normals,
            uniforms,
            ..
        } = &*self.case;
        let mut rng = seed.rng();
        let mut shocks = Vec::with_capacity(blank.len() * (normals + uniforms));
        for _ in 0..blank.len() {
            shocks.extend((0..*normals).map(|_| rng.sample::<f64, _>(StandardNormal)));
            shocks.extend((0..*uniforms).map(|_| rng.random::<f64>()));
        }
        shocks
    }

    /// W for `count` samples that `fill` writes, a lane's worth at a time.
    fn summarise(&self, count: usize, fill: impl Fn(usize, &mut Matrix)) -> Matrix {
        let width = self.description.statistics.len();
        let mut values = Vec::with_capacity(count * width);
        let mut samples = vec![self.case.blank.clone(); WIDTH];
        for first in (0..count).step_by(WIDTH) {
            samples.truncate(count - first);
            for (i, sample) in samples.iter_mut().enumerate() {
                fill(first + i, sample);
            }
            values.extend(
                self.summariser
                    .compute(&samples, Some(&self.case.holes))
                    .values(),
            );
        }
        Matrix::new(values, width)
    }
}

/// The design is the case's own, whatever the frame.
impl Model for Automatic {
    fn description(&self) -> &Description {
        &self.description
    }

    fn sample(&self, theta: &[f64], _: &Frame, seed: Seed) -> Result<Matrix> {
        let mut sample = self.case.blank.clone();
        (self.case.simulate)(theta, &self.shocks(seed), &mut sample);
        Ok(sample)
    }

    fn statistics(&self, sample: &Matrix) -> Result<Vec<f64>> {
        Ok(self
            .summarise(1, |_, to| to.clone_from(sample))
            .values()
            .to_vec())
    }

    fn simulate(&self, thetas: &Matrix, _: &Frame, seeds: &[Seed]) -> Result<Matrix> {
        Ok(self.summarise(seeds.len(), |i, sample| {
            (self.case.simulate)(thetas.row(i), &self.shocks(seeds[i]), sample)
        }))
    }

    fn fix_shocks<'a>(&'a self, _: &'a Frame, seeds: Vec<Seed>) -> FixedShocks<'a> {
        let shocks: Vec<Vec<f64>> = seeds.iter().map(|&seed| self.shocks(seed)).collect();
        Box::new(move |theta| {
            Ok(self.summarise(shocks.len(), |i, sample| {
                (self.case.simulate)(theta, &shocks[i], sample)
            }))
        })
    }

    fn log_likelihood(&self, data: &Matrix) -> Option<LogLikelihood> {
        let mut data = data.clone();
        let cells = data.values_mut().iter_mut().zip(&self.case.holes);
        cells
            .filter(|(_, is_hole)| **is_hole)
            .for_each(|(cell, _)| *cell = f64::NAN);
        let log_likelihood = self.case.log_likelihood;
        Some(Box::new(move |theta| log_likelihood(theta, &data)))
    }
}
