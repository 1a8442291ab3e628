//! Flags and lags, of which a regular sample stores only the first rows.
//!
//! With no holes or units, and lanes of one length, a flag soon stops changing and a lag is a shifted view. Whole
//! copies would crowd a long sample's other series out of the cache.

use std::ops::Range;

use crate::lanes::*;

/// The rows that a regular sample stores: a whole block after the first two, which lack some lag.
pub(super) const HEAD: usize = 2 + BLOCK;

/// Zeros and ones. Rows past the stored ones are like the last of those.
pub(super) struct Flags {
    pub stored: Buffer<Lane>,
    len: usize,
}

impl Flags {
    pub fn new(stored: Buffer<Lane>, len: usize) -> Self {
        debug_assert!(stored.len() >= len.min(HEAD));
        Self { stored, len }
    }

    /// Other flags for the same rows, worked out from the stored ones.
    pub fn like(&self, stored: Buffer<Lane>) -> Self {
        Self::new(stored, self.len)
    }
}

impl Blocks for Flags {
    fn rows(&self) -> usize {
        self.len
    }

    #[inline(always)]
    fn block(&self, rows: Range<usize>) -> &[Lane] {
        let end = rows.end.min(self.stored.len());
        &self.stored[end - rows.len()..end]
    }
}

/// The value seen `lag` values back. Past the stored rows, that is as many rows back.
pub(super) struct Lagged<'a> {
    pub stored: Buffer<Lane>,
    pub source: &'a [Lane],
    pub lag: usize,
}

impl<'a> Lagged<'a> {
    pub fn none(source: &'a [Lane]) -> Self {
        Self {
            stored: Buffer::new(0),
            source,
            lag: 0,
        }
    }
}

impl Blocks for Lagged<'_> {
    fn rows(&self) -> usize {
        self.source.len()
    }

    fn block(&self, rows: Range<usize>) -> &[Lane] {
        let shifted = || &self.source[rows.start - self.lag..rows.end - self.lag];
        self.stored.get(rows.clone()).unwrap_or_else(shifted)
    }
}
