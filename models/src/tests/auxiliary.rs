//! Auxiliary likelihoods, their scores and their fits, against plain f64 versions.

use std::f64::consts::{LN_2, PI, TAU};

use nalgebra::DMatrix;
use statrs::distribution::{Continuous, StudentsT};
use statrs::function::gamma::digamma;

use super::reference::series::{dot, map, mean_of, zip};
use super::*;
use crate::auxiliary::{
    ABSOLUTE_GARCH, Auxiliary, Detail, EXPONENTIAL_GARCH, GARCH, THRESHOLD_GARCH, UNSCENTED,
};
use crate::lanes::{Dispatch, Lane, Packed, WIDTH, Wide};
use crate::{AuxiliaryFit, AuxiliaryStatistic, Frame, Prior};

/// The log density of each return given the earlier ones.
type Terms = fn(beta: &[f64], returns: &[f64]) -> Vec<f64>;

const PAIRS: [(&str, &Auxiliary, Terms); 4] = [
    ("sv", &ABSOLUTE_GARCH, absolute_garch),
    ("sv-stable-returns", &ABSOLUTE_GARCH, absolute_garch),
    ("sv-stable-vol", &GARCH, garch),
    ("sv-sqrt", &UNSCENTED, unscented),
];

fn log_normal_density(error: f64, variance: f64) -> f64 {
    -0.5 * ((TAU * variance).ln() + error * error / variance)
}

fn opening_sd(returns: &[f64]) -> f64 {
    1.25 * mean_of(&returns[..20], f64::abs)
}

fn garch(beta: &[f64], returns: &[f64]) -> Vec<f64> {
    let mut x = opening_sd(returns).powi(2);
    let term = |&r: &f64| {
        let term = log_normal_density(r, x);
        let epsilon = r / x.sqrt();
        x = beta[0] + beta[1] * x * epsilon * epsilon + beta[2] * x;
        term
    };
    returns.iter().map(term).collect()
}

fn absolute_garch(beta: &[f64], returns: &[f64]) -> Vec<f64> {
    let errors = StudentsT::new(0.0, ((beta[3] - 2.0) / beta[3]).sqrt(), beta[3]).unwrap();
    let mut x = opening_sd(returns);
    let term = |&r: &f64| {
        let term = errors.ln_pdf(r / x) - x.ln();
        let epsilon = r / x;
        x = beta[0] + beta[1] * x * epsilon.abs() + beta[2] * x;
        term
    };
    returns.iter().map(term).collect()
}

fn threshold_garch(beta: &[f64], returns: &[f64]) -> Vec<f64> {
    let mut x = 1.0f64;
    let term = |&r: &f64| {
        let term = StudentsT::new(beta[0], x.sqrt(), beta[5])
            .unwrap()
            .ln_pdf(r);
        let arch = if r < beta[0] { beta[3] } else { beta[2] };
        x = beta[1] + arch * (r - beta[0]).powi(2) + beta[4] * x;
        term
    };
    returns.iter().map(term).collect()
}

fn exponential_garch(beta: &[f64], returns: &[f64]) -> Vec<f64> {
    let (mut x, nu) = (0.0f64, beta[5]);
    let term = |&r: &f64| {
        let scale = (x / 2.0).exp();
        let term = StudentsT::new(beta[0], scale, nu).unwrap().ln_pdf(r);
        let epsilon = (r - beta[0]) / scale;
        let weight = nu / (nu + epsilon * epsilon);
        let score = (nu + 1.0) * (1.0 - weight) - 1.0;
        x = beta[1] + beta[2] * score + beta[3] * epsilon * weight.sqrt() + beta[4] * x;
        term
    };
    returns.iter().map(term).collect()
}

