//! The warnings that say when not to trust an estimate.

use neural_moments::rand::RngExt;
use neural_moments::{
    Config, Error, Estimate, Frame, Job, Matrix, Monitor, Prior, Rng, ScalarModel,
};
use serde_json::Value;

use crate::common::{Sandbox, number};

fn message<'a>(result: &'a Value, code: &str) -> Option<&'a str> {
    result["warnings"]
        .as_array()
        .unwrap()
        .iter()
        .find(|warning| warning["code"] == code)
        .and_then(|warning| warning["message"].as_str())
}

/// The `sv` estimate of a simulated sample, after `change` has had each value and the running sum.
fn sv_given(change: impl Fn(f64, f64) -> f64) -> Value {
    let sandbox = Sandbox::new();
    let text = String::from_utf8(sandbox.run("simulate sv").stdout).unwrap();
    let mut sum = 0.0;
    let line = |y: &str| {
        sum += y.parse::<f64>().unwrap();
        format!("{}\n", change(y.parse().unwrap(), sum))
    };
    sandbox.write(
        "data.csv",
        text.lines().skip(1).map(line).collect::<String>(),
    );
    sandbox.json("estimate sv --data data.csv --ess 100")
}

#[test]
fn the_right_data_raise_no_warning_and_scale_drives_phi() {
    let result = sv_given(|y, _| y);
    assert_eq!(result["warnings"].as_array().unwrap().len(), 0, "{result}");
    assert_eq!(result["importance"][0]["shares"][0][0], "log_scale");
}

#[test]
fn wrong_units_prices_and_levels_are_caught() {
    assert!(
        message(&sv_given(|y, _| y / 100.0), "outside-training")
            .unwrap()
            .contains("Multiplied by 100")
    );
    assert!(
        message(&sv_given(|y, _| y * 100.0), "outside-training")
            .unwrap()
            .contains("Divided by 100")
    );
    assert!(
        message(&sv_given(|_, sum| (sum / 100.0).exp()), "outside-training")
            .unwrap()
            .contains("--transform returns")
    );
    assert!(message(&sv_given(|_, sum| sum / 10.0), "poor-fit").is_some());
}

#[test]
fn poor_fit_is_rare_under_the_right_model() {
    let alarms = |options: &str| {
        let result = Sandbox::new().json(&format!("coverage ma2 --reps 200 {options}"));
        assert_eq!(result["failed"], 0);
        let counts = result["warning_counts"].as_object().unwrap();
        counts.get("poor-fit").map_or(0.0, number)
    };
    assert!(alarms("--ess 50 --samples 32") <= 10.0);
    // The count can be seen to rise: no θ near the design is among these draws.
    let astray = "--theta 1.9,0.95 --method rejection --moments raw --simulations 100 --quantile 1";
    assert!(alarms(astray) > 10.0);
}

/// Uniform draws about the square of `a`; `b` plays no part.
fn squared(bounds: (f64, f64), options: &str, monitor: &Monitor) -> Job {
    let simulate = |theta: &[f64], frame: &Frame, rng: &mut Rng| {
        (0..frame.n)
            .map(|_| theta[0].powi(2) + rng.random_range(-1.0..1.0))
            .collect::<Vec<_>>()
            .into()
    };
    let mean = |sample: &Matrix| vec![sample.values().iter().sum::<f64>() / sample.len() as f64];
    let model = ScalarModel::new(
        "squared",
        Prior::uniform(&[("a", bounds.0, bounds.1), ("b", 0.0, 1.0)]).unwrap(),
        20,
        simulate,
        mean,
    )
    .unwrap();
    Job::new(
        model,
        &Config::parse(&format!("moments = 'raw'\n{options}")).unwrap(),
        monitor,
    )
    .unwrap()
}

fn on_ones(job: &Job) -> neural_moments::Result<Estimate> {
    job.estimate(&[0.5, 1.5].repeat(10).into())
}

