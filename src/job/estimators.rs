//! From a config's words to an estimator.

use std::sync::Arc;

use super::Job;
use super::identity::frame_fingerprint;
use super::posterior_nets::gives_posteriors;
use super::training::middle;
use crate::check::{Depth, noise};
use crate::infer::{Ability, Estimator, Method, Observed, Schedule, correction};
use crate::moments::MomentKind;
use crate::option::Choice;
use crate::simulate::TableModel;
use crate::study::Label;
use crate::words::{flag, switch};
use crate::{Data, Error, Estimate, Frame, Result, Seed, Warning};

/// Below this many pairs, a net of the default size fits its own pairs noticeably better than new ones.
const SMALL_TABLE: usize = 30_000;

/// A method, its moments, and the set of statistics under them if that is not the job's.
#[derive(Clone)]
pub(super) struct Pair {
    pub method: Method,
    pub kind: MomentKind,
    pub statistics: Option<String>,
    /// Whether it is a default that gives way to the corrected estimate, where the model has a likelihood.
    pub may_correct: bool,
    /// Why it has not.
    pub doubt: Option<Warning>,
}

impl Pair {
    fn new(method: Method, kind: MomentKind) -> Self {
        Self {
            method,
            kind,
            statistics: None,
            may_correct: false,
            doubt: None,
        }
    }
}

impl Job {
    pub(super) fn default_pair(&self) -> Pair {
        if self.solves().is_some() {
            let method = self
                .settings
                .method
                .unwrap_or(Method::for_automatic_statistics());
            return Pair::new(method, self.settings.moments.unwrap_or(MomentKind::Raw));
        }
        let method = self.settings.method.unwrap_or_else(|| self.usual_method());
        Pair {
            may_correct: self.may_correct() && !method.can(Ability::ReadTable),
            ..Pair::new(method, self.settings.moments.unwrap_or_default())
        }
    }

    /// The same for one estimate, where moments with a covariance are matched as they are.
    pub(super) fn pair_for(&self, data: &Data) -> Pair {
        if data.targets.is_none() && self.settings.resampling.scheme().is_none() {
            return self.default_pair();
        }
        Pair::new(
            self.settings.method.unwrap_or(Method::for_targets()),
            self.settings.moments.unwrap_or(MomentKind::Raw),
        )
    }

    /// A budget of simulations, or a net of posteriors, calls for the method that can use it.
    fn usual_method(&self) -> Method {
        let settings = &self.settings;
        let is_plain = settings.moments.unwrap_or_default() == MomentKind::Neural
            && settings.estimation.msm.surrogate.is_none()
            && !settings.estimation.msm.refine
            && !settings.estimation.msm.robust;
        let has_posterior_net = settings.net.iter().any(|path| gives_posteriors(path));
        if is_plain && (has_posterior_net || self.npe_budget().is_some()) {
            Method::amortised()
        } else if self.can_simulate() && self.description().is_automatic() {
            Method::for_automatic_statistics()
        } else {
            Method::usual(self.can_simulate())
        }
    }

    /// `method`, `method:moments` or `method:moments:statistics`.
    pub(super) fn parse_pair(&self, text: &str) -> Result<Pair> {
        let text = text.to_lowercase();
        let mut parts = text.splitn(3, ':').map(str::trim);
        let method = Method::named(parts.next().unwrap_or_default())?;
        let kind = parts
            .next()
            .map_or(Ok(self.default_pair().kind), MomentKind::named)?;
        Ok(Pair {
            statistics: parts.next().map(String::from),
            ..Pair::new(method, kind)
        })
    }

    /// This job with the pair's statistics and budget.
    pub(super) fn variant(&self, pair: &Pair) -> Result<Self> {
        let job = self.clone().keeping_to_budget(pair);
        match &pair.statistics {
            Some(set) => job.with_set(set),
            None if pair.kind == MomentKind::Neural
                && pair.method.uses_moments()
                && !pair.method.needs_posterior_net() =>
            {
                job.suited_to_saved_net()
            }
            None => Ok(job),
        }
    }

