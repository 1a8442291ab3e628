//! Every simulator and statistic set against its f64 reference on the same shocks, over the prior, at each level.

use super::reference::series::{map, mean_of, sd};
use super::reference::{self, simulators};
use super::*;
use crate::Frame;
use crate::lanes::Dispatch;

/// Samples at each θ. Their spread is the yardstick for a statistic's error.
const REPLICATIONS: usize = 8;
/// An error of this share of a statistic's sampling sd adds 0.04% to its variance.
const SHARE_OF_SD: f64 = 0.02;

/// How far a simulated value may be off, relative to its size plus its column's.
fn path_tolerance(name: &str) -> f64 {
    match name {
        // One f32 rounding a step, kept for up to 1/(1 − ρ) = 1000 steps, in a log variance of up to about 10.
        "sv" | "sv-sqrt" | "sv-stable-returns" | "sv-stable-vol" => 1e4 * EPSILON,
        // The same with 100 times the steps, whose roundings add up like a random walk.
        "jump-diffusion" | "jump-diffusion-overnight" | "jump-sv" => 1e4 * EPSILON,
        // Up to 100 steps of memory, or little more than the rounding of the shocks themselves.
        _ => 1e2 * EPSILON,
    }
}

/// Whether the set classifies days by a threshold, or takes the log of a draw that can cancel to zero. One rounding
/// in the simulator can then move it any distance, so it is compared on the very same sample.
fn is_discontinuous(name: &str, set: &str) -> bool {
    name == "jump-sv"
        || (set == "paper" && (name.starts_with("jump-diffusion") || name == "sv-stable-returns"))
}

/// What a few f32 roundings do to a statistic, which it is allowed however small its spread.
fn rounding(value: f64) -> f64 {
    8.0 * EPSILON * value.abs()
}

/// The design, the corners and prior draws, at the default length, a short odd one and the shortest.
fn cases(description: &Description) -> Vec<(Vec<f64>, Frame)> {
    let whole = |n: usize| {
        if description.name == "panel" {
            n.next_multiple_of(7)
        } else {
            n
        }
    };
    let full = description.n;
    let shortest = description.min_rows;
    // Every day of the jump models takes hundreds of steps, so most of their cases are shorter.
    let usual = if description.name.starts_with("jump") {
        150
    } else {
        full
    };
    let mut cases = vec![(design(description), full)];
    cases.extend(corners(description).into_iter().map(|theta| (theta, usual)));
    let lengths = [
        full,
        usual,
        usual,
        usual,
        usual,
        usual,
        (2 * shortest) | 1,
        shortest,
    ];
    cases.extend(
        prior_draws(description, 24)
            .into_iter()
            .zip(lengths.into_iter().cycle()),
    );
    cases
        .into_iter()
        .map(|(theta, n)| (theta, Frame::new(whole(n))))
        .collect()
}

fn path_error(got: &Matrix, want: &Matrix) -> f64 {
    assert_eq!((got.len(), got.width()), (want.len(), want.width()));
    largest((0..want.width()).flat_map(|j| {
        let size = mean_of(&want.column(j), f64::abs);
        got.rows()
            .zip(want.rows())
            .map(move |(got, want)| (got[j] - want[j]).abs() / (want[j].abs() + size))
    }))
}

/// Each statistic's largest error in sampling sds. A sample must fail in both versions or in neither.
fn statistic_errors(got: &Matrix, want: &Matrix) -> Vec<f64> {
    let succeeded = |rows: &Matrix| -> Vec<usize> {
        (0..rows.len())
            .filter(|&i| rows.row(i).iter().all(|x| x.is_finite()))
            .collect()
    };
    if succeeded(got) != succeeded(want) {
        return vec![f64::INFINITY; want.width()];
    }
    let got = got.select_rows(succeeded(got));
    let want = want.select_rows(succeeded(want));
    if want.len() < 2 {
        // There is no spread to measure against.
        return vec![0.0; want.width()];
    }
    let error = |j: usize| {
        let spread = sd(&want.column(j));
        let excess = |(got, want): (&[f64], &[f64])| (got[j] - want[j]).abs() - rounding(want[j]);
        let excess = largest(got.rows().zip(want.rows()).map(excess).chain([0.0]));
        if excess == 0.0 { 0.0 } else { excess / spread }
    };
    (0..want.width()).map(error).collect()
}

/// Errors, each with where it was found.
#[derive(Default)]
struct Errors(Vec<(f64, String)>);

