//! Where an emulator of some design points can be believed: among them, and where simulations work.

use nalgebra::{DMatrix, DVector};

use crate::Matrix;
use crate::infer::Problem;
use crate::infer::coordinates::Coordinates;
use crate::infer::process::{Axes, Process, Responses, Smoothness};
use crate::numeric::{dense, squared_norm};

/// A design point is fitted if its squared distance from the posterior is under about this many times a usual draw's.
pub(super) const REACH: f64 = 6.0;
/// An emulator is trusted to this many sds beyond the design's usual radius, and falls off further out.
const TRUST: f64 = 2.0;
/// The least chance of success that a smoothed share is trusted to show.
const LEAST_SUCCESS: f64 = 1e-4;
/// As a share of a moment's variance over the design. A simulator may have no noise in some direction.
pub(super) const LEAST_VARIANCE: f64 = 1e-8;

pub(super) struct Region {
    pub axes: Axes,
    /// Each design point, on those.
    pub places: Matrix,
    /// If any simulation failed, the chance that one works.
    success: Option<Process>,
}

/// A parameter with one bound is a scale, in whose log the moments are smoother. Two bounds are left as walls.
pub(super) fn coordinates(problem: &Problem) -> Coordinates {
    let spans = problem
        .prior()
        .free()
        .map(|parameter| parameter.marginal.span());
    let are_bent = Vec::from_iter(spans.map(|(lower, upper)| !(upper - lower).is_finite()));
    problem.coordinates.bent_only(&are_bent)
}

impl Region {
    /// At each of the `thetas`, these `shares` of the simulations worked.
    pub fn new(coordinates: Coordinates, thetas: &Matrix, shares: Vec<f64>) -> Option<Self> {
        let axes = Axes::new(coordinates, thetas, &vec![1.0; thetas.len()])?;
        let places = Matrix::from_rows(thetas.width(), thetas.rows().map(|own| axes.place(own)));
        let mut success = None;
        if shares.iter().any(|&share| share < 1.0) {
            let shares = DMatrix::from_vec(places.len(), 1, shares);
            let responses = Responses::even(dense(&places), shares);
            success = Some(Process::fit(&responses, Smoothness::NOISY)?);
        }
        Some(Self {
            axes,
            places,
            success,
        })
    }

    /// What a `place` adds to the log of the criterion.
    pub fn log_weight(&self, place: &[f64]) -> f64 {
        let (radius, trusted) = radii(place);
        let beyond = (radius - trusted).max(0.0);
        // The data did not fail, which is itself evidence against a θ at which simulations do.
        let success = (self.success.as_ref()).map_or(1.0, |own| {
            own.predict(place.to_vec())[0].clamp(LEAST_SUCCESS, 1.0)
        });
        success.ln() - 0.5 * beyond * beyond
    }
}

/// That of a `place`, and that within which an emulator is trusted.
fn radii(place: &[f64]) -> (f64, f64) {
    let radius = squared_norm(place).sqrt();
    (radius, (place.len() as f64).sqrt() + TRUST)
}

/// An emulator's `mean` at a `place`. Beyond the design it goes straight on, since a curve could bend back to the data's
/// moments and make a mode there.
pub(super) fn extended(mean: impl Fn(&[f64]) -> DVector<f64>, place: &[f64]) -> DVector<f64> {
    let (radius, trusted) = radii(place);
    if radius <= trusted {
        return mean(place);
    }
    let at = |share: f64| mean(&Vec::from_iter(place.iter().map(|x| share * x)));
    at(0.0).lerp(&at(trusted / radius), radius / trusted)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_mean_that_would_bend_back_beyond_the_design_goes_straight_on() {
        let arch = |place: &[f64]| DVector::repeat(1, 1.0 + place[0] * (6.0 - place[0]));
        let means = [2.0, 3.0, 6.0].map(|x| extended(arch, &[x])[0]);
        assert_eq!(means, [9.0, 10.0, 19.0]);
    }
}
