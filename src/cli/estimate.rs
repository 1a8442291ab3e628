//! `snm estimate`: the posterior.

use std::path::PathBuf;

use super::Console;
use super::flags::{ChoiceFlags, DataFlags, MethodFlags, ModelFlags, TableFlags};
use crate::Result;
use crate::io::results::{Kind, require_writable};

#[derive(clap::Args, serde::Serialize)]
pub(super) struct Arguments {
    #[command(flatten)]
    #[serde(flatten)]
    model: ModelFlags,
    #[command(flatten)]
    #[serde(flatten)]
    choice: ChoiceFlags,
    /// Save the result, its draws, a report and the config that reruns it
    #[arg(long, short, visible_alias = "output", value_name = "DIR")]
    #[serde(skip)]
    out: Option<PathBuf>,
    #[command(flatten)]
    #[serde(flatten)]
    table: TableFlags,
    #[command(flatten)]
    #[serde(flatten)]
    data: DataFlags,
    #[command(flatten)]
    #[serde(flatten)]
    method: MethodFlags,
}

impl Arguments {
    pub fn run(self, console: &Console) -> Result<()> {
        self.out
            .iter()
            .try_for_each(|folder| require_writable(folder, Kind::Estimate))?;
        let job = console.job(&self.model, &self)?;
        let estimate = job.estimate(&job.read_data()?)?;
        console.report(&estimate)?;
        self.out.iter().try_for_each(|folder| estimate.save(folder))
    }
}
