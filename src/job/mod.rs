//! A model with its options: the entry point that the command line and the Python package share.

mod estimators;
mod nets;
mod output;
mod studies;

use std::path::Path;
use std::sync::Arc;

use neural_moments_models::Purpose;
use rayon::ThreadPool;

pub use output::rewrite_report;

use crate::check::check_model;
use crate::infer::Observed;
use crate::io::{Settings, data};
use crate::simulate::{Program, Simulator, TableModel};
use crate::{
    Config, Description, Error, Estimate, Frame, Matrix, Model, ModelCheck, Monitor, Prior, Result,
    Seed, Table, builtin, limits, words,
};

/// Observed data: a sample, or for a model whose samples are not tables, its statistics.
#[derive(Clone, Debug)]
pub struct Data {
    sample: Option<Matrix>,
    statistics: Option<(Vec<f64>, usize)>,
}

impl Data {
    /// The raw statistics of a sample of size `n`.
    pub fn from_statistics(statistics: Vec<f64>, n: usize) -> Self {
        Self {
            sample: None,
            statistics: Some((statistics, n)),
        }
    }

    /// The sample, unless only its statistics were given.
    pub fn sample(&self) -> Option<&Matrix> {
        self.sample.as_ref()
    }

    /// The sample size.
    pub fn rows(&self) -> usize {
        self.statistics
            .as_ref()
            .map(|&(_, n)| n)
            .or(self.sample.as_ref().map(Matrix::len))
            .unwrap_or(0)
    }

    /// Adds the sample behind the statistics, for the report to plot.
    #[must_use]
    pub fn with_sample(self, sample: Matrix) -> Self {
        Self {
            sample: Some(sample),
            ..self
        }
    }
}

impl<T: Into<Matrix>> From<T> for Data {
    fn from(sample: T) -> Self {
        Self {
            sample: Some(sample.into()),
            statistics: None,
        }
    }
}

/// Where a job's model comes from.
#[derive(Clone, Copy, PartialEq)]
enum Source {
    Builtin,
    Program,
    TableAlone,
    /// Code in the calling program.
    Caller,
}

/// A model and its options, ready to train, estimate, select, compare or prove its intervals.
#[derive(Clone)]
pub struct Job {
    model: Arc<dyn Model>,
    source: Source,
    prior: Prior,
    settings: Settings,
    table: Option<Arc<Table>>,
    monitor: Monitor,
    pool: Option<Arc<ThreadPool>>,
}

impl Job {
    /// A job for your own model.
    pub fn new(model: impl Model + 'static, config: &Config, monitor: &Monitor) -> Result<Self> {
        let settings = config.settings()?;
        if settings.model.is_some() || settings.program.is_some() || settings.statistics.is_some() {
            return Err(Error::input(
                "the config names a model or its statistics, and a model was given too",
                "remove those keys",
            ));
        }
        Self::assemble(Arc::new(model), Source::Caller, settings, None, monitor)
    }

    /// A job for the model that the config names: a built-in one, a program, or a table alone.
    pub fn from_config(config: &Config, monitor: &Monitor) -> Result<Self> {
        let settings = config.settings()?;
        let (model, source, table): (Arc<dyn Model>, _, _) = match (
            &settings.program,
            &settings.model,
            &settings.table,
        ) {
            (Some(options), name, _) => {
                let (name, n) = (
                    name.as_deref().unwrap_or("program"),
                    settings.n.unwrap_or(500),
                );
                (
                    Arc::new(Program::new(
                        name,
                        options.clone(),
                        settings.whole_prior()?,
                        n,
                        monitor.clone(),
                    )?),
                    Source::Program,
                    None,
                )
            }
            (None, Some(name), _) => (
                builtin(name, settings.statistics.as_deref().unwrap_or("default"))?,
                Source::Builtin,
                None,
            ),
            (None, None, Some(path)) => {
                if !settings.prior.is_empty() || !settings.fixed.is_empty() {
                    return Err(Error::input(
                        "a table's prior is the one its θ were drawn from, and cannot be changed",
                        "remove [prior] and [fixed]",
                    ));
                }
                let table = Table::load(
                    path,
                    settings.parameters.as_deref().unwrap_or_default(),
                    &settings.read_options(),
                )?;
                (
                    Arc::new(TableModel::new(&table)?),
                    Source::TableAlone,
                    Some(table),
                )
            }
            (None, None, None) => {
                return Err(Error::input(
                    "no model is named",
                    "give a built-in model, a [program] or a table; `snm models` lists the first",
                ));
            }
        };
        Self::assemble(model, source, settings, table, monitor)
    }

