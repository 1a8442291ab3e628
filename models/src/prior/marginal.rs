//! The prior of one parameter: a family, cut to bounds.

use std::fmt;

use serde::{Deserialize, Serialize};
use statrs::distribution::{Beta, ContinuousCDF, Gamma, Normal};

use crate::{Error, Result};

/// With less mass than this between the bounds, inverting the distribution function loses its digits.
const MIN_MASS: f64 = 1e-9;
/// The distribution functions of beta and gamma take time that grows with their shapes.
const MAX_SHAPE: f64 = 1e5;

/// The shape of a [`Marginal`] between its bounds.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "distribution", rename_all = "kebab-case")]
#[non_exhaustive]
#[expect(missing_docs, reason = "each variant's line defines its fields")]
pub enum Family {
    /// Flat. It needs two finite bounds.
    Uniform,
    /// N(`mean`, `sd`²).
    Normal { mean: f64, sd: f64 },
    /// log θ ~ N(`mu`, `sigma`²).
    LogNormal { mu: f64, sigma: f64 },
    /// Density ∝ θ^(`a` − 1) (1 − θ)^(`b` − 1) on (0, 1).
    Beta { a: f64, b: f64 },
    /// Density ∝ θ^(`shape` − 1) exp(−θ / `scale`).
    Gamma { shape: f64, scale: f64 },
    /// Density ∝ θ^`exponent` on positive θ. It needs bounds that make it proper.
    Power { exponent: f64 },
}

impl Family {
    fn support(self) -> (f64, f64) {
        match self {
            Self::Uniform | Self::Normal { .. } => (f64::NEG_INFINITY, f64::INFINITY),
            Self::Beta { .. } => (0.0, 1.0),
            Self::LogNormal { .. } | Self::Gamma { .. } | Self::Power { .. } => {
                (0.0, f64::INFINITY)
            }
        }
    }

    fn is_well_formed(self) -> bool {
        let positive = |x: f64| x.is_finite() && x > 0.0;
        match self {
            Self::Uniform => true,
            Self::Normal { mean, sd }
            | Self::LogNormal {
                mu: mean,
                sigma: sd,
            } => mean.is_finite() && positive(sd),
            Self::Beta { a, b } => positive(a) && positive(b) && a.max(b) <= MAX_SHAPE,
            Self::Gamma { shape, scale } => {
                positive(shape) && positive(scale) && shape <= MAX_SHAPE
            }
            Self::Power { exponent } => exponent.is_finite(),
        }
    }

    /// An antiderivative of the density: the distribution function, where there is one.
    fn cumulative(self, x: f64) -> f64 {
        match self {
            Self::Uniform => x,
            Self::Normal { mean, sd } => Normal::standard().cdf((x - mean) / sd),
            Self::LogNormal { mu, sigma } => Normal::standard().cdf((x.ln() - mu) / sigma),
            Self::Beta { a, b } => Beta::new(a, b).map_or(f64::NAN, |beta| beta.cdf(x)),
            Self::Gamma { shape, scale } => {
                Gamma::new(shape, 1.0).map_or(f64::NAN, |gamma| gamma.cdf(x / scale))
            }
            Self::Power { exponent: -1.0 } => x.ln(),
            Self::Power { exponent } => x.powf(exponent + 1.0) / (exponent + 1.0),
        }
    }

    fn invert(self, level: f64) -> f64 {
        let p = level.clamp(f64::MIN_POSITIVE, 1.0 - f64::EPSILON);
        match self {
            Self::Uniform => level,
            Self::Normal { mean, sd } => mean + sd * Normal::standard().inverse_cdf(p),
            Self::LogNormal { mu, sigma } => (mu + sigma * Normal::standard().inverse_cdf(p)).exp(),
            Self::Beta { .. } => self.bisect(p, |u| 1.0 / (1.0 + (-u).exp())),
            Self::Gamma { scale, .. } => self.bisect(p, |u| scale * u.exp()),
            Self::Power { exponent: -1.0 } => level.exp(),
            Self::Power { exponent } => (level * (exponent + 1.0)).powf(1.0 / (exponent + 1.0)),
        }
    }

