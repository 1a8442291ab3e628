//! A Python model behind the Model boundary. The Python side of it is `_simulator.Simulator`.

use std::sync::{Arc, Mutex, PoisonError};

use neural_moments::{
    Derived, Description, Error, Frame, Marginal, Matrix, Model, Monitor, Prior, Result, Seed,
};
use pyo3::prelude::*;
use pyo3::types::PyBytes;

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
        let (trap, function) = (self.clone(), function.unbind());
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
    let (trap, mut rng) = (Trap::default(), Seed::new(0).rng());
    let prior = prior(simulator, &trap)?;
    let draws = (0..count)
        .map(|_| prior.draw(&mut rng).map(|theta| prior.complete(&theta)))
        .collect::<Result<_>>();
    trap.spring().and(draws.map_err(raise))
}

/// Its samples may be any Python objects, so only their statistics cross.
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
        description.seeds_each_sample = !field("batched")?.extract::<bool>()?;
        description.batch = field("batch")?.extract()?;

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

fn only_statistics() -> Error {
    Error::pairing(
        "a Python model passes on its statistics, not its samples",
        "use neural, raw, selected or linear moments",
    )
}

impl Model for PythonModel {
    fn description(&self) -> &Description {
        &self.description
    }

    fn sample(&self, _: &[f64], _: &Frame, _: Seed) -> Result<Matrix> {
        Err(only_statistics())
    }

    fn statistics(&self, _: &Matrix) -> Result<Vec<f64>> {
        Err(only_statistics())
    }

    fn simulate(&self, thetas: &Matrix, frame: &Frame, seeds: &[Seed]) -> Result<Matrix> {
        let seeds: Vec<u64> = seeds.iter().map(|seed| seed.bits()).collect();
        let call = |py: Python<'_>| {
            let batch = self.simulator.call_method1(
                py,
                "run",
                (to_bytes(thetas.values()), seeds, frame.n),
            )?;
            to_matrix(
                batch.cast_bound::<PyBytes>(py)?.as_bytes(),
                self.description.statistics.len(),
            )
        };
        // The exception already names θ.
        Python::attach(call).map_err(|raised| Error::simulator(&[], raised))
    }
}
