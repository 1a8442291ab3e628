//! The Moments boundary: raw statistics W in, the moments Z that a method matches out.

mod kind;
mod linear;
mod link;
mod loss;
mod net;
pub(crate) mod posterior;
pub(crate) mod select;
mod stepwise;
mod train;
mod train_posterior;

pub(crate) use kind::MomentKind;
pub(crate) use linear::{Adjusted, Linear, Weighed};
pub(crate) use link::{Link, Stabilised};
pub use net::Net;
pub(crate) use net::NetInfo;
pub(crate) use stepwise::{Stepwise, shortlist};
pub(crate) use train::train;
pub(crate) use train_posterior::{Care, PosteriorRecipe, Trained};

use crate::Matrix;
use crate::numeric::{is_finite, pick, stack};

/// A map from W to Z.
pub(crate) trait Moments: Send + Sync {
    fn names(&self) -> Vec<String>;

    /// A row of Z for each row of W. A failed simulation stays failed.
    fn apply(&self, statistics: &Matrix) -> Matrix;

    /// Whether moment j is an estimate of parameter j, which gives methods a place to start.
    fn estimates_theta(&self) -> bool {
        false
    }

    /// Whether distances between these moments are already on the right scale.
    fn is_weighted(&self) -> bool {
        false
    }

    /// A variance-stabilising link for each moment, or none at all.
    fn links(&self) -> &[Link] {
        &[]
    }

    fn apply_one(&self, statistics: &[f64]) -> Vec<f64> {
        self.apply(&stack([statistics])).values().to_vec()
    }
}

/// Some or all of the raw statistics, as they are.
pub(crate) struct Subset {
    names: Vec<String>,
    indices: Vec<usize>,
}

impl Subset {
    pub fn new(all: &[String], indices: Vec<usize>) -> Self {
        Self {
            names: pick(all, &indices),
            indices,
        }
    }
}

impl Moments for Subset {
    fn names(&self) -> Vec<String> {
        self.names.clone()
    }

    fn apply(&self, statistics: &Matrix) -> Matrix {
        let mut moments = statistics.select_columns(&self.indices);
        if self.indices.len() < statistics.width() {
            keep_failures(statistics, &mut moments);
        }
        moments
    }
}

/// Marks the rows of Z whose W is not finite, which clipping or selection could otherwise hide.
pub(crate) fn keep_failures(statistics: &Matrix, moments: &mut Matrix) {
    for row in (0..statistics.len()).filter(|&row| !is_finite(statistics.row(row))) {
        moments.row_mut(row).fill(f64::NAN);
    }
}
