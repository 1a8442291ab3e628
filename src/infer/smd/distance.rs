//! The weighted distance between observed and simulated moments, and its minimum.

use nalgebra::{DMatrix, DVector};
use rayon::prelude::*;

use super::undefined;
use crate::infer::law::{Law, Simulated};
use crate::infer::{Problem, Weight, least_squares, sensitivity};
use crate::numeric::{Rows, Whitener, squared_norm, stack, stepped};
use crate::{Matrix, Result};

const NEWTON_STEPS: usize = 8;
/// The shares of a Gauss–Newton step that are tried in turn.
const SHARES: [f64; 4] = [1.0, 0.5, 0.2, 0.05];
/// A squared change in the moments, in their sds, that is too small to matter.
const SETTLED: f64 = 1e-4;

pub(super) struct Distance<'a> {
    problem: &'a Problem<'a>,
    law: &'a Simulated<'a>,
    observed: &'a [f64],
    /// The inverse of the weight matrix. Without one, V is estimated at each θ.
    inverse_weight: Option<DMatrix<f64>>,
}

impl<'a> Distance<'a> {
    pub fn new(problem: &'a Problem<'a>, law: &'a Simulated<'a>, observed: &'a [f64]) -> Self {
        Self {
            problem,
            law,
            observed,
            inverse_weight: None,
        }
    }

    pub fn law_at(&self, theta: &[f64]) -> Result<Law> {
        self.law.at(theta)?.ok_or_else(undefined)
    }

    /// Ẑ less its mean.
    pub fn gap(&self, at: &Law) -> DVector<f64> {
        DVector::from_column_slice(self.observed) - DVector::from_column_slice(&at.mean)
    }

    fn inverse_weight<'b>(&'b self, at: &'b Law) -> &'b DMatrix<f64> {
        self.inverse_weight.as_ref().unwrap_or(&at.covariance)
    }

    /// The weighted gaps, whose squares sum to the distance. They are NaN where it is undefined.
    fn residuals(&self, theta: &[f64]) -> Result<Vec<f64>> {
        if self.problem.prior().contains(theta)
            && let Some(at) = self.law.at(theta)?
            && let Some(weight) = Whitener::new(self.inverse_weight(&at))
        {
            return Ok(weight.whiten(self.observed, &at.mean));
        }
        Ok(vec![f64::NAN; self.observed.len()])
    }

    fn at(&self, theta: &[f64]) -> Result<f64> {
        Ok(squared_norm(&self.residuals(theta)?))
    }

    /// Where each search ends under the config's weight, which the distance then keeps. The first is the best.
    pub fn minimise(&mut self, cloud: &Matrix) -> Result<Matrix> {
        let options = &self.problem.options.smd;
        let p = self.observed.len();
        let mut starts = cloud.select_rows(0..options.starts.min(cloud.len()));
        let given = (self.problem.noise.as_ref()).and_then(|own| own.inverse_weight.clone());
        if given.is_some() || options.weight == Weight::Identity {
            self.inverse_weight = Some(given.unwrap_or_else(|| DMatrix::identity(p, p)));
            // In the moments' own units, no loss is known to be small.
            return self.minima_from(&starts, 0.0);
        }
        self.inverse_weight = Some(self.variances_at(&starts)?);
        let first = self.minima_from(&starts, 1e-6)?;
        self.inverse_weight = match options.weight {
            Weight::Identity | Weight::Diagonal => return Ok(first),
            Weight::TwoStep => Some(self.law_at(first.row(0))?.covariance),
            Weight::Cue => None,
        };
        starts.push(first.row(0));
        self.minima_from(&starts, 1e-6)
    }

    /// The diagonal of V at the first start that has one.
    fn variances_at(&self, starts: &Matrix) -> Result<DMatrix<f64>> {
        for theta in starts.rows() {
            if let Some(at) = self.law.at(theta)? {
                return Ok(DMatrix::from_diagonal(&at.covariance.diagonal()));
            }
        }
        Err(undefined())
    }

    fn minima_from(&self, starts: &Matrix, enough: f64) -> Result<Matrix> {
        let coordinates = &self.problem.coordinates;
        let residuals = |_: &[usize], us: &Matrix| {
            let rows = us.par_rows().map(|u| self.residuals(&coordinates.theta(u)));
            Ok(stack(rows.collect::<Result<Vec<_>>>()?))
        };
        let starts = coordinates.unbounded_rows(starts);
        let mut solutions = least_squares::solve(&starts, enough, residuals)?;
        solutions.retain(|found| found.loss().is_finite());
        solutions.sort_by(|a, b| a.loss().total_cmp(&b.loss()));
        solutions.first().ok_or_else(undefined)?;
        Ok(stack(solutions.iter().map(|own| coordinates.theta(&own.u))))
    }

    pub fn influence(&self, jacobian: &DMatrix<f64>, at: &Law) -> Option<DMatrix<f64>> {
        sensitivity::influence(jacobian, self.inverse_weight(at))
    }

    /// Gauss–Newton steps on a Jacobian that sees past the jumps of discrete draws, where the search
    /// may have stuck. Says whether θ moved by more than a standard error.
    pub fn polish(&self, theta: &mut Vec<f64>, jacobian: &DMatrix<f64>) -> Result<bool> {
        let mut travelled = 0.0;
        for _ in 0..NEWTON_STEPS {
            let at = self.law_at(theta)?;
            let (Some(influence), Some(v)) =
                (self.influence(jacobian, &at), Whitener::new(&at.covariance))
            else {
                break;
            };
            let step = influence * self.gap(&at);
            let size = v.squared_length((jacobian * &step).as_slice());
            if size < SETTLED {
                break;
            }
            let Some(share) = self.descend(theta, &step)? else {
                break;
            };
            travelled += share * size.sqrt();
        }
        Ok(travelled > 1.0)
    }

    /// Moves θ by the first share of `step` that shortens the distance, and gives that share.
    fn descend(&self, theta: &mut Vec<f64>, step: &DVector<f64>) -> Result<Option<f64>> {
        let before = self.at(theta)?;
        for share in SHARES {
            let moved = stepped(theta, share, step.as_slice());
            if self.at(&moved)? < before {
                *theta = moved;
                return Ok(Some(share));
            }
        }
        Ok(None)
    }
}
