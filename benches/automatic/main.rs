//! How near `auto` comes to the exact posterior on ten users' models, and how fast it is, as Markdown.
//!
//! `cargo bench --bench automatic -- [NAME...] [--vague] [--reps 100] [--seed 1] [--method synthetic] [--set KEY=VALUE]`
//! `--out FOLDER` keeps each sample's result, and resumes a run that was cut short.
//! The names are `speed` and those of the models; with none named, all run. Each sample's θ is drawn from the prior.

mod latent;
mod micro;
mod model;
mod series;
mod speed;
mod tempering;
mod vague;

use std::path::PathBuf;
use std::time::Instant;

use neural_moments::{Config, Job, Model, Monitor};
use serde_json::Value;

use model::Case;

type Outcome<T = ()> = Result<T, Box<dyn std::error::Error>>;

const CASES: [fn() -> neural_moments::Result<Case>; 10] = [
    latent::sv,
    series::garch,
    series::arma,
    series::threshold,
    series::var,
    micro::probit,
    micro::zero_inflated,
    latent::missing,
    latent::switching,
    micro::panel_probit,
];

const VAGUE_CASES: [fn() -> neural_moments::Result<Case>; 2] =
    [series::textbook_arma, series::lotka_volterra];

struct Arguments {
    names: Vec<String>,
    reps: usize,
    seed: u64,
    method: String,
    is_vague: bool,
    config: Config,
    out: Option<PathBuf>,
}

impl Arguments {
    fn parse() -> Outcome<Self> {
        let mut parsed = Self {
            names: Vec::new(),
            reps: 100,
            seed: 1,
            method: "synthetic".into(),
            is_vague: false,
            config: Config::new(),
            out: None,
        };
        let mut words = std::env::args().skip(1);
        while let Some(word) = words.next() {
            match word.as_str() {
                "--reps" => parsed.reps = words.next().ok_or("--reps needs a number")?.parse()?,
                "--seed" => parsed.seed = words.next().ok_or("--seed needs a number")?.parse()?,
                "--method" => parsed.method = words.next().ok_or("--method needs a name")?,
                "--set" => {
                    let assignment = words.next().unwrap_or_default();
                    let (key, value) = assignment.split_once('=').ok_or("--set needs KEY=VALUE")?;
                    parsed.config = parsed
                        .config
                        .set(key, serde_json::from_str::<Value>(value)?)?;
                }
                "--out" => parsed.out = Some(words.next().ok_or("--out needs a folder")?.into()),
                "--vague" => parsed.is_vague = true,
                // Cargo adds this one.
                "--bench" => {}
                _ => parsed.names.push(word),
            }
        }
        Ok(parsed)
    }

    fn wants(&self, name: &str) -> bool {
        self.names.is_empty() || self.names.iter().any(|wanted| wanted == name)
    }
}

fn main() -> Outcome {
    let arguments = Arguments::parse()?;
    // A net that an earlier run left in the cache would be missing from the times.
    let home = tempfile::tempdir()?;
    // SAFETY: no other thread has started.
    unsafe { std::env::set_var("SNM_HOME", home.path()) };
    let mut cases = CASES
        .iter()
        .chain(if arguments.is_vague {
            &VAGUE_CASES[..]
        } else {
            &[]
        })
        .map(|case| case())
        .collect::<Result<Vec<_>, _>>()?;
    let known: Vec<&str> = cases
        .iter()
        .map(|case| case.description().name.as_str())
        .chain(["speed"])
        .collect();
    if let Some(name) = arguments
        .names
        .iter()
        .find(|name| !known.contains(&name.as_str()))
    {
        return Err(format!("there is no benchmark `{name}`: use {}", known.join(", ")).into());
    }
    cases.retain(|case| arguments.wants(&case.description().name));
    if arguments.is_vague {
        vague::heading(arguments.reps);
        return cases
            .into_iter()
            .try_for_each(|case| vague::measure(case, &arguments));
    }
    if arguments.wants("speed") {
        speed::run()?;
    }
    if !cases.is_empty() {
        println!(
            "\n## `{}` with `auto` against the exact posterior, on {} samples\n",
            arguments.method, arguments.reps
        );
        println!(
            "| Model | Parameter | Gap | 90% width over exact | 90% coverage | Rank p | Exact's rank p |"
        );
        println!("| --- | --- | --- | --- | --- | --- | --- |");
    }
    cases
        .into_iter()
        .try_for_each(|case| measure(case, &arguments))
}

/// Prints a row for each parameter. Failures, warnings and the time taken go to standard error.
fn measure(model: Case, arguments: &Arguments) -> Outcome {
    let start = Instant::now();
    let name = model.description().name.clone();
    let config = arguments
        .config
        .clone()
        .set("methods", [arguments.method.as_str(), "exact"])?
        .set("seed", arguments.seed)?
        .set("n", model.rows())?
        .set("coverage.reps", arguments.reps)?
        .set("coverage.from_prior", true)?;
    let folder = arguments.out.as_ref().map(|out| out.join(&name));
    let job = Job::new(model, &config, &Monitor::default())?;
    let ours = serde_json::to_value(job.coverage(folder.as_deref())?)?;
    let exact = &ours["others"][0];
    for (j, parameter) in ours["parameters"]
        .as_array()
        .into_iter()
        .flatten()
        .enumerate()
    {
        let reference = &exact["parameters"][j];
        println!(
            "| {name} | {} | {:.2} | {:.2} | {:.2} | {:.3} | {:.3} |",
            parameter["name"].as_str().unwrap_or_default(),
            number(&parameter["gap"]),
            number(&parameter["width"]["90"]) / number(&reference["width"]["90"]),
            number(&parameter["coverage"]["90"]),
            number(&parameter["rank_p_value"]),
            number(&reference["rank_p_value"]),
        );
    }
    eprintln!(
        "{name}: {:.0} s; {} simulations; {} failed, and {} exact; warnings {}",
        start.elapsed().as_secs_f64(),
        ours["simulations"],
        ours["failed"],
        exact["failed"],
        ours["warning_counts"],
    );
    Ok(())
}

fn number(value: &Value) -> f64 {
    value.as_f64().unwrap_or(f64::NAN)
}
