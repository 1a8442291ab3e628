use super::{parse, sample, seeds, with_step};
use crate::{Frame, Identity, Matrix, Model, Seed};

#[test]
fn expressions_mean_what_they_do_on_paper() {
    let cases: [(&str, f64); 12] = [
        ("-2^2", -4.0),
        ("2^3^2", 512.0),
        ("2^-1", 0.5),
        ("1 - 2 - 3", -4.0),
        ("8 / 4 / 2", 1.0),
        ("1 + 2 * 3 > 6", 1.0),
        ("not 1 > 2 and 0 or 3", 1.0),
        ("2 × 3 − 1\u{a0}+ 2²", 9.0),
        ("1 +\n 2 * (3\n + 4)", 15.0),
        ("max(1, 5, 2) + round(2.5) + sign(-3)", 7.0),
        ("if(t > 0, 1, log(-t))", 1.0),
        ("normal_cdf(0) + inv_logit(0) + cos(pi)", 0.0),
    ];
    for (expression, want) in cases {
        assert_eq!(
            sample(&with_step(&format!("y = {expression}")), 1).values(),
            [want],
            "{expression}"
        );
    }
}

#[test]
fn values_carry_from_row_to_row() {
    let fibonacci = with_step("y = y[-1] + y[t-2]") + "start { y = 1 }";
    assert_eq!(sample(&fibonacci, 4).values(), [2.0, 3.0, 5.0, 8.0]);
    assert_eq!(sample(&(fibonacci + "\nburn 2"), 2).values(), [5.0, 8.0]);
    let ticks = with_step("repeat 3 { y = y + t }; if t == 2 { y = 0 }") + "start { y = 0 }";
    assert_eq!(sample(&ticks, 3).values(), [3.0, 0.0, 9.0]);
}

#[test]
fn each_unit_of_a_panel_starts_afresh() {
    let model = parse(&(with_step("y = y[-1] + x * t") + "panel id, year\ngiven x"));
    let rows = [
        [0.0, 7.0, 2001.0, 3.0],
        [0.0, 4.0, 1999.0, 10.0],
        [0.0, 7.0, 2000.0, 1.0],
    ];
    let data = model.arrange(Matrix::from_rows(4, rows)).unwrap();
    let frame = model.description().frame_of(&data);
    assert_eq!(
        model
            .sample(&[0.5], &frame, Seed::new(1))
            .unwrap()
            .column(0),
        [10.0, 1.0, 7.0]
    );
    assert!(model.arrange(Matrix::from_rows(4, [rows[0]; 2])).is_err());
}

#[test]
fn shocks_are_the_same_whatever_theta_and_whichever_branch() {
    let model = parse(&with_step(
        "if a > 0.5 { u ~ gamma(a, 1) } else { u ~ poisson(99 * a) }\ny ~ normal(0, 1)",
    ));
    let [low, high] =
        [0.1, 0.9].map(|a| model.sample(&[a], &Frame::new(50), Seed::new(1)).unwrap());
    assert_eq!(low, high);
}

#[test]
fn statistics_are_those_of_the_sample_however_they_are_reached() {
    let model = parse(
        &(with_step("y = 0.5 * y[-1] + x + e") + "given x\nstatistics { m = mean(y[-1] * x) / 2 }"),
    );
    let frame = Frame::new(200);
    let seeds = seeds(150);
    let batch = model
        .simulate(&Matrix::from_rows(1, [[0.5]; 150]), &frame, &seeds)
        .unwrap();
    assert_eq!(
        model.fix_shocks(&frame, seeds.clone())(&[0.5]).unwrap(),
        batch
    );
    let sample = model.sample(&[0.5], &frame, seeds[140]).unwrap();
    for (got, want) in batch
        .row(140)
        .iter()
        .zip(model.statistics(&sample).unwrap())
    {
        assert!(
            (got - want).abs() < 1e-3 * (1.0 + want.abs()),
            "{got}, not {want}"
        );
    }
    let products = (1..200).map(|row| sample.row(row - 1)[0] * sample.row(row)[1]);
    assert!((batch.row(140)[0] - products.sum::<f64>() / 199.0 / 2.0).abs() < 1e-6);
}

#[test]
fn a_domain_error_fails_the_simulation_and_is_traced() {
    for (step, said) in [
        (
            "h = log(3 - t + a)\ny = (h > 0) + e",
            "`h = log(3 - t + a)` on line 4 is the first to be undefined, in row 4",
        ),
        (
            "h = t\ny = exp(200 * h) + e",
            "`y = exp(200 * h) + e` on line 5 is the first to be infinite, in row 4",
        ),
    ] {
        let model = parse(&with_step(step));
        let frame = Frame::new(30);
        let statistics = model
            .simulate(&Matrix::from_rows(1, [[0.5]]), &frame, &seeds(1))
            .unwrap();
        assert!(
            statistics.values().iter().any(|value| !value.is_finite()),
            "{step}"
        );
        assert_eq!(model.explain_failure(&[0.5], &frame).unwrap(), said);
    }
}

#[test]
fn a_large_level_keeps_its_small_moves() {
    let small = sample(
        &(with_step("y = y[-1] + 0.01 * e") + "start { y = 0 }"),
        100,
    );
    let large = sample(
        &(with_step("y = y[-1] + 0.01 * e") + "start { y = 1e6 }"),
        100,
    );
    for (small, large) in small.values().iter().zip(large.values()) {
        assert!((large - 1e6 - small).abs() < 1e-5, "{large}, {small}");
    }
}

#[test]
fn only_the_equations_tell_one_model_from_another() {
    let [plain, commented, edited] = ["y = 2 * e", "# twice\r\n  y=2.0 × e # noise", "y = 3 * e"]
        .map(|step| {
            let Identity::Text { canonical, .. } = parse(&with_step(step)).identity() else {
                panic!()
            };
            canonical
        });
    assert_eq!(plain, commented);
    assert_ne!(plain, edited);
}
