//! The reverse sampler (Forneron and Ng, Algorithm RS): for each set of shocks, the θ that reproduces the data.

use super::abc::require_spread;
use super::law::Law;
use super::least_squares::{self, Solution, unidentified};
use super::smd::singular_jacobian;
use super::{Posterior, Problem, failure};
use crate::numeric::{Whitener, count_where, indices_where, normalise_logs, pick, stack};
use crate::{Error, Matrix, Result, Seed};

/// Squared distances in sds of the moments: where a solve stops, and the most that counts as a solution. The second
/// leaves room for moments that move in small jumps.
const PRECISE: f64 = 1e-6;
const SOLVED: f64 = 0.02;
/// Solves in step. The first batch shows promptly whether the rest are worth running.
const BATCHES: (usize, usize) = (64, 2_048);

pub(super) fn estimate(problem: &Problem) -> Result<Posterior> {
    let p = problem.observed.len();
    let k = problem.prior().dimension();
    let coordinates = &problem.coordinates;
    if p != k {
        let cause =
            format!("the reverse sampler needs as many moments as parameters, and has {p} for {k}");
        return Err(Error::pairing(
            cause,
            "use neural or linear moments, which always match",
        ));
    }
    if !problem.simulator.description().seeds_each_sample {
        let cause = "the reverse sampler must hold each sample's shocks fixed, and a batched simulator draws them together";
        let fix = failure::or_use("simulate one sample per call", "cue");
        return Err(Error::pairing(cause, fix));
    }
    let cloud = problem.cloud()?;
    let start = cloud.row(0);
    let all: Vec<usize> = (0..k).collect();
    let law = Law::at(problem, start, &all, 1, 32 * p + 64)?;
    let scale = law
        .and_then(|law| Whitener::new(&law.covariance))
        .ok_or_else(|| singular_jacobian(problem, &all, start))?;

    let seeds = problem.stage_seeds(2, problem.options.reverse.draws);
    let (first, rest) = seeds.split_at(BATCHES.0.min(seeds.len()));
    let mut solutions = solve(problem, &scale, start, first)?;
    let draw = |found: &Solution| Some((coordinates.theta(&found.u), log_weight(problem, found)?));
    if solutions.iter().find_map(draw).is_none() {
        return Err(no_solution(problem, &solutions));
    }
    for batch in rest.chunks(BATCHES.1) {
        solutions.extend(solve(problem, &scale, start, batch)?);
        problem.progress("solving", solutions.len(), seeds.len());
    }

    let (solved, log_weights): (Vec<_>, Vec<f64>) = solutions.iter().filter_map(draw).unzip();
    let outside = count_where(&solutions, |found| is_outside(problem, found));
    let unconverged = solutions.len() - solved.len() - outside;
    let mut posterior = Posterior::weighted(stack(&solved), normalise_logs(&log_weights));
    require_spread(&mut posterior)?;
    posterior.note("solves", solutions.len());
    posterior.note("outside_prior", outside);
    posterior.note("not_converged", unconverged);
    if 50 * unconverged > solutions.len() {
        posterior.warn("not-converged", format!("{unconverged} of {} solves did not converge and were left out, which may distort the posterior.", solutions.len()));
    }
    Ok(posterior)
}

/// Names the parameters that are not identified, if that is why most of these solves failed.
fn no_solution(problem: &Problem, solutions: &[Solution]) -> Error {
    let (coordinates, count) = (&problem.coordinates, solutions.len());
    let inside = (solutions.iter()).filter(|found| !coordinates.is_at_bound(&found.u));
    let flat = Vec::from_iter(inside.filter_map(|own| Some((unidentified(&own.jacobian)?, own))));
    match flat.first().filter(|_| 2 * flat.len() > count) {
        Some((which, found)) => singular_jacobian(problem, which, &coordinates.theta(&found.u)),
        None => Error::failed(
            format!("none of the first {count} solves converged inside the prior"),
            failure::or_use("check the data's units and the prior", "cue"),
        ),
    }
}

fn solve(
    problem: &Problem,
    scale: &Whitener,
    start: &[f64],
    seeds: &[Seed],
) -> Result<Vec<Solution>> {
    let k = start.len();
    let u = problem.coordinates.unbounded(start);
    least_squares::solve(&stack(seeds.iter().map(|_| &u)), PRECISE, |problems, us| {
        let thetas = problem.coordinates.thetas(us);
        let inside = indices_where(thetas.len(), |i| problem.prior().contains(thetas.row(i)));
        let seeds = pick(seeds, &pick(problems, &inside));
        let moments = problem.simulate(&thetas.select_rows(inside.clone()), &seeds)?;
        let mut residuals = Matrix::new(vec![f64::NAN; thetas.len() * k], k);
        for (&i, z) in inside.iter().zip(moments.rows()) {
            scale.whiten_into(z, &problem.observed, residuals.row_mut(i));
        }
        Ok(residuals)
    })
}

/// A solve that ran to a bound and fell short, however narrowly, has its root outside the prior and no weight.
fn is_outside(problem: &Problem, found: &Solution) -> bool {
    found.loss() > PRECISE && problem.coordinates.is_at_bound(&found.u)
}

/// Prior over |det ∂Z/∂θ|, both taken in unbounded coordinates, where the ratio is the same.
fn log_weight(problem: &Problem, found: &Solution) -> Option<f64> {
    let (_, log_prior) = problem.coordinates.locate(&found.u).filter(|_| {
        found.loss() <= SOLVED
            && !is_outside(problem, found)
            && unidentified(&found.jacobian).is_none()
    })?;
    Some(log_prior - found.jacobian.determinant().abs().ln())
}
