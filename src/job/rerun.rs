//! The config that repeats a run from its own folder.

use neural_moments_models::Identity;

use super::Job;
use crate::Frame;
use crate::infer::{Estimator, Rounds, Schedule, Targets};
use crate::io::{Settings, results};
use crate::moments::MomentKind;
use crate::study::Rerun;

impl Job {
    /// A model in the caller's code has none.
    pub(super) fn rerun(&self, estimator: Option<&Estimator>, has_data: bool) -> Option<Rerun> {
        let model = match self.model.identity() {
            Identity::Text {
                written, extension, ..
            } => Some((format!("{}.{extension}", self.description().name), written)),
            _ if self.is_configured => None,
            _ => return None,
        };
        let mut settings = self.settings.clone();
        if let Some((file, _)) = &model {
            settings.model = Some(file.clone());
        }
        settings.seed = Some(settings.seed());
        settings.threads = None;
        settings.seconds = None;
        make_paths_absolute(&mut settings);
        if self.is_built_in() {
            settings.statistics = Some(self.description().statistic_set.clone());
        }
        if has_data {
            settings.data = Some(results::DATA.into());
            settings.reading = settings.reading.for_saved_sample(self.keeps_missing());
        }
        if let Some(estimator) = estimator {
            self.pin(estimator, &mut settings);
        }
        let config = toml::to_string(&settings).ok()?;
        Some(Rerun {
            config,
            model,
            files: Vec::new(),
        })
    }

    /// The same from moments, whether they came from files, from memory or from a bootstrap.
    pub(super) fn rerun_on_targets(
        &self,
        estimator: &Estimator,
        targets: &Targets,
        frame: &Frame,
    ) -> Option<Rerun> {
        // Covariates and holes come from the data, which must then be resampled again.
        if self.settings.resampling.scheme().is_some() && *frame != Frame::new(frame.n) {
            return self.rerun(Some(estimator), true);
        }
        let mut job = self.clone();
        job.settings.n = Some(frame.n);
        job.settings.data = None;
        job.settings.resampling = Default::default();
        job.settings.reading = Default::default();
        let mut rerun = job.rerun(Some(estimator), false)?;
        let mut config: toml::Table = rerun.config.parse().ok()?;
        for (key, name, text) in results::target_files(targets) {
            config.insert(key.into(), name.into());
            rerun.files.push((name.into(), text));
        }
        rerun.config = toml::to_string(&config).ok()?;
        Some(rerun)
    }

    /// Names the estimator's method, net and selection, so that a rerun makes no choice again.
    fn pin(&self, estimator: &Estimator, settings: &mut Settings) {
        settings.method = Some(estimator.method);
        settings.moments = Some(estimator.kind);
        if estimator.net.is_some() {
            settings.net = Some(results::NET.into());
            settings.nets = None;
        }
        if let Some(selected) = selected_names(estimator) {
            settings.selection = None;
            settings.selected = Some(selected);
        }
        if let Some(rounds) = estimator.rounds.as_ref().filter(|_| self.is_users_code()) {
            settings.simulation_seconds = Some(rounds.effort.seconds);
        }
        // Rounds that took the place of a first net must do so again.
        let is_hurried =
            |rounds: &Rounds| rounds.schedule == Schedule::AsNeeded && !rounds.effort.is_dear();
        settings.estimation.msm.refine |= self.deadline.is_some()
            && estimator.net.is_none()
            && estimator.rounds.as_ref().is_some_and(is_hurried);
        settings.estimation.msm.solves = estimator.options.msm.solves;
        // What training has left of it, since the run is given the net.
        settings.estimation.msm.surrogate = estimator.options.msm.surrogate;
    }
}

pub(super) fn selected_names(estimator: &Estimator) -> Option<Vec<String>> {
    let is_selected = estimator.kind == MomentKind::Selected && estimator.method.uses_moments();
    let indices = estimator.subset.as_ref().filter(|_| is_selected)?;
    let names = &estimator.model.description().statistics;
    Some(indices.iter().map(|&j| names[j].clone()).collect())
}

fn make_paths_absolute(settings: &mut Settings) {
    let Settings {
        data,
        table,
        net,
        nets,
        selection,
        weights,
        ..
    } = settings;
    let paths = [data, table, net, selection, weights].into_iter().flatten();
    for path in paths.chain(nets.iter_mut().flatten()) {
        if let Ok(absolute) = std::path::absolute(&path) {
            *path = absolute;
        }
    }
}
