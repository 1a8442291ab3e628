//! Users' models that are awkward in some way, each against its exact posterior.

use neural_moments::rand::RngExt;
use neural_moments::rand_distr::{Binomial, Poisson, StandardNormal};
use neural_moments::{
    Config, Derived, Estimate, Family, Frame, Job, Marginal, Matrix, Monitor, Prior, ReadyMade,
    Result, Rng, ScalarModel, Summary,
};
use statrs::distribution::{Continuous, ContinuousCDF, Normal};

fn noise(rng: &mut Rng) -> f64 {
    rng.sample(StandardNormal)
}

/// A model whose sample is its own statistics.
fn direct(
    prior: &[(&str, f64, f64)],
    simulate: impl Fn(&[f64], &mut Rng) -> Vec<f64> + Send + Sync + 'static,
) -> ScalarModel {
    let simulate = move |theta: &[f64], _: &Frame, rng: &mut Rng| simulate(theta, rng).into();
    let prior = Prior::uniform(prior).unwrap();
    ScalarModel::new("own", prior, 1, simulate, |sample| sample.values().to_vec()).unwrap()
}

fn estimate(model: ScalarModel, data: &[f64], options: &str) -> Result<Estimate> {
    let config = Config::parse(&format!("moments = 'raw'\n{options}"))?;
    Job::new(model, &config, &Monitor::default())?.estimate(&data.to_vec().into())
}

/// The mean and sd of a density known up to a constant at `points`.
fn exact(points: impl Iterator<Item = f64> + Clone, density: impl Fn(f64) -> f64) -> (f64, f64) {
    let moment = |power: i32| {
        points
            .clone()
            .map(|x| x.powi(power) * density(x))
            .sum::<f64>()
    };
    let mean = moment(1) / moment(0);
    (mean, (moment(2) / moment(0) - mean * mean).sqrt())
}

fn grid(low: f64, high: f64) -> impl Iterator<Item = f64> + Clone {
    (0..20_000).map(move |i| low + (high - low) * (f64::from(i) + 0.5) / 20_000.0)
}

/// `samples` is the number of simulations behind each value of the criterion.
#[track_caller]
fn assert_matches(found: &Summary, (mean, sd): (f64, f64), samples: f64) {
    let noise = 4.0 * (1.0 / found.ess.unwrap() + 1.0 / samples).sqrt();
    let is_near = (found.mean - mean).abs() < noise * sd && (found.sd / sd - 1.0).abs() < noise;
    assert!(
        is_near && noise < 0.3,
        "{found:?} for {mean} and {sd}, within {noise}"
    );
}

fn has_warning(estimate: &Estimate, code: &str) -> bool {
    estimate.warnings.iter().any(|warning| warning.code == code)
}

#[test]
fn the_chance_of_success_is_part_of_the_likelihood() {
    let normal = Normal::standard();
    for (datum, options) in [
        (1.0, "method = 'cue'"),
        (2.0, "method = 'two-step'"),
        (2.0, "method = 'synthetic'"),
        (1.0, "msm.surrogate = 40000"),
    ] {
        let model = direct(&[("mu", -3.0, 3.0)], |theta, rng| {
            let value = theta[0] + 0.5 * noise(rng);
            vec![if noise(rng) > theta[0] {
                value
            } else {
                f64::NAN
            }]
        });
        let options = format!("{options}\nmsm.samples = 1024\nsampler.ess = 2000");
        let found = estimate(model, &[datum], &options).unwrap();
        let posterior = exact(grid(-3.0, 3.0), |mu| {
            normal.sf(mu) * normal.pdf(2.0 * (datum - mu))
        });
        assert_matches(&found.parameters[0], posterior, 512.0);
    }
}

