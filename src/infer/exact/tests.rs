use std::f64::consts::TAU;
use std::sync::Arc;

use neural_moments_models::Supplied;
use rand::RngExt;
use rand_distr::StandardNormal;

use super::*;
use crate::numeric::{mean, variance};
use crate::{Frame, Matrix, ModelFile, Monitor};

/// A function that says how long it takes, as a file's likelihood does.
struct Priced(Supplied, f64);

impl Likelihood for Priced {
    fn kind(&self) -> neural_moments_models::LikelihoodKind {
        self.0.kind()
    }

    fn logs(&self, thetas: &Matrix, effort: usize, seed: Seed) -> Result<Vec<f64>> {
        self.0.logs(thetas, effort, seed)
    }

    fn cost(&self, _: usize) -> Option<f64> {
        Some(self.1)
    }
}

fn cheap(function: impl Fn(&[f64]) -> f64 + Send + Sync + 'static) -> Priced {
    let supplied = Supplied {
        function: Box::new(move |theta, _| Ok(function(theta))),
        is_estimated: false,
    };
    Priced(supplied, 1e-6)
}

fn posterior(
    priors: &str,
    likelihood: &dyn Likelihood,
    neural: Option<&Posterior>,
) -> Result<Posterior> {
    let names = priors
        .split(';')
        .filter_map(|line| Some(line.split_once('~')?.0));
    let sum = Vec::from_iter(names).join("+");
    let text = format!("parameters {{ {priors} }}\nstep {{ y ~ normal({sum}, 1) }}\nobserve y");
    let model = ModelFile::parse("test", &text).unwrap();
    let prior = model.description().prior.clone();
    let simulator = Simulator::new(Arc::new(model), prior, Frame::new(10), Monitor::default());
    sample(
        likelihood,
        &simulator,
        neural,
        &Aims::new(&SamplerOptions::default(), None, true),
        400.0,
        Seed::new(1),
    )
}

fn log_normal(x: f64, mean: f64, sd: f64) -> f64 {
    -0.5 * ((x - mean) / sd).powi(2) - 0.5 * (TAU * sd * sd).ln()
}

#[track_caller]
fn assert_evidence(posterior: &Posterior, log: f64) {
    let found = posterior.evidence.unwrap();
    assert!(
        (found.log - log).abs() < 4.0 * found.se && found.se < 0.06,
        "{found:?} for {log}"
    );
}

/// Within four Monte Carlo errors of `ess` draws.
#[track_caller]
fn assert_mean(values: &[f64], expected: f64, ess: f64) {
    let found = mean(values);
    assert!(
        (found - expected).abs() < 4.0 * (variance(values) / ess).sqrt(),
        "{found} for {expected}"
    );
}

fn share(posterior: &Posterior, holds: impl Fn(&[f64]) -> bool) -> Vec<f64> {
    Vec::from_iter(posterior.draws.rows().map(|theta| f64::from(holds(theta))))
}

#[test]
fn every_prior_integrates_to_one() {
    for priors in [
        "a ~ uniform(-1, 3); b ~ normal(1, 2) in (0, inf); c ~ beta(2, 5) in (0.1, 0.5)",
        "a ~ student_t(3, 1, 2); b ~ cauchy(0, 2.5) in (0, inf); c ~ lognormal(0, 1) in (0, 2)",
        "a ~ exponential(3); b ~ gamma(2, 3) in (1, inf); c ~ inv_gamma(3, 2)",
        "a ~ uniform(0, 1); b ~ beta(2, 2); require a + b < 0.7",
    ] {
        assert_evidence(&posterior(priors, &cheap(|_| 0.0), None).unwrap(), 0.0);
    }
}

#[test]
fn a_sharp_likelihood_far_from_the_neural_posterior_is_reached() {
    let likelihood =
        cheap(|theta| log_normal(3.0, theta[0], 0.01) + log_normal(theta[1], theta[0], 0.001));
    let mut rng = Seed::new(0).rng();
    let wrong = (0..400).map(|_| [(); 2].map(|()| 0.01 * rng.sample::<f64, _>(StandardNormal)));
    let neural = Posterior::from_chains(Matrix::from_rows(2, wrong), 4);
    // Too slow for a second bridge from the prior.
    let likelihood = Priced(likelihood.0, 1e-3);
    let found = posterior(
        "a ~ normal(0, 1000); b ~ uniform(-500, 500)",
        &likelihood,
        Some(&neural),
    )
    .unwrap();
    assert_evidence(&found, log_normal(3.0, 0.0, 1000.0) - 1000f64.ln());
    let errors = Vec::from_iter(found.draws.rows().map(|theta| (theta[0] - 3.0) / 0.01));
    assert_mean(&errors, 0.0, 400.0);
    assert_mean(&Vec::from_iter(errors.iter().map(|x| x * x)), 1.0, 400.0);
}

