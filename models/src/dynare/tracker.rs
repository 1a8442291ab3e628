//! Draws of every variable at first order, given the data: the simulation smoother of Durbin and Koopman (2002).
//!
//! A path is drawn as if nothing were seen, and is then moved by what the filter makes of its misses of the data.

use std::ops::Range;

use nalgebra::DMatrix;
use rand::RngExt;
use rand_distr::StandardNormal;

use super::kalman::{Filter, Kalman, StateSpace};
use super::system::{System, square_root};
use crate::{Error, Given, Likelihood, Matrix, Result, Rng, Sampling, Scenario, Seed, Track};

/// A variable with a unit root, such as a price level, has a start as uncertain as after 2¹⁰ periods.
const DOUBLINGS_OF_A_WALK: usize = 10;
const MOST_DOUBLINGS: usize = 24;

pub(super) struct Tracker {
    kalman: Kalman,
    names: Vec<String>,
    rows: [Range<usize>; 1],
}

/// What a period of the filter leaves for the smoother.
struct Record {
    /// The paths given the earlier rows, and the covariance then.
    paths: DMatrix<f64>,
    covariance: DMatrix<f64>,
    gains: DMatrix<f64>,
    /// For each observed value, each path's miss over its variance.
    misses: DMatrix<f64>,
    variances: Vec<f64>,
}

fn normals(rows: usize, columns: usize, rng: &mut Rng) -> DMatrix<f64> {
    DMatrix::from_fn(rows, columns, |_, _| rng.sample(StandardNormal))
}

impl StateSpace {
    fn next(&self, paths: &DMatrix<f64>, rng: &mut Rng) -> DMatrix<f64> {
        let shocks = normals(self.loading.ncols(), paths.ncols(), rng);
        &self.transition * paths.rows(self.observed, self.states()) + &self.loading * shocks
    }
}

impl Tracker {
    pub fn new(kalman: Kalman) -> Self {
        let file = &kalman.system.file;
        let names = file
            .of_kind(super::file::Kind::Variable)
            .into_iter()
            .map(|j| file.name(j).into());
        Self {
            names: names.collect(),
            rows: std::array::from_fn(|_| 0..kalman.data.len()),
            kalman,
        }
    }

    fn system(&self) -> &System {
        &self.kalman.system
    }

    /// It has every state, in the same order at any θ.
    fn space(&self, theta: &[f64]) -> Result<StateSpace> {
        let solved = self.system().solve(theta).map_err(|why| {
            Error::failed(
                format!("at θ = {theta:?}, {why}"),
                "choose θ inside the prior",
            )
        })?;
        Ok(StateSpace::whole(self.system(), &solved, self.names.len()))
    }

    /// Calls `visit` with each row's paths, given the earlier rows and then given that one too.
    fn filter(
        &self,
        space: &StateSpace,
        count: usize,
        rng: &mut Rng,
        mut visit: impl FnMut(Record, &DMatrix<f64>),
    ) {
        let first = match space.first_covariance(self.system(), MOST_DOUBLINGS) {
            (first, true) => first,
            _ => space.first_covariance(self.system(), DOUBLINGS_OF_A_WALK).0,
        };
        let root = first.clone().symmetric_eigen();
        let root = root.eigenvectors
            * DMatrix::from_diagonal(&root.eigenvalues.map(|x| x.max(0.0).sqrt()));
        let mut paths =
            square_root(first.clone()).unwrap_or(root) * normals(first.nrows(), count, rng);
        let mut filter = Filter::new(space, first);
        for row in self.kalman.data.rows() {
            let (before, covariance) = (paths.clone(), filter.covariance.clone());
            filter.advance(row);
            let mut misses = DMatrix::zeros(space.observed, count);
            for j in (0..space.observed).filter(|&j| filter.variances[j] > 0.0) {
                let miss = (-paths.row(j)).add_scalar(space.deviation(self.system(), j, row[j]));
                paths += filter.gains.column(j) * &miss;
                misses.set_row(j, &(miss / filter.variances[j]));
            }
            let (gains, variances) = (filter.gains.clone(), filter.variances.clone());
            visit(
                Record {
                    paths: before,
                    covariance,
                    gains,
                    misses,
                    variances,
                },
                &paths,
            );
            paths = space.next(&paths, rng);
        }
    }

