//! Daily returns, realised variance (RV) and bipower variation (BV), and the jump diffusion's statistics of them.

use std::f32::consts::FRAC_PI_2;

use super::prelude::*;
use crate::Error;

/// One day's running sums.
pub(super) struct Realised<S: Simd> {
    total: Vector<S>,
    squares: Vector<S>,
    products: Vector<S>,
    last_size: Vector<S>,
}

impl<S: Simd> Realised<S> {
    /// `overnight` counts in the day's return but not in RV or BV.
    #[inline(always)]
    pub fn new(overnight: Vector<S>) -> Self {
        let zero = overnight.simd.splat(0.0);
        Self {
            total: overnight,
            squares: zero,
            products: zero,
            last_size: zero,
        }
    }

    #[inline(always)]
    pub fn add(&mut self, change: Vector<S>) {
        self.total += change;
        self.squares = change.mul_add(change, self.squares);
        self.products = change.abs().mul_add(self.last_size, self.products);
        self.last_size = change.abs();
    }

    /// The return, RV and BV.
    #[inline(always)]
    pub fn finish(self) -> [Lane; 3] {
        [
            self.total.lane(),
            self.squares.lane(),
            (self.products * FRAC_PI_2).lane(),
        ]
    }
}

pub(super) fn require_positive_variation(data: Matrix) -> Result<Matrix> {
    let offending = data.rows().position(|row| row[1] <= 0.0 || row[2] <= 0.0);
    match offending {
        Some(row) => Err(Error::input(
            format!("rv or bv is not positive in observation {}", row + 1),
            "give them as variances, not logs, and remove days without trading",
        )),
        None => Ok(data),
    }
}

/// The mean of `x` where the weight is 1.
fn mean_among(x: &[Lane], weight: &[Lane]) -> Wide {
    Lane::dot(x, weight) / Lane::sum(weight).at_least(1.0)
}

fn deviations_among(x: &[Lane], weight: &[Lane]) -> Buffer<Lane> {
    let centre = mean_among(x, weight);
    derive!([centre] x in x, weight in weight => (x - centre) * weight)
}

/// Regressions among returns, R = log RV and B = log BV, and contrasts between jump days and others.
pub(super) fn paper(sample: &Columns<Lane>, out: &mut Statistics) {
    let [returns, rv, bv] = sample.get();
    let r = derive!(rv in rv => rv.ln());
    let b = derive!(bv in bv => bv.ln());
    let mut jump =
        derive!(r in r, b in b => r.simd_gt(b * 1.5).select(r.simd.splat(1.0), r.simd.splat(0.0)));
    jump[..2].fill(Lane([1.0; WIDTH]));
    let mut calm = derive!(jump in jump => 1.0 - jump);

    let on_volatility = Regression::new(&returns[1..], &[&b[1..], &b]);
    let on_own_lags = Regression::new(&b[2..], &[&b[1..], &b]);
    for (name, fit) in [("returns", &on_volatility), ("bv", &on_own_lags)] {
        out.put(format_args!("{name}_constant"), fit.constant);
        out.put(format_args!("{name}_slope1"), fit.slopes[0]);
        out.put(format_args!("{name}_slope2"), fit.slopes[1]);
    }

    // R on (1, j, B, jB) is a line for each kind of day.
    let [
        (jump_constant, jump_slope, jump_residuals),
        (calm_constant, calm_slope, calm_residuals),
    ] = [&jump, &calm].map(|group| {
        let fit = Regression::through_origin(
            &deviations_among(&r, group),
            &[&deviations_among(&b, group)],
        );
        (
            mean_among(&r, group) - fit.slopes[0] * mean_among(&b, group),
            fit.slopes[0],
            fit.residuals,
        )
    });
    // With under three calm days, take the shortest solution of a sample that has none.
    let enough = Lane::sum(&calm).map(|days| f64::from(days >= 3.0));
    for (name, calm, jump) in [
        ("constant", calm_constant, jump_constant),
        ("slope", calm_slope, jump_slope),
    ] {
        let base = enough * calm + (1.0 - enough) * jump * 0.5;
        out.put(format_args!("rv_{name}"), base);
        out.put(format_args!("rv_jump_{name}"), jump - base);
    }
    let both = derive!(jump in jump_residuals, calm in calm_residuals => jump + calm);
    for (name, residuals) in [
        ("returns", &on_volatility.residuals),
        ("bv", &on_own_lags.residuals),
        ("rv", &both),
    ] {
        // Residuals have mean zero. Scaling them first keeps their fourth powers within f32.
        let Standardised { sd: scale, z, .. } = Standardised::new(residuals);
        out.put(format_args!("{name}_residual_sd"), scale);
        out.put(
            format_args!("{name}_squared_residual_sd"),
            sd(&derive!(z in z => z * z)) * scale.square(),
        );
    }

    calm[..2].fill(Lane([1.0; WIDTH]));
    let gap = derive!(r in r, b in b => r - b);
    let sd_among = |group: &[Lane]| {
        let deviations = deviations_among(returns, group);
        (Lane::dot(&deviations, &deviations) / Lane::sum(group)).sqrt()
    };
    out.put("mean_gap", mean(&gap));
    out.put("jump_day_gap", mean_among(&gap, &jump));
    out.put("jump_day_extra_sd", sd_among(&jump) - sd_among(&calm));
    let [size, r, b] =
        [&derive!(x in returns => x.abs()), &r, &b].map(|series| Sorted::new(series));
    for (name, sorted) in [("abs_returns", &size), ("rv", &r), ("bv", &b)] {
        out.put(
            format_args!("{name}_q90_over_q50"),
            sorted.quantile(0.9) / sorted.quantile(0.5),
        );
    }
    out.put("rv_over_bv_q50", r.quantile(0.5) / b.quantile(0.5));
    out.put("rv_over_bv_q90", r.quantile(0.9) / b.quantile(0.9));
    out.put("jump_share", mean(&jump));
}

