//! The distribution of the moments at each θ, as simulations show it.

use nalgebra::DMatrix;

use super::{Problem, failure};
use crate::numeric::{
    Gaussian, Shape, finite_rows, independent_columns, indices_where, is_finite, mean, pick,
};
use crate::{Error, FixedShocks, Matrix, Result, Warning, words};

/// In fewer simulations than this, a shape's noise costs as much coverage as it gains.
const LEAST_FOR_SHAPES: usize = 64;

/// Where most simulations fail, up to this many times the usual number are made.
const MOST_ROUNDS: usize = 16;
/// After this many simulations without a success, θ is taken to be impossible.
const HOPELESS: usize = 128;

/// The mean of Z, and the covariance V of Ẑ about that mean, given that the simulation works.
#[derive(Clone)]
pub(super) struct Law {
    pub mean: Vec<f64>,
    pub covariance: DMatrix<f64>,
    /// One for each moment, or none if they are taken to be normal.
    pub shapes: Vec<Shape>,
    /// The chance that it works.
    pub success: f64,
}

/// The noise in moments whose sampling covariance is given.
pub(super) struct Noise {
    /// That, with the covariance of a mean of `samples` simulations.
    pub covariance: DMatrix<f64>,
    pub samples: usize,
    /// The inverse of the user's weight matrix.
    pub inverse_weight: Option<DMatrix<f64>>,
}

pub(super) fn successes(moments: &Matrix) -> usize {
    moments.rows().filter(|row| is_finite(row)).count()
}

/// `first`, and as many `further` rounds as it takes for half its number to have worked.
fn with_enough_successes(
    first: Matrix,
    further: impl Fn(usize) -> Result<Matrix>,
) -> Result<Matrix> {
    let wanted = first.len().div_ceil(2);
    let mut all = first;
    for round in 1..MOST_ROUNDS {
        let worked = successes(&all);
        if worked >= wanted || (worked == 0 && all.len() >= HOPELESS) {
            break;
        }
        all.append(&further(round)?);
    }
    Ok(all)
}

impl Law {
    /// That of the `kept` moments over the simulations that worked, if enough did to give V.
    pub fn of(moments: &Matrix, kept: &[usize], with_shapes: bool) -> Option<Self> {
        if kept.len() == moments.width() && is_finite(moments.values()) {
            return Some(Self::fit(moments, with_shapes, 1.0));
        }
        let usable = finite_rows(moments);
        let success = usable.len() as f64 / moments.len() as f64;
        let is_enough = usable.len() >= (kept.len() + 3).min(moments.len());
        is_enough.then(|| Self::fit(&usable.select_columns(kept), with_shapes, success))
    }

    fn fit(usable: &Matrix, with_shapes: bool, success: f64) -> Self {
        let Gaussian { mean, covariance } = Gaussian::of(usable);
        let count = if with_shapes { mean.len() } else { 0 };
        let shapes = (0..count).map(|j| Shape::of(usable.column(j))).collect();
        Self {
            mean,
            covariance,
            shapes,
            success,
        }
    }

    /// The normal law at θ from `count` simulations of a stage, or more if most fail.
    pub fn at(
        problem: &Problem,
        theta: &[f64],
        kept: &[usize],
        stage: usize,
        count: usize,
    ) -> Result<Option<Self>> {
        let simulate = |round| problem.repeat(theta, &problem.further_seeds(stage, count, round));
        let moments = with_enough_successes(simulate(0)?, simulate)?;
        Ok(Self::of(&moments, kept, false))
    }

    /// Eq. 6 of Creel (2021): a mean of so many `samples` adds its own noise.
    fn about_a_mean(mut self, samples: usize) -> Self {
        self.covariance *= 1.0 + 1.0 / samples as f64;
        self
    }

    /// The moments moved to where normal ones would be as far into their tails, and the log Jacobian of that move.
    pub fn normalise(&self, moments: &[f64]) -> (Vec<f64>, f64) {
        let mut moved = moments.to_vec();
        let mut log_jacobian = 0.0;
        for (j, shape) in self.shapes.iter().enumerate() {
            let sd = self.covariance[(j, j)].sqrt();
            let (score, log_slope) = shape.normal_score((moments[j] - self.mean[j]) / sd);
            moved[j] = self.mean[j] + sd * score;
            log_jacobian += log_slope;
        }
        (moved, log_jacobian)
    }
}

/// The moments that are not constant or linear in earlier ones.
pub(super) struct Kept {
    pub indices: Vec<usize>,
    pub observed: Vec<f64>,
    pub warning: Option<Warning>,
}

