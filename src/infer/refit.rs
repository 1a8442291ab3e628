//! Moments that are fitted anew for each sample.

use std::sync::Arc;

use neural_moments_models::Purpose;

use super::abc::Metric;
use super::sampler::Proposal;
use super::{Posterior, Problem};
use crate::learn::are_many;
use crate::moments::{self, Linear, Moments, Polished, Stabilised};
use crate::numeric::{range, sorted, spread};
use crate::{Matrix, Net, Prior, Result, Seed};

/// Pairs for a second round of training.
const REFINEMENT_PAIRS: usize = 30_000;
/// A net is polished where some parameter's spread is under this share of its prior's, on so many pairs.
const SHARP: f64 = 0.03;
const POLISH_PAIRS_PER_STATISTIC: usize = 40;

/// Linear moments, from a problem posed on all the raw statistics.
pub(super) fn regress(raw: &Problem) -> Result<Linear> {
    let options = &raw.options.linear;
    let simulated;
    let (thetas, statistics) = match raw.table {
        Some(table) => (&table.thetas, &table.statistics),
        None => {
            let seed = raw.seed.child(Purpose::TrainingTable, 0);
            simulated = Problem {
                seed,
                ..raw.clone()
            }
            .simulate_prior(options.pairs)?;
            (&simulated.0, &simulated.1)
        }
    };
    let global = Linear::fit(raw.prior().names(), thetas, statistics)?;
    let Some(share) = options.pilot else {
        return Ok(global);
    };

    // The pilot region is the box around the θ whose first estimates are nearest the data's.
    let estimates = global.apply(statistics);
    let pilot = raw.clone().with_moments(Arc::new(global), &raw.observed);
    let count = (share * thetas.len() as f64).ceil() as usize;
    let nearest = Metric::new(&pilot, &estimates)?.nearest(&estimates, count);
    let inside = within_box_of(
        &thetas.select_rows(nearest.iter().map(|&(_, row)| row)),
        thetas,
    );
    Linear::fit(
        raw.prior().names(),
        &thetas.select_rows(inside.clone()),
        &statistics.select_rows(inside),
    )
}

/// The rows of `thetas` inside the smallest box that holds `corners`.
fn within_box_of(corners: &Matrix, thetas: &Matrix) -> Vec<usize> {
    let sides: Vec<(f64, f64)> = (0..corners.width())
        .map(|j| range(corners.column(j)))
        .collect();
    (0..thetas.len())
        .filter(|&row| {
            let mut pairs = thetas.row(row).iter().zip(&sides);
            pairs.all(|(x, &(low, high))| (low..=high).contains(x))
        })
        .collect()
}

/// Up to `count` pairs that worked, with θ from `region`.
fn pairs_from(
    problem: &Problem,
    region: &Proposal,
    count: usize,
    seed: Seed,
) -> Result<(Matrix, Matrix)> {
    let (thetas, statistics) =
        (problem.simulator).pairs(problem.draw_from(region, count, seed), seed)?;
    if 20 * thetas.len() < count {
        return Err(problem.simulator.hopeless());
    }
    Ok((thetas, statistics))
}

/// The net, trained further on θ from a widened copy of the first posterior.
pub(super) fn refine(problem: &Problem, net: &Net, first: &Posterior) -> Result<Net> {
    let seed = problem.seed.child(Purpose::Training, 0);
    let region = Proposal::around(
        &problem.coordinates.unbounded_rows(&first.draws),
        &first.weights,
        2.0,
    )?;
    let (thetas, statistics) = pairs_from(problem, &region, REFINEMENT_PAIRS, seed)?;
    moments::refine(net, &thetas, &statistics, seed, &problem.simulator.monitor)
}

/// `plain` through its links, and with a correction around `cloud` if its net has many statistics and that helps.
pub(super) fn polish<'a>(plain: &Problem<'a>, cloud: &Matrix) -> Result<Problem<'a>> {
    let problem = plain.stabilised(true);
    let p = plain.statistics.len();
    let is_wanted = plain.options.msm.polish && plain.options.msm.surrogate.is_none();
    if !(is_wanted && problem.fits_shapes && are_many(p)) {
        return Ok(problem);
    }
    if sharpness(plain.prior(), cloud) > SHARP {
        return Ok(problem);
    }
    let region = problem.around(cloud, 2.0)?;
    let seed = problem.seed.child(Purpose::Training, 1);
    let count = POLISH_PAIRS_PER_STATISTIC * p;
    let (mut targets, statistics) = pairs_from(&problem, &region, count, seed)?;
    Stabilised(plain.moments.clone()).link(targets.values_mut());
    let polished = (4 * targets.len() > count).then(|| {
        Polished::fit(
            problem.moments.clone(),
            &targets,
            &statistics,
            plain.statistics,
        )
    });
    Ok(match polished.flatten() {
        Some(polished) => problem.with_moments(Arc::new(polished), plain.statistics),
        None => problem,
    })
}

/// The least share, over the parameters, that the cloud's interquartile range is of the prior's.
fn sharpness(prior: &Prior, cloud: &Matrix) -> f64 {
    let shares = prior.free().enumerate().map(|(j, parameter)| {
        let marginal = &parameter.marginal;
        spread(&sorted(cloud.column(j))) / (marginal.quantile(0.75) - marginal.quantile(0.25))
    });
    range(shares).0
}
