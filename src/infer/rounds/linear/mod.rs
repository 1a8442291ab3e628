//! Rounds that need few simulations, and that data outside the model cannot lead far astray.
//!
//! A round simulates several samples at each of some design points. A regression turns their statistics into one
//! moment for each parameter (Fearnhead and Prangle 2012), and those get a normal law whose mean is a smooth function of θ.

mod law;
mod noise;
mod regression;
mod stabiliser;

use rand::RngExt;
use serde_json::json;

use super::region::Region;
use super::round::Round;
use super::route::{Fit, Route, Schedule};
use super::state::{Approximation, DRAWS, Source};
use crate::infer::coordinates::Coordinates;
use crate::infer::process::MOST_POINTS;
use crate::infer::sampler::Target;
use crate::infer::{Posterior, Problem, SamplerOptions};
use crate::numeric::{Gaussian, Whitener, is_finite, shuffled};
use crate::{Error, Matrix, Result, Rng};
pub(super) use law::Design;
use law::NormalLaw;
use regression::Groups;
pub(super) use regression::{RIDGE, discrepancy};

/// The design points of a round: for each parameter, and the fewest and the most in all.
const POINTS_EACH: usize = 20;
const POINTS: [usize; 2] = [256, MOST_POINTS];
/// The fewest samples at one.
const LEAST_SAMPLES: usize = 4;
/// They are the last posterior's draws, so many times as far from its mean, and blurred by so many of its sds.
const WIDENING: f64 = 1.3;
const BLUR: f64 = 0.3;
/// An evaluation needs no simulation, so the sampler has this many times its usual budget.
const BUDGETS: usize = 8;
/// The law has failed its test if its mean is off by more sds than this, or its variance by a larger factor.
pub(super) const MOST_MEAN_ERROR: f64 = 0.7;
const MOST_VARIANCE_RATIO: f64 = 1.55;

/// Of a round in `k` parameters.
pub(super) fn least_pairs(k: usize) -> usize {
    LEAST_SAMPLES * (2 * k + 8)
}

/// The posterior from `count` simulations around the `last` one.
pub(super) fn fit(
    round: &mut Round,
    last: Option<&Approximation>,
    fit: Fit,
    count: usize,
) -> Result<Approximation> {
    let k = round.problem.prior().dimension();
    let points = ((POINTS_EACH * k).clamp(POINTS[0], POINTS[1])).min(count / LEAST_SAMPLES);
    if count < least_pairs(k) {
        return Err(Error::failed(
            format!("a round of {count} simulations is too small for {k} parameters"),
            "raise the slow-simulator budget",
        ));
    }
    let mut rng = round.stream().rng();
    let tried = match last {
        Some(Approximation {
            draws,
            source: Source::Linear(design),
        }) => {
            let coordinates = round.problem.coordinates.bent_only(&design.are_bent);
            around(draws, &coordinates, &round.problem, points, &mut rng)
        }
        _ => round.first_design(points, Fit::DraftLinear)?,
    };
    let samples = count / points;
    round.add_scores();
    let (mut thetas, mut statistics) =
        round.simulate(tried.select_rows((0..tried.len() * samples).map(|i| i / samples)))?;
    let mut observed = round.observed.clone();
    if let Schedule::LinearBudget { .. } = round.rounds.schedule {
        let own = round.problem.stabilised(true);
        (statistics, observed) = (own.moments.apply(&statistics), own.observed);
        let are_finite = Vec::from_iter(statistics.rows().map(is_finite));
        thetas.retain(&are_finite);
        statistics.retain(&are_finite);
    }
    let problem = &round.problem;
    let groups = Groups::new(tried, &thetas, samples);
    let is_draft = fit == Fit::DraftLinear;
    let design = regression::reduce(
        groups,
        is_draft,
        &statistics,
        &observed,
        &problem.coordinates,
    );
    let design = design.ok_or_else(|| problem.simulator.hopeless())?;
    let law = NormalLaw::fit(&design, problem)?;
    Ok(Approximation {
        draws: rough_draws(&law, &law.region, &design.thetas, problem, &mut rng)?,
        source: Source::Linear(design),
    })
}

