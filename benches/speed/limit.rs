//! How far each stage is from the rate at which one core can multiply.

use std::hint::black_box;
use std::time::Instant;

use neural_moments::{Config, Frame, Job, Monitor, Seed, builtin};
use neural_moments_models::lanes;
use neural_moments_models::lanes::*;

use crate::Outcome;
use crate::stages::{SAMPLES, measure, time};

/// Multiplications in a sample, fused or not, as counted in the source. An exponential has 10 and a log 7.
const SV_SIMULATION: f64 = 500.0 * 15.0;
const SV_STATISTICS: f64 = 500.0 * 69.0;
const SV_NET: f64 = 32.0 * 64.0 + 64.0 * 64.0 + 64.0 * 3.0;
/// A pass forward, the weights' gradients, and the units'. In training the net has three more outputs.
const SV_TRAINING: f64 = 3.0 * (SV_NET + 64.0 * 3.0) - 32.0 * 64.0;
/// Its products, and eight passes of 34 for its regimes. Filters and scaling are left out.
const AUTO: f64 = 500.0 * (247.0 + 8.0 * 34.0);
/// The test rows in one look of a race.
const TEST_ROWS: usize = 64;
/// Each one's distance to 10,000 rows gains a signed square when a switch is tried, and again when it is kept.
const SWITCH: f64 = TEST_ROWS as f64 * 10_000.0 * 4.0;
/// A day has 202 ticks of 17 on average, and 280 normal shocks of 12.5.
const JUMP_SIMULATION: f64 = 1_050.0 * (202.0 * 17.0 + 280.0 * 12.5);

/// Multiplications in a microsecond, in so many sums. Too few wait on themselves, and too many leave the registers.
fn rate<const SUMS: usize>() -> f64 {
    const STEPS: usize = 100_000;
    let work = || {
        lanes!(|s| {
            let factor = s.splat(black_box(0.5));
            let mut sums = [factor; SUMS];
            for sum in &mut sums {
                *sum = s.splat(black_box(1.0));
            }
            for _ in 0..STEPS {
                for sum in &mut sums {
                    *sum = sum.mul_add(factor, factor);
                }
            }
            let mut total = factor;
            for sum in sums {
                total += sum;
            }
            total.lane()
        })
    };
    1.0 / time(STEPS * SUMS * WIDTH, work)
}

/// Microseconds for one visit to a pair, from the time that more epochs add. A tenth of the pairs are held out.
fn training() -> Outcome<f64> {
    const PAIRS: usize = 150_000;
    const EPOCHS: [usize; 2] = [2, 14];
    let seconds = |epochs: usize| -> Outcome<f64> {
        let config = Config::for_model("sv")?
            .set("threads", 1)?
            .set("train.pairs", PAIRS)?
            .set("train.epochs", epochs)?;
        let start = Instant::now();
        Job::from_config(&config, &Monitor::default())?.train()?;
        Ok(start.elapsed().as_secs_f64())
    };
    let visits = (EPOCHS[1] - EPOCHS[0]) * PAIRS * 9 / 10;
    Ok(1e6 * (seconds(EPOCHS[1])? - seconds(EPOCHS[0])?) / visits as f64)
}

/// Microseconds for one switch in annealing, from the time that more sweeps add. In such heat every offer is taken,
/// after one look at all the test rows.
fn switch() -> Outcome<f64> {
    const SWEEPS: [usize; 2] = [2, 62];
    let statistics = builtin("regression", "default")?
        .description()
        .statistics
        .len();
    let seconds = |sweeps: usize| -> Outcome<f64> {
        let config = Config::for_model("regression")?
            .set("threads", 1)?
            .set("select.runs", 1)?
            .set("select.tests", TEST_ROWS)?
            .set("select.temperature", 100)?
            .set("select.cooling", 1)?
            .set("select.sweeps", sweeps)?;
        let start = Instant::now();
        Job::from_config(&config, &Monitor::default())?.select(None)?;
        Ok(start.elapsed().as_secs_f64())
    };
    let switches = (SWEEPS[1] - SWEEPS[0]) * statistics;
    Ok(1e6 * (seconds(SWEEPS[1])? - seconds(SWEEPS[0])?) / switches as f64)
}

pub fn run() -> Outcome {
    let peak = rate::<6>().max(rate::<12>());
    println!(
        "\n## The arithmetic limit\n\nOne core makes {:.0} multiplications in a nanosecond.\n",
        peak / 1e3
    );
    println!(
        "| Stage | Multiplications | Least µs | Measured µs | Times the least |\n| --- | --- | --- | --- | --- |"
    );
    let [simulation, statistics, net, ..] = measure("sv", "default")?;
    let auto = builtin("sv", "auto")?;
    let theta = auto.description().design.clone().ok_or("no design")?;
    let frame = Frame::new(500);
    let simulate = auto.fix_shocks(&frame, (0..SAMPLES as u64).map(Seed::new).collect());
    for (stage, count, measured) in [
        ("`sv`, simulation", SV_SIMULATION, simulation),
        ("`sv`, statistics", SV_STATISTICS, statistics),
        ("`sv`, net", SV_NET, net),
        ("`sv`, one pair in training", SV_TRAINING, training()?),
        (
            "`auto` on one series of 500",
            AUTO,
            time(SAMPLES, || simulate(&theta)) - simulation,
        ),
        ("`select regression`, one switch", SWITCH, switch()?),
        (
            "`jump-diffusion`, simulation",
            JUMP_SIMULATION,
            measure("jump-diffusion", "default")?[0],
        ),
    ] {
        let least = count / peak;
        println!(
            "| {stage} | {count:.0} | {least:.2} | {measured:.2} | {:.1} |",
            measured / least
        );
    }
    Ok(())
}
