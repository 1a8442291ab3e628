//! MSM-MCMC (Creel 2021, §2): a quasi-posterior from the distance between observed and simulated moments.

use super::sampler::{Effort, Evaluation, Sampler, Target};
use super::{Method, Posterior, Problem, surrogate};
use crate::numeric::{Gaussian, Weighted, Whitener, independent_columns, is_finite, normalise_logs};
use crate::{Error, FixedShocks, Matrix, Result, Warning, words};

/// The mean of Z at each θ, and the covariance V of Ẑ about that mean.
pub(super) trait MomentLaw: Sync {
    /// `None` where the model cannot be simulated.
    fn at(&self, theta: &[f64], effort: Effort) -> Result<Option<Gaussian>>;

    fn has_rough_form(&self) -> bool {
        false
    }
}

/// The log criterion of `cue`, `two-step` or `synthetic`.
pub(super) struct Criterion<'a> {
    pub law: &'a dyn MomentLaw,
    pub observed: &'a [f64],
    /// V at a first estimate, for `two-step`.
    pub fixed: Option<Whitener>,
    pub is_likelihood: bool,
}

impl Target for Criterion<'_> {
    fn evaluate(&self, theta: &[f64], effort: Effort) -> Result<Evaluation> {
        let Some(Gaussian { mean, covariance }) = self.law.at(theta, effort)? else {
            return Ok(Evaluation::IMPOSSIBLE);
        };
        let Some(v) = self.fixed.clone().or_else(|| Whitener::new(&covariance)) else {
            return Ok(Evaluation::IMPOSSIBLE);
        };
        // Eq. 4: H = m′V⁻¹m, with m = Ẑ − mean.
        let h = v.distance(self.observed, &mean);
        // Eq. 3 adds −½ log det V.
        let log_criterion = if self.is_likelihood { -0.5 * h - v.log_volume } else { -0.5 * h };
        Ok(Evaluation { log_criterion, log_volume: v.log_volume })
    }

    fn has_rough_form(&self) -> bool {
        self.law.has_rough_form()
    }
}

/// The moments that are not constant or linear in earlier ones.
pub(super) struct Kept {
    pub indices: Vec<usize>,
    pub observed: Vec<f64>,
    pub warning: Option<Warning>,
}

impl Kept {
    /// Judges at the first few points of `cloud`, and keeps the most that any of them allows.
    pub fn new(problem: &Problem, cloud: &Matrix) -> Result<Self> {
        let (names, mut indices) = (problem.moments.names(), Vec::new());
        let seeds = problem.stage_seeds(1, (2 * names.len() + 16).next_multiple_of(16));
        for theta in cloud.rows().take(4) {
            let all: Vec<usize> = (0..names.len()).collect();
            let found = summarise(&problem.repeat(theta, &seeds)?, &all)
                .map(|law| independent_columns(&law.covariance, 1e-9));
            indices = found.filter(|found| found.len() > indices.len()).unwrap_or(indices);
            if indices.len() == names.len() {
                break;
            }
        }
        if indices.is_empty() {
            let cause = "near the data, simulations fail or give the same moments every time";
            return Err(Error::failed(cause, "check the data's units, and run `snm check` on the model"));
        }
        let dropped = words::list((0..names.len()).filter(|j| !indices.contains(j)).map(|j| &names[j]));
        let message = format!(
            "These moments are constant or collinear with earlier ones, and were left out to make V invertible: {dropped}."
        );
        let warning = (!dropped.is_empty()).then(|| Warning::new("collinear-moments", message));
        Ok(Self { observed: indices.iter().map(|&j| problem.observed[j]).collect(), indices, warning })
    }
}

/// The mean and covariance of the `kept` moments over the simulations that worked, if at least half did.
pub(super) fn summarise(moments: &Matrix, kept: &[usize]) -> Option<Gaussian> {
    if kept.len() == moments.width() && is_finite(moments.values()) {
        return Some(Gaussian::of(moments));
    }
    let usable =
        Matrix::from_rows(moments.width(), moments.rows().filter(|row| is_finite(row))).select_columns(kept);
    (2 * usable.len() >= moments.len() && usable.len() > 1).then(|| Gaussian::of(&usable))
}

/// The law estimated from S samples whose shocks are the same at every θ.
pub(super) struct Simulated<'a> {
    problem: &'a Problem<'a>,
    kept: &'a [usize],
    pub samples: usize,
    full: FixedShocks<'a>,
    /// The first few of the same shocks, for the sampler's warm-up.
    rough: Option<FixedShocks<'a>>,
}

impl<'a> Simulated<'a> {
    pub fn new(problem: &'a Problem<'a>, kept: &'a [usize]) -> Result<Self> {
        // Noise in V inflates its inverse by about (S − 1)/(S − p − 2), which 32 samples per moment hold near 3%.
        let (p, estimates_v) = (kept.len(), problem.method != Method::TwoStep);
        let samples =
            problem.options.msm.samples.unwrap_or(if estimates_v { (32 * p).max(256) } else { 256 });
        if estimates_v && samples < p + 3 {
            return Err(Error::input(
                format!("{samples} samples cannot give the covariance of {p} moments"),
                format!("set msm.samples to at least {}", 8 * p),
            ));
        }
        let fixed = |count: usize| -> FixedShocks<'a> {
            Box::new(problem.simulator.with_fixed_shocks(problem.stage_seeds(2, count)))
        };
        let few = if estimates_v { (8 * p).next_multiple_of(16).max(32) } else { 16 };
        Ok(Self {
            problem,
            kept,
            samples,
            full: fixed(samples),
            rough: (2 * few <= samples).then(|| fixed(few)),
        })
    }
}

