//! A net in training, and its passes through burn.

use burn::tensor::activation::relu;
use burn::tensor::module::linear;
use burn::tensor::{Device, Tensor, TensorData};
use nalgebra::DMatrix;
use rand::RngExt;
use rayon::prelude::*;

use super::{Inputs, Layer};
use crate::Rng;

/// Whitened statistics are mostly noise, which a net would learn by heart. So they pass through a narrow linear layer,
/// of this many units and two more for each parameter, and a group lasso draws each one's weights towards zero.
const NECK: usize = 24;
/// Rows that go through the net together, on one thread.
pub(super) const SHARD: usize = 256;

#[derive(Clone)]
pub(crate) struct Perceptron {
    /// For each layer, a row for each output, with its bias last.
    pub(super) weights: Vec<DMatrix<f32>>,
    /// Whether the first layer is a neck, which has no ReLU after it.
    has_neck: bool,
}

/// Replaces the outputs for a pair by the loss's slope in each.
pub(super) type Slopes<'a> = &'a (dyn Fn(&mut [f32], usize) + Sync);

/// A layer's weights and bias as burn holds them.
type Leaves = (Tensor<2>, Tensor<1>);

fn values_of<const D: usize>(tensor: Tensor<D>) -> Vec<f32> {
    tensor
        .into_data()
        .try_into_vec()
        .expect("the tensors are f32")
}

impl Perceptron {
    /// A random start for `parameters` unknowns, from our own generator so that it does not depend on the back end.
    pub fn random(
        inputs: &Inputs,
        parameters: usize,
        hidden: &[usize],
        outputs: usize,
        rng: &mut Rng,
    ) -> Self {
        let neck = inputs.are_whitened().then_some(NECK + 2 * parameters);
        let sizes = [&[inputs.width], neck.as_slice(), hidden, &[outputs]].concat();
        let mut weights = Vec::new();
        for pair in sizes.windows(2) {
            // LeCun's initialisation: a variance of one over the number of inputs.
            let reach = (3.0 / pair[0] as f32).sqrt();
            let random = DMatrix::from_fn(pair[1], pair[0], |_, _| rng.random_range(-reach..reach));
            weights.push(random.insert_column(pair[0], 0.0));
        }

        if let Some(last) = weights.last_mut() {
            *last *= 0.1;
        }
        Self {
            weights,
            has_neck: neck.is_some(),
        }
    }

    /// The layers on the scaled statistics, with the neck multiplied into the first.
    pub fn layers(&self, inputs: &Inputs) -> Vec<Layer> {
        let layer = |matrix: &DMatrix<f32>| {
            let (weights, bias) = matrix.as_slice().split_at(matrix.len() - matrix.nrows());
            Layer::new(weights.to_vec(), bias.to_vec())
        };
        let mut layers: Vec<Layer> = self.weights.iter().map(layer).collect();
        if self.has_neck {
            let neck = layers.remove(0);
            layers[0] = layers[0].after(&neck);
        }
        inputs.fold(layers)
    }

    pub fn width(&self) -> usize {
        self.weights.last().map_or(0, DMatrix::nrows)
    }

    /// Sets the outputs' biases.
    pub fn start_at(&mut self, outputs: &[f32]) {
        if let Some(last) = self.weights.last_mut() {
            last.column_mut(last.ncols() - 1).copy_from_slice(outputs);
        }
    }

    fn leaves(&self, device: &Device) -> Vec<Leaves> {
        let leaves = |matrix: &DMatrix<f32>| {
            let (outputs, columns) = matrix.shape();
            let (weights, bias) = matrix.as_slice().split_at(matrix.len() - outputs);
            (
                Tensor::from_data(
                    TensorData::new(weights.to_vec(), [columns - 1, outputs]),
                    device,
                ),
                Tensor::from_data(TensorData::new(bias.to_vec(), [outputs]), device),
            )
        };
        self.weights.iter().map(leaves).collect()
    }

    fn forward(
        &self,
        leaves: &[Leaves],
        inputs: &Inputs,
        rows: &[usize],
        device: &Device,
    ) -> Tensor<2> {
        let data = TensorData::new(inputs.gather(rows), [rows.len(), inputs.width]);
        let mut x = Tensor::from_data(data, device);
        for (depth, (weights, bias)) in leaves.iter().enumerate() {
            if depth > usize::from(self.has_neck) {
                x = relu(x);
            }
            x = linear(x, weights.clone(), Some(bias.clone()));
        }
        x
    }

