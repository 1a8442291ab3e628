//! The slow-simulator mode: learns the mean, covariance and shapes of Z as functions of θ, and samples on those.

mod process;

use nalgebra::DMatrix;
use statrs::distribution::{ChiSquared, ContinuousCDF};

use super::coordinates::Coordinates;
use super::criterion::{Criterion, Weighting};
use super::law::{Kept, Law, MomentLaw, successes};
use super::sampler::{Effort, Proposal};
use super::{Posterior, Problem};
use crate::numeric::{Gaussian, Shape, Whitener, is_finite, mean, resample};
use crate::{Error, Matrix, Result};
use process::{Bounded, Noise, Process};

/// Each round's share of the sites. Later rounds follow the posterior learnt so far.
const ROUNDS: [f64; 3] = [0.25, 0.3, 0.45];
const MAX_SITES: usize = 400;
/// Posterior draws at which the surrogate is verified, and the share of the budget that takes.
const TESTS: usize = 12;
const TEST_SHARE: f64 = 0.08;
/// The covariance has p(p + 1)/2 entries to learn.
const MAX_MOMENTS: usize = 16;

/// The least chance of success that a smoothed share is trusted to show.
const LEAST_SUCCESS: f64 = 1e-4;

/// Simulations at one θ.
struct Trial {
    u: Vec<f64>,
    success: f64,
    law: Option<Law>,
}

/// A trial in which enough simulations worked.
struct Site {
    u: Vec<f64>,
    law: Law,
    /// For each moment, its log sd and then its Cholesky row over that row's diagonal. Any such numbers give a
    /// positive definite matrix back.
    entries: Vec<f64>,
}

impl Site {
    fn new(trial: &Trial) -> Option<Self> {
        let u = trial.u.clone();
        let law = trial.law.clone()?;
        let lower = law.covariance.clone().cholesky()?.unpack();
        let row = |i: usize| {
            [0.5 * law.covariance[(i, i)].ln()]
                .into_iter()
                .chain((0..i).map(|j| (lower[(i, j)] / lower[(i, i)]).asinh()))
                .collect::<Vec<_>>()
        };
        let entries: Vec<f64> = (0..lower.nrows()).flat_map(row).collect();
        is_finite(&entries).then_some(Self { u, law, entries })
    }
}

struct Surrogate<'a> {
    coordinates: &'a Coordinates,
    spread: (Vec<f64>, Whitener),
    entries: Vec<Bounded>,
    /// Smoothing logs underestimates variances; this is the mean whitened covariance, which puts that right.
    calibration: DMatrix<f64>,
    means: Vec<Process>,
    /// Each moment's skewness and kurtosis.
    shapes: Vec<[Bounded; 2]>,
    /// The chance that a simulation works, if any have failed.
    success: Option<Bounded>,
}

impl<'a> Surrogate<'a> {
    fn fit(trials: &[Trial], samples: usize, coordinates: &'a Coordinates) -> Option<Self> {
        let sites: Vec<Site> = trials.iter().filter_map(Site::new).collect();
        let d = sites.first()?.u.len();
        let p = sites[0].law.mean.len();
        let whole = Gaussian::of(&Matrix::from_rows(d, sites.iter().map(|site| &site.u)));
        let spread = (whole.mean, Whitener::regularised(&whole.covariance)?);
        let x = Matrix::from_rows(
            d,
            sites.iter().map(|site| spread.1.whiten(&site.u, &spread.0)),
        );
        let learn = |value: &dyn Fn(&Site) -> f64| {
            Bounded::fit(&x, &sites.iter().map(value).collect::<Vec<_>>())
        };
        let entries = (0..sites[0].entries.len())
            .map(|j| learn(&|site| site.entries[j]))
            .collect::<Option<_>>()?;
        let shape = |j: usize| {
            Some([
                learn(&|site| site.law.shapes[j].skewness)?,
                learn(&|site| site.law.shapes[j].kurtosis)?,
            ])
        };
        let shapes = (0..sites[0].law.shapes.len())
            .map(shape)
            .collect::<Option<_>>()?;
        let mut success = None;
        if trials.iter().any(|trial| trial.success < 1.0) {
            let tried = trials
                .iter()
                .map(|trial| spread.1.whiten(&trial.u, &spread.0));
            let shares: Vec<f64> = trials.iter().map(|trial| trial.success).collect();
            success = Some(Bounded::fit(&Matrix::from_rows(d, tried), &shares)?);
        }
        let mut surrogate = Self {
            coordinates,
            success,
            spread,
            entries,
            calibration: DMatrix::zeros(p, p),
            means: Vec::new(),
            shapes,
        };
        let factors: Vec<DMatrix<f64>> = x.rows().map(|x| surrogate.factor(x)).collect();
        for (site, factor) in sites.iter().zip(&factors) {
            let half = factor.solve_lower_triangular(&site.law.covariance)?;
            surrogate.calibration +=
                factor.solve_lower_triangular(&half.transpose())? / sites.len() as f64;
        }
        // Weights come from the smoothed variances: a site's own is correlated with its mean when Z is skewed.
        for j in 0..p {
            let noise: Vec<f64> = factors
                .iter()
                .zip(&sites)
                .map(|(factor, site)| {
                    factor.row(j).norm_squared() / (samples as f64 * site.law.success)
                })
                .collect();
            let values: Vec<f64> = sites.iter().map(|site| site.law.mean[j]).collect();
            surrogate
                .means
                .push(Process::fit(&x, &values, &Noise::Known(&noise))?);
        }
        Some(surrogate)
    }

