//! Model files on disk.

use std::path::Path;

use super::files;
use crate::{Error, ModelFile, Result, limits};

const EXTENSION: &str = "snm";

/// Whether a config's `model` is a path.
pub(crate) fn is_named(model: &str) -> bool {
    let extension = Path::new(model).extension();
    extension.is_some_and(|extension| extension.eq_ignore_ascii_case(EXTENSION))
}

/// The name of the file that holds the model `name`.
pub(crate) fn file_name(name: &str) -> String {
    format!("{name}.{EXTENSION}")
}

pub(super) fn text(path: &Path) -> Result<String> {
    let bytes = files::read(path, &limits::MODEL_BYTES)?;
    files::decode(&bytes)
        .map_err(|error| files::in_file(path)(Error::input(error.cause(), "save it as plain text")))
}

/// The model takes its name from the file.
pub(crate) fn load(path: &Path) -> Result<ModelFile> {
    let name = path.file_stem().unwrap_or_default().to_string_lossy();
    ModelFile::parse(&name, &text(path)?)
}
