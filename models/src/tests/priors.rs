//! Marginal families, truncation, constraints and overrides.

use std::f64::consts::{E, PI};

use super::*;
use crate::{Family, Marginal, Prior};

const INFINITY: f64 = f64::INFINITY;

fn marginals() -> Vec<Marginal> {
    let normal = Family::Normal { mean: 1.0, sd: 2.0 };
    let cases = [
        (Family::Uniform, -1.0, 3.0),
        (normal, -INFINITY, INFINITY),
        (normal, 0.0, 1.5),
        (normal, 9.0, INFINITY),
        (normal, -INFINITY, -7.0),
        (
            Family::LogNormal {
                mu: -1.0,
                sigma: 0.7,
            },
            -INFINITY,
            INFINITY,
        ),
        (
            Family::LogNormal {
                mu: -1.0,
                sigma: 0.7,
            },
            0.5,
            2.0,
        ),
        (Family::Beta { a: 2.0, b: 5.0 }, -INFINITY, INFINITY),
        (Family::Beta { a: 0.3, b: 0.8 }, 0.0, 0.9),
        (
            Family::Gamma {
                shape: 0.2,
                scale: 3.0,
            },
            -INFINITY,
            INFINITY,
        ),
        (
            Family::Gamma {
                shape: 40.0,
                scale: 0.001,
            },
            0.03,
            0.05,
        ),
        (Family::Power { exponent: -1.0 }, 0.01, 50.0),
        (Family::Power { exponent: -2.0 }, 0.01, INFINITY),
        (Family::Power { exponent: -0.5 }, 0.0, 4.0),
        (
            Family::StudentT {
                df: 2.5,
                location: 1.0,
                scale: 3.0,
            },
            -INFINITY,
            INFINITY,
        ),
        (
            Family::Cauchy {
                location: 0.0,
                scale: 2.0,
            },
            0.0,
            INFINITY,
        ),
        (Family::Exponential { rate: 4.0 }, 0.1, INFINITY),
        (
            Family::InverseGamma {
                shape: 2.0,
                scale: 0.01,
            },
            -INFINITY,
            INFINITY,
        ),
    ];
    cases
        .into_iter()
        .map(|(family, lower, upper)| Marginal::new(family, lower, upper).unwrap())
        .collect()
}

#[test]
fn the_density_puts_equal_mass_between_equally_spaced_quantiles() {
    for marginal in marginals() {
        let mass = |p: f64| {
            let low = marginal.quantile(p);
            let high = marginal.quantile(p + 0.01);
            let step = (high - low) / 2000.0;
            (0..2000)
                .map(|i| {
                    step * marginal
                        .log_density(low + (f64::from(i) + 0.5) * step)
                        .exp()
                })
                .sum::<f64>()
        };
        for p in [0.02, 0.2, 0.7, 0.97] {
            // The midpoint rule errs by about 1/2000², and the quantiles by 10⁻¹⁰ over a hundredth of the mass.
            assert_close(
                mass(p) / mass(0.5),
                1.0,
                1e-5,
                &format!("{marginal} at {p}"),
            );
        }
    }
}

#[test]
fn quantiles_span_the_bounds_and_the_density_ends_there() {
    for marginal in marginals() {
        let (lower, upper) = marginal.bounds();
        for (p, bound, outwards) in [(0.0, lower, -1e-9), (1.0, upper, 1e-9)] {
            // A family's own edge is reached only in the limit.
            if bound.is_finite() && marginal.log_density(bound).is_finite() {
                assert_close(
                    marginal.quantile(p),
                    bound,
                    1e-8 * (1.0 + bound.abs()),
                    &marginal.to_string(),
                );
            }
            assert_eq!(
                marginal.log_density(bound + outwards),
                -INFINITY,
                "{marginal}"
            );
        }
        for p in [1e-9, 1.0 - 1e-9] {
            assert!(
                marginal.log_density(marginal.quantile(p)).is_finite(),
                "{marginal} at {p}"
            );
        }
        assert_eq!(marginal.log_density(f64::NAN), -INFINITY);
    }
}

#[test]
fn quantiles_match_closed_forms() {
    let cases = [
        (
            Family::Normal { mean: 1.0, sd: 2.0 },
            -INFINITY,
            0.975,
            1.0 + 2.0 * 1.959_963_984_540_054,
        ),
        (
            Family::Normal { mean: 0.0, sd: 1.0 },
            0.0,
            0.95,
            1.959_963_984_540_054,
        ),
        (
            Family::LogNormal {
                mu: 1.0,
                sigma: 3.0,
            },
            0.0,
            0.5,
            E,
        ),
        (
            Family::Beta { a: 0.5, b: 0.5 },
            0.0,
            0.2,
            (0.1 * PI).sin().powi(2),
        ),
        (Family::Beta { a: 3.0, b: 1.0 }, 0.0, 0.125, 0.5),
        (
            Family::Gamma {
                shape: 1.0,
                scale: 2.0,
            },
            5.0,
            1.0 - 1.0 / E,
            7.0,
        ),
        (Family::Power { exponent: -2.0 }, 1.0, 0.75, 4.0),
    ];
    for (family, lower, p, want) in cases {
        let marginal = Marginal::new(family, lower, INFINITY).unwrap();
        assert_close(
            marginal.quantile(p),
            want,
            1e-9 * want,
            &marginal.to_string(),
        );
    }
}

