//! Draws of hidden variables against the conditional law of one large normal vector, and against a list of all paths.

use nalgebra::{DMatrix, DVector};

use super::{THETA, mean_and_error, model};
use crate::{Given, Matrix, Model, Sampling, Scenario, Seed, Track};

const TREND: &str = "
    start { level ~ normal(1, 2) }
    step {
      slope ~ normal(a * slope[-1], 0.5)
      level = level + slope
      y ~ normal(level, b)
      z ~ normal(slope + 0.5 * y, 1)
      total = total[-1] + level
      MORE
    }
    observe y, z";
const NAMES: [&str; 5] = ["slope", "level", "y", "z", "total"];
const NA: f64 = f64::NAN;
const DATA: [[f64; 2]; 5] = [[2.0, 0.3], [NA, 1.9], [NA, NA], [3.5, NA], [4.0, 3.1]];
const AHEAD: usize = 2;
const RUNS: usize = 1_500;
const SAMPLING: Sampling = Sampling {
    paths: 2,
    particles: 512,
};

/// For each row, each of `NAMES` as a constant and then its slope in every shock.
fn trend_in_shocks() -> Vec<[DVector<f64>; 5]> {
    let rows = DATA.len() + AHEAD;
    let unit = |place: usize| DVector::from_fn(2 + 3 * rows, |i, _| f64::from(i == place));
    let [a, b] = THETA;
    let (mut slope, mut total) = (unit(0) * 0.0, unit(0) * 0.0);
    let mut level = unit(0) + unit(1) * 2.0;
    let row = |t: usize| {
        slope = &slope * a + unit(2 + 3 * t) * 0.5;
        level += &slope;
        total += &level;
        let y = &level + unit(3 + 3 * t) * b;
        let z = &slope + &y * 0.5 + unit(4 + 3 * t);
        [slope.clone(), level.clone(), y, z, total.clone()]
    };
    (0..rows).map(row).collect()
}

/// The mean and the variance of a variable at a row, given so many rows of the data.
fn conditional(row: usize, variable: usize, known: usize) -> (f64, f64) {
    let all = trend_in_shocks();
    let cells = (0..known).flat_map(|t| [(t, 0), (t, 1)]);
    let seen = Vec::from_iter(cells.filter(|&(t, j)| !DATA[t][j].is_nan()));
    let own = &all[row][variable];
    let shocks = own.len() - 1;
    let slopes = DMatrix::from_fn(seen.len(), shocks, |i, k| {
        all[seen[i].0][2 + seen[i].1][k + 1]
    });
    let errors = seen.iter().map(|&(t, j)| DATA[t][j] - all[t][2 + j][0]);
    let errors = DVector::from_iterator(seen.len(), errors);
    let with_seen = &slopes * own.rows(1, shocks);
    let gain = (&slopes * slopes.transpose()).try_inverse().unwrap() * &with_seen;
    (
        own[0] + gain.dot(&errors),
        own.rows(1, shocks).norm_squared() - gain.dot(&with_seen),
    )
}

fn tracker(text: &str, data: &Matrix) -> Box<dyn Track> {
    let model = model(text);
    model.tracker(data, &model.description().prior).unwrap()
}

/// One path of each run, since those of one run are not independent.
fn draws_of(runs: &[Matrix], tracker: &dyn Track, row: usize, name: &str) -> Vec<f64> {
    let variables = tracker.variables();
    let cell = row * variables.len() + variables.iter().position(|own| own == name).unwrap();
    let paths = runs.iter().enumerate();
    paths
        .map(|(run, draws)| draws.row(cell)[run % draws.width()])
        .collect()
}

#[track_caller]
fn assert_law(draws: &[f64], (mean, variance): (f64, f64), what: &str) {
    let (found, error) = mean_and_error(draws);
    assert!(
        (found - mean).abs() < 4.5 * error + 1e-6,
        "{what}: mean {found}, not {mean}"
    );
    let (found, error) = mean_and_error(&Vec::from_iter(draws.iter().map(|x| (x - mean).powi(2))));
    assert!(
        (found - variance).abs() < 4.5 * error + 1e-6,
        "{what}: variance {found}, not {variance}"
    );
}

