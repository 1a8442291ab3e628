//! The values of θ at which the criterion has been simulated.

use rayon::prelude::*;

use crate::infer::sampler::{Effort, Evaluation, Proposal, Sampler, log_intensity};
use crate::{Result, Rng};

pub(super) struct DesignPoint {
    pub u: Vec<f64>,
    pub theta: Vec<f64>,
    /// Of u.
    pub log_prior: f64,
    pub evaluation: Evaluation,
}

impl DesignPoint {
    pub fn log_target(&self) -> f64 {
        self.evaluation.log_criterion + self.log_prior
    }
}

#[derive(Default)]
pub(super) struct Design {
    pub points: Vec<DesignPoint>,
    /// Design points where the criterion is undefined, though the prior allows them.
    pub impossible: Vec<DesignPoint>,
    /// Each proposal, with the log of the number of points drawn from it.
    stages: Vec<(f64, Proposal)>,
    pub draws: usize,
    pub evaluations: usize,
}

impl Design {
    /// Evaluates the target of `direct` at those of `count` draws from `proposal` that the prior allows.
    pub fn extend(
        &mut self,
        direct: &Sampler,
        count: usize,
        proposal: Proposal,
        rng: &mut Rng,
    ) -> Result<()> {
        for point in self.evaluate(direct, proposal.draws(count, rng))? {
            if point.log_target().is_finite() {
                self.points.push(point);
            } else {
                self.impossible.push(point);
            }
        }
        self.stages.push(((count as f64).ln(), proposal));
        self.draws += count;
        Ok(())
    }

    /// The same at given points, which are counted but not kept.
    pub fn evaluate(&mut self, direct: &Sampler, us: Vec<Vec<f64>>) -> Result<Vec<DesignPoint>> {
        let allowed = (us.into_par_iter().with_max_len(1))
            .filter_map(|u| Some((direct.coordinates.locate(&u)?, u)));
        let points = allowed.map(|((theta, log_prior), u)| {
            direct.monitor.check()?;
            Ok(DesignPoint {
                evaluation: direct.target.evaluate(&theta, Effort::Full)?,
                u,
                theta,
                log_prior,
            })
        });
        let points: Vec<DesignPoint> = points.collect::<Result<_>>()?;
        self.evaluations += points.len();
        Ok(points)
    }

    pub fn log_intensity(&self, u: &[f64]) -> f64 {
        log_intensity(&self.stages, u)
    }
}
