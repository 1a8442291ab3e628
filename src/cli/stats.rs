//! `snm stats`: the raw statistics of a data file.

use serde_json::{Map, json};

use super::Console;
use super::flags::{Flags, ModelName};
use crate::Result;
use crate::report::{Cell, Table};
use crate::words::significant;

pub(super) const FLAGS: &[Flags] = &[Flags::Keys(&["statistics"]), Flags::Data, Flags::Dynare];

#[derive(clap::Args)]
pub(super) struct Arguments {
    #[command(flatten)]
    model: ModelName,
}

impl Arguments {
    pub fn run(self, console: &Console) -> Result<()> {
        let job = console.job(&self.model)?;
        let data = job.read_data()?;
        let description = job.description();
        let values = job.statistics(&data)?;
        let named = || description.statistics.iter().zip(values.iter().copied());
        let row = |(name, value): (&String, f64)| {
            vec![
                ("statistic", Cell::text(name)),
                ("value", Cell::Number(value, significant(value, 6))),
            ]
        };
        let statistics: Map<_, _> = named()
            .map(|(name, value)| (name.clone(), value.into()))
            .collect();
        let result = json!({"format": 1, "model": description.name, "n": data.rows(), "statistic_set": description.statistic_set, "statistics": statistics});
        console.print(&result, Table::new(named().map(row), ""))
    }
}
