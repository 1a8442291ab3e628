//! MA(2) with unit shocks (Robert): x = e + θ₁Le + θ₂L²e.

use super::prelude::*;
use crate::likelihood;

#[derive(Clone)]
pub(crate) struct Ma2;

impl Kernel for Ma2 {
    type Value = Lane;
    const SETS: &'static [StatisticSet<Lane>] = &[
        StatisticSet {
            name: "default",
            version: 1,
            compute: losses,
        },
        StatisticSet {
            name: "paper",
            version: 1,
            compute: |sample, out| autocovariances(sample, 1..=2, out),
        },
    ];
    const LOG_LIKELIHOOD: Option<fn(&[f64], &Matrix) -> f64> = Some(|theta, data| {
        likelihood::gaussian_arma(0.0, [theta[0], theta[1]], 1.0, data.values())
    });

    fn describe(&self) -> Result<Description> {
        let mut description = Page {
            name: "ma2",
            summary: "MA(2) with unit variance",
            columns: &["x"],
            n: 100,
            min_rows: 10,
            parameters: &[
                ("theta1", [-2.0, 2.0], REAL, 0.6),
                ("theta2", [-1.0, 1.0], REAL, 0.2),
            ],
        }
        .describe()?;
        description.prior = description
            .prior
            .with_constraint("|theta1| < 1 + theta2", |t| t[0].abs() < 1.0 + t[1]);
        Ok(description)
    }

    fn shock_counts(&self, n: usize) -> (usize, usize) {
        (n + 2, 0)
    }

    fn simulate(&self, theta: &[Wide], shocks: &Shocks, _: &Frame, sample: &mut Columns<Lane>) {
        let ([x], e) = (sample.get_mut(), shocks.normal);
        x.copy_from_slice(&e[2..]);
        Lane::add_scaled(x, theta[0], &e[1..]);
        Lane::add_scaled(x, theta[1], e);
    }
}

fn autocovariances(
    sample: &Columns<Lane>,
    lags: std::ops::RangeInclusive<usize>,
    out: &mut Statistics,
) {
    let [x] = sample.get();
    lags.for_each(|lag| out.put(format_args!("autocovariance{lag}"), autocovariance(x, lag)));
}

/// Autocovariances, and the log mean squared shock at points spread over the prior's triangle.
fn losses(sample: &Columns<Lane>, out: &mut Statistics) {
    autocovariances(sample, 0..=4, out);
    let [x] = sample.get();
    for second in [-0.6f32, -0.15, 0.3, 0.75] {
        for share in [-0.85f32, -0.45, 0.0, 0.45, 0.85] {
            let e = undo_moving_average(x, [share * (1.0 + second), second]);
            out.put(
                format_args!("loss_at_{:.2}_{second}", share * (1.0 + second)),
                mean_product(&e, &e).ln(),
            );
        }
    }
}

/// e with x = e + ψ₁Le + ψ₂L²e, started from zero.
fn undo_moving_average(x: &[Lane], psi: [f32; 2]) -> Buffer<Lane> {
    let mut e = Buffer::new(x.len());
    lanes!(|s| {
        let mut last = s.splat(0.0);
        let mut before = s.splat(0.0);
        for (e, x) in e.iter_mut().zip(x) {
            (last, before) = (
                last.mul_add(-psi[0], before.mul_add(-psi[1], s.load(x))),
                last,
            );
            *e = last.lane();
        }
    });
    e
}
