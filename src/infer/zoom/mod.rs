//! A net for the part of the prior near the data, where the net for all of it does not serve them.
//!
//! The region only decides what the net is trained on. The method then runs on its moments under the user's own prior.

mod allowance;
mod evenness;
mod need;
mod neighbourhood;
mod outliers;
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
use crate::moments::posterior::PosteriorHead;
use crate::moments::{Link, Moments, PosteriorRecipe, keep_failures};
use crate::{Error, Matrix, Net, Result};
pub(crate) use allowance::Allowance;
pub(crate) use neighbourhood::ErrorTerm;
use region::Belief;

/// A posterior this far from a normal, in nats, has several modes or a shape that one moment for each parameter cannot
/// carry. Two equal normal modes are, once they lie 5.7 sds apart.
const IRREGULAR: f64 = 0.4;
/// In the sds of the net's posterior, from its mean.
const STRAYED: f64 = 3.0;

type Solve = fn(&Problem) -> Result<Posterior>;

/// What a zoom leaves, beside its net.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Focus {
    /// The net's outputs for the data.
    outputs: Vec<f64>,
    rounds: usize,
    simulations: usize,
}

/// Keeps the zooms for one sample, each under what it allows for.
pub(crate) trait Memory: Send + Sync {
    fn recall(&self, allowance: &Allowance) -> Option<(Net, Focus)>;

    fn keep(&self, allowance: &Allowance, net: &Net, focus: &Focus);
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
        let (net, focus) = self.focus(allowance, problem)?;
        let head = head_of(&net)?;
        let mut rng = problem.seed.child(Purpose::Sampler, 2).rng();
        let count = problem.options.npe.draws;
        // Half may lie where simulations fail.
        let drawn = (2 * count).max(region::DRAWS);
        let belief = Belief::new(head.read(&focus.outputs), problem.prior(), drawn, &mut rng)?;
        // The net tells from the data how bad their outliers are. A criterion would average over that.
        let means_suffice = !allowance.outliers
            && belief.irregularity() <= IRREGULAR
            && !evenness::is_uneven(&problem.aside(4), &net, head, &belief)?;
        let belief = belief.with_room();
        let mut sampled = None;
        if means_suffice {
            let options = Options {
                msm: MsmOptions {
                    polish: false,
                    ..problem.options.msm.clone()
                },
                ..problem.options.clone()
            };
            let fence = belief.fence(&mut rng)?;
            let posterior = solve(&Problem {
                observed: head.mean(&focus.outputs),
                moments: Arc::new(Means::new(&net, head)),
                start: Some(belief.draws.select_rows(0..CLOUD)),
                coordinates: problem.coordinates.within(fence),
                options: &options,
                ..problem.clone()
            })?;
            sampled = Some(posterior).filter(|posterior| !has_strayed(posterior, &belief));
        }
        let is_from_net = sampled.is_none();
        let mut posterior = match sampled {
            Some(posterior) => posterior,
            None => {
                let draws = workable(&problem.aside(3), &belief.draws, count)?;
                let mut posterior = Posterior::weighted(draws, vec![1.0; count]);
                posterior.warnings.extend(net.calibration_warning());
                posterior
            }
        };
        posterior.note("zoom", json!({"rounds": focus.rounds, "simulations": focus.simulations, "drawn_from_net": is_from_net}));
        Ok(posterior)
    }

    fn focus(&self, allowance: &Allowance, problem: &Problem) -> Result<(Net, Focus)> {
        let is_whole = |(net, focus): &(Net, Focus)| {
            net.info.statistics.len() == problem.statistics.len()
                && head_of(net).is_ok_and(|head| head.outputs() == focus.outputs.len())
        };
        if let Some(found) = self
            .memory
            .as_ref()
            .and_then(|memory| memory.recall(allowance))
            .filter(is_whole)
        {
            return Ok(found);
        }
        (problem.simulator.monitor)
            .notice("zooming: training a net on the part of the prior near the data");
        let mut aside = problem.aside(1);
        aside.simulator = aside.simulator.allowing_outliers(allowance.outliers);
        let (net, focus) = rounds::run(self, &aside, allowance)?;
        self.memory
            .iter()
            .for_each(|memory| memory.keep(allowance, &net, &focus));
        Ok((net, focus))
    }
}

/// Whether a criterion has left the region that its net knows, for θ where the means match the data's by chance. For
/// data outside the model, the net's own posterior is only a guess.
fn has_strayed(posterior: &Posterior, belief: &Belief) -> bool {
    let means = Vec::from_iter((0..belief.draws.width()).map(|j| posterior.marginal(j).mean()));
    !posterior.details.contains_key("dispersion") && belief.distance(&means) > STRAYED
}

/// `count` of a net's `draws`, less any at which simulations always fail: its density does not stop sharply at an edge.
fn workable(problem: &Problem, draws: &Matrix, count: usize) -> Result<Matrix> {
    let mut kept = Matrix::zeros(0, draws.width());
    let mut next = 0;
    while kept.len() < count && next < draws.len() {
        let rows = next..draws.len().min(next + count - kept.len());
        next = rows.end;
        let mut thetas = draws.select_rows(rows);
        thetas.retain(&problem.works_at(&thetas)?);
        kept.append(&thetas);
    }
    // Failures so common are a matter of chance, which the net has already weighed.
    Ok(if kept.len() < count {
        draws.select_rows(0..count)
    } else {
        kept
    })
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
        let outputs = self.net.outputs(statistics, self.net.info.origin.n);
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