    /// The Cholesky factor of the covariance, before calibration.
    fn factor(&self, x: &[f64]) -> DMatrix<f64> {
        let p = self.calibration.nrows();
        let entries: Vec<f64> = self.entries.iter().map(|entry| entry.predict(x)).collect();
        let mut factor = DMatrix::identity(p, p);
        for i in 0..p {
            let row = &entries[i * (i + 1) / 2..];
            (0..i).for_each(|j| factor[(i, j)] = row[j + 1].sinh());
            let scale = row[0].exp() / factor.row(i).norm();
            factor.row_mut(i).scale_mut(scale);
        }
        factor
    }

    fn law(&self, theta: &[f64]) -> Law {
        let x = self
            .spread
            .1
            .whiten(&self.coordinates.unbounded(theta), &self.spread.0);
        let factor = self.factor(&x);
        let shape = |[skewness, kurtosis]: &[Bounded; 2]| Shape {
            skewness: skewness.predict(&x),
            kurtosis: kurtosis.predict(&x),
        };
        Law {
            mean: self
                .means
                .iter()
                .map(|process| process.predict(&x))
                .collect(),
            covariance: &factor * &self.calibration * factor.transpose(),
            shapes: self.shapes.iter().map(shape).collect(),
            success: self
                .success
                .as_ref()
                .map_or(1.0, |share| share.predict(&x).max(LEAST_SUCCESS)),
        }
    }
}

impl MomentLaw for Surrogate<'_> {
    fn at(&self, theta: &[f64], _: Effort) -> Result<Option<Law>> {
        Ok(Some(self.law(theta)))
    }
}

/// `samples` fresh simulations at each θ, summarised.
fn simulate(
    problem: &Problem,
    kept: &Kept,
    thetas: &Matrix,
    samples: usize,
    stage: usize,
) -> Result<Vec<Trial>> {
    let repeated = thetas.select_rows((0..thetas.len() * samples).map(|i| i / samples));
    let moments = problem.simulate(&repeated, &problem.stage_seeds(stage, repeated.len()))?;
    let trials = thetas.rows().enumerate().map(|(i, theta)| {
        let own = moments.select_rows(i * samples..(i + 1) * samples);
        Trial {
            u: problem.coordinates.unbounded(theta),
            success: successes(&own) as f64 / samples as f64,
            law: Law::of(&own, &kept.indices, problem.fits_shapes),
        }
    });
    Ok(trials.collect())
}

