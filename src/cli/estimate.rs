//! `snm estimate`: the posterior.

use std::path::PathBuf;

use super::Console;
use super::flags::{Flags, ModelName};
use crate::Result;
use crate::io::results::{Kind, claim};

pub(super) const FLAGS: &[Flags] = &[
    Flags::Keys(&[
        "statistics",
        "method",
        "moments",
        "table",
        "parameters",
        "seconds",
    ]),
    Flags::Targets,
    Flags::Data,
    Flags::Split,
    Flags::Methods,
    Flags::Dynare,
];

#[derive(clap::Args)]
pub(super) struct Arguments {
    #[command(flatten)]
    model: ModelName,
    /// Save the result, its draws, a report and the config that reruns it
    #[arg(long, short, visible_alias = "output", value_name = "DIR")]
    out: Option<PathBuf>,
}

impl Arguments {
    pub fn run(self, console: &Console) -> Result<()> {
        let job = console.job(&self.model)?;
        let is_many = job.settings().split.is_asked();
        let kind = if is_many {
            Kind::Estimates
        } else {
            Kind::Estimate
        };
        let folder = self.out.map(|path| claim(&path, kind)).transpose()?;
        // Each result is saved and printed, whichever of the two fails.
        if is_many {
            let estimates = job.estimate_each(job.read_sets()?)?;
            let saved = folder
                .iter()
                .try_for_each(|folder| estimates.save_in(folder));
            let printed = console.print(&estimates, estimates.to_csv());
            console.warn(&estimates.warnings());
            return saved.and(printed);
        }
        let estimate = job.estimate(&job.read_data()?)?;
        let saved = folder
            .iter()
            .try_for_each(|folder| estimate.save_in(folder));
        saved.and(console.report(&estimate))
    }
}
