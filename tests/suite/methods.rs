//! Each estimator against a closed form.

use neural_moments::rand::RngExt;
use neural_moments::rand_distr::StandardNormal;
use neural_moments::{
    Config, Estimate, Frame, Job, Matrix, Monitor, Prior, Result, Rng, ScalarModel,
};
use serde_json::{Value, json};
use statrs::distribution::{ContinuousCDF, InverseGamma};

use crate::common::{Sandbox, items, number};

fn normal(options: &str) -> Result<(Estimate, f64)> {
    let job = Job::from_config(
        &Config::parse(&format!("model = 'normal'\nmoments = 'raw'\n{options}"))?,
        &Monitor::default(),
    )?;
    let data = job.simulate()?.into();
    Ok((job.estimate(&data)?, job.statistics(&data)?[1]))
}

/// The largest gap between the weighted draws of σ² and its posterior under the prior (σ²)^`exponent`.
fn distance(estimate: &Estimate, weights: &[f64], variance: f64, exponent: f64) -> f64 {
    let n = estimate.n as f64;
    let exact = InverseGamma::new((n - 3.0) / 2.0 - exponent, n * variance / 2.0).unwrap();
    let below = |x: f64| {
        estimate
            .draws()
            .rows()
            .zip(weights)
            .filter(|(theta, _)| theta[1] <= x)
            .map(|(_, w)| w)
            .sum::<f64>()
    };
    (1..100)
        .map(|i| f64::from(i) / 100.0)
        .map(|p| (below(exact.inverse_cdf(p)) / weights.iter().sum::<f64>() - p).abs())
        .fold(0.0, f64::max)
}

/// Kolmogorov's bound at the 0.1% level, for the draws' effective number.
fn noise(estimate: &Estimate) -> f64 {
    1.95 / estimate.parameters[1].ess.unwrap().sqrt()
}

/// Asserts that log σ² has its exact sd, to within a margin that a doubled variance is far beyond.
/// Kolmogorov's distance hardly sees one. `samples` is S, for a method that estimates V.
#[track_caller]
fn assert_spread(estimate: &Estimate, exponent: f64, samples: f64) {
    let logs: Vec<f64> = estimate.draws().rows().map(|theta| theta[1].ln()).collect();
    let weighted = || logs.iter().zip(estimate.weights());
    let mean: f64 = weighted().map(|(x, weight)| weight * x).sum();
    let variance: f64 = weighted()
        .map(|(x, weight)| weight * (x - mean).powi(2))
        .sum();
    // The log of an inverse gamma has the variance ψ′(shape), and a kurtosis of 3 + 2/shape.
    let shape = (estimate.n as f64 - 3.0) / 2.0 - exponent;
    let exact = 1.0 / shape + 0.5 / shape.powi(2) + 1.0 / (6.0 * shape.powi(3));
    let ess = estimate.parameters[1].ess.unwrap();
    let margin = 4.0 * ((2.0 + 2.0 / shape) / ess + 2.0 / samples).sqrt();
    assert!(margin < 0.5, "an ESS of {ess} is too few to tell");
    let ratio = variance / exact;
    assert!(
        (ratio - 1.0).abs() < margin,
        "{ratio} with a margin of {margin}"
    );
}

const POWER: &str = "prior.sigma2 = { distribution = 'power', exponent = -2 }";

#[test]
fn the_reverse_sampler_matches_the_closed_form_only_with_its_jacobian() {
    for (prior, exponent) in [("", 0.0), (POWER, -2.0)] {
        let (estimate, variance) = normal(&format!(
            "method = 'reverse'\nreverse.draws = 10000\n{prior}"
        ))
        .unwrap();
        assert!(distance(&estimate, estimate.weights(), variance, exponent) < noise(&estimate));
        assert_spread(&estimate, exponent, f64::INFINITY);
        // Here the Jacobian is σ̂²/σ², so this takes it back out of the weights.
        let without: Vec<f64> = estimate
            .draws()
            .rows()
            .zip(estimate.weights())
            .map(|(theta, w)| w / theta[1])
            .collect();
        assert!(distance(&estimate, &without, variance, exponent) > 3.0 * noise(&estimate));
        assert_eq!(json!(estimate)["details"]["not_converged"], 0);
    }
}

