//! What samples at a net's posterior say of it: whether the data are like them, and whether they tell equally much.

use super::need::is_unlike;
use super::region::{Belief, FAINT};
use crate::infer::Problem;
use crate::moments::posterior::PosteriorHead;
use crate::numeric::{LinearFit, variance};
use crate::{Matrix, Net, Result};

const SIMULATIONS: usize = 512;
/// The most by which a parameter's log sd varies, as an sd, among samples that tell equally much.
const EVEN: f64 = 0.15;

/// The statistics of those that worked.
pub(super) struct Replicas(Matrix);

impl Replicas {
    pub fn at(belief: &Belief, problem: &Problem) -> Result<Self> {
        let thetas = belief.draws.select_rows(0..SIMULATIONS);
        Ok(Self(problem.simulator.pairs(thetas, problem.seed)?.1))
    }

    pub fn resemble(&self, observed: &[f64]) -> bool {
        !is_unlike(&self.0, observed)
    }

    /// Whether the net's sds vary among them, beyond what its means imply.
    ///
    /// A slope that few rows bear on is known as well as those rows allow, and their number varies by chance. A
    /// criterion on the means gives every sample the usual precision, where the posterior gives each its own.
    pub fn are_uneven(&self, net: &Net, head: &PosteriorHead) -> bool {
        if self.0.len() < SIMULATIONS / 2 {
            return false;
        }
        let k = head.warps.len();
        let outputs = net.outputs(&self.0, net.info.origin.n);
        let means = Matrix::from_rows(k, outputs.rows().map(|row| head.mean(row)));
        let log_sds = outputs.rows().map(|row| {
            let sds = head.read(row).pruned(FAINT).sds();
            Vec::from_iter(sds.into_iter().map(f64::ln))
        });
        let log_sds = Matrix::from_rows(k, log_sds);
        LinearFit::new(&means, &log_sds, &vec![1.0; means.len()], 1e-9).is_some_and(|fit| {
            let residuals = fit.residuals(&means, &log_sds);
            (0..k).any(|j| variance(&residuals.column(j)).sqrt() > EVEN)
        })
    }
}
