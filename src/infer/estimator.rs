//! A model, moments and a method, ready to be applied to any sample.

use std::borrow::Cow;
use std::sync::Arc;

use neural_moments_models::{AuxiliaryStatistic, Purpose};

use super::abc::{self, Metric};
use super::coordinates::Coordinates;
use super::sampler::Proposal;
use super::{Method, Options, Posterior, Problem, exact, msm, reverse, smd};
use crate::moments::{self, Linear, MomentKind, Moments, Subset, Weighed};
use crate::numeric::{is_finite, range};
use crate::simulate::{Simulator, shock_seeds};
use crate::{
    Error, Frame, Matrix, Model, Monitor, Net, Prior, Result, Seed, Table, Warning, limits, words,
};

/// Pairs for a second round of training.
const REFINEMENT_PAIRS: usize = 30_000;

/// The data, as far as methods need them.
#[derive(Clone)]
pub(crate) struct Observed {
    /// Absent when the model's samples are not tables.
    pub sample: Option<Matrix>,
    pub statistics: Vec<f64>,
    pub frame: Frame,
}

impl Observed {
    /// Checks a sample and takes its statistics.
    pub fn from_sample(model: &dyn Model, sample: Matrix) -> Result<Self> {
        let description = model.description();
        let (columns, rows) = (&description.columns, sample.len());
        limits::ROWS.check(rows)?;
        if sample.width() != columns.len() {
            let cause = format!(
                "the data have {} columns, but `{}` takes {}",
                sample.width(),
                description.name,
                columns.len()
            );
            return Err(Error::input(
                cause,
                format!("give the columns {}", words::list(columns)),
            ));
        }
        if rows < description.min_rows {
            let cause = format!(
                "the data have too few rows: {rows}, where `{}` needs at least {}",
                description.name, description.min_rows
            );
            return Err(Error::input(cause, "use a longer sample"));
        }
        if let Some(cell) = sample.values().iter().position(|x| !x.is_finite()) {
            let cause = format!(
                "observation {} of `{}` is {}",
                cell / columns.len() + 1,
                columns[cell % columns.len()],
                sample.values()[cell]
            );
            return Err(Error::input(cause, "fill in or drop the missing values"));
        }
        let sample = model.arrange(sample)?;
        let observed = Self::from_statistics(
            model,
            model.statistics(&sample)?,
            description.frame_of(&sample),
        )?;
        Ok(Self {
            sample: Some(sample),
            ..observed
        })
    }

    pub fn from_statistics(model: &dyn Model, statistics: Vec<f64>, frame: Frame) -> Result<Self> {
        let names = &model.description().statistics;
        if statistics.len() != names.len() {
            let cause = format!(
                "the data give {} statistics, but simulations give {}",
                statistics.len(),
                names.len()
            );
            return Err(Error::input(
                cause,
                "give data of the same form as the simulator's samples",
            ));
        }
        if !is_finite(&statistics) {
            let undefined = words::list(
                names
                    .iter()
                    .zip(&statistics)
                    .filter(|(_, x)| !x.is_finite())
                    .map(|(name, _)| name),
            );
            let cause = format!("these statistics of the data are not finite: {undefined}");
            return Err(Error::input(
                cause,
                "check the data's units, and for long runs of equal values",
            ));
        }
        Ok(Self {
            sample: None,
            statistics,
            frame,
        })
    }
}

/// Where moments come from. Those that depend on the data are built for each sample.
#[derive(Clone)]
pub(crate) enum MomentSource {
    Net(Arc<Net>),
    /// The raw statistics with these indices.
    Subset(Vec<usize>),
    Linear,
    Auxiliary(AuxiliaryStatistic),
}

#[derive(Clone)]
pub(crate) struct Estimator {
    pub model: Arc<dyn Model>,
    pub prior: Prior,
    pub method: Method,
    pub kind: MomentKind,
    pub source: MomentSource,
    pub table: Option<Arc<Table>>,
    pub options: Options,
    /// Doubts that hold for every sample.
    pub warnings: Vec<Warning>,
}

impl Estimator {
    pub fn net(&self) -> Option<&Net> {
        match &self.source {
            MomentSource::Net(net) => Some(net),
            _ => None,
        }
    }

    pub fn simulator(&self, frame: &Frame, monitor: &Monitor) -> Simulator {
        Simulator::new(
            self.model.clone(),
            self.prior.clone(),
            frame.clone(),
            monitor.clone(),
        )
    }