#[test]
fn the_reverse_sampler_puts_no_mass_on_a_bound_that_cuts_the_posterior() {
    let run = |method: &str| {
        normal(&format!(
            "method = '{method}'\ntheta = [0.5, 2]\nprior.mean = [0.5, 10]\nsampler.ess = 2000"
        ))
        .unwrap()
        .0
    };
    let reverse = &run("reverse").parameters[0];
    let exact = &run("exact").parameters[0];
    let noise = exact.sd * (1.0 / reverse.ess.unwrap() + 1.0 / exact.ess.unwrap()).sqrt();
    assert!(
        (reverse.mean - exact.mean).abs() < 3.5 * noise && reverse.intervals[&90][0] > 0.502,
        "{reverse:?} {exact:?}"
    );
}

#[test]
fn the_exact_method_matches_the_closed_form() {
    for (prior, exponent) in [("", 0.0), (POWER, -2.0)] {
        let (estimate, variance) =
            normal(&format!("method = 'exact'\nsampler.ess = 5000\n{prior}")).unwrap();
        assert!(distance(&estimate, estimate.weights(), variance, exponent) < noise(&estimate));
        assert_spread(&estimate, exponent, f64::INFINITY);
    }
}

#[test]
fn msm_matches_the_closed_form_in_a_long_sample() {
    let n = 1000.0f64;
    let samples = 1024.0f64;
    for method in ["cue", "two-step", "synthetic"] {
        let (estimate, variance) = normal(&format!(
            "method = '{method}'\nn = {n}\nmsm.samples = {samples}\nsampler.ess = 2000\n{POWER}"
        ))
        .unwrap();
        // Fixed shocks shift the centre by 1/√S sds, and σ̂² has a skewness of √(8/n). A shift of one sd moves
        // a distribution function by at most 0.4.
        let approximation = 0.4 * (3.0 / samples.sqrt() + (8.0 / n).sqrt());
        assert!(
            distance(&estimate, estimate.weights(), variance, -2.0)
                < noise(&estimate) + approximation,
            "{method}"
        );
        assert_spread(&estimate, -2.0, samples);
    }
}

#[test]
fn links_bring_cue_nearer_to_the_closed_form_in_a_short_sample() {
    // With n = 20, σ̂² is skewed and its variance grows as σ⁴, which leaves the plain criterion a flat tail.
    let [linked, plain] = [true, false].map(|stabilise| {
        let options = format!(
            "model = 'normal'\nsampler.ess = 4000\nmsm = {{ samples = 1024, stabilise = {stabilise} }}"
        );
        let job = Job::from_config(&Config::parse(&options).unwrap(), &Monitor::default()).unwrap();
        let data = job.simulate().unwrap().into();
        let estimate = job.estimate(&data).unwrap();
        (distance(&estimate, estimate.weights(), job.statistics(&data).unwrap()[1], 0.0), noise(&estimate))
    });
    assert!(
        linked.0 + linked.1 < plain.0 - plain.1,
        "{linked:?} {plain:?}"
    );
}

#[test]
fn shapes_give_cue_the_form_of_a_laplace_posterior() {
    let simulate = |theta: &[f64], _: &Frame, rng: &mut Rng| {
        vec![theta[0] + (rng.random::<f64>() / rng.random::<f64>()).ln()].into()
    };
    let ess = 3_000.0f64;
    let samples = 2_048.0f64;
    let [shaped, plain] = [true, false].map(|stabilise| {
        let prior = Prior::uniform(&[("mu", -30.0, 30.0)]).unwrap();
        let model = ScalarModel::new("laplace", prior, 1, simulate, |sample: &Matrix| vec![sample.values()[0]]);
        let options = format!(
            "check_fit = false\ntrain.pairs = 30000\nsampler.ess = {ess}\nmsm = {{ samples = {samples}, stabilise = {stabilise} }}"
        );
        let job = Job::new(model.unwrap(), &Config::parse(&options).unwrap(), &Monitor::default()).unwrap();
        let estimate = job.estimate(&vec![0.0].into()).unwrap();
        let central = estimate.draws().rows().filter(|theta| theta[0].abs() < 0.5);
        central.count() as f64 / estimate.draws().len() as f64
    });
    // Given one draw at zero, μ is standard Laplace. A normal with its variance has 0.28 there.
    let exact = 1.0 - (-0.5f64).exp();
    // The draws' binomial error, and at most that of counting the simulations.
    let noise = 3.5 * (exact * (1.0 - exact) * (1.0 / ess + 1.0 / samples)).sqrt();
    assert!(
        (shaped - exact).abs() < noise && plain < exact - noise,
        "{shaped} {plain}"
    );
}

