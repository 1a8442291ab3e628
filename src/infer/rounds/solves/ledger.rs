//! Makes solves, each saved as it ends. One that fails, hangs or crashes costs only itself.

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
    /// What the simulator said, if it broke down in this call.
    fault: Option<String>,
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

    /// The solves at `thetas`, side by side. One that the journal holds is taken from it, with the θ that it had then.
    pub fn solve(&self, thetas: &Matrix) -> Result<Vec<Arc<Solve>>> {
        let [before, budget] = self.progress;
        let done = AtomicUsize::new(before);
        let solve = |index| {
            let solve = self.solve_one(index, thetas.row(index))?;
            let done = done.fetch_add(1, Ordering::Relaxed) + 1;
            (self.problem.simulator.monitor).progress("solving", done, budget);
            Ok(Arc::new(solve))
        };
        let indices = (0..thetas.len()).into_par_iter().with_max_len(1);
        // Every one is asked for, since a scheduler must be told of them all.
        Vec::from_par_iter(indices.map(solve)).into_iter().collect()
    }

    fn solve_one(&self, index: usize, theta: &[f64]) -> Result<Solve> {
        let simulator = &self.problem.simulator;
        if let Some((thetas, statistics)) = self.recall(index) {
            return Ok(Solve {
                theta: thetas.row(0).to_vec(),
                statistics: finite_rows(&simulator.count(statistics, &thetas)?),
                fault: None,
            });
        }
        let thetas = Matrix::from_rows(theta.len(), vec![theta; self.samples]);
        let (statistics, fault) = match simulator.batch(&thetas, &self.seeds(index)) {
            Err(Error::Simulator { source, .. }) => {
                // An interrupted simulator may break down too, through no fault of its θ.
                simulator.monitor.check()?;
                let width = self.problem.statistics.len();
                let failed = Matrix::new(vec![f64::NAN; self.samples * width], width);
                (simulator.count(failed, &thetas)?, Some(source.to_string()))
            }
            statistics => (statistics?, None),
        };
        let record = |own: &dyn Journal| own.record([self.round, index], &thetas, &statistics);
        self.journal.map(record).transpose()?;
        Ok(Solve {
            theta: theta.to_vec(),
            statistics: finite_rows(&statistics),
            fault,
        })
    }

    /// Repeats the first of `count` saved solves that worked, and sets them all aside if the model has been edited.
    pub fn verify(&self, count: usize) -> Result<()> {
        let mut saved = (0..count).filter_map(|index| Some((index, self.recall(index)?)));
        let worked = saved.find(|(_, (_, statistics))| !finite_rows(statistics).is_empty());
        let Some(journal) = self.journal else {
            return Ok(());
        };
        let Some((index, (thetas, before))) = worked else {
            return journal.begin_again();
        };
        let simulator = self.problem.simulator.anew();
        let again = || simulator.batch(&thetas, &self.seeds(index));
        let now = again()?;
        if agree(&before, &now) {
            return Ok(());
        }
        if agree(&now, &again()?) {
            (simulator.monitor).notice("the model has changed, so its saved solves are set aside");
            return journal.begin_again();
        }
        simulator.monitor.notice("this model ignores its seed, so an edit to it would not be seen; if there was one, delete the saved solves");
        Ok(())
    }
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
    let Solve { theta, fault, .. } = &***failed.last()?;
    let (prior, simulator) = (problem.prior(), &problem.simulator);
    let explained = || (simulator.model).explain_failure(&prior.complete(theta), &simulator.frame);
    let why = fault.clone().or_else(explained);
    let message = format!(
        "{} of {} solves failed, and later rounds kept away from them. The last was at {}{}.",
        failed.len(),
        solves.len(),
        words::assignment(&prior.names(), theta),
        why.map_or(String::new(), |why| format!(", where {why}"))
    );
    Some(Warning::new("failed-solves", message))
}
