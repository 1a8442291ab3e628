//! A model file at one design, with a likelihood written for it.

use neural_moments::{
    Description, FixedShocks, Frame, Matrix, Model, ModelFile, Prior, Result, Seed,
};
use neural_moments_models::Likelihood;

/// One model of the benchmark.
#[derive(Clone)]
pub struct Case {
    text: String,
    file: std::sync::Arc<ModelFile>,
    frame: Frame,
    /// Of θ and a sample with NaN in its holes, up to a constant.
    log_likelihood: fn(&[f64], &Matrix) -> f64,
}

impl Case {
    pub fn new(name: &str, text: &str, log_likelihood: fn(&[f64], &Matrix) -> f64) -> Result<Self> {
        let file = ModelFile::parse(name, text)?;
        Ok(Self {
            frame: Frame::new(file.description().n),
            text: text.into(),
            file: file.into(),
            log_likelihood,
        })
    }

    /// With a panel's keys, and then the covariates.
    pub fn given(self, covariates: Matrix) -> Self {
        Self {
            frame: Frame::with_covariates(covariates.len(), covariates),
            ..self
        }
    }

    /// With cells that the statistics and the likelihood must not see.
    pub fn with_holes(mut self, holes: Vec<bool>) -> Self {
        self.frame.holes = Some(holes);
        self
    }

    /// With these lines in place of its `parameters` block.
    pub fn under(&self, priors: &str) -> Result<Self> {
        let (_, rest) = self.text.split_once("\n}").unwrap_or_default();
        let text = format!("parameters {{\n{priors}\n}}{rest}");
        let file = ModelFile::parse(&self.description().name, &text)?.into();
        Ok(Self {
            text,
            file,
            ..self.clone()
        })
    }

    pub fn observe(&self, theta: &[f64], seed: Seed) -> Result<Matrix> {
        self.sample(theta, &self.frame, seed)
    }

    /// The samples have no holes yet.
    pub fn observe_each(&self, thetas: &Matrix, seeds: &[Seed]) -> Result<Vec<Matrix>> {
        let mut whole = self.frame.clone();
        whole.holes = None;
        self.file.samples(thetas, &whole, seeds)
    }

    pub fn rows(&self) -> usize {
        self.frame.n
    }

    /// The one that was written for it. Estimates get the one that is derived from its file.
    pub fn written_likelihood(&self, data: &Matrix) -> impl Fn(&[f64]) -> f64 + Sync {
        let data = self.punched(data);
        move |theta| (self.log_likelihood)(theta, &data)
    }

    fn punched(&self, sample: &Matrix) -> Matrix {
        let mut sample = sample.clone();
        self.frame.blank_holes(&mut sample);
        sample
    }
}

/// The design is the case's own, whatever the frame.
impl Model for Case {
    fn description(&self) -> &Description {
        self.file.description()
    }

    fn sample(&self, theta: &[f64], _: &Frame, seed: Seed) -> Result<Matrix> {
        let thetas = Matrix::from_rows(theta.len(), [theta]);
        Ok(self.observe_each(&thetas, &[seed])?.remove(0))
    }

    fn statistics(&self, sample: &Matrix) -> Result<Vec<f64>> {
        self.file.statistics(&self.punched(sample))
    }

    fn simulate(&self, thetas: &Matrix, _: &Frame, seeds: &[Seed]) -> Result<Matrix> {
        self.file.simulate(thetas, &self.frame, seeds)
    }

    fn fix_shocks<'a>(&'a self, _: &'a Frame, seeds: Vec<Seed>) -> FixedShocks<'a> {
        self.file.fix_shocks(&self.frame, seeds)
    }

    fn likelihood(&self, data: &Matrix, prior: &Prior) -> Result<Option<Box<dyn Likelihood>>> {
        self.file.likelihood(&self.punched(data), prior)
    }
}
