//! Observed data, and what simulations hold fixed to match them.

use std::cell::LazyCell;

use neural_moments_models::{Identity, Keys, Purpose};

use super::Job;
use crate::infer::{Observed, Targets};
use crate::io::data::{self, Source, Wanted};
use crate::numeric::is_finite;
use crate::simulate::shock_seeds;
use crate::study::RowNames;
use crate::words::{blank, flag, setting};
use crate::{Description, Error, Frame, Matrix, Result, Seed, memory};

/// The samples in which a simulator's own gaps are looked for.
const GAP_TRIALS: usize = 64;

/// Observed data: a sample, or for a model whose samples are not tables, its statistics.
#[derive(Clone, Debug, Default)]
pub struct Data {
    sample: Option<Matrix>,
    statistics: Option<(Vec<f64>, usize)>,
    /// The sample's n, for a model that cannot tell it from the rows.
    pub(crate) size: Option<usize>,
    pub(super) targets: Option<Targets>,
    /// Each row's cluster, where that is not among the model's columns.
    clusters: Option<Vec<f64>>,
    names: RowNames,
}

impl Data {
    /// The raw statistics of a sample of size `n`.
    pub fn from_statistics(statistics: Vec<f64>, n: usize) -> Self {
        Self {
            statistics: Some((statistics, n)),
            ..Self::default()
        }
    }

    /// Empirical moments, named as the model's statistics are, with their sampling covariance.
    ///
    /// The simulator then stands for the population, so it may be of any size, or have no noise at all.
    ///
    /// ```
    /// use neural_moments::{Config, Data, Job, Matrix, Monitor};
    ///
    /// let job = Job::from_config(&Config::for_model("normal")?.set("statistics", "moments")?, &Monitor::default())?;
    /// let names = &job.description().statistics[..2];
    /// let data = Data::from_moments(names, &[0.5, 1.2], &Matrix::new(vec![0.01, 0.0, 0.0, 0.004], 2))?;
    /// let mean = &job.estimate(&data)?.parameters[0];
    /// assert!((mean.mean - 0.5).abs() < 0.1 && (mean.sd - 0.1).abs() < 0.01);
    /// # Ok::<(), neural_moments::Error>(())
    /// ```
    pub fn from_moments(
        names: &[impl AsRef<str>],
        values: &[f64],
        covariance: &Matrix,
    ) -> Result<Self> {
        let names = names.iter().map(|name| name.as_ref().into()).collect();
        Targets::new(names, values.to_vec(), covariance).map(Self::of_targets)
    }

    pub(super) fn of_targets(targets: Targets) -> Self {
        Self {
            targets: Some(targets),
            ..Self::default()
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
            ..Self::default()
        }
    }
}

pub(super) fn no_data() -> Error {
    Error::input(
        "no data were given",
        format!("add {}", blank("data", "FILE")),
    )
}

impl Job {
    /// Reads the file that the config's `data` names, unless the job was [given](Self::with_data) data.
    ///
    /// ```
    /// # use neural_moments::{Config, Job, Monitor};
    /// let config = Config::for_model("sv")?.set("data", "examples/eurusd.csv")?;
    /// let job = Job::from_config(&config, &Monitor::default())?;
    /// let data = job.read_data()?;
    /// assert_eq!((data.rows(), job.statistics(&data)?.len()), (768, 32));
    /// # Ok::<(), neural_moments::Error>(())
    /// ```
    pub fn read_data(&self) -> Result<Data> {
        match (&self.data, self.settings.targets(), &self.settings.data) {
            (Some(_), _, _) if self.settings.cov.is_some() && self.settings.targets().is_none() => {
                Err(Error::input(
                    "a covariance was given, but no moments",
                    format!("give them with {}", flag("targets")),
                ))
            }
            (_, Some(path), _) => self.read_targets(path),
            (Some(data), ..) => Ok(data.clone()),
            (None, None, Some(path)) => self.read(Source::File(path)),
            (None, None, None) => Err(no_data()),
        }
    }