#[test]
fn a_mode_that_the_neural_posterior_lacks_gets_its_weight() {
    let bump = |theta: &[f64], at: f64, sd: f64| {
        theta
            .iter()
            .map(|&x| log_normal(x, at, sd))
            .sum::<f64>()
            .exp()
    };
    let likelihood =
        cheap(move |theta| (0.7 * bump(theta, 4.0, 0.1) + 0.3 * bump(theta, -4.0, 0.2)).ln());
    let mut rng = Seed::new(0).rng();
    let one = (0..400).map(|_| [(); 2].map(|()| 4.0 + 0.1 * rng.sample::<f64, _>(StandardNormal)));
    let neural = Posterior::from_chains(Matrix::from_rows(2, one), 4);
    let found = posterior(
        "a ~ uniform(-10, 10); b ~ uniform(-10, 10)",
        &likelihood,
        Some(&neural),
    )
    .unwrap();
    assert_evidence(&found, -(400f64.ln()));
    assert_mean(&share(&found, |theta| theta[0] < 0.0), 0.3, 2_000.0);
}

#[test]
fn the_neck_of_a_funnel_gets_its_weight() {
    // With b integrated out the likelihood of a is flat below 0.2, where b must be within a of zero.
    let height = |a: f64| (-50.0 * (a - 0.6).powi(2)).exp() + 0.05 * f64::from(a < 0.2);
    let likelihood =
        cheap(move |theta| height(theta[0]).ln() + log_normal(theta[1], 0.0, theta[0]));
    let found = posterior("a ~ uniform(0, 2); b ~ uniform(-20, 20)", &likelihood, None).unwrap();
    let whole = (TAU / 100.0).sqrt() + 0.01;
    assert_evidence(&found, (whole / 80.0).ln());
    assert_mean(
        &share(&found, |theta| theta[0] < 0.1),
        0.005 / whole,
        2_000.0,
    );
}

#[test]
fn noise_in_an_unbiased_estimate_is_brought_down_and_leaves_no_bias() {
    // The noise grows with θ, so the mean of its log would lean the other way.
    let function = Box::new(|theta: &[f64], seed: Seed| {
        let sd = 1.5 + 0.3 * theta[0].tanh();
        let noise = sd * seed.rng().sample::<f64, _>(StandardNormal) - 0.5 * sd * sd;
        Ok(log_normal(1.0, theta[0], 1.0) + noise)
    });
    let likelihood = Priced(
        Supplied {
            function,
            is_estimated: true,
        },
        1e-5,
    );
    let found = posterior("a ~ normal(0, 1)", &likelihood, None).unwrap();
    assert!(found.details["particles"].as_u64().unwrap() > 1);
    assert_evidence(&found, log_normal(1.0, 0.0, 2f64.sqrt()));
    assert_mean(&found.draws.column(0), 0.5, 2_000.0);
}

#[test]
fn a_likelihood_that_is_too_slow_or_nowhere_positive_is_an_error() {
    let cause = |likelihood: Priced| {
        posterior("a ~ normal(0, 1)", &likelihood, None)
            .err()
            .unwrap()
            .to_string()
    };
    assert!(cause(Priced(cheap(|_| unreachable!()).0, 1.0)).contains("far too long"));
    assert!(cause(cheap(|_| f64::NAN)).contains("zero at nearly every θ"));
}

#[test]
fn the_shape_of_a_pareto_tail_is_found() {
    let mut rng = Seed::new(0).rng();
    for k in [-0.5, 0.3, 0.9f64] {
        let weights = (0..100_000).map(|_| (rng.random::<f64>().powf(-k) - 1.0) / k);
        // The tail is 948 weights, and the estimate's sd is (1 + k) over the root of that.
        let error = (pareto::shape(weights.collect()) - k) / (1.0 + k.max(0.0)) * 948f64.sqrt();
        assert!(error.abs() < 4.0, "{k}: {error}");
    }
}
