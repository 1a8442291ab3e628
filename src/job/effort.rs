//! What a simulation costs, whether a first net is worth training, and how long an estimate will take.

use std::time::Instant;

use neural_moments_models::Purpose;
use serde_json::json;

use super::Job;
use crate::check::Workload;
use crate::infer::{Ability, Effort, Estimator, Schedule, correction};
use crate::io::files;
use crate::moments::MomentKind;
use crate::simulate::shock_seeds;
use crate::words::blank;
use crate::{Frame, Result, Seed, words};

/// What the last linear round aims to take on one core, and the most statistics that it holds.
const LINEAR_SECONDS: f64 = 30.0;
const LINEAR_CELLS: usize = 40_000_000;
/// About what one row adds to the time of one automatic statistic.
const SECONDS_PER_TERM: f64 = 1.3e-10;
/// The user's code is timed in calls of growing size, until one takes this many seconds.
const LONG_CALL: f64 = 0.2;
/// A clock would make results differ from run to run. So a time counts only from this one, and by its power of ten.
const LEAST_TIMED: f64 = 1e-3;
/// About the seconds on one core that a net's descent takes.
const DESCENT_SECONDS: f64 = 10.0;
/// About the simulations of the checks, and the evaluations of a likelihood.
const CHECK_SIMULATIONS: usize = 1_400;
const EVALUATIONS: f64 = 10_000.0;
/// A shorter job gets no forecast.
const LONG_JOB: f64 = 15.0;

impl Job {
    /// For simulations of so many `seconds`.
    pub(super) fn effort(&self, seconds: f64) -> Effort {
        let (k, p) = (self.prior.dimension(), self.description().statistics.len());
        let limit = self.settings.train.pairs.unwrap_or(usize::MAX).max(3_000);
        let net = (30_000 + 3_000 * k).min(limit);
        // A regression on p statistics moves the estimate by about √(p / pairs) sds.
        let least = (12 * p).max(2_048);
        let most_pairs = (LINEAR_CELLS / p.max(1)).max(least);
        let ample = (120 * p).max(16_384).min(most_pairs);
        let linear = ((LINEAR_SECONDS / seconds) as usize).clamp(least, ample);
        let draft = (linear / 12).max(least / 3).max(1_024);
        Effort {
            seconds,
            parameters: k,
            net_pairs: [net * 2 / 5, net, (2 * net).min(limit)],
            linear_pairs: [draft, linear].map(|pairs| pairs.min(limit)),
            most_pairs,
        }
    }

    /// The seconds on one core that a simulation takes: those that the effort follows, and the best guess.
    pub(super) fn simulation_seconds(&self, frame: &Frame) -> Result<[f64; 2]> {
        if let Some(given) = self.settings.simulation_seconds {
            return Ok([given; 2]);
        }
        let description = self.description();
        let terms =
            usize::from(description.is_automatic()) * description.statistics.len() * frame.n;
        let counted = self.model.cost(frame) + SECONDS_PER_TERM * terms as f64;
        let timed = if self.is_users_code() {
            self.timed_once(frame)?
        } else {
            0.0
        };
        let coarse = if timed < LEAST_TIMED {
            0.0
        } else {
            10f64.powf(timed.log10().floor())
        };
        Ok([counted.max(coarse), counted.max(timed)])
    }

    /// A time near a power of ten may fall on either side. So one that counts is cached, and later calls agree.
    fn timed_once(&self, frame: &Frame) -> Result<f64> {
        let simulator = self.fingerprint(frame.n)?;
        let path = self
            .sample_slot(&json!(simulator), "seconds")
            .path(frame.n)
            .ok();
        let path = path.filter(|_| simulator.is_some());
        if let Some(known) = path
            .as_ref()
            .and_then(|path| files::read_json(path, "a time").ok())
        {
            return Ok(known);
        }
        let seconds = self.time_simulation(frame)?;
        if let Some(path) = path.filter(|_| seconds > 0.2 * LEAST_TIMED) {
            // Without a cache it is timed again.
            drop(files::write_json(&path, &seconds));
        }
        Ok(seconds)
    }

