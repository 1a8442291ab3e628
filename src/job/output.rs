//! Saving results with their reports, and opening them again.

use std::path::Path;

use crate::io::files;
use crate::io::folder::{Draft, Folder};
use crate::io::results::{self, Kind, Saved};
use crate::report::Reportable;
use crate::{Comparison, Coverage, Error, Estimate, Estimates, Result, Selection, Warning, report};

/// Replaces the folder's files by those that `write` gives, and by the result's report.
pub(super) fn publish(
    folder: &Folder,
    result: &dyn Reportable,
    write: impl FnOnce(&Draft) -> Result<()>,
) -> Result<()> {
    folder.replace(|draft| {
        write(draft)?;
        report::write(&draft.new, result)?;
        for name in report::TABLES.map(report::table_file) {
            ["csv", "tex"]
                .iter()
                .try_for_each(|kind| draft.remove_if_stale(format!("{name}.{kind}")))?;
        }
        results::remove_stale_plots(draft)
    })
}

impl Estimate {
    /// Writes the result, its draws, its report and the config that reruns it. Files of any other kind are safe.
    pub fn save(&self, folder: impl AsRef<Path>) -> Result<()> {
        self.save_in(&results::claim(folder.as_ref(), Kind::Estimate)?)
    }

    pub(crate) fn save_in(&self, folder: &Folder) -> Result<()> {
        publish(folder, self, |draft| results::write_estimate(draft, self))
    }

    /// Opens a folder that [`save`](Self::save) wrote.
    ///
    /// ```
    /// # use neural_moments::{Config, Estimate, Job, Monitor};
    /// # let folder = tempfile::tempdir().unwrap();
    /// let job = Job::from_config(&Config::for_model("normal")?, &Monitor::default())?;
    /// let estimate = job.estimate(&job.simulate()?.into())?;
    /// estimate.save(&folder)?;
    /// assert_eq!(Estimate::load(&folder)?.parameters, estimate.parameters);
    /// # Ok::<(), neural_moments::Error>(())
    /// ```
    pub fn load(folder: impl AsRef<Path>) -> Result<Self> {
        match results::load(folder.as_ref())? {
            Saved::Estimate(estimate) => Ok(*estimate),
            _ => Err(Error::input(
                format!(
                    "{} holds another kind of result than one estimate",
                    folder.as_ref().display()
                ),
                "name a folder that `estimate` wrote for one data set",
            )),
        }
    }

    /// The report as one self-contained page.
    pub fn html(&self) -> String {
        report::page(self)
    }
}

impl Estimates {
    /// Writes the result, its tidy table and its report, with a plot for each parameter.
    pub fn save(&self, folder: impl AsRef<Path>) -> Result<()> {
        self.save_in(&results::claim(folder.as_ref(), Kind::Estimates)?)
    }

    pub(crate) fn save_in(&self, folder: &Folder) -> Result<()> {
        publish(folder, self, |draft| results::write_estimates(draft, self))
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
        self.save_in(&results::claim(folder.as_ref(), Kind::Comparison)?)
    }

    pub(crate) fn save_in(&self, folder: &Folder) -> Result<()> {
        publish(folder, self, |draft| results::write_comparison(draft, self))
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
    let result: Box<dyn Reportable> = match results::load(folder)? {
        Saved::Estimate(estimate) => estimate,
        Saved::Estimates(estimates) => Box::new(estimates),
        Saved::Comparison(comparison) => Box::new(comparison),
        Saved::Coverage(coverage) => coverage,
    };
    publish(&Folder::lock(folder)?, &*result, |_| Ok(()))
}
