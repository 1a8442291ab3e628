//! `snm compare`: methods side by side on one sample.

use std::path::PathBuf;

use super::Console;
use super::flags::{DataFlags, MethodFlags, ModelFlags, TableFlags};
use crate::Result;
use crate::io::results::{Kind, require_writable};

#[derive(clap::Args, serde::Serialize)]
pub(super) struct Arguments {
    #[command(flatten)]
    #[serde(flatten)]
    model: ModelFlags,
    /// Methods with commas, each as method, method:moments or method:moments:statistics
    #[arg(long, value_delimiter = ',', value_name = "LIST")]
    methods: Option<Vec<String>>,
    /// Save the results, their draws and a report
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
            .try_for_each(|folder| require_writable(folder, Kind::Comparison))?;
        let job = console.job(&self.model, &self)?;
        let comparison = job.compare(&job.read_data()?)?;
        console.report(&comparison)?;
        self.out
            .iter()
            .try_for_each(|folder| comparison.save(folder))
    }
}