#[test]
fn every_abc_sampler_gets_past_ties_to_the_exact_match() {
    for method in ["abc-smc", "abc-mcmc", "abc-pmc", "sbil", "sbil-is"] {
        for events in [0, 3] {
            let model = direct(&[("p", 0.0, 0.1)], |theta, rng| {
                vec![rng.sample(Binomial::new(50, theta[0]).unwrap()) as f64]
            });
            let found =
                estimate(model, &[f64::from(events)], &format!("method = '{method}'")).unwrap();
            let posterior = exact(grid(0.0, 0.1), |p| {
                p.powi(events) * (1.0 - p).powi(50 - events)
            });
            assert_matches(&found.parameters[0], posterior, f64::INFINITY);
        }
    }
}

/// V and the Jacobian each come from 2,048 simulations, which gives a standard error a noise of 2.3%.
#[track_caller]
fn assert_error(found: &Summary, right: f64) {
    assert!(
        (found.sd / right - 1.0).abs() < 4.0 * 0.023,
        "{found:?} for {right}"
    );
}

#[test]
fn smd_has_the_right_errors_with_discrete_draws_and_correlated_parameters() {
    for seed in 1..=6 {
        let model = direct(&[("a", 1.0, 200.0), ("b", 1.0, 200.0)], |theta, rng| {
            let rates = [theta[0] + theta[1], theta[0] + 1.5 * theta[1]];
            rates
                .map(|rate| rng.sample(Poisson::new(100.0 * rate).unwrap()) / 100.0)
                .into()
        });
        let found = estimate(
            model,
            &[100.0, 125.0],
            &format!("method = 'smd'\nseed = {seed}"),
        )
        .unwrap();
        // b = 2 (y₂ − y₁) and a = 3 y₁ − 2 y₂, where the variances are 1 and 1.25.
        for (summary, error) in found.parameters.iter().zip([14f64.sqrt(), 3.0]) {
            assert_error(summary, error);
            assert!(
                (summary.mean - 50.0).abs() < 4.0 * error / 16.0,
                "{summary:?}"
            );
        }
    }
}

#[test]
fn smd_has_the_right_errors_far_from_zero_and_under_a_vague_prior() {
    for (low, high, level) in [
        (1e9 - 1.0, 1e9 + 1.0, 1e9),
        (0.0, 1e7, 3.0),
        (-1e6, 1e6, 5e5),
    ] {
        let model = direct(&[("mu", low, high)], |theta, rng| {
            vec![theta[0] + 0.01 * noise(rng)]
        });
        let model = model.with_derived(Derived::new("twice", |theta| 2.0 * theta[0]));
        let found = estimate(model, &[level], "method = 'smd'").unwrap();
        assert_error(&found.parameters[0], 0.01);
        assert_error(&found.derived[0], 0.02);
        assert!((found.parameters[0].mean - level).abs() < 4.0 * 0.01 / 16.0);
        assert!(!has_warning(&found, "at-bound"));
    }
}

#[test]
fn smd_keeps_draws_and_derived_quantities_inside_the_prior() {
    let model = direct(&[("variance", 0.0, 5.0)], |theta, rng| {
        vec![theta[0] + noise(rng)]
    });
    let model = model.with_derived(Derived::new("sd", |theta| theta[0].sqrt()));
    let found = estimate(model, &[0.5], "method = 'smd'").unwrap();
    assert!(found.draws().values().iter().all(|&x| x >= 0.0));
    assert!(
        found
            .summaries()
            .all(|summary| summary.intervals[&99][0] >= 0.0)
    );
    assert_error(&found.parameters[0], 1.0);
    assert_error(&found.derived[0], 0.5 / found.derived[0].mean);
}