    /// The outputs for these rows, one after another.
    pub fn outputs(&self, inputs: &Inputs, rows: &[usize]) -> Vec<f32> {
        let shards = rows.par_chunks(SHARD).map(|rows| {
            let device = device();
            values_of(self.forward(&self.leaves(&device), inputs, rows, &device))
        });
        shards.collect::<Vec<_>>().concat()
    }

    /// For each layer, the gradient of the sum of these rows' losses.
    pub(super) fn gradients(
        &self,
        inputs: &Inputs,
        rows: &[usize],
        replace_by_slopes: Slopes,
    ) -> Vec<DMatrix<f32>> {
        let device = device().autodiff();
        let leaves: Vec<Leaves> = (self.leaves(&device).into_iter())
            .map(|(weights, bias)| (weights.require_grad(), bias.require_grad()))
            .collect();
        let output = self.forward(&leaves, inputs, rows, &device);
        let mut slopes = values_of(output.clone());
        for (outputs, &row) in slopes.chunks_exact_mut(self.width()).zip(rows) {
            replace_by_slopes(outputs, row);
        }
        let slopes =
            Tensor::<2>::from_data(TensorData::new(slopes, [rows.len(), self.width()]), &device);
        // This product has the loss's gradient, at less cost than the loss itself.
        let mut found = (output * slopes).sum().backward();
        let gradient = |((weights, bias), matrix): (&Leaves, &DMatrix<f32>)| {
            let mut values = weights
                .grad_remove(&mut found)
                .map(values_of)
                .unwrap_or_default();
            values.extend(
                bias.grad_remove(&mut found)
                    .map(values_of)
                    .unwrap_or_default(),
            );
            DMatrix::from_vec(matrix.nrows(), matrix.ncols(), values)
        };
        leaves.iter().zip(&self.weights).map(gradient).collect()
    }

    pub(super) fn move_towards(&mut self, other: &Self, share: f32) {
        for (own, other) in self.weights.iter_mut().zip(&other.weights) {
            let pairs = own.as_mut_slice().iter_mut().zip(other.as_slice());
            // The floor keeps weights that the lasso has zeroed from sinking into subnormal numbers.
            pairs.for_each(|(own, other)| *own += share * (other - *own) + 1e-20);
        }
    }

    /// The group lasso's step: lowers the root mean square of each input's weights by `amount`, but not past zero.
    pub(super) fn shrink_inputs(&mut self, amount: f32) {
        let first = &mut self.weights[0];
        let inputs = first.ncols() - 1;
        for mut column in first.column_iter_mut().take(inputs) {
            let size = (column.norm_squared() / column.len() as f32).sqrt();
            column *= if size > amount {
                1.0 - amount / size
            } else {
                0.0
            };
        }
    }
}

#[cfg(not(feature = "ndarray"))]
fn device() -> Device {
    Device::flex()
}

#[cfg(feature = "ndarray")]
#[expect(
    deprecated,
    reason = "the feature exists to keep this back end working"
)]
fn device() -> Device {
    Device::ndarray()
}

#[cfg(test)]
mod tests {
    use neural_moments_models::lanes::Dispatch;

    use super::*;
    use crate::Matrix;
    use crate::learn::{Scaling, forward};

    #[test]
    fn the_lane_forward_pass_matches_burn() {
        let mut rng = crate::Seed::new(1).rng();
        // The second has a neck, and whitened inputs.
        for p in [11, 90] {
            let statistics = Matrix::new(
                (0..333 * p).map(|_| rng.random_range(-3.0..3.0)).collect(),
                p,
            );
            let inputs = Inputs::new(Scaling::fit(&statistics), &statistics);
            let mut net = Perceptron::random(&inputs, 3, &[21, 16], 3, &mut rng);
            for matrix in &mut net.weights {
                matrix.apply(|weight| *weight += rng.random_range(-0.1..0.1));
            }
            let expected = net.outputs(&inputs, &(0..333).collect::<Vec<_>>());
            for level in Dispatch::available() {
                let ours =
                    level.run(|| forward(&inputs.scaling, &net.layers(&inputs), &statistics));
                assert_eq!(ours.values().len(), expected.len());
                for (ours, &theirs) in ours.values().iter().zip(&expected) {
                    // Layers of sums of up to ninety f32 terms of size one.
                    assert!((ours - f64::from(theirs)).abs() < 2e-5, "{}", level.name());
                }
            }
        }
    }
}
