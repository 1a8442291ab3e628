//! What a method is given: a simulator, moments, and their observed value.

use std::borrow::Cow;
use std::sync::Arc;
use std::time::Instant;

use neural_moments_models::Purpose;
use rand::RngExt;
use rayon::prelude::*;

use super::abc::Metric;
use super::coordinates::Coordinates;
use super::law::Noise;
use super::sampler::{Proposal, Sampler, Target};
use super::{Options, SamplerOptions};
use crate::moments::{Moments, Stabilised};
use crate::numeric::{Gaussian, difference, finite_rows, indices_where, is_finite, stack, stepped};
use crate::simulate::{Simulator, shock_seeds};
use crate::{Matrix, Parameter, Prior, Result, Rng, Seed, Table, limits};

/// Points in a starting cloud.
pub(super) const CLOUD: usize = 128;
/// One lane of simulations, and the stage of their shocks.
const TRIALS: usize = 16;
const TRIAL_STAGE: usize = 5;

#[derive(Clone)]
pub(super) struct Problem<'a> {
    pub simulator: Simulator,
    pub moments: Arc<dyn Moments>,
    pub sample: Option<&'a Matrix>,
    /// The data's W.
    pub statistics: &'a [f64],
    /// Ẑ.
    pub observed: Vec<f64>,
    pub coordinates: Coordinates,
    /// Pairs to use instead of simulating from the prior.
    pub table: Option<&'a Table>,
    pub options: &'a Options,
    pub seed: Seed,
    /// The simulations that an ABC method may make.
    pub budget: usize,
    /// Simulations that went into the moments, and so are outside the method's budget.
    pub spent_before: usize,
    /// Whether each parameter is to be matched on its own moment.
    pub is_marginal: bool,
    /// Whether the moments' law at each θ includes their skewness and tails.
    pub fits_shapes: bool,
    /// The [`cloud`](Self::cloud), if a search has already found one.
    pub start: Option<Matrix>,
    /// V, if it is given and not estimated at each θ.
    pub noise: Option<Arc<Noise>>,
    /// When the best estimate so far is wanted.
    pub deadline: Option<Instant>,
}