impl Kept {
    /// Judges at the first few points of `cloud`, and keeps the most that any of them allows.
    pub fn new(problem: &Problem, cloud: &Matrix) -> Result<Self> {
        let names = problem.moments.names();
        if problem.noise.is_some() {
            return Ok(Self {
                indices: (0..names.len()).collect(),
                observed: problem.observed.clone(),
                warning: None,
            });
        }
        let mut indices = Vec::new();
        let count = (2 * names.len() + 16).next_multiple_of(16);
        let all: Vec<usize> = (0..names.len()).collect();
        for theta in cloud.rows().take(4) {
            let law = Law::at(problem, theta, &all, 1, count)?;
            let found = law.map(|law| independent_columns(&law.covariance, 1e-9));
            indices = found
                .filter(|found| found.len() > indices.len())
                .unwrap_or(indices);
            if indices.len() == names.len() {
                break;
            }
        }
        if indices.is_empty() {
            let cause = "near the data, simulations fail or give the same moments every time";
            return Err(failure::near_data(cause));
        }
        let dropped = indices_where(names.len(), |j| !indices.contains(&j));
        let dropped = words::list(pick(&names, &dropped));
        let message = format!(
            "These moments are constant or collinear with earlier ones, and were left out to make V invertible: {dropped}."
        );
        let warning = (!dropped.is_empty()).then(|| Warning::new("collinear-moments", message));
        Ok(Self {
            observed: pick(&problem.observed, &indices),
            indices,
            warning,
        })
    }
}

/// The stage whose shocks are held fixed.
const FIXED_STAGE: usize = 2;
const PRECISE_STAGE: usize = 3;

/// The law estimated from S samples whose shocks are the same at every θ.
pub(super) struct Simulated<'a> {
    problem: &'a Problem<'a>,
    kept: &'a [usize],
    pub samples: usize,
    simulate: FixedShocks<'a>,
}

impl<'a> Simulated<'a> {
    /// `estimates_v` says whether V is wanted at every θ, or only the mean.
    pub fn new(problem: &'a Problem<'a>, kept: &'a [usize], estimates_v: bool) -> Result<Self> {
        let given = problem.noise.as_ref().map(|noise| noise.samples);
        let estimates_v = estimates_v && given.is_none();
        // Noise in V inflates its inverse by about (S − 1)/(S − p − 2), which 32 samples per moment hold near 3%.
        let p = kept.len();
        let samples = given
            .or(problem.options.msm.samples)
            .unwrap_or(if estimates_v { (32 * p).max(256) } else { 256 });
        if estimates_v && samples < p + 3 {
            return Err(Error::input(
                format!("{samples} samples cannot give the covariance of {p} moments"),
                format!("set msm.samples to at least {}", 8 * p),
            ));
        }
        let seeds = problem.stage_seeds(FIXED_STAGE, samples);
        Ok(Self {
            problem,
            kept,
            samples,
            simulate: Box::new(problem.simulator.with_fixed_shocks(seeds)),
        })
    }

    /// The normal law at θ from at least `count` other simulations, unless V is given and needs none.
    pub fn precisely(&self, theta: &[f64], count: usize) -> Result<Option<Law>> {
        if self.problem.noise.is_some() {
            return self.at(theta);
        }
        let law = Law::at(self.problem, theta, self.kept, PRECISE_STAGE, count)?;
        Ok(law.map(|law| law.about_a_mean(self.samples)))
    }

    /// `None` where the model cannot be simulated.
    pub fn at(&self, theta: &[f64]) -> Result<Option<Law>> {
        let first = self.problem.moments.apply(&(self.simulate)(theta)?);
        let count = first.len();
        if let Some(noise) = &self.problem.noise {
            let usable = finite_rows(&first);
            return Ok((!usable.is_empty()).then(|| Law {
                mean: Vec::from_iter((0..usable.width()).map(|j| mean(&usable.column(j)))),
                covariance: noise.covariance.clone(),
                shapes: Vec::new(),
                success: 1.0,
            }));
        }
        let moments = with_enough_successes(first, |round| {
            let seeds = self.problem.further_seeds(FIXED_STAGE, count, round);
            self.problem.repeat(theta, &seeds)
        })?;
        let worked = successes(&moments);
        let with_shapes = self.problem.fits_shapes && worked >= LEAST_FOR_SHAPES;
        Ok(Law::of(&moments, self.kept, with_shapes).map(|law| law.about_a_mean(worked)))
    }
}
