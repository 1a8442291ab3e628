//! Auxiliary likelihoods, and the statistics made from them (Martin et al. 2017, §3).

mod asymmetric;
mod garch;
mod integrated;
mod maximise;
mod unscented;
mod volatility;

use std::sync::Arc;

use nalgebra::DMatrix;

pub(crate) use asymmetric::{EXPONENTIAL_GARCH, THRESHOLD_GARCH};
pub(crate) use garch::{ABSOLUTE_GARCH, GARCH};
pub(crate) use unscented::UNSCENTED;
pub use volatility::VolatilityScores;

use crate::lanes::dual::Dual;
use crate::lanes::*;
use crate::{Error, Matrix, Model, Prior, Result};

/// What to take from the auxiliary likelihood.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum AuxiliaryStatistic {
    /// Its mean score at the data's estimate (eq. 14).
    Score,
    /// For each parameter, the score of the likelihood with the others integrated out (eq. 32).
    IntegratedScore,
    /// Its maximiser (eq. 10).
    Estimate,
}

/// An auxiliary model fitted to one sample.
pub struct AuxiliaryFit {
    /// The same simulator with the auxiliary statistics as its W.
    pub model: Arc<dyn Model>,
    /// The matrix of the quadratic distance between two values of those statistics.
    pub weight: Matrix,
    /// Anything unusual about the fit.
    pub notice: Option<String>,
}

/// A tractable model of a return series. `size` is the data's mean absolute return.
pub(crate) struct Auxiliary {
    pub name: &'static str,
    pub parameters: &'static [&'static str],
    /// Whether parameter j plays the part of the model's parameter j.
    mirrors_model: bool,
    pub bounds: fn(size: f64) -> Vec<(f64, f64)>,
    start: fn(size: f64, persistence: f64) -> Vec<f64>,
    pub evaluate: fn(returns: &[Lane], beta: &[Lane], Detail) -> Evaluation,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Detail {
    Score,
    /// Also the outer product of the scores.
    Information,
}

/// Means over the observations.
#[derive(Clone, Default)]
pub(crate) struct Evaluation {
    pub log_likelihood: Wide,
    pub score: Vec<Wide>,
    /// Row after row; empty unless asked for.
    pub outer_product: Vec<Wide>,
}

/// A likelihood as a pass over the returns, carrying `K` derivatives.
trait Recursion {
    type State<S: Simd, const K: usize>;
    fn start<S: Simd, const K: usize>(s: S, beta: &[Lane], returns: &[Lane]) -> Self::State<S, K>;
    /// The log density of the next return.
    fn step<S: Simd, const K: usize>(state: &mut Self::State<S, K>, r: Vector<S>) -> Dual<S, K>;
}

fn evaluate<R: Recursion, const K: usize>(
    returns: &[Lane],
    beta: &[Lane],
    detail: Detail,
) -> Evaluation {
    let mut log_likelihood = Wide::ZERO;
    let mut score = [Wide::ZERO; K];
    let mut outer = [[Wide::ZERO; K]; K];
    crate::lanes!(|s| {
        let mut state = R::start::<_, K>(s, beta, returns);
        // Short blocks: a maximiser compares log likelihoods that differ in their sixth digit.
        for block in returns.chunks(32) {
            let (mut sum, mut products) =
                (Dual::<_, K>::constant(s.splat(0.0)), [[s.splat(0.0); K]; K]);
            for r in block {
                let term = R::step(&mut state, s.load(r));
                sum = sum + term;
                if detail == Detail::Information {
                    for (row, slope) in products.iter_mut().zip(term.slopes) {
                        for (product, other) in row.iter_mut().zip(term.slopes) {
                            *product = slope.mul_add(other, *product);
                        }
                    }
                }
            }
            log_likelihood += sum.value.wide();
            add_block(&mut score, &sum.slopes);
            if detail == Detail::Information {
                for (outer, products) in outer.iter_mut().zip(&products) {
                    add_block(outer, products);
                }
            }
        }
    });
    let n = returns.len() as f64;
    let outer = if detail == Detail::Information {
        outer.as_flattened()
    } else {
        &[]
    };
    Evaluation {
        log_likelihood: log_likelihood / n,
        score: score.iter().map(|&sum| sum / n).collect(),
        outer_product: outer.iter().map(|&sum| sum / n).collect(),
    }
}

