//! The table of methods: how each is run, and what it needs and accepts.

use self::Ability::*;
use super::rounds::Solve;
use super::{Observed, Options, Posterior, Problem, abc, exact, msm, npe, reverse, smd};
use crate::moments::MomentKind;
use crate::option::{Choice, by_name};
use crate::simulate::Simulator;
use crate::words::{blank, flag, setting, switch};
use crate::{Error, Model, Net, Prior, Result, Seed, words};

/// The first is the default.
const METHODS: [Method; 14] = [
    Method::on_moments("cue", msm::cue, &[FitShapes, Zoom, TakeTargets]),
    Method::on_moments("two-step", msm::two_step, &[Zoom, TakeTargets]),
    SYNTHETIC,
    SMD,
    Method::on_moments("reverse", reverse::estimate, &[Differentiate]),
    Method::on_moments("sbil", abc::sbil, &[ReadTable]).abc(200_000),
    Method::on_moments("sbil-is", abc::importance_sampling, &[]).abc(100_000),
    Method::on_moments("rejection", abc::rejection, &[ReadTable]).abc(50_000),
    Method::on_moments("abc-mcmc", abc::mcmc, &[]).abc(200_000),
    Method::on_moments("abc-pmc", abc::population_monte_carlo, &[]).abc(100_000),
    Method::on_moments("abc-smc", abc::sequential_monte_carlo, &[]).abc(100_000),
    NPE,
    CORRECTED,
    Method::new("exact", Solver::Sample(exact::estimate), &[]),
];

const SYNTHETIC: Method =
    Method::on_moments("synthetic", msm::synthetic, &[FitShapes, Zoom, TakeTargets]);
/// Its solver is for the samples on which the correction fails.
const CORRECTED: Method =
    Method::on_moments("corrected", msm::synthetic, &[FitShapes, Zoom, Correct]);
const SMD: Method = Method::on_moments("smd", smd::estimate, &[Differentiate, TakeTargets]);
const NPE: Method = Method::new("npe", Solver::Net(npe::estimate), &[ReadTable]);

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Ability {
    /// Work from a saved table alone.
    ReadTable,
    /// Correct a neural posterior with the likelihood.
    Correct,
    /// Estimate V, and the moments' shapes, at each θ.
    FitShapes,
    /// Use a net that was trained near the posterior, since it needs the moments only there.
    Zoom,
    /// Take the moments' covariance as given.
    TakeTargets,
    /// Differentiate the moments by θ.
    Differentiate,
}

/// What a method works from, with the function that runs it.
#[derive(Clone, Copy, Debug)]
pub(super) enum Solver {
    Moments(Solve),
    Net(fn(&Problem, &Net) -> Result<Posterior>),
    Sample(fn(&Simulator, &Observed, &exact::Aims, Seed) -> Result<Posterior>),
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Method {
    name: &'static str,
    pub(super) solver: Solver,
    abilities: &'static [Ability],
    /// The default of `abc.simulations`, for a method that accepts within a tolerance.
    abc_simulations: Option<usize>,
}

impl Method {
    const fn new(name: &'static str, solver: Solver, abilities: &'static [Ability]) -> Self {
        Self {
            name,
            solver,
            abilities,
            abc_simulations: None,
        }
    }

    const fn on_moments(name: &'static str, solve: Solve, abilities: &'static [Ability]) -> Self {
        Self::new(name, Solver::Moments(solve), abilities)
    }

    const fn abc(mut self, simulations: usize) -> Self {
        self.abc_simulations = Some(simulations);
        self
    }

    pub fn can(self, ability: Ability) -> bool {
        self.abilities.contains(&ability)
    }

    /// The default: the first method that can work with or without a simulator, as the case is.
    pub fn usual(can_simulate: bool) -> Self {
        let serves = |method: &Self| can_simulate || method.can(ReadTable);
        METHODS.into_iter().find(serves).unwrap_or(METHODS[0])
    }

    /// The names of the methods that read tables, for a fix.
    pub fn table_readers() -> String {
        Self::those(|method| method.can(ReadTable))
    }

    fn those(qualifies: fn(Self) -> bool) -> String {
        let methods = METHODS.into_iter().filter(|&method| qualifies(method));
        words::one_of("method", methods.map(|method| method.name))
    }

