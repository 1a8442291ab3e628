//! The words, table and plots of many estimates.

use plotters::style::Color;

use super::document::interval;
use super::figures::{Section, drawn, span};
use super::plot::{Axis, Mark, PALETTE, Panel, Point};
use super::{Cell, Document, Reportable, Table};
use crate::{Estimates, SetEstimate, Summary, Warning, words};

/// With more data sets than this, a plot leaves out their names.
const NAMED_SETS: usize = 40;
/// The most series whose rolling estimates are plotted.
const PLOTTED_SERIES: usize = 12;
/// Labels along the axis of time.
const TIMES: usize = 5;

impl Estimates {
    fn name(&self, set: &SetEstimate) -> String {
        set.label.text(self.window.is_some())
    }

    /// One warning for all the sets that have `message`, with the first one's words.
    fn gathered<'a>(
        &'a self,
        code: &str,
        message: impl Fn(&'a SetEstimate) -> Option<&'a String>,
    ) -> Option<Warning> {
        let raised: Vec<_> = self
            .sets
            .iter()
            .filter_map(|set| Some((set, message(set)?)))
            .collect();
        let (_, first) = raised.first()?;
        let names = words::list(raised.iter().map(|(set, _)| self.name(set)));
        Some(Warning::new(
            code,
            format!(
                "In {} of {} data sets ({names}). The first: {first}",
                raised.len(),
                self.sets.len()
            ),
        ))
    }

    fn parameter_names(&self) -> Vec<&str> {
        let worked = self.sets.iter().find(|set| set.error.is_none());
        worked
            .iter()
            .flat_map(|set| &set.parameters)
            .map(|summary| summary.name.as_str())
            .collect()
    }
}

impl Reportable for Estimates {
    fn document(&self) -> Document {
        let mut warnings = Vec::from_iter(self.gathered("set-failed", |set| set.error.as_ref()));
        for Warning { code, .. } in self.sets.iter().flat_map(|set| &set.warnings) {
            if warnings.iter().all(|earlier| earlier.code != *code) {
                warnings.extend(self.gathered(code, |set| {
                    Some(&set.warnings.iter().find(|own| own.code == *code)?.message)
                }));
            }
        }
        let text = |text: &Option<String>| text.as_ref().map_or(Cell::Empty, Cell::text);
        let rows = self.sets.iter().flat_map(|set| {
            set.parameters.iter().map(move |s| {
                vec![
                    ("set", text(&set.label.set)),
                    ("first", text(&set.label.first)),
                    ("last", text(&set.label.last)),
                    ("n", Cell::fixed(set.n.map(|n| n as f64), 0)),
                    ("parameter", Cell::name(&s.name)),
                    ("mean", Cell::against(s.mean, s.sd)),
                    ("sd", Cell::against(s.sd, s.sd)),
                    ("90% interval", interval(s, 90)),
                    ("fit p", Cell::fixed(set.fit_p_value, 3)),
                ]
            })
        });
        let kind = self
            .window
            .map_or("data sets".into(), |rows| format!("windows of {rows} rows"));
        Document {
            title: self.model.clone(),
            subtitle: format!(
                "{} on {} {kind}, seed {}",
                self.label.method,
                self.sets.len(),
                self.seed
            ),
            warnings,
            tables: vec![Table::new(rows, "Intervals are equal-tailed.")],
            remarks: Vec::new(),
        }
    }

    fn figures(&self) -> Vec<Section> {
        let names = self.parameter_names();
        let mut panels = Vec::new();
        if self.window.is_some() {
            for windows in self
                .sets
                .chunk_by(|a, b| a.label.set == b.label.set)
                .take(PLOTTED_SERIES)
            {
                panels.extend(
                    names
                        .iter()
                        .enumerate()
                        .filter_map(|(j, name)| rolling(windows, j, name)),
                );
            }
        } else {
            panels.extend(
                names
                    .iter()
                    .enumerate()
                    .map(|(j, name)| side_by_side(&self.sets, j, name)),
            );
        }
        let caption = match self.window {
            Some(_) => {
                "Posterior means with their 90% and 99% intervals, at the end of each window. Up to twelve series are shown."
            }
            None => {
                "Posterior means with their 90% intervals. Data sets that are too many to name are in order of their means."
            }
        };
        vec![Section {
            slug: "estimates",
            title: "Estimates",
            caption,
            figures: drawn(panels),
        }]
    }

