//! The methods' options, one struct for each table of a config. `docs/configs.md` lists them.

use serde::{Deserialize, Serialize};

use super::Method;
use crate::Result;
use crate::limits::{PAIRS, within};
use crate::words::named_enum;

#[derive(Clone, Debug, Default)]
pub(crate) struct Options {
    pub msm: MsmOptions,
    pub sampler: SamplerOptions,
    pub abc: AbcOptions,
    pub smd: SmdOptions,
    pub reverse: ReverseOptions,
    pub linear: LinearOptions,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct MsmOptions {
    /// S, the samples simulated at each θ.
    pub samples: Option<usize>,
    /// All the simulations that the slow-simulator mode may make. Setting it turns the mode on.
    pub surrogate: Option<usize>,
    /// Whether to train the net again near the first posterior, and estimate once more.
    pub refine: bool,
    /// Whether to match neural moments through their links and shapes, as all but `two-step` do by default.
    pub stabilise: Option<bool>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct SamplerOptions {
    pub ess: f64,
    pub chains: usize,
    /// The most evaluations of the criterion.
    pub budget: Option<usize>,
}

impl Default for SamplerOptions {
    fn default() -> Self {
        Self {
            ess: 400.0,
            chains: 4,
            budget: None,
        }
    }
}

impl SamplerOptions {
    pub fn budget(&self) -> usize {
        self.budget.unwrap_or(50_000)
    }
}

named_enum! {
    pub(crate) enum Kernel {
        #[default]
        Uniform = "uniform",
        Epanechnikov = "epanechnikov",
        Gaussian = "gaussian",
    }
}

named_enum! {
    /// What each moment is divided by in a distance.
    pub(crate) enum Scale {
        #[default]
        Robust = "robust",
        Sd = "sd",
    }
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct AbcOptions {
    pub simulations: Option<usize>,
    pub neighbours: Option<usize>,
    pub quantile: Option<f64>,
    pub tolerance: Option<f64>,
    pub kernel: Option<Kernel>,
    pub adjust: Option<bool>,
    pub noisy: bool,
    pub particles: Option<usize>,
    pub scale: Scale,
    /// Whether to match each parameter on its own moment, which gives marginals only.
    pub marginal: bool,
}

impl AbcOptions {
    pub fn budget(&self, method: Method) -> usize {
        self.simulations.unwrap_or(match method {
            Method::Rejection => 50_000,
            Method::Sbil | Method::AbcMcmc => 200_000,
            _ => 100_000,
        })
    }
}

named_enum! {
    pub(crate) enum Weight {
        Identity = "identity",
        Diagonal = "diagonal",
        #[default]
        TwoStep = "two-step",
        Cue = "cue",
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct SmdOptions {
    pub weight: Weight,
    pub starts: usize,
}

impl Default for SmdOptions {
    fn default() -> Self {
        Self {
            weight: Weight::default(),
            starts: 6,
        }
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct ReverseOptions {
    pub draws: usize,
}

impl Default for ReverseOptions {
    fn default() -> Self {
        Self { draws: 2_000 }
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct LinearOptions {
    pub pairs: usize,
    /// The share of pairs nearest the data whose θ span the region of a second fit.
    pub pilot: Option<f64>,
}

impl Default for LinearOptions {
    fn default() -> Self {
        Self {
            pairs: 50_000,
            pilot: None,
        }
    }
}

impl Options {
    pub fn validate(&self) -> Result<()> {
        within("msm.samples", self.msm.samples, 4, 100_000)?;
        within("msm.surrogate", self.msm.surrogate, 1_000, PAIRS.most)?;
        within("sampler.ess", self.sampler.ess, 10.0, 1e6)?;
        within("sampler.chains", self.sampler.chains, 2, 64)?;
        within("sampler.budget", self.sampler.budget, 1, 10_000_000)?;
        within("abc.simulations", self.abc.simulations, 100, PAIRS.most)?;
        within("abc.neighbours", self.abc.neighbours, 2, PAIRS.most)?;
        within("abc.quantile", self.abc.quantile, 0.0, 1.0)?;
        within("abc.tolerance", self.abc.tolerance, 0.0, 1e9)?;
        within("abc.particles", self.abc.particles, 50, 100_000)?;
        within("smd.starts", self.smd.starts, 1, 100)?;
        within("reverse.draws", self.reverse.draws, 20, 1_000_000)?;
        within("linear.pairs", self.linear.pairs, 100, PAIRS.most)?;
        within("linear.pilot", self.linear.pilot, 1e-6, 1.0)
    }
}
