//! Comparisons and coverage runs.

use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, PoisonError};

use neural_moments_models::Purpose;
use rayon::prelude::*;
use serde_json::json;

use super::estimators::Pair;
use super::nets::{covariate_fingerprint, table_fingerprint};
use super::{Job, Source};
use crate::infer::{Estimator, MomentSource};
use crate::io::checkpoint::Checkpoint;
use crate::io::files::{self, fingerprint};
use crate::io::results::{self, Kind};
use crate::io::store;
use crate::simulate::{Shard, TableModel};
use crate::study::{self, FORMAT, Inputs, Label, Plan, Replication, Study};
use crate::{Comparison, Coverage, Data, Error, Result, Table, report, words};

/// Those that do not suit a model are left out.
const USUAL_COMPARISON: [&str; 7] = [
    "cue:neural",
    "two-step:neural",
    "synthetic:neural",
    "sbil:neural",
    "sbil:selected",
    "rejection:score",
    "exact",
];

impl Job {
    /// The config's `methods`, or the usual ones, on one sample. A method that fails keeps its row, with the cause.
    pub fn compare(&self, data: &Data) -> Result<Comparison> {
        let entries = self
            .settings
            .methods
            .clone()
            .unwrap_or_else(|| USUAL_COMPARISON.map(String::from).into());
        let pairs: Vec<Pair> = entries
            .iter()
            .map(|entry| self.parse_pair(entry))
            .collect::<Result<_>>()?;
        let labels = pairs
            .iter()
            .map(|pair| self.label(pair))
            .collect::<Result<_>>()?;
        self.observe(data)?;
        let run = |index: usize| self.estimate_with(&pairs[index], data);
        let mut comparison = self.parallel(|| {
            study::compare(labels, self.settings.methods.is_none(), &self.monitor, run)
        })?;
        comparison.inputs.config = self.resolved_config(None, true);
        Ok(comparison)
    }

    /// Estimates many simulated samples, and reports how often the intervals hold the truth.
    ///
    /// Each finished replication is saved in `folder`, so the same call resumes an interrupted run; the result and
    /// its report go there too. Without a folder, a private one is used and removed at the end.
    pub fn coverage(&self, folder: Option<&Path>) -> Result<Coverage> {
        if self.source == Source::TableAlone {
            return Err(TableModel::refusal("a coverage run"));
        }
        if self.settings.shard.is_some() && folder.is_none() {
            return Err(Error::input(
                "a shard needs a folder, from which to merge it",
                "add --out DIR",
            ));
        }
        folder.map_or(Ok(()), |folder| {
            results::require_writable(folder, Kind::Coverage)
        })?;
        self.parallel(|| {
            let study = self.study()?;
            let plan = self.plan(&study)?;
            let private = || {
                Ok(store::home()?
                    .join("runs")
                    .join(fingerprint(json!(plan).to_string().into_bytes())))
            };
            let place = folder.map_or_else(private, |folder| Ok::<_, Error>(folder.to_owned()))?;
            let checkpoint = Checkpoint::begin(&place, plan)?;
            let coverage = self
                .replicate_all(&study, &checkpoint)
                .map(|replications| Coverage::new(&checkpoint.plan, &replications))?;
            match folder {
                Some(folder) => {
                    let only = study
                        .estimators
                        .first()
                        .filter(|_| self.settings.methods.is_none());
                    let net = only.and_then(Estimator::net).cloned().map(Arc::new);
                    results::write_inputs(
                        folder,
                        &Inputs {
                            data: None,
                            net,
                            config: self.resolved_config(only, false),
                        },
                    )?;
                    coverage.and_then(|coverage| finish(folder, coverage))
                }
                None => {
                    // A folder left behind would only be resumed and removed next time.
                    drop(std::fs::remove_dir_all(&place));
                    coverage
                }
            }
        })
    }

    /// The net that [`estimate`](Self::estimate) or [`coverage`](Self::coverage) would use at the config's sample size.
    pub fn net(&self) -> Result<crate::Net> {
        let frame = self.frame()?;
        self.parallel(|| self.choose_net(&frame))
            .map(|(net, ..)| Arc::unwrap_or_clone(net))
    }

