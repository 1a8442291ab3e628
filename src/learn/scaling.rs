//! Puts statistics on a common scale that outliers cannot move.

use rayon::prelude::*;

use crate::Matrix;
use crate::numeric::{quantile, sorted, spread};

/// More rows than this would not change the quantiles by enough to matter.
const QUANTILE_ROWS: usize = 50_000;
/// How far beyond those quantiles one of many statistics is clipped, in distances between them. With hundreds, most
/// rows would otherwise have one clipped, which breaks the near identities that the net relies on.
const MARGIN: f64 = 0.5;
/// A loosely clipped range spans at most this many spreads, or a statistic that is mostly flat would swamp the net.
const WIDEST: f64 = 50.0;

/// Whether statistics are too many to have been chosen one by one. They are then taken to be nearly collinear.
pub(crate) fn are_many(statistics: usize) -> bool {
    statistics > 80
}

/// Where statistics are clipped.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Clip {
    /// At their outer quantiles, unless they are many.
    Usually,
    /// Well beyond those. A net of posteriors needs it, since it would be wrong for data that are clipped.
    Loosely,
}

/// Clips each statistic near its 0.5% and 99.5% quantiles, and scales it by its median and interquartile range.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Scaling {
    pub clip_low: Vec<f64>,
    pub clip_high: Vec<f64>,
    pub centre: Vec<f64>,
    /// One over the spread; zero drops a constant statistic.
    pub factor: Vec<f64>,
    /// The range before clipping.
    pub least: Vec<f64>,
    pub most: Vec<f64>,
}

impl Scaling {
    /// `statistics` must be finite and not empty.
    pub fn fit(statistics: &Matrix) -> Self {
        Self::with(statistics, Clip::Usually)
    }

    pub fn with(statistics: &Matrix, clip: Clip) -> Self {
        let mut scaling = Self {
            least: statistics.row(0).to_vec(),
            most: statistics.row(0).to_vec(),
            ..Self::default()
        };
        scaling.take_in(statistics);
        // Evenly spaced rows, since a user's table may be sorted.
        let stride = statistics.len().div_ceil(QUANTILE_ROWS);
        let margin = if clip == Clip::Loosely || are_many(statistics.width()) {
            MARGIN
        } else {
            0.0
        };
        let summarise = |j: usize| {
            let column = sorted(
                statistics
                    .rows()
                    .step_by(stride)
                    .map(|row| row[j])
                    .collect(),
            );
            let low = quantile(&column, 0.005);
            let high = quantile(&column, 0.995);
            let (low, high) = if low < high {
                let reach = margin * (high - low);
                (
                    (low - reach).max(scaling.least[j]),
                    (high + reach).min(scaling.most[j]),
                )
            } else {
                (scaling.least[j], scaling.most[j])
            };
            let clipped: Vec<f64> = column.iter().map(|x| x.clamp(low, high)).collect();
            let least = if clip == Clip::Loosely {
                (high - low) / WIDEST
            } else {
                0.0
            };
            [
                low,
                high,
                quantile(&column, 0.5),
                spread(&clipped).max(least),
            ]
        };
        for [low, high, median, spread] in (0..statistics.width())
            .into_par_iter()
            .map(summarise)
            .collect::<Vec<_>>()
        {
            scaling.clip_low.push(low);
            scaling.clip_high.push(high);
            scaling.centre.push(median);
            scaling
                .factor
                .push(if spread > 1e-12 * median.abs() && spread.is_normal() {
                    1.0 / spread
                } else {
                    0.0
                });
        }
        scaling
    }

    /// Widens the range to hold these rows too.
    pub fn take_in(&mut self, statistics: &Matrix) {
        for row in statistics.rows() {
            for ((least, most), &x) in self.least.iter_mut().zip(&mut self.most).zip(row) {
                *least = least.min(x);
                *most = most.max(x);
            }
        }
    }

    #[inline(always)]
    pub fn scale<'a>(&'a self, row: &'a [f64]) -> impl Iterator<Item = f64> + 'a {
        let clipped = row
            .iter()
            .zip(&self.clip_low)
            .zip(&self.clip_high)
            .map(|((x, &low), &high)| x.max(low).min(high));
        clipped
            .zip(&self.centre)
            .zip(&self.factor)
            .map(|((x, centre), factor)| (x - centre) * factor)
    }

    pub fn apply(&self, statistics: &Matrix) -> Matrix {
        Matrix::new(
            statistics.rows().flat_map(|row| self.scale(row)).collect(),
            statistics.width(),
        )
    }

    /// The statistics that do not vary.
    pub fn constant(&self) -> impl Iterator<Item = usize> {
        (0..self.factor.len()).filter(|&j| self.factor[j] == 0.0)
    }
}