impl Errors {
    fn within(mut self, tolerance: f64, what: &str) -> bool {
        self.0.sort_by(|a, b| b.0.total_cmp(&a.0));
        let beyond = self
            .0
            .iter()
            .take_while(|(error, _)| *error > tolerance)
            .count();
        for (error, place) in &self.0[..beyond.clamp(1, 8)] {
            println!("{what}: error {error:.1e} of {tolerance:.1e} allowed, {place}");
        }
        beyond == 0
    }
}

fn check(name: &str, cases: &[(Vec<f64>, Frame)]) {
    let sets = sets(name);
    let mut paths = Errors::default();
    let mut statistics: Vec<Errors> = sets.iter().map(|_| Errors::default()).collect();
    for (index, (theta, frame)) in cases.iter().enumerate() {
        let seeds = seeds(index * REPLICATIONS..(index + 1) * REPLICATIONS);
        let samples: Vec<Matrix> = seeds
            .iter()
            .map(|&seed| simulators::sample(name, theta, frame, seed))
            .collect();
        let place =
            |level: Dispatch| format!("{} at n = {}, θ = {theta:.4?}", level.name(), frame.n);
        for level in Dispatch::available() {
            let got = level
                .run(|| sets[0].1.sample(theta, frame, seeds[0]))
                .unwrap();
            paths.0.push((path_error(&got, &samples[0]), place(level)));
        }
        for ((set, model), errors) in sets.iter().zip(&mut statistics) {
            let names = &model.description().statistics;
            let round =
                |x: &Matrix| Matrix::new(map(x.values(), |x| f64::from(x as f32)), x.width());
            let same_sample = is_discontinuous(name, set);
            let samples = if same_sample {
                samples.iter().map(round).collect()
            } else {
                samples.clone()
            };
            let compared = names
                .iter()
                .filter(|name| !name.starts_with("noise_"))
                .count();
            let want = Matrix::from_rows(
                compared,
                samples.iter().map(|x| reference::statistics(name, set, x)),
            );
            for level in Dispatch::available() {
                let got = level.run(|| match same_sample {
                    true => Matrix::from_rows(
                        names.len(),
                        samples.iter().map(|x| model.statistics(x).unwrap()),
                    ),
                    false => model
                        .simulate(&repeated(theta, REPLICATIONS), frame, &seeds)
                        .unwrap(),
                });
                let found = statistic_errors(&got, &want).into_iter().zip(names);
                let (error, statistic) = found.max_by(|a, b| a.0.total_cmp(&b.0)).unwrap();
                errors
                    .0
                    .push((error, format!("{statistic} on {}", place(level))));
            }
        }
    }
    let mut agrees = paths.within(path_tolerance(name), &format!("{name} sample"));
    for ((set, _), errors) in sets.iter().zip(statistics) {
        agrees &= errors.within(SHARE_OF_SD, &format!("{name} {set}"));
    }
    assert!(agrees, "`{name}` differs from its reference");
}

macro_rules! models {
    ($($test:ident $name:literal),*) => {
        $(#[test]
        fn $test() {
            check($name, &cases(model($name).description()));
        })*

        #[test]
        fn every_model_has_a_reference() {
            assert_eq!(crate::builtin_names().collect::<Vec<_>>(), [$($name),*]);
        }
    };
}

models!(
    sv "sv", arma "arma", mixture "mixture", dsge "dsge", jump_diffusion "jump-diffusion",
    jump_diffusion_overnight "jump-diffusion-overnight", regression "regression", jump_sv "jump-sv",
    sv_sqrt "sv-sqrt", sv_stable_returns "sv-stable-returns", sv_stable_vol "sv-stable-vol", normal "normal",
    panel "panel", ma2 "ma2"
);

#[test]
fn panel_with_observed_covariates() {
    let model = model("panel");
    let x = simulators::Draws::new(seed(0)).normals(200);
    let rows = (0..200).map(|i| {
        [
            (i % 40) as f64,
            (2000 + i / 40) as f64,
            i as f64,
            5.0 + 3.0 * x[i],
        ]
    });
    let frame = model
        .description()
        .frame_of(&model.arrange(Matrix::from_rows(4, rows)).unwrap());
    let cases: Vec<_> = corners(model.description())
        .into_iter()
        .map(|theta| (theta, frame.clone()))
        .collect();
    check("panel", &cases);
}
