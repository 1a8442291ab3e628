//! Simulated minimum distance (Forneron and Ng, §3): the classical point estimate, with sandwich
//! standard errors.

mod distance;
mod doubts;
mod slopes;

use nalgebra::DMatrix;

use super::law::{Kept, Simulated};
use super::posterior::Point;
use super::sensitivity::{Matched, Sensitivity};
use super::{Posterior, Problem, failure};
use crate::numeric::{Gaussian, Whitener, pick};
use crate::{Error, Matrix, Result, words};
use distance::Distance;
pub(super) use doubts::Findings;
use slopes::Slopes;

/// Draws that stand for the estimate's normal distribution in plots and comparisons.
const DRAWS: usize = 2_000;
/// Tries at a draw inside the prior, after which the first is brought in towards the estimate.
const TRIES: usize = 200;
/// The least simulations behind V and the Jacobian of the standard errors, whose noise is then 2%.
const PRECISE: usize = 2_048;
/// The most times that the Jacobian is taken again because the estimate has moved.
const MOST_POLISHES: usize = 4;

pub(super) fn singular_jacobian(problem: &Problem, parameters: &[usize], theta: &[f64]) -> Error {
    let names = problem.prior().names();
    let flat = words::list(parameters.iter().map(|&j| &names[j]));
    let at = words::assignment(&names, theta);
    Error::failed(
        format!("the Jacobian of the moments is singular at {at}: they do not identify {flat}"),
        failure::or_use(
            "fix such a parameter, add statistics that respond to it",
            "cue",
        ),
    )
}

fn all_singular(problem: &Problem, theta: &[f64]) -> Error {
    singular_jacobian(problem, &(0..theta.len()).collect::<Vec<_>>(), theta)
}

fn undefined() -> Error {
    failure::of_model("the distance is undefined at every start")
}

pub(super) fn estimate(problem: &Problem) -> Result<Posterior> {
    let (mut posterior, findings) = fit(problem)?;
    findings.add_to(&mut posterior);
    Ok(posterior)
}

/// The estimate, and apart from it what holds for any method on these moments.
pub(super) fn fit(problem: &Problem) -> Result<(Posterior, Findings)> {
    let cloud = problem.cloud()?;
    let kept = Kept::new(problem, &cloud)?;
    let p = kept.indices.len();
    let k = cloud.width();
    if p < k {
        return Err(Error::pairing(
            format!("`smd` needs a moment for each of the {k} parameters, and has {p}"),
            if problem.noise.is_some() {
                "give more moments, or fix some parameters"
            } else {
                "use neural moments"
            },
        ));
    }
    let law = Simulated::new(problem, &kept.indices, true)?;
    let mut distance = Distance::new(problem, &law, &kept.observed);
    let minima = distance.minimise(&cloud)?;
    let mut theta = minima.row(0).to_vec();
    let mut slopes = Slopes::find(problem, &law, &theta)?;
    for _ in 0..MOST_POLISHES {
        if !distance.polish(&mut theta, &slopes.jacobian)? {
            break;
        }
        slopes = Slopes::find(problem, &law, &theta)?;
    }

    let count = law.samples.max(PRECISE);
    let precise = |theta: &[f64]| law.precisely(theta, count);
    let jacobian = slopes.measured_again(problem, &theta, &precise)?;
    let v = precise(&theta)?.ok_or_else(undefined)?.covariance;
    let at = distance.law_at(&theta)?;
    let influence = distance
        .influence(&jacobian, &at)
        .ok_or_else(|| all_singular(problem, &theta))?;
    // The sandwich (G′WG)⁻¹ G′W V W G (G′WG)⁻¹.
    let covariance = &influence * &v * influence.transpose();

    let mut posterior =
        normal_draws(problem, &theta, &covariance).ok_or_else(|| all_singular(problem, &theta))?;
    posterior.note("samples_per_evaluation", law.samples);
    let names = pick(&problem.moments.names(), &kept.indices);
    let matched = Matched {
        names: names.clone(),
        observed: &kept.observed,
        mean: &at.mean,
        v: &v,
    };
    let mut findings = Findings::new(Sensitivity::new(matched, &jacobian, &influence));
    let gap = distance.gap(&at);
    findings.test_reach(&names, &gap, &(&jacobian * &influence * &gap), &v);
    findings
        .test_restrictions(&gap, &jacobian, &v)
        .ok_or_else(undefined)?;
    let with_gap = |other| Ok((other, distance.gap(&distance.law_at(other)?)));
    let others: Vec<_> = minima.rows().skip(1).map(with_gap).collect::<Result<_>>()?;
    if let Some(point) = &posterior.point {
        findings.test_uniqueness(point, &gap, &others, &v);
    }
    if is_at_bound(problem, &theta, &covariance) {
        posterior.warn(
            "at-bound",
            "The estimate lies on a bound of the prior, where normal standard errors do not hold.",
        );
    }
    posterior.warnings.extend(kept.warning.clone());
    Ok((posterior, findings))
}

/// Whether a twentieth of a standard error in some parameter leaves the prior.
fn is_at_bound(problem: &Problem, theta: &[f64], covariance: &DMatrix<f64>) -> bool {
    let mut steps = (0..theta.len()).flat_map(|j| [(j, -0.05), (j, 0.05)]);
    steps.any(|(j, step)| {
        let mut moved = theta.to_vec();
        moved[j] += step * covariance[(j, j)].sqrt();
        !problem.prior().contains(&moved)
    })
}

/// Draws with exactly this mean and covariance, but for those outside the prior, which are made again.
fn normal_draws(problem: &Problem, theta: &[f64], covariance: &DMatrix<f64>) -> Option<Posterior> {
    let k = theta.len();
    let shape = Whitener::new(covariance)?;
    let mut rng = problem.sampler_seed().rng();
    let origin = vec![0.0; k];
    let raw = Matrix::from_rows(k, (0..DRAWS).map(|_| shape.draw(&origin, 1.0, &mut rng)));
    let weights = vec![1.0; DRAWS];
    let drawn = Gaussian::weighted(&raw, &weights);
    let undo = Whitener::new(&drawn.covariance)?;
    let point = Point {
        theta: theta.to_vec(),
        covariance: covariance.clone(),
        prior: problem.prior().clone(),
    };
    let mut draws = Matrix::zeros(0, k);
    for row in raw.rows() {
        let first = shape.colour(&undo.whiten(row, &drawn.mean), theta, 1.0);
        let others = (0..TRIES).map(|_| shape.draw(theta, 1.0, &mut rng));
        let inside =
            ([first.clone()].into_iter().chain(others)).find(|draw| problem.prior().contains(draw));
        draws.push(&inside.unwrap_or_else(|| point.towards(first)));
    }
    Some(Posterior {
        point: Some(point),
        ..Posterior::weighted(draws, weights)
    })
}
