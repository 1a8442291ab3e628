//! A model file behind the Model boundary.

use std::sync::Arc;

use super::check::{self, Meaning};
use super::code::Code;
use super::fault::{Checked, quote};
use super::likelihood::{FileLikelihood, Fixed, Tracker};
use super::precision::Precision;
use super::runner::{Recording, Runner};
use super::tree::{ROW, Step, Term, Tree};
use super::{compile, limits, parser, precision, token, walk};
use crate::auto::{self, Auto};
use crate::columns::statistics_in_lanes;
use crate::lanes::{Lane, Wide};
use crate::{
    Category, Description, Error, EstimatedLogLikelihood, FixedShocks, Frame, Identity, Layout,
    Likelihood, LogLikelihood, Matrix, Model, Prior, Purpose, Result, Seed, Timing, Track,
};

/// The seeds that are tried at a θ to find one at which it fails.
const FAILURE_TRIALS: usize = 16;

#[derive(Clone)]
pub(super) struct Compiled {
    pub tree: Tree,
    pub code: Code,
    /// Whether some loop can end early.
    pub has_exits: bool,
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
#[derive(Clone)]
pub struct ModelFile {
    description: Description,
    text: String,
    canonical: String,
    pub(super) compiled: Compiled,
    precision: Arc<Precision>,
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
        let code = compile::compile(&tree);
        description.timing = Some(timing(&tree, &code));
        description.summary = summary(text);
        description.batch = 128;
        let mut has_exits = false;
        for step in tree.start.iter().chain(&tree.step) {
            step.visit(&mut |own| has_exits |= matches!(own, Step::Repeat(.., Some(_))));
        }
        let (names, statistics) = statistics.into_iter().unzip();
        description.statistics = names;
        let model = Self {
            precision: Precision::new(&description.prior, &Matrix::default()).into(),
            description,
            text: text.into(),
            canonical,
            compiled: Compiled {
                code,
                tree,
                has_exits,
                statistics,
                auto: None,
            },
        };
        Ok(model.with_auto(true, Version::Latest))
    }

