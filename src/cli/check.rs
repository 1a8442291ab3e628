//! `snm check`: a trial of a simulator.

use super::Console;
use super::flags::ModelFlags;
use crate::{Error, Result, words};

#[derive(clap::Args, serde::Serialize)]
pub(super) struct Arguments {
    #[command(flatten)]
    #[serde(flatten)]
    model: ModelFlags,
    /// Rows in each sample [default: the model's]
    #[arg(long)]
    n: Option<usize>,
}

impl Arguments {
    pub fn run(self, console: &Console) -> Result<()> {
        let report = console.job(&self.model, &self)?.check()?;
        console.report(&report)?;
        let problems = words::list(report.problems.iter().map(|problem| &problem.code));
        if report.ok {
            Ok(())
        } else {
            Err(Error::failed(
                format!("the check found: {problems}"),
                "mend the simulator and check again",
            ))
        }
    }
}
