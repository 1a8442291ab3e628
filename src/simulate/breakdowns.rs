//! A solver that crashes, hangs or answers nonsense at some θ has failed there, and stops nothing.

use std::collections::HashMap;
use std::sync::{Mutex, MutexGuard, PoisonError};

use crate::{Error, Matrix, Result};

/// What went wrong, by the bits of θ.
#[derive(Default)]
pub(crate) struct Breakdowns(Mutex<HashMap<Vec<u64>, String>>);

fn bits(theta: &[f64]) -> Vec<u64> {
    theta.iter().map(|x| x.to_bits()).collect()
}

impl Breakdowns {
    fn known(&self) -> MutexGuard<'_, HashMap<Vec<u64>, String>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Rows of `width`, from one `solve` for each run of equal `thetas`. It is given the run's rows.
    pub fn solve_each(
        &self,
        thetas: &Matrix,
        width: usize,
        solve: impl Fn(std::ops::Range<usize>) -> Result<Matrix>,
    ) -> Result<Matrix> {
        let mut all = Matrix::zeros(0, width);
        for run in Vec::from_iter(thetas.rows()).chunk_by(|a, b| a == b) {
            all.append(&match solve(all.len()..all.len() + run.len()) {
                Err(Error::Simulator { source, .. }) => {
                    self.known().insert(bits(run[0]), source.to_string());
                    Matrix::new(vec![f64::NAN; run.len() * width], width)
                }
                rows => rows?,
            });
        }
        Ok(all)
    }

    pub fn explain(&self, theta: &[f64]) -> Option<String> {
        self.known().get(&bits(theta)).cloned()
    }
}
