//! The steps that all of a zoom's rounds share: simulating, training, and reading a net at the data.

use neural_moments_models::Purpose;

use super::lesson::head_of;
use super::region::{Belief, DRAWS};
use super::{Allowance, Zoom};
use crate::infer::Problem;
use crate::learn::{Clip, Pairs};
use crate::moments::posterior::with_size;
use crate::moments::{Care, PosteriorRecipe};
use crate::{Matrix, Net, Result, Seed};

pub(super) struct Search<'a> {
    zoom: &'a Zoom,
    pub problem: &'a Problem<'a>,
    allowance: &'a Allowance,
    /// The data's W, with zeros for the statistics that are left out.
    pub observed: Vec<f64>,
    streams: usize,
    /// The rounds that were made again.
    pub retries: usize,
}

impl<'a> Search<'a> {
    pub fn new(zoom: &'a Zoom, problem: &'a Problem<'a>, allowance: &'a Allowance) -> Self {
        let mut observed = problem.statistics.to_vec();
        allowance.blank(&mut observed);
        Self {
            zoom,
            problem,
            allowance,
            observed,
            streams: 0,
            retries: 0,
        }
    }

    pub fn most_pairs(&self) -> usize {
        self.zoom.most_pairs.unwrap_or(usize::MAX).max(3_000)
    }

    /// The pairs of a last net.
    pub fn last_size(&self) -> usize {
        (30_000 + 3_000 * self.problem.prior().dimension()).min(self.most_pairs())
    }

    /// A posterior whose entropy falls by less than this has all but stopped shrinking.
    pub fn least_gain(&self) -> f64 {
        0.3 + 0.08 * self.problem.prior().dimension() as f64
    }

    pub fn stream(&mut self) -> Seed {
        self.streams += 1;
        self.problem.seed.child(Purpose::Stage, self.streams)
    }

    pub fn simulate(&mut self, thetas: Matrix) -> Result<(Matrix, Matrix)> {
        let (thetas, mut statistics) = self.problem.simulator.pairs(thetas, self.stream())?;
        self.allowance
            .apply(&mut statistics, &thetas, &mut self.stream().rng());
        Ok((thetas, statistics))
    }

    pub fn believe(&mut self, net: &Net, outputs: &[f64]) -> Result<Belief<'a>> {
        let density = head_of(net)?.read(outputs);
        let mut rng = self.stream().rng();
        Belief::new(density, self.problem.prior(), DRAWS, &mut rng)
    }

    pub fn recipe(&self, care: Care) -> PosteriorRecipe {
        self.zoom.recipe.with(care)
    }

    /// A net, and its outputs for the `observed` statistics.
    pub fn train(
        &self,
        recipe: &PosteriorRecipe,
        thetas: Matrix,
        statistics: &Matrix,
        observed: &[f64],
    ) -> Result<(Net, Vec<f64>)> {
        let simulator = &self.problem.simulator;
        let n = recipe.info.origin.n;
        // Too few pairs are the region's fault here, not the user's.
        let pairs = Pairs::new(thetas, &with_size(statistics, n), Clip::Loosely)
            .map_err(|_| simulator.hopeless())?;
        let inputs = with_size(&Matrix::from_rows(observed.len(), [observed]), n);
        recipe.train_for_one(
            &pairs,
            inputs.values(),
            &simulator.prior,
            &simulator.monitor,
        )
    }
}
