//! The families of distributions that a prior may come from.

use std::f64::consts::{LN_2, PI, TAU};
use std::fmt;

use serde::{Deserialize, Serialize};
use statrs::distribution::{Beta, ContinuousCDF, Gamma, Normal, StudentsT};
use statrs::function::beta::ln_beta;
use statrs::function::gamma::ln_gamma;

use super::Histogram;

/// The distribution functions of beta and gamma take time that grows with their shapes.
const MAX_SHAPE: f64 = 1e5;

/// The shape of a [`Marginal`](crate::Marginal) between its bounds.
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
    /// (θ − `location`) / `scale` ~ t(`df`).
    StudentT { df: f64, location: f64, scale: f64 },
    /// The same with one degree of freedom.
    Cauchy { location: f64, scale: f64 },
    /// Density ∝ exp(−`rate` θ) on positive θ.
    Exponential { rate: f64 },
    /// Density ∝ θ^(−`shape` − 1) exp(−`scale` / θ).
    InverseGamma { shape: f64, scale: f64 },
    /// Every whole number from the lower bound to the upper, alike.
    Integers,
    /// Any distribution, as a table of its distribution function.
    Tabulated { table: Histogram },
    /// (θ − `from`) / (`to` − `from`) is beta.
    ScaledBeta { a: f64, b: f64, from: f64, to: f64 },
    /// θ − `from` is gamma.
    ShiftedGamma { shape: f64, scale: f64, from: f64 },
    /// θ² is inverse gamma, as a prior for a standard deviation.
    RootInverseGamma { shape: f64, scale: f64 },
    /// (θ / `scale`)^`shape` is exponential.
    Weibull { shape: f64, scale: f64 },
}

impl Family {
    pub(super) fn support(self) -> (f64, f64) {
        match self {
            Self::Uniform
            | Self::Normal { .. }
            | Self::StudentT { .. }
            | Self::Cauchy { .. }
            | Self::Integers => (f64::NEG_INFINITY, f64::INFINITY),
            Self::Tabulated { table } => table.support(),
            Self::Beta { .. } => (0.0, 1.0),
            Self::ScaledBeta { from, to, .. } => (from, to),
            Self::ShiftedGamma { from, .. } => (from, f64::INFINITY),
            Self::LogNormal { .. }
            | Self::Gamma { .. }
            | Self::Power { .. }
            | Self::Exponential { .. }
            | Self::RootInverseGamma { .. }
            | Self::Weibull { .. }
            | Self::InverseGamma { .. } => (0.0, f64::INFINITY),
        }
    }

    pub(super) fn is_well_formed(self) -> bool {
        let positive = |x: f64| x.is_finite() && x > 0.0;
        match self {
            Self::Uniform | Self::Integers | Self::Tabulated { .. } => true,
            Self::Normal { mean, sd }
            | Self::LogNormal {
                mu: mean,
                sigma: sd,
            } => mean.is_finite() && positive(sd),
            Self::Beta { a, b } => positive(a) && positive(b) && a.max(b) <= MAX_SHAPE,
            Self::ScaledBeta { a, b, from, to } => {
                Self::Beta { a, b }.is_well_formed() && positive(to - from)
            }
            Self::ShiftedGamma { shape, scale, from } => {
                Self::Gamma { shape, scale }.is_well_formed() && from.is_finite()
            }
            Self::Gamma { shape, scale }
            | Self::InverseGamma { shape, scale }
            | Self::RootInverseGamma { shape, scale }
            | Self::Weibull { shape, scale } => {
                positive(shape) && positive(scale) && shape <= MAX_SHAPE
            }
            Self::Power { exponent } => exponent.is_finite(),
            Self::StudentT {
                df,
                location,
                scale,
            } => positive(df) && df <= MAX_SHAPE && location.is_finite() && positive(scale),
            Self::Cauchy { location, scale } => location.is_finite() && positive(scale),
            Self::Exponential { rate } => positive(rate),
        }
    }

