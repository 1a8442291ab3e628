//! A model that is another program. `docs/own-model.md` gives the protocol.

use std::collections::HashMap;
use std::path::PathBuf;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use neural_moments_models::{Identity, Keys};

use super::{Breakdowns, Patience, Silence, Worker};
use crate::option::options;
use crate::{
    Description, Error, Frame, Matrix, Model, Monitor, Prior, Result, Seed, Warning, limits,
};

const GREETING: &str = "snm 1";
/// Divisible in many ways, for simulators of panels or seasons.
const TRIAL_ROWS: usize = 120;
/// The seconds that one line may take, unless the program has a solver.
const TIMEOUT: f64 = 60.0;

options! {
    struct ProgramOptions {
        /// The program, then each of its arguments
        command: Vec<String> = Vec::new();
        /// Where it runs: the config's folder unless said
        folder: Option<PathBuf> = None;
        /// The columns of a sample
        columns: Vec<String> = vec!["y".into()];
        /// The columns that simulations hold at their observed values
        covariates: Vec<String> = Vec::new();
        /// The columns of a panel's unit, and perhaps its time; simulations hold them too
        panel: Vec<String> = Vec::new();
        /// The names of the statistics, if the program computes them
        statistics: Vec<String> = Vec::new();
        /// Ready-made ones to compute from its samples; `auto` if it names none at all
        ready_made: Vec<String> = Vec::new();
        /// The most lines in one request
        batch: usize = 128, within(1, 100_000);
        /// Seconds that one line or solve may take [default: 60, or for a solver ten times its slowest so far]
        timeout: Option<f64> = None, within(0.01, 1e7);
        /// Whether each θ needs a costly solution, so that the default estimate has a budget of solves
        solver: bool = false;
        /// For a command that is run once for each θ: the file from which it reads θ
        reads: Option<String> = None;
        /// And the file to which it writes statistics or samples
        writes: Option<String> = None;
        /// With no command: the folder in which a scheduler of your own finds θ and leaves results
        results: Option<String> = None;
    }
}

impl ProgramOptions {
    pub fn describe(&self, name: &str, prior: Prior, n: usize) -> Result<Description> {
        let mut held = self.covariates.clone();
        let keys = self
            .panel
            .iter()
            .filter(|key| !self.covariates.contains(key));
        held.extend(keys.cloned());
        if let Some(name) = held.iter().find(|name| !self.columns.contains(name)) {
            return Err(Error::input(
                format!("the covariate or key `{name}` in [program] is not among its columns"),
                "add it to columns",
            ));
        }
        if self.columns.is_empty() {
            return Err(Error::input(
                "[program] needs columns",
                "write, say, columns = [\"y\"]",
            ));
        }
        limits::COLUMNS.check(self.columns.len())?;
        let mut description = Description::new(name, prior, n);
        description.summary = format!("the program {:?}", self.command);
        description.statistics.clone_from(&self.statistics);
        description.ready_made.clone_from(&self.ready_made);
        description.columns.clone_from(&self.columns);
        description.covariates = held;
        description.keys.clone_from(&self.panel);
        description.batch = self.batch;
        description.has_solver = self.solver;
        Ok(description)
    }
}

pub(crate) struct Program {
    description: Description,
    options: ProgramOptions,
    patience: Patience,
    breakdowns: Breakdowns,
    monitor: Monitor,
    /// Each thread's own, which can then keep a solution, with the covariates it was last sent.
    idle: Mutex<HashMap<usize, (Worker, Option<Matrix>)>>,
    /// The most lines in a request: the batch size, unless that many have outlasted the timeout.
    lines: AtomicUsize,
    /// Those after which a new worker gave the answers.
    crashes: AtomicUsize,
}

/// Why a request went unanswered.
enum Fault {
    Silence(Silence),
    /// What the program did wrong.
    Reply(String),
}

/// A request that broke off, with the answers before that.
struct Broken {
    answers: Matrix,
    /// Answers may then have been lost in the program's buffer, so that the θ at fault is not known.
    silence: Option<Silence>,
    /// Whether the worker had been asked nothing before.
    was_new: bool,
    error: Error,
}

/// A header line, a line for each item, and the number of values in the answer to each.
struct Request<'a> {
    verb: &'a str,
    n: usize,
    covariates: Option<&'a Matrix>,
    /// Each item's θ, for messages, and its line.
    items: &'a [(&'a [f64], String)],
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

fn excerpt(line: &str) -> String {
    line.trim().chars().take(120).collect()
}

