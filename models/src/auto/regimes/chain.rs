//! The E step for two regimes: Hamilton's filter and Kim's smoother.
//!
//! Each block of rows is smoothed without the later ones, which costs only its last few rows anything. A block takes
//! three short loops, since in one long loop each row would wait on the last one's exponential and division.

use std::f32::consts::{FRAC_1_SQRT_2, LN_2};

use crate::auto::column::Column;
use crate::auto::rows::Rows;
use crate::lanes::*;

/// One row's log odds between the regimes are held within this.
const LARGEST_EVIDENCE: f32 = 25.0;
/// And the log odds of leaving within this, so that f32 can tell each chance from one.
const LARGEST_LEAVING: f32 = 9.0;
/// A chance this near one differs from it by rounding, which would put a little of a far row in the other regime.
const SURE: f32 = 1.0 - 1e-6;

/// In the outcome's scaled units, and in forms that any step leaves valid.
#[derive(Clone, Copy)]
pub(super) struct Regime {
    pub mean: Wide,
    pub log_sd: Wide,
    /// The log odds of the other regime in the next row.
    pub leaving: Wide,
}

/// What the sample would show if its regimes were seen.
#[derive(Default)]
pub(super) struct Expected {
    /// For each regime, its rows and the sums of their deviations from its mean and of the squares.
    pub moments: [[Wide; 3]; 2],
    pub switches: Wide,
    /// Without the normal's constant.
    pub log_likelihood: Wide,
}

/// Here the first regime is called low and the second high, whatever their means.
pub(super) fn expect(regimes: &[Regime; 2], column: &Column, rows: &Rows) -> Expected {
    let mut expected = Expected::default();
    let mut buffer = Buffer::<Lane>::new(2 * BLOCK);
    crate::lanes!(|s| {
        let chain = Chain::new(s, regimes);
        let mut chance = chain.leave[0] / (chain.leave[0] + chain.leave[1]);
        for block in blocks(rows.len()) {
            let z = &column.z[block.clone()];
            let present = column.present.block(block.clone());
            let notes = &mut buffer.as_chunks_mut().0[..z.len()];
            expected.log_likelihood += chain.weigh(z, present, notes).wide();
            expected.log_likelihood += chain
                .filter(&mut chance, rows.exists.block(block), notes)
                .wide();
            chain.smooth(chance, z, present, notes, &mut expected);
        }
    });
    expected
}

/// A pair of regimes in registers.
struct Chain<S: Simd> {
    mean: [Vector<S>; 2],
    /// A log density is `height` − (`steepness` · deviation)².
    steepness: [Vector<S>; 2],
    height: [Vector<S>; 2],
    leave: [Vector<S>; 2],
    stay: [Vector<S>; 2],
}

/// What one loop leaves about a row for the next.
type Note = [Lane; 2];

impl<S: Simd> Chain<S> {
    #[inline(always)]
    fn new(s: S, regimes: &[Regime; 2]) -> Self {
        let blank = [s.splat(0.0); 2];
        let mut chain = Self {
            mean: blank,
            steepness: blank,
            height: blank,
            leave: blank,
            stay: blank,
        };
        for (i, regime) in regimes.iter().enumerate() {
            let leaving = s.narrow(regime.leaving);
            let odds = leaving
                .greater(-LARGEST_LEAVING)
                .lesser(LARGEST_LEAVING)
                .exp();
            chain.mean[i] = s.narrow(regime.mean);
            chain.height[i] = -s.narrow(regime.log_sd);
            chain.steepness[i] = chain.height[i].exp() * FRAC_1_SQRT_2;
            chain.stay[i] = s.splat(1.0) / (odds + 1.0);
            chain.leave[i] = odds * chain.stay[i];
        }
        chain
    }

    #[inline(always)]
    fn log_density(&self, regime: usize, z: Vector<S>) -> Vector<S> {
        let distance = (z - self.mean[regime]) * self.steepness[regime];
        distance.mul_add(-distance, self.height[regime])
    }

