//! States and forecasts with θ integrated out: paths at many draws from an estimate.

mod effort;

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use neural_moments_models::{Given, Purpose, Scenario, Track};
use rayon::prelude::*;

use super::bands::Layout;
use super::{Band, Bands, FORMAT, RowNames};
use crate::io::model_file;
use crate::{Error, Estimate, Matrix, Model, Monitor, Parameter, Prior, Result, Seed, Warning};
pub(crate) use effort::Care;

/// Changes the draws of θ, and the future covariates.
type Alter<'a> = dyn Fn(&mut Matrix, &mut Matrix) -> Result<()> + 'a;

/// The rows to forecast.
pub(crate) struct Future<'a> {
    pub ahead: usize,
    /// Their keys and covariates, and their times, unit after unit.
    pub held: Matrix,
    pub times: Vec<Option<String>>,
    /// The variables whose running sums are wanted.
    pub sums: Vec<usize>,
    pub quantiles: Vec<f64>,
    pub scenario: Option<&'a Alter<'a>>,
}

/// An estimate's model, set to follow its data.
pub(crate) struct Tracking<'a> {
    estimate: &'a Estimate,
    pub model: Arc<dyn Model>,
    pub prior: Prior,
    pub sample: &'a Matrix,
    pub names: RowNames,
    pub tracker: Box<dyn Track>,
    /// Every parameter, if θ is held at one value.
    pub theta: Option<Vec<f64>>,
    care: &'a Care,
    seed: Seed,
    monitor: &'a Monitor,
}

impl Estimate {
    /// The model of the file that it was made with.
    pub(crate) fn saved_model(&self) -> Result<Arc<dyn Model>> {
        let rerun = self.inputs.rerun.as_ref();
        match rerun.and_then(|rerun| Some((rerun.model.as_ref()?, &rerun.config))) {
            Some((file, config)) => model_file::of_saved(&self.model, file, config),
            None => Err(self.shows_no_variables()),
        }
    }

    fn shows_no_variables(&self) -> Error {
        Error::input(
            format!(
                "`{}` is not a model file, so it has no likelihood that shows its hidden variables",
                self.model
            ),
            "write it as a model file, which docs/model-files.md describes, and estimate that; `predict` simulates any model afresh",
        )
    }

    /// The same, with its own prior and its data.
    fn model_file(&self) -> Result<(Arc<dyn Model>, Prior, &Matrix)> {
        let model = self.saved_model()?;
        let description = model.description();
        let Some((columns, sample)) = &self.inputs.data else {
            return Err(Error::input(
                "the estimate was made from moments, and has no rows",
                "estimate the model on the data themselves",
            ));
        };
        let mut prior = description.prior.clone();
        let is_alike = |(own, estimated): (&Parameter, &Parameter)| {
            own.name == estimated.name && (own.fixed.is_none() || estimated.fixed.is_some())
        };
        if *columns != description.columns
            || prior.parameters().len() != self.prior.len()
            || !prior.parameters().iter().zip(&self.prior).all(is_alike)
        {
            return Err(Error::input(
                "the model file no longer has the estimate's parameters and columns",
                "run the estimate again",
            ));
        }
        for Parameter { name, fixed, .. } in &self.prior {
            fixed.map(|value| prior.fix(name, value)).transpose()?;
        }
        Ok((model, prior, sample))
    }
}

impl<'a> Tracking<'a> {
    pub fn new(
        estimate: &'a Estimate,
        care: &'a Care,
        seed: u64,
        monitor: &'a Monitor,
    ) -> Result<Self> {
        let (model, prior, sample) = estimate.model_file()?;
        let mut names = estimate.inputs.exhibits.names.clone();
        // Data that came as bare numbers are named by their keys.
        let time = model
            .description()
            .timing
            .as_ref()
            .and_then(|own| own.column.as_ref());
        let keys = [model.description().keys.first(), time];
        for (list, key) in [&mut names.units, &mut names.times].into_iter().zip(keys) {
            let column = model
                .description()
                .columns
                .iter()
                .position(|own| Some(own) == key);
            if let Some(j) = column.filter(|_| list.len() != sample.len()) {
                *list = sample.column(j).iter().map(f64::to_string).collect();
            }
        }
        Ok(Self {
            tracker: model
                .track(sample, &prior)
                .ok_or_else(|| estimate.shows_no_variables())??,
            estimate,
            model,
            prior,
            sample,
            names,
            theta: None,
            care,
            seed: Seed::new(seed).child(Purpose::Check, 4),
            monitor,
        })
    }

    /// The rows of the data that are not taken as history.
    pub fn explained_rows(&self) -> Vec<usize> {
        let history = self.model.description().history();
        let units = self.tracker.units().iter();
        units.flat_map(|unit| unit.clone().skip(history)).collect()
    }

    /// Every variable at each of those.
    pub fn states(&self, given: Given) -> Result<Bands> {
        let variables = self.tracker.variables();
        let passes = if given == Given::AllRows { 2.0 } else { 1.0 };
        let cells = self.sample.len() * variables.len();
        let (thetas, sampling, mut warnings) = self.plan(cells, self.care.state_paths, passes)?;
        let draws = self.at_each(&thetas, |i, seed| {
            (self.tracker).states(thetas.row(i), given, sampling, seed)
        })?;
        let rows = self.explained_rows();
        let width = variables.len();
        let explained = |draws: Matrix| match rows.len() == self.sample.len() {
            true => draws,
            false => draws.select_rows(rows.iter().flat_map(|row| row * width..(row + 1) * width)),
        };
        let draws = Vec::from_iter(draws.into_iter().map(explained));
        let places = rows.iter().map(|&row| Band {
            unit: self.names.units.get(row).cloned(),
            time: self.names.times.get(row).cloned(),
            t: self.tracker.count(row),
            ..Band::default()
        });
        let layout = Layout {
            places: places.collect(),
            variables: variables.to_vec(),
            arms: vec![None],
        };
        let kind = match given {
            Given::AllRows => "smoothed",
            Given::RowsSoFar => "filtered",
            Given::EarlierRows => "predicted",
        };
        let rows = layout.summarise(&draws, &[], &mut warnings);
        Ok(self.bands(kind, rows, &draws, warnings))
    }

