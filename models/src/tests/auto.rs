//! The set `auto` against its plain f64 version, and its promises on awkward samples.

use std::collections::HashSet;

use rand_distr::{Cauchy, StandardNormal};

use super::*;
use crate::auto::{MOST_COLUMNS, MOST_OUTCOMES, reference};
use crate::lanes::Dispatch;
use crate::{Frame, Layout, ReadyMade, Rng, Summariser, builtin_names};

/// Outcomes `y0`, `y1`, …, then covariates `x0`, …, then for a panel `id` and `t`.
fn layout(outcomes: usize, covariates: usize, is_panel: bool) -> Layout {
    let keys = if is_panel {
        vec!["id".into(), "t".into()]
    } else {
        Vec::new()
    };
    let covariates = (0..covariates).map(|j| format!("x{j}"));
    let covariates: Vec<String> = covariates.chain(keys.clone()).collect();
    let outcomes = (0..outcomes).map(|j| format!("y{j}"));
    Layout {
        columns: outcomes.chain(covariates.clone()).collect(),
        covariates,
        keys,
    }
}

/// One of each kind that the recipe tells apart.
fn layouts() -> Vec<Layout> {
    let shapes = [
        (1, 0, false),
        (2, 0, false),
        (3, 1, false),
        (5, 2, false),
        (1, 3, false),
        (1, 2, true),
        (3, 0, true),
    ];
    shapes
        .map(|(outcomes, covariates, is_panel)| layout(outcomes, covariates, is_panel))
        .into()
}

fn auto(layout: &Layout) -> Summariser {
    ReadyMade::new(&["auto"])
        .unwrap()
        .for_layout(layout)
        .unwrap()
}

/// A sample whose measured columns are `kind`s of autoregression, in units of 1 to 9 rows if it is a panel.
fn sample(
    layout: &Layout,
    n: usize,
    kind: impl Fn(usize, f64, &mut Rng) -> f64,
    rng: &mut Rng,
) -> Matrix {
    let measured = layout.columns.len() - layout.keys.len();
    let mut sample = Matrix::zeros(n, layout.columns.len());
    let mut states = vec![0.0; measured];
    let mut keys = [0.0; 2];
    for t in 0..n {
        let common: f64 = rng.sample(StandardNormal);
        for (j, state) in states.iter_mut().enumerate() {
            *state = 0.5 * *state + 0.4 * common + rng.sample::<f64, _>(StandardNormal);
            sample.row_mut(t)[j] = kind(j, *state, rng);
        }
        let starts = keys[1] > 7.0 || rng.random_bool(0.15);
        keys = if starts {
            [keys[0] + 1.0, 0.0]
        } else {
            [keys[0], keys[1] + 1.0]
        };
        sample.row_mut(t)[measured..].copy_from_slice(&keys[..layout.keys.len()]);
    }
    sample
}

/// A tenth of the measured cells.
fn holes(layout: &Layout, n: usize, rng: &mut Rng) -> Vec<bool> {
    let is_key = layout.columns.iter().map(|name| layout.keys.contains(name));
    let cells = is_key.cycle().take(n * layout.columns.len());
    cells
        .map(|is_key| !is_key && rng.random_bool(0.1))
        .collect()
}

/// Continuous with outliers, a count, or binary, by turns.
fn ordinary(kind: usize, x: f64, rng: &mut Rng) -> f64 {
    match kind % 3 {
        0 => 0.7 + 3.0 * x * if rng.random_bool(0.02) { 6.0 } else { 1.0 },
        1 => (0.5 * x + 0.3).exp().floor(),
        _ => f64::from(x > 0.3),
    }
}

fn awkward(kind: usize, x: f64, rng: &mut Rng) -> f64 {
    match kind % 12 {
        0 => 0.0,
        1 => -3.7,
        2 => 1e6 + 0.01 * x,
        3 => rng.sample::<f64, _>(Cauchy::new(0.0, 1.0).unwrap()).powi(7),
        4 => (150.0 * x).min(700.0).exp(),
        5 => 1e-310 * x,
        6 => f64::MAX.copysign(x),
        7 => f64::from(x > 3.0),
        8 => 1e-140 * x,
        9 => 1e140 * x,
        other => ordinary(other, x, rng),
    }
}

