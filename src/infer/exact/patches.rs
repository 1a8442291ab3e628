//! A proposal that follows thin tails: a mixture for the bulk, and a patch wherever that falls furthest short of the
//! posterior (after Raftery and Bao 2010).

use rayon::prelude::*;

use crate::infer::sampler::{Point, Proposal, positions};
use crate::numeric::{Gaussian, ascending, resample};
use crate::{Result, Rng};

/// The most points that are fitted to.
const MOST_POINTS: usize = 8_000;
const PATCHES: usize = 8;
const PATCH_SHARE: f64 = 0.03;
/// A patch is shaped by so many neighbours for each dimension, and reaches this much further than they do.
const NEIGHBOURS: usize = 5;
const REACH: f64 = 2.0;

/// The `weights` make the `points` follow the posterior.
pub(super) fn fit(points: &[Point], weights: &[f64], rng: &mut Rng) -> Result<Proposal> {
    let chosen = resample(weights, MOST_POINTS, rng);
    let copies = chosen.chunk_by(|a, b| a == b);
    let (points, weights): (Vec<&Point>, Vec<f64>) = copies
        .map(|own| (&points[own[0]], own.len() as f64))
        .unzip();
    let positions = positions(points.iter().copied());
    let mut proposal = Proposal::fit(&positions, &weights, rng)?;
    let Some(metric) = Gaussian::weighted(&positions, &weights).shape() else {
        return Ok(proposal);
    };
    for _ in 0..PATCHES {
        // The terms of ∫ posterior² / proposal, which is what the weights' variance grows with.
        let shortfalls: Vec<f64> = (points.par_iter().zip(&weights).with_min_len(256))
            .map(|(point, weight)| weight.ln() + point.log_target - proposal.log_density(&point.u))
            .collect();
        let worst = (0..points.len()).max_by(|&a, &b| shortfalls[a].total_cmp(&shortfalls[b]));
        let distances = metric.distances(&positions, positions.row(worst.unwrap_or(0)));
        let nearest = ascending(&distances, NEIGHBOURS * (positions.width() + 1));
        // Half on the point itself, which stretches the patch along the way out to it.
        let mut shares = vec![1.0; nearest.len()];
        shares[0] = nearest.len() as f64;
        let patch = Proposal::around(&positions.select_rows(nearest), &shares, REACH)?;
        proposal = proposal.blended(patch, PATCH_SHARE)?;
    }
    Ok(proposal)
}
