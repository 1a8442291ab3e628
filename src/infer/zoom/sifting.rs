//! The rounds that end a zoom whose draws come straight from a net.

use super::lesson::{Focus, Lesson, head_of};
use super::region::Belief;
use super::search::Search;
use super::sieve::Sieve;
use crate::moments::Care;
use crate::{Matrix, Result};

const MOST_ROUNDS: usize = 2;
/// One round is enough if it moves no mean by this many sds, and hardly narrows the posterior.
const CONFIRMED: f64 = 0.75;
/// The batches that a round simulates for each parameter, and at most. It keeps this many batches' worth.
const BATCHES_EACH: usize = 3;
const MOST_BATCHES: usize = 10;
const KEPT_BATCHES: f64 = 1.5;

impl Search<'_> {
    /// A net for the data alone, from the samples that the `local` net finds most like them.
    pub fn sharpen(mut self, local: &Lesson) -> Result<Lesson> {
        let mut lesson = local.clone();
        let mut belief = self.believe(&lesson.net, &lesson.focus.outputs)?;
        for _ in 0..MOST_ROUNDS {
            belief = belief.tight();
            let sieve = Sieve::new(&lesson.net, &lesson.focus.outputs, &belief.draws)?;
            let (thetas, statistics) = self.sift(&sieve, &belief)?;
            let recipe = self.recipe(Care::Local);
            let recipe = recipe.starting_from(head_of(&lesson.net)?, &lesson.focus.outputs);
            let (net, outputs) = self.train(&recipe, thetas, &statistics, &self.observed)?;
            let next = self.believe(&net, &outputs)?;
            let focus = Focus {
                outputs,
                rounds: lesson.focus.rounds + 1,
                simulations: local.focus.simulations + self.problem.simulator.spent(),
            };
            lesson = Lesson { net, focus };
            if belief.entropy() - next.entropy() < self.least_gain()
                && belief.gap_to(&next) < CONFIRMED
            {
                break;
            }
            belief = next;
        }
        Ok(lesson)
    }

    /// The pairs from the `belief`'s region that pass the `sieve`. A batch at a time, so that the rest take no memory.
    fn sift(&mut self, sieve: &Sieve, belief: &Belief) -> Result<(Matrix, Matrix)> {
        let k = self.problem.prior().dimension();
        let size = self.last_size();
        let batches = (BATCHES_EACH * k)
            .min(MOST_BATCHES)
            .min(self.most_pairs() / size);
        let from_each = (KEPT_BATCHES * size as f64) as usize / batches;
        let region = belief.region(size, &mut self.stream().rng())?;
        let mut kept_thetas = Matrix::zeros(0, k);
        let mut kept_statistics = Matrix::zeros(0, self.observed.len());
        for _ in 0..batches {
            let (mut thetas, mut statistics) = self.simulate(region.thetas.clone())?;
            let passes = sieve.passes(&statistics, from_each);
            thetas.retain(&passes);
            statistics.retain(&passes);
            kept_thetas.append(&thetas);
            kept_statistics.append(&statistics);
        }
        Ok((kept_thetas, kept_statistics))
    }
}
