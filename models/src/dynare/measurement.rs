//! How the data hold a model's variables: in levels or logs, and with or without their means.

use super::system::System;
use crate::Matrix;

impl System {
    pub fn is_loglinear(&self) -> bool {
        self.file.data.is_loglinear && self.order() == 1
    }

    /// A variable as the data would hold it, from its steady state and its deviation.
    pub fn shown(&self, steady: f64, deviation: f64) -> f64 {
        let data = &self.file.data;
        match (self.is_loglinear(), data.is_loglinear && data.are_logs) {
            (true, true) => steady.ln() + deviation / steady,
            (true, false) => steady * (deviation / steady).exp(),
            (false, true) => (steady + deviation).ln(),
            (false, false) => steady + deviation,
        }
    }

    /// Whether the data are levels of what the model has in logs.
    pub fn takes_logs(&self) -> bool {
        self.is_loglinear() && !self.file.data.are_logs
    }

    /// Under `prefilter`, less the mean of each column, or of its logs.
    pub fn demeaned(&self, mut sample: Matrix) -> Matrix {
        for j in (0..sample.width()).filter(|_| self.file.data.is_demeaned) {
            let known = sample.column(j).into_iter().filter(|x| !x.is_nan());
            let known = Vec::from_iter(known.map(|x| if self.takes_logs() { x.ln() } else { x }));
            let mean = known.iter().sum::<f64>() / known.len() as f64;
            for row in 0..sample.len() {
                let cell = &mut sample.row_mut(row)[j];
                *cell = if self.takes_logs() {
                    *cell / mean.exp()
                } else {
                    *cell - mean
                };
            }
        }
        sample
    }
}
