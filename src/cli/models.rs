//! `snm models`: the built-in models, or one model in full.

use serde_json::json;

use super::Console;
use super::flags::{Flags, ModelName};
use crate::report::{Cell, Table};
use crate::{Description, Job, Prior, Result, builtin, builtin_names};

pub(super) const FLAGS: &[Flags] = &[Flags::Keys(&["statistics"]), Flags::Dynare];

#[derive(clap::Args)]
pub(super) struct Arguments {
    #[command(flatten)]
    model: ModelName,
}

impl Arguments {
    pub fn run(self, console: &Console) -> Result<()> {
        if self.model.model.is_some() {
            return describe(&console.job(&self.model)?, console);
        }
        let models = builtin_names()
            .map(|name| builtin(name, "default"))
            .collect::<Result<Vec<_>>>()?;
        let descriptions = || models.iter().map(|model| model.description());
        let row = |d: &Description| {
            vec![
                ("model", Cell::text(&d.name)),
                ("columns", Cell::text(d.columns.join(", "))),
                ("what it is", Cell::text(&d.summary)),
            ]
        };
        let list: Vec<_> = descriptions()
            .map(|description| to_json(description, &description.prior))
            .collect();
        console.print(
            &json!({"format": 1, "models": list}),
            Table::new(descriptions().map(row), ""),
        )
    }
}

fn to_json(description: &Description, prior: &Prior) -> serde_json::Value {
    let Description {
        name,
        summary,
        n,
        columns,
        covariates,
        design,
        statistic_set,
        statistics,
        ..
    } = description;
    json!({
        "format": 1, "name": name, "summary": summary, "n": n, "columns": columns, "covariates": covariates,
        "parameters": prior.parameters(), "constraint": prior.constraint(), "design": design,
        "statistic_set": statistic_set, "statistics": statistics,
    })
}

fn describe(job: &Job, console: &Console) -> Result<()> {
    let description = job.description();
    let prior = job.prior();
    let Description {
        name,
        summary,
        n,
        columns,
        statistic_set,
        statistics,
        ..
    } = description;
    let row = |(j, parameter): (usize, &crate::Parameter)| {
        let law = parameter
            .fixed
            .map_or(parameter.marginal.to_string(), |value| {
                format!("fixed at {value}")
            });
        let design = description.design.as_ref().map_or(Cell::Empty, |design| {
            Cell::text((design[j] * 1e6).round() / 1e6)
        });
        vec![
            ("parameter", Cell::text(&parameter.name)),
            ("prior", Cell::text(law)),
            ("design", design),
        ]
    };
    let table = Table::new(prior.parameters().iter().enumerate().map(row), "");
    let constraint = prior
        .constraint()
        .map_or(String::new(), |statement| format!("with {statement}\n"));
    let columns = columns.join(", ");
    let count = statistics.len();
    let statistics = statistics.join(", ");
    let text = format!(
        "{name}: {summary}\n\n{table}{constraint}\nData: {columns} (n = {n} by default)\n{count} statistics ({statistic_set}): {statistics}\n"
    );
    console.print(&to_json(description, prior), text)
}
