//! The statistics as training sees them.

use rayon::prelude::*;

use super::whitening::Whitening;
use super::{Clip, Layer, Scaling, are_many};
use crate::{Error, Matrix, Result};

pub(crate) const LEAST_PAIRS: usize = 200;

/// What the first layer is given in training: the scaled statistics, whitened if they are many.
pub(crate) struct Inputs {
    pub scaling: Scaling,
    whitening: Option<Whitening>,
    /// Row after row.
    values: Vec<f32>,
    pub width: usize,
}

fn inputs_of(scaling: &Scaling, whitening: Option<&Whitening>, statistics: &Matrix) -> Vec<f32> {
    if let Some(whitening) = whitening {
        return whitening.apply(scaling, statistics);
    }
    let mut values = vec![0.0; statistics.values().len()];
    let rows = values.par_chunks_mut(statistics.width()).enumerate();
    rows.for_each(|(i, out)| {
        let cells = out.iter_mut().zip(scaling.scale(statistics.row(i)));
        cells.for_each(|(out, x)| *out = x as f32);
    });
    values
}

impl Inputs {
    pub fn new(scaling: Scaling, statistics: &Matrix) -> Self {
        let p = statistics.width();
        let whitening = are_many(p)
            .then(|| Whitening::fit(&scaling, statistics))
            .flatten();
        let mut inputs = Self {
            scaling,
            width: whitening.as_ref().map_or(p, Whitening::inputs),
            whitening,
            values: Vec::new(),
        };
        inputs.extend(statistics);
        inputs
    }

    fn extend(&mut self, statistics: &Matrix) {
        self.values.extend(inputs_of(
            &self.scaling,
            self.whitening.as_ref(),
            statistics,
        ));
    }

    /// The inputs of one more row, each held within the range that it has here. Whitening magnifies any way in which
    /// data differ from all simulations, and a net knows nothing of what lies there.
    pub fn nearest_to(&self, statistics: &[f64]) -> Self {
        let row = Matrix::from_rows(statistics.len(), [statistics]);
        let mut values = inputs_of(&self.scaling, self.whitening.as_ref(), &row);
        let mut least = vec![f32::MAX; self.width];
        let mut most = vec![f32::MIN; self.width];
        for row in self.values.chunks_exact(self.width) {
            for ((least, most), &x) in least.iter_mut().zip(&mut most).zip(row) {
                *least = least.min(x);
                *most = most.max(x);
            }
        }
        for ((x, least), most) in values.iter_mut().zip(least).zip(most) {
            *x = x.max(least).min(most);
        }
        Self {
            scaling: Scaling::default(),
            whitening: None,
            values,
            width: self.width,
        }
    }

    pub fn len(&self) -> usize {
        self.values.len() / self.width
    }

    pub fn are_whitened(&self) -> bool {
        self.whitening.is_some()
    }

    /// These rows, one after another.
    pub fn gather(&self, rows: &[usize]) -> Vec<f32> {
        let mut values = Vec::with_capacity(rows.len() * self.width);
        for row in rows {
            values.extend_from_slice(&self.values[row * self.width..][..self.width]);
        }
        values
    }

    /// Layers on the scaled statistics that do what these do on the inputs.
    pub fn fold(&self, mut layers: Vec<Layer>) -> Vec<Layer> {
        if let Some(whitening) = &self.whitening {
            layers[0] = whitening.fold(&layers[0]);
        }
        layers
    }
}

/// Draws of θ with their inputs. W is not kept, which saves two thirds of the memory.
pub(crate) struct Pairs {
    pub thetas: Matrix,
    pub inputs: Inputs,
}

impl Pairs {
    /// The first pairs, which set the scales.
    pub fn new(thetas: Matrix, statistics: &Matrix, clip: Clip) -> Result<Self> {
        let count = thetas.len();
        if count < LEAST_PAIRS {
            return Err(Error::input(
                format!("{count} usable pairs are too few to train on"),
                format!("use at least {LEAST_PAIRS}"),
            ));
        }
        let scaling = Scaling::with(statistics, clip);
        if scaling.constant().count() == statistics.width() {
            return Err(Error::input(
                "every statistic is constant",
                "check that the simulator uses θ and its seed",
            ));
        }
        Ok(Self {
            thetas,
            inputs: Inputs::new(scaling, statistics),
        })
    }

    pub fn extend(&mut self, thetas: &Matrix, statistics: &Matrix) {
        self.thetas.append(thetas);
        self.inputs.scaling.take_in(statistics);
        self.inputs.extend(statistics);
    }
}
