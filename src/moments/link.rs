//! Variance-stabilising links for a net's outputs.
//!
//! An estimate whose error shrinks towards a bound, as a persistence's does towards one, is skewed, and a quadratic
//! criterion then gets its tails wrong. An increasing function whose slope is one over that error loses nothing,
//! and makes the estimate nearly normal with a nearly constant variance.

use std::f64::consts::PI;
use std::sync::Arc;

use super::Moments;
use crate::Matrix;
use crate::numeric::mean;

const MAX_PIECES: usize = 32;
/// A piece's error counts as at least this share of the mean error, so that no slope is infinite.
const LEAST_ERROR: f64 = 0.01;

/// An increasing function, linear between its knots and beyond them.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Link {
    /// Each knot's estimate and its image.
    knots: Vec<[f64; 2]>,
    slopes: Vec<f64>,
}

impl Link {
    /// `None` unless there are two knots or more, and both columns increase.
    pub fn new(knots: Vec<[f64; 2]>) -> Option<Self> {
        let slopes: Vec<f64> = knots
            .windows(2)
            .map(|ends| (ends[1][1] - ends[0][1]) / (ends[1][0] - ends[0][0]))
            .collect();
        let is_sound = knots.is_sorted_by(|a, b| a[0] < b[0])
            && slopes.iter().all(|&slope| slope > 0.0 && slope.is_finite());
        (is_sound && !slopes.is_empty()).then_some(Self { knots, slopes })
    }

    /// Slopes of one over the mean absolute error in groups of neighbouring estimates. The groups are smaller
    /// towards the ends, where the error changes fastest.
    pub fn fit(estimates: &[f64], truths: &[f64]) -> Self {
        let mut pairs: Vec<(f64, f64)> = estimates
            .iter()
            .zip(truths)
            .map(|(&z, theta)| (z, (theta - z).abs()))
            .collect();
        pairs.sort_unstable_by(|a, b| a.0.total_cmp(&b.0).then(a.1.total_cmp(&b.1)));
        let (estimates, errors): (Vec<f64>, Vec<f64>) = pairs.into_iter().unzip();
        // The end groups then hold about fifty pairs.
        let pieces = (errors.len() / 20).isqrt().clamp(1, MAX_PIECES);
        let edge = |i: usize| {
            ((errors.len() - 1) as f64 * 0.5 * (1.0 - (PI * i as f64 / pieces as f64).cos()))
                as usize
        };
        let least = LEAST_ERROR * mean(&errors);
        let mut knots = vec![[estimates[0], 0.0]];
        let mut start = 0;
        for end in (1..=pieces).map(edge) {
            let [estimate, image] = knots[knots.len() - 1];
            let next = image + (estimates[end] - estimate) / mean(&errors[start..=end]).max(least);
            // A group of equal estimates joins the next one.
            if next > image {
                knots.push([estimates[end], next]);
                start = end;
            }
        }
        Self::new(knots).unwrap_or_else(Self::identity)
    }

    pub fn identity() -> Self {
        Self {
            knots: vec![[0.0, 0.0], [1.0, 1.0]],
            slopes: vec![1.0],
        }
    }

    pub fn knots(&self) -> &[[f64; 2]] {
        &self.knots
    }

    fn piece(&self, estimate: f64) -> usize {
        self.knots[1..self.slopes.len()].partition_point(|knot| knot[0] < estimate)
    }

    /// The mean absolute error that estimates like this one had in training.
    pub fn error_at(&self, estimate: f64) -> f64 {
        1.0 / self.slopes[self.piece(estimate)]
    }

    fn at(&self, estimate: f64) -> f64 {
        let piece = self.piece(estimate);
        self.knots[piece][1] + self.slopes[piece] * (estimate - self.knots[piece][0])
    }
}

/// Moments taken through their links.
pub(crate) struct Stabilised(pub Arc<dyn Moments>);

impl Stabilised {
    pub fn link(&self, moments: &mut [f64]) {
        moments
            .iter_mut()
            .zip(self.0.links().iter().cycle())
            .for_each(|(z, link)| *z = link.at(*z));
    }
}

impl Moments for Stabilised {
    fn names(&self) -> Vec<String> {
        self.0.names()
    }

    fn apply(&self, statistics: &Matrix) -> Matrix {
        let mut moments = self.0.apply(statistics);
        self.link(moments.values_mut());
        moments
    }
}

#[cfg(test)]
mod tests {
    use rand::RngExt;
    use rand_distr::StandardNormal;

    use super::*;

    #[test]
    fn errors_in_proportion_to_the_estimate_give_the_logarithm() {
        let mut rng = crate::Seed::new(1).rng();
        let count = 50_000;
        let noise = 0.1;
        let estimates: Vec<f64> = (0..count).map(|_| rng.random_range(0.1..10.0)).collect();
        let truths: Vec<f64> = estimates
            .iter()
            .map(|z| z * (1.0 + noise * rng.sample::<f64, _>(StandardNormal)))
            .collect();
        let link = Link::fit(&estimates, &truths);
        let slope = 1.0 / (noise * (2.0 / PI).sqrt());
        for (low, high) in [(0.2f64, 1.0f64), (1.0, 3.0), (3.0, 9.0)] {
            // The mean of m absolute normals has a relative error of 0.76/√m, and the lowest groups count most.
            let error = 0.76 / (count as f64 * (high - low) / 9.9 * (low / high).sqrt()).sqrt();
            let ratio = (link.at(high) - link.at(low)) / (slope * (high / low).ln());
            assert!(
                (ratio - 1.0).abs() < 4.0 * error,
                "{low} to {high}: {ratio}"
            );
        }
    }

    #[test]
    fn it_increases_whatever_the_estimates() {
        let few: Vec<f64> = (0..5_000).map(|i| f64::from(i % 3)).collect();
        let spread: Vec<f64> = (0..5_000).map(|i| f64::from(i) / 2_500.0).collect();
        for (estimates, truths) in [
            (&few, &spread),
            (&spread, &spread),
            (&vec![1.0; 5_000], &spread),
        ] {
            let link = Link::fit(estimates, truths);
            let images = crate::numeric::grid(-1.0, 3.0, 200)
                .into_iter()
                .map(|z| link.at(z));
            assert!(images.is_sorted_by(|a, b| a < b) && link.at(f64::NAN).is_nan());
        }
    }
}
