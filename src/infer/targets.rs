//! Estimation from moments whose sampling covariance is given.
//!
//! The simulator then stands for the population, at any size. The noise in the criterion is the data's, and the
//! simulator's own is averaged down until it adds little to that.

use nalgebra::DMatrix;
use neural_moments_models::Purpose;

use super::law::{Law, Noise};
use super::problem::CLOUD;
use super::{Posterior, Problem, failure, smd};
use crate::numeric::{Whitener, ascending, independent_columns, stack};
use crate::simulate::shock_seeds;
use crate::{Error, Matrix, Result, words};

/// The populations that show the simulator's noise.
const PILOT: usize = 64;
/// Enough are averaged that their noise is this share of the data's variance, but no more than so many.
const NOISE_SHARE: f64 = 0.02;
const MOST_SAMPLES: usize = 256;
/// Draws from the prior for each parameter, the nearest of which start the search.
const DRAWS_PER_PARAMETER: usize = 128;
/// Published figures are rounded, so a correlation may differ from its mirror image by this much.
const ASYMMETRY: f64 = 1e-4;

/// Empirical moments with their covariance.
#[derive(Clone, Debug)]
pub(crate) struct Targets {
    pub names: Vec<String>,
    pub values: Vec<f64>,
    pub covariance: DMatrix<f64>,
    pub weights: Option<DMatrix<f64>>,
}

impl Targets {
    pub fn new(names: Vec<String>, values: Vec<f64>, covariance: &Matrix) -> Result<Self> {
        if names.is_empty() || names.len() != values.len() {
            return Err(Error::input(
                format!(
                    "{} names were given for {} moments",
                    names.len(),
                    values.len()
                ),
                "give one name for each",
            ));
        }
        if let Some(j) = (1..names.len()).find(|&j| names[..j].contains(&names[j])) {
            return Err(Error::input(
                format!("two moments are named `{}`", names[j]),
                "rename or remove one",
            ));
        }
        if let Some(j) = values.iter().position(|x| !x.is_finite()) {
            return Err(Error::input(
                format!("the moment `{}` is {}", names[j], values[j]),
                "give its value, or leave it out",
            ));
        }
        let covariance = positive_definite("covariance", &names, covariance)?;
        Ok(Self {
            names,
            values,
            covariance,
            weights: None,
        })
    }

    pub fn weighted(self, weights: &Matrix) -> Result<Self> {
        Ok(Self {
            weights: Some(positive_definite("weight matrix", &self.names, weights)?),
            ..self
        })
    }
}

/// `given` as a symmetric matrix, or the reason that it cannot be the `what` of these moments.
fn positive_definite(what: &str, names: &[String], given: &Matrix) -> Result<DMatrix<f64>> {
    let p = names.len();
    if (given.len(), given.width()) != (p, p) {
        let cause = format!(
            "the {what} has {} rows and {} columns, for {p} moments",
            given.len(),
            given.width()
        );
        return Err(Error::input(
            cause,
            "give a row and a column for each moment",
        ));
    }
    let matrix = crate::numeric::dense(given);
    let mut cells = (0..p).flat_map(|i| (0..p).map(move |j| (i, j)));
    let entry =
        |i: usize, j: usize| format!("{} for `{}` and `{}`", matrix[(i, j)], names[i], names[j]);
    if let Some((i, j)) = cells.clone().find(|&at| !matrix[at].is_finite()) {
        return Err(Error::input(
            format!("the {what} has {}", entry(i, j)),
            "give a number in every cell, on both sides of the diagonal",
        ));
    }
    if let Some(j) = (0..p).find(|&j| matrix[(j, j)] <= 0.0) {
        let cause = format!(
            "the {what} is not positive definite: its diagonal has {} for `{}`",
            matrix[(j, j)],
            names[j]
        );
        return Err(Error::input(
            cause,
            "make that positive, or leave the moment out",
        ));
    }
    let scale = |i: usize, j: usize| matrix[(i, i)].sqrt() * matrix[(j, j)].sqrt();
    if let Some((i, j)) =
        cells.find(|&(i, j)| (matrix[(i, j)] - matrix[(j, i)]).abs() > ASYMMETRY * scale(i, j))
    {
        let cause = format!(
            "the {what} is not symmetric: it has {}, but {}",
            entry(i, j),
            entry(j, i)
        );
        return Err(Error::input(
            cause,
            "give the whole matrix, with its rows and columns in one order",
        ));
    }
    let matrix = (&matrix + matrix.transpose()) / 2.0;
    let independent = independent_columns(&matrix, 1e-9);
    match (0..p).find(|j| !independent.contains(j)) {
        Some(j) => Err(Error::input(
            format!(
                "the {what} is not positive definite: `{}` has no variance left once {} are known",
                names[j],
                words::list(&names[..j])
            ),
            "leave out a moment that the others imply, or give the entries with more digits",
        )),
        None => Ok(matrix),
    }
}

