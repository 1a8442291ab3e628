//! Posteriors straight from a net, against closed forms.

use neural_moments::rand::RngExt;
use neural_moments::rand_distr::StandardNormal;

use crate::common::{Sandbox, items, number, stderr};

/// A net learns a posterior from the pairs whose data lie within about an sd, so its error is that of so many draws.
#[track_caller]
fn assert_normal(mean: f64, sd: f64, (true_mean, true_sd): (f64, f64), near_pairs: f64) {
    let error = (1.0 / near_pairs + 1.0 / 2_000.0).sqrt();
    assert!((mean - true_mean).abs() < 4.0 * error * true_sd, "{mean}");
    assert!(
        (sd / true_sd - 1.0).abs() < 4.0 * error / 2f64.sqrt(),
        "{sd}"
    );
}

const QUICK: &str = "--set train.hidden=[32,32] --set train.epochs=8 --set train.components=3";

#[test]
fn a_saved_net_serves_only_its_own_size_and_prior() {
    let sandbox = Sandbox::new();
    let trained = sandbox.json(&format!(
        "train ma2 --method npe --pairs 30000 -o net.safetensors {QUICK}"
    ));
    for parameter in items(&trained["parameters"]) {
        assert!((number(&parameter["coverage"]) - 0.9).abs() < 4.0 * (0.09 / 3_000.0f64).sqrt());
    }
    sandbox.run("simulate ma2 -o data.csv");
    sandbox.run("simulate ma2 --n 77 -o short.csv");
    let estimate = sandbox.json("estimate ma2 --data data.csv --net net.safetensors --out result");
    assert_eq!(estimate["method"], "npe");
    assert!(number(&estimate["fit"]["p_value"]) > 0.0);
    assert_eq!(
        sandbox.json("estimate result/config.toml")["parameters"],
        estimate["parameters"]
    );
    sandbox.refuses(
        "estimate ma2 --data short.csv --net net.safetensors",
        "not 77",
    );
    sandbox.refuses(
        "estimate ma2 --data data.csv --net net.safetensors --set prior.theta2=[0,0.5]",
        "the prior",
    );
    sandbox.refuses(
        "estimate ma2 --data data.csv --method npe --moments raw",
        "takes no `raw`",
    );
    // Its centre is a moment like any other.
    sandbox.run("estimate ma2 --data data.csv --net net.safetensors --method cue");
}

#[test]
fn a_table_alone_is_enough_and_a_net_that_learnt_nothing_says_so() {
    let sandbox = Sandbox::new();
    let mut rng = neural_moments::Seed::new(1).rng();
    let rows = (0..20_000).map(|_| {
        let m: f64 = rng.random_range(-2.0..2.0);
        format!("{m},{}\n", m + 0.2 * rng.sample::<f64, _>(StandardNormal))
    });
    sandbox.write("table.csv", format!("m,w\n{}", rows.collect::<String>()));
    sandbox.write("data.csv", "w\n0.3\n");
    let command = format!("estimate table.csv --parameters m --data data.csv --method npe {QUICK}");
    let estimate = sandbox.json(&command);
    let m = &estimate["parameters"][0];
    assert_normal(number(&m["mean"]), number(&m["sd"]), (0.3, 0.2), 2_000.0);
    let stalled = sandbox.run(&format!("{command} --set train.learning_rate=1e-7"));
    assert!(
        stderr(&stalled).contains("poor-calibration"),
        "{}",
        stderr(&stalled)
    );
}

#[test]
fn a_run_that_was_cut_short_resumes_to_the_same_result() {
    let sandbox = Sandbox::new();
    sandbox.run("simulate ma2 -o data.csv");
    let command = format!("estimate ma2 --data data.csv --simulations 3000 --json {QUICK}");
    let whole = sandbox.run(&format!("{command} --threads 1"));
    let journal = sandbox
        .path("home/cache")
        .read_dir()
        .unwrap()
        .next()
        .unwrap()
        .unwrap()
        .path();
    let bytes = std::fs::read(&journal).unwrap();
    std::fs::write(&journal, &bytes[..bytes.len() / 2 + 3]).unwrap();
    let resumed = sandbox.run(&format!("{command} --threads 2"));
    assert!(stderr(&resumed).contains("resuming"));
    assert_eq!(resumed.stdout, whole.stdout);
    assert_eq!(std::fs::read(&journal).unwrap().len(), bytes.len());
    sandbox.refuses(
        "estimate ma2 --data data.csv --simulations 500",
        "allow at least",
    );
}

#[test]
fn a_net_from_a_table_serves_only_the_tables_covariates() {
    let sandbox = Sandbox::new();
    for (seed, file) in [(1, "a.csv"), (2, "b.csv")] {
        sandbox.run(&format!("simulate panel --seed {seed} -o {file}"));
    }
    sandbox.run("generate panel --data a.csv --pairs 2000 -o a.safetensors");
    sandbox.run(&format!(
        "train panel --table a.safetensors --data b.csv --method npe -o net.safetensors {QUICK}"
    ));
    sandbox.run("estimate panel --data a.csv --net net.safetensors");
    for source in [
        "--net net.safetensors",
        "--table a.safetensors --method npe",
    ] {
        sandbox.refuses(
            &format!("estimate panel --data b.csv {source}"),
            "other covariates",
        );
    }
}
