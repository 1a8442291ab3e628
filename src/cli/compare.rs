//! `snm compare`: methods side by side on one sample.

use std::path::PathBuf;

use super::Console;
use super::flags::{Flags, ModelName};
use crate::Result;
use crate::io::results::{Kind, require_writable};

pub(super) const FLAGS: &[Flags] = &[
    Flags::Keys(&["statistics", "methods", "table", "parameters"]),
    Flags::Data,
    Flags::Methods,
];

#[derive(clap::Args)]
pub(super) struct Arguments {
    #[command(flatten)]
    model: ModelName,
    /// Save the results, their draws and a report
    #[arg(long, short, visible_alias = "output", value_name = "DIR")]
    out: Option<PathBuf>,
}

impl Arguments {
    pub fn run(self, console: &Console) -> Result<()> {
        self.out
            .iter()
            .try_for_each(|folder| require_writable(folder, Kind::Comparison))?;
        let job = console.job(&self.model)?;
        let comparison = job.compare(&job.read_data()?)?;
        console.report(&comparison)?;
        self.out
            .iter()
            .try_for_each(|folder| comparison.save(folder))
    }
}
