//! Which products are taken for a layout.
//!
//! A model's score is nearly a sum over rows of (a function of the present) × (a function of what is known before
//! it: the past, the covariates and the unit). The products here are meant to span such sums. Two plain averages of
//! the past are never multiplied, since the products of each with the present already imply theirs.

mod design;
mod dynamics;
mod plain;

use super::builder::Builder;
use super::filters::{Filter, Id};
use super::outcome::Part;
use super::{Detail, Shape};
use design::{between, with_covariates, with_units};
use dynamics::{brief_dynamics, distribution, full_dynamics, gaps, path};

/// Keeps the log of a recent size from following a run of zeros down.
const SIZE_FLOOR: f32 = 0.02;
/// Stands for the part of a variance that does not depend on the past.
const VARIANCE_FLOOR: f32 = 0.5;

/// The filters of one outcome that every group of products uses.
struct Series<'a> {
    index: usize,
    name: &'a str,
    one: Id,
    level: Id,
    residual: Id,
    size: Id,
    lag: Id,
}

impl<'a> Series<'a> {
    fn new(bank: &mut Builder, index: usize, name: &'a str) -> Self {
        let level = bank.part(index, name, Part::Level);
        let residual = bank.part(index, name, Part::Residual);
        Self {
            index,
            name,
            one: bank.part(index, name, Part::Present),
            level,
            residual,
            size: bank.abs(residual),
            lag: bank.lag(level),
        }
    }

    fn part(&self, bank: &mut Builder, part: Part) -> Id {
        bank.part(self.index, self.name, part)
    }

    /// The log of the residual's recent size.
    fn volatility(&self, bank: &mut Builder, rows: i32) -> Id {
        let of = bank.level(self.size, rows);
        let label = format!("{}'s volatility over the last {rows} rows", self.name);
        bank.derive(
            of,
            Filter::Log {
                of,
                floor: SIZE_FLOOR,
            },
            label,
        )
    }

    /// The log of its recent square.
    fn variance(&self, bank: &mut Builder, rows: i32) -> Id {
        let square = bank.times(self.residual, self.residual);
        let of = bank.level(square, rows);
        let label = format!("{}'s variance over the last {rows} rows", self.name);
        bank.derive(
            of,
            Filter::Log {
                of,
                floor: VARIANCE_FLOOR,
            },
            label,
        )
    }

    /// Its square over its recent square.
    fn surprise(&self, bank: &mut Builder) -> Id {
        let of = bank.times(self.residual, self.residual);
        let level = bank.level(of, 4);
        let label = format!("{}'s squared shock", self.name);
        bank.derive(
            of,
            Filter::Relative {
                of,
                level,
                floor: VARIANCE_FLOOR,
            },
            label,
        )
    }
}

/// The filters and products for these outcomes and covariates.
pub(super) fn build(shape: Shape, outcomes: &[&str], covariates: &[&str]) -> Builder {
    let mut builder = Builder::default();
    let bank = &mut builder;
    let all: Vec<Series> = (outcomes.iter().enumerate())
        .map(|(index, name)| Series::new(bank, index, name))
        .collect();
    if shape.is_plain() {
        plain::products(bank, &all, covariates, shape);
        return builder;
    }
    for y in &all {
        match shape.detail() {
            Detail::Full => full_dynamics(bank, y),
            Detail::Brief => brief_dynamics(bank, y),
        }
        if shape.is_narrow() {
            distribution(bank, y);
            gaps(bank, y);
        }
        path(bank, y, shape);
        if !covariates.is_empty() {
            with_covariates(bank, y, covariates, shape);
        }
        if shape.is_panel {
            with_units(bank, y, covariates, shape);
        }
    }
    for y in &all {
        for other in all.iter().filter(|other| other.index != y.index) {
            between(bank, y, other, shape);
        }
    }
    builder
}
