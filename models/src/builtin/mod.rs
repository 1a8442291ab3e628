//! The built-in models, one file each. `docs/models.md` gives their equations and our choices.

pub(crate) mod arma;
pub(crate) mod dsge;
pub(crate) mod jump_diffusion;
mod jump_statistics;
pub(crate) mod jump_sv;
pub(crate) mod ma2;
pub(crate) mod mixture;
pub(crate) mod normal;
pub(crate) mod panel;
pub(crate) mod regression;
pub(crate) mod stable;
pub(crate) mod sv;
pub(crate) mod sv_sqrt;
mod volatility;

use std::sync::Arc;

use crate::kernel::Driver;
use crate::{Description, Error, Model, Prior, Result};

type Constructor = fn(Option<&str>) -> Result<Arc<dyn Model>>;

const MODELS: [(&str, Constructor); 14] = [
    ("sv", |set| Driver::with_set(sv::Sv, set)),
    ("arma", |set| Driver::with_set(arma::Arma, set)),
    ("mixture", |set| Driver::with_set(mixture::Mixture, set)),
    ("dsge", |set| Driver::with_set(dsge::Dsge, set)),
    ("jump-diffusion", |set| {
        Driver::with_set(jump_diffusion::JumpDiffusion { overnight: false }, set)
    }),
    ("jump-diffusion-overnight", |set| {
        Driver::with_set(jump_diffusion::JumpDiffusion { overnight: true }, set)
    }),
    ("regression", |set| {
        Driver::with_set(regression::LinearRegression, set)
    }),
    ("jump-sv", |set| Driver::with_set(jump_sv::JumpSv, set)),
    ("sv-sqrt", |set| Driver::with_set(sv_sqrt::SquareRoot, set)),
    ("sv-stable-returns", |set| {
        Driver::with_set(stable::StableReturns, set)
    }),
    ("sv-stable-vol", |set| {
        Driver::with_set(stable::StableVolatility, set)
    }),
    ("normal", |set| Driver::with_set(normal::Normal, set)),
    ("panel", |set| Driver::with_set(panel::Panel, set)),
    ("ma2", |set| Driver::with_set(ma2::Ma2, set)),
];

/// The names that [`builtin`] takes.
pub fn builtin_names() -> impl Iterator<Item = &'static str> {
    MODELS.iter().map(|&(name, _)| name)
}

/// A built-in model with one of its sets of statistics: `default`, `paper`, `auto`, or a version such as `default-v1`.
pub fn builtin(name: &str, statistics: &str) -> Result<Arc<dyn Model>> {
    build(name, Some(statistics))
}

/// A built-in model with next to no statistics, so that the benchmark can time its simulator alone.
pub fn simulator_alone(name: &str) -> Result<Arc<dyn Model>> {
    build(name, None)
}

fn build(name: &str, statistics: Option<&str>) -> Result<Arc<dyn Model>> {
    let Some((_, construct)) = MODELS.iter().find(|(known, _)| *known == name) else {
        let names: Vec<&str> = builtin_names().collect();
        return Err(Error::input(
            format!("there is no built-in model `{name}`"),
            format!("use {}", names.join(", ")),
        ));
    };
    construct(statistics)
}

/// The range in which a simulator is defined, which a user's prior may not leave.
type Domain = (f64, f64);

const REAL: Domain = (f64::NEG_INFINITY, f64::INFINITY);
const POSITIVE: Domain = (0.0, f64::INFINITY);
const UNIT: Domain = (0.0, 1.0);
const CORRELATION: Domain = (-1.0, 1.0);

/// A model's heading. Each parameter is its name, uniform prior, domain and published design.
struct Page<'a> {
    name: &'a str,
    summary: &'a str,
    columns: &'a [&'a str],
    n: usize,
    min_rows: usize,
    parameters: &'a [(&'a str, [f64; 2], Domain, f64)],
}

impl Page<'_> {
    fn describe(self) -> Result<Description> {
        let bounds: Vec<_> = self
            .parameters
            .iter()
            .map(|&(name, [lower, upper], ..)| (name, lower, upper))
            .collect();
        let domains = self
            .parameters
            .iter()
            .map(|&(_, _, domain, _)| domain)
            .collect();
        let mut description = Description::new(
            self.name,
            Prior::uniform(&bounds)?.with_domains(domains),
            self.n,
        );
        description.summary = self.summary.into();
        description.design = Some(self.parameters.iter().map(|&(.., design)| design).collect());
        description.columns = self.columns.iter().map(ToString::to_string).collect();
        description.min_rows = self.min_rows;
        description.batch = 64;
        description.training.pairs = 400_000;
        Ok(description)
    }
}

/// What every model's file uses.
mod prelude {
    pub(super) use super::{CORRELATION, POSITIVE, Page, REAL, UNIT};
    pub(super) use crate::columns::{Columns, Statistics};
    pub(super) use crate::kernel::{Kernel, Shocks, StatisticSet};
    pub(super) use crate::lanes;
    pub(super) use crate::lanes::*;
    pub(super) use crate::series::*;
    pub(super) use crate::{Description, Frame, Matrix, Result, Training};
}
