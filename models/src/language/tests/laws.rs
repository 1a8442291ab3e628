//! Each law against the distribution function of statrs.

use std::f64::consts::PI;

use statrs::distribution::*;

use super::super::runner::Runner;
use super::{parse, sample, seeds, with_step};
use crate::lanes::{Dispatch, Lane};
use crate::{Frame, Matrix};

const SAMPLES: usize = 32;
const ROWS: usize = 1_000;

/// Sorted f32 draws of `law` on each level.
fn draws(law: &str) -> Vec<Vec<f64>> {
    let model = parse(&with_step(&format!("y ~ {law}")));
    let frame = Frame::new(ROWS);
    let runner = Runner::new(&model.compiled, &frame);
    let thetas = Matrix::from_rows(1, [[0.5]]);
    let on_level = |level: Dispatch| {
        let samples = level.run(|| runner.samples::<Lane>(&thetas, &seeds(SAMPLES)));
        let mut draws: Vec<f64> = samples.iter().flat_map(|sample| sample.column(0)).collect();
        assert!(draws.iter().all(|x| x.is_finite()), "{law}");
        draws.sort_by(f64::total_cmp);
        draws
    };
    Dispatch::available().into_iter().map(on_level).collect()
}

/// The bound of Dvoretzky, Kiefer and Wolfowitz at level 10⁻⁶, which holds for counts too.
#[track_caller]
fn assert_law(law: &str, cdf: impl Fn(f64) -> f64) {
    let n = SAMPLES * ROWS;
    let bound = (-0.5 * f64::ln(0.5e-6) / n as f64).sqrt();
    for draws in draws(law) {
        for &x in draws.iter().step_by(100) {
            let share = draws.partition_point(|&other| other <= x) as f64 / n as f64;
            assert!(
                (share - cdf(x)).abs() < bound,
                "{law} at {x}: {share}, not {}",
                cdf(x)
            );
        }
    }
}

#[track_caller]
fn continuous(law: &str, reference: impl ContinuousCDF<f64, f64>) {
    assert_law(law, |x| reference.cdf(x));
}

#[track_caller]
fn counts(law: &str, reference: impl DiscreteCDF<u64, f64>) {
    assert_law(law, |x| reference.cdf(x as u64));
}

#[test]
fn laws_of_location_and_scale() {
    for (a, b) in [(0.0, 1.0), (-3.0, 0.01), (50.0, 2e4)] {
        continuous(&format!("normal({a}, {b})"), Normal::new(a, b).unwrap());
        continuous(&format!("uniform({a}, {b})"), Uniform::new(a, b).unwrap());
        continuous(&format!("cauchy({a}, {b})"), Cauchy::new(a, b).unwrap());
        continuous(&format!("gumbel({a}, {b})"), Gumbel::new(a, b).unwrap());
        continuous(&format!("laplace({a}, {b})"), Laplace::new(a, b).unwrap());
        assert_law(&format!("logistic({a}, {b})"), |x| {
            1.0 / (1.0 + ((a - x) / b).exp())
        });
        for df in [0.7, 2.0, 5.5, 300.0] {
            continuous(
                &format!("student_t({df}, {a}, {b})"),
                StudentsT::new(a, b, df).unwrap(),
            );
        }
    }
}

#[test]
fn positive_laws() {
    for (a, b) in [
        (0.25, 0.5),
        (1.0, 1.0),
        (2.5, 0.4),
        (40.0, 3.0),
        (5000.0, 7.0),
    ] {
        continuous(&format!("gamma({a}, {b})"), Gamma::new(a, 1.0 / b).unwrap());
        continuous(
            &format!("gamma(rate = {b}, shape = {a})"),
            Gamma::new(a, b).unwrap(),
        );
        continuous(
            &format!("inv_gamma({a}, {b})"),
            InverseGamma::new(a, b).unwrap(),
        );
        continuous(&format!("beta({a}, {b})"), Beta::new(a, b).unwrap());
        continuous(&format!("exponential({a})"), Exp::new(a).unwrap());
        continuous(
            &format!("lognormal(-1, {b})"),
            LogNormal::new(-1.0, b).unwrap(),
        );
    }
}

#[test]
fn laws_of_counts() {
    for mean in [0.01, 0.7, 12.0, 39.9, 40.0, 700.0, 1e5] {
        counts(&format!("poisson({mean})"), Poisson::new(mean).unwrap());
        for size in [0.3, 4.0, 200.0] {
            let reference = NegativeBinomial::new(size, size / (size + mean)).unwrap();
            counts(&format!("neg_binomial({mean}, {size})"), reference);
        }
    }
    for p in [0.0, 0.002, 0.3, 0.5, 0.97, 1.0] {
        counts(&format!("bernoulli({p})"), Binomial::new(p, 1).unwrap());
        for n in [1, 9, 81, 140, 30_000] {
            counts(&format!("binomial({n}, {p})"), Binomial::new(p, n).unwrap());
        }
    }
    counts(
        "categorical(2, 0, 5, 1)",
        Categorical::new(&[0.0, 2.0, 0.0, 5.0, 1.0]).unwrap(),
    );
    assert_law("integers(-2, 5)", |x| (x + 3.0) / 8.0);
}

#[test]
fn stable_draws_have_their_characteristic_function() {
    for alpha in [0.5, 1.0, 1.3, 1.8, 2.0] {
        for beta in [-1.0, 0.0, 0.6] {
            for draws in draws(&format!("stable({alpha}, {beta})")) {
                for t in [0.2, 1.0, 2.0_f64] {
                    let size = t.powf(alpha);
                    let tilt = if alpha == 1.0 {
                        -2.0 / PI * t.ln()
                    } else {
                        (PI * alpha / 2.0).tan()
                    };
                    let angle = size * beta * tilt;
                    let n = draws.len() as f64;
                    for part in [f64::cos, f64::sin] {
                        let got = draws.iter().map(|x| part(t * x)).sum::<f64>() / n;
                        let want = (-size).exp() * part(angle);
                        // Each term has an sd of at most 1.
                        assert!(
                            (got - want).abs() < 5.0 / n.sqrt(),
                            "{alpha}, {beta} at {t}: {got}, not {want}"
                        );
                    }
                }
            }
        }
    }
}

#[test]
fn arguments_outside_the_domain_fail() {
    let laws = [
        "normal(0, -a)",
        "uniform(1, a)",
        "exponential(0 * a)",
        "gamma(-a, 1)",
        "beta(1, -a)",
        "student_t(-a, 0, 1)",
        "stable(2 + a, 0)",
        "bernoulli(1 + a)",
        "bernoulli(-a)",
        "binomial(a, 0.5)",
        "poisson(-a)",
        "neg_binomial(-a, 1)",
        "categorical(1, -a)",
    ];
    for law in laws {
        assert!(
            sample(&with_step(&format!("y ~ {law}")), 5)
                .values()
                .iter()
                .all(|y| y.is_nan()),
            "{law}"
        );
    }
}
