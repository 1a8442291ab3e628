//! A model that is another program. `docs/own-model.md` gives the protocol.

use std::fmt::Write;
use std::path::PathBuf;
use std::sync::{Mutex, PoisonError};
use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::worker::{Silence, Worker};
use crate::{
    Description, Error, Frame, Matrix, Model, Monitor, Prior, ReadyMade, Result, Seed, limits,
};

const GREETING: &str = "snm 1";

/// The `[program]` table of a config.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct ProgramOptions {
    pub command: Vec<String>,
    /// Where it runs: the config's folder unless said.
    pub folder: Option<PathBuf>,
    pub columns: Vec<String>,
    pub covariates: Vec<String>,
    /// The names of the statistics, if the program computes them.
    pub statistics: Vec<String>,
    /// Otherwise, the ready-made ones to compute from its samples.
    pub ready_made: Vec<String>,
    pub batch: usize,
    /// Seconds to wait for each line.
    pub timeout: f64,
}

impl Default for ProgramOptions {
    fn default() -> Self {
        let none = Vec::new;
        Self {
            command: none(),
            folder: None,
            columns: vec!["y".into()],
            covariates: none(),
            statistics: none(),
            ready_made: none(),
            batch: 128,
            timeout: 60.0,
        }
    }
}

pub(crate) struct Program {
    description: Description,
    options: ProgramOptions,
    ready_made: Option<ReadyMade>,
    monitor: Monitor,
    /// Each with the covariates it was last sent.
    idle: Mutex<Vec<(Worker, Option<Matrix>)>>,
}

/// A header line, a line for each item, and the number of values in the answer to each.
struct Request<'a> {
    verb: &'a str,
    n: usize,
    covariates: Option<&'a Matrix>,
    /// Each item's θ, for messages, and its line.
    items: Vec<(&'a [f64], String)>,
    width: usize,
}

fn line(values: &[f64]) -> String {
    values
        .iter()
        .map(|value| format!("{value:?}"))
        .collect::<Vec<_>>()
        .join(" ")
}

/// Seeds have 31 bits, the most that every language's generator takes.
fn item(theta: &[f64], seed: Seed) -> (&[f64], String) {
    (theta, format!("{} {}", seed.bits() >> 33, line(theta)))
}

fn parse(reply: &str, width: usize) -> Result<Vec<f64>, String> {
    let excerpt = || reply.trim().chars().take(120).collect::<String>();
    let number = |word: &str| {
        if word == "NA" {
            Ok(f64::NAN)
        } else {
            word.parse::<f64>()
        }
    };
    match reply
        .split_whitespace()
        .map(number)
        .collect::<Result<Vec<_>, _>>()
    {
        Ok(values) if values.len() == width => Ok(values),
        Ok(values) if values.len() == 1 && values[0].is_nan() => Ok(vec![f64::NAN; width]),
        Ok(values) => Err(format!(
            "replied with {} numbers instead of {width}: `{}`",
            values.len(),
            excerpt()
        )),
        Err(_) => Err(format!(
            "replied with something other than numbers: `{}`",
            excerpt()
        )),
    }
}

impl Program {
    pub fn new(
        name: &str,
        options: ProgramOptions,
        prior: Prior,
        n: usize,
        monitor: Monitor,
    ) -> Result<Self> {
        let refuse = |cause: &str, fix: &str| Err(Error::input(cause, fix));
        if options.command.is_empty() || options.columns.is_empty() {
            return refuse(
                "[program] needs a command and columns",
                "write, say, command = [\"Rscript\", \"model.R\"]",
            );
        }
        if !options.statistics.is_empty() && !options.ready_made.is_empty() {
            return refuse(
                "[program] has both statistics and ready_made",
                "keep one of them",
            );
        }
        if !options
            .covariates
            .iter()
            .all(|name| options.columns.contains(name))
        {
            return refuse(
                "a covariate in [program] is not among its columns",
                "add it to columns",
            );
        }
        limits::within("program.batch", options.batch, 1, 100_000)?;
        limits::within("program.timeout", options.timeout, 0.01, 1e7)?;
        limits::COLUMNS.check(options.columns.len())?;
        let ready_made = options
            .statistics
            .is_empty()
            .then(|| ReadyMade::new(&options.ready_made))
            .transpose()?;
        let mut description = Description::new(name, prior, n);
        description.summary = format!("the program {:?}", options.command);
        description.statistics = ready_made
            .as_ref()
            .map_or(options.statistics.clone(), |made| {
                made.names(&options.columns)
            });
        description.min_rows = ready_made
            .as_ref()
            .map_or(1, |made| made.min_rows(options.columns.len()));
        description.columns.clone_from(&options.columns);
        description.covariates.clone_from(&options.covariates);
        description.batch = options.batch;
        Ok(Self {
            description,
            options,
            ready_made,
            monitor,
            idle: Mutex::default(),
        })
    }

    /// The next line, or what went wrong instead. `None` is a cancelled run.
    fn reply(&self, worker: &mut Worker) -> Result<String, Option<String>> {
        let seconds = self.options.timeout;
        worker
            .receive(Duration::from_secs_f64(seconds), &self.monitor)
            .map_err(|silence| match silence {
                Silence::Exited => Some("exited before it replied".into()),
                Silence::TimedOut => Some(format!(
                    "hung: no reply in {seconds} s (flush its stdout, or raise program.timeout)"
                )),
                Silence::Cancelled => None,
            })
    }

