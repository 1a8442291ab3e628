//! Estimates against the reference, over many samples.

use std::time::Instant;

use neural_moments::rand::RngExt;
use neural_moments::{Estimate, Job, Matrix, Model, Monitor, Result, Seed};
use rayon::prelude::*;

use crate::model::Case;
use crate::reference::{self, Marginal};
use crate::{Arguments, Outcome, ranks, vague};

struct Sample {
    data: Matrix,
    exact: Vec<Marginal>,
}

/// One parameter of one sample.
struct Found {
    /// In exact sds.
    gap: f64,
    /// Ours, and the exact one.
    widths: [f64; 2],
}

pub fn heading(arguments: &Arguments) {
    let priors = if arguments.is_vague {
        "vague"
    } else {
        "their own"
    };
    println!(
        "\n## Against the exact posterior under {priors} priors, on {} samples\n",
        arguments.reps
    );
    println!("| Model | Gap | Mean 90% width over exact | Slowest, s | Least rank p | Failed |");
    println!("| --- | --- | --- | --- | --- | --- |");
}

/// From the prior of `own`, with their posteriors under that of `model`.
fn samples(own: &Case, model: &Case, arguments: &Arguments) -> Result<Vec<Sample>> {
    let mut rng = Seed::new(arguments.seed).rng();
    let mut drawn = Vec::new();
    for _ in 0..arguments.reps {
        let truth = own.description().prior.draw(&mut rng)?;
        let truth = arguments.theta.clone().unwrap_or(truth);
        let data = own.observe(&truth, Seed::new(rng.random()))?;
        drawn.push((truth, data, Seed::new(rng.random())));
    }
    let with_reference = |(truth, data, seed): (Vec<f64>, Matrix, Seed)| {
        let exact = reference::marginals(model, &data, &truth, &mut seed.rng())?;
        Ok(Sample { data, exact })
    };
    drawn
        .into_par_iter()
        .with_max_len(1)
        .map(with_reference)
        .collect()
}

fn compare(estimate: &Estimate, sample: &Sample, j: usize) -> Found {
    let (ours, exact) = (&estimate.parameters[j], &sample.exact[j]);
    let [lower, upper] = ours.intervals[&90];
    Found {
        gap: (ours.mean - exact.mean) / exact.sd,
        widths: [upper - lower, exact.width],
    }
}

/// Prints one row. Each sample's figures go to standard error.
pub fn measure(own: &Case, arguments: &Arguments) -> Outcome {
    let name = &own.description().name;
    let model = if arguments.is_vague {
        own.under(&vague::priors(name))?
    } else {
        own.clone()
    };
    let config = arguments.config.clone().set("n", own.rows())?;
    let job = Job::new(model.clone(), &config, &Monitor::default())?;
    let mut parameters = Vec::from_iter(own.description().prior.free().map(|_| Vec::new()));
    let mut slowest = 0.0f64;
    for sample in samples(own, &model, arguments)? {
        let start = Instant::now();
        let estimate = job.estimate(&sample.data.clone().into())?;
        let seconds = start.elapsed().as_secs_f64();
        slowest = slowest.max(seconds);
        eprint!("{name}:");
        for (j, all) in parameters.iter_mut().enumerate() {
            let found = compare(&estimate, &sample, j);
            eprint!(" {:.2}/{:.2}", found.gap, found.widths[0] / found.widths[1]);
            all.push(found);
        }
        let details = &serde_json::to_value(&estimate)?["details"];
        let codes = Vec::from_iter(estimate.warnings.iter().map(|warning| &warning.code));
        eprintln!(" in {seconds:.1} s; {details}; {codes:?}");
    }
    let range = |figure: fn(&[Found]) -> f64| {
        let each = parameters.iter().map(|all| figure(all));
        let least = each.clone().fold(f64::INFINITY, f64::min);
        format!("{least:.2} to {:.2}", each.fold(0.0, f64::max))
    };
    println!(
        "| `{name}` | {} | {} | {slowest:.0} | {} |",
        range(root_mean_square_gap),
        range(width_ratio),
        ranks::cells(&model, &config, arguments)?,
    );
    Ok(())
}

fn root_mean_square_gap(all: &[Found]) -> f64 {
    (all.iter().map(|found| found.gap.powi(2)).sum::<f64>() / all.len() as f64).sqrt()
}

fn width_ratio(all: &[Found]) -> f64 {
    let [ours, exact] = [0, 1].map(|i| all.iter().map(|found| found.widths[i]).sum::<f64>());
    ours / exact
}
