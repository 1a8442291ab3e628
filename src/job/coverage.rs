//! Coverage runs.

use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, PoisonError};

use neural_moments_models::Purpose;
use rayon::prelude::*;
use serde_json::json;

use super::Job;
use super::identity::{frame_fingerprint, table_fingerprint};
use super::output::publish;
use super::rerun::selected_names;
use crate::check::Depth;
use crate::infer::{Ability, Estimator, Method};
use crate::io::checkpoint::Checkpoint;
use crate::io::files::{self, fingerprint};
use crate::io::folder::{Draft, Folder};
use crate::io::results::{self, Kind};
use crate::io::store;
use crate::option::Choice;
use crate::simulate::{Shard, TableModel};
use crate::study::{FORMAT, Inputs, Label, Plan, Replication, Study};
use crate::words::blank;
use crate::{Coverage, Error, Frame, Net, Result, Table, words};

/// What the shards of a coverage run must share, so that no machine makes its own.
#[derive(Default)]
pub struct Prepared {
    /// For the config's `nets`.
    pub nets: Vec<Net>,
    /// For its `selected`, unless methods select from several sets.
    pub selected: Option<Vec<String>>,
    /// For its `msm.surrogate`: what training has left of the budget.
    pub surrogate: Option<usize>,
    /// For its `simulation_seconds`, where that was timed.
    pub simulation_seconds: Option<f64>,
}

impl Job {
    /// Estimates many simulated samples, and reports how often the intervals hold the truth.
    ///
    /// Each finished replication is saved in `folder`, so the same call resumes an interrupted run; the
    /// result and its report go there too. Without a folder, a private one is used and removed at the end.
    ///
    /// ```
    /// # use neural_moments::{Config, Job, Monitor};
    /// let config = Config::for_model("normal")?.set("coverage.reps", 4)?;
    /// let job = Job::from_config(&config, &Monitor::default())?;
    /// let folder = tempfile::tempdir().unwrap();
    /// println!("{}", job.coverage(Some(folder.path()))?);
    /// assert!(folder.path().join("report.html").exists());
    /// # Ok::<(), neural_moments::Error>(())
    /// ```
    pub fn coverage(&self, folder: Option<&Path>) -> Result<Coverage> {
        if !self.can_simulate() {
            return Err(TableModel::refusal("a coverage run", "name a model"));
        }
        let Some(folder) = folder else {
            if self.settings.shard.is_some() {
                return Err(Error::input(
                    "a shard needs a folder, from which to merge it",
                    format!("add {}", blank("out", "DIR")),
                ));
            }
            return self.parallel(|| self.coverage_in_private());
        };
        let folder = &results::claim(folder, Kind::Coverage)?;
        let begun = Checkpoint::open(folder.path()).ok();
        let first = begun.as_ref().map(|begun| &begun.plan.methods[0]);
        let former = self.under_former_default().filter(|former| {
            first.is_some_and(|first| first.statistic_set == former.description().statistic_set)
        });
        let mut job = former.unwrap_or_else(|| self.clone());
        // A run that was begun before defaults were corrected goes on as it began.
        let uncorrected = job.default_pair().method;
        if job.solves().is_none()
            && first.is_some_and(|first| first.method == uncorrected.to_string())
        {
            job.settings.method = Some(uncorrected);
        }
        job.keeps_first_net = begun.is_some_and(|Checkpoint { plan, .. }| {
            let may_skip = |label: &Label| {
                Method::named(&label.method)
                    .is_ok_and(|own| own.can(Ability::Zoom) && !own.can(Ability::Correct))
            };
            let mut methods = plan.methods.iter().enumerate();
            methods
                .any(|(i, label)| may_skip(label) && plan.settings["inputs"][i]["net"].is_string())
        });
        self.parallel(|| job.coverage_in(folder))
    }

    fn coverage_in(&self, folder: &Folder) -> Result<Coverage> {
        let study = self.study()?;
        let checkpoint = Checkpoint::begin(folder.path(), self.plan(&study)?)?;
        let replications = self.replicate_all(&study, &checkpoint)?;
        let only = study
            .estimators
            .first()
            .filter(|_| self.settings.methods.is_none());
        let inputs = Inputs {
            net: only.and_then(|estimator| estimator.net.clone()),
            rerun: self.rerun(only, false),
            ..Inputs::default()
        };
        let coverage = Coverage::new(&checkpoint.plan, &replications)?;
        finish(folder, coverage, |draft| {
            results::write_inputs(draft, &inputs)
        })
    }

