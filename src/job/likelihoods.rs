//! Whether the default is corrected by a likelihood, and the small net that then serves.

use neural_moments_models::{Likelihood, Purpose};
use serde_json::json;

use super::Job;
use super::estimators::Pair;
use crate::infer::{Method, MsmOptions, correction};
use crate::learn::TrainOptions;
use crate::{Error, Frame, Matrix, Result, Seed};

/// The pairs of a net that is only a proposal, its passes over them, and the width of its two hidden layers.
const PROPOSAL_PAIRS: usize = 20_000;
const PROPOSAL_EPOCHS: usize = 12;
const PROPOSAL_WIDTH: usize = 64;
/// The samples that are simulated in search of one that shows what likelihood a model has.
const TRIALS: usize = 16;

type Found = Result<Option<Box<dyn Likelihood>>>;

impl Job {
    /// Whether the config leaves the choice of estimator open. A built-in model keeps the published one.
    pub(super) fn may_correct(&self) -> bool {
        let settings = &self.settings;
        let options = &settings.estimation;
        !self.is_built_in()
            && settings.method.is_none()
            && settings.moments.is_none()
            && settings.statistics.is_none()
            && options.abc.simulations.is_none()
            && options.sampler.budget.is_none()
            && json!(options.msm) == json!(MsmOptions::default())
    }

    /// The pair for data like `sample`: corrected if it may be and they have a likelihood.
    pub(super) fn settled(&self, pair: &Pair, sample: Option<&Matrix>) -> Result<Pair> {
        let sample = sample.filter(|_| pair.may_correct);
        settle(
            pair,
            sample.map_or(Ok(None), |sample| {
                self.model.likelihood(sample, &self.prior)
            }),
        )
    }

    /// The same for simulated data.
    pub(super) fn settled_at(&self, pair: &Pair, frame: &Frame) -> Result<Pair> {
        if pair.may_correct {
            settle(pair, self.likelihood_at(frame))
        } else {
            Ok(pair.clone())
        }
    }

    /// The likelihood of a sample from the prior.
    pub(super) fn likelihood_at(&self, frame: &Frame) -> Found {
        if self.description().columns.is_empty() {
            return Ok(None);
        }
        for trial in 0..TRIALS {
            let seed = Seed::new(0).child(Purpose::Observed, trial);
            let theta = self.prior.complete(&self.prior.draw(&mut seed.rng())?);
            let found = self
                .model
                .sample(&theta, frame, seed)
                .and_then(|mut sample| {
                    // A simulation that has failed must not pass for one with missing values.
                    let failed = sample.values_mut().iter_mut().filter(|x| !x.is_finite());
                    failed.for_each(|x| *x = 1.0);
                    frame.blank_holes(&mut sample);
                    self.model.likelihood(&sample, &self.prior)
                });
            if !matches!(found, Err(Error::Input { .. })) {
                return found;
            }
        }
        Ok(None)
    }

    /// This job with a quick training, unless the config has its own.
    pub(super) fn for_proposal(&self, frame: &Frame) -> Self {
        let mut job = self.clone();
        if !self.has_own_training() && !self.is_built_in() {
            let cells = frame.n * self.description().columns.len();
            job.settings.train = TrainOptions {
                pairs: Some(correction::affordable(PROPOSAL_PAIRS, cells)),
                epochs: Some(PROPOSAL_EPOCHS),
                hidden: Some(vec![PROPOSAL_WIDTH; 2]),
                ..TrainOptions::default()
            };
        }
        job
    }
}

fn settle(pair: &Pair, likelihood: Found) -> Result<Pair> {
    let mut pair = pair.clone();
    match likelihood {
        Ok(None) => {}
        // Data that the model cannot give are refused later, each set for itself.
        Ok(Some(_)) | Err(Error::Input { .. }) => pair.method = Method::for_likelihoods(),
        Err(error @ Error::Pairing { .. }) => pair.doubt = Some(correction::warning(&error)),
        Err(error) => return Err(error),
    }
    Ok(pair)
}
