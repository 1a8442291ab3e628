//! Neural posterior estimation (Papamakarios and Murray 2016): draws straight from a net's density.

mod region;
mod rounds;

use neural_moments_models::Purpose;

use region::Region;
pub(crate) use rounds::{Journal, Rounds};

use super::{Observed, Options, Posterior};
use crate::moments::posterior::Density;
use crate::simulate::Simulator;
use crate::{Error, Net, Result, Seed};

/// A component with less than this share would give under one draw in 2,000, and a stray one could swamp the sd.
const FAINT: f64 = 5e-4;

/// Where the net comes from.
#[derive(Clone, Copy)]
pub(super) enum Source<'a> {
    Trained(&'a Net),
    /// It is yet to be trained, for this sample alone.
    Rounds(&'a Rounds),
}

pub(super) fn estimate(
    source: Source,
    simulator: &Simulator,
    observed: &Observed,
    options: &Options,
    seed: Seed,
) -> Result<Posterior> {
    let mut posterior = Posterior::default();
    let mut region = Region::whole(&simulator.prior);
    let made;
    let net = match source {
        Source::Trained(net) => net,
        Source::Rounds(rounds) => {
            let count = rounds.count(&options.npe);
            posterior.note("rounds", count);
            made = rounds.run(count, simulator, observed, seed, &mut region)?;
            &made
        }
    };
    let mut rng = seed.child(Purpose::Sampler, 0).rng();
    let count = options.net_draws();
    posterior.draws =
        region.draw_posterior(&density(net, observed)?.pruned(FAINT), count, &mut rng)?;
    posterior.weights = vec![1.0 / count as f64; count];
    posterior.note("held_out_coverage", net.held_out_coverage());
    posterior.warnings.extend(net.calibration_warning());
    Ok(posterior)
}

fn density(net: &Net, observed: &Observed) -> Result<Density> {
    net.density(&observed.statistics, observed.frame.n)
        .ok_or_else(|| {
            Error::failed(
                "the net gives no finite posterior for these data",
                "train it again",
            )
        })
}
