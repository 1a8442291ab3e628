//! One Markov chain, and its moves on offers from an independence proposal.

use rand::RngExt;

use super::{Point, Proposal};
use crate::numeric::{normalise_logs, resample};
use crate::{Result, Rng};

pub(super) struct Chain {
    current: Point,
    pub draws: Vec<Point>,
    rng: Rng,
}

impl Chain {
    /// `start` must be possible under the target.
    pub fn new(start: Point, rng: Rng) -> Self {
        Self {
            current: start,
            draws: Vec::new(),
            rng,
        }
    }

    /// How many draws differ from the one before.
    pub fn moves(&self) -> usize {
        let neighbours = self.draws.windows(2);
        neighbours.filter(|pair| pair[0].u != pair[1].u).count()
    }

    /// As many draws as offers, shared among them and the current point by importance weight (Calderhead 2014).
    ///
    /// If the current point follows the target, so does a draw picked at random, and the chain goes on from one.
    /// Accepting offers one at a time would repeat each point a geometric number of times, and that noise costs up
    /// to half of the ESS. Repeats stand side by side, so the autocorrelations count them.
    pub fn share_out(&mut self, offers: &[Point], proposal: &Proposal) {
        let pool: Vec<&Point> = [&self.current].into_iter().chain(offers).collect();
        let logs = Vec::from_iter(pool.iter().map(|point| point.log_weight(proposal)));
        let chosen = resample(&normalise_logs(&logs), offers.len(), &mut self.rng);
        self.draws.extend(chosen.iter().map(|&i| pool[i].clone()));
        self.current = pool[chosen[self.rng.random_range(0..chosen.len())]].clone();
    }

    /// For targets that the proposal fits badly: a Metropolis–Hastings move on each offer, then a random-walk one.
    pub fn walk(
        &mut self,
        offers: &[Point],
        proposal: &Proposal,
        evaluate: impl Fn(Vec<f64>) -> Result<Point>,
    ) -> Result<()> {
        let (current, rng) = (&mut self.current, &mut self.rng);
        for offer in offers {
            current.consider(offer.clone(), |own| own.log_weight(proposal), rng);
            let step = evaluate(proposal.step(&current.u, rng))?;
            current.consider(step, |own| own.log_target, rng);
            self.draws.push(current.clone());
        }
        Ok(())
    }
}
