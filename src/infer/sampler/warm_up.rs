//! Learns the proposal by adaptive multiple importance sampling (Cornuet, Marin, Mira and Robert 2012).

use rayon::prelude::*;

use super::{Effort, Point, Proposal, Sampler};
use crate::numeric::{effective_size, log_sum_exp, normalise_logs};
use crate::words::command;
use crate::{Error, Matrix, Result};

const MAX_STAGES: usize = 60;

/// Every point so far, weighted as if drawn from the mixture of all the proposals used.
#[derive(Default)]
pub(in crate::infer) struct Archive {
    pub points: Vec<Point>,
    /// Each proposal, with the log of the number of points it gave.
    stages: Vec<(f64, Proposal)>,
    log_mixture: Vec<f64>,
}

impl Archive {
    pub fn add(&mut self, proposal: &Proposal, points: Vec<Point>) {
        let log_count = (points.len() as f64).ln();
        let earlier = self
            .log_mixture
            .par_iter_mut()
            .zip(&self.points)
            .with_min_len(128);
        earlier.for_each(|(sum, point)| {
            *sum = log_sum_exp([*sum, log_count + proposal.log_density(&point.u)].into_iter())
        });
        self.stages.push((log_count, proposal.clone()));
        let possible: Vec<Point> = points
            .into_iter()
            .filter(|point| point.log_target.is_finite())
            .collect();
        let mixture = |point: &Point| {
            log_sum_exp(
                self.stages
                    .iter()
                    .map(|(log_count, stage)| log_count + stage.log_density(&point.u)),
            )
        };
        self.log_mixture
            .par_extend(possible.par_iter().with_min_len(32).map(mixture));
        self.points.extend(possible);
    }

    pub fn positions(&self) -> Matrix {
        Matrix::from_rows(
            self.points[0].u.len(),
            self.points.iter().map(|point| &point.u),
        )
    }

    fn log_weights(&self) -> Vec<f64> {
        let points = self.points.iter().zip(&self.log_mixture);
        points
            .map(|(point, mixture)| point.log_target - mixture)
            .collect()
    }

    /// The importance weights, raised to the largest power up to 1 that leaves `floor` effective points.
    /// The flag says whether that power is 1.
    pub fn weights(&self, floor: f64) -> (Vec<f64>, bool) {
        let logs = self.log_weights();
        let raised = |log_power: f64| {
            normalise_logs(
                &logs
                    .iter()
                    .map(|log| log * log_power.exp())
                    .collect::<Vec<_>>(),
            )
        };
        let floor = floor.min(0.6 * logs.len() as f64);
        let plain = raised(0.0);
        if effective_size(&plain) >= floor {
            return (plain, true);
        }
        let mut low = -40.0;
        let mut high = 0.0;
        for _ in 0..10 {
            let middle = 0.5 * (low + high);
            *(if effective_size(&raised(middle)) >= floor {
                &mut low
            } else {
                &mut high
            }) = middle;
        }
        (raised(low), false)
    }
}

pub(in crate::infer) struct WarmUp {
    pub proposal: Proposal,
    /// The θ with the highest criterion.
    pub best: Vec<f64>,
    pub(super) archive: Archive,
}

impl WarmUp {
    /// The points tried, in unbounded coordinates, with weights that follow the target.
    pub fn weighted(&self) -> (Matrix, Vec<f64>) {
        let floor = stage_size(self.best.len()) as f64 / 3.0;
        (self.archive.positions(), self.archive.weights(floor).0)
    }

    /// The effective size that other points would be expected to have under the target, given their log intensity.
    pub fn size_under(&self, log_intensity: impl Fn(&[f64]) -> f64 + Sync) -> f64 {
        let logs = self.archive.log_weights();
        let log_evidence = log_sum_exp(logs.iter().copied());
        let squares: Vec<f64> = (self.archive.points.par_iter().zip(logs))
            .map(|(point, log)| log + point.log_target - log_intensity(&point.u))
            .collect();
        (2.0 * log_evidence - log_sum_exp(squares.into_iter())).exp()
    }
}

/// Points per stage, enough to move and reshape a proposal in `d` dimensions.
pub(in crate::infer) fn stage_size(d: usize) -> usize {
    (96 + 16 * d + 4 * d * d).min(4_000)
}

impl Sampler<'_> {
    /// Moves a proposal from `cloud` to the target. Tempering the weights keeps each move modest.
    pub fn warm_up(&self, cloud: &Matrix) -> Result<WarmUp> {
        let us = self.coordinates.unbounded_rows(cloud);
        self.warm_up_from(Proposal::around(&us, &vec![1.0; us.len()], 1.3)?)
    }

    pub fn warm_up_from(&self, mut proposal: Proposal) -> Result<WarmUp> {
        let d = proposal.dimension();
        let mut rng = self.rng(0);
        let size = stage_size(d);
        let goal = 500.0 + 30.0 * d as f64;

        let mut archive = Archive::default();
        for stage in 0..MAX_STAGES {
            let points = self.propose(&proposal, size, Effort::Rough, &mut rng)?;
            archive.add(&proposal, points);
            if archive.points.len() <= 2 * d {
                if stage < 4 {
                    continue;
                }
                let cause = "the criterion is undefined at nearly every θ tried: simulations fail there, or V is singular";
                return Err(Error::failed(
                    cause,
                    format!(
                        "check the data's units and the prior, and run {} on the model",
                        command("check")
                    ),
                ));
            }
            let (weights, is_plain) = archive.weights(size as f64 / 3.0);
            if (is_plain && effective_size(&weights) >= goal)
                || self.spent() >= self.options.budget() / 2
            {
                break;
            }
            proposal = if is_plain {
                Proposal::fit(&archive.positions(), &weights, &mut rng)?
            } else {
                Proposal::around(&archive.positions(), &weights, 1.0)?
            };
        }
        let proposal = Proposal::fit(
            &archive.positions(),
            &archive.weights(size as f64 / 3.0).0,
            &mut rng,
        )?;
        let best = archive
            .points
            .iter()
            .max_by(|a, b| a.log_criterion.total_cmp(&b.log_criterion));
        Ok(WarmUp {
            proposal,
            best: self
                .coordinates
                .theta(&best.unwrap_or(&archive.points[0]).u),
            archive,
        })
    }
}
