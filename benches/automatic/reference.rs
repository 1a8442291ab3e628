//! The exact posterior, from a case's own likelihood and by samplers that share no code with the library's.

use nalgebra::{DMatrix, DVector};
use neural_moments::rand::RngExt;
use neural_moments::rand_distr::StandardNormal;
use neural_moments::{Matrix, Model, Result, Rng};

use crate::model::Case;
use crate::tempering;

/// One parameter's posterior.
pub struct Marginal {
    pub mean: f64,
    pub sd: f64,
    /// Of the 90% interval.
    pub width: f64,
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

pub fn marginals(
    model: &Case,
    data: &Matrix,
    truth: &[f64],
    rng: &mut Rng,
) -> Result<Vec<Marginal>> {
    let log_likelihood = model.written_likelihood(data);
    let description = model.description();
    let log_target = |theta: &[f64]| match description.prior.log_density(theta) {
        f64::NEG_INFINITY => f64::NEG_INFINITY,
        log_prior => log_prior + log_likelihood(theta),
    };
    let is_costly = ["sv", "panel-probit"].contains(&description.name.as_str());
    let steps = truth.len() * if is_costly { 2_500 } else { 12_000 };
    // A regime that is never visited makes a second mode.
    let draws = if description.name == "switching" {
        let draws = tempering::draws(&description.prior, &log_likelihood, rng)?;
        DMatrix::from_fn(truth.len(), draws.len(), |j, i| draws[i][j])
    } else {
        metropolis(log_target, truth, steps, rng)
    };
    let marginals = draws.row_iter().map(|row| {
        let mut values = Vec::from_iter(row.iter().copied());
        values.sort_by(f64::total_cmp);
        Marginal {
            mean: row.mean(),
            sd: row.variance().sqrt(),
            width: values[values.len() * 19 / 20] - values[values.len() / 20],
        }
    });
    Ok(marginals.collect())
}
