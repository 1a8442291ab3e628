//! Gaussian-process regression with a linear trend, for responses that share their noise.

use nalgebra::{DMatrix, DVector};
use rayon::prelude::*;

use crate::Matrix;
use crate::numeric::{mean, range, squared_distance, variance};

/// Candidates for the length scale, in sds of the sites, and for the signal's variance over a response's.
const LENGTHS: [f64; 3] = [1.0, 2.0, 4.0];
const SIGNALS: [f64; 3] = [0.05, 0.5, 5.0];

pub(super) enum Noise<'a> {
    /// Each site's variance.
    Known(&'a [f64]),
    /// The same at all sites, and chosen with the other settings.
    Unknown,
}

pub(super) struct Process {
    sites: Matrix,
    length: f64,
    signal: f64,
    weights: DVector<f64>,
    centre: f64,
    scale: f64,
}

fn kernel(a: &[f64], b: &[f64], length: f64, signal: f64) -> f64 {
    let trend: f64 = 1.0 + a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
    trend + signal * (-0.5 * squared_distance(a, b) / (length * length)).exp()
}

impl Process {
    /// Keeps the settings with the highest marginal likelihood. `sites` should be whitened.
    pub fn fit(sites: &Matrix, values: &[f64], noise: &Noise) -> Option<Self> {
        let centre = mean(values);
        let scale = variance(values).sqrt().max(1e-150);
        let n = values.len();
        let y = DVector::from_iterator(n, values.iter().map(|value| (value - centre) / scale));
        let levels: &[f64] = if matches!(noise, Noise::Unknown) {
            &[0.03, 0.2, 0.8]
        } else {
            &[1.0]
        };
        let signals = if matches!(noise, Noise::Unknown) {
            &SIGNALS[..2]
        } else {
            &SIGNALS[..]
        };
        let settings = LENGTHS.iter().flat_map(|&length| {
            signals
                .iter()
                .flat_map(move |&signal| levels.iter().map(move |&level| (length, signal, level)))
        });
        let attempt = |(length, signal, level): (f64, f64, f64)| {
            let mut gram = DMatrix::from_fn(n, n, |i, j| {
                if i >= j {
                    kernel(sites.row(i), sites.row(j), length, signal)
                } else {
                    0.0
                }
            });
            for i in 0..n {
                gram[(i, i)] += 1e-8
                    + if let Noise::Known(variances) = noise {
                        variances[i] / (scale * scale)
                    } else {
                        level
                    };
            }
            let factor = gram.cholesky()?;
            let weights = factor.solve(&y);
            Some((
                y.dot(&weights) + factor.ln_determinant(),
                Self {
                    sites: sites.clone(),
                    length,
                    signal,
                    weights,
                    centre,
                    scale,
                },
            ))
        };
        let fits: Vec<(f64, Self)> = settings
            .collect::<Vec<_>>()
            .into_par_iter()
            .filter_map(attempt)
            .collect();
        fits.into_iter()
            .min_by(|a, b| a.0.total_cmp(&b.0))
            .map(|(_, process)| process)
    }

    pub fn predict(&self, x: &[f64]) -> f64 {
        let terms = self
            .sites
            .rows()
            .zip(&self.weights)
            .map(|(site, weight)| weight * kernel(site, x, self.length, self.signal));
        self.centre + self.scale * terms.sum::<f64>()
    }
}

/// A process whose predictions stay within the range that it saw.
pub(super) struct Bounded {
    process: Process,
    range: (f64, f64),
}

impl Bounded {
    pub fn fit(sites: &Matrix, values: &[f64]) -> Option<Self> {
        Some(Self {
            process: Process::fit(sites, values, &Noise::Unknown)?,
            range: range(values.iter().copied()),
        })
    }

    pub fn predict(&self, x: &[f64]) -> f64 {
        self.process.predict(x).clamp(self.range.0, self.range.1)
    }
}