#[test]
fn identification_warnings_name_their_parameters() {
    let result =
        serde_json::json!(on_ones(&squared((0.0, 0.95), "", &Monitor::default())).unwrap());
    assert!(message(&result, "at-bound").unwrap().contains("a at 0.95"));
    assert!(
        message(&result, "not-identified")
            .unwrap()
            .contains("prior for b.")
    );
    // Local moves cannot cross between the modes at ±1.
    let split = serde_json::json!(
        on_ones(&squared(
            (-2.0, 2.0),
            "method = 'abc-mcmc'\nabc = { simulations = 20000, tolerance = 0.02 }",
            &Monitor::default()
        ))
        .unwrap()
    );
    assert!(message(&split, "chains-disagree").is_some(), "{split}");
}

#[test]
fn a_flat_cue_criterion_is_reported() {
    // In 5 observations the sample variance is noisy in proportion to σ², so no σ² is too large for CUE.
    let sandbox = Sandbox::new();
    sandbox.run("simulate normal --n 5 -o data.csv");
    assert!(
        message(
            &sandbox.json("estimate normal --data data.csv --moments raw"),
            "flat-criterion"
        )
        .unwrap()
        .contains("sigma2")
    );
    assert!(
        message(
            &sandbox.json("estimate normal --data data.csv --moments raw --method synthetic"),
            "flat-criterion"
        )
        .is_none()
    );
}

#[test]
fn the_cancel_flag_stops_a_call() {
    let monitor = Monitor::default();
    let job = squared((0.0, 2.0), "", &monitor);
    monitor.cancel();
    assert!(matches!(on_ones(&job), Err(Error::Cancelled)));
}

#[test]
fn the_slow_simulator_mode_keeps_its_budget_and_agrees_with_the_full_method() {
    let sandbox = Sandbox::new();
    sandbox.run("simulate sv -o data.csv");
    let full = sandbox.json("estimate sv --data data.csv --method synthetic");
    let slow = sandbox.json("estimate sv --data data.csv --method synthetic --surrogate 20000");
    assert!(slow["approximate"] == true && full["approximate"] == false);
    assert!(
        slow["simulations"].as_u64().unwrap() + slow["fit"]["simulations"].as_u64().unwrap()
            <= 20_000
    );
    for j in 0..3 {
        let field = |result: &Value, name: &str| number(&result["parameters"][j][name]);
        // Each has noise of about 0.08 sd, from its shocks and its finite ESS.
        assert!(
            (field(&slow, "mean") - field(&full, "mean")).abs()
                < 4.0 * 0.08 * 2f64.sqrt() * field(&full, "sd"),
            "{slow}"
        );
        // An sd has a relative noise of about 0.06, from an S of 256 and an ESS of 400.
        let ratio = field(&slow, "sd") / field(&full, "sd");
        assert!(ratio.ln().abs() < 3.5 * 0.06 * 2f64.sqrt(), "{slow}");
    }
}

#[test]
fn refining_sharpens_a_poor_net() {
    let sandbox = Sandbox::new();
    sandbox.run("simulate sv -o data.csv");
    sandbox.run("train sv --pairs 500 --epochs 1 -o poor.safetensors");
    let volume = |flags: &str| {
        let result = sandbox.json(&format!(
            "estimate sv --data data.csv --method synthetic {flags}"
        ));
        (0..3)
            .map(|j| number(&result["parameters"][j]["sd"]).ln())
            .sum::<f64>()
    };
    // With links and shapes, so poor a net would be replaced unasked.
    let [good, poor, refined] = [
        "",
        "--net poor.safetensors --set msm.stabilise=false",
        "--net poor.safetensors --set msm.stabilise=false --refine",
    ]
    .map(volume);
    // Each log sd has a noise of about 0.06, so a difference of two sums has 0.15.
    assert!(poor - refined > 4.0 * 0.15, "{poor} and {refined}");
    assert!((refined - good).abs() < 4.0 * 0.15, "{refined} and {good}");
}
