//! Selection, and the choice among given, saved and cached results of it.

use std::path::{Path, PathBuf};

use neural_moments_models::Purpose;
use serde_json::json;

use super::Job;
use crate::moments::select::{self, Criterion};
use crate::words::command;
use crate::{Data, Error, Frame, Result, Selection, words};

impl Job {
    /// Selects statistics by simulated annealing. Only the conditional criterion needs `data`.
    ///
    /// ```
    /// # use neural_moments::{Config, Job, Monitor};
    /// let config = Config::for_model("normal")?.set("select.pairs", 1_000)?.set("select.runs", 1)?;
    /// let job = Job::from_config(&config, &Monitor::default())?;
    /// assert!(!job.select(None)?.selected.is_empty());
    /// # Ok::<(), neural_moments::Error>(())
    /// ```
    pub fn select(&self, data: Option<&Data>) -> Result<Selection> {
        let observed = data.map(|data| self.observe(data)).transpose()?;
        let frame = match &observed {
            Some(observed) if self.settings.n.is_none_or(|n| n == observed.frame.n) => {
                observed.frame.clone()
            }
            _ => self.frame()?,
        };
        let statistics = observed.as_ref().map(|observed| &observed.statistics[..]);
        self.parallel(|| self.select_for(&frame, statistics))
    }

    /// Saves a selection where `selected` moments for this model and prior will find it, and says where.
    pub fn keep_selection(&self, selection: &Selection) -> Result<PathBuf> {
        let path = self.saved_slot::<Selection>()?.path(selection.n)?;
        selection.save(&path).map(|()| path)
    }

    fn select_for(&self, frame: &Frame, observed: Option<&[f64]>) -> Result<Selection> {
        let options = &self.settings.select;
        let (table, n) = self.pairs(
            frame,
            options.pairs + options.tests,
            Purpose::SelectionTable,
        )?;
        select::select(&table, observed, self.origin(n)?, options, &self.monitor)
    }

    /// The indices of the config's `selected`, else of its `selection`, else of a saved, cached or new one.
    pub(super) fn choose_selection(
        &self,
        frame: &Frame,
        observed: Option<&[f64]>,
    ) -> Result<Vec<usize>> {
        let names = if let Some(names) = &self.settings.selected {
            names.clone()
        } else if let Some(path) = &self.settings.selection {
            self.accept_selection(Selection::load(path)?, path)?
        } else if let Some(names) = self.saved_selection(frame.n)? {
            names
        } else {
            let options = &self.settings.select;
            let data = observed.filter(|_| options.criterion == Criterion::Conditional);
            self.cached(vec![json!(options), json!(data)], frame.n, |job| {
                job.select_for(frame, observed)
            })?
            .selected
        };
        if names.is_empty() {
            return Err(Error::input(
                "the selection is empty",
                "name at least one statistic",
            ));
        }
        names
            .iter()
            .map(|name| self.index_of_statistic(name))
            .collect()
    }

    fn saved_selection(&self, n: usize) -> Result<Option<Vec<String>>> {
        let Some(path) = self.saved_slot::<Selection>()?.find(n) else {
            return Ok(None);
        };
        let selection = Selection::load(&path)?;
        if self.has_changed(selection.simulator.as_ref(), selection.n)? {
            return Ok(None);
        }
        self.accept_selection(selection, &path).map(Some)
    }

    fn accept_selection(&self, selection: Selection, path: &Path) -> Result<Vec<String>> {
        let Selection {
            model,
            statistic_set,
            selected,
            ..
        } = selection;
        let path = path.display();
        if model != self.description().name || statistic_set != self.description().statistic_set {
            return Err(Error::input(
                format!("{path} selects from the `{statistic_set}` statistics of `{model}`"),
                format!(
                    "run {} for this model and these statistics",
                    command("select")
                ),
            ));
        }
        self.monitor.notice(format!("using the selection {path}"));
        Ok(selected)
    }

    fn index_of_statistic(&self, name: &str) -> Result<usize> {
        let known = self.description().statistics.iter().map(String::as_str);
        known
            .clone()
            .position(|other| other == name)
            .ok_or_else(|| {
                Error::input(
                    format!("there is no statistic `{name}`"),
                    words::suggest(name, known),
                )
            })
    }
}
