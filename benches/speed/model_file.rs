//! `sv` as a model file, beside the built-in one.

use neural_moments::{Config, Frame, Job, Model, ModelFile, Monitor, Net, Seed, builtin};
use neural_moments_models::simulator_alone;

use crate::Outcome;
use crate::commands::{HEADER, row};
use crate::process::{Measured, Scratch};
use crate::stages::{SAMPLES, time};

const TEXT: &str = include_str!("../../examples/sv.snm");
const THETA: [f64; 3] = [0.692, 0.9, 0.363];

/// Microseconds per sample with shocks cached, through `net` if there is one.
fn measure(model: &dyn Model, net: Option<&Net>) -> f64 {
    let frame = Frame::new(500);
    let simulate = model.fix_shocks(&frame, (0..SAMPLES as u64).map(Seed::new).collect());
    time(SAMPLES, || {
        simulate(&THETA).and_then(|statistics| match net {
            Some(net) => net.moments(&statistics),
            None => Ok(statistics),
        })
    })
}

/// The file on real data, with no net and then with the one that this left.
pub fn commands(scratch: &Scratch) -> Outcome {
    std::fs::write(scratch.path("sv.snm"), TEXT)?;
    std::fs::write(
        scratch.path("eurusd.csv"),
        include_str!("../../examples/eurusd.csv"),
    )?;
    let command = "estimate sv.snm --data eurusd.csv";
    println!("\n## A model file on real data\n\n{HEADER}");
    row(
        &format!("`{command}`, from nothing"),
        &scratch.snm(command)?,
    );
    let again = scratch.median_of(5, command)?;
    row("the same again", &again);
    let exact = scratch.snm("estimate sv --data eurusd.csv --method exact --ess 4000")?;
    let gaps = (0..THETA.len()).map(|j| {
        let figure = |run: &Measured, key: &str| {
            run.output["parameters"][j][key]
                .as_f64()
                .unwrap_or(f64::NAN)
        };
        format!(
            "{:.2}",
            (figure(&again, "mean") - figure(&exact, "mean")) / figure(&exact, "sd")
        )
    });
    println!(
        "\nIts means lie {} exact sds from the exact ones.",
        gaps.collect::<Vec<_>>().join(", ")
    );
    Ok(())
}

pub fn run() -> Outcome {
    let monitor = Monitor::default();
    let shipped = Job::from_config(&Config::for_model("sv")?, &monitor)?.net()?;
    let file = || ModelFile::parse("sv", TEXT);
    let trained = Job::new(file()?, &Config::new(), &monitor)?.net()?;
    println!("\n## Microseconds per sample for `sv` as a file\n");
    println!("| Model | Simulation | From θ to Z |\n| --- | --- | --- |");
    println!(
        "| built in | {:.2} | {:.2} |",
        measure(&*simulator_alone("sv")?, None),
        measure(&*builtin("sv", "default")?, Some(&shipped))
    );
    println!(
        "| sv.snm | {:.2} | {:.2} |",
        measure(&file()?.without_statistics(), None),
        measure(&file()?, Some(&trained))
    );
    Ok(())
}

/// The particle filter on one core, near the posterior on the euro's returns.
pub fn filter() -> Outcome {
    const PARTICLES: usize = 1_024;
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/eurusd.csv");
    let file = || ModelFile::parse("sv", TEXT);
    let job = Job::new(
        file()?,
        &Config::new().set("data", path)?,
        &Monitor::default(),
    )?;
    let data = job.read_data()?;
    let data = data.sample().ok_or("no sample")?;
    let log_likelihood = file()?.estimated_log_likelihood(data).ok_or("no filter")?;
    let run = || Ok::<_, neural_moments::Error>(log_likelihood(&[0.435, 0.79, 0.48], Seed::new(1)));
    let microseconds = time(1, run);
    println!(
        "\nWith {PARTICLES} particles, the filter makes {:.1} million particle-steps a second.",
        (PARTICLES * data.len()) as f64 / microseconds
    );
    Ok(())
}
