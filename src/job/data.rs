//! Observed data, and what simulations hold fixed to match them.

use neural_moments_models::Purpose;

use super::Job;
use crate::infer::Observed;
use crate::io::data::{self, Source, Wanted};
use crate::numeric::is_finite;
use crate::simulate::shock_seeds;
use crate::{Error, Frame, Matrix, Result, Seed};

/// The samples in which a simulator's own gaps are looked for.
const GAP_TRIALS: usize = 64;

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

impl Job {
    /// Reads the file that the config's `data` names, unless the job was [given](Self::with_data) data.
    pub fn read_data(&self) -> Result<Data> {
        match (&self.data, &self.settings.data) {
            (Some(data), _) => Ok(data.clone()),
            (None, Some(path)) => self.read(Source::File(path)),
            (None, None) => Err(Error::input("no data were given", "add --data FILE")),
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
        Ok(self.observe(data)?.statistics)
    }

    pub(crate) fn read(&self, source: Source) -> Result<Data> {
        let description = self.description();
        let wanted = Wanted {
            columns: &description.columns,
            keys: &description.keys,
            has_gaps: &|| self.has_gaps(),
        };
        Ok(
            data::read(source, &wanted, &self.settings.reading, &self.monitor)?
                .sample
                .into(),
        )
    }

    /// Whether the statistics of a sample are all defined.
    pub(super) fn is_usable(&self, sample: &Matrix) -> bool {
        self.model
            .statistics(sample)
            .is_ok_and(|statistics| is_finite(&statistics))
    }

    /// Whether the simulator gives usable samples in which some values are missing or infinite.
    fn has_gaps(&self) -> bool {
        let samples = if self.is_users_code() {
            self.trial_samples().unwrap_or_default()
        } else {
            Vec::new()
        };
        samples
            .iter()
            .any(|sample| !is_finite(sample.values()) && self.is_usable(sample))
    }

    fn trial_samples(&self) -> Result<Vec<Matrix>> {
        let frame = Frame::new(self.description().n);
        let seed = Seed::new(0).child(Purpose::Check, 1);
        let mut thetas = Matrix::zeros(0, self.prior.parameters().len());
        let mut rng = seed.rng();
        for _ in 0..GAP_TRIALS.min(self.description().samples_held(&frame)) {
            thetas.push(&self.prior.complete(&self.prior.draw(&mut rng)?));
        }
        self.model
            .samples(&thetas, &frame, &shock_seeds(seed, 0..thetas.len()))
    }

    pub(super) fn observe(&self, data: &Data) -> Result<Observed> {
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
        let shown = self.model.size_of(&sample);
        let mut observed = Observed::from_sample(&*self.model, sample)?;
        observed.frame.n = shown.or(self.settings.n).unwrap_or(self.description().n);
        Ok(observed)
    }

    fn refuse_gaps(&self, sample: &Matrix) -> Result<()> {
        let columns = &self.description().columns;
        let gap = sample.values().iter().position(|x| !x.is_finite());
        match gap.filter(|_| sample.width() == columns.len() && !self.has_gaps()) {
            Some(cell) => {
                let row = cell / columns.len() + 1;
                let name = &columns[cell % columns.len()];
                Err(Error::input(
                    format!("observation {row} of `{name}` is {}", sample.values()[cell]),
                    "fill in or drop the missing values",
                ))
            }
            None => Ok(()),
        }
    }

    /// What to simulate when no data are in hand: the config's `n`, else the shape of its data,
    /// else that of its table or model.
    pub(super) fn frame(&self) -> Result<Frame> {
        let description = self.description();
        match self.settings.n {
            Some(n) if n < description.min_rows => Err(Error::input(
                format!("n = {n} is too few rows for `{}`", description.name),
                format!("use at least {}", description.min_rows),
            )),
            Some(n) => Ok(Frame::new(n)),
            None if self.data.is_some() || self.settings.data.is_some() => {
                Ok(self.observe(&self.read_data()?)?.frame)
            }
            None => {
                let origin = self.table.as_ref().and_then(|table| table.origin.as_ref());
                Ok(Frame::new(origin.map_or(description.n, |origin| origin.n)))
            }
        }
    }
}
