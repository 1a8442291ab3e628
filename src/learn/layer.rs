//! Trained layers and their forward pass, sixteen samples at a time.

use neural_moments_models::lanes;
use neural_moments_models::lanes::*;

use super::Scaling;
use crate::Matrix;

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
                    output[i] = sums[i].greater(floor).lane();
                }
            }
        })
    }
}

/// The outputs for each row of raw `statistics`, with a ReLU between layers.
pub(crate) fn forward(scaling: &Scaling, layers: &[Layer], statistics: &Matrix) -> Matrix {
    let p = statistics.width();
    let k = layers.last().map_or(p, |last| last.bias.len());
    let widths = layers
        .iter()
        .map(|layer| layer.bias.len().next_multiple_of(TILE));
    let widest = widths.fold(p, usize::max);
    let mut front = Buffer::<Lane>::new(widest);
    let mut back = Buffer::<Lane>::new(widest);
    let mut outputs = Matrix::zeros(statistics.len(), k);
    let blocks = statistics.values().chunks(WIDTH * p);
    for (rows, out) in blocks.zip(outputs.values_mut().chunks_mut(WIDTH * k)) {
        for (lane, row) in rows.chunks_exact(p).enumerate() {
            let inputs = front.iter_mut().zip(scaling.scale(row));
            inputs.for_each(|(input, x)| input.0[lane] = x as f32);
        }
        for (depth, layer) in layers.iter().enumerate() {
            let is_last = depth + 1 == layers.len();
            layer.forward(
                &front,
                if is_last { f32::NEG_INFINITY } else { 0.0 },
                &mut back,
            );
            std::mem::swap(&mut front, &mut back);
        }
        for (lane, out) in out.chunks_exact_mut(k).enumerate() {
            (0..k).for_each(|j| out[j] = f64::from(front[j].0[lane]));
        }
    }
    outputs
}
