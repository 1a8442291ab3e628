//! Every option, typed. `docs/configs.md` describes them.

use std::collections::HashSet;
use std::path::PathBuf;

use serde::{Deserialize, Serialize};
use toml::{Table, Value};

use super::data::{Decimal, Missing, ReadOptions, Transform};
use crate::infer::{
    AbcOptions, LinearOptions, Method, MsmOptions, Options, ReverseOptions, SamplerOptions,
    SmdOptions,
};
use crate::moments::select::SelectOptions;
use crate::moments::{MomentKind, TrainOptions};
use crate::simulate::{ProgramOptions, Shard};
use crate::study::CoverageOptions;
use crate::{Error, Family, Marginal, Prior, Result, limits, words};

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Settings {
    pub model: Option<String>,
    pub statistics: Option<String>,
    pub n: Option<usize>,
    pub theta: Option<Vec<f64>>,
    pub seed: Option<u64>,
    pub threads: Option<usize>,

    pub data: Option<PathBuf>,
    pub column: Option<String>,
    pub sheet: Option<String>,
    pub decimal: Option<Decimal>,
    pub missing: Option<Missing>,
    pub transform: Option<Transform>,

    pub method: Option<Method>,
    pub moments: Option<MomentKind>,
    /// For `compare` and `coverage`: entries `method:moments:statistics`, whose later parts may be left out.
    pub methods: Option<Vec<String>>,
    pub check_fit: Option<bool>,
    pub net: Option<PathBuf>,
    pub table: Option<PathBuf>,
    /// The columns of θ in a table that does not say.
    pub parameters: Option<Vec<String>>,
    pub selection: Option<PathBuf>,
    pub selected: Option<Vec<String>>,
    pub shard: Option<Shard>,

    pub prior: Table,
    pub fixed: Table,
    pub program: Option<ProgramOptions>,
    pub train: TrainOptions,
    pub msm: MsmOptions,
    pub sampler: SamplerOptions,
    pub abc: AbcOptions,
    pub smd: SmdOptions,
    pub reverse: ReverseOptions,
    pub linear: LinearOptions,
    pub select: SelectOptions,
    pub coverage: CoverageOptions,
}

impl Settings {
    pub fn validate(&self) -> Result<()> {
        limits::within("n", self.n, 1, limits::ROWS.most)?;
        limits::within("threads", self.threads, 1, 1_024)?;
        limits::within(
            "coverage.reps",
            self.coverage.reps,
            1,
            limits::REPLICATIONS.most,
        )?;
        limits::within(
            "the number of methods",
            self.methods.as_ref().map(Vec::len),
            1,
            100,
        )?;
        limits::PARAMETERS.check(self.prior.len())?;
        self.train.validate()?;
        self.select.validate()?;
        self.method_options().validate()
    }

    pub fn seed(&self) -> u64 {
        self.seed.unwrap_or(1)
    }

    pub fn method_options(&self) -> Options {
        let Self {
            msm,
            sampler,
            abc,
            smd,
            reverse,
            linear,
            ..
        } = self.clone();
        Options {
            msm,
            sampler,
            abc,
            smd,
            reverse,
            linear,
        }
    }

    pub fn read_options(&self) -> ReadOptions {
        let Self {
            column,
            sheet,
            decimal,
            missing,
            transform,
            ..
        } = self.clone();
        ReadOptions {
            column,
            sheet,
            decimal,
            missing: missing.unwrap_or_default(),
            transform: transform.unwrap_or_default(),
        }
    }

    /// The prior of a model that has none of its own: every entry of `[prior]`, in order.
    pub fn whole_prior(&self) -> Result<Prior> {
        if self.prior.is_empty() {
            return Err(Error::input(
                "the model has no prior",
                "add a [prior] table with, say, rho = [0, 0.99] for each parameter",
            ));
        }
        let entry = |(name, value): (&String, &Value)| {
            Ok((
                name.clone(),
                marginal(name, value, (f64::NEG_INFINITY, f64::INFINITY))?,
            ))
        };
        Prior::new(self.prior.iter().map(entry).collect::<Result<Vec<_>>>()?)
    }

    /// `prior` with this config's overrides and fixed values.
    pub fn adjust(&self, mut prior: Prior) -> Result<Prior> {
        let known = prior.parameters().to_vec();
        let find = |name: &str| {
            let unknown = || {
                Error::input(
                    format!("the model has no parameter `{name}`"),
                    words::suggest(name, known.iter().map(|p| p.name.as_str())),
                )
            };
            known
                .iter()
                .find(|p| p.name == name)
                .or_else(|| known.iter().find(|p| p.name.eq_ignore_ascii_case(name)))
                .ok_or_else(unknown)
        };
        for table in [&self.prior, &self.fixed] {
            let mut seen = HashSet::new();
            for name in table.keys() {
                if !seen.insert(&find(name)?.name) {
                    return Err(Error::input(
                        format!("the parameter `{name}` is given twice"),
                        "keep one",
                    ));
                }
            }
        }
        for (name, value) in &self.prior {
            let parameter = find(name)?;
            prior.set(
                &parameter.name,
                marginal(name, value, parameter.marginal.bounds())?,
            )?;
        }
        for (name, value) in &self.fixed {
            let not_a_number = || {
                Error::input(
                    format!("`{name}` is fixed at {value}, which is not a number"),
                    "write, say, 0.9",
                )
            };
            prior.fix(&find(name)?.name, number(value).ok_or_else(not_a_number)?)?;
        }
        // A constraint that cannot hold shows now, not after minutes of work.
        prior.draw(&mut crate::Seed::new(0).rng())?;
        Ok(prior)
    }
}

fn number(value: &Value) -> Option<f64> {
    value
        .as_float()
        .or(value.as_integer().map(|whole| whole as f64))
}

/// `[lower, upper]`, or a table with a `distribution`. Bounds left out are those of `usual`.
fn marginal(name: &str, value: &Value, usual: (f64, f64)) -> Result<Marginal> {
    let about = |error: Error| match error {
        Error::Input { cause, fix, .. } => {
            Error::input(format!("the prior of `{name}`: {cause}"), fix)
        }
        other => other,
    };
    let malformed = || {
        about(Error::input(
            format!("{value} is not a prior"),
            "write [lower, upper], or { distribution = \"normal\", mean = 0, sd = 1 }",
        ))
    };
    let mut fields = match value {
        Value::Array(ends) if ends.len() == 2 => Table::from_iter([
            ("lower".into(), ends[0].clone()),
            ("upper".into(), ends[1].clone()),
        ]),
        Value::Table(fields) => fields.clone(),
        _ => return Err(malformed()),
    };
    let mut bound = |key: &str, usual: f64| {
        fields
            .remove(key)
            .map_or(Some(usual), |bound| number(&bound))
            .ok_or_else(malformed)
    };
    let (lower, upper) = (bound("lower", usual.0)?, bound("upper", usual.1)?);
    fields.entry("distribution").or_insert("uniform".into());
    let family: Family = fields
        .clone()
        .try_into()
        .map_err(|error| about(super::config::explain(&error)))?;
    let mut keys = Table::try_from(family)
        .unwrap_or_default()
        .into_iter()
        .map(|(key, _)| key)
        .collect::<Vec<_>>();
    keys.extend(["lower", "upper"].map(String::from));
    if let Some(key) = fields.keys().find(|key| !keys.contains(key)) {
        return Err(about(Error::input(
            format!("unknown key `{key}`"),
            words::suggest(key, keys.iter().map(String::as_str)),
        )));
    }
    Marginal::new(family, lower, upper).map_err(about)
}
