//! A budget of simulations: what the checks take of it, and the rounds that spend the rest.

use std::sync::Arc;

use serde_json::{Value, json};

use super::Job;
use super::estimators::Pair;
use super::identity::{PROBES, frame_fingerprint, rounded};
use super::posterior_nets::gives_posteriors;
use crate::check::LEAST_SUCCESSES;
use crate::check::noise::{REPEAT_SIMULATIONS, TRIAL_SIMULATIONS};
use crate::infer::{Estimator, Journal, PoolBudget, Rounds, Schedule};
use crate::io::journal::JournalFile;
use crate::moments::MomentKind;
use crate::words::flag;
use crate::{Error, Frame, Net, Result};

/// With fewer, too few pairs lie near the posterior to check its fit.
const LEAST: usize = 600;
/// Simulations that find a simulator's shapes and its saved net.
const FIRST_TRIALS: usize = 16;
/// Linear rounds leave the check of the fit this share of the budget, and at most so many simulations.
const FIT_SHARE: f64 = 0.05;
const MOST_FOR_FIT: usize = 400;

impl Job {
    /// The config's budget of simulations, if it is all that `npe` has to go on.
    pub(super) fn npe_budget(&self) -> Option<usize> {
        let settings = &self.settings;
        let has_pairs = self.table.is_some()
            || settings.net.is_some()
            || (settings.nets.iter().flatten()).any(|path| gives_posteriors(path));
        (settings.estimation.abc.simulations).filter(|_| !has_pairs)
    }

    /// The same job with that budget as `msm.surrogate`, if the pair can keep to it in linear rounds.
    pub(super) fn keeping_to_budget(self, pair: &Pair) -> Self {
        let options = &self.settings.estimation;
        let msm = &options.msm;
        let has_own_rounds = msm.refine || msm.robust || msm.zoom == Some(true);
        let is_free = pair.method.has_linear_budget()
            && pair.kind == MomentKind::Neural
            && self.settings.methods.is_none()
            && msm.surrogate.is_none()
            && self.solves().is_none()
            && !has_own_rounds;
        let Some(budget) = options.abc.simulations.filter(|_| is_free) else {
            return self;
        };
        let mut kept = self.clone();
        kept.settings.estimation.msm.surrogate = Some(budget);
        let needed = kept.training_pairs(0)
            + TRIAL_SIMULATIONS
            + self.for_probes(2)
            + self.for_fit(budget)
            + Schedule::least_linear_budget(self.prior.dimension());
        if budget >= needed { kept } else { self }
    }

    /// What it takes to know a user's code again, at so many sample `sizes`.
    fn for_probes(&self, sizes: usize) -> usize {
        FIRST_TRIALS + usize::from(self.is_users_code()) * sizes * (PROBES + REPEAT_SIMULATIONS)
    }

    /// What linear rounds leave of a `budget` for the check of the fit.
    fn for_fit(&self, budget: usize) -> usize {
        let share = (FIT_SHARE * budget as f64) as usize;
        usize::from(self.checks_fit()) * share.clamp(LEAST_SUCCESSES * 5 / 4, MOST_FOR_FIT)
    }

    /// A budget as plans of coverage runs record it, and journals of format 1 may be named by it. It must not change.
    pub(super) fn as_recorded(&self, budget: usize) -> usize {
        let [for_code, for_fit] = [self.is_users_code(), self.checks_fit()].map(usize::from);
        budget.saturating_sub(16 + 352 * for_code + 400 * for_fit)
    }

    /// What the checks leave of `budget` for one net on the whole prior.
    pub(super) fn left_for_training(&self, budget: usize) -> Result<usize> {
        let for_checks = self.for_probes(2) + usize::from(self.is_users_code()) * TRIAL_SIMULATIONS;
        self.require(budget, for_checks + PoolBudget::least(1))?;
        Ok(budget - for_checks)
    }

    /// For a `budget` of which the trial of the simulator has `spent` some. With `observed` statistics the simulations
    /// are saved, and a coverage run has its checkpoints instead.
    pub(super) fn pooled_rounds(
        &self,
        [budget, spent]: [usize; 2],
        frame: &Frame,
        observed: Option<&[f64]>,
    ) -> Result<Rounds> {
        let for_checks = spent + self.for_probes(1);
        let rounds = self.settings.estimation.npe.rounds;
        self.require(budget, for_checks + PoolBudget::least(rounds.unwrap_or(1)))?;
        // Replications must be independent, and so cannot share the probes.
        let probes = match observed.is_some() && *frame == Frame::new(frame.n) {
            true => self.probes_at(frame.n)?.unwrap_or_default(),
            false => Default::default(),
        };
        let simulations = budget - for_checks;
        let schedule = Schedule::PoolBudget(PoolBudget {
            simulations,
            rounds: rounds.unwrap_or(PoolBudget::usual_rounds(simulations + probes.len())),
        });
        let journal = observed.map(|observed| self.journal(budget, frame, observed));
        Ok(Rounds {
            recipe: Some(self.posterior_recipe(std::slice::from_ref(frame))?),
            first_pairs: probes,
            journal: journal.transpose()?,
            ..Rounds::new(schedule, self.effort(0.0))
        })
    }

    /// On the `estimator`'s own moments, for what its net has left of the `budget`.
    pub(super) fn linear_rounds(
        &self,
        estimator: &Estimator,
        [budget, spent]: [usize; 2],
        frame: &Frame,
        observed: Option<&[f64]>,
    ) -> Result<Rounds> {
        let for_checks = self.for_fit(budget);
        let key = json!([
            budget,
            self.checks_fit(),
            self.settings.seed(),
            estimator.kind,
            estimator.subset,
            estimator.options.msm,
            estimator.net().map(Net::fingerprint)
        ]);
        let schedule = Schedule::LinearBudget {
            simulations: budget.saturating_sub(spent + self.for_probes(2) + for_checks),
            for_checks,
        };
        Ok(Rounds {
            memory: self.memory(key, frame, observed)?,
            ..Rounds::new(schedule, self.effort(0.0))
        })
    }

    fn journal(&self, budget: usize, frame: &Frame, observed: &[f64]) -> Result<Arc<dyn Journal>> {
        let fingerprint = self.fingerprint(frame.n)?;
        let path_by = |budget: Value| {
            let recipe = json!([
                budget,
                self.settings.estimation.npe.rounds,
                self.settings.seed(),
                self.description().batch,
                fingerprint,
                frame_fingerprint(frame),
                rounded(observed),
            ]);
            self.sample_slot(&recipe, "simulations").path(frame.n)
        };
        let path = match path_by(json!(self.as_recorded(budget)))? {
            older if older.exists() => older,
            _ => path_by(json!([budget]))?,
        };
        let journal = JournalFile::open(&path, fingerprint.is_some() || self.is_built_in())?;
        if journal.is_passing() && journal.simulations() > 0 {
            self.monitor.notice("this simulator's results cannot be repeated, so an edit to it would not be seen; if there was one, delete the saved simulations");
        }
        self.monitor.notice(match journal.simulations() {
            0 => format!("saving simulations in {}", path.display()),
            done => format!("resuming: {done} simulations are in {}", path.display()),
        });
        Ok(Arc::new(journal))
    }

    fn require(&self, budget: usize, needed: usize) -> Result<()> {
        let least = needed.max(usize::from(self.checks_fit()) * LEAST);
        if budget >= least {
            return Ok(());
        }
        Err(Error::input(
            format!("{budget} simulations are too few"),
            format!(
                "allow at least {least}; or if the time goes to solving the model, use {}",
                flag("solves")
            ),
        ))
    }
}
