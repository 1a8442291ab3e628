//! Moments that no θ can match.
//!
//! A net takes data from outside the model to moments that may lie many sds from those of every θ. The criterion then
//! magnifies each error in V and in the shapes by the square of that distance, and is too rough to sample. So V is
//! held fixed at the nearest θ, and widened until the distance is one that the model could have given, as a
//! quasi-likelihood's dispersion is (Wedderburn 1974). The intervals widen with it.

use neural_moments_models::Purpose;
use statrs::distribution::{ChiSquared, ContinuousCDF};

use super::Problem;
use super::law::{Kept, Law};
use super::problem::CLOUD;
use super::sampler::{Effort, Evaluation, Proposal, Sampler, Target};
use crate::numeric::{Gaussian, LinearFit, Whitener, is_finite, resample};
use crate::simulate::shock_seeds;
use crate::{Matrix, Result};

/// Moments are out of reach if the model gives ones so far off less often than this.
const RARE: f64 = 1e-3;
/// The simulations of a first look, of one step of the search, and of the final V.
const LOOK: usize = 256;
const STEP: usize = 2_048;
const FINAL: usize = 4_096;
const MOST_STEPS: usize = 12;
/// The search ends when a step moves θ by less than this, in squared sds for each parameter.
const SETTLED: f64 = 0.1;
/// A step stays within a law this many times as wide as the last one's draws.
const TRUST: f64 = 2.0;

/// Where the model comes nearest to moments that it cannot reach.
pub(super) struct Shortfall {
    pub cloud: Matrix,
    /// V there, times the dispersion.
    pub v: Whitener,
    pub dispersion: f64,
}

/// The criterion with a mean that is linear in θ, and a fixed V.
struct Linearised<'a> {
    problem: &'a Problem<'a>,
    observed: &'a [f64],
    mean: LinearFit,
    v: Whitener,
    dispersion: f64,
    trusted: Proposal,
}

impl Linearised<'_> {
    fn distance(&self, theta: &[f64]) -> f64 {
        self.v.distance(self.observed, &self.mean.predict(theta))
    }
}

impl Target for Linearised<'_> {
    fn evaluate(&self, theta: &[f64], _: Effort) -> Result<Evaluation> {
        let trust = self
            .trusted
            .log_density(&self.problem.coordinates.unbounded(theta));
        Ok(Evaluation::new(
            trust - 0.5 * self.distance(theta) / self.dispersion,
            0.0,
        ))
    }
}

struct Search<'a> {
    problem: &'a Problem<'a>,
    kept: &'a Kept,
    /// The squared distance beyond which moments are out of reach.
    limit: f64,
}

/// `None` if some θ near `cloud` gives moments like the observed ones.
pub(super) fn shortfall(
    problem: &Problem,
    kept: &Kept,
    cloud: &Matrix,
) -> Result<Option<Shortfall>> {
    let Ok(law) = ChiSquared::new(kept.indices.len() as f64) else {
        return Ok(None);
    };
    let search = Search {
        problem,
        kept,
        limit: law.inverse_cdf(1.0 - RARE),
    };
    if !search.seems_missed_at(cloud.row(0))? {
        return Ok(None);
    }
    let aside = problem.aside(2);
    let search = Search {
        problem: &aside,
        ..search
    };
    let found = search.run(aside.cloud()?);
    problem.simulator.add_spent(aside.simulator.spent());
    found
}

