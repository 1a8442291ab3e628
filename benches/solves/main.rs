//! A budget of solves against a long run or a likelihood, on three structural models, as Markdown.
//!
//! `cargo bench --bench solves -- [NAME...] [--reps 10] [--solves 300] [--seed 1] [--moments [--optimisers]] [--coverage 200]`
//! `--moments` matches given moments to a population with no noise, against `smd` with no budget. Each sample's figures go to
//! standard error. `--optimisers` adds estimagic's, and needs `pip install optimagic DFO-LS tranquilo==0.0.5`.

mod buses;
mod investment;
mod life_cycle;
mod long_run;
mod numbers;
mod optimisers;

use std::error::Error;
use std::time::Instant;

use clap::Parser;
use neural_moments::{
    Config, Data, Estimate, Frame, Job, Matrix, Model, Monitor, Result, Rng, ScalarModel, Seed,
    Summary,
};
use rayon::prelude::*;

use long_run::{LongRun, covariance_of, moments_at};
use numbers::mean;

/// The samples behind the covariance of given moments.
const FOR_COVARIANCE: usize = 1_000;
/// Where a model has no exact moments, its population is one sample of this many times the usual size.
const POPULATION: usize = 10;

type Moments = fn(&[f64]) -> Option<Vec<f64>>;

struct Marginal {
    mean: f64,
    sd: f64,
    /// Of the 90% interval.
    width: f64,
}

enum Reference {
    LongRun,
    Likelihood,
}

struct Case {
    name: &'static str,
    model: Box<dyn Fn() -> Result<ScalarModel>>,
    truth: Vec<f64>,
    exact_moments: Option<Moments>,
    reference: Reference,
}

#[derive(Parser)]
struct Arguments {
    names: Vec<String>,
    #[arg(long, default_value_t = 10)]
    reps: u64,
    #[arg(long, default_value_t = 300)]
    solves: usize,
    #[arg(long, default_value_t = 1)]
    seed: u64,
    #[arg(long)]
    moments: bool,
    #[arg(long, requires = "moments")]
    optimisers: bool,
    #[arg(long)]
    coverage: Option<usize>,
    /// Cargo adds this one.
    #[arg(long, hide = true)]
    bench: bool,
}

fn marginals(estimate: &Estimate) -> Vec<Marginal> {
    let marginal = |own: &Summary| Marginal {
        mean: own.mean,
        sd: own.sd,
        width: own.intervals[&90][1] - own.intervals[&90][0],
    };
    estimate.parameters.iter().map(marginal).collect()
}

impl Case {
    /// Moments with no noise.
    fn population(&self) -> Result<impl Fn(&[f64]) -> Option<Vec<f64>> + Send + Sync + use<>> {
        let (model, exact) = ((self.model)()?, self.exact_moments);
        let frame = Frame::new(POPULATION * model.description().n);
        Ok(move |theta: &[f64]| match exact {
            Some(exact) => exact(theta),
            None => (model.statistics(&model.sample(theta, &frame, Seed::new(0)).ok()?)).ok(),
        })
    }

    fn job(&self, config: &Config, is_of_moments: bool) -> Result<Job> {
        let model = (self.model)()?;
        if !is_of_moments {
            return Job::new(model, config, &Monitor::default());
        }
        let (prior, solve) = (model.description().prior.clone(), self.population()?);
        let as_they_are = |moments: &Vec<f64>, _: &Frame, _: &mut Rng| moments.clone().into();
        let population =
            ScalarModel::with_solver(self.name, prior, 1, solve, as_they_are, |own| own.column(0))?;
        Job::new(population, config, &Monitor::default())
    }

    /// The samples as they are, or their moments with the covariance at the truth.
    fn data(
        &self,
        model: &ScalarModel,
        samples: &[Matrix],
        is_of_moments: bool,
    ) -> Result<Vec<Data>> {
        if !is_of_moments {
            return Ok(samples.iter().cloned().map(Data::from).collect());
        }
        let names = &model.description().statistics;
        let covariance = covariance_of(&moments_at(model, &self.truth, FOR_COVARIANCE, 0)?);
        let covariance = Matrix::new(covariance.data.into(), names.len());
        let given = |sample| Data::from_moments(names, &model.statistics(sample)?, &covariance);
        samples.iter().map(given).collect()
    }

