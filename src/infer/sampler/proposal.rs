//! Mixtures of Student t distributions, fitted to weighted points and used as independence proposals.

use rand::RngExt;
use rand_distr::ChiSquared;
use rayon::prelude::*;
use statrs::function::gamma::ln_gamma;

use crate::numeric::{Gaussian, Whitener, effective_size, log_sum_exp, resample};
use crate::{Error, Matrix, Result, Rng};

const MAX_COMPONENTS: usize = 8;
/// Effective points needed for each number that a component adds.
const POINTS_PER_PARAMETER: f64 = 8.0;
const EM_STEPS: usize = 12;
/// Degrees of freedom of the fitted components, and of the wide one that guards their tails.
const BODY: f64 = 10.0;
const GUARD: f64 = 3.0;
const GUARD_SHARE: f64 = 0.08;

#[derive(Clone)]
struct Component {
    share: f64,
    centre: Vec<f64>,
    shape: Whitener,
    scale: f64,
    freedom: f64,
    log_height: f64,
}

impl Component {
    fn new(share: f64, fit: &Gaussian, scale: f64, freedom: f64) -> Option<Self> {
        let shape = Whitener::regularised(&fit.covariance)?;
        let d = fit.mean.len() as f64;
        let constant = ln_gamma(0.5 * (freedom + d))
            - ln_gamma(0.5 * freedom)
            - 0.5 * d * (freedom * std::f64::consts::PI).ln();
        let log_height = share.ln() + constant - shape.log_volume - d * scale.ln();
        Some(Self {
            share,
            centre: fit.mean.clone(),
            shape,
            scale,
            freedom,
            log_height,
        })
    }

    fn log_density(&self, u: &[f64]) -> f64 {
        let distance =
            self.shape.distance(u, &self.centre) / (self.scale * self.scale * self.freedom);
        self.log_height - 0.5 * (self.freedom + u.len() as f64) * (1.0 + distance).ln()
    }
}

#[derive(Clone)]
pub(in crate::infer) struct Proposal(Vec<Component>);

fn degenerate() -> Error {
    Error::failed(
        "the sampler's points have no finite spread",
        "check that the prior's bounds are of a sensible size",
    )
}

impl Proposal {
    /// One heavy-tailed component, `scale` times as wide as the points.
    pub fn around(points: &Matrix, weights: &[f64], scale: f64) -> Result<Self> {
        Ok(Self(vec![
            Component::new(1.0, &Gaussian::weighted(points, weights), scale, 5.0)
                .ok_or_else(degenerate)?,
        ]))
    }

    /// As many components as the weights can support, fitted by EM, and the guard.
    pub fn fit(points: &Matrix, weights: &[f64], rng: &mut Rng) -> Result<Self> {
        let d = points.width();
        let size = effective_size(weights);
        let total = weights.iter().sum::<f64>();
        let useful: Vec<usize> = (0..points.len())
            .filter(|&i| weights[i] * size > 0.01 * total)
            .collect();
        let (points, weights): (_, Vec<f64>) = (
            points.select_rows(useful.clone()),
            useful.iter().map(|&i| weights[i] / total).collect(),
        );
        let whole = Gaussian::weighted(&points, &weights);
        let count = ((size / (POINTS_PER_PARAMETER * (d * (d + 3) / 2 + 1) as f64)) as usize)
            .clamp(1, MAX_COMPONENTS);
        let start = |i: usize| {
            (
                1.0 / count as f64,
                Gaussian {
                    mean: points.row(i).to_vec(),
                    covariance: &whole.covariance * 0.6,
                },
            )
        };
        let mut parts: Vec<(f64, Gaussian)> = resample(&weights, count, rng)
            .into_iter()
            .map(start)
            .collect();
        for _ in 0..if count == 1 { 1 } else { EM_STEPS } {
            parts = em_step(&parts, &points, &weights, &whole, size).ok_or_else(degenerate)?;
        }
        let body = parts
            .iter()
            .map(|(share, fit)| Component::new(share * (1.0 - GUARD_SHARE), fit, 1.0, BODY));
        body.chain([Component::new(GUARD_SHARE, &whole, 1.6, GUARD)])
            .collect::<Option<_>>()
            .map(Self)
            .ok_or_else(degenerate)
    }

    pub fn dimension(&self) -> usize {
        self.0[0].centre.len()
    }

    pub fn log_density(&self, u: &[f64]) -> f64 {
        log_sum_exp(self.0.iter().map(|component| component.log_density(u)))
    }

    pub fn draw(&self, rng: &mut Rng) -> Vec<f64> {
        let mut left: f64 = rng.random();
        let reached = |component: &&Component| {
            left -= component.share;
            left < 0.0
        };
        let component = self.0.iter().find(reached).unwrap_or(&self.0[0]);
        let chi_square =
            ChiSquared::new(component.freedom).map_or(component.freedom, |law| rng.sample(law));
        component.shape.draw(
            &component.centre,
            component.scale * (component.freedom / chi_square).sqrt(),
            rng,
        )
    }

    /// A symmetric step from `u`, shaped like a random component and of a random size, so that some fit any region.
    pub fn step(&self, u: &[f64], rng: &mut Rng) -> Vec<f64> {
        let scale = 2.38 / (u.len() as f64).sqrt() * rng.random_range(-2.0f64..0.2).exp();
        self.0[rng.random_range(0..self.0.len())]
            .shape
            .draw(u, scale, rng)
    }
}

/// One EM step for normal components. Each covariance borrows a few points' worth of `whole`, so none can collapse.
fn em_step(
    parts: &[(f64, Gaussian)],
    points: &Matrix,
    weights: &[f64],
    whole: &Gaussian,
    size: f64,
) -> Option<Vec<(f64, Gaussian)>> {
    let densities = |(share, fit): &(f64, Gaussian)| {
        let shape = Whitener::regularised(&fit.covariance)?;
        let height =
            share * (Whitener::regularised(&whole.covariance)?.log_volume - shape.log_volume).exp();
        Some(
            points
                .rows()
                .map(|u| height * (-0.5 * shape.distance(u, &fit.mean)).exp() + 1e-200)
                .collect::<Vec<f64>>(),
        )
    };
    let densities: Vec<Vec<f64>> = parts.par_iter().map(densities).collect::<Option<_>>()?;
    let per_density: Vec<f64> = (0..points.len())
        .map(|i| weights[i] / densities.iter().map(|part| part[i]).sum::<f64>())
        .collect();
    let total: f64 = weights.iter().sum();
    let update = |density: &Vec<f64>| {
        let own: Vec<f64> = density
            .iter()
            .zip(&per_density)
            .map(|(density, weight)| density * weight)
            .collect();
        let share = own.iter().sum::<f64>() / total;
        let mut fit = Gaussian::weighted(points, &own);
        let borrowed = points.width() as f64 / (points.width() as f64 + share * size);
        fit.covariance = fit.covariance * (1.0 - borrowed) + &whole.covariance * borrowed;
        (share, fit)
    };
    Some(densities.par_iter().map(update).collect())
}
