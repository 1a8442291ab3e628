//! Whether a job zooms, and where it keeps what a zoom has learnt.

use std::sync::Arc;

use serde_json::json;

use super::Job;
use super::identity::frame_fingerprint;
use crate::infer::{Estimator, Memory, Zoom};
use crate::io::focus::FocusFiles;
use crate::study::RELEASE;
use crate::{Frame, Result};

impl Job {
    /// With the `observed` statistics of one sample, what is learnt is kept.
    pub(super) fn zoom(
        &self,
        estimator: &Estimator,
        frame: &Frame,
        observed: Option<&[f64]>,
    ) -> Result<Option<Zoom>> {
        let options = &estimator.options;
        // A built-in model's prior and statistics were made for one net to serve.
        let is_as_built =
            self.is_built_in() && self.prior.parameters() == self.description().prior.parameters();
        let is_automatic = options.msm.zoom.unwrap_or(!is_as_built);
        if !(estimator.method.allows_zoom(estimator.kind, options)
            && (is_automatic || options.msm.robust))
        {
            return Ok(None);
        }
        let mut maker = self.clone();
        maker.settings.seed = None;
        maker.settings.train = Default::default();
        // With very many parameters there is no net of posteriors to zoom by.
        let recipe = match maker.posterior_recipe(std::slice::from_ref(frame)) {
            Err(error) if error.is_bad_input() && !options.msm.robust => return Ok(None),
            recipe => recipe?.quickened(),
        };
        let most_pairs = self.settings.train.pairs;
        let can_repeat = recipe.info.origin.simulator.is_some() || self.is_built_in();
        let memory = observed.filter(|_| can_repeat).and_then(|observed| {
            let key = json!([
                RELEASE,
                most_pairs,
                recipe.info.origin.simulator,
                frame_fingerprint(frame),
                observed
            ]);
            let path = self.sample_slot(&key, "zoom").path(frame.n).ok()?;
            Some(Arc::new(FocusFiles::new(path, self.monitor.clone())) as Arc<dyn Memory>)
        });
        Ok(Some(Zoom {
            recipe,
            most_pairs,
            is_automatic,
            memory,
        }))
    }
}
