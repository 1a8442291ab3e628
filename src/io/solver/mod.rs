//! A model whose code knows no protocol: it reads one θ from a file, and writes moments or samples to another.

mod command;
mod output;
mod scheduler;

use std::path::Path;

use neural_moments_models::Identity;

use crate::simulate::{Breakdowns, ProgramOptions};
use crate::words::flag;
use crate::{Description, Error, Frame, Matrix, Model, Monitor, Prior, Result, Seed};
use command::Command;
use scheduler::Scheduler;

/// What is wanted of one solve.
struct Order<'a> {
    theta: &'a [f64],
    /// It has 31 bits, the most that every language's generator takes.
    seed: u64,
    samples: usize,
    rows: usize,
    /// The numbers of one sample, or of its statistics.
    width: usize,
    /// Those of the statistics, or of a sample's columns.
    names: &'a [String],
}

enum Runner {
    Command(Command),
    Scheduler(Scheduler),
}

pub(crate) struct FileSolver {
    description: Description,
    runner: Runner,
    breakdowns: Breakdowns,
}

impl FileSolver {
    /// `None` unless the `options` name its files.
    pub fn new(
        name: &str,
        options: &ProgramOptions,
        prior: &Prior,
        n: usize,
        monitor: &Monitor,
    ) -> Result<Option<Self>> {
        let runner = match (&options.reads, &options.writes, &options.results) {
            (None, None, None) => return Ok(None),
            (Some(reads), Some(writes), None) if !options.command.is_empty() => {
                Runner::Command(Command::new(options, [reads, writes], monitor)?)
            }
            (None, None, Some(results)) if options.command.is_empty() => {
                let folder = options.folder.as_deref().unwrap_or(Path::new("."));
                Runner::Scheduler(Scheduler::new(folder.join(results), prior))
            }
            _ => {
                return Err(Error::input(
                    "[program] names some of a solver's files, and not the right ones",
                    "give `command`, `reads` and `writes`; or, for a scheduler of your own, `results` alone",
                ));
            }
        };
        let has_held = !(options.covariates.is_empty() && options.panel.is_empty());
        if !options.statistics.is_empty() && (has_held || !options.ready_made.is_empty()) {
            return Err(Error::input(
                "a solver that writes its statistics to a file has no samples for other statistics, covariates or a panel",
                "leave those out; or leave out `statistics`, and write the samples",
            ));
        }
        let mut description = options.describe(name, prior.clone(), n)?;
        description.has_solver = true;
        description.seeds_each_sample = false;
        Ok(Some(Self {
            description,
            runner,
            breakdowns: Breakdowns::default(),
        }))
    }

    /// A row of `width` numbers for each row of `thetas`, from one solve for each run of equal ones.
    fn solve(
        &self,
        thetas: &Matrix,
        frame: &Frame,
        seeds: &[Seed],
        width: usize,
    ) -> Result<Matrix> {
        let Description {
            statistics,
            columns,
            ..
        } = &self.description;
        self.breakdowns.solve_each(thetas, width, |rows| {
            let order = Order {
                theta: thetas.row(rows.start),
                seed: seeds[rows.start].bits() >> 33,
                samples: rows.len(),
                rows: frame.n,
                width,
                names: if statistics.is_empty() {
                    columns
                } else {
                    statistics
                },
            };
            match &self.runner {
                Runner::Command(command) => command.run(&order),
                Runner::Scheduler(scheduler) => scheduler.collect(&order),
            }
        })
    }

    fn has_only_statistics(&self) -> Error {
        Error::input(
            format!(
                "`{}` writes statistics and no samples, so it cannot take those of data",
                self.description.name
            ),
            format!(
                "give the data's moments with {} and {}; or leave out `statistics`, and write the samples",
                flag("targets"),
                flag("cov")
            ),
        )
    }
}

impl Model for FileSolver {
    fn description(&self) -> &Description {
        &self.description
    }

    fn sample(&self, theta: &[f64], frame: &Frame, seed: Seed) -> Result<Matrix> {
        self.batch_of_one(theta, frame, seed)
    }

    fn samples(&self, thetas: &Matrix, frame: &Frame, seeds: &[Seed]) -> Result<Vec<Matrix>> {
        if !self.description.statistics.is_empty() {
            return Err(self.has_only_statistics());
        }
        let columns = self.description.columns.len();
        let samples = self.solve(thetas, frame, seeds, frame.n * columns)?;
        Ok(Vec::from_iter(
            samples.rows().map(|own| Matrix::new(own.to_vec(), columns)),
        ))
    }

    fn statistics(&self, _: &Matrix) -> Result<Vec<f64>> {
        Err(self.has_only_statistics())
    }

    fn simulate(&self, thetas: &Matrix, frame: &Frame, seeds: &[Seed]) -> Result<Matrix> {
        self.solve(thetas, frame, seeds, self.description.statistics.len())
    }

    fn explain_failure(&self, theta: &[f64], _: &Frame) -> Option<String> {
        self.breakdowns.explain(theta)
    }

    fn identity(&self) -> Identity {
        Identity::Code {
            n: self.description.n,
        }
    }
}