    pub fn uses_moments(self) -> bool {
        !matches!(self.solver, Solver::Sample(_))
    }

    fn uses_likelihood(self) -> bool {
        self.can(Correct) || !self.uses_moments()
    }

    /// Whether its net gives the posterior itself, and not moments.
    pub fn needs_posterior_net(self) -> bool {
        matches!(self.solver, Solver::Net(_))
    }

    /// Whether it looks for neighbours in a table, and so can match one parameter at a time.
    pub fn searches_table(self) -> bool {
        self.can(ReadTable) && !self.needs_posterior_net()
    }

    /// Whether it keeps to `abc.simulations`.
    pub fn takes_budget(self) -> bool {
        self.needs_posterior_net() || self.abc_simulations.is_some()
    }

    /// Whether it can spend a budget of simulations in linear rounds.
    pub fn has_linear_budget(self) -> bool {
        self.can(FitShapes) && !self.can(Correct)
    }

    /// The default for `auto`, whose aim is the exact posterior. CUE leans away from that, towards θ with a large V.
    pub fn for_automatic_statistics() -> Self {
        SYNTHETIC
    }

    /// The default for a model of one's own that has a likelihood.
    pub fn for_likelihoods() -> Self {
        CORRECTED
    }

    /// The default where a budget of simulations, or a net of posteriors, is given.
    pub fn amortised() -> Self {
        NPE
    }

    /// The default where the moments' covariance is given.
    pub fn for_targets() -> Self {
        SMD
    }

    /// Refuses what cannot work from moments with a given covariance, and perhaps a given weight matrix.
    pub fn accept_targets(
        self,
        kind: MomentKind,
        options: &Options,
        has_weights: bool,
    ) -> Result<()> {
        let (cause, fix) = if !self.can(TakeTargets) {
            (
                format!(
                    "`{self}` takes the moments' noise from the simulator, and cannot use a given covariance"
                ),
                format!("use {}", Self::those(|method| method.can(TakeTargets))),
            )
        } else if kind != MomentKind::Raw || options.msm.surrogate.is_some() {
            (
                "moments with a given covariance are matched as they are".into(),
                format!("leave out {} and {}", flag("moments"), flag("surrogate")),
            )
        } else if has_weights && self != SMD {
            (
                format!("the intervals of `{self}` hold only under the efficient weights"),
                format!(
                    "use {}, or leave out the weight matrix",
                    setting("method", SMD)
                ),
            )
        } else {
            return Ok(());
        };
        Err(Error::pairing(cause, fix))
    }

    /// The budget of an ABC method.
    pub fn simulations(self, options: &Options) -> usize {
        (options.abc.simulations.or(self.abc_simulations)).unwrap_or(0)
    }

    /// Whether its intervals get their width from the simulator's noise, not from a stated tolerance.
    pub fn needs_noise(self, options: &Options) -> bool {
        !self.uses_likelihood()
            && (self.abc_simulations.is_none() || options.abc.tolerance.is_none())
    }

    pub fn allows_zoom(self, kind: MomentKind, options: &Options) -> bool {
        self.can(Zoom) && kind == MomentKind::Neural && options.msm.surrogate.is_none()
    }

    /// Refuses the pairings that no sample could make work, before anything is trained or simulated.
    pub fn accept(self, kind: MomentKind, prior: &Prior, options: &Options) -> Result<()> {
        if self.needs_posterior_net() && kind != MomentKind::Neural {
            return Err(Error::pairing(
                format!(
                    "`{self}` learns from the raw statistics by itself, and takes no `{kind}` moments"
                ),
                format!("leave out {}", flag("moments")),
            ));
        }
        if self.can(Correct) && (kind != MomentKind::Neural || options.msm.robust) {
            return Err(Error::pairing(
                format!(
                    "`{self}` rests on the likelihood, and takes no other moments and no {}",
                    switch("robust")
                ),
                format!("leave those out, or use {}", setting("method", SYNTHETIC)),
            ));
        }
        if self.uses_moments() || options.msm.solves.is_some() {
            self.accept_prior(prior)?;
            self.accept_abc(kind, options)?;
            self.accept_msm(kind, options)?;
        }
        Ok(())
    }

