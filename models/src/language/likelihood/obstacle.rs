//! Why a file has no likelihood, and how it could be rewritten to have one.

use super::super::fault::{Span, quote};
use super::dynamics::MOST_OPERATIONS;
use crate::Error;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Reason {
    NoDraw,
    NoDensity,
    NotInvertible,
    CannotTruncate,
    TooLong,
}

#[derive(Debug)]
pub(super) struct Obstacle {
    statement: Span,
    reason: Reason,
}

impl Obstacle {
    pub fn new(statement: &Span, reason: Reason) -> Self {
        Self {
            statement: statement.clone(),
            reason,
        }
    }

    /// The error for the model `name`, whose file holds `text`.
    pub fn in_text(&self, name: &str, text: &str) -> Error {
        const ADD_NOISE: &str =
            "add measurement error, as in seen ~ normal(y, s), and observe that";
        let (why, fix) = match self.reason {
            Reason::NoDraw => (
                "leaves no draw of its own row to explain the observed value".into(),
                ADD_NOISE.into(),
            ),
            Reason::NoDensity => (
                "rests on a stable draw, whose density has no closed form".into(),
                format!("use student_t for heavy tails, or {ADD_NOISE}"),
            ),
            Reason::NotInvertible => (
                "cannot be solved for any one draw of its row".into(),
                format!(
                    "make it a sum, product, exp or log of a draw that nothing else in it depends on; or {ADD_NOISE}"
                ),
            ),
            Reason::CannotTruncate => (
                "shows only a range of a draw that is used again, and that is not normal".into(),
                "make that draw normal".into(),
            ),
            Reason::TooLong => (
                format!(
                    "takes a row beyond {MOST_OPERATIONS} operations, with its loops written out"
                ),
                "repeat fewer times".into(),
            ),
        };
        let statement = quote(text, &self.statement);
        Error::pairing(
            format!("`{name}` has no likelihood: {statement} {why}"),
            fix,
        )
    }
}
