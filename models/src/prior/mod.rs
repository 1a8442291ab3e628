//! Joint priors: independent marginals, some parameters fixed, and the model's constraint.

mod family;
mod histogram;
mod marginal;

use std::sync::Arc;

use rand::RngExt;
use rand::distr::Open01;
use serde::{Deserialize, Serialize};

pub use family::Family;
pub use histogram::Histogram;
pub use marginal::Marginal;

use crate::description::Function;
use crate::{Error, Result, Rng};

/// A constraint that rejects this many draws in a row leaves too little of the prior to work with.
const MAX_REJECTIONS: usize = 100_000;
/// So many draws that satisfy a constraint give the log of its probability within 0.015.
const COUNTED_DRAWS: usize = 5_000;

/// One parameter of a model.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Parameter {
    /// Its name.
    pub name: String,
    /// Its prior when it is estimated.
    pub marginal: Marginal,
    /// Its value when it is not.
    pub fixed: Option<f64>,
}

/// The prior of all parameters. Methods see only the *free* ones; [`complete`](Self::complete) adds the rest.
#[derive(Clone)]
pub struct Prior {
    parameters: Vec<Parameter>,
    /// Where the simulator is defined, which overrides may not leave.
    domains: Vec<(f64, f64)>,
    constraint: Option<(String, Function<bool>)>,
}

impl Prior {
    /// Independent parameters, in the order the simulator takes them.
    pub fn new<N: Into<String>>(
        marginals: impl IntoIterator<Item = (N, Marginal)>,
    ) -> Result<Self> {
        let mut parameters: Vec<Parameter> = Vec::new();
        for (name, marginal) in marginals {
            let name = name.into();
            if name.trim().is_empty() || parameters.iter().any(|other| other.name == name) {
                let cause = format!("the parameter name `{name}` is empty or repeated");
                return Err(Error::input(cause, "give each parameter its own name"));
            }
            parameters.push(Parameter {
                name,
                marginal,
                fixed: None,
            });
        }
        if parameters.is_empty() {
            return Err(Error::input(
                "the prior has no parameters",
                "give a prior for each parameter",
            ));
        }
        let domains = vec![(f64::NEG_INFINITY, f64::INFINITY); parameters.len()];
        Ok(Self {
            parameters,
            domains,
            constraint: None,
        })
    }

    /// Uniform on a box: a name, a lower and an upper bound for each parameter.
    pub fn uniform(bounds: &[(&str, f64, f64)]) -> Result<Self> {
        let marginal = |&(name, lower, upper): &(&str, f64, f64)| {
            Ok((name.to_owned(), Marginal::uniform(lower, upper)?))
        };
        Self::new(bounds.iter().map(marginal).collect::<Result<Vec<_>>>()?)
    }

    /// Keeps only the θ where `holds`, which receives every parameter. `statement` says it in words.
    #[must_use]
    pub fn with_constraint(
        mut self,
        statement: &str,
        holds: impl Fn(&[f64]) -> bool + Send + Sync + 'static,
    ) -> Self {
        self.constraint = Some((statement.to_owned(), Arc::new(holds)));
        self
    }

    #[doc(hidden)]
    #[must_use]
    pub fn without_constraint(&self) -> Self {
        Self {
            constraint: None,
            ..self.clone()
        }
    }

    pub(crate) fn with_domains(mut self, domains: Vec<(f64, f64)>) -> Self {
        self.domains = domains;
        self
    }

    /// Replaces the prior of one parameter.
    pub fn set(&mut self, name: &str, marginal: Marginal) -> Result<()> {
        let index = self.index_within_domain(name, marginal.bounds())?;
        self.parameters[index].marginal = marginal;
        Ok(())
    }

    /// Holds one parameter at `value`.
    pub fn fix(&mut self, name: &str, value: f64) -> Result<()> {
        let index = self.index_within_domain(name, (value, value))?;
        if !value.is_finite() {
            return Err(Error::input(
                format!("`{name}` is fixed at {value}"),
                "fix it at a finite value",
            ));
        }
        if self.free().all(|parameter| parameter.name == name) {
            return Err(Error::input(
                "every parameter is fixed",
                "leave at least one to estimate",
            ));
        }
        self.parameters[index].fixed = Some(value);
        Ok(())
    }

    fn index_within_domain(&self, name: &str, (lower, upper): (f64, f64)) -> Result<usize> {
        let Some(index) = self
            .parameters
            .iter()
            .position(|parameter| parameter.name == name)
        else {
            let names: Vec<&str> = self
                .parameters
                .iter()
                .map(|parameter| parameter.name.as_str())
                .collect();
            return Err(Error::input(
                format!("there is no parameter `{name}`"),
                format!("use {}", names.join(", ")),
            ));
        };
        let (least, most) = self.domains[index];
        if lower < least || upper > most {
            let cause = format!("the model is defined only for `{name}` in [{least}, {most}]");
            return Err(Error::input(
                cause,
                "keep its bounds or fixed value inside that range",
            ));
        }
        Ok(index)
    }

    /// Every parameter, fixed ones included.
    pub fn parameters(&self) -> &[Parameter] {
        &self.parameters
    }

    /// The parameters to estimate.
    pub fn free(&self) -> impl Iterator<Item = &Parameter> + Clone {
        self.parameters
            .iter()
            .filter(|parameter| parameter.fixed.is_none())
    }

    /// The names of the parameters to estimate.
    pub fn names(&self) -> Vec<String> {
        self.free()
            .map(|parameter| parameter.name.clone())
            .collect()
    }

