//! Estimates against the reference, over many samples.

use std::time::Instant;

use neural_moments::rand::RngExt;
use neural_moments::{Estimate, Job, Matrix, Model, Monitor, Result, Seed};
use rayon::prelude::*;
use statrs::distribution::{ChiSquared, ContinuousCDF};

use crate::model::Case;
use crate::reference::{self, Marginal};
use crate::{Arguments, Outcome, vague};

const RANK_BINS: usize = 10;

struct Sample {
    truth: Vec<f64>,
    data: Matrix,
    exact: Vec<Marginal>,
}

/// One parameter of one sample.
struct Found {
    /// In exact sds.
    gap: f64,
    /// Ours, and the exact one.
    widths: [f64; 2],
    ranks: [f64; 2],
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
    println!(
        "| Model | Gap | Mean 90% width over exact | Least rank p | The exact posterior's | Slowest, s |"
    );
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
        Ok(Sample { truth, data, exact })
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
    let draws = estimate.draws().rows().zip(estimate.weights());
    let below = draws.filter(|(draw, _)| draw[j] < sample.truth[j]);
    Found {
        gap: (ours.mean - exact.mean) / exact.sd,
        widths: [upper - lower, exact.width],
        ranks: [below.map(|(_, weight)| weight).sum(), exact.rank],
    }
}

/// Of Pearson's test that they are uniform.
fn p_value(ranks: impl ExactSizeIterator<Item = f64>) -> f64 {
    let expected = ranks.len() as f64 / RANK_BINS as f64;
    let mut counts = [0.0; RANK_BINS];
    ranks.for_each(|rank| counts[((rank * RANK_BINS as f64) as usize).min(RANK_BINS - 1)] += 1.0);
    let terms = counts
        .iter()
        .map(|count| (count - expected).powi(2) / expected);
    ChiSquared::new((RANK_BINS - 1) as f64).map_or(f64::NAN, |law| law.sf(terms.sum()))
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
    let [ours, exact] = [0, 1].map(|i| {
        let each = parameters
            .iter()
            .map(|all| p_value(all.iter().map(|found| found.ranks[i])));
        each.fold(1.0, f64::min)
    });
    println!(
        "| `{name}` | {} | {} | {ours:.3} | {exact:.3} | {slowest:.0} |",
        range(root_mean_square_gap),
        range(width_ratio),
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
