//! The first-order solution as a state-space model, and its likelihood. Values are taken one at a time (Koopman and Durbin 2000).

use std::f64::consts::TAU;
use std::sync::Arc;

use nalgebra::{DMatrix, DVector};

use super::system::{Solved, System};
use crate::{Error, Likelihood, LikelihoodKind, Matrix, Prior, Result, Seed};

/// A variance that has lost this many digits to the values before it is taken to be zero.
pub(super) const SINGULAR: f64 = 1e-12;
/// The gains are held once no variance changes by more than this share.
const SETTLED: f64 = 1e-11;
/// A root within 10⁻⁸ of the unit circle has not faded after 2³² periods.
const MOST_DOUBLINGS: usize = 32;
/// A slope this far under the largest of its row is rounding, and a state that has no other is never seen.
const NEGLIGIBLE: f64 = 1e-11;

/// α = transition · s + loading · ε, where α holds the observed values, the states s for the next period, and any others.
pub(super) struct StateSpace {
    pub transition: DMatrix<f64>,
    pub loading: DMatrix<f64>,
    pub observed: usize,
    /// The variable that each value is.
    pub variables: Vec<usize>,
    /// Each one's steady state, and the size of a unit deviation: that too for a model in logs, and otherwise 1.
    pub levels: Vec<(f64, f64)>,
}

impl StateSpace {
    /// With only the states on which the observed variables depend.
    pub fn seen(system: &System, solved: &Solved) -> Self {
        let (slopes, sources) = (&solved.linear.slopes, system.states());
        let mut variables = system.observed.clone();
        let mut states = Vec::new();
        for at in 0.. {
            let Some(row) = variables.get(at).map(|&own| slopes.row(own)) else {
                break;
            };
            let least = NEGLIGIBLE * row.amax();
            let new = Vec::from_iter(
                (0..sources.len()).filter(|j| row[*j].abs() > least && !states.contains(j)),
            );
            variables.extend(new.iter().map(|&j| sources[j]));
            states.extend(new);
        }
        Self::new(system, solved, variables, &states)
    }

    /// With every state, and then the first `count` variables.
    pub fn whole(system: &System, solved: &Solved, count: usize) -> Self {
        let sources = system.states();
        let states = Vec::from_iter(0..sources.len());
        let variables = system
            .observed
            .iter()
            .copied()
            .chain(sources)
            .chain(0..count);
        Self::new(system, solved, variables.collect(), &states)
    }

    fn new(system: &System, solved: &Solved, variables: Vec<usize>, states: &[usize]) -> Self {
        let (slopes, sources) = (&solved.linear.slopes, system.states());
        let observed = system.observed.len();
        let level = |&own: &usize| match solved.values[system.variables[own]] {
            steady if system.is_loglinear() => (steady, steady),
            steady => (steady, 1.0),
        };
        let (rows, shocks) = (slopes.select_rows(&variables), system.shocks.len());
        let mut loading = (rows.columns(sources.len(), shocks) * &solved.shocks)
            .insert_columns(shocks, observed, 0.0);
        let levels = Vec::from_iter(variables.iter().map(level));
        for (j, errors) in solved.errors.row_iter().enumerate() {
            loading
                .view_mut((j, shocks), (1, observed))
                .copy_from(&(errors * levels[j].1));
        }
        Self {
            transition: rows.select_columns(states),
            loading,
            observed,
            variables,
            levels,
        }
    }

    pub fn states(&self) -> usize {
        self.transition.ncols()
    }

