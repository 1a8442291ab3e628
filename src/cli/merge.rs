//! `snm merge`: the shards of a coverage run, or of a table, as one.

use std::path::PathBuf;

use serde_json::json;

use super::Console;
use crate::{Coverage, Error, Result, Table};

#[derive(clap::Args)]
pub(super) struct Arguments {
    /// The folders of a coverage run's shards, or the files of a table's
    #[arg(required = true)]
    shards: Vec<PathBuf>,
    /// The folder or file to write
    #[arg(long, short, visible_alias = "output", value_name = "PATH")]
    out: PathBuf,
}

impl Arguments {
    pub fn run(self, console: &Console) -> Result<()> {
        let target = self.out.canonicalize().ok();
        if target.is_some()
            && self
                .shards
                .iter()
                .any(|shard| shard.canonicalize().ok() == target)
        {
            return Err(Error::input(
                format!("{} is one of the shards", self.out.display()),
                "give --out a new name",
            ));
        }
        if !self.shards.iter().any(|shard| shard.is_file()) {
            return console.report(&Coverage::merge(&self.shards, Some(&self.out))?);
        }
        crate::io::files::require_writable(&self.out)?;
        let table = Table::merge(&self.shards)?;
        table.save(&self.out)?;
        let pairs = table.thetas().len();
        let file = self.out.to_string_lossy();
        console.print(
            &json!({"format": 1, "pairs": pairs, "failed": table.failed(), "file": file}),
            format_args!("{pairs} pairs in {file}\n"),
        )
    }
}
