//! A net for the part of the prior near the data, where the net for all of it does not serve them.
//!
//! The region only decides what the net is trained on. The method then runs on its moments under the user's own prior.

mod allowance;
mod lesson;
mod need;
mod neighbourhood;
mod outliers;
mod region;
mod replicas;
mod robust;
mod rounds;
mod scale;
mod search;
mod sieve;
mod sifting;

use std::sync::Arc;

use super::{Posterior, Problem};
use crate::moments::PosteriorRecipe;
use crate::{Error, Net, Result};
pub(crate) use allowance::Allowance;
pub(crate) use lesson::Lesson;
use lesson::{Solve, head_of};
pub(crate) use neighbourhood::ErrorTerm;
use replicas::Replicas;
use search::Search;

/// A posterior this far from a normal, in nats, has several modes or a shape that one moment for each parameter cannot
/// carry. Two equal normal modes are, once they lie 5.7 sds apart.
const IRREGULAR: f64 = 0.4;
/// Beyond this, a sifted net is the more accurate, if the model can match the data.
const NEARLY_NORMAL: f64 = 0.2;

/// What a net was trained to serve.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Reach {
    /// Any sample from the region around the posterior, as a criterion needs.
    Region,
    /// The data alone.
    Data,
}

/// Keeps the zooms for one sample, each under its reach and what it allows for.
pub(crate) trait Memory: Send + Sync {
    fn recall(&self, reach: Reach, allowance: &Allowance) -> Option<Lesson>;

    fn keep(&self, reach: Reach, allowance: &Allowance, lesson: &Lesson);
}

#[derive(Clone)]
pub(crate) struct Zoom {
    pub recipe: PosteriorRecipe,
    /// The user's limit on the pairs that a net is trained on.
    pub most_pairs: Option<usize>,
    /// Whether it is used wherever the first net falls short, and not for `robust` alone.
    pub is_automatic: bool,
    pub memory: Option<Arc<dyn Memory>>,
}

impl Zoom {
    /// `solve` on the moments of the `first` net if they serve the data, and otherwise on those of a new one.
    pub(super) fn estimate(
        &self,
        problem: &Problem,
        first: Option<&Net>,
        solve: Solve,
    ) -> Result<Posterior> {
        let is_needed = match first {
            Some(net) => self.is_automatic && need::falls_short(&problem.aside(0), net)?,
            None => true,
        };
        let plain = if is_needed {
            match self.estimate_allowing(&Allowance::default(), problem, solve) {
                Err(error @ Error::Failed { .. }) if first.is_some() => {
                    let mut posterior = solve(problem)?;
                    posterior.warn("zoom-failed", format!("The net does not serve these data well, and a new one could not be trained near them: {}.", error.cause()));
                    posterior
                }
                posterior => posterior?,
            }
        } else {
            solve(problem)?
        };
        if !problem.options.msm.robust {
            return Ok(plain);
        }
        robust::estimate(problem, plain, |allowance| {
            self.estimate_allowing(allowance, problem, solve)
        })
    }

    fn estimate_allowing(
        &self,
        allowance: &Allowance,
        problem: &Problem,
        solve: Solve,
    ) -> Result<Posterior> {
        let aside = |index| {
            let mut aside = problem.aside(index);
            aside.simulator = aside.simulator.allowing_outliers(allowance.outliers);
            aside
        };
        let local = self.recall_or_learn(Reach::Region, allowance, problem, || {
            Search::new(self, &aside(1), allowance).narrow()
        })?;
        let belief = local.belief(problem)?.with_room();
        let replicas = Replicas::at(&belief, &aside(4))?;
        let is_matched = replicas.resemble(problem.statistics);
        let means_suffice = if allowance.outliers {
            // The net tells from the data how bad their outliers are. A criterion would average over that.
            false
        } else if is_matched {
            belief.irregularity() <= NEARLY_NORMAL
                && !replicas.are_uneven(&local.net, head_of(&local.net)?)
        } else {
            belief.irregularity() <= IRREGULAR
        };
        if means_suffice && let Some(posterior) = local.by_criterion(&belief, problem, solve)? {
            return Ok(posterior);
        }
        // No sample is near data that the model cannot match, however many are sifted.
        if !is_matched {
            return local.by_net(problem);
        }
        let sharp = self.recall_or_learn(Reach::Data, allowance, problem, || {
            Search::new(self, &aside(5), allowance).sharpen(&local)
        });
        match sharp {
            // Too few simulations work near the local net's posterior.
            Err(Error::Failed { .. }) => local.by_net(problem),
            sharp => sharp?.by_net(problem),
        }
    }

    fn recall_or_learn(
        &self,
        reach: Reach,
        allowance: &Allowance,
        problem: &Problem,
        learn: impl FnOnce() -> Result<Lesson>,
    ) -> Result<Lesson> {
        let recalled = (self.memory.as_ref()).and_then(|memory| memory.recall(reach, allowance));
        if let Some(lesson) = recalled.filter(|lesson| lesson.is_whole(problem)) {
            return Ok(lesson);
        }
        problem.simulator.monitor.notice(match reach {
            Reach::Region => "zooming: training a net on the part of the prior near the data",
            Reach::Data => "zooming: training a net on the samples most like the data",
        });
        let lesson = learn()?;
        if let Some(memory) = &self.memory {
            memory.keep(reach, allowance, &lesson);
        }
        Ok(lesson)
    }
}
