//! Fits a net of moments to pairs.

use neural_moments_models::Purpose;
use rayon::prelude::*;

use super::loss::{self, Estimates};
use super::{Link, Net, NetInfo};
use crate::learn::{Descent, Pairs, Perceptron, Targets, TrainOptions};
use crate::numeric::{rmse, widened};
use crate::{Matrix, Monitor, Result, Seed};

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

    // For each parameter, its estimates and its true values in these pairs.
    let columns = |rows: &[usize]| {
        let outputs = Matrix::new(widened(&trained.outputs(inputs, rows)), trained.width());
        let truths = targets.thetas.select_rows(rows.iter().copied());
        let estimates = |j: usize| {
            let own = outputs.rows().map(|row| row[j]);
            Vec::from_iter(own.map(|x| net.output_centre[j] + net.output_scale[j] * x))
        };
        Vec::from_iter((0..k).map(|j| (estimates(j), truths.column(j))))
    };
    // From evenly spaced pairs, fitted ones too: only the shape of the error matters.
    let count = targets.thetas.len();
    let spaced = Vec::from_iter((0..count).step_by(count.div_ceil(LINK_PAIRS)));
    let (spaced, held_out) = (columns(&spaced), columns(&descent.held_out));
    net.info.held_out_rmse = Vec::from_iter(held_out.iter().map(|(z, theta)| rmse(z, theta)));
    net.links = Vec::from_par_iter(spaced.par_iter().map(|(z, theta)| Link::fit(z, theta)));
    Ok(net)
}