    /// An antiderivative of the density: the distribution function, where there is one.
    pub(super) fn cumulative(self, x: f64) -> f64 {
        match self {
            Self::Uniform | Self::Integers => x,
            Self::Normal { mean, sd } => Normal::standard().cdf((x - mean) / sd),
            Self::LogNormal { mu, sigma } => Normal::standard().cdf((x.ln() - mu) / sigma),
            Self::Beta { a, b } => Beta::new(a, b).map_or(f64::NAN, |beta| beta.cdf(x)),
            Self::Gamma { shape, scale } => {
                Gamma::new(shape, 1.0).map_or(f64::NAN, |gamma| gamma.cdf(x / scale))
            }
            Self::Power { exponent: -1.0 } => x.ln(),
            Self::Power { exponent } => x.powf(exponent + 1.0) / (exponent + 1.0),
            Self::StudentT {
                df,
                location,
                scale,
            } => StudentsT::new(location, scale, df).map_or(f64::NAN, |t| t.cdf(x)),
            Self::Cauchy { location, scale } => 0.5 + ((x - location) / scale).atan() / PI,
            Self::Exponential { rate } => -(-rate * x).exp_m1(),
            Self::InverseGamma { shape, scale } => {
                Gamma::new(shape, 1.0).map_or(f64::NAN, |gamma| gamma.sf(scale / x))
            }
            Self::Tabulated { table } => table.cumulative(x),
            Self::ScaledBeta { a, b, from, to } => {
                Self::Beta { a, b }.cumulative((x - from) / (to - from))
            }
            Self::ShiftedGamma { shape, scale, from } => {
                Self::Gamma { shape, scale }.cumulative(x - from)
            }
            Self::RootInverseGamma { shape, scale } => {
                Self::InverseGamma { shape, scale }.cumulative(x * x)
            }
            Self::Weibull { shape, scale } => -(-(x / scale).powf(shape)).exp_m1(),
        }
    }

    pub(super) fn invert(self, level: f64) -> f64 {
        let p = level.clamp(f64::MIN_POSITIVE, 1.0 - f64::EPSILON);
        match self {
            Self::Uniform | Self::Integers => level,
            Self::Normal { mean, sd } => mean + sd * Normal::standard().inverse_cdf(p),
            Self::LogNormal { mu, sigma } => (mu + sigma * Normal::standard().inverse_cdf(p)).exp(),
            Self::Beta { .. } => self.bisect(p, |u| 1.0 / (1.0 + (-u).exp())),
            Self::Gamma { scale, .. } => self.bisect(p, |u| scale * u.exp()),
            Self::Power { exponent: -1.0 } => level.exp(),
            Self::Power { exponent } => (level * (exponent + 1.0)).powf(1.0 / (exponent + 1.0)),
            Self::StudentT {
                location, scale, ..
            } => self.bisect(p, |u| location + scale * ((u + 75.0) / 2.0).sinh()),
            Self::Cauchy { location, scale } => location + scale * (PI * (p - 0.5)).tan(),
            Self::Exponential { rate } => -(-p).ln_1p() / rate,
            Self::InverseGamma { scale, .. } => self.bisect(p, |u| scale * (u + 150.0).exp()),
            Self::Tabulated { table } => table.invert(p),
            Self::ScaledBeta { a, b, from, to } => {
                from + (to - from) * Self::Beta { a, b }.invert(p)
            }
            Self::ShiftedGamma { shape, scale, from } => {
                from + Self::Gamma { shape, scale }.invert(p)
            }
            Self::RootInverseGamma { shape, scale } => {
                Self::InverseGamma { shape, scale }.invert(p).sqrt()
            }
            Self::Weibull { shape, scale } => scale * (-(-p).ln_1p()).powf(1.0 / shape),
        }
    }

    /// The log density up to a constant, inside the support.
    pub(super) fn log_density(self, x: f64) -> f64 {
        match self {
            Self::Uniform | Self::Integers => 0.0,
            Self::Normal { mean, sd } => -0.5 * ((x - mean) / sd).powi(2),
            Self::LogNormal { mu, sigma } => -0.5 * ((x.ln() - mu) / sigma).powi(2) - x.ln(),
            Self::Beta { a, b } => (a - 1.0) * x.ln() + (b - 1.0) * (-x).ln_1p(),
            Self::Gamma { shape, scale } => (shape - 1.0) * x.ln() - x / scale,
            Self::Power { exponent } => exponent * x.ln(),
            Self::StudentT {
                df,
                location,
                scale,
            } => -0.5 * (df + 1.0) * (((x - location) / scale).powi(2) / df).ln_1p(),
            Self::Cauchy { location, scale } => -((x - location) / scale).powi(2).ln_1p(),
            Self::Exponential { rate } => -rate * x,
            Self::InverseGamma { shape, scale } => -(shape + 1.0) * x.ln() - scale / x,
            Self::Tabulated { table } => table.density(x).ln(),
            Self::ScaledBeta { a, b, from, to } => {
                Self::Beta { a, b }.log_density((x - from) / (to - from))
            }
            Self::ShiftedGamma { shape, scale, from } => {
                Self::Gamma { shape, scale }.log_density(x - from)
            }
            Self::RootInverseGamma { shape, scale } => {
                Self::InverseGamma { shape, scale }.log_density(x * x) + x.ln()
            }
            Self::Weibull { shape, scale } => (shape - 1.0) * x.ln() - (x / scale).powf(shape),
        }
    }