/// Spends what is left of `budget`, counting what finding a start has already spent.
pub(super) fn estimate(
    problem: &Problem,
    kept: &Kept,
    weighting: &Weighting,
    cloud: &Matrix,
    budget: usize,
) -> Result<Posterior> {
    let p = kept.indices.len();
    let coordinates = &problem.coordinates;
    if p > MAX_MOMENTS {
        let cause = format!("the slow-simulator mode takes at most {MAX_MOMENTS} moments, not {p}");
        return Err(Error::pairing(cause, "use neural or selected moments"));
    }
    let left = budget.saturating_sub(problem.spent());
    let for_tests = (TEST_SHARE * left as f64) as usize;
    let for_sites = ((1.0 - TEST_SHARE) * left as f64) as usize;
    let samples = (for_sites / MAX_SITES).max(4 * p + 12);
    let too_few = || {
        Error::failed(
            format!("{left} simulations are too few to learn the law of {p} moments"),
            "raise the slow-simulator budget",
        )
    };
    if for_sites / samples < 12 * cloud.width() || for_tests / TESTS <= p {
        return Err(too_few());
    }

    let mut proposal = Proposal::around(
        &coordinates.unbounded_rows(cloud),
        &vec![1.0; cloud.len()],
        1.3,
    )?;
    let mut rng = problem.sampler_seed().rng();
    let mut trials = Vec::new();
    let mut surrogate = None;
    for (round, share) in ROUNDS.iter().enumerate() {
        if let Some(surrogate) = &surrogate {
            proposal = Criterion::new(problem, surrogate, kept, weighting)
                .sampler()
                .warm_up(cloud)?
                .proposal;
        }
        let count = (share * (for_sites / samples) as f64) as usize;
        let inside = (0..100 * count)
            .filter_map(|_| coordinates.locate(&proposal.draw(&mut rng)))
            .take(count);
        let thetas = Matrix::from_rows(cloud.width(), inside.map(|(theta, _)| theta));
        trials.extend(simulate(problem, kept, &thetas, samples, 4 + round)?);
        surrogate = Some(Surrogate::fit(&trials, samples, coordinates).ok_or_else(too_few)?);
        problem
            .simulator
            .monitor
            .progress("learning the moments", round + 1, ROUNDS.len());
    }
    let surrogate = surrogate.ok_or_else(too_few)?;
    let mut posterior = Criterion::new(problem, &surrogate, kept, weighting).sample(cloud)?;
    posterior.approximate = true;
    verify(problem, kept, &surrogate, for_tests / TESTS, &mut posterior)?;
    Ok(posterior)
}

/// Compares the surrogate with fresh simulations at posterior draws, and warns of a gap that is both real and large.
fn verify(
    problem: &Problem,
    kept: &Kept,
    surrogate: &Surrogate,
    samples: usize,
    posterior: &mut Posterior,
) -> Result<()> {
    let thetas = posterior.draws.select_rows(resample(
        &posterior.weights,
        TESTS,
        &mut problem.sampler_seed().rng(),
    ));
    let compare = |(theta, fresh): (&[f64], Trial)| {
        let learnt = surrogate.law(theta);
        let fresh = fresh.law?;
        let ratio = learnt
            .covariance
            .clone()
            .cholesky()?
            .solve(&fresh.covariance)
            .trace();
        Some((
            Whitener::new(&learnt.covariance)?.distance(&fresh.mean, &learnt.mean),
            ratio,
        ))
    };
    let fresh = simulate(problem, kept, &thetas, samples, 4 + ROUNDS.len())?;
    let (distances, ratios): (Vec<f64>, Vec<f64>) =
        thetas.rows().zip(fresh).filter_map(compare).unzip();
    let p = kept.indices.len() as f64;
    let tested = distances.len() as f64;
    let mean_error = (mean(&distances) / p - 1.0 / samples as f64)
        .max(0.0)
        .sqrt();
    let variance_ratio = mean(&ratios) / p;
    let chance = ChiSquared::new(p * tested).map_or(0.0, |law| {
        law.sf(samples as f64 * distances.iter().sum::<f64>())
    });
    posterior.note("surrogate_mean_error", mean_error);
    posterior.note("surrogate_variance_ratio", variance_ratio);
    if distances.len() < TESTS
        || (chance < 0.01 && mean_error > 0.25)
        || !(0.65..1.55).contains(&variance_ratio)
    {
        let message = format!(
            "The learnt moments fail their test on fresh simulations, which worked at {tested} of {TESTS} draws: means are off by {mean_error:.2} sd, and variances by a factor of {variance_ratio:.2}. Raise the budget, or use the full method."
        );
        posterior.warn("surrogate-mismatch", message);
    }
    Ok(())
}