    pub(super) fn label(&self, pair: &Pair) -> Result<Label> {
        Ok(Label::new(
            pair.method,
            pair.kind,
            self.variant(pair)?.description(),
        ))
    }

    pub(super) fn checks_fit(&self) -> bool {
        self.settings.check_fit.unwrap_or(true) && self.can_simulate()
    }

    /// `wanted`, unless the checks may not simulate.
    pub(super) fn depth(&self, wanted: Depth) -> Depth {
        if self.checks_fit() {
            wanted
        } else {
            Depth::NoSimulations
        }
    }

    pub(super) fn estimate_with(&self, pair: &Pair, data: &Data) -> Result<Estimate> {
        let job = self.variant(pair)?;
        let observed = job.observe_for_estimate(data)?;
        job.remark_on(&observed);
        let settled = job.settled(pair, observed.sample.as_ref())?;
        let mut estimate = match job.estimate_observed(&settled, &observed) {
            Err(error @ Error::Failed { .. }) if settled.method != pair.method => {
                self.monitor.notice(format!(
                    "{}, so the neural estimate is made alone",
                    error.cause()
                ));
                let plain = Pair {
                    doubt: Some(correction::warning(&error)),
                    ..pair.clone()
                };
                job.estimate_observed(&plain, &observed)
            }
            estimate => estimate,
        }?;
        estimate.inputs.exhibits.names = job.row_names(data);
        Ok(estimate)
    }

    fn estimate_observed(&self, pair: &Pair, observed: &Observed) -> Result<Estimate> {
        let frames = std::slice::from_ref(&observed.frame);
        let estimator = match &observed.targets {
            Some(targets) => self.estimator_on_targets(pair, targets, &observed.frame)?,
            None => {
                pair.method.admit(&*self.model, &self.prior, observed)?;
                self.estimator(pair, frames, Some(&observed.statistics))?
            }
        };
        if self.deadline.is_some() && estimator.rounds.is_none() {
            self.monitor.notice(format!(
                "`{}` has no estimate until it ends, and so does not keep to {}",
                pair.method,
                flag("seconds")
            ));
        }
        let seed = self.settings.seed();
        let mut estimate = Estimate::new(
            &estimator,
            observed,
            (seed, Seed::new(seed)),
            self.depth(Depth::Full),
            &self.monitor,
        )?;
        estimate.inputs.rerun = match &observed.targets {
            Some(targets) => self.rerun_on_targets(&estimator, targets, &observed.frame),
            None => self.rerun(Some(&estimator), true),
        };
        Ok(estimate)
    }

    /// Finds or makes the net or selection, for samples like `frames`, which are in order of size.
    /// Call it on the pair's [`variant`](Self::variant).
    pub(super) fn estimator(
        &self,
        pair: &Pair,
        frames: &[Frame],
        observed: Option<&[f64]>,
    ) -> Result<Estimator> {
        let frame = middle(frames);
        frames
            .last()
            .iter()
            .try_for_each(|longest| self.require_memory(longest))?;
        let mut estimator = self.bare_estimator(pair)?;
        estimator.is_alone = observed.is_some();
        if let Some(solves) = estimator.options.msm.solves {
            if !pair.method.can(Ability::Zoom) {
                let cause = format!(
                    "`{}` keeps to {} only for moments with a covariance",
                    pair.method,
                    flag("solves")
                );
                return Err(Error::pairing(
                    cause,
                    format!("leave out {}, or add {}", flag("method"), flag("bootstrap")),
                ));
            }
            estimator.subset = Some((0..self.description().statistics.len()).collect());
            estimator.rounds = Some(self.solve_rounds(solves, frame, observed, None)?);
            return Ok(estimator);
        }
        let spent = self.try_simulator(&mut estimator, frame)?;
        match (pair.method.needs_posterior_net(), self.npe_budget()) {
            (true, Some(budget)) => {
                estimator.rounds = Some(self.pooled_rounds([budget, spent], frame, observed)?)
            }
            (true, None) => estimator.net = Some(Arc::new(self.choose_posterior_net(frames)?)),
            (false, _) => self.add_moments(&mut estimator, frame, observed)?,
        }
        if let Some(budget) = estimator.options.msm.surrogate {
            let rounds = self.linear_rounds(&estimator, [budget, spent], frame, observed)?;
            estimator.rounds = Some(rounds);
        }
        self.add_table(&mut estimator, frame)?;
        Ok(estimator)
    }

