//! A model with its options: the entry point that the command line and the Python package share.

mod budget;
mod change;
mod choose;
mod compare;
mod coverage;
mod data;
mod each;
mod effort;
mod estimators;
mod fitting;
mod future;
mod identity;
mod likelihoods;
mod nets;
mod output;
mod posterior_nets;
mod predict;
mod rerun;
mod resumed_sets;
mod rounds;
mod selections;
mod shelves;
mod solves;
mod states;
mod statistics;
mod tables;
mod targets;
mod training;

use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, Instant};

use neural_moments_models::{Identity, Purpose};
use rayon::ThreadPool;

pub use choose::choose;
pub use coverage::Prepared;
pub use data::Data;
pub use each::DataSet;
pub use output::rewrite_report;

use crate::check::check_model;
use crate::io::data::Source;
use crate::io::solver::FileSolver;
use crate::io::{Settings, Theta, model_file};
use crate::simulate::{Program, Simulator, TableModel};
use crate::words::{command, flag};
use crate::{
    Config, Description, Error, Estimate, Frame, Matrix, Model, ModelCheck, Monitor, Prior, Result,
    Seed, Table, builtin, limits, words,
};

/// A model and its options, ready to train, estimate, select, compare or prove its intervals.
#[derive(Clone)]
pub struct Job {
    /// The model as it was given.
    bare: Arc<dyn Model>,
    /// The same under the statistics in use.
    model: Arc<dyn Model>,
    prior: Prior,
    settings: Settings,
    /// Whether the settings name the model, and so can repeat a run by themselves.
    is_configured: bool,
    /// Whether it trains a first net however long that takes, as the run that it resumes did.
    keeps_first_net: bool,
    /// Whether it estimates again in a higher precision, and so cannot use the rounds that were saved.
    is_refined: bool,
    /// When the one estimate that it is making should end.
    deadline: Option<Instant>,
    /// Data in memory, which stand for the config's `data`.
    data: Option<Data>,
    table: Option<Arc<Table>>,
    probes: Arc<identity::Probes>,
    monitor: Monitor,
    pool: Option<Arc<ThreadPool>>,
}

impl Job {
    /// A job for your own model.
    pub fn new(model: impl Model + 'static, config: &Config, monitor: &Monitor) -> Result<Self> {
        let settings = config.settings()?;
        if settings.model.is_some() || settings.program.is_some() {
            return Err(Error::input(
                "the config names a model, and a model was given too",
                "remove `model` and [program]",
            ));
        }
        let model = fitting::with_levels(Arc::new(model), &settings, None)?;
        Self::assemble(model, settings, None, monitor)
    }

    /// A job for the model that the config names: a built-in one, a model file, a program, or a table alone.
    pub fn from_config(config: &Config, monitor: &Monitor) -> Result<Self> {
        Self::for_data(config, None, monitor)
    }

    /// The same, for `data` that are not the config's.
    pub(crate) fn for_data(
        config: &Config,
        data: Option<Source>,
        monitor: &Monitor,
    ) -> Result<Self> {
        let mut settings = config.settings()?;
        let mut table = None;
        let model: Arc<dyn Model> = if let Some(mut options) = settings.program.clone() {
            let name = settings.model.as_deref().unwrap_or("program");
            let n = settings.n.unwrap_or(500);
            let prior = settings.prior.whole()?;
            options.solver |= settings.estimation.msm.solves.is_some();
            match FileSolver::new(name, &options, &prior, n, monitor)? {
                Some(solver) => Arc::new(solver),
                None => Arc::new(Program::new(name, options, prior, n, monitor.clone())?),
            }
        } else if let Some(name) = &settings.model.clone() {
            if model_file::is_named(name) {
                let model = model_file::load(name.as_ref(), &mut settings)?;
                fitting::with_levels(model, &settings, data)?
            } else {
                builtin(name, "default")?
            }
        } else if let Some(path) = &settings.table {
            let table = table.insert(table_alone(path, &settings)?);
            Arc::new(TableModel::new(table, identity::table_fingerprint(table))?)
        } else {
            return Err(Error::input(
                "no model is named",
                format!(
                    "give a built-in model, a .snm or .mod file, a [program] or a table; {} lists the first",
                    command("models")
                ),
            ));
        };
        let job = Self::assemble(model, settings, table, monitor)?;
        Ok(Self {
            is_configured: true,
            ..job
        })
    }

