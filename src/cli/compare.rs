//! `snm compare`: methods side by side on one sample.

use std::path::PathBuf;

use super::Console;
use super::flags::{Flags, ModelName};
use crate::Result;
use crate::io::results::{Kind, claim};

pub(super) const FLAGS: &[Flags] = &[
    Flags::Keys(&["statistics", "methods", "table", "parameters"]),
    Flags::Data,
    Flags::Methods,
    Flags::Dynare,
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
        let folder = self
            .out
            .map(|path| claim(&path, Kind::Comparison))
            .transpose()?;
        let job = console.job(&self.model)?;
        let comparison = job.compare(&job.read_data()?)?;
        let saved = folder
            .iter()
            .try_for_each(|folder| comparison.save_in(folder));
        saved.and(console.report(&comparison))
    }
}
