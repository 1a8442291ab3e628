//! Features of a sample that a person can act on: each column's level, spread, tails, persistence and responses.

use rayon::prelude::*;

use super::fit::{LEAST_SUCCESSES, StatisticFit};
use crate::infer::{Estimator, Observed};
use crate::numeric::sorted;
use crate::simulate::shock_seeds;
use crate::{Description, Matrix, Monitor, Result, Seed};

/// The samples that the data are set against.
const SAMPLES: usize = 400;
/// The columns and the covariates that are looked at.
const MOST_COLUMNS: usize = 8;
const MOST_COVARIATES: usize = 12;

#[derive(Clone, Copy)]
enum Feature {
    Mean,
    Spread,
    Skewness,
    Tails,
    Persistence,
    /// That of the distance from the mean, as in volatility.
    Clustering,
    /// The least-squares slope on one covariate.
    Response(usize),
    Correlation(usize),
}

/// The features of a model's samples, each of one column.
struct Features {
    all: Vec<(usize, Feature)>,
    /// The column of a panel's units.
    unit: Option<usize>,
}

/// The features of the data against those of samples at `thetas`, for a model whose samples are tables.
pub(super) fn compare(
    estimator: &Estimator,
    observed: &Observed,
    thetas: &Matrix,
    seed: Seed,
    monitor: &Monitor,
) -> Result<Vec<StatisticFit>> {
    let description = estimator.model.description();
    let is_table = |sample: &&Matrix| sample.width() == description.columns.len();
    let Some(sample) = observed.sample.as_ref().filter(is_table) else {
        return Ok(Vec::new());
    };
    let features = Features::of(description, sample);
    let seeds = shock_seeds(seed, 0..thetas.len().min(SAMPLES));
    let size = description
        .batch
        .min(description.samples_at_once(&observed.frame));
    let batches = seeds.par_chunks(size).enumerate().map(|(index, seeds)| {
        monitor.check()?;
        let own = (index * size..).take(seeds.len());
        let own = own.map(|row| estimator.prior.complete(thetas.row(row)));
        let own = Matrix::from_rows(estimator.prior.parameters().len(), own);
        let mut samples = estimator.model.samples(&own, &observed.frame, seeds)?;
        samples
            .iter_mut()
            .for_each(|own| observed.frame.blank_holes(own));
        Ok(Vec::from_iter(
            samples
                .iter()
                .filter(is_table)
                .map(|own| features.values(own)),
        ))
    });
    let simulated = match batches.collect::<Result<Vec<_>>>() {
        // Some models give their statistics alone.
        Err(error) if error.is_bad_input() => return Ok(Vec::new()),
        batches => batches?.concat(),
    };
    let each = features
        .values(sample)
        .into_iter()
        .enumerate()
        .filter_map(|(k, value)| {
            let others = sorted(
                simulated
                    .iter()
                    .map(|own| own[k])
                    .filter(|x| x.is_finite())
                    .collect(),
            );
            let varies = others.first() < others.last();
            (value.is_finite() && others.len() >= LEAST_SUCCESSES && varies)
                .then(|| StatisticFit::new(features.name(k, &description.columns), value, &others))
        });
    Ok(each.collect())
}

impl Features {
    fn of(description: &Description, data: &Matrix) -> Self {
        let Description {
            columns,
            covariates,
            keys,
            ..
        } = description;
        let places = |is_wanted: &dyn Fn(&String) -> bool| {
            Vec::from_iter((0..columns.len()).filter(|&j| is_wanted(&columns[j])))
        };
        let own = places(&|name| !covariates.contains(name) && !keys.contains(name));
        let given = places(&|name| covariates.contains(name) && !keys.contains(name));
        let mut all = Vec::new();
        for (place, &j) in own.iter().enumerate().take(MOST_COLUMNS) {
            use Feature::*;
            // The others say the same of a column with two values.
            let is_binary = data
                .rows()
                .all(|row| [0.0, 1.0].contains(&row[j]) || row[j].is_nan());
            let alone: &[Feature] = match is_binary {
                true => &[Mean, Persistence],
                false => &[Mean, Spread, Skewness, Tails, Persistence, Clustering],
            };
            let alone = alone.iter().copied();
            let responses = given.iter().take(MOST_COVARIATES).map(|&x| Response(x));
            let pairs = own[..place].iter().map(|&other| Correlation(other));
            all.extend(
                alone
                    .chain(responses)
                    .chain(pairs)
                    .map(|feature| (j, feature)),
            );
        }
        Self {
            all,
            unit: places(&|name| keys.first() == Some(name)).first().copied(),
        }
    }

    fn name(&self, k: usize, columns: &[String]) -> String {
        let (j, feature) = self.all[k];
        let y = &columns[j];
        match feature {
            Feature::Mean => format!("the mean of {y}"),
            Feature::Spread => format!("the sd of {y}"),
            Feature::Skewness => format!("the skewness of {y}"),
            Feature::Tails => format!("the kurtosis (tails) of {y}"),
            Feature::Persistence => format!("the persistence of {y}"),
            Feature::Clustering => format!("the persistence of the size of {y}"),
            Feature::Response(x) => format!("the slope of {y} on {}", columns[x]),
            Feature::Correlation(other) => {
                format!("the correlation of {y} with {}", columns[other])
            }
        }
    }

    /// Each skips the values that are missing.
    fn values(&self, sample: &Matrix) -> Vec<f64> {
        let columns = Vec::from_iter((0..sample.width()).map(|j| centred(sample.column(j))));
        let units = self.unit.map(|j| sample.column(j));
        let persistence = |x: &[f64]| {
            let is_one_unit =
                |&i: &usize| units.as_ref().is_none_or(|units| units[i] == units[i - 1]);
            average((1..x.len()).filter(is_one_unit).map(|i| x[i] * x[i - 1])) / moment(x, 2)
        };
        let value = |&(j, feature): &(usize, Feature)| {
            let (centre, y) = &columns[j];
            let with = |other: usize| average(y.iter().zip(&columns[other].1).map(|(y, x)| y * x));
            match feature {
                Feature::Mean => *centre,
                Feature::Spread => moment(y, 2).sqrt(),
                Feature::Skewness => moment(y, 3) / moment(y, 2).powf(1.5),
                Feature::Tails => moment(y, 4) / moment(y, 2).powi(2),
                Feature::Persistence => persistence(y),
                Feature::Clustering => persistence(&centred(y.iter().map(|x| x.abs()).collect()).1),
                Feature::Response(x) => with(x) / moment(&columns[x].1, 2),
                Feature::Correlation(x) => {
                    with(x) / (moment(y, 2) * moment(&columns[x].1, 2)).sqrt()
                }
            }
        };
        self.all.iter().map(value).collect()
    }
}

fn average(values: impl Iterator<Item = f64>) -> f64 {
    let (sum, count) =
        (values.filter(|x| !x.is_nan())).fold((0.0, 0.0), |(sum, count), x| (sum + x, count + 1.0));
    sum / count
}

fn moment(centred: &[f64], power: i32) -> f64 {
    average(centred.iter().map(|x| x.powi(power)))
}

/// The mean, and the values less it.
fn centred(mut values: Vec<f64>) -> (f64, Vec<f64>) {
    let centre = average(values.iter().copied());
    values.iter_mut().for_each(|x| *x -= centre);
    (centre, values)
}