impl Problem<'_> {
    pub fn prior(&self) -> &Prior {
        &self.simulator.prior
    }

    /// The same problem on other moments of the observed `statistics`.
    pub fn with_moments(self, moments: Arc<dyn Moments>, statistics: &[f64]) -> Self {
        Self {
            observed: moments.apply_one(statistics),
            moments,
            ..self
        }
    }

    /// The same problem, with the simulations so far left out of the method's budget.
    pub fn starting_now(&self) -> Self {
        Self {
            spent_before: self.simulator.spent(),
            ..self.clone()
        }
    }

    /// The same problem, on which work is cancelled at the deadline. It is for work that has an answer to fall back on.
    pub fn until_deadline(&self) -> Self {
        let mut timed = self.clone();
        timed.simulator.monitor = self.simulator.monitor.until(self.deadline);
        timed
    }

    /// The same problem on a scale where the moments are nearer to normal, if they have one. Wherever V is
    /// estimated, what that leaves of their skewness and heavy tails is estimated with it.
    pub fn stabilised(&self, estimates_v: bool) -> Self {
        // Under a fixed V, the flat end of a link would let the criterion run far out on the vague side.
        let is_wanted = self.options.msm.stabilise.unwrap_or(estimates_v);
        if self.moments.links().is_empty() || !is_wanted {
            return self.clone();
        }
        let moments = Stabilised(self.moments.clone());
        let mut observed = self.observed.clone();
        moments.link(&mut observed);
        Self {
            moments: Arc::new(moments),
            observed,
            fits_shapes: estimates_v,
            ..self.clone()
        }
    }

    /// The same problem, with moments that are taken to be normal.
    pub fn unshaped(&self) -> Self {
        Self {
            fits_shapes: false,
            ..self.clone()
        }
    }

    /// The simulations that the method itself has made.
    pub fn spent(&self) -> usize {
        self.simulator.spent() - self.spent_before
    }

    /// The seed of the method's own random choices.
    pub fn sampler_seed(&self) -> Seed {
        self.seed.child(Purpose::Sampler, 0)
    }

    pub fn sampler<'b>(
        &'b self,
        target: &'b dyn Target,
        coordinates: &'b Coordinates,
        options: &'b SamplerOptions,
    ) -> Sampler<'b> {
        let monitor = &self.simulator.monitor;
        Sampler::new(target, coordinates, options, self.sampler_seed(), monitor)
    }

    pub fn progress(&self, task: &str, done: usize, total: usize) {
        self.simulator.monitor.progress(task, done, total);
    }

    /// The shocks of one stage of a method. Stage 0 is taken by [`cloud`](Self::cloud).
    pub fn stage_seeds(&self, stage: usize, count: usize) -> Vec<Seed> {
        self.further_seeds(stage, count, 0)
    }

    /// The `count` shocks of a stage that follow `round` such sets.
    pub fn further_seeds(&self, stage: usize, count: usize, round: usize) -> Vec<Seed> {
        let stream = self.seed.child(Purpose::Stage, stage);
        shock_seeds(stream, round * count..(round + 1) * count)
    }

    /// Z at each θ.
    pub fn simulate(&self, thetas: &Matrix, seeds: &[Seed]) -> Result<Matrix> {
        let moments = |statistics| self.moments.apply(&statistics);
        (self.simulator).simulate_as(thetas, seeds, self.observed.len(), moments)
    }

    /// The same on the shocks of one stage.
    pub fn simulate_stage(&self, thetas: &Matrix, stage: usize) -> Result<Matrix> {
        self.simulate(thetas, &self.stage_seeds(stage, thetas.len()))
    }

    /// Z at one θ, for each seed.
    pub fn repeat(&self, theta: &[f64], seeds: &[Seed]) -> Result<Matrix> {
        self.simulate(&stack(seeds.iter().map(|_| theta)), seeds)
    }

    /// The shocks of the few simulations that show whether a θ is possible.
    pub fn trial_seeds(&self) -> Vec<Seed> {
        self.stage_seeds(TRIAL_STAGE, TRIALS)
    }

    /// For each θ, whether any of a few simulations works.
    pub fn works_at(&self, thetas: &Matrix) -> Result<Vec<bool>> {
        let mut works = vec![false; thetas.len()];
        for seed in self.trial_seeds() {
            let open = indices_where(works.len(), |i| !works[i]);
            let seeds = Vec::from_iter(open.iter().map(|&i| seed.child(Purpose::Retry, i)));
            let thetas = thetas.select_rows(open.clone());
            let statistics = self.simulator.simulate(&thetas, &seeds)?;
            for (i, row) in open.into_iter().zip(statistics.rows()) {
                works[i] = is_finite(row);
            }
        }
        Ok(works)
    }

    /// Up to `count` values of θ from a law on the unbounded coordinates, less those that the prior rules out.
    pub fn draw_from(&self, law: &Proposal, count: usize, seed: Seed) -> Matrix {
        let mut rng = seed.rng();
        let draws = (0..20 * count).filter_map(|_| self.coordinates.locate(&law.draw(&mut rng)));
        Matrix::from_rows(law.dimension(), draws.map(|(theta, _)| theta).take(count))
    }

    /// One heavy-tailed law on the unbounded coordinates, `scale` times as wide as `thetas`.
    pub fn around(&self, thetas: &Matrix, scale: f64) -> Result<Proposal> {
        Proposal::over(&self.coordinates.unbounded_rows(thetas), scale)
    }

    /// The same problem with a seed of its own and a new count of simulations. What is found with it is part of the
    /// estimator, as a net is, and so is the same under every seed.
    pub fn aside(&self, index: usize) -> Self {
        Self {
            simulator: self.simulator.anew(),
            seed: Seed::new(0).child(Purpose::Training, index),
            spent_before: 0,
            ..self.clone()
        }
    }

    /// `count` new draws of θ from the prior with their Z, less those that failed.
    pub fn simulate_prior(&self, count: usize) -> Result<(Matrix, Matrix)> {
        limits::CELLS.check(count * self.observed.len())?;
        let stream = self.seed.child(Purpose::ReferenceTable, 0);
        let mut thetas = self.simulator.draw_prior(stream, 0..count)?;
        let mut moments = self.simulate(&thetas, &shock_seeds(stream, 0..count))?;
        self.simulator.drop_failed(&mut thetas, &mut moments)?;
        Ok((thetas, moments))
    }

    /// (θ, Z) from the saved table, or else from the method's budget of simulations.
    pub fn reference(&self) -> Result<(Cow<'_, Matrix>, Matrix)> {
        const ROWS: usize = 1_024;
        let Some(table) = self.table else {
            let (thetas, moments) = self.simulate_prior(self.budget)?;
            return Ok((Cow::Owned(thetas), moments));
        };
        let p = table.statistics.width();
        let width = self.observed.len();
        let mut moments = Matrix::zeros(table.thetas.len(), width);
        let blocks = moments
            .values_mut()
            .par_chunks_mut(ROWS * width)
            .zip(table.statistics.values().par_chunks(ROWS * p));
        blocks.for_each(|(out, rows)| {
            out.copy_from_slice(self.moments.apply(&Matrix::new(rows.to_vec(), p)).values())
        });
        Ok((Cow::Borrowed(&table.thetas), moments))
    }

    /// The moments' own estimate of θ, moved inside the prior, if they are an estimate.
    pub fn guess(&self) -> Result<Option<Vec<f64>>> {
        let guess = || self.pull_inside(&self.observed, &mut self.sampler_seed().rng());
        self.moments.estimates_theta().then(guess).transpose()
    }

    /// A value beyond the prior's edge goes to a random place just inside it, so that a cloud does not flatten there.
    fn pull_inside(&self, estimate: &[f64], rng: &mut Rng) -> Result<Vec<f64>> {
        let within = |(Parameter { marginal, .. }, &x): (&Parameter, &f64)| {
            let margin = rng.random_range(0.002..0.02);
            match marginal.span() {
                (lower, upper) if x > lower && x < upper => x,
                (lower, _) => marginal.quantile(if x <= lower { margin } else { 1.0 - margin }),
            }
        };
        let theta: Vec<f64> = self.prior().free().zip(estimate).map(within).collect();
        if self.prior().contains(&theta) {
            return Ok(theta);
        }
        let anchor = self.prior().draw(rng)?;
        let way = difference(&anchor, &theta);
        let mut points = (-8..0).map(|power| stepped(&theta, 2f64.powi(power), &way));
        let inside = points.find(|point| self.prior().contains(point));
        Ok(inside.unwrap_or(anchor))
    }

    /// Values of θ spread roughly as the posterior is, the most promising first.
    ///
    /// They are the guess and its parametric bootstrap, or else the nearest of some draws from the prior.
    pub fn cloud(&self) -> Result<Matrix> {
        if let Some(start) = &self.start {
            return Ok(start.clone());
        }
        if let Some(guess) = self.guess()? {
            let simulated = self.repeat(&guess, &self.stage_seeds(0, CLOUD))?;
            let estimates = finite_rows(&simulated);
            if estimates.len() > CLOUD / 2 {
                let centre = Gaussian::of(&estimates).mean;
                let mut rng = self.seed.child(Purpose::Sampler, 1).rng();
                let mut cloud = stack([&guess]);
                for estimate in estimates.rows() {
                    let shifted = difference(&stepped(&guess, 1.0, estimate), &centre);
                    cloud.push(&self.pull_inside(&shifted, &mut rng)?);
                }
                return Ok(cloud);
            }
        }
        let (thetas, moments) = self.simulate_prior(32 * CLOUD)?;
        Ok(thetas.select_rows(Metric::new(self, &moments)?.nearest_rows(&moments, CLOUD)))
    }
}