#[test]
fn two_step_uses_links_only_when_asked() {
    let sandbox = Sandbox::new();
    sandbox.run("simulate normal -o data.csv");
    let [default, off, on] =
        ["", "--set msm.stabilise=false", "--set msm.stabilise=true"].map(|option| {
            let result = sandbox.json(&format!(
                "estimate normal --data data.csv --method two-step {option}"
            ));
            items(&result["parameters"]).to_vec()
        });
    assert!(default == off && default != on);
}

#[test]
fn sbil_is_keeps_even_weights_beside_parameters_that_the_data_ignore() {
    let mut prior = vec![("mu", -5.0, 5.0)];
    prior.extend(["a", "b", "c", "d"].map(|name| (name, 0.0, 1.0)));
    let job = location(
        &prior,
        "method = 'sbil-is'\ntheta = [1.0, 0.5, 0.5, 0.5, 0.5]\nabc = { simulations = 40000, kernel = 'uniform' }",
    );
    let estimate = job.estimate(&job.simulate().unwrap().into()).unwrap();
    // A normal proposal with twice the target's variance keeps √3/2 of the draws in each direction, or half in all.
    let share = estimate.parameters[0].ess.unwrap() / estimate.weights().len() as f64;
    assert!(share > 0.25, "{share}");
}

#[test]
fn each_abc_sampler_approaches_the_closed_form_as_its_tolerance_shrinks() {
    // A prior that is not flat, and narrow enough for plain rejection. The posterior has no mass outside it.
    let prior = "prior.mean = [-2, 2]\nprior.sigma2 = { distribution = 'power', exponent = -2, lower = 0.3, upper = 15 }";
    for method in ["rejection", "abc-mcmc", "abc-pmc", "abc-smc"] {
        let run = |tolerance: f64| {
            let (estimate, variance) = normal(&format!(
                "method = '{method}'\n{prior}\nabc = {{ simulations = 600000, tolerance = {tolerance} }}"
            ))
            .unwrap();
            assert_eq!(
                json!(estimate)["details"]["tolerance"],
                tolerance,
                "{method}"
            );
            if tolerance < 1.0 {
                assert_spread(&estimate, -2.0, f64::INFINITY);
            }
            (
                distance(&estimate, estimate.weights(), variance, -2.0),
                noise(&estimate),
            )
        };
        let [wide, middle, narrow] = [3.0, 1.2, 0.15].map(run);
        assert!(
            wide.0 > middle.0 && middle.0 > narrow.0 && narrow.0 < narrow.1,
            "{method}: {wide:?} {middle:?} {narrow:?}"
        );
    }
}

#[test]
fn sbil_matches_the_closed_form_with_and_without_importance_sampling() {
    for method in ["sbil", "sbil-is"] {
        let prior = "prior.sigma2 = { distribution = 'power', exponent = -2, lower = 0.3, upper = 15 }\nprior.mean = [-2, 2]";
        let (estimate, variance) = normal(&format!("method = '{method}'\n{prior}")).unwrap();
        assert!(
            distance(&estimate, estimate.weights(), variance, -2.0) < noise(&estimate),
            "{method}"
        );
        assert_spread(&estimate, -2.0, f64::INFINITY);
    }
}

