//! Adaptive sequential Monte Carlo ABC (Del Moral, Doucet and Jasra 2012), with one simulation per particle.

use neural_moments_models::Purpose;

use super::{Metric, particle_count, require_spread, settle_tolerance, step_law};
use crate::infer::law::successes;
use crate::infer::{Posterior, Problem, failure};
use crate::numeric::{Gaussian, Whitener, accepts, effective_size, pick, resample, stack};
use crate::{Matrix, Result, Rng, Seed};

/// The share of particles that each cut in the tolerance keeps: the paper's α.
const SURVIVAL: f64 = 0.8;
/// The tolerance waits while copies leave fewer effective particles than this share.
const DIVERSITY: f64 = 0.3;

/// A distance with a random number that breaks its ties, so that a tolerance can fall smoothly
/// through a value that many simulations share, as those of counts do.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
struct Reach {
    distance: f64,
    lot: u64,
}

impl Reach {
    fn new(distance: f64, seed: Seed) -> Self {
        Self {
            distance,
            lot: seed.child(Purpose::Sampler, 0).bits(),
        }
    }

    /// The tolerance that takes in every simulation at `distance`.
    fn all_at(distance: f64) -> Self {
        Self {
            distance,
            lot: u64::MAX,
        }
    }

    /// This tolerance, unless it has come to `goal`.
    fn at_least(self, goal: f64) -> Self {
        if self.distance <= goal {
            Self::all_at(goal)
        } else {
            self
        }
    }
}

#[derive(Clone)]
pub(super) struct Particle {
    pub theta: Vec<f64>,
    u: Vec<f64>,
    log_prior: f64,
    reach: Reach,
}

/// The ABC Metropolis move (Marjoram, Molitor, Plagnol and Tavaré 2003) at one tolerance.
pub(super) struct Move<'a> {
    problem: &'a Problem<'a>,
    metric: &'a Metric,
    tolerance: Reach,
    step: Whitener,
}

/// What came of moving each particle once.
pub(super) struct Moved {
    pub count: usize,
    /// The share of particles whose offer came within the tolerance, had no simulation failed and no tie
    /// been lost. Neither of those is a sign that the tolerance is small enough.
    nearness: f64,
}

impl Move<'_> {
    /// Moves each particle once. The prior's verdict comes first, to save simulations.
    pub fn apply(
        &self,
        particles: &mut [Particle],
        seeds: &[Seed],
        rng: &mut Rng,
    ) -> Result<Moved> {
        let mut offers = Vec::new();
        for (index, particle) in particles.iter().enumerate() {
            offers.extend(self.offer(particle, rng).map(|offer| (index, offer)));
        }
        let thetas = offers.iter().map(|(_, offer)| &offer.theta);
        let thetas = Matrix::from_rows(self.problem.prior().dimension(), thetas);
        let moments = self.problem.simulate(&thetas, &seeds[..offers.len()])?;
        let mut count = 0;
        let mut near = 0;
        for (((index, offer), z), &seed) in offers.into_iter().zip(moments.rows()).zip(seeds) {
            let reach = Reach::new(self.metric.distance(z), seed);
            near += usize::from(reach.distance <= self.tolerance.distance);
            if reach <= self.tolerance {
                particles[index] = Particle { reach, ..offer };
                count += 1;
            }
        }
        let success = successes(&moments).max(1) as f64 / moments.len().max(1) as f64;
        Ok(Moved {
            count,
            nearness: near as f64 / (success * particles.len() as f64),
        })
    }

    /// A step from `particle` that the prior accepts. It has yet to be simulated.
    fn offer(&self, particle: &Particle, rng: &mut Rng) -> Option<Particle> {
        let u = self.step.draw(&particle.u, 1.0, rng);
        let (theta, log_prior) = self.problem.coordinates.locate(&u)?;
        accepts(log_prior - particle.log_prior, rng).then_some(Particle {
            theta,
            u,
            log_prior,
            reach: particle.reach,
        })
    }
}

/// Equally weighted particles within `tolerance` of the data, nearest first.
pub(super) struct Population {
    pub particles: Vec<Particle>,
    tolerance: Reach,
    metric: Metric,
    pub steps: usize,
}

/// Each distinct particle with its number of copies. Copies are adjacent.
fn distinct(particles: &[Particle]) -> (Vec<&Particle>, Vec<f64>) {
    let copies = particles.chunk_by(|a, b| a.u == b.u);
    copies.map(|own| (&own[0], own.len() as f64)).unzip()
}

