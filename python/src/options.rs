//! Keyword options, on their way into a config.

use neural_moments::{Config, Result, bindings};
use pyo3::prelude::*;
use pyo3::types::PyDict;
use serde::{Serialize, Serializer};

use crate::InputError;

/// An option's value.
#[derive(FromPyObject, Serialize)]
#[serde(untagged)]
pub(crate) enum Plain {
    Flag(bool),
    Whole(i64),
    Number(f64),
    Text(String),
    List(Vec<Plain>),
    Table(Options),
}

/// Keys and values in the order given, which for the prior of a program is the order of θ.
pub(crate) struct Options(Vec<(String, Plain)>);

impl<'py> FromPyObject<'_, 'py> for Options {
    type Error = PyErr;

    fn extract(object: Borrowed<'_, 'py, PyAny>) -> PyResult<Self> {
        object.cast::<PyDict>()?.items().extract().map(Self)
    }
}

impl Serialize for Options {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(self.0.iter().map(|(key, value)| (key, value)))
    }
}

impl Options {
    pub fn over(self, base: Config) -> Result<Config> {
        self.0
            .into_iter()
            .try_fold(base, |config, (key, value)| config.set(&key, value))
    }

    /// One unless said: the GIL would serialise more, and a simulator need not be safe to call from several.
    pub fn take_threads(&mut self) -> PyResult<usize> {
        match self.0.extract_if(.., |(key, _)| key == "threads").last() {
            None => Ok(1),
            Some((_, Plain::Whole(threads @ 1..=1024))) => Ok(threads as usize),
            Some(_) => Err(InputError::new_err(
                "threads is out of range\n  fix: give a whole number from 1 to 1024",
            )),
        }
    }
}

#[pyfunction]
pub(crate) fn key_of(keyword: &str, verb: &str) -> String {
    bindings::key_of(keyword, verb)
}

#[pyfunction]
pub(crate) fn takes(key: &str) -> Option<String> {
    bindings::takes(key)
}

#[pyfunction]
pub(crate) fn reading_options() -> Vec<String> {
    bindings::reading_options()
}
