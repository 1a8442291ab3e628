//! Stochastic volatility with a moving drift and jump rate (Creel and Kristensen, §5.2).
//!
//! With g = (h − α)/σ: dp = (μ₀ + μ₁g) dt + exp(h/2) dW₁ + J dN, dh = κ(α − h) dt + σ dW₂, corr(W₁, W₂) = ρ,
//! J ~ N(μ_J, σ_J²), and jumps at rate max(λ₀ + λ₀λ₁g, 0).

use super::jump_statistics::{Realised, require_positive_variation};
use super::prelude::*;
use crate::{Family, Marginal};

/// Five-minute returns in a trading day.
pub(crate) const TICKS: usize = 78;

/// Each parameter's name, bounds and domain, with its prior's mean and sd from Table 3.
const PARAMETERS: [(&str, [f64; 2], super::Domain, f64, f64); 10] = [
    ("mu0", [-1.0, 1.0], REAL, -0.021, 0.052),
    ("mu1", [-1.0, 1.0], REAL, -0.013, 0.036),
    ("alpha", [-5.0, 5.0], REAL, 0.785, 0.357),
    ("kappa", [0.001, 1.0], POSITIVE, 0.036, 0.021),
    ("sigma", [0.01, 1.0], POSITIVE, 0.204, 0.048),
    ("rho", [-1.0, 1.0], CORRELATION, -0.713, 0.147),
    ("lambda0", [0.0, 1.0], POSITIVE, 0.016, 0.008),
    ("lambda1", [-5.0, 5.0], REAL, 1.152, 0.331),
    ("mu_j", [-1.0, 1.0], REAL, -0.002, 0.012),
    ("sigma_j", [0.0, 5.0], POSITIVE, 1.472, 0.072),
];

#[derive(Clone)]
pub(crate) struct JumpSv;

impl Kernel for JumpSv {
    type Value = Lane;
    const SETS: &'static [StatisticSet<Lane>] = &[
        StatisticSet {
            name: "default",
            version: 1,
            compute: candidates,
        },
        StatisticSet {
            name: "paper",
            version: 1,
            compute: candidates,
        },
    ];
    const SECONDS_PER_ROW: f64 = 2.5e-7;

    fn describe(&self) -> Result<Description> {
        let mut description = Page {
            name: "jump-sv",
            summary: "stochastic volatility with a moving drift and jump rate",
            columns: &["rets", "rv", "bv"],
            n: 2000,
            min_rows: 50,
            parameters: &PARAMETERS
                .map(|(name, bounds, domain, mean, _)| (name, bounds, domain, mean)),
        }
        .describe()?;
        for (name, [lower, upper], _, mean, sd) in PARAMETERS {
            description.prior.set(
                name,
                Marginal::new(Family::Normal { mean, sd }, lower, upper)?,
            )?;
        }
        description.training = Training {
            pairs: 200_000,
            width: 64,
        };
        description.budget = Some(22_000);
        Ok(description)
    }

    fn shock_counts(&self, _: usize) -> (usize, usize) {
        (0, 0)
    }

    fn arrange(&self, data: Matrix) -> Result<Matrix> {
        require_positive_variation(data)
    }

    /// The stream gives a normal for the stationary start of h. Each day then takes W₁ and the rest of W₂ for
    /// each tick, a normal for the size of a jump, and two uniforms: whether there is one, and in which tick.
    fn simulate(&self, theta: &[Wide], shocks: &Shocks, _: &Frame, sample: &mut Columns<Lane>) {
        let [returns, rv, bv] = sample.get_mut();
        let mut stream = Stream::new(shocks.seeds);
        let mut normals = [Lane::default(); 2 * TICKS + 1];
        let mut uniforms = [Lane::default(); 2];
        let dt = 1.0 / TICKS as f64;
        stream.fill_normal(&mut normals[..1]);
        lanes!(|s| {
            let drift = s.narrow(theta[0] * dt);
            let drift_slope = s.narrow(theta[1] * dt);
            let log_scale = s.narrow(theta[2] * 0.5 + 0.5 * dt.ln());
            let half_sigma = s.narrow(theta[4] * 0.5);
            let decay = s.narrow(theta[3] * -dt);
            let shared = s.narrow(theta[5] * dt.sqrt());
            let own = s.narrow(((1.0 - theta[5].square()) * dt).sqrt());
            let rate = s.narrow(theta[6]);
            let rate_slope = s.narrow(theta[6] * theta[7]);
            let mut g = s.load(&normals[0]) * s.narrow(1.0 / (2.0 * theta[3]).sqrt());
            for t in 0..returns.len() {
                stream.fill_normal(&mut normals);
                stream.fill_uniform(&mut uniforms);
                let size = s
                    .load(&normals[2 * TICKS])
                    .mul_add(s.narrow(theta[9]), s.narrow(theta[8]));
                let jump = s
                    .load(&uniforms[0])
                    .simd_lt(g.mul_add(rate_slope, rate))
                    .select(size, s.splat(0.0));
                let jump_tick = (s.load(&uniforms[1]) * TICKS as f32).floor();
                let mut day = Realised::new(s.splat(0.0));
                for (tick, [w1, w2]) in normals.as_chunks().0.iter().enumerate() {
                    let arrived = jump_tick.simd_eq(tick as f32).select(jump, s.splat(0.0));
                    let volatility = g.mul_add(half_sigma, log_scale).exp();
                    day.add(
                        volatility.mul_add(s.load(w1), g.mul_add(drift_slope, drift) + arrived),
                    );
                    g = g.mul_add(decay, g + shared.mul_add(s.load(w1), own * s.load(w2)));
                }
                [returns[t], rv[t], bv[t]] = day.finish();
            }
        })
    }
}