    /// Refuses data that have no likelihood, or that the model cannot give, if it would need their likelihood.
    pub fn admit(self, model: &dyn Model, prior: &Prior, observed: &Observed) -> Result<()> {
        if self.uses_likelihood() {
            exact::likelihood(model, prior, observed)?;
        }
        Ok(())
    }

    fn accept_prior(self, prior: &Prior) -> Result<()> {
        let whole = prior.free().filter(|own| own.marginal.is_whole());
        let whole = words::list(whole.map(|parameter| &parameter.name));
        if self.can(Differentiate) && !whole.is_empty() {
            return Err(Error::pairing(
                format!(
                    "`{self}` needs derivatives, and there are none by the whole number {whole}"
                ),
                format!("use {}, or fix it", setting("method", "cue")),
            ));
        }
        Ok(())
    }

    fn accept_abc(self, kind: MomentKind, options: &Options) -> Result<()> {
        let abc = &options.abc;
        if kind.is_marginal() && !self.searches_table() {
            return Err(Error::pairing(
                format!(
                    "integrated scores give each parameter's marginal only, and `{self}` needs a joint match"
                ),
                format!("use {}", Self::those(Self::searches_table)),
            ));
        }
        if abc.marginal && self.can(ReadTable) && !kind.has_one_per_parameter() {
            return Err(Error::pairing(
                format!(
                    "abc.marginal needs one moment for each parameter, which `{kind}` moments are not"
                ),
                "use neural or linear moments",
            ));
        }
        if abc.noisy && abc.adjust == Some(true) {
            return Err(Error::pairing(
                "the regression adjustment would centre the draws on the noisy summaries",
                "use abc.noisy or abc.adjust, not both",
            ));
        }
        Ok(())
    }

    fn accept_msm(self, kind: MomentKind, options: &Options) -> Result<()> {
        let msm = &options.msm;
        let has_other_rounds = msm.surrogate.is_some() || msm.refine || msm.robust;
        if msm.solves.is_some()
            && (!self.can(TakeTargets)
                || kind != MomentKind::Raw
                || has_other_rounds
                || options.abc.simulations.is_some())
        {
            return Err(Error::pairing(
                format!(
                    "{} emulates the raw statistics, and cannot serve `{self}` on `{kind}` moments, another budget, {} or {}",
                    flag("solves"),
                    switch("refine"),
                    switch("robust")
                ),
                format!("leave out those options, or {}", flag("solves")),
            ));
        }
        if msm.surrogate.is_some() && !self.has_linear_budget() {
            return Err(Error::pairing(
                format!("the slow-simulator mode is not available for `{self}`"),
                format!("use {}", Self::those(Self::has_linear_budget)),
            ));
        }
        if msm.surrogate.is_some() && (msm.refine || kind == MomentKind::Linear) {
            return Err(Error::pairing(
                "msm.refine and linear moments simulate outside the slow-simulator budget",
                "use plain neural moments",
            ));
        }
        if (msm.robust || msm.zoom == Some(true)) && !self.allows_zoom(kind, options) {
            let asked = if msm.robust {
                switch("robust")
            } else {
                "msm.zoom".into()
            };
            return Err(Error::pairing(
                format!("{asked} trains a net near the data, which this run cannot use"),
                format!(
                    "use {} on neural moments, without {}",
                    Self::those(|method| method.can(Zoom) && !method.can(Correct)),
                    flag("surrogate")
                ),
            ));
        }
        if msm.refine && self.needs_posterior_net() {
            return Err(Error::pairing(
                format!("msm.refine is not available for `{self}`"),
                format!("use {}, which trains in rounds", blank("simulations", "N")),
            ));
        }
        if msm.refine && kind != MomentKind::Neural {
            return Err(Error::pairing(
                format!("msm.refine trains a net again, and `{kind}` moments have none"),
                "use neural moments",
            ));
        }
        Ok(())
    }
}

impl PartialEq for Method {
    fn eq(&self, other: &Self) -> bool {
        self.name == other.name
    }
}

impl Choice for Method {
    fn all() -> Vec<(&'static str, Self)> {
        METHODS.map(|method| (method.name, method)).into()
    }
}

by_name!(Method);
