//! Solves that the user's own scheduler makes: those that are wanted go to a table, and each comes back as a file.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::{Mutex, PoisonError};

use super::{Order, output};
use crate::io::files::{self, csv_text, fingerprint};
use crate::{Error, Matrix, Prior, Result};

const WANTED: &str = "wanted.csv";

pub(super) struct Scheduler {
    folder: PathBuf,
    header: Vec<String>,
    /// The table's rows, by the file that each is to give.
    wanted: Mutex<BTreeMap<String, Vec<String>>>,
}

impl Scheduler {
    pub fn new(folder: PathBuf, prior: &Prior) -> Self {
        // A table that is there after a call is then always one of work still to do.
        drop(std::fs::remove_file(folder.join(WANTED)));
        let names = prior.parameters().iter().map(|own| csv_text(&own.name));
        let header = ["file", "seed", "samples", "rows"].map(String::from);
        Self {
            folder,
            header: header.into_iter().chain(names).collect(),
            wanted: Mutex::default(),
        }
    }

    pub fn collect(&self, order: &Order) -> Result<Matrix> {
        let counts = [order.seed, order.samples as u64, order.rows as u64].map(|x| x.to_string());
        let values = order.theta.iter().map(|x| format!("{x:?}"));
        let cells = Vec::from_iter(counts.into_iter().chain(values));
        let name = format!("solve-{}.txt", fingerprint(cells.join(",").into_bytes()));
        let path = self.folder.join(&name);
        if path.exists() {
            return output::read(&path, order)?.map_err(|fault| {
                Error::input(
                    format!("{} {fault}", path.display()),
                    "write it again, or put NaN in it for a solve that failed",
                )
            });
        }

        let mut wanted = self.wanted.lock().unwrap_or_else(PoisonError::into_inner);
        wanted.insert(name.clone(), [vec![name], cells].concat());
        let table = self.folder.join(WANTED);
        files::write_with(&table, |out| {
            let mut writer = csv::Writer::from_writer(out);
            for row in [&self.header].into_iter().chain(wanted.values()) {
                writer.write_record(row)?;
            }
            writer.flush()
        })?;
        Err(Error::input(
            format!("the next round awaits the solves in {}", table.display()),
            "put each row's results, or NaN, in the file that it names beside that table, and call again",
        ))
    }
}
