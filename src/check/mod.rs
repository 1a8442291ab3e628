//! Reasons not to trust an estimate: a model that does not fit, or data that do not identify it.

mod agreement;
mod features;
mod fit;
mod identification;
mod importance;
mod model;
pub(crate) mod noise;
mod range;

use neural_moments_models::Purpose;
use serde::{Deserialize, Serialize};

pub(crate) use agreement::Neural;
pub(crate) use fit::{Fit, LEAST_SUCCESSES, StatisticFit};
pub(crate) use importance::Importance;
pub use model::ModelCheck;
pub(crate) use model::{Workload, check_model};

use crate::infer::{Estimator, Observed, Posterior, Schedule, Sensitivity, Summary};
use crate::{Monitor, Result, Seed, Warning};

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Checks {
    /// Absent without a simulator, or with the checks turned off.
    pub fit: Option<Fit>,
    pub importance: Option<Vec<Importance>>,
    /// Where statistics are matched as they are.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub sensitivity: Option<Sensitivity>,
}

/// How far the checks go.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub(crate) enum Depth {
    NoSimulations,
    /// All that can raise a warning.
    Fit,
    /// Also the statistics' importance, and the fit of plain features.
    Full,
}

/// The checks, and their warnings with the gravest first.
pub(crate) fn diagnose(
    estimator: &Estimator,
    observed: &Observed,
    posterior: &Posterior,
    summaries: &[Summary],
    depth: Depth,
    seed: Seed,
    monitor: &Monitor,
) -> Result<(Checks, Option<Neural>, Vec<Warning>)> {
    let mut checks = Checks::default();
    let mut warnings = Vec::new();
    checks.sensitivity = posterior
        .sensitivity
        .clone()
        .filter(|_| estimator.subset.is_some());
    let mut neural = posterior.neural.as_ref().map(|neural| Neural {
        parameters: neural.summarise_parameters(&estimator.prior),
        p_value: None,
    });
    // Samples of a population say nothing of the data's noise, so the J test stands in for the check.
    // And solves that were cut short have none to spare for it.
    let lends_samples = (estimator.rounds.iter()).any(|rounds| rounds.schedule.pools());
    let has_samples = !lends_samples || posterior.replicas.is_some();
    if depth >= Depth::Fit && observed.targets.is_none() && has_samples {
        let (predictive, fit) = fit::Predictive::tested(
            estimator,
            observed,
            posterior,
            seed.child(Purpose::Check, 0),
            monitor,
        )?;
        checks.fit = fit;
        if let Some(fit) = checks.fit.as_mut().filter(|_| depth == Depth::Full) {
            if !estimator.is_budgeted() {
                let seed = seed.child(Purpose::Check, 5);
                fit.features =
                    features::compare(estimator, observed, &predictive.thetas, seed, monitor)?;
            }
            checks.sensitivity = checks
                .sensitivity
                .or_else(|| predictive.sensitivity(estimator, observed));
            checks.importance = Some(match &checks.sensitivity {
                Some(sensitivity) => importance::of_sensitivity(estimator, sensitivity),
                None => importance::of(
                    estimator,
                    estimator.net().filter(|_| !posterior.is_zoomed),
                    &predictive,
                ),
            });
        }
        warnings.extend(
            checks
                .fit
                .as_ref()
                .map_or_else(|| Some(fit::untestable()), Fit::warning),
        );
        if let Some((neural, net)) = neural.as_mut().zip(estimator.net()) {
            warnings.extend(neural.test(net, &observed.statistics, &predictive, summaries));
        }
    }
    // A zoom has its own net and a likelihood needs none, so what the first one saw matters only to explain a misfit.
    // But data that drive a zoom under a prior that one net should serve are rare under it, as in the wrong units.
    let expects_zoom =
        (estimator.rounds.iter()).any(|rounds| rounds.schedule != Schedule::OutOfReach);
    if !(posterior.is_zoomed && expects_zoom || posterior.evidence.is_some())
        || !warnings.is_empty()
    {
        warnings.splice(0..0, range::outside_training(estimator, observed));
    }
    if let Some((first, hint)) = warnings
        .first_mut()
        .and_then(|first| Some((first, range::hint(estimator, observed)?)))
    {
        first.message += &hint;
    }
    warnings.extend(identification::warnings(
        &estimator.prior,
        posterior,
        summaries,
        seed.child(Purpose::Check, 1),
    )?);
    Ok((checks, neural, warnings))
}
