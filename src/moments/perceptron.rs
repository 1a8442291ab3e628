//! The net as burn trains it.

use burn::module::{Module, Param};
use burn::nn::Linear;
use burn::tensor::activation::relu;
use burn::tensor::{Device, Tensor, TensorData};

use super::Layer;

#[derive(Module, Debug)]
pub(super) struct Perceptron {
    /// A linear layer, with no ReLU, in front of the others.
    neck: Option<Linear>,
    layers: Vec<Linear>,
}

impl Perceptron {
    pub fn new(neck: Option<&Layer>, layers: &[Layer], device: &Device) -> Self {
        let linear = |layer: &Layer| Linear {
            weight: Param::from_data(
                TensorData::new(layer.weights.clone(), [layer.inputs(), layer.bias.len()]),
                device,
            ),
            bias: Some(Param::from_data(
                TensorData::new(layer.bias.clone(), [layer.bias.len()]),
                device,
            )),
        };
        Self {
            neck: neck.map(linear),
            layers: layers.iter().map(linear).collect(),
        }
    }

    pub fn forward(&self, input: Tensor<2>) -> Tensor<2> {
        let input = match &self.neck {
            Some(neck) => neck.forward(input),
            None => input,
        };
        self.layers[1..]
            .iter()
            .fold(self.layers[0].forward(input), |x, layer| {
                layer.forward(relu(x))
            })
    }

    /// The group lasso's step: lowers the root mean square of each input's weights by `amount`, but not past zero.
    pub fn shrink_inputs(mut self, amount: f32) -> Self {
        let first = self.neck.as_mut().unwrap_or(&mut self.layers[0]);
        first.weight = first.weight.clone().map(|weights| {
            let shape = weights.dims();
            let mut values: Vec<f32> = weights.to_data().iter().collect();
            for row in values.chunks_mut(shape[1]) {
                let size = (row.iter().map(|w| w * w).sum::<f32>() / row.len() as f32).sqrt();
                let factor = if size > amount {
                    1.0 - amount / size
                } else {
                    0.0
                };
                row.iter_mut().for_each(|w| *w *= factor);
            }
            Tensor::from_data(TensorData::new(values, shape), &weights.device()).require_grad()
        });
        self
    }

    /// The layers, with the neck multiplied into the first.
    pub fn export(&self) -> Vec<Layer> {
        let values = |data: TensorData| data.iter::<f32>().collect::<Vec<_>>();
        let layer = |linear: &Linear| {
            let bias = linear
                .bias
                .iter()
                .flat_map(|bias| values(bias.val().into_data()))
                .collect();
            Layer::new(values(linear.weight.val().into_data()), bias)
        };
        let mut layers: Vec<Layer> = self.layers.iter().map(layer).collect();
        if let Some(neck) = &self.neck {
            layers[0] = layers[0].after(&layer(neck));
        }
        layers
    }
}

#[cfg(not(feature = "ndarray"))]
pub(super) fn device() -> Device {
    Device::flex().autodiff()
}

#[cfg(feature = "ndarray")]
#[expect(
    deprecated,
    reason = "the feature exists to keep this back end working"
)]
pub(super) fn device() -> Device {
    Device::ndarray().autodiff()
}
