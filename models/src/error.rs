//! The one error type of the workspace.

use std::path::PathBuf;

/// A result whose error is [`Error`].
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why a call gave no result. Each message names the cause and, where there is one, the fix.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A file, option or value is wrong.
    #[error("{cause}\n  fix: {fix}")]
    #[non_exhaustive]
    Input {
        /// What is wrong.
        cause: String,
        /// What to do about it.
        fix: String,
    },
    /// The model, moments and method cannot work together.
    #[error("{cause}\n  fix: {fix}")]
    #[non_exhaustive]
    Pairing {
        /// What is missing.
        cause: String,
        /// A pairing that works.
        fix: String,
    },
    /// The input was sound but the computation broke down. Other samples may still succeed.
    #[error("{cause}\n  fix: {fix}")]
    #[non_exhaustive]
    Failed {
        /// What broke down.
        cause: String,
        /// What may help.
        fix: String,
    },
    /// A user's simulator raised an error, crashed or hung.
    #[error("the simulator failed{}: {source}", at(.theta))]
    #[non_exhaustive]
    Simulator {
        /// The parameters it was given; empty when it was not simulating.
        theta: Vec<f64>,
        /// Its own error.
        source: Box<dyn std::error::Error + Send + Sync>,
    },
    /// A file could not be written.
    #[error("cannot write {}: {source}\n  fix: check the path, its permissions and the free space", .path.display())]
    #[non_exhaustive]
    Write {
        /// The file.
        path: PathBuf,
        /// The system's error.
        source: std::io::Error,
    },
    /// The caller set the cancel flag.
    #[error("interrupted")]
    Cancelled,
}

fn at(theta: &[f64]) -> String {
    if theta.is_empty() {
        String::new()
    } else {
        format!(" at θ = {theta:?}")
    }
}

impl Error {
    /// An [`Error::Input`].
    pub fn input(cause: impl Into<String>, fix: impl Into<String>) -> Self {
        Self::Input {
            cause: cause.into(),
            fix: fix.into(),
        }
    }

    /// An [`Error::Pairing`].
    pub fn pairing(cause: impl Into<String>, fix: impl Into<String>) -> Self {
        Self::Pairing {
            cause: cause.into(),
            fix: fix.into(),
        }
    }

    /// An [`Error::Failed`].
    pub fn failed(cause: impl Into<String>, fix: impl Into<String>) -> Self {
        Self::Failed {
            cause: cause.into(),
            fix: fix.into(),
        }
    }

    /// An [`Error::Simulator`].
    pub fn simulator(
        theta: &[f64],
        source: impl Into<Box<dyn std::error::Error + Send + Sync>>,
    ) -> Self {
        Self::Simulator {
            theta: theta.to_vec(),
            source: source.into(),
        }
    }

    /// An [`Error::Write`].
    pub fn write(path: impl Into<PathBuf>, source: std::io::Error) -> Self {
        Self::Write {
            path: path.into(),
            source,
        }
    }

    /// Whether the caller's request was at fault, rather than the run.
    pub fn is_bad_input(&self) -> bool {
        matches!(self, Self::Input { .. } | Self::Pairing { .. })
    }

    /// The cause without the fix, for a table cell or a list.
    pub fn cause(&self) -> String {
        match self {
            Self::Input { cause, .. }
            | Self::Pairing { cause, .. }
            | Self::Failed { cause, .. } => cause.clone(),
            other => other.to_string(),
        }
    }
}
