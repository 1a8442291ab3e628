//! Least squares, logits and log-linear fits on scaled series, with a weight for each row.
//!
//! Each takes a fixed number of steps, so it is a smooth function of its own sample whatever the other lanes hold.

use std::ops::Range;

use super::sums::{add_strips, flush, ratio, totals};
use crate::lanes::*;
use crate::series::solve_normal_equations;

/// Added to the diagonal in proportion: about what f32 sums can resolve.
const RIDGE: f64 = 1e-6;
/// The precision of a normal prior on scaled coefficients, which keeps a perfect classifier's finite.
const PRIOR_PRECISION: f64 = 0.05;
/// Rows whose products are summed together, few enough for the regressors to stay in the first-level cache.
const ROWS: usize = 64;
const LOGIT_STEPS: usize = 5;
const LOG_LINEAR_STEPS: usize = 3;
/// An index is held within this, so that its exponential stays moderate.
const LARGEST_INDEX: f32 = 15.0;

/// Regressors, of which the first is the constant.
pub(super) struct Design<'a>(pub Vec<&'a dyn Blocks>);

impl<'a> Design<'a> {
    fn read(&self, rows: Range<usize>, block: &mut [&'a [Lane]]) {
        for (part, x) in block.iter_mut().zip(&self.0) {
            *part = x.block(rows.clone());
        }
    }

    /// Solves (X′WX + precision · I) b = X′ `target`, over the rows where `used` is one. W must be zero in the others.
    fn solve(
        &self,
        weights: &dyn Blocks,
        target: &[Lane],
        used: &dyn Blocks,
        precision: f64,
    ) -> Vec<Wide> {
        let k = self.0.len();
        let size = k * (k + 1) / 2;
        let mut totals = Buffer::<Wide>::new(size + k);
        totals.fill(Wide::ZERO);
        let mut sums = Buffer::<Lane>::new(size + k);
        sums.fill(Lane::default());
        let mut weighted = Buffer::<Lane>::new(ROWS);
        let mut block = vec![&[][..]; k];
        crate::lanes!(|s| {
            for start in (0..target.len()).step_by(ROWS) {
                let rows = start..target.len().min(start + ROWS);
                self.read(rows.clone(), &mut block);
                let weights = weights.block(rows.clone());
                let weighted = &mut weighted[..rows.len()];
                for i in 0..k {
                    fill!(s, weighted, x in block[i], weight in weights => x * weight);
                    add_strips(s, weighted, &block[..=i], &mut sums[i * (i + 1) / 2..]);
                }
                fill!(s, weighted, y in target[rows.clone()], used in used.block(rows) => y * used);
                add_strips(s, weighted, &block, &mut sums[size..]);
                flush(s, &mut sums, &mut totals);
            }
        });
        let (gram, right) = totals.split_at_mut(size);
        for i in 0..k {
            let diagonal = &mut gram[i * (i + 3) / 2];
            *diagonal = *diagonal * (1.0 + RIDGE) + precision;
        }
        solve_normal_equations(gram, right, RIDGE / 2.0);
        right.to_vec()
    }

    /// X b.
    pub fn index(&self, coefficients: &[Wide]) -> Buffer<Lane> {
        let slopes: Vec<Lane> = coefficients
            .iter()
            .map(|&slope| Lane::pack(slope))
            .collect();
        let mut index = Buffer::<Lane>::new(self.0[0].rows());
        let mut block = vec![&[][..]; self.0.len()];
        crate::lanes!(|s| {
            for rows in blocks(index.len()) {
                self.read(rows.clone(), &mut block);
                // Four rows at a time, so that no sum waits on the one before.
                let (fours, rest) = index[rows].as_chunks_mut::<4>();
                for (i, out) in fours.iter_mut().enumerate() {
                    index_at(s, &block, &slopes, 4 * i, out);
                }
                for (i, out) in rest.iter_mut().enumerate() {
                    index_at(
                        s,
                        &block,
                        &slopes,
                        4 * fours.len() + i,
                        std::array::from_mut(out),
                    );
                }
            }
        });
        index
    }

    /// Least squares over the rows where `used` is one.
    pub fn least_squares(&self, y: &[Lane], used: &dyn Blocks) -> LeastSquares {
        let coefficients = self.solve(used, y, used, RIDGE);
        let index = self.index(&coefficients);
        let residuals = rewrite!(fit in index, y in y, used in used => (y - fit) * used);
        let [squares, count] = totals!(e in residuals, used in used => [e * e, used]);
        LeastSquares {
            coefficients,
            residuals,
            sd: ratio(squares, count).sqrt(),
        }
    }

    /// Newton's steps from zero for a logit of `event`, which is zero or one.
    pub fn logit(&self, event: &[Lane], used: &dyn Blocks) -> Vec<Wide> {
        let mut coefficients = vec![Wide::ZERO; self.0.len()];
        for _ in 0..LOGIT_STEPS {
            let index = self.held_index(&coefficients);
            let chance = derive!(index in index => index.simd.splat(1.0) / ((-index).exp() + 1.0));
            let weights = derive!(p in chance, used in used => (p - p * p) * used);
            let target = rewrite!(index in index, w in weights, y in event, p in chance => w.mul_add(index, y - p));
            coefficients = self.solve(&weights, &target, used, PRIOR_PRECISION);
        }
        coefficients
    }

    /// Poisson's quasi-likelihood for log E y, where y is positive with a mean of one. It starts from the data.
    pub fn log_linear(&self, y: &[Lane], used: &dyn Blocks) -> Vec<Wide> {
        let mut index = derive!(y in y => y.abs().mul_add(0.9, 0.1).ln());
        let mut coefficients = Vec::new();
        for step in 0..LOG_LINEAR_STEPS {
            if step > 0 {
                index = self.held_index(&coefficients);
            }
            let means = derive!(index in index, used in used => index.exp() * used);
            let target =
                derive!(mean in means, index in index, y in y => mean.mul_add(index, y - mean));
            coefficients = self.solve(&means, &target, used, PRIOR_PRECISION);
        }
        coefficients
    }

    fn held_index(&self, coefficients: &[Wide]) -> Buffer<Lane> {
        rewrite!(index in self.index(coefficients) => index.greater(-LARGEST_INDEX).lesser(LARGEST_INDEX))
    }
}

#[inline(always)]
fn index_at<S: Simd, const N: usize>(
    s: S,
    block: &[&[Lane]],
    slopes: &[Lane],
    first: usize,
    out: &mut [Lane; N],
) {
    let mut sums = [s.splat(0.0); N];
    for (x, slope) in block.iter().zip(slopes) {
        let x = &x[first..first + N];
        for i in 0..N {
            sums[i] = s.load(&x[i]).mul_add(s.load(slope), sums[i]);
        }
    }
    for i in 0..N {
        out[i] = sums[i].lane();
    }
}

pub(super) struct LeastSquares {
    pub coefficients: Vec<Wide>,
    /// Zero in the rows that were not used.
    pub residuals: Buffer<Lane>,
    pub sd: Wide,
}