    /// Adds a row of draws for each variable. One that is observed has its measurement error.
    fn record(&self, space: &StateSpace, paths: &DMatrix<f64>, draws: &mut Matrix) {
        let first = paths.nrows() - self.names.len();
        for variable in 0..self.names.len() {
            let observed = self
                .system()
                .observed
                .iter()
                .position(|&own| own == variable);
            let row = paths.row(observed.unwrap_or(first + variable));
            let (steady, _) = space.levels[first + variable];
            draws.push(&Vec::from_iter(
                row.iter().map(|&own| self.system().shown(steady, own)),
            ));
        }
    }
}

impl Track for Tracker {
    fn variables(&self) -> &[String] {
        &self.names
    }

    fn observed(&self) -> &[usize] {
        &self.system().observed
    }

    fn units(&self) -> &[Range<usize>] {
        &self.rows
    }

    fn cost(&self, sampling: Sampling) -> f64 {
        let size = (self.names.len() + self.system().states().len()) as f64;
        let each_row = 1e-9 * size * size * (size + sampling.paths as f64);
        self.kalman.cost(1).unwrap_or(0.0) + each_row * self.kalman.data.len() as f64
    }

    fn states(
        &self,
        theta: &[f64],
        given: Given,
        sampling: Sampling,
        seed: Seed,
    ) -> Result<Matrix> {
        let space = self.space(theta)?;
        let (mut draws, mut records) = (Matrix::zeros(0, sampling.paths), Vec::new());
        self.filter(
            &space,
            sampling.paths,
            &mut seed.rng(),
            |record, paths| match given {
                Given::AllRows => records.push(record),
                Given::RowsSoFar => self.record(&space, paths, &mut draws),
                Given::EarlierRows => self.record(&space, &record.paths, &mut draws),
            },
        );
        // A path's pull is what the later rows say of it, times their precision.
        let mut pulls = DMatrix::zeros(space.variables.len(), sampling.paths);
        for record in records.iter_mut().rev() {
            for j in (0..space.observed)
                .rev()
                .filter(|&j| record.variances[j] > 0.0)
            {
                let pull =
                    pulls.row(j) + record.misses.row(j) - record.gains.column(j).tr_mul(&pulls);
                pulls.set_row(j, &pull);
            }
            record.paths += &record.covariance * &pulls;
            let earlier = space.transition.tr_mul(&pulls);
            pulls.fill(0.0);
            pulls
                .rows_mut(space.observed, space.states())
                .copy_from(&earlier);
        }
        records
            .iter()
            .for_each(|own| self.record(&space, &own.paths, &mut draws));
        Ok(draws)
    }

    fn forecasts(
        &self,
        theta: &[f64],
        scenarios: &[Scenario],
        ahead: usize,
        sampling: Sampling,
        seed: Seed,
    ) -> Result<Vec<Matrix>> {
        let (space, mut rng, mut last) = (self.space(theta)?, seed.rng(), DMatrix::zeros(0, 0));
        self.filter(&space, sampling.paths, &mut rng, |_, paths| {
            last.clone_from(paths)
        });
        let forecast = |scenario: &Scenario| {
            let (own, mut rng) = (self.space(scenario.theta)?, rng.clone());
            // A change of θ moves the steady state, and not where the economy stands.
            let mut paths =
                last.map_with_location(|i, _, x| x + space.levels[i].0 - own.levels[i].0);
            let mut draws = Matrix::zeros(0, sampling.paths);
            for _ in 0..ahead {
                paths = own.next(&paths, &mut rng);
                self.record(&own, &paths, &mut draws);
            }
            Ok(draws)
        };
        scenarios.iter().map(forecast).collect()
    }
}
