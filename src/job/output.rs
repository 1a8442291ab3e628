//! Saving results with their reports, and opening them again.

use std::path::Path;

use crate::io::files;
use crate::io::results::{self, Saved};
use crate::report::Reportable;
use crate::{Comparison, Coverage, Estimate, Estimates, Result, Selection, Warning, report};

impl Estimate {
    /// Writes the result, its draws, its report and the config that reruns it. Files of any other kind are safe.
    pub fn save(&self, folder: impl AsRef<Path>) -> Result<()> {
        results::save_estimate(folder.as_ref(), self)?;
        report::write(folder.as_ref(), self)
    }

    /// The report as one self-contained page.
    pub fn html(&self) -> String {
        report::page(self)
    }
}

impl Estimates {
    /// Writes the result, its tidy table and its report, with a plot for each parameter.
    pub fn save(&self, folder: impl AsRef<Path>) -> Result<()> {
        results::save_estimates(folder.as_ref(), self)?;
        report::write(folder.as_ref(), self)
    }

    /// The report as one self-contained page.
    pub fn html(&self) -> String {
        report::page(self)
    }

    /// One warning for each kind of doubt or failure, which says how many data sets have it.
    pub fn warnings(&self) -> Vec<Warning> {
        self.document().warnings
    }
}

impl Comparison {
    /// As [`Estimate::save`].
    pub fn save(&self, folder: impl AsRef<Path>) -> Result<()> {
        results::save_comparison(folder.as_ref(), self)?;
        report::write(folder.as_ref(), self)
    }

    /// The report as one self-contained page.
    pub fn html(&self) -> String {
        report::page(self)
    }
}

impl Coverage {
    /// The report as one self-contained page.
    pub fn html(&self) -> String {
        report::page(self)
    }
}

impl Selection {
    /// Writes it as JSON, for the config's `selection`.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        files::write_json(path.as_ref(), self)
    }

    /// Reads what [`save`](Self::save) wrote.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        files::read_json(path.as_ref(), "a selection of statistics")
    }
}

/// Writes the HTML, SVG, LaTeX and CSV of a saved estimate, comparison or coverage run again.
pub fn rewrite_report(folder: impl AsRef<Path>) -> Result<()> {
    let folder = folder.as_ref();
    match results::load(folder)? {
        Saved::Estimate(estimate) => report::write(folder, &*estimate),
        Saved::Estimates(estimates) => report::write(folder, &estimates),
        Saved::Comparison(comparison) => report::write(folder, &comparison),
        Saved::Coverage(coverage) => report::write(folder, &*coverage),
    }
}
