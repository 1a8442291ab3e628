//! ARMA(1, 1) (Creel 2021, §4.2): x' = αx + f' − βf, f ~ N(0, σ²).

use super::prelude::*;
use crate::likelihood;

#[derive(Clone)]
pub(crate) struct Arma;

impl Kernel for Arma {
    type Value = Lane;
    const SETS: &'static [StatisticSet<Lane>] = &[
        StatisticSet {
            name: "default",
            version: 1,
            compute: profile,
        },
        StatisticSet {
            name: "paper",
            version: 1,
            compute: paper,
        },
    ];
    const LOG_LIKELIHOOD: Option<fn(&[f64], &Matrix) -> f64> = Some(|theta, data| {
        likelihood::gaussian_arma(theta[0], [-theta[1], 0.0], theta[2], data.values())
    });

    fn describe(&self) -> Result<Description> {
        Page {
            name: "arma",
            summary: "ARMA(1, 1) with no constant",
            columns: &["x"],
            n: 300,
            min_rows: 20,
            parameters: &[
                ("alpha", [-0.99, 0.99], CORRELATION, 0.95),
                ("beta", [-0.99, 0.99], CORRELATION, 0.5),
                ("sigma2", [0.0001, 4.0], POSITIVE, 1.0),
            ],
        }
        .describe()
    }

    /// One for the stationary start, then f for each period.
    fn shock_counts(&self, n: usize) -> (usize, usize) {
        (n + 1, 0)
    }

    fn simulate(&self, theta: &[Wide], shocks: &Shocks, _: &Frame, sample: &mut Columns<Lane>) {
        let [x] = sample.get_mut();
        let alpha = theta[0];
        let beta = theta[1];
        let sigma = theta[2].sqrt();
        lanes!(|s| {
            // The forecast αx − βf is an AR(1) with shocks (α − β)f.
            let mut forecast = s.narrow((alpha - beta) * sigma / (1.0 - alpha.square()).sqrt())
                * s.load(&shocks.normal[0]);
            let (alpha, gap, sigma) = (s.narrow(alpha), s.narrow(alpha - beta), s.narrow(sigma));
            for (x, shock) in x.iter_mut().zip(&shocks.normal[1..]) {
                let f = sigma * s.load(shock);
                *x = (forecast + f).lane();
                forecast = alpha.mul_add(forecast, gap * f);
            }
        })
    }
}

/// Two nested AR(1) fits, and partial autocorrelations.
fn paper(sample: &Columns<Lane>, out: &mut Statistics) {
    let [x] = sample.get();
    let standardised = Standardised::new(x);
    let autocorrelations: Vec<Wide> = (0..=4)
        .map(|lag| autocovariance(&standardised.z, lag))
        .collect();
    out.put("sd", standardised.sd);
    out.put("acf1", autocorrelations[1]);
    let mut fit = |name: &str, series: &[Lane]| {
        let fit = Regression::on_own_lag(series);
        let lag = &series[..series.len() - 1];
        let weighted = derive!(x in series, e in fit.residuals => x * e);
        out.put(format_args!("{name}_slope"), fit.slopes[0]);
        out.put(
            format_args!("{name}_slope_variance"),
            Lane::dot(&weighted, &weighted) / Lane::dot(lag, lag).square(),
        );
        out.put(
            format_args!("{name}_r2"),
            1.0 - fit.variance / sd(&series[1..]).square(),
        );
        fit.residuals
    };
    let first = fit("ar", x);
    let second = fit("residual_ar", &first);
    out.put("residual_sd", sd(&second));
    for (lag, partial) in partial_autocorrelations(&autocorrelations)
        .into_iter()
        .enumerate()
    {
        out.put(format_args!("pacf{}", lag + 1), partial);
    }
}

/// Denser towards ±1, where the likelihood bends most.
const BETAS: [f32; 11] = [
    -0.97, -0.9, -0.75, -0.55, -0.3, 0.0, 0.3, 0.55, 0.75, 0.9, 0.97,
];

