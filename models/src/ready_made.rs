//! General-purpose statistics of any table, so that a first try needs only a simulator.

use nalgebra::DMatrix;

use crate::{Error, Matrix, Result};

const LEVELS: [f64; 9] = [0.01, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 0.99];
const MAX_ORDER: usize = 100;

#[derive(Clone, Copy, Debug)]
enum Block {
    Moments,
    Quantiles,
    Autocorrelations(usize),
    Volatility(usize),
    Ar(usize),
    Var(usize),
}

/// A list of ready-made statistics, applied to every column of a sample.
///
/// | Name | Statistics |
/// | --- | --- |
/// | `moments` | mean, sd, skewness, kurtosis; correlations between columns |
/// | `quantiles` | nine, from 1% to 99% |
/// | `autocorrelations(5)` | at lags 1 to 5 |
/// | `volatility(10)` | the mean absolute deviation, and its autocorrelations at lags 1 to 10 |
/// | `ar(2)` | slopes and residual sd of an AR(2) with a constant |
/// | `var(1)` | the same for a VAR(1), with the residuals' correlations |
///
/// The number in brackets may be changed or left out.
#[derive(Clone, Debug)]
pub struct ReadyMade(Vec<Block>);

impl Default for ReadyMade {
    /// Moments, quantiles, autocorrelations and volatility.
    fn default() -> Self {
        Self(vec![
            Block::Moments,
            Block::Quantiles,
            Block::Autocorrelations(5),
            Block::Volatility(10),
        ])
    }
}

impl ReadyMade {
    /// The statistics with these names, or the default ones for an empty list.
    pub fn new<S: AsRef<str>>(names: &[S]) -> Result<Self> {
        if names.is_empty() {
            return Ok(Self::default());
        }
        names
            .iter()
            .map(|name| parse(name.as_ref()))
            .collect::<Result<_>>()
            .map(Self)
    }

    /// The fewest rows for which all are defined.
    pub fn min_rows(&self, columns: usize) -> usize {
        let rows = |block: &Block| match *block {
            Block::Moments | Block::Quantiles => 3,
            Block::Autocorrelations(lags) | Block::Volatility(lags) => lags + 2,
            Block::Ar(order) => 2 * order + 3,
            Block::Var(order) => (columns + 1) * order + 3,
        };
        self.0.iter().map(rows).max().unwrap_or(0)
    }

    /// The statistics' names, for a sample with these columns.
    pub fn names<S: AsRef<str>>(&self, columns: &[S]) -> Vec<String> {
        let labels: Vec<&str> = columns.iter().map(AsRef::as_ref).collect();
        let blank = vec![vec![0.0; self.min_rows(labels.len())]; labels.len()];
        let mut names = Vec::new();
        self.visit(&blank, &labels, &mut |name, _| names.push(name.to_string()));
        names
    }

    /// The statistics of `sample`. All are NaN, a failed simulation, if it is too short or not finite.
    pub fn compute(&self, sample: &Matrix) -> Vec<f64> {
        let labels = vec![""; sample.width()];
        if sample.len() < self.min_rows(sample.width())
            || !sample.values().iter().all(|x| x.is_finite())
        {
            return vec![f64::NAN; self.names(&labels).len()];
        }
        let columns: Vec<Vec<f64>> = (0..sample.width()).map(|j| sample.column(j)).collect();
        let mut values = Vec::new();
        self.visit(&columns, &labels, &mut |_, value| values.push(value));
        values
    }

    fn visit(&self, columns: &[Vec<f64>], labels: &[&str], put: &mut Put) {
        for block in &self.0 {
            for (j, (x, label)) in columns.iter().zip(labels).enumerate() {
                match *block {
                    Block::Moments => moments(x, label, put),
                    Block::Quantiles => quantiles(x, label, put),
                    Block::Autocorrelations(lags) => autocorrelations(x, lags, label, "acf", put),
                    Block::Volatility(lags) => {
                        let centre = mean(x);
                        let deviations: Vec<f64> = x.iter().map(|x| (x - centre).abs()).collect();
                        put(format_args!("{label}_abs_mean"), mean(&deviations));
                        autocorrelations(&deviations, lags, label, "abs_acf", put);
                    }
                    Block::Ar(order) => {
                        autoregression(&columns[j..=j], &labels[j..=j], order, "ar", put)
                    }
                    Block::Var(_) => {}
                }
            }
            match *block {
                Block::Moments => correlations(columns, labels, "corr", put),
                Block::Var(order) => autoregression(columns, labels, order, "var", put),
                _ => {}
            }
        }
    }
}

type Put<'a> = dyn FnMut(std::fmt::Arguments, f64) + 'a;

