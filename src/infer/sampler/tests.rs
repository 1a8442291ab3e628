use statrs::distribution::{Beta, ContinuousCDF, Gamma, Normal};

use super::*;
use crate::{Family, Marginal, Prior};

struct Plain<F>(F);

impl<F: Fn(&[f64]) -> f64 + Sync> Target for Plain<F> {
    /// The rough form is wrong on purpose: it must not reach the draws.
    fn evaluate(&self, theta: &[f64], effort: Effort) -> Result<Evaluation> {
        Ok(Evaluation {
            log_criterion: self.0(theta) * if effort == Effort::Rough { 0.8 } else { 1.0 },
            log_volume: 0.0,
        })
    }

    fn has_rough_form(&self) -> bool {
        true
    }
}

fn sample(
    prior: &Prior,
    options: &SamplerOptions,
    log_likelihood: impl Fn(&[f64]) -> f64 + Sync,
) -> Posterior {
    let mut rng = Seed::new(1).rng();
    let cloud = Matrix::from_rows(prior.dimension(), (0..200).map(|_| prior.draw(&mut rng).unwrap()));
    Sampler::new(&Plain(log_likelihood), &Coordinates::new(prior), options, Seed::new(2), &Monitor::default())
        .run(&cloud)
        .unwrap()
        .0
}

/// The draws' true probability levels must be uniform, within four Monte Carlo sds at each of five quantiles.
fn assert_uniform(posterior: &Posterior, level: impl Fn(&[f64]) -> f64) {
    let summary = posterior.summarise("level", (0.0, 1.0), &level);
    let ess = summary.ess.unwrap().min(summary.ess_tail.unwrap());
    assert!(ess > 2_000.0);
    for p in [0.025, 0.25, 0.5, 0.75, 0.975] {
        let share = posterior.draws.rows().filter(|theta| level(theta) < p).count() as f64
            / posterior.draws.len() as f64;
        assert!(
            (share - p).abs() < 4.0 * (p * (1.0 - p) / ess).sqrt(),
            "{share} of the draws lie below quantile {p}"
        );
    }
}

const LONG: SamplerOptions = SamplerOptions { ess: 8_000.0, chains: 4, budget: Some(1_000_000) };

#[test]
fn recovers_skewed_conjugate_posteriors_under_non_flat_priors() {
    let free = |family| Marginal::new(family, f64::NEG_INFINITY, f64::INFINITY).unwrap();
    let prior = Prior::new([
        ("rate", free(Family::Gamma { shape: 2.0, scale: 0.5 })),
        ("share", free(Family::Beta { a: 0.7, b: 4.0 })),
        ("mean", free(Family::Normal { mean: 1.0, sd: 2.0 })),
    ])
    .unwrap();
    // One Poisson event in three periods, one success in nine trials, and one N(mean, 1) draw equal to 6.
    let posterior = sample(&prior, &LONG, |t| {
        t[0].ln() - 3.0 * t[0] + t[1].ln() + 8.0 * (1.0 - t[1]).ln() - 0.5 * (t[2] - 6.0).powi(2)
    });
    assert!(posterior.warnings.is_empty());
    assert_uniform(&posterior, |t| Gamma::new(3.0, 5.0).unwrap().cdf(t[0]));
    assert_uniform(&posterior, |t| Beta::new(1.7, 12.0).unwrap().cdf(t[1]));
    assert_uniform(&posterior, |t| Normal::new(5.0, 0.8f64.sqrt()).unwrap().cdf(t[2]));
}

#[test]
fn finds_a_narrow_curved_posterior_in_a_wide_prior() {
    let prior = Prior::uniform(&[("x", -100.0, 100.0), ("y", -100.0, 100.0)]).unwrap();
    let standard = |t: &[f64]| [t[0] - 30.0, (t[1] - 0.5 * (t[0] - 30.0).powi(2)) / 0.3];
    let posterior = sample(&prior, &LONG, |t| -0.5 * standard(t).iter().map(|z| z * z).sum::<f64>());
    for j in 0..2 {
        assert_uniform(&posterior, |t| Normal::standard().cdf(standard(t)[j]));
    }
}

#[test]
fn warns_when_the_budget_runs_out() {
    let prior = Prior::uniform(&[("x", -5.0, 5.0)]).unwrap();
    let posterior =
        sample(&prior, &SamplerOptions { budget: Some(300), ..SamplerOptions::default() }, |t| -t[0] * t[0]);
    assert_eq!(posterior.warnings[0].code, "budget-exhausted");
}
