//! The same models under priors ten times as wide, wherever they allow it, with the default options.
//!
//! Samples come from each model's own prior. The reference is drawn from the likelihood under the wide prior.

use std::time::Instant;

use nalgebra::{DMatrix, DVector};
use neural_moments::rand::RngExt;
use neural_moments::rand_distr::StandardNormal;
use neural_moments::{Job, Matrix, Model, Monitor, Rng, Seed};

use crate::model::Case;
use crate::{Arguments, Outcome, tempering};

fn uniform(names: &str, lower: f64, upper: f64) -> String {
    let line = |name| format!("{name} ~ uniform({lower}, {upper})\n");
    names.split(' ').map(line).collect()
}

fn wide_priors(model: &str) -> String {
    let u = uniform;
    match model {
        "sv" => [
            u("phi", 0.05, 20.0),
            u("rho", -0.999, 0.999),
            u("sigma", 0.05, 10.0),
        ]
        .concat(),
        "garch" => [
            u("omega", 0.0, 5.0),
            u("alpha", 0.0, 3.0),
            u("beta", 0.0, 6.0),
        ]
        .concat(),
        "arma" => [
            u("mu", -20.0, 20.0),
            u("phi", -9.0, 9.0),
            u("psi", -1.0, 1.0),
            u("sigma", 0.0, 17.0),
        ]
        .concat(),
        "threshold" => [
            u("c", -5.0, 5.0),
            u("phi_below phi_above", -9.0, 9.0),
            u("sigma", 0.0, 15.0),
        ]
        .concat(),
        "var" => [
            u("a11", -4.0, 5.0),
            u("a12 a13 a21", -3.0, 3.0),
            u("a22", -4.0, 5.0),
            u("a23 a31 a32", -3.0, 3.0),
            u("a33", -4.0, 5.0),
            u("sigma1 sigma2 sigma3", 0.0, 15.0),
            u("r", -0.5, 1.0),
        ]
        .concat(),
        "probit" => [
            u("constant", -10.0, 10.0),
            u("b_age", -0.6, 0.6),
            u("b_schooling", -3.0, 3.0),
            u("b_income", -0.3, 0.3),
            u("b_urban", -10.0, 10.0),
            u("b_children", -6.0, 6.0),
        ]
        .concat(),
        "zero-inflated" => [
            u("constant", -7.0, 8.0),
            u("b_age", -0.4, 0.4),
            u("b_schooling", -2.0, 2.0),
            u("zero_constant", -13.0, 12.0),
            u("zero_age", -0.6, 0.6),
        ]
        .concat(),
        "missing" => [
            u("mu", -20.0, 20.0),
            u("rho", -4.5, 5.5),
            u("sigma tau", 0.0, 13.0),
        ]
        .concat(),
        "switching" => [
            u("mu_low", -20.0, 0.0),
            u("mu_high", 0.0, 20.0),
            u("sigma_low sigma_high", 0.1, 15.0),
            u("stay_low stay_high", 0.0, 1.0),
        ]
        .concat(),
        "panel-probit" => [
            u("alpha", -8.0, 7.0),
            u("rho", -5.5, 6.5),
            u("beta", -10.0, 10.0),
            u("sigma", 0.0, 13.0),
        ]
        .concat(),
        "textbook-arma" => {
            "constant ~ normal(0, 10); phi ~ normal(0, 2); psi ~ normal(0, 2) in (-1, 1)
            sigma ~ cauchy(0, 2.5) in (0, inf)"
                .into()
        }
        _ => "alpha ~ normal(1, 0.5) in (0, inf); beta ~ normal(0.05, 0.05) in (0, inf)
            gamma ~ normal(1, 0.5) in (0, inf); delta ~ normal(0.05, 0.05) in (0, inf)
            hares0 ~ lognormal(2.3, 1); lynxes0 ~ lognormal(2.3, 1)
            sigma_hares ~ lognormal(-1, 1); sigma_lynxes ~ lognormal(-1, 1)"
            .into(),
    }
}

/// Random-walk Metropolis from `start`, for `steps` after a warm-up of half as many that learns the steps' covariance.
fn metropolis(
    log_target: impl Fn(&[f64]) -> f64,
    start: &[f64],
    steps: usize,
    rng: &mut Rng,
) -> DMatrix<f64> {
    let k = start.len();
    let mut theta = DVector::from_column_slice(start);
    let mut height = log_target(start);
    let mut factor = DMatrix::from_diagonal(&theta.map(|x| 0.02 * x.abs() + 1e-3));
    let mut draws = DMatrix::zeros(0, 0);
    for length in [16, 16, 8, 4, 1].map(|share| steps / share) {
        draws = DMatrix::zeros(k, length);
        for mut draw in draws.column_iter_mut() {
            let size = 2.4 / (k as f64).sqrt() * rng.random_range(-0.7..0.4f64).exp();
            let offer = &theta
                + &factor * DVector::from_fn(k, |_, _| size * rng.sample::<f64, _>(StandardNormal));
            let offered = log_target(offer.as_slice());
            if rng.random::<f64>().ln() < offered - height {
                (theta, height) = (offer, offered);
            }
            draw.copy_from(&theta);
        }
        let centred = &draws - draws.column_mean() * DMatrix::repeat(1, length, 1.0);
        let covariance = &centred * centred.transpose() / length as f64;
        factor = covariance
            .cholesky()
            .map_or(factor * 0.2, |found| found.unpack());
    }
    draws
}

