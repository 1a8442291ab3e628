//! The errors that several methods share.

use crate::words::{command, setting};
use crate::{Error, Result};

/// For a fault of the model's own.
pub(super) fn of_model(cause: &str) -> Error {
    Error::failed(cause, format!("run {} on the model", command("check")))
}

/// For one that may come from where the data lie.
pub(super) fn near_data(cause: &str) -> Error {
    let check = command("check");
    let fix = format!("check the data's units and the prior, and run {check} on the model");
    Error::failed(cause, fix)
}

/// A `fix`, with another `method` as the last resort.
pub(super) fn or_use(fix: &str, method: &str) -> String {
    format!("{fix}, or use {}", setting("method", method))
}

/// `None` where the computation broke down and something else may still serve. Other errors stand.
pub(super) fn unless_failed<T>(outcome: Result<T>) -> Result<Option<T>> {
    match outcome {
        Err(Error::Failed { .. }) => Ok(None),
        outcome => outcome.map(Some),
    }
}
