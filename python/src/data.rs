//! Data, on their way to the library's one reader.

use std::path::PathBuf;

use neural_moments::bindings::{self, Cells, Column, Source, Wanted};
use neural_moments::{Config, Data, Job, Monitor, Result};
use pyo3::prelude::*;
use pyo3::types::PyBytes;

use crate::attend::attend;
use crate::options::Options;
use crate::outcome::{Kind, Outcome};
use crate::threads::Threads;
use crate::to_matrix;

/// A column's name, the bytes of its numbers or a list of its text, and whether it is part of the index.
type PythonColumn<'py> = (Option<String>, Bound<'py, PyAny>, bool);

/// A file, or columns in memory.
pub(crate) enum Table {
    File(PathBuf),
    Memory(Vec<Column>),
}

impl<'py> FromPyObject<'_, 'py> for Table {
    type Error = PyErr;

    fn extract(object: Borrowed<'_, 'py, PyAny>) -> PyResult<Self> {
        if let Ok(path) = object.extract() {
            return Ok(Self::File(path));
        }
        let columns: Vec<PythonColumn> = object.extract()?;
        columns
            .into_iter()
            .map(column)
            .collect::<PyResult<_>>()
            .map(Self::Memory)
    }
}

fn column((name, cells, is_label): PythonColumn) -> PyResult<Column> {
    let cells = match cells.cast::<PyBytes>() {
        Ok(bytes) => Cells::Numbers(to_matrix(bytes.as_bytes(), 1)?.values().to_vec()),
        Err(_) => Cells::Text(cells.extract()?),
    };
    Ok(Column {
        name,
        cells,
        is_label,
    })
}

impl Table {
    fn source(&self) -> Source<'_> {
        match self {
            Self::File(path) => Source::File(path),
            Self::Memory(columns) => Source::Memory(columns),
        }
    }
}

/// What a Python model made of the data: `_observed.Observed`.
#[derive(FromPyObject)]
pub(crate) struct Observed {
    /// Absent when they are to be taken of the table here.
    statistics: Option<Vec<f64>>,
    n: usize,
    /// The bytes and the width of the sample, if it is a table.
    table: Option<(Vec<u8>, usize)>,
}

#[derive(FromPyObject)]
pub(crate) enum Given {
    Observed(Observed),
    Table(Table),
}

impl Given {
    pub fn data(&self, job: &Job) -> Result<Data> {
        match self {
            Self::Table(table) => bindings::read_for(job, table.source()),
            Self::Observed(Observed {
                statistics,
                n,
                table,
            }) => {
                let sample = table
                    .as_ref()
                    .and_then(|(bytes, width)| to_matrix(bytes, *width).ok());
                let Some(statistics) = statistics else {
                    return Ok(sample.unwrap_or_default().into());
                };
                let data = Data::from_statistics(statistics.clone(), *n);
                Ok(sample.into_iter().fold(data, Data::with_sample))
            }
        }
    }
}

/// A table as a sample with these columns. `has_gaps` says whether the simulator's samples lack values.
#[pyfunction]
pub(crate) fn read(
    table: Table,
    columns: Vec<String>,
    keys: Vec<String>,
    has_gaps: Bound<'_, PyAny>,
    options: Options,
    listener: &Bound<'_, PyAny>,
) -> PyResult<Outcome> {
    attend(listener, Threads::Python(1), |trap| {
        let has_gaps = trap.guard(has_gaps, false);
        Ok(move |monitor: &Monitor| {
            let wanted = Wanted {
                columns: &columns,
                keys: &keys,
                has_gaps: &|| has_gaps(&[]),
            };
            let config = options.over(Config::new())?;
            bindings::read(table.source(), &wanted, &config, monitor).map(Kind::Reading)
        })
    })
}
