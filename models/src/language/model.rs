//! A model file behind the Model boundary.

use std::sync::{Arc, Mutex, PoisonError};

use super::check::{self, Meaning};
use super::code::Code;
use super::fault::{Checked, quote};
use super::likelihood::{FileLikelihood, Fixed, Tracker};
use super::runner::{Recording, Runner};
use super::tree::{Term, Tree};
use super::{compile, limits, parser, precision, token, walk};
use crate::auto::{self, Auto};
use crate::columns::statistics_in_lanes;
use crate::lanes::{Lane, Wide};
use crate::{
    Description, Error, EstimatedLogLikelihood, FixedShocks, Frame, Identity, Layout, Likelihood,
    LogLikelihood, Matrix, Model, Prior, Purpose, ReadyMade, Result, Seed,
};

/// The samples that are made in both precisions to choose one.
const PRECISION_TRIALS: usize = 32;
/// The seeds that are tried at a θ to find one at which it fails.
const FAILURE_TRIALS: usize = 16;

pub(super) struct Compiled {
    pub tree: Tree,
    pub code: Code,
    /// The number of a panel's keys.
    pub keys: usize,
    pub statistics: Vec<Term>,
    pub auto: Option<Auto>,
}

/// A model in the language of `docs/model-files.md`. It is compiled to run on the SIMD lanes, and
/// has the automatic statistics.
///
/// ```
/// # use neural_moments_models::{Frame, Model, ModelFile, Seed};
/// let text = "
///     parameters { rho ~ uniform(-1, 1) }
///     step { y ~ normal(rho * y[-1], 1) }
///     observe y";
/// let model = ModelFile::parse("ar1", text)?;
/// assert_eq!(model.sample(&[0.5], &Frame::new(100), Seed::new(1))?.len(), 100);
/// # Ok::<(), neural_moments_models::Error>(())
/// ```
pub struct ModelFile {
    description: Description,
    text: String,
    canonical: String,
    pub(super) compiled: Compiled,
    /// The frame that was last simulated, and whether it needs f64.
    precision: Mutex<Option<(Frame, bool)>>,
}

fn read(name: &str, text: &str) -> Checked<(Meaning, String)> {
    let tokens = token::tokens(text)?;
    Ok((
        check::meaning(name, &parser::parse(&tokens)?, text)?,
        token::canonical(&tokens),
    ))
}

impl ModelFile {
    /// The model in `text`, under the `name` that results and nets carry. An error shows the line at fault.
    pub fn parse(name: &str, text: &str) -> Result<Self> {
        if name.is_empty() || name.contains(['/', '\\', '\0']) {
            return Err(Error::input(
                format!("`{name}` cannot name a model, since its copies are files of that name"),
                "use letters, digits and _",
            ));
        }
        if text.len() > limits::BYTES.most {
            return Err(Error::input(
                limits::BYTES.excess(),
                "check that it is the right file",
            ));
        }
        let (meaning, canonical) =
            read(name, text).map_err(|fault| fault.in_text(&format!("{name}.snm"), text))?;
        let Meaning {
            tree,
            mut description,
            statistics,
        } = meaning;
        let layout = Layout::of(&description);
        Auto::check(&layout)?;
        let auto = Auto::new(&layout);
        let (names, statistics): (Vec<String>, _) = statistics.into_iter().unzip();
        description.summary = summary(text);
        description.statistic_set = if names.is_empty() {
            auto::VERSIONED_NAME.into()
        } else {
            format!("custom+{}", auto::VERSIONED_NAME)
        };
        description.statistics = [&names, auto.names()].concat();
        description.training = auto.training();
        description.batch = 128;
        let compiled = Compiled {
            code: compile::compile(&tree),
            tree,
            keys: description.keys.len(),
            statistics,
            auto: Some(auto),
        };
        Ok(Self {
            description,
            text: text.into(),
            canonical,
            compiled,
            precision: Mutex::default(),
        })
    }

    /// The text it was made from.
    pub fn text(&self) -> &str {
        &self.text
    }

    /// The same with just one statistic, so that a benchmark can time its simulator.
    #[doc(hidden)]
    #[must_use]
    pub fn without_statistics(mut self) -> Self {
        self.compiled.auto = None;
        self.compiled.statistics = vec![Term::Number(0.0)];
        self.description.statistics = vec!["zero".into()];
        self
    }

