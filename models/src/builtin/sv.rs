//! Stochastic volatility (Creel 2021, §4.1): y = φ exp(h/2) ε, h' = ρh + σu.

use super::prelude::*;
use super::volatility;
use crate::auxiliary::{ABSOLUTE_GARCH, Auxiliary};
use crate::likelihood;

/// A long sample's stored shocks are in no cache, and this loop would wait on them.
const SHOCKS_AHEAD: usize = 128;

#[derive(Clone)]
pub(crate) struct Sv;

impl Kernel for Sv {
    type Value = Lane;
    const SETS: &'static [StatisticSet<Lane>] = &[
        StatisticSet {
            name: "default",
            version: 1,
            compute: volatility::filtered,
        },
        StatisticSet {
            name: "paper",
            version: 1,
            compute: paper,
        },
    ];
    const LOG_LIKELIHOOD: Option<fn(&[f64], &Matrix) -> f64> =
        Some(likelihood::log_normal_volatility);
    const AUXILIARY: Option<&'static Auxiliary> = Some(&ABSOLUTE_GARCH);

    fn describe(&self) -> Result<Description> {
        let mut description = Page {
            name: "sv",
            summary: "stochastic volatility",
            columns: &["y"],
            n: 500,
            min_rows: 30,
            parameters: &[
                ("phi", [0.05, 2.0], POSITIVE, 0.692),
                ("rho", [0.0, 0.999], CORRELATION, 0.9),
                ("sigma", [0.05, 1.0], POSITIVE, 0.363),
            ],
        }
        .describe()?;
        let bounded_spread = |theta: &[f64]| theta[2].powi(2) < 25.0 * (1.0 - theta[1].powi(2));
        description.prior = description
            .prior
            .with_constraint("sigma / sqrt(1 - rho^2) < 5", bounded_spread);
        Ok(description)
    }

    /// u then ε for each period. The first u draws h from its stationary law.
    fn shock_counts(&self, n: usize) -> (usize, usize) {
        (2 * n, 0)
    }

    fn simulate(&self, theta: &[Wide], shocks: &Shocks, _: &Frame, sample: &mut Columns<Lane>) {
        let [y] = sample.get_mut();
        let stationary_sd = theta[2] / (1.0 - theta[1].square()).sqrt();
        lanes!(|s| {
            let phi = s.narrow(theta[0]);
            let rho = s.narrow(theta[1]);
            let sigma = s.narrow(theta[2]);
            let mut h = s.splat(0.0);
            let mut shock_sd = s.narrow(stationary_sd);
            for (y, [u, epsilon]) in y.iter_mut().zip(shocks.normal.as_chunks().0) {
                prefetch(s, u, SHOCKS_AHEAD);
                prefetch(s, epsilon, SHOCKS_AHEAD);
                h = rho.mul_add(h, shock_sd * s.load(u));
                *y = (phi * s.load(epsilon) * (h * 0.5).exp()).lane();
                shock_sd = sigma;
            }
        })
    }
}

/// Moments of |y|, and a heterogeneous autoregression (HAR) on it.
fn paper(sample: &Columns<Lane>, out: &mut Statistics) {
    let [y] = sample.get();
    let mut v = derive!(y in y => y.abs());
    let size = Standardised::new(&v);
    Lane::affine(&mut v, 1.0 / size.sd, Wide::ZERO);
    out.put("mean_abs", size.mean);
    out.put("sd", sd(y));
    out.put("sd_abs", size.sd);
    out.put("sd_square", sd(&derive!(v in v => v * v)));
    out.put("abs_acf1", autocovariance(&size.z, 1));
    let smoothed = Sorted::new(&moving_average(&v, 3));
    out.put(
        "log_quartile_ratio",
        (smoothed.quantile(0.75) / smoothed.quantile(0.25)).ln(),
    );
    let har = Regression::new(
        &v[10..],
        &[
            &v[9..],
            &moving_average(&v[6..], 4),
            &moving_average(&v, 10),
        ],
    );
    out.put("har_constant", har.constant);
    for (lags, &slope) in [1, 4, 10].iter().zip(&har.slopes) {
        out.put(format_args!("har_{lags}"), slope);
    }
    out.put("har_residual_sd", har.residual_sd());
}
