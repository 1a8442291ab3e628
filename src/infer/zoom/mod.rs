//! A net for the part of the prior near the data, where the net for all of it does not serve them.
//!
//! The region only decides what the net is trained on. The method then runs on its moments under the user's own prior.

mod need;
mod omission;
mod region;
mod robust;
mod rounds;
mod scale;

use std::sync::Arc;

use neural_moments_models::Purpose;
use serde::{Deserialize, Serialize};
use serde_json::json;

use super::problem::CLOUD;
use super::{MsmOptions, Options, Posterior, Problem};
use crate::moments::posterior::{PosteriorHead, with_size};
use crate::moments::{Link, Moments, PosteriorRecipe, keep_failures};
use crate::{Error, Matrix, Net, Result, learn};
pub(crate) use omission::Omission;
use region::Belief;
pub(crate) use robust::ErrorTerm;

/// A posterior this far from a normal, in nats, has several modes or a shape that one moment for each parameter cannot
/// carry. Two equal normal modes are, once they lie 5.7 sds apart.
const IRREGULAR: f64 = 0.4;

type Solve = fn(&Problem) -> Result<Posterior>;

/// What a zoom leaves, beside its net.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Focus {
    /// The net's outputs for the data.
    outputs: Vec<f64>,
    rounds: usize,
    simulations: usize,
}

/// Keeps the zooms for one sample, each under what it leaves out.
pub(crate) trait Memory: Send + Sync {
    fn recall(&self, omission: &Omission) -> Option<(Net, Focus)>;

    fn keep(&self, omission: &Omission, net: &Net, focus: &Focus);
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
            match self.estimate_without(&Omission::default(), problem, solve) {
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
        robust::estimate(problem, plain, |omission| {
            self.estimate_without(omission, problem, solve)
        })
    }

    fn estimate_without(
        &self,
        omission: &Omission,
        problem: &Problem,
        solve: Solve,
    ) -> Result<Posterior> {
        let (net, focus) = self.focus(omission, problem)?;
        let head = head_of(&net)?;
        let mut rng = problem.seed.child(Purpose::Sampler, 2).rng();
        let count = problem.options.npe.draws;
        let belief = Belief::new(
            head.read(&focus.outputs),
            problem.prior(),
            count.max(region::DRAWS),
            &mut rng,
        )?;
        let is_irregular = belief.irregularity() > IRREGULAR;
        let mut posterior = if is_irregular {
            let mut posterior =
                Posterior::weighted(belief.draws.select_rows(0..count), vec![1.0; count]);
            posterior.warnings.extend(net.calibration_warning());
            posterior
        } else {
            let options = Options {
                msm: MsmOptions {
                    polish: false,
                    ..problem.options.msm.clone()
                },
                ..problem.options.clone()
            };
            solve(&Problem {
                observed: head.mean(&focus.outputs),
                moments: Arc::new(Means::new(&net, head)),
                start: Some(belief.draws.select_rows(0..CLOUD)),
                coordinates: problem
                    .coordinates
                    .within(belief.with_room().into_fence(&mut rng)?),
                options: &options,
                ..problem.clone()
            })?
        };
        posterior.note("zoom", json!({"rounds": focus.rounds, "simulations": focus.simulations, "drawn_from_net": is_irregular}));
        Ok(posterior)
    }

    fn focus(&self, omission: &Omission, problem: &Problem) -> Result<(Net, Focus)> {
        let is_whole = |(net, focus): &(Net, Focus)| {
            net.info.statistics.len() == problem.statistics.len()
                && head_of(net).is_ok_and(|head| head.outputs() == focus.outputs.len())
        };
        if let Some(found) = self
            .memory
            .as_ref()
            .and_then(|memory| memory.recall(omission))
            .filter(is_whole)
        {
            return Ok(found);
        }
        (problem.simulator.monitor)
            .notice("zooming: training a net on the part of the prior near the data");
        let (net, focus) = rounds::run(self, &problem.aside(1), omission)?;
        self.memory
            .iter()
            .for_each(|memory| memory.keep(omission, &net, &focus));
        Ok((net, focus))
    }
}

fn head_of(net: &Net) -> Result<&PosteriorHead> {
    (net.posterior.as_ref()).ok_or_else(|| {
        Error::failed(
            "the zoom's net gives no posterior",
            "empty the cache of nets",
        )
    })
}

/// A net's posterior mean in its unbounded coordinates, where it needs no further link.
struct Means {
    net: Net,
    head: PosteriorHead,
    links: Vec<Link>,
}

impl Means {
    fn new(net: &Net, head: &PosteriorHead) -> Self {
        Self {
            net: net.clone(),
            head: head.clone(),
            links: vec![Link::identity(); head.warps.len()],
        }
    }
}

impl Moments for Means {
    fn names(&self) -> Vec<String> {
        self.net.names()
    }

    fn apply(&self, statistics: &Matrix) -> Matrix {
        let inputs = with_size(statistics, self.net.info.origin.n);
        let outputs = learn::forward(&self.net.scaling, &self.net.layers, &inputs);
        let mut moments = Matrix::from_rows(
            self.links.len(),
            outputs.rows().map(|row| self.head.mean(row)),
        );
        keep_failures(statistics, &mut moments);
        moments
    }

    fn links(&self) -> &[Link] {
        &self.links
    }
}
