//! Every option, typed. `docs/configs.md` describes them.

use std::collections::BTreeMap;
use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use super::data::{ReadOptions, SplitOptions};
use super::priors::{self, Priors};
use crate::infer::{Method, Options};
use crate::learn::TrainOptions;
use crate::moments::MomentKind;
use crate::moments::select::SelectOptions;
use crate::option::{OptionType, Takes, options};
use crate::simulate::{BootstrapOptions, ProgramOptions, Shard};
use crate::study::{CoverageOptions, ForecastOptions, PredictOptions};
use crate::{Error, Prior, Result, limits, words};

options! {
    struct Settings {
        /// A built-in model, a model file, or the name of a program's
        model: Option<String> = None;
        /// The set of raw statistics: default, paper or auto; join several with +
        statistics: Option<String> = None, flag("SET");
        /// The order of a Dynare model's solution [default: the file's]
        order: Option<usize> = None, within(1, 3), flag("N");
        /// The variables of a Dynare model that the data hold, with commas [default: its varobs]
        observe: Option<Vec<String>> = None, flag("A,B");
        /// Rows in each sample [default: the model's]
        n: Option<usize> = None, up_to(1, limits::ROWS), flag("N");
        /// The parameters, with commas [default: the published design]
        theta: Option<Theta> = None, flag("A,B,C"), beats(&["coverage.from_prior"]);
        /// The source of all randomness [default: 1]
        seed: Option<u64> = None, flag("SEED");
        /// Threads to use; results do not depend on it [default: all]
        threads: Option<usize> = None, within(1, 1_024), flag("THREADS");
        /// A text table, Excel, Stata or Parquet file, perhaps in a zip or gzip; - reads stdin
        data: Option<PathBuf> = None, flag("FILE");
        /// Empirical moments in place of data: a name, a value and perhaps a standard error for each
        targets: Option<PathBuf> = None, flag("FILE");
        /// Their covariance matrix; with it, --data may name the moments too
        cov: Option<PathBuf> = None, flag("FILE");
        /// A weight matrix for them, under smd
        weights: Option<PathBuf> = None, flag("FILE");
        /// The estimator [default: corrected for your own model with a likelihood; else cue, or synthetic for the automatic statistics]
        method: Option<Method> = None, flag("METHOD"), beats(&["methods"]);
        /// What it matches [default: neural]
        moments: Option<MomentKind> = None, flag("MOMENTS"), beats(&["methods"]);
        /// Methods with commas, each as method, method:moments or method:moments:statistics
        methods: Option<Vec<String>> = None, flag("LIST");
        /// End after about this long with the best estimate so far; the same call goes on from there
        seconds: Option<f64> = None, within(0, 1e9), flag("N");
        /// The seconds that one simulation takes on one core, which the effort follows [default: counted or timed]
        simulation_seconds: Option<f64> = None, within(0, 1e9);
        /// Run the posterior predictive check
        check_fit: Option<bool> = None;
        /// A net to use instead of the saved or shipped one
        net: Option<PathBuf> = None, flag("FILE");
        /// The same for methods with several sets of statistics: a net for each set
        nets: Option<Vec<PathBuf>> = None;
        /// A saved table of (θ, W) pairs to use instead of simulating them
        table: Option<PathBuf> = None, flag("FILE");
        /// Which of a CSV table's columns are parameters
        parameters: Option<Vec<String>> = None, flag("A,B");
        /// A result of `snm select`, for --moments selected
        selection: Option<PathBuf> = None, flag("FILE"), beats(&["selected"]);
        /// Names of statistics, instead of a selection
        selected: Option<Vec<String>> = None;
        /// Do only part I of N, counted from 1; `snm merge` joins the parts
        shard: Option<Shard> = None, flag("I/N");
        /// Priors that replace the model's, or all those of a program
        prior: Priors = Priors::default();
        /// Parameters held at a value
        fixed: BTreeMap<String, f64> = BTreeMap::new();
        /// A model that is another program
        program: Option<ProgramOptions> = None;
        /// Training
        train: TrainOptions = TrainOptions::default();
        /// Selection
        select: SelectOptions = SelectOptions::default();
        /// Coverage runs
        coverage: CoverageOptions = CoverageOptions::default();
        /// Predictions from a saved estimate
        predict: PredictOptions = PredictOptions::default();
        /// The hidden states of a saved estimate's data
        states: StatesOptions = StatesOptions::default();
        /// Forecasts from a saved estimate
        forecast: ForecastOptions = ForecastOptions::default();
        ..resampling: BootstrapOptions,
        ..reading: ReadOptions,
        ..split: SplitOptions,
        ..estimation: Options,
    }
}

