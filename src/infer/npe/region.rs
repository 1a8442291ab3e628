//! The part of the prior in which a posterior lies (Deistler, Gonçalves and Macke 2022).

use rand::seq::SliceRandom;
use rayon::prelude::*;

use crate::moments::posterior::Density;
use crate::numeric::{normalise_logs, quantile, resample, sorted};
use crate::{Error, Matrix, Prior, Result, Rng};

/// The draws that find a cut's level.
const EDGE_DRAWS: usize = 30_000;
/// Components with less than this share, or than the mass left out, play no part in a cut.
const FAINT: f64 = 0.003;
/// How far below its level, in log likelihood, an earlier cut still allows θ.
const MARGIN: f64 = 10.0;
/// A density that is cut to less than one part in this many is of no use.
const MOST_TRIES: usize = 200;
/// For each draw from the region, at most this many candidates are made.
const CANDIDATES: usize = 40;
/// The candidates' width, where the region is too small to be hit from the prior.
const WIDTH: f64 = 2.5;

/// The posterior mass that a cut leaves out, in `k` parameters. In several, most of it lies in no marginal's tails, so
/// more can go: for a normal posterior, at most 0.2% of the mass is lost from beyond a 99% interval.
fn left_out(k: usize) -> f64 {
    (4e-4 * (k * k) as f64).min(0.01)
}

/// Where one round's posterior over the prior, which is its likelihood, is above a level. No other set with that
/// posterior mass has less prior mass.
struct Cut {
    density: Density,
    level: f64,
}

/// The prior under the last round's cut and, with a margin, under all earlier ones. So one poor round cannot open up
/// again what others have ruled out, and a cut that was a little too tight can be undone.
pub(super) struct Region<'a> {
    prior: &'a Prior,
    cuts: Vec<Cut>,
}

impl<'a> Region<'a> {
    pub fn whole(prior: &'a Prior) -> Self {
        Self {
            prior,
            cuts: Vec::new(),
        }
    }

    pub fn narrow_to(&mut self, density: Density, rng: &mut Rng) -> Result<()> {
        let left_out = left_out(self.prior.dimension());
        let density = density.pruned(FAINT.max(left_out));
        let draws = self.draw_posterior(&density, EDGE_DRAWS, rng)?;
        let rows = draws.values().par_chunks(draws.width());
        let heights = rows
            .map(|theta| density.log_density(theta, 1.0) - self.prior.log_density(theta))
            .collect();
        self.cuts.push(Cut {
            level: quantile(&sorted(heights), left_out),
            density,
        });
        Ok(())
    }

    fn passes(&self, theta: &[f64], cuts: &[Cut], margin: f64) -> bool {
        let log_prior = self.prior.log_density(theta);
        log_prior.is_finite()
            && cuts
                .iter()
                .rev()
                .all(|cut| cut.density.log_density(theta, 1.0) - log_prior >= cut.level - margin)
    }

    fn allows(&self, theta: &[f64]) -> bool {
        self.passes(theta, &self.cuts, MARGIN)
    }

    pub fn contains(&self, theta: &[f64]) -> bool {
        self.passes(theta, &self.cuts[self.cuts.len().saturating_sub(1)..], 0.0)
            && self.allows(theta)
    }

    /// A net knows the prior's bounds, but has only learnt its constraint and the cuts. Draws that break them are made
    /// again.
    pub fn draw_posterior(&self, density: &Density, count: usize, rng: &mut Rng) -> Result<Matrix> {
        let draws = (0..MOST_TRIES * count).map(|_| density.draw(1.0, rng));
        let inside = Matrix::from_rows(
            self.prior.dimension(),
            draws.filter(|theta| self.allows(theta)).take(count),
        );
        if inside.len() < count {
            return Err(Error::failed(
                "nearly all of the net's posterior lies where θ has been ruled out, so the data are unlike any simulation",
                "check the data's units and the prior, or use --method cue",
            ));
        }
        Ok(inside)
    }

    /// `count` draws from the prior cut to the region.
    pub fn draw(&self, count: usize, rng: &mut Rng) -> Result<Matrix> {
        let k = self.prior.dimension();
        let mut kept = Matrix::zeros(0, k);
        for pass in 1..=CANDIDATES {
            let candidates: Vec<Vec<f64>> = (0..count)
                .map(|_| self.prior.draw(rng))
                .collect::<Result<_>>()?;
            let inside: Vec<Vec<f64>> = candidates
                .into_par_iter()
                .filter(|theta| self.contains(theta))
                .collect();
            inside
                .iter()
                .take(count - kept.len())
                .for_each(|theta| kept.push(theta));
            if kept.len() == count {
                return Ok(kept);
            }
            if kept.len() * CANDIDATES < pass * count {
                break;
            }
        }
        Ok(self
            .cuts
            .last()
            .map_or(kept, |cut| self.resample(&cut.density, count, rng)))
    }

    /// The same by sampling importance resampling, from a widened posterior.
    fn resample(&self, density: &Density, count: usize, rng: &mut Rng) -> Matrix {
        let k = self.prior.dimension();
        // In many dimensions the region reaches less far beyond the posterior's own radius.
        let width = 1.0 + (WIDTH - 1.0) * (2.0 / k.max(2) as f64).sqrt();
        let candidates =
            Matrix::from_rows(k, (0..CANDIDATES * count).map(|_| density.draw(width, rng)));
        let log_weight = |theta: &[f64]| match self.contains(theta) {
            true => self.prior.log_density(theta) - density.log_density(theta, width),
            false => f64::NEG_INFINITY,
        };
        let logs: Vec<f64> = candidates.values().par_chunks(k).map(log_weight).collect();
        let mut rows = resample(&normalise_logs(&logs), count, rng);
        rows.shuffle(rng);
        candidates.select_rows(rows)
    }
}
