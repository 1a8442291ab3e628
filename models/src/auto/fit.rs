//! Least squares, logits and log-linear fits on scaled series, with a weight for each row.
//!
//! Each takes a fixed number of steps, so it is a smooth function of its own sample whatever the other lanes hold.

use super::sums::{add_products, product, ratio};
use crate::lanes::*;
use crate::series::solve_normal_equations;

/// Added to the diagonal in proportion: about what f32 sums can resolve.
const RIDGE: f64 = 1e-6;
/// The precision of a normal prior on scaled coefficients, which keeps a perfect classifier's finite.
const PRIOR_PRECISION: f64 = 0.05;
const LOGIT_STEPS: usize = 5;
const LOG_LINEAR_STEPS: usize = 3;
/// An index is held within this, so that its exponential stays moderate.
const LARGEST_INDEX: f32 = 15.0;

/// Regressors, of which the first is the constant.
pub(super) struct Design<'a>(pub Vec<&'a [Lane]>);

impl Design<'_> {
    /// Solves (X′WX + precision · I) b = X′ `target`.
    fn solve(&self, weights: &[Lane], target: &[Lane], precision: f64) -> Vec<Wide> {
        let k = self.0.len();
        let mut gram = vec![Wide::ZERO; k * (k + 1) / 2];
        let mut right = vec![Wide::ZERO; k];
        let mut block = Vec::with_capacity(k);
        for start in (0..weights.len()).step_by(BLOCK) {
            let rows = start..weights.len().min(start + BLOCK);
            block.clear();
            block.extend(self.0.iter().map(|x| &x[rows.clone()]));
            for i in 0..k {
                let weighted = derive!(x in block[i], w in weights[rows.clone()] => x * w);
                add_products(&weighted, &block[..=i], &mut gram[i * (i + 1) / 2..]);
            }
            add_products(&target[rows], &block, &mut right);
        }
        for i in 0..k {
            let diagonal = &mut gram[i * (i + 3) / 2];
            *diagonal = *diagonal * (1.0 + RIDGE) + precision;
        }
        solve_normal_equations(&mut gram, &mut right, RIDGE / 2.0);
        right
    }

    /// X b.
    pub fn index(&self, coefficients: &[Wide]) -> Buffer<Lane> {
        let mut index = Lane::affine_of(self.0[0], coefficients[0], Wide::ZERO);
        for (x, &slope) in self.0.iter().zip(coefficients).skip(1) {
            Lane::add_scaled(&mut index, slope, x);
        }
        index
    }

    /// Least squares over the rows where `used` is one.
    pub fn least_squares(&self, y: &[Lane], used: &[Lane]) -> LeastSquares {
        let target = derive!(y in y, used in used => y * used);
        let coefficients = self.solve(used, &target, RIDGE);
        let index = self.index(&coefficients);
        let residuals = derive!(y in y, fit in index, used in used => (y - fit) * used);
        let variance = ratio(product(&residuals, &residuals), product(used, used));
        LeastSquares {
            coefficients,
            residuals,
            sd: variance.sqrt(),
        }
    }

    /// Newton's steps from zero for a logit of `event`, which is zero or one.
    pub fn logit(&self, event: &[Lane], used: &[Lane]) -> Vec<Wide> {
        let mut coefficients = vec![Wide::ZERO; self.0.len()];
        for _ in 0..LOGIT_STEPS {
            let index = self.held_index(&coefficients);
            let chance = derive!(index in index => index.simd.splat(1.0) / ((-index).exp() + 1.0));
            let weights = derive!(p in chance, used in used => (p - p * p) * used);
            let target = derive!(w in weights, index in index, y in event, p in chance, used in used
                => w.mul_add(index, (y - p) * used));
            coefficients = self.solve(&weights, &target, PRIOR_PRECISION);
        }
        coefficients
    }

    /// Poisson's quasi-likelihood for log E y, where y is positive with a mean of one. It starts from the data.
    pub fn log_linear(&self, y: &[Lane], used: &[Lane]) -> Vec<Wide> {
        let mut index = derive!(y in y => y.abs().mul_add(0.9, 0.1).ln());
        let mut coefficients = Vec::new();
        for step in 0..LOG_LINEAR_STEPS {
            if step > 0 {
                index = self.held_index(&coefficients);
            }
            let means = derive!(index in index, used in used => index.exp() * used);
            let target = derive!(mean in means, index in index, y in y, used in used
                => mean.mul_add(index, y * used - mean));
            coefficients = self.solve(&means, &target, PRIOR_PRECISION);
        }
        coefficients
    }

    fn held_index(&self, coefficients: &[Wide]) -> Buffer<Lane> {
        derive!(index in self.index(coefficients) => index.max(-LARGEST_INDEX).min(LARGEST_INDEX))
    }
}

pub(super) struct LeastSquares {
    pub coefficients: Vec<Wide>,
    /// Zero in the rows that were not used.
    pub residuals: Buffer<Lane>,
    pub sd: Wide,
}
