//! Estimates for many data sets, which share their nets.

use std::sync::atomic::{AtomicUsize, Ordering};

use rayon::prelude::*;

use super::Job;
use super::estimators::Pair;
use super::resumed_sets::data_fingerprint;
use super::training::middle;
use crate::check::Depth;
use crate::infer::{Estimator, Observed};
use crate::io::data::{self, Source};
use crate::io::finished_sets::FinishedSets;
use crate::study::{FORMAT, Label};
use crate::words::flag;
use crate::{Data, Error, Estimate, Estimates, Frame, Result, Seed, SetEstimate, SetLabel};

/// One of many data sets.
pub struct DataSet {
    pub(crate) label: SetLabel,
    pub(crate) data: Result<Data>,
}

impl DataSet {
    /// `name` is what results call it.
    pub fn new(name: impl Into<String>, data: impl Into<Data>) -> Self {
        Self {
            label: SetLabel {
                set: Some(name.into()),
                ..SetLabel::default()
            },
            data: Ok(data.into()),
        }
    }
}

/// Whether an error belongs to one data set, so that the others may go on.
fn is_local(error: &Error) -> bool {
    error.is_bad_input() || matches!(error, Error::Failed { .. })
}

/// A data set that can be estimated, and its place among them all.
type Ready = (usize, Observed);

impl Job {
    /// Splits the config's `data` as its `by`, `each_column`, `window` and `step` say.
    pub fn read_sets(&self) -> Result<Vec<DataSet>> {
        let path = self
            .settings
            .data
            .as_ref()
            .ok_or_else(super::data::no_data)?;
        self.split(Source::File(path))
    }

    pub(crate) fn split(&self, source: Source) -> Result<Vec<DataSet>> {
        let settings = &self.settings;
        let parts = self.with_wanted(|wanted| {
            data::read_parts(
                source,
                wanted,
                &settings.reading,
                &settings.split,
                &self.monitor,
            )
        })?;
        let set = |part: data::Part| DataSet {
            label: part.label,
            data: part.sample.map(Data::from),
        };
        Ok(parts.into_iter().map(set).collect())
    }

    /// The config's method on each data set. One that fails keeps its place, with the cause; the call fails only if
    /// all do. Each is saved as it ends, and a call that was stopped goes on from there.
    ///
    /// ```
    /// use neural_moments::{Config, DataSet, Job, Monitor};
    ///
    /// let job = Job::from_config(&Config::for_model("sv")?, &Monitor::default())?;
    /// let sets = vec![DataSet::new("whole", job.simulate()?), DataSet::new("short", vec![0.1])];
    /// let estimates = job.estimate_each(sets)?;
    /// assert!(estimates.sets[0].error.is_none() && estimates.sets[1].error.is_some());
    /// print!("{}", estimates.to_csv());
    /// # Ok::<(), neural_moments::Error>(())
    /// ```
    pub fn estimate_each(&self, sets: Vec<DataSet>) -> Result<Estimates> {
        self.refuse_targets("an estimate of many data sets")?;
        if self.settings.seconds.is_some() {
            self.monitor.notice(format!(
                "an estimate of many data sets does not keep to {}",
                flag("seconds")
            ));
        }
        let pair = self.default_pair();
        let job = self.variant(&pair)?;
        let (pair, estimates) = self.parallel(|| job.estimate_sets(&pair, sets))?;
        Ok(Estimates {
            format: FORMAT,
            model: self.description().name.clone(),
            label: Label::new(pair.method, pair.kind, job.description()),
            seed: self.settings.seed(),
            window: self.settings.split.window,
            sets: estimates,
            rerun: self
                .rerun(None, false)
                .filter(|_| self.settings.data.is_some()),
        })
    }

