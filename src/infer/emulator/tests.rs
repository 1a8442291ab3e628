use std::sync::atomic::{AtomicUsize, Ordering};

use rand::RngExt;
use rayon::prelude::*;

use super::*;
use crate::infer::Posterior;
use crate::infer::sampler::{Effort, Evaluation, Target};
use crate::{Monitor, Prior, Seed};

/// A criterion of residuals alone, which are `None` where it is undefined.
struct Distance<F> {
    residuals: F,
    calls: AtomicUsize,
}

impl<F: Fn(&[f64]) -> Option<Vec<f64>> + Sync> Target for Distance<F> {
    fn evaluate(&self, theta: &[f64], _: Effort) -> Result<Evaluation> {
        self.calls.fetch_add(1, Ordering::Relaxed);
        let evaluation = (self.residuals)(theta).map(|residuals| Evaluation {
            log_criterion: -0.5 * residuals.iter().map(|r| r * r).sum::<f64>(),
            log_volume: 0.0,
            residuals,
        });
        Ok(evaluation.unwrap_or(Evaluation::IMPOSSIBLE))
    }

    fn seems_defined(&self, theta: &[f64]) -> Result<bool> {
        Ok((self.residuals)(theta).is_some())
    }
}

fn distance<F: Fn(&[f64]) -> Option<Vec<f64>>>(residuals: F) -> Distance<F> {
    Distance {
        residuals,
        calls: 0.into(),
    }
}

fn coordinates() -> Coordinates {
    Coordinates::new(&Prior::uniform(&[("x", -100.0, 100.0), ("y", -100.0, 100.0)]).unwrap())
}

/// A start that is too wide and off the posterior's centre.
fn cloud(rng: &mut Rng) -> Matrix {
    Matrix::new((0..256).map(|_| rng.random_range(-2.0..4.0)).collect(), 2)
}

/// The posterior, and how often the criterion was evaluated.
fn estimate(
    seed: u64,
    residuals: impl Fn(&[f64]) -> Option<Vec<f64>> + Sync,
) -> (Posterior, usize) {
    let cloud = cloud(&mut Seed::new(seed).rng());
    let target = distance(residuals);
    let coordinates = coordinates();
    let options = SamplerOptions::default();
    let monitor = Monitor::default();
    let direct = Sampler::new(&target, &coordinates, &options, Seed::new(seed), &monitor);
    let posterior = sample(&direct, &cloud).unwrap().posterior;
    (posterior, target.calls.into_inner())
}

fn estimates(
    seeds: u64,
    residuals: impl Fn(&[f64]) -> Option<Vec<f64>> + Sync,
) -> Vec<(Posterior, usize)> {
    (0..seeds)
        .into_par_iter()
        .map(|seed| estimate(seed, &residuals))
        .collect()
}

/// Its Jacobian is constant, so both are standard normal under the posterior.
fn banana(theta: &[f64]) -> Vec<f64> {
    vec![theta[0], (theta[1] - 0.4 * theta[0].powi(2)) / 0.7]
}

fn emulator_ess(posterior: &Posterior) -> Option<f64> {
    posterior.details.get("emulator_ess")?.as_f64()
}

fn assert_most_are_emulated(runs: &[(Posterior, usize)]) {
    let emulated = runs
        .iter()
        .filter(|(posterior, _)| emulator_ess(posterior).is_some());
    assert!(emulated.count() > runs.len() / 2);
}

/// The squared error of a standard normal's mean, over the variance that the two reported ESS imply, averages one.
fn assert_ess_is_honest(runs: &[(Posterior, usize)]) {
    let functions: [fn(&[f64]) -> f64; 3] = [
        |theta| banana(theta)[0],
        |theta| banana(theta)[1],
        |theta| (banana(theta)[0].powi(2) - 1.0) / 2f64.sqrt(),
    ];
    for function in functions {
        let scores = runs.iter().map(|(posterior, _)| {
            let summary = posterior.summarise("", function);
            let chains = summary.ess.unwrap().min(summary.ess_tail.unwrap());
            summary.mean.powi(2) / (1.0 / chains + emulator_ess(posterior).map_or(0.0, f64::recip))
        });
        let mean = scores.sum::<f64>() / runs.len() as f64;
        assert!(
            mean < 1.0 + 4.0 * (2.0 / runs.len() as f64).sqrt(),
            "{mean}"
        );
    }
}

