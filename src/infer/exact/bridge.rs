//! Sequential Monte Carlo along origin^(1−β) · posterior^β (Del Moral, Doucet and Jasra 2006), from β = 0 to 1.
//!
//! An estimated likelihood is tempered as it stands. While β is small its noise hardly matters, so few particles serve.

use super::target::Target;
use crate::infer::sampler::{Point, Proposal, positions};
use crate::numeric::{
    bisect, effective_size, log_sum_exp, normalise_logs, pick, resample, share_where, tempered,
};
use crate::{Error, Result, Rng};

/// Each rise in β leaves this share of the points effective.
const KEPT: f64 = 0.5;
/// After a rise, points move until this share have been drawn afresh, or for so many sweeps.
const RENEWED: f64 = 0.6;
const MOST_SWEEPS: usize = 4;
const MOST_TEMPERATURES: usize = 400;
/// The populations that are drawn, at the least, in search of points with any likelihood.
const SEARCHES: usize = 8;

pub(super) enum Origin {
    Prior,
    Near(Proposal),
}

impl Origin {
    fn draw(&self, target: &Target, rng: &mut Rng) -> Result<Vec<f64>> {
        Ok(match self {
            Self::Prior => target
                .coordinates
                .unbounded(&target.simulator.prior.draw(rng)?),
            Self::Near(proposal) => proposal.draw(rng),
        })
    }

    /// The log of the posterior over the origin.
    fn log_ratio(&self, point: &Point) -> f64 {
        match self {
            Self::Prior => point.log_criterion,
            Self::Near(proposal) => point.log_weight(proposal),
        }
    }

    fn log_tempered(&self, point: &Point, power: f64) -> f64 {
        if point.is_possible() {
            point.log_target - (1.0 - power) * self.log_ratio(point)
        } else {
            f64::NEG_INFINITY
        }
    }
}

/// Weighted points that follow the posterior, roughly.
pub(super) struct Population {
    pub points: Vec<Point>,
    pub weights: Vec<f64>,
    /// Rough too.
    pub log_evidence: f64,
    pub temperatures: usize,
}

pub(super) fn cross(target: &mut Target, origin: &Origin, rng: &mut Rng) -> Result<Population> {
    let size = target.population();
    let (mut points, mut log_evidence) = first_points(target, origin, size, rng)?;
    let mut power = 0.0;
    for temperatures in 1..=MOST_TEMPERATURES {
        let ratios = Vec::from_iter(points.iter().map(|point| origin.log_ratio(point)));
        let rise = largest_rise(&ratios, 1.0 - power);
        let logs = Vec::from_iter(ratios.iter().map(|ratio| rise * ratio));
        log_evidence += log_sum_exp(logs.iter().copied()) - (logs.len() as f64).ln();
        let weights = normalise_logs(&logs);
        if rise == 1.0 - power || !target.affords(2 * size) {
            target.require_time()?;
            target.progress("bridging", 100.0);
            return Ok(Population {
                points,
                weights,
                log_evidence,
                temperatures,
            });
        }
        power += rise;
        let proposal = Proposal::fit(&positions(&points), &weights, rng)?;
        points = pick(&points, &resample(&weights, size, rng));
        let effort = target.effort;
        target.sharpen(&points, power)?;
        // Old estimates that were lucky would never be given up for new ones.
        if target.effort > effort {
            let again = target.evaluate(points.iter().map(|point| point.u.clone()).collect())?;
            (points.iter_mut().zip(again))
                .filter(|(_, new)| new.is_possible())
                .for_each(|(old, new)| *old = new);
        }
        let height = |point: &Point| origin.log_tempered(point, power);
        rejuvenate(target, &mut points, &proposal, height, rng)?;
        target.require_time()?;
        target.progress("bridging", 99.0 * power.powf(0.25));
    }
    Err(Error::failed(
        format!(
            "the posterior was not reached in {MOST_TEMPERATURES} steps, so the likelihood may have no maximum"
        ),
        "keep the priors of scales away from zero, and check the data's units",
    ))
}

/// Draws from the origin that have any likelihood, and the log of their share.
fn first_points(
    target: &mut Target,
    origin: &Origin,
    size: usize,
    rng: &mut Rng,
) -> Result<(Vec<Point>, f64)> {
    let mut points = Vec::new();
    let mut tried = 0;
    loop {
        let us = (0..size)
            .map(|_| origin.draw(target, rng))
            .collect::<Result<Vec<_>>>()?;
        points.extend(
            target
                .evaluate(us.clone())?
                .into_iter()
                .filter(Point::is_possible),
        );
        tried += size;
        // Every particle may have died where more would not.
        if points.is_empty() && target.is_estimated() {
            target.effort *= 2;
        }
        let is_over = tried >= (SEARCHES * size).max(target.spare() as usize) || target.is_spent();
        if 2 * points.len() >= size || (is_over && points.len() > 2 * us[0].len()) {
            let log_share = (points.len() as f64 / tried as f64).ln();
            return target.require_time().map(|()| (points, log_share));
        }
        if is_over {
            return Err(target.dead_end(&us));
        }
    }
}

/// The largest rise in β, up to `most`, that keeps enough of the points effective.
fn largest_rise(log_ratios: &[f64], most: f64) -> f64 {
    let least = KEPT * log_ratios.len() as f64;
    let keeps_enough = |rise| effective_size(&tempered(log_ratios, rise)) >= least;
    if keeps_enough(most) {
        return most;
    }
    // In logs, since under a vague prior the likelihood spans hundreds of orders of magnitude.
    let (low, high) = (f64::MIN_POSITIVE.ln(), most.ln());
    bisect(low, high, 14, |log| keeps_enough(log.exp())).exp()
}

/// Metropolis–Hastings moves to fresh draws from the `proposal`, and random walks where it fits too poorly for those.
fn rejuvenate(
    target: &mut Target,
    points: &mut [Point],
    proposal: &Proposal,
    log_height: impl Fn(&Point) -> f64,
    rng: &mut Rng,
) -> Result<()> {
    let log_weight = |point: &Point| log_height(point) - proposal.log_density(&point.u);
    let mut is_renewed = vec![false; points.len()];
    for _ in 0..MOST_SWEEPS {
        let offers = target.evaluate(proposal.draws(points.len(), rng))?;
        for ((point, offer), is_renewed) in points.iter_mut().zip(offers).zip(&mut is_renewed) {
            *is_renewed |= point.consider(offer, log_weight, rng);
        }
        let renewed = share_where(&is_renewed, |&flag| flag);
        if renewed >= RENEWED || !target.affords(2 * points.len()) {
            break;
        }
        if renewed < RENEWED / 2.0 {
            let steps = Vec::from_iter(points.iter().map(|point| proposal.step(&point.u, rng)));
            for (point, step) in points.iter_mut().zip(target.evaluate(steps)?) {
                point.consider(step, &log_height, rng);
            }
        }
    }
    Ok(())
}
