//! Data, on their way to the library's one reader.

use std::path::PathBuf;

use neural_moments::bindings::{self, Cells, Column, Source, Wanted};
use neural_moments::{Config, Data, DataSet, Error, Job, Monitor, Result};
use pyo3::prelude::*;
use pyo3::types::PyBytes;

use crate::attend::attend;
use crate::options::Options;
use crate::outcome::{Kind, Outcome};
use crate::threads::Threads;
use crate::{raise, to_bytes, to_matrix};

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
    Sets(Vec<Set>),
}

/// One of many data sets for a Python model: `_sets.ObservedSet`.
#[derive(FromPyObject)]
pub(crate) struct Set {
    label: [Option<String>; 3],
    observed: Option<Observed>,
    /// The cause and the fix, if it could not be observed.
    error: (String, String),
}

impl Observed {
    fn data(&self) -> Data {
        let sample = self
            .table
            .as_ref()
            .and_then(|(bytes, width)| to_matrix(bytes, *width).ok());
        let Some(statistics) = &self.statistics else {
            return bindings::sample_of_size(sample.unwrap_or_default(), self.n);
        };
        let data = Data::from_statistics(statistics.clone(), self.n);
        sample.into_iter().fold(data, Data::with_sample)
    }
}

impl Given {
    pub fn sets(self, job: &Job) -> Result<Vec<DataSet>> {
        let set = |Set {
                       label,
                       observed,
                       error: (cause, fix),
                   }| {
            let data = observed.map(|observed| observed.data());
            bindings::data_set(label, data.ok_or_else(|| Error::input(cause, fix)))
        };
        match self {
            Self::Table(table) => bindings::split_for(job, table.source()),
            Self::Observed(observed) => Ok(vec![DataSet::new("", observed.data())]),
            Self::Sets(sets) => Ok(sets.into_iter().map(set).collect()),
        }
    }

    pub fn data(&self, job: &Job) -> Result<Data> {
        match self {
            Self::Table(table) => bindings::read_for(job, table.source()),
            Self::Observed(observed) => Ok(observed.data()),
            Self::Sets(_) => Err(Error::input(
                "many data sets were given, and this takes one",
                "use them with `estimate`",
            )),
        }
    }
}

/// A table as a sample with these columns, or as many samples. `has_gaps` says whether the simulator's samples lack values.
#[pyfunction]
pub(crate) fn read(
    table: Table,
    columns: Vec<String>,
    keys: Vec<String>,
    has_gaps: Bound<'_, PyAny>,
    options: Options,
    is_many: bool,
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
            if is_many {
                return bindings::split(table.source(), &wanted, &config, monitor).map(Kind::Parts);
            }
            bindings::read(table.source(), &wanted, &config, monitor).map(Kind::Reading)
        })
    })
}

/// The rows of each resample in a bootstrap.
#[pyclass(frozen)]
pub(crate) struct Resamples(bindings::Resamples);

#[pymethods]
impl Resamples {
    #[new]
    fn new(options: Options, rows: usize, clusters: Option<Vec<f64>>) -> PyResult<Self> {
        let config = options.over(Config::new()).map_err(raise)?;
        bindings::Resamples::new(&config, rows, clusters.as_deref())
            .map(Self)
            .map_err(raise)
    }

    fn __len__(&self) -> usize {
        self.0.count
    }

    fn draw(&self, index: usize) -> Vec<u8> {
        to_bytes(&self.0.draw(index))
    }
}
