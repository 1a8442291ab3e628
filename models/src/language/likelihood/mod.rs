//! The likelihood that a model file implies.
//!
//! `dynamics` writes a row as a `flow` of values. `explain` turns each observed one into a term, by the `inverse` of its
//! expression and a `density`, or by `censoring`. `plan` chooses what integrates out the draws that stay `hidden`: the
//! `kalman` filter, the `forward` recursion or `particles`. Each runs a `program` over the `rows`.
//! The `tracker` draws the hidden values themselves.

mod censoring;
mod density;
mod dynamics;
mod explain;
mod flow;
mod forward;
mod hidden;
mod inverse;
mod kalman;
mod obstacle;
mod particles;
mod plan;
mod program;
mod rows;
mod stage;
mod support;
#[cfg(test)]
mod tests;
mod tracker;

use super::ModelFile;
use super::precision;
use crate::{
    Description, Error, Likelihood, LikelihoodKind, Matrix, Model, Prior, Purpose, Result, Seed,
};
use plan::{Filter, Plan};
use rows::{Halt, Rows};
pub(super) use tracker::Tracker;

/// For each unit of effort: the points of an integral, and the particles of a filter.
const POINTS: usize = 4;
const PARTICLES: usize = 64;
/// About the nanoseconds that it takes to make ready for one θ.
const SETUP_COST: f64 = 300.0;

pub(super) struct FileLikelihood {
    kind: LikelihoodKind,
    filter: Filter,
    rows: Rows,
    /// The names of a panel's keys.
    keys: Vec<String>,
    needs_f64: bool,
}

/// How to take the parameters that a prior fixes.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Fixed {
    AsThePriorHas,
    FromTheta,
}

impl FileLikelihood {
    pub fn new(model: &ModelFile, data: &Matrix, prior: &Prior, fixed: Fixed) -> Result<Self> {
        let description = model.description();
        description.require_columns(data)?;
        let frame = description.frame_of(data);
        let runner = model.runner(&frame)?;
        let rows = Rows::new(&model.compiled.tree, &runner.held, data);
        let plan = Plan::new(&model.compiled.tree, prior, fixed, &rows)
            .map_err(|obstacle| obstacle.in_text(&description.name, model.text()))?;
        if let Some((row, column)) = plan.first_impossible(&rows) {
            return Err(impossible(description, data, &rows, row, column));
        }
        let mut rng = Seed::new(0).child(Purpose::Check, 0).rng();
        let trial = (0..forward::BLOCK).map(|_| Ok(prior.complete(&prior.draw(&mut rng)?)));
        let trial = Matrix::from_rows(prior.parameters().len(), trial.collect::<Result<Vec<_>>>()?);
        let (kind, filter) = plan.filter(&rows, &trial);
        let needs_f64 = kind == LikelihoodKind::Particles && model.filters_in_f64(data)?;
        Ok(Self {
            kind,
            filter,
            rows,
            keys: description.keys.clone(),
            needs_f64,
        })
    }

    /// One for each θ, or for each block of them that stopped short.
    fn attempts(&self, thetas: &Matrix, effort: usize, seed: Seed) -> Vec<Result<f64, Halt>> {
        let seeds = (0..).map(|i| seed.child(Purpose::Shocks, i));
        match &self.filter {
            Filter::Forward(forward, _) => {
                let blocks = thetas.values().chunks(forward::BLOCK * thetas.width());
                let each = blocks.zip(seeds).flat_map(|(block, seed)| {
                    let block = Matrix::new(block.to_vec(), thetas.width());
                    match forward.run(&self.rows, &block, POINTS * effort, seed).0 {
                        Ok(logs) => logs.into_iter().map(Ok).collect(),
                        Err(halt) => vec![Err(halt); block.len()],
                    }
                });
                each.collect()
            }
            Filter::Particles(program) => {
                let run = particles::in_precision(self.needs_f64);
                let each = thetas.rows().zip(seeds);
                each.map(|(theta, seed)| run(program, &self.rows, theta, PARTICLES * effort, seed))
                    .collect()
            }
        }
    }
}

