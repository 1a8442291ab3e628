//! `snm check`: a trial of a simulator.

use super::Console;
use super::flags::{Flags, ModelName};
use crate::{Error, Result, words};

pub(super) const FLAGS: &[Flags] = &[
    Flags::Keys(&["statistics", "n", "method", "moments"]),
    Flags::Data,
    Flags::Methods,
    Flags::Dynare,
];

#[derive(clap::Args)]
pub(super) struct Arguments {
    #[command(flatten)]
    model: ModelName,
}

impl Arguments {
    pub fn run(self, console: &Console) -> Result<()> {
        let report = console.job(&self.model)?.check()?;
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
