//! One loop of rounds, which fits again near the data where a net for the whole prior does not serve them.
//!
//! Each [`round`] draws θ around the last approximate posterior, simulates, and fits the next one. The [`route`] says
//! what is fitted, and the [`Schedule`] for how long. The user's own prior defines the posterior throughout.

mod budget;
mod diagnose;
mod linear;
mod local_net;
mod preselection;
mod region;
mod round;
mod route;
mod solves;
mod state;
mod truncated;

use std::sync::Arc;

use serde_json::json;

use super::robust::{self, Allowance};
use super::{Posterior, Problem, Targets, refit};
use crate::moments::PosteriorRecipe;
use crate::words::switch;
use crate::{Error, Net, Result, Warning};
pub(crate) use budget::{Journal, Pool, PoolBudget};
use local_net::LocalNet;
use round::Round;
use route::Diagnostics;
pub use route::Route;
pub(crate) use route::{Effort, Schedule};
pub(crate) use solves::SolveBudget;
use state::Source;
pub(crate) use state::State;
pub(super) use truncated::draw_inside;

/// A method on moments.
pub(super) type Solve = fn(&Problem) -> Result<Posterior>;

/// Keeps the last round for one sample, under what it allows for.
pub(crate) trait Memory: Send + Sync {
    fn recall(&self, allowance: &Allowance) -> Option<State>;

    fn keep(&self, allowance: &Allowance, state: &State);
}

#[derive(Clone)]
pub(crate) struct Rounds {
    pub schedule: Schedule,
    pub effort: Effort,
    /// Whether the method fits its moments' shapes. Without them it is the published one, whatever the data.
    pub has_shapes: bool,
    /// `None` where no net is trained, as when simulations are dear.
    pub recipe: Option<PosteriorRecipe>,
    /// The moments with their covariance, if those are given.
    pub targets: Option<Targets>,
    /// Pairs from the prior that have been made already, with which a budget of simulations begins.
    pub first_pairs: Pool,
    pub memory: Option<Arc<dyn Memory>>,
    pub journal: Option<Arc<dyn Journal>>,
}

impl Rounds {
    /// Ones that train no net and keep nothing.
    pub fn new(schedule: Schedule, effort: Effort) -> Self {
        Self {
            schedule,
            effort,
            has_shapes: false,
            recipe: None,
            targets: None,
            first_pairs: Pool::default(),
            memory: None,
            journal: None,
        }
    }

    /// `solve` on the moments of the `first` net if they serve the data, and otherwise the posterior of some rounds.
    pub(super) fn estimate(
        &self,
        problem: &Problem,
        first: Option<&Net>,
        solve: Solve,
    ) -> Result<Posterior> {
        let plain = self.run(problem, first, &Allowance::default(), solve)?;
        if !problem.options.msm.robust {
            return Ok(plain);
        }
        let allowing = |allowance: &Allowance| self.run(problem, None, allowance, solve);
        let robust = robust::estimate(problem, plain.clone(), allowing);
        (problem.simulator.monitor).or_so_far(robust, || {
            plain.unfinished(&format!("the one without {}", switch("robust")))
        })
    }

