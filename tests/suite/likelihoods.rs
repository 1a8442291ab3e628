//! The corrected default, as users meet it. Derived likelihoods themselves are tested in the models crate.

use std::f64::consts::TAU;

use neural_moments::rand::RngExt;
use neural_moments::rand_distr::StandardNormal;
use neural_moments::{
    Config, Estimate, Frame, Job, Matrix, Model, ModelFile, Monitor, ScalarModel,
};
use serde_json::Value;

use crate::common::{EURUSD, Sandbox, column, items, number, stderr, warning};

const MEAN: &str =
    "parameters { mu ~ normal(0, 1) }\nstep { y ~ normal(mu, 1) }\nobserve y\nrows 24\n";
const QUICK: &str = "--set train.pairs=2000 --set train.epochs=3";

/// 24 values with a mean of one.
fn values() -> Vec<f64> {
    Vec::from_iter((0..24).map(|i| 1.0 + (f64::from(i * 7 % 24) - 11.5) / 7.0))
}

fn with_data() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("mean.snm", MEAN);
    sandbox.write("data.csv", column(values()));
    sandbox
}

/// That of `MEAN` on `values`.
#[track_caller]
fn assert_conjugate(result: &Value) {
    let mu = &result["parameters"][0];
    let ess = number(&mu["ess"]);
    assert!(
        (number(&mu["mean"]) - 0.96).abs() < 4.0 * 0.2 / ess.sqrt(),
        "{mu}"
    );
    assert!(
        (number(&mu["sd"]) / 0.2 - 1.0).abs() < 4.0 / (2.0 * ess).sqrt(),
        "{mu}"
    );
    let squares: f64 = values().iter().map(|y| y * y).sum();
    let log = -0.5 * (24.0 * TAU.ln() + 25f64.ln() + squares - 24.0 * 24.0 / 25.0);
    let evidence = &result["evidence"];
    assert!(
        (number(&evidence["log"]) - log).abs() < 4.0 * number(&evidence["se"]),
        "{evidence}"
    );
}

#[test]
fn the_default_is_the_exact_posterior_with_the_neural_one_beside_it() {
    let sandbox = with_data();
    sandbox.run(&format!("train mean.snm {QUICK}"));
    let output = sandbox.run("estimate mean.snm --data data.csv --threads 2 --out run");
    assert!(stderr(&output).contains("using the"), "{}", stderr(&output));
    let text = String::from_utf8(output.stdout).unwrap();
    assert!(
        text.contains("corrected") && text.contains("evidence"),
        "{text}"
    );

    let result = sandbox.json("estimate run/config.toml --threads 1");
    assert_conjugate(&result);
    assert_eq!(result["method"], "corrected");
    assert_eq!(result["warnings"], Value::Array(Vec::new()));
    let saved = Estimate::load(sandbox.path("run")).unwrap();
    assert_eq!(saved.parameters[0].mean, result["parameters"][0]["mean"]);
    assert_eq!(saved.evidence.unwrap().log, result["evidence"]["log"]);
    // So brief a training leaves it wide.
    let [low, high] = saved.neural().unwrap()[0].intervals[&90];
    assert!(low < 0.96 && 0.96 < high && high - low > 0.66);
}

#[test]
fn a_named_estimator_is_left_uncorrected() {
    let sandbox = with_data();
    for flags in [
        "--method synthetic",
        "--moments neural",
        "--statistics moments",
        "--simulations 4000",
    ] {
        let result = sandbox.json(&format!(
            "estimate mean.snm --data data.csv {QUICK} {flags}"
        ));
        assert_ne!(result["method"], "corrected", "{flags}");
        assert!(result["evidence"].is_null() && warning(&result, "not-corrected").is_none());
    }
    let built_in = sandbox.json("estimate normal --data data.csv --set train.pairs=2000");
    assert_eq!(built_in["method"], "cue");
    sandbox.refuses(
        "estimate mean.snm --data data.csv --method corrected --robust",
        "--robust",
    );
}

#[test]
fn exact_works_in_every_command() {
    let sandbox = with_data();
    assert_conjugate(&sandbox.json("estimate mean.snm --data data.csv --method exact"));

    let rows = (0..2).flat_map(|id| values().into_iter().map(move |y| format!("{id},{y}\n")));
    sandbox.write("two.csv", format!("id,y\n{}", String::from_iter(rows)));
    for flags in ["--method exact", QUICK] {
        let many = sandbox.json(&format!("estimate mean.snm --data two.csv --by id {flags}"));
        items(&many["sets"]).iter().for_each(assert_conjugate);
    }

    let methods = format!("--methods corrected,exact {QUICK}");
    let compared = sandbox.run(&format!("compare mean.snm --data data.csv {methods}"));
    assert!(!stderr(&compared).contains("method-failed"));
    let study = sandbox.json(&format!(
        "coverage mean.snm --from-prior --reps 4 {methods}"
    ));
    assert_eq!(study["failed"], 0);
    // Each mean has an error of about a sixtieth of an sd.
    assert!(number(&study["parameters"][0]["gap"]) < 0.1);
}