fn parse(reply: &str, width: usize) -> Result<Vec<f64>, String> {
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
            excerpt(reply)
        )),
        Err(_) => Err(format!(
            "replied with something other than numbers: `{}`",
            excerpt(reply)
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
        if options.command.is_empty() || options.columns.is_empty() {
            return Err(Error::input(
                "[program] needs a command and columns",
                "write, say, command = [\"Rscript\", \"model.R\"]",
            ));
        }
        let mut description = options.describe(name, prior, n)?;
        description.may_keep_solution = true;
        Ok(Self {
            lines: options.batch.into(),
            crashes: 0.into(),
            patience: Patience::new(options.timeout.or((!options.solver).then_some(TIMEOUT))),
            description,
            options,
            monitor,
            idle: Mutex::default(),
            breakdowns: Breakdowns::default(),
        })
    }

    fn reply(&self, worker: &mut Worker, patience: &Patience) -> Result<String, Fault> {
        worker
            .receive(patience, &self.monitor)
            .map_err(Fault::Silence)
    }

    fn failure(&self, theta: &[f64], fault: Fault, worker: Worker) -> Error {
        let command = &self.options.command;
        let timeout = match self.patience.limit() {
            Duration::MAX => TIMEOUT,
            limit => limit.as_secs_f64(),
        };
        let fault = match fault {
            Fault::Silence(Silence::Cancelled) => return Error::Cancelled,
            Fault::Silence(Silence::Exited) => "exited before it replied".into(),
            Fault::Silence(Silence::TimedOut) => {
                format!(
                    "hung: no reply in {timeout} s (flush its stdout, or raise program.timeout)"
                )
            }
            Fault::Reply(fault) => fault,
        };
        Error::simulator(theta, format!("{command:?} {fault}{}", worker.last_words()))
    }

    fn start(&self) -> Result<Worker> {
        let folder = self.options.folder.clone().unwrap_or_else(|| ".".into());
        let mut worker = Worker::start(&self.options.command, &folder, &[])?;
        worker.send(format!("{GREETING}\n"));
        match self.reply(
            &mut worker,
            &Patience::new(self.options.timeout.or(Some(TIMEOUT))),
        ) {
            Ok(answer) if answer.trim() == GREETING => Ok(worker),
            Ok(answer) => {
                let fault = format!(
                    "answered the greeting `{GREETING}` with `{}`",
                    excerpt(&answer)
                );
                Err(self.failure(&[], Fault::Reply(fault), worker))
            }
            Err(fault) => Err(self.failure(&[], fault, worker)),
        }
    }

    /// The answers to one request, from an idle or a new worker.
    fn ask(&self, request: &Request) -> Result<Result<Matrix, Broken>> {
        let thread = rayon::current_thread_index().unwrap_or(0);
        let idle = (self.idle.lock().unwrap_or_else(PoisonError::into_inner)).remove(&thread);
        let was_new = idle.is_none();
        let (mut worker, known) = match idle {
            Some(idle) => idle,
            None => (self.start()?, None),
        };
        worker.send(request.text(known.as_ref()));
        let mut answers = Matrix::zeros(0, request.width);
        for (theta, _) in request.items {
            let start = Instant::now();
            let reply = self.reply(&mut worker, &self.patience);
            match reply.and_then(|reply| parse(&reply, request.width).map_err(Fault::Reply)) {
                Ok(values) => {
                    // Statistics of the data, or a quick refusal, say nothing of how long a solve takes.
                    if !theta.is_empty() && values.iter().any(|x| x.is_finite()) {
                        self.patience.answered_in(start.elapsed());
                    }
                    answers.push(&values);
                }
                Err(fault) => {
                    let silence = match fault {
                        Fault::Silence(silence) => Some(silence),
                        Fault::Reply(_) => None,
                    };
                    let error = self.failure(theta, fault, worker);
                    return Ok(Err(Broken {
                        answers,
                        silence,
                        was_new,
                        error,
                    }));
                }
            }
        }
        if let Some(stray) = worker.stray_line() {
            let fault = format!(
                "wrote more lines than were asked for: `{}`",
                excerpt(&stray)
            );
            return Err(self.failure(request.items[0].0, Fault::Reply(fault), worker));
        }
        let mut idle = self.idle.lock().unwrap_or_else(PoisonError::into_inner);
        idle.insert(thread, (worker, request.covariates.cloned()));
        Ok(Ok(answers))
    }

    /// The answers to all items, in as many requests as it takes.
    fn exchange(&self, request: &Request) -> Result<Matrix> {
        let mut all = Matrix::zeros(0, request.width);
        while all.len() < request.items.len() {
            let left = &request.items[all.len()..];
            let items = &left[..left.len().min(self.lines.load(Ordering::Relaxed))];
            let answers = match self.ask(&Request { items, ..*request })? {
                Ok(answers) => answers,
                // A solver is asked about one θ at a time, which is at fault unless an earlier one has worn the worker out.
                Err(broken) if self.options.solver && !broken.may_be_worn() => {
                    return Err(broken.error);
                }
                Err(broken) => self.recover(&Request { items, ..*request }, broken)?,
            };
            answers.rows().for_each(|row| all.push(row));
        }
        Ok(all)
    }

    /// Finishes a request that fell silent. A program may hold its replies back until the batch is
    /// done, so only single lines show which θ is at fault, or that none is.
    fn recover(&self, request: &Request, broken: Broken) -> Result<Matrix> {
        let count = request.items.len();
        let has_crashed = match broken.silence {
            // Only a new worker's crash on its one line is sure to be that line's doing.
            Some(Silence::Exited) if count > 1 || !broken.was_new => true,
            Some(Silence::TimedOut) if count > 1 => false,
            _ => return Err(broken.error),
        };
        let (mut answers, mut slowest) = (broken.answers, Duration::ZERO);
        for items in request.items[answers.len()..].chunks(1) {
            let start = Instant::now();
            answers.append(&self.exchange(&Request { items, ..*request })?);
            slowest = slowest.max(start.elapsed());
        }
        if !has_crashed {
            let fitting = 0.5 * self.patience.limit().as_secs_f64() / slowest.as_secs_f64();
            self.lines
                .fetch_min((fitting as usize).clamp(1, count / 2), Ordering::Relaxed);
        } else if self.crashes.fetch_add(1, Ordering::Relaxed) == 0 {
            let message = format!(
                "The program crashed and was started again. No simulation was lost, but look for a leak or a fault: {}",
                broken.error
            );
            self.monitor.warn(&Warning::new("program-crashed", message));
        }
        Ok(answers)
    }

    /// The reply to `verb` for each θ and seed.
    fn at_each(
        &self,
        verb: &str,
        thetas: &Matrix,
        frame: &Frame,
        seeds: &[Seed],
        width: usize,
    ) -> Result<Matrix> {
        let draws = thetas.rows().zip(seeds);
        let items: Vec<_> = draws.map(|(theta, &seed)| item(theta, seed)).collect();
        let exchange = |rows: std::ops::Range<usize>| {
            self.exchange(&Request {
                verb,
                n: frame.n,
                covariates: frame.covariates.as_ref(),
                items: &items[rows],
                width,
            })
        };
        match self.options.solver {
            true => self.breakdowns.solve_each(thetas, width, exchange),
            false => exchange(0..items.len()),
        }
    }
}

