//! Runs a command once for each θ, in a folder of its own.

use std::path::{Path, PathBuf};
use std::time::Instant;

use super::{Order, output};
use crate::io::files;
use crate::simulate::{Patience, ProgramOptions, Silence, Worker};
use crate::{Error, Matrix, Monitor, Result};

/// The bytes of the config's folder that are copied for each solve. Further files, and folders, are linked.
const MOST_COPIED: u64 = 32 << 20;

pub(super) struct Command {
    arguments: Vec<String>,
    /// Where its code and inputs lie.
    home: PathBuf,
    reads: String,
    writes: String,
    patience: Patience,
    monitor: Monitor,
}

#[cfg(unix)]
fn link(source: &Path, target: &Path) -> std::io::Result<()> {
    std::os::unix::fs::symlink(source, target)
}

/// Symbolic links need privileges here, so folders are left out.
#[cfg(not(unix))]
fn link(source: &Path, target: &Path) -> std::io::Result<()> {
    match source.is_file() {
        true => std::fs::copy(source, target).map(drop),
        false => Ok(()),
    }
}

impl Command {
    pub fn new(
        options: &ProgramOptions,
        [reads, writes]: [&String; 2],
        monitor: &Monitor,
    ) -> Result<Self> {
        if let Some(path) = [reads, writes]
            .into_iter()
            .find(|name| Path::new(name).file_name() != Some(name.as_ref()))
        {
            return Err(Error::input(
                format!(
                    "`{path}` in [program] is not a plain file name, so solves that run side by side would share it"
                ),
                "have the command read and write in the folder that it is run in",
            ));
        }
        let home = options.folder.clone().unwrap_or_else(|| ".".into());
        let home = std::path::absolute(&home).unwrap_or(home);
        let mut arguments = options.command.clone();
        // The original is run, since a copy cannot be while another thread's child still has it open.
        if Path::new(&arguments[0]).components().count() > 1 {
            arguments[0] = home.join(&arguments[0]).to_string_lossy().into();
        }
        Ok(Self {
            arguments,
            home,
            reads: reads.clone(),
            writes: writes.clone(),
            patience: Patience::new(options.timeout),
            monitor: monitor.clone(),
        })
    }

    /// Copies keep a solve's scratch files from overwriting the user's, or another solve's.
    fn furnish(&self, folder: &Path) -> std::io::Result<()> {
        let mut entries = Vec::new();
        for entry in self.home.read_dir()? {
            let path = entry?.path();
            let size = path
                .metadata()
                .ok()
                .filter(|own| own.is_file())
                .map(|own| own.len());
            entries.push((size.unwrap_or(u64::MAX), path));
        }
        entries.sort();
        let mut copied = 0u64;
        for (size, path) in entries {
            let name = path.file_name().unwrap_or_default();
            if name == self.reads.as_str() || name == self.writes.as_str() {
                continue;
            }
            copied = copied.saturating_add(size);
            // One that cannot be read now, as when it has just been removed, may be of no use to the command.
            if copied > MOST_COPIED || std::fs::copy(&path, folder.join(name)).is_err() {
                drop(link(&path, &folder.join(name)));
            }
        }
        Ok(())
    }

    pub fn run(&self, order: &Order) -> Result<Matrix> {
        let folder =
            tempfile::tempdir().map_err(|error| Error::write(std::env::temp_dir(), error))?;
        let folder = folder.path();
        self.furnish(folder)
            .map_err(|error| Error::write(folder, error))?;
        let lines = String::from_iter(order.theta.iter().map(|x| format!("{x:?}\n")));
        files::write(&folder.join(&self.reads), lines)?;
        let variables = [
            ("SNM_SEED", order.seed.to_string()),
            ("SNM_SAMPLES", order.samples.to_string()),
            ("SNM_ROWS", order.rows.to_string()),
        ];
        let start = Instant::now();
        let mut worker = Worker::start(&self.arguments, folder, &variables)?;
        let written = folder.join(&self.writes);
        let fault = match worker.finish(&self.patience, &self.monitor) {
            Err(Silence::Cancelled) => return Err(Error::Cancelled),
            Err(Silence::TimedOut) => format!(
                "hung: it had not ended in {:.0} s (raise program.timeout if it needs longer)",
                start.elapsed().as_secs_f64()
            ),
            Err(Silence::Exited) => "failed".into(),
            Ok(()) if !written.is_file() => format!("wrote no `{}`", self.writes),
            Ok(()) => {
                match output::read(&written, order).unwrap_or_else(|error| Err(error.cause())) {
                    Ok(rows) => {
                        // A quick refusal says nothing of how long a solve takes.
                        if rows.values().iter().any(|x| x.is_finite()) {
                            self.patience.answered_in(start.elapsed());
                        }
                        return Ok(rows);
                    }
                    Err(fault) => format!("wrote a `{}` that {fault}", self.writes),
                }
            }
        };
        let message = format!("{:?} {fault}{}", self.arguments, worker.last_words());
        Err(Error::simulator(order.theta, message))
    }
}
