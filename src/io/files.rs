//! Reading within a limit, decoding text, and writing so that a file is either whole or untouched.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io::{self, BufWriter, Read, Write};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};
use serde::Serialize;
use serde::de::DeserializeOwned;
use tempfile::NamedTempFile;

use crate::limits::{self, Limit};
use crate::{Error, Result};

/// Names the file in an error about its contents.
pub(crate) fn in_file(path: &Path) -> impl Fn(Error) -> Error {
    move |error| match error {
        Error::Input { cause, fix, .. } => Error::input(
            format!(
                "{}: {cause}",
                if path == Path::new("-") {
                    "stdin".as_ref()
                } else {
                    path
                }
                .display()
            ),
            fix,
        ),
        other => other,
    }
}

fn unreadable(path: &Path) -> impl Fn(io::Error) -> Error + Copy {
    move |error| {
        Error::input(
            format!("cannot read {}: {error}", path.display()),
            "check the path and its permissions",
        )
    }
}

fn size_of(file: &File) -> usize {
    file.metadata().map_or(0, |found| {
        usize::try_from(found.len()).unwrap_or(usize::MAX)
    })
}

pub(crate) fn open(path: &Path, limit: &Limit) -> Result<File> {
    let file = File::open(path).map_err(unreadable(path))?;
    limit.check(size_of(&file)).map_err(in_file(path))?;
    Ok(file)
}

/// The bytes of a file, or of stdin for `-`.
pub(crate) fn read(path: &Path, limit: &Limit) -> Result<Vec<u8>> {
    // A pipe gives its bytes once, and a job may read its data twice.
    static PIPED: Mutex<BTreeMap<PathBuf, Vec<u8>>> = Mutex::new(BTreeMap::new());
    let piped = || PIPED.lock().unwrap_or_else(PoisonError::into_inner);
    let mut bytes = Vec::new();
    let is_stdin = path == Path::new("-");
    if let Some(known) = piped().get(path) {
        return Ok(known.clone());
    }
    let source: Box<dyn Read> = if is_stdin {
        Box::new(io::stdin())
    } else {
        let file = open(path, limit)?;
        bytes.reserve_exact(size_of(&file));
        Box::new(file)
    };
    source
        .take(limit.most as u64 + 1)
        .read_to_end(&mut bytes)
        .map_err(unreadable(path))?;
    limit.check_size(bytes.len()).map_err(in_file(path))?;
    if is_stdin || path == Path::new("/dev/stdin") {
        piped().insert(path.into(), bytes.clone());
    }
    Ok(bytes)
}

/// That of bytes with no byte-order mark. The detector knows code pages, but neither UTF-16 nor UTF-8 with a stray byte.
fn encoding_of(bytes: &[u8]) -> &'static Encoding {
    let start = &bytes[..bytes.len().min(400)];
    let zeros = |first| {
        start
            .iter()
            .skip(first)
            .step_by(2)
            .filter(|&&byte| byte == 0)
    };
    let mut wide = [UTF_16BE, UTF_16LE].into_iter().zip(0..);
    if let Some((encoding, _)) = wide.find(|&(_, first)| 4 * zeros(first).count() > start.len()) {
        return encoding;
    }
    let lines = bytes
        .split_inclusive(|&byte| byte == b'\n')
        .filter(|line| !line.is_ascii());
    let sample = Vec::from_iter(lines.flatten().copied().take(1 << 16));
    let text = String::from_utf8_lossy(&sample);
    if 2 * text.matches('\u{fffd}').count() <= text.matches(|c: char| !c.is_ascii()).count() {
        return UTF_8;
    }
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    detector.feed(&sample, false);
    // Where a few signs such as £ are all there is to go by, the Western code page wins.
    detector.guess(Some(b"uk"), Utf8Detection::Deny)
}