/// The mean of a logistic step in `x` at `cut`: the share above it, smooth in θ.
fn share_above(x: &[Lane], cut: f32, width: f32) -> Wide {
    mean(&derive!(x in x => (((cut - x) * (1.0 / width)).lesser(30.0).exp() + 1.0).recip()))
}

/// Scale-free statistics, grouped by the parameters they identify.
pub(super) fn default(sample: &Columns<Lane>, out: &mut Statistics) {
    let [returns, rv, bv] = sample.get();
    let b = derive!(bv in bv => bv.ln());

    // α, κ and σ: the level and dynamics of log BV.
    let level = Standardised::new(&b);
    out.put("bv_mean", level.mean);
    out.put("bv_log_sd", level.sd.ln());
    out.put("bv_skewness", level.shape().0);
    for lag in [1, 2, 4, 8, 16] {
        let change = derive!(now in b[lag..], before in b => now - before);
        out.put(
            format_args!("bv_log_change{lag}"),
            mean_product(&change, &change).ln(),
        );
    }

    // τ: price errors put a floor under BV, and raise it against RV on quiet days.
    let sorted = Sorted::new(&b);
    for percent in [1, 10, 50, 90] {
        out.put(
            format_args!("bv_q{percent}"),
            sorted.quantile(f64::from(percent) / 100.0),
        );
    }
    let gap = derive!(rv in rv, b in b => rv.ln() - b);
    let low = sorted.quantile(0.15);
    let high = sorted.quantile(0.6);
    let quiet = derive!([low] b in b => (((b - low) * 4.0).lesser(30.0).exp() + 1.0).recip());
    let busy = derive!([high] b in b => (((high - b) * 4.0).lesser(30.0).exp() + 1.0).recip());
    let capped_gap = derive!(gap in gap => gap.lesser(0.4));
    let local = moving_average(&b, 3);
    let roughness = derive!(b in b[1..], local in local => (b - local).abs());
    let z = derive!(r in returns, rv in rv => r / rv.sqrt());
    let log_z = derive!(z in z => (z.square() + 0.05).ln());
    for (name, days) in [("quiet", &quiet), ("busy", &busy)] {
        out.put(format_args!("{name}_gap"), mean_among(&capped_gap, days));
        out.put(
            format_args!("{name}_roughness"),
            mean_among(&roughness, &days[1..]).ln(),
        );
        out.put(format_args!("{name}_return_size"), mean_among(&log_z, days));
    }

    // λ₀ and λ₁: jumps part RV from BV by day, and make outlying returns by night.
    for cut in [0.6, 1.0, 1.5, 2.0] {
        out.put(
            format_args!("gap_above_{cut}"),
            (share_above(&gap, cut, 0.08) + 0.001).ln(),
        );
    }
    let surprise =
        derive!(r in returns[1..], today in rv[1..], before in rv => r / (today + before).sqrt());
    let size = derive!(x in surprise => x.abs());
    let typical = mean(&size);
    let size = derive!([typical] x in size => x / typical);
    out.put("return_log_size", typical.ln());
    for cut in [2.5, 3.5, 5.0] {
        out.put(
            format_args!("return_above_{cut}"),
            (share_above(&size, cut, 0.25) + 0.001).ln(),
        );
    }

    // μ: the mean return, also weighted towards quiet days.
    let precision = derive!(rv in rv => rv.recip());
    out.put("mean_return", (mean(returns) * 10.0).asinh());
    out.put(
        "weighted_mean_return",
        Lane::dot(&returns[1..], &precision) / Lane::sum(&precision),
    );
    out.put("mean_scaled_return", mean(&surprise) / typical);

    // ρ: returns against the change in volatility.
    let change = derive!(now in b[1..], before in b => now - before);
    let same_day = Regression::new(
        &surprise[1..surprise.len() - 1],
        &[&change[1..], &change[2..], &change, &b[1..]],
    );
    out.put("leverage", correlation(&surprise, &change).atanh());
    out.put("leverage_next_day", same_day.slopes[1] / typical);
    out.put(
        "leverage_log_unexplained",
        (same_day.residual_sd() / sd(&surprise)).ln(),
    );
    // The return that an unchanged volatility would bring is free of the leverage noise.
    let weighted_change =
        derive!(change in change, precision in precision => change * precision.sqrt());
    let scaled = derive!(r in returns[1..], precision in precision => r * precision);
    let adjusted = Regression::new(&scaled, &[&weighted_change]);
    out.put(
        "leverage_adjusted_return",
        adjusted.constant / mean(&precision),
    );
}
