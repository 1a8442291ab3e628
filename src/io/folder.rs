//! A folder of results, which one run holds at a time and which is replaced whole or not at all.
//!
//! New files are written to a hidden folder inside it. Renaming that is the one step that commits them. They are then
//! moved into place, and whoever next takes the lock finishes a move that was cut short.

use std::fs::{self, File, TryLockError};
use std::io;
use std::path::{Path, PathBuf};

use super::files;
use crate::words::flag;
use crate::{Error, Result};

const LOCK: &str = ".snm-lock";
const DRAFT: &str = ".snm-draft";
const COMMITTED: &str = ".snm-committed";
/// In a draft, this holds an empty file for each one that is to go.
const REMOVED: &str = ".removed";

pub(crate) struct Folder {
    path: PathBuf,
    /// The system lets go of it however the process ends.
    lock: Option<File>,
}

impl Folder {
    /// Makes the folder if need be, and holds it until this is dropped.
    pub fn lock(path: &Path) -> Result<Self> {
        let unwritable = |error| Error::write(path, error);
        fs::create_dir_all(path).map_err(unwritable)?;
        let lock = loop {
            let lock = open_lock(&path.join(LOCK)).map_err(unwritable)?;
            // A disk that has no locks is used without.
            if matches!(lock.try_lock(), Err(TryLockError::WouldBlock)) {
                return Err(Error::input(
                    format!("another run is writing to {}", path.display()),
                    format!("wait for it, stop it, or choose another {}", flag("out")),
                ));
            }
            if is_still_at(&lock, &path.join(LOCK)) {
                break lock;
            }
        };
        let folder = Self {
            path: path.into(),
            lock: Some(lock),
        };
        folder.finish().map_err(unwritable)?;
        Ok(folder)
    }

    /// Finishes a replacement that was cut short, if there is one, so that the folder can be read.
    pub fn settle(path: &Path) -> Result<()> {
        if path.join(COMMITTED).exists() {
            Self::lock(path).map(drop)
        } else {
            Ok(())
        }
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Puts in place all that `fill` writes, or if it fails, none of it.
    pub fn replace(&self, fill: impl FnOnce(&Draft) -> Result<()>) -> Result<()> {
        let draft = Draft {
            new: self.path.join(DRAFT),
            old: &self.path,
        };
        drop(fs::remove_dir_all(&draft.new));
        let commit = || {
            require_room(&draft.new, &self.path)?;
            fs::rename(&draft.new, self.path.join(COMMITTED))?;
            self.finish()
        };
        let outcome =
            fill(&draft).and_then(|()| commit().map_err(|error| Error::write(&self.path, error)));
        drop(fs::remove_dir_all(&draft.new));
        outcome
    }

    fn finish(&self) -> io::Result<()> {
        let committed = self.path.join(COMMITTED);
        if !committed.exists() {
            return Ok(());
        }
        for name in files_under(&committed)? {
            let target = self.path.join(&name);
            match name.strip_prefix(REMOVED) {
                Ok(stale) if self.path.join(stale).is_file() => {
                    fs::remove_file(self.path.join(stale))?
                }
                Ok(_) => {}
                Err(_) => {
                    target.parent().map_or(Ok(()), fs::create_dir_all)?;
                    files::copy_mode(&target, &committed.join(&name));
                    fs::rename(committed.join(&name), target)?;
                }
            }
        }
        fs::remove_dir_all(committed)
    }
}

impl Drop for Folder {
    fn drop(&mut self) {
        // Windows removes the file only once every run has closed it.
        if cfg!(windows) {
            self.lock = None;
        }
        drop(fs::remove_file(self.path.join(LOCK)));
        // Only an empty folder can be removed, such as one that a failed run made.
        drop(fs::remove_dir(&self.path));
    }
}

/// Windows cannot lock a file that is open for appending alone.
fn open_lock(path: &Path) -> io::Result<File> {
    let mut options = File::options();
    // FILE_SHARE_READ and FILE_SHARE_WRITE, but not FILE_SHARE_DELETE.
    #[cfg(windows)]
    std::os::windows::fs::OpenOptionsExt::share_mode(&mut options, 0b11);
    options
        .read(true)
        .write(true)
        .create(true)
        .truncate(false)
        .open(path)
}

/// The last holder removes the lock's file, perhaps just after it was opened here.
#[cfg(unix)]
fn is_still_at(lock: &File, path: &Path) -> bool {
    use std::os::unix::fs::MetadataExt;
    let inode = |found: io::Result<fs::Metadata>| found.ok().map(|found| found.ino());
    inode(lock.metadata()) == inode(fs::metadata(path))
}

#[cfg(not(unix))]
fn is_still_at(_: &File, _: &Path) -> bool {
    true
}

/// The paths, from `folder`, of all the files in it and in its folders.
pub(super) fn files_under(folder: &Path) -> io::Result<Vec<PathBuf>> {
    let mut found = Vec::new();
    for entry in fs::read_dir(folder)? {
        let entry = entry?;
        let name = PathBuf::from(entry.file_name());
        if entry.file_type()?.is_dir() {
            found.extend(
                files_under(&entry.path())?
                    .into_iter()
                    .map(|inner| name.join(inner)),
            );
        } else {
            found.push(name);
        }
    }
    Ok(found)
}

/// A file cannot replace a folder or go inside a file, which must be known before any is moved.
fn require_room(new: &Path, old: &Path) -> io::Result<()> {
    let is_blocked = |name: &PathBuf| {
        old.join(name).is_dir()
            || name
                .ancestors()
                .skip(1)
                .any(|part| old.join(part).is_file())
    };
    match files_under(new)?.into_iter().find(is_blocked) {
        Some(name) => Err(io::Error::other(format!(
            "something else stands where {} belongs",
            name.display()
        ))),
        None => Ok(()),
    }
}

/// The files that are to replace a folder's.
pub(crate) struct Draft<'a> {
    /// Where to write them.
    pub new: PathBuf,
    /// The folder as it stands.
    pub old: &'a Path,
}

impl Draft<'_> {
    /// Has an old file removed, unless the draft has one of its name.
    pub fn remove_if_stale(&self, name: impl AsRef<Path>) -> Result<()> {
        if self.new.join(&name).exists() || !self.old.join(&name).is_file() {
            return Ok(());
        }
        files::write(&self.new.join(REMOVED).join(name), "")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_move_that_was_cut_short_is_finished_by_the_next_reader() {
        let folder = tempfile::tempdir().unwrap();
        let at = |name: &str| folder.path().join(name);
        for (name, text) in [
            ("a", "new"),
            ("b", "old"),
            ("stale", "old"),
            (".snm-committed/b", "new"),
            (".snm-committed/.removed/stale", ""),
        ] {
            files::write(&at(name), text).unwrap();
        }
        Folder::settle(folder.path()).unwrap();
        assert_eq!(fs::read_to_string(at("b")).unwrap(), "new");
        assert!(!at("stale").exists() && !at(COMMITTED).exists());
    }
}