/// Text in any usual encoding, with any line endings made `\n`.
pub(crate) fn decode(bytes: &[u8]) -> Result<String> {
    let (text, ..) = encoding_of(bytes).decode(bytes);
    // DOS tools end a file with Ctrl-Z.
    let text = text
        .trim_start_matches('\u{feff}')
        .trim_end_matches(['\u{1a}', '\0']);
    if text.contains('\0') {
        return Err(Error::input(
            "it is not a text file",
            "save it as CSV or xlsx",
        ));
    }
    Ok(if text.contains('\r') {
        text.replace("\r\r\n", "\n")
            .replace("\r\n", "\n")
            .replace('\r', "\n")
    } else {
        text.to_owned()
    })
}

/// Whether it names an open stream, a device or a pipe, which can be added to but not replaced.
fn is_stream(path: &Path) -> bool {
    let is_descriptor = |path: &Path| {
        ["/dev/stdout", "/dev/stderr", "/dev/fd", "/proc/self/fd"]
            .iter()
            .any(|start| path.starts_with(start))
    };
    is_descriptor(path)
        || fs::read_link(path).is_ok_and(|target| is_descriptor(&target))
        || fs::metadata(path).is_ok_and(|found| !found.is_file())
}

fn folder_of(path: &Path) -> &Path {
    path.parent()
        .filter(|parent| !parent.as_os_str().is_empty())
        .unwrap_or(Path::new("."))
}

fn temporary_in(folder: &Path) -> io::Result<NamedTempFile> {
    tempfile::Builder::new()
        .prefix(".snm-")
        .make_in(folder, |name| File::create_new(name))
}

/// Finds out before the work whether `path` could be written. It makes no folder.
pub(crate) fn require_writable(path: &Path) -> Result<()> {
    if is_stream(path) {
        return Ok(());
    }
    let path = fs::canonicalize(path).unwrap_or(path.into());
    let nearest = folder_of(&path)
        .ancestors()
        .find(|folder| folder.exists())
        .unwrap_or(Path::new("."));
    let tried = fs::metadata(&path).map(drop).or_else(|error| {
        if error.kind() == io::ErrorKind::NotFound {
            Ok(())
        } else {
            Err(error)
        }
    });
    tried
        .and_then(|()| temporary_in(nearest).map(drop))
        .map_err(|error| Error::write(&path, error))
}

/// Some network shares cannot promise that data have reached the disk, and the data are no worse for that.
fn unless_unsupported(synced: io::Result<()>) -> io::Result<()> {
    #[cfg(unix)]
    const CODES: [i32; 3] = [libc::ENOTSUP, libc::EOPNOTSUPP, libc::ENOTTY];
    #[cfg(not(unix))]
    const CODES: [i32; 0] = [];
    synced.or_else(|error| {
        let is_unsupported = matches!(
            error.kind(),
            io::ErrorKind::Unsupported | io::ErrorKind::InvalidInput
        ) || error
            .raw_os_error()
            .is_some_and(|code| CODES.contains(&code));
        if is_unsupported { Ok(()) } else { Err(error) }
    })
}

/// Gives `new` the permissions of the file that it is about to replace, if there is one and the disk has any.
pub(crate) fn copy_mode(old: &Path, new: &Path) {
    if let Ok(found) = fs::metadata(old) {
        drop(fs::set_permissions(new, found.permissions()));
    }
}

