//! The log criterion of `cue`, `two-step` and `synthetic` (Creel 2021, §2), and sampling from it.

use super::coordinates::is_continuous;
use super::law::{Kept, Simulated, successes};
use super::sampler::{Effort, Evaluation, Sampler, Target};
use super::{Posterior, Problem, emulator};
use crate::numeric::{Weighted, Whitener, tempered};
use crate::words::setting;
use crate::{Matrix, Result, Warning, words};

/// Where the criterion's V comes from.
#[derive(Clone)]
pub(super) enum Weighting {
    /// From each θ: the continuously updated estimator.
    Updated,
    /// The same, with the normal likelihood's penalty on its size.
    Penalised,
    /// From a first estimate.
    Fixed(Whitener),
}

pub(super) struct Criterion<'a> {
    problem: &'a Problem<'a>,
    law: &'a Simulated<'a>,
    kept: &'a Kept,
    weighting: &'a Weighting,
}

impl Target for Criterion<'_> {
    fn evaluate(&self, theta: &[f64], _: Effort) -> Result<Evaluation> {
        let Some(law) = self.law.at(theta)? else {
            return Ok(Evaluation::IMPOSSIBLE);
        };
        let v = match self.weighting {
            Weighting::Fixed(v) => Some(v.clone()),
            Weighting::Updated | Weighting::Penalised => Whitener::new(&law.covariance),
        };
        let Some(v) = v else {
            return Ok(Evaluation::IMPOSSIBLE);
        };
        let (observed, log_jacobian) = law.normalise(&self.kept.observed);
        // Eq. 4: H = m′V⁻¹m, with m = Ẑ − mean.
        let mut residuals = vec![0.0; observed.len()];
        let h = v.whiten_into(&observed, &law.mean, &mut residuals);
        // Eq. 3 adds −½ log det V.
        let penalty = match self.weighting {
            Weighting::Penalised => v.log_volume,
            Weighting::Updated | Weighting::Fixed(_) => 0.0,
        };
        // The data did not fail, which is itself evidence against a θ at which simulations do.
        let log_success = law.success.ln();
        Ok(Evaluation {
            log_criterion: log_success + log_jacobian - 0.5 * h - penalty,
            log_volume: v.log_volume,
            residuals,
        })
    }

    fn seems_defined(&self, theta: &[f64]) -> Result<bool> {
        let moments = self.problem.repeat(theta, &self.problem.trial_seeds())?;
        Ok(successes(&moments) > 0)
    }
}

impl<'a> Criterion<'a> {
    pub fn new(
        problem: &'a Problem<'a>,
        law: &'a Simulated<'a>,
        kept: &'a Kept,
        weighting: &'a Weighting,
    ) -> Self {
        Self {
            problem,
            law,
            kept,
            weighting,
        }
    }

    pub fn sampler(&self) -> Sampler<'_> {
        let problem = self.problem;
        problem.sampler(self, &problem.coordinates, &problem.options.sampler)
    }

    pub fn sample(&self, cloud: &Matrix) -> Result<Posterior> {
        let prior = self.problem.prior();
        let run = match self.problem.options.msm.emulate && is_continuous(prior) {
            true => emulator::sample(&self.sampler(), cloud)?,
            false => self.sampler().run(cloud)?,
        };
        let mut posterior = run.posterior;
        if matches!(self.weighting, Weighting::Updated) {
            let warning = flatness(&posterior, &run.log_volumes, &prior.names());
            posterior.warnings.extend(warning);
        }
        posterior.warnings.extend(self.kept.warning.clone());
        posterior.note("samples_per_evaluation", self.law.samples);
        Ok(posterior)
    }
}

/// CUE has no penalty on a large V, so it can spread over regions that merely make the moments noisy (Forneron and
/// Ng, §5.2). Reweighting its draws by det V^(−½) shows how much of its spread and place comes from that.
fn flatness(posterior: &Posterior, log_volumes: &[f64], names: &[String]) -> Option<Warning> {
    let penalised = tempered(log_volumes, -1.0);
    let is_inflated = |&j: &usize| {
        let width = |marginal: &Weighted, p: f64| marginal.quantile(1.0 - p) - marginal.quantile(p);
        let plain = posterior.marginal(j);
        let penalised = Weighted::new(&posterior.draws.column(j), &penalised);
        let is_wider = |p| width(&plain, p) > 2.0 * width(&penalised, p);
        is_wider(0.05) || is_wider(0.25) || (plain.mean() - penalised.mean()).abs() > plain.sd()
    };
    let inflated = words::list((0..names.len()).filter(is_inflated).map(|j| &names[j]));
    let message = format!(
        "The CUE criterion is flat where the moments' variance grows, which doubles the interval of {inflated} or moves it by an sd. Compare with {}.",
        setting("method", "synthetic")
    );
    (!inflated.is_empty()).then(|| Warning::new("flat-criterion", message))
}
