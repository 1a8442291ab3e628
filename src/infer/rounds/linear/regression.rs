//! One moment for each parameter, by a ridge regression of θ on the statistics.

use std::ops::Range;

use nalgebra::{DMatrix, DVector};
use rayon::prelude::*;

use super::law::Design;
use super::noise::Noise;
use super::stabiliser::Stabiliser;
use crate::Matrix;
use crate::infer::coordinates::Coordinates;
use crate::infer::unusual::Tamer;
use crate::learn::are_many;
use crate::numeric::{
    Rows, dense, independent_columns, inverse_root, quantile, rows_of, sorted_columns, stack,
};

/// The design points are left out a fold at a time, so that no sample's moments have been fitted to it.
const FOLDS: usize = 8;
/// As a share of each statistic's noise variance. It keeps near identities among them from deciding.
pub(in crate::infer::rounds) const RIDGE: f64 = 0.01;
/// Twice the log likelihood ratio that shows an error in the statistics: the 99.9% point of χ²(1).
const SIGNIFICANT: f64 = 10.8;
const MOST_DOUBLINGS: usize = 24;
/// A parameter keeps its bounds as walls, unless its unbounded coordinate leaves under this share of the error.
const BENT_GAIN: f64 = 0.9;
/// The statistics are left out in this many runs of neighbours, to show how the estimate depends on them.
const RUNS: usize = 5;
/// Taming flattens the moments' mean in the posterior's tails, so the last rounds bend their statistics this much
/// further out. That takes 2% to 5% off intervals that were too wide, on `normal`, `ma2`, `arma` and `mixture`.
const LAST_REACH: f64 = 3.0;
/// Enough rows to find a statistic's scale.
const SCALE_ROWS: usize = 2_000;

/// The design points, each with its rows among the simulations that worked.
pub(super) struct Groups {
    tried: Matrix,
    rows: Vec<Range<usize>>,
    samples: usize,
}

impl Groups {
    /// `worked` has the θ of each such simulation, of the `samples` at each point that was `tried`.
    pub fn new(tried: Matrix, worked: &Matrix, samples: usize) -> Self {
        let mut end = 0;
        let rows = tried.rows().map(|theta| {
            let start = end;
            let own = (start..worked.len()).take(samples);
            end += own.take_while(|&row| worked.row(row) == theta).count();
            start..end
        });
        Self {
            rows: rows.collect(),
            tried,
            samples,
        }
    }
}

/// A column for each sample and then one for the data: the statistics that vary, tamed, centred, and in sds of their noise.
fn standardise(
    statistics: &Matrix,
    observed: &[f64],
    groups: &[Range<usize>],
    reach: f64,
) -> Option<DMatrix<f64>> {
    let count = statistics.len();
    let columns =
        sorted_columns(&statistics.select_rows((0..count).step_by(count.div_ceil(SCALE_ROWS))));
    // Of many, one that is nearly always the same would only tell of rare samples.
    let level = if are_many(observed.len()) { 0.25 } else { 0.0 };
    let varies = |&j: &usize| quantile(&columns[j], level) < quantile(&columns[j], 1.0 - level);
    let tamer = Tamer::of(
        &columns,
        (0..observed.len()).filter(varies).collect(),
        reach,
    );
    let p = Some(tamer.used.len()).filter(|&p| p > 0)?;
    let mut values = DMatrix::zeros(p, count + 1);
    let samples = statistics.par_rows().chain([observed]);
    (values.as_mut_slice().par_chunks_mut(p).zip(samples))
        .for_each(|(out, row)| out.copy_from_slice(&tamer.tame(row)));
    let noise = groups
        .iter()
        .map(|own| values.columns_range(own.clone()).column_variance() * own.len() as f64);
    let noise = noise.sum::<DVector<f64>>() / (count - groups.len()) as f64;
    // A simulator may have no noise in some statistic.
    let sds = noise.map(|variance| variance.max(1e-8).sqrt());
    let centre = values.columns(0, count).column_mean();
    for mut column in values.column_iter_mut() {
        column -= &centre;
        column.component_div_assign(&sds);
    }
    Some(values)
}

/// The products of some samples' statistics with themselves and with the targets.
struct Products {
    gram: DMatrix<f64>,
    cross: DMatrix<f64>,
    count: usize,
}

impl Products {
    /// A row for each target.
    fn slopes(&self, ridge: f64) -> Option<DMatrix<f64>> {
        let root = ridged_root(&self.gram / self.count as f64, ridge)?;
        Some((&root * &self.cross).transpose() * root / self.count as f64)
    }

    fn without(&self, fold: &Self) -> Self {
        Self {
            gram: &self.gram - &fold.gram,
            cross: &self.cross - &fold.cross,
            count: self.count - fold.count,
        }
    }

    fn of_statistics(&self, kept: &[usize]) -> Self {
        Self {
            gram: self.gram.select_rows(kept).select_columns(kept),
            cross: self.cross.select_rows(kept),
            count: self.count,
        }
    }
}

pub(super) fn ridged_root(covariance: DMatrix<f64>, ridge: f64) -> Option<DMatrix<f64>> {
    let p = covariance.nrows();
    inverse_root(covariance + DMatrix::from_diagonal_element(p, p, ridge))
}