    /// What draws its hidden variables given `data`. It fails as the likelihood does.
    #[doc(hidden)]
    pub fn tracker(&self, data: &Matrix, prior: &Prior) -> Result<Tracker> {
        Tracker::new(self, data, prior)
    }

    pub(super) fn runner<'a>(&'a self, frame: &'a Frame) -> Result<Runner<'a>> {
        let held = frame.covariates.as_ref();
        if frame.n == 0
            || held.is_some_and(|held| {
                (held.len(), held.width()) != (frame.n, self.compiled.tree.held)
            })
        {
            return Err(Error::input(
                "the frame has no rows, or other covariates than the model",
                "take it from the data",
            ));
        }
        let runner = Runner::new(&self.compiled, frame);
        if runner.count(|_| true) > limits::WORK.most {
            return Err(Error::input(
                limits::WORK.excess(),
                "use fewer rows, repeats or steps to burn",
            ));
        }
        Ok(runner)
    }

    fn require_whole(&self, theta: &[f64]) -> Result<()> {
        let count = self.compiled.tree.parameters;
        if theta.len() == count {
            return Ok(());
        }
        Err(Error::input(
            format!("θ has {} values instead of {count}", theta.len()),
            "give every parameter",
        ))
    }

    /// Whether f32 would lose what matters at this frame, by a trial at θ from the prior.
    pub(super) fn needs_f64(&self, runner: &Runner, frame: &Frame) -> Result<bool> {
        let mut known = self
            .precision
            .lock()
            .unwrap_or_else(PoisonError::into_inner);
        if let Some((_, needs)) = known
            .as_ref()
            .filter(|(last, _)| last.n == frame.n && last.covariates == frame.covariates)
        {
            return Ok(*needs);
        }
        let prior = &self.description.prior;
        let seeds: Vec<Seed> = (0..PRECISION_TRIALS)
            .map(|i| Seed::new(0).child(Purpose::Check, i))
            .collect();
        let mut thetas = Matrix::zeros(0, prior.parameters().len());
        for seed in &seeds {
            thetas.push(&prior.complete(&prior.draw(&mut seed.rng())?));
        }
        let whole = Frame {
            holes: None,
            ..frame.clone()
        };
        let trial = Runner::new(&self.compiled, &whole);
        let agrees = precision::agree(
            &trial.samples::<Lane>(&thetas, &seeds),
            &trial.samples::<Wide>(&thetas, &seeds),
        ) && !precision::loses_digits(&runner.held.columns);
        *known = Some((whole, !agrees));
        Ok(!agrees)
    }

    fn statistics_at(
        &self,
        runner: &Runner,
        frame: &Frame,
        thetas: &Matrix,
        seeds: &[Seed],
        recording: &Recording,
    ) -> Result<Matrix> {
        thetas
            .rows()
            .try_for_each(|theta| self.require_whole(theta))?;
        Ok(if self.needs_f64(runner, frame)? {
            runner.statistics::<Wide>(thetas, seeds, recording)
        } else {
            runner.statistics::<Lane>(thetas, seeds, recording)
        })
    }
}

/// The comment on a file's first line.
fn summary(text: &str) -> String {
    let first = text.trim_start().lines().next().unwrap_or_default();
    first
        .strip_prefix('#')
        .map_or("a model file", str::trim)
        .into()
}

impl Model for ModelFile {
    fn description(&self) -> &Description {
        &self.description
    }

    fn sample(&self, theta: &[f64], frame: &Frame, seed: Seed) -> Result<Matrix> {
        self.require_whole(theta)?;
        self.batch_of_one(theta, frame, seed)
    }

    fn samples(&self, thetas: &Matrix, frame: &Frame, seeds: &[Seed]) -> Result<Vec<Matrix>> {
        thetas
            .rows()
            .try_for_each(|theta| self.require_whole(theta))?;
        let runner = self.runner(frame)?;
        Ok(if self.needs_f64(&runner, frame)? {
            runner.samples::<Wide>(thetas, seeds)
        } else {
            runner.samples::<Lane>(thetas, seeds)
        })
    }

    fn statistics(&self, sample: &Matrix) -> Result<Vec<f64>> {
        Ok(self.statistics_of(std::slice::from_ref(sample))?.concat())
    }