/// The 56 candidates, in the paper's order.
fn candidates(sample: &Columns<Lane>, out: &mut Statistics) {
    const LAGS: usize = 10;
    let [returns, rv, bv] = sample.get();
    let ij = derive!(rv in rv, bv in bv => rv - bv);
    let cut = sd(&ij) * 2.5;
    let jump =
        derive!([cut] ij in ij => ij.simd_gt(cut).select(ij.simd.splat(1.0), ij.simd.splat(0.0)));
    let r2 = derive!(r in returns, jump in jump => r * (1.0 - jump));
    out.put("jump_share", mean(&jump));
    out.put(
        "jump_clustering",
        correlation(
            &jump[LAGS..],
            &moving_average(&jump[..jump.len() - 1], LAGS),
        ),
    );

    let names = ["r", "r2", "rv", "bv", "ij"];
    let series = [returns, &r2, rv, bv, &ij].map(Standardised::new);
    let shapes = series.each_ref().map(Standardised::shape);
    for (moment, label) in ["mean", "sd", "skewness", "kurtosis"]
        .into_iter()
        .enumerate()
    {
        for ((name, x), shape) in names.iter().zip(&series).zip(&shapes) {
            out.put(
                format_args!("{label}_{name}"),
                [x.mean, x.sd, shape.0, shape.1][moment],
            );
        }
    }
    for (i, j) in (0..5).flat_map(|i| (i + 1..5).map(move |j| (i, j))) {
        out.put(
            format_args!("corr_{}_{}", names[i], names[j]),
            mean_product(&series[i].z, &series[j].z),
        );
    }

    // Four regressions on standardised variables, all over the days from LAGS on.
    let standardise = |x: &[Lane]| Standardised::new(x).z;
    let b = standardise(&derive!(bv in bv => bv.ln()));
    let r2 = &series[1].z;
    let ij = &series[4].z;
    let b_squared = standardise(&derive!(b in b => b * b));
    let r2_squared = standardise(&derive!(r in r2 => r * r));
    let pairs = moving_average(&b, 2);
    let past_ij = standardise(&moving_average(ij, LAGS));
    let lag = LAGS - 1;
    let mut fit = |number: usize, y: &[Lane], regressors: &[&[Lane]]| {
        // When κ is small, one slow path of h drives every regressor, and they are too nearly collinear for f32.
        let regressors: Vec<Buffer<Wide>> = regressors.iter().map(|x| widened(x)).collect();
        let regressors: Vec<&[Wide]> = regressors.iter().map(|x| &x[..]).collect();
        let fit = Regression::through_origin(&widened(&y[LAGS..]), &regressors);
        for (j, &slope) in fit.slopes.iter().enumerate() {
            out.put(format_args!("aux{number}_slope{}", j + 1), slope);
        }
        out.put(
            format_args!("aux{number}_r2"),
            1.0 - fit.variance / mean_product(&y[LAGS..], &y[LAGS..]),
        );
        out.put(format_args!("aux{number}_residual_sd"), fit.residual_sd());
        fit.residuals
    };
    fit(1, &b, &[&pairs[LAGS - 2..], &pairs[LAGS - 4..]]);
    let second = fit(2, ij, &[&b[lag..], &past_ij, &ij[lag..]]);
    let third = fit(
        3,
        &b,
        &[&b[lag..], &r2[lag..], &b_squared[lag..], &r2_squared[lag..]],
    );
    let fourth = fit(
        4,
        r2,
        &[&r2[lag..], &b[lag..], &r2_squared[lag..], &b_squared[lag..]],
    );
    out.put("corr_aux2_aux3", correlation(&second, &third));
    out.put("corr_aux3_aux4", correlation(&third, &fourth));
    out.put("corr_aux2_aux4", correlation(&second, &fourth));
}

fn widened(series: &[Lane]) -> Buffer<Wide> {
    let mut wide = Buffer::new(series.len());
    wide.iter_mut()
        .zip(series)
        .for_each(|(wide, lane)| *wide = lane.widen());
    wide
}
