//! Data, on their way to the library's one reader.

use std::path::PathBuf;

use neural_moments::bindings::{self, Cells, Column, Source, Time, Wanted};
use neural_moments::{Config, Data, DataSet, Error, Job, Monitor, Result};
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;

use crate::attend::attend;
use crate::options::Options;
use crate::outcome::{Kind, Outcome};
use crate::threads::Threads;
use crate::{raise, to_bytes, to_matrix};

/// A column's name, its values, and whether it is part of the index: `_tables.Column`.
type PythonColumn = (Option<String>, PythonCells, bool);

#[derive(FromPyObject)]
enum PythonCells {
    /// The name of a type or of a unit of time, and eight bytes for each value.
    Typed(String, PyBackedBytes),
    Text(Vec<String>),
}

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
        Ok(Self::Memory(columns.into_iter().map(column).collect()))
    }
}

fn column((name, cells, is_index): PythonColumn) -> Column {
    let cells = match cells {
        PythonCells::Text(texts) => Cells::of_text(texts),
        PythonCells::Typed(kind, bytes) => {
            let values = bytes.as_chunks().0.iter().copied();
            let wholes = values.clone().map(i64::from_ne_bytes);
            let known = wholes.clone().map(|x| Some(x).filter(|&x| x != i64::MIN));
            match kind.as_str() {
                "number" => Cells::Numbers(values.map(f64::from_ne_bytes).collect()),
                "whole" => Cells::Wholes(wholes.collect()),
                "truth" => Cells::Truths(known.map(|x| Some(x? != 0)).collect()),
                unit => Cells::Times(known.map(|x| Time::counted(x?, unit)).collect()),
            }
        }
    };
    Column {
        name,
        cells,
        is_index,
        ..Column::default()
    }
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
    pub fn source(&self) -> Option<Source<'_>> {
        match self {
            Self::Table(table) => Some(table.source()),
            Self::Observed(_) | Self::Sets(_) => None,
        }
    }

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
                description: None,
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
