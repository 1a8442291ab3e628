//! The schedule of a job's rounds, and where it keeps what they have learnt.

use std::sync::Arc;

use serde_json::{Value, json};

use super::Job;
use super::identity::frame_fingerprint;
use crate::infer::{Ability, Effort, Estimator, Memory, Rounds, Schedule};
use crate::io::rounds::RoundFiles;
use crate::moments::PosteriorRecipe;
use crate::study::RELEASE;
use crate::{Frame, Result};

impl Job {
    /// That of a method on neural moments, if it can use ones that are fitted near the data.
    pub(super) fn zoom_schedule(&self, estimator: &Estimator) -> Option<Schedule> {
        let options = &estimator.options;
        // A built-in model's prior and statistics were made for one net to serve.
        let is_as_built =
            self.is_built_in() && self.prior.parameters() == self.description().prior.parameters();
        let schedule = match (options.msm.refine, options.msm.zoom.unwrap_or(!is_as_built)) {
            (true, _) => Schedule::Always,
            (false, true) => Schedule::AsNeeded,
            (false, false) => Schedule::OutOfReach,
        };
        (estimator.method.allows_zoom(estimator.kind, options)).then_some(schedule)
    }

    /// For the `observed` statistics of one sample, and rounds with these `settings`. An edit to a simulator whose
    /// results cannot be repeated would not be seen, so that has none.
    pub(super) fn memory(
        &self,
        settings: Value,
        frame: &Frame,
        observed: Option<&[f64]>,
    ) -> Result<Option<Arc<dyn Memory>>> {
        let simulator = self.fingerprint(frame.n)?;
        let can_repeat = simulator.is_some() || self.is_built_in();
        let key = json!([
            RELEASE,
            settings,
            self.is_refined,
            simulator,
            frame_fingerprint(frame),
            observed
        ]);
        let path = self.sample_slot(&key, "zoom").path(frame.n).ok();
        let files = path.filter(|_| can_repeat && observed.is_some());
        Ok(files
            .map(|path| Arc::new(RoundFiles::new(path, self.monitor.clone())) as Arc<dyn Memory>))
    }

    pub(super) fn zoom(
        &self,
        estimator: &Estimator,
        (schedule, effort): (Schedule, Effort),
        frame: &Frame,
        observed: Option<&[f64]>,
    ) -> Result<Rounds> {
        let mut maker = self.clone();
        maker.settings.seed = None;
        maker.settings.train = Default::default();
        let recipe =
            (!effort.is_dear()).then(|| maker.posterior_recipe(std::slice::from_ref(frame)));
        let key = json!([
            effort.net_pairs,
            effort.linear_pairs,
            effort.seconds,
            schedule == Schedule::OutOfReach
        ]);
        Ok(Rounds {
            has_shapes: estimator.method.can(Ability::FitShapes)
                && estimator.options.msm.stabilise != Some(false),
            recipe: recipe.transpose()?.map(PosteriorRecipe::quickened),
            memory: self.memory(key, frame, observed)?,
            ..Rounds::new(schedule, effort)
        })
    }
}