    /// Refuses the pairings that no sample could make work, before anything is trained or simulated.
    pub fn check_pairing(method: Method, kind: MomentKind, options: &Options) -> Result<()> {
        let refuse = |cause: String, fix: &str| Err(Error::pairing(cause, fix));
        let estimates_theta = matches!(kind, MomentKind::Neural | MomentKind::Linear);
        if method == Method::Exact {
            Ok(())
        } else if kind == MomentKind::IntegratedScore && !method.reads_table() {
            refuse(
                format!(
                    "integrated scores give each parameter's marginal only, and `{method}` needs a joint match"
                ),
                "use --method rejection or sbil",
            )
        } else if options.abc.marginal
            && method.reads_table()
            && !estimates_theta
            && kind != MomentKind::IntegratedScore
        {
            refuse(
                format!(
                    "abc.marginal needs one moment for each parameter, which `{kind}` moments are not"
                ),
                "use neural or linear moments",
            )
        } else if options.abc.noisy && options.abc.adjust == Some(true) {
            refuse(
                "the regression adjustment would centre the draws on the noisy summaries".into(),
                "use abc.noisy or abc.adjust, not both",
            )
        } else if options.msm.surrogate.is_some()
            && !matches!(method, Method::Cue | Method::Synthetic)
        {
            refuse(
                format!("the slow-simulator mode is not available for `{method}`"),
                "use --method cue or synthetic",
            )
        } else if options.msm.surrogate.is_some()
            && (options.msm.refine || kind == MomentKind::Linear)
        {
            refuse(
                "msm.refine and linear moments simulate outside the slow-simulator budget".into(),
                "use plain neural moments",
            )
        } else if options.msm.refine && kind != MomentKind::Neural {
            refuse(
                format!("msm.refine trains a net again, and `{kind}` moments have none"),
                "use neural moments",
            )
        } else {
            Ok(())
        }
    }

    pub fn run(&self, observed: &Observed, seed: Seed, monitor: &Monitor) -> Result<Posterior> {
        let seed = seed.child(Purpose::Estimation, 0);
        let simulator = self.simulator(&observed.frame, monitor);
        let mut warnings = self.warnings.clone();
        let mut posterior = if self.method == Method::Exact {
            exact::estimate(&simulator, observed, &self.options.sampler, seed)?
        } else {
            let problem = self.pose(simulator.clone(), observed, seed, &mut warnings)?;
            let first = self.solve(&problem)?;
            match self.net().filter(|_| self.options.msm.refine) {
                Some(net) => self.solve(&refined(problem, net, &first, observed)?)?,
                None => first,
            }
        };
        posterior.simulations = simulator.spent();
        posterior
            .warnings
            .extend(warnings.into_iter().chain(simulator.failures()));
        Ok(posterior)
    }

    fn solve(&self, problem: &Problem) -> Result<Posterior> {
        let problem = &Problem {
            spent_before: problem.simulator.spent(),
            ..problem.clone()
        };
        let marginal = self.options.abc.marginal || self.kind == MomentKind::IntegratedScore;
        match self.method {
            Method::Smd => smd::estimate(problem),
            Method::Reverse => reverse::estimate(problem),
            Method::Sbil | Method::Rejection => abc::from_reference(problem, marginal),
            Method::SbilIs => abc::importance_sampling(problem),
            Method::AbcMcmc => abc::mcmc(problem),
            Method::AbcPmc => abc::population_monte_carlo(problem),
            Method::AbcSmc => abc::sequential_monte_carlo(problem),
            _ => msm::estimate(problem),
        }
    }