#[test]
fn both_followers_give_the_conditional_normal_law() {
    // A state that is not linear leaves only particles, even if the likelihood never reads it.
    for (more, has_particles) in [
        ("shown = exp(level)", false),
        ("peak = max(peak[-1], level)", true),
    ] {
        let tracker = tracker(&TREND.replace("MORE", more), &Matrix::from_rows(2, DATA));
        assert_eq!(
            tracker.log_likelihood(&THETA, 32, Seed::new(1)).is_some(),
            has_particles
        );
        let seeds = || (0..RUNS as u64).map(Seed::new);
        for given in [Given::AllRows, Given::RowsSoFar, Given::EarlierRows] {
            let runs = seeds().map(|seed| tracker.states(&THETA, given, SAMPLING, seed).unwrap());
            let runs = Vec::from_iter(runs);
            for (row, (variable, name)) in
                (0..DATA.len()).flat_map(|t| NAMES.iter().enumerate().map(move |own| (t, own)))
            {
                let known = match given {
                    Given::AllRows => DATA.len(),
                    Given::RowsSoFar => row + 1,
                    Given::EarlierRows => row,
                };
                let what = format!("{more}: {name} in row {row} given {given:?}");
                assert_law(
                    &draws_of(&runs, &*tracker, row, name),
                    conditional(row, variable, known),
                    &what,
                );
            }
        }
        let scenario = [Scenario {
            theta: &THETA,
            held: &Matrix::default(),
        }];
        let forecast = |seed| {
            tracker
                .forecasts(&THETA, &scenario, AHEAD, SAMPLING, seed)
                .unwrap()
                .remove(0)
        };
        let runs = Vec::from_iter(seeds().map(forecast));
        for (step, (variable, name)) in
            (0..AHEAD).flat_map(|t| NAMES.iter().enumerate().map(move |own| (t, own)))
        {
            let law = conditional(DATA.len() + step, variable, DATA.len());
            assert_law(
                &draws_of(&runs, &*tracker, step, name),
                law,
                &format!("{more}: {name} {step} ahead"),
            );
        }
    }
}

#[test]
fn regimes_have_the_probabilities_that_a_list_of_all_paths_gives() {
    const Y: [f64; 8] = [0.1, 2.9, 3.2, 1.4, -0.5, 1.6, 3.0, 0.2];
    let text = "step { s ~ bernoulli(if(s[-1], 0.8, a)); y ~ normal(3 * s, b) }\nobserve y";
    let tracker = tracker(text, &Y.to_vec().into());
    let weight = |path: &u32| {
        let factor = |t: usize| {
            let (is_high, was_high) = (path >> t & 1 == 1, t > 0 && path >> (t - 1) & 1 == 1);
            let chance = if was_high { 0.8 } else { THETA[0] };
            let error = (Y[t] - 3.0 * f64::from(is_high)) / THETA[1];
            (if is_high { chance } else { 1.0 - chance }) * (-0.5 * error * error).exp()
        };
        (0..Y.len()).map(factor).product::<f64>()
    };
    let paths = Vec::from_iter(0..1 << Y.len());
    let run = |seed| {
        tracker
            .states(&THETA, Given::AllRows, SAMPLING, Seed::new(seed))
            .unwrap()
    };
    let runs = Vec::from_iter((0..RUNS as u64).map(run));
    for t in 0..Y.len() {
        let high = paths
            .iter()
            .filter(|&path| path >> t & 1 == 1)
            .map(weight)
            .sum::<f64>();
        let p = high / paths.iter().map(weight).sum::<f64>();
        let (found, _) = mean_and_error(&draws_of(&runs, &*tracker, t, "s"));
        assert!(
            (found - p).abs() < 4.5 * (p * (1.0 - p) / RUNS as f64).sqrt(),
            "row {t}: {found}, not {p}"
        );
    }
}

#[test]
fn a_probit_shows_its_latent_value_on_the_side_that_was_seen() {
    let text = "step { latent ~ normal(0, b); y = latent > 0 }\nobserve y";
    let tracker = tracker(text, &vec![1.0, 0.0].into());
    let run = |seed| {
        tracker
            .states(&THETA, Given::AllRows, SAMPLING, Seed::new(seed))
            .unwrap()
    };
    let runs = Vec::from_iter((0..RUNS as u64).map(run));
    let half_normal = THETA[1] * std::f64::consts::FRAC_2_PI.sqrt();
    let variance = THETA[1].powi(2) - half_normal.powi(2);
    assert_law(
        &draws_of(&runs, &*tracker, 0, "latent"),
        (half_normal, variance),
        "above",
    );
    assert_law(
        &draws_of(&runs, &*tracker, 1, "latent"),
        (-half_normal, variance),
        "below",
    );
}