/// Martin et al., Appendix C.1, step by step. States level off smoothly at a tenth of their predicted mean.
fn unscented(beta: &[f64], returns: &[f64]) -> Vec<f64> {
    let weights = [0.0, 1.0, 1.0, 1.0, 1.0, 1.0, 1.0].map(|weight| weight / 6.0);
    // Each point is the state, its shock and the measurement error.
    let sigma_points = |mean: f64, variance: f64| {
        let mut points = [[mean, 0.0, digamma(0.5) + LN_2]; 7];
        for (j, variance) in [variance, 1.0, PI * PI / 2.0].into_iter().enumerate() {
            points[1 + j][j] += (3.0 * variance).sqrt();
            points[4 + j][j] -= (3.0 * variance).sqrt();
        }
        points
    };
    let moment = |a: [f64; 7], b: [f64; 7]| (0..7).map(|i| weights[i] * a[i] * b[i]).sum::<f64>();
    let persistence = 1.0 - beta[1];
    let mut mean = beta[0] / (1.0 - persistence);
    let mut variance = beta[2] * beta[2] * mean / (1.0 - persistence * persistence);
    let term = |&r: &f64| {
        let moved = sigma_points(mean, variance)
            .map(|[x, e, _]| beta[0] + persistence * x + beta[2] * x.max(0.0).sqrt() * e);
        let predicted = dot(&weights, &moved);
        let spread = moment(moved.map(|x| x - predicted), moved.map(|x| x - predicted));
        let points = sigma_points(predicted, spread).map(|[x, _, error]| {
            let fall = 1.0 - x / predicted;
            let held = predicted * (1.0 - (fall.powi(-4) + 0.9f64.powi(-4)).powf(-0.25));
            (if fall > 0.0 { held } else { x }, error)
        });
        let measured = points.map(|(x, error)| x.ln() + error);
        let forecast = dot(&weights, &measured);
        let surprises = measured.map(|y| y - forecast);
        let error = (r * r).ln() - forecast;
        let error_variance = moment(surprises, surprises);
        let gain = moment(points.map(|(x, _)| x - predicted), surprises) / error_variance;
        let updated = predicted + gain * error;
        let floor = 0.1 * predicted;
        mean = f64::midpoint(updated, floor) + 0.5 * f64::hypot(updated - floor, floor);
        variance = spread - gain * gain * error_variance;
        log_normal_density(error, error_variance)
    };
    returns.iter().map(term).collect()
}

fn moved(beta: &[f64], j: usize, step: f64) -> Vec<f64> {
    let mut beta = beta.to_vec();
    beta[j] += step;
    beta
}

/// For each parameter, every return's score by central differences.
fn scores(terms: Terms, beta: &[f64], returns: &[f64]) -> Vec<Vec<f64>> {
    let score = |j: usize| {
        let step = if beta[j] == 0.0 { 1e-8 } else { 1e-6 * beta[j] };
        let [up, down] = [step, -step].map(|step| terms(&moved(beta, j, step), returns));
        zip(&up, &down, |up, down| (up - down) / (2.0 * step))
    };
    (0..beta.len()).map(score).collect()
}

fn standard_error(terms: &[f64]) -> f64 {
    sd(terms) / (terms.len() as f64).sqrt()
}

fn splat(values: &[f64]) -> Vec<Lane> {
    values.iter().map(|&x| Lane([x as f32; WIDTH])).collect()
}

fn data(name: &str, n: usize, index: usize) -> Matrix {
    let model = model(name);
    model
        .sample(&design(model.description()), &Frame::new(n), seed(index))
        .unwrap()
}

fn fit(name: &str, data: &Matrix, statistic: AuxiliaryStatistic) -> AuxiliaryFit {
    let model = model(name);
    model
        .fit_auxiliary(data, &model.description().prior, statistic)
        .unwrap()
        .unwrap()
}

/// As for the other statistics, errors are measured in sampling sds.
const SHARE_OF_SD: f64 = 0.01;

#[test]
fn likelihoods_and_scores_match_plain_versions() {
    let asymmetric: [(&str, &Auxiliary, Terms); 2] = [
        ("sv", &THRESHOLD_GARCH, threshold_garch),
        ("sv", &EXPONENTIAL_GARCH, exponential_garch),
    ];
    for (name, auxiliary, terms) in PAIRS.into_iter().chain(asymmetric) {
        let points: &[&[f64]] = match name {
            _ if auxiliary.parameters.len() == 6 => &[
                &[0.1, 0.05, 0.03, 0.15, 0.85, 6.0],
                &[-0.2, 0.3, 0.2, 0.01, 0.2, 30.0],
            ],
            "sv-sqrt" => &[
                &[0.004, 0.1, 0.062],
                &[0.02, 0.8, 0.01],
                &[0.0005, 0.01, 0.15],
            ],
            "sv-stable-vol" => &[&[0.1, 0.1, 0.8], &[1.0, 0.5, 0.01], &[0.005, 0.01, 0.99]],
            _ => &[
                &[0.1, 0.2, 0.7, 6.0],
                &[1.0, 0.6, 0.05, 2.1],
                &[0.01, 0.03, 0.97, 50.0],
            ],
        };
        let returns = data(name, 501, 0).column(0);
        let mut errors = Vec::new();
        for (beta, level) in points
            .iter()
            .flat_map(|beta| Dispatch::available().into_iter().map(move |l| (beta, l)))
        {
            let got = level
                .run(|| (auxiliary.evaluate)(&splat(&returns), &splat(beta), Detail::Information));
            let values = terms(beta, &returns);
            let scores = scores(terms, beta, &returns);
            let mut compare = |got: Wide, terms: &[f64]| {
                errors.push((got.0[0] - mean(terms)).abs() / standard_error(terms))
            };
            compare(got.log_likelihood, &values);
            for (i, score) in scores.iter().enumerate() {
                compare(got.score[i], score);
                for (j, other) in scores.iter().enumerate() {
                    compare(
                        got.outer_product[i * beta.len() + j],
                        &zip(score, other, |a, b| a * b),
                    );
                }
            }
        }
        let error = largest(errors);
        println!("{name}, {}: {error:.1e} sds", auxiliary.name);
        assert!(error < SHARE_OF_SD);
    }
}

