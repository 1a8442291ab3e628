//! How far each sample's moments lie from the data's, and the covariance by which that is judged.

use std::sync::Arc;

use nalgebra::{DMatrix, DVector};

use super::Solve;
use crate::infer::rounds::linear;
use crate::infer::rounds::preselection::{NEARLY_ALL, tamed};
use crate::infer::{Problem, Targets, Weight};
use crate::learn::are_many;
use crate::numeric::{dense, quantile, sorted};

/// Enough samples to find a usual distance.
const UNIT_SAMPLES: usize = 2_000;
/// The samples for each statistic that give its covariance, whose noise then adds 2% to the posterior's variance.
const SAMPLES_EACH: usize = 50;
/// As a share of each statistic's variance, for few and for many. It keeps near identities among them from deciding.
const RIDGES: [f64; 2] = [1e-3, linear::RIDGE];

pub(super) struct Distances {
    /// For each solve that worked, a column for each sample.
    pub samples: Vec<DMatrix<f64>>,
    pub covariance: DMatrix<f64>,
    /// What errors in the data's statistics have added to that.
    pub discrepancy: Option<DMatrix<f64>>,
}

impl Distances {
    /// `solves` have the nearest to the posterior first. Without `targets`, their samples show the data's noise.
    pub fn new(
        solves: &[Arc<Solve>],
        targets: Option<&Targets>,
        problem: &Problem,
    ) -> Option<Self> {
        let observed = DVector::from_column_slice(&problem.observed);
        let of_solve = |solve: &Arc<Solve>| {
            let mut own = dense(&problem.moments.apply(&solve.statistics)).transpose();
            own.column_iter_mut()
                .for_each(|mut column| column -= &observed);
            own
        };
        let mut samples =
            Vec::from_iter(solves.iter().filter(|own| own.has_worked()).map(of_solve));
        let Some(targets) = targets else {
            tame(&mut samples, &DVector::zeros(observed.len()));
            return Self::with_own_noise(samples);
        };
        tame(&mut samples, &targets.covariance.diagonal().map(f64::sqrt));
        Some(Self {
            samples,
            covariance: inverse_weights(targets, problem.options.smd.weight)?,
            discrepancy: None,
        })
    }

    fn with_own_noise(samples: Vec<DMatrix<f64>>) -> Option<Self> {
        let p = samples.first()?.nrows();
        let mut noise = DMatrix::zeros(p, p);
        let mut count = 0;
        // The noise changes with θ, so the farther solves count only if the nearer ones are too few.
        for (i, own) in samples.iter().enumerate() {
            if 2 * i < samples.len() || count < SAMPLES_EACH * p {
                let deviations = centred(own);
                noise += &deviations * deviations.transpose();
                count += own.ncols() - 1;
            }
        }
        // One that no seed changes tells of the design, or of rounding.
        let varies = |&j: &usize| noise[(j, j)] > 1e-20 * samples[0].row(j).norm_squared();
        let used = Vec::from_iter((0..p).filter(varies));
        let sds = DVector::from_iterator(
            used.len(),
            used.iter().map(|&j| (noise[(j, j)] / count as f64).sqrt()),
        );
        let correlation = (noise.select_rows(&used).select_columns(&used) / count as f64)
            .component_div(&(&sds * sds.transpose()));
        let in_sds = |own: &DMatrix<f64>| {
            DMatrix::from_fn(used.len(), own.ncols(), |j, i| own[(used[j], i)] / sds[j])
        };
        let samples = Vec::from_iter(samples.iter().map(in_sds));

        let means = means(&samples);
        let spread = centred(&means);
        let total = &correlation + &spread * spread.transpose() / means.ncols() as f64;
        let discrepancy = linear::discrepancy(&total, count, &means.column_mean())?;
        let diagonal = |variance| DMatrix::from_diagonal_element(used.len(), used.len(), variance);
        let ridge = RIDGES[usize::from(are_many(p))];
        (!used.is_empty()).then(|| Self {
            covariance: correlation + diagonal(ridge + discrepancy),
            discrepancy: (discrepancy > 0.0).then(|| diagonal(discrepancy)),
            samples,
        })
    }
}

/// A column for each solve.
pub(super) fn means(samples: &[DMatrix<f64>]) -> DMatrix<f64> {
    DMatrix::from_columns(&Vec::from_iter(samples.iter().map(DMatrix::column_mean)))
}

/// The columns less their mean.
pub(super) fn centred(columns: &DMatrix<f64>) -> DMatrix<f64> {
    let mean = columns.column_mean();
    columns.map_with_location(|j, _, x| x - mean[j])
}

/// The inverse of the criterion's weights, on the scale of the targets' covariance. Rounds close in on its minimum.
fn inverse_weights(targets: &Targets, weight: Weight) -> Option<DMatrix<f64>> {
    let covariance = &targets.covariance;
    let p = covariance.nrows();
    let weights = match (&targets.weights, weight) {
        (Some(given), _) => given.clone(),
        (None, Weight::Identity) => DMatrix::identity(p, p),
        (None, Weight::Diagonal) => DMatrix::from_diagonal(&covariance.diagonal().map(f64::recip)),
        (None, Weight::TwoStep | Weight::Cue) => return Some(covariance.clone()),
    };
    let scale = (&weights * covariance).trace() / p as f64;
    Some(weights.cholesky()?.inverse() * scale)
}

/// A few θ with explosive moments would otherwise bend the emulator everywhere. A usual distance is at `least` so much.
fn tame(samples: &mut [DMatrix<f64>], least: &DVector<f64>) {
    let each = UNIT_SAMPLES.div_ceil(samples.len().max(1));
    for (j, least) in least.iter().enumerate() {
        let some = samples
            .iter()
            .flat_map(|own| own.row(j).into_iter().take(each));
        let sizes = sorted(some.map(|x| x.abs()).filter(|&size| size > 0.0).collect());
        if sizes.is_empty() {
            continue;
        }
        let unit = NEARLY_ALL * quantile(&sizes, 0.5).max(*least);
        for own in samples.iter_mut() {
            own.row_mut(j).apply(|x| *x = unit * tamed(*x / unit));
        }
    }
}
