//! Where nets and selections are kept between commands, and the nets that ship in the binary.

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
    super::files::require_writable(&home()?.join("saved").join("any"))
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
        Ok(home()?.join(if matches!(self.shelf, Shelf::Saved) {
            "saved"
        } else {
            "cache"
        }))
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
