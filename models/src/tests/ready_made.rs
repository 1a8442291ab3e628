//! Ready-made statistics on samples small enough to work out by hand, and a scalar model that uses them.

use super::reference::series::{correlation, with_constant};
use super::reference::simulators::Draws;
use super::*;
use crate::lanes::Dispatch;
use crate::{Frame, Layout, Prior, ReadyMade, ScalarModel};

#[track_caller]
fn check(block: &str, sample: &Matrix, want: &[(&str, f64)]) {
    let statistics = ReadyMade::new(&[block]).unwrap();
    let names = statistics.names(&["a", "b"][..sample.width()]);
    let values = statistics.compute(sample);
    assert_eq!(names.len(), values.len());
    for &(name, value) in want {
        let position = names.iter().position(|other| other == name).expect(name);
        // Autoregressions carry a ridge of 10⁻¹².
        assert_close(values[position], value, 1e-10, name);
    }
}

#[test]
fn moments_and_correlations() {
    // a has deviations −1, −1, −1, 3 and b has −1, 1, −1, 1.
    let sample = Matrix::from_rows(2, [[0.0, 1.0], [0.0, 3.0], [0.0, 1.0], [4.0, 3.0]]);
    let root = 3f64.sqrt();
    check(
        "moments",
        &sample,
        &[
            ("a_mean", 1.0),
            ("a_sd", root),
            ("a_skewness", 2.0 / root),
            ("a_kurtosis", 7.0 / 3.0),
        ],
    );
    check(
        "moments",
        &sample,
        &[
            ("b_mean", 2.0),
            ("b_kurtosis", 1.0),
            ("corr_a_b", 1.0 / root),
        ],
    );
    check(
        "autocorrelations(2)",
        &sample,
        &[("a_acf1", -1.0 / 12.0), ("b_acf1", -0.75), ("b_acf2", 0.5)],
    );
    check(
        "volatility(2)",
        &sample,
        &[
            ("a_abs_mean", 1.5),
            ("a_abs_acf2", -1.0 / 6.0),
            ("b_abs_acf1", 0.0),
        ],
    );
}

#[test]
fn quantiles_interpolate() {
    let sample = Matrix::from(vec![30.0, 0.0, 100.0, 10.0, 20.0]);
    check(
        "quantiles",
        &sample,
        &[
            ("a_q01", 0.4),
            ("a_q25", 10.0),
            ("a_q50", 20.0),
            ("a_q90", 72.0),
            ("a_q99", 97.2),
        ],
    );
}

#[test]
fn a_batch_of_any_lengths_has_the_quantiles_of_a_plain_sort() {
    let layout = Layout {
        columns: vec!["a".into()],
        ..Layout::default()
    };
    let summariser = ReadyMade::new(&["quantiles"])
        .unwrap()
        .for_layout(&layout)
        .unwrap();
    let lengths = (3..70).chain([129, 500]).cycle().take(200);
    let samples: Vec<Matrix> = lengths
        .enumerate()
        .map(|(i, n)| Draws::new(seed(i)).normals(n).into())
        .collect();
    for level in Dispatch::available() {
        let batch = level.run(|| summariser.compute(&samples, None));
        for (row, sample) in batch.rows().zip(&samples) {
            let mut sorted = sample.column(0);
            sorted.sort_by(f64::total_cmp);
            for (&got, percent) in row.iter().zip([1, 5, 10, 25, 50, 75, 90, 95, 99]) {
                let place = percent * (sorted.len() - 1);
                let below = sorted[place / 100];
                let want = below + (sorted[place / 100 + 1] - below) * (place % 100) as f64 / 100.0;
                assert_close(got, want, 1e-12, "a quantile");
            }
        }
    }
}

#[test]
fn an_autoregression_recovers_an_exact_recursion() {
    // x = 1 + Lx − L²x.
    let sample = Matrix::from(vec![0.0, 3.0, 4.0, 2.0, -1.0, -2.0, 0.0, 3.0]);
    check(
        "ar",
        &sample,
        &[
            ("a_ar2_a_lag1", 1.0),
            ("a_ar2_a_lag2", -1.0),
            ("a_ar2_residual_sd", 0.0),
        ],
    );
}

#[test]
fn a_var_is_least_squares_by_equation() {
    let sample = Matrix::new(Draws::new(seed(0)).normals(80), 2);
    let a = sample.column(0);
    let b = sample.column(1);
    let [on_a, on_b] = [&a, &b].map(|y| with_constant(&y[2..], &[&a[1..], &b[1..], &a, &b]));
    let want = [
        ("a_var2_b_lag1", on_a.coefficients[2]),
        ("b_var2_a_lag2", on_b.coefficients[3]),
        ("b_var2_residual_sd", on_b.rmse()),
        (
            "var2_residual_corr_a_b",
            correlation(&on_a.residuals, &on_b.residuals),
        ),
    ];
    check("var(2)", &sample, &want);
}

#[test]
fn constant_samples_succeed_and_short_or_broken_ones_fail() {
    let all = ReadyMade::new(&[
        "moments",
        "quantiles",
        "autocorrelations",
        "volatility",
        "ar",
        "var",
    ])
    .unwrap();
    let mut sample = Matrix::zeros(all.min_rows(2), 2);
    assert!(all.compute(&sample).iter().all(|&x| x == 0.0));
    let short = sample.select_rows(1..sample.len());
    sample.values_mut()[3] = f64::INFINITY;
    for sample in [short, sample] {
        assert_eq!(
            all.compute(&sample).iter().filter(|x| x.is_nan()).count(),
            all.names(&["a", "b"]).len()
        );
    }
}

#[test]
fn unknown_names_are_refused() {
    for name in [
        "",
        "mean",
        "ar(0)",
        "ar(101)",
        "ar(-1)",
        "ar(2",
        "ar()",
        "moments(2)",
    ] {
        assert!(
            ReadyMade::new(&[name]).is_err_and(|error| error.is_bad_input()),
            "{name}"
        );
    }
}

#[test]
fn a_scalar_model_runs_its_two_functions_on_each_seed() {
    let simulate = |theta: &[f64], frame: &Frame, rng: &mut crate::Rng| {
        Matrix::new(
            (0..frame.n)
                .map(|_| theta[0] * rng.random::<f64>())
                .collect(),
            1,
        )
    };
    let statistics = |sample: &Matrix| ReadyMade::default().compute(sample);
    let prior = Prior::uniform(&[("top", 1.0, 2.0)]).unwrap();
    let model = ScalarModel::new("uniform", prior, 50, simulate, statistics).unwrap();
    let frame = Frame::new(20);
    let batch = model.fix_shocks(&frame, seeds(0..3))(&[1.5]).unwrap();
    assert_eq!(
        batch.row(2),
        statistics(&simulate(&[1.5], &frame, &mut seed(2).rng()))
    );
    assert!(model.with_columns(&["a", "b"]).is_err());
}