    fn leads_with_figures(&self) -> bool {
        true
    }
}

fn ends(summary: &Summary, level: u32) -> [f64; 2] {
    summary
        .intervals
        .get(&level)
        .copied()
        .unwrap_or([summary.mean; 2])
}

/// The means of consecutive places as a line, in a band for each level.
fn banded(run: &[(f64, &Summary)], levels: &[u32]) -> Vec<Mark> {
    // A lone estimate would otherwise have no width.
    let widened;
    let run = if let &[(x, summary)] = run {
        widened = [(x - 0.3, summary), (x + 0.3, summary)];
        &widened
    } else {
        run
    };
    let edge = |level: u32, side: usize| {
        run.iter()
            .map(move |&(x, summary)| (x, ends(summary, level)[side]))
    };
    let band = |&level: &u32| {
        Mark::Band(
            edge(level, 0).chain(edge(level, 1).rev()).collect(),
            PALETTE[0].mix(0.18),
        )
    };
    let means: Vec<Point> = run.iter().map(|&(x, summary)| (x, summary.mean)).collect();
    levels
        .iter()
        .map(band)
        .chain([Mark::Line(means, PALETTE[0].into(), 1.5)])
        .collect()
}

fn reach<'a>(summaries: impl Iterator<Item = &'a Summary>, level: u32) -> (f64, f64) {
    span(summaries.flat_map(|summary| ends(summary, level)))
}

/// Windows that failed leave a gap.
fn rolling(windows: &[SetEstimate], j: usize, name: &str) -> Option<Panel> {
    let placed = windows.iter().enumerate();
    let placed: Vec<(f64, &Summary)> = placed
        .filter_map(|(i, set)| Some((i as f64, set.parameters.get(j)?)))
        .collect();
    placed.first()?;
    let runs = placed.chunk_by(|a, b| b.0 - a.0 == 1.0);
    let (low, high) = reach(placed.iter().map(|&(_, summary)| summary), 99);
    let title = windows[0]
        .label
        .set
        .as_ref()
        .map_or(name.into(), |set| format!("{name} of {set}"));
    let count = windows.len();
    let mut ticks: Vec<usize> = (0..TIMES)
        .map(|tick| (2 * tick + 1) * count / (2 * TIMES))
        .collect();
    ticks.dedup();
    Some(Panel {
        is_wide: true,
        x_words: ticks
            .into_iter()
            .filter_map(|i| Some((i as f64, windows[i].label.last.clone()?)))
            .collect(),
        ..Panel::new(
            title,
            (-0.5, count as f64 - 0.5),
            Axis::Numbers(low, high),
            runs.flat_map(|run| banded(run, &[99, 90])).collect(),
        )
    })
}

fn side_by_side(sets: &[SetEstimate], j: usize, name: &str) -> Panel {
    let mut summaries: Vec<&Summary> = sets
        .iter()
        .filter_map(|set| set.parameters.get(j))
        .collect();
    let (low, high) = reach(summaries.iter().copied(), 90);
    if sets.len() > NAMED_SETS {
        summaries.sort_by(|a, b| a.mean.total_cmp(&b.mean));
        let placed: Vec<(f64, &Summary)> = (1..).map(f64::from).zip(summaries).collect();
        let x = (0.0, placed.len() as f64 + 1.0);
        return Panel {
            is_wide: true,
            ..Panel::new(name, x, Axis::Numbers(low, high), banded(&placed, &[90]))
        };
    }
    let mut marks = Vec::new();
    for (row, summary) in sets
        .iter()
        .enumerate()
        .filter_map(|(i, set)| Some((-(i as f64), set.parameters.get(j)?)))
    {
        marks.push(Mark::Line(
            ends(summary, 90).map(|end| (end, row)).into(),
            PALETTE[0].into(),
            1.5,
        ));
        marks.push(Mark::Dots(
            vec![(summary.mean, row)],
            PALETTE[0].into(),
            2.5,
        ));
    }
    let names = sets.iter().map(|set| set.label.text(false)).collect();
    Panel::new(name, (low, high), Axis::Names(names), marks).with_room_for_names()
}