impl Population {
    pub fn mover<'a>(&'a self, problem: &'a Problem<'a>) -> Result<Move<'a>> {
        let us = stack(self.particles.iter().map(|particle| &particle.u));
        let step = step_law(&Gaussian::of(&us), (2.0 / us.width() as f64).min(1.0))?;
        Ok(Move {
            problem,
            metric: &self.metric,
            tolerance: self.tolerance,
            step,
        })
    }

    /// Draws from the prior, at a tolerance that takes in all that worked.
    fn from_prior(problem: &Problem, count: usize, goal: f64) -> Result<Self> {
        let (thetas, moments) = problem.simulate_prior(count)?;
        let metric = Metric::new(problem, &moments)?;
        let lots = problem.stage_seeds(0, count);
        let mut particles = Vec::new();
        for (distance, row) in metric.nearest(&moments, count) {
            let u = problem.coordinates.unbounded(thetas.row(row));
            if let Some((theta, log_prior)) = problem.coordinates.locate(&u) {
                particles.push(Particle {
                    theta,
                    u,
                    log_prior,
                    reach: Reach::new(distance, lots[row]),
                });
            }
        }
        sort(&mut particles);
        let farthest = particles.last();
        let farthest = farthest.ok_or_else(|| failure::of_model("every simulation failed"))?;
        let tolerance = Reach::all_at(farthest.reach.distance.max(goal));
        Ok(Self {
            particles,
            tolerance,
            metric,
            steps: 0,
        })
    }

    pub fn settle_tolerance(&self, problem: &Problem, posterior: &mut Posterior) -> Result<()> {
        let nearest = self.particles[0].reach.distance;
        settle_tolerance(problem, posterior, self.tolerance.distance, nearest)
    }

    /// Whether `particles` are worth this share of the whole population, once copies are allowed for.
    fn is_diverse(&self, particles: &[Particle], share: f64) -> bool {
        effective_size(&distinct(particles).1) >= share * self.particles.len() as f64
    }

    /// Cuts the tolerance and fills up to `count` with copies, unless too few would be left.
    fn tighten(&mut self, count: usize, goal: f64, rng: &mut Rng) {
        let last = (SURVIVAL * (self.particles.len() - 1) as f64) as usize;
        let next = self.particles[last].reach.at_least(goal);
        let alive = self.particles.partition_point(|own| own.reach <= next);
        if self.is_diverse(&self.particles[..alive], DIVERSITY) {
            self.particles = pick(&self.particles, &resample(&vec![1.0; alive], count, rng));
            self.tolerance = next;
        }
    }

    /// Lowers the tolerance until it is the one asked for, `budget` is spent, or under
    /// `least_acceptance` of moves succeed.
    pub fn evolve(
        problem: &Problem,
        usual_count: usize,
        budget: usize,
        least_acceptance: f64,
    ) -> Result<Self> {
        let goal = problem.options.abc.tolerance.unwrap_or(0.0);
        let count = particle_count(problem, usual_count)?;
        let mut rng = problem.sampler_seed().rng();
        let mut population = Self::from_prior(problem, count, goal)?;
        let mut acceptance = 1.0;
        while problem.spent() + count <= budget
            && acceptance >= least_acceptance
            && population.steps < budget
        {
            if population.tolerance.distance <= goal
                && population.is_diverse(&population.particles, 2.0 * DIVERSITY)
            {
                break;
            }
            population.tighten(count, goal, &mut rng);
            population.steps += 1;
            let mut moved = population.particles.clone();
            let seeds = problem.stage_seeds(population.steps, count);
            let mover = population.mover(problem)?;
            let outcome = mover.apply(&mut moved, &seeds, &mut rng)?;
            acceptance = 0.7 * acceptance + 0.3 * outcome.nearness;
            sort(&mut moved);
            population.particles = moved;
            problem.progress("sampling", problem.spent().min(budget - 1), budget);
        }
        problem.progress("sampling", budget, budget);
        Ok(population)
    }
}

/// Nearest first. Copies share their lot, and so come together.
fn sort(particles: &mut [Particle]) {
    particles.sort_by(|a, b| {
        let by_distance = a.reach.distance.total_cmp(&b.reach.distance);
        by_distance.then(a.reach.lot.cmp(&b.reach.lot))
    });
}

pub(in crate::infer) fn sequential_monte_carlo(problem: &Problem) -> Result<Posterior> {
    let population = Population::evolve(problem, 1_000, problem.budget, 0.0)?;
    let (particles, copies) = distinct(&population.particles);
    let mut posterior = Posterior::weighted(stack(particles.iter().map(|own| &own.theta)), copies);
    posterior.note("steps", population.steps);
    population.settle_tolerance(problem, &mut posterior)?;
    require_spread(&mut posterior)?;
    Ok(posterior)
}
