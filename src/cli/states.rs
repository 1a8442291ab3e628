//! `snm states` and `snm forecast`: a model's variables in the data of a saved estimate, and after them.

use std::path::PathBuf;

use super::Console;
use super::flags::{Flags, require_other_file};
use crate::io::{files, results};
use crate::{Bands, Config, Estimate, Monitor, Result};

pub(super) const FLAGS: &[Flags] = &[Flags::Table("states")];
pub(super) const FORECAST_FLAGS: &[Flags] = &[Flags::Table("forecast")];

#[derive(clap::Args)]
pub(super) struct Arguments {
    /// A folder that `snm estimate --out` wrote for a model file
    folder: PathBuf,
    /// Write every row here as CSV
    #[arg(long, short, visible_alias = "output", value_name = "FILE")]
    out: Option<PathBuf>,
}

impl Arguments {
    pub fn run(
        self,
        console: &Console,
        verb: fn(&Estimate, &Config, &Monitor) -> Result<Bands>,
    ) -> Result<()> {
        let estimate = Estimate::load(&self.folder)?;
        let saved = Some(self.folder.join(results::CONFIG)).filter(|path| path.exists());
        let config = console.config(saved.as_ref().and_then(|path| path.to_str()))?;
        if let Some(path) = &self.out {
            let own = results::files_of(&self.folder, &estimate);
            let covariates = config.settings()?.forecast.covariates;
            require_other_file(path, own.iter().chain(&covariates).map(AsRef::as_ref))?;
        }
        let bands = verb(&estimate, &config, &console.monitor)?;
        let saved = (self.out.iter()).try_for_each(|path| files::write(path, bands.to_csv()));
        saved.and(console.report(&bands))
    }
}
