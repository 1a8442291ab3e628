//! Threads for one call. Rayon's global ones would not survive a fork, so no call may use them.

use neural_moments::{Error, Result};
use pyo3::prelude::*;
use rayon::ThreadPoolBuilder;

/// A simulator may recurse as deeply as it can on Python's main thread, and more. Only what is used is paid for.
const STACK_BYTES: usize = 256 << 20;

#[derive(Clone, Copy)]
pub(crate) enum Threads {
    /// One for each core, for work that stays in Rust.
    All,
    /// This many, for work that calls Python.
    Python(usize),
}

impl Threads {
    pub fn run<T: Send>(self, work: impl FnOnce() -> Result<T> + Send) -> Result<T> {
        let pool = match self {
            Self::All => ThreadPoolBuilder::new().build(),
            Self::Python(count) => ThreadPoolBuilder::new()
                .num_threads(count)
                .spawn_handler(spawn)
                .build(),
        };
        let pool = pool.map_err(|error| {
            Error::failed(format!("cannot start threads: {error}"), "ask for fewer")
        })?;
        pool.install(work)
    }
}

/// A thread that stays known to Python. Otherwise each callback makes and frees a thread state, at about 10 µs.
fn spawn(thread: rayon::ThreadBuilder) -> std::io::Result<()> {
    let builder = std::thread::Builder::new().stack_size(STACK_BYTES);
    builder
        .spawn(|| Python::attach(|py| py.detach(|| thread.run())))
        .map(drop)
}
