//! Whole commands, from process start to exit.

use std::process::Command;

use crate::Outcome;
use crate::process::{Measured, Scratch};

/// Samples at the design over which estimates are averaged: some take several times as long as others.
pub const SAMPLES: usize = 30;
pub const HEADER: &str = "| Command | Seconds | Peak MB |\n| --- | --- | --- |";

pub fn row(label: &str, measured: &Measured) {
    println!(
        "| {label} | {:.2} | {:.0} |",
        measured.seconds, measured.megabytes
    );
}

pub fn daily(scratch: &Scratch) -> Outcome {
    println!("\n## The daily path\n\n{HEADER}");
    let train = scratch.snm("train sv --threads 2")?;
    row("`train sv`", &train);
    let options = [
        "--threads 1",
        "--threads 2",
        "--threads 2 --set check_fit=false",
    ];
    let mut seconds = [0.0; 3];
    let mut slowest = [0.0f64; 3];
    let mut megabytes = [0.0f64; 3];
    let mut ess = [0.0; 3];
    for seed in 1..=SAMPLES {
        scratch.snm(&format!("simulate sv --seed {seed} -o sv.csv"))?;
        for (i, options) in options.iter().enumerate() {
            let run = scratch.snm(&format!(
                "estimate sv --data sv.csv --seed {seed} {options}"
            ))?;
            ess[i] += run.ess() / SAMPLES as f64;
            seconds[i] += run.seconds / SAMPLES as f64;
            (slowest[i], megabytes[i]) =
                (slowest[i].max(run.seconds), megabytes[i].max(run.megabytes));
        }
    }
    for (i, options) in options.iter().enumerate() {
        println!(
            "| `estimate sv {options}` | {:.3} (slowest {:.2}) | {:.0} |",
            seconds[i], slowest[i], megabytes[i]
        );
    }
    let rate = [0, 1].map(|i| ess[i] / seconds[i]);
    println!(
        "\nMeans over {SAMPLES} samples, with a least bulk ESS of {:.0} on average.",
        ess[0]
    );
    println!(
        "ESS per second: {:.0} on one thread and {:.0} on two, a ratio of {:.2}.",
        rate[0],
        rate[1],
        rate[1] / rate[0]
    );
    println!(
        "The fit check adds {:.1}%.",
        100.0 * (seconds[1] / seconds[2] - 1.0)
    );
    Ok(())
}

pub fn methods(scratch: &Scratch) -> Outcome {
    println!("\n## Other methods\n\n{HEADER}");
    for setup in [
        "simulate sv -o sv.csv",
        "simulate sv-sqrt -o sqrt.csv",
        "generate sv --pairs 1000000 -o million.safetensors",
    ] {
        scratch.snm(setup)?;
    }
    for command in [
        "select regression --runs 1 --threads 1",
        "estimate sv --data sv.csv --method sbil --table million.safetensors",
        "estimate sv-sqrt --data sqrt.csv --method rejection --moments score",
        "estimate sv --data sv.csv --method abc-smc --particles 1000 --simulations 100000",
    ] {
        row(&format!("`{command}`"), &scratch.median_of(3, command)?);
    }
    let megabytes = std::fs::metadata(scratch.path("million.safetensors"))?.len() as f64 / 1e6;
    let mut compare = Command::new(env!("CARGO_BIN_EXE_snm"));
    compare.args([
        "compare",
        "sv",
        "--json",
        "--data",
        concat!(env!("CARGO_MANIFEST_DIR"), "/examples/eurusd.csv"),
    ]);
    row(
        "`compare sv --data examples/eurusd.csv`, selection included",
        &scratch.run(&mut compare)?,
    );
    println!("\nThe table of a million pairs is {megabytes:.0} MB.");
    Ok(())
}

/// Ten times the rows, and ten times the pairs.
pub fn scaling(scratch: &Scratch) -> Outcome {
    println!(
        "\n## Scaling\n\n| Command | Sizes | Seconds | Time ratio | Memory ratio |\n| --- | --- | --- | --- | --- |"
    );
    let compare = |command: &str, sizes: [usize; 2], repeats: usize| -> Outcome {
        let [small, large] =
            sizes.map(|size| scratch.median_of(repeats, &command.replace('N', &size.to_string())));
        let small = small?;
        let large = large?;
        let time = large.seconds / small.seconds;
        let memory = large.megabytes / small.megabytes;
        println!(
            "| `{command}` | {}, {} | {:.2}, {:.2} | {time:.1} | {memory:.1} |",
            sizes[0], sizes[1], small.seconds, large.seconds
        );
        Ok(())
    };
    for n in [500, 100_000, 1_000_000] {
        scratch.snm(&format!("simulate sv --n {n} -o {n}.csv"))?;
    }
    compare("stats sv --data N.csv", [100_000, 1_000_000], 3)?;
    compare(
        "generate sv --pairs N -o tableN.safetensors",
        [100_000, 1_000_000],
        3,
    )?;
    compare(
        "train sv --table tableN.safetensors --epochs 3 -o net.safetensors",
        [100_000, 1_000_000],
        1,
    )?;
    compare(
        "estimate sv --data 500.csv --method sbil --table tableN.safetensors",
        [100_000, 1_000_000],
        3,
    )
}
