//! `snm solve`: the steady state and the decision rules of a Dynare model.

use neural_moments_models::{DynareModel, Solution};
use serde_json::{Map, Value, json};

use super::Console;
use super::flags::{Flags, ModelName};
use crate::io::{Settings, model_file, priors};
use crate::report::{Cell, Table};
use crate::words::significant;
use crate::{Error, Model, Result};

pub(super) const FLAGS: &[Flags] = &[Flags::Keys(&["theta"]), Flags::Dynare];
/// A coefficient this far under the largest of its variable is rounding.
const NEGLIGIBLE: f64 = 1e-12;
/// The variables that a table shows side by side.
const COLUMNS: usize = 6;

#[derive(clap::Args)]
pub(super) struct Arguments {
    #[command(flatten)]
    model: ModelName,
}

impl Arguments {
    pub fn run(self, console: &Console) -> Result<()> {
        let settings = console.config(self.model.model.as_deref())?.settings()?;
        let Some(path) = settings
            .model
            .as_ref()
            .filter(|own| model_file::is_dynare(own))
        else {
            return Err(Error::input(
                "only a Dynare model can be solved",
                "give a .mod file",
            ));
        };
        let model = model_file::load_dynare(path.as_ref(), &settings)?;
        let description = model.description();
        (description.remarks.iter()).for_each(|remark| console.monitor.notice(remark));
        let solution = model.solve(&theta(&model, &settings)?)?;
        console.print(&as_json(&description.name, &solution), as_text(&solution))
    }
}

/// The config's, or else the file's, with the config's fixed values.
fn theta(model: &DynareModel, settings: &Settings) -> Result<Vec<f64>> {
    let prior = &model.description().prior;
    if let Some(theta) = &settings.theta {
        let prior = settings.adjust(prior.without_constraint())?;
        return Ok(prior.complete(&theta.free(&prior)?));
    }
    let mut theta = model.calibration().to_vec();
    let places = priors::positions(settings.fixed.keys(), prior)?;
    (places.into_iter().zip(settings.fixed.values())).for_each(|(j, &value)| theta[j] = value);
    Ok(theta)
}

fn object<'a>(entries: impl IntoIterator<Item = (&'a String, impl Into<Value>)>) -> Value {
    Map::from_iter(
        entries
            .into_iter()
            .map(|(name, own)| (name.clone(), own.into())),
    )
    .into()
}

fn as_json(name: &str, solution: &Solution) -> Value {
    let by_variable = |values: &[f64]| object(solution.variables.iter().zip(values.to_vec()));
    let paths = |paths: &[Vec<f64>]| object(solution.variables.iter().zip(paths.to_vec()));
    json!({
        "format": 1,
        "model": name,
        "order": solution.order,
        "parameters": object(solution.parameters.iter().map(|(name, value)| (name, *value))),
        "steady_state": by_variable(&solution.steady_state),
        "forward_looking": solution.forward_looking,
        "unstable_roots": solution.forward_looking,
        "rules": object(solution.rules.iter().map(|(term, own)| (term, by_variable(own)))),
        "irf": object(solution.responses.iter().map(|(shock, own)| (shock, paths(own)))),
    })
}

fn as_text(solution: &Solution) -> String {
    let count = solution.forward_looking;
    let mut text = format!(
        "Blanchard–Kahn: {count} roots lie outside the unit circle, for {count} forward-looking variables\n\
         The steady state, and the decision rules of order {} in deviations from it\n",
        solution.order
    );
    let steady = ("steady state".into(), solution.steady_state.clone());
    let terms = || [&steady].into_iter().chain(&solution.rules);
    let largest = |j: usize| terms().map(|own| own.1[j].abs()).fold(0.0, f64::max);
    let places = Vec::from_iter((0..solution.variables.len()).map(|j| (j, largest(j))));
    for shown in places.chunks(COLUMNS) {
        let row = |(term, values): &(String, Vec<f64>)| {
            let cell = |&(j, largest): &(usize, f64)| {
                let value = if values[j].abs() > NEGLIGIBLE * largest {
                    values[j]
                } else {
                    0.0
                };
                (
                    solution.variables[j].as_str(),
                    Cell::Number(value, significant(value, 6)),
                )
            };
            Vec::from_iter(
                [("term", Cell::text(term))]
                    .into_iter()
                    .chain(shown.iter().map(cell)),
            )
        };
        text += &format!("\n{}", Table::new(terms().map(row), ""));
    }
    text
}
