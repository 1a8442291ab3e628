//! Draws that have no closed form, each from a fixed number of shocks.

use rand::RngExt;
use rand_distr::StandardNormal;
use statrs::distribution::{ContinuousCDF, Normal};

use crate::Seed;

/// Below this mean a count is found by summing its probabilities. Above it, an expansion of its
/// quantile is off by less than 10⁻³ of the probability of any one value.
const SMALL_MEAN: f64 = 40.0;
/// No count with a small mean is ever larger.
const LONGEST_SUM: f64 = 400.0;

/// Gamma with a shape of one or more (Marsaglia and Tsang 2000), from a normal `z` and a uniform `u`.
///
/// It is smooth in the shape but where the first try is rejected, as under 5% are. Later tries are
/// seeded by the first one's shocks.
pub(super) fn gamma(shape: f64, z: f64, u: f64) -> f64 {
    if !(1.0..f64::INFINITY).contains(&shape) {
        return f64::NAN;
    }
    let d = shape - 1.0 / 3.0;
    gamma_try(d, z, u).unwrap_or_else(|| {
        let mut rng = Seed::new(z.to_bits() ^ u.to_bits().rotate_left(32)).rng();
        loop {
            if let Some(draw) = gamma_try(d, rng.sample(StandardNormal), rng.random()) {
                return draw;
            }
        }
    })
}

#[inline(always)]
fn gamma_try(d: f64, z: f64, u: f64) -> Option<f64> {
    let v = (1.0 + z / (9.0 * d).sqrt()).powi(3);
    let is_accepted =
        v > 0.0 && (u < 1.0 - 0.0331 * z.powi(4) || u.ln() < 0.5 * z * z + d * (1.0 - v + v.ln()));
    is_accepted.then_some(d * v)
}

/// The least count whose cumulative probability reaches `u`, given that of zero and the ratio of each to the next.
#[inline(always)]
fn by_summing(u: f64, of_zero: f64, most: f64, ratio: impl Fn(f64) -> f64) -> f64 {
    let mut count = 0.0;
    let mut probability = of_zero;
    let mut total = of_zero;
    while total < u && count < most {
        probability *= ratio(count);
        total += probability;
        count += 1.0;
    }
    count
}

/// The Poisson quantile at `u`.
pub(super) fn poisson(mean: f64, u: f64) -> f64 {
    if !(0.0..f64::INFINITY).contains(&mean) {
        return f64::NAN;
    }
    if mean < SMALL_MEAN {
        return by_summing(u, (-mean).exp(), LONGEST_SUM, |count| mean / (count + 1.0));
    }
    // The normal expansion of the inverse incomplete gamma function (Giles 2016).
    let w = Normal::standard().inverse_cdf(u);
    let root = mean.sqrt();
    let second = 1.0 / 3.0 + w * w / 6.0;
    let third = -w / 36.0 - w.powi(3) / 72.0;
    let fourth = -8.0 / 405.0 + 7.0 * w * w / 810.0 + w.powi(4) / 270.0;
    (mean + root * w + second + third / root + fourth / mean)
        .floor()
        .max(0.0)
}

/// The binomial quantile at `u`.
pub(super) fn binomial(n: f64, p: f64, u: f64) -> f64 {
    if !(n >= 0.0 && n.fract() == 0.0 && (0.0..=1.0).contains(&p)) {
        return f64::NAN;
    }
    if p > 0.5 {
        return n - binomial(n, 1.0 - p, 1.0 - u);
    }
    let q = 1.0 - p;
    if n * p < SMALL_MEAN {
        let of_zero = (n * (-p).ln_1p()).exp();
        return by_summing(u, of_zero, n.min(LONGEST_SUM), |count| {
            (n - count) * p / ((count + 1.0) * q)
        });
    }
    // Cornish and Fisher's expansion to the second order. The last term is Sheppard's, for rounding.
    let w = Normal::standard().inverse_cdf(u);
    let sd = (n * p * q).sqrt();
    let skew = (q - p) * (w * w - 1.0) / 6.0;
    let tails = (w.powi(3) - 3.0 * w) * (1.0 - 6.0 * p * q) / 24.0
        - (2.0 * w.powi(3) - 5.0 * w) * (q - p).powi(2) / 36.0
        - w / 24.0;
    (n * p + sd * w + skew + tails / sd).round().clamp(0.0, n)
}