#[test]
fn bad_marginals_are_refused() {
    let cases = [
        (Family::Uniform, 1.0, 1.0, "empty"),
        (Family::Uniform, 2.0, 1.0, "empty"),
        (Family::Uniform, f64::NAN, 1.0, "empty"),
        (Family::Uniform, 0.0, INFINITY, "improper"),
        (
            Family::Normal { mean: 0.0, sd: 0.0 },
            -1.0,
            1.0,
            "not a distribution",
        ),
        (
            Family::Normal {
                mean: f64::NAN,
                sd: 1.0,
            },
            -1.0,
            1.0,
            "not a distribution",
        ),
        (
            Family::Normal { mean: 0.0, sd: 1.0 },
            10.0,
            11.0,
            "almost no mass",
        ),
        (
            Family::LogNormal {
                mu: 0.0,
                sigma: 1.0,
            },
            -2.0,
            -1.0,
            "empty",
        ),
        (
            Family::Beta { a: -1.0, b: 1.0 },
            0.0,
            1.0,
            "not a distribution",
        ),
        (
            Family::Gamma {
                shape: 1.0,
                scale: INFINITY,
            },
            0.0,
            1.0,
            "not a distribution",
        ),
        (Family::Power { exponent: -1.0 }, 0.0, 1.0, "improper"),
        (Family::Power { exponent: -2.0 }, 0.0, 1.0, "improper"),
        (Family::Power { exponent: -0.5 }, 1.0, INFINITY, "improper"),
    ];
    for (family, lower, upper, cause) in cases {
        let error = Marginal::new(family, lower, upper).unwrap_err();
        assert!(
            error.is_bad_input() && error.cause().contains(cause),
            "{error}"
        );
    }
}

fn triangle() -> Prior {
    Prior::uniform(&[("a", 0.0, 1.0), ("b", 0.0, 1.0)])
        .unwrap()
        .with_constraint("a < b", |t| t[0] < t[1])
}

fn draws(prior: &Prior) -> Matrix {
    let mut rng = seed(0).rng();
    Matrix::from_rows(
        prior.dimension(),
        (0..10_000).map(|_| prior.draw(&mut rng).unwrap()),
    )
}

#[test]
fn draws_and_density_respect_the_constraint() {
    let prior = triangle();
    let draws = draws(&triangle());
    assert_distribution(&draws.column(0), |a| 1.0 - (1.0 - a).powi(2), "the smaller");
    assert_distribution(&draws.column(1), |b| b * b, "the larger");
    assert!(
        prior.contains(&[0.2, 0.3]) && !prior.contains(&[0.3, 0.2]) && !prior.contains(&[0.3, 1.2])
    );
    for (theta, cause) in [
        (&[0.3, 0.2][..], "a < b"),
        (&[0.3, 1.2], "b = 1.2"),
        (&[0.3], "1 values"),
    ] {
        assert!(prior.check(theta).unwrap_err().cause().contains(cause));
    }
}

#[test]
fn a_fixed_parameter_still_enters_the_constraint() {
    let mut prior = triangle();
    prior.fix("a", 0.75).unwrap();
    prior
        .set(
            "b",
            Marginal::new(Family::Power { exponent: 1.0 }, 0.0, 1.0).unwrap(),
        )
        .unwrap();
    assert_eq!(prior.names(), ["b"]);
    assert_eq!(
        (prior.complete(&[0.8]), prior.reduce(&[0.75, 0.8])),
        (vec![0.75, 0.8], vec![0.8])
    );
    assert_distribution(draws(&prior).values(), |b| (b * b - 0.5625) / 0.4375, "b");
    assert_close(
        prior.log_density(&[1.0]) - prior.log_density(&[0.8]),
        1.25f64.ln(),
        1e-15,
        "density",
    );
    prior.fix("a", 2.0).unwrap();
    assert!(
        prior
            .draw(&mut seed(0).rng())
            .unwrap_err()
            .cause()
            .contains("a < b")
    );
}

#[test]
fn bad_priors_and_overrides_are_refused() {
    for bounds in [
        &[][..],
        &[(" ", 0.0, 1.0)],
        &[("a", 0.0, 1.0), ("a", 0.0, 1.0)],
    ] {
        assert!(Prior::uniform(bounds).is_err());
    }
    let mut prior = model("sv").description().prior.clone();
    assert!(prior.fix("tau", 0.5).is_err());
    assert!(prior.fix("rho", 1.5).is_err());
    assert!(prior.fix("rho", f64::NAN).is_err());
    assert!(
        prior
            .set("sigma", Marginal::uniform(-1.0, 1.0).unwrap())
            .is_err()
    );
    prior.fix("phi", 1.0).unwrap();
    prior.fix("rho", 0.5).unwrap();
    assert!(prior.fix("sigma", 0.5).is_err());
}
