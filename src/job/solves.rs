//! Whether an estimate has a budget of solves, and the rounds that spend one.

use std::sync::Arc;

use serde_json::json;

use super::Job;
use super::identity::{frame_fingerprint, rounded};
use crate::infer::{Journal, Rounds, Schedule, SolveBudget, Targets};
use crate::io::journal::JournalFile;
use crate::{Error, Frame, Result};

/// By default: the solves for each parameter, and the fewest in all.
const SOLVES_EACH: usize = 30;
const USUAL_SOLVES: usize = 300;
/// The samples from each solution. With half as many as statistics, their noise moves an estimate by about 0.15 sd.
const SAMPLES: [usize; 2] = [16, 96];
/// The same for a population, where they only show how noisy it is. A program may have to solve for each, and is asked for one.
const POPULATIONS: usize = 8;

impl Job {
    /// The config's budget, or the usual one for a model with a solver unless the config asks for another estimator.
    pub(super) fn solves(&self) -> Option<usize> {
        let settings = &self.settings;
        let msm = &settings.estimation.msm;
        let is_open = settings.method.is_none()
            && settings.methods.is_none()
            && settings.moments.is_none()
            && settings.estimation.abc.simulations.is_none()
            && settings.net.is_none()
            && self.table.is_none()
            && msm.surrogate.is_none()
            && !(msm.refine || msm.robust);
        let usual = USUAL_SOLVES.max(SOLVES_EACH * self.prior.dimension());
        (msm.solves).or((self.description().has_solver && is_open).then_some(usual))
    }

    /// With `observed` values the solves are saved, and a coverage run has its checkpoints instead.
    pub(super) fn solve_rounds(
        &self,
        solves: usize,
        frame: &Frame,
        observed: Option<&[f64]>,
        targets: Option<&Targets>,
    ) -> Result<Rounds> {
        let k = self.prior.dimension();
        if solves < SolveBudget::least(k) {
            return Err(Error::input(
                format!("{solves} solves are too few for {k} parameters"),
                format!(
                    "allow at least {}, and better {}",
                    SolveBudget::least(k),
                    SOLVES_EACH * k
                ),
            ));
        }
        let description = self.description();
        let usual = match targets {
            Some(_) if description.has_solver && self.settings.program.is_none() => POPULATIONS,
            Some(_) => 1,
            None => (description.statistics.len() / 2).clamp(SAMPLES[0], SAMPLES[1]),
        };
        let samples = self.settings.estimation.msm.samples.unwrap_or(usual);
        let budget = SolveBudget { solves, samples };
        let journal = observed.map(|observed| self.solve_journal(budget, frame, observed, targets));
        Ok(Rounds {
            journal: journal.transpose()?,
            targets: targets.cloned(),
            ..Rounds::new(Schedule::SolveBudget(budget), self.effort(0.0))
        })
    }

    /// Its name leaves out the budget, so that a larger one finds it. It also leaves out the fingerprint of the
    /// user's code, which would cost solves: the rounds repeat one to find an edit.
    fn solve_journal(
        &self,
        budget: SolveBudget,
        frame: &Frame,
        observed: &[f64],
        targets: Option<&Targets>,
    ) -> Result<Arc<dyn Journal>> {
        let noise = targets.map(|own| {
            let weights = own.weights.as_ref().map(|own| rounded(own.as_slice()));
            json!([
                rounded(own.covariance.as_slice()),
                weights,
                self.settings.estimation.smd.weight
            ])
        });
        let text = (!self.is_users_code()).then(|| self.short_fingerprint());
        let recipe = json!([
            budget.samples,
            self.settings.seed(),
            text.transpose()?,
            frame_fingerprint(frame),
            rounded(observed),
            noise,
        ]);
        let path = self.sample_slot(&recipe, "solves").path(frame.n)?;
        let journal = JournalFile::open(&path, true)?;
        self.monitor
            .notice(match journal.simulations() / budget.samples {
                0 => format!(
                    "making {} solves, which are saved in {}",
                    budget.solves,
                    path.display()
                ),
                done => format!("resuming: {done} solves are in {}", path.display()),
            });
        Ok(Arc::new(journal))
    }
}