fn parse(name: &str) -> Result<Block> {
    let unknown = || {
        let fix = format!(
            "use moments, quantiles, autocorrelations(L), volatility(L), ar(P) or var(P), up to {MAX_ORDER} lags"
        );
        Error::input(format!("`{name}` is not a ready-made statistic"), fix)
    };
    let (stem, order) = match name
        .trim()
        .strip_suffix(')')
        .and_then(|open| open.split_once('('))
    {
        Some((stem, order)) => (
            stem,
            Some(
                order
                    .trim()
                    .parse()
                    .ok()
                    .filter(|p| (1..=MAX_ORDER).contains(p))
                    .ok_or_else(unknown)?,
            ),
        ),
        None => (name, None),
    };
    match (stem.trim(), order) {
        ("moments", None) => Ok(Block::Moments),
        ("quantiles", None) => Ok(Block::Quantiles),
        ("autocorrelations", lags) => Ok(Block::Autocorrelations(lags.unwrap_or(5))),
        ("volatility", lags) => Ok(Block::Volatility(lags.unwrap_or(10))),
        ("ar", order) => Ok(Block::Ar(order.unwrap_or(2))),
        ("var", order) => Ok(Block::Var(order.unwrap_or(1))),
        _ => Err(unknown()),
    }
}

fn mean(x: &[f64]) -> f64 {
    x.iter().sum::<f64>() / x.len() as f64
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

/// The z-scores and the sd. A constant series gives zeros.
fn standardise(x: &[f64]) -> (Vec<f64>, f64) {
    let centre = mean(x);
    let sd = (x.iter().map(|x| (x - centre).powi(2)).sum::<f64>() / x.len() as f64).sqrt();
    let scale = if sd > 0.0 { 1.0 / sd } else { 0.0 };
    (x.iter().map(|x| (x - centre) * scale).collect(), sd)
}

fn moments(x: &[f64], label: &str, put: &mut Put) {
    let (z, sd) = standardise(x);
    let moment = |power: i32| z.iter().map(|z| z.powi(power)).sum::<f64>() / z.len() as f64;
    for (name, value) in [
        ("mean", mean(x)),
        ("sd", sd),
        ("skewness", moment(3)),
        ("kurtosis", moment(4)),
    ] {
        put(format_args!("{label}_{name}"), value);
    }
}

fn quantiles(x: &[f64], label: &str, put: &mut Put) {
    let mut sorted = x.to_vec();
    sorted.sort_unstable_by(f64::total_cmp);
    for level in LEVELS {
        let position = level * (x.len() - 1) as f64;
        let (below, above) = (
            sorted[position.floor() as usize],
            sorted[position.ceil() as usize],
        );
        put(
            format_args!("{label}_q{:02.0}", 100.0 * level),
            below + (above - below) * position.fract(),
        );
    }
}

fn autocorrelations(x: &[f64], lags: usize, label: &str, stem: &str, put: &mut Put) {
    let (z, _) = standardise(x);
    (1..=lags).for_each(|lag| {
        put(
            format_args!("{label}_{stem}{lag}"),
            dot(&z, &z[lag..]) / z.len() as f64,
        )
    });
}

fn correlations(columns: &[Vec<f64>], labels: &[&str], stem: &str, put: &mut Put) {
    let z: Vec<Vec<f64>> = columns.iter().map(|x| standardise(x).0).collect();
    for (i, j) in (0..z.len()).flat_map(|j| (0..j).map(move |i| (i, j))) {
        put(
            format_args!("{stem}_{}_{}", labels[i], labels[j]),
            dot(&z[i], &z[j]) / z[i].len() as f64,
        );
    }
}

/// Each column on a constant and `order` lags of all of them.
fn autoregression(columns: &[Vec<f64>], labels: &[&str], order: usize, stem: &str, put: &mut Put) {
    let (k, rows) = (columns.len(), columns[0].len() - order);
    let centred = |mut matrix: DMatrix<f64>| {
        matrix
            .column_iter_mut()
            .for_each(|mut column| column.add_scalar_mut(-column.mean()));
        matrix
    };
    let y = centred(DMatrix::from_fn(rows, k, |t, j| columns[j][t + order]));
    let x = centred(DMatrix::from_fn(rows, k * order, |t, j| {
        columns[j % k][t + order - 1 - j / k]
    }));
    let mut gram = x.tr_mul(&x);
    // A sliver of ridge keeps constant or collinear columns from making the fit undefined.
    (0..k * order).for_each(|j| gram[(j, j)] = gram[(j, j)] * (1.0 + 1e-12) + f64::MIN_POSITIVE);
    let slopes = gram.cholesky().map_or_else(
        || DMatrix::repeat(k * order, k, f64::NAN),
        |c| c.solve(&x.tr_mul(&y)),
    );
    let residuals: Vec<Vec<f64>> = (y - x * &slopes)
        .column_iter()
        .map(|e| e.iter().copied().collect())
        .collect();
    for (i, label) in labels.iter().enumerate() {
        for j in 0..k * order {
            put(
                format_args!("{label}_{stem}{order}_{}_lag{}", labels[j % k], j / k + 1),
                slopes[(j, i)],
            );
        }
        put(
            format_args!("{label}_{stem}{order}_residual_sd"),
            standardise(&residuals[i]).1,
        );
    }
    correlations(
        &residuals,
        labels,
        &format!("{stem}{order}_residual_corr"),
        put,
    );
}
