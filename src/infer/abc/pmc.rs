//! Population Monte Carlo ABC (Beaumont, Cornuet, Marin and Robert 2009), with tolerances set from the population.

use rayon::prelude::*;

use super::perturbation::Perturbation;
use super::{Metric, particle_count, require_spread, settle_tolerance};
use crate::infer::{Posterior, Problem};
use crate::numeric::{Rows, Weighted, count_where, effective_size, minimum, normalise_logs};
use crate::{Matrix, Result};

/// A generation with fewer effective particles than this share has collapsed.
const COLLAPSE: f64 = 0.05;
/// The fewest particles that show where a proposal should lie.
const LEAST_PARENTS: usize = 5;

/// The median distance. Where most particles are tied at the `current` tolerance, the next one down.
fn next_tolerance(distances: &[f64], weights: &[f64], current: f64) -> f64 {
    let median = Weighted::new(distances, weights).quantile(0.5);
    let below = distances.iter().copied().filter(|&own| own < current);
    (below.reduce(f64::max)).map_or(median, |next| median.min(next))
}

/// Where a tie leaves only a few particles within the `next` tolerance, weights for them alone:
/// the others are no guide to where it can be met.
fn parents(weights: &[f64], distances: &[f64], next: f64) -> Option<Vec<f64>> {
    let within = count_where(distances, |&distance| distance <= next);
    let are_few = (LEAST_PARENTS..distances.len() / 4).contains(&within);
    let kept = |(&weight, &distance)| if distance <= next { weight } else { 0.0 };
    are_few.then(|| weights.iter().zip(distances).map(kept).collect())
}

pub(in crate::infer) fn population_monte_carlo(problem: &Problem) -> Result<Posterior> {
    let options = &problem.options.abc;
    let particles = particle_count(problem, 1_000)?;
    let budget = problem.budget;
    let goal = options.tolerance.unwrap_or(0.0);
    let mut rng = problem.sampler_seed().rng();
    let (thetas, moments) = problem.simulate_prior(3 * particles)?;
    let metric = Metric::new(problem, &moments)?;
    let within_goal = count_where(&metric.distances(&moments), |&own| own <= goal);
    let nearest = metric.nearest(&moments, particles.max(within_goal));
    let (mut distances, rows): (Vec<f64>, Vec<usize>) = nearest.into_iter().unzip();
    let mut tolerance = distances[distances.len() - 1].max(goal);
    let mut posterior = Posterior::weighted(thetas.select_rows(rows), vec![1.0; distances.len()]);
    let mut stage = 0;
    let mut generations = 1;

    while tolerance > goal {
        let next = next_tolerance(&distances, &posterior.weights, tolerance).max(goal);
        let parents = parents(&posterior.weights, &distances, next);
        let weights = parents.as_ref().unwrap_or(&posterior.weights);
        // Twice the population's covariance, as in the paper.
        let proposal = Perturbation::new(problem, &posterior.draws, weights, 2.0)?;
        let mut accepted = Matrix::zeros(0, thetas.width());
        let mut near = Vec::new();
        while near.len() < particles && problem.spent() < budget && stage < budget {
            stage += 1;
            let offers = proposal.draw(particles.min(budget - problem.spent()), &mut rng);
            let simulated = metric.distances(&problem.simulate_stage(&offers, stage)?);
            for (theta, distance) in offers.rows().zip(simulated) {
                if distance <= next && near.len() < particles {
                    accepted.push(theta);
                    near.push(distance);
                }
            }
            problem.progress("sampling", problem.spent().min(budget - 1), budget);
        }
        // A generation that the budget cut short is still a valid sample, if it is at least half complete.
        // One that gets past a tie is worth having with fewer.
        let least = particles / if parents.is_some() { 10 } else { 2 };
        if near.len() < least || next >= tolerance {
            break;
        }
        let logs = accepted.par_rows().map(|own| proposal.log_importance(own));
        let weights = normalise_logs(&Vec::from_par_iter(logs));
        let is_spread = effective_size(&weights) >= COLLAPSE * particles as f64;
        if !(is_spread && weights.iter().all(|&weight| weight > 0.0)) {
            let message = format!(
                "Generation {} collapsed onto a few particles, so the one before it is returned.",
                generations + 1
            );
            posterior.warn("population-collapsed", message);
            break;
        }
        posterior = Posterior::weighted(accepted, weights);
        (distances, tolerance) = (near, next);
        generations += 1;
    }
    problem.progress("sampling", budget, budget);
    posterior.note("generations", generations);
    settle_tolerance(problem, &mut posterior, tolerance, minimum(&distances))?;
    require_spread(&mut posterior)?;
    Ok(posterior)
}
