//! Long calls: the work runs on its own thread while the caller's, free of the GIL, watches for Ctrl-C.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::{Mutex, mpsc};
use std::time::{Duration, Instant};

use neural_moments::{
    Config, Coverage, Data, Error, Event, Job, Matrix, Monitor, Prior, Result, ScalarModel, Table,
};
use pyo3::prelude::*;
use serde::Serialize;

use crate::model::{PythonModel, Trap};
use crate::outcome::{Kind, Outcome};
use crate::{InputError, RunError, raise, to_matrix};

const POLL: Duration = Duration::from_millis(50);
/// After Ctrl-C, how long to wait for a simulator that is in the middle of a call.
const GRACE: Duration = Duration::from_secs(2);

/// An option's value.
#[derive(FromPyObject, Serialize)]
#[serde(untagged)]
pub(crate) enum Plain {
    Flag(bool),
    Whole(i64),
    Number(f64),
    Text(String),
    List(Vec<Plain>),
    Table(BTreeMap<String, Plain>),
}

/// A sample's bytes and width, and its statistics and size. Either may be absent.
#[derive(FromPyObject)]
pub(crate) struct Given(Option<(Vec<u8>, usize)>, Option<(Vec<f64>, usize)>);

impl Given {
    fn data(self) -> PyResult<Option<Data>> {
        let sample = self
            .0
            .map(|(bytes, width)| to_matrix(&bytes, width))
            .transpose()?;
        Ok(
            match (
                self.1
                    .map(|(statistics, n)| Data::from_statistics(statistics, n)),
                sample,
            ) {
                (Some(data), Some(sample)) => Some(data.with_sample(sample)),
                (data, sample) => data.or(sample.map(Data::from)),
            },
        )
    }
}

#[expect(clippy::large_enum_variant, reason = "only one `Done` is ever sent")]
enum Message {
    Notice(String),
    Progress(String, usize, usize),
    Done(Result<Kind>),
}

/// Runs `work`, passing events to `listener.notice` and `listener.progress`. `prepare` runs first, with the GIL.
fn attend<W>(
    listener: &Bound<'_, PyAny>,
    prepare: impl FnOnce(&Trap) -> PyResult<W>,
) -> PyResult<Outcome>
where
    W: FnOnce(&Monitor) -> Result<Kind> + Send + 'static,
{
    let (sender, receiver) = mpsc::channel();
    let events = sender.clone();
    let monitor = Monitor::new(move |event| match event {
        Event::Notice(text) => drop(events.send(Message::Notice(text.into()))),
        Event::Progress {
            task, done, total, ..
        } => drop(events.send(Message::Progress(task.into(), done, total))),
        _ => {}
    });
    let (trap, own) = (Trap::new(&monitor), monitor.clone());
    let work = prepare(&trap)?;
    let worker =
        std::thread::Builder::new().spawn(move || drop(sender.send(Message::Done(work(&own)))))?;
    let receiver = Mutex::new(receiver);
    let relay = || loop {
        listener.py().check_signals()?;
        let was_finished = worker.is_finished();
        match listener
            .py()
            .detach(|| receiver.lock().ok()?.recv_timeout(POLL).ok())
        {
            Some(Message::Done(result)) => {
                return trap.spring().and(result.map(Outcome).map_err(raise));
            }
            Some(Message::Notice(text)) => drop(listener.call_method1("notice", (text,))?),
            Some(Message::Progress(task, done, total)) => {
                drop(listener.call_method1("progress", (task, done, total))?)
            }
            None if was_finished => {
                return Err(RunError::new_err("the work ended without a result"));
            }
            None => {}
        }
    };
    relay().inspect_err(|_| {
        monitor.cancel();
        drop(listener.call_method0("cancel"));
        let start = Instant::now();
        listener.py().detach(|| {
            while !worker.is_finished() && start.elapsed() < GRACE {
                std::thread::sleep(POLL / 10);
            }
        });
    })
}

fn configure(base: Config, options: Vec<(String, Plain)>) -> Result<Config> {
    options
        .into_iter()
        .try_fold(base, |config, (key, value)| config.set(&key, value))
}

