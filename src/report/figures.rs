//! Which plots each kind of result gets.

use plotters::style::Color;

use super::plot::{Axis, GREY, INK, Mark, PALETTE, Panel, Point};
use crate::check::Fit;
use crate::numeric::{grid, range, resample};
use crate::study::{Inputs, MethodCoverage};
use crate::{Comparison, Coverage, Estimate, Marginal, Seed};

/// More of these would swell the page and show nothing new.
const SERIES_POINTS: usize = 1_200;
const SCATTER_POINTS: usize = 400;
const PAIRED_PARAMETERS: usize = 8;
const FIT_ROWS: usize = 48;

pub(crate) struct Section {
    /// The stem of its SVG files.
    pub(super) slug: &'static str,
    pub(super) title: &'static str,
    pub(super) caption: &'static str,
    pub(super) panels: Vec<Panel>,
}

fn sections<const N: usize>(
    all: [(&'static str, &'static str, &'static str, Vec<Panel>); N],
) -> Vec<Section> {
    all.into_iter()
        .filter(|(.., panels)| !panels.is_empty())
        .map(|(slug, title, caption, panels)| Section {
            slug,
            title,
            caption,
            panels,
        })
        .collect()
}

pub(super) fn span(values: impl IntoIterator<Item = f64>) -> (f64, f64) {
    let (low, high) = values
        .into_iter()
        .fold((f64::INFINITY, f64::NEG_INFINITY), |(low, high), x| {
            (low.min(x), high.max(x))
        });
    (low - 0.04 * (high - low), high + 0.04 * (high - low))
}

fn numbers((low, high): (f64, f64)) -> Axis {
    Axis::Numbers(low, high)
}

/// A long series keeps the least and greatest of each stretch, so no spike is lost.
fn thinned(values: &[f64], most: usize) -> Vec<Point> {
    let points: Vec<Point> = values
        .iter()
        .enumerate()
        .map(|(t, &x)| ((t + 1) as f64, x))
        .filter(|(_, x)| x.is_finite())
        .collect();
    if points.len() <= most {
        return points;
    }
    let order = |a: &Point, b: &Point| a.1.total_cmp(&b.1);
    points
        .chunks((2 * points.len()).div_ceil(most))
        .flat_map(|run| {
            [
                run.iter().copied().min_by(order),
                run.iter().copied().max_by(order),
            ]
        })
        .flatten()
        .collect()
}

fn data(inputs: &Inputs) -> Vec<Panel> {
    let Some((columns, sample)) = inputs.data.as_ref().filter(|(_, sample)| sample.len() > 1)
    else {
        return Vec::new();
    };
    let panel = |(j, name): (usize, &String)| {
        let values = sample.column(j);
        let line = Mark::Line(thinned(&values, SERIES_POINTS), PALETTE[0].into(), 0.75);
        Panel {
            is_wide: columns.len() == 1,
            ..Panel::new(
                name,
                (0.0, values.len() as f64),
                numbers(span(values.iter().copied().filter(|x| x.is_finite()))),
                vec![line],
            )
        }
    };
    columns.iter().enumerate().take(12).map(panel).collect()
}

/// Where a marginal's mass is, within its bounds.
fn window(estimate: &Estimate, j: usize, tail: f64) -> (f64, f64) {
    let (marginal, (lower, upper)) = (estimate.draws.marginal(j), estimate.bounds(j));
    let low = marginal.quantile(tail);
    let high = marginal.quantile(1.0 - tail);
    (
        (low - 0.2 * (high - low)).max(lower),
        (high + 0.2 * (high - low)).min(upper),
    )
}

fn density(estimate: &Estimate, j: usize, (low, high): (f64, f64)) -> Vec<Point> {
    let points = grid(low, high, 140);
    let ess = estimate.summaries().nth(j).and_then(|summary| summary.ess);
    points
        .iter()
        .copied()
        .zip(
            estimate
                .draws
                .marginal(j)
                .density(&points, estimate.bounds(j), ess),
        )
        .collect()
}

fn prior_density(marginal: &Marginal, (low, high): (f64, f64)) -> Vec<Point> {
    // The slope of the quantile function at the median gives the constant that the log density lacks.
    let at_median = 2e-3 / (marginal.quantile(0.501) - marginal.quantile(0.499));
    let height = |x: f64| {
        at_median * (marginal.log_density(x) - marginal.log_density(marginal.quantile(0.5))).exp()
    };
    grid(low, high, 80)
        .into_iter()
        .map(|x| (x, height(x)))
        .collect()
}

fn peak(curve: &[Point]) -> f64 {
    1.05 * curve.iter().map(|point| point.1).fold(0.0, f64::max)
}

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

fn pairs(estimate: &Estimate) -> Vec<Panel> {
    let draws = &estimate.draws;
    let names = &estimate.parameters;
    let shown = draws.values.select_rows(resample(
        &draws.weights,
        SCATTER_POINTS,
        &mut Seed::new(0).rng(),
    ));
    let panel = |(i, j): (usize, usize)| {
        let dots = Mark::Dots(
            shown.rows().map(|row| (row[i], row[j])).collect(),
            PALETTE[0].mix(0.35),
            1.75,
        );
        Panel::new(
            format!("{} against {}", names[j].name, names[i].name),
            span(shown.column(i)),
            numbers(span(shown.column(j))),
            vec![dots],
        )
    };
    let has_joint = !estimate
        .warnings
        .iter()
        .any(|warning| warning.code == "marginals-only");
    (0..names.len().min(PAIRED_PARAMETERS))
        .filter(|_| has_joint)
        .flat_map(|j| (0..j).map(move |i| (i, j)))
        .map(panel)
        .collect()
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

fn fit(fit: &Fit) -> Vec<Panel> {
    let shown: Vec<_> = fit.ranked().into_iter().take(FIT_ROWS).collect();
    let rows = shown.len().div_ceil(shown.len().div_ceil(16).max(1)).max(1);
    let panel = |(index, part): (usize, &[&crate::check::StatisticFit])| {
        let mut marks = vec![Mark::Bar((-1.0, 1.0), (1.0, -(rows as f64)), GREY.mix(0.2))];
        for (row, statistic) in part.iter().enumerate() {
            let at = (statistic.position().clamp(-2.9, 2.9), -(row as f64));
            let colour = PALETTE[usize::from(statistic.position().abs() > 1.0)];
            marks.extend([
                Mark::Line(vec![(0.0, at.1), at], colour.mix(0.5), 1.0),
                Mark::Dots(vec![at], colour.into(), 3.0),
            ]);
        }
        let title = format!(
            "Statistics {} to {}, worst first",
            index * rows + 1,
            index * rows + part.len()
        );
        Panel::new(
            title,
            (-3.0, 3.0),
            Axis::Names(
                part.iter()
                    .map(|statistic| statistic.name.clone())
                    .collect(),
            ),
            marks,
        )
        .with_room_for_names()
    };
    shown.chunks(rows).enumerate().map(panel).collect()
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
        .map(panel)
        .collect()
}

const DATA: &str = "The observations in order, as the model received them.";

pub(super) fn of_estimate(estimate: &Estimate) -> Vec<Section> {
    let posteriors = estimate
        .summaries()
        .enumerate()
        .map(|(j, summary)| posterior(estimate, j, summary))
        .collect();
    let fit_caption = "Each raw statistic of the data, or the 48 worst, against samples simulated from the posterior. The grey band holds 95% of those, so about one dot in twenty falls outside by chance. Dots further out than 3 are drawn at the edge.";
    sections([
        (
            "posterior",
            "Posteriors",
            "The darker part is the 90% interval. The prior is on the same scale, before any joint constraint.",
            posteriors,
        ),
        ("data", "Data", DATA, data(&estimate.inputs)),
        (
            "fit",
            "Fit",
            fit_caption,
            estimate.checks.fit.iter().flat_map(fit).collect(),
        ),
        (
            "importance",
            "What drives each parameter",
            "Each raw statistic's share in the variation of the estimate, near these data. Where there are hundreds, each is credited with what it adds to the ones before it.",
            importance(estimate),
        ),
        (
            "pair",
            "Pairs",
            "Posterior draws, two parameters at a time.",
            pairs(estimate),
        ),
        (
            "trace",
            "Traces",
            "The first four chains, which should overlap and show no trend.",
            traces(estimate),
        ),
    ])
}

pub(super) fn of_comparison(comparison: &Comparison) -> Vec<Section> {
    let worked: Vec<(String, &Estimate)> = comparison
        .estimates()
        .filter_map(|(name, estimate)| Some((name, estimate.ok()?)))
        .collect();
    let count = worked
        .iter()
        .map(|(_, estimate)| estimate.summaries().count())
        .min()
        .unwrap_or(0);
    let panel = |(j, summary): (usize, &crate::Summary)| {
        let x = range(
            worked
                .iter()
                .flat_map(|(_, estimate)| <[f64; 2]>::from(window(estimate, j, 0.02))),
        );
        let mut marks = Vec::new();
        let mut legend = Vec::new();
        let mut top = 0.0;
        for (index, (name, estimate)) in worked.iter().enumerate() {
            let curve = density(estimate, j, x);
            let is_exact = estimate.label.moments.is_none();
            let colour = if is_exact {
                INK
            } else {
                PALETTE[index % PALETTE.len()]
            };
            top = peak(&curve).max(top);
            marks.extend(is_exact.then(|| Mark::Area(curve.clone(), GREY.mix(0.15))));
            marks.push(Mark::Line(
                curve,
                colour.into(),
                if is_exact { 1.75 } else { 1.25 },
            ));
            legend.push((name.clone(), colour));
        }
        Panel {
            legend,
            ..Panel::new(&summary.name, x, Axis::Hidden(0.0, top), marks)
        }
    };
    let posteriors = worked
        .iter()
        .take(1)
        .flat_map(|(_, first)| first.summaries().enumerate().take(count))
        .map(panel)
        .collect();
    sections([
        (
            "posterior",
            "Posteriors",
            "Each method's marginal posterior.",
            posteriors,
        ),
        ("data", "Data", DATA, data(&comparison.inputs)),
    ])
}

pub(super) fn of_coverage(coverage: &Coverage) -> Vec<Section> {
    let name = |method: &MethodCoverage| method.label.text(&coverage.first.label);
    let mut against_bands = Vec::new();
    let mut histograms = Vec::new();
    for method in coverage
        .methods()
        .filter(|method| !method.parameters.is_empty())
    {
        for (level, &[low, high]) in &method.bands {
            let nominal = level.parse::<f64>().unwrap_or(0.0) / 100.0;
            let bottom = -(method.all().count() as f64);
            let shares: Vec<f64> = method
                .all()
                .map(|p| p.coverage.get(level).copied().unwrap_or(f64::NAN))
                .collect();
            let mut marks = vec![
                Mark::Bar((low, 1.0), (high, bottom), GREY.mix(0.2)),
                Mark::Line(vec![(nominal, 1.0), (nominal, bottom)], GREY.into(), 0.75),
            ];
            let dot = |(row, &share): (usize, &f64)| {
                Mark::Dots(
                    vec![(share, -(row as f64))],
                    PALETTE[usize::from(!(low..=high).contains(&share))].into(),
                    3.5,
                )
            };
            marks.extend(shares.iter().enumerate().map(dot));
            let x = span(shares.into_iter().chain([
                low - 0.5 * (high - low),
                (high + 0.5 * (high - low)).min(1.0),
            ]));
            against_bands.push(Panel::new(
                format!("{}, {level}% intervals", name(method)),
                x,
                Axis::Names(method.all().map(|p| p.name.clone()).collect()),
                marks,
            ));
        }
        for (parameter, ranks) in method
            .all()
            .filter_map(|p| Some((&p.name, p.ranks.as_ref()?)))
        {
            let bins = ranks.len() as f64;
            let total = ranks.iter().map(|&count| count as f64).sum::<f64>();
            let expected = total / bins;
            let reach = 2.576 * (total / bins * (1.0 - 1.0 / bins)).sqrt();
            let bars = ranks.iter().enumerate().map(|(i, &count)| {
                Mark::Bar(
                    ((i as f64 + 0.06) / bins, 0.0),
                    ((i as f64 + 0.94) / bins, count as f64),
                    PALETTE[0].mix(0.7),
                )
            });
            let marks = [Mark::Bar(
                (0.0, expected - reach),
                (1.0, expected + reach),
                GREY.mix(0.25),
            )]
            .into_iter()
            .chain(bars)
            .collect();
            let top = ranks
                .iter()
                .map(|&count| count as f64)
                .fold(expected + reach, f64::max);
            histograms.push(Panel::new(
                format!("{parameter}, {}", name(method)),
                (0.0, 1.0),
                Axis::Numbers(0.0, 1.05 * top),
                marks,
            ));
        }
    }
    sections([
        (
            "coverage",
            "Coverage",
            "The share of intervals that held the true value. Correct coverage falls in the grey band 99% of the time.",
            against_bands,
        ),
        (
            "ranks",
            "Calibration",
            "The posterior probability below the true value, with θ drawn from the prior. Each bar of a calibrated posterior ends in the grey band 99% of the time.",
            histograms,
        ),
    ])
}
