//! The two ways from a round's net to the posterior.

use std::sync::Arc;

use neural_moments_models::Purpose;

use super::Solve;
use super::round::no_net;
use super::route::{Route, THRESHOLDS};
use super::state::{self, State};
use super::truncated::{Margin, TruncatedPrior, draw_inside};
use crate::infer::problem::CLOUD;
use crate::infer::{Posterior, Problem, failure};
use crate::moments::posterior::{Density, PosteriorHead};
use crate::moments::{Link, Moments, keep_failures};
use crate::{Matrix, Net, Result};

/// A net that was trained for one sample, and what it makes of that.
pub(super) struct LocalNet<'a> {
    net: &'a Net,
    outputs: &'a [f64],
    density: Density,
    draws: &'a Matrix,
}

impl<'a> LocalNet<'a> {
    pub fn of(state: &'a State) -> Result<Self> {
        let (net, posterior) =
            (state.net.as_ref().zip(state.posterior.as_ref())).ok_or_else(no_net)?;
        let (state::Source::Net(_, outputs), Some(density)) =
            (&posterior.source, posterior.density())
        else {
            return Err(no_net());
        };
        Ok(Self {
            net,
            outputs,
            density,
            draws: &posterior.draws,
        })
    }

    /// `solve` on the net's posterior means. `None` if it fails or strays, which leaves the net's own posterior.
    pub fn by_criterion(&self, problem: &Problem, solve: Solve) -> Result<Option<Posterior>> {
        let head = self.net.head()?;
        let mut rng = problem.seed.child(Purpose::Sampler, 3).rng();
        let posterior = (self.density.clone(), self.draws);
        let region = TruncatedPrior::new(problem.prior(), posterior, Margin::ROOMY, 0, &mut rng)?;
        let means = Means {
            net: self.net.clone(),
            head: head.clone(),
            links: vec![Link::identity(); head.warps.len()],
        };
        let posterior = solve(&Problem {
            observed: head.mean(self.outputs),
            moments: Arc::new(means),
            start: Some(self.draws.select_rows(0..CLOUD)),
            coordinates: problem.coordinates.within(region.support()),
            ..problem.clone()
        });
        let Some(posterior) = failure::unless_failed(posterior)? else {
            return Ok(None);
        };
        let means = Vec::from_iter((0..self.draws.width()).map(|j| posterior.marginal(j).mean()));
        let has_strayed = state::distance(&means, self.draws) > THRESHOLDS.strayed;
        Ok((!has_strayed).then(|| posterior.by(Route::LocalNet)))
    }

    /// A budget has no simulations left to try the draws.
    pub fn draw(&self, problem: &Problem, is_budgeted: bool) -> Result<Posterior> {
        let count = problem.options.net_draws();
        let mut rng = problem.seed.child(Purpose::Sampler, 2).rng();
        // Half may lie where simulations fail.
        let draws = draw_inside(&self.density, problem.prior(), 1.0, 2 * count, &mut rng)?;
        let draws = match is_budgeted {
            true => draws.select_rows(0..count),
            false => workable(&problem.aside(3), &draws, count)?,
        };
        Ok(Posterior::of_net(self.net, draws))
    }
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

/// A net's posterior mean in its unbounded coordinates, where it needs no further link.
struct Means {
    net: Net,
    head: PosteriorHead,
    links: Vec<Link>,
}

impl Moments for Means {
    fn names(&self) -> Vec<String> {
        self.net.names()
    }

    fn apply(&self, statistics: &Matrix) -> Matrix {
        let mut moments = self.net.means(&self.head, statistics);
        keep_failures(statistics, &mut moments);
        moments
    }

    fn links(&self) -> &[Link] {
        &self.links
    }
}
