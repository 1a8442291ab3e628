//! General-purpose statistics of any table, so that a model needs only a simulator.

mod classic;
mod layout;
mod summariser;

use std::borrow::Cow;
use std::sync::OnceLock;

use crate::auto::{self, Auto};
use crate::{Error, Matrix, Result};
use classic::Classic;
pub use layout::Layout;
pub use summariser::Summariser;

const MAX_ORDER: usize = 100;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Block {
    Auto,
    Classic(Classic),
}

impl Block {
    fn min_rows(self, columns: usize) -> usize {
        match self {
            Self::Auto => 0,
            Self::Classic(classic) => classic.min_rows(columns),
        }
    }
}

/// A list of ready-made statistics, applied to every column of a sample.
///
/// | Name | Statistics |
/// | --- | --- |
/// | `auto` | a few hundred, from which a net can estimate most models nearly as well as their likelihoods do |
/// | `moments` | mean, sd, skewness, kurtosis; correlations between columns |
/// | `quantiles` | nine, from 1% to 99% |
/// | `autocorrelations(5)` | at lags 1 to 5 |
/// | `volatility(10)` | the mean absolute deviation, and its autocorrelations at lags 1 to 10 |
/// | `ar(2)` | slopes and residual sd of an AR(2) with a constant |
/// | `var(1)` | the same for a VAR(1), with the residuals' correlations |
///
/// The number in brackets may be changed or left out.
#[derive(Clone, Debug)]
pub struct ReadyMade {
    blocks: Vec<Block>,
    /// Set up for the first sample that [`compute`](Self::compute) is given.
    prepared: OnceLock<Summariser>,
}

impl Default for ReadyMade {
    /// Moments, quantiles, autocorrelations and volatility.
    fn default() -> Self {
        let sets = [
            Classic::Moments,
            Classic::Quantiles,
            Classic::Autocorrelations(5),
            Classic::Volatility(10),
        ];
        Self::of(sets.map(Block::Classic).into())
    }
}

impl ReadyMade {
    /// The statistics with these names, or the default ones for an empty list.
    pub fn new<S: AsRef<str>>(names: &[S]) -> Result<Self> {
        if names.is_empty() {
            return Ok(Self::default());
        }
        let mut blocks = Vec::new();
        for name in names {
            let block = parse(name.as_ref())?;
            if block != Block::Auto || !blocks.contains(&block) {
                blocks.push(block);
            }
        }
        Ok(Self::of(blocks))
    }

    fn of(blocks: Vec<Block>) -> Self {
        Self {
            blocks,
            prepared: OnceLock::new(),
        }
    }

    /// The fewest rows for which all are defined.
    pub fn min_rows(&self, columns: usize) -> usize {
        let rows = self.blocks.iter().map(|block| block.min_rows(columns));
        rows.max().unwrap_or(0)
    }

    /// The statistics' names, for a sample with these columns.
    pub fn names<S: AsRef<str>>(&self, columns: &[S]) -> Vec<String> {
        let columns = columns.iter().map(|name| name.as_ref().into()).collect();
        self.for_columns(columns).names().to_vec()
    }

    /// The statistics of `sample`. All are NaN, a failed simulation, if it is too short or not finite.
    pub fn compute(&self, sample: &Matrix) -> Vec<f64> {
        let unnamed = || self.for_columns(vec!["y".into(); sample.width()]);
        let summariser = match self.prepared.get_or_init(unnamed) {
            prepared if prepared.width() == sample.width() => Cow::Borrowed(prepared),
            _ => Cow::Owned(unnamed()),
        };
        summariser
            .compute(std::slice::from_ref(sample), None)
            .values()
            .to_vec()
    }

    /// The same statistics for batches of samples, which may have covariates, units and missing cells.
    #[doc(hidden)]
    pub fn for_layout(&self, layout: &Layout) -> Result<Summariser> {
        layout.check()?;
        if self.blocks.contains(&Block::Auto) {
            Auto::check(layout)?;
        }
        Ok(Summariser::new(&self.blocks, layout))
    }

    fn for_columns(&self, columns: Vec<String>) -> Summariser {
        Summariser::new(
            &self.blocks,
            &Layout {
                columns,
                ..Layout::default()
            },
        )
    }
}

fn parse(name: &str) -> Result<Block> {
    let unknown = || {
        let fix = format!(
            "use auto, moments, quantiles, autocorrelations(L), volatility(L), ar(P) or var(P), up to {MAX_ORDER} lags"
        );
        Error::input(format!("`{name}` is not a ready-made statistic"), fix)
    };
    let (stem, order) = match name
        .trim()
        .strip_suffix(')')
        .and_then(|open| open.split_once('('))
    {
        Some((stem, order)) => (
            stem,
            Some(
                order
                    .trim()
                    .parse()
                    .ok()
                    .filter(|p| (1..=MAX_ORDER).contains(p))
                    .ok_or_else(unknown)?,
            ),
        ),
        None => (name, None),
    };
    match (stem.trim(), order) {
        (auto::NAME | auto::VERSIONED_NAME, None) => Ok(Block::Auto),
        ("moments", None) => Ok(Block::Classic(Classic::Moments)),
        ("quantiles", None) => Ok(Block::Classic(Classic::Quantiles)),
        ("autocorrelations", lags) => {
            Ok(Block::Classic(Classic::Autocorrelations(lags.unwrap_or(5))))
        }
        ("volatility", lags) => Ok(Block::Classic(Classic::Volatility(lags.unwrap_or(10)))),
        ("ar", order) => Ok(Block::Classic(Classic::Ar(order.unwrap_or(2)))),
        ("var", order) => Ok(Block::Classic(Classic::Var(order.unwrap_or(1)))),
        _ => Err(unknown()),
    }
}
