//! Neural posterior estimation (Papamakarios and Murray 2016): draws straight from a trained net's density.

use neural_moments_models::Purpose;

use super::rounds::draw_inside;
use super::{Posterior, Problem};
use crate::{Error, Net, Result};

/// A component with less than this share would give under one draw in 2,000, and a stray one could swamp the sd.
const FAINT: f64 = 5e-4;

pub(super) fn estimate(problem: &Problem, net: &Net) -> Result<Posterior> {
    let density = net.density(problem.statistics, problem.simulator.frame.n);
    let density = density.ok_or_else(|| {
        Error::failed(
            "the net gives no finite posterior for these data",
            "train it again",
        )
    })?;
    let mut rng = problem.seed.child(Purpose::Sampler, 0).rng();
    let count = problem.options.net_draws();
    let draws = draw_inside(
        &density.pruned(FAINT),
        problem.prior(),
        1.0,
        count,
        &mut rng,
    )?;
    Ok(Posterior::of_net(net, draws))
}
