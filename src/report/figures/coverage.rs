//! Coverage and ranks, against the bands that chance allows.

use plotters::style::Color;

use super::{Section, drawn, sections, span};
use crate::Coverage;
use crate::report::plot::{Axis, GREY, Mark, PALETTE, Panel};
use crate::study::MethodCoverage;

pub(in crate::report) fn of_coverage(coverage: &Coverage) -> Vec<Section> {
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