#[test]
fn check_names_the_likelihood_or_the_line_in_its_way() {
    let sandbox = with_data();
    assert_eq!(sandbox.json("check mean.snm")["likelihood"], "one-pass");
    sandbox.write(
        "stable.snm",
        MEAN.replace("y ~ normal(mu, 1)", "y = mu + stable(1.9, 0)"),
    );
    let check = sandbox.json("check stable.snm");
    assert!(check["likelihood"].is_null() && check["ok"] == true);
    let message = warning(&check, "no-likelihood").unwrap();
    assert!(
        message.contains("on line 2") && message.contains("y = mu + stable"),
        "{message}"
    );

    sandbox.refuses(
        "estimate stable.snm --data data.csv --method exact",
        "on line 2",
    );
    let result = sandbox.json(&format!("estimate stable.snm --data data.csv {QUICK}"));
    assert_eq!(result["method"], "synthetic");
    assert!(
        warning(&result, "not-corrected")
            .unwrap()
            .contains("on line 2")
    );
}

#[test]
fn a_correction_that_fails_leaves_the_neural_estimate_and_says_why() {
    let sandbox = Sandbox::new();
    // No θ puts both the least value and the greatest in reach.
    sandbox.write(
        "box.snm",
        MEAN.replace("normal(mu, 1)", "uniform(mu - 1.5, mu + 1.5)"),
    );
    sandbox.write("data.csv", column(values()));
    let result = sandbox.json(&format!("estimate box.snm --data data.csv {QUICK}"));
    assert_eq!(result["method"], "synthetic");
    assert!(
        warning(&result, "not-corrected")
            .unwrap()
            .contains("zero at nearly every θ")
    );
}

#[test]
fn a_value_that_its_law_cannot_give_is_refused_by_its_row() {
    let sandbox = Sandbox::new();
    sandbox.write(
        "counts.snm",
        MEAN.replace("normal(mu, 1)", "poisson(exp(mu))"),
    );
    sandbox.write(
        "data.csv",
        column((0..24).map(|i| if i == 6 { 2.5 } else { f64::from(i % 4) })),
    );
    sandbox.refuses("estimate counts.snm --data data.csv", "`y` is 2.5 in row 7");
}

#[test]
fn the_readmes_example_agrees_with_the_grid_filter_of_the_built_in_model() {
    let sandbox = Sandbox::new();
    let file = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/sv.snm");
    let ours = sandbox.json(&format!("estimate {file} --data {EURUSD}"));
    let grid = sandbox.json(&format!(
        "estimate sv --data {EURUSD} --method exact --ess 2000"
    ));
    for (ours, grid) in items(&ours["parameters"])
        .iter()
        .zip(items(&grid["parameters"]))
    {
        let error = (1.0 / number(&ours["ess"]) + 1.0 / number(&grid["ess"])).sqrt();
        let sd = number(&grid["sd"]);
        assert!((number(&ours["mean"]) - number(&grid["mean"])).abs() < 4.0 * error * sd);
        assert!(
            (number(&ours["sd"]) / sd - 1.0).abs() < 4.0 * error,
            "{ours} {grid}"
        );
    }
}

fn log_likelihood(theta: &[f64], data: &Matrix) -> f64 {
    let terms = data
        .values()
        .iter()
        .map(|y| (y - theta[0]).powi(2) + TAU.ln());
    -0.5 * terms.sum::<f64>()
}

/// `MEAN` in Rust, with the median as its statistic.
fn in_rust() -> ScalarModel {
    let prior = ModelFile::parse("mean", MEAN)
        .unwrap()
        .description()
        .prior
        .clone();
    let simulate = |theta: &[f64], frame: &Frame, rng: &mut neural_moments::Rng| {
        let draws = (0..frame.n).map(|_| theta[0] + rng.sample::<f64, _>(StandardNormal));
        Matrix::from(Vec::from_iter(draws))
    };
    let median = |sample: &Matrix| {
        let mut values = sample.values().to_vec();
        values.sort_by(f64::total_cmp);
        vec![values[values.len() / 2]]
    };
    ScalarModel::new("mean", prior, 24, simulate, median).unwrap()
}

fn estimate(model: ScalarModel, values: Vec<f64>) -> Value {
    let config = Config::new().set("train.pairs", 2_000).unwrap();
    let job = Job::new(model, &config, &Monitor::default()).unwrap();
    serde_json::to_value(job.estimate(&values.into()).unwrap()).unwrap()
}

#[test]
fn a_rust_model_is_corrected_by_its_own_likelihood_or_an_estimate_of_it() {
    let noisy = in_rust().with_estimated_log_likelihood(|theta, data, rng| {
        log_likelihood(theta, data) + (2.0 * rng.random::<f64>()).ln()
    });
    for model in [in_rust().with_log_likelihood(log_likelihood), noisy] {
        let result = estimate(model, values());
        assert_conjugate(&result);
        assert_eq!(warning(&result, "estimates-differ"), None);
    }
}

#[test]
fn estimates_that_differ_are_evidence_against_the_model() {
    // The likelihood follows the mean, which one value takes far from the median.
    let mut values = values();
    values[10] = -40.0;
    let result = estimate(in_rust().with_log_likelihood(log_likelihood), values);
    assert!(
        warning(&result, "estimates-differ")
            .unwrap()
            .contains("evidence against")
    );
}
