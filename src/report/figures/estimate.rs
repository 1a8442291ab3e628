//! The plots of one estimate.

use plotters::style::Color;

use super::data::{DATA, data};
use super::marginal::{density, peak, prior_density, window};
use super::responses::of_responses;
use super::states::of_tracked;
use super::{Figure, Section, drawn, numbers, sections, span, thinned};
use crate::check::{Fit, StatisticFit};
use crate::infer::Sensitivity;
use crate::numeric::resample;
use crate::report::matrices::{self, Margin};
use crate::report::plot::{Axis, GREY, Mark, PALETTE, Panel};
use crate::words::significant;
use crate::{Estimate, Seed};

/// More of these would swell the page and show nothing new.
const SCATTER_POINTS: usize = 600;
const PAIRED_PARAMETERS: usize = 8;
const FIT_ROWS: usize = 48;

fn posterior(estimate: &Estimate, j: usize, summary: &crate::Summary) -> Panel {
    let (x, [low, high]) = (window(estimate, j, 0.002), summary.intervals[&90]);
    let curve = density(estimate, j, x);
    let mut marks = vec![
        Mark::Area(curve.clone(), PALETTE[0].mix(0.12)),
        Mark::Area(density(estimate, j, (low, high)), PALETTE[0].mix(0.25)),
    ];
    let prior = estimate
        .prior
        .iter()
        .filter(|parameter| parameter.fixed.is_none())
        .nth(j);
    marks.extend(prior.map(|parameter| {
        Mark::Line(
            prior_density(&parameter.marginal, x),
            PALETTE[1].into(),
            1.25,
        )
    }));
    marks.push(Mark::Line(curve.clone(), PALETTE[0].into(), 1.5));
    let legend = [("posterior".into(), PALETTE[0])]
        .into_iter()
        .chain(prior.map(|_| ("prior".into(), PALETTE[1])))
        .collect();
    Panel {
        legend,
        ..Panel::new(&summary.name, x, Axis::Hidden(0.0, peak(&curve)), marks)
    }
}

fn pairs(estimate: &Estimate) -> Vec<Figure> {
    let draws = &estimate.draws;
    let has_joint = !estimate
        .warnings
        .iter()
        .any(|warning| warning.code == "marginals-only");
    if !has_joint || estimate.parameters.len() < 2 {
        return Vec::new();
    }
    let shown = draws.values.select_rows(resample(
        &draws.weights,
        SCATTER_POINTS,
        &mut Seed::new(0).rng(),
    ));
    let margins = estimate
        .parameters
        .iter()
        .enumerate()
        .take(PAIRED_PARAMETERS)
        .map(|(j, summary)| {
            let window = window(estimate, j, 0.002);
            Margin {
                name: &summary.name,
                window,
                density: density(estimate, j, window),
                draws: shown.column(j),
            }
        });
    vec![matrices::pairs(&Vec::from_iter(margins))]
}

fn traces(estimate: &Estimate) -> Vec<Panel> {
    let length = estimate.draws.chain_length();
    let panel = |(j, summary): (usize, &crate::Summary)| {
        let values = estimate.draws.values.column(j);
        let lines = values
            .chunks(length)
            .zip(&PALETTE[..4])
            .map(|(chain, colour)| Mark::Line(thinned(chain, 400), colour.mix(0.6), 0.5))
            .collect();
        Panel::new(
            &summary.name,
            (0.0, length as f64),
            numbers(span(values)),
            lines,
        )
    };
    estimate
        .parameters
        .iter()
        .enumerate()
        .filter(|_| estimate.draws.chains > 0)
        .map(panel)
        .collect()
}

/// Each statistic's place against the band of the model's, with room for so many `rows`.
fn against_model(title: String, part: &[&StatisticFit], names: Vec<String>, rows: usize) -> Panel {
    let mut marks = vec![Mark::Bar((-1.0, 1.0), (1.0, -(rows as f64)), GREY.mix(0.2))];
    for (row, statistic) in part.iter().enumerate() {
        let at = (statistic.position().clamp(-2.9, 2.9), -(row as f64));
        let colour = PALETTE[usize::from(statistic.position().abs() > 1.0)];
        marks.extend([
            Mark::Line(vec![(0.0, at.1), at], colour.mix(0.5), 1.0),
            Mark::Dots(vec![at], colour.into(), 3.0),
        ]);
    }
    Panel::new(title, (-3.0, 3.0), Axis::Names(names), marks).with_room_for_names()
}