    /// The covariance of α in the first period, and whether it has settled to the stationary one.
    pub fn first_covariance(&self, system: &System, most_doublings: usize) -> (DMatrix<f64>, bool) {
        let (count, noise) = (self.states(), &self.loading * self.loading.transpose());
        if system.file.data.has_wide_start {
            let errors = self.loading.columns(system.shocks.len(), self.observed);
            let wide = |i: usize, j: usize| {
                10.0 * f64::from(self.variables[i] == self.variables[j]) * self.levels[i].1.powi(2)
            };
            return (
                DMatrix::from_fn(noise.nrows(), noise.nrows(), wide) + errors * errors.transpose(),
                true,
            );
        }
        let mut step = self.transition.rows(self.observed, count).into_owned();
        let mut sum = noise
            .view((self.observed, self.observed), (count, count))
            .into_owned();
        let has_settled = (0..most_doublings).any(|_| {
            let further = &step * &sum * step.transpose();
            sum += &further;
            step = &step * &step;
            (0..count).all(|j| further[(j, j)] <= 1e-9 * sum[(j, j)])
        });
        (
            &self.transition * sum * self.transition.transpose() + noise,
            has_settled,
        )
    }

    /// A datum as a deviation of α.
    pub fn deviation(&self, system: &System, j: usize, datum: f64) -> f64 {
        let (steady, unit) = self.levels[j];
        match system.file.data.is_demeaned {
            true => datum * unit,
            false if system.is_loglinear() => (datum - steady.ln()) * unit,
            false => datum - steady,
        }
    }
}

/// The covariance of α, as the data come in.
pub(super) struct Filter<'a> {
    space: &'a StateSpace,
    pub covariance: DMatrix<f64>,
    noise: DMatrix<f64>,
    across: DMatrix<f64>,
    spare: DMatrix<f64>,
    /// For each observed value of the last period: the gain of α, and its variance, which is zero if it tells nothing new.
    pub gains: DMatrix<f64>,
    pub variances: Vec<f64>,
}

impl<'a> Filter<'a> {
    pub fn new(space: &'a StateSpace, covariance: DMatrix<f64>) -> Self {
        Self {
            noise: &space.loading * space.loading.transpose(),
            across: space.transition.transpose(),
            spare: space.transition.clone(),
            gains: DMatrix::zeros(covariance.nrows(), space.observed),
            variances: vec![0.0; space.observed],
            space,
            covariance,
        }
    }

    /// Takes in the values that a `row` has, and moves on to the next period.
    pub fn advance(&mut self, row: &[f64]) {
        let (observed, states) = (self.space.observed, self.space.states());
        (0..observed).for_each(|j| self.variances[j] = self.covariance[(j, j)]);
        for (j, datum) in row.iter().enumerate() {
            let variance = self.covariance[(j, j)];
            let is_new = !datum.is_nan() && variance > SINGULAR * self.variances[j];
            self.variances[j] = if is_new { variance } else { 0.0 };
            if is_new {
                let mut gain = self.gains.column_mut(j);
                gain.axpy(1.0 / variance, &self.covariance.column(j), 0.0);
                self.covariance.ger(-variance, &gain, &gain, 1.0);
            }
        }
        self.spare.gemm(
            1.0,
            &self.space.transition,
            &self.covariance.view((observed, observed), (states, states)),
            0.0,
        );
        self.covariance.copy_from(&self.noise);
        self.covariance.gemm(1.0, &self.spare, &self.across, 1.0);
        self.covariance.fill_upper_triangle_with_lower_triangle();
    }
}

/// Why the filter gives no likelihood at some θ.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Obstacle {
    Unsolvable,
    UnitRoot,
    Singular,
}

pub(super) struct Kalman {
    pub system: Arc<System>,
    /// In logs, for a model in logs.
    pub data: Matrix,
}