/// Writes under a temporary name and then renames, creating the folder if need be.
pub(crate) fn write_with(
    path: &Path,
    fill: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> Result<()> {
    let attempt = || {
        if is_stream(path) {
            let mut buffered = BufWriter::new(File::options().append(true).open(path)?);
            return fill(&mut buffered).and_then(|()| buffered.flush());
        }
        // A link is followed so that it survives.
        let path = fs::canonicalize(path).unwrap_or(path.into());
        fs::create_dir_all(folder_of(&path))?;
        let temporary = temporary_in(folder_of(&path))?;
        copy_mode(&path, temporary.path());
        let mut buffered = BufWriter::new(temporary.as_file());
        fill(&mut buffered)?;
        unless_unsupported(buffered.into_inner()?.sync_data())?;
        temporary.persist(&path).map(drop).map_err(io::Error::from)
    };
    attempt().map_err(|error| Error::write(path, error))
}

pub(crate) fn write(path: &Path, bytes: impl AsRef<[u8]>) -> Result<()> {
    write_with(path, |out| out.write_all(bytes.as_ref()))
}

pub(crate) fn write_json(path: &Path, value: &impl Serialize) -> Result<()> {
    write_with(path, |out| {
        serde_json::to_writer_pretty(&mut *out, value)?;
        out.write_all(b"\n")
    })
}

/// Refuses a file from a later release.
pub(crate) fn require_format(found: Option<u64>, known: u32) -> Result<()> {
    match found {
        Some(format) if format > u64::from(known) => Err(Error::input(
            format!("it has format {format}, and this release reads up to {known}"),
            "upgrade neural-moments",
        )),
        _ => Ok(()),
    }
}

/// `what` names the expected contents in an error.
pub(crate) fn read_json<T: DeserializeOwned>(path: &Path, what: &str) -> Result<T> {
    let damaged = |error: serde_json::Error| {
        Error::input(
            format!("it is not {what}: {error}"),
            "name the right file, or make it again",
        )
    };
    let parse = |bytes: Vec<u8>| {
        let value: serde_json::Value = serde_json::from_str(&decode(&bytes)?).map_err(damaged)?;
        require_format(value["format"].as_u64(), crate::study::FORMAT)?;
        serde_json::from_value(value).map_err(damaged)
    };
    parse(read(path, &limits::DATA_BYTES)?).map_err(in_file(path))
}

/// A spreadsheet would run text that starts like a formula; an apostrophe keeps it text.
pub(crate) fn csv_text(text: &str) -> String {
    if text.starts_with(['=', '+', '-', '@', '\t', '\r']) {
        format!("'{text}")
    } else {
        text.to_owned()
    }
}

/// A number as text that reads back exactly.
pub(crate) fn number_text(x: f64) -> String {
    if x.fract() == 0.0 && x.abs() < 1e15 {
        x.to_string()
    } else {
        format!("{x:?}")
    }
}

pub(crate) fn write_csv<R: IntoIterator<Item = f64>>(
    out: &mut dyn Write,
    header: &[String],
    rows: impl Iterator<Item = R>,
) -> io::Result<()> {
    write_cells(
        out,
        header,
        rows.map(|row| row.into_iter().map(number_text)),
    )
}

pub(crate) fn write_cells<R: IntoIterator<Item = String>>(
    out: &mut dyn Write,
    header: &[String],
    mut rows: impl Iterator<Item = R>,
) -> io::Result<()> {
    let mut writer = csv::Writer::from_writer(out);
    writer.write_record(header.iter().map(|name| csv_text(name)))?;
    rows.try_for_each(|row| writer.write_record(row))?;
    writer.flush()
}

/// FNV-1a, which unlike the standard hasher is the same in every release.
pub(crate) fn fingerprint(bytes: impl IntoIterator<Item = u8>) -> String {
    format!(
        "{:016x}",
        bytes
            .into_iter()
            .fold(0xcbf2_9ce4_8422_2325u64, |hash, byte| (hash
                ^ u64::from(byte))
            .wrapping_mul(0x100_0000_01b3))
    )
}

#[cfg(all(test, unix))]
mod tests {
    use super::*;

    #[test]
    fn a_sync_that_is_unsupported_is_no_fault_but_a_full_disk_is() {
        let failing = |code| unless_unsupported(Err(io::Error::from_raw_os_error(code)));
        for code in [libc::ENOTSUP, libc::ENOTTY, libc::EINVAL] {
            assert!(failing(code).is_ok());
        }
        for code in [libc::ENOSPC, libc::EIO] {
            assert!(failing(code).is_err());
        }
    }
}
