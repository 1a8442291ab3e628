//! Forward regression: which few of many collinear statistics explain a quantity.

use nalgebra::DMatrix;

use crate::Matrix;
use crate::learn::{Targets, are_many};
use crate::numeric::Gaussian;

/// About how many statistics a [`shortlist`] has.
const SHORTLIST: usize = 32;

/// A statistic with less of its variance left adds only rounding error.
const OWN_SHARE: f64 = 1e-6;

/// One statistic's entry into a regression.
pub(crate) struct Step {
    pub statistic: usize,
    /// The share of the target's variance that it explains beyond those before it.
    pub gain: f64,
}

/// The covariances of some statistics and, after them, some targets.
pub(crate) struct Stepwise {
    covariance: DMatrix<f64>,
    statistics: usize,
}

impl Stepwise {
    pub fn new(statistics: &Matrix, targets: &Matrix) -> Self {
        Self {
            covariance: Gaussian::of(&statistics.beside(targets)).covariance,
            statistics: statistics.width(),
        }
    }

    /// Up to `most` statistics, each the one that explains most of what the earlier ones left of `target`.
    pub fn steps(&self, target: usize, most: usize) -> Vec<Step> {
        let y = self.statistics + target;
        let mut rest = self.covariance.clone();
        let mut steps = Vec::new();
        while steps.len() < most {
            let best = (0..self.statistics)
                .filter(|&j| rest[(j, j)] > OWN_SHARE * self.covariance[(j, j)])
                .map(|j| Step {
                    statistic: j,
                    gain: rest[(j, y)].powi(2) / rest[(j, j)] / self.covariance[(y, y)],
                })
                .filter(|step| step.gain > 0.0)
                .reduce(|best, step| if step.gain > best.gain { step } else { best });
            let Some(step) = best else { break };
            let column = rest.column(step.statistic).into_owned();
            rest.ger(-1.0 / column[step.statistic], &column, &column, 1.0);
            steps.push(step);
        }
        steps
    }
}

/// All the statistics or, if they are many, the first few of a forward regression for each parameter.
pub(crate) fn shortlist(scaled: &Matrix, thetas: &Matrix) -> Vec<usize> {
    let all = 0..scaled.width();
    if !are_many(all.len()) {
        return all.collect();
    }
    let stepwise = Stepwise::new(scaled, &Targets::new(thetas).thetas);
    let each = SHORTLIST.div_ceil(thetas.width()).max(2);
    let steps = (0..thetas.width()).flat_map(|j| stepwise.steps(j, each));
    let chosen: Vec<usize> = steps.map(|step| step.statistic).collect();
    // If none varies, any will do.
    all.filter(|j| chosen.contains(j) || chosen.is_empty() && *j == 0)
        .collect()
}
