//! How far an emulated posterior may be from the criterion's own.

use rayon::prelude::*;

use super::design::Design;
use super::emulated::Emulated;
use super::tilt;
use crate::infer::sampler::{Sampler, WarmUp};
use crate::numeric::{
    Rows, Weighted, difference, effective_size, normalise_logs, pick, range, resample,
};
use crate::{Matrix, Result, Rng};

/// The tails whose probabilities are checked, as those of the tail ESS are.
const TAIL: f64 = 0.05;
/// A point has no mass to speak of if its weight is under this share of the mean weight.
const FAINT: f64 = 1e-4;
/// The last trial takes this many of the chains' draws, chosen from at most this many.
const TRIALS: usize = 12;
const CANDIDATES: usize = 1_000;
/// It fails if draws that stand for more than this share of the posterior have a log criterion this far off.
const MOST_FALSE_MASS: f64 = 0.005;
const GROSS_ERROR: f64 = 2.0;

pub(super) struct Accuracy {
    /// The number of independent draws whose Monte Carlo error would equal the emulator's.
    pub ess: f64,
    /// The effective number of points under the posterior, which that figure rests on.
    pub support: f64,
    /// Each point's weight under the criterion, less that under the prediction from the other points.
    pub shortfalls: Vec<f64>,
}

impl Accuracy {
    /// `emulation` has explored the emulated posterior.
    pub fn of(design: &Design, emulated: &Emulated, emulation: &WarmUp) -> Self {
        let points = &design.points;
        let intensities = Vec::from_iter(points.iter().map(|point| design.log_intensity(&point.u)));
        let weights_by = |log_criterion: &dyn Fn(usize) -> f64| {
            let log_weight = |i| log_criterion(i) + points[i].log_prior - intensities[i];
            normalise_logs(&Vec::from_iter((0..points.len()).map(log_weight)))
        };
        let truly = weights_by(&|i| points[i].evaluation.log_criterion);
        // Without a point that is lonelier than all those with mass, the fit there is an extrapolation that the
        // emulator never makes. No later point would go there to mend it.
        let with_mass = (0..points.len()).filter(|&i| truly[i] * points.len() as f64 > FAINT);
        let (sparsest, _) = range(with_mass.map(|i| intensities[i]));
        let predicted = weights_by(&|i| {
            if intensities[i] < sparsest {
                points[i].evaluation.log_criterion
            } else {
                emulated.left_out(i)
            }
        });
        // Near each other, the weights' squared gap over the larger is the weight times the squared error of its log.
        let miss = |(a, b): (&f64, &f64)| (a - b).powi(2) / a.max(*b).max(1e-300);
        let misses = Vec::from_iter(truly.iter().zip(&predicted).map(miss));
        let shortfalls = difference(&truly, &predicted);

        let variances = (0..points[0].theta.len()).flat_map(|j| {
            let values: Vec<f64> = points.iter().map(|point| point.theta[j]).collect();
            let marginal = Weighted::new(&values, &truly);
            let of_fit = error_variances(&values, &marginal, &misses);
            let of_fit = of_fit.map(|variance| variance / emulated.informative_points);
            (of_fit.into_iter()).chain(tilt::noise(&values, &marginal, &shortfalls))
        });
        // The second finds emulated mass where there are no points to contradict it.
        let expected_size = emulation.size_under(|u| design.log_intensity(u));
        Self {
            ess: 1.0 / range(variances).1.max(1e-14),
            support: effective_size(&truly).min(expected_size),
            shortfalls,
        }
    }
}

/// An error e in the log criterion moves the expectation of f by E(ef). A fit to N points leaves that as uncertain as a
/// mean of N draws, with the variance E(e²f²)/N. These are E(e²f²) for a parameter and for the indicators of its two
/// tails, each scaled to an sd of one.
fn error_variances(values: &[f64], marginal: &Weighted, misses: &[f64]) -> [f64; 3] {
    let variance = |f: &dyn Fn(f64) -> f64| -> f64 {
        (values.iter().zip(misses))
            .map(|(&x, miss)| miss * f(x).powi(2))
            .sum()
    };
    let tail = |is_in: bool| (f64::from(is_in) - TAIL) / (TAIL * (1.0 - TAIL)).sqrt();
    let mean = marginal.mean();
    let sd = marginal.sd();
    let low = marginal.quantile(TAIL);
    let high = marginal.quantile(1.0 - TAIL);
    [
        variance(&|x| (x - mean) / sd),
        variance(&|x| tail(x < low)),
        variance(&|x| tail(x > high)),
    ]
}

/// Tries the criterion itself at some of the chains' draws `us`, mostly where points are scarce for the emulated mass.
/// Leaving points out cannot show a mode that the last fit invented between them.
pub(super) fn holds_at(
    us: &Matrix,
    design: &mut Design,
    emulated: &Emulated,
    direct: &Sampler,
    rng: &mut Rng,
) -> Result<bool> {
    let (candidates, log_scarcities): (Vec<Vec<f64>>, Vec<f64>) = (us.par_rows())
        .step_by(us.len().div_ceil(CANDIDATES))
        .filter_map(|u| {
            let (theta, log_prior) = direct.coordinates.locate(u)?;
            let log_target = emulated.at(&theta).log_criterion + log_prior;
            Some((u.to_vec(), log_target - design.log_intensity(u)))
        })
        .unzip();
    if candidates.is_empty() {
        return Ok(false);
    }
    let chances = normalise_logs(&log_scarcities);
    let chosen = resample(&chances, TRIALS, rng);
    let points = design.evaluate(direct, pick(&candidates, &chosen))?;
    // A trial stands for one over its expected count of the candidates (Hansen and Hurwitz).
    let false_count: f64 = (points.iter().zip(chosen))
        .filter(|(point, _)| emulated.error_at(point).abs() > GROSS_ERROR)
        .map(|(_, i)| 1.0 / (TRIALS as f64 * chances[i]))
        .sum();
    Ok(false_count <= MOST_FALSE_MASS * candidates.len() as f64)
}
