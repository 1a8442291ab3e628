//! A jump diffusion seen through daily returns, realised variance and bipower variation (Creel 2021, §6).
//!
//! dp = μ dt + exp(h/2) dW₁ + J dN and dh = κ(α − h) dt + σ dW₂, with time in days.

use super::jump_statistics::{self, Realised};
use super::prelude::*;

pub(crate) const TICKS: usize = 144;
/// Returns between the 39 prices seen on a trading day.
pub(crate) const TRADING_TICKS: usize = 38;
/// Trading days, a whole number of weeks.
pub(crate) const BURN_IN: usize = 50;

#[derive(Clone)]
pub(crate) struct JumpDiffusion {
    /// Whether a ninth parameter scales volatility while the market is closed.
    pub overnight: bool,
}

impl Kernel for JumpDiffusion {
    type Value = Lane;
    const SETS: &'static [StatisticSet<Lane>] = &[
        StatisticSet {
            name: "default",
            version: 1,
            compute: jump_statistics::default,
        },
        StatisticSet {
            name: "paper",
            version: 1,
            compute: jump_statistics::paper,
        },
    ];
    const SECONDS_PER_ROW: f64 = 2.5e-7;

    fn describe(&self) -> Result<Description> {
        let mut parameters = vec![
            ("mu", [-0.1, 0.1], REAL, 0.04),
            ("kappa", [0.001, 0.2], POSITIVE, 0.125),
            ("alpha", [-6.0, -2.0], REAL, -2.74),
            ("sigma", [0.5, 1.5], POSITIVE, 0.75),
            ("rho", [-0.99, -0.5], CORRELATION, -0.85),
            ("lambda0", [-0.02, 0.05], REAL, 0.014),
            ("lambda1", [2.0, 5.0], POSITIVE, 3.9),
            ("tau", [-0.02, 0.05], REAL, 0.005),
        ];
        let (name, summary) = if self.overnight {
            parameters[2] = ("alpha", [-6.0, 2.0], REAL, -0.5);
            parameters.push(("overnight", [0.05, 1.2], POSITIVE, 0.4));
            (
                "jump-diffusion-overnight",
                "the jump diffusion, with its own volatility outside trading hours",
            )
        } else {
            (
                "jump-diffusion",
                "a jump diffusion seen through daily returns, RV and BV",
            )
        };
        let columns = &["rets", "rv", "bv"];
        let mut description = Page {
            name,
            summary,
            columns,
            n: 1000,
            min_rows: 50,
            parameters: &parameters,
        }
        .describe()?;
        description.training = Training {
            pairs: 160_000,
            width: 128,
        };
        // Minutes on two cores, even for data that the model cannot fit.
        description.budget = Some(22_000);
        Ok(description)
    }

    fn shock_counts(&self, _: usize) -> (usize, usize) {
        (0, 0)
    }

    fn arrange(&self, data: Matrix) -> Result<Matrix> {
        jump_statistics::require_positive_variation(data)
    }

    /// Each trading day takes from the stream: a normal for each tick since the last close; one for the price over
    /// the closed hours; one for the price in each trading tick; the 39 price errors; and a uniform for each tick.
    fn simulate(&self, theta: &[Wide], shocks: &Shocks, frame: &Frame, sample: &mut Columns<Lane>) {
        let [returns, rv, bv] = sample.get_mut();
        let mut stream = Stream::new(shocks.seeds);
        let mut normals = Buffer::<Lane>::new(4 * TICKS);
        let mut uniforms = Buffer::<Lane>::new(3 * TICKS);
        lanes!(|s| {
            let mut path = Path::new(s, theta);
            let closed_scale = s.narrow(theta.get(8).copied().unwrap_or(Wide::ONE));
            let drift = s.narrow(theta[0] / TICKS as f64);
            let tau = s.narrow(theta[7].at_least(0.0));
            let own_share = s.narrow(((1.0 - theta[4].square()) / TICKS as f64).sqrt());
            let mut error = s.splat(0.0);
            for day in 0..BURN_IN + frame.n {
                let ticks = if day % 5 == 0 { 3 * TICKS } else { TICKS };
                let closed = ticks - TRADING_TICKS;
                stream.fill_normal(&mut normals[..ticks + 2 * TRADING_TICKS + 2]);
                stream.fill_uniform(&mut uniforms[..ticks]);
                let (common, own) = normals.split_at(ticks);
                let (own, errors) = own.split_at(1 + TRADING_TICKS);

                // Given h, the price's own shocks over the closed hours add up to one normal.
                let mut moved = s.splat(0.0);
                let mut variance = s.splat(0.0);
                for (w, u) in common[..closed].iter().zip(&uniforms[..closed]) {
                    let (volatility, change) = path.step(s.load(w), s.load(u));
                    moved += change;
                    variance = volatility.mul_add(volatility, variance);
                }
                moved += own_share * variance.sqrt() * s.load(&own[0]);
                let opening_error = tau * s.load(&errors[0]);
                let mut day_sums = Realised::new(
                    moved * closed_scale + drift * closed as f32 + opening_error - error,
                );
                error = opening_error;

                for i in 0..TRADING_TICKS {
                    let (volatility, change) =
                        path.step(s.load(&common[closed + i]), s.load(&uniforms[closed + i]));
                    let next_error = tau * s.load(&errors[i + 1]);
                    day_sums.add(
                        (volatility * own_share).mul_add(s.load(&own[i + 1]), change + drift)
                            + (next_error - error),
                    );
                    error = next_error;
                }
                if let Some(t) = day.checked_sub(BURN_IN) {
                    [returns[t], rv[t], bv[t]] = day_sums.finish();
                }
            }
        })
    }
}

/// Euler steps of log variance, kept as its distance from α.
struct Path<S: Simd> {
    excess: Vector<S>,
    half_alpha: Vector<S>,
    decay: Vector<S>,
    sigma: Vector<S>,
    leverage: Vector<S>,
    jump_chance: Vector<S>,
    jump_size: Vector<S>,
}

impl<S: Simd> Path<S> {
    #[inline(always)]
    fn new(s: S, theta: &[Wide]) -> Self {
        let dt = 1.0 / TICKS as f64;
        Self {
            excess: s.splat(0.0),
            half_alpha: s.narrow(theta[2] * 0.5),
            decay: s.narrow(theta[1] * -dt),
            sigma: s.narrow(theta[3] * dt.sqrt()),
            leverage: s.narrow(theta[4] * dt.sqrt()),
            jump_chance: s.narrow(theta[5] * dt),
            jump_size: s.narrow(theta[6]),
        }
    }

    /// Returns exp(h/2), and the price change from W₂ and from jumps.
    ///
    /// A uniform near 0 is a jump down and one near 1 a jump up, so a higher rate only adds jumps.
    #[inline(always)]
    fn step(&mut self, w: Vector<S>, u: Vector<S>) -> (Vector<S>, Vector<S>) {
        let volatility = self.excess.mul_add(0.5, self.half_alpha).exp();
        self.excess = self
            .excess
            .mul_add(self.decay, self.sigma.mul_add(w, self.excess));
        let side = u.mul_sub(2.0, 1.0);
        let jump = (1.0 - side.abs())
            .simd_lt(self.jump_chance)
            .select(self.jump_size.copysign(side), w.simd.splat(0.0));
        (volatility, volatility * self.leverage.mul_add(w, jump))
    }
}
