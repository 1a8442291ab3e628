use statrs::distribution::{Beta, ContinuousCDF, Gamma, Normal};

use super::*;
use crate::{Family, Marginal, Prior};

struct Plain<F>(F);

impl<F: Fn(&[f64]) -> f64 + Sync> Target for Plain<F> {
    /// The rough form is wrong on purpose: it must not reach the draws.
    fn evaluate(&self, theta: &[f64], effort: Effort) -> Result<Evaluation> {
        let power = if effort == Effort::Rough { 0.8 } else { 1.0 };
        Ok(Evaluation::new(power * self.0(theta), 0.0))
    }
}

fn sample(
    prior: &Prior,
    options: &SamplerOptions,
    seed: u64,
    log_likelihood: impl Fn(&[f64]) -> f64 + Sync,
) -> Posterior {
    let mut rng = Seed::new(1).rng();
    let cloud = Matrix::from_rows(
        prior.dimension(),
        (0..200).map(|_| prior.draw(&mut rng).unwrap()),
    );
    Sampler::new(
        &Plain(log_likelihood),
        &Coordinates::new(prior),
        options,
        Seed::new(seed),
        &Monitor::default(),
    )
    .run(&cloud)
    .unwrap()
    .posterior
}

/// The draws' true probability levels must be uniform, within four Monte Carlo sds at each of five quantiles.
fn assert_uniform(posterior: &Posterior, level: impl Fn(&[f64]) -> f64) {
    let summary = posterior.summarise("level", &level);
    let ess = summary.ess.unwrap().min(summary.ess_tail.unwrap());
    assert!(ess > 2_000.0);
    for p in [0.025, 0.25, 0.5, 0.75, 0.975] {
        let share = posterior
            .draws
            .rows()
            .filter(|theta| level(theta) < p)
            .count() as f64
            / posterior.draws.len() as f64;
        assert!(
            (share - p).abs() < 4.0 * (p * (1.0 - p) / ess).sqrt(),
            "{share} of the draws lie below quantile {p}"
        );
    }
}

const LONG: SamplerOptions = SamplerOptions {
    ess: 8_000.0,
    chains: 4,
    budget: Some(1_000_000),
};

#[test]
fn recovers_skewed_conjugate_posteriors_under_non_flat_priors() {
    let free = |family| Marginal::new(family, f64::NEG_INFINITY, f64::INFINITY).unwrap();
    let prior = Prior::new([
        (
            "rate",
            free(Family::Gamma {
                shape: 2.0,
                scale: 0.5,
            }),
        ),
        ("share", free(Family::Beta { a: 0.7, b: 4.0 })),
        ("mean", free(Family::Normal { mean: 1.0, sd: 2.0 })),
    ])
    .unwrap();
    // One Poisson event in three periods, one success in nine trials, and one N(mean, 1) draw equal to 6.
    let posterior = sample(&prior, &LONG, 2, |t| {
        t[0].ln() - 3.0 * t[0] + t[1].ln() + 8.0 * (1.0 - t[1]).ln() - 0.5 * (t[2] - 6.0).powi(2)
    });
    assert!(posterior.warnings.is_empty());
    assert_uniform(&posterior, |t| Gamma::new(3.0, 5.0).unwrap().cdf(t[0]));
    assert_uniform(&posterior, |t| Beta::new(1.7, 12.0).unwrap().cdf(t[1]));
    assert_uniform(&posterior, |t| {
        Normal::new(5.0, 0.8f64.sqrt()).unwrap().cdf(t[2])
    });
}

#[test]
fn finds_a_narrow_curved_posterior_in_a_wide_prior() {
    let prior = Prior::uniform(&[("x", -100.0, 100.0), ("y", -100.0, 100.0)]).unwrap();
    let standard = |t: &[f64]| [t[0] - 30.0, (t[1] - 0.5 * (t[0] - 30.0).powi(2)) / 0.3];
    let posterior = sample(&prior, &LONG, 2, |t| {
        -0.5 * standard(t).iter().map(|z| z * z).sum::<f64>()
    });
    for j in 0..2 {
        assert_uniform(&posterior, |t| Normal::standard().cdf(standard(t)[j]));
    }
}

#[test]
fn the_reported_ess_gives_the_scatter_between_runs() {
    let prior = Prior::uniform(&[("x", -100.0, 100.0), ("y", -100.0, 100.0)]).unwrap();
    // A funnel, which no mixture fits well: x is standard normal, and y has a log sd of x/2.
    let funnel = |t: &[f64]| -0.5 * (t[0].powi(2) + t[0] + t[1].powi(2) * (-t[0]).exp());
    let squared_error = |seed: u64| {
        let posterior = sample(&prior, &SamplerOptions::default(), seed, funnel);
        let summary = posterior.summarise("x", |t| t[0]);
        summary.mean.powi(2) * summary.ess.unwrap()
    };
    let runs = 300;
    let mean = (0..runs).into_par_iter().map(squared_error).sum::<f64>() / runs as f64;
    // Each term is χ²₁ if the ESS is right.
    assert!(
        (mean - 1.0).abs() < 4.0 * (2.0 / runs as f64).sqrt(),
        "{mean}"
    );
}

#[test]
fn both_moves_keep_the_target_in_short_rounds_of_poor_offers() {
    let proposal = Proposal::around(&vec![1.0, 3.0].into(), &[1.0; 2], 1.5).unwrap();
    let point = |u: Vec<f64>| {
        let log_target = -0.5 * u[0] * u[0];
        Point {
            u,
            log_criterion: log_target,
            log_target,
            log_volume: 0.0,
        }
    };
    for walks in [false, true] {
        let mut chain = Chain::new(point(vec![0.0]), Seed::new(1).rng());
        let mut rng = Seed::new(2).rng();
        for _ in 0..100_000 {
            let offers = [(); 3].map(|()| point(proposal.draw(&mut rng)));
            if walks {
                chain.walk(&offers, &proposal, |u| Ok(point(u))).unwrap();
            } else {
                chain.share_out(&offers, &proposal);
            }
        }
        let draws = Matrix::from_rows(1, chain.draws.iter().map(|point| &point.u));
        assert_uniform(&Posterior::from_chains(draws, 4), |t| {
            Normal::standard().cdf(t[0])
        });
    }
}

#[test]
fn warns_when_the_budget_runs_out() {
    let prior = Prior::uniform(&[("x", -5.0, 5.0)]).unwrap();
    let posterior = sample(
        &prior,
        &SamplerOptions {
            budget: Some(300),
            ..SamplerOptions::default()
        },
        2,
        |t| -t[0] * t[0],
    );
    assert_eq!(posterior.warnings[0].code, "budget-exhausted");
}
