//! Files of every released format still open. The fixtures are never regenerated: a new format adds a folder.

use std::fs;
use std::path::Path;

use serde_json::Value;

use crate::common::{Sandbox, items, number, stderr};

fn copy(from: &Path, to: &Path) {
    fs::create_dir_all(to).unwrap();
    for entry in fs::read_dir(from).unwrap().map(Result::unwrap) {
        let target = to.join(entry.file_name());
        if entry.path().is_dir() {
            copy(&entry.path(), &target)
        } else {
            fs::copy(entry.path(), target).map(drop).unwrap()
        }
    }
}

fn fixtures(folder: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    copy(
        &Path::new(env!("CARGO_MANIFEST_DIR"))
            .join("tests/fixtures")
            .join(folder),
        &sandbox.path(""),
    );
    sandbox
}

fn format_1() -> Sandbox {
    fixtures("format-1")
}

fn saved(sandbox: &Sandbox, folder: &str) -> Value {
    serde_json::from_str(&sandbox.read(&format!("{folder}/result.json"))).unwrap()
}

#[test]
fn a_saved_config_net_and_table_give_the_saved_estimate() {
    let sandbox = format_1();
    let then = saved(&sandbox, "estimate");
    let now = sandbox.json("estimate estimate/config.toml");
    for (then, now) in then["parameters"]
        .as_array()
        .unwrap()
        .iter()
        .zip(now["parameters"].as_array().unwrap())
    {
        // Nothing is simulated, so only rounding may differ.
        assert!(
            (then["mean"].as_f64().unwrap() - now["mean"].as_f64().unwrap()).abs() < 1e-4,
            "{then} {now}"
        );
    }
    assert!(
        then.as_object()
            .unwrap()
            .keys()
            .all(|field| now.get(field).is_some())
    );
    sandbox.run("estimate ma2 --statistics paper --data estimate/observed.csv --moments selected --selection selection.json --method smd");
}

#[test]
fn saved_results_give_their_reports() {
    let sandbox = format_1();
    for folder in ["estimate", "compare", "coverage"] {
        sandbox.run(&format!("report {folder}"));
        assert!(
            sandbox
                .read(&format!("{folder}/report.html"))
                .contains("theta2")
        );
    }
}

#[test]
fn a_saved_coverage_run_resumes_and_merges() {
    let sandbox = format_1();
    let then = saved(&sandbox, "coverage");
    assert_eq!(
        sandbox.json("merge coverage --out merged")["parameters"],
        then["parameters"]
    );
    assert!(
        stderr(&sandbox.run("coverage coverage/config.toml --out coverage"))
            .contains("3 of 3 replications are done")
    );
}

#[test]
fn a_later_format_asks_for_an_upgrade() {
    let sandbox = format_1();
    sandbox.write(
        "estimate/result.json",
        sandbox
            .read("estimate/result.json")
            .replacen("\"format\": 1", "\"format\": 2", 1),
    );
    sandbox.refuses("report estimate", "upgrade");
}

#[test]
fn a_run_finished_by_a_later_release_says_so() {
    let sandbox = format_1();
    fs::remove_file(sandbox.path("coverage/replications/000001.json")).unwrap();
    let output = sandbox.run("coverage coverage/config.toml --out coverage");
    assert!(
        stderr(&output).contains("mixed-releases"),
        "{}",
        stderr(&output)
    );
    let releases = saved(&sandbox, "coverage")["releases"].clone();
    assert_eq!(releases["0.1.0"], 2);
    assert_eq!(releases.as_object().unwrap().len(), 2);
}

#[test]
fn a_saved_net_of_posteriors_gives_the_saved_posterior_and_many_estimates_their_report() {
    let sandbox = fixtures("format-1-posterior");
    let then = saved(&sandbox, "estimate");
    let now = sandbox.json("estimate estimate/config.toml --set npe.draws=20000");
    for (then, now) in items(&then["parameters"])
        .iter()
        .zip(items(&now["parameters"]))
    {
        // The saved figures are from 200 draws.
        let error = number(&now["sd"]) / 200f64.sqrt();
        for figure in ["mean", "sd"] {
            assert!(
                (number(&then[figure]) - number(&now[figure])).abs() < 4.0 * error,
                "{then} {now}"
            );
        }
    }
    sandbox.run("report windows");
    assert!(sandbox.read("windows/report.html").contains("theta2"));
}

#[test]
fn a_budget_goes_on_from_the_simulations_of_a_released_journal() {
    let sandbox = fixtures("format-1-journal");
    let path = sandbox.path("home/cache/normal-a50cab918528325f-n30.simulations");
    let before = fs::read(&path).unwrap();
    let run = sandbox.run("estimate normal --data data.csv --simulations 1200 --json");
    assert!(stderr(&run).contains("resuming: 784 simulations"));
    let result: Value = serde_json::from_slice(&run.stdout).unwrap();
    assert!((1_100.0..=1_200.0).contains(&number(&result["simulations"])));
    // So it has added only the rest of the budget.
    let after = fs::read(&path).unwrap();
    assert!(after.starts_with(&before) && after.len() * 784 < before.len() * 1_200);
}
