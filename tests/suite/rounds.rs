//! The routes of the neural estimate, and an answer at any time, against closed forms.

use std::io::{BufRead, BufReader};
use std::process::{Command, Stdio};
use std::sync::atomic::{AtomicBool, Ordering};

use neural_moments::rand::RngExt;
use neural_moments::rand_distr::StandardNormal;
use neural_moments::{Config, Event, Frame, Job, Matrix, Monitor, Prior, Rng, ScalarModel, Seed};
use serde_json::{Value, json};

use crate::common::{Sandbox, column, number, stderr, warning};

const NORMAL: &str = "parameters { mu ~ uniform(-3, 3); s ~ uniform(0.1, 5) }
    step { y ~ normal(mu, s) }
    observe y";
const LONG: usize = 5_000;
/// The routes for many statistics need the set that also looks at the rows' order.
const COMMAND: &str = "estimate normal.snm --data data.csv --method synthetic --statistics auto-v1";

fn normals(count: usize) -> impl Iterator<Item = f64> {
    let mut rng = Seed::new(1).rng();
    (0..count).map(move |_| rng.sample(StandardNormal))
}

/// With the data's mean and sd.
fn sandbox(data: impl Iterator<Item = f64>) -> (Sandbox, [f64; 2]) {
    let data = Vec::from_iter(data);
    let n = data.len() as f64;
    let mean = data.iter().sum::<f64>() / n;
    let variance = data.iter().map(|y| (y - mean).powi(2)).sum::<f64>() / n;
    let sandbox = Sandbox::new();
    sandbox.write("normal.snm", NORMAL);
    sandbox.write("data.csv", column(data));
    (sandbox, [mean, variance.sqrt()])
}

/// The means have this much `noise`, in sds, and the sds half as much.
#[track_caller]
fn assert_exact(result: &Value, [mean, sd]: [f64; 2], noise: f64) {
    let n = number(&result["n"]);
    for (j, (centre, error)) in [(mean, sd / n.sqrt()), (sd, sd / (2.0 * n).sqrt())]
        .into_iter()
        .enumerate()
    {
        let own = &result["parameters"][j];
        assert!(
            (number(&own["mean"]) - centre).abs() < 4.0 * noise * error,
            "{own} {centre}"
        );
        assert!(
            (number(&own["sd"]) / error - 1.0).abs() < 2.0 * noise,
            "{own} {error}"
        );
    }
}

#[test]
fn a_net_that_serves_is_named_in_the_header() {
    let sandbox = Sandbox::new();
    sandbox.run("simulate sv -o data.csv");
    assert_eq!(
        sandbox.json("estimate sv --data data.csv")["details"]["route"],
        "first-net"
    );
    let text = String::from_utf8(sandbox.run("estimate sv --data data.csv").stdout).unwrap();
    assert!(
        text.lines().next().unwrap().ends_with("by the first net"),
        "{text}"
    );
}

#[test]
fn a_rough_net_is_adjusted_where_the_posterior_is_sharp() {
    let (sandbox, moments) = sandbox(normals(500).map(|z| 1.0 + 0.5 * z));
    let result = sandbox.json(&format!(
        "{COMMAND} --set train.pairs=20000 --set train.epochs=6 --set msm.zoom=false"
    ));
    assert_eq!(result["details"]["route"], "adjusted-net");
    // The regression has 60 pairs for each statistic, the criterion 256 samples, and the chains an ESS of 400.
    assert_exact(
        &result,
        moments,
        (1.0 / 60.0 + 1.0 / 256.0 + 1.0 / 400.0f64).sqrt(),
    );
}

