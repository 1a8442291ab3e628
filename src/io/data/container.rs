//! Tells a file's format by its first bytes, and unpacks archives.

use std::io::{Cursor, Read};

use zip::ZipArchive;

use super::grid::Grid;
use super::header::Expected;
use super::{Notes, ReadOptions, parquet, stata, text, workbook};
use crate::io::files;
use crate::limits::{self, Limit};
use crate::{Error, Result, words};

/// Enough for a compressed workbook inside an archive. An archive can be made to hold itself.
const MOST_NESTED: usize = 3;

pub(super) struct Request<'a> {
    pub options: &'a ReadOptions,
    pub expected: &'a Expected,
    /// On the rows.
    pub limit: &'a Limit,
}

/// The file's cells, and what is left of `--sheet` to choose one of their tables by.
pub(super) fn cells<'a>(
    bytes: &[u8],
    request: &Request<'a>,
    notes: &mut Notes,
) -> Result<(Grid, Option<&'a str>)> {
    let Request {
        options,
        expected,
        limit,
    } = *request;
    let mut sheet = options.sheet.as_deref();
    let mut unpacked;
    let mut bytes = bytes;
    for _ in 0..MOST_NESTED {
        unpacked = match bytes {
            [0x1f, 0x8b, ..] => unpack(flate2::read::MultiGzDecoder::new(bytes))?,
            [b'P', b'K', 3, 4, ..] if !is_workbook(bytes) => member(bytes, &mut sheet, notes)?,
            [b'P', b'K', 3, 4, ..] => {
                return Ok((workbook::read(bytes, sheet, expected, limit, notes)?, None));
            }
            [0xd0, 0xcf, 0x11, 0xe0, ..] => {
                return Ok((
                    workbook::read_old(bytes, sheet, expected, limit, notes)?,
                    None,
                ));
            }
            _ if stata::is_stata(bytes) => return Ok((stata::read(bytes, limit)?, None)),
            _ if parquet::is_parquet(bytes) => return Ok((parquet::read(bytes, limit)?, None)),
            _ => {
                return Ok((
                    text::read(&files::decode(bytes)?, options.decimal, limit)?,
                    sheet,
                ));
            }
        };
        bytes = &unpacked;
    }
    Err(Error::input(
        "it is an archive inside archives",
        "unpack it first",
    ))
}

fn damaged(error: impl std::fmt::Display) -> Error {
    Error::input(
        format!("it is not a whole archive ({error})"),
        "download it again, or unpack it yourself",
    )
}

fn unpack(source: impl Read) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    let most = limits::DATA_BYTES.most as u64;
    source
        .take(most + 1)
        .read_to_end(&mut bytes)
        .map_err(damaged)?;
    limits::DATA_BYTES.check_size(bytes.len())?;
    Ok(bytes)
}

/// A damaged archive counts as one, since that is what it most often was.
fn is_workbook(bytes: &[u8]) -> bool {
    let is_part =
        |name: &str| name == "[Content_Types].xml" || name == "mimetype" || name.starts_with("xl/");
    ZipArchive::new(Cursor::new(bytes)).map_or(true, |mut archive| {
        files_in(&mut archive)
            .iter()
            .any(|file| is_part(&file.name))
    })
}

struct Member {
    index: usize,
    name: String,
    size: u64,
}

fn files_in(archive: &mut ZipArchive<Cursor<&[u8]>>) -> Vec<Member> {
    let count = archive.len();
    let describe = |index| {
        let file = archive
            .by_index_raw(index)
            .ok()
            .filter(|file| file.is_file())?;
        Some(Member {
            index,
            name: String::from_utf8_lossy(file.name_raw()).into(),
            size: file.size(),
        })
    };
    (0..count).filter_map(describe).collect()
}

/// What archivers and publishers put beside the data.
fn is_aside(path: &str) -> bool {
    let name = path.rsplit('/').next().unwrap_or(path).to_lowercase();
    path.starts_with("__MACOSX")
        || [".", "metadata", "readme", "licen"]
            .iter()
            .any(|start| name.starts_with(start))
        || [".pdf", ".html", ".doc", ".docx", ".md"]
            .iter()
            .any(|end| name.ends_with(end))
}

/// The file that `sheet` names, which is then used up, or else the only one that could be data.
fn member(bytes: &[u8], sheet: &mut Option<&str>, notes: &mut Notes) -> Result<Vec<u8>> {
    let mut archive = ZipArchive::new(Cursor::new(bytes)).map_err(damaged)?;
    let all = files_in(&mut archive);
    let is_asked = |file: &&Member| {
        sheet.is_some_and(|name| file.name == name || file.name.ends_with(&format!("/{name}")))
    };
    let candidates: Vec<&Member> = all
        .iter()
        .filter(|file| file.size > 0 && !is_aside(&file.name))
        .collect();
    let chosen = match (all.iter().find(is_asked), &candidates[..]) {
        (Some(asked), _) => {
            *sheet = None;
            asked
        }
        (None, &[only]) => only,
        _ => {
            return Err(Error::input(
                format!(
                    "the archive holds {} files that could be data",
                    candidates.len()
                ),
                format!(
                    "use --sheet with one of {}",
                    words::list(all.iter().map(|file| super::grid::shown(&file.name)))
                ),
            ));
        }
    };
    if all.len() > 1 {
        notes.push(format!(
            "reading `{}` from the archive",
            super::grid::shown(&chosen.name)
        ));
    }
    unpack(archive.by_index(chosen.index).map_err(damaged)?)
}
