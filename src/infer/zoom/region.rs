//! Where one round puts the posterior, and the region that the next is trained on.

use std::sync::Arc;

use rand::seq::SliceRandom;
use rayon::prelude::*;

use crate::infer::coordinates::Fence;
use crate::moments::posterior::Density;
use crate::numeric::{Gaussian, effective_size, grid, normalise_logs, quantile, resample, sorted};
use crate::{Error, Matrix, Prior, Result, Rng};

/// Enough draws to show a belief's size and shape.
pub(super) const DRAWS: usize = 2_000;
/// Few pairs have shaped a component with less than this share, and it may lie anywhere.
pub(super) const FAINT: f64 = 0.005;
/// A density that the prior cuts to less than one part in this many is of no use.
const MOST_TRIES: usize = 200;
/// The sds that a region adds to each of the posterior's, in one or two dimensions.
const DRAFT_MARGIN: f64 = 1.5;
const LAST_MARGIN: f64 = 3.0;
const SIFTED_MARGIN: f64 = 0.8;
/// Candidates for each draw from the region.
const CANDIDATES: usize = 4;
/// The region follows the prior over at least these shares of the posterior, and of the widened posterior.
const OWN_CORE: f64 = 0.995;
const WIDE_CORE: f64 = 0.7;
/// But the candidates keep this share of their effective number, or a faint, broad component would take them all.
const EVEN: f64 = 0.15;
/// The share of the widened posterior that lies beyond the fence.
const FENCED_OUT: f64 = 0.01;

/// A net's posterior for the data.
pub(super) struct Belief<'a> {
    density: Arc<Density>,
    prior: &'a Prior,
    pub draws: Matrix,
    margin: f64,
}

impl<'a> Belief<'a> {
    pub fn new(density: Density, prior: &'a Prior, count: usize, rng: &mut Rng) -> Result<Self> {
        let density = density.pruned(FAINT);
        Ok(Self {
            draws: draw_inside(&density, prior, 1.0, count, rng)?,
            density: density.into(),
            prior,
            margin: DRAFT_MARGIN,
        })
    }

    /// The same with the region of a last net. A net's means bend towards the middle at its region's edge, and the
    /// criterion would take that for information.
    pub fn with_room(self) -> Self {
        Self {
            margin: LAST_MARGIN,
            ..self
        }
    }

    /// The same with the region of a sifted round, whose net is asked about the data alone.
    pub fn tight(self) -> Self {
        Self {
            margin: SIFTED_MARGIN,
            ..self
        }
    }

    pub fn entropy(&self) -> f64 {
        self.density.entropy(&self.draws)
    }

    pub fn irregularity(&self) -> f64 {
        self.density.irregularity(&self.draws)
    }

    /// The greatest distance of one of these `means` from its own, in its sds.
    pub fn distance(&self, means: &[f64]) -> f64 {
        let Gaussian { mean, covariance } = Gaussian::of(&self.draws);
        let gaps = (0..mean.len()).map(|j| (means[j] - mean[j]).abs() / covariance[(j, j)].sqrt());
        gaps.fold(0.0, f64::max)
    }

    /// The same for another belief's means, in the sds of whichever is the surer.
    pub fn gap_to(&self, other: &Self) -> f64 {
        let [ours, theirs] = [self, other].map(|belief| Gaussian::of(&belief.draws).mean);
        self.distance(&theirs).max(other.distance(&ours))
    }

    /// How much wider than the posterior the region is. In many dimensions its own radius leaves less need.
    fn width(&self) -> f64 {
        1.0 + self.margin * (2.0 / self.prior.dimension().max(2) as f64).sqrt()
    }

    /// For each θ, the log of the prior over the widened posterior.
    fn log_ratios(&self, thetas: &Matrix) -> Vec<f64> {
        let rows = thetas.values().par_chunks(thetas.width());
        rows.map(|theta| {
            (self.prior.log_density(theta) - self.density.log_density(theta, self.width()))
                .min(f64::MAX)
        })
        .collect()
    }