    fn study(&self) -> Result<Study> {
        let (frame, options) = (self.frame()?, self.settings.coverage.clone());
        let theta = (!options.from_prior).then(|| self.theta()).transpose()?;
        // Fixed parameters too, so that one config serves whichever of them are free.
        let parameters = self
            .prior
            .parameters()
            .iter()
            .map(|parameter| parameter.name.clone());
        let names: Vec<String> = parameters.chain(self.derived_names()).collect();
        if let Some(name) = options.mass.keys().find(|name| !names.contains(name)) {
            return Err(Error::input(
                format!("coverage.mass names `{name}`, which the model does not have"),
                words::suggest(name, names.iter().map(String::as_str)),
            ));
        }
        let parse =
            |entries: &Vec<String>| entries.iter().map(|entry| self.parse_pair(entry)).collect();
        let pairs: Vec<Pair> = self
            .settings
            .methods
            .as_ref()
            .map_or_else(|| Ok(vec![self.default_pair()]), parse)?;
        let mut estimators: Vec<Estimator> = Vec::new();
        for pair in &pairs {
            let job = self.variant(pair)?;
            let mut estimator = job.estimator(pair, &frame, None)?;
            if options.share_table
                && pair.method.reads_table()
                && estimator.table.is_none()
                && !matches!(estimator.source, MomentSource::Auxiliary(_))
            {
                let size = estimator.options.abc.budget(pair.method);
                let serves = |table: &Arc<Table>| {
                    table.pairs == size
                        && table
                            .origin
                            .as_ref()
                            .is_some_and(|o| o.statistic_set == job.description().statistic_set)
                };
                let earlier = estimators
                    .iter()
                    .filter_map(|earlier| earlier.table.clone())
                    .find(serves);
                estimator.table = Some(earlier.map_or_else(
                    || {
                        job.simulate_table(&frame, size, Purpose::ReferenceTable, Shard::default())
                            .map(Arc::new)
                    },
                    Ok,
                )?);
            }
            estimators.push(estimator);
        }
        Ok(Study {
            estimators,
            theta,
            frame,
            seed: self.settings.seed(),
            check_fit: self.checks_fit(),
            options,
        })
    }

    fn derived_names(&self) -> Vec<String> {
        self.description()
            .derived
            .iter()
            .map(|derived| derived.name().into())
            .collect()
    }

    fn plan(&self, study: &Study) -> Result<Plan> {
        let inputs = |estimator: &Estimator| {
            let selected = if let MomentSource::Subset(indices) = &estimator.source {
                Some(indices)
            } else {
                None
            };
            json!({"net": estimator.net().map(|net| fingerprint(net.to_bytes())), "statistics": selected, "table": estimator.table.as_deref().map(table_fingerprint)})
        };
        let options = &study.estimators[0].options;
        let settings = json!({
            "simulator": self.identity()?,
            "prior": self.prior.parameters(),
            "covariates": covariate_fingerprint(&study.frame),
            "inputs": study.estimators.iter().map(inputs).collect::<Vec<_>>(),
            "check_fit": study.check_fit,
            "mass": study.options.mass.iter().collect::<Vec<_>>(),
            "msm": options.msm, "sampler": options.sampler, "abc": options.abc,
            "smd": options.smd, "reverse": options.reverse, "linear": options.linear,
        });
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
        let (total, silent) = (checkpoint.plan.indices().count(), self.monitor.silent());
        let saved: Vec<(usize, Option<Replication>)> = checkpoint
            .plan
            .indices()
            .map(|index| (index, checkpoint.load(index)))
            .collect();
        let pending: Vec<usize> = saved
            .iter()
            .filter(|(_, saved)| saved.is_none())
            .map(|&(index, _)| index)
            .collect();
        if pending.len() < total {
            self.monitor.notice(format!(
                "resuming: {} of {total} replications are done",
                total - pending.len()
            ));
        }
        let done = Mutex::new(
            saved
                .into_iter()
                .filter_map(|(_, saved)| saved)
                .collect::<Vec<_>>(),
        );
        let (next, has_failed) = (AtomicUsize::new(0), AtomicBool::new(false));
        let work = |_| {
            while let Some(&index) = pending
                .get(next.fetch_add(1, Ordering::Relaxed))
                .filter(|_| !has_failed.load(Ordering::Relaxed))
            {
                let finished = study
                    .replicate(index, &silent)
                    .and_then(|replication| checkpoint.save(&replication).map(|()| replication));
                let replication =
                    finished.inspect_err(|_| has_failed.store(true, Ordering::Relaxed))?;
                let mut done = done.lock().unwrap_or_else(PoisonError::into_inner);
                done.push(replication);
                self.monitor.progress("replicating", done.len(), total);
            }
            Ok::<_, Error>(())
        };
        (0..rayon::current_num_threads())
            .into_par_iter()
            .with_max_len(1)
            .try_for_each(work)?;
        let mut done = done.into_inner().unwrap_or_else(PoisonError::into_inner);
        done.sort_by_key(|replication| replication.index);
        Ok(done)
    }
}

fn finish(folder: &Path, coverage: Coverage) -> Result<Coverage> {
    files::write_json(&folder.join(results::RESULT), &coverage)?;
    report::write(folder, &coverage).map(|()| coverage)
}

impl Coverage {
    /// Joins the folders of a run's shards into the result of an unsplit run, saved in `out` if that is given.
    pub fn merge(shards: &[PathBuf], out: Option<&Path>) -> Result<Self> {
        let (plan, replications) = Checkpoint::gather(shards)?;
        let coverage = Self::new(&plan, &replications)?;
        let Some(out) = out else { return Ok(coverage) };
        results::require_writable(out, Kind::Coverage)?;
        let checkpoint = Checkpoint::begin(out, plan)?;
        replications
            .iter()
            .try_for_each(|replication| checkpoint.save(replication))?;
        results::copy_inputs(&shards[0], out)?;
        finish(out, coverage)
    }
}
