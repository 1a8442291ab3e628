//! A sample depends on its θ and seed alone, and simulations seldom fail.

use std::collections::HashSet;

use statrs::distribution::{ContinuousCDF, Normal};

use super::reference::series::{standardised, zip};
use super::*;
use crate::lanes::{Buffer, Dispatch, Lane, WIDTH, Wide};
use crate::{Frame, builtin_names};

/// Bits, so that equal means identical. All NaNs count as one.
fn bits(values: &[f64]) -> Vec<u64> {
    values
        .iter()
        .map(|x| if x.is_nan() { u64::MAX } else { x.to_bits() })
        .collect()
}

fn has_failed(row: &[f64]) -> bool {
    !row.iter().all(|x| x.is_finite())
}

/// Fills the spare buffers with NaN, which shows up any read before a write.
fn poison_buffers() {
    let mut lanes: Vec<Buffer<Lane>> = (0..48).map(|_| Buffer::new(640)).collect();
    let mut wides: Vec<Buffer<Wide>> = (0..48).map(|_| Buffer::new(320)).collect();
    lanes
        .iter_mut()
        .for_each(|buffer| buffer.fill(Lane([f32::NAN; WIDTH])));
    wides
        .iter_mut()
        .for_each(|buffer| buffer.fill(Wide::splat(f64::NAN)));
}

fn check_routes(model: &dyn Model, frame: &Frame, what: &str) {
    // One full lane and a part of another.
    const COUNT: usize = WIDTH + 3;
    let seeds = seeds(0..COUNT);
    let draws = prior_draws(model.description(), COUNT);
    let thetas = Matrix::from_rows(draws[0].len(), &draws);
    let batch = model.simulate(&thetas, frame, &seeds).unwrap();
    assert!(
        batch.rows().filter(|row| has_failed(row)).count() < COUNT / 2,
        "{what}: most samples fail"
    );

    poison_buffers();
    let backwards: Vec<Seed> = seeds.iter().rev().copied().collect();
    let reversed = model
        .simulate(&thetas.select_rows((0..COUNT).rev()), frame, &backwards)
        .unwrap();
    assert_eq!(
        bits(reversed.select_rows((0..COUNT).rev()).values()),
        bits(batch.values()),
        "{what}: order"
    );

    let fixed = model.fix_shocks(frame, seeds.clone());
    for i in [5, COUNT - 1] {
        let alone = model
            .statistics(&model.sample(&draws[i], frame, seeds[i]).unwrap())
            .unwrap();
        assert_eq!(bits(&alone), bits(batch.row(i)), "{what}: one sample");
        assert_eq!(
            bits(fixed(&draws[i]).unwrap().row(i)),
            bits(batch.row(i)),
            "{what}: fixed shocks"
        );
    }
}

#[test]
fn every_route_to_a_sample_gives_the_same_bits() {
    for name in builtin_names() {
        for (set, model) in sets(name) {
            let shortest = model.description().min_rows;
            for n in if name == "panel" {
                [14, 63]
            } else {
                [shortest, (shortest + 10) | 1]
            } {
                for level in Dispatch::available() {
                    let what = format!("{name} {set}, n = {n}, {}", level.name());
                    level.run(|| check_routes(&*model, &Frame::new(n), &what));
                }
            }
        }
    }
}

#[test]
fn shocks_too_many_to_store_are_drawn_again() {
    let model = model("ma2");
    let frame = Frame::new(10_000);
    let seeds = seeds(0..1700);
    let fixed = model.fix_shocks(&frame, seeds.clone())(&[0.6, 0.2]).unwrap();
    let last = model
        .simulate(&repeated(&[0.6, 0.2], 1), &frame, &seeds[1699..])
        .unwrap();
    assert_eq!(fixed.row(1699), last.row(0));
}

