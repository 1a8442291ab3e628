//! The private compiled module under `neural_moments`. Arrays cross as the bytes of f64 values.

mod attend;
mod call;
mod data;
mod model;
mod options;
mod outcome;
mod threads;

use std::ffi::OsString;

use neural_moments::bindings::use_keywords;
use neural_moments::{Error, Matrix, ModelFile};
use pyo3::create_exception;
use pyo3::exceptions::{PyKeyboardInterrupt, PyOSError, PyRuntimeError, PyValueError};
use pyo3::prelude::*;

create_exception!(
    neural_moments,
    InputError,
    PyValueError,
    "A file, option or pairing is wrong."
);
create_exception!(
    neural_moments,
    RunError,
    PyRuntimeError,
    "The input was sound, but the computation broke down."
);

/// A simulator's own exception goes back as it came, with its traceback.
fn raise(error: Error) -> PyErr {
    let message = error.to_string();
    match error {
        Error::Simulator { source, .. } => source
            .downcast::<PyErr>()
            .map_or_else(|_| RunError::new_err(message), |raised| *raised),
        Error::Write { .. } => PyOSError::new_err(message),
        Error::Cancelled => PyKeyboardInterrupt::new_err(()),
        _ if error.is_bad_input() => InputError::new_err(message),
        _ => RunError::new_err(message),
    }
}

fn to_bytes(values: &[f64]) -> Vec<u8> {
    values
        .iter()
        .map(|x| x.to_ne_bytes())
        .collect::<Vec<_>>()
        .into_flattened()
}

fn to_matrix(bytes: &[u8], width: usize) -> PyResult<Matrix> {
    if width == 0 || !bytes.len().is_multiple_of(8 * width) {
        return Err(InputError::new_err(format!(
            "{} values do not fill rows of {width}",
            bytes.len() / 8
        )));
    }
    Ok(Matrix::new(
        bytes
            .as_chunks()
            .0
            .iter()
            .map(|&x| f64::from_ne_bytes(x))
            .collect(),
        width,
    ))
}

/// Runs the `snm` command and returns its exit code.
#[pyfunction]
fn main(py: Python<'_>, arguments: Vec<OsString>) -> PyResult<u8> {
    use_keywords(false);
    let code = py.detach(|| threads::Threads::All.run(|| Ok(neural_moments::cli::run(arguments))));
    use_keywords(true);
    code.map_err(raise)
}

#[pyfunction]
fn builtin_names() -> Vec<&'static str> {
    neural_moments::builtin_names().collect()
}

#[pyfunction]
fn check_model_text(name: &str, text: &str) -> PyResult<()> {
    ModelFile::parse(name, text).map(drop).map_err(raise)
}

#[pymodule]
fn _core(module: &Bound<'_, PyModule>) -> PyResult<()> {
    use_keywords(true);
    module.add("VERSION", env!("CARGO_PKG_VERSION"))?;
    module.add("InputError", module.py().get_type::<InputError>())?;
    module.add("RunError", module.py().get_type::<RunError>())?;

    module.add_class::<outcome::Outcome>()?;
    module.add_class::<data::Resamples>()?;
    module.add_function(wrap_pyfunction!(outcome::load_estimate, module)?)?;
    module.add_function(wrap_pyfunction!(outcome::summarise, module)?)?;
    module.add_function(wrap_pyfunction!(call::predict, module)?)?;
    module.add_function(wrap_pyfunction!(call::track, module)?)?;
    module.add_function(wrap_pyfunction!(call::choose, module)?)?;
    module.add_function(wrap_pyfunction!(main, module)?)?;
    module.add_function(wrap_pyfunction!(builtin_names, module)?)?;
    module.add_function(wrap_pyfunction!(check_model_text, module)?)?;
    module.add_function(wrap_pyfunction!(model::draw_prior, module)?)?;
    module.add_function(wrap_pyfunction!(model::trial_points, module)?)?;
    module.add_function(wrap_pyfunction!(outcome::load_net, module)?)?;
    module.add_function(wrap_pyfunction!(call::merge, module)?)?;
    module.add_function(wrap_pyfunction!(data::read, module)?)?;
    module.add_function(wrap_pyfunction!(outcome::unpack, module)?)?;
    module.add_function(wrap_pyfunction!(options::key_of, module)?)?;
    module.add_function(wrap_pyfunction!(options::takes, module)?)?;
    module.add_function(wrap_pyfunction!(options::reading_options, module)?)?;

    module.add_function(wrap_pyfunction!(call::run, module)?)
}
