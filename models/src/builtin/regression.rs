//! A linear regression with candidate statistics of known worth (Creel and Kristensen, §5.1).

use super::prelude::*;
use crate::Seed;
use crate::seed::scramble;

const REGRESSORS: usize = 4;

#[derive(Clone)]
pub(crate) struct LinearRegression;

impl Kernel for LinearRegression {
    // Cubic terms on 30 rows are too nearly collinear for f32.
    type Value = Wide;
    const SETS: &'static [StatisticSet<Wide>] = &[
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
    const LOG_LIKELIHOOD: Option<fn(&[f64], &Matrix) -> f64> = Some(|theta, data| {
        let error = |row: &[f64]| {
            row[0] - theta[0] - (1..=REGRESSORS).map(|j| theta[j] * row[j]).sum::<f64>()
        };
        crate::likelihood::gaussian_errors(data.rows().map(error), theta[5].powi(2))
    });

    fn describe(&self) -> Result<Description> {
        Page {
            name: "regression",
            summary: "linear regression, with useful, redundant and useless statistics",
            columns: &["y", "x1", "x2", "x3", "x4"],
            n: 30,
            min_rows: 15,
            parameters: &[
                ("alpha", [-2.0, 2.0], REAL, 0.5),
                ("beta1", [-2.0, 2.0], REAL, 1.0),
                ("beta2", [-2.0, 2.0], REAL, -1.0),
                ("beta3", [-2.0, 2.0], REAL, 0.5),
                ("beta4", [-2.0, 2.0], REAL, 0.0),
                ("sigma", [0.0, 5.0], POSITIVE, 1.5),
            ],
        }
        .describe()
    }

    /// The errors, then each regressor in turn.
    fn shock_counts(&self, n: usize) -> (usize, usize) {
        ((1 + REGRESSORS) * n, 0)
    }

    fn simulate(&self, theta: &[Wide], shocks: &Shocks, frame: &Frame, sample: &mut Columns<Wide>) {
        let mut columns = sample.get_mut::<{ 1 + REGRESSORS }>();
        for (column, shocks) in columns.iter_mut().zip(shocks.normal.chunks(frame.n)) {
            column
                .iter_mut()
                .zip(shocks)
                .for_each(|(value, shock)| *value = shock.widen());
        }
        let [y, x @ ..] = columns;
        Wide::affine(y, theta[5], theta[0]);
        x.iter()
            .zip(&theta[1..])
            .for_each(|(x, &beta)| Wide::add_scaled(y, beta, x));
    }
}

/// Linear, quadratic and cubic fits (eqs. 5.1–5.3), and five draws of pure noise.
fn candidates(sample: &Columns<Wide>, out: &mut Statistics) {
    let [y, x @ ..] = sample.get::<{ 1 + REGRESSORS }>();
    let mut terms: Vec<Buffer<Wide>> = x.iter().map(|x| Buffer::copy_of(x)).collect();
    for j in 0..2 * REGRESSORS {
        let mut next_power = Buffer::copy_of(&terms[j]);
        next_power
            .iter_mut()
            .zip(x[j % REGRESSORS])
            .for_each(|(power, &x)| *power = *power * x);
        terms.push(next_power);
    }
    let terms: Vec<&[Wide]> = terms.iter().map(|term| &term[..]).collect();
    for (degree, name) in ["linear", "quadratic", "cubic"].into_iter().enumerate() {
        let fit = Regression::new(y, &terms[..(degree + 1) * REGRESSORS]);
        out.put(format_args!("{name}_alpha"), fit.constant);
        for (j, &slope) in fit.slopes.iter().enumerate() {
            out.put(
                format_args!(
                    "{name}_{}{}",
                    ["beta", "square", "cube"][j / REGRESSORS],
                    j % REGRESSORS + 1
                ),
                slope,
            );
        }
        let degrees_of_freedom = y.len() - fit.slopes.len() - 1;
        out.put(
            format_args!("{name}_sigma"),
            (fit.variance * (y.len() as f64 / degrees_of_freedom as f64)).sqrt(),
        );
    }

    // Seeding the noise from x₁ makes it a function of the sample, as statistics must be, and unrelated to θ.
    let hash = |lane: usize| {
        x[0].iter().fold(0, |hash, x| {
            scramble(hash ^ u64::from((x.0[lane] as f32).to_bits()))
        })
    };
    let mut noise = [Lane::default(); 5];
    Stream::new(&std::array::from_fn(|lane| Seed::new(hash(lane)))).fill_normal(&mut noise);
    noise
        .iter()
        .enumerate()
        .for_each(|(j, value)| out.put(format_args!("noise_{}", j + 1), value.widen()));
}