    /// Draws whose density is the prior's wherever the posterior lies, so that a net trained on them needs no
    /// correction. Further out it falls as the widened posterior does, which lets a misplaced region move.
    pub fn region(&self, count: usize, rng: &mut Rng) -> Result<Region> {
        let candidates = draw_inside(
            &self.density,
            self.prior,
            self.width(),
            CANDIDATES * count,
            rng,
        )?;
        let ratios = self.log_ratios(&candidates);
        let least = quantile(&sorted(ratios.clone()), WIDE_CORE);
        let wanted = least.max(quantile(&sorted(self.log_ratios(&self.draws)), OWN_CORE));
        let weights =
            |cap: f64| normalise_logs(&Vec::from_iter(ratios.iter().map(|ratio| ratio.min(cap))));
        let is_even = |&cap: &f64| effective_size(&weights(cap)) >= EVEN * ratios.len() as f64;
        let cap = grid(least, wanted, 12)
            .into_iter()
            .rfind(is_even)
            .unwrap_or(least);
        let mut rows = resample(&weights(cap), count, rng);
        rows.shuffle(rng);
        Ok(Region {
            thetas: candidates.select_rows(rows),
            cap,
        })
    }

    /// Keeps a sampler to where the net has been trained. Further out its moments are arbitrary, and over the vast
    /// volume of a vague prior some would match the data's by chance.
    pub fn fence(&self, rng: &mut Rng) -> Result<Fence> {
        let wide = draw_inside(&self.density, self.prior, self.width(), DRAWS, rng)?;
        let heights = sorted(
            wide.rows()
                .map(|theta| self.density.log_density(theta, 1.0))
                .collect(),
        );
        let least = quantile(&heights, FENCED_OUT);
        let density = self.density.clone();
        Ok(Arc::new(move |theta| {
            density.log_density(theta, 1.0) >= least
        }))
    }

    /// The share of `next` that lies where this belief's region, with that `cap`, follows the prior.
    pub fn holds(&self, cap: f64, next: &Self) -> f64 {
        let ratios = self.log_ratios(&next.draws);
        ratios.iter().filter(|&&ratio| ratio <= cap).count() as f64 / ratios.len() as f64
    }
}

pub(super) struct Region {
    pub thetas: Matrix,
    pub cap: f64,
}

fn draw_inside(
    density: &Density,
    prior: &Prior,
    width: f64,
    count: usize,
    rng: &mut Rng,
) -> Result<Matrix> {
    let draws = (0..MOST_TRIES * count).map(|_| density.draw(width, rng));
    let inside = Matrix::from_rows(
        prior.dimension(),
        draws.filter(|theta| prior.contains(theta)).take(count),
    );
    if inside.len() < count {
        return Err(Error::failed(
            "nearly all of the net's posterior lies where the prior rules θ out",
            "check the data's units and the prior",
        ));
    }
    Ok(inside)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Seed;
    use crate::infer::Posterior;
    use crate::infer::zoom::lesson::has_strayed;
    use crate::moments::posterior::PosteriorHead;

    /// Independent normals about `(0, mean)`, with sds of 1 and `sd`. They lie where the warp is all but straight.
    fn belief(prior: &Prior, mean: f64, sd: f64) -> Belief<'_> {
        const SCALE: f64 = 1e3;
        let warp = serde_json::json!({"centre": 0.0, "scale": SCALE});
        let head = serde_json::json!({
            "components": 1, "warps": [warp, warp], "sizes": [1, 1], "designs": [], "calibration": []
        });
        let head: PosteriorHead = serde_json::from_value(head).unwrap();
        let outputs = [0.0, 0.0, mean / SCALE, SCALE.ln(), (SCALE / sd).ln(), 0.0];
        Belief::new(head.read(&outputs), prior, DRAWS, &mut Seed::new(1).rng()).unwrap()
    }

    fn prior() -> Prior {
        Prior::uniform(&[("a", -100.0, 100.0), ("b", -100.0, 100.0)]).unwrap()
    }

    #[test]
    fn a_vague_belief_cannot_hide_its_gap_from_a_sure_one() {
        let prior = prior();
        let [sure, vague] = [belief(&prior, 0.0, 1.0), belief(&prior, 6.0, 5.0)];
        // The vague mean and the sure sd each put an error of about 0.1 in the gap.
        for gap in [sure.gap_to(&vague), vague.gap_to(&sure)] {
            assert!((gap - 6.0).abs() < 0.6, "{gap}");
        }
    }

    #[test]
    fn a_criterion_far_from_its_net_has_strayed_unless_the_model_is_wrong() {
        let prior = prior();
        let net = belief(&prior, 0.0, 2.0);
        let at = |mean| Posterior::weighted(belief(&prior, mean, 1.0).draws, vec![1.0; DRAWS]);
        assert!(!has_strayed(&at(4.0), &net));
        let mut far = at(8.0);
        assert!(has_strayed(&far, &net));
        far.dispersion = Some(3.0);
        assert!(!has_strayed(&far, &net));
    }
}
