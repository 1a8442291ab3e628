//! Microseconds per sample on one core, from θ to Z.

use std::hint::black_box;
use std::time::{Duration, Instant};

use neural_moments::{Config, Frame, Job, Matrix, Monitor, Seed, builtin, builtin_names};
use neural_moments_models::lanes::Dispatch;
use neural_moments_models::simulator_alone;

use crate::Outcome;

/// As at one step of the sampler.
pub const SAMPLES: usize = 256;

/// The median time of `work`, in microseconds per sample.
pub fn time<T>(samples: usize, work: impl Fn() -> T) -> f64 {
    let start = Instant::now();
    let mut times = Vec::new();
    while times.len() < 5 || start.elapsed() < Duration::from_millis(150) {
        let before = Instant::now();
        black_box(work());
        times.push(before.elapsed().as_secs_f64());
    }
    1e6 * median(times) / samples as f64
}

pub fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

/// The median of each figure over `rounds`. A machine's speed drifts, so times are compared within a round only.
fn medians_in_turn<const N: usize>(rounds: usize, round: impl Fn() -> [f64; N]) -> [f64; N] {
    let rounds = Vec::from_iter((0..rounds).map(|_| round()));
    std::array::from_fn(|i| median(rounds.iter().map(|figures| figures[i]).collect()))
}

/// Simulation, statistics and the net; their total with shocks cached; and the total with fresh shocks and a new θ
/// each time. The statistics' time is what they add to the simulator's.
pub fn measure(name: &str, set: &str) -> Outcome<[f64; 5]> {
    let model = builtin(name, set)?;
    let net = Job::from_config(
        &Config::for_model(name)?.set("statistics", set)?,
        &Monitor::default(),
    )?
    .net()?;
    let theta = model.description().design.clone().ok_or("no design")?;
    let frame = Frame::new(model.description().n);
    let seeds: Vec<Seed> = (0..SAMPLES as u64).map(Seed::new).collect();
    let thetas = Matrix::from_rows(theta.len(), seeds.iter().map(|_| &theta));
    let cached = model.fix_shocks(&frame, seeds.clone());
    let statistics = cached(&theta)?;

    let bare = simulator_alone(name)?;
    let simulate = bare.fix_shocks(&frame, seeds.clone());
    Ok(medians_in_turn(5, || {
        let simulation = time(SAMPLES, || simulate(&theta));
        let to_statistics = time(SAMPLES, || cached(&theta));
        let forward = time(SAMPLES, || net.moments(&statistics));
        let whole = time(SAMPLES, || {
            cached(&theta).and_then(|statistics| net.moments(&statistics))
        });
        let fresh = time(SAMPLES, || {
            model
                .simulate(&thetas, &frame, &seeds)
                .and_then(|statistics| net.moments(&statistics))
        });
        [
            simulation,
            to_statistics - simulation,
            forward,
            whole,
            fresh,
        ]
    }))
}

fn cells<const N: usize>(times: [f64; N]) -> String {
    times.map(|time| format!("{time:.2}")).join(" | ")
}

pub fn run() -> Outcome {
    const COLUMNS: &str = "Simulation | Statistics | Net | All, shocks cached | All, shocks fresh |\n| --- | --- | --- | --- | --- | --- |";
    println!("\n## Microseconds per sample\n\n| Model | {COLUMNS}");
    for (index, name) in builtin_names().enumerate() {
        println!("| `{name}` | {} |", cells(measure(name, "default")?));
        // Creel's models come first, and have a net for the paper's statistics too.
        if index < 5 {
            println!("| `{name}`, paper | {} |", cells(measure(name, "paper")?));
        }
    }
    println!("\n| `sv` on | {COLUMNS}");
    for level in Dispatch::available() {
        println!(
            "| {} | {} |",
            level.name(),
            cells(level.run(|| measure("sv", "default"))?)
        );
    }
    Ok(())
}

const LENGTHS: [usize; 3] = [500, 5_000, 50_000];

/// The nanoseconds per value of `work` at each length, and the last over the middle one.
fn by_length<T>(work: impl Fn(usize) -> T) -> [f64; 4] {
    medians_in_turn(41, || {
        let [short, middle, long] = std::array::from_fn(|i| {
            let repeats = LENGTHS[2] / LENGTHS[i];
            let start = Instant::now();
            (0..repeats).for_each(|_| drop(black_box(work(i))));
            1e9 * start.elapsed().as_secs_f64() / (SAMPLES * LENGTHS[2]) as f64
        });
        [short, middle, long, long / middle]
    })
}

/// The time for each simulated value, from θ to W, as samples outgrow the caches.
pub fn long_samples() -> Outcome {
    println!(
        "\n## Long samples\n\n| Model | Shocks | 500 rows | 5,000 | 50,000 | Last over middle |"
    );
    println!("| --- | --- | --- | --- | --- | --- |");
    let seeds: Vec<Seed> = (0..SAMPLES as u64).map(Seed::new).collect();
    for (name, set) in [("sv", "default"), ("arma", "default"), ("sv", "auto")] {
        let model = builtin(name, set)?;
        let theta = model.description().design.clone().ok_or("no design")?;
        let thetas = Matrix::from_rows(theta.len(), seeds.iter().map(|_| &theta));
        let frames = LENGTHS.map(Frame::new);
        let cached = frames
            .each_ref()
            .map(|frame| model.fix_shocks(frame, seeds.clone()));
        let fixed = by_length(|i| cached[i](&theta));
        let fresh = by_length(|i| model.simulate(&thetas, &frames[i], &seeds));
        for (shocks, times) in [("fixed", fixed), ("fresh", fresh)] {
            println!("| `{name}`, {set} | {shocks} | {} |", cells(times));
        }
    }
    Ok(())
}