type Summarise = Box<dyn Fn(&[Lane]) -> Vec<Wide> + Send + Sync>;

pub(crate) struct Fitted {
    pub names: Vec<String>,
    pub summarise: Summarise,
    pub weight: Matrix,
    pub notice: Option<String>,
}

/// An auxiliary model with its search region.
#[derive(Clone)]
struct Search {
    auxiliary: &'static Auxiliary,
    /// A parameter that is held has equal bounds.
    bounds: Vec<(f64, f64)>,
    free: Vec<usize>,
}

fn splat_all(values: &[f64]) -> Vec<Lane> {
    values
        .iter()
        .map(|&value| Lane::pack(Wide::splat(value)))
        .collect()
}

pub(crate) fn fit(
    auxiliary: &'static Auxiliary,
    data: &[f64],
    prior: &Prior,
    statistic: AuxiliaryStatistic,
) -> Result<Fitted> {
    let size = data.iter().map(|r| r.abs()).sum::<f64>() / data.len() as f64;
    let mut bounds = (auxiliary.bounds)(size);
    if auxiliary.mirrors_model {
        let held = bounds
            .iter_mut()
            .zip(prior.parameters())
            .filter_map(|(bound, parameter)| Some((bound, parameter.fixed?)));
        held.for_each(|(bound, value)| *bound = (value, value));
    }
    let free: Vec<usize> = (0..bounds.len())
        .filter(|&j| bounds[j].0 < bounds[j].1)
        .collect();
    let search = Search {
        auxiliary,
        bounds,
        free: free.clone(),
    };
    let returns = splat_all(data);
    let named = |stem: &str| {
        free.iter()
            .map(|&j| format!("{stem}_{}", auxiliary.parameters[j]))
            .collect()
    };
    if statistic == AuxiliaryStatistic::IntegratedScore {
        let summarise = integrated::scores(&search, &returns, prior)?;
        let weight = Matrix::new(
            DMatrix::identity(free.len(), free.len())
                .as_slice()
                .to_vec(),
            free.len(),
        );
        return Ok(Fitted {
            names: named("integrated_score"),
            summarise,
            weight,
            notice: None,
        });
    }

    let failure = |why: &str| {
        Error::failed(
            format!("the auxiliary fit of {} failed: {why}", auxiliary.name),
            "check the data, or use neural moments",
        )
    };
    let estimate = search
        .best_of_many(&returns, size)
        .ok_or_else(|| failure("its likelihood is not finite"))?;
    let (information, from_hessian) = search.information(&returns, &estimate);
    let covariance = information
        .clone()
        .cholesky()
        .ok_or_else(|| failure("its parameters are not identified"))?
        .inverse();
    let at_bound: Vec<&str> = free
        .iter()
        .filter(|&&j| search.is_at_bound(j, estimate[j]))
        .map(|&j| auxiliary.parameters[j])
        .collect();
    let mut notes = Vec::new();
    if !at_bound.is_empty() {
        notes.push(format!("ends on the bound of {}", at_bound.join(" and ")));
    }
    if !from_hessian {
        notes.push(
            "has no definite Hessian, so distances use the outer product of its scores".into(),
        );
    }
    let notice = (!notes.is_empty()).then(|| {
        format!(
            "the auxiliary fit of {} {}",
            auxiliary.name,
            notes.join(", and ")
        )
    });

    let beta = splat_all(&estimate);
    let width = free.len();
    let (names, weight, summarise): (_, _, Summarise) = if statistic == AuxiliaryStatistic::Score {
        let summarise = move |returns: &[Lane]| {
            search.pick(&(auxiliary.evaluate)(returns, &beta, Detail::Score).score)
        };
        (named("score"), covariance, Box::new(summarise))
    } else {
        let start: Vec<Wide> = estimate.iter().map(|&value| Wide::splat(value)).collect();
        let summarise = move |returns: &[Lane]| {
            search.pick(
                &search
                    .maximise(returns, start.clone(), maximise::REFIT_STEPS)
                    .0,
            )
        };
        (named("estimate"), information, Box::new(summarise))
    };
    Ok(Fitted {
        names,
        summarise,
        weight: Matrix::new(weight.as_slice().to_vec(), width),
        notice,
    })
}
