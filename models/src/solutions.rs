//! A solver that is called once for all the samples at a θ.

use std::collections::HashMap;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread::ThreadId;

/// A θ with its solution, unless the solver failed there.
type Solved<S> = Arc<(Vec<f64>, Option<S>)>;

/// A solution may be large, so only each thread's last is kept.
pub(crate) struct Solutions<S> {
    solve: Box<Solve<S>>,
    last: Mutex<HashMap<ThreadId, Solved<S>>>,
}

type Solve<S> = dyn Fn(&[f64]) -> Option<S> + Send + Sync;

impl<S> Solutions<S> {
    pub fn new(solve: impl Fn(&[f64]) -> Option<S> + Send + Sync + 'static) -> Self {
        Self {
            solve: Box::new(solve),
            last: Mutex::default(),
        }
    }

    fn last(&self) -> MutexGuard<'_, HashMap<ThreadId, Solved<S>>> {
        self.last.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// `read` of the solution at θ. A solver that panics has failed.
    pub fn with<T>(&self, theta: &[f64], read: impl FnOnce(&S) -> T) -> Option<T> {
        let known = self.last().values().find(|own| own.0 == theta).cloned();
        let solved = known.unwrap_or_else(|| {
            let solution = catch_unwind(AssertUnwindSafe(|| (self.solve)(theta)));
            Arc::new((theta.to_vec(), solution.ok().flatten()))
        });
        self.last()
            .insert(std::thread::current().id(), solved.clone());
        solved.1.as_ref().map(read)
    }
}
