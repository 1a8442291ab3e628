//! The prior, truncated to where a net's posterior lies (Deistler, Gonçalves and Macke 2022).
//!
//! Its density is the prior's over that posterior, so a net that is trained on it needs no correction. Further out it
//! falls as the widened posterior does, which lets a misplaced one move.

use std::sync::Arc;

use rayon::prelude::*;

use crate::infer::coordinates::Support;
use crate::moments::posterior::Density;
use crate::numeric::{Rows, effective_size, grid, normalise_logs, quantile, shuffled, sorted};
use crate::{Error, Matrix, Prior, Result, Rng};

/// Few pairs have shaped a component with less than this share, and it may lie anywhere.
pub(super) const FAINT: f64 = 0.005;
/// A density that the prior cuts to less than one part in this many is of no use.
const MOST_TRIES: usize = 200;
/// Candidates for each draw, and in all.
const CANDIDATES: usize = 4;
const LEAST_CANDIDATES: usize = 20_000;
/// It follows the prior over at least these shares of the posterior, and of the widened posterior.
const OWN_CORE: f64 = 0.995;
const WIDE_CORE: f64 = 0.7;
/// But the candidates keep this share of their effective number, or a faint, broad component would take them all.
const EVEN: f64 = 0.15;
/// The share of the widened posterior that lies outside the support.
const OUTSIDE: f64 = 0.01;

/// The sds that are added to each of the posterior's, in one or two dimensions.
#[derive(Clone, Copy)]
pub(super) struct Margin(f64);

impl Margin {
    /// For a net that is asked about the data alone.
    pub const TIGHT: Self = Self(0.8);
    pub const DRAFT: Self = Self(1.5);
    /// A net's means bend towards the middle at its region's edge, and a criterion would take that for information.
    pub const ROOMY: Self = Self(3.0);
}

pub(super) struct TruncatedPrior {
    prior: Prior,
    density: Density,
    width: f64,
    /// From the widened posterior, each with the log of the prior over that.
    candidates: Matrix,
    log_ratios: Vec<f64>,
    /// The log ratio up to which the density is the prior's.
    cap: f64,
}

impl TruncatedPrior {
    /// `draws` come from the `density`. It is made to give `count` of its own.
    pub fn new(
        prior: &Prior,
        (density, draws): (Density, &Matrix),
        Margin(margin): Margin,
        count: usize,
        rng: &mut Rng,
    ) -> Result<Self> {
        // In many dimensions the posterior's own radius leaves less need.
        let width = 1.0 + margin * (2.0 / prior.dimension().max(2) as f64).sqrt();
        let candidates = (CANDIDATES * count).max(LEAST_CANDIDATES);
        let mut own = Self {
            candidates: draw_inside(&density, prior, width, candidates, rng)?,
            prior: prior.clone(),
            density,
            width,
            log_ratios: Vec::new(),
            cap: 0.0,
        };
        own.log_ratios = own.log_ratios_at(&own.candidates);
        let least = quantile(&sorted(own.log_ratios.clone()), WIDE_CORE);
        let wanted = least.max(quantile(&sorted(own.log_ratios_at(draws)), OWN_CORE));
        let is_even = |&cap: &f64| effective_size(&own.weights(cap)) >= EVEN * candidates as f64;
        own.cap = (grid(least, wanted, 12).into_iter().rfind(is_even)).unwrap_or(least);
        Ok(own)
    }

    fn log_ratios_at(&self, thetas: &Matrix) -> Vec<f64> {
        let log_ratio =
            |theta| self.prior.log_density(theta) - self.density.log_density(theta, self.width);
        Vec::from_par_iter(thetas.par_rows().map(|own| log_ratio(own).min(f64::MAX)))
    }

    fn weights(&self, cap: f64) -> Vec<f64> {
        normalise_logs(&Vec::from_iter(
            self.log_ratios.iter().map(|ratio| ratio.min(cap)),
        ))
    }

    pub fn draw(&self, count: usize, rng: &mut Rng) -> Matrix {
        (self.candidates).select_rows(shuffled(&self.weights(self.cap), count, rng))
    }

    /// The rows of `thetas` that lie where its density is the prior's, then the rest from near to far; and how many the first are.
    pub fn innermost_first(&self, thetas: &Matrix) -> (Vec<usize>, usize) {
        let ratios = self.log_ratios_at(thetas);
        let (inside, mut outside): (Vec<_>, Vec<_>) =
            (0..thetas.len()).partition(|&row| ratios[row] <= self.cap);
        outside.sort_by(|&a, &b| ratios[a].total_cmp(&ratios[b]));
        let count = inside.len();
        ([inside, outside].concat(), count)
    }

    /// Where a net that was trained on it has seen pairs. Further out its moments are arbitrary, and over the vast
    /// volume of a vague prior some would match the data's by chance.
    pub fn support(self) -> Support {
        let density = self.density;
        let heights = (self.candidates.rows()).map(|theta| density.log_density(theta, 1.0));
        let least = quantile(&sorted(heights.collect()), OUTSIDE);
        Arc::new(move |theta| density.log_density(theta, 1.0) >= least)
    }
}

/// A net knows the prior's bounds, but has only learnt its constraint. Draws that break it are made again.
pub(in crate::infer) fn draw_inside(
    density: &Density,
    prior: &Prior,
    width: f64,
    count: usize,
    rng: &mut Rng,
) -> Result<Matrix> {
    let draws = (0..MOST_TRIES * count).map(|_| density.draw(width, rng));
    let inside = draws.filter(|theta| prior.contains(theta)).take(count);
    let inside = Matrix::from_rows(prior.dimension(), inside);
    if inside.len() < count {
        return Err(Error::failed(
            "nearly all of the net's posterior lies where θ has been ruled out, so the data are unlike any simulation",
            "check the data's units and the prior",
        ));
    }
    Ok(inside)
}
