//! `snm simulate`: one sample as CSV.

use std::path::PathBuf;

use serde_json::json;

use super::Console;
use super::flags::{Flags, ModelName, check_output};
use crate::Result;
use crate::io::files;

pub(super) const FLAGS: &[Flags] = &[Flags::Keys(&["statistics", "theta", "n"]), Flags::Dynare];

#[derive(clap::Args)]
pub(super) struct Arguments {
    #[command(flatten)]
    model: ModelName,
    /// Write the CSV here instead of to stdout
    #[arg(long, short, visible_alias = "output", value_name = "FILE")]
    out: Option<PathBuf>,
}

impl Arguments {
    pub fn run(self, console: &Console) -> Result<()> {
        let job = console.job(&self.model)?;
        self.out
            .iter()
            .try_for_each(|path| check_output(path, &job, &self.model))?;
        let sample = job.simulate()?;
        let description = job.description();
        let category = |name: &String| {
            description
                .categories
                .iter()
                .find(|own| own.column == *name)
        };
        let categories = Vec::from_iter(description.columns.iter().map(category));
        let cell = |(j, &value): (usize, &f64)| {
            let level = categories[j]
                .filter(|own| own.is_text())
                .and_then(|own| own.name_of(value));
            level.map_or_else(|| files::number_text(value), files::csv_text)
        };
        let csv = |out: &mut dyn std::io::Write| {
            let rows = sample.rows().map(|row| row.iter().enumerate().map(cell));
            files::write_cells(out, &description.columns, rows)
        };
        self.out
            .iter()
            .try_for_each(|path| files::write_with(path, csv))?;
        if self.out.is_none() && !console.global.json {
            return console.write(csv);
        }
        let rows = self
            .out
            .is_none()
            .then(|| sample.rows().collect::<Vec<_>>());
        console.print(&json!({"format": 1, "model": description.name, "n": sample.len(), "columns": description.columns, "rows": rows}), "")
    }
}
