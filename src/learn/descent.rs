//! Stochastic descent, with a rate that warms up and then falls along a cosine.

use std::f64::consts::PI;

use nalgebra::DMatrix;
use rand::seq::SliceRandom;
use rayon::prelude::*;

use super::perceptron::{SHARD, Slopes};
use super::soap::Soap;
use super::{Inputs, Perceptron, TrainOptions};
use crate::{Error, Monitor, Result, Rng};

/// Enough to erase the random start along directions in which statistics never vary together. Simulations cannot
/// show such weights, but real data, which stray from the model, do.
const WEIGHT_DECAY: f64 = 0.06;
const RATE: f64 = 1e-2;
/// The group lasso's pull on the weights of whitened inputs, at a batch of one shard.
const SHRINKAGE: f64 = 0.01;
/// The average reaches back over about this share of the steps so far.
const AVERAGED: f64 = 0.06;
const MAX_HELD_OUT: usize = 20_000;

/// A loss for each pair, as a function of the net's outputs for it.
pub(crate) trait Objective: Sync {
    /// Replaces the outputs for pair `row` by the loss's slope in each. `progress` runs from 0 to 1 over the steps.
    fn replace_by_slopes(&self, outputs: &mut [f32], row: usize, progress: f32);

    /// What a held-out pair counts for in the choice of an epoch.
    fn loss(&self, outputs: &[f32], row: usize) -> f64;
}

struct Best {
    loss: f64,
    net: Perceptron,
}

/// The pairs and the settings of one fit.
pub(crate) struct Descent<'a> {
    inputs: &'a Inputs,
    fitted: Vec<usize>,
    /// The rows that no step sees.
    pub held_out: Vec<usize>,
    epochs: usize,
    batch: usize,
    rate: f64,
    weight_decay: f64,
}

impl<'a> Descent<'a> {
    /// By default the net sees about `visits` pairs in all, whatever their number.
    pub fn new(inputs: &'a Inputs, visits: usize, options: &TrainOptions, rng: &mut Rng) -> Self {
        let count = inputs.len();
        let mut fitted: Vec<usize> = (0..count).collect();
        fitted.shuffle(rng);
        let held_out = fitted.split_off(count - (count / 10).min(MAX_HELD_OUT));
        let usual_batch = (count / 128).next_power_of_two().clamp(64, 4 * SHARD);
        Self {
            inputs,
            epochs: options.epochs.unwrap_or((visits / count).clamp(2, 100)),
            batch: options.batch.unwrap_or(usual_batch).min(fitted.len()),
            rate: options.learning_rate.unwrap_or(RATE),
            weight_decay: options.weight_decay.unwrap_or(WEIGHT_DECAY),
            fitted,
            held_out,
        }
    }

    /// A running average of the weights, as it stood after the epoch with the least held-out loss.
    ///
    /// Averaging takes out the steps' noise as a falling rate does, so a net that begins to learn its pairs by heart
    /// is already sharp at its best epoch.
    pub fn run(
        &self,
        mut net: Perceptron,
        objective: &dyn Objective,
        rng: &mut Rng,
        monitor: &Monitor,
    ) -> Result<Perceptron> {
        let mut optimisers: Vec<Soap> = (net.weights.iter().enumerate())
            .map(|(depth, matrix)| {
                Soap::new(matrix.shape(), depth == 0 && self.inputs.are_whitened())
            })
            .collect();
        let mut order = self.fitted.clone();
        let steps = (self.epochs * (order.len() / self.batch)) as f64;
        let mut step = 0.0;
        let mut average = net.clone();
        let mut best: Option<Best> = None;
        for epoch in 0..self.epochs {
            order.shuffle(rng);
            for rows in order.chunks_exact(self.batch) {
                monitor.check()?;
                step += 1.0;
                let warmth = (step / (0.02 * steps).max(20.0)).min(1.0);
                let progress = step / steps;
                let rate = self.rate * warmth * 0.5 * (1.0 + (PI * progress).cos());
                let slopes = |outputs: &mut [f32], row| {
                    objective.replace_by_slopes(outputs, row, progress as f32)
                };
                self.step(&mut net, &mut optimisers, rows, &slopes, rate);
                average.move_towards(&net, (1.0 / (AVERAGED * step)).min(1.0) as f32);
            }
            let loss = self.held_out_loss(&average, objective);
            if loss.is_finite() && best.as_ref().is_none_or(|best| loss < best.loss) {
                best = Some(Best {
                    loss,
                    net: average.clone(),
                });
            }
            monitor.progress("training", epoch + 1, self.epochs);
        }

        best.map(|best| best.net)
            .ok_or_else(|| Error::failed("training diverged", "lower train.learning_rate"))
    }

    /// Shards are cut and summed the same way on any number of threads.
    fn step(
        &self,
        net: &mut Perceptron,
        optimisers: &mut [Soap],
        rows: &[usize],
        slopes: Slopes,
        rate: f64,
    ) {
        let shards: Vec<Vec<DMatrix<f32>>> = (rows.par_chunks(SHARD))
            .map(|rows| net.gradients(self.inputs, rows, slopes))
            .collect();
        let kept = (1.0 - rate * self.weight_decay) as f32;
        let layers = net.weights.par_iter_mut().zip(optimisers).enumerate();
        layers
            .with_max_len(1)
            .for_each(|(depth, (weights, optimiser))| {
                let gradient: DMatrix<f32> = shards.iter().map(|shard| &shard[depth]).sum();
                let direction = optimiser.direction(gradient);
                weights.zip_apply(&direction, |weight, entry| {
                    *weight = kept * *weight - rate as f32 * entry
                });
            });
        if self.inputs.are_whitened() {
            // A step's share of signal grows with the root of the batch, and so must the pull against it.
            let shards = rows.len() as f64 / SHARD as f64;
            net.shrink_inputs((rate * SHRINKAGE * shards.sqrt()) as f32);
        }
    }

    fn held_out_loss(&self, net: &Perceptron, objective: &dyn Objective) -> f64 {
        let outputs = net.outputs(self.inputs, &self.held_out);
        let pairs = outputs.par_chunks(net.width()).zip(&self.held_out);
        let losses: Vec<f64> = pairs
            .map(|(outputs, &row)| objective.loss(outputs, row))
            .collect();
        losses.iter().sum()
    }
}
