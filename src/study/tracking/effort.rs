//! How many values of θ, paths and particles are drawn.

use neural_moments_models::{Purpose, Sampling};
use rayon::prelude::*;

use super::Tracking;
use crate::numeric::mean;
use crate::{Matrix, Result, Warning, limits};

/// The values that are held at once, unless the fewest paths need more.
const VALUES_HELD: usize = 16_000_000;
const LEAST_PARTICLES: usize = 32;
const MOST_PARTICLES: usize = 1 << 17;
/// The values of θ at which a filter is run twice, to measure its noise, and the particles that it starts with.
const PILOTS: usize = 12;
const PILOT_PARTICLES: usize = 256;
/// The variance of a unit's log-likelihood that is aimed at: so much for each row, within these bounds. A path's bias
/// comes from the noise of the rows near it, so a long series can bear more.
const NOISE_PER_ROW: f64 = 0.001;
const NOISE: (f64, f64) = (0.03, 1.0);
/// Noise that is this many times the aim raises a warning.
const TOLERATED: f64 = 4.0;

/// How much work is done.
pub(crate) struct Care {
    least_thetas: usize,
    pub(super) state_paths: usize,
    pub(super) forecast_paths: usize,
    /// The seconds on one core that may go on more θ than the least, and that may go on particles.
    spare_seconds: f64,
    patience: f64,
}

impl Care {
    pub const FULL: Self = Self {
        least_thetas: 400,
        state_paths: 4_000,
        forecast_paths: 100_000,
        spare_seconds: 0.5,
        patience: 200.0,
    };
    /// Enough for a picture.
    pub const SKETCH: Self = Self {
        least_thetas: 100,
        state_paths: 800,
        forecast_paths: 4_000,
        spare_seconds: 0.05,
        patience: 0.5,
    };
}

impl Tracking<'_> {
    /// Whether smoothing would raise `few-particles`.
    pub fn is_noisy(&self) -> bool {
        self.particles(2.0 * self.care.least_thetas as f64)
            .1
            .is_some()
    }

    /// The values of θ and what is drawn at each, for about the `wanted` paths of so many `cells`.
    pub(super) fn plan(
        &self,
        cells: usize,
        wanted: usize,
        passes: f64,
    ) -> Result<(Matrix, Sampling, Vec<Warning>)> {
        let least = self.care.least_thetas;
        limits::CELLS.check(cells.saturating_mul(least))?;
        let paths = (VALUES_HELD / cells).clamp(least, wanted);
        let (particles, warning) = self.particles(passes * least as f64);
        let seconds = passes
            * self.tracker.cost(Sampling {
                paths: 1,
                particles,
            });
        let thetas = ((self.care.spare_seconds / seconds) as usize).clamp(least, paths);
        let paths = paths / thetas;
        let sampling = Sampling {
            paths,
            particles: particles.max(paths),
        };
        Ok((self.thetas(thetas), sampling, Vec::from_iter(warning)))
    }

    /// As many as bring the filter's noise to its aim, if so many `passes` then fit the time.
    fn particles(&self, passes: f64) -> (usize, Option<Warning>) {
        let units = self.tracker.units().len() as f64;
        let aim = (NOISE_PER_ROW * self.sample.len() as f64 / units).clamp(NOISE.0, NOISE.1);
        let fits = |&particles: &usize| {
            passes
                * self.tracker.cost(Sampling {
                    paths: 1,
                    particles,
                })
                <= self.care.patience
        };
        let doubled = std::iter::successors(Some(LEAST_PARTICLES), |own| Some(2 * own));
        let most = (doubled
            .take_while(|own| *own <= MOST_PARTICLES && fits(own))
            .last())
        .unwrap_or(LEAST_PARTICLES);
        let mut particles = PILOT_PARTICLES.min(most);
        loop {
            let excess = self.noise(particles) / units / aim;
            // The variance falls as one over the particles.
            if excess <= 1.5 {
                let enough = (particles as f64 * excess) as usize;
                return (enough.clamp(LEAST_PARTICLES, most), None);
            }
            if particles == most {
                return (most, (excess > TOLERATED).then(|| few_particles(most)));
            }
            particles = ((particles as f64 * excess.min(16.0)) as usize).min(most);
        }
    }

    /// The variance of the filter's log-likelihood, which is infinite if any run dies out.
    fn noise(&self, particles: usize) -> f64 {
        let thetas = self.thetas(PILOTS);
        let halved_square = |i: usize| {
            let [first, second] = [2 * i, 2 * i + 1].map(|run| {
                let seed = self.seed.child(Purpose::Stage, run);
                (self.tracker.log_likelihood(thetas.row(i), particles, seed)).unwrap_or(0.0)
            });
            (0.5 * (first - second).powi(2)).min(f64::INFINITY)
        };
        mean(
            &(0..PILOTS)
                .into_par_iter()
                .map(halved_square)
                .collect::<Vec<_>>(),
        )
    }
}

fn few_particles(count: usize) -> Warning {
    Warning::new(
        "few-particles",
        format!(
            "The filter is still noisy with {count} particles, and more would take too long. The bands may lean towards what the model expects, away from the data."
        ),
    )
}
