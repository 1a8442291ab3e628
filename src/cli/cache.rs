//! `snm cache`: what is kept between commands.

use std::io::ErrorKind;

use indicatif::DecimalBytes;
use serde_json::json;

use super::Console;
use crate::io::store::{self, KeptFile};
use crate::report::{Cell, Table};
use crate::{Error, Result};

#[derive(clap::Args)]
pub(super) struct Arguments {
    /// Remove what commands made because they had to, and would make again
    #[arg(long)]
    clear: bool,
    /// With --clear, also remove what `train` and `select` saved, the simulations and solves of budgets, and unfinished runs
    #[arg(long, requires = "clear")]
    all: bool,
}

impl Arguments {
    pub fn run(self, console: &Console) -> Result<()> {
        let is_spare = |file: &KeptFile| self.clear && (self.all || !file.is_costly);
        let (removed, kept): (Vec<_>, Vec<_>) =
            store::kept_files()?.into_iter().partition(is_spare);
        for KeptFile { path, .. } in &removed {
            match std::fs::remove_file(path) {
                Err(error) if error.kind() != ErrorKind::NotFound => {
                    return Err(Error::write(path, error));
                }
                _ => {}
            }
        }
        let home = store::home()?;
        let rows = kept.iter().map(|file| {
            let name = file
                .path
                .strip_prefix(&home)
                .unwrap_or(&file.path)
                .display();
            let size = DecimalBytes(file.bytes).to_string();
            vec![
                ("file", Cell::text(name)),
                ("holds", Cell::text(file.holds)),
                ("size", Cell::text(size)),
            ]
        });
        let table = Table::new(Vec::from_iter(rows), "");
        let bytes = |files: &[KeptFile]| files.iter().map(|file| file.bytes).sum();
        let total =
            |files: &[KeptFile]| format!("{} files, {}", files.len(), DecimalBytes(bytes(files)));
        let mut text = if kept.is_empty() {
            String::new()
        } else {
            format!("{table}\n")
        };
        if self.clear {
            text += &format!("Removed {}.\n", total(&removed));
        }
        text += &format!("{} holds {}.\n", home.display(), total(&kept));
        let describe = |file: &KeptFile| json!({"file": file.path.to_string_lossy(), "holds": file.holds, "bytes": file.bytes});
        let [files, removed] =
            [&kept, &removed].map(|own| Vec::from_iter(own.iter().map(describe)));
        console.print(
            &json!({"format": 1, "files": files, "removed": removed}),
            text,
        )
    }
}
