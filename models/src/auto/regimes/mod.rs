//! Two hidden regimes, each normal, on a Markov chain, fitted by a few steps of EM (Hamilton 1990).
//!
//! Fixed filters cannot tell which rows share a regime, since that turns on where the regimes lie. The steps are fixed
//! in number and the starts are blended, not chosen, so the fit is a smooth function of its sample.

mod chain;

use super::column::Column;
use super::rows::Rows;
use super::sums::{log_spread, ratio};
use crate::columns::Statistics;
use crate::lanes::*;
use chain::{Expected, Regime, expect};

/// A start's name, and for each regime the mean and the sd, in the sample's sds, and the chance of leaving.
pub(super) const STARTS: [(&str, [[f64; 3]; 2]); 4] = [
    (
        "a calm middle regime",
        [[0.0, 0.45, 0.12], [0.0, 1.25, 0.1]],
    ),
    ("a calm low regime", [[-0.6, 0.4, 0.15], [0.3, 1.1, 0.08]]),
    ("a calm high regime", [[-0.3, 1.1, 0.08], [0.6, 0.4, 0.15]]),
    ("two like regimes", [[-0.7, 0.7, 0.12], [0.7, 0.7, 0.12]]),
];
/// A start's weight is its likelihood to this power. A plain likelihood would make the blend all but a choice.
const BLENDING: f64 = 0.5;
/// EM falls short of the maximum, so the steps between the first and the last are made this much longer.
const STRIDE: f64 = 1.4;
const STRIDES: usize = 3;
/// The log odds of an order of the regimes, for each unit of the contrast between them.
const SHARPNESS: f64 = 20.0;
/// In the outcome's scales. It keeps a regime from closing on a repeated value.
const LEAST_SD: f64 = 0.01;
/// Gains in a row's log-likelihood count by their logs beyond this.
const SMALL_GAIN: f64 = 0.03;

type Pair = [Regime; 2];

/// The M step. The old values count as one row, so an empty regime stays where it is.
fn refitted(pair: &Pair, expected: &Expected) -> Pair {
    let exits = 0.5 * expected.switches.at_least(0.0);
    [0, 1].map(|i| {
        let [rows, sum, squares] = expected.moments[i];
        let weight = rows.at_least(0.0) + 1.0;
        let shift = sum / weight;
        let variance = (squares + exp(2.0 * pair[i].log_sd)) / weight - shift.square();
        Regime {
            mean: pair[i].mean + shift,
            log_sd: 0.5 * (variance.at_least(0.0) + LEAST_SD * LEAST_SD).ln(),
            leaving: ((exits + 0.5) / (weight - exits).at_least(0.5)).ln(),
        }
    })
}

/// This `share` of the way from one pair to another.
fn between(from: &Pair, to: &Pair, share: Wide) -> Pair {
    let mix = |from: Wide, to: Wide| from + share * (to - from);
    [0, 1].map(|i| Regime {
        mean: mix(from[i].mean, to[i].mean),
        log_sd: mix(from[i].log_sd, to[i].log_sd),
        leaving: mix(from[i].leaving, to[i].leaving),
    })
}

/// How far the second regime's mean and its sd lie above the first's, in the sample's `sd`.
fn contrasts([first, second]: &Pair, sd: Wide) -> [Wide; 2] {
    [
        (second.mean - first.mean) / sd,
        (exp(second.log_sd) - exp(first.log_sd)) / sd,
    ]
}

/// The pair as it is where `contrast` is positive, swapped where it is negative, and in between near zero.
fn ordered(pair: &Pair, contrast: Wide) -> Pair {
    between(
        pair,
        &[pair[1], pair[0]],
        1.0 / (1.0 + exp(SHARPNESS * contrast)),
    )
}

/// The mean of some pairs, weighted by their tempered likelihoods.
fn blended(tried: &[(Pair, Wide)]) -> Pair {
    let (mut blend, first) = tried[0];
    let top = (tried.iter()).fold(first, |top, &(_, score)| top.zip(score, f64::max));
    let mut total = Wide::ZERO;
    for (pair, log_likelihood) in tried {
        let weight = exp(BLENDING * (*log_likelihood - top));
        total += weight;
        blend = between(&blend, pair, weight / total);
    }
    blend
}

/// To the precision of f32, and never zero.
fn exp(x: Wide) -> Wide {
    crate::lanes!(|s| s.narrow(x).exp().wide())
}

/// Fits the regimes of one outcome, and puts them in its own units.
pub(super) fn put(name: &str, column: &Column, rows: &Rows, out: &mut Statistics) {
    let mean = column.scaled(column.mean);
    let sd = ratio(column.sd, column.scale).at_least(LEAST_SD);
    let log_sd = sd.ln();
    // A row's log-likelihood over that under one normal.
    let gain = |expected: &Expected| {
        let gain = ratio(expected.log_likelihood, column.count) + log_sd + 0.5;
        (gain / SMALL_GAIN).asinh()
    };
    let step = |pair: &Pair| {
        let expected = expect(pair, column, rows);
        (refitted(pair, &expected), expected)
    };

    let tried = STARTS.map(|(kind, start)| {
        let (pair, expected) = step(&start.map(|[shift, width, leave]| Regime {
            mean: mean + sd * shift,
            log_sd: log_sd + width.ln(),
            leaving: Wide::splat((leave / (1.0 - leave)).ln()),
        }));
        out.put(format_args!("gain from {kind} in {name}"), gain(&expected));
        (pair, expected.log_likelihood)
    });
    let mut pair = blended(&tried);
    for _ in 0..STRIDES {
        pair = between(&pair, &step(&pair).0, Wide::splat(STRIDE));
    }
    let (pair, expected) = step(&pair);

    // A model may tell its regimes apart by either, so they come in both orders.
    for (contrast, kinds) in contrasts(&pair, sd)
        .into_iter()
        .zip([["low", "high"], ["calm", "wild"]])
    {
        let pair = ordered(&pair, contrast);
        for (regime, kind) in pair.iter().zip(kinds) {
            let title = format_args!("{kind} regime of {name}");
            let mean = column.centre + column.scale * regime.mean;
            let log_sd = log_spread(column.scale) + regime.log_sd;
            out.put(format_args!("{title}: mean"), mean);
            out.put(format_args!("{title}: log sd"), log_sd);
            out.put(format_args!("{title}: log odds of leaving"), regime.leaving);
        }
        let stays = pair.map(|regime| 1.0 + exp(-regime.leaving));
        let share = stays[0] / (stays[0] + stays[1]);
        out.put(
            format_args!("share of {name} in its {} regime", kinds[0]),
            share,
        );
    }
    out.put(
        format_args!("gain from fitted regimes in {name}"),
        gain(&expected),
    );
}
