//! Scores of the integrated auxiliary likelihood (Martin et al., §5.1.2): one scalar for each parameter.

use super::{Detail, Search, Summarise, splat_all};
use crate::lanes::*;
use crate::spelling::setting;
use crate::{Error, Prior, Result};

/// Grid points per parameter when integrating the data's likelihood.
const GRID: usize = 40;
/// Draws of the nodes over which a simulated sample's likelihood is integrated. A cell drawn twice is one node.
const DRAWS: f64 = 800.0;
/// The power of the data's likelihood in those draws. The likelihood is a narrow ridge that moves between samples.
const TEMPERING: f64 = 0.1;

/// Quadrature nodes for one parameter's integral, all with that parameter at its estimate.
struct Quadrature {
    parameter: usize,
    nodes: Vec<(Vec<Lane>, f64)>,
}

/// The data's log likelihood and the log prior on a grid over the prior.
struct Point {
    cell: Vec<usize>,
    beta: Vec<f64>,
    log_likelihood: f64,
    /// The prior mass of the cell, up to a constant.
    mass: f64,
}

pub(super) fn scores(search: &Search, returns: &[Lane], prior: &Prior) -> Result<Summarise> {
    let auxiliary = search.auxiliary;
    if !auxiliary.mirrors_model {
        return Err(Error::pairing(
            format!(
                "integrated scores need one auxiliary parameter for each of the model's, and {} has not",
                auxiliary.name
            ),
            format!("use {}", setting("moments", "score")),
        ));
    }
    let grid = grid(search, returns, prior);
    let failure = || {
        Error::failed(
            format!(
                "the auxiliary fit of {} failed: its likelihood is not finite",
                auxiliary.name
            ),
            "check the data",
        )
    };
    let quadratures: Vec<Quadrature> = search
        .free
        .iter()
        .enumerate()
        .map(|(axis, &j)| quadrature(&grid, axis, j))
        .collect::<Option<_>>()
        .ok_or_else(failure)?;
    Ok(Box::new(move |returns| {
        let score = |Quadrature { parameter, nodes }: &Quadrature| {
            let evaluated: Vec<(Wide, Wide)> = nodes
                .iter()
                .map(|(beta, log_weight)| {
                    let at = (auxiliary.evaluate)(returns, beta, Detail::Score);
                    (
                        at.log_likelihood * returns.len() as f64 + *log_weight,
                        at.score[*parameter],
                    )
                })
                .collect();
            // The derivative of the log of an integral is the likelihood-weighted mean of the derivatives.
            let top = evaluated
                .iter()
                .fold(evaluated[0].0, |top, (log, _)| top.zip(*log, f64::max));
            let weighted = evaluated
                .iter()
                .map(|&(log, slope)| ((log - top).map(f64::exp), slope));
            let (total, sum) = weighted
                .fold((Wide::ZERO, Wide::ZERO), |(total, sum), (w, slope)| {
                    (total + w, sum + w * slope)
                });
            sum / total
        };
        quadratures.iter().map(score).collect()
    }))
}

/// Cells are finer at the low end of each prior, where rates and scales are told apart best.
fn grid(search: &Search, returns: &[Lane], prior: &Prior) -> Vec<Point> {
    let dimension = search.free.len();
    let mut points: Vec<Point> = (0..GRID.pow(dimension as u32))
        .filter_map(|index| {
            let cell: Vec<usize> = (0..dimension)
                .map(|axis| index / GRID.pow(axis as u32) % GRID)
                .collect();
            let roots = cell.iter().map(|&i| (i as f64 + 0.5) / GRID as f64);
            let free: Vec<f64> = prior
                .free()
                .zip(roots.clone())
                .map(|(p, root)| p.marginal.quantile(root * root))
                .collect();
            let mass = roots.product();
            prior.contains(&free).then(|| Point {
                cell,
                beta: prior.complete(&free),
                log_likelihood: 0.0,
                mass,
            })
        })
        .collect();
    for group in points.chunks_mut(WIDTH) {
        let lanes = |j: usize| {
            Lane(std::array::from_fn(|lane| {
                group[lane.min(group.len() - 1)].beta[j] as f32
            }))
        };
        let beta: Vec<Lane> = (0..search.bounds.len()).map(lanes).collect();
        let values = (search.auxiliary.evaluate)(returns, &beta, Detail::Score).log_likelihood
            * returns.len() as f64;
        group
            .iter_mut()
            .zip(values.0)
            .for_each(|(point, value)| point.log_likelihood = value);
    }
    points.retain(|point| point.log_likelihood.is_finite());
    points
}

/// Finds the slice of the grid with the largest integrated likelihood (eq. 32), and thins it to the nodes.
///
/// Nodes are drawn systematically from the slice's tempered posterior and weighted back to the prior, so they cover
/// the region that matters for every sample close to the data.
fn quadrature(grid: &[Point], axis: usize, parameter: usize) -> Option<Quadrature> {
    let top = grid
        .iter()
        .map(|point| point.log_likelihood)
        .fold(f64::NEG_INFINITY, f64::max);
    let slice = |i: usize| grid.iter().filter(move |point| point.cell[axis] == i);
    let integral = |i: usize| {
        let mass: f64 = slice(i).map(|point| point.mass).sum();
        (mass > 0.0).then(|| {
            (
                i,
                slice(i)
                    .map(|point| point.mass * (point.log_likelihood - top).exp())
                    .sum::<f64>()
                    / mass,
            )
        })
    };
    let (best, _) = (0..GRID)
        .filter_map(integral)
        .max_by(|a, b| a.1.total_cmp(&b.1))?;
    let tempered = |point: &Point| point.mass * (TEMPERING * (point.log_likelihood - top)).exp();
    let stride = slice(best).map(tempered).sum::<f64>() / DRAWS;
    let mut reached = 0.5;
    let nodes: Vec<_> = slice(best)
        .filter_map(|point| {
            let before = f64::floor(reached);
            let chance = (tempered(point) / stride).min(1.0);
            reached += chance;
            (reached.floor() > before).then(|| (splat_all(&point.beta), (point.mass / chance).ln()))
        })
        .collect();
    (!nodes.is_empty()).then_some(Quadrature { parameter, nodes })
}
