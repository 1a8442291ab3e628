//! The figures that a route is chosen by, from samples at a net's estimate.

use neural_moments_models::Purpose;

use super::Rounds;
use super::route::{FirstNet, Schedule, THRESHOLDS};
use super::truncated::FAINT;
use crate::infer::coordinates::interquartile_range;
use crate::infer::{Problem, unusual};
use crate::learn::{Scaling, are_many};
use crate::moments::Moments;
use crate::numeric::{
    Gaussian, LinearFit, Rows, Whitener, chi_square_tail, quantile, sorted_columns, spread, stack,
    variance,
};
use crate::{Matrix, Net, Parameter, Result};

pub(super) const SIMULATIONS: usize = 512;
/// The fewest that can judge the data.
const JUDGES: usize = SIMULATIONS / 2;
/// An estimate whose usual error is over this share of the prior's sd varies little because it knows little.
const UNINFORMED: f64 = 0.4;

/// Of the `observed` statistics among simulated ones. It is zero beyond them all, however few have worked.
pub(super) fn fit_p_value(statistics: &Matrix, observed: &[f64]) -> f64 {
    let rows = statistics.select_rows(0..statistics.len().min(4 * SIMULATIONS));
    let p_value =
        (rows.len() >= JUDGES).then(|| unusual::p_value(&rows, &sorted_columns(&rows), observed));
    match p_value.flatten() {
        Some(p_value) if p_value <= unusual::least_p_value(rows.len()) => 0.0,
        p_value => p_value.unwrap_or(1.0),
    }
}

pub(super) fn is_unlike(statistics: &Matrix, observed: &[f64]) -> bool {
    fit_p_value(statistics, observed) <= THRESHOLDS.unlike
}

/// Only what the schedule will read is measured. The data look unlike the samples if they are outside the model, but
/// also if the net is poor there, if its inputs were clipped, or if its estimate lies between two modes.
pub(super) fn first_net(rounds: &Rounds, problem: &Problem, net: &Net) -> Result<FirstNet> {
    let is_thorough = rounds.schedule == Schedule::AsNeeded;
    let is_brief = rounds.schedule == Schedule::OutOfReach && rounds.has_shapes;
    let problem = &problem.aside(0);
    let Some(guess) = problem.guess()?.filter(|_| is_thorough || is_brief) else {
        return Ok(FirstNet::SOUND);
    };
    let simulate = |count: usize| {
        let thetas = stack(vec![&guess; count]);
        Result::Ok(problem.simulator.pairs(thetas, problem.seed)?.1)
    };
    let count = if is_thorough { SIMULATIONS } else { JUDGES };
    let statistics = simulate(count)?;
    let success = statistics.len() as f64 / count as f64;
    let mut found = FirstNet::SOUND;
    found.success = success;
    if success < THRESHOLDS.least_success {
        return Ok(found);
    }
    found.may_adjust =
        rounds.has_shapes && problem.options.msm.polish && are_many(statistics.width());
    if is_thorough {
        found.fit_p_value = fit_p_value(&statistics, problem.statistics);
    } else {
        found.moments_p_value = moments_p_value(&problem.stabilised(true), &statistics);
    }
    if found.moments_p_value < THRESHOLDS.out_of_reach {
        found.fit_p_value = fit_p_value(&simulate(2 * SIMULATIONS)?, problem.statistics);
    }
    if is_thorough || found.may_adjust {
        let estimates = sorted_columns(&net.apply(&statistics));
        found.shares = shares(problem, net, &estimates);
        let tail_ratio = |own: &Vec<f64>| (quantile(own, 0.95) - quantile(own, 0.05)) / spread(own);
        found.tail_ratio = estimates.iter().map(tail_ratio).fold(0.0, f64::max);
    }
    if is_thorough || found.is_sharp() {
        found.error_kept = error_kept(problem)?;
    }
    Ok(found)
}

fn moments_p_value(problem: &Problem, statistics: &Matrix) -> f64 {
    let Gaussian { mean, covariance } = Gaussian::of(&problem.moments.apply(statistics));
    let distance = Whitener::new(&covariance).map(|v| v.distance(&problem.observed, &mean));
    distance.map_or(1.0, |distance| chi_square_tail(distance, mean.len()))
}

/// The `estimates` of each parameter are sorted.
fn shares(problem: &Problem, net: &Net, estimates: &[Vec<f64>]) -> Vec<f64> {
    let share = |(j, Parameter { marginal, .. }): (usize, &Parameter)| {
        let usual_error = (net.links.get(j)).map_or(0.0, |link| link.error_at(problem.observed[j]));
        let is_learnt = usual_error < UNINFORMED * net.prior_sd()[j] && !marginal.is_whole();
        is_learnt.then(|| spread(&estimates[j]) / interquartile_range(marginal))
    };
    Vec::from_iter(problem.prior().free().enumerate().filter_map(share))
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
        .map(|regressors| errors(&Scaling::fit(&regressors).apply(&regressors), &targets));
    let shares = (joined.iter().zip(&alone)).map(|(joined, alone)| joined / alone);
    Ok(shares.fold(1.0, f64::min))
}

/// Each target's residual variance in a regression, allowing for the slopes that were fitted.
fn errors(regressors: &Matrix, targets: &Matrix) -> Vec<f64> {
    let count = targets.len();
    let Some(fit) = LinearFit::ordinary(regressors, targets, 1e-7) else {
        return vec![f64::NAN; targets.width()];
    };
    let inflation = (count - 1) as f64 / (count - regressors.width() - 1) as f64;
    let residuals = fit.residuals(regressors, targets);
    Vec::from_iter((0..targets.width()).map(|j| inflation * variance(&residuals.column(j))))
}

/// The most by which a net's log sds vary among `samples`, as an sd, beyond what its means imply.
///
/// A slope that few rows bear on is known as well as those rows allow, and their number varies by chance.
pub(super) fn unevenness(net: &Net, samples: &Matrix) -> Result<f64> {
    if samples.len() < JUDGES {
        return Ok(0.0);
    }
    let head = net.head()?;
    let k = head.warps.len();
    let outputs = net.outputs(samples, net.info.origin.n);
    let means = outputs.map_rows(k, |row| head.mean(row));
    let log_sds = outputs.rows().map(|row| {
        let sds = head.read(row).pruned(FAINT).sds();
        Vec::from_iter(sds.into_iter().map(f64::ln))
    });
    let variances = errors(&means, &Matrix::from_rows(k, log_sds));
    Ok(variances.into_iter().fold(0.0, f64::max).sqrt())
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;

    #[test]
    fn data_are_unlike_their_samples_also_when_many_of_those_failed() {
        let mut rng = crate::Seed::new(1).rng();
        for worked in [SIMULATIONS, 480, JUDGES] {
            let samples = Matrix::from_rows(2, (0..worked).map(|_| rng.random::<[f64; 2]>()));
            assert!(
                is_unlike(&samples, &[0.5, 9.0]) && !is_unlike(&samples, &[0.5, 0.6]),
                "{worked}"
            );
        }
    }
}
