//! MSM-MCMC (Creel 2021, §2): a quasi-posterior from the distance between observed and simulated moments.

use super::criterion::{Criterion, Weighting};
use super::law::{Kept, Simulated};
use super::{MsmOptions, Posterior, Problem};
use crate::numeric::Whitener;
use crate::words::setting;
use crate::{Error, Matrix, Result, words};

/// A shape's tail goes on for ever, but an estimate stops at the prior's bound. For data at that bound the tail can
/// hold up θ from the far side of the prior. The sign is a mean this many errors, or about one sd, from the net's.
const FAR_FROM_NET: f64 = 1.25;

pub(super) fn cue(problem: &Problem) -> Result<Posterior> {
    with_v_at_each_theta(problem, &Weighting::Updated)
}

pub(super) fn synthetic(problem: &Problem) -> Result<Posterior> {
    with_v_at_each_theta(problem, &Weighting::Penalised)
}

fn with_v_at_each_theta(plain: &Problem, weighting: &Weighting) -> Result<Posterior> {
    let cloud = plain.cloud()?;
    let problem = &plain.stabilised(true);
    let kept = Kept::new(problem, &cloud)?;
    let run = |problem| {
        let law = Simulated::new(problem, &kept.indices, true)?;
        Criterion::new(problem, &law, &kept, weighting).sample(&cloud)
    };
    let distance = |posterior: &Posterior| distance_from_net(plain, posterior);
    let mut posterior = run(problem)?;
    let unshaped = problem.unshaped();
    if matches!(weighting, Weighting::Penalised)
        && problem.fits_shapes
        && distance(&posterior) > FAR_FROM_NET
    {
        posterior = std::cmp::min_by(posterior, run(&unshaped)?, |a, b| {
            distance(a).total_cmp(&distance(b))
        });
    }
    Ok(posterior)
}

/// The greatest distance of a posterior mean from the net's estimate of it, in the net's usual errors there.
fn distance_from_net(plain: &Problem, posterior: &Posterior) -> f64 {
    if !plain.moments.estimates_theta() {
        return 0.0;
    }
    let estimates = plain.observed.iter().zip(plain.moments.links()).enumerate();
    estimates
        .map(|(j, (&z, link))| (posterior.marginal(j).mean() - z).abs() / link.error_at(z))
        .fold(0.0, f64::max)
}

pub(super) fn two_step(plain: &Problem) -> Result<Posterior> {
    let cloud = plain.cloud()?;
    let problem = &plain.stabilised(false);
    let kept = Kept::new(problem, &cloud)?;
    let law = Simulated::new(problem, &kept.indices, false)?;
    let first = match plain.guess()? {
        Some(guess) => guess,
        None => search(problem, &kept, &cloud)?,
    };
    let weighting = Weighting::Fixed(v_at(problem, &first, &kept, &law)?);
    Criterion::new(problem, &law, &kept, &weighting).sample(&cloud)
}

/// A first estimate from moments that are not one: the best point of a rough `synthetic` search.
fn search(problem: &Problem, kept: &Kept, cloud: &Matrix) -> Result<Vec<f64>> {
    let mut options = problem.options.clone();
    options.msm = MsmOptions::default();
    let problem = Problem {
        options: &options,
        ..problem.clone()
    };
    let law = Simulated::new(&problem, &kept.indices, true)?;
    let criterion = Criterion::new(&problem, &law, kept, &Weighting::Penalised);
    Ok(criterion.sampler().warm_up(cloud)?.best)
}

/// V at the first estimate.
fn v_at(problem: &Problem, first: &[f64], kept: &Kept, law: &Simulated) -> Result<Whitener> {
    let count = (64 * kept.indices.len()).max(2_048);
    let v = law
        .precisely(first, count)?
        .and_then(|law| Whitener::new(&law.covariance));
    v.ok_or_else(|| {
        let at = words::assignment(&problem.prior().names(), first);
        Error::failed(
            format!("V is singular at the first estimate, {at}"),
            format!("use {}, or other moments", setting("method", "cue")),
        )
    })
}
