//! Whether a net for the whole prior serves one sample.

use crate::infer::{Problem, unusual};
use crate::learn::Scaling;
use crate::moments::Moments;
use crate::numeric::{LinearFit, quantile, range, sorted_columns, spread};
use crate::{Matrix, Net, Result};
use neural_moments_models::Purpose;

const SIMULATIONS: usize = 512;
/// Data are unlike the samples at the net's estimate if they are more unusual than all of them.
const UNLIKE: f64 = 0.004;
/// Under this share of its prior's spread, an estimate's own error is mostly the net's.
const SHARP: f64 = 0.01;
/// The same holds if the shares' product is so small that few pairs lay near the data, and their geometric mean is
/// small too. In many dimensions the product always is.
const SPECK: f64 = 1e-4;
const NARROW: f64 = 0.06;
/// An estimate whose usual error is over this share of the prior's sd varies little because it knows little.
const IGNORANT: f64 = 0.4;
/// A net wastes the statistics if a regression on them leaves less than this share of its squared error.
const WASTEFUL: f64 = 0.6;
/// The 90% range over the interquartile range, beyond which shapes leave intervals too narrow. A normal has 2.4, a
/// Laplace 3.3 and a Cauchy 6.3.
const HEAVY: f64 = 4.0;

/// Whether the `observed` statistics are more unusual than nearly all the simulated ones. A net that has learnt from
/// those alone would have to guess.
pub(super) fn is_unlike(statistics: &Matrix, observed: &[f64]) -> bool {
    let rows = statistics.select_rows(0..statistics.len().min(4 * SIMULATIONS));
    // Where some simulations fail, the rest cannot give as low a p-value.
    let level = UNLIKE.max(unusual::least_p_value(rows.len()));
    rows.len() >= SIMULATIONS / 2
        && unusual::p_value(&rows, &sorted_columns(&rows), observed).is_some_and(|p| p <= level)
}

/// Simulates at the net's estimate. The data look unlike those samples if the net is poor there, if its inputs were
/// clipped, or if its estimate lies between two modes.
pub(super) fn falls_short(problem: &Problem, net: &Net) -> Result<bool> {
    let Some(guess) = problem.guess()? else {
        return Ok(false);
    };
    let thetas = Matrix::from_rows(guess.len(), [&guess; SIMULATIONS]);
    let (_, statistics) = problem.simulator.pairs(thetas, problem.seed)?;
    if statistics.len() < SIMULATIONS / 2 {
        // The criterion allows for failures, so they are a fault only if the posterior is elsewhere.
        return Ok(true);
    }
    let estimates = sorted_columns(&net.apply(&statistics));
    let share = |(j, parameter): (usize, &crate::Parameter)| {
        let marginal = &parameter.marginal;
        let usual_error = net
            .links
            .get(j)
            .map_or(0.0, |link| link.error_at(problem.observed[j]));
        let is_learnt = usual_error < IGNORANT * net.prior_sd()[j] && !marginal.is_whole();
        is_learnt
            .then(|| spread(&estimates[j]) / (marginal.quantile(0.75) - marginal.quantile(0.25)))
    };
    let shares: Vec<f64> = problem
        .prior()
        .free()
        .enumerate()
        .filter_map(share)
        .collect();
    Ok(is_unlike(&statistics, problem.statistics)
        || fills_little(&shares)
        || estimates.iter().any(|sorted| has_heavy_tails(sorted))
        || error_kept(problem)? < WASTEFUL)
}

/// Whether a posterior with these `shares` of each parameter's prior spread is too small for the prior's net.
fn fills_little(shares: &[f64]) -> bool {
    let volume: f64 = shares.iter().product();
    shares.iter().any(|&share| share < SHARP)
        || volume < SPECK.min(NARROW.powi(shares.len() as i32))
}

fn has_heavy_tails(sorted: &[f64]) -> bool {
    quantile(sorted, 0.95) - quantile(sorted, 0.05) > HEAVY * spread(sorted)
}

/// Near the estimate, the least share of a parameter's squared error that is left when W is used beside the net.
fn error_kept(plain: &Problem) -> Result<f64> {
    let count = 4 * plain.statistics.len() + 1_024;
    let seed = plain.seed.child(Purpose::Training, 0);
    let thetas = plain.draw_from(&plain.around(&plain.cloud()?, 1.5)?, count, seed);
    let (thetas, statistics) = plain.simulator.pairs(thetas, seed)?;
    if 2 * thetas.len() < count {
        return Ok(1.0);
    }
    let estimates = plain.moments.apply(&statistics);
    // Clipping keeps a few far-off pairs from deciding.
    let targets = Scaling::fit(&thetas).apply(&thetas);
    let [alone, joined] = [estimates.clone(), estimates.beside(&statistics)]
        .map(|regressors| errors(&regressors, &targets));
    Ok(range(
        joined
            .iter()
            .zip(&alone)
            .map(|(joined, alone)| joined / alone),
    )
    .0)
}

/// Each target's residual variance in a regression, allowing for the slopes that were fitted.
fn errors(regressors: &Matrix, targets: &Matrix) -> Vec<f64> {
    let scaled = Scaling::fit(regressors).apply(regressors);
    let Some(fit) = LinearFit::new(&scaled, targets, &vec![1.0; targets.len()], 1e-7) else {
        return vec![1.0; targets.width()];
    };
    let freedom = (targets.len() - scaled.width() - 1) as f64;
    let residuals = fit.residuals(&scaled, targets);
    (0..targets.width())
        .map(|j| residuals.column(j).iter().map(|r| r * r).sum::<f64>() / freedom)
        .collect()
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;

    #[test]
    fn data_are_unlike_their_samples_also_when_many_of_those_failed() {
        let mut rng = crate::Seed::new(1).rng();
        for worked in [SIMULATIONS, 480, SIMULATIONS / 2] {
            let samples = Matrix::from_rows(2, (0..worked).map(|_| rng.random::<[f64; 2]>()));
            assert!(
                is_unlike(&samples, &[0.5, 9.0]) && !is_unlike(&samples, &[0.5, 0.6]),
                "{worked}"
            );
        }
    }

    #[test]
    fn a_posterior_is_small_by_one_parameter_or_by_several_but_not_by_their_number() {
        assert!(fills_little(&[0.005, 0.5, 0.5]) && fills_little(&[0.03; 4]));
        assert!(!fills_little(&[0.03]) && !fills_little(&[0.2; 13]) && !fills_little(&[]));
    }
}