    fn coverage_in_private(&self) -> Result<Coverage> {
        let study = self.study()?;
        let plan = self.plan(&study)?;
        let name = fingerprint(
            json!([crate::study::RELEASE, plan])
                .to_string()
                .into_bytes(),
        );
        let folder = store::runs_folder()?.join(name);
        // The same run may be going on elsewhere, and this one then keeps apart from it.
        let folder = Folder::lock(&folder).or_else(|_| {
            Folder::lock(&folder.with_extension(format!(
                "{}-{:?}",
                std::process::id(),
                std::thread::current().id()
            )))
        })?;
        let checkpoint = Checkpoint::begin(folder.path(), plan)?;
        let replications = self.replicate_all(&study, &checkpoint)?;
        // A folder left behind would only be resumed and removed next time.
        let path = folder.path().to_owned();
        drop(folder);
        drop(std::fs::remove_dir_all(path));
        Coverage::new(&checkpoint.plan, &replications)
    }

    pub(crate) fn prepare_shards(&self) -> Result<Prepared> {
        let estimators = self.parallel(|| self.estimators(&self.frame()?))?;
        let mut prepared = Prepared::default();
        for net in estimators.iter().filter_map(Estimator::net) {
            if !prepared.nets.contains(net) {
                prepared.nets.push(net.clone());
            }
        }
        let mut selections: Vec<Vec<String>> =
            estimators.iter().filter_map(selected_names).collect();
        selections.dedup();
        prepared.selected = selections.pop().filter(|_| selections.is_empty());
        prepared.surrogate = estimators
            .iter()
            .filter_map(|each| each.options.msm.surrogate)
            .min();
        let rounds = estimators.iter().filter_map(|each| each.rounds.as_ref());
        let seconds = rounds.map(|rounds| rounds.effort.seconds).reduce(f64::max);
        prepared.simulation_seconds = seconds.filter(|_| self.is_users_code());
        Ok(prepared)
    }

    fn estimators(&self, frame: &Frame) -> Result<Vec<Estimator>> {
        let pairs = match &self.settings.methods {
            Some(entries) => self.parse_pairs(entries)?,
            None => vec![self.settled_at(&self.default_pair(), frame)?],
        };
        pairs
            .iter()
            .map(|pair| {
                self.variant(pair)?
                    .estimator(pair, std::slice::from_ref(frame), None)
                    .map(|estimator| Estimator {
                        is_replicated: true,
                        ..estimator
                    })
            })
            .collect()
    }

    fn study(&self) -> Result<Study> {
        self.refuse_targets("a coverage run")?;
        let frame = self.frame()?;
        let options = self.settings.coverage.clone();
        let theta = (!options.from_prior).then(|| self.theta()).transpose()?;
        self.require_known_masses()?;
        let mut estimators = self.estimators(&frame)?;
        if options.share_table {
            self.share_tables(&mut estimators, &frame)?;
        }
        Ok(Study {
            estimators,
            theta,
            frame,
            seed: self.settings.seed(),
            depth: self.depth(Depth::Fit),
            options,
        })
    }

    fn require_known_masses(&self) -> Result<()> {
        // Fixed parameters too, so that one config serves whichever of them are free.
        let parameters = self
            .prior
            .parameters()
            .iter()
            .map(|parameter| parameter.name.clone());
        let names: Vec<String> = parameters.chain(self.derived_names()).collect();
        match self
            .settings
            .coverage
            .mass
            .keys()
            .find(|name| !names.contains(name))
        {
            Some(name) => Err(Error::input(
                format!("coverage.mass names `{name}`, which the model does not have"),
                words::suggest(name, names.iter().map(String::as_str)),
            )),
            None => Ok(()),
        }
    }

    /// Gives a table to each estimator that can read one. Those of one size and set share it.
    fn share_tables(&self, estimators: &mut [Estimator], frame: &Frame) -> Result<()> {
        let mut made: Vec<((usize, String), Arc<Table>)> = Vec::new();
        for estimator in estimators {
            let can_read = estimator.method.searches_table() && estimator.kind.are_of_statistics();
            if !can_read || estimator.table.is_some() {
                continue;
            }
            let size = estimator.method.simulations(&estimator.options);
            let key = (size, estimator.model.description().statistic_set.clone());
            if made.iter().all(|(other, _)| *other != key) {
                let job = self.with_model(estimator.model.clone());
                let table =
                    job.simulate_table(frame, size, Purpose::ReferenceTable, Shard::default())?;
                made.push((key.clone(), Arc::new(table)));
            }
            estimator.table = made
                .iter()
                .find(|(other, _)| *other == key)
                .map(|(_, table)| table.clone());
        }
        Ok(())
    }

