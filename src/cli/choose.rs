//! `snm choose`: the probability of each of several models.

use super::Console;
use super::flags::{Flags, ModelName};
use crate::Result;

pub(super) const FLAGS: &[Flags] = &[Flags::Keys(&["statistics", "train.pairs"]), Flags::Data];

#[derive(clap::Args)]
pub(super) struct Arguments {
    /// Two or more model files, built-in names or TOML configs
    #[arg(required = true, value_name = "MODEL")]
    models: Vec<String>,
}

impl Arguments {
    pub fn run(self, console: &Console) -> Result<()> {
        let jobs =
            (self.models.into_iter()).map(|model| console.job(&ModelName { model: Some(model) }));
        console.report(&crate::choose(&jobs.collect::<Result<Vec<_>>>()?)?)
    }
}
