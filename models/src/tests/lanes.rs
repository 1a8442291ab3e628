//! Elementary functions, sums and sorting against the standard library, at each level.

use std::f64::consts::PI;

use super::reference::series::{dot, quantiles, sorted};
use super::*;
use crate::lanes::{Dispatch, Extremes, Lane, Load, Math, Packed, WIDTH, Wide};
use crate::series::Sorted;

fn grid(low: f64, high: f64) -> impl Iterator<Item = f64> {
    const POINTS: usize = 4096 * WIDTH;
    (0..POINTS).map(move |i| low + (high - low) * i as f64 / (POINTS - 1) as f64)
}

fn exp(x: &Lane) -> Lane {
    crate::lanes!(|s| s.load(x).exp().lane())
}

fn ln(x: &Lane) -> Lane {
    crate::lanes!(|s| s.load(x).ln().lane())
}

fn sin_pi(x: &Lane) -> Lane {
    crate::lanes!(|s| s.load(x).sin_pi().lane())
}

/// The relative error must be within four f32 spacings.
fn check(
    name: &str,
    function: fn(&Lane) -> Lane,
    exact: fn(f64) -> f64,
    points: impl Iterator<Item = f64>,
) {
    let points: Vec<f32> = points.map(|x| x as f32).collect();
    for level in Dispatch::available() {
        let error = largest(points.as_chunks().0.iter().flat_map(|&x| {
            let got = level.run(|| function(&Lane(x))).widen().0;
            let want = x.map(|x| exact(f64::from(x)));
            (0..WIDTH).map(move |i| (got[i] - want[i]).abs() / want[i].abs().max(f64::MIN_POSITIVE))
        }));
        println!(
            "{name} on {}: {:.2} spacings",
            level.name(),
            error / EPSILON
        );
        assert!(error <= 4.0 * EPSILON, "{name} on {}", level.name());
    }
}

#[test]
fn exp_matches_std() {
    check(
        "exp",
        exp,
        f64::exp,
        grid(-87.0, 88.0).chain(grid(-1.0, 1.0)),
    );
}

#[test]
fn ln_matches_std() {
    check(
        "ln",
        ln,
        f64::ln,
        grid(-87.0, 88.0)
            .map(f64::exp)
            .chain(grid(0.5, 2.0))
            .chain(grid(0.999, 1.001)),
    );
}

#[test]
fn sin_pi_matches_std() {
    // Reducing first keeps the reference exact at the zeros.
    let exact = |x: f64| (PI * (x - x.round())).sin() * (PI * x.round()).cos();
    check(
        "sin_pi",
        sin_pi,
        exact,
        grid(-4.0, 4.0).chain(grid(-40.0, 0.0).map(f64::exp)),
    );
}

#[test]
fn extreme_arguments_give_what_is_documented() {
    for level in Dispatch::available() {
        let at =
            |function: fn(&Lane) -> Lane, x: f32| level.run(|| function(&Lane([x; WIDTH])).0[0]);
        assert_eq!(
            (at(exp, f32::NEG_INFINITY), at(exp, f32::INFINITY)),
            (at(exp, -87.0), at(exp, 88.0))
        );
        assert!((-89.0..-87.0).contains(&at(ln, 0.0)));
        assert!(
            [at(exp, f32::NAN), at(ln, f32::NAN), at(ln, f32::INFINITY)]
                .iter()
                .all(|x| x.is_nan())
        );
    }
}

#[test]
fn wide_functions_match_std() {
    for level in Dispatch::available() {
        let at = |function: fn(Wide) -> Wide, x: f64| level.run(|| function(Wide::splat(x)).0[0]);
        let ln = |x: Wide| crate::lanes!(|_| x.ln());
        for x in grid(-708.0, 709.0)
            .map(f64::exp)
            .chain(grid(0.5, 2.0))
            .step_by(7)
        {
            // The series stops before t¹⁹/19, which is four f64 spacings of its sum at most.
            assert_close(at(ln, x), x.ln(), 8.0 * f64::EPSILON * x.ln().abs(), "ln");
        }
        assert!(
            [0.0, -0.0, -1.0, f64::INFINITY, f64::NAN]
                .iter()
                .all(|&x| at(ln, x).is_nan())
        );
        for x in grid(-0.999, 0.999).step_by(97) {
            assert_close(at(Wide::atanh, x), x.atanh(), 1e-12, "atanh");
            assert_close(
                at(Wide::asinh, 1e3 * x.powi(5)),
                (1e3 * x.powi(5)).asinh(),
                1e-14,
                "asinh",
            );
        }
    }
}

fn random_lanes(n: usize, draw: impl Fn(f32) -> f32) -> Vec<Lane> {
    let mut rng = seed(n).rng();
    (0..n)
        .map(|_| Lane(std::array::from_fn(|_| draw(rng.random()))))
        .collect()
}

fn lane_of(series: &[Lane], lane: usize) -> Vec<f64> {
    series.iter().map(|x| f64::from(x.0[lane])).collect()
}

#[test]
fn the_error_of_a_sum_does_not_grow_with_its_length() {
    for n in [1, 3, 4, 255, 256, 257, 100_001] {
        let x = random_lanes(n, |u| 1.0 + u);
        let plain = lane_of(&x, 9);
        for level in Dispatch::available() {
            let (sum, squares) = level.run(|| (Lane::sum(&x), Lane::dot(&x, &x)));
            assert_close(
                sum.0[9] / plain.iter().sum::<f64>(),
                1.0,
                4.0 * EPSILON,
                "sum",
            );
            assert_close(
                squares.0[9] / dot(&plain, &plain),
                1.0,
                4.0 * EPSILON,
                "dot",
            );
        }
    }
}

#[test]
fn sorting_matches_std_at_any_length() {
    for n in (1..=70).chain([127, 128, 129, 498, 1000, 1025]) {
        for x in [
            random_lanes(n, |u| u - 0.5),
            random_lanes(n, |u| (3.0 * u).floor()),
        ] {
            for level in Dispatch::available() {
                let got = level.run(|| Sorted::new(&x));
                (0..WIDTH)
                    .for_each(|lane| assert_eq!(lane_of(&got, lane), sorted(&lane_of(&x, lane))));
                for p in [0.0, 0.37, 1.0].into_iter().filter(|_| n > 1) {
                    assert_close(
                        got.quantile(p).0[0],
                        quantiles(&lane_of(&x, 0), [p])[0],
                        1e-14,
                        "quantile",
                    );
                }
            }
        }
    }
}

#[test]
fn extremes_give_their_second_operand_wherever_one_is_nan() {
    let nan = f32::NAN;
    for level in Dispatch::available() {
        for (a, b, expected) in [
            (1.0, 2.0, [1.0, 2.0]),
            (nan, 2.0, [2.0; 2]),
            (1.0, nan, [nan; 2]),
        ] {
            let found = level.run(|| {
                crate::lanes!(|s| [s.splat(a).lesser(b).lane(), s.splat(a).greater(b).lane()])
            });
            let bits = found.map(|lane| lane.0[7].to_bits());
            assert_eq!(bits, expected.map(f32::to_bits), "{}", level.name());
        }
    }
}
