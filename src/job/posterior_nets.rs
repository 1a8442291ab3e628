//! The net of `npe`. Unlike a net of moments, it is right only for the prior and the samples it was trained on.

use std::path::Path;
use std::sync::Arc;

use serde_json::json;

use super::Job;
use super::identity::frame_fingerprint;
use super::training::{Output, middle};
use crate::infer::{Journal, Rounds, Schedule};
use crate::io::files;
use crate::io::journal::JournalFile;
use crate::moments::posterior::Scope;
use crate::{Error, Frame, Net, Result};

/// The fewest simulations that a net is trained on.
const LEAST_FOR_ROUNDS: usize = 250;
/// By default a round has at least this many simulations, and there are at most this many rounds.
const LEAST_ROUND: usize = 800;
const MOST_ROUNDS: usize = 6;

pub(super) fn gives_posteriors(path: &Path) -> bool {
    Net::load(path).is_ok_and(|net| net.posterior.is_some())
}

/// What `scope` is, if it leaves out any of these samples.
fn beyond(scope: &Scope, frames: &[Frame]) -> Option<String> {
    let [least, most] = scope.sizes;
    if let Some(Frame { n, .. }) = frames
        .iter()
        .find(|frame| !(least..=most).contains(&frame.n))
    {
        let sizes = if least == most {
            format!("= {least}")
        } else {
            format!("from {least} to {most}")
        };
        return Some(format!("n {sizes}, not {n}"));
    }
    let is_foreign = |frame| !scope.designs.contains(&frame_fingerprint(frame));
    frames
        .iter()
        .any(is_foreign)
        .then(|| "other covariates or missing values".into())
}

impl Job {
    /// The config's net, else the one that `train` saved, else a cached or new one.
    pub(super) fn choose_posterior_net(&self, frames: &[Frame]) -> Result<Net> {
        if let Some(net) = self.given_posterior_net(frames)? {
            return Ok(net);
        }
        let n = middle(frames).n;
        if let Some(path) = self
            .posterior_slot()?
            .find(n)
            .filter(|_| self.table.is_none())
        {
            let net = Net::load(&path)?;
            if self.unsuitability(&net, frames)?.is_none() {
                self.monitor
                    .notice(format!("using the saved net {}", path.display()));
                return Ok(net);
            }
        }
        let scope = self.posterior_recipe(frames)?.scope;
        if let Some(difference) = beyond(&scope, frames) {
            return Err(Error::input(
                format!(
                    "the table was made for {difference}, which would make the intervals wrong"
                ),
                "generate it with --data FILE",
            ));
        }
        let recipe = vec![
            json!(self.settings.train),
            json!(self.training_pairs(n)),
            json!(scope),
        ];
        self.cached(recipe, n, |job| job.train_for(frames, Output::Posterior))
    }

    /// The first of `nets` that is a net of posteriors for these statistics, or else `net`.
    fn given_posterior_net(&self, frames: &[Frame]) -> Result<Option<Net>> {
        let mut given = self.settings.net.as_ref();
        for path in self.settings.nets.iter().flatten().rev() {
            let net = Net::load(path)?;
            if net.posterior.is_some()
                && net.info.origin.statistic_set == self.description().statistic_set
            {
                given = Some(path);
            }
        }
        let Some(path) = given else { return Ok(None) };
        let net = Net::load(path)?;
        if let Some(difference) = self.unsuitability(&net, frames)? {
            return Err(files::in_file(path)(Error::input(
                format!("`npe` cannot use this net, which was trained for {difference}"),
                "leave out --net, or make one with `snm train --method npe --data FILE`",
            )));
        }
        self.monitor
            .notice(format!("using the net {}", path.display()));
        Ok(Some(net))
    }

    /// What `net` was trained for, if its posterior would be wrong for any of these samples.
    fn unsuitability(&self, net: &Net, frames: &[Frame]) -> Result<Option<String>> {
        let origin = &net.info.origin;
        let Some(head) = &net.posterior else {
            return Ok(Some("moments, not posteriors".into()));
        };
        let other_prior = origin.prior_where(&self.prior, |there, here| there != here);
        let found = self
            .foreign_difference(net)
            .or(other_prior)
            .or_else(|| beyond(&head.scope, frames));
        if found.is_none() && self.has_changed_since(origin)? {
            return Ok(Some("another version of this simulator".into()));
        }
        Ok(found)
    }

    /// The config's budget of simulations, if it is all that `npe` has to go on.
    pub(super) fn npe_budget(&self) -> Option<usize> {
        let has_pairs = self.table.is_some()
            || self.settings.net.is_some()
            || self
                .settings
                .nets
                .iter()
                .flatten()
                .any(|path| gives_posteriors(path));
        self.settings
            .estimation
            .abc
            .simulations
            .filter(|_| !has_pairs)
    }

    /// What the checks leave of `budget`.
    pub(super) fn left_for_training(&self, budget: usize) -> Result<usize> {
        let reserved = self.reserved();
        let rounds = self.settings.estimation.npe.rounds.unwrap_or(1);
        let least = reserved + rounds * LEAST_FOR_ROUNDS;
        if budget < least {
            return Err(Error::input(
                format!(
                    "{budget} simulations are too few: {reserved} go to checks of the simulator and the fit, and each round of training needs {LEAST_FOR_ROUNDS}"
                ),
                format!("allow at least {least}"),
            ));
        }
        Ok(budget - reserved)
    }

    /// With `observed` statistics the simulations are saved, and a coverage run has its checkpoints instead.
    pub(super) fn rounds(
        &self,
        budget: usize,
        frame: &Frame,
        observed: Option<&[f64]>,
    ) -> Result<Rounds> {
        let budget = self.left_for_training(budget)?;
        let usual = (budget / LEAST_ROUND).clamp(1, MOST_ROUNDS);
        let schedule = Schedule::NetBudget {
            simulations: budget,
            rounds: self.settings.estimation.npe.rounds.unwrap_or(usual),
        };
        let journal = observed.map(|observed| self.journal(budget, frame, observed));
        Ok(Rounds {
            recipe: Some(self.posterior_recipe(std::slice::from_ref(frame))?),
            journal: journal.transpose()?,
            ..Rounds::new(schedule, self.effort(0.0))
        })
    }

    fn journal(&self, budget: usize, frame: &Frame, observed: &[f64]) -> Result<Arc<dyn Journal>> {
        let fingerprint = self.fingerprint(frame.n)?;
        let recipe = json!([
            budget,
            self.settings.estimation.npe.rounds,
            self.settings.seed(),
            self.description().batch,
            fingerprint,
            frame_fingerprint(frame),
            observed
                .iter()
                .map(|x| format!("{x:.5e}"))
                .collect::<Vec<_>>(),
        ]);
        let path = self.sample_slot(&recipe, "simulations").path(frame.n)?;
        let journal = JournalFile::open(&path, fingerprint.is_some() || self.is_built_in())?;
        if journal.is_passing() && journal.simulations() > 0 {
            self.monitor.notice("this simulator's results cannot be repeated, so an edit to it would not be seen; if there was one, delete the saved simulations");
        }
        self.monitor.notice(match journal.simulations() {
            0 => format!("saving simulations in {}", path.display()),
            done => format!(
                "resuming: {done} of {budget} simulations are in {}",
                path.display()
            ),
        });
        Ok(Arc::new(journal))
    }
}
