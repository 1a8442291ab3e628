//! Runs that meet another run, a full disk, a hangup or too little memory lose nothing.

use std::fs::{self, File};
use std::os::unix::fs::PermissionsExt;
use std::process::{Child, Command, Stdio};
use std::time::Duration;

use crate::common::{Sandbox, stderr};

const ESTIMATE: &str = "estimate normal --data data.csv";

fn with_data() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.run("simulate normal -o data.csv");
    sandbox
}

/// `script` in a shell, with `snm` as `$0`.
fn shell(sandbox: &Sandbox, script: &str) -> Command {
    let mut command = Command::new("sh");
    command
        .args(["-c", script, env!("CARGO_BIN_EXE_snm")])
        .current_dir(sandbox.path(""))
        .env("SNM_HOME", sandbox.path("home"));
    command
}

/// Waits for the run to have saved this replication.
fn reaches(sandbox: &Sandbox, run: &mut Child, index: usize) -> bool {
    while !sandbox
        .path(&format!("out/replications/{index:06}.json"))
        .exists()
    {
        if run.try_wait().unwrap().is_some() {
            return false;
        }
        std::thread::sleep(Duration::from_millis(5));
    }
    true
}

#[test]
fn a_folder_takes_one_run_at_a_time_and_nohup_survives_a_hangup() {
    let sandbox = Sandbox::new();
    let long = "coverage normal --reps 1000000 --threads 1 --out out";
    let mut run = shell(&sandbox, &format!("exec nohup \"$0\" {long}"))
        .stdout(Stdio::null())
        .spawn()
        .unwrap();
    assert!(reaches(&sandbox, &mut run, 0));
    sandbox.refuses(long, "another run");
    assert!(
        shell(&sandbox, &format!("kill -HUP {}", run.id()))
            .status()
            .unwrap()
            .success()
    );
    let done = fs::read_dir(sandbox.path("out/replications"))
        .unwrap()
        .count();
    assert!(reaches(&sandbox, &mut run, done + 5));
    run.kill().unwrap();
    run.wait().unwrap();
    // The lock ends with its process.
    sandbox.refuses(&format!("{long} --seed 2"), "other settings");
}

#[test]
fn a_result_is_replaced_whole_or_not_at_all() {
    let sandbox = with_data();
    sandbox.run(&format!("{ESTIMATE} --out out"));
    let parts = || {
        ["result.json", "draws.csv", "report.html"].map(|name| sandbox.read(&format!("out/{name}")))
    };
    let before = parts();
    // The result fits under this limit on a file's size, and its draws do not.
    let limited = format!("trap '' XFSZ; ulimit -f 20; \"$0\" {ESTIMATE} --seed 2 --out out");
    let output = shell(&sandbox, &limited).output().unwrap();
    assert!(stderr(&output).contains("draws.csv"), "{}", stderr(&output));
    assert!(parts() == before);
    assert!(sandbox.path("out/plots/trace-1.svg").exists());
    sandbox.run(&format!("{ESTIMATE} --method sbil --out out"));
    assert!(!sandbox.path("out/plots/trace-1.svg").exists());
}

#[test]
fn a_report_refuses_parts_of_another_result() {
    let sandbox = with_data();
    sandbox.run(&format!("{ESTIMATE} --out other --seed 2"));
    sandbox.run("simulate normal --seed 2 -o other/observed.csv");
    for (name, keeps_list) in [
        ("draws.csv", true),
        ("draws.csv", false),
        ("result.json", true),
        ("observed.csv", true),
    ] {
        sandbox.run(&format!("{ESTIMATE} --out out"));
        sandbox.run("report out");
        fs::copy(
            sandbox.path("other").join(name),
            sandbox.path("out").join(name),
        )
        .unwrap();
        if !keeps_list {
            fs::remove_file(sandbox.path("out/parts.json")).unwrap();
        }
        sandbox.refuses("report out", "does not belong");
    }
}

#[test]
fn an_output_that_cannot_be_written_is_found_before_the_work() {
    let sandbox = with_data();
    // Each would take hours.
    for command in [
        "train sv --epochs 100000 -o data.csv/net.safetensors",
        "estimate normal --data data.csv --ess 1000000 --samples 100000 --set msm.emulate=false -o data.csv/out",
    ] {
        sandbox.fails(1, command, &["cannot write", "data.csv"]);
    }
}

#[test]
#[cfg(target_os = "linux")]
fn a_full_stdout_still_leaves_the_folder() {
    let sandbox = with_data();
    let full = File::create("/dev/full").unwrap();
    let output = sandbox
        .command(&format!("{ESTIMATE} --out out"))
        .stdout(full)
        .output()
        .unwrap();
    assert_eq!(output.status.code(), Some(1));
    sandbox.run("report out");
}

#[test]
fn stdout_is_appended_to_and_a_replaced_file_keeps_its_mode() {
    let sandbox = with_data();
    sandbox.write("log", "first\n");
    assert!(
        shell(&sandbox, "\"$0\" simulate normal -o /dev/stdout >> log")
            .status()
            .unwrap()
            .success()
    );
    assert_eq!(
        sandbox.read("log"),
        "first\n".to_owned() + &sandbox.read("data.csv")
    );

    let commands = [
        ("simulate normal -o data.csv".into(), "data.csv"),
        (format!("{ESTIMATE} --out out"), "out/draws.csv"),
    ];
    for (command, name) in commands {
        sandbox.run(&command);
        fs::set_permissions(sandbox.path(name), fs::Permissions::from_mode(0o640)).unwrap();
        sandbox.run(&command);
        assert_eq!(
            fs::metadata(sandbox.path(name))
                .unwrap()
                .permissions()
                .mode()
                & 0o777,
            0o640
        );
    }
}

#[test]
#[cfg(target_os = "linux")]
fn a_job_too_large_for_memory_is_refused() {
    let sandbox = Sandbox::new();
    for command in [
        "generate sv --pairs 10000000 -o table.safetensors",
        "train sv --pairs 10000000",
        "train sv --n 2000000 --statistics auto",
    ] {
        let output = shell(
            &sandbox,
            &format!("ulimit -v 1000000; \"$0\" {command} --threads 2"),
        )
        .output()
        .unwrap();
        assert_eq!(output.status.code(), Some(2), "{}", stderr(&output));
        assert!(
            stderr(&output).contains("MiB of memory"),
            "{}",
            stderr(&output)
        );
    }
}

#[test]
fn every_tensor_of_a_new_net_is_aligned() {
    let sandbox = Sandbox::new();
    // These widths leave an odd number of f32 values.
    sandbox.run("train normal --pairs 2000 --epochs 2 --set train.hidden=[5] -o net.safetensors");
    let bytes = fs::read(sandbox.path("net.safetensors")).unwrap();
    let (header, layout) = safetensors::SafeTensors::read_metadata(&bytes).unwrap();
    for (name, tensor) in layout.tensors() {
        assert_eq!(
            (header + tensor.data_offsets.0) % (tensor.dtype.bitsize() / 8),
            0,
            "{name}"
        );
    }
}
