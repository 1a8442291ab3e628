//! History, real times and differential equations.

use super::{parse, sample, seeds, with_step};
use crate::{Frame, Matrix, Model, Seed};

fn like(text: &str, width: usize, data: &[f64]) -> Matrix {
    let model = parse(text);
    let data = model.arrange(Matrix::new(data.to_vec(), width)).unwrap();
    model
        .sample(&[0.5], &model.description().frame_of(&data), Seed::new(1))
        .unwrap()
}

#[test]
fn history_comes_from_each_unit_of_the_data() {
    let text = with_step("y = y[-1] + y[-2] + t") + "history 2\npanel id";
    let data = [
        1.0, 7.0, 2.0, 7.0, 0.0, 7.0, 0.0, 7.0, 5.0, 8.0, 0.1, 9.0, 0.0, 9.0, 9.0, 9.0,
    ];
    let got = like(&text, 2, &data).column(0);
    assert_eq!(got[..7], [1.0, 2.0, 6.0, 12.0, 5.0, 0.1, 0.0]);
    assert!((got[7] - 3.1).abs() < 1e-6);
}

#[test]
fn a_step_is_run_for_each_period_and_seen_at_the_rows() {
    let text = with_step("y = y[-1] + day + 100 * x") + "time day every 2\ngiven x";
    let data = [0.0, 9.0, 2.0, 0.0, 3.0, 1.0, 0.0, 11.0, 0.0];
    assert_eq!(like(&text, 3, &data).column(0), [103.0, 524.0, 535.0]);
    let model = parse(&text);
    for (times, cause) in [
        ([1.0, 4.0], "goes from 1 to 4"),
        ([1.0, 1.0], "goes from 1 to 1"),
        ([0.0, 2e12], "2000000"),
    ] {
        let frame = Frame::with_covariates(2, Matrix::from_rows(2, times.map(|time| [time, 0.0])));
        let error = model.sample(&[0.5], &frame, Seed::new(1)).unwrap_err();
        assert!(error.to_string().contains(cause), "{error}");
    }
}

#[test]
fn a_covariate_has_no_past_before_the_first_row() {
    let text = with_step("y = x[-1]") + "given x";
    assert_eq!(like(&text, 2, &[0.0, 4.0, 0.0, 5.0]).column(0), [0.0, 4.0]);
}

#[test]
fn an_ode_meets_closed_forms() {
    let logistic = with_step("ode over 0.5 { y' = 4 * a * y * (1 - y) }") + "start { y = 1e-6 }";
    for (got, t) in sample(&logistic, 20).column(0).into_iter().zip(1..) {
        let want = 1.0 / (1.0 + (1e6 - 1.0) * (-f64::from(t)).exp());
        assert!((got / want - 1.0).abs() < 1e-5, "{got}, {want}");
    }
    let spring = with_step("ode over 1 { pull = -x[1]; x[1]' = x[2]; x[2]' = pull }; y = pull")
        + "start { x = [1, 0] }";
    for (got, t) in sample(&spring, 50).column(0).into_iter().zip(1..) {
        assert!((got + f64::from(t).cos()).abs() < 1e-5);
    }
}

#[test]
fn a_stiff_or_explosive_theta_fails_alone_and_names_the_block() {
    for slope in ["-10^(7 * a) * (y - 2)", "3 * a^2 * y^2 / 4"] {
        let model =
            parse(&(with_step(&format!("ode over 1 {{ y' = {slope} }}")) + "start { y = 1 }"));
        let (thetas, frame) = (Matrix::from_rows(1, [[0.1], [0.9]]), Frame::new(3));
        let both = model.samples(&thetas, &frame, &seeds(2)).unwrap();
        assert_eq!(both[0], model.sample(&[0.1], &frame, seeds(1)[0]).unwrap());
        assert!(both[0].values()[2].is_finite() && both[1].values()[2].is_nan());
        let why = model.explain_failure(&[0.9], &frame).unwrap();
        assert!(why.contains("`ode over 1` on line 4 are stiff"), "{why}");
    }
}

#[test]
fn the_statistics_of_independent_rows_ignore_their_order() {
    for rest in ["", "given x", "given x\npanel id"] {
        let step = if rest.is_empty() {
            "y = exp(e); z = e > 0"
        } else {
            "y = exp(e) + x; z = e > 0"
        };
        let model = parse(&(with_step(step).replace("observe y", "observe y, z") + rest));
        assert_eq!(model.description().statistic_set, "auto-v2");
        let data = model
            .sample(&[0.5], &Frame::new(400), Seed::new(1))
            .unwrap();
        let mut order = Vec::from_iter(0..400);
        order.sort_by(|&a, &b| data.row(a)[0].total_cmp(&data.row(b)[0]));
        let sorted = model.arrange(data.select_rows(order)).unwrap();
        let [first, second] = [&data, &sorted].map(|own| model.statistics(own).unwrap());
        for ((a, b), name) in first
            .iter()
            .zip(second)
            .zip(&model.description().statistics)
        {
            assert!((a - b).abs() < 1e-3 * (1.0 + a.abs()), "{name}: {a}, {b}");
        }
    }
    assert_eq!(
        parse(&with_step("y = e + y[-1]"))
            .description()
            .statistic_set,
        "auto-v1"
    );
}

#[test]
fn the_widest_files_have_under_two_thousand_statistics() {
    for (outcomes, covariates) in [(50, 100), (12, 100), (12, 12), (4, 20), (2, 22), (13, 1)] {
        for past in ["0", "y[i][-1] / 2"] {
            let model = parse(&format!(
                "parameters {{ a ~ normal(0, 1) }}\npanel id\ngiven x[1:{covariates}]
                 step {{ m = a * sum(x); for i in 1:{outcomes} {{ y[i] ~ normal(m + {past}, 1) }} }}\nobserve y"
            ));
            let all = model
                .simulate(&Matrix::from_rows(1, [[0.5]]), &Frame::new(300), &seeds(1))
                .unwrap();
            assert!(
                all.width() < 2_000,
                "{outcomes}, {covariates}: {}",
                all.width()
            );
            assert!(all.values().iter().all(|x| x.is_finite()));
        }
    }
}
