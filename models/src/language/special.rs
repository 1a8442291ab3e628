//! The special functions of likelihoods, in f64. Each is NaN outside its domain.

use std::f64::consts::{FRAC_1_SQRT_2, SQRT_2};

use statrs::function::beta::checked_beta_reg;
use statrs::function::erf::{erfc, erfc_inv};
use statrs::function::factorial::ln_binomial;
use statrs::function::gamma::{checked_gamma_lr, checked_gamma_ur, ln_gamma};

/// For x ≥ 0 and t = 3/(3 + x), log Φ(−x) = log t − x²/2 + P(2t − 1) within 3 · 10⁻¹¹. These are the coefficients of P,
/// highest power first, from its interpolant at Chebyshev's points.
pub(super) const NORMAL_TAIL: [f64; 17] = [
    1.003545508334e-06,
    -5.496186881654e-06,
    -3.323086237498e-06,
    4.124660020226e-05,
    -1.108244962111e-05,
    -0.0001696439962818,
    0.0001367218488303,
    0.0005538636613942,
    -0.0007474377183518,
    -0.001778175526078,
    0.003359698409597,
    0.00689598622217,
    -0.01497897352886,
    -0.0419278893705,
    0.07147343272025,
    0.6985919292349,
    -1.41457904095,
];

pub(super) fn log_add_exp(a: f64, b: f64) -> f64 {
    if a == b {
        return a + std::f64::consts::LN_2;
    }
    a.max(b) + (-(a - b).abs()).exp().ln_1p()
}

pub(super) fn log_normal_cdf(x: f64) -> f64 {
    if x > 0.0 {
        return (-0.5 * erfc(x * FRAC_1_SQRT_2)).ln_1p();
    }
    let t = 3.0 / (3.0 - x);
    let rest = (NORMAL_TAIL.iter()).fold(0.0, |sum, next| sum * (2.0 * t - 1.0) + next);
    t.ln() - 0.5 * x * x + rest
}

pub(super) fn normal_quantile(p: f64) -> f64 {
    if (0.0..=1.0).contains(&p) {
        -SQRT_2 * erfc_inv(2.0 * p)
    } else {
        f64::NAN
    }
}

pub(super) fn log_gamma(x: f64) -> f64 {
    if x > 0.0 { ln_gamma(x) } else { f64::NAN }
}

pub(super) fn log_choose(n: f64, k: f64) -> f64 {
    if n >= 0.0 && k >= 0.0 && n.fract() == 0.0 {
        ln_binomial(n as u64, k as u64)
    } else {
        f64::NAN
    }
}

pub(super) fn gamma_below(shape: f64, x: f64) -> f64 {
    match x {
        0.0 => 0.0,
        f64::INFINITY => 1.0,
        _ => checked_gamma_lr(shape, x).unwrap_or(f64::NAN),
    }
}

pub(super) fn gamma_above(shape: f64, x: f64) -> f64 {
    match x {
        0.0 | f64::INFINITY => 1.0 - gamma_below(shape, x),
        _ => checked_gamma_ur(shape, x).unwrap_or(f64::NAN),
    }
}

pub(super) fn beta_below(a: f64, b: f64, x: f64) -> f64 {
    let found = (a + b).is_finite().then(|| checked_beta_reg(a, b, x).ok());
    found.flatten().unwrap_or(f64::NAN)
}
