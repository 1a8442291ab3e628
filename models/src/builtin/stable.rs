//! Volatility models with α-stable shocks (Martin et al., §4.3 and §4.4). In both, ln x' = φ₂ ln x + φ₃v.

use std::f64::consts::FRAC_PI_2;

use super::prelude::*;
use super::volatility::{filtered_with_tails, martin_sets};
use crate::auxiliary::{ABSOLUTE_GARCH, Auxiliary, GARCH};

/// Draws of S(α, −1, 1, 0), 1 < α ≤ 2, by Chambers, Mallows and Stuck's method, from two uniforms each.
///
/// At skewness −1 their angles reduce to multiples of πw, which keeps f32 accurate in the tail.
pub(crate) fn stable_draws(alpha: Wide, uniforms: &[Lane]) -> Buffer<Lane> {
    let mut draws = Buffer::new(uniforms.len() / 2);
    let log_cosine = alpha.map(|alpha| (FRAC_PI_2 * alpha).cos().abs().ln());
    lanes!(|s| {
        let inverse = s.narrow(-1.0 / alpha);
        let alpha = s.narrow(alpha);
        let log_cosine = s.narrow(log_cosine);
        for (draw, [w, u]) in draws.iter_mut().zip(uniforms.as_chunks().0) {
            let w = s.load(w);
            let exponential = -s.load(u).ln();
            let ratio = ((alpha - 1.0) * w).sin_pi() / exponential;
            let log_size = inverse * (log_cosine + w.sin_pi().ln() + (alpha - 1.0) * ratio.ln());
            *draw = ((alpha * w).sin_pi() * log_size.exp()).lane();
        }
    });
    draws
}

/// r = exp(`power` · ln x) w, with ln x started at `start_scale` times its first shock.
fn returns(
    theta: &[Wide],
    start_scale: Wide,
    power: Wide,
    v: &[Lane],
    w: &[Lane],
    sample: &mut Columns<Lane>,
) {
    let [r] = sample.get_mut();
    lanes!(|s| {
        let persistence = s.narrow(theta[0]);
        let later_scale = s.narrow(theta[1]);
        let power = s.narrow(power);
        let mut log_x = s.splat(0.0);
        let mut scale = s.narrow(start_scale);
        for ((r, v), w) in r.iter_mut().zip(v).zip(w) {
            log_x = persistence.mul_add(log_x, scale * s.load(v));
            // One stable shock can send ln x beyond anything f32 can square; the limits keep r usable.
            *r = ((log_x * power).clamp(-30.0, 30.0).exp() * s.load(w)).lane();
            scale = later_scale;
        }
    })
}

fn describe(name: &str, summary: &str, scale_bounds: [f64; 2], scale: f64) -> Result<Description> {
    let parameters = &[
        ("phi2", [0.7, 0.999], UNIT, 0.9),
        ("phi3", scale_bounds, POSITIVE, scale),
        ("phi4", [1.2, 2.0], (1.05, 2.0), 1.8),
    ];
    Page {
        name,
        summary,
        columns: &["r"],
        n: 500,
        min_rows: 30,
        parameters,
    }
    .describe()
}

/// r = x^(1/φ₄) w with stable w and normal v (eqs. 24 and 25).
#[derive(Clone)]
pub(crate) struct StableReturns;

impl Kernel for StableReturns {
    type Value = Lane;
    const SETS: &'static [StatisticSet<Lane>] = &martin_sets(filtered_with_tails);
    const AUXILIARY: Option<&'static Auxiliary> = Some(&ABSOLUTE_GARCH);

    fn describe(&self) -> Result<Description> {
        describe(
            "sv-stable-returns",
            "stochastic volatility with stable returns",
            [0.15, 0.55],
            0.36,
        )
    }

    fn shock_counts(&self, n: usize) -> (usize, usize) {
        (n, 2 * n)
    }

    fn simulate(&self, theta: &[Wide], shocks: &Shocks, _: &Frame, sample: &mut Columns<Lane>) {
        let start_scale = theta[1] / (1.0 - theta[0].square()).sqrt();
        returns(
            theta,
            start_scale,
            1.0 / theta[2],
            shocks.normal,
            &stable_draws(theta[2], shocks.uniform),
            sample,
        );
    }
}

/// r = √x w with normal w and stable v.
#[derive(Clone)]
pub(crate) struct StableVolatility;

impl Kernel for StableVolatility {
    type Value = Lane;
    const SETS: &'static [StatisticSet<Lane>] = &martin_sets(filtered_with_tails);
    const AUXILIARY: Option<&'static Auxiliary> = Some(&GARCH);

    fn describe(&self) -> Result<Description> {
        describe(
            "sv-stable-vol",
            "stochastic volatility with stable shocks to volatility",
            [0.01, 0.1],
            0.06,
        )
    }

    fn shock_counts(&self, n: usize) -> (usize, usize) {
        (n, 2 * n)
    }

    fn simulate(&self, theta: &[Wide], shocks: &Shocks, _: &Frame, sample: &mut Columns<Lane>) {
        // A sum of stable shocks is stable, with the α-th powers of their scales added.
        let start_scale = theta[1]
            * theta[0].zip(theta[2], |phi, alpha| {
                (1.0 - phi.powf(alpha)).powf(-1.0 / alpha)
            });
        returns(
            theta,
            start_scale,
            Wide::splat(0.5),
            &stable_draws(theta[2], shocks.uniform),
            shocks.normal,
            sample,
        );
    }
}
