//! `sbil` (Creel and Kristensen, Algorithm 1) and `rejection`: weigh the pairs that lie nearest the data.

use rand::RngExt;
use rand_distr::{Beta, StandardNormal};

use super::{Metric, nothing_accepted, require_spread};
use crate::infer::{Kernel, Posterior, Problem};
use crate::numeric::{
    LinearFit, count_where, difference, effective_size, indices_where, minimum, normalise_logs,
    shuffled, squared_norm, stack, stepped,
};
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
        let edge = if self == Self::Uniform { 1.0 } else { 2.0 };
        let squared_radius = Beta::new(0.5 * p as f64, edge).map_or(1.0, |law| rng.sample(law));
        let scale = (squared_radius / squared_norm(&normal)).sqrt();
        normal.iter().map(|z| z * scale).collect()
    }
}

/// A method's defaults.
#[derive(Clone, Copy)]
pub(super) struct Style {
    kernel: Kernel,
    adjusts: bool,
    /// How many of so many pairs to keep.
    kept: fn(usize) -> usize,
}

pub(super) const SBIL: Style = Style {
    kernel: Kernel::Epanechnikov,
    adjusts: true,
    // The paper's ⌊S^¼⌋ neighbours serve a mean; intervals need hundreds.
    kept: |count| count.isqrt().max(1_000).min(count.div_ceil(10)),
};

const REJECTION: Style = Style {
    kernel: Kernel::Uniform,
    adjusts: false,
    kept: |count| count.div_ceil(100),
};

pub(in crate::infer) fn sbil(problem: &Problem) -> Result<Posterior> {
    from_reference(problem, SBIL)
}

pub(in crate::infer) fn rejection(problem: &Problem) -> Result<Posterior> {
    from_reference(problem, REJECTION)
}

fn from_reference(problem: &Problem, style: Style) -> Result<Posterior> {
    let (thetas, moments) = problem.reference()?;
    let metric = Metric::new(problem, &moments)?;
    if !problem.is_marginal || thetas.width() == 1 {
        return weigh(problem, style, &thetas, &moments, metric, |_| 0.0);
    }
    let marginals = (0..thetas.width())
        .map(|j| weigh(problem, style, &thetas, &moments, metric.only(j), |_| 0.0))
        .collect::<Result<Vec<_>>>()?;
    let size_of = |part: &Posterior| effective_size(&part.weights).round() as usize;
    let size = marginals.iter().map(size_of).min().unwrap_or(0);
    let mut draws = Matrix::zeros(size, thetas.width());
    let mut rng = problem.sampler_seed().rng();
    for (j, part) in marginals.iter().enumerate() {
        for (i, row) in shuffled(&part.weights, size, &mut rng)
            .into_iter()
            .enumerate()
        {
            draws.row_mut(i)[j] = part.draws.row(row)[j];
        }
    }
    let mut posterior = Posterior::weighted(draws, vec![1.0; size]);
    require_spread(&mut posterior)?;
    posterior.warn("marginals-only", "Each parameter was matched on its own moment, so the draws say nothing of how parameters vary together.");
    Ok(posterior)
}

/// The distance at which `kernel` keeps about `kept` pairs.
fn tolerance_for(kept: usize, kernel: Kernel, metric: &Metric, moments: &Matrix) -> Result<f64> {
    // A smooth kernel gives no weight to its edge, so that is put at the next pair out.
    let is_smooth = kernel == Kernel::Epanechnikov && kept > 0;
    let nearest = metric.nearest(moments, kept + usize::from(is_smooth));
    let Some(&(edge, _)) = nearest.last() else {
        return Err(Error::failed(
            format!(
                "the neighbourhood is empty: it holds none of the {} pairs",
                moments.len()
            ),
            "raise abc.quantile or abc.simulations",
        ));
    };
    let inside = nearest.partition_point(|&(distance, _)| distance < edge);
    if edge == 0.0 || inside + 1 == nearest.len() {
        return Ok(edge);
    }
    // Pairs are tied on the edge. All go in or all stay out, whichever count is nearer in ratio.
    let distances = metric.distances(moments);
    let with_ties = count_where(&distances, |&distance| distance <= edge);
    let takes_ties = with_ties * inside < kept * kept;
    Ok(match (takes_ties, is_smooth) {
        (true, true) => distances
            .into_iter()
            .filter(|&distance| distance > edge)
            .fold(2.0 * edge, f64::min),
        (false, false) => nearest[inside - 1].0,
        _ => edge,
    })
}

/// Kernel weights times exp(`log_importance(θ)`), for the pairs within the tolerance.
pub(super) fn weigh(
    problem: &Problem,
    style: Style,
    thetas: &Matrix,
    moments: &Matrix,
    mut metric: Metric,
    log_importance: impl Fn(&[f64]) -> f64,
) -> Result<Posterior> {
    let options = &problem.options.abc;
    let count = thetas.len();
    let kernel = options.kernel.unwrap_or(style.kernel);
    let share = |share: f64| (share * count as f64).round() as usize;
    let given = options.neighbours.or(options.quantile.map(share));
    let kept = given.unwrap_or((style.kept)(count));
    let tolerance = match options.tolerance {
        Some(tolerance) => tolerance,
        None => tolerance_for(kept, kernel, &metric, moments)?,
    };
    if options.noisy {
        // Fearnhead and Prangle's noisy ABC: perturbing the data by the kernel makes the posterior calibrated.
        let used = indices_where(metric.factors.len(), |j| metric.factors[j] > 0.0);
        let noise = kernel.draw(used.len(), &mut problem.sampler_seed().rng());
        used.iter()
            .zip(noise)
            .for_each(|(&j, noise)| metric.observed[j] += tolerance * noise / metric.factors[j]);
    }
    let distances = metric.distances(moments);
    // Discrete moments can match exactly, and then a tolerance of zero is meaningful.
    let weight = |row: usize| match distances[row] {
        0.0 => kernel.weight(0.0),
        distance => kernel.weight(distance / tolerance),
    };
    let rows = indices_where(count, |row| weight(row) > 0.0);
    if rows.is_empty() {
        return Err(nothing_accepted(tolerance, count, minimum(&distances)));
    }
    let log_weight = |&row: &usize| weight(row).ln() + log_importance(thetas.row(row));
    let weights = normalise_logs(&Vec::from_iter(rows.iter().map(log_weight)));
    let mut draws = thetas.select_rows(rows.clone());
    let mut is_unadjusted = false;
    if options.adjust.unwrap_or(style.adjusts && !options.noisy) {
        let offsets = |&row: &usize| Vec::from_iter(metric.offsets(moments.row(row)));
        let offsets = stack(rows.iter().map(offsets));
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
    let us = problem.coordinates.unbounded_rows(draws);
    let has_enough = draws.len() >= 4 * (offsets.width() + 1);
    let fit = LinearFit::new(offsets, &us, weights, 1e-6).filter(|_| has_enough)?;
    let at_data = fit.predict(&vec![0.0; offsets.width()]);
    for (i, (u, offset)) in us.rows().zip(offsets.rows()).enumerate() {
        let mut moved = stepped(&difference(u, &fit.predict(offset)), 1.0, &at_data);
        // A whole number has no line to move along.
        for (j, parameter) in problem.prior().free().enumerate() {
            if parameter.marginal.is_whole() {
                moved[j] = u[j];
            }
        }
        if let Some((theta, _)) = problem.coordinates.locate(&moved) {
            draws.row_mut(i).copy_from_slice(&theta);
        }
    }
    Some(())
}
