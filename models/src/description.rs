//! What a model says of itself, and what its simulations hold fixed.

use std::sync::Arc;

use crate::{Category, Error, Matrix, Prior, Result, Timing};

/// Creel's (2021) size of a training table.
const PAIRS_PER_PARAMETER: usize = 20_000;
const VALUES_HELD: usize = 1 << 20;

/// A function of all the parameters, fixed ones included.
pub(crate) type Function<T> = Arc<dyn Fn(&[f64]) -> T + Send + Sync>;

/// The training effort that suits a model at its usual sample size.
#[doc(hidden)]
#[derive(Clone, Copy, Debug)]
pub struct Training {
    pub pairs: usize,
    /// The width of the hidden layers.
    pub width: usize,
}

/// What simulations hold fixed at its observed value.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Frame {
    /// The number of rows in a sample.
    pub n: usize,
    /// The observed [`Description::covariates`]. Without data it is `None`, and the model draws its own.
    pub covariates: Option<Matrix>,
    /// Which cells the data lack, row after row over all the columns. Statistics skip them in every sample.
    pub holes: Option<Vec<bool>>,
    /// The first rows of each unit, for a model that takes those from the data.
    #[doc(hidden)]
    pub history: Option<Matrix>,
}

impl Frame {
    /// Samples of `n` rows with no observed covariates.
    pub fn new(n: usize) -> Self {
        Self {
            n,
            covariates: None,
            holes: None,
            history: None,
        }
    }

    /// Samples of `n` rows that share these covariates.
    pub fn with_covariates(n: usize, covariates: Matrix) -> Self {
        Self {
            n,
            covariates: Some(covariates),
            holes: None,
            history: None,
        }
    }

    /// Puts NaN in the cells of `sample` that the data lack.
    #[doc(hidden)]
    pub fn blank_holes(&self, sample: &mut Matrix) {
        let cells = sample.values_mut().iter_mut();
        for (cell, &is_hole) in cells.zip(self.holes.iter().flatten()) {
            if is_hole {
                *cell = f64::NAN;
            }
        }
    }
}

/// Everything about a model but its simulator.
#[derive(Clone)]
#[non_exhaustive]
pub struct Description {
    /// The name that results and nets carry.
    pub name: String,
    /// One line for listings.
    pub summary: String,
    /// The simulator's code, for reports.
    #[doc(hidden)]
    pub source: Option<String>,
    /// The parameters and their prior.
    pub prior: Prior,
    /// The θ that `simulate` and `coverage` use by default.
    pub design: Option<Vec<f64>>,
    /// The default number of rows.
    pub n: usize,
    /// The fewest rows for which the statistics are defined.
    pub min_rows: usize,
    /// The columns of a sample. Empty when samples are not tables, and only their statistics are passed on.
    pub columns: Vec<String>,
    /// The columns that simulations hold at their observed values.
    pub covariates: Vec<String>,
    /// The columns that label a panel's rows: its unit, and perhaps its time. A data file may have text in them.
    pub keys: Vec<String>,
    /// The covariates that are categories.
    #[doc(hidden)]
    pub categories: Vec<Category>,
    /// What it makes of time, if it can say.
    #[doc(hidden)]
    pub timing: Option<Timing>,
    /// What a user should know of how its text was read.
    #[doc(hidden)]
    pub remarks: Vec<String>,
    /// The names of the raw statistics W.
    pub statistics: Vec<String>,
    /// [`ReadyMade`](crate::ReadyMade) statistics for a job to join to those. With neither, it uses `auto`.
    pub ready_made: Vec<String>,
    /// The columns' names in ready-made statistics other than `auto`, if saved nets know them by others.
    #[doc(hidden)]
    pub plain_columns: Option<Vec<String>>,
    /// The name and version of the statistics' definition. A net works only with the one it was trained on.
    pub statistic_set: String,
    /// The set that it had in an earlier release, for which nets may have been saved.
    #[doc(hidden)]
    pub former_set: Option<String>,
    /// How many samples to ask for in one call to [`Model::simulate`](crate::Model::simulate).
    pub batch: usize,
    /// Whether a sample depends on its own seed alone, and not on the rest of its batch.
    pub seeds_each_sample: bool,
    /// Whether each θ needs a costly solution, from which samples are cheap. The default estimate then has a budget of
    /// solves, and the samples at one θ are asked for together.
    pub has_solver: bool,
    /// Whether they are asked for together even if it is not known to have a solver.
    #[doc(hidden)]
    pub may_keep_solution: bool,
    /// Functions of the parameters that results report beside them.
    pub derived: Vec<Derived>,
    /// The least training that suits the model; see [`training_pairs`](Self::training_pairs).
    #[doc(hidden)]
    pub training: Training,
    /// The sampler's default budget of evaluations, for a model that is too slow for the usual one.
    #[doc(hidden)]
    pub budget: Option<usize>,
}

