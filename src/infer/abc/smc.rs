//! Adaptive sequential Monte Carlo ABC (Del Moral, Doucet and Jasra 2012), with one simulation per particle.

use rand::RngExt;

use super::{Metric, particle_count, require_spread, settle_tolerance};
use crate::infer::{Posterior, Problem};
use crate::numeric::{Gaussian, Whitener, effective_size, resample};
use crate::{Error, Matrix, Result, Rng, Seed};

/// The share of particles that each cut in the tolerance keeps: the paper's α.
const SURVIVAL: f64 = 0.8;
/// The tolerance waits while copies leave fewer effective particles than this share.
const DIVERSITY: f64 = 0.3;

#[derive(Clone)]
pub(super) struct Particle {
    pub theta: Vec<f64>,
    u: Vec<f64>,
    log_prior: f64,
    pub distance: f64,
}

/// The ABC Metropolis move (Marjoram, Molitor, Plagnol and Tavaré 2003) at one tolerance.
pub(super) struct Move<'a> {
    problem: &'a Problem<'a>,
    metric: &'a Metric,
    tolerance: f64,
    step: Whitener,
}

impl Move<'_> {
    /// Moves each particle once, and counts those that moved. The prior's verdict comes first, to save simulations.
    pub fn apply(
        &self,
        particles: &mut [Particle],
        seeds: &[Seed],
        rng: &mut Rng,
    ) -> Result<usize> {
        let offer = |(index, particle): (usize, &Particle)| {
            let u = self.step.draw(&particle.u, 1.0, rng);
            let (theta, log_prior) = self.problem.coordinates.locate(&u)?;
            (rng.random::<f64>().ln() < log_prior - particle.log_prior).then_some((
                index,
                Particle {
                    theta,
                    u,
                    log_prior,
                    distance: 0.0,
                },
            ))
        };
        let offers: Vec<(usize, Particle)> =
            particles.iter().enumerate().filter_map(offer).collect();
        let thetas = Matrix::from_rows(
            self.problem.prior().dimension(),
            offers.iter().map(|(_, offer)| &offer.theta),
        );
        let moments = self.problem.simulate(&thetas, &seeds[..offers.len()])?;
        let near = offers
            .into_iter()
            .zip(moments.rows().map(|z| self.metric.distance(z)))
            .filter(|&(_, distance)| distance <= self.tolerance);
        Ok(near
            .map(|((index, offer), distance)| particles[index] = Particle { distance, ..offer })
            .count())
    }
}

/// Equally weighted particles within `tolerance` of the data, nearest first.
pub(super) struct Population {
    pub particles: Vec<Particle>,
    pub tolerance: f64,
    metric: Metric,
    pub steps: usize,
}

/// Each distinct particle with its number of copies. Copies are adjacent.
fn distinct(particles: &[Particle]) -> (Vec<&Particle>, Vec<f64>) {
    particles
        .chunk_by(|a, b| a.u == b.u)
        .map(|copies| (&copies[0], copies.len() as f64))
        .unzip()
}

impl Population {
    pub fn mover<'a>(&'a self, problem: &'a Problem<'a>) -> Result<Move<'a>> {
        let us = Matrix::from_rows(
            problem.prior().dimension(),
            self.particles.iter().map(|particle| &particle.u),
        );
        let step = Whitener::regularised(
            &(Gaussian::of(&us).covariance * (2.0 / us.width() as f64).min(1.0)),
        );
        let step = step.ok_or_else(|| {
            Error::failed(
                "the particles have collapsed to a point",
                "use more particles",
            )
        })?;
        Ok(Move {
            problem,
            metric: &self.metric,
            tolerance: self.tolerance,
            step,
        })
    }

    /// Lowers the tolerance until it is the one asked for, `budget` is spent, or under `least_acceptance` of moves succeed.
    pub fn evolve(
        problem: &Problem,
        count: usize,
        budget: usize,
        least_acceptance: f64,
    ) -> Result<Self> {
        let (goal, mut rng) = (
            problem.options.abc.tolerance.unwrap_or(0.0),
            problem.sampler_seed().rng(),
        );
        let (thetas, moments) = problem.simulate_prior(count)?;
        let metric = Metric::new(problem, &moments)?;
        let particle = |(distance, row): (f64, usize)| {
            let u = problem.coordinates.unbounded(thetas.row(row));
            problem
                .coordinates
                .locate(&u)
                .map(|(theta, log_prior)| Particle {
                    theta,
                    u,
                    log_prior,
                    distance,
                })
        };
        let particles: Vec<Particle> = metric
            .nearest(&moments, count)
            .into_iter()
            .filter_map(particle)
            .collect();
        let farthest = particles
            .last()
            .ok_or_else(|| {
                Error::failed("every simulation failed", "run `snm check` on the model")
            })?
            .distance;
        let mut population = Self {
            particles,
            tolerance: farthest.max(goal),
            metric,
            steps: 0,
        };
        let mut acceptance = 1.0;
        while problem.spent() + count <= budget
            && acceptance >= least_acceptance
            && population.steps < budget
        {
            let is_diverse = |particles: &[Particle], share: f64| {
                effective_size(&distinct(particles).1) >= share * population.particles.len() as f64
            };
            let particles = &population.particles;
            if population.tolerance <= goal && is_diverse(particles, 2.0 * DIVERSITY) {
                break;
            }
            let next = particles[(SURVIVAL * (particles.len() - 1) as f64) as usize]
                .distance
                .max(goal);
            let alive =
                &particles[..particles.partition_point(|particle| particle.distance <= next)];
            if is_diverse(alive, DIVERSITY) {
                let copies = resample(&vec![1.0; alive.len()], count, &mut rng)
                    .into_iter()
                    .map(|i| alive[i].clone())
                    .collect();
                (population.particles, population.tolerance) = (copies, next);
            }
            population.steps += 1;
            let mut moved = population.particles.clone();
            let accepted = population.mover(problem)?.apply(
                &mut moved,
                &problem.stage_seeds(population.steps, count),
                &mut rng,
            )?;
            acceptance = 0.7 * acceptance + 0.3 * accepted as f64 / count as f64;
            moved.sort_by(|a, b| {
                a.distance
                    .total_cmp(&b.distance)
                    .then(a.u[0].total_cmp(&b.u[0]))
            });
            population.particles = moved;
            problem
                .simulator
                .monitor
                .progress("sampling", problem.spent().min(budget - 1), budget);
        }
        problem
            .simulator
            .monitor
            .progress("sampling", budget, budget);
        Ok(population)
    }
}

pub(in crate::infer) fn sequential_monte_carlo(problem: &Problem) -> Result<Posterior> {
    let population = Population::evolve(
        problem,
        particle_count(problem, 1_000)?,
        problem.options.abc.budget(problem.method),
        0.0,
    )?;
    let (particles, copies) = distinct(&population.particles);
    let mut posterior = Posterior::weighted(
        Matrix::from_rows(
            problem.prior().dimension(),
            particles.iter().map(|p| &p.theta),
        ),
        copies,
    );
    posterior.note("steps", population.steps);
    settle_tolerance(
        problem,
        &mut posterior,
        population.tolerance,
        &[particles[0].distance],
    )?;
    require_spread(&mut posterior)?;
    Ok(posterior)
}
