//! A model whose statistics are taken here, from its samples: ready-made ones, its own, or both.

use std::sync::Arc;

use neural_moments_models::{Identity, Keys, Layout, Likelihood, Summariser};

use crate::{Description, Error, Frame, Matrix, Model, Prior, ReadyMade, Result, Seed};

const AUTO: &str = "auto";
const AUTO_VERSION: &str = "auto-v1";
/// Moments, quantiles, autocorrelations and volatility: what files of format 1 mean by no statistics named.
const CLASSIC: &str = "classic";
const OWN: &str = "own";

/// The statistics to take of a model's samples.
#[derive(Clone)]
pub(crate) struct Recipe {
    keeps_own: bool,
    ready_made: Vec<String>,
}

impl Recipe {
    /// What a model names itself.
    pub fn of(description: &Description) -> Self {
        Self {
            keeps_own: !description.statistics.is_empty(),
            ready_made: description.ready_made.clone(),
        }
    }

    pub fn auto() -> Self {
        Self {
            keeps_own: false,
            ready_made: vec![AUTO.into()],
        }
    }

    pub fn classic() -> Self {
        Self {
            keeps_own: false,
            ready_made: vec![CLASSIC.into()],
        }
    }

    /// Names joined by `+`, as in `own+auto`, if all are known.
    pub fn parse(set: &str, description: &Description) -> Option<Self> {
        let own = [OWN, "default", &description.statistic_set];
        let (owned, others): (Vec<&str>, Vec<&str>) = set
            .split('+')
            .map(str::trim)
            .partition(|part| own.contains(part));
        let recipe = Self {
            keeps_own: !owned.is_empty() && !description.statistics.is_empty(),
            ready_made: others.into_iter().map(String::from).collect(),
        };
        recipe.sets().is_ok().then_some(recipe)
    }

    pub fn is_empty(&self) -> bool {
        !self.keeps_own && self.is_own_alone()
    }

    pub fn is_own_alone(&self) -> bool {
        self.ready_made.is_empty()
    }

    fn has_auto(&self) -> bool {
        self.ready_made
            .iter()
            .any(|name| [AUTO, AUTO_VERSION].contains(&name.trim()))
    }

    fn sets(&self) -> Result<ReadyMade> {
        if self.ready_made == [CLASSIC] {
            Ok(ReadyMade::default())
        } else {
            ReadyMade::new(&self.ready_made)
        }
    }

    /// The name that nets and tables record. A user's model keeps its own unless `auto` is used, since
    /// saved files tell its other ready-made statistics apart by their names.
    fn name(&self, model: &dyn Model) -> String {
        let own = model.description().statistic_set.as_str();
        if !self.has_auto() && model.identity() != Identity::BuiltIn {
            return own.into();
        }
        let versioned = self.ready_made.iter().map(|name| {
            if name.trim() == AUTO {
                AUTO_VERSION
            } else {
                name
            }
        });
        let parts: Vec<&str> = self
            .keeps_own
            .then_some(own)
            .into_iter()
            .chain(versioned)
            .collect();
        parts.join("+")
    }

    fn summariser(&self, description: &Description) -> Result<Option<Summariser>> {
        if self.is_own_alone() {
            return Ok(None);
        }
        let mut layout = Layout::of(description);
        if let Some(plain) = description
            .plain_columns
            .as_ref()
            .filter(|_| !self.has_auto())
        {
            layout.columns.clone_from(plain);
        }
        self.sets()?.for_layout(&layout).map(Some)
    }
}

pub(crate) struct Summarised {
    inner: Arc<dyn Model>,
    keeps_own: bool,
    summariser: Option<Summariser>,
    /// Whether its statistics can pass over missing values.
    skips_holes: bool,
    keys: Keys,
    description: Description,
}

impl Summarised {
    pub fn new(inner: Arc<dyn Model>, recipe: &Recipe) -> Result<Self> {
        let mut description = inner.description().clone();
        if description.columns.is_empty() {
            return Err(Error::input(
                "this model's samples are not tables of numbers, so it needs statistics of its own",
                "return at least one statistic for each parameter",
            ));
        }
        let summariser = recipe.summariser(&description)?;
        description.statistic_set = recipe.name(&*inner);
        description.ready_made.clear();
        if !recipe.keeps_own {
            description.statistics.clear();
        }
        if let Some(summariser) = &summariser {
            description.statistics.extend_from_slice(summariser.names());
            description.min_rows = description.min_rows.max(summariser.min_rows());
            description.training = summariser.training().unwrap_or(description.training);
        }
        Ok(Self {
            keeps_own: recipe.keeps_own,
            summariser,
            skips_holes: recipe.ready_made.len() == usize::from(recipe.has_auto()),
            keys: Keys::of(&description),
            description,
            inner,
        })
    }

