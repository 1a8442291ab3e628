//! A sample's likelihood as samplers use it: in batches, and at a chosen precision.

#![expect(missing_docs, reason = "the items are hidden")]

use crate::{EstimatedLogLikelihood, LogLikelihood, Matrix, Purpose, Result, Seed};

/// How a likelihood is worked out.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum LikelihoodKind {
    /// Nothing is hidden, but perhaps the first state, which is then averaged over.
    OnePass {
        has_first_state: bool,
    },
    Kalman,
    Forward {
        has_first_state: bool,
    },
    /// Draws that belong to one unit or one row are integrated out there.
    ByUnit,
    Particles,
    /// By the model's own function.
    Supplied {
        is_estimated: bool,
    },
}

impl LikelihoodKind {
    /// Whether it gives the log of an unbiased estimate, and not the log likelihood itself.
    pub fn is_estimated(self) -> bool {
        match self {
            Self::OnePass { has_first_state } | Self::Forward { has_first_state } => {
                has_first_state
            }
            Self::Kalman => false,
            Self::ByUnit | Self::Particles => true,
            Self::Supplied { is_estimated } => is_estimated,
        }
    }

    /// Its name in JSON.
    pub fn name(self) -> &'static str {
        match self {
            Self::OnePass { .. } => "one-pass",
            Self::Kalman => "kalman",
            Self::Forward { .. } => "forward",
            Self::ByUnit => "by-unit",
            Self::Particles => "particle",
            Self::Supplied { .. } => "supplied",
        }
    }
}

impl std::fmt::Display for LikelihoodKind {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(match self {
            Self::OnePass { .. } => "in one pass over the rows",
            Self::Kalman => "by the Kalman filter",
            Self::Forward { .. } => "by the forward recursion over its discrete states",
            Self::ByUnit => "by integrating out each unit's or row's own draws",
            Self::Particles => "by a particle filter",
            Self::Supplied {
                is_estimated: false,
            } => "the model's own",
            Self::Supplied { is_estimated: true } => "the model's own unbiased estimate",
        })?;
        match self {
            Self::OnePass { .. } | Self::Forward { .. } if self.is_estimated() => {
                f.write_str(", from draws of the first state")
            }
            _ => Ok(()),
        }
    }
}

/// The likelihood of one sample. An estimate of it is the more precise the greater the `effort`, which is 1 or more.
pub trait Likelihood: Send + Sync {
    fn kind(&self) -> LikelihoodKind;

    /// Its log at each row of `thetas`, which hold every parameter. Each estimate has noise of its own.
    fn logs(&self, thetas: &Matrix, effort: usize, seed: Seed) -> Result<Vec<f64>>;

    /// Whether it is zero wherever the model's constraint fails, so that this need not be tried as well.
    fn implies_constraint(&self) -> bool {
        false
    }

    /// How many θ to ask for at once.
    fn batch(&self) -> usize {
        1
    }

    /// The particles, points or repeats that an estimate rests on.
    fn particles(&self, effort: usize) -> Option<usize> {
        self.kind().is_estimated().then_some(effort)
    }

    /// About the seconds that one θ takes, from a count of operations, so that it is the same in every run.
    fn cost(&self, _effort: usize) -> Option<f64> {
        None
    }

    /// Where it is zero at all of `thetas`, the last row at which it becomes so, in words.
    fn dead_end(&self, _thetas: &Matrix, _effort: usize, _seed: Seed) -> Option<String> {
        None
    }
}

type Function = Box<dyn Fn(&[f64], Seed) -> Result<f64> + Send + Sync>;

/// A model's own function of θ and a seed. Effort averages its estimates.
pub struct Supplied {
    pub function: Function,
    pub is_estimated: bool,
}

impl Supplied {
    pub(crate) fn exact(function: LogLikelihood) -> Self {
        Self {
            function: Box::new(move |theta, _| Ok(function(theta))),
            is_estimated: false,
        }
    }

    pub(crate) fn estimated(function: EstimatedLogLikelihood) -> Self {
        Self {
            function: Box::new(move |theta, seed| Ok(function(theta, seed))),
            is_estimated: true,
        }
    }
}

impl Likelihood for Supplied {
    fn kind(&self) -> LikelihoodKind {
        LikelihoodKind::Supplied {
            is_estimated: self.is_estimated,
        }
    }

    fn logs(&self, thetas: &Matrix, effort: usize, seed: Seed) -> Result<Vec<f64>> {
        let repeats = self.particles(effort).unwrap_or(1);
        let log_mean = |(i, theta): (usize, &[f64])| {
            let mut total = f64::NEG_INFINITY;
            for repeat in i * repeats..(i + 1) * repeats {
                let log = (self.function)(theta, seed.child(Purpose::Shocks, repeat))?;
                if log.is_finite() {
                    total = total.max(log) + (-(total - log).abs()).exp().ln_1p();
                }
            }
            Ok(total - (repeats as f64).ln())
        };
        thetas.rows().enumerate().map(log_mean).collect()
    }
}