impl Search<'_> {
    fn law_at(&self, theta: &[f64], count: usize) -> Result<Option<Law>> {
        let moments = self
            .problem
            .repeat(theta, &self.problem.stage_seeds(4, count))?;
        Ok(Law::of(&moments, &self.kept.indices, true))
    }

    fn is_far(&self, moments: &[f64], law: &Law) -> bool {
        Whitener::new(&law.covariance).is_some_and(|v| v.distance(moments, &law.mean) > self.limit)
    }

    fn is_far_through_shapes(&self, law: &Law) -> bool {
        self.is_far(&law.normalise(&self.kept.observed).0, law)
    }

    /// The law at θ, if the observed moments are out of its reach even through its shapes.
    fn miss_at(&self, theta: &[f64]) -> Result<Option<Law>> {
        let law = self.law_at(theta, FINAL)?;
        Ok(law.filter(|law| self.is_far_through_shapes(law)))
    }

    /// Shapes from few samples may have heavy tails by chance, so moments that only they bring near get a longer look.
    fn seems_missed_at(&self, theta: &[f64]) -> Result<bool> {
        let Some(law) = self.law_at(theta, LOOK)? else {
            return Ok(false);
        };
        Ok(self.is_far_through_shapes(&law)
            || (self.is_far(&self.kept.observed, &law) && self.miss_at(theta)?.is_some()))
    }

    fn run(&self, mut cloud: Matrix) -> Result<Option<Shortfall>> {
        for step in 0..MOST_STEPS {
            let Some(next) = self.step(&cloud, step)? else {
                return Ok(None);
            };
            let [before, after] = [&cloud, &next].map(Gaussian::of);
            cloud = next;
            if !self.seems_missed_at(&self.centre(&cloud))? {
                return Ok(None);
            }
            let moved = Whitener::regularised(&after.covariance)
                .map_or(0.0, |shape| shape.distance(&before.mean, &after.mean));
            if moved < SETTLED * cloud.width() as f64 {
                break;
            }
        }
        Ok(self.miss_at(&self.centre(&cloud))?.and_then(|law| {
            let distance = Whitener::new(&law.covariance)?.distance(&self.kept.observed, &law.mean);
            let dispersion = (distance / self.limit).max(1.0);
            Some(Shortfall {
                cloud,
                v: Whitener::new(&(law.covariance * dispersion))?,
                dispersion,
            })
        }))
    }

    fn centre(&self, cloud: &Matrix) -> Vec<f64> {
        let mean = Gaussian::of(cloud).mean;
        if self.problem.prior().contains(&mean) {
            mean
        } else {
            cloud.row(0).to_vec()
        }
    }

    /// A regression over a cloud of θ sees past jumps, which differences at one θ do not.
    fn step(&self, cloud: &Matrix, index: usize) -> Result<Option<Matrix>> {
        let problem = self.problem;
        let seed = problem.seed.child(Purpose::Sampler, index);
        let mut thetas = problem.draw_from(&problem.around(cloud, 0.9)?, STEP, seed);
        let mut moments = problem.simulate(&thetas, &shock_seeds(seed, 0..thetas.len()))?;
        let worked: Vec<bool> = moments.rows().map(is_finite).collect();
        thetas.retain(&worked);
        moments.retain(&worked);
        let Some(target) =
            self.linearise(&thetas, &moments.select_columns(&self.kept.indices), cloud)?
        else {
            return Ok(None);
        };
        let sampler = Sampler::new(
            &target,
            &problem.coordinates,
            &problem.options.sampler,
            seed,
            &problem.simulator.monitor,
        );
        let (us, weights) = sampler.warm_up(cloud)?.weighted();
        let rows = resample(&weights, 4 * CLOUD, &mut seed.rng());
        Ok(Some(problem.coordinates.thetas(&us.select_rows(rows))))
    }

    fn linearise(
        &self,
        thetas: &Matrix,
        moments: &Matrix,
        cloud: &Matrix,
    ) -> Result<Option<Linearised<'_>>> {
        let trusted = self.problem.around(cloud, TRUST)?;
        let fit = || {
            let mean = LinearFit::new(thetas, moments, &vec![1.0; thetas.len()], 1e-9)
                .filter(|_| thetas.len() > STEP / 8)?;

            let v = Whitener::new(&Gaussian::of(&mean.residuals(thetas, moments)).covariance)?;
            let mut target = Linearised {
                problem: self.problem,
                observed: &self.kept.observed,
                mean,
                v,
                dispersion: 1.0,
                trusted,
            };
            target.dispersion = (target.distance(&self.centre(cloud)) / self.limit).max(1.0);
            Some(target)
        };
        Ok(fit())
    }
}
