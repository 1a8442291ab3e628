//! A reference posterior that weighs every mode: sequential Monte Carlo from the prior (Del Moral et al. 2006).

use neural_moments::rand::RngExt;
use neural_moments::{Prior, Result, Rng, Seed};
use rayon::prelude::*;

const PARTICLES: usize = 10_000;
const MOVES: usize = 20;
/// Each rise in the likelihood's power leaves this share of the particles effective.
const KEPT: f64 = 0.7;

#[derive(Clone)]
struct Particle {
    theta: Vec<f64>,
    log_likelihood: f64,
}

pub fn draws(
    prior: &Prior,
    log_likelihood: impl Fn(&[f64]) -> f64 + Sync,
    rng: &mut Rng,
) -> Result<Vec<Vec<f64>>> {
    let at = |theta: Vec<f64>| Particle {
        // NaN becomes the least number.
        log_likelihood: log_likelihood(&theta).max(f64::MIN),
        theta,
    };
    let particles = (0..PARTICLES).map(|_| prior.draw(rng).map(at));
    let mut particles = particles.collect::<Result<Vec<_>, _>>()?;
    let mut power = 0.0;
    while power < 1.0 {
        let mut rise = 1.0 - power;
        while effective_share(&weights(&particles, rise)) < KEPT {
            rise *= 0.8;
        }
        power += rise;
        let starts = resample(&particles, &weights(&particles, rise), rng);
        let seeds: Vec<u64> = starts.iter().map(|_| rng.random()).collect();
        let height = |at: &Particle| prior.log_density(&at.theta) + power * at.log_likelihood;
        let moved = starts.par_iter().zip(seeds).map(|(start, seed)| {
            let mut rng = Seed::new(seed).rng();
            let mut particle = start.clone();
            for _ in 0..MOVES {
                let theta = step(&particle.theta, &starts, &mut rng);
                if prior.log_density(&theta).is_finite() {
                    let offer = at(theta);
                    if rng.random::<f64>().ln() < height(&offer) - height(&particle) {
                        particle = offer;
                    }
                }
            }
            particle
        });
        particles = moved.collect();
    }
    Ok(particles.into_iter().map(|at| at.theta).collect())
}

fn weights(particles: &[Particle], rise: f64) -> Vec<f64> {
    let logs = || particles.iter().map(|at| at.log_likelihood);
    let top = logs().fold(f64::MIN, f64::max);
    logs().map(|log| (rise * (log - top)).exp()).collect()
}

/// Among the particles that have any weight.
fn effective_share(weights: &[f64]) -> f64 {
    let squares: f64 = weights.iter().map(|w| w * w).sum();
    let count = weights.iter().filter(|&&w| w > 0.0).count();
    weights.iter().sum::<f64>().powi(2) / squares / count as f64
}

fn resample(particles: &[Particle], weights: &[f64], rng: &mut Rng) -> Vec<Particle> {
    let stride = weights.iter().sum::<f64>() / particles.len() as f64;
    let mut owed = rng.random::<f64>();
    let mut chosen = Vec::new();
    for (particle, weight) in particles.iter().zip(weights) {
        owed += weight / stride;
        chosen.extend(std::iter::repeat_n(particle.clone(), owed as usize));
        owed = owed.fract();
    }
    chosen
}

/// Moves some parameters by any share of the gap between two particles, since the modes differ in their scales.
fn step(theta: &[f64], particles: &[Particle], rng: &mut Rng) -> Vec<f64> {
    let [a, b] = [(); 2].map(|()| &particles[rng.random_range(0..particles.len())].theta);
    let share = 10f64.powf(rng.random_range(-1.5..0.0));
    (0..theta.len())
        .map(|j| theta[j] + share * f64::from(rng.random_bool(0.4)) * (a[j] - b[j]))
        .collect()
}
