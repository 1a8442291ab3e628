//! Shares simulations between nearby θ.
//!
//! With its shocks fixed, a criterion is a smooth function, or a smooth one plus a little noise. So it is simulated at
//! a few hundred design points, in rounds that follow the posterior, and the chains run on an interpolant. Design points are added until
//! leaving each out shows the interpolant's error to be under the Monte Carlo error that was asked for. If it never is,
//! the interpolant's draws become proposals for the criterion itself.

mod accuracy;
mod correction;
mod design;
mod edges;
mod emulated;
#[cfg(test)]
mod tests;
mod tilt;

use neural_moments_models::Purpose;

use super::coordinates::Coordinates;
use super::process::Smoothness;
use super::sampler::{Proposal, Run, Sampler, WarmUp};
use super::{SamplerOptions, failure};
use crate::numeric::resample;
use crate::{Matrix, Result, Rng};
use accuracy::{Accuracy, holds_at};
use design::Design;
use edges::Edged;
use emulated::Emulated;
use tilt::Tilted;

/// The emulator's ESS is at least this many times the goal. The chains, which are cheap, make up the rest.
const LEAST_MARGIN: f64 = 1.25;
/// A fit's cost grows with the cube of this.
const MOST_POINTS: usize = 1_200;
/// If fewer than this share of the points are effective under the posterior, other axes are tried on so many draws.
const WELL_PLACED: f64 = 0.25;
const SHOWN_BY: usize = 1_000;

/// Design points in the first round, and the fewest in any other.
fn round_size(d: usize) -> usize {
    24 + 8 * d
}

/// The effective number of points that an error is believed on.
fn least_support(d: usize) -> f64 {
    40.0 + 2.0 * d as f64
}

enum Outcome {
    Drawn(Box<Run>),
    /// Design points would be better placed on these axes. The draws show the posterior.
    OtherAxes(Coordinates, Matrix),
    Failed,
}

/// Draws from the target of `direct`: through an emulator if an accurate one can be had, and otherwise directly.
pub(super) fn sample(direct: &Sampler, cloud: &Matrix) -> Result<Run> {
    let mut design = Design::default();
    design.evaluations = direct.spent();
    let outcome = failure::unless_failed(emulate(direct, cloud, &mut design))?;
    let direct = direct.after(design.evaluations);
    match outcome {
        Some(Outcome::Drawn(run)) => Ok(*run),
        Some(Outcome::OtherAxes(coordinates, cloud)) => sample(&direct.along(&coordinates), &cloud),
        // The direct sampler either succeeds, or names the criterion's own fault.
        Some(Outcome::Failed) | None => direct.run(cloud),
    }
}

/// Where the posterior is thought to lie, in unbounded coordinates.
struct Approximation {
    us: Matrix,
    /// They sum to one.
    weights: Vec<f64>,
    fitted: Proposal,
}

impl Approximation {
    fn from_draws(us: Matrix, rng: &mut Rng) -> Result<Self> {
        let weights = vec![1.0 / us.len() as f64; us.len()];
        Ok(Self {
            fitted: Proposal::fit(&us, &weights, rng)?,
            us,
            weights,
        })
    }

    fn widened(&self, scale: f64) -> Result<Proposal> {
        Proposal::around(&self.us, &self.weights, scale)
    }
}

/// Adds rounds of points to `design` until the emulator is accurate enough, or plainly will not be and is corrected.
fn emulate(direct: &Sampler, cloud: &Matrix, design: &mut Design) -> Result<Outcome> {
    let d = cloud.width();
    let most = MOST_POINTS.min(direct.options.budget() / 4);
    let options = SamplerOptions {
        budget: None,
        ..direct.options.clone()
    };
    let mut rng = direct.seed.child(Purpose::Stage, 0).rng();
    let mut so_far = Approximation::from_draws(direct.coordinates.unbounded_rows(cloud), &mut rng)?;
    let mut last: Option<Emulated> = None;
    let mut last_progress = 0.0;
    while design.draws + round_size(d) <= most {
        let count = (design.draws / 3).clamp(round_size(d), most - design.draws);
        // A third of the points lie wider than the posterior, so that its tails are interpolated too.
        let wider = so_far.widened(1.0 + 1.0 / (d as f64).sqrt())?;
        design.extend(direct, count / 3, wider, &mut rng)?;
        design.extend(direct, count - count / 3, so_far.fitted.clone(), &mut rng)?;
        let near = (&so_far.us, &so_far.weights[..]);
        let start = (last.as_ref()).map_or(Smoothness::USUAL, Emulated::smoothness);
        let Some(emulated) = Emulated::fit(design, near, direct.coordinates, start) else {
            break;
        };
        let emulated = &*last.insert(emulated);
        let edged = Edged::new(design, emulated, direct.target);
        let emulation = direct
            .on(&edged, &options)
            .warm_up_from(so_far.widened(1.2)?)?;
        let Accuracy {
            ess,
            support,
            shortfalls,
        } = Accuracy::of(design, emulated, &emulation);
        let (us, weights) = emulation.weighted();
        let progress = (ess / (LEAST_MARGIN * options.ess)).min(support / least_support(d));
        if progress >= 1.0 {
            if !edged.is_sharp(design)? {
                return Ok(Outcome::Failed);
            }
            let thetas = direct.coordinates.thetas(&us);
            let tilted = Tilted::new(&edged, (&thetas, &weights), &design.points, &shortfalls);
            let mut run = draw(direct, &tilted, emulation, ess)?;
            let us = direct.coordinates.unbounded_rows(&run.posterior.draws);
            if run.posterior.warnings.is_empty()
                && holds_at(&us, design, emulated, direct, &mut rng)?
            {
                run.posterior.note("evaluations", design.evaluations);
                return Ok(Outcome::Drawn(run.into()));
            }
            so_far = Approximation::from_draws(us, &mut rng)?;
            continue;
        }
        direct
            .monitor
            .progress("simulating", (100.0 * progress) as usize, 100);
        if support < WELL_PLACED * design.draws as f64 {
            let rows = resample(&weights, SHOWN_BY, &mut rng);
            let thetas = direct.coordinates.thetas(&us.select_rows(rows));
            if let Some(coordinates) = direct.coordinates.straightened(&thetas) {
                return Ok(Outcome::OtherAxes(coordinates, thetas));
            }
        }
        so_far = Approximation {
            us,
            weights,
            fitted: emulation.proposal,
        };
        // Accuracy seldom grows faster than the cube of the number of points. One bad fit says little, since the
        // next round's points go to whatever mode it invented.
        let room = most as f64 / design.draws as f64;
        if room < 2.5 && progress.max(last_progress) * room.powi(3) < 1.0 {
            break;
        }
        last_progress = progress;
    }
    let Some(emulated) = last else {
        return Ok(Outcome::Failed);
    };
    let run = correction::sample(direct, design, &emulated, so_far.widened(1.2)?, &mut rng)?;
    Ok(run.map_or(Outcome::Failed, |run| Outcome::Drawn(run.into())))
}

/// Chains on the emulator, long enough that with its own `ess` they meet the goal.
fn draw(direct: &Sampler, emulated: &Tilted, emulation: WarmUp, ess: f64) -> Result<Run> {
    let goal = direct.options.ess;
    // Their errors' variances add. A draw costs far less than a point, so the chains' is kept the smaller.
    let of_chains = (1.0 / (1.0 / goal - 1.0 / ess)).max(3.0 * goal);
    let options = direct.options.longer(of_chains, 4);
    let mut run = direct.on(emulated, &options).run_from(emulation)?;
    run.posterior.note("emulator_ess", ess);
    Ok(run)
}
