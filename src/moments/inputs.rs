//! The statistics as training sees them.

use rayon::prelude::*;

use super::whitening::Whitening;
use super::{Scaling, are_many};
use crate::Matrix;

/// What the first layer is given in training: the scaled statistics, whitened if they are many.
pub(super) struct Inputs<'a> {
    pub statistics: &'a Matrix,
    pub whitening: Option<Whitening>,
    /// Row after row.
    values: Vec<f32>,
    pub width: usize,
}

impl<'a> Inputs<'a> {
    pub fn new(scaling: &Scaling, statistics: &'a Matrix) -> Self {
        let p = statistics.width();
        let whitening = are_many(p)
            .then(|| Whitening::fit(scaling, statistics))
            .flatten();
        let values = match &whitening {
            Some(whitening) => whitening.apply(scaling, statistics),
            None => {
                let mut values = vec![0.0; statistics.values().len()];
                values.par_chunks_mut(p).enumerate().for_each(|(i, out)| {
                    let cells = out.iter_mut().zip(scaling.scale(statistics.row(i)));
                    cells.for_each(|(out, x)| *out = x as f32);
                });
                values
            }
        };
        Self {
            statistics,
            width: whitening.as_ref().map_or(p, Whitening::inputs),
            whitening,
            values,
        }
    }

    pub fn row(&self, index: usize) -> &[f32] {
        &self.values[index * self.width..][..self.width]
    }
}