impl Description {
    /// A model with samples of `n` rows. Fill in its columns, or its statistics, before use.
    pub fn new(name: impl Into<String>, prior: Prior, n: usize) -> Self {
        Self {
            name: name.into(),
            summary: String::new(),
            source: None,
            prior,
            design: None,
            n,
            min_rows: 1,
            columns: Vec::new(),
            covariates: Vec::new(),
            keys: Vec::new(),
            categories: Vec::new(),
            timing: None,
            remarks: Vec::new(),
            former_set: None,
            statistics: Vec::new(),
            ready_made: Vec::new(),
            plain_columns: None,
            statistic_set: "custom".into(),
            batch: 256,
            seeds_each_sample: true,
            has_solver: false,
            may_keep_solution: false,
            derived: Vec::new(),
            training: Training {
                pairs: 0,
                width: 64,
            },
            budget: None,
        }
    }

    /// The pairs to train on, for samples of `n` rows and `free` parameters.
    #[doc(hidden)]
    pub fn training_pairs(&self, n: usize, free: usize) -> usize {
        // Beyond twice the usual length, samples cost more and fewer are needed.
        let long = 2 * self.n;
        let own = self.training.pairs * long / n.max(long).max(1);
        own.max(PAIRS_PER_PARAMETER * free)
    }

    /// Whether its statistics include the automatic ones.
    #[doc(hidden)]
    pub fn is_automatic(&self) -> bool {
        self.statistic_set.contains("auto-v")
    }

    /// How many samples may be in memory together, on one thread.
    #[doc(hidden)]
    pub fn samples_held(&self, frame: &Frame) -> usize {
        let size = frame.n.saturating_mul(self.columns.len()).max(1);
        (VALUES_HELD / size).max(1)
    }

    /// The same, except that a batch that draws its shocks together stays whole.
    #[doc(hidden)]
    pub fn samples_at_once(&self, frame: &Frame) -> usize {
        if self.seeds_each_sample {
            self.samples_held(frame)
        } else {
            usize::MAX
        }
    }

    /// What simulations of `data` hold fixed.
    pub fn frame_of(&self, data: &Matrix) -> Frame {
        let position = |name: &String| self.columns.iter().position(|column| column == name);
        let held: Vec<usize> = self.covariates.iter().filter_map(position).collect();
        let holes: Vec<bool> = data.values().iter().map(|x| x.is_nan()).collect();
        Frame {
            n: data.len(),
            covariates: (!held.is_empty()).then(|| data.select_columns(&held)),
            holes: holes.contains(&true).then_some(holes),
            history: (self.history() > 0).then(|| {
                let unit = self.keys.first().and_then(position);
                let is_early = |&row: &usize| self.is_history(data, unit, row);
                data.select_rows((0..data.len()).filter(is_early))
            }),
        }
    }

    /// The first rows of each unit that are taken from the data.
    #[doc(hidden)]
    pub fn history(&self) -> usize {
        self.timing.as_ref().map_or(0, |timing| timing.history)
    }

    fn is_history(&self, data: &Matrix, unit: Option<usize>, row: usize) -> bool {
        let earlier = row.checked_sub(self.history());
        earlier.is_none_or(|earlier| unit.is_some_and(|j| data.row(earlier)[j] != data.row(row)[j]))
    }

    /// `samples` in runs that have one [frame](Self::frame_of), and so can share lanes.
    #[doc(hidden)]
    pub fn runs_of<'a>(&self, samples: &'a [Matrix]) -> Vec<(Frame, &'a [Matrix])> {
        let mut runs: Vec<(Frame, &[Matrix])> = Vec::new();
        for (i, sample) in samples.iter().enumerate() {
            let frame = self.frame_of(sample);
            match runs.last_mut() {
                Some((last, run)) if *last == frame => *run = &samples[i - run.len()..=i],
                _ => runs.push((frame, &samples[i..=i])),
            }
        }
        runs
    }

    pub(crate) fn require_columns(&self, sample: &Matrix) -> Result<()> {
        let count = self.columns.len();
        if sample.width() == count {
            return Ok(());
        }
        Err(Error::input(
            format!(
                "the sample has {} columns instead of {count}",
                sample.width()
            ),
            format!("give the columns {}", self.columns.join(", ")),
        ))
    }
}

/// A reported function of the parameters, such as a long-run multiplier.
#[derive(Clone)]
pub struct Derived {
    name: String,
    function: Function<f64>,
}

impl Derived {
    /// `function` receives every parameter, fixed ones included.
    pub fn new(
        name: impl Into<String>,
        function: impl Fn(&[f64]) -> f64 + Send + Sync + 'static,
    ) -> Self {
        Self {
            name: name.into(),
            function: Arc::new(function),
        }
    }

    /// The name in results.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The value at θ.
    pub fn at(&self, theta: &[f64]) -> f64 {
        (self.function)(theta)
    }
}
