//! Simulated minimum distance (Forneron and Ng, §3): the classical point estimate, with sandwich standard errors.

use nalgebra::{DMatrix, DVector};
use rayon::prelude::*;
use statrs::distribution::{ChiSquared, ContinuousCDF};

use super::law::{Kept, MomentLaw, Simulated};
use super::least_squares::{self, unidentified};
use super::sampler::Effort;
use super::{Posterior, Problem, Weight};
use crate::numeric::{Gaussian, Whitener};
use crate::{Error, Matrix, Result, words};

/// Draws that stand for the estimate's normal distribution in plots and comparisons.
const DRAWS: usize = 2_000;
/// The step of the final Jacobian, as a share of the prior's interquartile range.
const DIFFERENCE: f64 = 0.004;

pub(super) fn singular_jacobian(problem: &Problem, parameters: &[usize], theta: &[f64]) -> Error {
    let names = problem.prior().names();
    let (flat, at) = (
        words::list(parameters.iter().map(|&j| &names[j])),
        words::assignment(&names, theta),
    );
    Error::failed(
        format!("the Jacobian of the moments is singular at {at}: they do not identify {flat}"),
        "fix such a parameter, add statistics that respond to it, or use --method cue",
    )
}

pub(super) fn estimate(problem: &Problem) -> Result<Posterior> {
    let cloud = problem.cloud()?;
    let kept = Kept::new(problem, &cloud)?;
    let (p, k, options) = (kept.indices.len(), cloud.width(), &problem.options.smd);
    if p < k {
        return Err(Error::pairing(
            format!("`smd` needs a moment for each of the {k} parameters, and has {p}"),
            "use neural moments",
        ));
    }
    let law = Simulated::new(problem, &kept.indices)?;
    let undefined = || {
        Error::failed(
            "the distance is undefined at every start",
            "run `snm check` on the model",
        )
    };
    let law_at = |theta: &[f64]| law.at(theta, Effort::Full);

    // The best minimum from all the starts. Without a weight matrix, V is re-estimated at each θ.
    let minimise = |starts: &Matrix, weight: Option<&Whitener>| {
        let residual = |u: &[f64]| {
            let at = problem
                .coordinates
                .locate(u)
                .map(|(theta, _)| law_at(&theta))
                .transpose()?
                .flatten();
            let whitened = at.and_then(|at| {
                Some(
                    weight
                        .cloned()
                        .or_else(|| Whitener::new(&at.covariance))?
                        .whiten(&kept.observed, &at.mean),
                )
            });
            Ok(whitened.unwrap_or(vec![f64::NAN; p]))
        };
        let residuals = |_: &[usize], us: &Matrix| {
            Ok(Matrix::from_rows(
                p,
                us.values()
                    .par_chunks(k)
                    .map(residual)
                    .collect::<Result<Vec<_>>>()?,
            ))
        };
        let solutions = least_squares::solve(
            starts,
            if weight.is_some() && options.weight == Weight::Identity {
                0.0
            } else {
                1e-6
            },
            residuals,
        )?;
        solutions
            .into_iter()
            .filter(|found| found.loss().is_finite())
            .min_by(|a, b| a.loss().total_cmp(&b.loss()))
            .map(|best| best.u)
            .ok_or_else(undefined)
    };
    let mut starts = problem
        .coordinates
        .unbounded_rows(&cloud.select_rows(0..options.starts.min(cloud.len())));
    let v_at = |u: &[f64]| {
        law_at(&problem.coordinates.theta(u))?
            .map(|at| at.covariance)
            .ok_or_else(undefined)
    };
    let mut inverse_weight = match options.weight {
        Weight::Identity => DMatrix::identity(p, p),
        _ => DMatrix::from_diagonal(
            &starts
                .rows()
                .find_map(|u| v_at(u).ok())
                .ok_or_else(undefined)?
                .diagonal(),
        ),
    };
    let mut u = minimise(
        &starts,
        Some(&Whitener::new(&inverse_weight).ok_or_else(undefined)?),
    )?;
    if matches!(options.weight, Weight::TwoStep | Weight::Cue) {
        starts.push(&u);
        inverse_weight = v_at(&u)?;
        let efficient = Whitener::new(&inverse_weight).ok_or_else(undefined)?;
        u = minimise(
            &starts,
            (options.weight == Weight::TwoStep).then_some(&efficient),
        )?;
    }

    let theta = problem.coordinates.theta(&u);
    let at = law_at(&theta)?.ok_or_else(undefined)?;
    if options.weight == Weight::Cue {
        inverse_weight = at.covariance.clone();
    }
    let (jacobian, spreads) = jacobian(problem, &law, &theta, &at.mean)?;
    let lower = at
        .covariance
        .clone()
        .cholesky()
        .ok_or_else(undefined)?
        .unpack();
    let whiten = |matrix: &DMatrix<f64>| lower.solve_lower_triangular(matrix).ok_or_else(undefined);
    let whitened = whiten(&jacobian)?;
    if let Some(flat) = unidentified(&(&whitened * DMatrix::from_diagonal(&spreads))) {
        return Err(singular_jacobian(problem, &flat, &theta));
    }

    // The sandwich (G′WG)⁻¹ G′W V W G (G′WG)⁻¹. V already has the factor 1 + 1/S.
    let singular = || singular_jacobian(problem, &(0..k).collect::<Vec<_>>(), &theta);
    let weighted = inverse_weight
        .cholesky()
        .ok_or_else(undefined)?
        .solve(&jacobian);
    let influence = jacobian
        .tr_mul(&weighted)
        .cholesky()
        .ok_or_else(singular)?
        .solve(&weighted.transpose());
    let covariance = &influence * &at.covariance * influence.transpose();
    let mut posterior = normal_draws(problem, &theta, &covariance).ok_or_else(singular)?;
    posterior.note("samples_per_evaluation", law.samples);
    if p > k {
        // Hansen's J, with the fitted directions projected out so that it is χ² under any weights.
        let gap = whiten(&DMatrix::from_fn(p, 1, |j, _| {
            kept.observed[j] - at.mean[j]
        }))?;
        let j = gap.norm_squared() - whitened.qr().q().tr_mul(&gap).norm_squared();
        let p_value = ChiSquared::new((p - k) as f64).map_or(f64::NAN, |law| law.sf(j));
        posterior.note(
            "j_test",
            serde_json::json!({"statistic": j, "df": p - k, "p_value": p_value}),
        );
        if p_value < 0.01 {
            posterior.warn("j-test", format!("The J test rejects the model's {} over-identifying restrictions: J = {j:.1}, p = {p_value:.1e}.", p - k));
        }
    }
    if problem.coordinates.is_at_bound(&u) {
        posterior.warn(
            "at-bound",
            "The estimate lies on a bound of the prior, where normal standard errors do not hold.",
        );
    }
    posterior.warnings.extend(kept.warning.clone());
    Ok(posterior)
}

