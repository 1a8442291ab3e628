//! The Model boundary: parameters and seeds in, raw statistics W out.

use std::sync::Arc;

use crate::auxiliary::{AuxiliaryFit, AuxiliaryStatistic};
use crate::{
    Category, Description, Error, Frame, Likelihood, Matrix, Prior, Result, Seed, Supplied,
};

/// W for each of a fixed list of seeds, as a function of θ.
pub type FixedShocks<'a> = Box<dyn Fn(&[f64]) -> Result<Matrix> + Send + Sync + 'a>;

/// The log likelihood of one sample, as a function of θ.
pub type LogLikelihood = Box<dyn Fn(&[f64]) -> f64 + Send + Sync>;

/// The log of an unbiased estimate of one sample's likelihood, as a function of θ and a seed.
pub type EstimatedLogLikelihood = Box<dyn Fn(&[f64], Seed) -> f64 + Send + Sync>;

/// Anything that can be simulated. For a model that is two plain functions, see [`ScalarModel`](crate::ScalarModel).
///
/// θ always holds every parameter in the prior's order, fixed ones included. A simulation has *failed*
/// when one of its statistics is not finite; it is counted and the run goes on. An `Err` stops the run.
pub trait Model: Send + Sync {
    /// Names, prior and sizes.
    fn description(&self) -> &Description;

    /// One sample, with a column for each of [`Description::columns`].
    fn sample(&self, theta: &[f64], frame: &Frame, seed: Seed) -> Result<Matrix>;

    /// The raw statistics W of a sample, observed or simulated: one for each of
    /// [`Description::statistics`]. A model that names none gets the automatic ones.
    fn statistics(&self, _sample: &Matrix) -> Result<Vec<f64>> {
        Ok(Vec::new())
    }

    /// [`statistics`](Self::statistics) of each sample, for a model to which a batch is cheaper.
    #[doc(hidden)]
    fn statistics_of(&self, samples: &[Matrix]) -> Result<Vec<Vec<f64>>> {
        samples
            .iter()
            .map(|sample| self.statistics(sample))
            .collect()
    }

    /// A sample for each row of `thetas` and its seed. Override it if they are cheaper together.
    fn samples(&self, thetas: &Matrix, frame: &Frame, seeds: &[Seed]) -> Result<Vec<Matrix>> {
        let draws = thetas.rows().zip(seeds);
        draws
            .map(|(theta, &seed)| self.sample(theta, frame, seed))
            .collect()
    }

    /// A row of W for each row of `thetas` and its seed.
    fn simulate(&self, thetas: &Matrix, frame: &Frame, seeds: &[Seed]) -> Result<Matrix> {
        let description = self.description();
        let expected = description.statistics.len();
        let mut batch = Matrix::zeros(0, expected);
        for seeds in seeds.chunks(description.samples_held(frame)) {
            let thetas = thetas.select_rows(batch.len()..batch.len() + seeds.len());
            for (theta, sample) in thetas.rows().zip(self.samples(&thetas, frame, seeds)?) {
                let statistics = self.statistics(&sample)?;
                if statistics.len() != expected {
                    let found = statistics.len();
                    let fault = format!("it gave {found} statistics instead of {expected}");
                    return Err(Error::simulator(theta, fault));
                }
                batch.push(&statistics);
            }
        }
        Ok(batch)
    }

    /// [`simulate`](Self::simulate) with the same seeds at every θ. Override it to draw the shocks once.
    fn fix_shocks<'a>(&'a self, frame: &'a Frame, seeds: Vec<Seed>) -> FixedShocks<'a> {
        Box::new(move |theta| {
            let thetas = Matrix::from_rows(theta.len(), seeds.iter().map(|_| theta));
            self.simulate(&thetas, frame, &seeds)
        })
    }

    /// Checks observed data against the model's own rules, and puts its rows in the order simulations use.
    fn arrange(&self, data: Matrix) -> Result<Matrix> {
        Ok(data)
    }

    /// The n at which the model gives samples like `data`: usually their number of rows.
    ///
    /// `None` says that the data do not show it, as a list of events or of moments does not. The
    /// config's `n` is then used, or else [`Description::n`].
    fn size_of(&self, data: &Matrix) -> Option<usize> {
        Some(data.len())
    }

    /// The same simulator under another of its sets of statistics.
    fn with_statistic_set(&self, set: &str) -> Result<Arc<dyn Model>> {
        let name = &self.description().name;
        Err(Error::input(
            format!("`{name}` has one set of statistics, and no `{set}`"),
            "name no set",
        ))
    }