impl MomentLaw for Simulated<'_> {
    fn at(&self, theta: &[f64], effort: Effort) -> Result<Option<Gaussian>> {
        let simulate = self.rough.as_ref().filter(|_| effort == Effort::Rough).unwrap_or(&self.full);
        let law = summarise(&self.problem.moments.apply(&simulate(theta)?), self.kept);
        // Eq. 6.
        Ok(law.map(|law| Gaussian { covariance: law.covariance * (1.0 + 1.0 / self.samples as f64), ..law }))
    }

    fn has_rough_form(&self) -> bool {
        self.rough.is_some()
    }
}

pub(super) fn estimate(problem: &Problem) -> Result<Posterior> {
    let (cloud, guess, problem) = (problem.cloud()?, problem.guess()?, &problem.stabilised());
    let kept = Kept::new(problem, &cloud)?;
    let mut posterior = match problem.options.msm.surrogate {
        Some(budget) => surrogate::estimate(problem, &kept, &cloud, budget)?,
        None => {
            let law = Simulated::new(problem, &kept.indices)?;
            let fixed = (problem.method == Method::TwoStep)
                .then(|| first_step(problem, guess, &kept, &cloud, law.samples))
                .transpose()?;
            let mut posterior =
                sample(problem, &Criterion { fixed, ..criterion(problem, &law, &kept) }, &cloud)?;
            posterior.note("samples_per_evaluation", law.samples);
            posterior
        }
    };
    posterior.warnings.extend(kept.warning);
    Ok(posterior)
}

pub(super) fn criterion<'a>(problem: &Problem, law: &'a dyn MomentLaw, kept: &'a Kept) -> Criterion<'a> {
    Criterion {
        law,
        observed: &kept.observed,
        fixed: None,
        is_likelihood: problem.method == Method::Synthetic,
    }
}

pub(super) fn sampler<'a>(problem: &'a Problem, criterion: &'a Criterion) -> Sampler<'a> {
    Sampler::new(
        criterion,
        &problem.coordinates,
        &problem.options.sampler,
        problem.sampler_seed(),
        &problem.simulator.monitor,
    )
}

pub(super) fn sample(problem: &Problem, criterion: &Criterion, cloud: &Matrix) -> Result<Posterior> {
    let (mut posterior, log_volumes) = sampler(problem, criterion).run(cloud)?;
    if problem.method == Method::Cue {
        posterior.warnings.extend(flatness(&posterior, &log_volumes, &problem.prior().names()));
    }
    Ok(posterior)
}

/// V at a first estimate: the moments' own if they are one, else the best point of a rough `synthetic` search.
fn first_step(
    problem: &Problem,
    guess: Option<Vec<f64>>,
    kept: &Kept,
    cloud: &Matrix,
    samples: usize,
) -> Result<Whitener> {
    let first = match guess {
        Some(guess) => guess,
        None => {
            let options = super::Options { msm: super::MsmOptions::default(), ..problem.options.clone() };
            let search = Problem { method: Method::Synthetic, options: &options, ..problem.clone() };
            let law = Simulated::new(&search, &kept.indices)?;
            sampler(&search, &criterion(&search, &law, kept)).warm_up(cloud)?.best
        }
    };
    let law = summarise(
        &problem.repeat(&first, &problem.stage_seeds(3, (64 * kept.indices.len()).max(2_048)))?,
        &kept.indices,
    );
    law.and_then(|law| Whitener::new(&(law.covariance * (1.0 + 1.0 / samples as f64)))).ok_or_else(|| {
        let at = words::assignment(&problem.prior().names(), &first);
        Error::failed(
            format!("V is singular at the first estimate, {at}"),
            "use --method cue, or other moments",
        )
    })
}

/// CUE has no penalty on a large V, so it can spread over regions that merely make the moments noisy (Forneron and
/// Ng, §5.2). Reweighting its draws by det V^(−½) shows how much of its spread comes from that.
fn flatness(posterior: &Posterior, log_volumes: &[f64], names: &[String]) -> Option<Warning> {
    let penalised = normalise_logs(&log_volumes.iter().map(|volume| -volume).collect::<Vec<_>>());
    let is_inflated = |&j: &usize| {
        let width = |marginal: &Weighted, p: f64| marginal.quantile(1.0 - p) - marginal.quantile(p);
        let (plain, penalised) =
            (posterior.marginal(j), Weighted::new(&posterior.draws.column(j), &penalised));
        [0.05, 0.25].into_iter().any(|p| width(&plain, p) > 2.0 * width(&penalised, p))
    };
    let inflated = words::list((0..names.len()).filter(is_inflated).map(|j| &names[j]));
    let message = format!(
        "The CUE criterion is flat where the moments' variance grows, which more than doubles the interval of {inflated}. Compare with --method synthetic."
    );
    (!inflated.is_empty()).then(|| Warning::new("flat-criterion", message))
}