/// One verb of a [`Job`]. `model` is what `snm` takes as MODEL, or a `Simulator`.
#[pyfunction]
pub(crate) fn run(
    verb: String,
    model: &Bound<'_, PyAny>,
    mut options: Vec<(String, Plain)>,
    data: Given,
    out: Option<PathBuf>,
    listener: &Bound<'_, PyAny>,
) -> PyResult<Outcome> {
    attend(listener, |trap| {
        let (name, data) = (model.extract::<String>().ok(), data.data()?);
        let own = name
            .is_none()
            .then(|| PythonModel::new(model, trap))
            .transpose()?;
        let threads = own
            .is_some()
            .then(|| take_threads(&mut options))
            .transpose()?;
        let work = move |monitor: &Monitor| {
            let config = configure(
                name.as_deref()
                    .map_or(Ok(Config::new()), Config::for_model)?,
                options,
            )?;
            let job = own.map_or_else(
                || Job::from_config(&config, monitor),
                |own| Job::new(own, &config, monitor),
            )?;
            let observed = || data.clone().map_or_else(|| job.read_data(), Ok);
            let description = job.description();
            Ok(match verb.as_str() {
                "simulate" => Kind::Values(description.columns.clone(), job.simulate()?),
                "statistics" => Kind::Values(
                    description.statistics.clone(),
                    Matrix::new(job.statistics(&observed()?)?, description.statistics.len()),
                ),
                "check" => Kind::Check(job.check()?),
                "generate" => Kind::Table(job.generate()?),
                "net" => Kind::Net(job.net()?),
                "train" => {
                    let net = job.train()?;
                    out.map_or_else(|| job.keep_net(&net).map(drop), |path| net.save(path))?;
                    Kind::Net(net)
                }
                "select" | "select-on-data" => {
                    let selection =
                        job.select((verb != "select").then(observed).transpose()?.as_ref())?;
                    out.map_or_else(
                        || job.keep_selection(&selection).map(drop),
                        |path| selection.save(path),
                    )?;
                    Kind::Selection(selection)
                }
                "estimate" => Kind::Estimate(job.estimate(&observed()?)?),
                "compare" => Kind::Comparison(job.compare(&observed()?)?),
                "coverage" => Kind::Coverage(job.coverage(out.as_deref())?),
                _ => {
                    return Err(Error::input(
                        format!("there is no verb `{verb}`"),
                        "call the package's public functions",
                    ));
                }
            })
        };
        Ok(move |monitor: &Monitor| match threads {
            Some(threads) => python_pool(threads)?.install(|| work(monitor)),
            None => work(monitor),
        })
    })
}

/// One unless said: the GIL would serialise more, and a simulator need not be safe to call from several.
fn take_threads(options: &mut Vec<(String, Plain)>) -> PyResult<usize> {
    match options.extract_if(.., |(key, _)| key == "threads").last() {
        None => Ok(1),
        Some((_, Plain::Whole(threads @ 1..=1024))) => Ok(threads as usize),
        Some(_) => Err(InputError::new_err(
            "threads is out of range\n  fix: give a whole number from 1 to 1024",
        )),
    }
}

/// Threads that stay known to Python. Otherwise each callback makes and frees a thread state, at about 10 µs.
fn python_pool(threads: usize) -> Result<rayon::ThreadPool> {
    let spawn = |thread: rayon::ThreadBuilder| {
        std::thread::Builder::new()
            .spawn(|| Python::attach(|py| py.detach(|| thread.run())))
            .map(drop)
    };
    let pool = rayon::ThreadPoolBuilder::new()
        .num_threads(threads)
        .spawn_handler(spawn)
        .build();
    pool.map_err(|error| Error::failed(format!("cannot start threads: {error}"), "ask for fewer"))
}

/// The file that the options' `data` names, as a sample with these columns.
#[pyfunction]
pub(crate) fn read(
    columns: Vec<String>,
    options: Vec<(String, Plain)>,
    listener: &Bound<'_, PyAny>,
) -> PyResult<Outcome> {
    if columns.is_empty() {
        return Err(InputError::new_err("a sample needs at least one column"));
    }
    attend(listener, |_| {
        Ok(move |monitor: &Monitor| {
            let (width, prior) = (columns.len(), Prior::uniform(&[("unused", 0.0, 1.0)])?);
            let shape = ScalarModel::new(
                "the model",
                prior,
                1,
                move |_, _, _| Matrix::zeros(1, width),
                |_| vec![0.0],
            )?;
            let shape =
                shape.with_columns(&columns.iter().map(String::as_str).collect::<Vec<_>>())?;
            let data =
                Job::new(shape, &configure(Config::new(), options)?, monitor)?.read_data()?;
            Ok(Kind::Values(
                columns,
                data.sample().cloned().unwrap_or_default(),
            ))
        })
    })
}

#[pyfunction]
pub(crate) fn merge(
    shards: Vec<PathBuf>,
    out: Option<PathBuf>,
    listener: &Bound<'_, PyAny>,
) -> PyResult<Outcome> {
    attend(listener, |_| {
        Ok(move |_: &Monitor| {
            if !shards.iter().any(|shard| shard.is_file()) {
                return Coverage::merge(&shards, out.as_deref()).map(Kind::Coverage);
            }
            let table = Table::merge(&shards)?;
            out.map_or(Ok(()), |path| table.save(path))
                .map(|()| Kind::Table(table))
        })
    })
}
