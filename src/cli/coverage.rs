//! `snm coverage`: the Monte Carlo proof of the intervals.

use std::path::PathBuf;

use super::Console;
use super::flags::{Flags, ModelName};
use crate::Result;

pub(super) const FLAGS: &[Flags] = &[
    Flags::Keys(&[
        "statistics",
        "theta",
        "n",
        "method",
        "moments",
        "methods",
        "shard",
        "table",
        "parameters",
    ]),
    Flags::Table("coverage"),
    Flags::Methods,
    Flags::Dynare,
];

#[derive(clap::Args)]
pub(super) struct Arguments {
    #[command(flatten)]
    model: ModelName,
    /// Save each replication, the result and a report; the same command resumes
    #[arg(long, short, visible_alias = "output", value_name = "DIR")]
    out: Option<PathBuf>,
}

impl Arguments {
    pub fn run(self, console: &Console) -> Result<()> {
        console.report(&console.job(&self.model)?.coverage(self.out.as_deref())?)
    }
}