    fn assemble(
        model: Arc<dyn Model>,
        settings: Settings,
        mut table: Option<Table>,
        monitor: &Monitor,
    ) -> Result<Self> {
        model_file::check_options(&settings)?;
        let prior = settings.adjust(model.description().prior.clone())?;
        if let (None, Some(path)) = (&table, &settings.table) {
            table = Some(Table::load(path, &prior.names(), &settings.reading)?);
        }
        let job = Self {
            bare: model.clone(),
            model,
            prior,
            pool: settings.threads.map(start_threads).transpose()?,
            settings,
            is_configured: false,
            keeps_first_net: false,
            is_refined: false,
            deadline: None,
            data: None,
            table: table.map(Arc::new),
            probes: Arc::default(),
            monitor: monitor.clone(),
        }
        .with_its_precision()
        .with_its_statistics()?;
        (job.description().remarks.iter()).for_each(|remark| monitor.notice(remark));
        require_sound(job.description())?;
        Ok(job)
    }

    /// The model's names and sizes.
    pub fn description(&self) -> &Description {
        self.model.description()
    }

    /// The prior, with the config's overrides.
    pub fn prior(&self) -> &Prior {
        &self.prior
    }

    /// One sample at the config's `theta`, or at the model's published design.
    ///
    /// ```
    /// # use neural_moments::{Config, Job, Monitor};
    /// let config = Config::for_model("normal")?.set("n", 40)?;
    /// let job = Job::from_config(&config, &Monitor::default())?;
    /// assert_eq!(job.simulate()?.len(), 40);
    /// # Ok::<(), neural_moments::Error>(())
    /// ```
    pub fn simulate(&self) -> Result<Matrix> {
        let theta = self.theta()?;
        let seed = Seed::new(self.settings.seed()).child(Purpose::Observed, 0);
        let frame = self.frame()?;
        let all = self.prior.complete(&theta);
        let sample = self.model.sample(&all, &frame, seed)?;
        if !crate::numeric::is_finite(sample.values())
            && !self.works(&Matrix::from_rows(all.len(), [&all]), &frame, &[seed])?[0]
        {
            let at = words::assignment(&self.prior.names(), &theta);
            let why = self.model.explain_failure(&all, &frame);
            let why = why.map_or(String::new(), |why| format!(": {why}"));
            return Err(Error::failed(
                format!("the simulation at {at} is not finite{why}"),
                "choose another θ",
            ));
        }
        Ok(sample)
    }

    /// The posterior under the config's method and moments, with its checks.
    pub fn estimate(&self, data: &Data) -> Result<Estimate> {
        let mut job = self.clone();
        job.monitor = self.monitor.taking_unfinished();
        job.deadline =
            (self.settings.seconds).map(|limit| Instant::now() + Duration::from_secs_f64(limit));
        self.parallel(|| {
            let estimate = job.estimate_with(&self.pair_for(data), data)?;
            match job
                .refined_for(&estimate)?
                .filter(|_| job.monitor.check().is_ok())
            {
                Some(finer) => finer.estimate_with(&finer.pair_for(data), data),
                None => Ok(estimate),
            }
        })
    }