#[test]
fn it_matches_plain_f64_on_every_level() {
    let mut rng = seed(0).rng();
    for (layout, kind) in layouts()
        .iter()
        .flat_map(|layout| [0, 1, 2].map(|kind| (layout, kind)))
    {
        let summariser = auto(layout);
        let data = sample(
            layout,
            // Past two blocks, and so past the rows that a regular sample stores of its flags and lags.
            531,
            |j, x, rng| ordinary(kind + j, x, rng),
            &mut rng,
        );
        for holes in [Vec::new(), holes(layout, data.len(), &mut rng)] {
            let want = reference::statistics(layout, &data, &holes);
            assert_eq!(want.len(), summariser.names().len());
            for level in Dispatch::available() {
                let got =
                    level.run(|| summariser.compute(std::slice::from_ref(&data), Some(&holes)));
                for ((got, want), name) in got.row(0).iter().zip(&want).zip(summariser.names()) {
                    // An f32 sum of 256 terms is good to about 10⁻⁶, and a regression may lose two more digits.
                    let is_close = (got - want).abs() <= 1e-4 * (1.0 + want.abs());
                    assert!(
                        is_close,
                        "{name} on {}: {got} against {want}, {layout:?}, kind {kind}",
                        level.name()
                    );
                }
            }
        }
    }
}

#[test]
fn names_say_what_is_computed() {
    // The robust centre is 1 and the scale 2, so the scaled values alternate between 1 and −1.
    let data = Matrix::from([3.0, -1.0].repeat(20));
    let summariser = auto(&layout(1, 0, false));
    let values = summariser.compute(&[data], None);
    for (name, want) in [
        ("mean of y0", 1.0),
        ("log robust scale of y0", 2f64.ln()),
        ("mean of log |y0|", 0.5 * 3f64.ln()),
        ("average of y0 > 0", 0.5),
        ("y0 with y0 one row back", -39.0 / 40.0),
        ("y0 with y0 two rows back", 38.0 / 40.0),
        ("y0 with |y0|", 0.5),
        (
            "y0 with its average over the last 2 rows",
            -(39.0 + 1.0 / 3.0) / 120.0,
        ),
    ] {
        let position = summariser
            .names()
            .iter()
            .position(|other| other == name)
            .expect(name);
        assert_close(values.row(0)[position], want, 1e-5, name);
    }
}

#[test]
fn the_regimes_fit_finds_a_few_calm_runs_inside_a_wild_regime() {
    const ROWS: usize = 4_000;
    let mut rng = seed(7).rng();
    let summariser = auto(&layout(1, 0, false));
    for (side, calm_mean) in [("low", -1.0), ("high", 1.0), ("calm", 0.0), ("calm", 1.0)] {
        // Ten rows in each hundred, and a chance of leaving of 0.1.
        let values = (0..ROWS).map(|t| {
            let shock: f64 = rng.sample(StandardNormal);
            if t % 100 < 10 {
                calm_mean + 0.5 * shock
            } else {
                2.0 * shock
            }
        });
        let values = summariser.compute(&[Vec::from_iter(values).into()], None);
        // Four standard errors on 400 rows and 40 runs, doubled since the rows are hidden among others.
        for (what, want, error) in [
            ("mean", calm_mean, 0.5 / 20.0),
            ("log sd", 0.5f64.ln(), 800f64.powf(-0.5)),
            ("log odds of leaving", -(9f64.ln()), 40f64.powf(-0.5)),
        ] {
            let name = format!("{side} regime of y0: {what}");
            let place = summariser.names().iter().position(|other| *other == name);
            let got = values.row(0)[place.expect(&name)];
            assert!(
                (got - want).abs() < 8.0 * error,
                "{name}: {got} against {want}"
            );
        }
    }
}

