//! What a zoom has learnt, and the two ways from that to a posterior.

use std::sync::Arc;

use neural_moments_models::Purpose;
use serde::{Deserialize, Serialize};
use serde_json::json;

use super::region::{Belief, DRAWS};
use crate::infer::problem::CLOUD;
use crate::infer::{Posterior, Problem};
use crate::moments::posterior::PosteriorHead;
use crate::moments::{Link, Moments, keep_failures};
use crate::{Error, Matrix, Net, Result};

/// In the sds of the net's posterior, from its mean.
const STRAYED: f64 = 3.0;

pub(super) type Solve = fn(&Problem) -> Result<Posterior>;

/// What a zoom leaves, beside its net.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Focus {
    /// The net's outputs for the data.
    pub(super) outputs: Vec<f64>,
    pub(super) rounds: usize,
    pub(super) simulations: usize,
}

/// A net that was trained for one sample.
#[derive(Clone)]
pub(crate) struct Lesson {
    pub net: Net,
    pub focus: Focus,
}

impl Lesson {
    /// A cache's files may have been changed or mixed up.
    pub(super) fn is_whole(&self, problem: &Problem) -> bool {
        self.net.info.statistics.len() == problem.statistics.len()
            && head_of(&self.net).is_ok_and(|head| head.outputs() == self.focus.outputs.len())
    }

    pub(super) fn belief<'a>(&self, problem: &'a Problem) -> Result<Belief<'a>> {
        let density = head_of(&self.net)?.read(&self.focus.outputs);
        // Half may lie where simulations fail.
        let count = (2 * problem.options.net_draws()).max(DRAWS);
        let mut rng = problem.seed.child(Purpose::Sampler, 2).rng();
        Belief::new(density, problem.prior(), count, &mut rng)
    }

    /// `solve` on the net's posterior means. `None` if it fails or strays, which leaves the net's own posterior.
    pub(super) fn by_criterion(
        &self,
        belief: &Belief,
        problem: &Problem,
        solve: Solve,
    ) -> Result<Option<Posterior>> {
        let head = head_of(&self.net)?;
        let mut options = problem.options.clone();
        options.msm.polish = false;
        let fence = belief.fence(&mut problem.seed.child(Purpose::Sampler, 3).rng())?;
        let posterior = solve(&Problem {
            observed: head.mean(&self.focus.outputs),
            moments: Arc::new(Means::new(&self.net, head)),
            start: Some(belief.draws.select_rows(0..CLOUD)),
            coordinates: problem.coordinates.within(fence),
            options: &options,
            ..problem.clone()
        });
        match posterior {
            Err(Error::Failed { .. }) => Ok(None),
            posterior => {
                let sound = Some(posterior?).filter(|own| !has_strayed(own, belief));
                Ok(sound.map(|own| self.noted(problem, own, false)))
            }
        }
    }

    pub(super) fn by_net(&self, problem: &Problem) -> Result<Posterior> {
        let count = problem.options.net_draws();
        let draws = workable(&problem.aside(3), &self.belief(problem)?.draws, count)?;
        let mut posterior = Posterior::weighted(draws, vec![1.0; count]);
        posterior.warnings.extend(self.net.calibration_warning());
        Ok(self.noted(problem, posterior, true))
    }

    fn noted(&self, problem: &Problem, mut posterior: Posterior, is_from_net: bool) -> Posterior {
        let Focus {
            rounds,
            simulations,
            ..
        } = self.focus;
        let zoom =
            json!({"rounds": rounds, "simulations": simulations, "drawn_from_net": is_from_net});
        posterior.note("zoom", zoom);
        posterior.is_zoomed = true;
        // Those of a cached zoom count too, so that the result is the same.
        problem.simulator.add_spent(simulations);
        posterior
    }
}

/// Whether a criterion has left the region that its net knows, for θ where the means match the data's by chance. For
/// data outside the model, the net's own posterior is only a guess.
pub(super) fn has_strayed(posterior: &Posterior, belief: &Belief) -> bool {
    let means = Vec::from_iter((0..belief.draws.width()).map(|j| posterior.marginal(j).mean()));
    posterior.dispersion.is_none() && belief.distance(&means) > STRAYED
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

pub(super) fn head_of(net: &Net) -> Result<&PosteriorHead> {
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