    /// Tries the simulator for common faults, and forecasts the run time.
    ///
    /// ```
    /// # use neural_moments::{Config, Job, Monitor};
    /// let config = Config::for_model("normal")?;
    /// let job = Job::from_config(&config, &Monitor::default())?;
    /// assert!(job.check()?.ok);
    /// # Ok::<(), neural_moments::Error>(())
    /// ```
    pub fn check(&self) -> Result<ModelCheck> {
        let frame = self.frame()?;
        self.parallel(|| {
            let check = check_model(&self.simulator(&frame), Seed::new(self.settings.seed()))?;
            // A simulator with problems may not give a sample.
            let gives_samples = check.ok || !self.is_users_code();
            let mut pair = self.default_pair();
            if gives_samples {
                pair = self.settled_at(&pair, &frame)?;
            }
            let estimator = self.bare_estimator(&pair)?;
            let at_hand = gives_samples && self.net_at_hand(frame.n)?.is_some();
            let [seconds, _] = if gives_samples {
                self.simulation_seconds(&frame)?
            } else {
                [0.0; 2]
            };
            let check = check.with_forecast(self.workload(
                &estimator,
                &self.effort(seconds),
                &frame,
                at_hand,
            ));
            match gives_samples {
                true => check.with_likelihood(self.likelihood_at(&frame)),
                false => Ok(check),
            }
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
            nets,
            selection,
            targets,
            cov,
            weights,
            ..
        } = &self.settings;
        let files = [data, table, net, selection, targets, cov, weights]
            .into_iter()
            .flatten();
        let model = self
            .settings
            .model
            .as_deref()
            .filter(|model| model_file::is_named(model));
        files
            .chain(nets.iter().flatten())
            .map(AsRef::as_ref)
            .chain(model.map(Path::new))
    }

    fn can_simulate(&self) -> bool {
        !matches!(self.model.identity(), Identity::Table(_))
    }

    fn is_built_in(&self) -> bool {
        self.model.identity() == Identity::BuiltIn
    }

    fn is_users_code(&self) -> bool {
        matches!(self.model.identity(), Identity::Code { .. })
    }

    fn parallel<R: Send>(&self, work: impl FnOnce() -> R + Send) -> R {
        in_pool(self.pool.as_deref(), work)
    }

    fn simulator(&self, frame: &Frame) -> Simulator {
        Simulator::new(
            self.model.clone(),
            self.prior.clone(),
            frame.clone(),
            self.monitor.clone(),
        )
    }

    /// The free parameters of the config's `theta`, or of the design.
    fn theta(&self) -> Result<Vec<f64>> {
        let Description { name, design, .. } = self.description();
        match (&self.settings.theta, design) {
            (Some(theta), _) => theta.free(&self.prior),
            (None, Some(design)) => Theta::InOrder(self.prior.reduce(design)).free(&self.prior),
            (None, None) => Err(Error::input(
                format!("`{name}` has no default θ"),
                format!(
                    "give {} for {}",
                    flag("theta"),
                    words::list(self.prior.names())
                ),
            )),
        }
    }
}

fn table_alone(path: &Path, settings: &Settings) -> Result<Table> {
    if !settings.prior.is_empty() || !settings.fixed.is_empty() {
        return Err(Error::input(
            "a table's prior is the one its θ were drawn from, and cannot be changed",
            "remove [prior] and [fixed]",
        ));
    }
    Table::load(
        path,
        settings.parameters.as_deref().unwrap_or_default(),
        &settings.reading,
    )
}

fn require_sound(description: &Description) -> Result<()> {
    limits::PARAMETERS.check(description.prior.parameters().len())?;
    limits::COLUMNS.check(description.statistics.len())?;
    limits::within("the model's batch size", description.batch, 1, 1_000_000)?;
    Ok(())
}

fn start_threads(count: usize) -> Result<Arc<ThreadPool>> {
    let pool = rayon::ThreadPoolBuilder::new().num_threads(count).build();
    pool.map(Arc::new)
        .map_err(|error| Error::failed(format!("cannot start threads: {error}"), "ask for fewer"))
}

fn in_pool<R: Send>(pool: Option<&ThreadPool>, work: impl FnOnce() -> R + Send) -> R {
    match pool {
        Some(pool) => pool.install(work),
        None => rayon::scope(|_| work()),
    }
}
