//! Whether samples that give the same estimate tell equally much.
//!
//! A slope that few rows bear on is known as well as those rows allow, and their number varies by chance. A criterion
//! on the means gives every sample the usual precision, where the posterior gives each its own.

use super::need::is_unlike;
use super::region::{Belief, FAINT};
use crate::infer::Problem;
use crate::moments::posterior::PosteriorHead;
use crate::numeric::{LinearFit, variance};
use crate::{Matrix, Net, Result};

const SIMULATIONS: usize = 512;
/// The most by which a parameter's log sd varies, as an sd, among samples that tell equally much.
const EVEN: f64 = 0.15;

/// Whether the net's sds vary, beyond what its means imply, among samples at the `belief`. It is false for data unlike
/// those samples, whose sds the net can only guess.
pub(super) fn is_uneven(
    problem: &Problem,
    net: &Net,
    head: &PosteriorHead,
    belief: &Belief,
) -> Result<bool> {
    let thetas = belief.draws.select_rows(0..SIMULATIONS);
    let (_, statistics) = problem.simulator.pairs(thetas, problem.seed)?;
    if statistics.len() < SIMULATIONS / 2 {
        return Ok(false);
    }
    let k = head.warps.len();
    let outputs = net.outputs(&statistics, net.info.origin.n);
    let means = Matrix::from_rows(k, outputs.rows().map(|row| head.mean(row)));
    let log_sds = outputs.rows().map(|row| {
        let sds = head.read(row).pruned(FAINT).sds();
        Vec::from_iter(sds.into_iter().map(f64::ln))
    });
    let log_sds = Matrix::from_rows(k, log_sds);
    let varies =
        LinearFit::new(&means, &log_sds, &vec![1.0; means.len()], 1e-9).is_some_and(|fit| {
            let residuals = fit.residuals(&means, &log_sds);
            (0..k).any(|j| variance(&residuals.column(j)).sqrt() > EVEN)
        });
    Ok(varies && !is_unlike(&statistics, problem.statistics))
}
