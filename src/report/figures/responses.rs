//! A Dynare model's impulse responses, over draws from the posterior.

use neural_moments_models::Purpose;
use plotters::style::Color;

use super::{Section, drawn, numbers, sections, span};
use crate::numeric::sorted;
use crate::report::plot::{GREY, Mark, PALETTE, Panel};
use crate::{Estimate, Seed};

const DRAWS: usize = 200;
/// More would swell the page; `solve` gives them all.
const MOST_PANELS: usize = 49;
const CAPTION: &str = "Each observed variable after one sd of each shock, as a deviation from its steady state at first order: the posterior's median, and its 90% band.";

pub(super) fn of_responses(estimate: &Estimate) -> Vec<Section> {
    let Ok(model) = estimate.saved_model() else {
        return Vec::new();
    };
    let thetas = estimate.draw_thetas(DRAWS, Seed::new(estimate.seed).child(Purpose::Check, 6));
    let draws = Vec::from_iter(thetas.rows().filter_map(|theta| model.responses(theta)));
    let titles = draws.first().into_iter().flatten().map(|own| &own.0);
    let panels = titles.take(MOST_PANELS).enumerate().map(|(at, title)| {
        panel(
            title,
            &Vec::from_iter(draws.iter().map(|own| &own[at].1[..])),
        )
    });
    sections([(
        "responses",
        "Impulse responses",
        CAPTION,
        drawn(panels.collect()),
    )])
}

fn panel(title: &str, paths: &[&[f64]]) -> Panel {
    let periods = paths[0].len();
    let each =
        Vec::from_iter((0..periods).map(|t| sorted(paths.iter().map(|own| own[t]).collect())));
    let quantile = |share: f64| {
        let rank = (share * paths.len() as f64) as usize;
        (each.iter().enumerate()).map(move |(t, own)| ((t + 1) as f64, own[rank]))
    };
    let band = Vec::from_iter(quantile(0.05).chain(quantile(0.95).rev()));
    let y = span(band.iter().map(|point| point.1).chain([0.0]));
    let marks = vec![
        Mark::Line(vec![(1.0, 0.0), (periods as f64, 0.0)], GREY.into(), 0.75),
        Mark::Band(band, PALETTE[0].mix(0.25)),
        Mark::Line(quantile(0.5).collect(), PALETTE[0].into(), 1.25),
    ];
    Panel::new(title, (1.0, periods as f64), numbers(y), marks)
}