/// ∂ mean / ∂θ, one-sided at the edge of the prior, and each parameter's prior spread.
fn jacobian(
    problem: &Problem,
    law: &Simulated,
    theta: &[f64],
    mean: &[f64],
) -> Result<(DMatrix<f64>, DVector<f64>)> {
    let spreads: Vec<f64> = problem
        .prior()
        .free()
        .map(|p| p.marginal.quantile(0.75) - p.marginal.quantile(0.25))
        .collect();
    let mut jacobian = DMatrix::zeros(mean.len(), theta.len());
    for (j, spread) in spreads.iter().enumerate() {
        let side = |sign: f64| -> Result<(f64, Vec<f64>)> {
            let mut moved = theta.to_vec();
            moved[j] += sign * DIFFERENCE * spread;
            let at = problem
                .prior()
                .contains(&moved)
                .then(|| law.at(&moved, Effort::Full))
                .transpose()?
                .flatten();
            Ok(at.map_or((theta[j], mean.to_vec()), |at| (moved[j], at.mean)))
        };
        let ((high, up), (low, down)) = (side(1.0)?, side(-1.0)?);
        (0..mean.len()).for_each(|i| {
            jacobian[(i, j)] = if high > low {
                (up[i] - down[i]) / (high - low)
            } else {
                0.0
            }
        });
    }
    Ok((jacobian, spreads.into()))
}

/// Draws with exactly this mean and covariance.
fn normal_draws(problem: &Problem, theta: &[f64], covariance: &DMatrix<f64>) -> Option<Posterior> {
    let (k, mut rng, shape) = (
        theta.len(),
        problem.sampler_seed().rng(),
        Whitener::new(covariance)?,
    );
    let (raw, weights) = (
        Matrix::from_rows(k, (0..DRAWS).map(|_| shape.draw(theta, 1.0, &mut rng))),
        vec![1.0; DRAWS],
    );
    let drawn = Gaussian::weighted(&raw, &weights);
    let undo = Whitener::new(&drawn.covariance)?;
    let draws = Matrix::from_rows(
        k,
        raw.rows()
            .map(|row| shape.colour(&undo.whiten(row, &drawn.mean), theta, 1.0)),
    );
    Some(Posterior {
        point: Some(theta.to_vec()),
        ..Posterior::weighted(draws, weights)
    })
}