    /// The pair with its options, if they can work together.
    pub(super) fn bare_estimator(&self, pair: &Pair) -> Result<Estimator> {
        let &Pair { method, kind, .. } = pair;
        if !self.can_simulate() && !method.can(Ability::ReadTable) {
            let fix = format!("use {}, or name a model", Method::table_readers());
            return Err(TableModel::refusal(&format!("`{method}`"), &fix));
        }
        let mut options = self.settings.estimation.clone();
        options.msm.solves = self.solves();
        method.accept(kind, &self.prior, &options)?;
        if options.abc.simulations.is_some()
            && !method.takes_budget()
            && options.msm.surrogate.is_none()
            && self.settings.methods.is_none()
        {
            self.monitor.notice(format!(
                "`{method}` does not keep to {}; `{}` does",
                flag("simulations"),
                Method::amortised()
            ));
        }
        if options.msm.refine && !method.allows_zoom(kind, &options) {
            self.monitor.notice(format!(
                "`{method}` draws from the whole prior, and so has no use for {}",
                switch("refine")
            ));
        }
        // Resolved here, so that a coverage run's plan records the number in force.
        let usual = self
            .description()
            .budget
            .unwrap_or(options.sampler.budget());
        options.sampler.budget.get_or_insert(usual);
        Ok(Estimator {
            model: self.model.clone(),
            prior: self.prior.clone(),
            method,
            kind,
            net: None,
            rounds: None,
            deadline: self.deadline,
            subset: None,
            table: None,
            options,
            is_alone: false,
            is_replicated: false,
            most_evaluations: self.settings.estimation.sampler.budget,
            warnings: Vec::from_iter(pair.doubt.clone()),
        })
    }

    /// The quick part of [`check`](Self::check). Gives the simulations that it made.
    fn try_simulator(&self, estimator: &mut Estimator, frame: &Frame) -> Result<usize> {
        if !self.is_users_code() || !estimator.method.uses_moments() {
            return Ok(0);
        }
        let simulator = self.simulator(frame);
        let budget = (self.npe_budget()).filter(|_| estimator.method.needs_posterior_net());
        let Some(fault) = noise::find_fault(&simulator, budget)? else {
            return Ok(simulator.spent());
        };
        if fault.is_fatal && estimator.method.needs_noise(&estimator.options) {
            return Err(Error::input(
                format!(
                    "intervals from this simulator would have no width. {}",
                    fault.warning.message
                ),
                "mend it; or if it is meant to be exact, add measurement error, or use an ABC method with abc.tolerance",
            ));
        }
        estimator.warnings.push(fault.warning);
        Ok(simulator.spent())
    }

    fn add_moments(
        &self,
        estimator: &mut Estimator,
        frame: &Frame,
        observed: Option<&[f64]>,
    ) -> Result<()> {
        let kind = if estimator.method.uses_moments() {
            estimator.kind
        } else {
            MomentKind::Raw
        };
        match kind {
            MomentKind::Neural => self.add_net(estimator, frame, observed)?,
            MomentKind::Raw => {
                estimator.subset = Some((0..self.description().statistics.len()).collect())
            }
            MomentKind::Selected => {
                estimator.subset = Some(self.choose_selection(frame, observed)?)
            }
            // They are fitted to each sample.
            MomentKind::Linear | MomentKind::Auxiliary(_) => {}
        }
        Ok(())
    }

