//! Simulation-based calibration (Talts et al. 2018): with θ from the prior, its rank in the posterior is uniform.

use neural_moments::rand::RngExt;
use neural_moments::{Config, Estimate, Job, Matrix, Model, Monitor, Result, Seed};
use serde_json::Value;
use statrs::distribution::{ChiSquared, ContinuousCDF};

use crate::model::Case;
use crate::{Arguments, Outcome};

/// A sample with a larger simulated value has exploded, and its shocks are lost to rounding. A choice that looks at the
/// data alone leaves every posterior as it was, and so the ranks uniform.
const EXPLODED: f64 = 1e4;
const BINS: usize = 10;
/// Samples that are simulated together.
const BATCH: usize = 256;

/// The least p-value of any parameter's ranks and the estimates that failed, as two cells of a table.
pub fn cells(model: &Case, config: &Config, arguments: &Arguments) -> Outcome<String> {
    if arguments.ranks == 0 {
        return Ok("|".into());
    }
    let (p_values, failed) = if arguments.is_vague {
        without_explosions(model, config, arguments)?
    } else {
        by_coverage(model, config, arguments)?
    };
    eprintln!("rank p-values {p_values:.3?}");
    let least = p_values.into_iter().fold(f64::NAN, f64::min);
    Ok(format!("{least:.3} | {failed}"))
}

fn by_coverage(model: &Case, config: &Config, arguments: &Arguments) -> Outcome<(Vec<f64>, usize)> {
    let config = (config.clone())
        .set("seed", arguments.seed)?
        .set("coverage.reps", arguments.ranks)?
        .set("coverage.from_prior", true)?;
    let study = Job::new(model.clone(), &config, &Monitor::default())?.coverage(None)?;
    let study = serde_json::to_value(study)?;
    eprintln!(
        "warnings {}; failures {}",
        study["warning_counts"], study["failures"]
    );
    let parameters = study["parameters"].as_array().into_iter().flatten();
    let p_values = parameters
        .map(|own| &own["rank_p_value"])
        .filter_map(Value::as_f64);
    Ok((
        p_values.collect(),
        serde_json::from_value(study["failed"].clone())?,
    ))
}

/// Most θ from a vague prior explode, and `coverage` would estimate those too.
fn without_explosions(
    model: &Case,
    config: &Config,
    arguments: &Arguments,
) -> Outcome<(Vec<f64>, usize)> {
    let config = config.clone().set("check_fit", false)?;
    let job = Job::new(model.clone(), &config, &Monitor::default())?;
    let mut counts = vec![[0; BINS]; model.description().prior.dimension()];
    let mut failed = 0;
    let mut rng = Seed::new(arguments.seed).rng();
    for _ in 0..arguments.ranks {
        let (truth, data) = tame_sample(model, Seed::new(rng.random()))?;
        let start = std::time::Instant::now();
        match job.estimate(&data.into()) {
            Ok(estimate) => {
                let ranks = Vec::from_iter((0..truth.len()).map(|j| rank(&estimate, j, truth[j])));
                for (counts, rank) in counts.iter_mut().zip(&ranks) {
                    counts[((rank * BINS as f64) as usize).min(BINS - 1)] += 1;
                }
                let codes = Vec::from_iter(estimate.warnings.iter().map(|warning| &warning.code));
                let seconds = start.elapsed().as_secs_f64();
                eprintln!("{truth:.3?} has ranks {ranks:.3?} in {seconds:.1} s; {codes:?}");
            }
            Err(error) => {
                failed += 1;
                eprintln!("{truth:.3?} failed: {error}");
            }
        }
    }
    let law = ChiSquared::new((BINS - 1) as f64)?;
    let expected = (arguments.ranks - failed) as f64 / BINS as f64;
    let term = |count: &i32| (f64::from(*count) - expected).powi(2) / expected;
    let p_values = counts.iter().map(|own| law.sf(own.iter().map(term).sum()));
    Ok((p_values.collect(), failed))
}

/// The first θ from the prior whose sample does not explode, with that sample.
fn tame_sample(model: &Case, seed: Seed) -> Result<(Vec<f64>, Matrix)> {
    let description = model.description();
    let is_simulated = |&j: &usize| !description.covariates.contains(&description.columns[j]);
    let simulated = Vec::from_iter((0..description.columns.len()).filter(is_simulated));
    let is_tame = |sample: &Matrix| {
        let outcomes = sample.select_columns(&simulated);
        outcomes.values().iter().all(|x| x.abs() < EXPLODED)
    };
    let mut rng = seed.rng();
    loop {
        let mut thetas = Matrix::zeros(0, description.prior.dimension());
        for _ in 0..BATCH {
            thetas.push(&description.prior.draw(&mut rng)?);
        }
        let seeds = Vec::from_iter((0..BATCH).map(|_| Seed::new(rng.random())));
        let samples = model.observe_each(&thetas, &seeds)?;
        if let Some((truth, sample)) = thetas.rows().zip(samples).find(|(_, own)| is_tame(own)) {
            return Ok((truth.to_vec(), sample));
        }
    }
}

fn rank(estimate: &Estimate, j: usize, truth: f64) -> f64 {
    let draws = estimate.draws().rows().zip(estimate.weights());
    draws
        .filter(|(draw, _)| draw[j] < truth)
        .map(|(_, weight)| weight)
        .sum()
}