/// A row in words, with its keys in a panel.
fn place(row: usize, rows: &Rows, keys: &[String]) -> String {
    let labels = keys.iter().zip(&rows.inputs.row(row)[1..]);
    let labels = Vec::from_iter(labels.map(|(key, value)| format!("{key} = {value}")));
    let row = rows.data_row(row);
    match labels[..] {
        [] => format!("row {}", row + 1),
        _ => format!("row {} ({})", row + 1, labels.join(", ")),
    }
}

fn impossible(
    description: &Description,
    data: &Matrix,
    rows: &Rows,
    row: usize,
    column: usize,
) -> Error {
    Error::input(
        format!(
            "`{}` is {} in {}, which the model cannot give at any θ",
            description.columns[column],
            data.row(rows.data_row(row))[column],
            place(row, rows, &description.keys)
        ),
        format!(
            "correct the value, or leave it empty and add {}; or choose a law that can give it",
            crate::spelling::setting("missing", "keep")
        ),
    )
}

impl Likelihood for FileLikelihood {
    fn kind(&self) -> LikelihoodKind {
        self.kind
    }

    fn batch(&self) -> usize {
        match self.filter {
            Filter::Forward(..) => forward::BLOCK,
            Filter::Particles(_) => 1,
        }
    }

    fn particles(&self, effort: usize) -> Option<usize> {
        match self.filter {
            _ if !self.kind.is_estimated() => None,
            Filter::Forward(..) => Some(POINTS * effort),
            Filter::Particles(_) => Some(particles::rounded(PARTICLES * effort)),
        }
    }

    fn cost(&self, effort: usize) -> Option<f64> {
        let pass = match &self.filter {
            Filter::Forward(forward, work) => work * forward.growth(POINTS * effort),
            Filter::Particles(program) => {
                particles::work(program, &self.rows, PARTICLES * effort, self.needs_f64)
            }
        };
        Some(1e-9 * (SETUP_COST + pass))
    }

    fn logs(&self, thetas: &Matrix, effort: usize, seed: Seed) -> Result<Vec<f64>> {
        let each = self.attempts(thetas, effort, seed).into_iter();
        each.map(|attempt| match attempt {
            Ok(log) => Ok(log),
            Err(Halt::Extinct(_)) => Ok(f64::NEG_INFINITY),
            Err(Halt::TooManyStates) => Err(Error::failed(
                "the hidden states are too many to list",
                "use fewer regimes, or shorter lags of them",
            )),
        })
        .collect()
    }

    fn dead_end(&self, thetas: &Matrix, effort: usize, seed: Seed) -> Option<String> {
        let rows = self
            .attempts(thetas, effort, seed)
            .into_iter()
            .map(|attempt| match attempt {
                Err(Halt::Extinct(row)) => Some(row),
                _ => None,
            });
        Some(place(rows.flatten().max()?, &self.rows, &self.keys))
    }
}

impl ModelFile {
    /// Whether particles in f32 would lose what matters in these data.
    fn filters_in_f64(&self, data: &Matrix) -> Result<bool> {
        let frame = self.description().frame_of(data);
        Ok(precision::loses_digits(data) || self.needs_f64(&frame)?)
    }

    /// The likelihood as a function of one θ and a seed, if it is estimated just when `is_estimated`.
    pub(super) fn plain_likelihood(
        &self,
        data: &Matrix,
        is_estimated: bool,
    ) -> Option<impl Fn(&[f64], Seed) -> f64 + use<>> {
        /// A thousand particles.
        const EFFORT: usize = 16;
        let prior = &self.description().prior;
        let likelihood = FileLikelihood::new(self, data, prior, Fixed::FromTheta).ok()?;
        let width = prior.parameters().len();
        (likelihood.kind.is_estimated() == is_estimated).then_some(move |theta: &[f64], seed| {
            let whole = Some(theta).filter(|theta| theta.len() == width);
            let logs = whole.and_then(|theta| {
                likelihood
                    .logs(&Matrix::from_rows(width, [theta]), EFFORT, seed)
                    .ok()
            });
            logs.map_or(f64::NAN, |logs| logs[0])
        })
    }
}