    fn pose(
        &self,
        mut simulator: Simulator,
        observed: &Observed,
        seed: Seed,
        warnings: &mut Vec<Warning>,
    ) -> Result<Problem<'_>> {
        let description = self.model.description();
        let subset = |indices: Vec<usize>| Arc::new(Subset::new(&description.statistics, indices));
        let (mut statistics, mut table) =
            (Cow::Borrowed(&observed.statistics), self.table.as_deref());
        let moments: Arc<dyn Moments> =
            match &self.source {
                MomentSource::Net(net) => net.clone(),
                MomentSource::Subset(indices) => subset(indices.clone()),
                MomentSource::Linear => subset((0..description.statistics.len()).collect()),
                MomentSource::Auxiliary(statistic) => {
                    let none = || {
                        Error::pairing(
                            format!(
                                "`{}` has no auxiliary model, which `{}` moments need",
                                description.name, self.kind
                            ),
                            "use neural moments",
                        )
                    };
                    let sample = observed.sample.as_ref().ok_or_else(none)?;
                    let fit = self
                        .model
                        .fit_auxiliary(sample, &self.prior, *statistic)
                        .ok_or_else(none)??;
                    warnings.extend(fit.notice.map(|notice| {
                        Warning::new("auxiliary-fit", format!("Note that {notice}."))
                    }));
                    // Matching the data's own score, not zero, allows for a fit on a boundary.
                    (statistics, table) = (Cow::Owned(fit.model.statistics(sample)?), None);
                    let names = fit.model.description().statistics.clone();
                    simulator.model = fit.model;
                    Arc::new(Weighed::new(names, &fit.weight)?)
                }
            };
        let (observed, coordinates) = (
            moments.apply_one(&statistics),
            Coordinates::new(&self.prior),
        );
        let mut problem = Problem {
            method: self.method,
            simulator,
            moments,
            observed,
            coordinates,
            table,
            options: &self.options,
            seed,
            spent_before: 0,
            fits_shapes: false,
        };
        if matches!(self.source, MomentSource::Linear) {
            problem.moments = Arc::new(regress(&problem)?);
            problem.observed = problem.moments.apply_one(&statistics);
        }
        Ok(problem)
    }
}

/// Linear moments, from a problem posed on all the raw statistics.
fn regress(raw: &Problem) -> Result<Linear> {
    let options = &raw.options.linear;
    let simulated;
    let (thetas, statistics) = match raw.table {
        Some(table) => (&table.thetas, &table.statistics),
        None => {
            simulated = Problem {
                seed: raw.seed.child(Purpose::TrainingTable, 0),
                ..raw.clone()
            }
            .simulate_prior(options.pairs)?;
            (&simulated.0, &simulated.1)
        }
    };
    let global = Linear::fit(raw.prior().names(), thetas, statistics)?;
    let Some(share) = options.pilot else {
        return Ok(global);
    };

    // The pilot region is the box around the θ whose first estimates are nearest the data's.
    let estimates = global.apply(statistics);
    let pilot = Problem {
        observed: global.apply_one(&raw.observed),
        moments: Arc::new(global),
        ..raw.clone()
    };
    let nearest = Metric::new(&pilot, &estimates)?
        .nearest(&estimates, (share * thetas.len() as f64).ceil() as usize);
    let spanned = |j: usize| range(nearest.iter().map(|&(_, row)| thetas.row(row)[j]));
    let region: Vec<(f64, f64)> = (0..thetas.width()).map(spanned).collect();
    let inside = (0..thetas.len()).filter(|&row| {
        thetas
            .row(row)
            .iter()
            .zip(&region)
            .all(|(x, &(low, high))| (low..=high).contains(x))
    });
    Linear::fit(
        raw.prior().names(),
        &thetas.select_rows(inside.clone()),
        &statistics.select_rows(inside),
    )
}

/// The same problem with the net trained further on θ from a widened copy of the first posterior.
fn refined<'a>(
    problem: Problem<'a>,
    net: &Net,
    first: &Posterior,
    observed: &Observed,
) -> Result<Problem<'a>> {
    let (seed, coordinates) = (
        problem.seed.child(Purpose::Training, 0),
        &problem.coordinates,
    );
    let (region, mut rng) = (
        Proposal::around(
            &coordinates.unbounded_rows(&first.draws),
            &first.weights,
            2.0,
        )?,
        seed.rng(),
    );
    let draws =
        (0..2 * REFINEMENT_PAIRS).filter_map(|_| coordinates.locate(&region.draw(&mut rng)));
    let mut thetas = Matrix::from_rows(
        first.draws.width(),
        draws.map(|(theta, _)| theta).take(REFINEMENT_PAIRS),
    );
    let mut statistics = problem
        .simulator
        .simulate(&thetas, &shock_seeds(seed, 0..thetas.len()))?;
    problem
        .simulator
        .drop_failed(&mut thetas, &mut statistics)?;
    let net = moments::refine(net, &thetas, &statistics, seed, &problem.simulator.monitor)?;
    Ok(Problem {
        observed: net.apply_one(&observed.statistics),
        moments: Arc::new(net),
        ..problem
    })
}