/// Each parameter's mean, sd and 90% width.
fn reference(model: &Case, data: &Matrix, truth: &[f64], rng: &mut Rng) -> Outcome<Vec<[f64; 3]>> {
    let log_likelihood = model.log_likelihood(data).ok_or("no likelihood")?;
    let description = model.description();
    let log_target = |theta: &[f64]| match description.prior.log_density(theta) {
        f64::NEG_INFINITY => f64::NEG_INFINITY,
        log_prior => log_prior + log_likelihood(theta),
    };
    let is_costly = ["sv", "panel-probit"].contains(&description.name.as_str());
    let steps = truth.len() * if is_costly { 1_500 } else { 12_000 };
    // Under a vague prior, a regime that is never visited makes a second mode.
    let draws = if description.name == "switching" {
        let draws = tempering::draws(&description.prior, &log_likelihood, rng)?;
        DMatrix::from_fn(truth.len(), draws.len(), |j, i| draws[i][j])
    } else {
        metropolis(log_target, truth, steps, rng)
    };
    let summaries = draws.row_iter().map(|row| {
        let mut values = Vec::from_iter(row.iter().copied());
        values.sort_by(f64::total_cmp);
        [
            row.mean(),
            row.variance().sqrt(),
            values[values.len() * 19 / 20] - values[values.len() / 20],
        ]
    });
    Ok(summaries.collect())
}

pub fn heading(reps: usize) {
    println!("\n## The default under vague priors, on {reps} samples\n");
    println!(
        "| Model | Gap | 90% width over exact | Zoomed | Slowest, in seconds |\n| --- | --- | --- | --- | --- |"
    );
}

/// Prints one row. Each sample's figures go to standard error.
pub fn measure(own: Case, arguments: &Arguments) -> Outcome {
    let name = own.description().name.clone();
    let wide = own.under(&wide_priors(&name))?;
    let k = own.description().prior.dimension();
    let config = arguments.config.clone().set("n", own.rows())?;
    let job = Job::new(wide.clone(), &config, &Monitor::default())?;
    let mut training = None;
    let mut rng = Seed::new(arguments.seed).rng();
    let mut sums = vec![[0.0; 3]; k];
    let mut slowest = 0.0f64;
    let mut zoomed = 0;
    for _ in 0..arguments.reps {
        let truth = own.description().prior.draw(&mut rng)?;
        let data = own.observe(&truth, Seed::new(rng.random()))?;
        // A stream of its own, so that a change to the reference leaves the later samples as they are.
        let mut own_rng = Seed::new(rng.random()).rng();
        let exact = reference(&wide, &data, &truth, &mut own_rng)?;
        let training = *training.get_or_insert_with(|| {
            let start = Instant::now();
            // Where too few simulations work for a first net, each estimate finds that out for itself.
            let net = job.clone().with_data(data.clone().into()).net();
            net.map_or(0.0, |_| start.elapsed().as_secs_f64())
        });
        let start = Instant::now();
        let estimate = job.estimate(&data.into())?;
        let seconds = start.elapsed().as_secs_f64();
        slowest = slowest.max(training + seconds);
        let details = &serde_json::to_value(&estimate)?["details"];
        zoomed += usize::from(!details["zoom"].is_null());
        eprint!("{name}:");
        for ((ours, [mean, sd, width]), sums) in
            estimate.parameters.iter().zip(exact).zip(&mut sums)
        {
            let gap = (ours.mean - mean) / sd;
            let own_width = ours.intervals[&90][1] - ours.intervals[&90][0];
            *sums = [sums[0] + gap * gap, sums[1] + own_width, sums[2] + width];
            eprint!(" {gap:.2}/{:.2}", own_width / width);
        }
        let codes = Vec::from_iter(estimate.warnings.iter().map(|warning| &warning.code));
        eprintln!(
            " in {training:.0} + {seconds:.0} s; {} simulations; {details}; {codes:?}",
            estimate.simulations
        );
    }
    let cells = |figure: &dyn Fn(&[f64; 3]) -> f64| {
        Vec::from_iter(sums.iter().map(|sums| format!("{:.2}", figure(sums)))).join(", ")
    };
    println!(
        "| {name} | {} | {} | {zoomed} | {slowest:.0} |",
        cells(&|sums| (sums[0] / arguments.reps as f64).sqrt()),
        cells(&|sums| sums[1] / sums[2])
    );
    Ok(())
}
