//! How near estimates come to the exact posterior on twelve users' models, and how fast `auto` is, as Markdown.
//!
//! `cargo bench --bench automatic -- [NAME...] [--vague] [--reps 10] [--ranks 100] [--seed 1] [--theta A,B,...] [--set KEY=VALUE]`
//! The options are the default ones; `--method synthetic` measures the neural estimate uncorrected.
//! The names are `speed` and those of the models; with none named, all run. Without `--theta`, each sample's θ is drawn
//! from the model's own prior, also where `--vague` widens that for the estimates. The ranks come from
//! samples of their own, with θ from the prior in use.

mod accuracy;
mod latent;
mod micro;
mod model;
mod ranks;
mod reference;
mod series;
mod speed;
mod tempering;
mod vague;

use neural_moments::{Config, Model};
use serde_json::Value;

use model::Case;

type Outcome<T = ()> = Result<T, Box<dyn std::error::Error>>;

const CASES: [fn() -> neural_moments::Result<Case>; 12] = [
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
    series::textbook_arma,
    series::lotka_volterra,
];

struct Arguments {
    names: Vec<String>,
    reps: usize,
    ranks: usize,
    seed: u64,
    theta: Option<Vec<f64>>,
    is_vague: bool,
    config: Config,
}

impl Arguments {
    fn parse() -> Outcome<Self> {
        let mut parsed = Self {
            names: Vec::new(),
            reps: 10,
            ranks: 100,
            seed: 1,
            theta: None,
            is_vague: false,
            config: Config::new(),
        };
        let mut words = std::env::args().skip(1);
        while let Some(word) = words.next() {
            match word.as_str() {
                "--reps" => parsed.reps = words.next().ok_or("--reps needs a number")?.parse()?,
                "--ranks" => {
                    parsed.ranks = words.next().ok_or("--ranks needs a number")?.parse()?
                }
                "--seed" => parsed.seed = words.next().ok_or("--seed needs a number")?.parse()?,
                "--method" => {
                    let method = words.next().ok_or("--method needs a name")?;
                    parsed.config = parsed.config.set("method", method)?;
                }
                "--theta" => {
                    let values = words.next().ok_or("--theta needs values")?;
                    parsed.theta = Some(
                        values
                            .split(',')
                            .map(str::parse)
                            .collect::<Result<_, _>>()?,
                    );
                }
                "--set" => {
                    let assignment = words.next().unwrap_or_default();
                    let (key, value) = assignment.split_once('=').ok_or("--set needs KEY=VALUE")?;
                    parsed.config = parsed
                        .config
                        .set(key, serde_json::from_str::<Value>(value)?)?;
                }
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
    if arguments.wants("speed") && !arguments.is_vague {
        speed::run()?;
    }
    if !cases.is_empty() {
        accuracy::heading(&arguments);
    }
    (cases.iter()).try_for_each(|case| accuracy::measure(case, &arguments))
}
