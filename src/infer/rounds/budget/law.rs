//! A normal law of the statistics, or of linear moments of them, from pairs that each have a θ of their own.
//!
//! A polynomial in θ gives their mean. Their covariance is that of the misses at pairs left out, and so holds the
//! polynomial's error too.

use std::sync::Arc;

use nalgebra::{DMatrix, DVector};
use rayon::prelude::*;

use super::Pool;
use super::contest::Contest;
use super::ridge::{Polynomials, Regression, Ridge};
use super::summaries::Summaries;
use crate::infer::Problem;
use crate::infer::rounds::linear;
use crate::infer::rounds::region::{self, LEAST_VARIANCE, Region, extended};
use crate::infer::rounds::round::no_width;
use crate::infer::rounds::state::{Approximation, Source};
use crate::infer::sampler::{Effort, Evaluation, Target};
use crate::learn::are_many;
use crate::moments::posterior::Density;
use crate::numeric::{dense, inverse_root};
use crate::{Matrix, Result, Rng};

/// More pairs would move no mean by a tenth of an sd, even with 200 statistics.
pub(super) const MOST_PAIRS: usize = 20_000;
/// The fewest near the posterior for each summary whose covariance they give.
const PAIRS_EACH: usize = 4;
/// The θ that set the axes, show where simulations fail, and start the sampler.
const DESIGN_POINTS: usize = 400;
/// The penalties that are tried on the squares. Each higher degree has ten times as much, and the first leaves a plane.
const PENALTIES: [f64; 7] = [1e9, 1e3, 1e2, 10.0, 1.0, 0.1, 0.01];

pub(in crate::infer::rounds) struct PooledLaw {
    pub region: Region,
    pub starts: Matrix,
    basis: Polynomials,
    pub fit: NormalFit,
}

/// In units in which the summaries' covariance is the identity.
pub(in crate::infer::rounds) struct NormalFit {
    /// From the basis to their mean.
    slopes: DMatrix<f64>,
    observed: DVector<f64>,
    /// A column for each pair: its summaries, and their mean at its θ, both by fits without it.
    summaries: DMatrix<f64>,
    means: DMatrix<f64>,
    /// The factor by which errors in the statistics raise their variances.
    pub dispersion: f64,
}

impl PooledLaw {
    /// The first of the pairs that were `tried` and that worked are `inside` the truncated prior, and give the covariance.
    ///
    /// `None` for whole numbers, in which nothing is smooth, or if the pairs are too few or do not vary.
    pub fn fit(tried: &Pool, inside: usize, problem: &Problem) -> Option<Self> {
        let k = tried.thetas.width();
        if inside < PAIRS_EACH * k || problem.prior().free().any(|own| own.marginal.is_whole()) {
            return None;
        }
        let points = (0..tried.len()).step_by(tried.len().div_ceil(DESIGN_POINTS));
        let shares = points.clone().map(|row| f64::from(tried.has_worked(row)));
        let starts = tried.thetas.select_rows(points);
        let region = Region::new(region::coordinates(problem), &starts, shares.collect())?;
        let Pool { thetas, statistics } = tried.worked();
        let places = Matrix::from_rows(k, thetas.rows().map(|own| region.axes.place(own)));
        let basis = Polynomials::new(k, thetas.len());
        let terms = Vec::from_iter(places.rows().map(|place| basis.at(place)));
        let terms = DMatrix::from_columns(&terms).transpose();

        // Statistics tell more than their linear moments where their mean bends, and less where they are far from normal.
        let raw = Summaries::of_statistics(statistics, problem.statistics, &dense(&places))?;
        let p = raw.observed.len();
        let is_few = PAIRS_EACH * p <= inside && !are_many(p);
        let candidates = [raw.linear_moments(&dense(&places)), is_few.then_some(raw)];
        let contest = Contest::new(0..inside, inside);
        let fits = candidates.into_iter().filter_map(|summaries| {
            let fit = NormalFit::new(summaries?, (&basis, &terms), inside)?;
            Some((fit.information(&contest), fit))
        });
        let (_, fit) = fits.max_by(|a, b| a.0.total_cmp(&b.0))?;
        Some(Self {
            region,
            starts,
            basis,
            fit,
        })
    }

