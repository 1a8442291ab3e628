//! Nets, checks and selection on hundreds of collinear statistics, and training under heavy-tailed priors.

use neural_moments::rand::RngExt;
use neural_moments::rand_distr::StandardNormal;
use neural_moments::{Frame, Matrix, Net, Seed, builtin};
use serde_json::Value;

use crate::common::Sandbox;

const SMALL: &str = "model = 'normal'\nstatistics = 'auto'\nn = 40\n[train]\npairs = 20000\nepochs = 12\nhidden = [32, 32]\n";

fn codes(estimate: &Value) -> Vec<&str> {
    let warnings = estimate["warnings"].as_array().unwrap();
    warnings
        .iter()
        .map(|warning| warning["code"].as_str().unwrap())
        .collect()
}

/// How many of a study's replications raised a warning.
fn count(study: &Value, code: &str) -> u64 {
    study["warning_counts"][code].as_u64().unwrap_or(0)
}

fn write_series(sandbox: &Sandbox, name: &str, values: impl Iterator<Item = f64>) {
    sandbox.write(
        name,
        values.fold("y\n".to_string(), |text, x| format!("{text}{x}\n")),
    );
}

/// One small net serves all of these, since training takes most of the time.
#[test]
fn a_net_on_auto_estimates_and_its_checks_tell_right_from_wrong() {
    let sandbox = Sandbox::new();
    sandbox.write("small.toml", SMALL);
    sandbox.run("train small.toml -o net.safetensors");
    let net = Net::load(sandbox.path("net.safetensors")).unwrap();

    // The mean and the variance are sufficient, so the net for those two is as good as any can be.
    let best = neural_moments::Config::for_model("normal")
        .unwrap()
        .set("n", 40)
        .unwrap();
    let best = best
        .set("train.pairs", 20_000)
        .unwrap()
        .set("train.epochs", 12)
        .unwrap();
    let best = neural_moments::Job::from_config(&best, &Default::default())
        .unwrap()
        .train()
        .unwrap();
    for (ours, best) in net.held_out_rmse().iter().zip(best.held_out_rmse()) {
        // Each error is from 2,000 pairs, and so is good to about 3%.
        assert!(ours / best < 1.15, "{ours} against {best}");
    }

    let model = builtin("normal", "auto").unwrap();
    let theta = model.description().design.clone().unwrap();
    let sample = model
        .sample(&theta, &Frame::new(40), Seed::new(1))
        .unwrap()
        .column(0);
    let estimate = |name: &str| {
        sandbox.json(&format!(
            "estimate small.toml --net net.safetensors --data {name}.csv --out {name}"
        ))
    };
    write_series(&sandbox, "right.csv", sample.iter().copied());
    let right = estimate("right");
    assert!(!codes(&right).contains(&"poor-fit") && !codes(&right).contains(&"outside-training"));
    let driver = right["importance"][0]["shares"][0][0].as_str().unwrap();
    assert!(driver.contains("mean of y"), "{driver}");
    assert!(sandbox.read("right/report.html").contains(driver));

    let mut trending = sample.clone();
    trending.sort_by(f64::total_cmp);
    write_series(&sandbox, "sorted.csv", trending.into_iter());
    assert!(codes(&estimate("sorted")).contains(&"poor-fit"));

    write_series(&sandbox, "scaled.csv", sample.iter().map(|y| 100.0 * y));
    let scaled =
        sandbox.json("estimate small.toml --net net.safetensors --data scaled.csv --method sbil");
    assert!(codes(&scaled).contains(&"outside-training"));

    sandbox.write(
        "quick.toml",
        format!("check_fit = false\n{SMALL}[abc]\nsimulations = 1000\n"),
    );
    let study = sandbox
        .json("coverage quick.toml --net net.safetensors --method sbil --from-prior --reps 200");
    assert_eq!(study["failed"], 0);
    assert!(
        count(&study, "outside-training") <= 1,
        "{}",
        study["warning_counts"]
    );
}

/// Under the exact posterior, since a poor estimate is itself a poor fit.
#[test]
fn the_fit_check_keeps_its_size() {
    let sandbox = Sandbox::new();
    sandbox.write("small.toml", SMALL);
    let study = sandbox.json("coverage small.toml --method exact --from-prior --reps 100");
    // At the nominal 1%, more than 5 of 100 has a chance under one in a thousand.
    assert!(
        count(&study, "poor-fit") <= 5,
        "{}",
        study["warning_counts"]
    );
}

#[test]
fn selection_finds_a_few_among_hundreds() {
    let sandbox = Sandbox::new();
    sandbox.write(
        "select.toml",
        format!("{SMALL}[select]\npairs = 3000\ntests = 300\nruns = 2\n"),
    );
    let selection = sandbox.json("select select.toml");
    let selected = selection["selected"].as_array().unwrap();
    let has = |word: &str| {
        selected
            .iter()
            .any(|name| name.as_str().unwrap().contains(word))
    };
    assert!(
        selected.len() <= 12 && has("mean") && has("sd"),
        "{selected:?}"
    );
}

#[test]
fn a_few_huge_parameters_do_not_set_the_scale_of_training() {
    let sandbox = Sandbox::new();
    let mut rng = Seed::new(2).rng();
    let mut table = "theta,w\n".to_string();
    for _ in 0..20_000 {
        // The cube of a Cauchy draw, seen with an error of 0.1.
        let theta = (std::f64::consts::PI * (rng.random::<f64>() - 0.5))
            .tan()
            .powi(3);
        table += &format!(
            "{theta},{}\n",
            theta.asinh() + 0.1 * rng.sample::<f64, _>(StandardNormal)
        );
    }
    sandbox.write("table.csv", table);
    sandbox.write(
        "heavy.toml",
        "table = 'table.csv'\nparameters = ['theta']\n[train]\nepochs = 30\n",
    );
    sandbox.run("train heavy.toml -o net.safetensors");
    let net = Net::load(sandbox.path("net.safetensors")).unwrap();
    let thetas = [-3.0f64, -1.0, 1.0, 3.0];
    let estimates = net
        .moments(&Matrix::from(thetas.map(f64::asinh).to_vec()))
        .unwrap();
    for (theta, estimate) in thetas.iter().zip(estimates.values()) {
        // Within the posterior's sd.
        assert!(
            (estimate - theta).abs() < 0.1 * theta.hypot(1.0),
            "{estimate} for {theta}"
        );
    }
}
