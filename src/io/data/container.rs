//! Tells a file's format by its first bytes, and unpacks archives.

use std::borrow::Cow;
use std::io::{Cursor, Read};

use zip::ZipArchive;

use super::cell::shown;
use super::column::Column;
use super::grid::{Filled, Lines};
use super::header::Expected;
use super::{Notes, ReadOptions, parquet, stata, text, workbook};
use crate::io::files;
use crate::limits::{self, Limit};
use crate::words::flag;
use crate::{Error, Result, words};

/// Enough for a compressed workbook inside an archive. An archive can be made to hold itself.
const MOST_NESTED: usize = 3;

pub(super) struct Request<'a> {
    pub options: &'a ReadOptions,
    pub expected: &'a Expected,
    /// The columns of values, if those alone serve once they are found by name.
    pub series: &'a [&'a str],
    /// On the rows.
    pub limit: &'a Limit,
}

pub(super) enum Contents {
    Text(Lines),
    Workbook(Filled),
    Columns(Vec<Column>),
}

/// With what is left of `--sheet` to choose one of a text file's tables by.
pub(super) fn open<'a>(
    bytes: &[u8],
    request: &Request<'a>,
    notes: &mut Notes,
) -> Result<(Contents, Option<&'a str>)> {
    let mut sheet = request.options.sheet.as_deref();
    let mut bytes = Cow::Borrowed(bytes);
    for _ in 0..MOST_NESTED {
        let contents = match &*bytes {
            [0x1f, 0x8b, ..] => {
                bytes = unpack(flate2::read::MultiGzDecoder::new(&*bytes))?.into();
                continue;
            }
            [b'P', b'K', 3, 4, ..] if !is_workbook(&bytes) => {
                bytes = member(&bytes, &mut sheet, notes)?.into();
                continue;
            }
            [b'P', b'K', 3, 4, ..] => {
                Contents::Workbook(workbook::read(&bytes, sheet.take(), request, notes)?)
            }
            [0xd0, 0xcf, 0x11, 0xe0, ..] => {
                Contents::Workbook(workbook::read_old(&bytes, sheet.take(), request, notes)?)
            }
            _ if stata::is_stata(&bytes) => Contents::Columns(stata::read(&bytes, request)?),
            _ if parquet::is_parquet(&bytes) => Contents::Columns(parquet::read(&bytes, request)?),
            _ => Contents::Text(text::read(
                &files::decode(&bytes)?,
                request.options.decimal,
                request.limit,
            )?),
        };
        return Ok((contents, sheet));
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
                    "use {} with one of {}",
                    flag("sheet"),
                    words::list(all.iter().map(|file| shown(&file.name)))
                ),
            ));
        }
    };
    if all.len() > 1 {
        notes.push(format!(
            "reading `{}` from the archive",
            shown(&chosen.name)
        ));
    }
    unpack(archive.by_index(chosen.index).map_err(damaged)?)
}
