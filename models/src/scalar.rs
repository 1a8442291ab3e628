//! A model made of two plain functions.

use std::sync::Arc;

use crate::solutions::Solutions;
use crate::{
    Derived, Description, Error, EstimatedLogLikelihood, Frame, LogLikelihood, Matrix, Model,
    Prior, Result, Rng, Seed,
};

type Simulate = Box<dyn Fn(&[f64], &Frame, &mut Rng) -> Matrix + Send + Sync>;
type Statistics = Box<dyn Fn(&Matrix) -> Vec<f64> + Send + Sync>;
type Exact = Arc<dyn Fn(&[f64], &Matrix) -> f64 + Send + Sync>;
type Estimated = Arc<dyn Fn(&[f64], &Matrix, &mut Rng) -> f64 + Send + Sync>;

/// Samples that show whether their length varies.
const TRIALS: usize = 8;
/// The θ that are tried in search of one that can be solved.
const SOLVER_TRIALS: usize = 64;

/// A prior, a function from θ to a sample, and a function from a sample to its statistics.
pub struct ScalarModel {
    description: Description,
    simulate: Simulate,
    statistics: Statistics,
    exact: Option<Exact>,
    estimated: Option<Estimated>,
    /// A θ at which to learn how samples grow with n.
    trial: Vec<f64>,
    /// The rows of a sample at the usual n, unless they vary.
    usual_rows: Option<usize>,
}

impl ScalarModel {
    /// A model whose samples have `n` rows unless the data have another number.
    ///
    /// It simulates a few times to learn the shapes. Columns are named `y1`, `y2`, … and statistics `w1`, `w2`, ….
    pub fn new(
        name: &str,
        prior: Prior,
        n: usize,
        simulate: impl Fn(&[f64], &Frame, &mut Rng) -> Matrix + Send + Sync + 'static,
        statistics: impl Fn(&Matrix) -> Vec<f64> + Send + Sync + 'static,
    ) -> Result<Self> {
        let mut rng = Seed::new(0).rng();
        let mut trials = Vec::new();
        for _ in 0..TRIALS {
            let theta = prior.complete(&prior.draw(&mut rng)?);
            trials.push((simulate(&theta, &Frame::new(n), &mut rng), theta));
        }
        let description = Description::new(name, prior, n);
        Ok(Self::shaped_by(
            trials,
            description,
            Box::new(simulate),
            Box::new(statistics),
        ))
    }

