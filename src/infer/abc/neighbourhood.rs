//! `sbil` (Creel and Kristensen, Algorithm 1) and `rejection`: weigh the pairs that lie nearest the data.

use rand::RngExt;
use rand::seq::SliceRandom;
use rand_distr::{Beta, StandardNormal};

use super::{Metric, nothing_accepted, require_spread};
use crate::infer::{Kernel, Method, Posterior, Problem};
use crate::numeric::{LinearFit, resample};
use crate::{Error, Matrix, Result, Rng};

impl Kernel {
    /// The weight at a distance of `ratio` tolerances.
    fn weight(self, ratio: f64) -> f64 {
        match self {
            Self::Uniform => f64::from(ratio <= 1.0),
            Self::Epanechnikov => (1.0 - ratio * ratio).max(0.0),
            Self::Gaussian => f64::from(ratio <= 5.0) * (-0.5 * ratio * ratio).exp(),
        }
    }

    /// A draw from the kernel in `p` dimensions, in tolerances.
    fn draw(self, p: usize, rng: &mut Rng) -> Vec<f64> {
        let normal: Vec<f64> = (0..p).map(|_| rng.sample(StandardNormal)).collect();
        if self == Self::Gaussian {
            return normal;
        }
        let squared_radius = Beta::new(
            0.5 * p as f64,
            if self == Self::Uniform { 1.0 } else { 2.0 },
        )
        .map_or(1.0, |law| rng.sample(law));
        let scale = (squared_radius / normal.iter().map(|z| z * z).sum::<f64>()).sqrt();
        normal.iter().map(|z| z * scale).collect()
    }
}

pub(in crate::infer) fn from_reference(problem: &Problem, marginal: bool) -> Result<Posterior> {
    let (thetas, moments) = problem.reference()?;
    let metric = Metric::new(problem, &moments)?;
    if !marginal || thetas.width() == 1 {
        return weigh(problem, &thetas, &moments, metric, |_| 0.0);
    }
    let marginals = (0..thetas.width())
        .map(|j| weigh(problem, &thetas, &moments, metric.only(j), |_| 0.0))
        .collect::<Result<Vec<_>>>()?;
    let size = marginals
        .iter()
        .map(|part| crate::numeric::effective_size(&part.weights).round() as usize)
        .min()
        .unwrap_or(0);
    let (mut draws, mut rng) = (
        Matrix::zeros(size, thetas.width()),
        problem.sampler_seed().rng(),
    );
    for (j, part) in marginals.iter().enumerate() {
        let mut rows = resample(&part.weights, size, &mut rng);
        rows.shuffle(&mut rng);
        rows.into_iter()
            .enumerate()
            .for_each(|(i, row)| draws.row_mut(i)[j] = part.draws.row(row)[j]);
    }
    let mut posterior = Posterior::weighted(draws, vec![1.0; size]);
    require_spread(&mut posterior)?;
    posterior.warn("marginals-only", "Each parameter was matched on its own moment, so the draws say nothing of how parameters vary together.");
    Ok(posterior)
}

