//! A model file as it suits one job: with the data's levels, and in a precision that serves the job's own θ.

use std::sync::Arc;

use neural_moments_models::Purpose;

use super::Job;
use crate::io::Settings;
use crate::io::data::{self, Source, Wanted};
use crate::{Estimate, Matrix, Model, Result, Seed};

/// The draws from a posterior at which the precision is tried again.
const DRAWS: usize = 32;

/// The model with the levels that its categories have in `table`, or else in the config's data.
pub(super) fn with_levels(
    model: Arc<dyn Model>,
    settings: &Settings,
    table: Option<Source>,
) -> Result<Arc<dyn Model>> {
    let description = model.description();
    let source = table.or(settings.data.as_deref().map(Source::File));
    let Some(source) = source.filter(|_| description.categories.iter().any(|own| own.is_stand_in))
    else {
        return Ok(model);
    };
    let wanted = Wanted::of(description, &description.columns, &|| false);
    let categories = data::read_levels(source, &wanted, &settings.reading, &settings.split)?;
    Ok(model.with_levels(&categories)?.unwrap_or(model))
}

impl Job {
    /// With a precision that suits its prior, and the config's θ if there is one.
    pub(super) fn with_its_precision(self) -> Self {
        let theta = self
            .settings
            .theta
            .as_ref()
            .and_then(|own| own.free(&self.prior).ok());
        let width = self.prior.parameters().len();
        let thetas = Matrix::from_rows(width, theta.map(|own| self.prior.complete(&own)));
        self.tried_at(&thetas)
    }

    fn tried_at(mut self, thetas: &Matrix) -> Self {
        if let Some(model) = self.bare.tried_at(&self.prior, thetas) {
            (self.bare, self.model) = (model.clone(), model);
        }
        self
    }

    /// The job in a higher precision, if its own is not enough near an `estimate`.
    pub(super) fn refined_for(&self, estimate: &Estimate) -> Result<Option<Self>> {
        let Some((_, sample)) = estimate
            .inputs
            .data
            .as_ref()
            .filter(|_| self.description().timing.is_some())
        else {
            return Ok(None);
        };
        let thetas = estimate.draw_thetas(DRAWS, Seed::new(0).child(Purpose::Check, 5));
        if self
            .bare
            .is_precise_at(&thetas, &self.description().frame_of(sample))
        {
            return Ok(None);
        }
        self.monitor
            .notice("near the estimate, f32 loses digits that matter: estimating again in f64");
        let job = Self {
            is_refined: true,
            ..self.clone()
        };
        job.tried_at(&thetas).with_its_statistics().map(Some)
    }
}