    fn measure(&self, arguments: &Arguments) -> Result<(), Box<dyn Error>> {
        let model = (self.model)()?;
        let frame = Frame::new(model.description().n);
        let sample =
            |rep| model.sample(&self.truth, &frame, Seed::new(1_000 * arguments.seed + rep));
        let samples: Vec<Matrix> = (0..arguments.reps).map(sample).collect::<Result<_>>()?;
        let data = self.data(&model, &samples, arguments.moments)?;
        let job = self.job(
            &Config::new().set("msm.solves", arguments.solves)?,
            arguments.moments,
        )?;
        let start = Instant::now();
        let ours: Vec<Estimate> = data
            .iter()
            .map(|own| job.estimate(own))
            .collect::<Result<_>>()?;
        let seconds = start.elapsed().as_secs_f64() / ours.len() as f64;

        let by_method = |method: &str| -> Result<Vec<Vec<Marginal>>> {
            let config = Config::new()
                .set("method", method)?
                .set("check_fit", false)?;
            let job = self.job(&config, arguments.moments)?;
            data.iter()
                .map(|own| Ok(marginals(&job.estimate(own)?)))
                .collect()
        };
        let references = match self.reference {
            _ if arguments.moments => by_method("smd")?,
            Reference::Likelihood => by_method("exact")?,
            Reference::LongRun => {
                let run = LongRun::new(&model, &self.truth, &ours)?;
                samples
                    .par_iter()
                    .map(|own| run.marginals(own))
                    .collect::<Result<_>>()?
            }
        };
        let mut last = format!("{seconds:.1}");
        if arguments.optimisers {
            let targets = samples.iter().map(|own| model.statistics(own));
            let covariance = covariance_of(&moments_at(&model, &self.truth, FOR_COVARIANCE, 0)?);
            let given = (&targets.collect::<Result<Vec<_>>>()?[..], &covariance);
            let prior = &model.description().prior;
            last = optimisers::best(&self.population()?, prior, given, &references)?;
        }
        println!(
            "| `{}` | {} | {} | {last} |",
            self.name,
            self.truth.len(),
            compare(&ours, &references)
        );
        Ok(())
    }

    fn cover(&self, arguments: &Arguments, reps: usize) -> Result<()> {
        let config = (Config::new().set("msm.solves", arguments.solves)?)
            .set("theta", &self.truth)?
            .set("seed", arguments.seed)?
            .set("coverage.reps", reps)?;
        println!("{}", self.job(&config, false)?.coverage(None)?);
        Ok(())
    }
}

/// Cells of a table: the RMS gaps, the worst gap and ratio of widths, the ratios of mean widths, and the emulators that failed their test.
fn compare(ours: &[Estimate], references: &[Vec<Marginal>]) -> String {
    let k = references[0].len();
    let (mut squares, mut widths) = (vec![Vec::new(); k], vec![[0.0; 2]; k]);
    let (mut failed, mut worst_width) = (0, 1f64);
    for (estimate, reference) in ours.iter().zip(references) {
        for (j, (own, right)) in marginals(estimate).iter().zip(reference).enumerate() {
            let gap = (own.mean - right.mean) / right.sd;
            eprint!("{gap:.2}/{:.2} ", own.width / right.width);
            if (own.width / right.width - 1.0).abs() > (worst_width - 1.0).abs() {
                worst_width = own.width / right.width;
            }
            squares[j].push(gap * gap);
            widths[j] = [widths[j][0] + own.width, widths[j][1] + right.width];
        }
        let codes = Vec::from_iter(
            estimate
                .warnings
                .iter()
                .map(|warning| warning.code.as_str()),
        );
        eprintln!(
            "{}; {codes:?}",
            serde_json::json!(estimate)["details"]["solves"]
        );
        failed += usize::from(codes.contains(&"emulator-mismatch"));
    }
    let worst = squares.iter().flatten().copied().fold(0.0, f64::max).sqrt();
    let gaps = range(squares.iter().map(|own| mean(own).sqrt()));
    let widths = range(widths.iter().map(|[ours, reference]| ours / reference));
    format!("{gaps} | {worst:.2} | {worst_width:.2} | {widths} | {failed}")
}

fn range(values: impl Iterator<Item = f64> + Clone) -> String {
    let least = values.clone().fold(f64::INFINITY, f64::min);
    format!("{least:.2} to {:.2}", values.fold(0.0, f64::max))
}

fn main() -> Result<(), Box<dyn Error>> {
    let arguments = Arguments::parse();
    // Solves that an earlier run saved would be missing from the times.
    let home = tempfile::tempdir()?;
    // SAFETY: no other thread has started.
    unsafe { std::env::set_var("SNM_HOME", home.path()) };
    let mut cases = vec![life_cycle::case()?, investment::case()?, buses::case()?];
    cases.retain(|case| {
        arguments.names.is_empty() || arguments.names.iter().any(|name| name == case.name)
    });
    if let Some(reps) = arguments.coverage {
        return Ok(cases
            .iter()
            .try_for_each(|case| case.cover(&arguments, reps))?);
    }
    let last = match arguments.optimisers {
        true => "estimagic's solves",
        false => "Seconds each",
    };
    println!(
        "| Model | Parameters | Gap | Worst | Worst width | Mean 90% width over the reference's | Tests failed | {last} |"
    );
    println!("| --- | --- | --- | --- | --- | --- | --- | --- |");
    cases.iter().try_for_each(|case| case.measure(&arguments))
}