#[test]
fn a_simulator_without_noise_is_refused_unless_a_tolerance_is_stated() {
    let exact_model = || direct(&[("mu", 0.0, 1.0)], |theta, _| vec![theta[0]]);
    for method in ["cue", "smd", "sbil", "abc-smc"] {
        let error = estimate(exact_model(), &[0.5], &format!("method = '{method}'")).unwrap_err();
        assert!(
            error.is_bad_input() && error.to_string().contains("no noise"),
            "{error}"
        );
    }
    let found = estimate(
        exact_model(),
        &[0.5],
        "method = 'rejection'\nabc.tolerance = 0.1",
    )
    .unwrap();
    assert!(has_warning(&found, "same-sample"));

    let partly = direct(&[("mu", 0.0, 1.0)], |theta, rng| {
        vec![theta[0] + noise(rng), theta[0]]
    });
    assert!(has_warning(
        &estimate(partly, &[0.5, 0.5], "method = 'sbil'").unwrap(),
        "noiseless-statistics"
    ));

    let rare = direct(&[("p", 0.0, 0.05)], |theta, rng| {
        vec![f64::from(rng.random_bool(theta[0]))]
    });
    assert!(!has_warning(
        &estimate(rare, &[0.0], "method = 'rejection'").unwrap(),
        "same-sample"
    ));
}

#[test]
fn a_whole_number_has_its_exact_posterior() {
    let options = "msm.samples = 1024\nsampler.ess = 2000";
    let whole = |sd: f64| {
        let marginal = Marginal::new(Family::Integers, 1.0, 9.0);
        let prior = Prior::new([("k", marginal.unwrap())]).unwrap();
        let simulate = move |theta: &[f64], _: &Frame, rng: &mut Rng| {
            assert_eq!(theta[0].fract(), 0.0);
            vec![theta[0] + sd * noise(rng)].into()
        };
        ScalarModel::new("whole", prior, 1, simulate, |sample| {
            sample.values().to_vec()
        })
        .unwrap()
    };
    let posterior = exact((1..=9).map(f64::from), |k| Normal::standard().pdf(1.7 - k));
    for method in ["cue", "sbil", "abc-smc"] {
        let found = estimate(
            whole(1.0),
            &[1.7],
            &format!("method = '{method}'\n{options}"),
        )
        .unwrap();
        assert!(found.draws().values().iter().all(|k| k.fract() == 0.0));
        assert_matches(&found.parameters[0], posterior, 1024.0);
    }
    let certain = estimate(whole(0.01), &[4.0], options).unwrap();
    assert_eq!(certain.parameters[0].intervals[&99], [4.0, 4.0]);
    assert!(certain.warnings.is_empty(), "{:?}", certain.warnings);
    let error = estimate(whole(1.0), &[4.0], "method = 'smd'").unwrap_err();
    assert!(error.to_string().contains("whole number k"), "{error}");
}

#[test]
fn data_may_be_whatever_the_simulator_gives() {
    // The times of events in n units of time: any number of them, or none.
    let events = |theta: &[f64], frame: &Frame, rng: &mut Rng| {
        let count: f64 = rng.sample(Poisson::new(theta[0] * frame.n as f64).unwrap());
        Matrix::from(
            (0..count as usize)
                .map(|_| rng.random())
                .collect::<Vec<f64>>(),
        )
    };
    for (times, n, options) in [
        (&[][..], 10, ""),
        (&[0.5; 3][..], 10, ""),
        (&[0.5; 3][..], 20, "n = 20"),
    ] {
        let prior = Prior::uniform(&[("rate", 0.001, 1.0)]).unwrap();
        let model = ScalarModel::new("events", prior, 10, events, |sample| {
            vec![sample.len() as f64]
        });
        let found = estimate(
            model.unwrap(),
            times,
            &format!("method = 'rejection'\n{options}"),
        )
        .unwrap();
        let likelihood = |rate: f64| rate.powi(times.len() as i32) * (-rate * n as f64).exp();
        assert_eq!(found.n, n);
        assert_matches(
            &found.parameters[0],
            exact(grid(0.001, 1.0), likelihood),
            f64::INFINITY,
        );
    }
}

