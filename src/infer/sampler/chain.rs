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

fn log_weight(point: &Point, proposal: &Proposal) -> f64 {
    point.log_target - proposal.log_density(&point.u)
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
        self.draws
            .windows(2)
            .filter(|pair| pair[0].u != pair[1].u)
            .count()
    }

    /// As many draws as offers, shared among them and the current point by importance weight (Calderhead 2014).
    ///
    /// If the current point follows the target, so does a draw picked at random, and the chain goes on from one.
    /// Accepting offers one at a time would repeat each point a geometric number of times, and that noise costs up
    /// to half of the ESS. Repeats stand side by side, so the autocorrelations count them.
    pub fn share_out(&mut self, offers: &[Point], proposal: &Proposal) {
        let pool: Vec<&Point> = [&self.current].into_iter().chain(offers).collect();
        let logs: Vec<f64> = pool
            .iter()
            .map(|point| log_weight(point, proposal))
            .collect();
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
        for offer in offers {
            if self.accepts(log_weight(offer, proposal) - log_weight(&self.current, proposal)) {
                self.current = offer.clone();
            }
            let step = evaluate(proposal.step(&self.current.u, &mut self.rng))?;
            if self.accepts(step.log_target - self.current.log_target) {
                self.current = step;
            }
            self.draws.push(self.current.clone());
        }
        Ok(())
    }

    fn accepts(&mut self, log_ratio: f64) -> bool {
        self.rng.random::<f64>().ln() < log_ratio
    }
}
