//! Coverage runs: their arithmetic, and that stopping or splitting one changes nothing.

use std::fs;
use std::process::Stdio;
use std::time::{Duration, Instant};

use serde_json::Value;

use crate::common::{Sandbox, items, number, stderr};

const RUN: &str = "coverage ma2 --reps 40 --ess 100 --samples 64";

#[test]
fn the_exact_posterior_is_calibrated_and_a_false_one_is_marked() {
    let sandbox = Sandbox::new();
    let result = sandbox.json("coverage normal --from-prior --reps 300 --methods exact,rejection:raw --simulations 2000 --quantile 0.5 --set check_fit=false");
    for parameter in items(&result["parameters"]) {
        assert!(
            parameter.get("true") == Some(&Value::Null)
                && parameter["rank_p_value"].as_f64().unwrap() > 0.001
        );
        assert!(
            (parameter["coverage"]["90"].as_f64().unwrap() - 0.9).abs()
                < 3.5 * (0.09f64 / 300.0).sqrt()
        );
    }
    let exact = &result["parameters"][0];
    let rough = &result["others"][0]["parameters"][0];
    assert!(
        exact["gap"] == 0.0
            && number(&rough["gap"]) > 1.0
            && number(&rough["rmse"]) > number(&exact["rmse"])
    );

    // With the truth in the prior's tail and a tolerance this wide, no interval can miss it narrowly.
    let text = String::from_utf8(sandbox.run("coverage normal --theta 9.9,2 --reps 30 --method rejection --moments raw --simulations 500 --quantile 1").stdout).unwrap();
    assert!(text.contains("*0.000"), "{text}");
}

#[test]
fn bias_rmse_and_width_match_theory() {
    let result = Sandbox::new().json("coverage normal --reps 400 --method smd --moments raw --set fixed.sigma2=2 --theta 1 --set check_fit=false");
    let mean = &result["parameters"][0];
    let sd = 0.1f64.sqrt();

    assert_eq!(
        (&result["reps"], &result["failed"], &mean["true"]),
        (&400.into(), &0.into(), &1.0.into())
    );
    assert!(
        number(&mean["bias"]).abs() < 3.5 * sd / 20.0
            && (number(&mean["rmse"]) / sd - 1.0).abs() < 3.5 / 800f64.sqrt()
    );
    // Each replication's standard error comes from 256 samples, and carries the factor 1 + 1/S.
    assert!(
        (number(&mean["width"]["95"]) / (2.0 * 1.96 * sd) - 1.0).abs()
            < 0.005 + 3.5 / (512.0f64 * 400.0).sqrt()
    );
}

#[test]
fn mass_may_name_a_fixed_parameter_but_not_an_unknown_one() {
    let sandbox = Sandbox::new();
    let config = "model = 'normal'\nmethod = 'exact'\ntheta = [1.0]\nfixed.sigma2 = 2\n[coverage.mass]\nmean = [-10, 1]";
    sandbox.write("fixed.toml", format!("{config}\nsigma2 = [1, 3]"));
    let result = sandbox.json("coverage fixed.toml --reps 100");
    // The posterior mass below the truth is uniform over samples.
    let mass = result["parameters"][0]["mass"].as_f64().unwrap();
    assert!((mass - 0.5).abs() < 3.5 / 1200f64.sqrt(), "{mass}");
    sandbox.write("unknown.toml", format!("{config}\nsigma = [1, 3]"));
    sandbox.refuses(
        "coverage unknown.toml --reps 100",
        "coverage.mass names `sigma`",
    );
}

#[test]
fn failed_replications_are_counted_and_shown() {
    let output = Sandbox::new().run("coverage normal --reps 30 --method rejection --moments raw --simulations 1000 --tolerance 0.06 --json");
    let result: Value = serde_json::from_slice(&output.stdout).unwrap();
    assert!(
        (1..30).contains(&result["failed"].as_u64().unwrap())
            && stderr(&output).contains("failed-replications"),
        "{result}"
    );
}

