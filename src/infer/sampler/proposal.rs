//! Mixtures of Student t distributions, fitted to weighted points and used as independence proposals.

use rand::RngExt;
use rand_distr::ChiSquared;
use rayon::prelude::*;
use statrs::function::gamma::ln_gamma;

use crate::numeric::{
    Gaussian, Whitener, choose, effective_size, indices_where, log_sum_exp, range, resample,
};
use crate::{Error, Matrix, Result, Rng};

const MAX_COMPONENTS: usize = 8;
/// Effective points needed for each number that a component adds.
const POINTS_PER_PARAMETER: f64 = 8.0;
const EM_STEPS: usize = 12;
/// Degrees of freedom of the fitted components, and of the wide one that guards their tails.
const BODY: u8 = 10;
const GUARD: u8 = 3;
const GUARD_SHARE: f64 = 0.08;

#[derive(Clone)]
struct Component {
    share: f64,
    centre: Vec<f64>,
    shape: Whitener,
    scale: f64,
    freedom: u8,
    log_height: f64,
}

impl Component {
    fn new(share: f64, fit: &Gaussian, scale: f64, freedom: u8) -> Option<Self> {
        let shape = fit.shape()?;
        let d = fit.mean.len() as f64;
        let nu = f64::from(freedom);
        let constant = ln_gamma(0.5 * (nu + d))
            - ln_gamma(0.5 * nu)
            - 0.5 * d * (nu * std::f64::consts::PI).ln();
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

    /// From its height, the density falls to the root of this, raised to the [`power`](Self::power).
    fn nearness(&self, u: &[f64]) -> f64 {
        let reach = self.scale * self.scale * f64::from(self.freedom);
        reach / (reach + self.shape.distance(u, &self.centre))
    }

    fn power(&self) -> i32 {
        i32::from(self.freedom) + self.centre.len() as i32
    }

    fn log_density(&self, u: &[f64]) -> f64 {
        self.log_height + 0.5 * f64::from(self.power()) * self.nearness(u).ln()
    }
}

#[derive(Clone)]
pub(in crate::infer) struct Proposal {
    components: Vec<Component>,
    /// The greatest log height, and each component's height over that one.
    log_top: f64,
    heights: Vec<f64>,
}

fn degenerate() -> Error {
    Error::failed(
        "the sampler's points have no finite spread",
        "check that the prior's bounds are of a sensible size",
    )
}

impl Proposal {
    fn of(components: impl IntoIterator<Item = Option<Component>>) -> Result<Self> {
        let components: Option<Vec<Component>> = components.into_iter().collect();
        let components = components.ok_or_else(degenerate)?;
        let logs = || components.iter().map(|component| component.log_height);
        let (_, log_top) = range(logs());
        Ok(Self {
            heights: logs().map(|log| (log - log_top).exp()).collect(),
            log_top,
            components,
        })
    }

    /// One heavy-tailed component, `scale` times as wide as the points.
    pub fn around(points: &Matrix, weights: &[f64], scale: f64) -> Result<Self> {
        Self::shaped(&Gaussian::weighted(points, weights), scale)
    }

    /// The same with equal weights.
    pub fn over(points: &Matrix, scale: f64) -> Result<Self> {
        Self::around(points, &vec![1.0; points.len()], scale)
    }

    /// The same from their mean and covariance.
    pub fn shaped(fit: &Gaussian, scale: f64) -> Result<Self> {
        Self::of([Component::new(1.0, fit, scale, 5)])
    }

    /// As many components as the weights can support, fitted by EM, and the guard.
    pub fn fit(points: &Matrix, weights: &[f64], rng: &mut Rng) -> Result<Self> {
        let d = points.width();
        let size = effective_size(weights);
        let total = weights.iter().sum::<f64>();
        let useful = indices_where(points.len(), |i| weights[i] * size > 0.01 * total);
        let weights = Vec::from_iter(useful.iter().map(|&i| weights[i] / total));
        let points = points.select_rows(useful);
        let whole = Gaussian::weighted(&points, &weights);
        let count = ((size / (POINTS_PER_PARAMETER * (d * (d + 3) / 2 + 1) as f64)) as usize)
            .clamp(1, MAX_COMPONENTS);
        let start = |i: usize| Gaussian {
            mean: points.row(i).to_vec(),
            covariance: &whole.covariance * 0.6,
        };
        let starts = resample(&weights, count, rng).into_iter().map(start);
        let mut parts = Vec::from_iter(starts.map(|fit| (1.0 / count as f64, fit)));
        for _ in 0..if count == 1 { 1 } else { EM_STEPS } {
            parts = em_step(&parts, &points, &weights, &whole, size).ok_or_else(degenerate)?;
        }
        let body = parts
            .iter()
            .map(|(share, fit)| Component::new(share * (1.0 - GUARD_SHARE), fit, 1.0, BODY));
        Self::of(body.chain([Component::new(GUARD_SHARE, &whole, 1.6, GUARD)]))
    }