/// From an emulator of the design points `thetas`, by the sampler's warm-up alone.
pub(super) fn rough_draws(
    emulator: &dyn Target,
    region: &Region,
    thetas: &Matrix,
    problem: &Problem,
    rng: &mut Rng,
) -> Result<Matrix> {
    let options = generous(&SamplerOptions::default());
    let coordinates = &region.axes.coordinates;
    let sampler = problem.sampler(emulator, coordinates, &options);
    let (us, weights) = sampler.warm_up(thetas)?.weighted();
    Ok(coordinates.thetas(&us.select_rows(shuffled(&weights, DRAWS, rng))))
}

/// Up to `count` design points around the `draws`, in these `coordinates`.
pub(super) fn around(
    draws: &Matrix,
    coordinates: &Coordinates,
    problem: &Problem,
    count: usize,
    rng: &mut Rng,
) -> Matrix {
    let us = coordinates.unbounded_rows(draws);
    let Gaussian { mean, covariance } = Gaussian::of(&us);
    let Some(shape) = Whitener::regularised(&covariance) else {
        return Matrix::zeros(0, draws.width());
    };
    let point = |_| {
        let row = rng.random_range(0..us.len());
        let widened = (us.row(row).iter().zip(&mean)).map(|(u, mean)| mean + WIDENING * (u - mean));
        let mut theta = coordinates.theta(&shape.draw(&Vec::from_iter(widened), BLUR, rng));
        // With many parameters near their bounds, hardly any point would keep within them all.
        for (j, parameter) in problem.prior().free().enumerate() {
            let (lower, upper) = parameter.marginal.span();
            if !(lower..=upper).contains(&theta[j]) {
                theta[j] = draws.row(row)[j];
            }
        }
        theta
    };
    let allowed = (0..100 * count)
        .map(point)
        .filter(|theta| problem.prior().contains(theta));
    Matrix::from_rows(draws.width(), allowed.take(count))
}

fn generous(options: &SamplerOptions) -> SamplerOptions {
    options.longer(options.ess, BUDGETS)
}

/// On an emulator, from a start around the `thetas`.
pub(super) fn chains(
    emulator: &dyn Target,
    region: &Region,
    thetas: &Matrix,
    problem: &Problem,
) -> Result<Posterior> {
    let options = generous(&problem.options.sampler);
    let sampler = problem.sampler(emulator, &region.axes.coordinates, &options);
    Ok(sampler.run_from(sampler.warm_up(thetas)?)?.posterior)
}

/// Chains on the last round's law, with its test.
pub(super) fn draw(design: &Design, problem: &Problem) -> Result<Posterior> {
    let law = NormalLaw::fit(design, problem)?;
    let mut posterior = chains(&law, &law.region, &design.thetas, problem)?;
    posterior.note_dispersion(law.dispersion);
    if let Some((j, sds)) = law.greatest_shift(&posterior.draws) {
        posterior.note(
            "statistic_shift",
            json!({"parameter": problem.prior().names()[j], "sds": sds}),
        );
    }
    let (mean_error, variance_ratio) = (law.mean_error, law.variance_ratio(&posterior.draws));
    posterior.note("surrogate_mean_error", mean_error);
    posterior.note("surrogate_variance_ratio", variance_ratio);
    if mean_error > MOST_MEAN_ERROR || variance_ratio.ln().abs() > MOST_VARIANCE_RATIO.ln() {
        let message = format!(
            "The learnt law of the moments is rough: at design points that were left out its mean is off by {mean_error:.2} sd, and near the posterior its variance by a factor of {variance_ratio:.2}. The intervals allow for the first. A net would do better: raise any budget, or set simulation_seconds=0."
        );
        posterior.warn("surrogate-mismatch", message);
    }
    Ok(posterior.by(Route::Linear))
}