    /// The same model with the data's levels in place of its stand-ins, if it has any.
    #[doc(hidden)]
    fn with_levels(&self, _categories: &[Category]) -> Result<Option<Arc<dyn Model>>> {
        Ok(None)
    }

    /// The same with a precision that suits this prior and these θ, if it chooses one.
    #[doc(hidden)]
    fn tried_at(&self, _prior: &Prior, _thetas: &Matrix) -> Option<Arc<dyn Model>> {
        None
    }

    /// Whether the precision that it has chosen is enough at these θ.
    #[doc(hidden)]
    fn is_precise_at(&self, _thetas: &Matrix, _frame: &Frame) -> bool {
        true
    }

    /// What a user should know about these data, such as that they are too short for some statistics.
    #[doc(hidden)]
    fn notes(&self, _data: &Matrix) -> Vec<String> {
        Vec::new()
    }

    /// [`sample`](Self::sample) for a model that has its own [`samples`](Self::samples).
    #[doc(hidden)]
    fn batch_of_one(&self, theta: &[f64], frame: &Frame, seed: Seed) -> Result<Matrix> {
        let thetas = Matrix::from_rows(theta.len(), [theta]);
        Ok(self
            .samples(&thetas, frame, &[seed])?
            .pop()
            .unwrap_or_default())
    }

    /// A clause on why simulations fail at θ, if the model can tell.
    #[doc(hidden)]
    fn explain_failure(&self, _theta: &[f64], _frame: &Frame) -> Option<String> {
        None
    }

    /// About the seconds that one sample takes on one core, as far as that can be counted and need not be timed.
    #[doc(hidden)]
    fn cost(&self, _frame: &Frame) -> f64 {
        0.0
    }

    /// What tells this model from an edited one of the same name.
    #[doc(hidden)]
    fn identity(&self) -> Identity {
        Identity::Code {
            n: self.description().n,
        }
    }

    /// The exact log likelihood of `data`, for the models that have one. The default estimate is corrected with it.
    ///
    /// The evidence is right only if it has all its constants. A value that is not finite is a likelihood of zero.
    fn log_likelihood(&self, _data: &Matrix) -> Option<LogLikelihood> {
        None
    }

    /// The same for a model that can only estimate its likelihood without bias, as a particle filter does.
    fn estimated_log_likelihood(&self, _data: &Matrix) -> Option<EstimatedLogLikelihood> {
        None
    }

    /// Either of those, for samplers. An [`Error::Pairing`] says why there is none, and an [`Error::Input`] that the
    /// model cannot give the data.
    #[doc(hidden)]
    fn likelihood(&self, data: &Matrix, _prior: &Prior) -> Result<Option<Box<dyn Likelihood>>> {
        let exact = self.log_likelihood(data).map(Supplied::exact);
        let supplied =
            exact.or_else(|| self.estimated_log_likelihood(data).map(Supplied::estimated));
        Ok(supplied.map(|supplied| Box::new(supplied) as Box<dyn Likelihood>))
    }

    /// What follows its variables through `data`, if it shows any.
    #[doc(hidden)]
    fn track(&self, _data: &Matrix, _prior: &Prior) -> Option<Result<Box<dyn crate::Track>>> {
        None
    }

    /// The path of each observed variable after each shock, under a title, if it has such at `theta`.
    #[doc(hidden)]
    fn responses(&self, _theta: &[f64]) -> Option<Vec<(String, Vec<f64>)>> {
        None
    }

    /// Fits the model's auxiliary likelihood to `data`, if it has one.
    #[doc(hidden)]
    fn fit_auxiliary(
        &self,
        _data: &Matrix,
        _prior: &Prior,
        _: AuxiliaryStatistic,
    ) -> Option<Result<AuxiliaryFit>> {
        None
    }
}

/// How saved nets, tables and runs are known to be a model's own.
#[doc(hidden)]
#[derive(Clone, Debug, PartialEq)]
pub enum Identity {
    /// It ships with the library, so its name and statistic set say everything.
    BuiltIn,
    /// It is a table with this fingerprint, and cannot simulate.
    Table(String),
    /// It is a model file.
    Text {
        /// Its text without comments or layout.
        canonical: String,
        /// Its text as it is.
        written: String,
        /// That of a file in its language.
        extension: &'static str,
    },
    /// It is a user's code, known only by what it gives.
    Code {
        /// A sample size at which to try it, whatever the data's.
        n: usize,
    },
}