/// `solve`, started from a first estimate at which the simulator's noise is measured.
pub(super) fn estimate(
    plain: &Problem,
    targets: &Targets,
    solve: fn(&Problem) -> Result<Posterior>,
) -> Result<Posterior> {
    let start = (plain.start.clone()).map_or_else(|| nearest_draws(plain, targets), Ok)?;
    let rough = with_noise(plain, targets, start)?;
    // A chain needs no Jacobian, and `smd` will fail again with its own error.
    let Some((first, findings)) = failure::unless_failed(smd::fit(&rough))? else {
        return solve(&rough);
    };
    let peak = first.point.iter().map(|point| &point.theta[..]);
    let cloud = stack(peak.chain(first.draws.rows().take(CLOUD)));
    let mut options = plain.options.clone();
    options.smd.starts = 1;
    let problem = Problem {
        options: &options,
        ..with_noise(plain, targets, cloud)?
    };
    let mut posterior = solve(&problem)?;
    // The fit and the slopes at the criterion's peak serve its posterior too, and only the first search was wide.
    findings.add_to(&mut posterior);
    Ok(posterior)
}

/// Draws from the prior, with the one whose moments are nearest the targets first.
fn nearest_draws(problem: &Problem, targets: &Targets) -> Result<Matrix> {
    let count = DRAWS_PER_PARAMETER * problem.prior().dimension();
    let (thetas, moments) = problem.simulate_prior(count)?;
    let errors = Whitener::new(&DMatrix::from_diagonal(&targets.covariance.diagonal()));
    let errors = errors.ok_or_else(|| problem.simulator.hopeless())?;
    let distances = errors.distances(&moments, &problem.observed);
    Ok(thetas.select_rows(ascending(&distances, count / 8)))
}

/// The problem with the data's noise, and the simulator's as it is at the first point of `cloud`.
fn with_noise<'a>(problem: &Problem<'a>, targets: &Targets, cloud: Matrix) -> Result<Problem<'a>> {
    let all: Vec<usize> = (0..targets.values.len()).collect();
    let seeds = shock_seeds(problem.seed.child(Purpose::Check, 0), 0..PILOT);
    let populations = problem.repeat(cloud.row(0), &seeds)?;
    let law = Law::of(&populations, &all, false).ok_or_else(|| problem.simulator.hopeless())?;
    let ratios = (law.covariance.diagonal()).component_div(&targets.covariance.diagonal());
    let enough = ((ratios.max() / NOISE_SHARE).ceil() as usize).clamp(1, MOST_SAMPLES);
    let samples = problem.options.msm.samples.unwrap_or(enough);
    let noise = Noise {
        covariance: &targets.covariance + law.covariance / samples as f64,
        samples,
        inverse_weight: (targets.weights.clone()).and_then(|own| Some(own.cholesky()?.inverse())),
    };
    Ok(Problem {
        noise: Some(noise.into()),
        start: Some(cloud),
        ..problem.clone()
    })
}