    pub(super) fn derived_names(&self) -> Vec<String> {
        self.description()
            .derived
            .iter()
            .map(|derived| derived.name().into())
            .collect()
    }

    fn plan(&self, study: &Study) -> Result<Plan> {
        let inputs = study.estimators.iter().map(|estimator| {
            json!({
                "net": estimator.net().map(Net::fingerprint),
                "statistics": estimator.subset,
                "table": estimator.table.as_deref().map(table_fingerprint),
            })
        });
        let mut settings = json!({
            "simulator": self.short_fingerprint()?,
            "simulator_over_the_prior": self.fingerprint(study.frame.n)?,
            "simulator_at_the_design": self.design_fingerprint(study.theta.as_deref(), &study.frame)?,
            "prior": self.prior.parameters(),
            "covariates": frame_fingerprint(&study.frame),
            "inputs": inputs.collect::<Vec<_>>(),
            "check_fit": self.checks_fit(),
            "mass": study.options.mass.iter().collect::<Vec<_>>(),
        });
        let mut options = study.estimators[0].options.clone();
        options.msm.surrogate = options.msm.surrogate.map(|own| self.as_recorded(own));
        for (name, table) in json!(options).as_object().into_iter().flatten() {
            settings[name] = table.clone();
        }
        Ok(Plan {
            format: FORMAT,
            model: self.description().name.clone(),
            n: study.frame.n,
            seed: study.seed,
            reps: study.options.reps,
            shard: self.settings.shard.unwrap_or_default(),
            theta: study.theta.clone(),
            parameters: self.prior.names(),
            derived: self.derived_names(),
            methods: study.estimators.iter().map(Label::of).collect(),
            settings,
        })
    }

    /// One worker per thread takes replications in order, so few are in progress and at risk at any time.
    fn replicate_all(&self, study: &Study, checkpoint: &Checkpoint) -> Result<Vec<Replication>> {
        let mut done = Vec::new();
        let mut pending = Vec::new();
        for index in checkpoint.plan.indices() {
            match checkpoint.load(index) {
                Some(replication) => done.push(replication),
                None => pending.push(index),
            }
        }
        let total = done.len() + pending.len();
        if !done.is_empty() {
            self.monitor.notice(format!(
                "resuming: {} of {total} replications are done",
                done.len()
            ));
        }
        let done = Mutex::new(done);
        let next = AtomicUsize::new(0);
        let has_failed = AtomicBool::new(false);
        let silent = self.monitor.silent();
        let workers = (0..rayon::current_num_threads())
            .into_par_iter()
            .with_max_len(1);
        workers.try_for_each(|_| {
            while !has_failed.load(Ordering::Relaxed)
                && let Some(&index) = pending.get(next.fetch_add(1, Ordering::Relaxed))
            {
                let replication = study
                    .replicate(index, &silent)
                    .and_then(|replication| checkpoint.save(&replication).map(|()| replication))
                    .inspect_err(|_| has_failed.store(true, Ordering::Relaxed))?;
                let mut done = done.lock().unwrap_or_else(PoisonError::into_inner);
                done.push(replication);
                self.monitor.progress("replicating", done.len(), total);
            }
            Ok::<_, Error>(())
        })?;
        let mut done = done.into_inner().unwrap_or_else(PoisonError::into_inner);
        done.sort_by_key(|replication| replication.index);
        Ok(done)
    }
}

fn finish(
    folder: &Folder,
    coverage: Coverage,
    write_inputs: impl FnOnce(&Draft) -> Result<()>,
) -> Result<Coverage> {
    publish(folder, &coverage, |draft| {
        write_inputs(draft)?;
        files::write_json(&draft.new.join(results::RESULT), &coverage)
    })?;
    Ok(coverage)
}

impl Coverage {
    /// Joins the folders of a run's shards into the result of an unsplit run, saved in `out` if that is given.
    pub fn merge(shards: &[PathBuf], out: Option<&Path>) -> Result<Self> {
        let (plan, replications) = Checkpoint::gather(shards)?;
        let coverage = Self::new(&plan, &replications)?;
        let Some(out) = out else { return Ok(coverage) };
        let folder = results::claim(out, Kind::Coverage)?;
        let checkpoint = Checkpoint::begin(out, plan)?;
        replications
            .iter()
            .try_for_each(|replication| checkpoint.save(replication))?;
        finish(&folder, coverage, |draft| {
            results::copy_inputs(&shards[0], draft)
        })
    }
}