    /// The same for a model that is solved once at each θ, and then simulated from the solution as often as needed.
    ///
    /// A solver that gives `None` or panics has failed at that θ. With no statistics, as from `|_| Vec::new()`, a job uses
    /// the automatic ones.
    ///
    /// ```
    /// # use neural_moments_models::{Matrix, Model, Prior, ScalarModel};
    /// # use rand::RngExt;
    /// let prior = Prior::uniform(&[("patience", 0.5, 0.99)])?;
    /// let model = ScalarModel::with_solver(
    ///     "annuity",
    ///     prior,
    ///     100,
    ///     |theta| Some(1.0 / (1.0 - theta[0])),
    ///     |value, frame, rng| Vec::from_iter((0..frame.n).map(|_| value + rng.random::<f64>())).into(),
    ///     |_: &Matrix| Vec::new(),
    /// )?;
    /// assert!(model.description().has_solver);
    /// # Ok::<(), neural_moments_models::Error>(())
    /// ```
    pub fn with_solver<S: Send + Sync + 'static>(
        name: &str,
        prior: Prior,
        n: usize,
        solve: impl Fn(&[f64]) -> Option<S> + Send + Sync + 'static,
        simulate: impl Fn(&S, &Frame, &mut Rng) -> Matrix + Send + Sync + 'static,
        statistics: impl Fn(&Matrix) -> Vec<f64> + Send + Sync + 'static,
    ) -> Result<Self> {
        let solutions = Solutions::new(solve);
        let mut rng = Seed::new(0).rng();
        let trials_at = |theta: &Vec<f64>| {
            let theta = prior.complete(theta);
            solutions.with(&theta, |solution| {
                let trial = |_| (simulate(solution, &Frame::new(n), &mut rng), theta.clone());
                Vec::from_iter((0..TRIALS).map(trial))
            })
        };
        let trials = prior
            .trial_points(SOLVER_TRIALS)?
            .iter()
            .find_map(trials_at);
        let trials = trials.ok_or_else(|| {
            let cause = format!("the solver failed at each of {SOLVER_TRIALS} values of θ");
            Error::input(cause, "narrow the prior to where it works")
        })?;
        let failure = Matrix::new(vec![f64::NAN; trials[0].0.width()], trials[0].0.width());
        let simulate = move |theta: &[f64], frame: &Frame, rng: &mut Rng| {
            let sample = solutions.with(theta, |solution| simulate(solution, frame, rng));
            sample.unwrap_or_else(|| failure.clone())
        };
        let count = statistics(&trials[0].0).len();
        let statistics = move |sample: &Matrix| match sample.values() {
            [first, ..] if first.is_nan() && sample.len() == 1 => vec![f64::NAN; count],
            _ => statistics(sample),
        };
        let mut description = Description::new(name, prior, n);
        description.has_solver = true;
        Ok(Self::shaped_by(
            trials,
            description,
            Box::new(simulate),
            Box::new(statistics),
        ))
    }

    /// Each of the `trials` is a sample and its θ.
    fn shaped_by(
        trials: Vec<(Matrix, Vec<f64>)>,
        mut description: Description,
        simulate: Simulate,
        statistics: Statistics,
    ) -> Self {
        let (sample, theta) = &trials[0];
        let is_usual = |(other, _): &(Matrix, _)| other.len() == sample.len();
        let usual_rows = trials.iter().all(is_usual).then_some(sample.len());
        description.columns = numbered("y", sample.width());
        description.statistics = numbered("w", statistics(sample).len());
        description.min_rows = usize::from(usual_rows.is_some());
        Self {
            description,
            simulate,
            statistics,
            exact: None,
            estimated: None,
            trial: theta.clone(),
            usual_rows,
        }
    }

    /// The same with no statistics of its own, so that a job uses the automatic ones.
    pub fn automatic(
        name: &str,
        prior: Prior,
        n: usize,
        simulate: impl Fn(&[f64], &Frame, &mut Rng) -> Matrix + Send + Sync + 'static,
    ) -> Result<Self> {
        Self::new(name, prior, n, simulate, |_| Vec::new())
    }

    /// Joins [`ReadyMade`](crate::ReadyMade) statistics, such as `auto`, to its own.
    #[must_use]
    pub fn with_ready_made(mut self, names: &[&str]) -> Self {
        self.description.ready_made = names.iter().map(ToString::to_string).collect();
        self
    }

    /// Marks the columns of a panel's unit, and perhaps of its time. To hold them at their observed
    /// values, make them [covariates](Self::with_covariates) too.
    pub fn with_panel(mut self, keys: &[&str]) -> Result<Self> {
        self.description.keys = self.among_columns(keys)?;
        Ok(self)
    }

    fn among_columns(&self, names: &[&str]) -> Result<Vec<String>> {
        let names: Vec<String> = names.iter().map(ToString::to_string).collect();
        match names
            .iter()
            .find(|name| !self.description.columns.contains(name))
        {
            Some(name) => Err(Error::input(
                format!("`{name}` is not a column"),
                "name the columns first",
            )),
            None => Ok(names),
        }
    }

    /// Names the columns of a sample.
    pub fn with_columns(mut self, names: &[&str]) -> Result<Self> {
        rename(&mut self.description.columns, names, "columns")?;
        Ok(self)
    }

    /// Names the statistics.
    pub fn with_statistics(mut self, names: &[&str]) -> Result<Self> {
        rename(&mut self.description.statistics, names, "statistics")?;
        Ok(self)
    }

    /// Marks columns as observed covariates, which `simulate` then finds in [`Frame::covariates`].
    pub fn with_covariates(mut self, names: &[&str]) -> Result<Self> {
        self.description.covariates = self.among_columns(names)?;
        Ok(self)
    }

    /// Gives it a [log likelihood](Model::log_likelihood) of θ and a sample, with which its estimates are corrected.
    #[must_use]
    pub fn with_log_likelihood(
        mut self,
        function: impl Fn(&[f64], &Matrix) -> f64 + Send + Sync + 'static,
    ) -> Self {
        self.exact = Some(Arc::new(function));
        self
    }

    /// The same for the log of an [unbiased estimate](Model::estimated_log_likelihood) of the likelihood.
    #[must_use]
    pub fn with_estimated_log_likelihood(
        mut self,
        function: impl Fn(&[f64], &Matrix, &mut Rng) -> f64 + Send + Sync + 'static,
    ) -> Self {
        self.estimated = Some(Arc::new(function));
        self
    }

    /// Reports a function of the parameters beside them.
    #[must_use]
    pub fn with_derived(mut self, derived: Derived) -> Self {
        self.description.derived.push(derived);
        self
    }
}

fn numbered(stem: &str, count: usize) -> Vec<String> {
    (1..=count).map(|i| format!("{stem}{i}")).collect()
}

fn rename(current: &mut Vec<String>, names: &[&str], what: &str) -> Result<()> {
    if names.len() != current.len() {
        let cause = format!(
            "{} names were given for {} {what}",
            names.len(),
            current.len()
        );
        return Err(Error::input(cause, "give one name for each"));
    }
    *current = names.iter().map(ToString::to_string).collect();
    Ok(())
}

impl Model for ScalarModel {
    fn description(&self) -> &Description {
        &self.description
    }

    fn sample(&self, theta: &[f64], frame: &Frame, seed: Seed) -> Result<Matrix> {
        Ok((self.simulate)(theta, frame, &mut seed.rng()))
    }

    fn statistics(&self, sample: &Matrix) -> Result<Vec<f64>> {
        Ok((self.statistics)(sample))
    }

    fn log_likelihood(&self, data: &Matrix) -> Option<LogLikelihood> {
        let (function, data) = (self.exact.clone()?, data.clone());
        Some(Box::new(move |theta| function(theta, &data)))
    }

    fn estimated_log_likelihood(&self, data: &Matrix) -> Option<EstimatedLogLikelihood> {
        let (function, data) = (self.estimated.clone()?, data.clone());
        Some(Box::new(move |theta, seed| {
            function(theta, &data, &mut seed.rng())
        }))
    }

    /// Rows are taken to be linear in n, as they are for differences, or for several rows a unit.
    fn size_of(&self, data: &Matrix) -> Option<usize> {
        let n = self.description.n;
        let rows = self.usual_rows?;
        if rows == n {
            return Some(data.len());
        }
        let longer = (self.simulate)(&self.trial, &Frame::new(2 * n), &mut Seed::new(0).rng());
        let slope = (longer.len() as f64 - rows as f64) / n as f64;
        let size = n as f64 + (data.len() as f64 - rows as f64) / slope;
        (slope > 0.0).then_some(size.round().max(1.0) as usize)
    }
}