impl Drop for Program {
    fn drop(&mut self) {
        if let crashes @ 2.. = *self.crashes.get_mut() {
            self.monitor
                .notice(format!("the program crashed {crashes} times in all"));
        }
    }
}

impl Broken {
    fn may_be_worn(&self) -> bool {
        !self.was_new && matches!(self.silence, Some(Silence::Exited))
    }
}

impl Request<'_> {
    /// Its lines, for a worker that was last sent the covariates `known`.
    fn text(&self, known: Option<&Matrix>) -> String {
        let mut text = String::new();
        if self.covariates != known {
            let rows = self.covariates.map_or(0, Matrix::len);
            let values = self
                .covariates
                .map_or(String::new(), |held| line(held.values()));
            text += &format!("covariates 1 {rows}\n{values}\n");
        }
        text += &format!("{} {} {}\n", self.verb, self.items.len(), self.n);
        text.extend(self.items.iter().flat_map(|(_, line)| [line, "\n"]));
        text
    }
}

impl Model for Program {
    fn description(&self) -> &Description {
        &self.description
    }

    fn sample(&self, theta: &[f64], frame: &Frame, seed: Seed) -> Result<Matrix> {
        let thetas = Matrix::from_rows(theta.len(), [theta]);
        Ok(self.samples(&thetas, frame, &[seed])?.remove(0))
    }

    fn samples(&self, thetas: &Matrix, frame: &Frame, seeds: &[Seed]) -> Result<Vec<Matrix>> {
        let columns = self.description.columns.len();
        let lines = self.at_each("sample", thetas, frame, seeds, frame.n * columns)?;
        Ok(lines
            .rows()
            .map(|line| Matrix::new(line.to_vec(), columns))
            .collect())
    }

    fn statistics(&self, sample: &Matrix) -> Result<Vec<f64>> {
        Ok(self.statistics_of(std::slice::from_ref(sample))?.concat())
    }

    fn statistics_of(&self, samples: &[Matrix]) -> Result<Vec<Vec<f64>>> {
        let items: Vec<_> = samples
            .iter()
            .map(|sample| (&[][..], line(sample.values())))
            .collect();
        let answers = self.exchange(&Request {
            verb: "statistics",
            n: samples.first().map_or(0, Matrix::len),
            covariates: None,
            items: &items,
            width: self.description.statistics.len(),
        })?;
        Ok(answers.rows().map(<[f64]>::to_vec).collect())
    }

    fn simulate(&self, thetas: &Matrix, frame: &Frame, seeds: &[Seed]) -> Result<Matrix> {
        self.at_each(
            "simulate",
            thetas,
            frame,
            seeds,
            self.description.statistics.len(),
        )
    }

    /// The program is sent a panel by unit and then time.
    fn arrange(&self, data: Matrix) -> Result<Matrix> {
        Ok(Keys::of(&self.description).sorted(data))
    }

    fn explain_failure(&self, theta: &[f64], _: &Frame) -> Option<String> {
        self.breakdowns.explain(theta)
    }

    /// Its n follows the flags, and must not change what it is.
    fn identity(&self) -> Identity {
        Identity::Code { n: TRIAL_ROWS }
    }
}
