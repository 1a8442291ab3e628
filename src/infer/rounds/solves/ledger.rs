//! Makes solves, each saved as it ends, and takes up those of earlier calls.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use neural_moments_models::Purpose;
use rayon::prelude::*;

use crate::infer::{Journal, Problem};
use crate::numeric::finite_rows;
use crate::simulate::shock_seeds;
use crate::{Error, Matrix, Result, Seed, Warning, words};

/// Statistics that differ by a smaller share are the same but for another machine's rounding.
const ROUNDING: f64 = 1e-6;

/// One θ and the samples from its solution.
pub(in crate::infer::rounds) struct Solve {
    pub theta: Vec<f64>,
    /// Of the samples that worked.
    pub statistics: Matrix,
}

impl Solve {
    pub fn has_worked(&self) -> bool {
        !self.statistics.is_empty()
    }
}

pub(super) struct Ledger<'a> {
    pub problem: &'a Problem<'a>,
    pub journal: Option<&'a dyn Journal>,
    pub round: usize,
    pub samples: usize,
    /// The solves before this round, and in all.
    pub progress: [usize; 2],
}

impl Ledger<'_> {
    fn seeds(&self, index: usize) -> Vec<Seed> {
        let stream = self.problem.seed.child(Purpose::Replication, index);
        shock_seeds(stream, 0..self.samples)
    }

    fn recall(&self, index: usize) -> Option<(Matrix, Matrix)> {
        self.journal?.recall([self.round, index])
    }

    /// Among the round's first `count`, the saved solves that worked, with their places.
    fn saved_successes(&self, count: usize) -> impl Iterator<Item = (usize, (Matrix, Matrix))> {
        let saved = (0..count).filter_map(|index| Some((index, self.recall(index)?)));
        saved.filter(|(_, (_, statistics))| !finite_rows(statistics).is_empty())
    }

    /// The solves at `thetas`, side by side. One that the journal holds is taken from it, with the θ that it had then.
    pub fn solve(&self, thetas: &Matrix) -> Result<Vec<Arc<Solve>>> {
        let [before, budget] = self.progress;
        let done = AtomicUsize::new(before);
        // A round that failed wholly may have met a bug since mended, or an outage.
        let has_worked = self.saved_successes(thetas.len()).next().is_some();
        let solve = |index| {
            let saved = self.recall(index).filter(|_| has_worked);
            let (thetas, statistics) = match saved {
                Some((thetas, statistics)) => {
                    let statistics = self.problem.simulator.count(statistics, &thetas)?;
                    (thetas, statistics)
                }
                None => self.make(index, thetas.row(index))?,
            };
            let done = done.fetch_add(1, Ordering::Relaxed) + 1;
            (self.problem.simulator.monitor).progress("solving", done, budget);
            Ok(Arc::new(Solve {
                theta: thetas.row(0).to_vec(),
                statistics: finite_rows(&statistics),
            }))
        };
        let indices = (0..thetas.len()).into_par_iter().with_max_len(1);
        // Every one is asked for, since a scheduler must be told of them all.
        Vec::from_par_iter(indices.map(solve)).into_iter().collect()
    }

    fn make(&self, index: usize, theta: &[f64]) -> Result<(Matrix, Matrix)> {
        let thetas = Matrix::from_rows(theta.len(), vec![theta; self.samples]);
        let statistics = self.problem.simulator.batch(&thetas, &self.seeds(index))?;
        let record = |own: &dyn Journal| own.record([self.round, index], &thetas, &statistics);
        self.journal.map(record).transpose()?;
        Ok((thetas, statistics))
    }

    /// Repeats the first of `count` saved solves that worked, and sets them all aside if the model has been edited.
    pub fn verify(&self, count: usize) -> Result<()> {
        let saved = Vec::from_iter(self.saved_successes(count).take(2));
        let (Some(journal), Some(first), Some(second)) =
            (self.journal, saved.first(), saved.last())
        else {
            return Ok(());
        };
        let simulator = self.problem.simulator.anew();
        let again = |(index, (thetas, _)): &(usize, (Matrix, Matrix))| {
            simulator.batch(thetas, &self.seeds(*index))
        };
        let (_, (thetas, before)) = first;
        let now = again(first)?;
        if agree(before, &now) {
            return Ok(());
        }
        if finite_rows(&now).is_empty() {
            return Err(Error::failed(
                format!(
                    "the solver worked in an earlier call, and now fails at {}",
                    place(thetas.row(0), self.problem)
                ),
                "mend it, or delete the saved solves to begin again",
            ));
        }
        // The solve in between keeps the model from reusing a solution.
        let [once, _, twice] = [again(second)?, again(first)?, again(second)?];
        if agree(&once, &twice) {
            (simulator.monitor).notice("the model has changed, so its saved solves are set aside");
            return journal.begin_again();
        }
        simulator.monitor.notice("this model's results cannot be repeated, so an edit to it would not be seen; if there was one, delete the saved solves");
        Ok(())
    }
}

/// A θ at which the solver failed, with the cause if the model knows it.
fn place(theta: &[f64], problem: &Problem) -> String {
    let (prior, simulator) = (problem.prior(), &problem.simulator);
    let why = (simulator.model).explain_failure(&prior.complete(theta), &simulator.frame);
    let why = why.map_or(String::new(), |why| format!(", where {why}"));
    words::assignment(&prior.names(), theta) + &why
}

fn agree(a: &Matrix, b: &Matrix) -> bool {
    let mut pairs = a.values().iter().zip(b.values());
    pairs.all(|(a, b)| {
        (a - b).abs() <= ROUNDING * a.abs().max(b.abs()) || !(a.is_finite() || b.is_finite())
    })
}

/// Counts the solves that failed, if any did.
pub(super) fn failures(solves: &[Arc<Solve>], problem: &Problem) -> Option<Warning> {
    let failed = Vec::from_iter(solves.iter().filter(|solve| !solve.has_worked()));
    let message = format!(
        "{} of {} solves failed and were left out, the last at {}.",
        failed.len(),
        solves.len(),
        place(&failed.last()?.theta, problem)
    );
    Some(Warning::new("failed-solves", message))
}
