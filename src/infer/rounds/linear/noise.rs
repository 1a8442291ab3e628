//! The covariance of one sample's moments where the data's lie, by local likelihood (Hjort and Jones 1996).
//!
//! A linear moment errs more the further a sample lies from the design's centre, which is where the data are. If the
//! statistics are nearly collinear, as those of a DSGE model with few shocks are, that error is much of the noise.

use std::ops::Range;

use nalgebra::{DMatrix, DVector};

use super::regression::ridged_root;
use crate::infer::rounds::region::LEAST_VARIANCE;
use crate::numeric::{effective_size, normalise_logs};

/// The narrowest kernel, in variances of the noise. A narrower one would take a Laplace law's sd to be 15% too small.
const NARROWEST: f64 = 2.0;
/// It is widened until the effective samples are one in so many, and at least so many: an sd then errs by about 3%.
const LEAST_SHARE: usize = 16;
const LEAST_SAMPLES: usize = 1_000;
const MOST_WIDENINGS: i32 = 40;

pub(super) struct Noise {
    pub covariance: DMatrix<f64>,
    /// Each design point's part in that. They sum to one.
    pub shares: Vec<f64>,
}

impl Noise {
    /// `moments` has a column for each sample, and each of the `groups` of columns shares a θ.
    pub fn pooled(moments: &DMatrix<f64>, groups: &[Range<usize>]) -> Self {
        Self::weighted(moments, groups, &vec![1.0; moments.ncols()])
    }

    /// From all pairs of samples in a group, each weighted by the product of their `weights`. Those may depend on the
    /// moments, which would bias a weighted variance in small groups.
    fn weighted(moments: &DMatrix<f64>, groups: &[Range<usize>], weights: &[f64]) -> Self {
        let mut deviations = moments.clone();
        let of_pairs = |group: &Range<usize>| {
            let weights = DVector::from_column_slice(&weights[group.clone()]);
            let total = weights.sum().max(f64::MIN_POSITIVE);
            let mut own = deviations.columns_range_mut(group.clone());
            let mean = &own * &weights / total;
            for (mut sample, weight) in own.column_iter_mut().zip(&weights) {
                sample -= &mean;
                sample *= (weight * total).sqrt();
            }
            (total * total - weights.norm_squared()).max(0.0)
        };
        let pairs = DVector::from_iterator(groups.len(), groups.iter().map(of_pairs));
        Self {
            covariance: &deviations * deviations.transpose() / pairs.sum(),
            shares: (&pairs / pairs.sum()).data.into(),
        }
    }

    /// Near the `observed` moments, which have these `errors` besides. `None` if no kernel leaves enough samples.
    pub fn local(
        moments: &DMatrix<f64>,
        groups: &[Range<usize>],
        observed: &DVector<f64>,
        errors: &DMatrix<f64>,
    ) -> Option<Self> {
        let usual = Self::pooled(moments, groups).covariance + errors;
        let root = ridged_root(usual, LEAST_VARIANCE)?;
        let back = root.clone().try_inverse()?;
        let offsets = root * moments.map_with_location(|j, _, x| x - observed[j]);
        let distances = offsets.map(|x| x * x).row_sum();
        let least = (moments.ncols() / LEAST_SHARE).max(LEAST_SAMPLES) as f64;
        let under_kernel = |width: f64| {
            let weights = normalise_logs((&distances * (-0.5 / width)).as_slice());
            let seen = (effective_samples(&weights, groups) >= least)
                .then(|| Self::weighted(&offsets, groups, &weights))?;
            // A kernel with the covariance H shows V as (V⁻¹ + H⁻¹)⁻¹, which tells little of a V beyond H.
            let mut parts = seen.covariance.symmetric_eigen();
            (parts.eigenvalues.max() < 0.5 * width).then(|| {
                parts.eigenvalues.apply(|own| *own /= 1.0 - *own / width);
                Self {
                    covariance: &back * parts.recompose() * back.transpose(),
                    shares: seen.shares,
                }
            })
        };
        (0..MOST_WIDENINGS).find_map(|step| under_kernel(NARROWEST * 1.5f64.powi(step)))
    }
}

/// A sample counts by its own weight times those of the others in its group.
fn effective_samples(weights: &[f64], groups: &[Range<usize>]) -> f64 {
    let in_pairs = groups.iter().flat_map(|group| {
        let own = &weights[group.clone()];
        let total: f64 = own.iter().sum();
        own.iter().map(move |weight| weight * (total - weight))
    });
    effective_size(&Vec::from_iter(in_pairs))
}

#[cfg(test)]
mod tests {
    use rand::RngExt;
    use rand_distr::StandardNormal;

    use super::*;

    /// The sd near zero of moments with means from −4 to 4, and these sds, in groups of this `size`.
    fn local_sd(sd_at: fn(f64) -> f64, size: usize) -> f64 {
        let mut rng = crate::Seed::new(1).rng();
        let means = crate::numeric::grid(-4.0, 4.0, 200_000 / size);
        let moments = DMatrix::from_fn(1, means.len() * size, |_, i| {
            means[i / size] + sd_at(means[i / size]) * rng.sample::<f64, _>(StandardNormal)
        });
        let groups = Vec::from_iter((0..means.len()).map(|i| i * size..(i + 1) * size));
        let noise = Noise::local(&moments, &groups, &DVector::zeros(1), &DMatrix::zeros(1, 1));
        noise.unwrap().covariance[0].sqrt()
    }

    #[test]
    fn the_noise_is_that_near_the_data_and_the_kernel_does_not_shrink_it() {
        // The kernel leaves 12,500 effective samples or more, and undoing it multiplies their error by up to 1.5.
        let error = 1.5 / (2.0 * 12_500f64).sqrt();
        let uneven = local_sd(|mean| if mean.abs() < 2.0 { 0.1 } else { 0.4 }, 200);
        let [large, small] = [200, 4].map(|size| local_sd(|_| 0.5, size));
        for ratio in [uneven / 0.1, large / 0.5, small / 0.5] {
            assert!(ratio.ln().abs() < 4.0 * error, "{ratio}");
        }
    }
}
