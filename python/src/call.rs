//! The verbs of a job.

use std::path::PathBuf;

use neural_moments::{
    Config, Coverage, Error, Estimate, Job, Matrix, Monitor, Result, Table, bindings,
};
use pyo3::prelude::*;
use pyo3::types::PyString;

use crate::attend::attend;
use crate::data::Given;
use crate::model::{PythonModel, Trap};
use crate::options::Options;
use crate::outcome::{Kind, Outcome, unsupported};
use crate::threads::Threads;

/// What `snm` takes as MODEL, or a `Simulator`.
enum Subject {
    Named(String),
    Own(Box<PythonModel>),
}

impl Subject {
    fn new(model: &Bound<'_, PyAny>, trap: &Trap) -> PyResult<Self> {
        Ok(match model.extract() {
            Ok(name) => Self::Named(name),
            Err(_) => Self::Own(Box::new(PythonModel::new(model, trap)?)),
        })
    }

    fn job(self, options: Options, data: Option<&Given>, monitor: &Monitor) -> Result<Job> {
        match self {
            Self::Named(name) => bindings::job_for(
                &options.over(Config::for_model(&name)?)?,
                data.and_then(Given::source),
                monitor,
            ),
            Self::Own(own) => Job::new(*own, &options.over(Config::new())?, monitor),
        }
    }
}

fn is_named(model: &Bound<'_, PyAny>) -> bool {
    model.is_instance_of::<PyString>()
}

/// One verb of a [`Job`].
#[pyfunction]
pub(crate) fn run(
    verb: String,
    model: &Bound<'_, PyAny>,
    mut options: Options,
    data: Option<Given>,
    out: Option<PathBuf>,
    listener: &Bound<'_, PyAny>,
) -> PyResult<Outcome> {
    let threads = match is_named(model) {
        true => Threads::All,
        false => Threads::Python(options.take_threads()?),
    };
    attend(listener, threads, |trap| {
        let subject = Subject::new(model, trap)?;
        Ok(move |monitor: &Monitor| {
            out.iter()
                .try_for_each(|path| bindings::require_writable(&verb, path))?;
            let job = subject.job(options, data.as_ref(), monitor)?;
            if verb == "estimate_each" {
                let sets = data.map_or_else(|| job.read_sets(), |given| given.sets(&job))?;
                return job.estimate_each(sets).map(Kind::Estimates);
            }
            match data {
                Some(given) => {
                    let data = given.data(&job)?;
                    perform(&verb, &job.with_data(data), true, out)
                }
                None => perform(&verb, &job, false, out),
            }
        })
    })
}

fn perform(verb: &str, job: &Job, has_data: bool, out: Option<PathBuf>) -> Result<Kind> {
    let description = job.description();
    Ok(match verb {
        "simulate" => Kind::Values(description.columns.clone(), job.simulate()?),
        "statistics" => {
            let names = description.statistics.clone();
            let values = Matrix::new(job.statistics(&job.read_data()?)?, names.len());
            Kind::Values(names, values)
        }
        "check" => Kind::Check(job.check()?),
        "generate" => Kind::Table(job.generate()?),
        "prepare" => Kind::Prepared(bindings::prepare_shards(job)?),
        "train" => {
            let net = job.train()?;
            match out {
                Some(path) => net.save(path)?,
                None => drop(job.keep_net(&net)?),
            }
            Kind::Net(net)
        }
        "select" => {
            let data = has_data.then(|| job.read_data()).transpose()?;
            let selection = job.select(data.as_ref())?;
            match out {
                Some(path) => selection.save(path)?,
                None => drop(job.keep_selection(&selection)?),
            }
            Kind::Selection(selection)
        }
        "estimate" => Kind::Estimate(job.estimate(&job.read_data()?)?),
        "compare" => Kind::Comparison(job.compare(&job.read_data()?)?),
        "coverage" => Kind::Coverage(job.coverage(out.as_deref())?),
        _ => {
            return Err(Error::input(
                format!("there is no verb `{verb}`"),
                "call the package's public functions",
            ));
        }
    })
}

#[pyfunction]
pub(crate) fn merge(
    shards: Vec<PathBuf>,
    out: Option<PathBuf>,
    listener: &Bound<'_, PyAny>,
) -> PyResult<Outcome> {
    attend(listener, Threads::All, |_| {
        Ok(move |_: &Monitor| {
            if !shards.iter().any(|shard| shard.is_file()) {
                return Coverage::merge(&shards, out.as_deref()).map(Kind::Coverage);
            }
            let table = Table::merge(&shards)?;
            out.iter().try_for_each(|path| table.save(path))?;
            Ok(Kind::Table(table))
        })
    })
}

/// Predictions from a saved estimate whose folder has a config.
#[pyfunction]
pub(crate) fn predict(
    folder: PathBuf,
    options: Options,
    listener: &Bound<'_, PyAny>,
) -> PyResult<Outcome> {
    attend(listener, Threads::All, |_| {
        Ok(move |monitor: &Monitor| {
            let config = options.over(Config::load(folder.join("config.toml"))?)?;
            Job::from_config(&config, monitor)?
                .predict(&Estimate::load(folder)?)
                .map(Kind::Prediction)
        })
    })
}

/// The `states` of an estimate, or else its forecast.
#[pyfunction]
pub(crate) fn track(
    verb: String,
    estimate: &Outcome,
    options: Options,
    listener: &Bound<'_, PyAny>,
) -> PyResult<Outcome> {
    let Kind::Estimate(estimate) = &estimate.0 else {
        return unsupported();
    };
    let estimate = estimate.clone();
    attend(listener, Threads::All, |_| {
        Ok(move |monitor: &Monitor| {
            let config = options.over(Config::new())?;
            let bands = match verb.as_str() {
                "states" => estimate.states(&config, monitor),
                _ => estimate.forecast(&config, monitor),
            };
            bands.map(Kind::Bands)
        })
    })
}

/// A choice among models, each with its options and its data.
#[pyfunction]
pub(crate) fn choose(
    mut entrants: Vec<(Bound<'_, PyAny>, Options, Option<Given>)>,
    listener: &Bound<'_, PyAny>,
) -> PyResult<Outcome> {
    let mut threads = Threads::All;
    if !entrants.iter().all(|(model, ..)| is_named(model)) {
        for (_, options, _) in &mut entrants {
            threads = Threads::Python(options.take_threads()?);
        }
    }
    attend(listener, threads, |trap| {
        let each = entrants
            .into_iter()
            .map(|(model, options, data)| Ok((Subject::new(&model, trap)?, options, data)));
        let entrants = each.collect::<PyResult<Vec<_>>>()?;
        Ok(move |monitor: &Monitor| {
            let mut jobs = Vec::new();
            for (subject, options, given) in entrants {
                let job = subject.job(options, given.as_ref(), monitor)?;
                jobs.push(match given.map(|given| given.data(&job)).transpose()? {
                    Some(data) => job.with_data(data),
                    None => job,
                });
            }
            neural_moments::choose(&jobs).map(Kind::Choice)
        })
    })
}
