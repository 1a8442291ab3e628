//! Whole commands, from process start to exit.

use std::process::Command;

use crate::Outcome;
use crate::process::{Measured, Scratch};

/// Samples at the design over which estimates are averaged: some take several times as long as others.
const SAMPLES: usize = 30;
/// Each peer, and the runs it is averaged over. The scalar one's ESS varies more than twofold from run to run.
const PEERS: [(&str, u32); 3] = [("scalar", 5), ("sbi", 1), ("pyabc", 1)];
pub const HEADER: &str = "| Command | Seconds | Peak MB |\n| --- | --- | --- |";

pub fn row(label: &str, measured: &Measured) {
    println!(
        "| {label} | {:.2} | {:.0} |",
        measured.seconds, measured.megabytes
    );
}

pub struct Daily {
    train: f64,
    /// On one thread and on two.
    estimate: [f64; 2],
    ess_per_second: [f64; 2],
}

pub fn daily(scratch: &Scratch) -> Outcome<Daily> {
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
            let each = run.output["parameters"]
                .as_array()
                .ok_or("no parameters")?
                .iter()
                .filter_map(|p| p["ess"].as_f64());
            ess[i] += each.fold(f64::INFINITY, f64::min) / SAMPLES as f64;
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
    Ok(Daily {
        train: train.seconds,
        estimate: [seconds[0], seconds[1]],
        ess_per_second: rate,
    })
}

/// `script` takes a peer's name and ends its output with one JSON line.
pub fn peers(
    scratch: &Scratch,
    python: &str,
    script: &str,
    only: Option<&str>,
    ours: &Daily,
    npe_seconds: f64,
) -> Outcome {
    println!(
        "\n## Peers\n\n| Tool | Training, s | One estimate, s | ESS | ESS per second | Peak MB |\n| --- | --- | --- | --- | --- | --- |"
    );
    println!(
        "| `snm`, two threads | {:.1} | {:.2} | {:.0} | {:.0} | |",
        ours.train,
        ours.estimate[1],
        ours.ess_per_second[1] * ours.estimate[1],
        ours.ess_per_second[1]
    );
    println!(
        "| `snm`, `npe` | | {npe_seconds:.4} | 2000 | {:.0} | |",
        2_000.0 / npe_seconds
    );
    let mut ratios = Vec::new();
    for (peer, runs) in PEERS
        .into_iter()
        .filter(|(peer, _)| only.is_none_or(|only| only == *peer))
    {
        let mut means = [0.0; 3];
        let mut each_ess = Vec::new();
        let mut megabytes = 0.0f64;
        for _ in 0..runs {
            let run = scratch.run(
                Command::new(python)
                    .arg(std::path::absolute(script)?)
                    .arg(peer),
            )?;
            let found = ["train_s", "estimate_s", "ess"]
                .map(|key| run.output[key].as_f64().unwrap_or(f64::NAN));
            means
                .iter_mut()
                .zip(found)
                .for_each(|(mean, x)| *mean += x / f64::from(runs));
            each_ess.push(format!("{:.0}", found[2]));
            megabytes = megabytes.max(run.megabytes);
        }
        let ([train, estimate, ess], each_ess) = (means, each_ess.join(", "));
        println!(
            "| {peer} | {train:.1} | {estimate:.3} | {each_ess} | {:.1} | {megabytes:.0} |",
            ess / estimate
        );
        let [one, two] = ours.ess_per_second.map(|rate| rate / (ess / estimate));
        let whole = (train + estimate) / (ours.train + ours.estimate[1]);
        ratios.push(format!("| {peer} | {one:.2} | {two:.2} | {whole:.1} |"));
    }
    println!(
        "\n| Our advantage over | ESS per second, one thread | Two threads | From nothing to a posterior |"
    );
    println!("| --- | --- | --- | --- |\n{}", ratios.join("\n"));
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
    for n in [500, 5_000, 50_000, 100_000, 1_000_000] {
        scratch.snm(&format!("simulate sv --n {n} -o {n}.csv"))?;
    }
    for n in [500, 5_000, 50_000] {
        scratch.snm(&format!(
            "train sv --n {n} --pairs 60000 -o {n}.safetensors"
        ))?;
    }
    compare("stats sv --data N.csv", [100_000, 1_000_000], 3)?;
    compare(
        "estimate sv --data N.csv --net N.safetensors",
        [500, 5_000],
        3,
    )?;
    compare(
        "estimate sv --data N.csv --net N.safetensors",
        [5_000, 50_000],
        1,
    )?;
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
