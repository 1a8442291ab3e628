//! This build beside another, on the same jobs and samples.

use crate::Outcome;
use crate::commands::SAMPLES;
use crate::process::{Measured, Scratch};

const JUMPS: &str = include_str!("../../configs/creel-2021/figure-3-jump-diffusion.toml");

/// The other build, and then this one.
struct Builds([Scratch; 2]);

impl Builds {
    fn snm(&self, arguments: &str) -> Outcome<[Measured; 2]> {
        Ok([self.0[0].snm(arguments)?, self.0[1].snm(arguments)?])
    }

    /// The median seconds of `count` runs.
    fn seconds(&self, count: usize, arguments: &str) -> Outcome<[f64; 2]> {
        let [other, ours] = (self.0.each_ref()).map(|build| build.median_of(count, arguments));
        Ok([other?.seconds, ours?.seconds])
    }

    fn write(&self, name: &str, contents: &[u8]) -> Outcome {
        for build in &self.0 {
            std::fs::write(build.path(name), contents)?;
        }
        Ok(())
    }
}

fn cost(label: &str, digits: usize, [other, ours]: [f64; 2]) {
    println!(
        "| {label} | {other:.digits$} | {ours:.digits$} | {:.1} |",
        other / ours
    );
}

fn quality(label: &str, figures: [Vec<f64>; 2]) {
    let [other, ours] =
        figures.map(|each| Vec::from_iter(each.iter().map(|x| format!("{x:.3}"))).join(", "));
    println!("| its {label} | {other} | {ours} | |");
}

fn estimates(builds: &Builds) -> Outcome {
    let mut seconds = [0.0; 2];
    let mut ess = [0.0; 2];
    let mut simulations = [0.0; 2];
    let mut squared_gaps = [[0.0; 3]; 2];
    for seed in 1..=SAMPLES {
        let ours = &builds.0[1];
        ours.snm(&format!("simulate sv --seed {seed} -o sv.csv"))?;
        builds.write("sv.csv", &std::fs::read(ours.path("sv.csv"))?)?;
        let exact = ours.snm("estimate sv --data sv.csv --method exact --ess 1000")?;
        let runs = builds.snm(&format!("estimate sv --data sv.csv --seed {seed}"))?;
        for (i, run) in runs.iter().enumerate() {
            seconds[i] += run.seconds;
            ess[i] += run.ess();
            simulations[i] += run.simulations() / SAMPLES as f64;
            for (j, sum) in squared_gaps[i].iter_mut().enumerate() {
                let gap = (run.each("/mean")[j] - exact.each("/mean")[j]) / exact.each("/sd")[j];
                *sum += gap * gap / SAMPLES as f64;
            }
        }
    }
    let [other, ours] = [0, 1].map(|i| ess[i] / seconds[i]);
    println!(
        "| `estimate sv`, ESS per second | {other:.0} | {ours:.0} | {:.1} |",
        ours / other
    );
    cost("its simulations", 0, simulations);
    quality(
        &format!("gap over {SAMPLES} samples"),
        squared_gaps.map(|gaps| gaps.map(f64::sqrt).to_vec()),
    );
    Ok(())
}

/// `returns` is a file of daily returns, RV and BV for the jump diffusion.
pub fn run(other: &str, returns: Option<&str>) -> Outcome {
    let builds = Builds([Scratch::for_program(other)?, Scratch::new()?]);
    println!("\n| Job | The other build | This one | Better by |\n| --- | --- | --- | --- |");
    cost("`train sv`, seconds", 2, builds.seconds(1, "train sv")?);
    estimates(&builds)?;

    let select = "select regression --runs 1 --threads 1";
    cost(
        &format!("`{select}`, seconds"),
        2,
        builds.seconds(3, select)?,
    );
    let losses = builds
        .snm(select)?
        .map(|run| Vec::from_iter(run.output["loss"].as_f64()));
    quality("loss", losses);

    let runs = builds.snm("coverage sv --reps 500")?;
    cost(
        "`coverage sv --reps 500`, seconds",
        1,
        runs.each_ref().map(|run| run.seconds),
    );
    for level in [90, 95, 99] {
        let covered = runs
            .each_ref()
            .map(|run| run.each(&format!("/coverage/{level}")));
        quality(&format!("coverage at {level}%"), covered);
    }

    if let Some(returns) = returns {
        builds.write("jumps.toml", JUMPS.as_bytes())?;
        builds.write("returns.csv", &std::fs::read(returns)?)?;
        let training = builds.seconds(1, "train jumps.toml")?;
        let runs = builds.snm("estimate jumps.toml --data returns.csv")?;
        cost(
            "the jump diffusion with its training, seconds",
            0,
            [0, 1].map(|i| training[i] + runs[i].seconds),
        );
        println!(
            "| its ESS | {:.0} | {:.0} | |",
            runs[0].ess(),
            runs[1].ess()
        );
    }
    Ok(())
}
