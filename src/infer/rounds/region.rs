//! Where an emulator of some design points can be believed: among them, and where simulations work.

use nalgebra::DMatrix;

use crate::Matrix;
use crate::infer::Problem;
use crate::infer::coordinates::Coordinates;
use crate::infer::process::{Axes, Process, Responses, Smoothness};
use crate::numeric::dense;

/// A design point is fitted if its squared distance from the posterior is under about this many times a usual draw's.
pub(super) const REACH: f64 = 6.0;
/// An emulator is trusted to this many sds beyond the design's usual radius, and falls off further out.
const TRUST: f64 = 2.0;
/// The least chance of success that a smoothed share is trusted to show.
const LEAST_SUCCESS: f64 = 1e-4;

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
        let radius = place.iter().map(|x| x * x).sum::<f64>().sqrt();
        let beyond = (radius - (place.len() as f64).sqrt() - TRUST).max(0.0);
        // The data did not fail, which is itself evidence against a θ at which simulations do.
        let success = (self.success.as_ref()).map_or(1.0, |own| {
            own.predict(place.to_vec())[0].clamp(LEAST_SUCCESS, 1.0)
        });
        success.ln() - 0.5 * beyond * beyond
    }
}
