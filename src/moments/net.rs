//! A trained net and its forward pass, sixteen samples at a time.

use neural_moments_models::lanes;
use neural_moments_models::lanes::*;

use super::{Link, Moments, Scaling, keep_failures};
use crate::Matrix;
use crate::simulate::Origin;

/// Outputs computed together, each in its own register.
const TILE: usize = 8;

/// A dense layer.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Layer {
    /// A row for each input.
    pub weights: Vec<f32>,
    pub bias: Vec<f32>,
    /// The same for each tile of outputs: its biases, then each input's weights.
    tiles: Vec<[f32; TILE]>,
}

impl Layer {
    pub fn new(weights: Vec<f32>, bias: Vec<f32>) -> Self {
        let rows = || [&bias[..]].into_iter().chain(weights.chunks(bias.len()));
        let tile = |first: usize| {
            rows()
                .map(move |row| std::array::from_fn(|i| row.get(first + i).copied().unwrap_or(0.0)))
        };
        let tiles = (0..bias.len()).step_by(TILE).flat_map(tile).collect();
        Self {
            weights,
            bias,
            tiles,
        }
    }

    pub fn inputs(&self) -> usize {
        self.weights.len() / self.bias.len()
    }

    /// The one layer that does what `first` and then this one do, with no ReLU between them.
    pub fn after(&self, first: &Self) -> Self {
        let outputs = self.bias.len();
        let through = |row: &[f32], j: usize| -> f32 {
            let column = self.weights.iter().skip(j).step_by(outputs);
            row.iter().zip(column).map(|(a, b)| a * b).sum()
        };
        let rows = first.weights.chunks(self.inputs());
        Self::new(
            rows.flat_map(|row| (0..outputs).map(move |j| through(row, j)))
                .collect(),
            (0..outputs)
                .map(|j| self.bias[j] + through(&first.bias, j))
                .collect(),
        )
    }

    /// `floor` is 0 for a ReLU and −∞ for the last layer.
    fn forward(&self, input: &[Lane], floor: f32, output: &mut [Lane]) {
        lanes!(|s| {
            for (tile, output) in self
                .tiles
                .chunks_exact(self.inputs() + 1)
                .zip(output.as_chunks_mut::<TILE>().0)
            {
                let mut sums = [s.splat(0.0); TILE];
                for i in 0..TILE {
                    sums[i] = s.splat(tile[0][i]);
                }
                for (weights, x) in tile[1..].iter().zip(input) {
                    for i in 0..TILE {
                        sums[i] = s.load(x).mul_add(weights[i], sums[i]);
                    }
                }
                for i in 0..TILE {
                    output[i] = sums[i].max(floor).lane();
                }
            }
        })
    }
}

/// What a net was trained for, and how well it did.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct NetInfo {
    pub origin: Origin,
    pub parameters: Vec<String>,
    pub statistics: Vec<String>,
    pub pairs: usize,
    pub held_out_rmse: Vec<f64>,
}

/// A multilayer perceptron from raw statistics to one moment per parameter (Creel 2021, §3).
///
/// Its output is not clamped to the prior, which would make the moments' covariance singular at the edges.
#[derive(Clone, Debug, PartialEq)]
pub struct Net {
    pub(crate) info: NetInfo,
    pub(crate) scaling: Scaling,
    pub(crate) layers: Vec<Layer>,
    /// The prior's mean and sd, or for a heavy-tailed one what its quartiles make of them.
    pub(crate) output_centre: Vec<f64>,
    pub(crate) output_scale: Vec<f64>,
    pub(crate) links: Vec<Link>,
}

impl Net {
    /// The parameters it estimates.
    pub fn parameter_names(&self) -> &[String] {
        &self.info.parameters
    }

    /// The root mean square error of each estimate, on pairs that training did not fit.
    pub fn held_out_rmse(&self) -> &[f64] {
        &self.info.held_out_rmse
    }

    /// The neural moments Z for each row of raw statistics.
    pub fn moments(&self, statistics: &Matrix) -> crate::Result<Matrix> {
        let expected = self.info.statistics.len();
        if statistics.width() != expected {
            let cause = format!(
                "the net takes {expected} statistics, not {}",
                statistics.width()
            );
            return Err(crate::Error::input(
                cause,
                "use the model and statistics it was trained for",
            ));
        }
        Ok(self.apply(statistics))
    }

    /// Each parameter's sd under the prior: the error of knowing nothing.
    pub fn prior_sd(&self) -> &[f64] {
        &self.output_scale
    }
}

impl Moments for Net {
    fn names(&self) -> Vec<String> {
        self.info.parameters.clone()
    }

    fn apply(&self, statistics: &Matrix) -> Matrix {
        let p = statistics.width();
        let k = self.output_scale.len();
        let widest = self
            .layers
            .iter()
            .map(|layer| layer.bias.len().next_multiple_of(TILE))
            .fold(p, usize::max);
        let mut front = Buffer::<Lane>::new(widest);
        let mut back = Buffer::<Lane>::new(widest);
        let mut moments = Matrix::zeros(statistics.len(), k);
        for (rows, out) in statistics
            .values()
            .chunks(WIDTH * p)
            .zip(moments.values_mut().chunks_mut(WIDTH * k))
        {
            for (lane, row) in rows.chunks_exact(p).enumerate() {
                front
                    .iter_mut()
                    .zip(self.scaling.scale(row))
                    .for_each(|(input, x)| input.0[lane] = x as f32);
            }
            for (depth, layer) in self.layers.iter().enumerate() {
                layer.forward(
                    &front,
                    if depth + 1 < self.layers.len() {
                        0.0
                    } else {
                        f32::NEG_INFINITY
                    },
                    &mut back,
                );
                std::mem::swap(&mut front, &mut back);
            }
            for (lane, out) in out.chunks_exact_mut(k).enumerate() {
                (0..k).for_each(|j| {
                    out[j] =
                        self.output_centre[j] + self.output_scale[j] * f64::from(front[j].0[lane])
                });
            }
        }
        keep_failures(statistics, &mut moments);
        moments
    }

    fn estimates_theta(&self) -> bool {
        true
    }

    fn links(&self) -> &[Link] {
        &self.links
    }
}
