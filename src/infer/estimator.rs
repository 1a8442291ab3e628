//! A model, moments and a method, ready to be applied to any sample.

use std::sync::Arc;
use std::time::Instant;

use neural_moments_models::{AuxiliaryStatistic, Purpose};

use super::coordinates::Coordinates;
use super::exact::Aims;
use super::method::Ability::Correct;
use super::method::Solver;
use super::{Method, Observed, Options, Posterior, Problem, Rounds, correction, refit, targets};
use crate::moments::{MomentKind, Moments, Subset, Weighed};
use crate::simulate::Simulator;
use crate::{Error, Frame, Model, Monitor, Net, Prior, Result, Seed, Table, Warning};

#[derive(Clone)]
pub(crate) struct Estimator {
    pub model: Arc<dyn Model>,
    pub prior: Prior,
    pub method: Method,
    pub kind: MomentKind,
    /// The net of neural moments.
    pub net: Option<Arc<Net>>,
    /// How to fit again near each sample, where there is no net or it does not serve.
    pub rounds: Option<Rounds>,
    /// When the best estimate so far is wanted.
    pub deadline: Option<Instant>,
    /// The indices of the raw statistics that are matched as they are, if any are.
    pub subset: Option<Vec<usize>>,
    pub table: Option<Arc<Table>>,
    pub options: Options,
    /// Whether it is for one sample. Its net may then be too small to give the estimate where a correction fails.
    pub is_alone: bool,
    /// Whether it is for the simulated samples of a coverage run, each of which needs less precision than real data.
    pub is_replicated: bool,
    /// The user's own `sampler.budget`. A likelihood has no other, since it may cost a microsecond or a second.
    pub most_evaluations: Option<usize>,
    /// Doubts that hold for every sample.
    pub warnings: Vec<Warning>,
}

impl Estimator {
    pub fn net(&self) -> Option<&Net> {
        self.net.as_deref()
    }

    /// Whether every simulation counts against a slow simulator's budget.
    pub fn is_budgeted(&self) -> bool {
        (self.rounds.as_ref()).is_some_and(|rounds| rounds.schedule.is_budget())
    }

    pub fn simulator(&self, frame: &Frame, monitor: &Monitor) -> Simulator {
        Simulator::new(
            self.model.clone(),
            self.prior.clone(),
            frame.clone(),
            monitor.clone(),
        )
    }

    pub fn run(&self, observed: &Observed, seed: Seed, monitor: &Monitor) -> Result<Posterior> {
        let seed = seed.child(Purpose::Estimation, 0);
        let simulator = self.simulator(&observed.frame, monitor);
        let mut warnings = self.warnings.clone();
        let aims = Aims::new(
            &self.options.sampler,
            self.most_evaluations,
            !self.is_replicated,
        );
        let mut posterior = match self.method.solver {
            Solver::Sample(solve) => solve(&simulator, observed, &aims, seed)?,
            Solver::Net(solve) => {
                let problem = self.pose(simulator.clone(), observed, seed, &mut warnings)?;
                match self.net() {
                    Some(net) => solve(&problem, net)?,
                    None => self.solve_on_moments(problem, observed, |_| {
                        Err(Error::pairing("`npe` has no net", "use neural moments"))
                    })?,
                }
            }
            Solver::Moments(solve) => {
                let problem = self.pose(simulator.clone(), observed, seed, &mut warnings)?;
                let corrected = || correction::estimate(&problem, observed, &aims);
                match self.method.can(Correct).then(corrected) {
                    Some(Err(error @ Error::Failed { .. })) if !self.is_alone => {
                        warnings.push(correction::warning(&error));
                        self.solve_on_moments(problem, observed, solve)?
                    }
                    Some(corrected) => corrected?,
                    None => self.solve_on_moments(problem, observed, solve)?,
                }
            }
        };
        if let Some(given) = &observed.targets {
            posterior.note("given_moments", given.values.len());
        }
        posterior.simulations = simulator.spent();
        posterior.warnings.extend(warnings);
        posterior.warnings.extend(simulator.failures());
        Ok(posterior)
    }

    fn solve_on_moments(
        &self,
        problem: Problem,
        observed: &Observed,
        solve: fn(&Problem) -> Result<Posterior>,
    ) -> Result<Posterior> {
        match (&observed.targets, &self.rounds) {
            (_, Some(rounds)) => rounds.estimate(&problem, self.net(), solve),
            (Some(given), None) => targets::estimate(&problem, given, solve),
            (None, None) => solve(&problem.starting_now()),
        }
    }

    fn pose<'a>(
        &'a self,
        simulator: Simulator,
        observed: &'a Observed,
        seed: Seed,
        warnings: &mut Vec<Warning>,
    ) -> Result<Problem<'a>> {
        let names = &self.model.description().statistics;
        let moments: Arc<dyn Moments> = match (&self.net, &self.subset) {
            (Some(net), _) => net.clone(),
            (None, Some(indices)) => Arc::new(Subset::new(names, indices.clone())),
            (None, None) => Arc::new(Subset::new(names, (0..names.len()).collect())),
        };
        let problem = Problem {
            simulator,
            sample: observed.sample.as_ref(),
            statistics: &observed.statistics,
            observed: moments.apply_one(&observed.statistics),
            moments,
            coordinates: Coordinates::new(&self.prior),
            table: self.table.as_deref(),
            options: &self.options,
            seed,
            budget: self.method.simulations(&self.options),
            spent_before: 0,
            is_marginal: self.options.abc.marginal || self.kind.is_marginal(),
            fits_shapes: false,
            start: None,
            noise: None,
            deadline: self.deadline,
        };
        match self.kind {
            MomentKind::Neural | MomentKind::Raw | MomentKind::Selected => Ok(problem),
            MomentKind::Linear => {
                let linear = Arc::new(refit::regress(&problem)?);
                Ok(problem.with_moments(linear, &observed.statistics))
            }
            MomentKind::Auxiliary(statistic) => {
                self.on_auxiliary(problem, statistic, observed, warnings)
            }
        }
    }

    /// The problem with the auxiliary likelihood's statistics in place of the model's.
    fn on_auxiliary<'a>(
        &self,
        mut problem: Problem<'a>,
        statistic: AuxiliaryStatistic,
        observed: &Observed,
        warnings: &mut Vec<Warning>,
    ) -> Result<Problem<'a>> {
        let sample = observed.sample.as_ref();
        let fit = sample.and_then(|own| self.model.fit_auxiliary(own, &self.prior, statistic));
        let Some((sample, fit)) = sample.zip(fit) else {
            let name = &self.model.description().name;
            return Err(Error::pairing(
                format!(
                    "`{name}` has no auxiliary model, which `{}` moments need",
                    self.kind
                ),
                "use neural moments",
            ));
        };
        let fit = fit?;
        if let Some(notice) = fit.notice {
            warnings.push(Warning::new(
                "auxiliary-fit",
                format!("Note that {notice}."),
            ));
        }
        // Matching the data's own score, not zero, allows for a fit on a boundary.
        let statistics = fit.model.statistics(sample)?;
        let moments = Weighed::new(fit.model.description().statistics.clone(), &fit.weight)?;
        problem.simulator.model = fit.model;
        Ok(problem.with_moments(Arc::new(moments), &statistics))
    }
}