    /// Inverts on an unbounded scale, which keeps relative precision where small shapes pile mass near zero.
    fn bisect(self, p: f64, to_theta: impl Fn(f64) -> f64) -> f64 {
        let (mut low, mut high) = (-200.0, 50.0);
        for _ in 0..40 {
            let middle = 0.5 * (low + high);
            *(if self.cumulative(to_theta(middle)) < p {
                &mut low
            } else {
                &mut high
            }) = middle;
        }
        to_theta(0.5 * (low + high))
    }
}

/// The prior of one parameter.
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
        let support = family.support();
        let mut marginal = Self {
            family,
            lower,
            upper,
            levels: (0.0, 0.0),
        };
        let refuse = |marginal: Self, cause: &str, fix: &str| {
            Err(Error::input(format!("{marginal} {cause}"), fix))
        };
        if !family.is_well_formed() {
            return refuse(
                marginal,
                "is not a distribution",
                "give finite values, positive scales, and shapes above 0 and at most 1e5",
            );
        }
        if lower.is_nan() || upper.is_nan() || lower.max(support.0) >= upper.min(support.1) {
            return refuse(
                marginal,
                "is empty",
                "put the lower bound below the upper, inside the family's support",
            );
        }
        (marginal.lower, marginal.upper) = (lower.max(support.0), upper.min(support.1));
        marginal.levels = (
            family.cumulative(marginal.lower),
            family.cumulative(marginal.upper),
        );
        let mass = marginal.levels.1 - marginal.levels.0;
        if !mass.is_finite() {
            return refuse(
                marginal,
                "is improper, so it cannot be drawn from",
                "give it tighter, finite bounds",
            );
        }
        let normalised = !matches!(family, Family::Uniform | Family::Power { .. });
        if mass <= if normalised { MIN_MASS } else { 0.0 } {
            return refuse(
                marginal,
                "has almost no mass between its bounds",
                "move the distribution or the bounds",
            );
        }
        Ok(marginal)
    }

    /// Flat between two finite bounds.
    pub fn uniform(lower: f64, upper: f64) -> Result<Self> {
        Self::new(Family::Uniform, lower, upper)
    }

    /// The lower and upper bound, which may be infinite.
    pub fn bounds(&self) -> (f64, f64) {
        (self.lower, self.upper)
    }

    /// The log density up to a constant; −∞ outside the bounds.
    pub fn log_density(&self, x: f64) -> f64 {
        if !(self.lower..=self.upper).contains(&x) {
            return f64::NEG_INFINITY;
        }
        let value = match self.family {
            Family::Uniform => 0.0,
            Family::Normal { mean, sd } => -0.5 * ((x - mean) / sd).powi(2),
            Family::LogNormal { mu, sigma } => -0.5 * ((x.ln() - mu) / sigma).powi(2) - x.ln(),
            Family::Beta { a, b } => (a - 1.0) * x.ln() + (b - 1.0) * (-x).ln_1p(),
            Family::Gamma { shape, scale } => (shape - 1.0) * x.ln() - x / scale,
            Family::Power { exponent } => exponent * x.ln(),
        };
        // A pole on the edge of the support has no mass, and must not trap a sampler.
        if value.is_finite() {
            value
        } else {
            f64::NEG_INFINITY
        }
    }

    /// The value with probability `p` below it.
    pub fn quantile(&self, p: f64) -> f64 {
        let (low, high) = self.levels;
        self.family
            .invert(low + p * (high - low))
            .clamp(self.lower, self.upper)
    }
}

impl fmt::Display for Marginal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.family {
            Family::Uniform => write!(f, "uniform"),
            Family::Normal { mean, sd } => write!(f, "normal(mean {mean}, sd {sd})"),
            Family::LogNormal { mu, sigma } => write!(f, "log-normal(mu {mu}, sigma {sigma})"),
            Family::Beta { a, b } => write!(f, "beta(a {a}, b {b})"),
            Family::Gamma { shape, scale } => write!(f, "gamma(shape {shape}, scale {scale})"),
            Family::Power { exponent } => write!(f, "power(exponent {exponent})"),
        }?;
        write!(f, " on [{}, {}]", self.lower, self.upper)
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
        let (lower, upper) = (
            stored.lower.unwrap_or(f64::NEG_INFINITY),
            stored.upper.unwrap_or(f64::INFINITY),
        );
        Self::new(stored.family, lower, upper).map_err(|error| error.cause())
    }
}
