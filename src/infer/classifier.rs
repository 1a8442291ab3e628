//! A net that tells models apart by their simulations. Under the cross-entropy its outputs tend to the models' posterior
//! probabilities given the statistics.

use crate::learn::{Clip, Descent, Objective, Pairs, Perceptron, TrainOptions};
use crate::numeric::{indices_where, log_sum_exp, normalise_logs, widened};
use crate::{Matrix, Monitor, Result, Seed};

const HIDDEN: [usize; 2] = [64, 64];
/// The simulations that it sees in all, counting each pass.
const VISITS: usize = 1_500_000;
/// The groups of held-out simulations, by the net's confidence, in which that is set against its success.
const BINS: usize = 10;

/// What a classifier makes of the data, and how it did on simulations that it was not fitted to.
pub(crate) struct Verdict {
    pub probabilities: Vec<f64>,
    /// For each model, the share of its own that it was given.
    pub recognised: Vec<f64>,
    pub accuracy: f64,
    pub calibration_error: f64,
}

/// The model of each simulation.
struct CrossEntropy(Vec<usize>);

impl Objective for CrossEntropy {
    fn replace_by_slopes(&self, outputs: &mut [f32], row: usize, _: f32) {
        for (k, probability) in normalise_logs(&widened(outputs)).into_iter().enumerate() {
            outputs[k] = (probability - f64::from(k == self.0[row])) as f32;
        }
    }

    fn loss(&self, outputs: &[f32], row: usize) -> f64 {
        log_sum_exp(widened(outputs).into_iter()) - f64::from(outputs[self.0[row]])
    }
}

/// `simulations` has each model's statistics, from equally many tries. One that fails more often has fewer, as it should.
pub(crate) fn classify(
    simulations: &[Matrix],
    observed: &[f64],
    options: &TrainOptions,
    seed: Seed,
    monitor: &Monitor,
) -> Result<Verdict> {
    let count = simulations.len();
    let mut statistics = Matrix::zeros(0, observed.len());
    let mut models = Vec::new();
    // In turns, since the first rows set the scales.
    for row in 0..simulations.iter().map(Matrix::len).max().unwrap_or(0) {
        for model in indices_where(count, |model| row < simulations[model].len()) {
            statistics.push(simulations[model].row(row));
            models.push(model);
        }
    }
    let labels = Matrix::from(Vec::from_iter(models.iter().map(|&model| model as f64)));
    let inputs = Pairs::new(labels, &statistics, Clip::Loosely)?.inputs;
    drop(statistics);
    let rng = &mut seed.rng();
    let descent = Descent::new(&inputs, VISITS, options, rng);
    let hidden = options.hidden.as_deref().unwrap_or(&HIDDEN);
    let objective = CrossEntropy(models);
    let net = Perceptron::random(&inputs, count, hidden, count, rng);
    let net = descent.run(net, &objective, rng, monitor)?;

    let outputs = net.outputs(&inputs, &descent.held_out);
    let trial = |(outputs, &row)| Trial::new(&normalise_logs(&widened(outputs)), objective.0[row]);
    let mut trials = Vec::from_iter(outputs.chunks(count).zip(&descent.held_out).map(trial));
    trials.sort_by(|a, b| a.confidence.total_cmp(&b.confidence));
    let excess = |own: &Trial| own.confidence - f64::from(own.is_right);
    let gap = |bin: &[Trial]| bin.iter().map(excess).sum::<f64>().abs();
    let gaps: f64 = trials.chunks(trials.len().div_ceil(BINS)).map(gap).sum();
    let of_model = |model: usize| share_right(trials.iter().filter(|own| own.model == model));
    Ok(Verdict {
        probabilities: normalise_logs(&widened(&net.outputs(&inputs.nearest_to(observed), &[0]))),
        recognised: (0..count).map(of_model).collect(),
        accuracy: share_right(trials.iter()),
        calibration_error: gaps / trials.len() as f64,
    })
}

/// One held-out simulation.
struct Trial {
    model: usize,
    /// The probability of the net's choice.
    confidence: f64,
    is_right: bool,
}

impl Trial {
    fn new(probabilities: &[f64], model: usize) -> Self {
        let confidence = probabilities.iter().copied().fold(0.0, f64::max);
        Self {
            model,
            confidence,
            is_right: probabilities.iter().position(|&own| own == confidence) == Some(model),
        }
    }
}

fn share_right<'a>(trials: impl Iterator<Item = &'a Trial> + Clone) -> f64 {
    trials.clone().filter(|own| own.is_right).count() as f64 / trials.count().max(1) as f64
}
