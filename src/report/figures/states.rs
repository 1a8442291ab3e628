//! Hidden states, forecasts and one-step errors, on an axis of the data's times.

use neural_moments_models::Given;
use plotters::style::{Color, RGBColor};

use super::{Section, drawn, numbers, sections, span, thinned};
use crate::io::data::following;
use crate::report::plot::{GREY, INK, Mark, PALETTE, Panel, Point};
use crate::study::{Care, Future, Tracking};
use crate::{Band, Bands, Estimate, Matrix, Monitor};

/// Longer samples would hold up the report; `states` and `forecast` take them.
const MOST_ROWS: usize = 20_000;
/// More of these would swell the page and show nothing new.
const MOST_VARIABLES: usize = 8;
const MOST_POINTS: usize = 600;
const TICKS: usize = 5;
/// A fan reaches this share of the sample ahead, within these rows, and follows three times as many of the data.
const FAN_SHARE: usize = 5;
const FAN_ROWS: (usize, usize) = (5, 40);

const STATES: &str = "Each hidden variable given all the data: its mean, and its 90% and 99% bands. In a panel, the first unit's, and the units' own values in order of size.";
const FORECAST: &str = "Paths that go on from the last row: the median, and the 90% and 99% bands.";
const ERRORS: &str = "Each value less its mean given the earlier rows, over its sd. Under the model these have mean 0 and sd 1 throughout, and no runs. The grey band is ±2.";

/// Those of one estimate's report. It has none unless its model is a file with a likelihood.
pub(super) fn of_tracked(estimate: &Estimate) -> Vec<Section> {
    let monitor = Monitor::default();
    let tracking = (estimate.n <= MOST_ROWS)
        .then(|| Tracking::new(estimate, &Care::SKETCH, estimate.seed, &monitor).ok());
    let Some(tracking) = tracking.flatten().filter(|own| !own.is_noisy()) else {
        return Vec::new();
    };
    let Ok(smoothed) = tracking.states(Given::AllRows) else {
        return Vec::new();
    };
    let variables = tracking.tracker.variables();
    let observed = tracking.tracker.observed().iter();
    let observed = &Vec::from_iter(observed.map(|&j| variables[j].clone()));
    let explained = tracking.sample.select_rows(tracking.explained_rows());
    let forecast = future(&tracking).and_then(|future| tracking.forecast(&future).ok());
    let fans = forecast.iter().flat_map(|forecast| {
        let fan = |name: &String| fan(&series(forecast, name), &series(&smoothed, name));
        observed.iter().filter_map(fan).collect::<Vec<_>>()
    });
    let predicted = tracking.states(Given::EarlierRows).ok();
    let errors = predicted.iter().flat_map(|predicted| {
        let panel = |(j, name): (usize, &String)| errors(predicted, name, &explained.column(j));
        observed
            .iter()
            .enumerate()
            .filter_map(panel)
            .collect::<Vec<_>>()
    });
    let has_hidden =
        (smoothed.variables().iter()).any(|name| !observed.iter().any(|own| own == name));
    let states = if has_hidden {
        states(&smoothed, observed)
    } else {
        Vec::new()
    };
    sections([
        ("states", "Hidden states", STATES, drawn(states)),
        (
            "forecast",
            "Forecast",
            FORECAST,
            drawn(fans.take(MOST_VARIABLES).collect()),
        ),
        (
            "errors",
            "One-step errors",
            ERRORS,
            drawn(errors.take(MOST_VARIABLES).collect()),
        ),
    ])
}

pub(in crate::report) fn of_bands(bands: &Bands) -> Vec<Section> {
    if bands.kind != "forecast" {
        let caption = if bands.kind == "smoothed" {
            STATES
        } else {
            "Each variable given the rows so far: its mean, and its 90% and 99% bands."
        };
        return sections([("states", "States", caption, drawn(states(bands, &[])))]);
    }
    let fans = bands
        .variables()
        .into_iter()
        .filter_map(|name| fan(&series(bands, name), &[]));
    sections([(
        "forecast",
        "Forecast",
        FORECAST,
        drawn(fans.take(MOST_VARIABLES).collect()),
    )])
}

/// That of one series which needs no covariates.
fn future<'a>(tracking: &Tracking) -> Option<Future<'a>> {
    let ahead = (tracking.sample.len() / FAN_SHARE).clamp(FAN_ROWS.0, FAN_ROWS.1);
    (tracking.model.description().covariates.is_empty()).then(|| Future {
        ahead,
        held: Matrix::default(),
        times: following(&tracking.names.times, ahead),
        sums: Vec::new(),
        quantiles: Vec::new(),
        scenario: None,
    })
}

/// A variable's rows in the first unit.
fn series<'a>(bands: &'a Bands, name: &'a str) -> Vec<&'a Band> {
    let first = bands.rows.first().map(|band| &band.unit);
    bands
        .of(name)
        .take_while(|band| Some(&band.unit) == first)
        .collect()
}

/// The `observed` variables first, and then the others, but for those that never change.
fn states(bands: &Bands, observed: &[String]) -> Vec<Panel> {
    let mut names = bands.variables();
    names.sort_by_key(|name| !observed.iter().any(|own| own == name));
    let panel = |name: &str| {
        let rows = series(bands, name);
        let first = rows.first()?;
        if rows
            .iter()
            .any(|band| (band.mean - first.mean).abs() > 1e-9 * first.sd)
        {
            let is_known = rows.iter().all(|band| band.sd == 0.0);
            let colour = if is_known { INK } else { PALETTE[0] };
            return Some(in_time(&rows, banded(&rows, |band| band.mean, colour)));
        }
        first.unit.is_some().then(|| by_unit(bands, name))
    };
    names
        .into_iter()
        .filter_map(panel)
        .take(MOST_VARIABLES)
        .collect()
}

