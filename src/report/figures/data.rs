//! The data beside samples from the fitted model.

use plotters::style::RGBColor;

use super::{numbers, span, thinned};
use crate::numeric::{Weighted, grid};
use crate::report::plot::{Axis, GREY, Mark, PALETTE, Panel};
use crate::study::Inputs;

/// More would swell the page and show nothing new.
const SERIES_POINTS: usize = 1_200;
pub(super) const DATA: &str = "The observations in order, as the model received them.";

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

pub(super) fn data(inputs: &Inputs) -> Vec<Panel> {
    let Some((columns, sample)) = inputs.data.as_ref().filter(|(_, sample)| sample.len() > 1)
    else {
        return Vec::new();
    };
    let mut panels = Vec::new();
    let mut alone = Vec::new();
    for (j, name) in columns.iter().enumerate().take(12) {
        let observed = sample.column(j);
        let mut all = vec![observed.clone()];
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
                .zip(&observed)
                .all(|(&x, &own)| x as f32 == own as f32)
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
