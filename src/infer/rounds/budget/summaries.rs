//! What a pooled law is a law of: the statistics, or one linear moment for each parameter.

use nalgebra::{DMatrix, DVector};

use super::ridge::{Regression, Ridge};
use crate::Matrix;
use crate::infer::rounds::region::LEAST_VARIANCE;
use crate::infer::rounds::{linear, preselection};
use crate::numeric::{dense, independent_columns};

/// The ridge of linear moments is tried at up to this many values, each four times the last.
const RIDGES: i32 = 8;
/// With fewer pairs for each statistic, their covariance is so rough that any new sample seems to have errors.
const JUDGING_PAIRS: usize = 5;

pub(super) struct Summaries {
    /// A row for each pair. Each column has a mean of about zero.
    pub of_pairs: DMatrix<f64>,
    pub observed: DVector<f64>,
    /// The covariance that errors in the data's statistics add.
    pub discrepancy: DMatrix<f64>,
}

fn centred(rows: &DMatrix<f64>) -> DMatrix<f64> {
    let mean = rows.row_mean();
    rows.map_with_location(|_, j, x| x - mean[j])
}

impl Summaries {
    /// Those that vary, tamed, and in sds about their trend in the `places` of θ.
    pub fn of_statistics(
        mut statistics: Matrix,
        observed: &[f64],
        places: &DMatrix<f64>,
    ) -> Option<Self> {
        let count = statistics.len();
        preselection::compress(&mut statistics, observed, preselection::NEARLY_ALL);
        let values = dense(&statistics);
        // The data's own are zero once compressed.
        let observed = -values.row_mean_tr();
        let (values, places) = (centred(&values), centred(places));
        let trends = Regression::new(&places, &values).ridge(&DVector::zeros(places.ncols()))?;
        let spreads = values.row_variance_tr();
        let sds = (trends.misses.row_variance_tr() + &spreads * LEAST_VARIANCE).map(f64::sqrt);
        let used = Vec::from_iter((0..sds.len()).filter(|&j| spreads[j] > 1e-20));
        let p = Some(used.len()).filter(|&p| p > 0)?;
        let of_pairs = DMatrix::from_fn(count, p, |i, j| values[(i, used[j])] / sds[used[j]]);
        let observed = observed.component_div(&sds).select_rows(&used);
        let covariance = of_pairs.transpose() * &of_pairs / count as f64;
        let error = match count >= JUDGING_PAIRS * p {
            true => linear::discrepancy(&covariance, count, &observed)?,
            false => 0.0,
        };
        Some(Self {
            of_pairs,
            observed,
            discrepancy: DMatrix::from_diagonal_element(p, p, error),
        })
    }

    /// By a regression of the `places` of θ on these, with the ridge that predicts best. No pair's have been fitted to it.
    pub fn linear_moments(&self, places: &DMatrix<f64>) -> Option<Self> {
        let places = centred(places);
        let regression = Regression::new(&self.of_pairs, &places);
        // The moments would then be collinear but for each pair's leverage, which gives its θ away.
        if independent_columns(&regression.gram, 1e-6).len() <= places.ncols() {
            return None;
        }
        let loss = |fit: &Ridge| fit.misses.row_variance().map(f64::ln).sum();
        let mut best: Option<Ridge> = None;
        for ridge in (0..RIDGES).map(|step| linear::RIDGE * 4f64.powi(step)) {
            let penalties = self.discrepancy.diagonal().add_scalar(ridge) * places.nrows() as f64;
            let fit = regression.ridge(&penalties)?;
            if best.as_ref().is_some_and(|best| loss(best) < loss(&fit)) {
                break;
            }
            best = Some(fit);
        }
        let Ridge { slopes, misses } = best?;
        Some(Self {
            of_pairs: &places - misses,
            observed: slopes.tr_mul(&self.observed),
            discrepancy: slopes.tr_mul(&self.discrepancy) * slopes,
        })
    }
}
