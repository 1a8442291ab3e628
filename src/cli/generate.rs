//! `snm generate`: a table of (θ, W) pairs.

use std::path::PathBuf;

use serde_json::json;

use super::Console;
use super::flags::{Flags, ModelName, check_output, file_in};
use crate::{Result, Table};

pub(super) const FLAGS: &[Flags] = &[
    Flags::Keys(&["statistics", "train.pairs", "n", "shard"]),
    Flags::Data,
    Flags::Dynare,
];

#[derive(clap::Args)]
pub(super) struct Arguments {
    #[command(flatten)]
    model: ModelName,
    /// Every built-in model; -o is then a folder
    #[arg(long, conflicts_with = "model")]
    all: bool,
    /// The file to write, ending in .safetensors or .csv
    #[arg(long, short, visible_alias = "output", value_name = "FILE")]
    out: PathBuf,
}

impl Arguments {
    pub fn run(self, console: &Console) -> Result<()> {
        let mut results = Vec::new();
        let mut text = String::new();
        for job in console.jobs(&self.model, self.all)? {
            let path = if self.all {
                file_in(&self.out, &job)
            } else {
                self.out.clone()
            };
            check_output(&path, &job, &self.model)?;
            Table::check_path(&path, job.settings().shard.unwrap_or_default())?;
            let table = job.generate()?;
            let model = &job.description().name;
            table.save(&path)?;
            let pairs = table.thetas().len();
            let failed = table.failed();
            let file = path.to_string_lossy();
            text += &format!("{model}: {pairs} pairs in {file}; {failed} simulations failed\n");
            results
                .push(json!({"format": 1, "model": model, "pairs": pairs, "failed": failed, "file": file}));
        }
        console.print(
            &if self.all {
                json!({"format": 1, "tables": results})
            } else {
                results.remove(0)
            },
            text,
        )
    }
}
