//! Comparisons.

use super::Job;
use super::estimators::Pair;
use crate::{Comparison, Data, Result, study};

/// Those that do not suit a model are left out.
const USUAL_COMPARISON: [&str; 7] = [
    "cue:neural",
    "two-step:neural",
    "synthetic:neural",
    "sbil:neural",
    "sbil:selected",
    "rejection:score",
    "exact",
];

impl Job {
    /// The config's `methods`, or the usual ones, on one sample. A method that fails keeps its row,
    /// with the cause.
    ///
    /// ```
    /// # use neural_moments::{Config, Job, Monitor};
    /// let config = Config::for_model("normal")?.set("methods", ["cue", "exact"])?;
    /// let job = Job::from_config(&config, &Monitor::default())?;
    /// let comparison = job.compare(&job.simulate()?.into())?;
    /// assert_eq!(comparison.estimates().count(), 2);
    /// # Ok::<(), neural_moments::Error>(())
    /// ```
    pub fn compare(&self, data: &Data) -> Result<Comparison> {
        self.refuse_targets("a comparison")?;
        let named = self.settings.methods.as_ref();
        // With its methods named, a model's solver brings no budget of its own.
        let mut job = self.clone();
        let usual = || USUAL_COMPARISON.map(String::from).into();
        let entries = job.settings.methods.get_or_insert_with(usual).clone();
        let pairs = job.parse_pairs(&entries)?;
        let labels = pairs
            .iter()
            .map(|pair| self.label(pair))
            .collect::<Result<_>>()?;
        self.observe(data)?;
        let mut comparison = self.parallel(|| {
            study::compare(labels, named.is_none(), &self.monitor, |index| {
                job.estimate_with(&pairs[index], data)
            })
        })?;
        comparison.inputs.rerun = self.rerun(None, true);
        Ok(comparison)
    }

    pub(super) fn parse_pairs(&self, entries: &[String]) -> Result<Vec<Pair>> {
        entries.iter().map(|entry| self.parse_pair(entry)).collect()
    }
}
