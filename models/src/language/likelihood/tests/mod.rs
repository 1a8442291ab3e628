//! Derived likelihoods against closed forms, a walker of the tree, the particle filter and their own simulations.

mod kinds;
mod laws;
mod random;
mod tracker;
mod walker;
mod written_out;

use super::{FileLikelihood, Fixed};
use crate::{Likelihood, Matrix, Model, ModelFile, Result, Seed};

#[track_caller]
fn parse(text: &str) -> ModelFile {
    ModelFile::parse("test", text).unwrap_or_else(|error| panic!("{error}\n{text}"))
}

/// A model with the parameters `a` and `b`, which `rest` need not use.
fn model(rest: &str) -> ModelFile {
    let rest = if rest.contains("start {") {
        rest.replacen("start {", "start { unused = a + b;", 1)
    } else {
        format!("start {{ unused = a + b }}\n{rest}")
    };
    parse(&format!(
        "parameters {{ a ~ uniform(0.2, 0.8); b ~ uniform(0.5, 1.5) }}\n{rest}"
    ))
}

const THETA: [f64; 2] = [0.4, 1.2];

fn derive(model: &ModelFile, data: &Matrix) -> Result<FileLikelihood> {
    FileLikelihood::new(
        model,
        data,
        &model.description().prior,
        Fixed::AsThePriorHas,
    )
}

/// The log of the mean of `count` estimates at [`THETA`], and its standard error.
fn mean_estimate(likelihood: &FileLikelihood, count: usize, effort: usize) -> (f64, f64) {
    let thetas = Matrix::from_rows(2, vec![THETA; count]);
    let logs = likelihood.logs(&thetas, effort, Seed::new(1)).unwrap();
    let top = logs.iter().copied().fold(f64::MIN, f64::max);
    let (mean, error) = mean_and_error(&Vec::from_iter(logs.iter().map(|log| (log - top).exp())));
    (top + mean.ln(), error / mean)
}

fn mean_and_error(values: &[f64]) -> (f64, f64) {
    let count = values.len() as f64;
    let mean = values.iter().sum::<f64>() / count;
    let squares: f64 = values.iter().map(|x| (x - mean).powi(2)).sum();
    (mean, (squares / count / (count - 1.0).max(1.0)).sqrt())
}
