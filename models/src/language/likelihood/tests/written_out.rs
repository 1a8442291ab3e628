//! Likelihoods of files with history, periods, arrays and differential equations, against closed forms.

use statrs::distribution::{Continuous, Normal};

use super::{THETA, derive, mean_estimate, model};
use crate::{Given, LikelihoodKind, Matrix, Model, Sampling, Scenario, Seed};

const A: f64 = THETA[0];
const B: f64 = THETA[1];

fn normal(x: f64, mean: f64, sd: f64) -> f64 {
    Normal::new(mean, sd).unwrap().ln_pdf(x)
}

#[track_caller]
fn assert_is(rest: &str, width: usize, data: &[f64], want: f64) {
    let likelihood = derive(&model(rest), &Matrix::new(data.to_vec(), width)).unwrap();
    let (got, error) = mean_estimate(&likelihood, 64, 16);
    assert!(
        (got - want).abs() < 1e-6 + 4.0 * error,
        "{got} ± {error}, not {want}:\n{rest}"
    );
}

#[test]
fn history_is_conditioned_on() {
    let want = normal(0.5, A * 2.0 + 1.0, B) + normal(-1.0, A * 0.5 + 2.0, B);
    assert_is(
        "history 2\nstep { y ~ normal(a * y[-1] + y[-2], b) }\nobserve y",
        1,
        &[1.0, 2.0, 0.5, -1.0],
        want,
    );
    let hidden = "history 1\nstart { u ~ normal(y, 1) }\nstep { u ~ normal(a * u, 1); y ~ normal(u + y[-1], b) }\nobserve y";
    assert_is(
        hidden,
        1,
        &[2.0, 0.5],
        normal(0.5, 2.0 * A + 2.0, (A * A + 1.0 + B * B).sqrt()),
    );
}

#[test]
fn skipped_periods_are_integrated_out() {
    let text = "time day every 1\nstep { y ~ normal(a * y[-1], b) }\nobserve y";
    let data = [1.0, 5.0, 0.3, 8.0];
    let spread = B * (1.0 + A.powi(2) + A.powi(4)).sqrt();
    assert_is(
        text,
        2,
        &data,
        normal(1.0, 0.0, B) + normal(0.3, A.powi(3), spread),
    );

    let (model, data) = (model(text), Matrix::new(data.to_vec(), 2));
    assert_eq!(derive(&model, &data).unwrap().kind, LikelihoodKind::Kalman);
    let tracker = model.tracker(&data, &model.description().prior).unwrap();
    let sampling = Sampling {
        paths: 20_000,
        particles: 0,
    };
    let y = tracker.observed()[0];
    let mean = |draws: &[f64]| draws.iter().sum::<f64>() / draws.len() as f64;
    let error = 4.0 * spread / 20_000f64.sqrt();
    let predicted = tracker
        .states(&THETA, Given::EarlierRows, sampling, Seed::new(1))
        .unwrap();
    assert!((mean(predicted.row(tracker.variables().len() + y)) - A.powi(3)).abs() < error);
    let future = Scenario {
        theta: &THETA,
        held: &vec![10.0].into(),
    };
    let forecast = tracker
        .forecasts(&THETA, &[future], 1, sampling, Seed::new(1))
        .unwrap();
    assert!((mean(forecast[0].row(y)) - 0.3 * A * A).abs() < error);
}

#[test]
fn an_ode_is_solved_wherever_it_stands() {
    let decay = |noise: &str| {
        format!(
            "time day\nstart {{ x = 1; z = 0 }}\nstep {{ {noise}; ode over day - day[-1] {{ x' = -a * x; z' = a * x }}; y ~ normal(x - z, b) }}\nobserve y"
        )
    };
    let left = |time: f64| (-A * time).exp();
    let want = normal(0.2, 2.0 * left(0.5) - 1.0, B) + normal(-0.4, 2.0 * left(4.0) - 1.0, B);
    assert_is(&decay("k = 0"), 2, &[0.2, 0.5, -0.4, 4.0], want);
    let slope = 2.0 * left(0.5) - 1.0;
    assert_is(
        &decay("x ~ normal(x, 3)"),
        2,
        &[0.2, 0.5],
        normal(0.2, slope, (9.0 * slope * slope + B * B).sqrt()),
    );
    let once = "start { x = 1; ode over b { x' = -a * x } }\nstep { y ~ normal(x, 1) }\nobserve y";
    assert_is(once, 1, &[0.3], normal(0.3, left(B), 1.0));
}

#[test]
fn indices_and_multinomials_have_their_probabilities() {
    let mixture =
        "step { m = [a, b]; s ~ categorical(1, 3); y ~ normal(m[s], m[3 - s]) }\nobserve y";
    let want = (0.25 * normal(0.1, A, B).exp() + 0.75 * normal(0.1, B, A).exp()).ln();
    assert_is(mixture, 1, &[0.1], want);
    let want = (36.0 * (A / 2.0).powi(2) * (1.0 - A).powi(7)).ln();
    let counts = "step { y[1:3] ~ multinomial(9, a / 2, a / 2, 1 - a) }\nobserve y";
    assert_is(counts, 3, &[2.0, 0.0, 7.0], want);
}
