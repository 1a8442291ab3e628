//! Microseconds per sample on one core, for the statistics alone.

use std::hint::black_box;
use std::time::{Duration, Instant};

use neural_moments::rand::RngExt;
use neural_moments::rand_distr::StandardNormal;
use neural_moments::{Matrix, ReadyMade, Seed};
use neural_moments_models::Layout;
use neural_moments_models::lanes::Dispatch;

use crate::Outcome;

const SAMPLES: usize = 64;
const LENGTHS: [usize; 5] = [125, 500, 2_000, 8_000, 32_000];

/// The median time of `work`, in microseconds per sample.
fn time<T>(work: impl Fn() -> T) -> f64 {
    let start = Instant::now();
    let mut times = Vec::new();
    while times.len() < 5 || start.elapsed() < Duration::from_millis(200) {
        let before = Instant::now();
        black_box(work());
        times.push(before.elapsed().as_secs_f64());
    }
    times.sort_by(f64::total_cmp);
    1e6 * times[times.len() / 2] / SAMPLES as f64
}

fn noise(n: usize, seed: u64) -> Matrix {
    let draws = Seed::new(seed).rng().sample_iter(StandardNormal);
    draws.take(n).collect::<Vec<f64>>().into()
}

pub fn run() -> Outcome {
    let layout = Layout {
        columns: vec!["y".into()],
        covariates: Vec::new(),
        keys: Vec::new(),
    };
    let summariser = ReadyMade::new(&["auto"])?.for_layout(&layout)?;
    println!(
        "\n## Microseconds per sample for the {} statistics of one series\n",
        summariser.names().len()
    );
    println!("| Level | Rows | Per sample | Per 500 rows |\n| --- | --- | --- | --- |");
    for level in Dispatch::available() {
        for n in LENGTHS {
            let samples: Vec<Matrix> = (0..SAMPLES as u64).map(|seed| noise(n, seed)).collect();
            let each = level.run(|| time(|| summariser.compute(&samples, None)));
            println!(
                "| {} | {n} | {each:.2} | {:.2} |",
                level.name(),
                each * 500.0 / n as f64
            );
        }
    }
    Ok(())
}