impl Kalman {
    /// It refuses the model of this `name` if the same obstacle stops the filter all over the `prior`.
    pub fn new(system: Arc<System>, data: &Matrix, prior: &Prior, name: &str) -> Result<Self> {
        let mut data = data.clone();
        (data.values_mut().iter_mut().filter(|_| system.takes_logs())).for_each(|x| *x = x.ln());
        let kalman = Self { system, data };
        let trials = prior.trial_points(4)?;
        let obstacles = Vec::from_iter(
            trials
                .iter()
                .map(|own| kalman.log(&prior.complete(own)).err()),
        );
        match obstacles[0].filter(|_| obstacles.iter().all(|own| *own == obstacles[0])) {
            Some(Obstacle::UnitRoot) => Err(Error::input(
                format!(
                    "an observed variable of `{name}` has a unit root, and the diffuse filter is not supported"
                ),
                "observe its growth, or start the filter wide with lik_init=2",
            )),
            Some(Obstacle::Singular) => Err(Error::pairing(
                format!(
                    "`{name}` has no likelihood: its shocks and measurement errors are too few to move each observed variable on its own"
                ),
                "observe fewer variables, or add measurement errors",
            )),
            _ => Ok(kalman),
        }
    }

    pub fn log(&self, theta: &[f64]) -> Result<f64, Obstacle> {
        let system = &*self.system;
        let solved = system.solve(theta).map_err(|_| Obstacle::Unsolvable)?;
        let space = StateSpace::seen(system, &solved);
        let (first, is_stationary) = space.first_covariance(system, MOST_DOUBLINGS);
        if !is_stationary {
            return Err(Obstacle::UnitRoot);
        }
        let (mut mean, mut states) = (
            DVector::zeros(first.nrows()),
            DVector::zeros(space.states()),
        );
        let mut filter = Filter::new(&space, first);
        let (mut total, mut constant, mut has_settled) = (0.0, 0.0, false);
        let mut before = filter.covariance.diagonal();
        let offsets = Vec::from_iter((0..space.observed).map(|j| space.deviation(system, j, 0.0)));
        for (t, row) in self.data.rows().enumerate() {
            let is_whole = !row.iter().any(|x| x.is_nan());
            if !(has_settled && is_whole) {
                filter.advance(row);
                has_settled = is_whole;
                for (j, old) in before.iter_mut().enumerate() {
                    let new = filter.covariance[(j, j)];
                    has_settled &= (new - std::mem::replace(old, new)).abs() <= SETTLED * new.abs();
                }
                let seen = (0..space.observed).filter(|&j| !row[j].is_nan());
                constant = seen
                    .map(|j| (TAU * filter.variances[j] / space.levels[j].1.powi(2)).ln())
                    .sum();
                if constant == f64::NEG_INFINITY {
                    return Err(Obstacle::Singular);
                }
            }
            let mut deviance = constant;
            for (j, datum) in row.iter().enumerate().filter(|own| !own.1.is_nan()) {
                let error = datum * space.levels[j].1 + offsets[j] - mean[j];
                deviance += error * error / filter.variances[j];
                mean.axpy(error, &filter.gains.column(j), 1.0);
            }
            total -= if t < system.file.data.presample {
                0.0
            } else {
                0.5 * deviance
            };
            states.copy_from(&mean.rows(space.observed, space.states()));
            mean.gemv(1.0, &space.transition, &states, 0.0);
        }
        Ok(if total.is_nan() {
            f64::NEG_INFINITY
        } else {
            total
        })
    }
}

impl Likelihood for Kalman {
    fn kind(&self) -> LikelihoodKind {
        LikelihoodKind::Kalman
    }

    fn logs(&self, thetas: &Matrix, _: usize, _: Seed) -> Result<Vec<f64>> {
        Ok(thetas
            .rows()
            .map(|theta| self.log(theta).unwrap_or(f64::NEG_INFINITY))
            .collect())
    }

    fn implies_constraint(&self) -> bool {
        true
    }

    /// About half of the periods pass before the gains settle.
    fn cost(&self, _: usize) -> Option<f64> {
        let size = (self.system.observed.len() + self.system.states().len()) as f64;
        Some(self.system.seconds(1) + 1e-9 * self.data.len() as f64 * (200.0 + 0.1 * size.powi(3)))
    }
}
