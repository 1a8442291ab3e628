//! A distribution given as a table, for families that the library does not have.

use std::sync::{Mutex, PoisonError};

use serde::{Deserialize, Deserializer, Serialize};

const MAX_EDGES: usize = 20_000;

/// A density that is flat between neighbouring edges.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct Histogram(&'static Stored);

#[derive(Debug, PartialEq, Serialize, Deserialize)]
struct Stored {
    name: String,
    /// Whether it is of whole numbers, each spread over the unit around it.
    whole: bool,
    edges: Vec<f64>,
    /// The probability below each edge.
    levels: Vec<f64>,
}

/// Each distinct table is kept for the life of the process, so that priors can be `Copy`.
static TABLES: Mutex<Vec<&Stored>> = Mutex::new(Vec::new());

impl Stored {
    fn is_distribution(&self) -> bool {
        let Self { edges, levels, .. } = self;
        (2..=MAX_EDGES).contains(&edges.len())
            && levels.len() == edges.len()
            && edges.iter().all(|edge| edge.is_finite())
            && edges.is_sorted_by(|a, b| a < b)
            && levels.iter().all(|level| (0.0..=1.0).contains(level))
            && levels.is_sorted()
    }
}

impl<'de> Deserialize<'de> for Histogram {
    fn deserialize<D: Deserializer<'de>>(source: D) -> Result<Self, D::Error> {
        let stored = Stored::deserialize(source)?;
        if !stored.is_distribution() {
            return Err(serde::de::Error::custom(format!(
                "a table needs 2 to {MAX_EDGES} increasing edges, with the probability below each"
            )));
        }
        let mut tables = TABLES.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(known) = tables.iter().find(|known| ***known == stored) {
            return Ok(Self(known));
        }
        let kept: &Stored = Box::leak(Box::new(stored));
        tables.push(kept);
        Ok(Self(kept))
    }
}

/// The first index of the segment of sorted `knots` that holds `x`.
fn segment(knots: &[f64], x: f64) -> usize {
    knots
        .partition_point(|&knot| knot <= x)
        .clamp(1, knots.len() - 1)
        - 1
}

/// The broken line through the points (`from`, `to`), at `x`. It is flat beyond its ends.
fn interpolate(from: &[f64], to: &[f64], x: f64) -> f64 {
    let i = segment(from, x);
    let width = (from[i + 1] - from[i]).max(f64::MIN_POSITIVE);
    let share = ((x - from[i]) / width).clamp(0.0, 1.0);
    to[i] + share * (to[i + 1] - to[i])
}

impl Histogram {
    pub(super) fn name(self) -> &'static str {
        &self.0.name
    }

    pub(super) fn is_whole(self) -> bool {
        self.0.whole
    }

    pub(super) fn support(self) -> (f64, f64) {
        let edges = &self.0.edges;
        (edges[0], edges[edges.len() - 1])
    }

    pub(super) fn cumulative(self, x: f64) -> f64 {
        interpolate(&self.0.edges, &self.0.levels, x)
    }

    pub(super) fn invert(self, level: f64) -> f64 {
        interpolate(&self.0.levels, &self.0.edges, level)
    }

    pub(super) fn density(self, x: f64) -> f64 {
        let Stored { edges, levels, .. } = self.0;
        let i = segment(edges, x);
        (levels[i + 1] - levels[i]) / (edges[i + 1] - edges[i])
    }
}
