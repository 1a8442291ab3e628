//! The criterion between its points.
//!
//! A criterion is a level less half the squared length of some residuals. Those are nearly linear in θ, so they are
//! learnt from far fewer points than the criterion itself would be.

use super::design::{Design, DesignPoint};
use crate::infer::coordinates::Coordinates;
use crate::infer::process::{Axes, Process, Responses, Smoothness};
use crate::infer::sampler::{Effort, Evaluation, Target};
use crate::numeric::{Rows, Weighted, dense, difference, range, squared_norm, stack};
use crate::{Matrix, Result};

/// A point this many sds beyond the posterior's usual radius begins to matter less.
const MARGIN: f64 = 2.0;
/// Further out, its residuals may be missed by this much times the square of the excess.
const SLACK: f64 = 0.03;

fn kurtosis(values: &[f64], weights: &[f64]) -> f64 {
    let law = Weighted::new(values, weights);
    let mean = law.mean();
    law.expect(|x| (x - mean).powi(4)) / law.expect(|x| (x - mean).powi(2)).powi(2)
}

/// The level and the log volume, then the residuals.
fn parts(evaluation: &Evaluation) -> Vec<f64> {
    let level = evaluation.log_criterion + 0.5 * squared_norm(&evaluation.residuals);
    [&[level, evaluation.log_volume], &evaluation.residuals[..]].concat()
}

/// For each point, how many sds it lies beyond the part of the posterior that matters.
fn excesses(points: &[DesignPoint]) -> Vec<f64> {
    let (_, top_target) = range(points.iter().map(DesignPoint::log_target));
    let (_, top_criterion) = range(points.iter().map(|point| point.evaluation.log_criterion));
    let excess = |point: &DesignPoint| {
        let fall =
            (top_target - point.log_target()).min(top_criterion - point.evaluation.log_criterion);
        ((2.0 * fall).sqrt() - (point.u.len() as f64).sqrt() - MARGIN).max(0.0)
    };
    points.iter().map(excess).collect()
}

pub(super) struct Emulated {
    pub axes: Axes,
    interpolant: Process,
    /// The parts at the best point, which the interpolant's responses are measured from.
    origin: Vec<f64>,
    highest_level: f64,
    /// The points that lie near enough to the posterior to tell of it.
    pub informative_points: f64,
}

impl Emulated {
    /// `us` and their `weights` show roughly where the posterior lies.
    pub fn fit(
        design: &Design,
        (us, weights): (&Matrix, &[f64]),
        coordinates: &Coordinates,
        start: Smoothness,
    ) -> Option<Self> {
        let thetas = coordinates.thetas(us);
        let has_lighter_tails =
            |j| kurtosis(&us.column(j), weights) < kurtosis(&thetas.column(j), weights);
        let are_bent = Vec::from_iter((0..us.width()).map(has_lighter_tails));
        let axes = Axes::new(coordinates.bent_only(&are_bent), &thetas, weights)
            .filter(|_| design.points.len() > 2 * us.width())?;
        let points = &design.points;
        let best = (points.iter()).max_by(|a, b| a.log_target().total_cmp(&b.log_target()))?;
        let origin = parts(&best.evaluation);
        let places = stack(points.iter().map(|point| axes.place(&point.theta)));
        let values = stack(points.iter().map(|point| parts(&point.evaluation)));
        let excesses = excesses(points);
        let responses = Responses {
            points: dense(&places),
            values: dense(&values.map_rows(origin.len(), |own| difference(own, &origin))),
            slack: excesses.iter().map(|x| (SLACK * x * x).powi(2)).collect(),
            importance: excesses.iter().map(|x| (1.0 + x * x).powi(-2)).collect(),
        };
        Some(Self {
            axes,
            interpolant: Process::fit(&responses, start)?,
            informative_points: responses.importance.iter().sum(),
            origin,
            highest_level: range(values.column(0)).1,
        })
    }

    pub fn smoothness(&self) -> Smoothness {
        self.interpolant.smoothness
    }

    fn assemble<'b>(&self, responses: impl IntoIterator<Item = &'b f64>) -> Evaluation {
        let parts: Vec<f64> = (responses.into_iter().zip(&self.origin))
            .map(|(response, origin)| response + origin)
            .collect();
        // A trend in the level must not make a mode where nothing has been simulated.
        let level = parts[0].min(self.highest_level + 1.0);
        Evaluation::new(level - 0.5 * squared_norm(&parts[2..]), parts[1])
    }

    pub fn at(&self, theta: &[f64]) -> Evaluation {
        self.assemble(&self.interpolant.predict(self.axes.place(theta)))
    }

    /// The log criterion less the emulated one.
    pub fn error_at(&self, point: &DesignPoint) -> f64 {
        point.evaluation.log_criterion - self.at(&point.theta).log_criterion
    }

    /// The log criterion at a point, as the other points predict it.
    pub fn left_out(&self, point: usize) -> f64 {
        self.assemble(self.interpolant.left_out.row(point))
            .log_criterion
    }
}

impl Target for Emulated {
    fn evaluate(&self, theta: &[f64], _: Effort) -> Result<Evaluation> {
        Ok(self.at(theta))
    }
}
