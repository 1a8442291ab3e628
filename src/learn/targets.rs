//! Parameters as things to predict, safe from the few huge draws of a heavy-tailed prior.

use std::borrow::Cow;

use crate::Matrix;
use crate::numeric::{NORMAL_QUARTILES, mean, quantile, sorted, variance};

/// A prior is heavy-tailed if its sd is over this many interquartile ranges. A normal's is 0.74, an exponential's 0.91.
const HEAVY: f64 = 1.5;
/// The share of a heavy-tailed parameter's draws that is pulled in at each end.
const TAIL: f64 = 0.005;

pub(crate) struct Targets<'a> {
    /// The draws, with the heavy tails pulled in.
    pub thetas: Cow<'a, Matrix>,
    /// Each parameter's mean and sd or, if it is heavy-tailed, what its quartiles make of them.
    pub centre: Vec<f64>,
    pub scale: Vec<f64>,
}

impl<'a> Targets<'a> {
    pub fn new(thetas: &'a Matrix) -> Self {
        let mut targets = Self {
            thetas: Cow::Borrowed(thetas),
            centre: Vec::new(),
            scale: Vec::new(),
        };
        for j in 0..thetas.width() {
            let column = thetas.column(j);
            let average = mean(&column);
            let sd = variance(&column).sqrt();
            let column = sorted(column);
            let quartiles = quantile(&column, 0.75) - quantile(&column, 0.25);
            if sd <= HEAVY * quartiles || quartiles == 0.0 {
                targets.centre.push(average);
                targets.scale.push(sd);
                continue;
            }
            let low = quantile(&column, TAIL);
            let high = quantile(&column, 1.0 - TAIL);
            let cells = targets.thetas.to_mut().values_mut().iter_mut();
            cells
                .skip(j)
                .step_by(thetas.width())
                .for_each(|x| *x = x.max(low).min(high));
            targets.centre.push(quantile(&column, 0.5));
            targets.scale.push(quartiles / NORMAL_QUARTILES);
        }
        targets
    }
}
