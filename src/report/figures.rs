//! Which plots each kind of result gets.

use plotters::style::{Color, RGBColor};

use super::matrices::{self, Margin};
use super::plot::{Axis, GREY, INK, Mark, PALETTE, Panel, Point};
use crate::check::Fit;
use crate::infer::Sensitivity;
use crate::numeric::{Weighted, grid, range, resample};
use crate::study::{Inputs, MethodCoverage};
use crate::{Comparison, Coverage, Estimate, Marginal, Seed};

/// More of these would swell the page and show nothing new.
const SERIES_POINTS: usize = 1_200;
const SCATTER_POINTS: usize = 600;
const PAIRED_PARAMETERS: usize = 8;
const FIT_ROWS: usize = 48;

pub(crate) struct Section {
    /// The stem of its SVG files.
    pub(super) slug: &'static str,
    pub(super) title: &'static str,
    pub(super) caption: &'static str,
    pub(super) figures: Vec<Figure>,
}

pub(super) struct Figure {
    pub svg: String,
    /// Whether it takes a whole row of the page.
    pub is_wide: bool,
}

pub(super) fn drawn(panels: Vec<Panel>) -> Vec<Figure> {
    let draw = |panel: Panel| Figure {
        svg: panel.svg(),
        is_wide: panel.is_wide,
    };
    panels.into_iter().map(draw).collect()
}

fn sections<const N: usize>(
    all: [(&'static str, &'static str, &'static str, Vec<Figure>); N],
) -> Vec<Section> {
    all.into_iter()
        .filter(|(.., figures)| !figures.is_empty())
        .map(|(slug, title, caption, figures)| Section {
            slug,
            title,
            caption,
            figures,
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

fn series(title: String, values: &[f64], y: (f64, f64), colour: RGBColor) -> Panel {
    let line = Mark::Line(thinned(values, SERIES_POINTS), colour.into(), 0.75);
    Panel::new(title, (0.0, values.len() as f64), numbers(y), vec![line])
}

/// Each series' values in order of size, against the share of them below.
fn distributions(name: &str, all: &[Vec<f64>], x: (f64, f64)) -> Panel {
    let line = |(index, values): (usize, &Vec<f64>)| {
        let law = Weighted::equal(&Vec::from_iter(
            values.iter().copied().filter(|x| x.is_finite()),
        ));
        let points = grid(0.0, 1.0, 200)
            .into_iter()
            .map(|share| (law.quantile(share), share))
            .collect();
        if index == 0 {
            Mark::Line(points, PALETTE[0].into(), 1.5)
        } else {
            Mark::Line(points, GREY.into(), 1.0)
        }
    };
    let drawable = all
        .iter()
        .enumerate()
        .rev()
        .filter(|(_, values)| values.iter().any(|x| x.is_finite()));
    Panel::new(
        format!("{name}, distribution"),
        x,
        Axis::Numbers(0.0, 1.0),
        drawable.map(line).collect(),
    )
}

fn data(inputs: &Inputs) -> Vec<Panel> {
    let Some((columns, sample)) = inputs.data.as_ref().filter(|(_, sample)| sample.len() > 1)
    else {
        return Vec::new();
    };
    let mut panels = Vec::new();
    let mut alone = Vec::new();
    for (j, name) in columns.iter().enumerate().take(12) {
        let mut all = vec![sample.column(j)];
        let replicas = inputs
            .exhibits
            .replicas
            .iter()
            .filter_map(|replica| replica.get(j));
        let replicas = replicas
            .map(|values| Vec::from_iter(values.iter().map(|x| x.map_or(f64::NAN, f64::from))));
        // A covariate is the same in every sample.
        let is_held = |values: &Vec<f64>| {
            values
                .iter()
                .zip(sample.column(j))
                .all(|(&x, own)| x as f32 == own as f32)
        };
        all.extend(replicas.filter(|values| !is_held(values)));
        let y = span(all.iter().flatten().copied().filter(|x| x.is_finite()));
        if all.len() == 1 {
            alone.push(Panel {
                is_wide: columns.len() == 1,
                ..series(name.clone(), &all[0], y, PALETTE[0])
            });
            continue;
        }
        panels.push(series(format!("{name}, observed"), &all[0], y, PALETTE[0]));
        let shown = if columns.len() == 1 {
            &all[1..]
        } else {
            &all[1..2]
        };
        panels.extend(
            shown
                .iter()
                .map(|values| series(format!("{name}, simulated"), values, y, GREY)),
        );
        panels.push(distributions(name, &all, y));
    }
    panels.extend(alone);
    panels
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
    let heights = estimate
        .draws
        .marginal(j)
        .smooth_density(&points, estimate.bounds(j), ess);
    points.into_iter().zip(heights).collect()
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

const DATA: &str = "The observations in order, as the model received them.";

pub(super) fn of_estimate(estimate: &Estimate) -> Vec<Section> {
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
    let fit_caption = "Each raw statistic of the data, or the 48 worst, against samples simulated from the posterior. The grey band holds 95% of those, so about one dot in twenty falls outside by chance. Dots further out than 3 are drawn at the edge.";
    sections([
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
            drawn(posteriors),
        ),
        ("data", "Data", DATA, drawn(data(&comparison.inputs))),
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
            drawn(against_bands),
        ),
        (
            "ranks",
            "Calibration",
            "The posterior probability below the true value, with θ drawn from the prior. Each bar of a calibrated posterior ends in the grey band 99% of the time.",
            drawn(histograms),
        ),
    ])
}