#[test]
fn missing_values_are_data_only_if_the_simulator_has_gaps_too() {
    let job = |has_gaps: bool| {
        let simulate = move |theta: &[f64], _: &Frame, rng: &mut Rng| {
            vec![theta[0] + noise(rng), if has_gaps { f64::NAN } else { 0.0 }].into()
        };
        let prior = Prior::uniform(&[("mu", -1.0, 1.0)]).unwrap();
        let model = ScalarModel::new("gaps", prior, 2, simulate, |sample| {
            vec![sample.values()[0]]
        });
        Job::new(model.unwrap(), &Config::new(), &Monitor::default()).unwrap()
    };
    let data = vec![0.25, f64::NAN].into();
    assert_eq!(job(true).statistics(&data).unwrap(), [0.25]);
    assert!(
        job(false)
            .statistics(&data)
            .unwrap_err()
            .to_string()
            .contains("observation 2")
    );
}

#[test]
fn abc_gets_off_a_plateau_that_holds_nearly_all_of_the_prior() {
    let chance = |a: f64| 1.0 / (1.0 + (-a).exp());
    for method in ["abc-smc", "abc-mcmc", "abc-pmc"] {
        let model = direct(&[("a", -200.0, 200.0)], move |theta, rng| {
            vec![rng.sample(Binomial::new(20, chance(theta[0])).unwrap()) as f64]
        });
        let found = estimate(model, &[10.0], &format!("method = '{method}'")).unwrap();
        let posterior = exact(grid(-10.0, 10.0), |a| (chance(a) * chance(-a)).powi(10));
        assert_matches(&found.parameters[0], posterior, f64::INFINITY);
    }
    for method in ["rejection", "abc-pmc"] {
        let model = direct(&[("p", 0.0, 0.01)], |theta, rng| {
            vec![f64::from(rng.random_bool(theta[0]))]
        });
        let found = estimate(model, &[1.0], &format!("method = '{method}'")).unwrap();
        assert_matches(
            &found.parameters[0],
            exact(grid(0.0, 0.01), |p| p),
            f64::INFINITY,
        );
    }
}

#[test]
fn failures_do_not_stop_the_tolerance_of_abc_mcmc_from_falling() {
    let model = direct(&[("mu", -5.0, 5.0)], |theta, rng| {
        vec![if rng.random_bool(0.1) {
            theta[0] + noise(rng)
        } else {
            f64::NAN
        }]
    });
    let found = estimate(
        model,
        &[0.0],
        "method = 'abc-mcmc'\nabc.simulations = 2000000",
    )
    .unwrap();
    assert_matches(&found.parameters[0], (0.0, 1.0), f64::INFINITY);
}

#[test]
fn a_model_with_no_statistics_gets_the_automatic_ones_and_may_join_them_to_its_own() {
    let prior = || Prior::uniform(&[("mu", -1.0, 1.0)]).unwrap();
    let simulate = |theta: &[f64], frame: &Frame, rng: &mut Rng| {
        Matrix::from(
            (0..frame.n)
                .map(|_| theta[0] + noise(rng))
                .collect::<Vec<_>>(),
        )
    };
    let own = || {
        ScalarModel::new("own", prior(), 50, simulate, |sample| {
            vec![sample.values()[7]]
        })
        .unwrap()
    };
    let data: Vec<f64> = (0..50).map(|t| f64::from(t).sin()).collect();
    let statistics = |model: ScalarModel, options: &str| {
        let job = Job::new(model, &Config::parse(options).unwrap(), &Monitor::default()).unwrap();
        let values = job.statistics(&data.clone().into()).unwrap();
        (job.description().statistic_set.clone(), values)
    };
    let expected = ReadyMade::new(&["auto"])
        .unwrap()
        .compute(&data.clone().into());
    let automatic = ("auto-v1".to_owned(), expected.clone());
    assert_eq!(
        statistics(
            ScalarModel::automatic("own", prior(), 50, simulate).unwrap(),
            ""
        ),
        automatic
    );
    assert_eq!(statistics(own(), "statistics = 'auto'"), automatic);
    let joined = (
        "custom+auto-v1".to_owned(),
        [&data[7..8], &expected].concat(),
    );
    assert_eq!(statistics(own().with_ready_made(&["auto"]), ""), joined);
    assert_eq!(statistics(own(), "statistics = 'own+auto'"), joined);
}
