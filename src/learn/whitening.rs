//! Uncorrelated inputs for training on hundreds of collinear statistics.
//!
//! What such statistics tell lies in their small differences, which gradient descent would take very long to find.
//! The map is linear, so it is folded into the first layer afterwards, and a saved net knows nothing of it.

use nalgebra::{DMatrix, DVector};
use rayon::prelude::*;

use super::{Layer, Scaling};
use crate::Matrix;
use crate::numeric::{dense, independent_columns};

/// Enough rows for the covariances of the most statistics there can be.
const ROWS: usize = 30_000;
const PARTS: usize = 8;
/// A statistic with less of its variance its own is left out: the rest is near the rounding of an f32 first layer.
const OWN_SHARE: f64 = 1e-6;
/// Rows that are multiplied together.
const CHUNK: usize = 512;

/// Each input is what a scaled statistic adds to those before it, with a variance of one.
pub(super) struct Whitening {
    mean: DVector<f64>,
    /// A row for each input, and a column for each statistic.
    map: DMatrix<f64>,
}

/// The scaled statistics of some rows, one row to a column.
fn scaled<'a>(scaling: &Scaling, rows: impl Iterator<Item = &'a [f64]>) -> DMatrix<f64> {
    let values: Vec<f64> = rows.flat_map(|row| scaling.scale(row)).collect();
    let p = scaling.centre.len();
    DMatrix::from_vec(p, values.len() / p, values)
}

/// `columns`, each less `mean`.
fn centred(mut columns: DMatrix<f64>, mean: &DVector<f64>) -> DMatrix<f64> {
    columns
        .column_iter_mut()
        .for_each(|mut column| column -= mean);
    columns
}

impl Whitening {
    /// `None` if no statistic varies.
    pub fn fit(scaling: &Scaling, statistics: &Matrix) -> Option<Self> {
        let stride = statistics.len().div_ceil(ROWS);
        let rows: Vec<&[f64]> = statistics.rows().step_by(stride).collect();
        // Parts are cut and summed the same way on any number of threads.
        let parts: Vec<DMatrix<f64>> = (rows.par_chunks(rows.len().div_ceil(PARTS)))
            .map(|rows| scaled(scaling, rows.iter().copied()))
            .collect();
        let count = rows.len() as f64;
        let mean = parts.iter().map(DMatrix::column_sum).sum::<DVector<f64>>() / count;
        let products = parts.into_par_iter().map(|part| {
            let part = centred(part, &mean);
            &part * part.transpose()
        });
        let covariance = Vec::from_par_iter(products).iter().sum::<DMatrix<f64>>() / count;
        let kept = independent_columns(&covariance, OWN_SHARE);
        let mut covariance = covariance.select_rows(&kept).select_columns(&kept);
        // In few pairs some near identities hold by chance, and a new sample that breaks one would get a vast input.
        let ridge = (kept.len() as f64 / count).powi(3);
        covariance.set_diagonal(&(covariance.diagonal() * (1.0 + ridge)));
        let factor = covariance.cholesky()?;
        let choice = DMatrix::identity(mean.len(), mean.len()).select_rows(&kept);
        let map = factor.l().solve_lower_triangular(&choice)?;
        (!kept.is_empty()).then_some(Self { mean, map })
    }

    pub fn inputs(&self) -> usize {
        self.map.nrows()
    }

    /// The inputs for each row of raw statistics, row after row.
    pub fn apply(&self, scaling: &Scaling, statistics: &Matrix) -> Vec<f32> {
        let p = statistics.width();
        let mut inputs = vec![0.0; statistics.len() * self.inputs()];
        let chunks = inputs.par_chunks_mut(CHUNK * self.inputs());
        chunks
            .zip(statistics.values().par_chunks(CHUNK * p))
            .for_each(|(inputs, rows)| {
                let whitened = &self.map * centred(scaled(scaling, rows.chunks(p)), &self.mean);
                inputs
                    .iter_mut()
                    .zip(&whitened)
                    .for_each(|(input, &x)| *input = x as f32);
            });
        inputs
    }

    /// The layer on scaled statistics that does what `layer` does on the inputs.
    pub fn fold(&self, layer: &Layer) -> Layer {
        // The bias must cancel the mean under the weights as they are rounded.
        let weights = (weights_of(layer) * &self.map).map(|x| f64::from(x as f32));
        let shift = -(&weights * &self.mean);
        layer_of(&weights, &layer.bias, &shift)
    }
}

/// With a row for each output.
fn weights_of(layer: &Layer) -> DMatrix<f64> {
    let values = layer.weights.iter().map(|&x| f64::from(x)).collect();
    dense(&Matrix::new(values, layer.bias.len())).transpose()
}

fn layer_of(weights: &DMatrix<f64>, bias: &[f32], shift: &DVector<f64>) -> Layer {
    let bias = bias
        .iter()
        .zip(shift)
        .map(|(&bias, shift)| (f64::from(bias) + shift) as f32);
    Layer::new(weights.iter().map(|&x| x as f32).collect(), bias.collect())
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;

    fn outputs(layer: &Layer, inputs: impl Iterator<Item = f64>) -> DVector<f64> {
        let bias = layer.bias.iter().map(|&bias| f64::from(bias));
        weights_of(layer) * DVector::from_vec(inputs.collect()) + DVector::from_vec(bias.collect())
    }

    #[test]
    fn a_folded_layer_does_the_same() {
        // Two statistics differ by a hundredth, one repeats another, and one is constant. None is clipped.
        let mut rng = crate::Seed::new(1).rng();
        let rows = (0..2_000).map(|_| {
            let [a, b, c] = [(); 3].map(|()| f64::from(rng.random_range(0..3)));
            [a, a + 0.01 * b, 7.0, 3.0 * a, c]
        });
        let statistics = Matrix::from_rows(5, rows);
        let scaling = Scaling::fit(&statistics);
        let whitening = Whitening::fit(&scaling, &statistics).unwrap();
        let inputs: Vec<f64> = (whitening.apply(&scaling, &statistics).into_iter())
            .map(f64::from)
            .collect();
        let inputs = Matrix::new(inputs, 3);
        let moments = dense(&inputs).tr_mul(&dense(&inputs)) / 2_000.0;
        assert!((moments - DMatrix::identity(3, 3)).amax() < 1e-4);

        let layer = Layer::new(vec![0.5, -1.0, 0.25, 2.0, -0.75, 1.5], vec![0.1, -0.2]);
        let folded = whitening.fold(&layer);
        for (row, inputs) in statistics.rows().zip(inputs.rows()) {
            let want = outputs(&layer, inputs.iter().copied());
            // The folded weights are a few hundred, and rounded to f32.
            assert!((outputs(&folded, scaling.scale(row)) - &want).amax() < 1e-4);
        }
    }
}