    /// Every variable at each row of the `future`.
    pub fn forecast(&self, future: &Future) -> Result<Bands> {
        let layout = self.layout_of(future);
        let (thetas, sampling, mut warnings) =
            self.plan(layout.cells(), self.care.forecast_paths, 1.0)?;
        let mut scenarios = vec![(thetas.clone(), future.held.clone())];
        if let Some(alter) = future.scenario {
            let (mut thetas, mut held) = scenarios[0].clone();
            alter(&mut thetas, &mut held)?;
            scenarios.push((thetas, held));
        }
        let (ahead, sums) = (future.ahead, &future.sums);
        let draws = self.at_each(&thetas, |i, seed| {
            let own = Vec::from_iter(scenarios.iter().map(|(thetas, held)| Scenario {
                theta: thetas.row(i),
                held,
            }));
            let arms = (self.tracker).forecasts(thetas.row(i), &own, ahead, sampling, seed)?;
            let variables = self.tracker.variables().len();
            let arms = arms
                .iter()
                .map(|arm| with_sums(arm, variables, sums, ahead));
            Ok(with_effects(arms.collect()))
        })?;
        let rows = layout.summarise(&draws, &future.quantiles, &mut warnings);
        Ok(Bands {
            quantiles: future.quantiles.clone(),
            ..self.bands("forecast", rows, &draws, warnings)
        })
    }

    fn layout_of(&self, future: &Future) -> Layout {
        let held = self.model.description().frame_of(self.sample).covariates;
        let mut rows = Vec::new();
        for unit in self.tracker.units() {
            let mut t = self.tracker.count(unit.end - 1);
            let mut last = held.as_ref().map(|own| own.row(unit.end - 1));
            for row in rows.len()..rows.len() + future.ahead {
                let next = last.map(|_| future.held.row(row));
                t += (self.tracker)
                    .steps_between(last.unwrap_or_default(), next.unwrap_or_default());
                last = next;
                rows.push((unit.start, t));
            }
        }
        let rows = rows.into_iter();
        let places = rows.zip(&future.times).map(|((first, t), time)| Band {
            unit: self.names.units.get(first).cloned(),
            time: time.clone(),
            t,
            ..Band::default()
        });
        let variables = self.tracker.variables();
        let sums = (future.sums.iter()).map(|&j| format!("sum({})", variables[j]));
        Layout {
            places: places.collect(),
            variables: variables.iter().cloned().chain(sums).collect(),
            arms: match future.scenario {
                Some(_) => ["baseline", "changed", "effect"].map(Some).into(),
                None => vec![None],
            },
        }
    }

    fn bands(
        &self,
        kind: &str,
        rows: Vec<Band>,
        draws: &[Matrix],
        warnings: Vec<Warning>,
    ) -> Bands {
        Bands {
            format: FORMAT,
            model: self.estimate.model.clone(),
            kind: kind.into(),
            paths: draws.iter().map(Matrix::width).sum(),
            thetas: if self.theta.is_some() { 1 } else { draws.len() },
            changes: Vec::new(),
            quantiles: Vec::new(),
            rows,
            warnings,
        }
    }

    fn thetas(&self, count: usize) -> Matrix {
        match &self.theta {
            Some(theta) => Matrix::from_rows(theta.len(), vec![theta; count]),
            None => self.estimate.draw_thetas(count, self.seed),
        }
    }

    fn at_each(
        &self,
        thetas: &Matrix,
        draw: impl Fn(usize, Seed) -> Result<Matrix> + Sync,
    ) -> Result<Vec<Matrix>> {
        let done = AtomicUsize::new(0);
        let each = (0..thetas.len()).into_par_iter().map(|i| {
            self.monitor.check()?;
            let draws = draw(i, self.seed.child(Purpose::Replication, i));
            let done = done.fetch_add(1, Ordering::Relaxed) + 1;
            self.monitor.progress("paths", done, thetas.len());
            draws
        });
        each.collect()
    }
}

/// Each row's `variables`, followed by the sums of some of them since its unit's first row.
fn with_sums(draws: &Matrix, variables: usize, summed: &[usize], ahead: usize) -> Matrix {
    let mut all = Matrix::zeros(0, draws.width());
    let mut sums = Matrix::default();
    for row in 0..draws.len() / variables {
        if row % ahead == 0 {
            sums = Matrix::zeros(summed.len(), draws.width());
        }
        (0..variables).for_each(|j| all.push(draws.row(row * variables + j)));
        for (i, j) in summed.iter().enumerate() {
            let terms = sums
                .row_mut(i)
                .iter_mut()
                .zip(draws.row(row * variables + j));
            terms.for_each(|(sum, term)| *sum += term);
        }
        all.append(&sums);
    }
    all
}

/// One arm as it is; or for each cell of two, the baseline, the changed one and their difference.
fn with_effects(mut arms: Vec<Matrix>) -> Matrix {
    let [baseline, changed] = &arms[..] else {
        return arms.swap_remove(0);
    };
    let mut all = Matrix::zeros(0, baseline.width());
    for (before, after) in baseline.rows().zip(changed.rows()) {
        all.push(before);
        all.push(after);
        all.push(&Vec::from_iter(
            after.iter().zip(before).map(|(a, b)| a - b),
        ));
    }
    all
}
