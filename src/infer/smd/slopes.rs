//! The Jacobian of the moments' mean, from steps of about one standard error.
//!
//! A much smaller step sees only the jumps of discrete draws, and one set by the prior may be many
//! standard errors long. Steps go along the axes of the estimate's own covariance, so that noise is
//! not magnified where parameters are correlated.

use nalgebra::{DMatrix, DVector};

use super::{all_singular, singular_jacobian, undefined};
use crate::Result;
use crate::infer::Problem;
use crate::infer::coordinates::interquartile_range;
use crate::infer::law::{Law, Simulated};
use crate::infer::least_squares::unidentified;

/// The first and the longest step, as shares of the prior's interquartile range.
const FIRST_STEP: f64 = 0.004;
const LONGEST_STEP: f64 = 0.5;
/// The most that one try stretches or shrinks a step, and the most tries.
const STRETCH: f64 = 30.0;
const TRIES: usize = 12;
/// How often a step is halved to stay inside the prior.
const HALVINGS: i32 = 8;

type LawAt<'a> = &'a dyn Fn(&[f64]) -> Result<Option<Law>>;

pub(super) struct Slopes {
    /// ∂ mean / ∂θ.
    pub jacobian: DMatrix<f64>,
    /// The steps that gave it, one in each column.
    steps: DMatrix<f64>,
}

/// Differences of the mean around one θ.
struct Around<'a> {
    problem: &'a Problem<'a>,
    law_at: LawAt<'a>,
    theta: DVector<f64>,
    centre: DVector<f64>,
    /// The Cholesky factor of V.
    lower: DMatrix<f64>,
    /// Each parameter's interquartile range under the prior.
    spreads: DVector<f64>,
}

impl<'a> Around<'a> {
    fn new(problem: &'a Problem<'a>, theta: &[f64], law_at: LawAt<'a>) -> Result<Self> {
        let at = law_at(theta)?.ok_or_else(undefined)?;
        let free = problem.prior().free();
        let spreads = Vec::from_iter(free.map(|own| interquartile_range(&own.marginal)));
        Ok(Self {
            problem,
            law_at,
            theta: DVector::from_column_slice(theta),
            centre: at.mean.into(),
            lower: at.covariance.cholesky().ok_or_else(undefined)?.unpack(),
            spreads: spreads.into(),
        })
    }

    /// The longest share of `step` at which the model can be simulated, with the mean there.
    fn reach(&self, step: &DVector<f64>) -> Result<(f64, DVector<f64>)> {
        for halvings in 0..HALVINGS {
            let share = 0.5f64.powi(halvings);
            let moved = &self.theta + step * share;
            if self.problem.prior().contains(moved.as_slice())
                && let Some(at) = (self.law_at)(moved.as_slice())?
            {
                return Ok((share, at.mean.into()));
            }
        }
        Ok((0.0, self.centre.clone()))
    }

    /// The change in the mean over one `step`: central, but one-sided at the edge of the prior.
    fn change(&self, step: &DVector<f64>) -> Result<DVector<f64>> {
        let (forward, up) = self.reach(step)?;
        let (backward, down) = self.reach(&-step)?;
        Ok((up - down) / (forward + backward).max(f64::MIN_POSITIVE))
    }

    fn in_sds(&self, changes: &DMatrix<f64>) -> Result<DMatrix<f64>> {
        self.lower
            .solve_lower_triangular(changes)
            .ok_or_else(undefined)
    }

    /// Rescales each step until it moves the mean by about one sd, and gives the changes.
    fn tune(&self, steps: &mut DMatrix<f64>) -> Result<DMatrix<f64>> {
        let mut changes = DMatrix::zeros(self.centre.len(), steps.ncols());
        for j in 0..steps.ncols() {
            let mut factor: f64 = 1.0;
            for attempt in 0..TRIES {
                let room = LONGEST_STEP / steps.column(j).component_div(&self.spreads).amax();
                if attempt > 0 && (0.5..2.0).contains(&factor.min(room)) {
                    break;
                }
                steps.column_mut(j).scale_mut(factor.min(room));
                changes.set_column(j, &self.change(&steps.column(j).into())?);
                let size = self.in_sds(&changes)?.column(j).norm();
                factor = (1.0 / size).clamp(1.0 / STRETCH, STRETCH);
            }
        }
        Ok(changes)
    }
}

/// The Jacobian that turns `steps` into `changes`.
fn per_unit(changes: &DMatrix<f64>, steps: &DMatrix<f64>) -> Option<DMatrix<f64>> {
    let transposed = steps.transpose().lu().solve(&changes.transpose())?;
    Some(transposed.transpose())
}

impl Slopes {
    pub fn find(problem: &Problem, law: &Simulated, theta: &[f64]) -> Result<Self> {
        let law_at = |theta: &[f64]| law.at(theta);
        let around = Around::new(problem, theta, &law_at)?;
        let mut steps = DMatrix::from_diagonal(&(&around.spreads * FIRST_STEP));
        let changes = around.tune(&mut steps)?;
        let whitened = around.in_sds(&changes)?;
        if let Some(flat) = unidentified(&whitened) {
            return Err(singular_jacobian(problem, &flat, theta));
        }
        let by_parameter =
            Self::new(&changes, steps.clone()).ok_or_else(|| all_singular(problem, theta))?;

        let mut axes = steps * whitened.tr_mul(&whitened).symmetric_eigen().eigenvectors;
        let changes = around.tune(&mut axes)?;
        // In a corner of the prior, an axis may have no room on either side.
        let is_sound = unidentified(&around.in_sds(&changes)?).is_none();
        Ok(Self::new(&changes, axes)
            .filter(|_| is_sound)
            .unwrap_or(by_parameter))
    }

    fn new(changes: &DMatrix<f64>, steps: DMatrix<f64>) -> Option<Self> {
        Some(Self {
            jacobian: per_unit(changes, &steps)?,
            steps,
        })
    }

    /// The Jacobian over the same steps, from other simulations.
    pub fn measured_again(
        &self,
        problem: &Problem,
        theta: &[f64],
        law_at: LawAt,
    ) -> Result<DMatrix<f64>> {
        let around = Around::new(problem, theta, law_at)?;
        let changes = (self.steps.column_iter()).map(|step| around.change(&step.into()));
        let changes = DMatrix::from_columns(&changes.collect::<Result<Vec<_>>>()?);
        per_unit(&changes, &self.steps).ok_or_else(|| all_singular(problem, theta))
    }
}
