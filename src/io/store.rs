//! Where nets and selections are kept between commands, and the nets that ship in the binary.

use std::fs::{DirEntry, Metadata};
use std::path::PathBuf;

use crate::{Error, Net, Result};

// The build script lists `artifacts/` as `SHIPPED: &[(&str, &[u8])]`.
include!(concat!(env!("OUT_DIR"), "/shipped.rs"));

/// The nets that ship for a built-in model, one for each set of statistics.
pub(crate) fn shipped(model: &str) -> impl Iterator<Item = Net> {
    SHIPPED
        .iter()
        .filter(move |(file, _)| file.split('.').next() == Some(model))
        .filter_map(|(_, bytes)| Net::from_bytes(bytes).ok())
}

/// Whether something made for samples of one size serves another: within a factor of two.
pub(crate) fn is_near(made_for: usize, n: usize) -> bool {
    made_for.max(n) <= made_for.min(n).saturating_mul(2)
}

#[derive(Clone, Copy)]
pub(crate) enum Shelf {
    /// What `train` and `select` saved. The nearest sample size serves.
    Saved,
    /// What a command made because it had to. Only the same size serves, so results do not depend on history.
    Cache,
}

impl Shelf {
    fn folder(self) -> Result<PathBuf> {
        Ok(home()?.join(match self {
            Self::Saved => "saved",
            Self::Cache => "cache",
        }))
    }
}

/// One that a command has left for later ones.
pub(crate) struct KeptFile {
    pub path: PathBuf,
    pub holds: &'static str,
    pub bytes: u64,
    /// Whether the user saved it, or it may have taken days.
    pub is_costly: bool,
}

/// From the largest. `SNM_HOME` may be any folder, so files that are not named as a [`Slot`]'s are left out.
pub(crate) fn kept_files() -> Result<Vec<KeptFile>> {
    let mut files = Vec::new();
    for shelf in [Shelf::Saved, Shelf::Cache] {
        let entries = shelf.folder()?.read_dir().into_iter().flatten().flatten();
        files.extend(entries.filter_map(|entry| {
            let name = entry.file_name().into_string().ok()?;
            let (stem, extension) = name.split_once('.')?;
            let (stem, size) = stem.rsplit_once("-n")?;
            size.parse::<usize>().ok()?;
            stem.rsplit_once('-')
                .filter(|(_, key)| is_fingerprint(key))?;
            let kind = match extension.split_once('-') {
                Some((kind @ ("round" | "former"), _)) => kind,
                _ => extension,
            };
            let (holds, is_journal) = match kind {
                "safetensors" => ("a net", false),
                "json" => ("a selection", false),
                "round" => ("a zoom", false),
                "seconds" => ("a timing", false),
                "sets" => ("finished data sets", true),
                "simulations" => ("simulations", true),
                "solves" => ("solves", true),
                "former" => ("work of an earlier model", true),
                _ => return None,
            };
            Some(KeptFile {
                path: entry.path(),
                holds,
                bytes: entry.metadata().ok()?.len(),
                is_costly: is_journal || matches!(shelf, Shelf::Saved),
            })
        }));
    }
    let runs = runs_folder()?.read_dir().into_iter().flatten().flatten();
    let is_run = |run: &DirEntry| {
        let path = run.path();
        (path.file_stem().and_then(|stem| stem.to_str())).is_some_and(is_fingerprint)
    };
    let parts = runs.filter(is_run).flat_map(|run| run.path().read_dir());
    files.extend(parts.flatten().flatten().filter_map(|entry| {
        Some(KeptFile {
            path: entry.path(),
            holds: "an unfinished coverage run",
            bytes: entry.metadata().ok().filter(Metadata::is_file)?.len(),
            is_costly: true,
        })
    }));
    files.sort_by(|a, b| b.bytes.cmp(&a.bytes).then(a.path.cmp(&b.path)));
    Ok(files)
}

fn is_fingerprint(text: &str) -> bool {
    text.len() == 16 && text.bytes().all(|byte| byte.is_ascii_hexdigit())
}

/// Where coverage runs that were given no folder keep their work, each under its fingerprint.
pub(crate) fn runs_folder() -> Result<PathBuf> {
    Ok(home()?.join("runs"))
}

/// `SNM_HOME`, or the platform's folder for application data.
pub(crate) fn home() -> Result<PathBuf> {
    let chosen = std::env::var_os("SNM_HOME")
        .filter(|home| !home.is_empty())
        .map(PathBuf::from);
    let home = chosen.or_else(|| Some(dirs::data_local_dir()?.join("neural-moments")));
    home.ok_or_else(|| {
        Error::input(
            "there is no home folder to keep nets in",
            "set SNM_HOME to a folder",
        )
    })
}

/// Finds out before the work whether what `train` or `select` makes could be saved.
pub(crate) fn require_writable() -> Result<()> {
    super::files::require_writable(&Shelf::Saved.folder()?.join("any"))
}

/// The place of one model's net or selection.
pub(crate) struct Slot {
    shelf: Shelf,
    stem: String,
    extension: &'static str,
}

impl Slot {
    /// `key` is a fingerprint of everything but the sample size that the contents depend on.
    pub fn new(shelf: Shelf, model: &str, key: &str, extension: &'static str) -> Self {
        let name: String = model
            .chars()
            .take(40)
            .map(|c| if c.is_ascii_alphanumeric() { c } else { '-' })
            .collect();
        Self {
            shelf,
            stem: format!("{name}-{key}-n"),
            extension,
        }
    }

    fn folder(&self) -> Result<PathBuf> {
        self.shelf.folder()
    }

    pub fn path(&self, n: usize) -> Result<PathBuf> {
        Ok(self
            .folder()?
            .join(format!("{}{n}.{}", self.stem, self.extension)))
    }

    /// The sample sizes for which it holds a file.
    fn sizes(&self) -> Vec<usize> {
        let Some(entries) = self.folder().ok().and_then(|folder| folder.read_dir().ok()) else {
            return Vec::new();
        };
        let sizes = entries.filter_map(|entry| {
            let name = entry.ok()?.file_name().into_string().ok()?;
            let size = name
                .strip_prefix(&self.stem)?
                .strip_suffix(self.extension)?;
            size.strip_suffix('.')?.parse().ok()
        });
        sizes.collect()
    }

    pub fn is_empty(&self) -> bool {
        self.sizes().is_empty()
    }

    pub fn find(&self, n: usize) -> Option<PathBuf> {
        let takes_near = matches!(self.shelf, Shelf::Saved);
        let serving = self
            .sizes()
            .into_iter()
            .filter(|&size| size == n || (takes_near && is_near(size, n)));
        self.path(serving.min_by_key(|&size| (size.abs_diff(n), size))?)
            .ok()
    }
}
