//! The estimates of many data sets, each saved as it ends, so that a call that was stopped goes on from there.

use std::collections::HashMap;
use std::fs::{self, File};
use std::io::{self, Write};
use std::path::PathBuf;

use serde_json::json;

use crate::SetEstimate;

/// A line of JSON for each, with the fingerprint of its data.
pub(crate) struct FinishedSets {
    pub path: PathBuf,
    file: File,
    known: HashMap<String, SetEstimate>,
}

impl FinishedSets {
    /// A line that was cut short counts as not done.
    pub fn open(path: PathBuf) -> io::Result<Self> {
        path.parent().map_or(Ok(()), fs::create_dir_all)?;
        let file = File::options().append(true).create(true).open(&path)?;
        let bytes = fs::read(&path)?;
        let lines = bytes.split(|&byte| byte == b'\n');
        let known = lines
            .filter_map(|line| serde_json::from_slice(line).ok())
            .collect();
        Ok(Self { path, file, known })
    }

    /// Those that it held when it was opened.
    pub fn count(&self) -> usize {
        self.known.len()
    }

    pub fn recall(&self, data: &str) -> Option<&SetEstimate> {
        self.known.get(data)
    }

    /// In one write, since threads share the file.
    pub fn record(&self, data: &str, estimate: &SetEstimate) -> io::Result<()> {
        (&self.file).write_all(format!("\n{}", json!([data, estimate])).as_bytes())
    }
}