    /// The number of parameters to estimate.
    pub fn dimension(&self) -> usize {
        self.free().count()
    }

    /// The constraint in words.
    pub fn constraint(&self) -> Option<&str> {
        self.constraint
            .as_ref()
            .map(|(statement, _)| statement.as_str())
    }

    /// Every parameter's value, from the free ones. Those that are whole numbers are rounded.
    pub fn complete(&self, free: &[f64]) -> Vec<f64> {
        let mut free = free.iter();
        let values = self
            .parameters
            .iter()
            .filter_map(|parameter| match parameter.fixed {
                Some(value) => Some(value),
                None => free.next().map(|&x| parameter.marginal.settle(x)),
            });
        values.collect()
    }

    /// The free parameters, with those that are whole numbers rounded.
    #[doc(hidden)]
    pub fn settle(&self, free: &[f64]) -> Vec<f64> {
        self.reduce(&self.complete(free))
    }

    /// The free parameters' values, from all of them.
    pub fn reduce(&self, all: &[f64]) -> Vec<f64> {
        self.parameters
            .iter()
            .zip(all)
            .filter(|(parameter, _)| parameter.fixed.is_none())
            .map(|(_, &x)| x)
            .collect()
    }

    fn constraint_holds(&self, free: &[f64]) -> bool {
        self.constraint
            .as_ref()
            .is_none_or(|(_, holds)| holds(&self.complete(free)))
    }

    /// The log density of the free parameters up to a constant; −∞ outside the support.
    pub fn log_density(&self, free: &[f64]) -> f64 {
        let sum: f64 = self
            .free()
            .zip(free)
            .map(|(parameter, &x)| parameter.marginal.log_density(x))
            .sum();
        if sum.is_finite() && self.constraint_holds(free) {
            sum
        } else {
            f64::NEG_INFINITY
        }
    }

    /// What to add to [`log_density`](Self::log_density) for it to integrate to one, and the standard error of that.
    /// The share of the prior that its constraint keeps is counted over draws.
    #[doc(hidden)]
    pub fn log_constant(&self, rng: &mut Rng) -> (f64, f64) {
        let marginals = self.free().map(|own| own.marginal.log_constant()).sum();
        if self.constraint.is_none() {
            return (marginals, 0.0);
        }
        let (mut kept, mut tried) = (0, 0);
        while kept < COUNTED_DRAWS && tried < 10 * MAX_REJECTIONS {
            kept += usize::from(self.constraint_holds(&self.draw_marginals(rng)));
            tried += 1;
        }
        let kept = kept.max(1) as f64;
        let share = kept / tried as f64;
        (marginals - share.ln(), ((1.0 - share) / kept).sqrt())
    }

    /// The share of so many draws that its constraint leaves out.
    pub(crate) fn excluded_share(&self, draws: usize) -> f64 {
        let mut rng = crate::Seed::new(0).rng();
        let excluded =
            (0..draws).filter(|_| !self.constraint_holds(&self.draw_marginals(&mut rng)));
        excluded.count() as f64 / draws as f64
    }

    fn draw_marginals(&self, rng: &mut Rng) -> Vec<f64> {
        self.free()
            .map(|parameter| parameter.marginal.quantile(rng.sample(Open01)))
            .collect()
    }

    /// Whether the free parameters lie in the support.
    pub fn contains(&self, free: &[f64]) -> bool {
        self.log_density(free).is_finite()
    }

    /// Like [`contains`](Self::contains), with the reason when they do not.
    pub fn check(&self, free: &[f64]) -> Result<()> {
        if free.len() != self.dimension() {
            let cause = format!(
                "θ has {} values, but {} parameters are free",
                free.len(),
                self.dimension()
            );
            return Err(Error::input(
                cause,
                format!("give {}", self.names().join(", ")),
            ));
        }
        for (Parameter { name, marginal, .. }, &x) in self.free().zip(free) {
            if !marginal.log_density(x).is_finite() || marginal.settle(x) != x {
                let cause = format!("{name} = {x} is outside its prior, {marginal}");
                return Err(Error::input(
                    cause,
                    "choose a value inside, or widen the prior in a config",
                ));
            }
        }
        match self.constraint() {
            Some(statement) if !self.constraint_holds(free) => Err(Error::input(
                format!("θ = {free:?} is outside the prior, which requires {statement}"),
                "choose values that satisfy it",
            )),
            _ => Ok(()),
        }
    }

    /// One draw of the free parameters, to be passed through [`complete`](Self::complete).
    pub fn draw(&self, rng: &mut Rng) -> Result<Vec<f64>> {
        for _ in 0..MAX_REJECTIONS {
            let theta = self.draw_marginals(rng);
            if self.constraint_holds(&theta) {
                return Ok(theta);
            }
        }
        let statement = self.constraint().unwrap_or_default();
        Err(Error::input(
            format!("none of {MAX_REJECTIONS} prior draws satisfies {statement}"),
            "move the bounds or fixed values to where it can hold",
        ))
    }

    /// The first θ at which a solver is tried, the same in every run: the medians, where it is likeliest to work, and
    /// then draws.
    #[doc(hidden)]
    pub fn trial_points(&self, count: usize) -> Result<Vec<Vec<f64>>> {
        let medians = Vec::from_iter(self.free().map(|own| own.marginal.quantile(0.5)));
        let first = self.contains(&medians).then_some(Ok(medians));
        let mut rng = crate::Seed::new(0).rng();
        let draws = std::iter::repeat_with(|| self.draw(&mut rng));
        first.into_iter().chain(draws).take(count).collect()
    }
}
