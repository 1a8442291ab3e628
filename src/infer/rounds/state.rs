//! What the rounds so far have found. It is all that the next round needs, and what is saved between calls.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::budget::{Pool, PooledLaw};
use super::linear::Design;
use super::route::{Fit, NetDiagnostics, Route};
use super::solves::Solves;
use super::truncated::{self, FAINT};
use crate::infer::Posterior;
use crate::moments::Trained;
use crate::moments::posterior::{Density, PosteriorHead};
use crate::numeric::{Gaussian, as_rows};
use crate::{Matrix, Net, Prior, Result, Rng, Warning, words};

/// Enough draws to show a posterior's size and shape.
pub(super) const DRAWS: usize = 2_000;
/// The parameters that a round's summary shows.
const SHOWN: usize = 8;

#[derive(Default, Serialize, Deserialize)]
pub(crate) struct State {
    /// One for each round.
    pub(super) fits: Vec<Fit>,
    pub(super) simulations: usize,
    pub(super) posterior: Option<Approximation>,
    /// Whether the last round left the posterior much as it was.
    pub(super) is_settled: bool,
    pub(super) net_diagnostics: NetDiagnostics,
    /// Of the last round's simulations.
    pub(super) failures: Option<Warning>,
    /// The last round's, unless that was a draft or linear.
    #[serde(skip)]
    pub net: Option<Net>,
    #[serde(skip)]
    pub(super) pool: Pool,
    #[serde(skip)]
    pub(super) solves: Solves,
}

/// One round's posterior.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Approximation {
    #[serde(with = "as_rows")]
    pub draws: Matrix,
    pub source: Source,
}

#[derive(Clone, Serialize, Deserialize)]
pub(super) enum Source {
    /// With its outputs for the data.
    Net(PosteriorHead, Vec<f64>),
    Linear(Design),
    /// With a normal that stands for its posterior.
    #[serde(skip)]
    Pooled(Arc<PooledLaw>, Density),
    /// The solves that it was fitted to, with the nearest first.
    #[serde(skip)]
    Emulator(Solves),
}

impl State {
    /// The next one, before its round has found anything.
    pub(super) fn followed_by(&self, fit: Fit) -> Self {
        Self {
            fits: [&self.fits[..], &[fit]].concat(),
            ..Self::default()
        }
    }

    pub(super) fn posterior_so_far(&self) -> Option<Posterior> {
        let Approximation { draws, source } = self.posterior.as_ref()?;
        Some(Posterior::from_chains(draws.clone(), 0).by(match source {
            Source::Net(..) => Route::NetDraws,
            Source::Linear(_) | Source::Pooled(..) => Route::Linear,
            Source::Emulator(_) => Route::Emulator,
        }))
    }

    pub(super) fn summary(&self, prior: &Prior) -> String {
        let estimates = self.posterior.iter().flat_map(|own| {
            let Gaussian { mean, covariance } = Gaussian::of(&own.draws);
            let names = prior.names().into_iter().enumerate().take(SHOWN);
            names.map(move |(j, name)| {
                let sd = words::significant(covariance[(j, j)].sqrt(), 2);
                format!("{name} {} ± {sd}", words::significant(mean[j], 4))
            })
        });
        let more = if prior.dimension() > SHOWN {
            ", …"
        } else {
            ""
        };
        let spent = match self.solves.len() {
            0 => format!("{} simulations", self.simulations),
            solves => format!("{solves} solves"),
        };
        format!(
            "round {}, after {spent}: {}{more}",
            self.fits.len(),
            Vec::from_iter(estimates).join(", ")
        )
    }
}

impl Approximation {
    pub fn of_net(trained: &Trained, prior: &Prior, rng: &mut Rng) -> Result<Self> {
        let (head, outputs) = (trained.net.head()?, trained.outputs.clone());
        let density = head.read(&outputs).pruned(FAINT);
        Ok(Self {
            draws: truncated::draw_inside(&density, prior, 1.0, DRAWS, rng)?,
            source: Source::Net(head.clone(), outputs),
        })
    }

    pub fn density(&self) -> Option<Density> {
        match &self.source {
            Source::Net(head, outputs) => Some(head.read(outputs).pruned(FAINT)),
            Source::Pooled(_, normal) => Some(normal.clone()),
            Source::Linear(_) | Source::Emulator(_) => None,
        }
    }

    /// The log of the volume that it fills, less a constant that depends on its source.
    pub fn entropy(&self) -> f64 {
        let normal = || Gaussian::of(&self.draws).shape();
        match self.density() {
            Some(density) => density.entropy(&self.draws),
            None => normal().map_or(f64::MAX, |shape| shape.log_volume),
        }
    }
}

/// The greatest distance of one of these `means` from that of the `draws`, in their sds.
pub(super) fn distance(means: &[f64], draws: &Matrix) -> f64 {
    let Gaussian { mean, covariance } = Gaussian::of(draws);
    let gaps = (0..mean.len()).map(|j| (means[j] - mean[j]).abs() / covariance[(j, j)].sqrt());
    gaps.fold(0.0, f64::max)
}

/// The same between two sets of draws, in the sds of whichever is the surer.
pub(super) fn gap(first: &Matrix, second: &Matrix) -> f64 {
    distance(&Gaussian::of(first).mean, second).max(distance(&Gaussian::of(second).mean, first))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_vague_posterior_cannot_hide_its_gap_from_a_sure_one() {
        let [sure, vague] = [vec![-1.0, 0.0, 1.0], vec![1.0, 6.0, 11.0]].map(Matrix::from);
        assert_eq!([gap(&sure, &vague), gap(&vague, &sure)], [6.0; 2]);
    }
}
