//! A variance-stabilising transform of each moment.
//!
//! A regression's estimates crowd against a bound of the prior, where their sd is small and their law skewed. A normal law
//! then gives the posterior a long tail away from that bound.

use std::ops::Range;

use nalgebra::DMatrix;

use crate::numeric::{LinearFit, range};

/// For each moment, the slope of its log sd in its mean, and the range of that mean over the design.
pub(super) struct Stabiliser(Vec<(f64, (f64, f64))>);

impl Stabiliser {
    pub fn none(k: usize) -> Self {
        Self(vec![(0.0, (0.0, 0.0)); k])
    }

    /// `moments` has a column for each sample, and each of the `groups` of columns shares a θ.
    pub fn fit(moments: &DMatrix<f64>, groups: &[Range<usize>]) -> Self {
        let each = moments.row_iter().map(|row| {
            let groups = groups.iter().map(|own| row.columns_range(own.clone()));
            let noisy = groups.filter(|own| own.variance() > 0.0);
            let (means, log_sds): (Vec<f64>, Vec<f64>) = noisy
                .map(|own| (own.mean(), 0.5 * own.variance().ln()))
                .unzip();
            let span = range(means.iter().copied());
            let fit = LinearFit::ordinary(&means.into(), &log_sds.into(), 1e-6);
            fit.map_or((0.0, (0.0, 0.0)), |fit| (fit.slopes[0], span))
        });
        Self(each.collect())
    }

    /// Replaces each moment by the integral of one over its sd, which is taken as constant beyond the design.
    pub fn apply(&self, moments: &mut DMatrix<f64>) {
        for (mut row, &(slope, (least, most))) in moments.row_iter_mut().zip(&self.0) {
            if slope != 0.0 {
                row.apply(|x| {
                    let inside = x.clamp(least, most);
                    *x = -(-slope * inside).exp_m1() / slope
                        + (*x - inside) * (-slope * inside).exp();
                });
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use rand::RngExt;
    use rand_distr::StandardNormal;

    use super::*;

    #[test]
    fn a_moment_that_saturates_gets_one_sd_at_both_ends() {
        let (mut rng, size) = (crate::Seed::new(1).rng(), 400);
        // Its sd at a mean of m is 0.1 exp(−m).
        let mut moments = DMatrix::from_fn(1, 20 * size, |_, i| {
            (1.0 + 0.1 * (i / size) as f64 + 0.1 * rng.sample::<f64, _>(StandardNormal)).ln()
        });
        let groups = Vec::from_iter((0..20).map(|i| i * size..(i + 1) * size));
        Stabiliser::fit(&moments, &groups).apply(&mut moments);
        for group in [&groups[1], &groups[18]] {
            let sd = moments.columns_range(group.clone()).variance().sqrt();
            assert!(
                (sd / 0.1).ln().abs() < 4.0 / (2.0 * size as f64).sqrt(),
                "{sd}"
            );
        }
    }
}
