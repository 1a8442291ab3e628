//! ARMA(1, 1) (Creel 2021, §4.2): x' = αx + f' − βf, f ~ N(0, σ²).

use super::prelude::*;
use crate::likelihood;

#[derive(Clone)]
pub(crate) struct Arma;

impl Kernel for Arma {
    type Value = Lane;
    const SETS: &'static [StatisticSet<Lane>] = &[
        StatisticSet { name: "default", version: 1, compute: profile },
        StatisticSet { name: "paper", version: 1, compute: paper },
    ];
    const LOG_LIKELIHOOD: Option<fn(&[f64], &Matrix) -> f64> =
        Some(|theta, data| likelihood::gaussian_arma(theta[0], [-theta[1], 0.0], theta[2], data.values()));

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
        let (alpha, beta, sigma) = (theta[0], theta[1], theta[2].sqrt());
        lanes!(|s| {
            // The forecast αx − βf is an AR(1) with shocks (α − β)f.
            let mut forecast =
                s.narrow((alpha - beta) * sigma / (1.0 - alpha.square()).sqrt()) * s.load(&shocks.normal[0]);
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
    let autocorrelations: Vec<Wide> = (0..=4).map(|lag| autocovariance(&standardised.z, lag)).collect();
    out.put("sd", standardised.sd);
    out.put("acf1", autocorrelations[1]);
    let mut fit = |name: &str, series: &[Lane]| {
        let fit = Regression::on_own_lag(series);
        let (lag, weighted) =
            (&series[..series.len() - 1], derive!(x in series, e in fit.residuals => x * e));
        out.put(format_args!("{name}_slope"), fit.slopes[0]);
        out.put(
            format_args!("{name}_slope_variance"),
            Lane::dot(&weighted, &weighted) / Lane::dot(lag, lag).square(),
        );
        out.put(format_args!("{name}_r2"), 1.0 - fit.variance / sd(&series[1..]).square());
        fit.residuals
    };
    let first = fit("ar", x);
    let second = fit("residual_ar", &first);
    out.put("residual_sd", sd(&second));
    for (lag, partial) in partial_autocorrelations(&autocorrelations).into_iter().enumerate() {
        out.put(format_args!("pacf{}", lag + 1), partial);
    }
}

/// Denser towards ±1, where the likelihood bends most.
const BETAS: [f32; 11] = [-0.97, -0.9, -0.75, -0.55, -0.3, 0.0, 0.3, 0.55, 0.75, 0.9, 0.97];

/// The likelihood profiled over a grid of β. Given β, α and σ² come from an AR(1) on x / (1 − βL).
fn profile(sample: &Columns<Lane>, out: &mut Statistics) {
    let [x] = sample.get();
    let fits = BETAS.map(|beta| Regression::on_own_lag(&undo_moving_average(x, [-beta, 0.0])));
    let least = fits.iter().fold(fits[0].variance, |least, fit| least.zip(fit.variance, f64::min));
    out.put("log_variance", least.ln());
    out.put("variance", least);
    for (beta, fit) in BETAS.iter().zip(&fits) {
        out.put(format_args!("alpha_given_{beta}"), fit.slopes[0].atanh());
        // Logs twice: the small losses near the best β are the ones that matter.
        out.put(format_args!("loss_given_{beta}"), ((fit.variance / least).ln() + 0.02).ln());
    }
}

/// e with x = e + ψ₁Le + ψ₂L²e, started from zero.
pub(super) fn undo_moving_average(x: &[Lane], psi: [f32; 2]) -> Buffer<Lane> {
    let mut e = Buffer::new(x.len());
    lanes!(|s| {
        let (mut last, mut before) = (s.splat(0.0), s.splat(0.0));
        for (e, x) in e.iter_mut().zip(x) {
            (last, before) = (last.mul_add(-psi[0], before.mul_add(-psi[1], s.load(x))), last);
            *e = last.lane();
        }
    });
    e
}
