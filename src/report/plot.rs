//! Draws one panel as SVG.

use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use super::typeset::plain_name;
use crate::words::significant;

/// plotters rounds to whole pixels, so panels are drawn this many times larger than they are shown.
const ZOOM: u32 = 4;
/// The longest name beside a narrow panel. One with a longer name takes a whole row, which has room for more.
const NARROW_NAME: usize = 24;
const WIDE_NAME: usize = 76;
pub(super) const FONT: &str = "Helvetica, Arial, sans-serif";

/// Okabe and Ito's colours, which stay apart for colour-blind readers.
pub(super) const PALETTE: [RGBColor; 7] = [
    RGBColor(0, 114, 178),
    RGBColor(213, 94, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(230, 159, 0),
    RGBColor(86, 180, 233),
    RGBColor(140, 110, 60),
];
pub(super) const INK: RGBColor = RGBColor(30, 30, 30);
pub(super) const GREY: RGBColor = RGBColor(140, 140, 140);

pub(super) type Point = (f64, f64);

pub(super) enum Mark {
    /// With its width in shown pixels.
    Line(Vec<Point>, RGBAColor, f64),
    /// Down to zero.
    Area(Vec<Point>, RGBAColor),
    /// Inside an outline.
    Band(Vec<Point>, RGBAColor),
    /// With their radius.
    Dots(Vec<Point>, RGBAColor, f64),
    /// Between two opposite corners.
    Bar(Point, Point, RGBAColor),
}

pub(super) enum Axis {
    Numbers(f64, f64),
    /// For densities, whose height means little.
    Hidden(f64, f64),
    /// Names at 0, −1, −2, ….
    Names(Vec<String>),
}

pub(crate) struct Panel {
    pub(super) title: String,
    pub(super) x: (f64, f64),
    pub(super) y: Axis,
    /// Words at these places along x, in place of numbers.
    pub(super) x_words: Vec<(f64, String)>,
    pub(super) marks: Vec<Mark>,
    pub(super) legend: Vec<(String, RGBColor)>,
    /// Whether it takes a whole row of the page.
    pub(super) is_wide: bool,
}

/// A range that plotters can put ticks on.
fn usable((low, high): (f64, f64)) -> (f64, f64) {
    let least_span = 1e-9 * low.abs().max(high.abs()) + 1e-100;
    match high - low {
        span if !(low.abs() < 1e100 && high.abs() < 1e100) || span < 0.0 => (0.0, 1.0),
        span if span < least_span => (
            low - 1e-3 * low.abs().max(1.0),
            high + 1e-3 * low.abs().max(1.0),
        ),
        _ => (low, high),
    }
}

pub(super) fn tick(value: f64, (low, high): (f64, f64)) -> String {
    let digits = (value.abs() / (high - low)).log10().max(0.0) as usize + 3;
    let text = significant(
        if value.abs() < 1e-9 * (high - low) {
            0.0
        } else {
            value
        },
        digits,
    );
    if text.contains('.') && !text.contains('e') {
        text.trim_end_matches('0').trim_end_matches('.').into()
    } else {
        text
    }
    .replace('-', "−")
}

pub(super) fn shortened(text: &str, most: usize) -> String {
    let clean = text.chars().map(|c| if c.is_control() { ' ' } else { c });
    if text.chars().count() <= most {
        clean.collect()
    } else {
        clean.take(most - 1).chain(['…']).collect()
    }
}

impl Panel {
    pub(super) fn new(title: impl Into<String>, x: (f64, f64), y: Axis, marks: Vec<Mark>) -> Self {
        Self {
            title: title.into(),
            x,
            y,
            x_words: Vec::new(),
            marks,
            legend: Vec::new(),
            is_wide: false,
        }
    }

    /// The same, across a whole row if its names would be cut short.
    pub(super) fn with_room_for_names(mut self) -> Self {
        if let Axis::Names(names) = &self.y {
            self.is_wide = names.iter().any(|name| name.chars().count() > NARROW_NAME);
        }
        self
    }

    fn longest_name(&self) -> usize {
        if self.is_wide { WIDE_NAME } else { NARROW_NAME }
    }

    pub(super) fn svg(&self) -> String {
        let rows = if let Axis::Names(names) = &self.y {
            60 + 16 * names.len() as u32
        } else if self.is_wide {
            170
        } else {
            200
        };
        let width = if self.is_wide { 620 } else { 300 };
        let height = rows + 15 * self.legend.len().div_ceil(2) as u32;
        let mut svg = String::new();
        // Drawing to a string cannot fail; if it somehow did, the panel would only be incomplete.
        drop(self.draw(
            &SVGBackend::with_string(&mut svg, (width * ZOOM, height * ZOOM)).into_drawing_area(),
            rows,
        ));
        svg.replacen(
            &format!("width=\"{}\" height=\"{}\"", width * ZOOM, height * ZOOM),
            &format!("width=\"{width}\" height=\"{height}\" role=\"img\""),
            1,
        )
    }

    fn draw(
        &self,
        root: &DrawingArea<SVGBackend, plotters::coord::Shift>,
        plot_height: u32,
    ) -> Result<(), DrawingAreaErrorKind<std::io::Error>> {
        let zoomed = |pixels: f64| (pixels * f64::from(ZOOM)) as u32;
        let text = |size: f64, anchor: HPos| {
            (FONT, zoomed(size))
                .into_font()
                .color(&INK)
                .pos(Pos::new(anchor, VPos::Center))
        };
        let x = usable(self.x);
        let (y, left) = match &self.y {
            Axis::Numbers(low, high) => (usable((*low, *high)), 42.0),
            Axis::Hidden(low, high) => (usable((*low, *high)), 6.0),
            Axis::Names(names) => (
                (0.3 - names.len() as f64, 0.7),
                10.0 + 5.6
                    * names
                        .iter()
                        .map(|name| name.chars().count().min(self.longest_name()))
                        .max()
                        .unwrap_or(0) as f64,
            ),
        };
        root.fill(&WHITE)?;
        let (upper, lower) = root.split_vertically(plot_height * ZOOM);
        let mut builder = ChartBuilder::on(&upper);
        builder
            .margin_top(zoomed(26.0))
            .margin_right(zoomed(14.0))
            .margin_left(zoomed(4.0))
            .x_label_area_size(zoomed(24.0))
            .y_label_area_size(zoomed(left));
        let mut chart = builder.build_cartesian_2d(x.0..x.1, y.0..y.1)?;
        let format_x = |value: &f64| tick(*value, x);
        let format_y = |value: &f64| tick(*value, y);
        let mut mesh = chart.configure_mesh();
        mesh.disable_mesh()
            .axis_style(GREY.stroke_width(zoomed(0.75)))
            .set_all_tick_mark_size(zoomed(3.0))
            .label_style((FONT, zoomed(12.5)).into_font().color(&INK));
        let x_ticks = if self.is_wide { 9 } else { 6 };
        mesh.x_labels(if self.x_words.is_empty() { x_ticks } else { 0 })
            .y_labels(5)
            .x_label_formatter(&format_x)
            .y_label_formatter(&format_y);
        if !matches!(self.y, Axis::Numbers(..)) {
            mesh.disable_y_axis();
        }
        mesh.draw()?;

        let inside = |&(a, b): &Point| (a.clamp(x.0, x.1), b.clamp(y.0, y.1));
        let finite = |points: &[Point]| {
            points
                .iter()
                .filter(|(a, b)| !(a + b).is_nan())
                .map(inside)
                .collect::<Vec<Point>>()
        };
        for mark in &self.marks {
            match mark {
                Mark::Line(points, colour, width) => chart.draw_series([PathElement::new(
                    finite(points),
                    colour.stroke_width(zoomed(*width)),
                )]),
                Mark::Area(points, colour) => {
                    chart.draw_series(AreaSeries::new(finite(points), 0.0, colour))
                }
                Mark::Band(outline, colour) => {
                    chart.draw_series([Polygon::new(finite(outline), colour.filled())])
                }
                Mark::Dots(points, colour, radius) => chart.draw_series(
                    finite(points)
                        .into_iter()
                        .map(|at| Circle::new(at, zoomed(*radius), colour.filled())),
                ),
                Mark::Bar(from, to, colour) => {
                    chart.draw_series([Rectangle::new([inside(from), inside(to)], colour.filled())])
                }
            }?;
        }
        for (place, word) in &self.x_words {
            let (a, b) = chart.backend_coord(&(*place, y.0));
            let tick = [(a, b), (a, b + zoomed(3.0) as i32)];
            root.draw(&PathElement::new(tick, GREY.stroke_width(zoomed(0.75))))?;
            root.draw_text(
                &shortened(word, 16),
                &text(12.5, HPos::Center),
                (a, b + zoomed(12.0) as i32),
            )?;
        }
        if let Axis::Names(names) = &self.y {
            for (row, name) in names.iter().enumerate() {
                let (a, b) = chart.backend_coord(&(x.0, -(row as f64)));
                root.draw_text(
                    &shortened(name, self.longest_name()),
                    &text(12.5, HPos::Right),
                    (a - zoomed(5.0) as i32, b),
                )?;
            }
        }
        root.draw_text(
            &shortened(&plain_name(&self.title), 42),
            &text(15.0, HPos::Left),
            (zoomed(10.0) as i32, zoomed(11.0) as i32),
        )?;
        for (index, (name, colour)) in self.legend.iter().enumerate() {
            let at = |right: f64| {
                (
                    zoomed(10.0 + 142.0 * (index % 2) as f64 + right) as i32,
                    zoomed(6.0 + 15.0 * (index / 2) as f64) as i32,
                )
            };
            lower.draw(&PathElement::new(
                [at(0.0), at(12.0)],
                colour.stroke_width(zoomed(2.0)),
            ))?;
            lower.draw_text(&shortened(name, 26), &text(12.5, HPos::Left), at(16.0))?;
        }
        root.present()
    }
}