    /// A mixture in which the `other` has this `share`.
    pub fn blended(self, other: Self, share: f64) -> Result<Self> {
        let scaled = |proposal: Self, share: f64| {
            proposal.components.into_iter().map(move |own| {
                Some(Component {
                    share: own.share * share,
                    log_height: own.log_height + share.ln(),
                    ..own
                })
            })
        };
        Self::of(scaled(self, 1.0 - share).chain(scaled(other, share)))
    }

    pub fn dimension(&self) -> usize {
        self.components[0].centre.len()
    }

    pub fn log_density(&self, u: &[f64]) -> f64 {
        // Whole powers spare a log and an exponential for each component, unless they underflow.
        let parts = self.components.iter().zip(&self.heights);
        let density: f64 = parts
            .map(|(part, height)| height * part.nearness(u).sqrt().powi(part.power()))
            .sum();
        if density.is_normal() {
            self.log_top + density.ln()
        } else {
            log_sum_exp(self.components.iter().map(|part| part.log_density(u)))
        }
    }

    pub fn draw(&self, rng: &mut Rng) -> Vec<f64> {
        let component = choose(&self.components, |own| own.share, rng.random());
        let freedom = f64::from(component.freedom);
        let chi_square = ChiSquared::new(freedom).map_or(freedom, |law| rng.sample(law));
        let scale = component.scale * (freedom / chi_square).sqrt();
        component.shape.draw(&component.centre, scale, rng)
    }

    pub fn draws(&self, count: usize, rng: &mut Rng) -> Vec<Vec<f64>> {
        (0..count).map(|_| self.draw(rng)).collect()
    }

    /// A symmetric step from `u`, shaped like a random component and of a random size, so that some fit any region.
    pub fn step(&self, u: &[f64], rng: &mut Rng) -> Vec<f64> {
        let scale = 2.38 / (u.len() as f64).sqrt() * rng.random_range(-2.0f64..0.2).exp();
        self.components[rng.random_range(0..self.components.len())]
            .shape
            .draw(u, scale, rng)
    }
}

/// Nearly exp(−`distance`/2), at a fraction of the cost.
fn bell(distance: f64) -> f64 {
    (128.0 / (128.0 + distance)).powi(64)
}

/// One EM step for normal components. Each covariance borrows a few points' worth of `whole`, so none can collapse.
fn em_step(
    parts: &[(f64, Gaussian)],
    points: &Matrix,
    weights: &[f64],
    whole: &Gaussian,
    size: f64,
) -> Option<Vec<(f64, Gaussian)>> {
    let whole_volume = whole.shape()?.log_volume;
    let densities = |(share, fit): &(f64, Gaussian)| {
        let shape = fit.shape()?;
        let height = share * (whole_volume - shape.log_volume).exp();
        let mut densities = shape.distances(points, &fit.mean);
        // The limit keeps the power from sinking into subnormal numbers, which are very slow.
        (densities.iter_mut()).for_each(|x| *x = height * bell(x.min(1e5)) + 1e-200);
        Some(densities)
    };
    let densities: Vec<Vec<f64>> = parts.par_iter().map(densities).collect::<Option<_>>()?;
    let per_density: Vec<f64> = (0..points.len())
        .map(|i| weights[i] / densities.iter().map(|part| part[i]).sum::<f64>())
        .collect();
    let total: f64 = weights.iter().sum();
    let update = |density: &Vec<f64>| {
        let own = Vec::from_iter(density.iter().zip(&per_density).map(|(a, b)| a * b));
        let share = own.iter().sum::<f64>() / total;
        let mut fit = Gaussian::weighted(points, &own);
        let borrowed = points.width() as f64 / (points.width() as f64 + share * size);
        fit.covariance = fit.covariance * (1.0 - borrowed) + &whole.covariance * borrowed;
        (share, fit)
    };
    Some(densities.par_iter().map(update).collect())
}

#[cfg(test)]
mod tests {
    use statrs::distribution::{Continuous, StudentsT};

    use super::*;

    #[test]
    fn the_density_is_that_of_its_t_laws_however_far_out() {
        let part = |share: f64, mean: f64, sd: f64, freedom: u8| {
            let fit = Gaussian {
                mean: vec![mean],
                covariance: nalgebra::DMatrix::repeat(1, 1, sd * sd),
            };
            let law = StudentsT::new(mean, 2.0 * sd, freedom.into()).unwrap();
            (Component::new(share, &fit, 2.0, freedom), (share, law))
        };
        let (parts, laws): (Vec<_>, Vec<_>) =
            [part(0.7, 1.0, 0.1, BODY), part(0.3, -2.0, 3.0, GUARD)]
                .into_iter()
                .unzip();
        let proposal = Proposal::of(parts).unwrap();
        for u in [1.0, -3.0, 40.0, 1e100] {
            let terms = laws.iter().map(|(share, law)| share.ln() + law.ln_pdf(u));
            assert!(
                (proposal.log_density(&[u]) - log_sum_exp(terms)).abs() < 1e-6,
                "{u}"
            );
        }
    }
}
