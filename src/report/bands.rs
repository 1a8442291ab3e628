//! The words and tables of states and forecasts.

use super::figures::{self, Section};
use super::{Cell, Document, Reportable, Table};
use crate::{Band, Bands, words};

/// The most rows in a terminal's table.
const SHOWN: usize = 40;
/// The last times of the data that it shows.
const LAST_TIMES: usize = 3;

impl Reportable for Bands {
    fn document(&self) -> Document {
        let given = match self.kind.as_str() {
            "smoothed" => "states given all the data",
            "filtered" => "states given the data so far",
            other => other,
        };
        let thetas = match self.thetas {
            1 => "one θ".into(),
            count => format!("{count} draws of θ"),
        };
        let changes = match self.changes[..] {
            [] => String::new(),
            _ => format!(", and again with {}", words::list(&self.changes)),
        };
        let shown = self.shown();
        let rest = (shown.len() < self.rows.len()).then(|| {
            format!(
                "These are {} of {} rows. Its CSV and JSON have all.",
                shown.len(),
                self.rows.len()
            )
        });
        Document {
            title: self.model.clone(),
            subtitle: format!("{given}, from {} paths at {thetas}{changes}", self.paths),
            warnings: self.warnings.clone(),
            tables: vec![Table::new(
                shown.into_iter().map(|band| self.cells(band)),
                "",
            )],
            remarks: Vec::from_iter(rest),
        }
    }

    fn figures(&self) -> Vec<Section> {
        figures::of_bands(self)
    }
}

impl Bands {
    /// The first unit's rows, by variable: its last times, or a forecast's spread evenly up to the last.
    fn shown(&self) -> Vec<&Band> {
        let rows = self
            .rows
            .chunk_by(|a, b| a.unit == b.unit)
            .next()
            .unwrap_or_default();
        let times = Vec::from_iter(rows.chunk_by(|a, b| a.t == b.t));
        let room = (SHOWN / times.first().map_or(1, |own| own.len())).max(1);
        let places: Vec<usize> = match self.kind.as_str() {
            "forecast" if times.len() <= room => (0..times.len()).collect(),
            "forecast" => (1..=room)
                .map(|k| (k - 1) * (times.len() - 1) / (room - 1).max(1))
                .collect(),
            _ => (times.len().saturating_sub(LAST_TIMES.min(room))..times.len()).collect(),
        };
        let mut shown = Vec::from_iter(places.into_iter().flat_map(|place| times[place]));
        let variables = self.variables();
        shown.sort_by_key(|band| variables.iter().position(|name| *name == band.variable));
        shown
    }

    fn cells(&self, band: &Band) -> Vec<(String, Cell)> {
        let text = |text: &Option<String>| text.as_ref().map_or(Cell::Empty, Cell::text);
        let precision = if band.sd > 0.0 {
            band.sd
        } else {
            0.1 * band.mean.abs().max(1e-3)
        };
        let cells = [
            ("variable", Cell::text(&band.variable)),
            ("unit", text(&band.unit)),
            ("t", Cell::fixed(band.t as f64, 0)),
            ("time", text(&band.time)),
            ("arm", text(&band.arm)),
            ("mean", Cell::against(band.mean, precision)),
            ("sd", Cell::against(band.sd, precision)),
            (
                "90% interval",
                Cell::interval(band.intervals[&90], precision),
            ),
        ];
        let quantiles = self.quantiles.iter().zip(&band.quantiles);
        let quantiles =
            quantiles.map(|(p, &value)| (format!("q{p}"), Cell::against(value, precision)));
        (cells
            .into_iter()
            .map(|(name, cell)| (name.into(), cell))
            .chain(quantiles))
        .collect()
    }
}
