//! `snm select`: annealing selection of statistics.

use std::path::PathBuf;

use super::Console;
use super::flags::{Flags, ModelName, check_output};
use crate::Result;
use crate::io::store;

pub(super) const FLAGS: &[Flags] = &[
    Flags::Keys(&["statistics", "n", "table", "parameters"]),
    Flags::Table("select"),
    Flags::Data,
    Flags::Dynare,
];

#[derive(clap::Args)]
pub(super) struct Arguments {
    #[command(flatten)]
    model: ModelName,
    /// Save here, instead of where --moments selected finds it by itself
    #[arg(long, short, visible_alias = "output", value_name = "FILE")]
    out: Option<PathBuf>,
}

impl Arguments {
    pub fn run(self, console: &Console) -> Result<()> {
        let job = console.job(&self.model)?;
        self.out
            .iter()
            .try_for_each(|path| check_output(path, &job, &self.model))?;
        if self.out.is_none() {
            store::require_writable()?;
        }
        let data = job
            .settings()
            .data
            .is_some()
            .then(|| job.read_data())
            .transpose()?;
        let selection = job.select(data.as_ref())?;
        let printed = console.report(&selection);
        let path = self.out.map_or_else(
            || job.keep_selection(&selection),
            |path| selection.save(&path).map(|()| path),
        )?;
        console
            .monitor
            .notice(format!("saved the selection as {}", path.display()));
        printed
    }
}