#[cfg(unix)]
#[test]
fn a_run_resumes_after_any_interruption_with_the_unbroken_result() {
    let sandbox = Sandbox::new();
    let unbroken = sandbox.json(RUN);
    assert!(number(&unbroken["parameters"][0]["rmse"]) > 0.0);
    let done = || fs::read_dir(sandbox.path("run/replications")).map_or(0, Iterator::count);
    for (signal, code) in [("-INT", Some(130)), ("-KILL", None)] {
        let before = done();
        let start = Instant::now();
        let mut child = sandbox
            .command(&format!("{RUN} --out run --threads 1"))
            .stdout(Stdio::null())
            .stderr(Stdio::null())
            .spawn()
            .unwrap();
        while done() < before + 3 && start.elapsed() < Duration::from_secs(120) {
            std::thread::sleep(Duration::from_millis(1));
        }
        std::process::Command::new("sh")
            .args(["-c", &format!("kill {signal} {}", child.id())])
            .status()
            .unwrap();
        assert_eq!(child.wait().unwrap().code(), code);
    }

    // A limit of zero on the size of files makes every write fail, as a full disk does.
    let script = format!("trap '' XFSZ; ulimit -f 0; exec \"$0\" {RUN} --out run");
    let mut limited = std::process::Command::new("sh");
    let full = limited
        .args(["-c", &script, env!("CARGO_BIN_EXE_snm")])
        .current_dir(sandbox.path(""))
        .env("SNM_HOME", sandbox.path("home"))
        .output()
        .unwrap();
    assert!(
        full.status.code() == Some(1) && stderr(&full).contains("cannot write"),
        "{}",
        stderr(&full)
    );

    sandbox.write("run/replications/000001.json", "{\"index\": 1, \"tru");
    for other in [
        "--seed 2",
        "--theta 0.5,0.2",
        "--n 90",
        "--method synthetic",
        "--set sampler.chains=6",
        "--shard 1/2",
    ] {
        sandbox.refuses(&format!("{RUN} --out run {other}"), "other settings");
    }
    let resumed = sandbox.run(&format!("{RUN} --out run --json"));
    assert!(stderr(&resumed).contains("resuming"));
    assert_eq!(
        serde_json::from_slice::<Value>(&resumed.stdout).unwrap(),
        unbroken
    );
    ["run/plan.json", "run/report.html"]
        .iter()
        .for_each(|file| fs::remove_file(sandbox.path(file)).unwrap());
    sandbox.refuses(&format!("{RUN} --out run --seed 2"), "no plan.json");
}

#[test]
fn shards_merge_into_the_unsplit_result() {
    let sandbox = Sandbox::new();
    (1..=3).for_each(|i| drop(sandbox.run(&format!("{RUN} --shard {i}/3 --out part{i}"))));
    assert_eq!(
        sandbox.json("merge part3 part1 part2 --out whole"),
        sandbox.json(RUN)
    );
    assert_eq!(
        sandbox.json("coverage whole/config.toml"),
        sandbox.json(RUN)
    );

    sandbox.refuses("merge part1 part3 --out other", "missing shards: 2/3");
    sandbox.refuses(
        "merge part1 part2 part2 part3 --out other",
        "repeated shards: 2/3",
    );
    sandbox.run(&format!("{RUN} --shard 3/3 --seed 2 --out alien"));
    sandbox.refuses(
        "merge part1 part2 alien --out other",
        "seed is 1 there and 2 here",
    );
    fs::remove_file(sandbox.path("part2/replications/000001.json")).unwrap();
    sandbox.refuses(
        "merge part1 part2 part3 --out other",
        "shard 2/3 in part2 is unfinished",
    );
    sandbox.refuses(&format!("{RUN} --shard 0/3 --out other"), "not a shard");
    assert!(!sandbox.path("other").exists());
}