#[test]
fn noisy_summaries_are_calibrated_under_every_kernel() {
    let sandbox = Sandbox::new();
    for kernel in ["uniform", "epanechnikov", "gaussian"] {
        let options = format!(
            "--method rejection --moments raw --simulations 3000 --tolerance 0.6 --kernel {kernel} --set check_fit=false"
        );
        let result = sandbox.json(&format!(
            "coverage normal --from-prior --reps 300 --noisy {options}"
        ));
        assert!(
            items(&result["parameters"])
                .iter()
                .all(|p| number(&p["rank_p_value"]) > 0.001),
            "{kernel}: {result}"
        );
    }
}

/// Normal draws about the first parameter, seen through their mean and their median.
fn location(prior: &[(&str, f64, f64)], options: &str) -> Job {
    let simulate = |theta: &[f64], frame: &Frame, rng: &mut Rng| {
        (0..frame.n)
            .map(|_| theta[0] + rng.sample::<f64, _>(StandardNormal))
            .collect::<Vec<_>>()
            .into()
    };
    let statistics = |sample: &Matrix| {
        let mut values = sample.values().to_vec();
        let median = *values
            .select_nth_unstable_by(sample.len() / 2, f64::total_cmp)
            .1;
        vec![values.iter().sum::<f64>() / sample.len() as f64, median]
    };
    let model = ScalarModel::new(
        "location",
        Prior::uniform(prior).unwrap(),
        25,
        simulate,
        statistics,
    )
    .unwrap();
    Job::new(
        model,
        &Config::parse(&format!("moments = 'raw'\ncheck_fit = false\n{options}")).unwrap(),
        &Monitor::default(),
    )
    .unwrap()
}

#[test]
fn sandwich_errors_match_theory_under_each_weight() {
    // The mean's variance is 1/n, the median's about π/2n, and their covariance 1/n.
    let median = std::f64::consts::FRAC_PI_2;
    let samples = 4096.0f64;
    let diagonal = (1.0 + 3.0 / median) / (1.0 + 1.0 / median).powi(2);
    for (weight, variance) in [
        ("identity", (3.0 + median) / 4.0),
        ("diagonal", diagonal),
        ("two-step", 1.0),
        ("cue", 1.0),
    ] {
        let job = location(
            &[("mu", -5.0, 5.0)],
            &format!(
                "method = 'smd'\ntheta = [1.0]\nsmd.weight = '{weight}'\nmsm.samples = {samples}"
            ),
        );
        let estimate = job.estimate(&job.simulate().unwrap().into()).unwrap();
        let ratio = estimate.parameters[0].sd / (variance / 25.0).sqrt();
        assert!(
            (ratio - 1.0).abs() < 4.0 / (2.0 * samples).sqrt(),
            "{weight}: {ratio}"
        );
    }
}

#[test]
fn the_j_test_has_its_size_and_rejects_skewed_data() {
    let options = |seed: usize| {
        format!(
            "method = 'smd'\ntheta = [1.0]\nsmd = {{ weight = 'identity', starts = 1 }}\nseed = {seed}"
        )
    };
    let p_value = |estimate: Estimate| {
        json!(estimate)["details"]["j_test"]["p_value"]
            .as_f64()
            .unwrap()
    };
    let under_null = |seed: usize| {
        let job = location(&[("mu", -5.0, 5.0)], &options(seed));
        p_value(job.estimate(&job.simulate().unwrap().into()).unwrap())
    };
    let rejected = (0..200).map(under_null).filter(|&p| p < 0.25).count() as f64;
    assert!(
        (rejected - 50.0).abs() < 3.5 * (200.0f64 * 0.25 * 0.75).sqrt(),
        "{rejected}"
    );
    let skewed: Vec<f64> = (0..25)
        .map(|i| if i < 5 { 8.0 } else { 0.01 * f64::from(i) })
        .collect();
    assert!(
        p_value(
            location(&[("mu", -5.0, 5.0)], &options(1))
                .estimate(&skewed.into())
                .unwrap()
        ) < 1e-6
    );
}

#[test]
fn a_singular_jacobian_is_named() {
    for method in ["smd", "reverse"] {
        let job = location(
            &[("mu", -5.0, 5.0), ("idle", 0.0, 1.0)],
            &format!("method = '{method}'\ntheta = [1.0, 0.5]"),
        );
        let message = job
            .estimate(&job.simulate().unwrap().into())
            .unwrap_err()
            .to_string();
        assert!(
            message.contains("singular") && message.contains("identify idle"),
            "{message}"
        );
    }
}