    fn assemble(
        model: Arc<dyn Model>,
        source: Source,
        settings: Settings,
        table: Option<Table>,
        monitor: &Monitor,
    ) -> Result<Self> {
        let description = model.description();
        limits::PARAMETERS.check(description.prior.parameters().len())?;
        limits::COLUMNS.check(description.statistics.len())?;
        limits::within("the model's batch size", description.batch, 1, 1_000_000)?;
        if description.statistics.is_empty() {
            return Err(Error::input(
                "the model has no statistics",
                "return at least one for each parameter",
            ));
        }
        let prior = settings.adjust(description.prior.clone())?;
        let load = |path: &Path| Table::load(path, &prior.names(), &settings.read_options());
        let table = table
            .map(Ok)
            .or_else(|| settings.table.as_deref().map(load))
            .transpose()?
            .map(Arc::new);
        let start = |threads| {
            rayon::ThreadPoolBuilder::new()
                .num_threads(threads)
                .build()
                .map(Arc::new)
        };
        let pool = settings.threads.map(start).transpose().map_err(|error| {
            Error::failed(format!("cannot start threads: {error}"), "ask for fewer")
        })?;
        Ok(Self {
            model,
            source,
            prior,
            settings,
            table,
            monitor: monitor.clone(),
            pool,
        })
    }

    /// The model's names and sizes.
    pub fn description(&self) -> &Description {
        self.model.description()
    }

    /// The prior, with the config's overrides.
    pub fn prior(&self) -> &Prior {
        &self.prior
    }

    /// Reads the file that the config's `data` names.
    pub fn read_data(&self) -> Result<Data> {
        let path = self
            .settings
            .data
            .as_ref()
            .ok_or_else(|| Error::input("no data were given", "add --data FILE"))?;
        Ok(data::read(
            path,
            self.description(),
            &self.settings.read_options(),
            &self.monitor,
        )?
        .into())
    }

    /// One sample at the config's `theta`, or at the model's published design.
    pub fn simulate(&self) -> Result<Matrix> {
        let theta = self.theta()?;
        let sample = self.model.sample(
            &self.prior.complete(&theta),
            &self.frame()?,
            Seed::new(self.settings.seed()).child(Purpose::Observed, 0),
        )?;
        if !crate::numeric::is_finite(sample.values()) {
            return Err(Error::failed(
                format!(
                    "the simulation at {} is not finite",
                    words::assignment(&self.prior.names(), &theta)
                ),
                "choose another θ",
            ));
        }
        Ok(sample)
    }

    /// The raw statistics W of the data.
    pub fn statistics(&self, data: &Data) -> Result<Vec<f64>> {
        Ok(self.observe(data)?.statistics)
    }

    /// A table of (θ, W) pairs from the prior, or the config's `shard` of it.
    pub fn generate(&self) -> Result<Table> {
        let (frame, shard) = (self.frame()?, self.settings.shard.unwrap_or_default());
        self.parallel(|| {
            self.simulate_table(
                &frame,
                self.training_pairs(frame.n),
                Purpose::ReferenceTable,
                shard,
            )
        })
    }

