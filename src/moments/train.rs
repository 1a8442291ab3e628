//! Fits a net of moments to pairs.

use neural_moments_models::Purpose;
use rayon::prelude::*;

use super::loss::{self, Estimates};
use super::{Link, Net, NetInfo};
use crate::learn::{Descent, Pairs, Perceptron, Targets, TrainOptions};
use crate::{Monitor, Result, Seed};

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
    let mut net = Net {
        info,
        scaling: pairs.inputs.scaling.clone(),
        layers: Vec::new(),
        output_centre: targets.centre,
        output_scale: targets.scale,
        links: Vec::new(),
        posterior: None,
    };
    let inputs = &pairs.inputs;
    let start = Perceptron::random(inputs, k, &hidden, 2 * k, &mut rng);
    let objective = Estimates::new(&targets.thetas, &net, options.huber.unwrap_or(1.0));
    let descent = Descent::new(inputs, VISITS_PER_UNIT * width, options, &mut rng);
    let trained = descent.run(start, &objective, &mut rng, monitor)?;
    net.layers = loss::without_error_outputs(&trained.layers(inputs));

    let columns = |rows: &[usize]| {
        let outputs = trained.outputs(inputs, rows);
        let column = |j: usize| Column {
            estimates: (outputs.chunks(trained.width()))
                .map(|outputs| net.output_centre[j] + net.output_scale[j] * f64::from(outputs[j]))
                .collect(),
            truths: rows.iter().map(|&row| targets.thetas.row(row)[j]).collect(),
        };
        Vec::from_iter((0..k).map(column))
    };
    // From evenly spaced pairs, fitted ones too: only the shape of the error matters.
    let count = targets.thetas.len();
    let spaced = columns(&Vec::from_iter(
        (0..count).step_by(count.div_ceil(LINK_PAIRS)),
    ));
    net.info.held_out_rmse = columns(&descent.held_out)
        .iter()
        .map(Column::rmse)
        .collect();
    net.links = (spaced.par_iter())
        .map(|column| Link::fit(&column.estimates, &column.truths))
        .collect();
    Ok(net)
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