/// The likelihood ratio statistic that a Newton step from `beta` promises, leaving on its bound any parameter whose
/// score points out of the box.
fn distance_from_maximum(
    auxiliary: &Auxiliary,
    terms: Terms,
    beta: &[f64],
    returns: &[f64],
) -> f64 {
    let bounds = (auxiliary.bounds)(mean_of(returns, f64::abs));
    let is_free = |j: usize, score: &[f64]| {
        if mean(score) > 0.0 {
            beta[j] < bounds[j].1
        } else {
            beta[j] > bounds[j].0
        }
    };
    let scores = scores(terms, beta, returns);
    let free: Vec<&[f64]> = (0..beta.len())
        .filter(|&j| is_free(j, &scores[j]))
        .map(|j| &scores[j][..])
        .collect();
    // The score test as a regression of ones on the scores.
    let ones = vec![1.0; returns.len()];
    returns.len() as f64 * (1.0 - reference::series::least_squares(&ones, &free).mean_square())
}

#[test]
fn fits_reach_a_zero_score_or_a_bound() {
    for (name, auxiliary, terms) in PAIRS {
        let distances: Vec<f64> = (0..12)
            .map(|index| {
                let data = data(name, 500, index);
                let estimate = fit(name, &data, AuxiliaryStatistic::Estimate)
                    .model
                    .statistics(&data)
                    .unwrap();
                distance_from_maximum(auxiliary, terms, &estimate, data.values())
                    .abs()
                    .sqrt()
            })
            .collect();
        println!("{name}: fits are {distances:.3?} standard errors from a maximum");
        // f32 leaves about 10⁻⁴ of noise in a log likelihood, which hides moves of a few hundredths of a standard error.
        assert!(largest(distances) < 0.1, "{name}");
    }
}

#[test]
fn the_score_statistic_is_taken_at_the_fit_and_weighted_by_the_inverse_hessian() {
    for (name, _, terms) in PAIRS {
        let observed = data(name, 4000, 0);
        let other = data(name, 500, 1);
        let by_estimate = fit(name, &observed, AuxiliaryStatistic::Estimate);
        let by_score = fit(name, &observed, AuxiliaryStatistic::Score);
        let beta = by_estimate.model.statistics(&observed).unwrap();
        let got = by_score.model.statistics(&other).unwrap();
        for (got, score) in got.into_iter().zip(scores(terms, &beta, other.values())) {
            assert_close(
                got,
                mean(&score),
                SHARE_OF_SD * standard_error(&score),
                name,
            );
        }

        let k = beta.len();
        let slope = |i: usize, j: usize, step: f64| {
            mean(&scores(terms, &moved(&beta, j, step), observed.values())[i])
        };
        let hessian = DMatrix::from_fn(k, k, |i, j| {
            let step = 1e-3 * beta[j];
            (slope(i, j, step) - slope(i, j, -step)) / (2.0 * step)
        });
        // Weights need no more than the accuracy that 4000 observations give the Hessian, about 2%.
        let [covariance, information] =
            [by_score, by_estimate].map(|fit| DMatrix::from_row_slice(k, k, fit.weight.values()));
        let root = covariance.cholesky().unwrap().l();
        for information in [-hessian, information] {
            let whitened = root.transpose() * information * &root;
            assert_close((whitened - DMatrix::identity(k, k)).amax(), 0.0, 0.02, name);
        }
    }
}

#[test]
fn auxiliary_statistics_do_not_depend_on_the_batch() {
    use AuxiliaryStatistic::{Estimate, IntegratedScore, Score};
    for (name, statistic) in [
        ("sv", Estimate),
        ("sv-stable-vol", Score),
        ("sv-sqrt", Estimate),
        ("sv-sqrt", IntegratedScore),
    ] {
        let model = fit(name, &data(name, 201, 0), statistic).model;
        let frame = Frame::new(201);
        let thetas = Matrix::from_rows(3, prior_draws(model.description(), WIDTH));
        let batch = model.simulate(&thetas, &frame, &seeds(0..WIDTH)).unwrap();
        for i in [0, 7, 15] {
            let alone = model
                .statistics(&model.sample(thetas.row(i), &frame, seed(i)).unwrap())
                .unwrap();
            assert_eq!(alone, batch.row(i), "{name} {statistic:?}");
        }
    }
}