    /// The posterior under the config's method and moments, with its checks.
    pub fn estimate(&self, data: &Data) -> Result<Estimate> {
        self.parallel(|| self.estimate_with(&self.default_pair(), data))
    }

    /// Tries the simulator for common faults, and forecasts the run time.
    pub fn check(&self) -> Result<ModelCheck> {
        let frame = self.frame()?;
        self.parallel(|| {
            check_model(
                &self.simulator(&frame),
                self.training_pairs(frame.n),
                Seed::new(self.settings.seed()),
            )
        })
    }

    pub(crate) fn settings(&self) -> &Settings {
        &self.settings
    }

    pub(crate) fn input_files(&self) -> impl Iterator<Item = &Path> {
        let Settings {
            data,
            table,
            net,
            selection,
            ..
        } = &self.settings;
        [data, table, net, selection]
            .into_iter()
            .filter_map(Option::as_deref)
    }

    fn parallel<R: Send>(&self, work: impl FnOnce() -> R + Send) -> R {
        match &self.pool {
            Some(pool) => pool.install(work),
            None => rayon::scope(|_| work()),
        }
    }

    fn simulator(&self, frame: &Frame) -> Simulator {
        Simulator::new(
            self.model.clone(),
            self.prior.clone(),
            frame.clone(),
            self.monitor.clone(),
        )
    }

    fn simulate_table(
        &self,
        frame: &Frame,
        pairs: usize,
        purpose: Purpose,
        shard: crate::simulate::Shard,
    ) -> Result<Table> {
        let simulator = self.simulator(frame);
        let table = simulator.table(pairs, self.settings.seed(), purpose, shard)?;
        simulator
            .failures()
            .iter()
            .for_each(|failures| self.monitor.notice(&failures.message));
        Ok(table)
    }

    fn observe(&self, data: &Data) -> Result<Observed> {
        let mut observed = match &data.statistics {
            Some((statistics, n)) => Observed {
                sample: data.sample.clone(),
                ..Observed::from_statistics(&*self.model, statistics.clone(), Frame::new(*n))?
            },
            None => Observed::from_sample(&*self.model, data.sample.clone().unwrap_or_default())?,
        };
        if self.source == Source::TableAlone {
            observed.frame = Frame::new(self.description().n);
        }
        Ok(observed)
    }

    /// What to simulate when no data are in hand: the config's `n`, else the shape of its data, else the model's.
    fn frame(&self) -> Result<Frame> {
        let description = self.description();
        match self.settings.n {
            Some(n) if n < description.min_rows => Err(Error::input(
                format!("n = {n} is too few rows for `{}`", description.name),
                format!("use at least {}", description.min_rows),
            )),
            Some(n) => Ok(Frame::new(n)),
            None if self.settings.data.is_some() => Ok(self.observe(&self.read_data()?)?.frame),
            None => Ok(Frame::new(
                self.table
                    .as_ref()
                    .and_then(|table| table.origin.as_ref())
                    .map_or(description.n, |origin| origin.n),
            )),
        }
    }

    /// The free parameters of the config's `theta`, which may list the fixed ones too, or of the design.
    fn theta(&self) -> Result<Vec<f64>> {
        let no_design = || {
            Error::input(
                format!("`{}` has no default θ", self.description().name),
                format!("give --theta for {}", words::list(self.prior.names())),
            )
        };
        let given = self
            .settings
            .theta
            .as_ref()
            .or(self.description().design.as_ref())
            .ok_or_else(no_design)?;
        let free = if given.len() == self.prior.parameters().len() {
            self.prior.reduce(given)
        } else {
            given.clone()
        };
        self.prior.check(&free)?;
        if self.settings.theta.is_some()
            && given.len() > free.len()
            && self.prior.complete(&free) != *given
        {
            return Err(Error::input(
                "θ gives a fixed parameter another value",
                format!("give only {}", words::list(self.prior.names())),
            ));
        }
        Ok(free)
    }
}