#[test]
fn a_long_sample_needs_no_net_and_can_be_stopped_and_resumed() {
    let (sandbox, moments) = sandbox(normals(LONG).map(|z| 1.0 + 0.5 * z));
    let whole = sandbox.json(&format!("{COMMAND} --out whole"));
    assert_eq!(whole["details"]["route"], "linear");
    assert!(
        number(&whole["simulations"]) < 100_000.0
            && !sandbox.path("whole/net.safetensors").exists()
    );
    // The regression has 120 pairs for each statistic, and the chains an ESS of 400.
    assert_exact(&whole, moments, (1.0 / 120.0 + 1.0 / 400.0f64).sqrt());
    assert!(whole["details"].get("dispersion").is_none());

    std::fs::remove_dir_all(sandbox.path("home")).unwrap();
    for round in 1..=2 {
        let stopped = sandbox.json(&format!("{COMMAND} --seconds 0"));
        let message = warning(&stopped, "unfinished").unwrap();
        assert!(message.contains(&format!("round {round}.")), "{message}");
        let mu = &stopped["parameters"][0];
        assert!(
            (number(&mu["mean"]) - moments[0]).abs() < 4.0 * number(&mu["sd"]),
            "{mu}"
        );
    }
    if cfg!(unix) {
        let mut command = sandbox.command(COMMAND);
        let mut run = command
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .spawn()
            .unwrap();
        let mut notes = BufReader::new(run.stderr.take().unwrap()).lines();
        assert!(notes.any(|line| line.unwrap().contains("round 3,")));
        let signal = format!("kill -INT {}", run.id());
        assert!(
            Command::new("sh")
                .args(["-c", &signal])
                .status()
                .unwrap()
                .success()
        );
        let output = run.wait_with_output().unwrap();
        let text = String::from_utf8(output.stdout).unwrap();
        assert!(
            output.status.code() == Some(130) && text.contains("unfinished"),
            "{text}"
        );
    }
    assert_eq!(sandbox.json(&format!("{COMMAND} --threads 1")), whole);
}

#[test]
fn data_outside_the_model_get_their_own_mean_and_sd() {
    // Skewed, where the model is symmetric.
    let (sandbox, [mean, sd]) = sandbox(normals(300).map(|z| z + 0.25 * z * z));
    let command = format!("{COMMAND} --set train.pairs=12000");
    let text = String::from_utf8(sandbox.run(&command).stdout).unwrap();
    assert!(text.contains("depends on which statistics count"), "{text}");
    let result = sandbox.json(&command);
    assert!(result["details"]["route"] == "linear" && warning(&result, "poor-fit").is_some());
    // Each lies within three sds of what a sample at the estimate would have.
    let [mu, s] = [0, 1].map(|j| number(&result["parameters"][j]["mean"]));
    assert!((mu - mean).abs() < 3.0 * s / 300f64.sqrt(), "{mu} {mean}");
    assert!((s - sd).abs() < 3.0 * s / 600f64.sqrt(), "{s} {sd}");
}

#[test]
fn a_round_that_fails_leaves_the_one_before() {
    static IS_BROKEN: AtomicBool = AtomicBool::new(false);
    let simulate = |theta: &[f64], _: &Frame, rng: &mut Rng| -> Matrix {
        let value = theta[0] + 0.1 * rng.sample::<f64, _>(StandardNormal);
        vec![if IS_BROKEN.load(Ordering::Relaxed) {
            f64::NAN
        } else {
            value
        }]
        .into()
    };
    let prior = Prior::uniform(&[("mu", -2.0, 2.0)]).unwrap();
    let model = ScalarModel::new("breaking", prior, 1, simulate, |sample: &Matrix| {
        sample.values().to_vec()
    });
    let monitor = Monitor::new(|event| {
        if matches!(event, Event::Notice(text) if text.starts_with("round 2,")) {
            IS_BROKEN.store(true, Ordering::Relaxed);
        }
    });
    let config =
        Config::parse("moments = 'raw'\nmsm.surrogate = 20000\ncheck_fit = false").unwrap();
    let found = Job::new(model.unwrap(), &config, &monitor)
        .unwrap()
        .estimate(&vec![0.7].into())
        .unwrap();
    assert!(warning(&json!(found), "zoom-failed").is_some(), "{found}");
    // The round had 1,500 simulations, and its draws an ESS of 500.
    let mu = &found.parameters[0];
    assert!(
        (mu.mean - 0.7).abs() < 4.0 * 0.005 && (mu.sd / 0.1 - 1.0).abs() < 4.0 * 0.04,
        "{found}"
    );
}

