//! The faults that a net must allow for: outliers, or statistics to do without and errors in the others.

use rand::RngExt;
use rand_distr::StandardNormal;

use crate::learn::Scaling;
use crate::numeric::{LinearFit, variance};
use crate::{Matrix, Rng};

/// The sd of the error in each kept statistic, in sds of its own noise.
pub(super) const BLUR: f64 = 0.4;

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Allowance {
    /// Each statistic's place among all of them, with that of the unmatched one that took it out.
    pub dropped: Vec<(usize, usize)>,
    /// Whether a few rows of a sample may be gross errors.
    pub outliers: bool,
}

impl Allowance {
    pub fn places(&self) -> impl Iterator<Item = usize> {
        self.dropped.iter().map(|&(j, _)| j)
    }

    pub fn blank(&self, row: &mut [f64]) {
        self.places().for_each(|j| row[j] = 0.0);
    }

    /// Blanks the dropped statistics, and adds errors to the rest.
    ///
    /// Whatever puts one statistic far out also moves the others a little, and a net that was trained on exact ones
    /// would read that from their small differences.
    pub fn apply(&self, statistics: &mut Matrix, thetas: &Matrix, rng: &mut Rng) {
        if self.dropped.is_empty() {
            return;
        }
        let noise = noise_sds(statistics, thetas).unwrap_or_default();
        let width = statistics.width();
        for row in statistics.values_mut().chunks_exact_mut(width) {
            for (x, sd) in row.iter_mut().zip(&noise) {
                *x += BLUR * sd * rng.sample::<f64, _>(StandardNormal);
            }
            self.blank(row);
        }
    }
}

/// The sd of each statistic about its regression on θ.
fn noise_sds(statistics: &Matrix, thetas: &Matrix) -> Option<Vec<f64>> {
    if thetas.len() <= thetas.width() {
        return None;
    }
    let scaling = Scaling::fit(statistics);
    let scaled = scaling.apply(statistics);
    let fit = LinearFit::ordinary(thetas, &scaled, 1e-9)?;
    let residuals = fit.residuals(thetas, &scaled);
    let sd = |(j, &factor): (usize, &f64)| {
        if factor > 0.0 {
            variance(&residuals.column(j)).sqrt() / factor
        } else {
            0.0
        }
    };
    Some(scaling.factor.iter().enumerate().map(sd).collect())
}
