//! Moments that are fitted anew for each sample.

use std::sync::Arc;

use neural_moments_models::Purpose;

use super::abc::Metric;
use super::rounds::Solve;
use super::{Posterior, Problem, Route};
use crate::moments::{Adjusted, Linear, Moments, Stabilised};
use crate::numeric::{indices_where, range};
use crate::{Matrix, Result};

const ADJUSTING_PAIRS_PER_STATISTIC: usize = 60;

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
    let nearest = Metric::new(&pilot, &estimates)?.nearest_rows(&estimates, count);
    let inside = within_box_of(&thetas.select_rows(nearest), thetas);
    let [thetas, statistics] = [thetas, statistics].map(|own| own.select_rows(inside.clone()));
    Linear::fit(raw.prior().names(), &thetas, &statistics)
}

/// The rows of `thetas` inside the smallest box that holds `corners`.
fn within_box_of(corners: &Matrix, thetas: &Matrix) -> Vec<usize> {
    let sides = Vec::from_iter((0..corners.width()).map(|j| range(corners.column(j))));
    let is_inside = |(x, &(low, high))| (low..=high).contains(x);
    indices_where(thetas.len(), |row| {
        thetas.row(row).iter().zip(&sides).all(is_inside)
    })
}

/// `solve` on the first net's moments, with a regression adjustment near the data.
pub(super) fn solve_adjusted(plain: &Problem, solve: Solve) -> Result<Posterior> {
    let cloud = plain.cloud()?;
    let problem = plain.stabilised(true);
    let seed = problem.seed.child(Purpose::Training, 1);
    let count = ADJUSTING_PAIRS_PER_STATISTIC * plain.statistics.len();
    let thetas = problem.draw_from(&problem.around(&cloud, 2.0)?, count, seed);
    let (mut targets, statistics) = problem.simulator.pairs(thetas, seed)?;
    Stabilised(plain.moments.clone()).link(targets.values_mut());
    let adjusted = Adjusted::fit(problem.moments.clone(), &targets, &statistics)?;
    let problem = Problem {
        start: Some(cloud),
        ..problem.with_moments(Arc::new(adjusted), plain.statistics)
    };
    Ok(solve(&problem)?.by(Route::AdjustedNet))
}