    /// The least over the calls, since the first may have to start or compile something.
    fn time_simulation(&self, frame: &Frame) -> Result<f64> {
        let simulator = self.simulator(frame);
        let stream = Seed::new(0).child(Purpose::Check, 0);
        let mut least = f64::MAX;
        for count in [1, 4, 32, 256].map(|count| self.description().batch.min(count)) {
            let thetas = simulator.draw_prior(stream, 0..count)?;
            let start = Instant::now();
            simulator.batch(&thetas, &shock_seeds(stream, 0..count))?;
            let seconds = start.elapsed().as_secs_f64();
            least = least.min(seconds / count as f64);
            if count > 1 && (seconds > LONG_CALL || least < 0.1 * LEAST_TIMED) {
                break;
            }
        }
        Ok(least)
    }

    /// Whether rounds from the prior take the place of a first net that would have to be trained.
    pub(super) fn skips_training(
        &self,
        estimator: &Estimator,
        effort: &Effort,
        frame: &Frame,
    ) -> bool {
        let seconds = effort.seconds * self.training_pairs(frame.n) as f64 + DESCENT_SECONDS;
        let is_over_limit = self
            .deadline
            .and(self.settings.seconds)
            .is_some_and(|limit| seconds > limit);
        let is_too_slow = effort.is_dear() || (is_over_limit && !self.has_cached_net(frame));
        let is_wanted = self.keeps_first_net || self.table.is_some() || self.has_own_training();
        is_too_slow
            && !is_wanted
            && !estimator.method.can(Ability::Correct)
            && self.zoom_schedule(estimator) == Some(Schedule::AsNeeded)
    }

    /// What the `estimator` will do if its first net serves. It has no net yet, but one may be `at_hand`.
    pub(super) fn workload(
        &self,
        estimator: &Estimator,
        effort: &Effort,
        frame: &Frame,
        at_hand: bool,
    ) -> Workload {
        let Estimator {
            method,
            options,
            kind,
            ..
        } = estimator;
        let cells = frame.n * self.description().columns.len();
        let pairs = self.training_pairs(frame.n);
        // About what the emulator takes: 256 samples at each of 100 + 30 k values of θ.
        let criterion = 256 * (100 + 30 * effort.parameters);
        let budget = options
            .msm
            .surrogate
            .or(self.npe_budget().filter(|_| method.needs_posterior_net()));
        // The trial that the forecast rests on solves for every sample, and a solve is most of that time.
        if let Some(solves) = options.msm.solves {
            return Workload {
                method: method.to_string(),
                training: 0,
                simulations: solves,
                likelihood_seconds: 0.0,
            };
        }
        let (training, simulations) = match budget {
            Some(budget) => (0, budget),
            None if !method.uses_moments() => (0, 0),
            None if method.can(Ability::Correct) => (
                self.for_proposal(frame).training_pairs(frame.n),
                correction::affordable(correction::SIMULATIONS, cells),
            ),
            None if !at_hand
                && self.skips_training(estimator, effort, frame)
                && effort.is_dear() =>
            {
                let [draft, last] = effort.linear_pairs;
                (0, 4 * draft + last)
            }
            None if method.needs_posterior_net() => (pairs, 0),
            None if method.takes_budget() => (pairs, method.simulations(options)),
            None => (pairs, criterion),
        };
        let likelihood = (method.can(Ability::Correct) || !method.uses_moments())
            .then(|| self.likelihood_at(frame));
        let evaluation = likelihood.and_then(|found| found.ok()??.cost(1));
        Workload {
            method: method.to_string(),
            training: if at_hand || *kind != MomentKind::Neural {
                0
            } else {
                training
            },
            simulations: simulations + CHECK_SIMULATIONS,
            likelihood_seconds: EVALUATIONS * evaluation.unwrap_or(0.0)
                / rayon::current_num_threads() as f64,
        }
    }

    /// Says how long a long job will take, if each simulation takes so many `seconds` on one core.
    pub(super) fn announce(&self, workload: &Workload, seconds: f64) {
        let each = seconds / rayon::current_num_threads() as f64;
        let total = workload.training_seconds(each) + workload.estimate_seconds(each);
        if total > LONG_JOB {
            self.monitor.notice(format!(
                "forecast: at least {}; Ctrl-C or {} ends with the best estimate so far",
                words::duration(total),
                blank("seconds", "N")
            ));
        }
    }
}