    /// Notes each row's density in the high regime over that in the low. Gives the log-likelihood of staying low.
    #[inline(always)]
    fn weigh(&self, z: &[Lane], present: &[Lane], notes: &mut [Note]) -> Vector<S> {
        let s = self.mean[0].simd;
        // Only a small difference between two log-likelihoods counts, so the sum is compensated (Kahan 1965).
        let mut logs = s.splat(0.0);
        let mut excess = s.splat(0.0);
        for ((note, z), seen) in notes.iter_mut().zip(z).zip(present) {
            let seen = s.load(seen);
            let low = self.log_density(0, s.load(z));
            let high = self.log_density(1, s.load(z));
            let evidence = (high - low)
                .greater(-LARGEST_EVIDENCE)
                .lesser(LARGEST_EVIDENCE);
            let term = low.greater(high - LARGEST_EVIDENCE) * seen;
            let sum = logs + term;
            excess += (sum - logs) - term;
            logs = sum;
            note[0] = (evidence * seen).exp().lane();
        }
        logs - excess
    }

    /// Moves on the `chance` that the next row is high, and gives the rest of the log-likelihood. Notes each row's
    /// chance of being high, given the rows so far and that the next is low, or is high. Padding changes nothing.
    #[inline(always)]
    fn filter(&self, chance: &mut Vector<S>, exists: &[Lane], notes: &mut [Note]) -> Vector<S> {
        let s = chance.simd;
        let Self { leave, stay, .. } = *self;
        // The likelihood is kept as a mantissa and a power of two, which saves a log in each row.
        let mut mantissa = s.splat(1.0);
        let mut power = Integers::splat(s, 0);
        for (note, exists) in notes.iter_mut().zip(exists) {
            let exists = s.load(exists).simd_gt(0.0);
            let factor = s.load(&note[0]);
            let high = *chance * factor;
            let total = chance.mul_add(factor - 1.0, 1.0);
            let next_low = chance.mul_add(factor.mul_add(leave[1], -stay[0]), stay[0]);
            let next_high = chance.mul_add(factor.mul_add(stay[1], -leave[0]), leave[0]);
            *chance = exists.select(next_high / total, *chance);
            *note = [
                exists
                    .select(high * leave[1] / next_low, s.splat(0.0))
                    .lane(),
                exists
                    .select(high * stay[1] / next_high, s.splat(1.0))
                    .lane(),
            ];
            let bits: Integers<S> = (mantissa * total).bitcast();
            power += (bits >> 23) - 127;
            mantissa = ((bits & 0x007f_ffff) | 0x3f80_0000).bitcast();
        }
        power.to_float::<Vector<S>>().mul_add(LN_2, mantissa.ln())
    }

    /// Goes back over a block, from the chance that the row after it is `high`.
    #[inline(always)]
    fn smooth(
        &self,
        mut high: Vector<S>,
        z: &[Lane],
        present: &[Lane],
        notes: &[Note],
        out: &mut Expected,
    ) {
        let s = high.simd;
        let mut moments = [[s.splat(0.0); 3]; 2];
        let mut switches = s.splat(0.0);
        for (([if_low, if_high], z), seen) in notes.iter().zip(z).zip(present).rev() {
            let [if_low, if_high] = [s.load(if_low), s.load(if_high)];
            switches += (-high).mul_add(if_low, if_low) + (-high).mul_add(if_high, high);
            high = high.mul_add(if_high - if_low, if_low);

            let seen = s.load(seen);
            let weights = [(-high + SURE).greater(0.0) * seen, high * seen];
            for i in 0..2 {
                let deviation = s.load(z) - self.mean[i];
                let weighted = weights[i] * deviation;
                let [rows, sum, squares] = &mut moments[i];
                *rows += weights[i];
                *sum += weighted;
                *squares = weighted.mul_add(deviation, *squares);
            }
        }
        add_block(&mut out.moments[0], &moments[0]);
        add_block(&mut out.moments[1], &moments[1]);
        out.switches += switches.wide();
    }
}