    /// The same job with data in place of the config's file, so that training, tables and coverage
    /// runs take their size and covariates from them.
    #[must_use]
    pub fn with_data(self, data: Data) -> Self {
        Self {
            data: Some(data),
            ..self
        }
    }

    /// The raw statistics W of the data.
    pub fn statistics(&self, data: &Data) -> Result<Vec<f64>> {
        let observed = self.observe(data)?;
        self.remark_on(&observed);
        Ok(observed.statistics)
    }

    pub(super) fn remark_on(&self, observed: &Observed) {
        for note in observed
            .sample
            .iter()
            .flat_map(|sample| self.model.notes(sample))
        {
            self.monitor.notice(note);
        }
    }

    pub(crate) fn read(&self, source: Source) -> Result<Data> {
        if self.settings.split.is_asked() {
            return Err(Error::input(
                "by, each_column, window and step give many data sets, and this takes one",
                "leave them out, or use them with `estimate`",
            ));
        }
        let columns = &self.description().columns;
        let cluster = self.settings.resampling.cluster.as_ref();
        let cluster = cluster.filter(|name| data::position(columns, name).is_none());
        let reading = self.with_wanted(|wanted| {
            data::read(
                source,
                wanted,
                &self.settings.reading,
                cluster.map(String::as_str),
                &self.monitor,
            )
        })?;
        Ok(Data {
            clusters: reading.labels,
            names: reading.names,
            ..reading.sample.into()
        })
    }

    /// What the table called the rows, in the order in which a model file takes them.
    pub(super) fn row_names(&self, data: &Data) -> RowNames {
        match (&data.sample, self.model.identity()) {
            (Some(sample), Identity::Text { .. }) => Keys::of(self.description())
                .order(sample)
                .map_or_else(|| data.names.clone(), |order| data.names.select(&order)),
            _ => RowNames::default(),
        }
    }

    /// The data as an estimate takes them, which may be as moments with a covariance.
    pub(super) fn observe_for_estimate(&self, data: &Data) -> Result<Observed> {
        match &data.targets {
            Some(targets) => self.observe_targets(targets),
            None => self.bootstrapped(self.observe(data)?, data.clusters.as_deref()),
        }
    }

    pub(super) fn with_wanted<T>(&self, read: impl FnOnce(&Wanted) -> T) -> T {
        let description = self.description();
        let has_gaps = LazyCell::new(|| self.has_gaps());
        read(&Wanted::of(description, &description.columns, &|| {
            *has_gaps
        }))
    }

    /// Whether the simulation at each row of all the parameters has finite statistics.
    pub(super) fn works(
        &self,
        thetas: &Matrix,
        frame: &Frame,
        seeds: &[Seed],
    ) -> Result<Vec<bool>> {
        Ok(self
            .model
            .simulate(thetas, frame, seeds)?
            .rows()
            .map(is_finite)
            .collect())
    }

    fn has_gaps(&self) -> bool {
        self.is_users_code() && self.find_gaps().unwrap_or(false)
    }

    /// Whether simulations work although some of their values are missing or infinite.
    fn find_gaps(&self) -> Result<bool> {
        let frame = Frame::new(self.description().n);
        let seed = Seed::new(0).child(Purpose::Check, 1);
        let mut thetas = Matrix::zeros(0, self.prior.parameters().len());
        let mut rng = seed.rng();
        let solved = self
            .solves()
            .map(|_| self.prior.trial_points(1))
            .transpose()?;
        for _ in 0..GAP_TRIALS.min(self.description().samples_held(&frame)) {
            let theta = solved
                .as_ref()
                .map_or_else(|| self.prior.draw(&mut rng), |own| Ok(own[0].clone()))?;
            thetas.push(&self.prior.complete(&theta));
        }
        let seeds = shock_seeds(seed, 0..thetas.len());
        let samples = self.model.samples(&thetas, &frame, &seeds)?;
        let mut trials = samples.iter().zip(self.works(&thetas, &frame, &seeds)?);
        Ok(trials.any(|(sample, worked)| worked && !is_finite(sample.values())))
    }