    /// With the pair as the data have [settled](Self::settled) it.
    fn estimate_sets(&self, pair: &Pair, sets: Vec<DataSet>) -> Result<(Pair, Vec<SetEstimate>)> {
        let observed: Vec<(SetLabel, Result<Observed>)> = (sets.into_par_iter())
            .map(|set| (set.label, set.data.and_then(|data| self.observe(&data))))
            .collect();
        let mut estimates = Vec::new();
        let mut ready: Vec<Ready> = Vec::new();
        let mut first_error = None;
        for (place, (label, observed)) in observed.into_iter().enumerate() {
            match observed {
                Ok(observed) => {
                    estimates.push(SetEstimate {
                        label,
                        ..SetEstimate::default()
                    });
                    ready.push((place, observed));
                }
                Err(error) if is_local(&error) => {
                    estimates.push(SetEstimate::new(label, Err(&error)));
                    first_error.get_or_insert(error);
                }
                Err(error) => return Err(error),
            }
        }
        ready.sort_by_key(|(_, observed)| observed.frame.n);
        let first = ready
            .first()
            .and_then(|(_, observed)| observed.sample.as_ref());
        let pair = &self.settled(pair, first)?;
        let groups = self.groups(&ready);
        let job = self.sharing_budget(pair, groups.len())?;
        let done = AtomicUsize::new(0);
        let mut saved = Vec::new();
        for group in groups {
            let frames = distinct_frames(group);
            let estimator = job.estimator(pair, &frames, None);
            let data = Vec::from_iter(group.iter().map(|(_, own)| data_fingerprint(own)));
            let finished = estimator.as_ref().ok().and_then(|estimator| {
                (job.finished_sets(estimator, middle(&frames), &data).ok()).flatten()
            });
            let outcomes = group.par_iter().with_max_len(1).map(|(place, observed)| {
                let label = estimates[*place].label.clone();
                let outcome = match &estimator {
                    Ok(estimator) => {
                        job.estimate_one(estimator, observed, label, finished.as_ref())
                    }
                    Err(error) => Ok((SetEstimate::new(label, Err(error)), None)),
                };
                self.monitor.progress(
                    "estimating",
                    done.fetch_add(1, Ordering::Relaxed) + 1,
                    ready.len(),
                );
                outcome
            });
            let outcomes: Vec<_> = outcomes.collect::<Result<_>>()?;
            for ((place, _), (estimate, error)) in group.iter().zip(outcomes) {
                estimates[*place] = estimate;
                first_error = first_error.or(error);
            }
            saved.extend(finished.map(|own| own.path));
            match estimator {
                Err(error) if !is_local(&error) => return Err(error),
                other => first_error = other.err().or(first_error),
            }
        }
        for path in saved {
            drop(std::fs::remove_file(path));
        }
        match first_error {
            Some(error) if estimates.iter().all(|set| set.error.is_some()) => {
                Err(with_other_causes(error, &estimates))
            }
            _ => Ok((pair.clone(), estimates)),
        }
    }

    /// With the error, if it is this data set's own.
    fn estimate_one(
        &self,
        estimator: &Estimator,
        observed: &Observed,
        label: SetLabel,
        finished: Option<&FinishedSets>,
    ) -> Result<(SetEstimate, Option<Error>)> {
        let data = data_fingerprint(observed);
        if let Some(known) = finished.and_then(|own| own.recall(&data)) {
            return Ok((
                SetEstimate {
                    label,
                    ..known.clone()
                },
                None,
            ));
        }
        let seed = self.settings.seed();
        match Estimate::new(
            estimator,
            observed,
            (seed, Seed::new(seed)),
            self.depth(Depth::Fit),
            &self.monitor.silent(),
        ) {
            Ok(estimate) => {
                let estimate = SetEstimate::new(label, Ok(estimate));
                // One that is not saved is only made again.
                drop(finished.map(|own| own.record(&data, &estimate)));
                Ok((estimate, None))
            }
            Err(error) if is_local(&error) => {
                Ok((SetEstimate::new(label, Err(&error)), Some(error)))
            }
            Err(error) => Err(error),
        }
    }

    /// Runs of data sets, which are in order of size, that can share one estimator.
    fn groups<'a>(&self, mut ready: &'a [Ready]) -> Vec<&'a [Ready]> {
        // A given net or table may suit one size and not the next. A new net serves a factor of two.
        let ratio = if self.settings.net.is_some() || self.table.is_some() {
            1
        } else {
            2
        };
        let mut groups = Vec::new();
        while let Some((_, shortest)) = ready.first() {
            let count =
                ready.partition_point(|(_, other)| other.frame.n <= ratio * shortest.frame.n);
            let (group, rest) = ready.split_at(count);
            groups.push(group);
            ready = rest;
        }
        groups
    }

    /// Rounds serve one data set, so here a budget goes to pairs from the prior, and none of it to fit checks.
    fn sharing_budget(&self, pair: &Pair, nets: usize) -> Result<Self> {
        let mut job = self.clone();
        if let Some(budget) = self
            .npe_budget()
            .filter(|_| pair.method.needs_posterior_net())
        {
            job.settings.check_fit = Some(false);
            job.settings.estimation.npe.rounds = None;
            job.settings.estimation.abc.simulations = None;
            job.settings.train.pairs = Some(job.left_for_training(budget / nets.max(1))?);
            self.monitor.notice(
                "the data sets share the budget, which leaves none for checks of their fit",
            );
        }
        Ok(job)
    }
}

/// The error of a call in which no data set worked. One set's cause may hide another's, which is the real one.
fn with_other_causes(error: Error, sets: &[SetEstimate]) -> Error {
    let Error::Input { cause, fix, .. } = &error else {
        return error;
    };
    let other = sets.iter().find_map(|set| {
        Some((
            set,
            set.error.as_ref().filter(|own| !own.starts_with(cause))?,
        ))
    });
    let other = other.map_or(String::new(), |(set, own)| {
        format!(". For `{}`: {own}", set.label.text(true))
    });
    Error::input(
        format!("no data set could be estimated: {cause}{other}"),
        fix,
    )
}

fn distinct_frames(group: &[Ready]) -> Vec<Frame> {
    let mut frames: Vec<Frame> = group
        .iter()
        .map(|(_, observed)| observed.frame.clone())
        .collect();
    frames.dedup();
    frames
}