    /// A row of W for each sample. All have the same `holes`.
    fn summarise(&self, samples: Vec<Matrix>, holes: Option<&[bool]>) -> Result<Matrix> {
        let own = self
            .keeps_own
            .then(|| self.inner.statistics_of(&samples))
            .transpose()?;
        let ready_made = self
            .summariser
            .as_ref()
            .map(|summariser| self.ready_made(summariser, samples, holes));
        let Some(own) = own else {
            return Ok(ready_made.unwrap_or_default());
        };
        let expected = self.inner.description().statistics.len();
        let mut joined = Matrix::zeros(0, self.description.statistics.len());
        for (i, mut row) in own.into_iter().enumerate() {
            if row.len() != expected {
                return Err(Error::simulator(
                    &[],
                    format!("it gave {} statistics instead of {expected}", row.len()),
                ));
            }
            row.extend(ready_made.iter().flat_map(|more| more.row(i)));
            joined.push(&row);
        }
        Ok(joined)
    }

    /// The summariser wants a panel's rows in order, which need not be the model's.
    fn ready_made(
        &self,
        summariser: &Summariser,
        samples: Vec<Matrix>,
        holes: Option<&[bool]>,
    ) -> Matrix {
        let width = self.description.columns.len();
        let order = samples.first().and_then(|first| self.keys.order(first));
        let moved: Option<Vec<bool>> = holes.zip(order).map(|(holes, order)| {
            let rows = order
                .into_iter()
                .filter_map(|row| holes.get(row * width..(row + 1) * width));
            rows.flatten().copied().collect()
        });
        let samples: Vec<Matrix> = samples
            .into_iter()
            .map(|sample| self.keys.sorted(sample))
            .collect();
        summariser.compute(&samples, moved.as_deref().or(holes))
    }
}

impl Model for Summarised {
    fn description(&self) -> &Description {
        &self.description
    }

    fn sample(&self, theta: &[f64], frame: &Frame, seed: Seed) -> Result<Matrix> {
        self.batch_of_one(theta, frame, seed)
    }

    /// They lack the values that the data do.
    fn samples(&self, thetas: &Matrix, frame: &Frame, seeds: &[Seed]) -> Result<Vec<Matrix>> {
        let mut samples = self.inner.samples(thetas, frame, seeds)?;
        let width = self.description.columns.len();
        for (theta, sample) in thetas.rows().zip(&mut samples) {
            if sample.width() != width {
                let fault = format!("it gave {} columns instead of {width}", sample.width());
                return Err(Error::simulator(theta, fault));
            }
            frame.blank_holes(sample);
        }
        Ok(samples)
    }

    fn statistics(&self, sample: &Matrix) -> Result<Vec<f64>> {
        Ok(self.statistics_of(std::slice::from_ref(sample))?.concat())
    }

    fn statistics_of(&self, samples: &[Matrix]) -> Result<Vec<Vec<f64>>> {
        let mut rows = Vec::new();
        for (frame, run) in self.description.runs_of(samples) {
            if frame.holes.is_some() && !self.skips_holes {
                return Err(Error::input(
                    "of the ready-made statistics, only `auto` can skip missing values",
                    "use `auto` alone, or drop the rows that have them",
                ));
            }
            let batch = self.summarise(run.to_vec(), frame.holes.as_deref())?;
            rows.extend(batch.rows().map(<[f64]>::to_vec));
        }
        Ok(rows)
    }

    fn simulate(&self, thetas: &Matrix, frame: &Frame, seeds: &[Seed]) -> Result<Matrix> {
        let description = &self.description;
        let mut all = Matrix::zeros(0, description.statistics.len());
        for seeds in seeds.chunks(description.samples_at_once(frame)) {
            let thetas = thetas.select_rows(all.len()..all.len() + seeds.len());
            let batch =
                self.summarise(self.samples(&thetas, frame, seeds)?, frame.holes.as_deref())?;
            batch.rows().for_each(|row| all.push(row));
        }
        Ok(all)
    }

    fn arrange(&self, data: Matrix) -> Result<Matrix> {
        self.inner.arrange(data)
    }

    fn size_of(&self, data: &Matrix) -> Option<usize> {
        self.inner.size_of(data)
    }

    fn cost(&self, frame: &Frame) -> f64 {
        self.inner.cost(frame)
    }

    fn explain_failure(&self, theta: &[f64], frame: &Frame) -> Option<String> {
        self.inner.explain_failure(theta, frame)
    }

    fn identity(&self) -> Identity {
        match self.inner.identity() {
            Identity::Code { n } => Identity::Code {
                n: n.max(self.description.min_rows),
            },
            other => other,
        }
    }

    fn likelihood(&self, data: &Matrix, prior: &Prior) -> Result<Option<Box<dyn Likelihood>>> {
        self.inner.likelihood(data, prior)
    }

    fn notes(&self, data: &Matrix) -> Vec<String> {
        let sorted = self.keys.sorted(data.clone());
        self.summariser
            .iter()
            .flat_map(|summariser| summariser.notes(&sorted))
            .collect()
    }
}
