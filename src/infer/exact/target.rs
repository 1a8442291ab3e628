//! Prior × likelihood on the unbounded coordinates, with the effort that an estimate of it gets and the time that takes.

use std::time::Instant;

use neural_moments_models::{Likelihood, Purpose};
use rayon::prelude::*;

use super::Aims;
use crate::infer::coordinates::Coordinates;
use crate::infer::sampler::{Evaluation, Point, stage_size};
use crate::numeric::{average, effective_size, normalise_logs, stack};
use crate::simulate::Simulator;
use crate::words::setting;
use crate::{Error, Matrix, Result, Rng, Seed, words};

/// The seconds that a model's own function is taken to need. A clock would make results differ from run to run.
const SUPPLIED_COST: f64 = 2e-3;
/// The sampler's own seconds for each θ.
const OVERHEAD: f64 = 3e-6;
/// About the evaluations that a bridge takes for each of its points, and that an effective draw takes.
const EVALUATIONS_PER_POINT: f64 = 30.0;
const EVALUATIONS_PER_DRAW: f64 = 3.0;
/// The most points that a bridge gains by, and the most effective draws that are made unasked.
const AMPLE_POINTS: f64 = 2_000.0;
const AMPLE_DRAWS: f64 = 4_000.0;
/// The variance of a log likelihood's estimate is brought under this. The best is about one (Tran et al., §4), but
/// trials understate it.
const MOST_NOISE: f64 = 0.7;
/// The noise is measured at so many θ, by so many estimates at each.
const NOISE_TRIALS: (usize, usize) = (4, 16);

pub(super) struct Target<'a> {
    likelihood: &'a dyn Likelihood,
    pub simulator: &'a Simulator,
    pub aims: &'a Aims,
    pub coordinates: Coordinates,
    /// What makes the prior integrate to one, and its standard error.
    pub log_constant: (f64, f64),
    pub effort: usize,
    pub evaluations: usize,
    seed: Seed,
    /// The seconds on one core so far, and the most that may be spent.
    spent: f64,
    allowed: f64,
    /// The seconds that a model's own function last took, for each unit of effort.
    measured: f64,
}

impl<'a> Target<'a> {
    pub fn new(
        likelihood: &'a dyn Likelihood,
        simulator: &'a Simulator,
        aims: &'a Aims,
        allowed: f64,
        seed: Seed,
    ) -> Self {
        Self {
            likelihood,
            simulator,
            aims,
            coordinates: match likelihood.implies_constraint() {
                true => Coordinates::new(&simulator.prior.without_constraint()),
                false => Coordinates::new(&simulator.prior),
            },
            log_constant: simulator
                .prior
                .log_constant(&mut seed.child(Purpose::Parameters, 0).rng()),
            effort: 1,
            evaluations: 0,
            seed,
            spent: 0.0,
            allowed,
            measured: 0.0,
        }
    }

    pub fn progress(&self, task: &str, percent: f64) {
        self.simulator.monitor.progress(task, percent as usize, 100);
    }

    pub fn is_estimated(&self) -> bool {
        self.likelihood.kind().is_estimated()
    }

    /// How many evaluations the spare time pays for.
    pub fn spare(&self) -> f64 {
        let cost = self.likelihood.cost(self.effort);
        self.aims.spare_seconds / (OVERHEAD + cost.unwrap_or(SUPPLIED_COST * self.effort as f64))
    }

    fn least_population(&self) -> usize {
        stage_size(self.simulator.prior.dimension())
    }

    pub fn population(&self) -> usize {
        let affordable = (self.spare() / EVALUATIONS_PER_POINT).min(AMPLE_POINTS) as usize;
        affordable
            .max(self.least_population())
            .next_multiple_of(2 * self.likelihood.batch())
    }

    /// Whether a bridge that may not be needed takes only a few seconds.
    pub fn is_cheap(&self) -> bool {
        4.0 * self.spare() >= EVALUATIONS_PER_POINT * self.least_population() as f64
    }

    /// The effective draws to aim for.
    pub fn goal(&self) -> f64 {
        (2.0 * self.spare()).min(AMPLE_DRAWS).max(self.aims.ess)
    }

    fn seconds(&self, evaluations: f64) -> f64 {
        let cost = self.likelihood.cost(self.effort);
        evaluations * (OVERHEAD + cost.unwrap_or(self.measured * self.effort as f64))
    }

    /// Whether there is time, and budget, for so many more evaluations.
    pub fn affords(&self, evaluations: usize) -> bool {
        self.spent + self.seconds(evaluations as f64) <= self.allowed
            && evaluations <= self.left_in_budget()
    }

    pub fn left_in_budget(&self) -> usize {
        (self.aims.budget).map_or(usize::MAX, |budget| budget.saturating_sub(self.evaluations))
    }

    /// Whether too little time is left for even the final draws.
    pub fn is_spent(&self) -> bool {
        self.spent + self.seconds(EVALUATIONS_PER_DRAW * self.aims.ess) > self.allowed
    }