/// The exact likelihood's sum of squares, profiled over a grid of β.
fn profile(sample: &Columns<Lane>, out: &mut Statistics) {
    let [x] = sample.get();
    let fits = BETAS.map(|beta| fit_given(beta, x));
    let least = fits
        .iter()
        .fold(fits[0].1, |least, fit| least.zip(fit.1, f64::min));
    let variance = least / x.len() as f64;
    out.put("log_variance", variance.ln());
    out.put("variance", variance);
    out.put("log_total_over_unexplained", (Lane::dot(x, x) / least).ln());
    for (beta, (alpha, squares)) in BETAS.into_iter().zip(fits) {
        // Like Fisher's transform, but defined beyond ±1.
        out.put(
            format_args!("alpha_given_{beta}"),
            ((1.0 + alpha) * 50.0).asinh() - ((1.0 - alpha) * 50.0).asinh(),
        );
        // Logs twice: the small losses near the best β are the ones that matter.
        out.put(
            format_args!("loss_given_{beta}"),
            ((squares / least).ln() + 0.02).ln(),
        );
    }
}

/// The α with the least sum of squares given β, and that sum.
///
/// With u = x/(1 − βL) started from zero, xₜ = (α − β)uₜ₋₁ + fₜ + βᵗs, where s is the forecast of x₀. Near a unit
/// root s says much about α, so it is integrated out under its stationary law instead of being set to zero.
fn fit_given(beta: f32, x: &[Lane]) -> (Wide, Wide) {
    // Σ uₜ₋₁², Σ xₜuₜ₋₁ and Σ βᵗ⁻¹uₜ₋₁.
    let mut totals = [Wide::ZERO; 3];
    let mut power = 1.0f32;
    let last = lanes!(|s| {
        let mut u = s.load(&x[0]);
        for block in x[1..].chunks(BLOCK) {
            let mut sums = [s.splat(0.0); 3];
            for run in block.chunks(32) {
                for x in run {
                    sums = [
                        u.mul_add(u, sums[0]),
                        u.mul_add(s.load(x), sums[1]),
                        u.mul_add(power, sums[2]),
                    ];
                    u = u.mul_add(beta, s.load(x));
                    power *= beta;
                }
                // Subnormal numbers are slow, and so is a test at every step. No β reaches them within a run.
                power = if power.abs() > 1e-12 { power } else { 0.0 };
            }
            add_block(&mut totals, &sums);
        }
        u.wide()
    });
    let ([lagged, cross, start], beta) = (totals, f64::from(beta));
    // But for terms in βⁿ, the sum of squares is a quadratic in α − β.
    let gap = cross / (lagged - start.square() * (1.0 - beta * beta));
    let alpha = gap + beta;
    let trace = (1.0 - alpha * beta) * start + last * f64::from(power);
    let length = (1.0 - (f64::from(power) * beta).powi(2)) / (1.0 - beta * beta);
    let explained =
        (gap * trace).square() / ((1.0 - alpha.square()).at_least(1e-6) + gap.square() * length);
    let squares = x[0].widen().square() + residual_squares(beta as f32, gap, x);
    (alpha, squares - explained)
}

/// Σ (xₜ − `gap` · uₜ₋₁)², from the residuals themselves: sums of products would cancel in f32 when the fit is close.
/// Working u out again is faster than storing it.
fn residual_squares(beta: f32, gap: Wide, x: &[Lane]) -> Wide {
    let mut total = Wide::ZERO;
    lanes!(|s| {
        let slope = s.narrow(-gap);
        let mut u = s.load(&x[0]);
        for block in x[1..].chunks(BLOCK) {
            let mut sum = s.splat(0.0);
            for x in block {
                let residual = u.mul_add(slope, s.load(x));
                sum = residual.mul_add(residual, sum);
                u = u.mul_add(beta, s.load(x));
            }
            total += sum.wide();
        }
    });
    total
}
