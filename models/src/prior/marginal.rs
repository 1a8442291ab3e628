//! The prior of one parameter: a family, cut to bounds.

use std::fmt;

use serde::{Deserialize, Serialize};

use super::Family;
use crate::{Error, Result};

/// With less mass than this between the bounds, inverting the distribution function loses its digits.
const MIN_MASS: f64 = 1e-9;

/// The prior of one parameter.
///
/// A prior on whole numbers spreads each one's mass over the unit around it, so that samplers can
/// treat it as any other. [`Prior::complete`](crate::Prior::complete) rounds it for the simulator.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(into = "Stored", try_from = "Stored")]
pub struct Marginal {
    family: Family,
    lower: f64,
    upper: f64,
    /// The family's antiderivative at the two bounds.
    levels: (f64, f64),
}

impl Marginal {
    /// `family` cut to `[lower, upper]`. Pass infinite bounds to keep its whole support.
    pub fn new(family: Family, lower: f64, upper: f64) -> Result<Self> {
        let mut marginal = Self {
            family,
            lower,
            upper,
            levels: (0.0, 0.0),
        };
        if !family.is_well_formed() {
            return Err(marginal.refusal(
                "is not a distribution",
                "give finite values, positive scales, and shapes above 0 and at most 1e5",
            ));
        }
        let support = family.support();
        let mut least = lower.max(support.0);
        let mut most = upper.min(support.1);
        if family.is_whole() {
            least = least.ceil() + 0.0;
            most = most.floor();
        }
        if lower.is_nan() || upper.is_nan() || least >= most {
            return Err(marginal.refusal(
                "is empty",
                "put the lower bound below the upper, inside the family's support",
            ));
        }
        marginal.lower = least;
        marginal.upper = most;
        let span = marginal.span();
        marginal.levels = (family.cumulative(span.0), family.cumulative(span.1));
        let mass = marginal.levels.1 - marginal.levels.0;
        if !mass.is_finite() {
            return Err(marginal.refusal(
                "is improper, so it cannot be drawn from",
                "give it tighter, finite bounds",
            ));
        }
        let normalised = !matches!(family, Family::Uniform | Family::Power { .. });
        if mass <= if normalised { MIN_MASS } else { 0.0 } {
            return Err(marginal.refusal(
                "has almost no mass between its bounds",
                "move the distribution or the bounds",
            ));
        }
        Ok(marginal)
    }

    pub(crate) fn family(&self) -> Family {
        self.family
    }

    fn refusal(&self, fault: &str, fix: &str) -> Error {
        Error::input(format!("{self} {fault}"), fix)
    }

    /// Flat between two finite bounds.
    pub fn uniform(lower: f64, upper: f64) -> Result<Self> {
        Self::new(Family::Uniform, lower, upper)
    }

    /// The lower and upper bound, which may be infinite.
    pub fn bounds(&self) -> (f64, f64) {
        (self.lower, self.upper)
    }

    /// Whether the parameter is a whole number.
    pub fn is_whole(&self) -> bool {
        self.family.is_whole()
    }

    /// The range in which samplers move: the bounds, and for whole numbers half a unit more.
    #[doc(hidden)]
    pub fn span(&self) -> (f64, f64) {
        let margin = if self.is_whole() { 0.5 } else { 0.0 };
        (self.lower - margin, self.upper + margin)
    }

    /// The value that a point of the [`span`](Self::span) stands for.
    #[doc(hidden)]
    pub fn settle(&self, x: f64) -> f64 {
        if self.is_whole() {
            // Adding zero turns −0 into 0.
            x.round().clamp(self.lower, self.upper) + 0.0
        } else {
            x
        }
    }

    /// The log density up to a constant; −∞ outside the bounds.
    pub fn log_density(&self, x: f64) -> f64 {
        let (least, most) = self.span();
        if !(least..=most).contains(&x) {
            return f64::NEG_INFINITY;
        }
        let value = self.family.log_density(x);
        // A pole on the edge of the support has no mass, and must not trap a sampler.
        if value.is_finite() {
            value
        } else {
            f64::NEG_INFINITY
        }
    }

    /// What to add to [`log_density`](Self::log_density) for it to integrate to one.
    pub(super) fn log_constant(&self) -> f64 {
        self.family.log_constant() - (self.levels.1 - self.levels.0).ln()
    }

    /// The value with probability `p` below it.
    pub fn quantile(&self, p: f64) -> f64 {
        let (low, high) = self.levels;
        let (least, most) = self.span();
        self.family
            .invert(low + p * (high - low))
            .clamp(least, most)
    }
}

impl fmt::Display for Marginal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} on [{}, {}]", self.family, self.lower, self.upper)
    }
}

/// The saved form. JSON has no infinity, so a missing bound stands for one.
#[derive(Serialize, Deserialize)]
struct Stored {
    #[serde(flatten)]
    family: Family,
    lower: Option<f64>,
    upper: Option<f64>,
}

impl From<Marginal> for Stored {
    fn from(marginal: Marginal) -> Self {
        let finite = |bound: f64| bound.is_finite().then_some(bound);
        Self {
            family: marginal.family,
            lower: finite(marginal.lower),
            upper: finite(marginal.upper),
        }
    }
}

impl TryFrom<Stored> for Marginal {
    type Error = String;

    fn try_from(stored: Stored) -> Result<Self, String> {
        let lower = stored.lower.unwrap_or(f64::NEG_INFINITY);
        let upper = stored.upper.unwrap_or(f64::INFINITY);
        Self::new(stored.family, lower, upper).map_err(|error| error.cause())
    }
}
