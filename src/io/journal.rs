//! A file to which a slow simulator's results are added as they are made.
//!
//! Each record is five little-endian u64 (round, batch, rows, columns of θ, columns of W), the f64 values of θ and of W,
//! and a fingerprint of all that. A record that a crash cut short fails its fingerprint, and is dropped.

use std::collections::HashMap;
use std::fs::File;
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, PoisonError};

use super::files::fingerprint;
use crate::infer::Journal;
use crate::{Error, Matrix, Result};

const HEADER: usize = 5 * 8;
const FINGERPRINT: usize = 16;

pub(crate) struct JournalFile {
    path: PathBuf,
    file: Mutex<File>,
    recorded: HashMap<[usize; 2], (Matrix, Matrix)>,
    /// Whether those no longer count.
    is_set_aside: AtomicBool,
    is_kept: bool,
}

fn matrix(bytes: &[u8], width: usize) -> Matrix {
    Matrix::new(
        bytes
            .as_chunks()
            .0
            .iter()
            .map(|&x| f64::from_le_bytes(x))
            .collect(),
        width,
    )
}

/// A file opened to append cannot be cut on every system.
fn cut(path: &Path, length: usize) -> io::Result<()> {
    File::options()
        .write(true)
        .open(path)?
        .set_len(length as u64)
}

impl JournalFile {
    /// Opens it or begins it. A second run on the same file is refused, since it would repeat the first's work.
    ///
    /// Unless it `is_kept`, it serves only to resume, and is removed when the rounds are done.
    pub fn open(path: &Path, is_kept: bool) -> Result<Self> {
        let unwritable = |error| Error::write(path, error);
        path.parent()
            .map_or(Ok(()), std::fs::create_dir_all)
            .map_err(unwritable)?;
        let mut file = File::options()
            .read(true)
            .append(true)
            .create(true)
            .open(path)
            .map_err(unwritable)?;
        if matches!(file.try_lock(), Err(std::fs::TryLockError::WouldBlock)) {
            return Err(Error::input(
                format!(
                    "the same estimate is already running, and is writing {}",
                    path.display()
                ),
                "wait for it, or stop it",
            ));
        }
        let mut bytes = Vec::new();
        file.read_to_end(&mut bytes).map_err(unwritable)?;
        let mut journal = Self {
            path: path.into(),
            file: Mutex::new(file),
            recorded: HashMap::new(),
            is_set_aside: false.into(),
            is_kept,
        };
        let mut sound = 0;
        while let Some(length) = journal.take_record(&bytes[sound..]) {
            sound += length;
        }
        if sound < bytes.len() {
            cut(path, sound).map_err(unwritable)?;
        }
        Ok(journal)
    }

    /// The length of the record that `bytes` begin with, if it is whole.
    fn take_record(&mut self, bytes: &[u8]) -> Option<usize> {
        let header: [[u8; 8]; 5] = *bytes.as_chunks().0.first_chunk()?;
        let [round, batch, rows, k, p] = header.map(|x| u64::from_le_bytes(x) as usize);
        let middle = rows.checked_mul(k)?.checked_mul(8)?.checked_add(HEADER)?;
        let end = rows.checked_mul(p)?.checked_mul(8)?.checked_add(middle)?;
        let stated = bytes.get(end..)?.get(..FINGERPRINT)?;
        if k == 0 || p == 0 || fingerprint(bytes[..end].iter().copied()).as_bytes() != stated {
            return None;
        }
        let pair = (
            matrix(&bytes[HEADER..middle], k),
            matrix(&bytes[middle..end], p),
        );
        self.recorded.insert([round, batch], pair);
        Some(end + FINGERPRINT)
    }

    /// The simulations that it held when it was opened.
    pub fn simulations(&self) -> usize {
        self.recorded.values().map(|(thetas, _)| thetas.len()).sum()
    }

    pub fn is_passing(&self) -> bool {
        !self.is_kept
    }

    fn append(&self, bytes: &[u8]) -> io::Result<()> {
        self.file
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .write_all(bytes)
    }
}

impl Journal for JournalFile {
    fn finish(&self) {
        if self.is_passing() {
            drop(std::fs::remove_file(&self.path));
        }
    }

    fn recall(&self, batch: [usize; 2]) -> Option<(Matrix, Matrix)> {
        let counts = !self.is_set_aside.load(Ordering::Relaxed);
        self.recorded.get(&batch).filter(|_| counts).cloned()
    }

    fn places(&self, round: usize) -> usize {
        let own = self.recorded.keys().filter(|batch| batch[0] == round);
        own.map(|batch| batch[1] + 1).max().unwrap_or(0)
    }

    /// They may have taken days, so a copy is kept.
    fn begin_again(&self) -> Result<()> {
        let unwritable = |error| Error::write(&self.path, error);
        let mut copies = (1..).map(|i| self.path.with_extension(format!("former-{i}")));
        let copy = copies.find(|path| !path.exists()).unwrap_or_default();
        std::fs::copy(&self.path, copy).map_err(unwritable)?;
        self.is_set_aside.store(true, Ordering::Relaxed);
        cut(&self.path, 0).map_err(unwritable)
    }

    fn record(
        &self,
        [round, batch]: [usize; 2],
        thetas: &Matrix,
        statistics: &Matrix,
    ) -> Result<()> {
        let header = [
            round,
            batch,
            thetas.len(),
            thetas.width(),
            statistics.width(),
        ];
        let mut bytes: Vec<u8> = header
            .iter()
            .flat_map(|&x| (x as u64).to_le_bytes())
            .collect();
        bytes.extend(
            thetas
                .values()
                .iter()
                .chain(statistics.values())
                .flat_map(|x| x.to_le_bytes()),
        );
        bytes.extend(fingerprint(bytes.iter().copied()).into_bytes());
        self.append(&bytes)
            .map_err(|error| Error::write(&self.path, error))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_file_cut_anywhere_keeps_its_whole_records_and_takes_more() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("journal");
        let thetas = Matrix::new(vec![1.0, 2.0], 1);
        let statistics = Matrix::new(vec![3.0, 4.0, 5.0, 6.0], 2);
        let journal = JournalFile::open(&path, true).unwrap();
        (0..2).for_each(|batch| journal.record([0, batch], &thetas, &statistics).unwrap());
        assert!(JournalFile::open(&path, true).is_err());
        drop(journal);
        let bytes = std::fs::read(&path).unwrap();
        for cut in 0..=bytes.len() {
            let path = folder.path().join(cut.to_string());
            std::fs::write(&path, &bytes[..cut]).unwrap();
            JournalFile::open(&path, true)
                .unwrap()
                .record([1, 0], &thetas, &statistics)
                .unwrap();
            let journal = JournalFile::open(&path, true).unwrap();
            assert_eq!(journal.simulations(), 2 * (1 + 2 * cut / bytes.len()));
            assert_eq!(
                journal.recall([1, 0]),
                Some((thetas.clone(), statistics.clone()))
            );
        }
    }
}
