//! A Python model behind the Model boundary. The Python side of it is `_simulator.Simulator`.

use std::sync::{Arc, Mutex, PoisonError};

use neural_moments::bindings::{Likelihood, Supplied, adjusted};
use neural_moments::{
    Config, Derived, Description, Error, Frame, Marginal, Matrix, Model, Monitor, Prior, Result,
    Seed,
};
use pyo3::call::PyCallArgs;
use pyo3::prelude::*;
use pyo3::types::PyBytes;

use crate::options::Options;
use crate::{InputError, raise, to_bytes, to_matrix};

/// Holds the first exception of a callback that cannot return one, and stops the run.
#[derive(Clone, Default)]
pub(crate) struct Trap {
    caught: Arc<Mutex<Option<PyErr>>>,
    monitor: Monitor,
}

impl Trap {
    pub fn new(monitor: &Monitor) -> Self {
        Self {
            monitor: monitor.clone(),
            ..Self::default()
        }
    }

    /// `function` as a function of θ that gives `fallback` when it raises.
    pub fn guard<T>(
        &self,
        function: Bound<'_, PyAny>,
        fallback: T,
    ) -> impl Fn(&[f64]) -> T + Send + Sync + use<T>
    where
        T: for<'a, 'py> FromPyObject<'a, 'py, Error = PyErr> + Copy + Send + Sync,
    {
        let trap = self.clone();
        let function = function.unbind();
        move |theta| {
            Python::attach(|py| function.call1(py, (theta.to_vec(),))?.extract(py)).unwrap_or_else(
                |error| {
                    trap.caught
                        .lock()
                        .unwrap_or_else(PoisonError::into_inner)
                        .get_or_insert(error);
                    trap.monitor.cancel();
                    fallback
                },
            )
        }
    }

    pub fn spring(&self) -> PyResult<()> {
        self.caught
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .take()
            .map_or(Ok(()), Err)
    }
}

fn prior(simulator: &Bound<'_, PyAny>, trap: &Trap) -> PyResult<Prior> {
    let marginal = |(name, json): (String, String)| match serde_json::from_str::<Marginal>(&json) {
        Ok(marginal) => Ok((name, marginal)),
        Err(error) => Err(InputError::new_err(format!(
            "the prior of `{name}`: {error}"
        ))),
    };
    let marginals: Vec<(String, String)> = simulator.getattr("marginals")?.extract()?;
    let prior = Prior::new(
        marginals
            .into_iter()
            .map(marginal)
            .collect::<PyResult<Vec<_>>>()?,
    )
    .map_err(raise)?;
    let constraint = simulator.getattr("constraint")?;
    Ok(if constraint.is_none() {
        prior
    } else {
        prior.with_constraint("the model's constraint", trap.guard(constraint, true))
    })
}

/// A few draws, with which the Python side learns the simulator's shapes.
#[pyfunction]
pub(crate) fn draw_prior(simulator: &Bound<'_, PyAny>, count: usize) -> PyResult<Vec<Vec<f64>>> {
    let trap = Trap::default();
    let mut rng = Seed::new(0).rng();
    let prior = prior(simulator, &trap)?;
    let draws = (0..count)
        .map(|_| prior.draw(&mut rng).map(|theta| prior.complete(&theta)))
        .collect::<Result<_>>();
    trap.spring().and(draws.map_err(raise))
}

/// The same for a solver, which must keep to the θ that a budget of solves begins with.
#[pyfunction]
pub(crate) fn trial_points(
    simulator: &Bound<'_, PyAny>,
    overrides: Options,
    count: usize,
) -> PyResult<Vec<Vec<f64>>> {
    let trap = Trap::default();
    let prior = prior(simulator, &trap)?;
    let points = || {
        let prior = adjusted(prior, &overrides.over(Config::new())?)?;
        Ok(Vec::from_iter(
            prior
                .trial_points(count)?
                .iter()
                .map(|own| prior.complete(own)),
        ))
    };
    let points: Result<_> = points();
    trap.spring().and(points.map_err(raise))
}

/// Its samples may be any Python objects. They cross only if it has columns, and else just their statistics do.
pub(crate) struct PythonModel {
    simulator: Py<PyAny>,
    description: Description,
}