    /// The first net, and the rounds that stand in for it.
    fn add_net(
        &self,
        estimator: &mut Estimator,
        frame: &Frame,
        observed: Option<&[f64]>,
    ) -> Result<()> {
        let at_hand = self.net_at_hand(frame.n)?;
        let schedule = self.zoom_schedule(estimator);
        if let Some(schedule) = schedule {
            let [planned, likely] = self.simulation_seconds(frame)?;
            let effort = self.effort(planned);
            if estimator.is_alone {
                self.announce(
                    &self.workload(estimator, &effort, frame, at_hand.is_some()),
                    likely,
                );
            }
            estimator.rounds = Some(self.zoom(estimator, (schedule, effort), frame, observed)?);
            if at_hand.is_none() && self.skips_training(estimator, &effort, frame) {
                return Ok(());
            }
        }
        let chosen = match at_hand {
            Some(chosen) => Ok(chosen),
            // For many samples a net's cost is shared, and a full one can stand in where a correction fails.
            None if estimator.method.can(Ability::Correct) && estimator.is_alone => {
                self.for_proposal(frame).cached_net(frame)
            }
            None => self.cached_net(frame),
        };
        let may_zoom = schedule.is_some_and(|own| own != Schedule::OutOfReach);
        let chosen = match chosen {
            // Where too few simulations from the prior work to train on, rounds or the likelihood may yet find those that do.
            Err(Error::Failed { .. })
                if may_zoom && (observed.is_some() || estimator.method.can(Ability::Correct)) =>
            {
                return Ok(());
            }
            chosen => chosen?,
        };
        estimator.net = Some(chosen.net);
        if !estimator.method.can(Ability::Correct) {
            estimator.warnings.extend(chosen.doubts);
        }
        let budget = &mut estimator.options.msm.surrogate;
        *budget = budget.map(|left| left.saturating_sub(chosen.spent));
        Ok(())
    }

    fn add_table(&self, estimator: &mut Estimator, frame: &Frame) -> Result<()> {
        let is_reference =
            estimator.method.can(Ability::ReadTable) && estimator.kind.are_of_statistics();
        if is_reference || estimator.kind == MomentKind::Linear {
            estimator.table = self.matching_table()?;
        }
        let Some(table) = estimator.table.clone() else {
            return Ok(());
        };
        if let Some(origin) = table
            .origin
            .as_ref()
            .filter(|origin| is_reference && origin.n != frame.n)
        {
            let cause = format!(
                "the table was simulated at n = {} and the data have n = {}, which would make the intervals wrong",
                origin.n, frame.n
            );
            return Err(Error::input(
                cause,
                format!("generate it with {}", crate::words::setting("n", frame.n)),
            ));
        }
        let is_known = table
            .origin
            .as_ref()
            .is_some_and(|origin| origin.design == frame_fingerprint(frame));
        if is_reference
            && !is_known
            && (frame.covariates.is_some()
                || frame.history.is_some()
                || (frame.holes.is_some() && self.keeps_missing()))
        {
            let message = format!(
                "The table must have been generated with {}, so that it holds these covariates and missing values fixed; otherwise the posterior does not condition on them.",
                flag("data")
            );
            estimator
                .warnings
                .push(Warning::new("table-covariates", message));
        }
        let pairs = table.thetas.len();
        let is_in_sample = estimator
            .net()
            .is_some_and(|net| net.info.pairs == pairs && net.posterior.is_none());
        if pairs < SMALL_TABLE && is_in_sample {
            let message = "The net seems to be trained on this same small table, whose pairs it fits better than new data. The intervals may be too narrow; use more pairs, or linear moments.";
            estimator
                .warnings
                .push(Warning::new("in-sample-table", message));
        }
        Ok(())
    }
}