fn fit(fit: &Fit) -> Vec<Panel> {
    let features = Vec::from_iter(fit.features.iter().take(FIT_ROWS));
    let with_values = |own: &&StatisticFit| {
        let [value, low, high] =
            [own.observed, own.range[0], own.range[1]].map(|x| significant(x, 3));
        format!(
            "{}: {value} (model {low} to {high})",
            own.name.trim_start_matches("the ")
        )
    };
    let plain = (!features.is_empty()).then(|| {
        let names = features.iter().map(with_values).collect();
        against_model(
            "Data against model".into(),
            &features,
            names,
            features.len(),
        )
    });
    let shown: Vec<_> = fit.ranked().into_iter().take(FIT_ROWS).collect();
    let rows = shown.len().div_ceil(shown.len().div_ceil(16).max(1)).max(1);
    let panel = |(index, part): (usize, &[&StatisticFit])| {
        let (first, last) = (index * rows + 1, index * rows + part.len());
        let names = part.iter().map(|own| own.name.clone()).collect();
        against_model(
            format!("Statistics {first} to {last}, worst first"),
            part,
            names,
            rows,
        )
    };
    plain
        .into_iter()
        .chain(shown.chunks(rows).enumerate().map(panel))
        .collect()
}

fn importance(estimate: &Estimate) -> Vec<Panel> {
    let panel = |of: &crate::check::Importance| {
        let top = &of.shares[..of.shares.len().min(6)];
        let bars = top.iter().enumerate().map(|(row, (_, share))| {
            Mark::Bar(
                (0.0, 0.32 - row as f64),
                (*share, -0.32 - row as f64),
                PALETTE[0].mix(0.8),
            )
        });
        Panel::new(
            &of.parameter,
            (0.0, 1.0),
            Axis::Names(top.iter().map(|(name, _)| name.clone()).collect()),
            bars.collect(),
        )
        .with_room_for_names()
    };
    estimate
        .checks
        .importance
        .iter()
        .flatten()
        .filter(|_| estimate.checks.sensitivity.is_none())
        .map(panel)
        .collect()
}

fn sensitivity(estimate: &Estimate) -> Vec<Figure> {
    let heat_map = |found: &Sensitivity| {
        let moments = Vec::from_iter(found.moments.iter().map(|moment| moment.name.as_str()));
        let parameters = estimate.parameters.iter().enumerate();
        matrices::heat_map(
            &moments,
            &Vec::from_iter(
                parameters.map(|(j, summary)| (summary.name.as_str(), found.standardised(j))),
            ),
        )
    };
    estimate
        .checks
        .sensitivity
        .iter()
        .filter(|found| found.moments.len() <= FIT_ROWS)
        .map(heat_map)
        .collect()
}

pub(in crate::report) fn of_estimate(estimate: &Estimate) -> Vec<Section> {
    let posteriors = estimate
        .summaries()
        .enumerate()
        .map(|(j, summary)| posterior(estimate, j, summary))
        .collect();
    let data_caption = match estimate.inputs.exhibits.replicas.len() {
        0 => DATA,
        _ => {
            "The observations in order, and samples from the fitted model on the same scale. The last panel has the distribution of each."
        }
    };
    let fit_caption = "The data against samples simulated from the posterior: first plain features of each column, where persistence is the correlation with the row before, and then each raw statistic, or the 48 worst. The grey band holds 95% of those, so about one dot in twenty falls outside by chance. Dots further out than 3 are drawn at the edge.";
    let before = sections([
        (
            "posterior",
            "Posteriors",
            "The darker part is the 90% interval. The prior is on the same scale, before any joint constraint.",
            drawn(posteriors),
        ),
        (
            "sensitivity",
            "What moves each estimate",
            "Blue raises an estimate and orange lowers it, in its standard errors, when a moment is one standard error higher.",
            sensitivity(estimate),
        ),
    ]);
    let after = sections([
        (
            "pair",
            "Pairs",
            "Posterior draws, two parameters at a time.",
            pairs(estimate),
        ),
        ("data", "Data", data_caption, drawn(data(&estimate.inputs))),
        (
            "fit",
            "Fit",
            fit_caption,
            drawn(estimate.checks.fit.iter().flat_map(fit).collect()),
        ),
        (
            "importance",
            "What drives each parameter",
            "Each raw statistic's share in the variation of the estimate, near these data. Where there are hundreds, each is credited with what it adds to the ones before it.",
            drawn(importance(estimate)),
        ),
        (
            "trace",
            "Traces",
            "The first four chains, which should overlap and show no trend.",
            drawn(traces(estimate)),
        ),
    ]);
    [before, of_responses(estimate), of_tracked(estimate), after]
        .into_iter()
        .flatten()
        .collect()
}
