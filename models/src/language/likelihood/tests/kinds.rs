//! Which likelihood a file has, and what is said of one that has none, or of data that it cannot give.

use super::{THETA, derive, model};
use crate::LikelihoodKind::*;
use crate::{Frame, Matrix, Model, Seed};

#[test]
fn each_file_gets_the_cheapest_filter_that_serves_it() {
    let [whole, first] = [false, true].map(|has_first_state| OnePass { has_first_state });
    let listed = Forward {
        has_first_state: false,
    };
    let garch = "h = b + a * y[-1]^2; y ~ normal(0, sqrt(h))";
    let regimes = "s ~ bernoulli(if(s[-1], a, 0.2))";
    let cases = [
        (format!("step {{ {garch} }}"), None, whole),
        (format!("step {{ {garch} }}\nburn 5"), None, first),
        (format!("step {{ {garch} }}"), Some(3), Particles),
        (
            "step { y = a + normal(0, b) > 0 }\nburn 5".into(),
            Some(3),
            whole,
        ),
        (
            "step { e ~ normal(0, b); y = e + a * e[-1] }".into(),
            None,
            whole,
        ),
        ("step { y ~ normal(a * y[-1], b) }".into(), Some(3), Kalman),
        (
            "step { x ~ normal(x[-1], a); y ~ lognormal(x, b) }".into(),
            None,
            Kalman,
        ),
        (
            "start { x ~ normal(0, 1) }\nstep { x ~ normal(0, b); y = a + x[-1] }".into(),
            None,
            Kalman,
        ),
        (
            format!("step {{ {regimes}; y ~ normal(s + s[-3], b) }}\nburn 5"),
            Some(3),
            listed,
        ),
        (
            "start { s = 0 }\nstep { if bernoulli(a) { s = 1 - s }; y ~ normal(s, b) }".into(),
            None,
            listed,
        ),
        (
            format!("step {{ {regimes}; h = s + a * h[-1]; y ~ normal(h, b) }}"),
            None,
            Particles,
        ),
        (
            "panel id\nstart { u ~ normal(0, b) }\nstep { y ~ poisson(exp(u)) }".into(),
            None,
            ByUnit,
        ),
        (
            "step { y ~ poisson(exp(normal(a, b))) }".into(),
            None,
            ByUnit,
        ),
        (
            "step { h ~ normal(a * h[-1], b); y ~ normal(0, exp(h)) }".into(),
            None,
            Particles,
        ),
        (
            "step { x ~ normal(a * x[-1], b); y = x > 0 }".into(),
            None,
            Particles,
        ),
    ];
    for (text, hole, kind) in cases {
        let model = model(&format!("{text}\nobserve y"));
        let mut data = model.sample(&THETA, &Frame::new(30), Seed::new(1)).unwrap();
        hole.inspect(|&row| data.row_mut(row)[0] = f64::NAN);
        assert_eq!(derive(&model, &data).unwrap().kind, kind, "{text}");
    }
}

#[test]
fn a_file_without_one_is_told_its_line_and_a_rewrite() {
    let cases = [
        (
            "z ~ normal(0, 1)\ny = a + z * (1 + z^2)^b",
            "`y = a + z * (1 + z^2)^b` on line 5 cannot be solved",
        ),
        ("y = a * stable(b, 0)", "on line 4 rests on a stable draw"),
        (
            "x ~ gamma(b, 1)\ny = x[-1]",
            "`y = x[-1]` on line 5 leaves no draw",
        ),
        ("y = a * poisson(b)", "on line 4 cannot be solved"),
        (
            "y = if(bernoulli(a), b, normal(0, 1))",
            "on line 4 cannot be solved",
        ),
        (
            "x ~ logistic(a * x[-1], b)\ny = x > 0",
            "on line 5 shows only a range",
        ),
        (
            "x = 0\nrepeat 400 { if abs(x) < b { x = x + normal(a, 0.1) } }\ny = x > 0",
            "on line 6 cannot be solved",
        ),
        (
            "y = 0\nrepeat 90000 { y = y + normal(a, b) }",
            "on line 5 takes a row beyond 50000 operations",
        ),
    ];
    for (step, expected) in cases {
        let model = model(&format!("step {{\n{step}\n}}\nobserve y"));
        let error = derive(&model, &vec![1.0].into())
            .err()
            .expect(step)
            .to_string();
        assert!(
            error.contains("`test` has no likelihood")
                && error.contains(expected)
                && error.contains("fix: "),
            "{error}"
        );
    }
}

#[test]
fn a_value_that_its_law_cannot_give_is_refused_with_its_row() {
    let cases = [
        ("y ~ poisson(b)", 2.5),
        ("x ~ normal(a * x[-1], b); y ~ poisson(exp(x))", -1.0),
        ("y = if(bernoulli(a), 0, poisson(b))", 0.5),
        ("y ~ bernoulli(a)", 2.0),
        ("y = normal(a, b) > 0", 2.0),
        ("y = max(0, normal(a, b))", -1.0),
        ("y = round(normal(a, b))", 0.5),
        ("y ~ binomial(y[-1] + 1, a)", 3.0),
        ("y ~ lognormal(a, b)", 0.0),
        ("x ~ normal(x[-1], a); y ~ lognormal(x, b)", -2.0),
        ("y ~ gamma(a, b)", -1.0),
        ("y ~ categorical(a, b)", 0.0),
    ];
    for (step, value) in cases {
        let model = model(&format!("step {{ {step} }}\nobserve y"));
        let error = derive(&model, &vec![1.0, 1.0, value, 1.0].into())
            .err()
            .expect(step);
        assert!(
            error
                .cause()
                .starts_with(&format!("`y` is {value} in row 3,")),
            "{step}: {error}"
        );
    }
    let model = model("panel id, year\nstep { y ~ poisson(b) }\nobserve y");
    let data = Matrix::from_rows(3, [[1.0, 7.0, 1990.0], [1.5, 8.0, 1991.0]]);
    let error = derive(&model, &data).err().unwrap();
    assert!(
        error.cause().contains("row 2 (id = 8, year = 1991)"),
        "{error}"
    );
}

#[test]
fn the_public_functions_take_fixed_parameters_from_theta() {
    let model = super::parse(
        "parameters { a ~ normal(0, 1); n = 4 }\nstep { y ~ binomial(n, inv_logit(a)) }\nobserve y",
    );
    let data = Matrix::from(vec![1.0]);
    let log_likelihood = model.log_likelihood(&data).unwrap();
    assert!((log_likelihood(&[0.0, 3.0]) - (3.0f64 / 8.0).ln()).abs() < 1e-12);
    assert!(model.estimated_log_likelihood(&data).is_none());
}
