//! What is kept between commands: it is sound, it resumes work, and it can be seen and cleared.

use std::fs;
use std::path::PathBuf;
use std::process::Stdio;

use neural_moments::Net;

use crate::common::{Sandbox, stderr};

const QUICK: &str = "--set train.pairs=2000 --set train.epochs=2";

fn cached(sandbox: &Sandbox, extension: &str) -> Option<PathBuf> {
    let entries = sandbox.path("home/cache").read_dir().ok()?;
    let mut paths = entries.map(|entry| entry.unwrap().path());
    paths.find(|path| path.extension().is_some_and(|own| own == extension))
}

#[test]
fn a_damaged_net_is_refused_or_made_again() {
    let sandbox = Sandbox::new();
    sandbox.run("simulate ma2 -o data.csv");
    let command = format!("estimate ma2 --data data.csv --method npe {QUICK}");
    let first = sandbox.json(&command);
    let path = cached(&sandbox, "safetensors").unwrap();
    let whole = fs::read(&path).unwrap();
    let values = 8 + u64::from_le_bytes(*whole.first_chunk().unwrap()) as usize;
    for at in (values..whole.len()).step_by(whole.len() / 50) {
        let mut bytes = whole.clone();
        bytes[at] ^= 1;
        assert!(Net::from_bytes(&bytes).is_err(), "{at}");
    }
    let zeroed = [&whole[..whole.len() - 4_096], &[0; 4_096]].concat();
    sandbox.write("net", &zeroed);
    sandbox.refuses("estimate ma2 --data data.csv --net net", "checksum");
    fs::write(&path, zeroed).unwrap();
    assert_eq!(sandbox.json(&command), first);
}

#[test]
fn windows_that_were_killed_resume_to_the_same_result() {
    let sandbox = Sandbox::new();
    sandbox.run("simulate sv --n 1100 -o data.csv");
    let command = "estimate sv --data data.csv --window 500 --step 20 --threads 1";
    let whole = sandbox.run(command);
    assert!(cached(&sandbox, "sets").is_none());
    let mut run = sandbox
        .command(command)
        .stdout(Stdio::null())
        .spawn()
        .unwrap();
    let saved = || {
        Some(
            fs::read_to_string(cached(&sandbox, "sets")?)
                .ok()?
                .lines()
                .count(),
        )
    };
    while saved() < Some(4) {
        assert!(run.try_wait().unwrap().is_none());
        std::thread::sleep(std::time::Duration::from_millis(2));
    }
    run.kill().unwrap();
    run.wait().unwrap();
    let path = cached(&sandbox, "sets").unwrap();
    let lines = fs::read_to_string(&path).unwrap();
    fs::write(&path, &lines[..lines.len() - 9]).unwrap();
    let other = sandbox.run(&format!("{command} --step 600").replace("--step 20", ""));
    assert!(!stderr(&other).contains("resuming"));
    let resumed = sandbox.run(command);
    assert!(stderr(&resumed).contains("resuming"));
    assert_eq!(resumed.stdout, whole.stdout);
    // What was saved is used, and not made again.
    fs::write(&path, lines.replacen("\"n\":500", "\"n\":12345", 1)).unwrap();
    assert_eq!(sandbox.json(command)["sets"][0]["n"], 12_345);
}

#[test]
fn the_cache_is_listed_and_cleared_but_for_costly_and_foreign_files() {
    let sandbox = Sandbox::new();
    sandbox.run("simulate ma2 -o data.csv");
    sandbox.run(&format!(
        "estimate ma2 --data data.csv --method npe {QUICK}"
    ));
    sandbox.run(&format!("train normal {QUICK}"));
    sandbox.run("estimate ma2 --data data.csv --simulations 600");
    sandbox.write("home/cache/notes.json", "mine");
    let kept = |command: &str| {
        let files = sandbox.json(command)["files"].as_array().unwrap().clone();
        for file in &files {
            let size = fs::metadata(file["file"].as_str().unwrap()).unwrap().len();
            assert_eq!(file["bytes"], size);
        }
        files.len()
    };
    assert_eq!([kept("cache"), kept("cache --clear")], [3, 2]);
    assert!(cached(&sandbox, "safetensors").is_none() && cached(&sandbox, "simulations").is_some());
    assert_eq!(kept("cache --clear --all"), 0);
    assert_eq!(sandbox.read("home/cache/notes.json"), "mine");
}