    fn statistics_of(&self, samples: &[Matrix]) -> Result<Vec<Vec<f64>>> {
        statistics_in_lanes::<Wide>(&self.description, samples, |columns, frame, statistics| {
            self.runner(frame)?.reduce(&columns, statistics);
            Ok(())
        })
    }

    fn simulate(&self, thetas: &Matrix, frame: &Frame, seeds: &[Seed]) -> Result<Matrix> {
        self.statistics_at(
            &self.runner(frame)?,
            frame,
            thetas,
            seeds,
            &Recording::new(),
        )
    }

    fn fix_shocks<'a>(&'a self, frame: &'a Frame, seeds: Vec<Seed>) -> FixedShocks<'a> {
        let recording = self
            .runner(frame)
            .map(|runner| runner.record(&seeds))
            .unwrap_or_default();
        Box::new(move |theta| {
            let thetas = Matrix::from_rows(theta.len(), [theta]);
            self.statistics_at(&self.runner(frame)?, frame, &thetas, &seeds, &recording)
        })
    }

    /// A panel by unit and then time.
    fn arrange(&self, data: Matrix) -> Result<Matrix> {
        let keys = self.compiled.tree.observed.len()
            ..self.compiled.tree.observed.len() + self.compiled.keys;
        let data = crate::Keys::of(&self.description).sorted(data);
        let repeated = (1..data.len()).find(|&i| {
            keys.len() == 2 && data.row(i - 1)[keys.clone()] == data.row(i)[keys.clone()]
        });
        let Some(row) = repeated else { return Ok(data) };
        let names = &self.description.keys;
        let time = data.row(row)[keys.end - 1];
        Err(Error::input(
            format!("two rows of one {} have {} = {time}", names[0], names[1]),
            "give one row for each unit and time",
        ))
    }

    fn with_statistic_set(&self, set: &str) -> Result<Arc<dyn Model>> {
        if ![auto::NAME, auto::VERSIONED_NAME].contains(&set) {
            return Err(Error::input(
                format!(
                    "`{}` has no statistics named `{set}`",
                    self.description.name
                ),
                "use default or auto",
            ));
        }
        let mut model = Self::parse(&self.description.name, &self.text)?;
        model
            .description
            .statistics
            .drain(..model.compiled.statistics.len());
        model.description.statistic_set = auto::VERSIONED_NAME.into();
        model.compiled.statistics.clear();
        Ok(Arc::new(model))
    }

    fn notes(&self, data: &Matrix) -> Vec<String> {
        let summariser = ReadyMade::new(&[auto::NAME])
            .and_then(|auto| auto.for_layout(&Layout::of(&self.description)));
        summariser
            .map(|summariser| summariser.notes(data))
            .unwrap_or_default()
    }

    fn explain_failure(&self, theta: &[f64], frame: &Frame) -> Option<String> {
        let runner = self.runner(frame).ok()?;
        let mut seeds = (0..FAILURE_TRIALS).map(|i| Seed::new(0).child(Purpose::Check, i));
        let blame =
            seeds.find_map(|seed| walk::walk(&self.compiled.tree, theta, &runner.held, seed).1)?;
        let statement = quote(&self.text, blame.statement);
        let place = blame
            .row
            .map_or("in start".into(), |row| format!("in row {row}"));
        let result = if blame.value.is_nan() {
            "undefined"
        } else {
            "infinite"
        };
        Some(format!("{statement} is the first to be {result}, {place}"))
    }

    fn log_likelihood(&self, data: &Matrix) -> Option<LogLikelihood> {
        let function = self.plain_likelihood(data, false)?;
        Some(Box::new(move |theta| function(theta, Seed::new(0))))
    }

    fn estimated_log_likelihood(&self, data: &Matrix) -> Option<EstimatedLogLikelihood> {
        Some(Box::new(self.plain_likelihood(data, true)?))
    }

    fn likelihood(&self, data: &Matrix, prior: &Prior) -> Result<Option<Box<dyn Likelihood>>> {
        let derived = FileLikelihood::new(self, data, prior, Fixed::AsThePriorHas)?;
        Ok(Some(Box::new(derived)))
    }

    fn cost(&self, frame: &Frame) -> f64 {
        self.runner(frame).map_or(0.0, |runner| runner.seconds())
    }

    fn identity(&self) -> Identity {
        Identity::Text {
            canonical: self.canonical.clone(),
            written: self.text.clone(),
        }
    }
}
