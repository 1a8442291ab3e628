//! Fits a net to a table with burn.

use std::f64::consts::PI;

use burn::optim::{AdamWConfig, GradientsParams};
use burn::tensor::{Tensor, TensorData};
use neural_moments_models::Purpose;
use rand::RngExt;
use rand::seq::SliceRandom;
use rayon::prelude::*;

use super::inputs::Inputs;
use super::perceptron::{Perceptron, device};
use super::targets::Targets;
use super::{Layer, Link, Moments, Net, NetInfo, Scaling, are_many, loss};
use crate::option::options;
use crate::simulate::Origin;
use crate::{Error, Matrix, Monitor, Result, Rng, Seed, Table, limits, words};

const MIN_PAIRS: usize = 200;
/// Enough to erase the random start along directions in which statistics never vary together. Simulations cannot
/// show such weights, but real data, which stray from the model, do.
const WEIGHT_DECAY: f64 = 0.06;
/// Whitened statistics are mostly noise, which a net would learn by heart. So they pass through a narrow linear layer,
/// of this many units and two more for each parameter, and a group lasso draws each one's weights towards zero.
const NECK: usize = 24;
const SHRINKAGE: f64 = 0.01;
/// The lasso's steps are taken this many at a time, which costs less.
const SHRINK_EVERY: f64 = 8.0;
const MAX_HELD_OUT: usize = 20_000;
/// The most pairs that the links are fitted to.
const LINK_PAIRS: usize = 50_000;

options! {
    struct TrainOptions {
        /// Pairs to simulate [default: the model's]
        pairs: Option<usize> = None, up_to(1, limits::PAIRS), flag("N");
        /// Passes over the pairs [default: by their number]
        epochs: Option<usize> = None, within(1, 100_000), flag("EPOCHS");
        /// The widths of the hidden layers
        hidden: Option<Vec<usize>> = None, up_to(1, limits::LAYER_WIDTH);
        /// The peak of the rate's cosine schedule
        learning_rate: Option<f64> = None, within(1e-7, 1);
        /// The weight decay of AdamW
        weight_decay: Option<f64> = None, within(0, 10);
        /// Pairs in each step
        batch: Option<usize> = None, within(1, 100_000);
        /// Where the Huber loss turns from square to absolute, in units of the usual error
        huber: Option<f64> = None, within(1e-4, 100);
    }
}

/// He's uniform start, from our own generator so that it does not depend on the back end.
fn random_layer(inputs: usize, outputs: usize, rng: &mut Rng) -> Layer {
    let reach = (3.0 / inputs as f32).sqrt();
    Layer::new(
        (0..inputs * outputs)
            .map(|_| rng.random_range(-reach..reach))
            .collect(),
        vec![0.0; outputs],
    )
}

/// A new net for `table`. `width` is the default width of its hidden layers.
pub(crate) fn train(
    table: &Table,
    origin: Origin,
    width: usize,
    options: &TrainOptions,
    monitor: &Monitor,
) -> Result<Net> {
    let pairs = table.thetas.len();
    let k = table.thetas.width();
    if pairs < MIN_PAIRS {
        return Err(Error::input(
            format!("{pairs} usable pairs are too few to train on"),
            format!("use at least {MIN_PAIRS}"),
        ));
    }
    let scaling = Scaling::fit(&table.statistics);
    let constant: Vec<&String> = scaling
        .constant()
        .map(|j| &table.statistic_names[j])
        .collect();
    if constant.len() == table.statistic_names.len() {
        return Err(Error::input(
            "every statistic is constant",
            "check that the simulator uses θ and its seed",
        ));
    } else if !constant.is_empty() && !are_many(table.statistic_names.len()) {
        // A general set always has some that the model holds constant.
        monitor.notice(format!(
            "dropped the constant statistics {}",
            words::list(constant)
        ));
    }

    let mut rng = Seed::new(origin.seed).child(Purpose::Training, 0).rng();
    let hidden = options.hidden.clone().unwrap_or(vec![width; 2]);
    let inputs = Inputs::new(&scaling, &table.statistics);
    let neck =
        (inputs.whitening.is_some()).then(|| random_layer(inputs.width, NECK + 2 * k, &mut rng));
    let sizes: Vec<usize> = [neck.as_ref().map_or(inputs.width, |neck| neck.bias.len())]
        .into_iter()
        .chain(hidden)
        .chain([k])
        .collect();
    let targets = Targets::new(&table.thetas);
    let parameters = table.parameters.clone();
    let statistics = table.statistic_names.clone();
    let net = Net {
        info: NetInfo {
            origin,
            parameters,
            statistics,
            pairs,
            held_out_rmse: Vec::new(),
        },
        scaling,
        layers: sizes
            .windows(2)
            .map(|pair| random_layer(pair[0], pair[1], &mut rng))
            .collect(),
        output_centre: targets.centre,
        output_scale: targets.scale,
        links: Vec::new(),
    };
    // About the same number of steps whatever the table's size, and more for a wider net.
    let epochs = options
        .epochs
        .unwrap_or((125_000 * width / pairs).clamp(4, 150));
    fit(
        Start { net, neck },
        &targets.thetas,
        &inputs,
        epochs,
        options,
        &mut rng,
        monitor,
    )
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
    let inputs = Inputs::new(&net.scaling, statistics);
    let mut start = net.clone();
    if let Some(whitening) = &inputs.whitening {
        start.layers[0] = whitening.unfold(&net.layers[0]);
    }
    fit(
        Start {
            net: start,
            neck: None,
        },
        &Targets::new(thetas).thetas,
        &inputs,
        8,
        &options,
        &mut seed.child(Purpose::Training, 0).rng(),
        monitor,
    )
}

