//! Predictions and counterfactuals from an estimate.

use neural_moments_models::{Keys, Purpose};
use rayon::prelude::*;

use super::{Job, change};
use crate::io::data::{self, ReadOptions, Source, Wanted};
use crate::numeric::is_finite;
use crate::simulate::{TableModel, shock_seeds};
use crate::{Error, Estimate, Frame, Matrix, Prediction, Result, Seed, Warning, limits, words};

impl Job {
    /// Samples at draws from `estimate`. With the config's `predict.change`, each is made again from the same shocks.
    ///
    /// ```
    /// use neural_moments::{Config, Job, Monitor};
    ///
    /// let config = Config::for_model("sv")?.set("predict.change", "phi*=2")?;
    /// let job = Job::from_config(&config, &Monitor::default())?;
    /// let prediction = job.predict(&job.estimate(&job.simulate()?.into())?)?;
    /// let worst = prediction.summarise("worst day", |y| y.values().iter().copied().fold(0.0, f64::min))?;
    /// assert!((worst.changed.unwrap().mean / worst.baseline.mean - 2.0).abs() < 1e-4);
    /// # Ok::<(), neural_moments::Error>(())
    /// ```
    pub fn predict(&self, estimate: &Estimate) -> Result<Prediction> {
        self.parallel(|| self.prediction(estimate))
    }

    fn prediction(&self, estimate: &Estimate) -> Result<Prediction> {
        let description = self.description();
        let options = &self.settings.predict;
        self.require_own(estimate)?;
        let frame = self.frame_for(estimate);
        limits::CELLS.check(2 * options.samples * frame.n * description.columns.len())?;
        let seed = Seed::new(self.settings.seed()).child(Purpose::Check, 3);
        let thetas = estimate.draw_thetas(options.samples, seed);
        let seeds = shock_seeds(seed, 0..options.samples);
        let mut changes = change::listed(options.change.as_deref());
        let (changed_thetas, changed_frame) =
            self.changed(&changes, thetas.clone(), frame.clone())?;
        changes.extend(options.covariates.iter().map(|_| "other covariates".into()));

        let baseline = self.samples(&thetas, &frame, &seeds)?;
        let mut prediction =
            Prediction::new(&description.name, &description.columns, thetas, baseline);
        if !changes.is_empty() {
            prediction.changed = self.samples(&changed_thetas, &changed_frame, &seeds)?;
        }
        prediction.changes = changes;
        drop_failed(&mut prediction)?;
        for (j, name) in description.columns.iter().enumerate() {
            if !description.covariates.contains(name) && !description.keys.contains(name) {
                prediction.summarise_column(j)?;
            }
        }
        for name in options.outcomes.iter().flatten() {
            let known = &description.statistics;
            let j = data::position(known, name).ok_or_else(|| {
                Error::input(
                    format!("the model has no statistic `{name}`"),
                    words::suggest(name, known.iter().map(String::as_str)),
                )
            })?;
            let outcome = prediction.summarise(&known[j], |sample| {
                self.model.statistics(sample).map_or(f64::NAN, |all| all[j])
            })?;
            prediction.outcomes.push(outcome);
        }
        Ok(prediction)
    }

    fn require_own(&self, estimate: &Estimate) -> Result<()> {
        if !self.can_simulate() {
            return Err(TableModel::refusal("a prediction", "name a model"));
        }
        let [own, theirs] = [self.prior.parameters(), &estimate.prior]
            .map(|all| Vec::from_iter(all.iter().map(|parameter| &parameter.name)));
        if own != theirs {
            let cause = format!(
                "the estimate is of {}, and the model has {}",
                words::list(theirs),
                words::list(own)
            );
            return Err(Error::input(cause, "give the model that was estimated"));
        }
        Ok(())
    }

    /// Like the data, but with no holes; or at the config's `n`, if no covariates tie it to their length.
    fn frame_for(&self, estimate: &Estimate) -> Frame {
        let description = self.description();
        let sample = estimate
            .inputs
            .data
            .as_ref()
            .filter(|(_, sample)| sample.width() == description.columns.len());
        let mut frame = sample.map_or(Frame::new(0), |(_, sample)| description.frame_of(sample));
        frame.holes = None;
        if frame.covariates.is_none() {
            frame.n = self
                .settings
                .n
                .unwrap_or(estimate.n)
                .max(description.history());
            return frame;
        }
        if let Some(n) = self.settings.n.filter(|&n| n != estimate.n) {
            let message = format!(
                "the samples keep the data's covariates, and so have {} rows and not {n}",
                estimate.n
            );
            self.monitor
                .warn(&Warning::new("size-from-covariates", message));
        }
        frame
    }

    fn changed(
        &self,
        changes: &[String],
        mut thetas: Matrix,
        mut frame: Frame,
    ) -> Result<(Matrix, Frame)> {
        let description = self.description();
        let covariates = if frame.covariates.is_some() {
            &description.covariates[..]
        } else {
            &[]
        };
        if let Some(path) = &self.settings.predict.covariates {
            if covariates.is_empty() {
                return Err(Error::input(
                    "the estimate has no covariates to replace",
                    "change a parameter instead",
                ));
            }
            let wanted = Wanted::of(description, covariates, &|| false);
            let new = data::read(
                Source::File(path),
                &wanted,
                &ReadOptions::default(),
                None,
                &self.monitor,
            )?
            .sample;
            if new.len() != frame.n {
                let cause = format!(
                    "the new covariates have {} rows, and the data {}",
                    new.len(),
                    frame.n
                );
                return Err(Error::input(
                    cause,
                    "give one row for each of the data's, so that both arms can share their shocks",
                ));
            }
            frame.covariates = Some(Keys::among(&description.keys, covariates).sorted(new));
        }
        let held = frame.covariates.as_mut();
        change::apply(changes, (&self.prior, &mut thetas), (covariates, held))?;
        Ok((thetas, frame))
    }

    fn samples(&self, thetas: &Matrix, frame: &Frame, seeds: &[Seed]) -> Result<Vec<Matrix>> {
        let size = self.description().batch;
        let batches = seeds.par_chunks(size).enumerate().map(|(index, seeds)| {
            self.monitor.check()?;
            self.model.samples(
                &thetas.select_rows(index * size..index * size + seeds.len()),
                frame,
                seeds,
            )
        });
        Ok(batches.collect::<Result<Vec<_>>>()?.concat())
    }
}

/// Leaves out the draws at which either arm failed, unless all have gaps, which are then the model's own.
fn drop_failed(prediction: &mut Prediction) -> Result<()> {
    let works =
        |arm: &[Matrix], i: usize| arm.get(i).is_none_or(|sample| is_finite(sample.values()));
    let count = prediction.baseline.len();
    if !(0..count).any(|i| works(&prediction.baseline, i)) {
        return Ok(());
    }
    let keep: Vec<bool> = (0..count)
        .map(|i| works(&prediction.baseline, i) && works(&prediction.changed, i))
        .collect();
    prediction.thetas.retain(&keep);
    for arm in [&mut prediction.baseline, &mut prediction.changed] {
        let mut keep = keep.iter();
        arm.retain(|_| keep.next() == Some(&true));
    }
    match count - prediction.baseline.len() {
        0 => {}
        failed if failed + 2 > count => {
            return Err(Error::failed(
                "the simulations fail after the change",
                "keep each change within the values that the model allows",
            ));
        }
        failed => prediction.warnings.push(Warning::new(
            "failed-simulations",
            format!("{failed} of {count} simulations failed, and were left out of both arms."),
        )),
    }
    Ok(())
}
