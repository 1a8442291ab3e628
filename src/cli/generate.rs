//! `snm generate`: a table of (θ, W) pairs.

use std::path::PathBuf;

use serde_json::json;

use super::Console;
use super::flags::{DataFlags, ModelFlags, check_output, file_in};
use crate::{Result, Table};

#[derive(clap::Args, serde::Serialize)]
pub(super) struct Arguments {
    #[command(flatten)]
    #[serde(flatten)]
    model: ModelFlags,
    /// Every built-in model; -o is then a folder
    #[arg(long, conflicts_with = "model")]
    #[serde(skip)]
    all: bool,
    /// Pairs to simulate [default: the model's]
    #[arg(long, value_name = "N")]
    #[serde(rename = "train.pairs")]
    pairs: Option<usize>,
    /// Rows in each sample [default: the model's]
    #[arg(long)]
    n: Option<usize>,
    /// Do only part I of N, counted from 1; `snm merge` joins the parts
    #[arg(long, value_name = "I/N")]
    shard: Option<String>,
    /// The file to write, ending in .safetensors or .csv
    #[arg(long, short, visible_alias = "output", value_name = "FILE")]
    #[serde(skip)]
    out: PathBuf,
    #[command(flatten)]
    #[serde(flatten)]
    data: DataFlags,
}

impl Arguments {
    pub fn run(self, console: &Console) -> Result<()> {
        let (mut results, mut text) = (Vec::new(), String::new());
        for job in console.jobs(&self.model, self.all, &self)? {
            let path = if self.all {
                file_in(&self.out, &job)
            } else {
                self.out.clone()
            };
            check_output(&path, &job, &self.model)?;
            Table::check_path(&path, job.settings().shard.unwrap_or_default())?;
            let (table, model) = (job.generate()?, &job.description().name);
            table.save(&path)?;
            let (pairs, failed, file) =
                (table.thetas().len(), table.failed(), path.to_string_lossy());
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
