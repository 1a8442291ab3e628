//! Square-root volatility (Martin et al., §4.2): r = √x η, dx = (φ₁ − φ₂x) dt + φ₃ √x dW.

use rand::RngExt;

use super::prelude::*;
use super::volatility::{filtered, martin_sets};
use crate::auxiliary::{Auxiliary, UNSCENTED};
use crate::{Purpose, Seed, likelihood};

#[derive(Clone)]
pub(crate) struct SquareRoot;

impl Kernel for SquareRoot {
    type Value = Lane;
    const SETS: &'static [StatisticSet<Lane>] = &martin_sets(filtered);
    const LOG_LIKELIHOOD: Option<fn(&[f64], &Matrix) -> f64> =
        Some(likelihood::square_root_volatility);
    const AUXILIARY: Option<&'static Auxiliary> = Some(&UNSCENTED);

    fn describe(&self) -> Result<Description> {
        let mut description = Page {
            name: "sv-sqrt",
            summary: "square-root (Heston) stochastic volatility",
            columns: &["r"],
            n: 500,
            min_rows: 30,
            parameters: &[
                ("phi1", [0.0001, 0.025], POSITIVE, 0.004),
                ("phi2", [0.001, 0.999], POSITIVE, 0.1),
                ("phi3", [0.001, 0.089], POSITIVE, 0.062),
            ],
        }
        .describe()?;
        description.prior = description
            .prior
            .with_constraint("2 phi1 >= phi3^2", |t| 2.0 * t[0] >= t[2] * t[2]);
        Ok(description)
    }

    /// Normals: η for each period, then each transition's, then each gamma's. Uniforms: two for each gamma.
    fn shock_counts(&self, n: usize) -> (usize, usize) {
        (3 * n, 2 * n)
    }

    /// Exact transitions (eq. 18): a non-central χ²(d) is a shifted normal squared, plus a central χ²(d − 1).
    fn simulate(&self, theta: &[Wide], shocks: &Shocks, frame: &Frame, sample: &mut Columns<Lane>) {
        let ([r], n) = (sample.get_mut(), frame.n);
        let decay = theta[1].map(|rate| (-rate).exp());
        let stationary_unit = theta[2].square() / (4.0 * theta[1]);
        let shape = 2.0 * theta[0] / theta[2].square() - 0.5;
        let gammas = gamma_draws(shape, &shocks.normal[2 * n..], shocks.uniform, shocks.seeds);
        lanes!(|s| {
            let later_unit = s.narrow(stationary_unit * (1.0 - decay));
            let decay = s.narrow(decay);
            // After infinite time the start is forgotten, so the first step draws from the stationary law.
            let mut x = s.splat(0.0);
            let mut unit = s.narrow(stationary_unit);
            let mut root_unit = unit.sqrt();
            let later_root = later_unit.sqrt();
            for t in 0..n {
                let shifted = root_unit.mul_add(s.load(&shocks.normal[n + t]), (x * decay).sqrt());
                x = shifted.mul_add(shifted, unit * 2.0 * s.load(&gammas[t]));
                r[t] = (x.sqrt() * s.load(&shocks.normal[t])).lane();
                (unit, root_unit) = (later_unit, later_root);
            }
        })
    }
}

/// Gamma(`shape`) draws by Marsaglia and Tsang's method at `shape` + 1, times U^(1/`shape`).
///
/// A rejected candidate is replaced from a generator of its own, so it does not shift the later shocks.
pub(crate) fn gamma_draws(
    shape: Wide,
    normals: &[Lane],
    uniforms: &[Lane],
    seeds: &[Seed; WIDTH],
) -> Buffer<Lane> {
    let mut draws = Buffer::<Lane>::new(normals.len());
    let mut rejected: Vec<(usize, u64)> = Vec::new();
    lanes!(|s| {
        let d = s.narrow(shape + 2.0 / 3.0);
        let power = s.narrow(1.0 / shape);
        let c = (d * 9.0).sqrt().recip();
        for (t, (z, [test, boost])) in normals.iter().zip(uniforms.as_chunks().0).enumerate() {
            let z = s.load(z);
            let test = s.load(test);
            let root = z.mul_add(c, 1.0);
            let v = root.square() * root;
            // z²/2 + d(1 − v + ln v) cancels in f32 when d is large; its series in cz does not.
            let w = z * c;
            let direct = z.square().mul_add(0.5, d * (1.0 - v + v.abs().ln()));
            let series = d * w.square().square() * w.mul_add(w.mul_add(-0.5, 0.6), -0.75);
            let log_acceptance = w.abs().simd_lt(0.05).select(series, direct);
            let refused = (root.simd_le(0.0) | test.ln().simd_ge(log_acceptance)).to_bitmask();
            draws[t] = (d * v * (s.load(boost).ln() * power).exp()).lane();
            if refused != 0 {
                rejected.push((t, refused));
            }
        }
    });
    for (t, refused) in rejected {
        for lane in (0..WIDTH).filter(|lane| refused >> lane & 1 == 1) {
            let gamma = rand_distr::Gamma::new(shape.0[lane], 1.0);
            draws[t].0[lane] = gamma.map_or(f64::NAN, |gamma| {
                seeds[lane].child(Purpose::Retry, t).rng().sample(gamma)
            }) as f32;
        }
    }
    draws
}
