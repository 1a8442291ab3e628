//! Model files on disk, in our language or in Dynare's.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use neural_moments_models::{DynareChoices, DynareModel};

use super::{Settings, files};
use crate::words::flag;
use crate::{Error, Model, ModelFile, Result, limits};

const OURS: &str = "snm";
const DYNARE: &str = "mod";
/// Those that a `datafile` may have been left without.
const DATA_EXTENSIONS: [&str; 5] = ["m", "mat", "xls", "xlsx", "csv"];

fn has_extension(path: &Path, wanted: &str) -> bool {
    (path.extension()).is_some_and(|extension| extension.eq_ignore_ascii_case(wanted))
}

pub(crate) fn is_dynare(model: impl AsRef<Path>) -> bool {
    has_extension(model.as_ref(), DYNARE)
}

/// Whether a config's `model` is a path.
pub(crate) fn is_named(model: &str) -> bool {
    has_extension(model.as_ref(), OURS) || is_dynare(model)
}

/// The name of the file that holds the model `name` in our language.
pub(crate) fn file_name(name: &str) -> String {
    format!("{name}.{OURS}")
}

/// A model takes its name from its file.
fn name_of(path: &Path) -> String {
    path.file_stem()
        .unwrap_or_default()
        .to_string_lossy()
        .into()
}

fn text(path: &Path) -> Result<String> {
    let bytes = files::read(path, &limits::MODEL_BYTES)?;
    files::decode(&bytes)
        .map_err(|error| files::in_file(path)(Error::input(error.cause(), "save it as plain text")))
}

/// The text of another file in the model's folder, if there is one of that name.
fn beside(model: &Path, name: &str) -> Option<Result<String>> {
    let path = model.with_file_name(name);
    path.is_file().then(|| text(&path))
}

/// The text as a result's folder keeps it: complete without any other file.
pub(super) fn saved_text(path: &Path) -> Result<String> {
    match is_dynare(path) {
        true => DynareModel::expanded(&name_of(path), &text(path)?, &|name| beside(path, name)),
        false => text(path),
    }
}

fn choices(settings: &Settings) -> DynareChoices {
    let mut choices = DynareChoices::default();
    (choices.order, choices.observe) = (settings.order, settings.observe.clone());
    choices.estimated = settings.prior.names();
    choices.fixed = settings.fixed.keys().cloned().collect();
    choices
}

pub(crate) fn load_dynare(path: &Path, settings: &Settings) -> Result<DynareModel> {
    let folder = |name: &str| beside(path, name);
    DynareModel::parse(&name_of(path), &text(path)?, &folder, &choices(settings))
}

/// The model of a saved `file`, under the `config` that was saved with it.
pub(crate) fn of_saved(
    name: &str,
    (file, text): &(String, String),
    config: &str,
) -> Result<Arc<dyn Model>> {
    if !is_dynare(file) {
        return Ok(Arc::new(ModelFile::parse(name, text)?));
    }
    let choices = choices(&crate::Config::parse(config)?.settings()?);
    Ok(Arc::new(DynareModel::parse(
        name,
        text,
        &|_| None,
        &choices,
    )?))
}

/// The model, with what its file says of the data put where the `settings` are silent.
pub(crate) fn load(path: &Path, settings: &mut Settings) -> Result<Arc<dyn Model>> {
    if !is_dynare(path) {
        return Ok(Arc::new(ModelFile::parse(&name_of(path), &text(path)?)?));
    }
    let model = load_dynare(path, settings)?;
    model.require_estimable()?;
    let options = model.data_options();
    let takes_own_data =
        settings.data.is_none() && settings.targets().is_none() && settings.n.is_none();
    let reading = &mut settings.reading;
    if reading.first_obs.is_none() && reading.nobs.is_none() {
        (reading.first_obs, reading.nobs) = (options.first, options.count);
    }
    if takes_own_data
        && let Some(data) = options.file.as_ref().and_then(|name| datafile(path, name))
    {
        settings.data = Some(data);
        reading.sheet = reading.sheet.take().or(options.sheet.clone());
    }
    Ok(Arc::new(model))
}

fn datafile(model: &Path, name: &str) -> Option<PathBuf> {
    let names = [name.into()]
        .into_iter()
        .chain(DATA_EXTENSIONS.map(|own| format!("{name}.{own}")));
    names
        .map(|own: String| model.with_file_name(own))
        .find(|own| own.is_file())
}

/// Refuses the options that only a Dynare model has, for any other.
pub(crate) fn check_options(settings: &Settings) -> Result<()> {
    let is_asked = settings.order.is_some() || settings.observe.is_some();
    if is_asked && !settings.model.as_ref().is_some_and(is_dynare) {
        let cause = format!(
            "{} and {} are for a Dynare .mod file",
            flag("order"),
            flag("observe")
        );
        return Err(Error::input(cause, "leave them out"));
    }
    Ok(())
}