/// Kernel weights times exp(`log_importance(θ)`), for the pairs within the tolerance.
pub(super) fn weigh(
    problem: &Problem,
    thetas: &Matrix,
    moments: &Matrix,
    mut metric: Metric,
    log_importance: impl Fn(&[f64]) -> f64,
) -> Result<Posterior> {
    let (options, count, is_plain) = (
        &problem.options.abc,
        thetas.len(),
        problem.method == Method::Rejection,
    );
    let kernel = options.kernel.unwrap_or(if is_plain {
        Kernel::Uniform
    } else {
        Kernel::Epanechnikov
    });
    // The paper's ⌊S^¼⌋ neighbours serve a mean; intervals need hundreds.
    let usual = if is_plain {
        count.div_ceil(100)
    } else {
        count.isqrt().max(1_000).min(count.div_ceil(10))
    };
    let kept = options
        .neighbours
        .or(options
            .quantile
            .map(|share| (share * count as f64).round() as usize))
        .unwrap_or(usual);
    let tolerance = match options.tolerance {
        Some(tolerance) => tolerance,
        None => {
            let empty = || {
                Error::failed(
                    format!("the neighbourhood is empty: it holds none of the {count} pairs"),
                    "raise abc.quantile or abc.simulations",
                )
            };
            // A smooth kernel gives no weight to its edge, so that is put at the next pair out.
            metric
                .nearest(
                    moments,
                    kept + usize::from(kernel == Kernel::Epanechnikov && kept > 0),
                )
                .last()
                .ok_or_else(empty)?
                .0
        }
    };
    if options.noisy {
        // Fearnhead and Prangle's noisy ABC: perturbing the data by the kernel makes the posterior calibrated.
        let used: Vec<usize> = (0..metric.factors.len())
            .filter(|&j| metric.factors[j] > 0.0)
            .collect();
        let noise = kernel.draw(used.len(), &mut problem.sampler_seed().rng());
        used.iter()
            .zip(noise)
            .for_each(|(&j, noise)| metric.observed[j] += tolerance * noise / metric.factors[j]);
    }
    let distances = metric.distances(moments);
    // Discrete moments can match exactly, and then a tolerance of zero is meaningful.
    let weight = |row: usize| {
        kernel.weight(if distances[row] == 0.0 {
            0.0
        } else {
            distances[row] / tolerance
        })
    };
    let rows: Vec<usize> = (0..count).filter(|&row| weight(row) > 0.0).collect();
    if rows.is_empty() {
        return Err(nothing_accepted(
            tolerance,
            count,
            distances.iter().copied().fold(f64::INFINITY, f64::min),
        ));
    }
    let log_weights: Vec<f64> = rows
        .iter()
        .map(|&row| weight(row).ln() + log_importance(thetas.row(row)))
        .collect();
    let (mut draws, weights) = (
        thetas.select_rows(rows.clone()),
        crate::numeric::normalise_logs(&log_weights),
    );
    let mut is_unadjusted = false;
    if options.adjust.unwrap_or(!is_plain && !options.noisy) {
        let offsets = Matrix::new(
            rows.iter()
                .flat_map(|&row| metric.offsets(moments.row(row)))
                .collect(),
            moments.width(),
        );
        is_unadjusted = adjust(problem, &mut draws, &offsets, &weights).is_none();
    }
    let mut posterior = Posterior::weighted(draws, weights);
    posterior.note("tolerance", tolerance);
    posterior.note("pairs", count);
    require_spread(&mut posterior)?;
    if is_unadjusted {
        posterior.warn(
            "not-adjusted",
            "There are too few neighbours for the local-linear adjustment, so it was skipped.",
        );
    }
    Ok(posterior)
}

/// Beaumont, Zhang and Balding's (2002) adjustment: moves each draw to where it would be had its moments matched.
/// It works in unbounded coordinates, so draws keep to their bounds; one that would break a constraint stays put.
fn adjust(problem: &Problem, draws: &mut Matrix, offsets: &Matrix, weights: &[f64]) -> Option<()> {
    let (us, has_enough) = (
        problem.coordinates.unbounded_rows(draws),
        draws.len() >= 4 * (offsets.width() + 1),
    );
    let fit = LinearFit::new(offsets, &us, weights, 1e-6).filter(|_| has_enough)?;
    let at_data = fit.predict(&vec![0.0; offsets.width()]);
    for (i, (u, offset)) in us.rows().zip(offsets.rows()).enumerate() {
        let moved: Vec<f64> = u
            .iter()
            .zip(fit.predict(offset))
            .zip(&at_data)
            .map(|((u, fitted), at_data)| u - fitted + at_data)
            .collect();
        if let Some((theta, _)) = problem.coordinates.locate(&moved) {
            draws.row_mut(i).copy_from_slice(&theta);
        }
    }
    Some(())
}