#[test]
fn finite_samples_give_finite_statistics() {
    let mut rng = seed(1).rng();
    for layout in layouts() {
        let summariser = auto(&layout);
        let mut samples = Vec::new();
        for n in [0, 1, 2, 3, 5, 14, 60, 300].repeat(24) {
            let kinds: Vec<usize> = layout
                .columns
                .iter()
                .map(|_| rng.random_range(0..12))
                .collect();
            samples.push(sample(
                &layout,
                n,
                |j, x, rng| awkward(kinds[j], x, rng),
                &mut rng,
            ));
        }
        let all_missing = vec![true; 300 * layout.columns.len()];
        for holes in [Vec::new(), holes(&layout, 300, &mut rng), all_missing] {
            for level in Dispatch::available() {
                let batch = level.run(|| summariser.compute(&samples, Some(&holes)));
                for (row, sample) in batch.rows().zip(&samples) {
                    let bad = row
                        .iter()
                        .position(|x| !x.is_finite())
                        .map(|j| &summariser.names()[j]);
                    assert_eq!(
                        bad,
                        None,
                        "{:?} of {} rows",
                        sample.rows().next(),
                        sample.len()
                    );
                }
            }
        }
    }
}

#[test]
fn a_sample_does_not_depend_on_its_batch() {
    let mut rng = seed(2).rng();
    for layout in layouts() {
        let summariser = auto(&layout);
        let mut samples: Vec<Matrix> = (0..21)
            .map(|i| {
                sample(
                    &layout,
                    rng.random_range(0..400),
                    |j, x, rng| ordinary(i + j, x, rng),
                    &mut rng,
                )
            })
            .collect();
        samples.push(sample(&layout, 9, |_, _, _| f64::INFINITY, &mut rng));
        let batch = summariser.compute(&samples, None);
        for (i, row) in batch.rows().enumerate().take(21) {
            assert_eq!(summariser.compute(&samples[i..=i], None).row(0), row);
        }
        assert!(batch.row(21).iter().all(|x| x.is_nan()));
    }
}

#[test]
fn what_a_hole_holds_does_not_matter() {
    let mut rng = seed(3).rng();
    for layout in layouts() {
        let whole = sample(&layout, 150, ordinary, &mut rng);
        let holes = holes(&layout, 150, &mut rng);
        let samples = [f64::NAN, f64::NEG_INFINITY, 1e30].map(|filling| {
            let cells = whole.values().iter().zip(&holes);
            Matrix::new(
                cells
                    .map(|(&x, &is_hole)| if is_hole { filling } else { x })
                    .collect(),
                whole.width(),
            )
        });
        let summariser = auto(&layout);
        let want = summariser.compute(&[whole], Some(&holes));
        assert!(
            summariser
                .compute(&samples, Some(&holes))
                .rows()
                .all(|row| row == want.row(0))
        );
        assert!(
            summariser
                .compute(&samples[..1], None)
                .values()
                .iter()
                .all(|x| x.is_nan())
        );
    }
}

#[test]
fn a_large_level_costs_small_moves_nothing() {
    let layout = layout(1, 0, false);
    let summariser = auto(&layout);
    let samples = [(0.0, 1.0), (1e6, 0.01)]
        .map(|(level, unit)| sample(&layout, 200, |_, x, _| level + unit * x, &mut seed(4).rng()));
    let batch = summariser.compute(&samples, None);
    let column = |name: &str| {
        batch.column(
            summariser
                .names()
                .iter()
                .position(|other| other == name)
                .expect(name),
        )
    };
    let means = column("mean of y0");
    assert_close((means[1] - 1e6) / 0.01, means[0], 1e-5, "the mean");
    for name in [
        "dynamic regression of y0: slope on y0 one row back",
        "|y0's residual| with itself",
    ] {
        assert_close(column(name)[1], column(name)[0], 1e-5, name);
    }
}

