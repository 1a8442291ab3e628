//! Arrays, loops, functions and levels give just what their forms written out by hand do.

use super::{parse, seeds, with_step};
use crate::{Frame, Matrix, Model, ModelFile, Seed};

fn samples(model: &ModelFile, count: usize) -> Vec<Matrix> {
    let prior = &model.description().prior;
    let thetas = seeds(count)
        .into_iter()
        .map(|seed| prior.complete(&prior.draw(&mut seed.rng()).unwrap()));
    let thetas = Matrix::from_rows(prior.parameters().len(), thetas);
    model
        .samples(&thetas, &Frame::new(30), &seeds(count))
        .unwrap()
}

#[test]
fn they_give_the_bytes_of_their_forms_by_hand() {
    let pairs = [
        (
            "y = e + sum(k in 1:3, a / k * y[t-k])",
            "y = e + (a / 1 * y[-1] + a / 2 * y[-2] + a / 3 * y[-3])",
        ),
        (
            "y = product(i in 1:2, j in i:2, e + i * j) + sum(i in 2:1, e)",
            "y = (e + 1) * (e + 2) * (e + 4)",
        ),
        (
            "for i in 1:2 { x[i] ~ normal(if(i > 1, x[i - 1], 0) + a * x[i][-1], 1) }; y = sum(x)",
            "u ~ normal(0 + a * u[-1], 1); v ~ normal(u + a * v[-1], 1); y = u + v",
        ),
        (
            "x = [e, 2]; x = [x[2], x[1]]; y = x[1] - x[2, t-1]",
            "y = 2 - e[-1]",
        ),
        (
            "x[1:2] ~ normal(0, 1); y = max(x)",
            "u ~ normal(0, 1); v ~ normal(0, 1); y = max(u, v)",
        ),
        (
            "m = [[1, 2], [3, e]]; s ~ integers(1, 2); y = m[s, 3 - s] + categorical(m[1])",
            "s ~ integers(1, 2); y = if(s == 1, 2, 3) + categorical(1, 2)",
        ),
        (
            "n[1:2] = 1; s = 1 + (e > 0); n[s] += 2; y = n[2]",
            "y = if(e > 0, 3, 1)",
        ),
        (
            "y = e; y -= a + 1; y *= 2; y += t % 3",
            "y = (e - (a + 1)) * 2 + (t - 3 * floor(t / 3))",
        ),
        (
            "x = 0; k = 0; while abs(x) < 3 * a at most 91 { x += normal(0, 0.3) + uniform(-0.1, 0.1); k += 1 }; y = k + normal(x, 1)",
            "x = 0; k = 0; repeat 91 { if abs(x) < 3 * a { x += normal(0, 0.3) + uniform(-0.1, 0.1); k += 1 } }; y = k + normal(x, 1)",
        ),
        (
            "y = e; while bernoulli(a) at most 40 { y += 1 }",
            "y = e; on = 1; repeat 40 { on = on and bernoulli(a); if on { y += 1 } }",
        ),
        (
            "for = e; while = 1; ode = 2; sum = 3; time = 4; y = for + while + ode + sum + time",
            "y = e + 1 + 2 + 3 + 4",
        ),
        ("y = e // the shock, and 2\ny = y * 2 // twice", "y = e * 2"),
    ];
    for (short, long) in pairs {
        let [short_samples, long_samples] =
            [short, long].map(|step| samples(&parse(&with_step(step)), 150));
        assert!(short_samples == long_samples, "{short}");
    }
}

#[test]
fn parameters_come_in_order_under_their_names() {
    let model = parse(
        "function twice(x) = 2 * x
         parameters { K = 2; dt = 0.1; A[1:K, 1:2] ~ normal(0, K); v[arm] ~ normal(0, 1); w = [1, 2]; gap = twice(v[b] - v[\"a\"]) }
         given arm; levels arm = \"b\", \"a\"
         step { for i in 1:K { y[i] ~ normal(sum(A[i]) * dt + v[arm] + gap * w[i], 1) } }
         observe y",
    );
    let description = model.description();
    assert_eq!(
        description.prior.names(),
        ["A[1,1]", "A[1,2]", "A[2,1]", "A[2,2]", "v[b]", "v[a]"]
    );
    assert_eq!(description.columns, ["y1", "y2", "arm"]);
    assert_eq!(
        description.derived[0].at(&[0.1, 0.0, 0.0, 0.0, 0.0, 5.0, 2.0]),
        6.0
    );
}

#[test]
fn a_lag_follows_a_parameter_and_an_index_out_of_range_fails() {
    let model = parse(
        "parameters { d ~ integers(1, 4) }\nstep { x = t; y = x[t - d] + 0 * normal(0, 1) }\nobserve y",
    );
    let at = |d: f64| {
        model
            .sample(&[d], &Frame::new(5), Seed::new(1))
            .unwrap()
            .column(0)
    };
    assert_eq!(at(3.0), [0.0, 0.0, 0.0, 1.0, 2.0]);
    assert!(at(5.0)[0].is_nan());
    let beyond = super::sample(&with_step("m = [5, 6]; y = m[t]"), 3).column(0);
    assert!(beyond[..2] == [5.0, 6.0] && beyond[2].is_nan());
}

#[test]
fn laws_have_the_mean_and_the_sd_that_they_are_given() {
    const COUNT: usize = 200_000;
    for law in ["beta", "gamma", "inv_gamma", "lognormal"] {
        let draws = super::sample(
            &with_step(&format!("y ~ {law}(sd = 0.1, mean = 0.4)")),
            COUNT,
        )
        .column(0);
        let mean = draws.iter().sum::<f64>() / COUNT as f64;
        let sd = (draws.iter().map(|x| (x - mean).powi(2)).sum::<f64>() / COUNT as f64).sqrt();
        // No kurtosis here is over 6, so the sd's error is at most 1.2 times the mean's.
        let error = 0.1 / (COUNT as f64).sqrt();
        assert!(
            (mean - 0.4).abs() < 4.0 * error && (sd - 0.1).abs() < 4.8 * error,
            "{law}: {mean}, {sd}"
        );
    }
}

#[test]
fn a_multinomial_has_its_means_and_leaves_over_what_its_probabilities_do() {
    for (shares, means) in [
        ("0.1, 0.2, 0.7", [1.0, 2.0, 7.0]),
        ("0.1, 0, 0.3", [1.0, 0.0, 3.0]),
    ] {
        let text = with_step(&format!("y[1:3] ~ multinomial(10, [{shares}])"));
        let draws = super::sample(&text, 40_000);
        for (j, want) in means.into_iter().enumerate() {
            let mean = draws.column(j).iter().sum::<f64>() / 40_000.0;
            assert!((mean - want).abs() <= 4.0 * (want * (1.0 - want / 10.0) / 40_000.0f64).sqrt());
        }
        let is_whole = draws.rows().all(|row| row.iter().sum::<f64>() == 10.0);
        assert_eq!(is_whole, means[1] > 0.0);
    }
}
