//! Statistics that a net must do without, and the errors that it must allow for in the others.

use rand::RngExt;
use rand_distr::StandardNormal;

use crate::learn::Scaling;
use crate::numeric::{LinearFit, correlation};
use crate::{Matrix, Rng};

/// The sd of an unmatched statistic's error, in sds of its own noise.
pub(super) const FAULT: f64 = 8.0;

#[derive(Clone, Default, PartialEq)]
pub(crate) struct Omission {
    /// Each statistic's place among all of them, with that of the unmatched one that took it out.
    pub dropped: Vec<(usize, usize)>,
}

impl Omission {
    pub fn places(&self) -> impl Iterator<Item = usize> {
        self.dropped.iter().map(|&(j, _)| j)
    }

    pub fn unmatched(&self) -> impl Iterator<Item = usize> {
        self.dropped
            .iter()
            .filter(|(j, cause)| j == cause)
            .map(|&(j, _)| j)
    }

    pub fn blank(&self, row: &mut [f64]) {
        self.places().for_each(|j| row[j] = 0.0);
    }

    /// Blanks the dropped statistics, and adds errors to the rest.
    ///
    /// Whatever puts one statistic far out also moves the others, about as its own noise does, and a net that was
    /// trained on exact ones would read that from their small differences. So each gets its share of a large error in
    /// every unmatched one, and an error of its own that is as large as its noise.
    pub fn apply(&self, statistics: &mut Matrix, thetas: &Matrix, rng: &mut Rng) {
        if self.dropped.is_empty() {
            return;
        }
        let sizes = self.error_sizes(statistics, thetas);
        let width = statistics.width();
        for row in statistics.values_mut().chunks_exact_mut(width) {
            for (index, sizes) in sizes.iter().enumerate() {
                let shared: f64 = rng.sample(StandardNormal);
                for (x, size) in row.iter_mut().zip(sizes) {
                    *x += size
                        * if index == 0 {
                            rng.sample(StandardNormal)
                        } else {
                            shared
                        };
                }
            }
            self.blank(row);
        }
    }

    /// The sd of each statistic's own error, and then its share of each unmatched one's.
    fn error_sizes(&self, statistics: &Matrix, thetas: &Matrix) -> Vec<Vec<f64>> {
        if thetas.len() <= thetas.width() {
            return Vec::new();
        }
        let scaling = Scaling::fit(statistics);
        let scaled = scaling.apply(statistics);
        let Some(fit) = LinearFit::new(thetas, &scaled, &vec![1.0; thetas.len()], 1e-9) else {
            return Vec::new();
        };
        let residuals = fit.residuals(thetas, &scaled);
        let noise = Vec::from_iter((0..residuals.width()).map(|j| residuals.column(j)));
        let sd = |(noise, &factor): (&Vec<f64>, &f64)| {
            if factor > 0.0 {
                crate::numeric::variance(noise).sqrt() / factor
            } else {
                0.0
            }
        };
        let own = Vec::from_iter(noise.iter().zip(&scaling.factor).map(sd));
        let shares = |j: usize| {
            Vec::from_iter(
                noise
                    .iter()
                    .zip(&own)
                    .map(|(other, sd)| FAULT * sd * correlation(other, &noise[j])),
            )
        };
        [own.clone()]
            .into_iter()
            .chain(self.unmatched().map(shares))
            .collect()
    }
}
