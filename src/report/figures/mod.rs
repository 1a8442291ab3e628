//! Which plots each kind of result gets.

mod comparison;
mod coverage;
mod data;
mod estimate;
mod marginal;
mod responses;
mod states;

pub(super) use comparison::of_comparison;
pub(super) use coverage::of_coverage;
pub(super) use estimate::of_estimate;
pub(super) use states::of_bands;

use super::plot::{Axis, Panel, Point};
use crate::numeric::range;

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
    let (low, high) = range(values);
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
