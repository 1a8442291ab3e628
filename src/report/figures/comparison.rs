//! Several methods' posteriors, one over another.

use plotters::style::Color;

use super::data::{DATA, data};
use super::marginal::{density, peak, window};
use super::{Section, drawn, sections};
use crate::numeric::range;
use crate::report::plot::{Axis, GREY, INK, Mark, PALETTE, Panel};
use crate::{Comparison, Estimate};

pub(in crate::report) fn of_comparison(comparison: &Comparison) -> Vec<Section> {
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
