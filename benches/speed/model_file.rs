//! `sv` as a model file, beside the built-in one.

use neural_moments::{Config, Frame, Job, Model, ModelFile, Monitor, Net, Seed, builtin};
use neural_moments_models::simulator_alone;

use crate::Outcome;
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