    /// With the automatic statistics, after the file's own if it `keeps_own`.
    fn with_auto(mut self, keeps_own: bool, version: Version) -> Self {
        let Self {
            description,
            compiled,
            ..
        } = &mut self;
        compiled.statistics.retain(|_| keeps_own);
        let layout = Layout::of(description);
        let is_ordered = description.timing.as_ref().is_some_and(Timing::is_ordered);
        let auto = Auto::for_rows(&layout, is_ordered || version == Version::First);
        let own = if compiled.statistics.is_empty() {
            ""
        } else {
            "custom+"
        };
        description.statistic_set = format!("{own}{}", auto.versioned_name());
        let has_former =
            Auto::check(&layout).is_ok() && auto.versioned_name() != auto::VERSIONED_NAME;
        description.former_set = has_former.then(|| format!("{own}{}", auto::VERSIONED_NAME));
        description.statistics.truncate(compiled.statistics.len());
        description.statistics.extend_from_slice(auto.names());
        description.training = auto.training();
        compiled.auto = Some(auto);
        self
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
    pub fn tracker(&self, data: &Matrix, prior: &Prior) -> Result<Box<dyn Track>> {
        Ok(Box::new(Tracker::new(self, data, prior)?))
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
        runner.held.check(&self.compiled.tree)?;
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

    /// Whether f32 would lose what matters at this frame.
    pub(super) fn needs_f64(&self, frame: &Frame) -> Result<bool> {
        self.precision.needs_f64(&self.compiled, frame)
    }

    /// Refuses values that no simulation could start from, or that no level has.
    fn require_usable(&self, data: &Matrix) -> Result<()> {
        let Description {
            columns,
            categories,
            ..
        } = &self.description;
        for category in categories {
            let values = columns
                .iter()
                .position(|own| *own == category.column)
                .map(|j| data.column(j));
            if let Some(value) = values
                .iter()
                .flatten()
                .find(|&&value| category.name_of(value).is_none())
            {
                return Err(Error::input(
                    format!(
                        "`{}` is {value}, and its levels are {}",
                        category.column,
                        category.listing()
                    ),
                    format!(
                        "name the data in the config, or list the levels in the file, as in levels {} = 1, 2",
                        category.column
                    ),
                ));
            }
        }
        let history = self.description.frame_of(data).history.unwrap_or_default();
        if let Some(cell) = history.values().iter().position(|x| !x.is_finite()) {
            return Err(Error::input(
                format!(
                    "`{}` is missing in one of the first {} rows, which are taken as history",
                    columns[cell % columns.len()],
                    self.compiled.tree.history
                ),
                "fill it in, or start the data later",
            ));
        }
        if !history.is_empty() && history.len() == data.len() {
            return Err(Error::input(
                "every row is taken as history, and none is left to explain",
                "give more rows, or shorten history",
            ));
        }
        Ok(())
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
        Ok(if self.needs_f64(frame)? {
            runner.statistics::<Wide>(thetas, seeds, recording)
        } else {
            runner.statistics::<Lane>(thetas, seeds, recording)
        })
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Version {
    First,
    Latest,
}

/// What the code that is left after pruning reads, and keeps from row to row.
fn timing(tree: &Tree, code: &Code) -> Timing {
    let is_read = |variable: usize| code.inputs.iter().any(|all| all[variable].is_some());
    let time = tree.time.map(|j| 1 + j);
    let is_kept = |register| {
        code.advance
            .iter()
            .any(|own| own.operands().contains(&register))
    };
    Timing {
        column: time.map(|j| tree.names[j].clone()),
        is_read: time.is_some_and(is_read) || tree.every.is_some(),
        every: tree.every,
        counts_rows: is_read(ROW),
        has_memory: !code.advance.is_empty(),
        measures_spans: time.and_then(|j| code.inputs[1][j]).is_some_and(is_kept),
        history: tree.history,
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
        Ok(if self.needs_f64(frame)? {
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

    /// By unit and then time.
    fn arrange(&self, data: Matrix) -> Result<Matrix> {
        let first = self.compiled.tree.observed.len();
        let keys = first..first + self.compiled.tree.keys;
        let data = crate::Keys::of(&self.description).sorted(data);
        self.require_usable(&data)?;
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
        let automatic = set.strip_prefix("custom+");
        let version = match automatic.unwrap_or(set) {
            auto::VERSIONED_NAME if Auto::check(&Layout::of(&self.description)).is_ok() => {
                Version::First
            }
            auto::NAME if automatic.is_none() => Version::Latest,
            own if self.description.statistic_set.ends_with(own) && own.starts_with("auto-v") => {
                Version::Latest
            }
            _ => {
                let cause = format!(
                    "`{}` has no statistics named `{set}`",
                    self.description.name
                );
                return Err(Error::input(cause, "use default or auto"));
            }
        };
        Ok(Arc::new(
            self.clone().with_auto(automatic.is_some(), version),
        ))
    }

    fn with_levels(&self, categories: &[Category]) -> Result<Option<Arc<dyn Model>>> {
        let line = |own: &Category| format!("levels {} = {}\n", own.column, own.listing());
        let text = format!(
            "{}\n{}",
            self.text.trim_end(),
            String::from_iter(categories.iter().map(line))
        );
        Ok(Some(Arc::new(Self::parse(&self.description.name, &text)?)))
    }

    fn track(&self, data: &Matrix, prior: &Prior) -> Option<Result<Box<dyn Track>>> {
        Some(self.tracker(data, prior))
    }

    fn tried_at(&self, prior: &Prior, thetas: &Matrix) -> Option<Arc<dyn Model>> {
        let precision = Precision::new(prior, thetas).into();
        Some(Arc::new(Self {
            precision,
            ..self.clone()
        }))
    }

    fn is_precise_at(&self, thetas: &Matrix, frame: &Frame) -> bool {
        self.needs_f64(frame).unwrap_or(true) || precision::suffices(&self.compiled, thetas, frame)
    }

    fn notes(&self, data: &Matrix) -> Vec<String> {
        let auto = self.compiled.auto.iter();
        let is_first = |own: &&Auto| own.versioned_name() == auto::VERSIONED_NAME;
        Vec::from_iter(
            auto.filter(is_first)
                .filter_map(|_| auto::shortness(&Layout::of(&self.description), data)),
        )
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
        Some(match blame.is_ode {
            true => {
                format!("the equations of {statement} are stiff, explode or are {result}, {place}")
            }
            false => format!("{statement} is the first to be {result}, {place}"),
        })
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
            extension: "snm",
            canonical: self.canonical.clone(),
            written: self.text.clone(),
        }
    }
}
