//! The verbs of a job.

use std::path::PathBuf;

use neural_moments::{
    Config, Coverage, Error, Estimate, Job, Matrix, Monitor, Result, Table, bindings,
};
use pyo3::prelude::*;

use crate::attend::attend;
use crate::data::Given;
use crate::model::PythonModel;
use crate::options::Options;
use crate::outcome::{Kind, Outcome};
use crate::threads::Threads;

/// One verb of a [`Job`]. `model` is what `snm` takes as MODEL, or a `Simulator`.
#[pyfunction]
pub(crate) fn run(
    verb: String,
    model: &Bound<'_, PyAny>,
    mut options: Options,
    data: Option<Given>,
    out: Option<PathBuf>,
    listener: &Bound<'_, PyAny>,
) -> PyResult<Outcome> {
    let name = model.extract::<String>().ok();
    let threads = match name {
        Some(_) => Threads::All,
        None => Threads::Python(options.take_threads()?),
    };
    attend(listener, threads, |trap| {
        let own = name
            .is_none()
            .then(|| PythonModel::new(model, trap))
            .transpose()?;
        Ok(move |monitor: &Monitor| {
            out.iter()
                .try_for_each(|path| bindings::require_writable(&verb, path))?;
            let config = options.over(
                name.as_deref()
                    .map_or(Ok(Config::new()), Config::for_model)?,
            )?;
            let job = match own {
                Some(own) => Job::new(own, &config, monitor)?,
                None => Job::from_config(&config, monitor)?,
            };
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
