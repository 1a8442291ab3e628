//! Figures that are a grid of cells: the pairs of parameters, and a heat map.

use super::figures::Figure;
use super::plot::{FONT, Point, shortened, tick};
use super::typeset::{escape, plain_name};

const BLUE: &str = "#0072b2";
const ORANGE: &str = "#d55e00";
const GAP: f64 = 8.0;

struct Canvas(String);

impl Canvas {
    fn text(&mut self, (x, y): Point, anchor: &str, size: f64, text: &str) {
        self.0 += &format!(
            r#"<text x="{x:.1}" y="{y:.1}" text-anchor="{anchor}" font-size="{size}" dy="0.35em">{}</text>"#,
            escape(text)
        );
    }

    fn rectangle(&mut self, (x, y): Point, (width, height): Point, paint: &str) {
        self.0 += &format!(
            r#"<rect x="{x:.1}" y="{y:.1}" width="{width:.1}" height="{height:.1}" {paint}/>"#
        );
    }

    fn finish(self, (width, height): Point) -> Figure {
        let svg = format!(
            r##"<svg width="{width:.0}" height="{height:.0}" role="img" viewBox="0 0 {width:.0} {height:.0}" xmlns="http://www.w3.org/2000/svg" font-family="{FONT}" fill="#1e1e1e"><rect width="100%" height="100%" fill="#fff"/>{}</svg>"##,
            self.0
        );
        Figure { svg, is_wide: true }
    }
}

/// One parameter of a pairs plot.
pub(super) struct Margin<'a> {
    pub name: &'a str,
    pub window: (f64, f64),
    pub density: Vec<Point>,
    pub draws: Vec<f64>,
}

impl Margin<'_> {
    /// From 0 to 1 across the window.
    fn place(&self, x: f64) -> f64 {
        (x - self.window.0) / (self.window.1 - self.window.0).max(f64::MIN_POSITIVE)
    }

    /// A few round values, with their places.
    fn ticks(&self) -> Vec<(f64, String)> {
        let (low, high) = self.window;
        let unit = 10f64.powf((high - low).log10().floor() - 1.0);
        let step = [2.0, 5.0, 10.0, 20.0, 50.0]
            .map(|x| x * unit)
            .into_iter()
            .find(|step| 4.2 * step >= high - low);
        let values = step
            .into_iter()
            .flat_map(|step| (0..5).map(move |i| ((low / step).ceil() + f64::from(i)) * step));
        values
            .filter(|&x| (0.08..0.92).contains(&self.place(x)))
            .map(|x| (self.place(x), tick(x, self.window)))
            .collect()
    }
}

/// Densities on the diagonal, and draws of each pair below it.
pub(super) fn pairs(margins: &[Margin]) -> Figure {
    const LEFT: f64 = 52.0;
    const TOP: f64 = 20.0;
    let count = margins.len() as f64;
    let side = (840.0 / count).min(170.0) - GAP;
    let start = |index: usize| index as f64 * (side + GAP);
    let mut canvas = Canvas(String::new());
    for (row, down) in margins.iter().enumerate() {
        let top = TOP + start(row);
        for (column, across) in margins[..row].iter().enumerate() {
            let left = LEFT + start(column);
            canvas.rectangle(
                (left, top),
                (side, side),
                r##"fill="none" stroke="#c8c8c8""##,
            );
            canvas.0 += &format!(r#"<g fill="{BLUE}" fill-opacity="0.25">"#);
            let points = across
                .draws
                .iter()
                .zip(&down.draws)
                .map(|(&x, &y)| [across.place(x), 1.0 - down.place(y)]);
            for [x, y] in points.filter(|point| point.iter().all(|x| (0.0..=1.0).contains(x))) {
                canvas.0 += &format!(
                    r#"<circle cx="{:.1}" cy="{:.1}" r="1.6"/>"#,
                    left + side * x,
                    top + side * y
                );
            }
            canvas.0 += "</g>";
        }
        let left = LEFT + start(row);
        let peak = down
            .density
            .iter()
            .map(|point| point.1)
            .fold(f64::MIN_POSITIVE, f64::max);
        let outline: String = (down.density.iter())
            .map(|&(x, y)| {
                format!(
                    "{:.1},{:.1} ",
                    left + side * down.place(x),
                    top + side * (1.0 - 0.9 * y / peak)
                )
            })
            .collect();
        let [right, bottom] = [left + side, top + side];
        canvas.0 += &format!(
            r#"<polygon points="{left:.1},{bottom:.1} {outline}{right:.1},{bottom:.1}" fill="{BLUE}" fill-opacity="0.2" stroke="{BLUE}" stroke-width="1.2"/>"#
        );
        let name = shortened(&plain_name(down.name), (side / 7.0) as usize);
        canvas.text((left + side / 2.0, top - 2.0), "middle", 14.0, &name);
        canvas.text(
            (left + side / 2.0, TOP + start(margins.len()) + 22.0),
            "middle",
            14.0,
            &name,
        );
        for (place, label) in down.ticks() {
            canvas.text(
                (left + side * place, TOP + start(margins.len()) + 2.0),
                "middle",
                11.0,
                &label,
            );
            if row > 0 {
                canvas.text((LEFT - 5.0, bottom - side * place), "end", 11.0, &label);
            }
        }
    }
    canvas.finish((
        LEFT + start(margins.len()),
        TOP + start(margins.len()) + 36.0,
    ))
}

/// A column of signed values for each parameter, with a row for each moment.
pub(super) fn heat_map(moments: &[&str], parameters: &[(&str, Vec<f64>)]) -> Figure {
    const HEIGHT: f64 = 24.0;
    const WIDTH: f64 = 76.0;
    let names = Vec::from_iter(moments.iter().map(|name| shortened(name, 44)));
    let left = 14.0
        + 7.0
            * names
                .iter()
                .map(|name| name.chars().count())
                .max()
                .unwrap_or(0) as f64;
    let largest = parameters
        .iter()
        .flat_map(|(_, values)| values)
        .fold(1.0, |most, x| x.abs().max(most));
    let top = |row: usize| HEIGHT * (row + 1) as f64;
    let mut canvas = Canvas(String::new());
    for (row, name) in names.iter().enumerate() {
        canvas.text((left - 8.0, top(row) + HEIGHT / 2.0), "end", 13.0, name);
    }
    for (column, (name, values)) in parameters.iter().enumerate() {
        let x = left + WIDTH * column as f64;
        canvas.text(
            (x + WIDTH / 2.0, HEIGHT / 2.0),
            "middle",
            13.0,
            &shortened(&plain_name(name), 11),
        );
        for (row, value) in values.iter().enumerate() {
            let colour = if *value < 0.0 { ORANGE } else { BLUE };
            let paint = format!(
                r#"fill="{colour}" fill-opacity="{:.2}""#,
                0.7 * value.abs() / largest
            );
            canvas.rectangle(
                (x + 1.0, top(row) + 1.0),
                (WIDTH - 2.0, HEIGHT - 2.0),
                &paint,
            );
            canvas.text(
                (x + WIDTH / 2.0, top(row) + HEIGHT / 2.0),
                "middle",
                12.0,
                &format!("{value:.2}").replace('-', "−"),
            );
        }
    }
    canvas.finish((
        left + WIDTH * parameters.len() as f64 + 4.0,
        top(names.len()) + 4.0,
    ))
}
