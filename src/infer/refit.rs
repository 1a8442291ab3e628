//! Moments that are fitted anew for each sample.

use std::sync::Arc;

use neural_moments_models::Purpose;

use super::abc::Metric;
use super::sampler::Proposal;
use super::{Posterior, Problem};
use crate::moments::{self, Linear, Moments};
use crate::numeric::range;
use crate::simulate::shock_seeds;
use crate::{Matrix, Net, Result};

/// Pairs for a second round of training.
const REFINEMENT_PAIRS: usize = 30_000;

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

/// The net, trained further on θ from a widened copy of the first posterior.
pub(super) fn refine(problem: &Problem, net: &Net, first: &Posterior) -> Result<Net> {
    let Problem {
        coordinates,
        simulator,
        ..
    } = problem;
    let seed = problem.seed.child(Purpose::Training, 0);
    let region = Proposal::around(
        &coordinates.unbounded_rows(&first.draws),
        &first.weights,
        2.0,
    )?;
    let mut rng = seed.rng();
    let draws =
        (0..2 * REFINEMENT_PAIRS).filter_map(|_| coordinates.locate(&region.draw(&mut rng)));
    let draws = draws.map(|(theta, _)| theta).take(REFINEMENT_PAIRS);
    let mut thetas = Matrix::from_rows(first.draws.width(), draws);
    let mut statistics = simulator.simulate(&thetas, &shock_seeds(seed, 0..thetas.len()))?;
    simulator.drop_failed(&mut thetas, &mut statistics)?;
    moments::refine(net, &thetas, &statistics, seed, &simulator.monitor)
}
