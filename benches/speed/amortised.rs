//! `npe` once its net is trained: one estimate, and many from one file.

use std::time::Instant;

use neural_moments::{Config, Job, Matrix, Monitor};

use crate::Outcome;
use crate::commands::{HEADER, row};
use crate::process::Scratch;
use crate::stages::median;

const SERIES: usize = 500;
const REPEATS: usize = 101;

fn sample(seed: usize) -> Outcome<Matrix> {
    let config = Config::for_model("sv")?.set("seed", seed)?;
    Ok(Job::from_config(&config, &Monitor::default())?.simulate()?)
}

/// The median seconds of a call of the library, which reads the net from its file each time.
fn in_process(scratch: &Scratch, check_fit: bool) -> Outcome<f64> {
    let config = Config::for_model("sv")?
        .set("method", "npe")?
        .set("check_fit", check_fit)?
        .set("net", scratch.path("npe.safetensors"))?;
    let job = Job::from_config(&config, &Monitor::default())?;
    let mut times = Vec::new();
    for seed in 1..=REPEATS {
        let data = sample(seed)?.into();
        let start = Instant::now();
        job.estimate(&data)?;
        times.push(start.elapsed().as_secs_f64());
    }
    Ok(median(times))
}

pub fn run(scratch: &Scratch) -> Outcome {
    let mut long = String::from("id,y\n");
    for id in 1..=SERIES {
        long.extend(sample(id)?.values().iter().map(|y| format!("s{id},{y}\n")));
    }
    std::fs::write(scratch.path("long.csv"), long)?;
    println!("\n## A posterior from the net\n\n{HEADER}");
    let train = "train sv --method npe -o npe.safetensors";
    row(&format!("`{train}`"), &scratch.snm(train)?);
    for flags in ["", " --set check_fit=false"] {
        let command = format!("estimate sv --net npe.safetensors --data long.csv --by id{flags}");
        row(
            &format!("`{command}`, {SERIES} series"),
            &scratch.median_of(3, &command)?,
        );
    }
    let checked = in_process(scratch, true)?;
    let plain = in_process(scratch, false)?;
    println!(
        "\nIn the library, an estimate of 2,000 draws takes {:.2} ms, or {:.2} ms with the fit check.",
        1e3 * plain,
        1e3 * checked
    );
    Ok(())
}
