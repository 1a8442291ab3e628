//! Fits a perceptron to pairs (θ, W) under any loss. The net of moments and the net of posteriors both stand on it.

mod descent;
mod inputs;
mod layer;
mod options;
mod perceptron;
mod scaling;
mod soap;
mod targets;
mod whitening;

pub(crate) use descent::{Descent, Objective};
pub(crate) use inputs::{Inputs, LEAST_PAIRS, Pairs};
pub(crate) use layer::{Layer, forward};
pub(crate) use options::TrainOptions;
pub(crate) use perceptron::Perceptron;
pub(crate) use scaling::{Clip, Scaling, are_many};
pub(crate) use targets::Targets;