#[test]
fn names_are_distinct_and_within_the_limit() {
    let mut all = layouts();
    for outcomes in [1, 2, 4, MOST_OUTCOMES] {
        all.extend(
            [false, true].map(|is_panel| layout(outcomes, MOST_COLUMNS - outcomes, is_panel)),
        );
    }
    for layout in &all {
        let summariser = auto(layout);
        assert!(
            (100..2_000).contains(&summariser.names().len()),
            "{}",
            summariser.names().len()
        );
        let numbered = summariser
            .names()
            .iter()
            .find(|name| name.ends_with(')') || name.contains(','));
        assert_eq!(numbered, None);
    }
    let names = ReadyMade::new(&["auto", "moments", "auto"])
        .unwrap()
        .names(&["time", "|time|"]);
    assert_eq!(names.iter().collect::<HashSet<_>>().len(), names.len());
}

#[test]
fn layouts_that_cannot_be_summarised_are_refused() {
    let unknown = Layout {
        covariates: vec!["z".into()],
        ..layout(1, 0, false)
    };
    for layout in [
        layout(MOST_OUTCOMES + 1, 0, false),
        layout(1, MOST_COLUMNS, false),
        layout(0, 2, false),
        unknown,
    ] {
        let refusal = ReadyMade::new(&["auto"])
            .unwrap()
            .for_layout(&layout)
            .unwrap_err();
        assert!(refusal.is_bad_input());
    }
}

#[test]
fn short_samples_and_constant_columns_get_notes() {
    let layout = layout(1, 1, false);
    let notes = |n, constant| {
        let data = sample(
            &layout,
            n,
            |j, x, _| if j == constant { 2.0 } else { x },
            &mut seed(5).rng(),
        );
        auto(&layout).notes(&data).join("\n")
    };
    assert_eq!(notes(50, 9), "");
    assert!(notes(50, 1).contains("`x0` is constant"));
    assert!(notes(8, 9).contains("the sample has 8"));
}

#[test]
fn joined_sets_are_each_set_in_turn() {
    let data = sample(&layout(2, 0, false), 40, ordinary, &mut seed(6).rng());
    let [quantiles, auto, both] = [&["quantiles"][..], &["auto"], &["quantiles", "auto"]]
        .map(|names| ReadyMade::new(names).unwrap().compute(&data));
    assert_eq!(both, [quantiles, auto].concat());
}

#[test]
fn built_in_models_agree_with_their_own_samples_and_honour_holes() {
    for name in builtin_names() {
        let model = builtin(name, "auto").unwrap();
        let description = model.description();
        assert_eq!(description.statistic_set, "auto-v1");
        let theta = design(description);
        let mut data = model
            .sample(&theta, &Frame::new(description.n), seed(7))
            .unwrap();
        let outcome = Layout::of(description).outcomes()[0];
        for t in (3..data.len()).step_by(5) {
            data.row_mut(t)[outcome] = f64::NAN;
        }
        let frame = Frame {
            covariates: None,
            ..description.frame_of(&data)
        };
        let data = model.arrange(data).unwrap();
        let want = auto(&Layout::of(description))
            .compute(std::slice::from_ref(&data), frame.holes.as_deref());
        let simulated = model
            .simulate(&repeated(&theta, 1), &frame, &[seed(7)])
            .unwrap();
        for got in [simulated.row(0), &model.statistics(&data).unwrap()] {
            for ((got, want), statistic) in got.iter().zip(want.row(0)).zip(&description.statistics)
            {
                // The panel's unit means are zero but for rounding, which differs between the two.
                assert!(
                    (got - want).abs() <= 1e-3 * (1.0 + want.abs()),
                    "{name}, {statistic}: {got} and {want}"
                );
            }
        }
        let own =
            builtin(name, "default")
                .unwrap()
                .simulate(&repeated(&theta, 1), &frame, &[seed(7)]);
        assert!(own.is_err_and(|error| error.is_bad_input()));
    }
}
