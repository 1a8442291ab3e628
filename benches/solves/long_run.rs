//! The posterior from the same moments with no budget, by other means: a cubic in θ through thousands of solves, the
//! moments' covariance at the truth, and a long random walk.

use nalgebra::{DMatrix, DVector};
use neural_moments::rand::RngExt;
use neural_moments::rand_distr::StandardNormal;
use neural_moments::{Estimate, Frame, Matrix, Model, Result, Seed};
use rayon::prelude::*;

use crate::Marginal;
use crate::numbers::{covariance, mean};

const SOLVES: usize = 4_000;
const SAMPLES: usize = 12;
const AT_TRUTH: usize = 16_000;
const STEPS: usize = 200_000;

pub struct LongRun<'a> {
    model: &'a dyn Model,
    centre: Vec<f64>,
    /// The root of the covariance of the θ that were solved.
    spread: DMatrix<f64>,
    /// From a sample's moments to uncorrelated ones, and from the cubic's terms to the means of those.
    whitening: DMatrix<f64>,
    cubic: DMatrix<f64>,
}

pub fn covariance_of(rows: &Matrix) -> DMatrix<f64> {
    let columns = Vec::from_iter((0..rows.width()).map(|j| rows.column(j)));
    DMatrix::from_fn(rows.width(), rows.width(), |i, j| {
        covariance(&columns[i], &columns[j])
    })
}

/// The moments of `count` samples at θ, under seeds that no other `stream` has.
pub fn moments_at(model: &dyn Model, theta: &[f64], count: usize, stream: u64) -> Result<Matrix> {
    let seeds = Vec::from_iter((0..count as u64).map(|i| Seed::new((stream + 1) << 32 | i)));
    let thetas = Matrix::from_rows(theta.len(), vec![theta; count]);
    model.simulate(&thetas, &Frame::new(model.description().n), &seeds)
}

fn root(covariance: DMatrix<f64>) -> DMatrix<f64> {
    covariance.cholesky().expect("a covariance").unpack()
}

impl<'a> LongRun<'a> {
    /// The `estimates` only say where to solve.
    pub fn new(model: &'a dyn Model, truth: &[f64], estimates: &[Estimate]) -> Result<Self> {
        let mut draws = Matrix::zeros(0, truth.len());
        estimates.iter().for_each(|own| draws.append(own.draws()));
        let noise = root(covariance_of(&moments_at(model, truth, AT_TRUTH, 0)?));
        let mut run = Self {
            model,
            centre: Vec::from_iter((0..truth.len()).map(|j| mean(&draws.column(j)))),
            spread: root(covariance_of(&draws)),
            whitening: noise.try_inverse().expect("a root"),
            cubic: DMatrix::zeros(0, 0),
        };
        let mut rng = Seed::new(0).rng();
        let mut blurred = || {
            let theta = draws.row(rng.random_range(0..draws.len()));
            run.moved(theta, 0.6, &mut rng)
        };
        let prior = &model.description().prior;
        let thetas = std::iter::repeat_with(&mut blurred).filter(|theta| prior.contains(theta));
        let thetas = Vec::from_iter(thetas.take(SOLVES));
        let mean_at = |(i, theta): (usize, &Vec<f64>)| {
            let own = moments_at(model, theta, SAMPLES, i as u64 + 1)?;
            let means = DVector::from_fn(own.width(), |j, _| mean(&own.column(j)));
            Ok(&run.whitening * means)
        };
        let means: Vec<_> = thetas
            .par_iter()
            .enumerate()
            .map(mean_at)
            .collect::<Result<_>>()?;
        let means = DMatrix::from_columns(&means);
        let terms = DMatrix::from_columns(&Vec::from_iter(thetas.iter().map(|own| run.terms(own))));
        let gram = (&terms * terms.transpose())
            .cholesky()
            .expect("enough solves");
        run.cubic = gram.solve(&(&terms * means.transpose())).transpose();
        let left = (means.clone() - &run.cubic * &terms).norm_squared()
            / (means.nrows() * (SOLVES - terms.nrows())) as f64;
        eprintln!(
            "the cubic leaves {:.2} times the variance that the samples' noise would",
            left * SAMPLES as f64
        );
        Ok(run)
    }

    fn moved(&self, theta: &[f64], sds: f64, rng: &mut neural_moments::Rng) -> Vec<f64> {
        let shocks = DVector::from_fn(theta.len(), |_, _| rng.sample::<f64, _>(StandardNormal));
        (DVector::from_column_slice(theta) + &self.spread * shocks * sds)
            .data
            .into()
    }

    /// The products of up to three of θ's uncorrelated coordinates.
    fn terms(&self, theta: &[f64]) -> DVector<f64> {
        let mut place = DVector::from_fn(theta.len(), |j, _| theta[j] - self.centre[j]);
        self.spread.solve_lower_triangular_mut(&mut place);
        let x = place.push(1.0);
        let mut terms = Vec::new();
        for a in 0..x.len() {
            for b in 0..=a {
                terms.extend((0..=b).map(|c| x[a] * x[b] * x[c]));
            }
        }
        terms.into()
    }

    pub fn marginals(&self, sample: &Matrix) -> Result<Vec<Marginal>> {
        let observed = &self.whitening * DVector::from_vec(self.model.statistics(sample)?);
        let log_density = |theta: &[f64]| match self.model.description().prior.contains(theta) {
            true => -0.5 * (&self.cubic * self.terms(theta) - &observed).norm_squared(),
            false => f64::NEG_INFINITY,
        };
        let k = self.centre.len();
        let mut rng = Seed::new(0).rng();
        let mut now = (self.centre.clone(), log_density(&self.centre));
        let mut draws = Matrix::zeros(0, k);
        for _ in 0..STEPS {
            let offer = self.moved(&now.0, 1.5 / (k as f64).sqrt(), &mut rng);
            let height = log_density(&offer);
            if rng.random::<f64>().ln() < height - now.1 {
                now = (offer, height);
            }
            draws.push(&now.0);
        }
        let marginal = |j| {
            let mut own = draws.column(j).split_off(STEPS / 20);
            own.sort_by(f64::total_cmp);
            Marginal {
                mean: mean(&own),
                sd: covariance(&own, &own).sqrt(),
                width: own[own.len() * 19 / 20] - own[own.len() / 20],
            }
        };
        Ok((0..k).map(marginal).collect())
    }
}
