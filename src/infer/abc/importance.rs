//! `sbil-is` (Creel and Kristensen, Algorithms 2 and 3): SBIL on draws from a mixture built near the data.

use super::neighbourhood::{SBIL, weigh};
use super::perturbation::Perturbation;
use super::{Metric, particle_count};
use crate::infer::{Posterior, Problem};
use crate::{Matrix, Result};

/// Rounds of perturbation and selection. With the first draws from the prior they take half the budget.
const ROUNDS: usize = 6;

pub(in crate::infer) fn importance_sampling(problem: &Problem) -> Result<Posterior> {
    let budget = problem.budget;
    let mut rng = problem.sampler_seed().rng();
    let particles = particle_count(problem, (budget / 100).clamp(100, 500))?;
    let (mut thetas, mut moments) = problem.simulate_prior(budget / 5)?;
    let metric = Metric::new(problem, &moments)?;
    let select = |thetas: &Matrix, moments: &Matrix| {
        let best = metric.nearest_rows(moments, particles);
        (thetas.select_rows(best.clone()), moments.select_rows(best))
    };
    // Noise as wide as the particles themselves keeps the mixture's tails above the posterior's.
    let around =
        |thetas: &Matrix| Perturbation::new(problem, thetas, &vec![1.0; thetas.len()], 1.0);
    (thetas, moments) = select(&thetas, &moments);
    for round in 1..=ROUNDS {
        let children = around(&thetas)?.explore(budget / 20, &mut rng);
        moments.append(&problem.simulate_stage(&children, round)?);
        thetas.append(&children);
        (thetas, moments) = select(&thetas, &moments);
    }
    let mixture = around(&thetas)?;
    let mut thetas = mixture.draw(budget / 2, &mut rng);
    let mut moments = problem.simulate_stage(&thetas, ROUNDS + 1)?;
    problem.simulator.drop_failed(&mut thetas, &mut moments)?;
    let log_importance = |theta: &[f64]| mixture.log_importance(theta);
    weigh(problem, SBIL, &thetas, &moments, metric, log_importance)
}