    fn failure(&self, theta: &[f64], fault: Option<String>, worker: Worker) -> Error {
        fault.map_or(Error::Cancelled, |fault| {
            Error::simulator(
                theta,
                format!("{:?} {fault}{}", self.options.command, worker.last_words()),
            )
        })
    }

    fn start(&self) -> Result<Worker> {
        let folder = self.options.folder.clone().unwrap_or_else(|| ".".into());
        let mut worker = Worker::start(&self.options.command, &folder).map_err(|error| {
            let cause = format!(
                "cannot run `{}` in {}: {error}",
                self.options.command[0],
                folder.display()
            );
            Error::input(
                cause,
                "give program.command as a list: the program, then each argument",
            )
        })?;
        worker.send(format!("{GREETING}\n"));
        match self.reply(&mut worker) {
            Ok(answer) if answer.trim() == GREETING => Ok(worker),
            Ok(answer) => {
                let excerpt: String = answer.trim().chars().take(120).collect();
                Err(self.failure(
                    &[],
                    Some(format!(
                        "answered the greeting `{GREETING}` with `{excerpt}`"
                    )),
                    worker,
                ))
            }
            Err(fault) => Err(self.failure(&[], fault, worker)),
        }
    }

    fn exchange(&self, request: &Request) -> Result<Matrix> {
        let idle = self
            .idle
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .pop();
        let (mut worker, known) =
            idle.map_or_else(|| self.start().map(|worker| (worker, None)), Ok)?;
        let mut text = String::new();
        if request.covariates != known.as_ref() {
            let values = request
                .covariates
                .map_or(String::new(), |held| line(held.values()));
            let _ = writeln!(
                text,
                "covariates 1 {}\n{values}",
                request.covariates.map_or(0, Matrix::len)
            );
        }
        let _ = writeln!(
            text,
            "{} {} {}",
            request.verb,
            request.items.len(),
            request.n
        );
        text.extend(request.items.iter().flat_map(|(_, line)| [line, "\n"]));
        worker.send(text);

        let mut answers = Matrix::zeros(0, request.width);
        for (index, (theta, _)) in request.items.iter().enumerate() {
            match self
                .reply(&mut worker)
                .and_then(|reply| parse(&reply, request.width).map_err(Some))
            {
                Ok(values) => answers.push(&values),
                Err(fault) => {
                    let crashed = fault
                        .as_ref()
                        .is_some_and(|fault| fault.starts_with("exited"));
                    let error = self.failure(theta, fault, worker);
                    // Replies may have died in its buffer, so ask again one at a time to find the θ at fault.
                    if crashed && request.items.len() > 1 {
                        let alone = |item: &(_, String)| {
                            self.exchange(&Request {
                                items: vec![item.clone()],
                                ..*request
                            })
                            .err()
                        };
                        return Err(request.items[index..]
                            .iter()
                            .find_map(alone)
                            .unwrap_or(error));
                    }
                    return Err(error);
                }
            }
        }
        if let Some(stray) = worker.stray_line() {
            let fault = format!(
                "wrote more lines than were asked for: `{}`",
                stray.trim().chars().take(120).collect::<String>()
            );
            return Err(self.failure(request.items[0].0, Some(fault), worker));
        }
        self.idle
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .push((worker, request.covariates.cloned()));
        Ok(answers)
    }

    /// Each sample as one row.
    fn samples(&self, items: Vec<(&[f64], String)>, frame: &Frame) -> Result<Matrix> {
        let width = frame.n * self.description.columns.len();
        self.exchange(&Request {
            verb: "sample",
            n: frame.n,
            covariates: frame.covariates.as_ref(),
            items,
            width,
        })
    }
}

impl Model for Program {
    fn description(&self) -> &Description {
        &self.description
    }

    fn sample(&self, theta: &[f64], frame: &Frame, seed: Seed) -> Result<Matrix> {
        Ok(Matrix::new(
            self.samples(vec![item(theta, seed)], frame)?
                .values()
                .to_vec(),
            self.description.columns.len(),
        ))
    }

    fn statistics(&self, sample: &Matrix) -> Result<Vec<f64>> {
        if let Some(ready_made) = &self.ready_made {
            return Ok(ready_made.compute(sample));
        }
        let (items, width) = (
            vec![(&[][..], line(sample.values()))],
            self.description.statistics.len(),
        );
        Ok(self
            .exchange(&Request {
                verb: "statistics",
                n: sample.len(),
                covariates: None,
                items,
                width,
            })?
            .values()
            .to_vec())
    }

    fn simulate(&self, thetas: &Matrix, frame: &Frame, seeds: &[Seed]) -> Result<Matrix> {
        let (width, columns) = (
            self.description.statistics.len(),
            self.description.columns.len(),
        );
        let mut all = Matrix::zeros(0, width);
        let items: Vec<_> = thetas
            .rows()
            .zip(seeds)
            .map(|(theta, &seed)| item(theta, seed))
            .collect();
        for items in items.chunks(self.options.batch).map(<[_]>::to_vec) {
            match &self.ready_made {
                Some(made) => self
                    .samples(items, frame)?
                    .rows()
                    .for_each(|row| all.push(&made.compute(&Matrix::new(row.to_vec(), columns)))),
                None => {
                    let request = Request {
                        verb: "simulate",
                        n: frame.n,
                        covariates: frame.covariates.as_ref(),
                        items,
                        width,
                    };
                    self.exchange(&request)?
                        .rows()
                        .for_each(|row| all.push(row));
                }
            }
        }
        Ok(all)
    }
}
