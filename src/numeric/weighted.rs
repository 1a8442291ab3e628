//! The distribution of one weighted series of draws.

use std::f64::consts::TAU;

use super::effective_size;

pub(crate) struct Weighted {
    values: Vec<f64>,
    weights: Vec<f64>,
    /// The probability below each value, counting half of its own.
    levels: Vec<f64>,
}

impl Weighted {
    /// At least one weight must be positive.
    pub fn new(values: &[f64], weights: &[f64]) -> Self {
        let total: f64 = weights.iter().sum();
        let mut pairs: Vec<(f64, f64)> = values
            .iter()
            .zip(weights)
            .filter(|(_, w)| **w > 0.0)
            .map(|(&x, w)| (x, w / total))
            .collect();
        pairs.sort_by(|a, b| a.0.total_cmp(&b.0));
        let (values, weights): (Vec<f64>, Vec<f64>) = pairs.into_iter().unzip();
        let advance = |below: &mut f64, weight: &f64| {
            *below += weight;
            Some(*below - 0.5 * weight)
        };
        let levels = weights.iter().scan(0.0, advance).collect();
        Self {
            values,
            weights,
            levels,
        }
    }

    pub fn equal(values: &[f64]) -> Self {
        Self::new(values, &vec![1.0; values.len()])
    }

    pub fn expect(&self, function: impl Fn(f64) -> f64) -> f64 {
        self.values
            .iter()
            .zip(&self.weights)
            .map(|(&x, weight)| weight * function(x))
            .sum()
    }

    pub fn mean(&self) -> f64 {
        self.expect(|x| x)
    }

    pub fn sd(&self) -> f64 {
        let mean = self.mean();
        self.expect(|x| (x - mean).powi(2)).sqrt()
    }

    pub fn quantile(&self, p: f64) -> f64 {
        let above = self.levels.partition_point(|&level| level < p);
        if above == 0 || above == self.values.len() {
            return self.values[above.saturating_sub(1)];
        }
        let share = (p - self.levels[above - 1]) / (self.levels[above] - self.levels[above - 1]);
        self.values[above - 1] + share * (self.values[above] - self.values[above - 1])
    }

    /// The probability of values at or below `x`.
    pub fn below(&self, x: f64) -> f64 {
        self.weights[..self.values.partition_point(|&value| value <= x)]
            .iter()
            .sum::<f64>()
            .min(1.0)
    }

    /// The Wasserstein-1 distance: the mean gap between matching quantiles.
    pub fn wasserstein(&self, other: &Self) -> f64 {
        const LEVELS: usize = 400;
        let gap = |i: usize| (i as f64 + 0.5) / LEVELS as f64;
        (0..LEVELS)
            .map(gap)
            .map(|p| (self.quantile(p) - other.quantile(p)).abs())
            .sum::<f64>()
            / LEVELS as f64
    }

    /// A Gaussian kernel density on `grid`, with Silverman's bandwidth, reflected at the bounds.
    ///
    /// `independent` is how many independent draws the series is worth, if that is fewer than its weights say.
    pub fn density(
        &self,
        grid: &[f64],
        (lower, upper): (f64, f64),
        independent: Option<f64>,
    ) -> Vec<f64> {
        self.kernel_density(grid, (lower, upper), self.bandwidth(independent))
    }

    /// The same for the eye. Where the law has one hump, a wider kernel takes out the ripples of the draws, and they
    /// are first drawn in so that the spread stays as it is (Jones 1991).
    pub fn smooth_density(
        &self,
        grid: &[f64],
        bounds: (f64, f64),
        independent: Option<f64>,
    ) -> Vec<f64> {
        let usual = self.bandwidth(independent);
        // Between two modes, quantiles lie far apart.
        let gaps =
            Vec::from_iter((1..20).map(|i| {
                self.quantile(f64::from(i + 1) / 21.0) - self.quantile(f64::from(i) / 21.0)
            }));
        let has_gap = gaps[2..17].iter().any(|&gap| gap > 0.6 * self.sd());
        if has_gap {
            return self.kernel_density(grid, bounds, 0.5 * usual);
        }
        let wide = 1.8 * usual;
        let is_near_bound =
            self.quantile(0.01) - bounds.0 < wide || bounds.1 - self.quantile(0.99) < wide;
        let pull = if is_near_bound {
            1.0
        } else {
            (1.0 + (wide / self.sd()).powi(2)).powf(-0.5).max(0.5)
        };
        let mean = self.mean();
        let values = Vec::from_iter(self.values.iter().map(|x| mean + pull * (x - mean)));
        Self::new(&values, &self.weights).kernel_density(grid, bounds, pull * wide)
    }

    fn bandwidth(&self, independent: Option<f64>) -> f64 {
        let quartiles = (self.quantile(0.75) - self.quantile(0.25)) / 1.34;
        let spread = if quartiles > 0.0 {
            self.sd().min(quartiles)
        } else {
            self.sd()
        };
        let size = effective_size(&self.weights).min(independent.unwrap_or(f64::INFINITY));
        (0.9 * spread * size.powf(-0.2)).max(1e-12 * (1.0 + self.mean().abs()))
    }

    fn kernel_density(&self, grid: &[f64], (lower, upper): (f64, f64), bandwidth: f64) -> Vec<f64> {
        let at = |x: f64| {
            let first = self
                .values
                .partition_point(|&value| value < x - 5.0 * bandwidth);
            let near = self.values[first..]
                .iter()
                .zip(&self.weights[first..])
                .take_while(|(value, _)| **value < x + 5.0 * bandwidth);
            near.map(|(value, weight)| weight * (-0.5 * ((x - value) / bandwidth).powi(2)).exp())
                .sum::<f64>()
        };
        let reflected = |&x: &f64| {
            (at(x) + at(2.0 * lower - x) + at(2.0 * upper - x)) / (bandwidth * TAU.sqrt())
        };
        grid.iter()
            .map(|x| {
                if (lower..=upper).contains(x) {
                    reflected(x)
                } else {
                    0.0
                }
            })
            .collect()
    }
}
