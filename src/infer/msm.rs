//! MSM-MCMC (Creel 2021, §2): a quasi-posterior from the distance between observed and simulated moments.

use super::criterion::Criterion;
use super::law::{Kept, Law, Simulated};
use super::{Method, Posterior, Problem, surrogate};
use crate::numeric::Whitener;
use crate::{Error, Matrix, Result, words};

pub(super) fn estimate(plain: &Problem) -> Result<Posterior> {
    let (cloud, problem) = (plain.cloud()?, &plain.stabilised());
    let kept = Kept::new(problem, &cloud)?;
    let mut posterior = match problem.options.msm.surrogate {
        Some(budget) => surrogate::estimate(problem, &kept, &cloud, budget)?,
        None => {
            let law = Simulated::new(problem, &kept.indices)?;
            let mut criterion = Criterion::new(problem, &law, &kept);
            if problem.method == Method::TwoStep {
                criterion.fixed = Some(first_step(
                    problem,
                    plain.guess()?,
                    &kept,
                    &cloud,
                    law.samples,
                )?);
            }
            let mut posterior = criterion.sample(&cloud)?;
            posterior.note("samples_per_evaluation", law.samples);
            posterior
        }
    };
    posterior.warnings.extend(kept.warning);
    Ok(posterior)
}

/// V at a first estimate: the moments' own if they are one, else the best point of a rough `synthetic` search.
fn first_step(
    problem: &Problem,
    guess: Option<Vec<f64>>,
    kept: &Kept,
    cloud: &Matrix,
    samples: usize,
) -> Result<Whitener> {
    let first = match guess {
        Some(guess) => guess,
        None => {
            let options = super::Options {
                msm: super::MsmOptions::default(),
                ..problem.options.clone()
            };
            let search = Problem {
                method: Method::Synthetic,
                options: &options,
                ..problem.clone()
            };
            let law = Simulated::new(&search, &kept.indices)?;
            Criterion::new(&search, &law, kept)
                .sampler()
                .warm_up(cloud)?
                .best
        }
    };
    let law = Law::of(
        &problem.repeat(
            &first,
            &problem.stage_seeds(3, (64 * kept.indices.len()).max(2_048)),
        )?,
        &kept.indices,
        false,
    );
    law.and_then(|law| Whitener::new(&(law.covariance * (1.0 + 1.0 / samples as f64))))
        .ok_or_else(|| {
            let at = words::assignment(&problem.prior().names(), &first);
            Error::failed(
                format!("V is singular at the first estimate, {at}"),
                "use --method cue, or other moments",
            )
        })
}