impl PythonModel {
    pub fn new(simulator: &Bound<'_, PyAny>, trap: &Trap) -> PyResult<Self> {
        let field = |name: &str| simulator.getattr(name);
        let mut description = Description::new(
            field("name")?.extract::<String>()?,
            prior(simulator, trap)?,
            field("usual_n")?.extract()?,
        );
        description.statistics = field("statistic_names")?.extract()?;
        description.seeds_each_sample = !field("keeps_batches")?.extract::<bool>()?;
        description.has_solver = field("has_solver")?.extract()?;
        description.source = field("source")?.extract()?;
        description.batch = field("batch")?.extract()?;
        description.ready_made = field("ready_made")?.extract()?;
        let layout = field("layout")?;
        if !layout.is_none() {
            description.columns = layout.getattr("columns")?.extract()?;
            description.plain_columns = layout.getattr("plain_columns")?.extract()?;
            description.covariates = layout.getattr("covariates")?.extract()?;
            description.keys = layout.getattr("keys")?.extract()?;
            description.min_rows = 0;
        }

        let derived: Vec<(String, Bound<'_, PyAny>)> = field("derived")?.extract()?;
        description.derived = derived
            .into_iter()
            .map(|(name, function)| Derived::new(name, trap.guard(function, f64::NAN)))
            .collect();
        Ok(Self {
            simulator: simulator.clone().unbind(),
            description,
        })
    }
}

/// The exception already names θ.
fn in_python<T>(call: impl FnOnce(Python<'_>) -> PyResult<T>) -> Result<T> {
    Python::attach(call).map_err(|raised| Error::simulator(&[], raised))
}

fn bits(seeds: &[Seed]) -> Vec<u64> {
    seeds.iter().map(|seed| seed.bits()).collect()
}

impl Model for PythonModel {
    fn description(&self) -> &Description {
        &self.description
    }

    fn sample(&self, theta: &[f64], frame: &Frame, seed: Seed) -> Result<Matrix> {
        self.batch_of_one(theta, frame, seed)
    }

    fn samples(&self, thetas: &Matrix, frame: &Frame, seeds: &[Seed]) -> Result<Vec<Matrix>> {
        in_python(|py| {
            let arguments = (to_bytes(thetas.values()), bits(seeds), frame.n);
            let tables: Vec<Bound<'_, PyBytes>> = self
                .simulator
                .bind(py)
                .call_method1("tables", arguments)?
                .extract()?;
            tables
                .iter()
                .map(|table| to_matrix(table.as_bytes(), self.description.columns.len()))
                .collect()
        })
    }

    fn statistics(&self, sample: &Matrix) -> Result<Vec<f64>> {
        Ok(self.statistics_of(std::slice::from_ref(sample))?.concat())
    }

    fn statistics_of(&self, samples: &[Matrix]) -> Result<Vec<Vec<f64>>> {
        let tables: Vec<Vec<u8>> = samples
            .iter()
            .map(|sample| to_bytes(sample.values()))
            .collect();
        let rows = self.statistics_from("statistics_of", (tables,))?;
        Ok(rows.rows().map(<[f64]>::to_vec).collect())
    }

    fn simulate(&self, thetas: &Matrix, frame: &Frame, seeds: &[Seed]) -> Result<Matrix> {
        self.statistics_from("run", (to_bytes(thetas.values()), bits(seeds), frame.n))
    }

    fn likelihood(&self, data: &Matrix, _: &Prior) -> Result<Option<Box<dyn Likelihood>>> {
        let found: Option<(Py<PyAny>, bool)> = in_python(|py| {
            let simulator = self.simulator.bind(py);
            (simulator.call_method1("likelihood_of", (to_bytes(data.values()),))?).extract()
        })?;
        Ok(found.map(|(function, is_estimated)| {
            let function = Box::new(move |theta: &[f64], seed: Seed| {
                in_python(|py| {
                    function
                        .call1(py, (theta.to_vec(), seed.bits()))?
                        .extract(py)
                })
            });
            Box::new(Supplied {
                function,
                is_estimated,
            }) as Box<dyn Likelihood>
        }))
    }

    fn explain_failure(&self, theta: &[f64], _: &Frame) -> Option<String> {
        let explain = |py: Python<'_>| {
            self.simulator
                .call_method1(py, "explain", (theta.to_vec(),))?
                .extract(py)
        };
        in_python(explain).ok().flatten()
    }

    /// Python works it out, and gives it as the config's `n`.
    fn size_of(&self, _: &Matrix) -> Option<usize> {
        None
    }
}

impl PythonModel {
    fn statistics_from(
        &self,
        method: &str,
        arguments: impl for<'py> PyCallArgs<'py>,
    ) -> Result<Matrix> {
        in_python(|py| {
            let rows = self.simulator.bind(py).call_method1(method, arguments)?;
            to_matrix(
                rows.cast::<PyBytes>()?.as_bytes(),
                self.description.statistics.len(),
            )
        })
    }
}