/// A net to be trained. Its neck, or else its first layer, takes [`Inputs`] and not scaled statistics.
struct Start {
    net: Net,
    neck: Option<Layer>,
}

/// AdamW, with a rate that warms up and then falls along a cosine. Keeps the best epoch's net.
fn fit(
    Start { mut net, neck }: Start,
    thetas: &Matrix,
    inputs: &Inputs,
    epochs: usize,
    options: &TrainOptions,
    rng: &mut Rng,
    monitor: &Monitor,
) -> Result<Net> {
    let statistics = inputs.statistics;
    let p = inputs.width;
    let k = thetas.width();
    let mut order: Vec<usize> = (0..thetas.len()).collect();
    order.shuffle(rng);
    let held_out = order.split_off(order.len() - (order.len() / 10).min(MAX_HELD_OUT));
    let held_thetas = thetas.select_rows(held_out.clone());
    let held_statistics = statistics.select_rows(held_out);
    let targets: Vec<f32> = (thetas.values().iter().zip((0..k).cycle()))
        .map(|(theta, j)| ((theta - net.output_centre[j]) / net.output_scale[j]) as f32)
        .collect();

    let batch = options.batch.unwrap_or(256).min(order.len());
    let huber = options.huber.unwrap_or(1.0) as f32;
    let peak_rate = options.learning_rate.unwrap_or(4e-3);
    let steps = (epochs * (order.len() / batch)) as f64;
    let device = device();
    let mut perceptron = Perceptron::new(
        neck.as_ref(),
        &loss::with_error_outputs(&net.layers),
        &device,
    );
    let mut optimiser = AdamWConfig::new()
        .with_weight_decay(options.weight_decay.unwrap_or(WEIGHT_DECAY) as f32)
        .with_epsilon(1e-8)
        .init();
    let (mut step, mut best): (f64, Option<(f64, Net)>) = (0.0, None);
    for epoch in 0..epochs {
        order.shuffle(rng);
        for rows in order.chunks_exact(batch) {
            monitor.check()?;
            let mut values = Vec::with_capacity(batch * p);
            rows.iter()
                .for_each(|&row| values.extend_from_slice(inputs.row(row)));
            let output = perceptron.forward(Tensor::from_data(
                TensorData::new(values, [batch, p]),
                &device,
            ));
            let mut slopes: Vec<f32> = output.to_data().iter().collect();
            for (outputs, row) in slopes.chunks_exact_mut(2 * k).zip(rows) {
                loss::replace_by_slopes(outputs, &targets[row * k..][..k], huber);
            }
            let slope = Tensor::<2>::from_data(TensorData::new(slopes, [batch, 2 * k]), &device);
            // This product has the loss's gradient, at less cost than the loss itself.
            let gradients =
                GradientsParams::from_grads((output * slope).mean().backward(), &perceptron);
            step += 1.0;
            let rate = peak_rate
                * (step / (0.02 * steps)).min(1.0)
                * 0.5
                * (1.0 + (PI * step / steps).cos());
            perceptron = optimiser.step(rate, perceptron, gradients);
            if inputs.whitening.is_some() && step % SHRINK_EVERY == 0.0 {
                perceptron = perceptron.shrink_inputs((SHRINK_EVERY * rate * SHRINKAGE) as f32);
            }
        }
        net.layers = loss::without_error_outputs(&perceptron.export());
        if let Some(whitening) = &inputs.whitening {
            net.layers[0] = whitening.fold(&net.layers[0]);
        }
        let loss = assess(&mut net, &held_thetas, &held_statistics);
        if loss.is_finite() && best.as_ref().is_none_or(|(least, _)| loss < *least) {
            best = Some((loss, net.clone()));
        }
        monitor.progress("training", epoch + 1, epochs);
    }
    let (_, net) =
        best.ok_or_else(|| Error::failed("training diverged", "lower train.learning_rate"))?;
    Ok(Net {
        links: links(&net, thetas, statistics),
        ..net
    })
}

