//! The fit of two regimes, by the forward and backward sums of Baum and Welch.

use super::series::*;
use crate::auto::regimes::STARTS;

/// Each regime's mean, log sd and log odds of leaving.
type Pair = [[f64; 3]; 2];

fn logistic(x: f64) -> f64 {
    1.0 / (1.0 + (-x).exp())
}

fn normalised(weights: [f64; 2]) -> [f64; 2] {
    weights.map(|weight| weight / (weights[0] + weights[1]))
}

/// One step of EM, with the log-likelihood under the old pair.
fn step(z: &[f64], pair: Pair) -> (Pair, f64) {
    let leave = pair.map(|[.., leaving]| logistic(leaving.clamp(-9.0, 9.0)));
    let moves = [[1.0 - leave[0], leave[0]], [leave[1], 1.0 - leave[1]]];
    let mut next = normalised([leave[1], leave[0]]);
    let mut log_likelihood = 0.0;
    let mut switches = 0.0;
    let mut chances = [Vec::new(), Vec::new()];
    for block in z.chunks(256) {
        let mut forward = Vec::new();
        for &z in block {
            let logs =
                pair.map(|[mean, log_sd, _]| -0.5 * ((z - mean) / log_sd.exp()).powi(2) - log_sd);
            let logs = if z.is_nan() { [0.0; 2] } else { logs };
            let top = logs[0].max(logs[1]);
            let densities = logs.map(|log| (log - top).max(-25.0).exp());
            let joint = [0, 1].map(|i| next[i] * densities[i]);
            log_likelihood += top + (joint[0] + joint[1]).ln();
            let now = normalised(joint);
            next = [0, 1].map(|j| now[0] * moves[0][j] + now[1] * moves[1][j]);
            forward.push((now, densities));
        }
        let mut ahead = [1.0; 2];
        let mut smoothed = Vec::new();
        for (now, densities) in forward.into_iter().rev() {
            let paths = moves.map(|from| [0, 1].map(|j| from[j] * ahead[j]));
            let backward = paths.map(|paths| paths[0] + paths[1]);
            let joint = [0, 1].map(|i| now[i] * backward[i]);
            switches += (now[0] * paths[0][1] + now[1] * paths[1][0]) / (joint[0] + joint[1]);
            smoothed.push(normalised(joint));
            ahead = normalised([0, 1].map(|i| densities[i] * backward[i]));
        }
        for i in 0..2 {
            chances[i].extend(smoothed.iter().rev().map(|chance| chance[i]));
        }
    }
    let rows = chances.each_ref().map(|chance| sum(&where_seen(chance, z)));
    let refitted = [0, 1].map(|i| {
        let [old, log_sd, _] = pair[i];
        let weight = rows[i] + 1.0;
        let mean = (old + sum(&zip(&chances[i], z, |chance, z| chance * z))) / weight;
        let squares = sum(&zip(&chances[i], z, |chance, z| {
            chance * (z - mean).powi(2)
        }));
        let variance = (squares + (2.0 * log_sd).exp() + (old - mean).powi(2)) / weight + 1e-4;
        let exits = switches / 2.0;
        [
            mean,
            variance.sqrt().ln(),
            ((exits + 0.5) / (weight - exits).max(0.5)).ln(),
        ]
    });
    (refitted, log_likelihood)
}

fn mixed(a: Pair, b: Pair, share_of_a: f64) -> Pair {
    [0, 1].map(|i| [0, 1, 2].map(|j| share_of_a * a[i][j] + (1.0 - share_of_a) * b[i][j]))
}

fn ordered([a, b]: Pair, contrast: f64) -> Pair {
    mixed([a, b], [b, a], logistic(20.0 * contrast))
}

/// The outcome is centre + scale · z.
pub fn regimes(z: &[f64], centre: f64, scale: f64, out: &mut Series) {
    let gain =
        |log_likelihood: f64| ((log_likelihood / count(z) + sd(z).ln() + 0.5) / 0.03).asinh();
    let tried = STARTS.map(|(_, start)| {
        let start = start.map(|[shift, width, leave]| {
            [
                mean(z) + shift * sd(z),
                (width * sd(z)).ln(),
                (leave / (1.0 - leave)).ln(),
            ]
        });
        step(z, start)
    });
    out.extend(tried.map(|(_, log_likelihood)| gain(log_likelihood)));
    let contrasts = |[a, b]: Pair| [(b[0] - a[0]) / sd(z), (b[1].exp() - a[1].exp()) / sd(z)];
    let weights =
        tried.map(|(_, own)| 1.0 / sum(&tried.map(|(_, other)| ((other - own) / 2.0).exp())));
    let average = |i: usize, j: usize| {
        sum(&zip(
            &weights,
            &tried.map(|(pair, _)| pair[i][j]),
            |w, x| w * x,
        ))
    };
    let mut pair = [0, 1].map(|i| [0, 1, 2].map(|j| average(i, j)));
    for _ in 0..3 {
        pair = mixed(step(z, pair).0, pair, 1.4);
    }
    let (pair, log_likelihood) = step(z, pair);
    for pair in contrasts(pair).map(|by| ordered(pair, by)) {
        for [mean, log_sd, leaving] in pair {
            out.extend([centre + scale * mean, scale.ln() + log_sd, leaving]);
        }
        out.push(normalised(pair.map(|[.., leaving]| logistic(leaving)))[1]);
    }
    out.push(gain(log_likelihood));
}
