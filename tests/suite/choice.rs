//! `choose` against the closed forms of normal means.

use std::f64::consts::TAU;

use neural_moments::Seed;
use neural_moments::rand::RngExt;
use neural_moments::rand_distr::StandardNormal;
use serde_json::Value;

use crate::common::{Sandbox, column, items, number, warning};

const ROWS: usize = 40;

/// Standard normal draws, moved to have just this mean.
fn values(mean: f64) -> Vec<f64> {
    let mut rng = Seed::new(1).rng();
    let draws = [(); ROWS].map(|()| rng.sample::<f64, _>(StandardNormal));
    let shift = mean - draws.iter().sum::<f64>() / ROWS as f64;
    draws.map(|x| x + shift).into()
}

fn model(centre: f64, sd: f64, law: &str) -> String {
    format!("parameters {{ mu ~ normal({centre}, {sd}) }}\nstep {{ y = mu + {law} }}\nobserve y")
}

/// Of y ~ normal(mu, 1), with mu ~ normal(centre, sd).
fn log_evidence(y: &[f64], centre: f64, sd: f64) -> f64 {
    let (mut mean, mut variance) = (centre, sd * sd);
    let term = |y: &f64| {
        let (error, spread) = (y - mean, variance + 1.0);
        (mean, variance) = (mean + variance / spread * error, variance / spread);
        -0.5 * ((TAU * spread).ln() + error * error / spread)
    };
    y.iter().map(term).sum()
}

fn sandbox(priors: [(f64, f64); 2], law: &str, y: &[f64]) -> Sandbox {
    let sandbox = Sandbox::new();
    for (name, (centre, sd)) in ["a.snm", "b.snm"].into_iter().zip(priors) {
        sandbox.write(name, model(centre, sd, law));
    }
    sandbox.write("data.csv", column(y.iter().copied()));
    sandbox
}

fn probability_of_first(priors: [(f64, f64); 2], y: &[f64]) -> f64 {
    let [a, b] = priors.map(|(centre, sd)| log_evidence(y, centre, sd));
    1.0 / (1.0 + (b - a).exp())
}

#[track_caller]
fn assert_within_errors(found: &Value, expected: f64) {
    let error = number(&found["se"]);
    assert!(
        (number(&found["log"]) - expected).abs() < 3.0 * error && error < 0.05,
        "{found} against {expected}"
    );
}

#[test]
fn evidence_and_predictive_scores_match_their_closed_forms() {
    let (priors, y) = ([(0.0, 0.05), (0.0, 1.0)], values(0.3));
    let choice = sandbox(priors, "normal(0, 1)", &y).json("choose a.snm b.snm --data data.csv");
    for (model, (centre, sd)) in items(&choice["models"]).iter().zip(priors) {
        let all = log_evidence(&y, centre, sd);
        assert_within_errors(&model["evidence"], all);
        assert_within_errors(
            &model["predictive_score"],
            all - log_evidence(&y[..ROWS / 2], centre, sd),
        );
    }
    assert_eq!(choice["models"][0]["name"], "a");
    assert!(
        (number(&choice["models"][0]["probability"]) - probability_of_first(priors, &y)).abs()
            < 0.02
    );
    assert_eq!(choice["warnings"], serde_json::json!([]));
}

#[test]
fn a_prior_so_vague_that_it_decides_is_named() {
    let choose = |mean| {
        sandbox([(0.0, 0.01), (0.0, 1000.0)], "normal(0, 1)", &values(mean))
            .json("choose a.snm b.snm --data data.csv")
    };
    let swayed = choose(0.5);
    assert!(number(&swayed["models"][0]["probability"]) > 0.9);
    assert!(
        warning(&swayed, "prior-decides")
            .unwrap()
            .contains("In `b`, the prior of mu")
    );
    let [a, b] = [0, 1].map(|k| number(&swayed["models"][k]["predictive_score"]["log"]));
    assert!(b > a, "{swayed}");
    assert_eq!(warning(&choose(1.5), "prior-decides"), None);
}

#[test]
fn a_classifier_agrees_with_the_evidence_that_it_cannot_see() {
    // A standard normal, written so that no draw can be solved for.
    const UNSOLVABLE: &str = "abs(normal(0, 1)) * sign(normal(0, 1))";
    let (priors, y) = ([(0.0, 0.1), (0.4, 0.2)], values(0.25));
    let sandbox = sandbox(priors, UNSOLVABLE, &y);
    let command = "choose a.snm b.snm --data data.csv --pairs 10000 --set train.epochs=8";
    let choice = sandbox.json(command);
    assert_eq!(choice["method"], "classifier");
    let found = number(&choice["models"][0]["probability"]);
    assert!(
        (found - probability_of_first(priors, &y)).abs() < 0.1,
        "{choice}"
    );
    // The best rule is right on 82%, and 2,000 samples are held out.
    assert!(
        (number(&choice["accuracy"]) - 0.82).abs() < 0.04,
        "{choice}"
    );
    assert_eq!(choice["warnings"], serde_json::json!([]));

    sandbox.write("data.csv", column(y.iter().map(|y| 5.0 * y)));
    assert!(warning(&sandbox.json(command), "no-model-fits").is_some());
}

#[test]
fn models_must_explain_the_same_data() {
    let sandbox = Sandbox::new();
    sandbox.write("a.snm", model(0.0, 1.0, "normal(0, 1)"));
    sandbox.write("b.snm", model(0.0, 1.0, "normal(0, 1)").replace('y', "z"));
    sandbox.write("data.csv", "y,z\n1,0.5\n2,0.1\n0.3,1\n0.7,0\n");
    sandbox.refuses(
        "choose a.snm b.snm --data data.csv",
        "`a` observes y in 4 rows, and `b` observes z",
    );
    sandbox.refuses("choose a.snm --data data.csv", "needs two");
    sandbox.refuses("choose a.snm b.snm", "no data");
    assert_eq!(
        sandbox.json("choose a.snm a.snm --data data.csv")["models"][1]["name"],
        "a (2)"
    );
}
