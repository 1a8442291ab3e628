//! What a saved estimate of one of many data sets is known by.

use serde_json::json;

use super::Job;
use super::identity::{frame_fingerprint, table_fingerprint};
use crate::infer::{Estimator, Observed};
use crate::io::files::fingerprint;
use crate::io::finished_sets::FinishedSets;
use crate::study::{Label, RELEASE};
use crate::{Frame, Matrix, Net, Result};

impl Job {
    /// Those of the `estimator`, which serves the sets with these `data` fingerprints in about this `frame`. An edit
    /// to a simulator whose results cannot be repeated would not be seen, so that has none.
    pub(super) fn finished_sets(
        &self,
        estimator: &Estimator,
        frame: &Frame,
        data: &[String],
    ) -> Result<Option<FinishedSets>> {
        let n = frame.n;
        let simulator = match self.solves() {
            // The usual probes would take half of a budget.
            Some(_) => Some(self.short_fingerprint()?),
            None => self.fingerprint(n)?,
        };
        if simulator.is_none() && self.is_users_code() {
            return Ok(None);
        }
        let key = json!([
            RELEASE,
            simulator,
            self.derived_names(),
            self.design_fingerprint(None, frame)?,
            data,
            Label::of(estimator),
            estimator.options,
            estimator.subset,
            estimator.net().map(Net::fingerprint),
            self.table.as_deref().map(table_fingerprint),
            self.settings.train,
            self.settings.simulation_seconds,
            self.settings.seed(),
            self.checks_fit(),
        ]);
        let path = self.sample_slot(&key, "sets").path(n).ok();
        let finished = path.and_then(|path| FinishedSets::open(path).ok());
        match &finished {
            None => self
                .monitor
                .notice("the cache cannot be written, so this call could not be resumed"),
            Some(own) if own.count() > 0 => self.monitor.notice(format!(
                "resuming: {} data sets are in {}",
                own.count(),
                own.path.display()
            )),
            Some(_) => {}
        }
        Ok(finished)
    }
}

pub(super) fn data_fingerprint(observed: &Observed) -> String {
    let values = (observed.sample.iter().flat_map(Matrix::values)).chain(&observed.statistics);
    let frame = json!([observed.frame.n, frame_fingerprint(&observed.frame)]).to_string();
    fingerprint(
        values
            .flat_map(|x| x.to_le_bytes())
            .chain(frame.into_bytes()),
    )
}