#[test]
fn impossible_fits_are_reported() {
    let model = model("sv-stable-vol");
    let data = data("sv-stable-vol", 100, 0);
    let prior = &model.description().prior;
    assert!(
        model
            .fit_auxiliary(&data, prior, AuxiliaryStatistic::IntegratedScore)
            .unwrap()
            .is_err()
    );
    assert!(
        model
            .fit_auxiliary(&Matrix::zeros(100, 1), prior, AuxiliaryStatistic::Score)
            .unwrap()
            .is_err()
    );
}

/// The cells of the prior's grid whose free parameter `axis` is at its `index`-th value, with their masses.
fn slice(prior: &Prior, axis: usize, index: usize) -> Vec<(Vec<f64>, f64)> {
    let cell = |number: usize| {
        let mut cell = [number % 40, number / 40][..prior.dimension() - 1].to_vec();
        cell.insert(axis, index);
        let roots: Vec<f64> = cell.iter().map(|&i| (i as f64 + 0.5) / 40.0).collect();
        let free: Vec<f64> = prior
            .free()
            .zip(&roots)
            .map(|(p, root)| p.marginal.quantile(root * root))
            .collect();
        prior
            .contains(&free)
            .then(|| (prior.complete(&free), roots.iter().product()))
    };
    (0..40usize.pow(prior.dimension() as u32 - 1))
        .filter_map(cell)
        .collect()
}

/// The log of each lane's likelihood averaged over all the cells (eq. 32), with parameter `j` moved by `step`.
fn integrated(cells: &[(Vec<f64>, f64)], j: usize, step: f64, returns: &[Lane]) -> Wide {
    let logs: Vec<Wide> = cells
        .iter()
        .map(|(beta, mass)| {
            let at = (UNSCENTED.evaluate)(returns, &splat(&moved(beta, j, step)), Detail::Score);
            at.log_likelihood * returns.len() as f64 + mass.ln()
        })
        .collect();
    let top = logs
        .iter()
        .fold(logs[0], |top, &log| top.zip(log, f64::max));
    let total = logs
        .iter()
        .fold(Wide::ZERO, |total, &log| total + (log - top).map(f64::exp));
    top + (total / cells.iter().map(|(_, mass)| mass).sum::<f64>()).map(f64::ln)
}

#[test]
fn integrated_scores_are_slopes_of_the_integrated_likelihood() {
    const N: usize = 300;
    let model = model("sv-sqrt");
    let samples: Vec<Matrix> = (0..WIDTH).map(|i| data("sv-sqrt", N, i)).collect();
    let returns: Vec<Lane> = (0..N)
        .map(|t| Lane::pack(Wide(std::array::from_fn(|i| samples[i].row(t)[0]))))
        .collect();
    for fixed in [
        &[("phi1", 0.004), ("phi3", 0.062)][..],
        &[("phi3", 0.062)],
        &[],
    ] {
        let mut prior = model.description().prior.clone();
        fixed
            .iter()
            .for_each(|&(name, value)| prior.fix(name, value).unwrap());
        let fit = model
            .fit_auxiliary(&samples[0], &prior, AuxiliaryStatistic::IntegratedScore)
            .unwrap()
            .unwrap();
        let got = Matrix::from_rows(
            prior.dimension(),
            samples.iter().map(|x| fit.model.statistics(x).unwrap()),
        );
        for (axis, j) in (0..3)
            .filter(|&j| prior.parameters()[j].fixed.is_none())
            .enumerate()
        {
            let slices = (0..40)
                .map(|index| slice(&prior, axis, index))
                .filter(|cells| !cells.is_empty());
            let heights = slices.map(|cells| (integrated(&cells, j, 0.0, &returns).0[0], cells));
            let (_, cells) = heights.max_by(|a, b| a.0.total_cmp(&b.0)).unwrap();
            let step = 0.01 * cells[0].0[j];
            let [up, down] = [step, -step].map(|step| integrated(&cells, j, step, &returns));
            let want = ((up - down) / (2.0 * step * N as f64)).0;
            let errors = zip(&got.column(axis), &want, |got, slope| {
                (got - slope) / sd(&want)
            });
            let error = mean(&map(&errors, |e| e * e)).sqrt();
            println!(
                "integrated score {j} with {} fixed: error {error:.1e} sds",
                fixed.len()
            );
            // With nothing to integrate the score is exact. Otherwise thinning may add 4% to its variance.
            assert!(
                error
                    < if prior.dimension() == 1 {
                        SHARE_OF_SD
                    } else {
                        0.2
                    }
            );
        }
    }
}