#[test]
fn the_forecast_is_for_the_method_and_the_data_in_hand() {
    let (sandbox, _) = sandbox(normals(LONG));
    let check = |flags: &str| sandbox.json(&format!("check normal.snm {flags}"));
    assert_eq!(check("--data data.csv")["method"], "corrected");
    let long = check("--data data.csv --method synthetic --statistics auto-v1");
    assert!(long["method"] == "synthetic" && long["forecast_train"] == 0.0);
    assert!(number(&check("--method synthetic")["forecast_train"]) > 0.0);
    let slow = sandbox.run(&format!(
        "{COMMAND} --set simulation_seconds=10 --threads 1 --seconds 0"
    ));
    assert!(stderr(&slow).contains("hours"), "{}", stderr(&slow));
}

#[test]
fn a_net_of_few_pairs_collapses_for_no_data_set() {
    let sandbox = Sandbox::new();
    sandbox.write(
        "mean.snm",
        "parameters { mu ~ uniform(-10, 10) }\nstep { y ~ normal(mu, 1) }\nobserve y",
    );
    let truth = |set: usize| set as f64 / 100.0 - 5.0;
    let rows = normals(30_000)
        .enumerate()
        .map(|(i, z)| format!("{},{}\n", i / 30, truth(i / 30) + z));
    sandbox.write("data.csv", format!("set,y\n{}", rows.collect::<String>()));
    let result = sandbox.json("estimate mean.snm --data data.csv --by set --simulations 2000");
    for (set, found) in crate::common::items(&result["sets"]).iter().enumerate() {
        // The exact posterior has an sd of 0.18.
        let mu = &found["parameters"][0];
        assert!(
            (number(&mu["mean"]) - truth(set)).abs() < 1.0 + 6.0 * number(&mu["sd"]),
            "{found}"
        );
    }
}

#[test]
fn what_the_statistics_cannot_tell_keeps_its_prior() {
    // The sum is measured, with a noise that grows along the ridge but says nothing else.
    let simulate = |theta: &[f64], _: &Frame, rng: &mut Rng| -> Matrix {
        vec![theta[0] + theta[1] + 0.01 * theta[0].exp() * rng.sample::<f64, _>(StandardNormal)]
            .into()
    };
    let prior = Prior::uniform(&[("a", -1.0, 1.0), ("b", -2.0, 2.0)]).unwrap();
    let model = ScalarModel::new("ridge", prior, 1, simulate, |sample: &Matrix| {
        sample.values().to_vec()
    });
    let config = Config::parse("simulation_seconds = 0.001\nsampler.ess = 1000").unwrap();
    let found = Job::new(model.unwrap(), &config, &Monitor::default())
        .unwrap()
        .estimate(&vec![0.3].into())
        .unwrap();
    assert_eq!(json!(found)["details"]["route"], "linear");
    // A uniform's sd is 0.577, which 1,000 draws leave 0.008 uncertain, and its mean 0.018.
    let a = &found.parameters[0];
    assert!(
        a.mean.abs() < 4.0 * 0.018 && (a.sd - 0.577).abs() < 4.0 * 0.008,
        "{found}"
    );
}

#[test]
fn linear_moments_find_the_few_series_that_do_not_explode() {
    let sandbox = Sandbox::new();
    let model = "parameters { c ~ uniform(-5, 5); below ~ uniform(-9, 9); above ~ uniform(-9, 9); s ~ uniform(0, 15) }
        step { y ~ normal(c + if(y[-1] < 0, below, above) * y[-1], s) }
        observe y";
    sandbox.write("threshold.snm", model);
    sandbox.run("simulate threshold.snm --n 300 --theta 0,0.6,0.2,1 -o data.csv");
    let command = "estimate threshold.snm --data data.csv --set check_fit=false --method";
    let exact = sandbox.json(&format!("{command} exact"));
    let linear = sandbox.json(&format!(
        "{command} synthetic --set simulation_seconds=0.001"
    ));
    assert_eq!(linear["details"]["route"], "linear");
    // The automatic statistics leave a mean about 0.25 sd from the exact one.
    for j in 0..4 {
        let [own, right] = [&linear, &exact].map(|result| &result["parameters"][j]);
        let sd = number(&right["sd"]);
        assert!(
            (number(&own["mean"]) - number(&right["mean"])).abs() < 4.0 * 0.25 * sd,
            "{own} {right}"
        );
        assert!((number(&own["sd"]) / sd - 1.0).abs() < 0.3, "{own} {right}");
    }
}