    /// The log of the constant that makes [`log_density`](Self::log_density) the slope of [`cumulative`](Self::cumulative).
    pub(super) fn log_constant(self) -> f64 {
        match self {
            Self::Uniform | Self::Integers | Self::Power { .. } | Self::Tabulated { .. } => 0.0,
            Self::Normal { sd, .. } | Self::LogNormal { sigma: sd, .. } => -(sd * TAU.sqrt()).ln(),
            Self::Beta { a, b } => -ln_beta(a, b),
            Self::Gamma { shape, scale } => -ln_gamma(shape) - shape * scale.ln(),
            Self::StudentT { df, scale, .. } => -ln_beta(0.5, 0.5 * df) - (scale * df.sqrt()).ln(),
            Self::Cauchy { scale, .. } => -(PI * scale).ln(),
            Self::Exponential { rate } => rate.ln(),
            Self::InverseGamma { shape, scale } => shape * scale.ln() - ln_gamma(shape),
            Self::ScaledBeta { a, b, from, to } => -ln_beta(a, b) - (to - from).ln(),
            Self::ShiftedGamma { shape, scale, .. } => Self::Gamma { shape, scale }.log_constant(),
            Self::RootInverseGamma { shape, scale } => {
                Self::InverseGamma { shape, scale }.log_constant() + LN_2
            }
            Self::Weibull { shape, scale } => shape.ln() - shape * scale.ln(),
        }
    }

    /// Whether only whole numbers have mass.
    pub(super) fn is_whole(self) -> bool {
        match self {
            Self::Tabulated { table } => table.is_whole(),
            other => other == Self::Integers,
        }
    }

    /// Inverts on an unbounded scale, which keeps relative precision where small shapes pile mass near zero.
    /// `to_theta` must reach every quantile as its argument goes from −200 to 50.
    fn bisect(self, p: f64, to_theta: impl Fn(f64) -> f64) -> f64 {
        let mut low = -200.0;
        let mut high = 50.0;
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

impl fmt::Display for Family {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Uniform => write!(f, "uniform"),
            Self::Normal { mean, sd } => write!(f, "normal(mean {mean}, sd {sd})"),
            Self::LogNormal { mu, sigma } => write!(f, "log-normal(mu {mu}, sigma {sigma})"),
            Self::Beta { a, b } => write!(f, "beta(a {a}, b {b})"),
            Self::Gamma { shape, scale } => write!(f, "gamma(shape {shape}, scale {scale})"),
            Self::Power { exponent } => write!(f, "power(exponent {exponent})"),
            Self::StudentT {
                df,
                location,
                scale,
            } => write!(f, "student-t(df {df}, location {location}, scale {scale})"),
            Self::Cauchy { location, scale } => {
                write!(f, "cauchy(location {location}, scale {scale})")
            }
            Self::Exponential { rate } => write!(f, "exponential(rate {rate})"),
            Self::InverseGamma { shape, scale } => {
                write!(f, "inverse-gamma(shape {shape}, scale {scale})")
            }
            Self::Integers => write!(f, "integers"),
            Self::Tabulated { table } => f.write_str(table.name()),
            Self::ScaledBeta { a, b, from, to } => {
                write!(f, "scaled-beta(a {a}, b {b}, from {from}, to {to})")
            }
            Self::ShiftedGamma { shape, scale, from } => write!(
                f,
                "shifted-gamma(shape {shape}, scale {scale}, from {from})"
            ),
            Self::RootInverseGamma { shape, scale } => {
                write!(f, "root-inverse-gamma(shape {shape}, scale {scale})")
            }
            Self::Weibull { shape, scale } => write!(f, "weibull(shape {shape}, scale {scale})"),
        }
    }
}