#[test]
fn simulations_from_the_prior_seldom_fail() {
    for name in builtin_names() {
        let count = if name.starts_with("jump") { 256 } else { 2000 };
        for (set, model) in sets(name) {
            let description = model.description();
            let thetas = Matrix::from_rows(
                description.prior.dimension(),
                prior_draws(description, count),
            );
            let batch = model
                .simulate(&thetas, &Frame::new(description.n), &seeds(0..count))
                .unwrap();
            let failed: Vec<usize> = (0..count).filter(|&i| has_failed(batch.row(i))).collect();
            if let Some(&first) = failed.first() {
                println!(
                    "{name} {set}: {} of {count} fail, first at {:.4?}",
                    failed.len(),
                    thetas.row(first)
                );
            }
            // Large shocks take the DSGE model's polynomial rules below zero.
            let allowed = if name == "dsge" {
                count / 20
            } else {
                count / 1000
            };
            assert!(failed.len() <= allowed, "{name} {set}");
        }
    }
}

#[test]
fn descriptions_are_consistent() {
    for name in builtin_names() {
        for (_, model) in sets(name) {
            let description = model.description();
            let distinct: HashSet<&String> = description.statistics.iter().collect();
            assert_eq!(
                distinct.len(),
                description.statistics.len(),
                "{name} repeats a statistic's name"
            );
            assert_eq!(description.name, name);
            description.prior.check(&design(description)).unwrap();
            let versioned = builtin(name, &description.statistic_set).unwrap();
            assert_eq!(versioned.description().statistics, description.statistics);
        }
    }
    let published = [
        ("sv", 11),
        ("arma", 13),
        ("mixture", 15),
        ("dsge", 45),
        ("jump-diffusion", 25),
        ("regression", 35),
        ("jump-sv", 56),
    ];
    for (name, count) in published {
        assert_eq!(
            builtin(name, "paper")
                .unwrap()
                .description()
                .statistics
                .len(),
            count,
            "{name}"
        );
    }
}

#[test]
fn bad_requests_are_refused() {
    assert!(builtin("garch", "default").is_err_and(|error| error.is_bad_input()));
    assert!(builtin("sv", "default-v0").is_err_and(|error| error.is_bad_input()));
    for name in builtin_names() {
        let model = model(name);
        let description = model.description();
        let theta = design(description);
        let short = Frame::new(description.min_rows - 1);
        assert!(model.sample(&theta, &short, seed(0)).is_err(), "{name}");
        assert!(
            model
                .simulate(&repeated(&theta, 1), &short, &[seed(0)])
                .is_err(),
            "{name}"
        );
        assert!(
            model.fix_shocks(&short, vec![seed(0)])(&theta).is_err(),
            "{name}"
        );
        assert!(
            model
                .statistics(&Matrix::zeros(description.n, description.columns.len() + 1))
                .is_err(),
            "{name}"
        );
    }
}

#[test]
fn panel_data_are_sorted_and_must_be_balanced() {
    let model = model("panel");
    let sample = model
        .sample(&[0.6, 1.0, 2.0], &Frame::new(70), seed(0))
        .unwrap();
    let with_effects = sample.rows().rev().map(|row| {
        [
            10.0 * row[0],
            1990.0 + row[1],
            row[2] + 1e4 * row[0],
            row[3],
        ]
    });
    let arranged = model.arrange(Matrix::from_rows(4, with_effects)).unwrap();
    for (got, want) in model
        .statistics(&arranged)
        .unwrap()
        .into_iter()
        .zip(model.statistics(&sample).unwrap())
    {
        assert_close(got, want, 16.0 * EPSILON * want.abs(), "within estimate");
    }
    assert!(
        model
            .arrange(sample.select_rows(1..70))
            .is_err_and(|error| error.cause().contains("unbalanced"))
    );
}

#[test]
fn regression_noise_is_standard_normal_and_unrelated_to_the_rest() {
    let model = model("regression");
    let thetas = Matrix::from_rows(6, prior_draws(model.description(), 4000));
    let batch = model
        .simulate(&thetas, &Frame::new(30), &seeds(0..4000))
        .unwrap();
    for j in 30..35 {
        let noise = batch.column(j);
        assert_distribution(&noise, |x| Normal::standard().cdf(x), "noise");
        for other in (0..6).chain(30..j) {
            assert_mean(
                zip(&noise, &standardised(&batch.column(other)), |a, b| a * b),
                0.0,
                "correlation",
            );
        }
    }
}