#[test]
fn a_tolerance_that_accepts_nothing_ends_with_the_cause() {
    for method in ["rejection", "sbil", "abc-mcmc", "abc-pmc", "abc-smc"] {
        let error = normal(&format!(
            "method = '{method}'\nabc = {{ tolerance = 1e-9, simulations = 20000 }}"
        ))
        .unwrap_err();
        assert!(
            error.to_string().contains("accepts none"),
            "{method}: {error}"
        );
    }
    assert!(
        normal("method = 'rejection'\nabc.quantile = 1e-9")
            .unwrap_err()
            .to_string()
            .contains("neighbourhood is empty")
    );
    assert!(
        normal("method = 'rejection'\nabc.quantile = 2e-5")
            .unwrap_err()
            .to_string()
            .contains("degenerate")
    );
}

#[test]
fn the_panel_corrects_the_within_bias_and_refuses_gaps() {
    let sandbox = Sandbox::new();
    sandbox.run("simulate panel --n 7000 -o panel.csv");
    let within = sandbox.json("stats panel --data panel.csv")["statistics"]["within_rho"]
        .as_f64()
        .unwrap();
    let result = sandbox.json("estimate panel --data panel.csv --method smd --moments raw");
    let is_near = |summary: &Value, truth: f64| {
        (summary["mean"].as_f64().unwrap() - truth).abs() < 3.5 * summary["sd"].as_f64().unwrap()
    };
    assert!(
        within < 0.45
            && is_near(&result["parameters"][0], 0.6)
            && is_near(&result["derived"][0], 2.5),
        "{within} {result}"
    );

    // With x ten times as wide, β is ten times as sharp only if simulations hold the observed x.
    let lines: Vec<String> = sandbox
        .read("panel.csv")
        .lines()
        .map(String::from)
        .collect();
    let widen = |line: &String| {
        line.rsplit_once(',').map(|(rest, x)| {
            format!(
                "{rest},{}\n",
                x.parse::<f64>()
                    .map_or(x.into(), |x| (10.0 * x).to_string())
            )
        })
    };
    sandbox.write(
        "wide.csv",
        lines.iter().filter_map(widen).collect::<String>(),
    );
    let wide = sandbox.json("estimate panel --data wide.csv --method smd --moments raw");
    let ratio = result["parameters"][1]["sd"].as_f64().unwrap()
        / wide["parameters"][1]["sd"].as_f64().unwrap();
    assert!((ratio - 10.0).abs() < 1.0, "{ratio}");

    sandbox.write("gap.csv", [&lines[..10], &lines[11..]].concat().join("\n"));
    sandbox.refuses(
        "estimate panel --data gap.csv",
        "unbalanced: id 2 has 0 rows for t = 2",
    );
}

#[test]
fn selection_keeps_the_regressions_own_estimates() {
    let sandbox = Sandbox::new();
    let result = sandbox
        .json("select regression --runs 2 --pairs 4000 --tests 400 --target beta1 --penalty 0.05");
    assert_eq!(result["selected"][0], "linear_beta1", "{result}");
    assert!(
        result["selected"].as_array().unwrap().len() <= 2
            && number(&result["loss"]) < number(&result["loss_with_all"])
    );
    sandbox.run("simulate regression -o data.csv");
    let output = sandbox.run(
        "estimate regression --data data.csv --moments selected --method sbil --simulations 5000",
    );
    assert!(crate::common::stderr(&output).contains("using the selection"));
    sandbox.refuses("select regression --criterion conditional", "needs data");
    for criterion in [
        "conditional --data data.csv",
        "kl",
        "expected --loss squared",
    ] {
        let result = sandbox.json(&format!(
            "select regression --runs 1 --pairs 2000 --tests 400 --target beta1 --criterion {criterion}"
        ));
        assert!(
            result["selected"]
                .as_array()
                .unwrap()
                .iter()
                .any(|name| name.as_str().unwrap().ends_with("beta1")),
            "{criterion}: {result}"
        );
    }
}