/// From evenly spaced pairs, fitted ones too: only the shape of the error matters.
fn links(net: &Net, thetas: &Matrix, statistics: &Matrix) -> Vec<Link> {
    let rows = (0..thetas.len()).step_by(thetas.len().div_ceil(LINK_PAIRS));
    let estimates = net.apply(&statistics.select_rows(rows.clone()));
    let thetas = thetas.select_rows(rows);
    (0..thetas.width())
        .into_par_iter()
        .map(|j| Link::fit(&estimates.column(j), &thetas.column(j)))
        .collect()
}

/// Records the held-out errors in `net`, and returns their loss.
fn assess(net: &mut Net, thetas: &Matrix, statistics: &Matrix) -> f64 {
    let mut squares = vec![0.0; thetas.width()];
    let mut loss = 0.0;
    for (estimate, theta) in net.apply(statistics).rows().zip(thetas.rows()) {
        for (j, squares) in squares.iter_mut().enumerate() {
            *squares += (estimate[j] - theta[j]).powi(2);
            loss += loss::of_miss((estimate[j] - theta[j]) / net.output_scale[j]);
        }
    }
    net.info.held_out_rmse = squares
        .iter()
        .map(|sum| (sum / thetas.len() as f64).sqrt())
        .collect();
    loss
}

#[cfg(test)]
mod tests {
    use neural_moments_models::lanes::Dispatch;

    use super::*;

    #[test]
    fn the_lane_forward_pass_matches_burn() {
        let mut rng = Seed::new(1).rng();
        let p = 11;
        let k = 3;
        let rows = 37;
        let statistics = Matrix::new(
            (0..rows * p).map(|_| rng.random_range(-3.0..3.0)).collect(),
            p,
        );
        let mut layer = |inputs, outputs| {
            let weights = random_layer(inputs, outputs, &mut rng).weights;
            Layer::new(
                weights,
                (0..outputs).map(|_| rng.random_range(-1.0..1.0)).collect(),
            )
        };
        let origin = Origin {
            model: String::new(),
            statistic_set: String::new(),
            prior: Vec::new(),
            n: 0,
            seed: 0,
            simulator: None,
        };
        let net = Net {
            info: NetInfo {
                origin,
                parameters: Vec::new(),
                statistics: Vec::new(),
                pairs: 0,
                held_out_rmse: Vec::new(),
            },
            scaling: Scaling::fit(&statistics),
            layers: vec![layer(p, 21), layer(21, 16), layer(16, k)],
            output_centre: vec![1.0; k],
            output_scale: vec![2.0; k],
            links: Vec::new(),
        };
        let scaled: Vec<f32> = net
            .scaling
            .apply(&statistics)
            .values()
            .iter()
            .map(|&x| x as f32)
            .collect();
        let input = Tensor::from_data(TensorData::new(scaled, [rows, p]), &device());
        let expected: Vec<f32> = Perceptron::new(None, &net.layers, &device())
            .forward(input)
            .into_data()
            .iter()
            .collect();
        for level in Dispatch::available() {
            let moments = level.run(|| net.apply(&statistics));
            assert_eq!(moments.values().len(), expected.len());
            for (ours, &theirs) in moments.values().iter().zip(&expected) {
                // Three layers of sums of about twenty f32 terms of size one.
                assert!(
                    (ours - (1.0 + 2.0 * f64::from(theirs))).abs() < 2e-5,
                    "{}",
                    level.name()
                );
            }
        }
    }
}
