//! For given moments, the emulator stands in for the model, and the method runs on it as it would on that.

use std::sync::Arc;

use nalgebra::{DMatrix, DVector};

use super::emulator::Emulator;
use crate::infer::problem::CLOUD;
use crate::infer::{Posterior, Problem, Targets, rounds, targets};
use crate::moments::Subset;
use crate::numeric::Gaussian;
use crate::words::flag;
use crate::{Description, Error, Frame, Matrix, Model, Prior, Result, Seed};

/// The least that the emulator's region may weigh the estimate by. Under it, most solves nearby have failed.
const LEAST_WEIGHT: f64 = 0.5;

struct Population {
    emulator: Emulator,
    targets: DVector<f64>,
    prior: Prior,
    description: Description,
}

/// `solve` from the last round's `draws`, with the emulator's error added to the targets' covariance.
pub(super) fn estimate(
    emulator: Emulator,
    draws: &Matrix,
    given: &Targets,
    problem: &Problem,
    solve: rounds::Solve,
) -> Result<Posterior> {
    let Emulator { back, errors, .. } = &emulator;
    let targets = Targets {
        covariance: &given.covariance + back * DMatrix::from_diagonal(errors) * back.transpose(),
        ..given.clone()
    };
    let names = problem.moments.names();
    let mut emulated = Problem {
        moments: Arc::new(Subset::new(&names, (0..names.len()).collect())),
        start: Some(draws.select_rows(0..CLOUD)),
        simulator: problem.simulator.anew(),
        ..problem.clone()
    };
    let mut description = problem.simulator.description().clone();
    description.statistics = names;
    let population = Arc::new(Population {
        targets: DVector::from_column_slice(&given.values),
        prior: problem.prior().clone(),
        emulator,
        description,
    });
    emulated.simulator.model = population.clone();
    let mut posterior = targets::estimate(&emulated, &targets, solve)?;
    let region = &population.emulator.region;
    if region.log_weight(&region.axes.place(&Gaussian::of(&posterior.draws).mean))
        < LEAST_WEIGHT.ln()
    {
        let message = "The estimate lies beyond the solves, or where they fail, so it rests on the emulator's guess. Call again with more solves, or narrow the prior to where the solver works.";
        posterior.warn("emulator-mismatch", message);
    }
    Ok(posterior)
}

impl Model for Population {
    fn description(&self) -> &Description {
        &self.description
    }

    fn sample(&self, _: &[f64], _: &Frame, _: Seed) -> Result<Matrix> {
        Err(Error::pairing(
            "an emulator has moments and no samples",
            format!("leave out {}", flag("solves")),
        ))
    }

    fn simulate(&self, thetas: &Matrix, _: &Frame, _: &[Seed]) -> Result<Matrix> {
        let emulator = &self.emulator;
        let mut moments = Matrix::zeros(0, self.targets.len());
        for run in Vec::from_iter(thetas.rows()).chunk_by(|a, b| a == b) {
            let place = emulator.region.axes.place(&self.prior.reduce(run[0]));
            let own = &self.targets + &emulator.back * emulator.distances(&place);
            run.iter().for_each(|_| moments.push(own.as_slice()));
        }
        Ok(moments)
    }
}