/// Each unit's own value of something that stays the same within it.
fn by_unit(bands: &Bands, name: &str) -> Panel {
    let mut own = Vec::from_iter(bands.of(name).cloned());
    own.dedup_by(|later, first| later.unit == first.unit);
    own.sort_by(|a, b| a.mean.total_cmp(&b.mean));
    (own.iter_mut().zip(1..))
        .for_each(|(band, rank)| (band.t, band.time, band.unit) = (rank, None, None));
    let rows = Vec::from_iter(&own);
    Panel {
        title: format!("{name}, by unit"),
        ..in_time(&rows, banded(&rows, |band| band.mean, PALETTE[0]))
    }
}

fn fan(forecast: &[&Band], past: &[&Band]) -> Option<Panel> {
    forecast.first()?;
    let past = &past[past.len().saturating_sub(3 * forecast.len())..];
    let arm = |name: Option<&str>| {
        let own = forecast
            .iter()
            .filter(|band| band.arm.as_deref().filter(|&own| own != "baseline") == name);
        Vec::from_iter(past.last().into_iter().chain(own).copied())
    };
    let (baseline, changed) = (arm(None), arm(Some("changed")));
    let mut marks = banded(&baseline, |band| band.median, PALETTE[0]);
    marks.extend(banded(past, |band| band.mean, INK));
    let mut legend = Vec::new();
    if changed.len() > 1 {
        marks.extend(banded(&changed, |band| band.median, PALETTE[1]));
        legend = vec![
            ("baseline".into(), PALETTE[0]),
            ("changed".into(), PALETTE[1]),
        ];
    }
    let rows = [past, &baseline[past.len().min(1)..]].concat();
    Some(Panel {
        legend,
        ..in_time(&rows, marks)
    })
}

/// A panel's units stand one after another.
fn errors(predicted: &Bands, name: &str, data: &[f64]) -> Option<Panel> {
    let rows = Vec::from_iter(predicted.of(name));
    if rows.len() != data.len() {
        return None;
    }
    let errors = Vec::from_iter(
        rows.iter()
            .zip(data)
            .map(|(band, y)| (y - band.mean) / band.sd),
    );
    let points = thinned(&errors, 4 * MOST_POINTS);
    let count = rows.len() as f64;
    let marks = vec![
        Mark::Bar((0.0, -2.0), (count + 1.0, 2.0), GREY.mix(0.2)),
        Mark::Dots(
            points.clone(),
            PALETTE[0].mix(0.8),
            if points.len() > 300 { 1.0 } else { 2.0 },
        ),
    ];
    let y = span(points.iter().map(|point| point.1).chain([-3.0, 3.0]));
    let is_series = rows.last()?.t == rows.len();
    Some(Panel {
        is_wide: true,
        x_words: if is_series { ticks(&rows) } else { Vec::new() },
        ..Panel::new(name, (0.0, count + 1.0), numbers(y), marks)
    })
}

/// A line through the rows, in their bands. A long series keeps the widest ends of each stretch.
fn banded(rows: &[&Band], centre: fn(&Band) -> f64, colour: RGBColor) -> Vec<Mark> {
    let stretches = || rows.chunks(rows.len().div_ceil(MOST_POINTS).max(1));
    let edge = |level: u32, side: usize| {
        stretches().map(move |stretch| {
            let ends = stretch.iter().map(|band| band.intervals[&level][side]);
            let widest = ends.reduce(if side == 0 { f64::min } else { f64::max });
            (
                stretch[stretch.len() / 2].t as f64,
                widest.unwrap_or(f64::NAN),
            )
        })
    };
    let band = |level| {
        Mark::Band(
            edge(level, 0).chain(edge(level, 1).rev()).collect(),
            colour.mix(0.18),
        )
    };
    let start = rows.first().map_or(0.0, |band| band.t as f64 - 1.0);
    let line = thinned(
        &Vec::from_iter(rows.iter().map(|band| centre(band))),
        2 * MOST_POINTS,
    );
    let mut line: Vec<Point> = line.into_iter().map(|(x, y)| (start + x, y)).collect();
    line.sort_by(|a, b| a.0.total_cmp(&b.0));
    let levels = if rows.iter().any(|band| band.sd > 0.0) {
        &[99, 90][..]
    } else {
        &[]
    };
    let width = if rows.len() > 300 { 0.75 } else { 1.25 };
    (levels
        .iter()
        .copied()
        .map(band)
        .chain([Mark::Line(line, colour.into(), width)]))
    .collect()
}

/// A wide panel that holds these marks. There must be some `rows`.
fn in_time(rows: &[&Band], marks: Vec<Mark>) -> Panel {
    let points = marks.iter().flat_map(|mark| match mark {
        Mark::Line(points, ..) | Mark::Band(points, _) => &points[..],
        _ => &[],
    });
    let y = span(points.map(|point| point.1));
    let (first, last) = (rows[0], rows[rows.len() - 1]);
    let title = match &first.unit {
        Some(unit) => format!("{} of {unit}", first.variable),
        None => first.variable.clone(),
    };
    Panel {
        is_wide: true,
        x_words: ticks(rows),
        ..Panel::new(title, (first.t as f64, last.t as f64), numbers(y), marks)
    }
}

fn ticks(rows: &[&Band]) -> Vec<(f64, String)> {
    let chosen = (0..TICKS).filter_map(|tick| rows.get((2 * tick + 1) * rows.len() / (2 * TICKS)));
    let mut ticks =
        Vec::from_iter(chosen.filter_map(|band| Some((band.t as f64, band.time.clone()?))));
    ticks.dedup();
    ticks
}
