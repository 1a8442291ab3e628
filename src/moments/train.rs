//! Fits a net of moments to pairs.

use neural_moments_models::Purpose;
use rayon::prelude::*;

use super::loss::{self, Estimates};
use super::{Link, Net, NetInfo};
use crate::learn::{Descent, Inputs, Pairs, Perceptron, Scaling, Targets, TrainOptions};
use crate::{Matrix, Monitor, Result, Rng, Seed};

/// The pairs that training visits, for each unit of a layer's width.
const VISITS_PER_UNIT: usize = 40_000;
/// The most pairs that the links are fitted to.
const LINK_PAIRS: usize = 50_000;

/// A new net. `width` is the default width of its hidden layers.
pub(crate) fn train(
    pairs: &Pairs,
    info: NetInfo,
    width: usize,
    options: &TrainOptions,
    monitor: &Monitor,
) -> Result<Net> {
    let k = pairs.thetas.width();
    let mut rng = Seed::new(info.origin.seed)
        .child(Purpose::Training, 0)
        .rng();
    let hidden = options.hidden.clone().unwrap_or(vec![width; 2]);
    let targets = Targets::new(&pairs.thetas);
    let blank = Net {
        info,
        scaling: Scaling::default(),
        layers: Vec::new(),
        output_centre: targets.centre,
        output_scale: targets.scale,
        links: Vec::new(),
        posterior: None,
    };
    let start = Perceptron::random(&pairs.inputs, k, &hidden, 2 * k, &mut rng);
    let fit = Fit {
        inputs: &pairs.inputs,
        thetas: &targets.thetas,
        visits: VISITS_PER_UNIT * width,
        options,
    };
    fit.run(blank, start, &mut rng, monitor)
}

/// A copy of `net`, trained a little further on pairs from a smaller region.
pub(crate) fn refine(
    net: &Net,
    thetas: &Matrix,
    statistics: &Matrix,
    seed: Seed,
    monitor: &Monitor,
) -> Result<Net> {
    let options = TrainOptions {
        learning_rate: Some(1e-3),
        ..TrainOptions::default()
    };
    let inputs = Inputs::new(net.scaling.clone(), statistics);
    let start = Perceptron::from_layers(loss::with_error_outputs(&net.layers), &inputs);
    let fit = Fit {
        inputs: &inputs,
        thetas: &Targets::new(thetas).thetas,
        visits: 8 * thetas.len(),
        options: &options,
    };
    fit.run(
        net.clone(),
        start,
        &mut seed.child(Purpose::Training, 0).rng(),
        monitor,
    )
}

struct Fit<'a> {
    inputs: &'a Inputs,
    thetas: &'a Matrix,
    visits: usize,
    options: &'a TrainOptions,
}

impl Fit<'_> {
    /// `net` with the layers that `start` descends to, and their errors and links.
    fn run(
        &self,
        mut net: Net,
        start: Perceptron,
        rng: &mut Rng,
        monitor: &Monitor,
    ) -> Result<Net> {
        let objective = Estimates::new(self.thetas, &net, self.options.huber.unwrap_or(1.0));
        let descent = Descent::new(self.inputs, self.visits, self.options, rng);
        let trained = descent.run(start, &objective, rng, monitor)?;
        net.scaling = self.inputs.scaling.clone();
        net.layers = loss::without_error_outputs(&trained.layers(self.inputs));

        let columns = self.columns(&net, &trained, &descent.held_out);
        net.info.held_out_rmse = columns.iter().map(Column::rmse).collect();
        // From evenly spaced pairs, fitted ones too: only the shape of the error matters.
        let count = self.thetas.len();
        let rows: Vec<usize> = (0..count).step_by(count.div_ceil(LINK_PAIRS)).collect();
        net.links = (self.columns(&net, &trained, &rows).par_iter())
            .map(|column| Link::fit(&column.estimates, &column.truths))
            .collect();
        Ok(net)
    }

    fn columns(&self, net: &Net, trained: &Perceptron, rows: &[usize]) -> Vec<Column> {
        let outputs = trained.outputs(self.inputs, rows);
        let column = |j: usize| Column {
            estimates: (outputs.chunks(trained.width()))
                .map(|outputs| net.output_centre[j] + net.output_scale[j] * f64::from(outputs[j]))
                .collect(),
            truths: rows.iter().map(|&row| self.thetas.row(row)[j]).collect(),
        };
        (0..self.thetas.width()).map(column).collect()
    }
}

/// One parameter in some pairs.
struct Column {
    estimates: Vec<f64>,
    truths: Vec<f64>,
}

impl Column {
    fn rmse(&self) -> f64 {
        (crate::numeric::squared_distance(&self.estimates, &self.truths) / self.truths.len() as f64)
            .sqrt()
    }
}