    /// Refuses at once a likelihood that is too slow for even a short bridge.
    pub fn require_time_to_start(&mut self, rng: &mut Rng) -> Result<()> {
        if self.likelihood.cost(1).is_none() {
            // The first call may have to compile the function.
            for _ in 0..2 {
                let theta = self.simulator.prior.draw(rng)?;
                self.evaluate(vec![self.coordinates.unbounded(&theta)])?;
            }
        }
        let bridge = EVALUATIONS_PER_POINT / 3.0 * self.least_population() as f64;
        if self.seconds(bridge + EVALUATIONS_PER_DRAW * self.aims.ess) > self.allowed {
            return Err(self.too_slow());
        }
        Ok(())
    }

    pub fn require_time(&self) -> Result<()> {
        if self.is_spent() {
            Err(self.too_slow())
        } else {
            Ok(())
        }
    }

    fn too_slow(&self) -> Error {
        let particles = self.likelihood.particles(self.effort);
        Error::failed(
            format!(
                "the likelihood{} takes about {} s at each θ, and the thousands that are needed would take far too long",
                particles.map_or(String::new(), |count| format!(
                    " needs {count} particles or more, which"
                )),
                words::significant(self.seconds(1.0), 2),
            ),
            format!(
                "use {}, which needs no likelihood",
                setting("method", "synthetic")
            ),
        )
    }

    /// The log prior density of `u`, and θ with every parameter. `None` outside the prior.
    fn locate(&self, u: &[f64]) -> Option<(f64, Vec<f64>)> {
        let (theta, log_prior) = self.coordinates.locate(u)?;
        Some((
            log_prior + self.log_constant.0,
            self.simulator.prior.complete(&theta),
        ))
    }

    /// Each point's criterion is its log likelihood.
    pub fn evaluate(&mut self, us: Vec<Vec<f64>>) -> Result<Vec<Point>> {
        let located = Vec::from_par_iter(us.par_iter().with_min_len(256).map(|u| self.locate(u)));
        let thetas = Vec::from_iter(located.iter().flatten().map(|(_, theta)| theta));
        let stream = self.seed.child(Purpose::Stage, self.evaluations);
        let batches = thetas.par_chunks(self.likelihood.batch()).with_max_len(1);
        let timed = batches.enumerate().map(|(index, batch)| {
            self.simulator.monitor.check()?;
            let start = Instant::now();
            let seed = stream.child(Purpose::Shocks, index);
            let logs = self.likelihood.logs(&stack(batch), self.effort, seed)?;
            Ok((logs, start.elapsed().as_secs_f64()))
        });
        let (logs, seconds): (Vec<Vec<f64>>, Vec<f64>) = timed.collect::<Result<_>>()?;
        self.measured = seconds.iter().sum::<f64>() / (thetas.len().max(1) * self.effort) as f64;
        self.spent += self.seconds(thetas.len() as f64);
        self.evaluations += us.len();

        let mut logs = logs.into_iter().flatten();
        let point = |(u, located): (Vec<f64>, Option<(f64, Vec<f64>)>)| {
            let found = located.and_then(|(log_prior, _)| Some((log_prior, logs.next()?)));
            let (log_prior, log_criterion) = found.unwrap_or((0.0, f64::NEG_INFINITY));
            Point::new(u, &Evaluation::new(log_criterion, 0.0), log_prior)
        };
        Ok(us.into_iter().zip(located).map(point).collect())
    }

    /// Raises the effort until the likelihood to this `power` is precise enough at the best of `points`.
    pub fn sharpen(&mut self, points: &[Point], power: f64) -> Result<()> {
        let mut best = Vec::from_iter(points);
        best.sort_by(|a, b| b.log_target.total_cmp(&a.log_target));
        best.dedup_by(|a, b| a.u == b.u);
        best.truncate(NOISE_TRIALS.0);
        while self.is_estimated() {
            let repeated = (best.iter()).flat_map(|point| vec![point.u.clone(); NOISE_TRIALS.1]);
            let estimates = self.evaluate(repeated.collect())?;
            let each = estimates.chunks(NOISE_TRIALS.1);
            let excess = average(each.map(|own| noise(own, power))) / MOST_NOISE;
            if excess <= 1.0 {
                break;
            }
            self.effort = (self.effort as f64 * excess.clamp(1.5, 4.0)).ceil() as usize;
            self.require_time()?;
        }
        Ok(())
    }

    /// The error of a search in which the likelihood was zero nearly everywhere, as it was at these points.
    pub fn dead_end(&self, us: &[Vec<f64>]) -> Error {
        let thetas = us.iter().filter_map(|u| Some(self.locate(u)?.1));
        let width = self.simulator.prior.parameters().len();
        let thetas = Matrix::from_rows(width, thetas.take(NOISE_TRIALS.1));
        let row = self.likelihood.dead_end(&thetas, self.effort, self.seed);
        let row = row.map_or(String::new(), |row| format!(", by {row}"));
        Error::failed(
            format!("the likelihood is zero at nearly every θ tried{row}"),
            "check the data there, their units and the prior; or allow for measurement error",
        )
    }
}

/// The share of effective draws that noise in these estimates of one likelihood would cost, as minus its log. For a
/// normal log that is its variance, and unlike a variance it can count estimates of zero.
fn noise(estimates: &[Point], power: f64) -> f64 {
    let logs = Vec::from_iter(estimates.iter().map(|point| power * point.log_criterion));
    let effective = if logs.iter().any(|log| log.is_finite()) {
        effective_size(&normalise_logs(&logs))
    } else {
        1.0
    };
    (logs.len() as f64 / effective).ln()
}
