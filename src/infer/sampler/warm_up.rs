//! Learns the proposal by adaptive multiple importance sampling (Cornuet, Marin, Mira and Robert 2012).

use rayon::prelude::*;

use super::{Effort, Point, Proposal, Sampler, positions};
use crate::infer::failure;
use crate::numeric::{bisect, effective_size, log_sum_exp, tempered};
use crate::{Matrix, Result};

const MAX_STAGES: usize = 60;

/// Every point so far, weighted as if drawn from the mixture of all the proposals used.
#[derive(Default)]
pub(in crate::infer) struct Archive {
    pub points: Vec<Point>,
    /// Each proposal, with the log of the number of points it gave.
    stages: Vec<(f64, Proposal)>,
    log_mixture: Vec<f64>,
}

/// The log of the expected number of points in a unit of volume at `u`. Each proposal has the log of its number.
pub(in crate::infer) fn log_intensity(stages: &[(f64, Proposal)], u: &[f64]) -> f64 {
    log_sum_exp((stages.iter()).map(|(log_count, stage)| log_count + stage.log_density(u)))
}

impl Archive {
    pub fn add(&mut self, proposal: &Proposal, points: Vec<Point>) {
        let log_count = (points.len() as f64).ln();
        let earlier = (self.log_mixture.par_iter_mut().zip(&self.points)).with_min_len(128);
        earlier.for_each(|(sum, point)| {
            *sum = log_sum_exp([*sum, log_count + proposal.log_density(&point.u)].into_iter())
        });
        self.stages.push((log_count, proposal.clone()));
        let possible = Vec::from_iter(points.into_iter().filter(Point::is_possible));
        let mixture = |point: &Point| log_intensity(&self.stages, &point.u);
        self.log_mixture
            .par_extend(possible.par_iter().with_min_len(32).map(mixture));
        self.points.extend(possible);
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
        let raised = |log_power: f64| tempered(&logs, log_power.exp());
        let floor = floor.min(0.6 * logs.len() as f64);
        let plain = raised(0.0);
        if effective_size(&plain) >= floor {
            return (plain, true);
        }
        let is_even = |log_power| effective_size(&raised(log_power)) >= floor;
        (raised(bisect(-40.0, 0.0, 10, is_even)), false)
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
        (
            positions(&self.archive.points),
            self.archive.weights(floor).0,
        )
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
        self.warm_up_from(Proposal::over(
            &self.coordinates.unbounded_rows(cloud),
            1.3,
        )?)
    }

    pub fn warm_up_from(&self, mut proposal: Proposal) -> Result<WarmUp> {
        let d = proposal.dimension();
        let mut rng = self.rng(0);
        let size = stage_size(d);
        let goal = 500.0 + 30.0 * d as f64;

        let mut archive = Archive::default();
        for stage in 0..MAX_STAGES {
            let points = self.evaluate_all(proposal.draws(size, &mut rng), Effort::Rough)?;
            archive.add(&proposal, points);
            if archive.points.len() <= 2 * d {
                if stage < 4 {
                    continue;
                }
                let cause = "the criterion is undefined at nearly every θ tried: simulations fail there, or V is singular";
                return Err(failure::near_data(cause));
            }
            let (weights, is_plain) = archive.weights(size as f64 / 3.0);
            if (is_plain && effective_size(&weights) >= goal)
                || self.spent() >= self.options.budget() / 2
            {
                break;
            }
            proposal = match is_plain {
                true => Proposal::fit(&positions(&archive.points), &weights, &mut rng)?,
                false => Proposal::around(&positions(&archive.points), &weights, 1.0)?,
            };
        }
        let (weights, _) = archive.weights(size as f64 / 3.0);
        let points = &archive.points;
        let best = (points.iter()).max_by(|a, b| a.log_criterion.total_cmp(&b.log_criterion));
        Ok(WarmUp {
            proposal: Proposal::fit(&positions(points), &weights, &mut rng)?,
            best: self.coordinates.theta(&best.unwrap_or(&points[0]).u),
            archive,
        })
    }
}