options! {
    struct StatesOptions {
        /// Use only the rows up to each one, not all the data
        filtered: Option<bool> = None, flag("");
        /// Hold the parameters at these values, with commas [default: integrate them out]
        theta: Option<Theta> = None, flag("A,B,C");
    }
}

/// A value of the parameters.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(untagged)]
pub(crate) enum Theta {
    /// The free ones, or all of them.
    InOrder(Vec<f64>),
    ByName(BTreeMap<String, f64>),
}

impl OptionType for Theta {
    fn takes() -> Takes {
        Takes::Theta
    }
}

impl Theta {
    /// The free parameters' values, which must lie in the prior.
    pub fn free(&self, prior: &Prior) -> Result<Vec<f64>> {
        let given = match self {
            Self::InOrder(values) => values.clone(),
            Self::ByName(named) => in_order(named, prior)?,
        };
        let has_all = given.len() == prior.parameters().len();
        let free = if has_all {
            prior.reduce(&given)
        } else {
            given.clone()
        };
        prior.check(&free)?;
        if has_all && prior.complete(&free) != given {
            return Err(Error::input(
                "θ gives a fixed parameter another value",
                format!("give only {}", words::list(prior.names())),
            ));
        }
        Ok(free)
    }
}

/// Every parameter's value. A fixed one may be left out.
fn in_order(named: &BTreeMap<String, f64>, prior: &Prior) -> Result<Vec<f64>> {
    let mut values: Vec<Option<f64>> = prior.parameters().iter().map(|p| p.fixed).collect();
    for (j, &value) in priors::positions(named.keys(), prior)?
        .into_iter()
        .zip(named.values())
    {
        values[j] = Some(value);
    }
    let named = prior.parameters().iter().zip(values);
    named
        .map(|(parameter, value)| {
            let cause = format!("θ has no value for `{}`", parameter.name);
            value.ok_or_else(|| Error::input(cause, format!("give {}", words::list(prior.names()))))
        })
        .collect()
}

impl Settings {
    /// The limits that are not the range of one number.
    pub fn validate(&self) -> Result<()> {
        let layers = self.train.hidden.as_ref().map(Vec::len);
        limits::within("the number of hidden layers", layers, 1, 8)?;
        limits::within(
            "the number of methods",
            self.methods.as_ref().map(Vec::len),
            1,
            100,
        )?;
        limits::PARAMETERS.check(self.prior.len())?;
        self.select.validate()
    }

    /// The file of empirical moments, if there is one.
    pub fn targets(&self) -> Option<&PathBuf> {
        self.targets
            .as_ref()
            .or(self.data.as_ref().filter(|_| self.cov.is_some()))
    }

    pub fn seed(&self) -> u64 {
        self.seed.unwrap_or(1)
    }

    /// `prior` with this config's overrides and fixed values.
    pub fn adjust(&self, mut prior: Prior) -> Result<Prior> {
        self.prior.replace_in(&mut prior)?;
        let positions = priors::positions(self.fixed.keys(), &prior)?;
        for (j, &value) in positions.into_iter().zip(self.fixed.values()) {
            prior.fix(&prior.parameters()[j].name.clone(), value)?;
        }
        // A constraint that cannot hold shows now, not after minutes of work.
        prior.draw(&mut crate::Seed::new(0).rng())?;
        Ok(prior)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_manual_lists_every_option() {
        let manual = [
            include_str!("../../docs/configs.md"),
            include_str!("../../docs/own-model.md"),
        ]
        .concat();
        for (key, _) in Settings::takes().leaves() {
            let name = key.trim_start_matches("program.");
            assert!(manual.contains(&format!("`{name}`")), "{key}");
        }
    }
}
