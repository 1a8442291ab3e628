//! Moments with their covariance in place of data: from files, or from a bootstrap of the data.

use std::path::Path;

use neural_moments_models::{Identity, Purpose};
use rayon::prelude::*;

use super::estimators::Pair;
use super::{Data, Job};
use crate::infer::{Estimator, Observed, Targets};
use crate::io::data::{self, moments};
use crate::numeric::{Gaussian, finite_rows};
use crate::simulate::{Resampler, Scheme};
use crate::words::{flag, setting};
use crate::{Error, Frame, Matrix, Result, Seed, words};

impl Job {
    pub(super) fn read_targets(&self, path: &Path) -> Result<Data> {
        let settings = &self.settings;
        if settings.resampling.scheme().is_some()
            || (settings.targets.is_some() && settings.data.is_some())
        {
            return Err(Error::input(
                "moments were given, and so were data or a bootstrap of them",
                "give one or the other",
            ));
        }
        let found = moments::read_moments(path, &self.description().statistics, &settings.reading)?;
        let covariance = match (&settings.cov, &found.errors) {
            (Some(path), _) => moments::read_square(path, &found.names, &settings.reading)?,
            (None, Some(errors)) => moments::from_errors(&found.names, errors)?,
            (None, None) => {
                return Err(Error::input(
                    "the moments come with no covariance, and the simulator cannot say how noisy the data were",
                    format!(
                        "give it with {}, or give their standard errors as `se`",
                        flag("cov")
                    ),
                ));
            }
        };
        Ok(Data::of_targets(Targets::new(
            found.names,
            found.values,
            &covariance,
        )?))
    }

    /// Refuses the options that only one estimate can follow, rather than pass over them.
    pub(super) fn refuse_targets(&self, what: &str) -> Result<()> {
        let settings = &self.settings;
        if settings.targets().is_some()
            || settings.weights.is_some()
            || settings.resampling.scheme().is_some()
        {
            return Err(Error::input(
                format!("{what} takes the moments' noise from the simulator"),
                "leave out the given moments, their weights and the bootstrap",
            ));
        }
        Ok(())
    }

    /// With the config's weight matrix, if it names one.
    fn weighted(&self, targets: Targets) -> Result<Targets> {
        match &self.settings.weights {
            Some(path) => {
                let weights = moments::read_square(path, &targets.names, &self.settings.reading)?;
                targets.weighted(&weights)
            }
            None => Ok(targets),
        }
    }

    /// The simulator runs at the config's `n`, which is the population's size and not the data's.
    pub(super) fn observe_targets(&self, targets: &Targets) -> Result<Observed> {
        let description = self.description();
        let given = description
            .covariates
            .iter()
            .filter(|name| !description.keys.contains(name));
        let given = words::list(given.map(|name| format!("`{name}`")));
        if matches!(self.model.identity(), Identity::Text { .. }) && !given.is_empty() {
            return Err(Error::input(
                format!("moments alone do not say what the covariates {given} were"),
                format!(
                    "draw them in the model instead, as in `age ~ normal(40, 10)`; or give the rows with {} and {}",
                    flag("data"),
                    flag("bootstrap")
                ),
            ));
        }
        let mut statistics = vec![0.0; description.statistics.len()];
        for (j, value) in self.places(targets)?.into_iter().zip(&targets.values) {
            statistics[j] = *value;
        }
        Ok(Observed {
            sample: None,
            statistics,
            frame: Frame::new(self.settings.n.unwrap_or(description.n)),
            targets: Some(self.weighted(targets.clone())?),
        })
    }

    /// Which of the model's statistics each moment is.
    fn places(&self, targets: &Targets) -> Result<Vec<usize>> {
        let known = &self.description().statistics;
        let place = |name: &String| {
            data::position(known, name).ok_or_else(|| {
                Error::input(
                    format!(
                        "the model has no statistic `{name}`, only {}",
                        words::list(known)
                    ),
                    words::suggest(name, known.iter().map(String::as_str)),
                )
            })
        };
        targets.names.iter().map(place).collect()
    }

    pub(super) fn estimator_on_targets(
        &self,
        pair: &Pair,
        targets: &Targets,
        frame: &Frame,
    ) -> Result<Estimator> {
        pair.method.accept_targets(
            pair.kind,
            &self.settings.estimation,
            targets.weights.is_some(),
        )?;
        let bare = self.bare_estimator(pair)?;
        let rounds =
            |solves| self.solve_rounds(solves, frame, Some(&targets.values), Some(targets));
        Ok(Estimator {
            subset: Some(self.places(targets)?),
            rounds: bare.options.msm.solves.map(rounds).transpose()?,
            ..bare
        })
    }

    /// The observed sample with its statistics' covariance, if the config asks for a bootstrap.
    pub(super) fn bootstrapped(
        &self,
        mut observed: Observed,
        clusters: Option<&[f64]>,
    ) -> Result<Observed> {
        let options = &self.settings.resampling;
        let Some(scheme) = options.scheme() else {
            return match self.settings.weights {
                Some(_) => Err(Error::input(
                    "a weight matrix needs the moments' covariance beside it",
                    format!("add {}, or {}", flag("cov"), flag("bootstrap")),
                )),
                None => Ok(observed),
            };
        };
        let description = self.description();
        let Some(sample) = observed
            .sample
            .as_ref()
            .filter(|_| !description.columns.is_empty())
        else {
            return Err(Error::input(
                "a bootstrap needs the data as a table",
                "give the covariance instead",
            ));
        };
        let place = |name: &String| data::position(&description.columns, name);
        let unit = description.keys.first().and_then(place);
        if unit.is_some() && scheme != Scheme::Cluster {
            return Err(Error::input(
                "resampling a panel's rows would break up its units",
                format!("use {}", setting("bootstrap", "cluster")),
            ));
        }
        let own = options
            .cluster
            .as_ref()
            .map_or(unit, place)
            .map(|j| sample.column(j));
        let resampler = Resampler::new(options, sample.len(), clusters.or(own.as_deref()))?;
        let stream = Seed::new(self.settings.seed()).child(Purpose::Observed, 1);
        let resample = |index| {
            self.monitor.check()?;
            let rows = resampler.draw(&mut stream.child(Purpose::Shocks, index).rng());
            let mut resample = sample.select_rows(rows.iter().map(|&(row, _)| row));
            unit.iter().for_each(|&j| renumber(&mut resample, j, &rows));
            self.model.statistics(&resample)
        };
        let all: Vec<Vec<f64>> = (0..options.count())
            .into_par_iter()
            .map(resample)
            .collect::<Result<_>>()?;
        let usable = finite_rows(&Matrix::from_rows(description.statistics.len(), all));
        if 10 * usable.len() < 9 * options.count() {
            return Err(Error::input(
                "over a tenth of the resamples have statistics that are not finite",
                "use statistics that every resample has, or give the covariance",
            ));
        }
        let covariance = Matrix::new(Gaussian::of(&usable).covariance.data.into(), usable.width());
        let targets = Targets::new(
            description.statistics.clone(),
            observed.statistics.clone(),
            &covariance,
        )?;
        observed.targets = Some(self.weighted(targets)?);
        Ok(observed)
    }
}

/// Numbers a resample's units afresh, so that one drawn twice counts as two.
fn renumber(resample: &mut Matrix, column: usize, rows: &[(usize, usize)]) {
    let mut last = None;
    let mut count = 0.0;
    for (i, &(_, draw)) in rows.iter().enumerate() {
        let unit = Some((draw, resample.row(i)[column]));
        count += f64::from(unit != last);
        last = unit;
        resample.row_mut(i)[column] = count;
    }
}