    pub(super) fn observe(&self, data: &Data) -> Result<Observed> {
        if data.targets.is_some() {
            return Err(Error::input(
                "moments with a covariance serve for one estimate, and this needs data",
                "use them with `estimate`",
            ));
        }
        if let Some((statistics, n)) = data.statistics.clone() {
            let n = if self.can_simulate() {
                n
            } else {
                self.description().n
            };
            let observed = Observed::from_statistics(&*self.model, statistics, Frame::new(n))?;
            return Ok(Observed {
                sample: data.sample.clone(),
                ..observed
            });
        }
        let sample = data.sample.clone().unwrap_or_default();
        self.refuse_gaps(&sample)?;
        let shown = self.model.size_of(&sample).or(data.size);
        let mut observed = Observed::from_sample(&*self.model, sample)?;
        observed.frame.n = shown.or(self.settings.n).unwrap_or(self.description().n);
        Ok(observed)
    }

    /// Refuses the values that are not finite, but for those that simulations can lack too.
    fn refuse_gaps(&self, sample: &Matrix) -> Result<()> {
        let Description {
            columns,
            covariates,
            ..
        } = self.description();
        if sample.width() != columns.len() {
            return Ok(());
        }
        for (cell, &value) in sample
            .values()
            .iter()
            .enumerate()
            .filter(|(_, x)| !x.is_finite())
        {
            let name = &columns[cell % columns.len()];
            let fix = match (
                self.keeps_missing() && value.is_nan(),
                covariates.contains(name),
            ) {
                (true, false) => continue,
                (true, true) => {
                    "fill it in or drop the row: simulations need every covariate".into()
                }
                (false, _) if self.has_gaps() => return Ok(()),
                (false, _) => format!(
                    "fill in or drop the missing values, or add {}",
                    setting("missing", "keep")
                ),
            };
            let row = cell / columns.len() + 1;
            return Err(Error::input(
                format!("observation {row} of `{name}` is {value}"),
                fix,
            ));
        }
        Ok(())
    }

    /// What to simulate when no data are in hand: the config's `n`, else the shape of its data,
    /// else that of its table or model.
    pub(super) fn frame(&self) -> Result<Frame> {
        let frame = self.wanted_frame()?;
        self.require_memory(&frame).map(|()| frame)
    }

    /// Each thread holds sixteen samples as f32, with at least a few more series of their length.
    pub(super) fn require_memory(&self, frame: &Frame) -> Result<()> {
        let description = self.description();
        let series = description.columns.len() * if description.is_automatic() { 24 } else { 4 };
        let threads = self
            .settings
            .threads
            .unwrap_or_else(rayon::current_num_threads);
        let bytes = 64 * frame.n as u64 * (series * threads) as u64;
        memory::require(bytes, || {
            format!("samples of {} rows on {threads} threads", frame.n)
        })
    }

    fn wanted_frame(&self) -> Result<Frame> {
        let description = self.description();
        match self.settings.n {
            Some(n) if n < description.min_rows => Err(Error::input(
                format!("n = {n} is too few rows for `{}`", description.name),
                format!("use at least {}", description.min_rows),
            )),
            Some(n) if self.data.is_some() => {
                let frame = self.observe(&self.read_data()?)?.frame;
                Ok(if frame.n == n { frame } else { Frame::new(n) })
            }
            Some(n) => Ok(Frame::new(n)),
            None if self.data.is_some()
                || (self.settings.data.is_some() && self.settings.targets().is_none()) =>
            {
                Ok(self.observe(&self.read_data()?)?.frame)
            }
            None => {
                let origin = self.table.as_ref().and_then(|table| table.origin.as_ref());
                Ok(Frame::new(origin.map_or(description.n, |origin| origin.n)))
            }
        }
    }
}