/// The likeliest variance of an error of its own in each statistic, as a share of its noise's (Frazier and Drovandi
/// 2021). The larger it is, the more the broad features of the data count, and the less their fine differences.
///
/// The `covariance` is that of `count` samples, from whose mean the data are `observed` to differ.
pub(in crate::infer::rounds) fn discrepancy(
    covariance: &DMatrix<f64>,
    count: usize,
    observed: &DVector<f64>,
) -> Option<f64> {
    // A new sample lies further out than those that gave the covariance.
    let scale = 1.0 + observed.len() as f64 / count as f64;
    let deviance = |variance: f64| {
        let root = ridged_root(covariance * scale, RIDGE + variance)?;
        Some((&root * observed).norm_squared() - 2.0 * root.diagonal().map(f64::ln).sum())
    };
    let without = deviance(0.0)?;
    let mut best = (0.0, without);
    for variance in (0..MOST_DOUBLINGS).map(|step| 0.5 * RIDGE * f64::from(1 << step)) {
        match deviance(variance)? {
            own if own < best.1 => best = (variance, own),
            _ => break,
        }
    }
    let is_significant = without - best.1 > SIGNIFICANT;
    Some(if is_significant { best.0 } else { 0.0 })
}

/// `None` if too few simulations worked, or none of their statistics vary. A draft's noise is that of all its design
/// points, whose errors far from the data are what tempers it.
pub(super) fn reduce(
    groups: Groups,
    is_draft: bool,
    statistics: &Matrix,
    observed: &[f64],
    coordinates: &Coordinates,
) -> Option<Design> {
    let k = groups.tried.width();
    let worked = Vec::from_iter((0..groups.rows.len()).filter(|&i| !groups.rows[i].is_empty()));
    let rows = Vec::from_iter(worked.iter().map(|&i| groups.rows[i].clone()));
    let (points, count) = (worked.len(), statistics.len());
    if points < FOLDS + k || count - points < 2 * k {
        return None;
    }
    let reach = if is_draft { 1.0 } else { LAST_REACH };
    let values = standardise(statistics, observed, &rows, reach)?;
    let observed = values.column(count).into_owned();

    // Each parameter is a target twice: as it is, and in its unbounded coordinate.
    let thetas = groups.tried.select_rows(worked);
    let mut targets = dense(&thetas.beside(&coordinates.unbounded_rows(&thetas)));
    let owners = Vec::from_iter((0..points).flat_map(|i| rows[i].clone().map(move |_| i)));
    targets = targets.select_rows(&owners);
    for mut column in targets.column_iter_mut() {
        column.add_scalar_mut(-column.mean());
        column.unscale_mut(column.variance().sqrt());
    }
    let fold = |f: usize| rows[f * points / FOLDS].start..rows[(f + 1) * points / FOLDS - 1].end;
    let folds = Vec::from_par_iter((0..FOLDS).into_par_iter().map(|f| {
        let own = values.columns_range(fold(f));
        Products {
            gram: own * own.transpose(),
            cross: own * targets.rows_range(fold(f)),
            count: own.ncols(),
        }
    }));
    let all = Products {
        gram: folds.iter().map(|fold| &fold.gram).sum(),
        cross: folds.iter().map(|fold| &fold.cross).sum(),
        count,
    };
    let discrepancy = discrepancy(&(&all.gram / count as f64), count, &observed)?;
    let ridge = RIDGE + discrepancy;
    let predict =
        |f: usize| Some(all.without(&folds[f]).slopes(ridge)? * values.columns_range(fold(f)));
    let predicted: Vec<DMatrix<f64>> = (0..FOLDS)
        .into_par_iter()
        .map(predict)
        .collect::<Option<_>>()?;
    let predicted = DMatrix::from_iterator(2 * k, count, predicted.iter().flatten().copied());

    let error = |j: usize| (predicted.row(j).transpose() - targets.column(j)).norm_squared();
    let are_bent = Vec::from_iter((0..k).map(|j| error(k + j) < BENT_GAIN * error(j)));
    let chosen = Vec::from_iter((0..k).map(|j| j + k * usize::from(are_bent[j])));
    let slopes = all.slopes(ridge)?.select_rows(&chosen);
    let mut moments = predicted.select_rows(&chosen);
    let are_collinear =
        independent_columns(&(&slopes * &all.gram * slopes.transpose()), 1e-6).len() < k;
    // Data that no θ matches lie where no transform is known. And one would break the ties among collinear moments.
    let stabiliser = match discrepancy > 0.0 || are_collinear {
        true => Stabiliser::none(k),
        false => Stabiliser::fit(&moments, &rows),
    };
    stabiliser.apply(&mut moments);
    let of_data = |moments: DVector<f64>| {
        let mut moments = DMatrix::from_columns(&[moments]);
        stabiliser.apply(&mut moments);
        Vec::from(moments.data)
    };
    let p = observed.len();
    let without_run = |run: usize| {
        let kept = Vec::from_iter((0..p).filter(|j| j * RUNS / p != run));
        let slopes = all.of_statistics(&kept).slopes(ridge)?.select_rows(&chosen);
        Some(of_data(slopes * observed.select_rows(&kept)))
    };
    let own = of_data(&slopes * &observed);
    let errors = &slopes * slopes.transpose() * discrepancy;
    let local = (!is_draft).then(|| Noise::local(&moments, &rows, &own.clone().into(), &errors));
    let noise = (local.flatten()).unwrap_or_else(|| Noise::pooled(&moments, &rows));
    let at_points = rows.iter().map(|own| moments.columns_range(own.clone()));
    let runs = if p >= 2 * k.max(RUNS) { RUNS } else { 0 };
    Some(Design {
        successes: Vec::from_iter(groups.rows.iter().map(Range::len)),
        samples: groups.samples,
        thetas: groups.tried,
        are_bent,
        are_collinear,
        means: stack(
            at_points
                .clone()
                .map(|own| Vec::from(own.column_mean().data)),
        ),
        variances: stack(at_points.map(|own| Vec::from(own.column_variance().data))),
        shares: noise.shares,
        noise: rows_of(&noise.covariance),
        discrepancy: rows_of(&errors),
        observed: own,
        alternatives: (0..runs).into_par_iter().filter_map(without_run).collect(),
    })
}
