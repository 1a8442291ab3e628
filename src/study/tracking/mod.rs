//! States and forecasts with θ integrated out: paths at many draws from an estimate.

mod effort;

use std::sync::atomic::{AtomicUsize, Ordering};

use neural_moments_models::{Given, Purpose, Scenario, Tracker};
use rayon::prelude::*;

use super::bands::Layout;
use super::{Band, Bands, FORMAT, RowNames};
use crate::{
    Error, Estimate, Matrix, Model, ModelFile, Monitor, Parameter, Prior, Result, Seed, Warning,
};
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
    pub model: ModelFile,
    pub prior: Prior,
    pub sample: &'a Matrix,
    pub names: RowNames,
    pub tracker: Tracker,
    /// Every parameter, if θ is held at one value.
    pub theta: Option<Vec<f64>>,
    care: &'a Care,
    seed: Seed,
    monitor: &'a Monitor,
}

impl Estimate {
    /// The model file that it was made with, under its own prior, and its data.
    fn model_file(&self) -> Result<(ModelFile, Prior, &Matrix)> {
        let rerun = self.inputs.rerun.as_ref();
        let Some((_, text)) = rerun.and_then(|rerun| rerun.model.as_ref()) else {
            return Err(Error::input(
                format!(
                    "`{}` is not a model file, so it has no likelihood that shows its hidden variables",
                    self.model
                ),
                "write it as a model file (`snm new` lists some) and estimate that; `predict` simulates any model afresh",
            ));
        };
        let model = ModelFile::parse(&self.model, text)?;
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
        let keys = model.description().keys.iter();
        for (list, key) in [&mut names.units, &mut names.times].into_iter().zip(keys) {
            let column = model
                .description()
                .columns
                .iter()
                .position(|own| own == key);
            if let Some(j) = column.filter(|_| list.len() != sample.len()) {
                *list = sample.column(j).iter().map(f64::to_string).collect();
            }
        }
        Ok(Self {
            tracker: model.tracker(sample, &prior)?,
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

    /// Every variable at every row of the data.
    pub fn states(&self, given: Given) -> Result<Bands> {
        let variables = self.tracker.variables();
        let passes = if given == Given::AllRows { 2.0 } else { 1.0 };
        let cells = self.sample.len() * variables.len();
        let (thetas, sampling, mut warnings) = self.plan(cells, self.care.state_paths, passes)?;
        let draws = self.at_each(&thetas, |i, seed| {
            (self.tracker).states(thetas.row(i), given, sampling, seed)
        })?;
        let units = self.tracker.units().iter();
        let places = units
            .flat_map(|unit| unit.clone().zip(1..))
            .map(|(row, t)| Band {
                unit: self.names.units.get(row).cloned(),
                time: self.names.times.get(row).cloned(),
                t,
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
        let steps = |unit: &'_ std::ops::Range<usize>| {
            let (first, length) = (unit.start, unit.len());
            (1..=future.ahead).map(move |step| (first, length + step))
        };
        let rows = self.tracker.units().iter().flat_map(steps);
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