    pub(super) fn approximation(self, problem: &Problem, rng: &mut Rng) -> Result<Approximation> {
        let draws = linear::rough_draws(&self, &self.region, &self.starts, problem, rng)?;
        let normal = Density::normal(problem.prior(), &draws).ok_or_else(no_width)?;
        let source = Source::Pooled(Arc::new(self), normal);
        Ok(Approximation { draws, source })
    }
}

impl NormalFit {
    /// `terms` has the basis at each pair's θ.
    fn new(
        summaries: Summaries,
        (basis, terms): (&Polynomials, &DMatrix<f64>),
        inside: usize,
    ) -> Option<Self> {
        let Summaries {
            of_pairs,
            observed,
            discrepancy,
        } = summaries;
        let Ridge { slopes, misses } = smooth(basis, terms, &of_pairs)?;
        let least = DMatrix::from_diagonal(&of_pairs.row_variance_tr()) * LEAST_VARIANCE;
        let root = inverse_root(covariance(&misses.rows(0, inside).into()) + least + &discrepancy)?;
        let added = (&root * discrepancy).dot(&root) / observed.len() as f64;
        Some(Self {
            slopes: &root * slopes.transpose(),
            observed: &root * observed,
            means: &root * (&of_pairs - misses).transpose(),
            summaries: &root * of_pairs.transpose(),
            dispersion: 1.0 / (1.0 - added),
        })
    }

    pub(super) fn information(&self, contest: &Contest) -> f64 {
        contest.information(|own, other| {
            let summaries = self.summaries.column(contest.rows[own]);
            let mean = self.means.column(contest.rows[other]);
            -0.5 * summaries.zip_fold(&mean, 0.0, |sum, x, mean| sum + (x - mean).powi(2))
        })
    }
}

/// With the correlations shrunk by their share of noise (Schäfer and Strimmer 2005), and a factor that leaves its inverse
/// unbiased (Hartlap, Simon and Schneider 2007).
fn covariance(misses: &DMatrix<f64>) -> DMatrix<f64> {
    let (count, p) = (misses.nrows() as f64, misses.ncols());
    let sample = misses.transpose() * misses / count;
    let pairs = (0..p).flat_map(|i| (0..i).map(move |j| (i, j)));
    let squares = pairs.map(|(i, j)| sample[(i, j)].powi(2) / (sample[(i, i)] * sample[(j, j)]));
    let noise: f64 = squares.clone().map(|own| (1.0 - own).powi(2) / count).sum();
    let kept = (1.0 - noise / squares.sum::<f64>()).max(0.0);
    let shrunk = sample.map_with_location(|i, j, x| if i == j { x } else { kept * x });
    shrunk * count / (count - kept * p as f64 - 1.0)
}

/// Each column of `values` on the basis, with the penalty that predicts it best.
fn smooth(basis: &Polynomials, terms: &DMatrix<f64>, values: &DMatrix<f64>) -> Option<Ridge> {
    let regression = Regression::new(terms, values);
    let fits = PENALTIES.par_iter().filter_map(|penalty| {
        let of_degree = |degree| f64::from(degree > 1) * penalty * 10f64.powi(degree as i32 - 2);
        regression.ridge(&DVector::from_iterator(
            terms.ncols(),
            basis.degrees().map(of_degree),
        ))
    });
    Vec::from_par_iter(fits)
        .into_iter()
        .reduce(|mut best, fit| {
            for j in 0..values.ncols() {
                if fit.misses.column(j).norm() < best.misses.column(j).norm() {
                    best.misses.set_column(j, &fit.misses.column(j));
                    best.slopes.set_column(j, &fit.slopes.column(j));
                }
            }
            best
        })
}

impl Target for PooledLaw {
    fn evaluate(&self, theta: &[f64], _: Effort) -> Result<Evaluation> {
        let place = self.region.axes.place(theta);
        let mean = extended(|own| &self.fit.slopes * self.basis.at(own), &place);
        let misses = &self.fit.observed - mean;
        Ok(Evaluation::new(
            self.region.log_weight(&place) - 0.5 * misses.norm_squared(),
            0.0,
        ))
    }
}