    fn run(
        &self,
        problem: &Problem,
        first: Option<&Net>,
        allowance: &Allowance,
        solve: Solve,
    ) -> Result<Posterior> {
        let first_net = first.map(|net| diagnose::first_net(self, problem, net));
        let diagnostics = Diagnostics {
            first_net: first_net.transpose()?,
            allows_outliers: allowance.outliers,
        };
        let route = |state: &State| {
            route::choose(
                self.schedule,
                &self.effort,
                &diagnostics,
                &state.net_diagnostics,
            )
        };
        match route(&State::default()) {
            Route::FirstNet => {
                return or_bootstrap(problem, |own| Ok(solve(own)?.by(Route::FirstNet)));
            }
            Route::AdjustedNet => {
                return or_bootstrap(problem, |own| refit::solve_adjusted(own, solve));
            }
            Route::LocalNet | Route::NetDraws | Route::Linear | Route::Emulator => {}
        }

        let monitor = &problem.simulator.monitor;
        let recalled = (self.memory.as_ref()).and_then(|memory| memory.recall(allowance));
        let mut state = recalled.unwrap_or_default();
        // Each call finishes one new step whatever the time, so that calling again always gets further.
        let mut timed = problem.clone();
        let outcome = loop {
            let route = route(&state);
            let Some(fit) = self.schedule.next_fit(route, &state) else {
                self.journal.iter().for_each(|journal| journal.finish());
                break self.draw(route, &state, &timed, solve);
            };
            if !state.fits.contains(&fit) {
                monitor.notice(fit.announcement());
            }
            let is_new = (self.journal.iter())
                .all(|journal| journal.recall([state.fits.len(), 0]).is_none());
            match Round::new(self, &timed, allowance, &state).run(fit) {
                Ok(next) => state = next,
                Err(error) => break Err(error),
            }
            (self.memory.iter()).for_each(|memory| memory.keep(allowance, &state));
            monitor.notice(state.summary(problem.prior()));
            if is_new {
                timed = problem.until_deadline();
            }
        };

        let posterior = match (outcome, state.posterior_so_far()) {
            (Ok(posterior), _) => posterior,
            (Err(Error::Cancelled), Some(posterior)) if monitor.wants_best_so_far() => {
                let is_saved = self.memory.is_some() || self.journal.is_some();
                let next = is_saved.then_some(". The same call goes on from there");
                let next = next.unwrap_or_default();
                posterior.unfinished(&format!("that of round {}{next}", state.fits.len()))
            }
            (Err(error @ Error::Failed { .. }), Some(posterior)) => {
                posterior.with(failure(&error, "the last round that worked"))
            }
            (Err(error @ Error::Failed { .. }), None)
                if first.is_some() && !self.schedule.is_budget() =>
            {
                let posterior = solve(problem)?.by(Route::FirstNet);
                return Ok(posterior.with(failure(
                    &error,
                    "the first net, which does not serve these data well",
                )));
            }
            (Err(error), _) => return Err(error),
        };
        // Those of recalled rounds count too, so that the result is the same.
        problem.simulator.add_spent(state.simulations);
        Ok(self.described(posterior, &state))
    }

    /// The draws, once the rounds are over.
    fn draw(
        &self,
        route: Route,
        state: &State,
        problem: &Problem,
        solve: Solve,
    ) -> Result<Posterior> {
        let source = state.posterior.as_ref().map(|own| &own.source);
        let posterior = match (self.schedule, source) {
            (Schedule::SolveBudget(budget), _) => {
                solves::draw(state, (budget, self.targets.as_ref()), problem, solve)?
            }
            (_, Some(Source::Linear(design))) => linear::draw(design, problem)?,
            (_, Some(Source::Pooled(law, _))) => budget::draw(law, state.net.as_ref(), problem)?,
            _ => {
                let net = LocalNet::of(state)?;
                let by_criterion =
                    (route == Route::LocalNet).then(|| net.by_criterion(problem, solve));
                match by_criterion.transpose()?.flatten() {
                    // The criterion counts its own failures.
                    Some(posterior) => return Ok(posterior),
                    None => net.draw(problem, self.schedule.is_budget())?,
                }
            }
        };
        let failures = state.failures.clone();
        Ok(failures.into_iter().fold(posterior, Posterior::with))
    }

    fn described(&self, mut posterior: Posterior, state: &State) -> Posterior {
        let rounds = state.fits.len();
        if let Schedule::PoolBudget(_) = self.schedule {
            posterior.note("rounds", rounds);
            posterior.replicas = budget::replicas(state);
        } else if self.schedule.is_budget() {
            posterior.note("rounds", rounds);
            posterior.approximate = true;
        } else {
            let drawn_from_net = posterior.route == Some(Route::NetDraws);
            let zoom = json!({"rounds": rounds, "simulations": state.simulations, "drawn_from_net": drawn_from_net});
            posterior.note("zoom", zoom);
            posterior.is_zoomed = true;
        }
        posterior
    }
}

/// The criterion's posterior, or if that is stopped, the parametric bootstrap of the first net's estimate.
fn or_bootstrap(
    problem: &Problem,
    solve: impl Fn(&Problem) -> Result<Posterior>,
) -> Result<Posterior> {
    let cloud = problem.cloud()?;
    let started = Problem {
        start: Some(cloud.clone()),
        ..problem.until_deadline()
    };
    problem.simulator.monitor.or_so_far(solve(&started), || {
        let bootstrap = Posterior::from_chains(cloud, 0).by(Route::FirstNet);
        bootstrap.unfinished("a bootstrap of the net's own")
    })
}

fn failure(error: &Error, source: &str) -> Warning {
    let message = format!(
        "A round failed: {}. This estimate is from {source}.",
        error.cause().trim_end_matches('.')
    );
    Warning::new("zoom-failed", message)
}