#[test]
fn a_curved_posterior_takes_fewer_evaluations_than_it_gives_draws() {
    let runs = estimates(100, |theta| Some(banana(theta)));
    assert_ess_is_honest(&runs);
    for (posterior, calls) in &runs {
        let ess = posterior.summarise("x", |theta| theta[0]).ess.unwrap();
        assert!(ess >= 400.0 && ess > *calls as f64, "{ess} from {calls}");
    }
}

#[test]
fn roughness_is_smoothed_and_counted_in_the_ess() {
    // Ripples far finer than the posterior, such as discrete draws give, leave its moments as they are.
    let rough = |theta: &[f64]| {
        let smooth = banana(theta);
        Some(vec![
            smooth[0] + 0.1 * (997.0 * theta[1]).sin(),
            smooth[1] + 0.1 * (991.0 * theta[0]).sin(),
        ])
    };
    let runs = estimates(100, rough);
    assert_ess_is_honest(&runs);
    assert_most_are_emulated(&runs);
}

#[test]
fn bends_that_the_interpolant_misses_still_widen_the_posterior() {
    // The smooth part alone has a variance of 7/8, and each ripple adds 1/8.
    let rough = |theta: &[f64]| {
        let ripples = [997.0 * theta[1], 991.0 * theta[0]].map(|phase| 0.5 * phase.sin());
        let sums = banana(theta).into_iter().zip(ripples).map(|(a, b)| a + b);
        Some(sums.map(|sum| sum / 0.875f64.sqrt()).collect())
    };
    let runs = estimates(16, rough);
    assert_ess_is_honest(&runs);
    assert_most_are_emulated(&runs);
}

#[test]
fn the_criterion_corrects_the_draws_of_a_wrong_emulator() {
    let corrected = |seed: u64| {
        // The emulator learns a posterior that is a fifth of an sd off, which is four Monte Carlo errors.
        let shifted = distance(|theta| Some(banana(theta).iter().map(|r| r - 0.2).collect()));
        let target = distance(|theta| Some(banana(theta)));
        let coordinates = coordinates();
        let (options, monitor) = (SamplerOptions::default(), Monitor::default());
        let direct = Sampler::new(&target, &coordinates, &options, Seed::new(seed), &monitor);
        let mut rng = Seed::new(seed).rng();
        let us = coordinates.unbounded_rows(&cloud(&mut rng));
        let so_far = Approximation::from_draws(us, &mut rng).unwrap();
        let start = so_far.widened(1.0).unwrap();
        let mut design = Design::default();
        let wrong = direct.on(&shifted, &options);
        design.extend(&wrong, 200, start.clone(), &mut rng).unwrap();
        let near = (&so_far.us, &so_far.weights[..]);
        let emulated = Emulated::fit(&design, near, &coordinates, Smoothness::USUAL).unwrap();
        let run = correction::sample(&direct, &mut design, &emulated, start, &mut rng);
        (run.unwrap().unwrap().posterior, target.calls.into_inner())
    };
    let runs: Vec<_> = (0..32).into_par_iter().map(corrected).collect();
    assert_ess_is_honest(&runs);
    for (posterior, calls) in &runs {
        // Nearly every evaluation gives a draw.
        assert!(*calls <= posterior.draws.len() * 11 / 10, "{calls}");
    }
}

#[test]
fn an_edge_cuts_the_emulated_posterior() {
    let (posterior, calls) = estimate(1, |theta| (theta[0] > -0.5).then(|| banana(theta)));
    assert!(emulator_ess(&posterior).is_some() && calls < 400, "{calls}");
    assert!(posterior.draws.rows().all(|theta| theta[0] > -0.5));
    // A standard normal cut at −0.5 has the mean φ(0.5)/Φ(0.5) and the sd 0.697. The ESS is at least 400.
    let mean = posterior.summarise("x", |theta| theta[0]).mean;
    assert!((mean - 0.509).abs() < 3.5 * 0.697 / 20.0, "{mean}");
}

#[test]
fn a_criterion_that_no_interpolant_follows_is_sampled_directly() {
    let stripes = |theta: &[f64]| {
        Some(vec![
            theta[0],
            theta[1],
            3.0 * (40.0 * theta[0] * theta[1]).sin(),
        ])
    };
    let (posterior, calls) = estimate(1, stripes);
    assert!(emulator_ess(&posterior).is_none());
    assert_eq!(posterior.details["evaluations"], calls);
}
