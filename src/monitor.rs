//! How long work reports progress and is told to stop. The library itself never prints.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Instant;

use serde::{Deserialize, Serialize};

use crate::{Error, Result};

/// Something that happened during a long call.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Event<'a> {
    /// A task moved on. It is over when `done` reaches `total`.
    #[non_exhaustive]
    Progress {
        /// What is being done.
        task: &'a str,
        /// Steps so far.
        done: usize,
        /// Steps in all.
        total: usize,
    },
    /// A choice that was made for the user, such as which net is in use.
    Notice(&'a str),
    /// A doubt about an input, such as that some of a file's rows were left out.
    Warning(&'a Warning),
}

type Sink = Arc<dyn Fn(Event) + Send + Sync>;

/// A progress sink and a cancel flag. Clones share both.
#[derive(Clone, Default)]
pub struct Monitor {
    sink: Option<Sink>,
    cancelled: Arc<AtomicBool>,
    /// Whether the caller that cancelled still wants whatever estimate there is.
    interrupted: Arc<AtomicBool>,
    /// Whether the work is one estimate, which may be given unfinished.
    takes_unfinished: bool,
    deadline: Option<Instant>,
}

impl Monitor {
    /// Sends every event to `sink`, from any thread.
    ///
    /// ```
    /// # use neural_moments::{Config, Event, Job, Monitor};
    /// let monitor = Monitor::new(|event| {
    ///     if let Event::Warning(warning) = event {
    ///         eprintln!("{}", warning.message);
    ///     }
    /// });
    /// let job = Job::from_config(&Config::for_model("sv")?, &monitor)?;
    /// monitor.cancel();
    /// assert!(job.generate().is_err());
    /// # Ok::<(), neural_moments::Error>(())
    /// ```
    pub fn new(sink: impl Fn(Event) + Send + Sync + 'static) -> Self {
        Self {
            sink: Some(Arc::new(sink)),
            ..Self::default()
        }
    }

    /// Makes running and later calls end soon with [`Error::Cancelled`].
    pub fn cancel(&self) {
        self.cancelled.store(true, Ordering::Relaxed);
    }

    /// The same, except that an estimate ends with the best so far if it has one.
    pub(crate) fn interrupt(&self) {
        self.interrupted.store(true, Ordering::Relaxed);
        self.cancel();
    }

    pub(crate) fn is_cancelled(&self) -> bool {
        self.cancelled.load(Ordering::Relaxed)
    }

    /// Whether work that has been cancelled should give what it has: at a deadline, or after an interruption.
    pub(crate) fn wants_best_so_far(&self) -> bool {
        self.takes_unfinished && (!self.is_cancelled() || self.interrupted.load(Ordering::Relaxed))
    }

    /// The `outcome`, or if that was cancelled and the best so far is wanted, what there is `so_far`.
    pub(crate) fn or_so_far<T>(&self, outcome: Result<T>, so_far: impl FnOnce() -> T) -> Result<T> {
        match outcome {
            Err(Error::Cancelled) if self.wants_best_so_far() => Ok(so_far()),
            outcome => outcome,
        }
    }

    /// This monitor, for one estimate.
    pub(crate) fn taking_unfinished(&self) -> Self {
        Self {
            takes_unfinished: true,
            ..self.clone()
        }
    }

    /// The same flag with no sink, for work inside a larger task.
    pub(crate) fn silent(&self) -> Self {
        Self {
            sink: None,
            ..self.clone()
        }
    }

    /// The same, for work that is also cancelled at the `deadline`.
    pub(crate) fn until(&self, deadline: Option<Instant>) -> Self {
        Self {
            deadline,
            ..self.clone()
        }
    }

    pub(crate) fn check(&self) -> Result<()> {
        if self.is_cancelled()
            || self
                .deadline
                .is_some_and(|deadline| Instant::now() >= deadline)
        {
            Err(Error::Cancelled)
        } else {
            Ok(())
        }
    }

    pub(crate) fn progress(&self, task: &str, done: usize, total: usize) {
        self.sink
            .iter()
            .for_each(|sink| sink(Event::Progress { task, done, total }));
    }

    pub(crate) fn warn(&self, warning: &Warning) {
        self.sink
            .iter()
            .for_each(|sink| sink(Event::Warning(warning)));
    }

    pub(crate) fn notice(&self, message: impl AsRef<str>) {
        self.sink
            .iter()
            .for_each(|sink| sink(Event::Notice(message.as_ref())));
    }
}

/// A reason to doubt a result.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Warning {
    /// A stable name for programs to match, such as `poor-fit`.
    pub code: String,
    /// The same in plain words.
    pub message: String,
}

impl Warning {
    pub(crate) fn new(code: &str, message: impl Into<String>) -> Self {
        Self {
            code: code.into(),
            message: message.into(),
        }
    }
}
