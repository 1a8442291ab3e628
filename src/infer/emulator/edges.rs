//! Keeps an emulator, which knows no edges, out of where the criterion is undefined.

use rayon::prelude::*;

use super::design::{Design, DesignPoint};
use super::emulated::Emulated;
use crate::Result;
use crate::infer::sampler::{Effort, Evaluation, Target};
use crate::numeric::{range, share_where, squared_distance};

/// An undefined point matters if the emulator puts its log density within this, plus the dimension, of the best one's.
const RELEVANT_FALL: f64 = 8.0;
/// The share of points at which a trial may wrongly fail.
const MOST_MISSES: f64 = 0.02;

/// The warm-up takes a θ to be like its nearest point. The chains try each θ that has an undefined point nearby.
pub(super) struct Edged<'a> {
    emulated: &'a Emulated,
    direct: &'a dyn Target,
    /// Each point's place, and whether the criterion is defined there. Empty if no edge matters.
    points: Vec<(Vec<f64>, bool)>,
}

impl<'a> Edged<'a> {
    pub fn new(design: &Design, emulated: &'a Emulated, direct: &'a dyn Target) -> Self {
        let (_, top) = range(design.points.iter().map(DesignPoint::log_target));
        let matters = |point: &DesignPoint| {
            let log_target = emulated.at(&point.theta).log_criterion + point.log_prior;
            top - log_target < RELEVANT_FALL + point.u.len() as f64
        };
        let has_edge = design.impossible.iter().any(matters);
        let points = design.points.iter().chain(&design.impossible);
        let place = |point: &DesignPoint| emulated.axes.place(&point.theta);
        let mark = |point| (place(point), point.log_target().is_finite());
        Self {
            emulated,
            direct,
            points: points.filter(|_| has_edge).map(mark).collect(),
        }
    }

    /// Whether trials can be believed. They cannot where simulations work only now and then.
    pub fn is_sharp(&self, design: &Design) -> Result<bool> {
        if self.points.is_empty() {
            return Ok(true);
        }
        let trials = (design.points.par_iter()).map(|own| self.direct.seems_defined(&own.theta));
        let trials: Vec<bool> = trials.collect::<Result<_>>()?;
        Ok(share_where(&trials, |&seems_defined| !seems_defined) <= MOST_MISSES)
    }

    fn is_defined(&self, theta: &[f64], effort: Effort) -> Result<bool> {
        if self.points.is_empty() {
            return Ok(true);
        }
        let place = self.emulated.axes.place(theta);
        let mark =
            |(point, is_defined): &(Vec<f64>, bool)| (squared_distance(point, &place), *is_defined);
        let mut points: Vec<(f64, bool)> = self.points.iter().map(mark).collect();
        // Enough to surround θ.
        let count = match effort {
            Effort::Rough => 1,
            Effort::Full => (2 * place.len() + 4).min(points.len()),
        };
        points.select_nth_unstable_by(count - 1, |a, b| a.0.total_cmp(&b.0));
        let is_inland = points[..count].iter().all(|&(_, is_defined)| is_defined);
        Ok(is_inland || (effort == Effort::Full && self.direct.seems_defined(theta)?))
    }
}

impl Target for Edged<'_> {
    fn evaluate(&self, theta: &[f64], effort: Effort) -> Result<Evaluation> {
        if !self.is_defined(theta, effort)? {
            return Ok(Evaluation::IMPOSSIBLE);
        }
        self.emulated.evaluate(theta, effort)
    }
}
