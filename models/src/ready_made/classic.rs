//! The sets of textbook statistics: moments, quantiles, autocorrelations and autoregressions. All are in f64.

use crate::columns::Statistics;
use crate::lanes::{Buffer, Packed, Wide};
use crate::series::{
    Standardised, autocovariance, mean, mean_product, quantile, solve_normal_equations, sort_wide,
};

const LEVELS: [f64; 9] = [0.01, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 0.99];
/// A sliver of ridge keeps constant or collinear columns from making an autoregression undefined.
const RIDGE: f64 = 1e-12;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Classic {
    Moments,
    Quantiles,
    Autocorrelations(usize),
    Volatility(usize),
    Ar(usize),
    Var(usize),
}

impl Classic {
    pub fn min_rows(self, columns: usize) -> usize {
        match self {
            Self::Moments | Self::Quantiles => 3,
            Self::Autocorrelations(lags) | Self::Volatility(lags) => lags + 2,
            Self::Ar(order) => 2 * order + 3,
            Self::Var(order) => (columns + 1) * order + 3,
        }
    }

    /// The columns must have at least [`min_rows`](Self::min_rows).
    pub fn compute(self, columns: &[&[Wide]], labels: &[&str], out: &mut Statistics) {
        for (&x, &label) in columns.iter().zip(labels) {
            match self {
                Self::Moments => moments(x, label, out),
                Self::Quantiles => quantiles(x, label, out),
                Self::Autocorrelations(lags) => autocorrelations(x, lags, label, "acf", out),
                Self::Volatility(lags) => volatility(x, lags, label, out),
                Self::Ar(order) => autoregression(&[x], &[label], order, "ar", out),
                Self::Var(_) => {}
            }
        }
        match self {
            Self::Moments => correlations(columns, labels, "corr", out),
            Self::Var(order) => autoregression(columns, labels, order, "var", out),
            _ => {}
        }
    }
}

fn moments(x: &[Wide], label: &str, out: &mut Statistics) {
    let Standardised { mean, sd, z } = Standardised::new(x);
    let mut squares = Buffer::copy_of(&z);
    squares.iter_mut().for_each(|z| *z = z.square());
    out.put(format_args!("{label}_mean"), mean);
    out.put(format_args!("{label}_sd"), sd);
    out.put(format_args!("{label}_skewness"), mean_product(&squares, &z));
    out.put(
        format_args!("{label}_kurtosis"),
        mean_product(&squares, &squares),
    );
}

fn quantiles(x: &[Wide], label: &str, out: &mut Statistics) {
    let mut sorted = Buffer::copy_of(x);
    sort_wide(&mut sorted);
    for level in LEVELS {
        out.put(
            format_args!("{label}_q{:02.0}", 100.0 * level),
            quantile(&sorted, level),
        );
    }
}

fn autocorrelations(x: &[Wide], lags: usize, label: &str, stem: &str, out: &mut Statistics) {
    let z = Standardised::new(x).z;
    for lag in 1..=lags {
        out.put(format_args!("{label}_{stem}{lag}"), autocovariance(&z, lag));
    }
}

fn volatility(x: &[Wide], lags: usize, label: &str, out: &mut Statistics) {
    let mut deviations = centred(x);
    deviations.iter_mut().for_each(|x| *x = x.map(f64::abs));
    out.put(format_args!("{label}_abs_mean"), mean(&deviations));
    autocorrelations(&deviations, lags, label, "abs_acf", out);
}

fn correlations(columns: &[&[Wide]], labels: &[&str], stem: &str, out: &mut Statistics) {
    if columns.len() < 2 {
        return;
    }
    let z: Vec<Buffer<Wide>> = columns.iter().map(|x| Standardised::new(x).z).collect();
    for j in 0..z.len() {
        for i in 0..j {
            out.put(
                format_args!("{stem}_{}_{}", labels[i], labels[j]),
                mean_product(&z[i], &z[j]),
            );
        }
    }
}

fn centred(x: &[Wide]) -> Buffer<Wide> {
    Wide::affine_of(x, Wide::ONE, -mean(x))
}

/// Each column on a constant and `order` lags of all of them.
fn autoregression(
    columns: &[&[Wide]],
    labels: &[&str],
    order: usize,
    stem: &str,
    out: &mut Statistics,
) {
    let k = columns.len();
    let lags: Vec<Buffer<Wide>> = (0..k * order)
        .map(|j| (columns[j % k], j / k + 1))
        .map(|(x, lag)| centred(&x[order - lag..x.len() - lag]))
        .collect();
    let mut gram = Vec::new();
    for (i, x) in lags.iter().enumerate() {
        gram.extend(lags[..i].iter().map(|other| Wide::dot(x, other)));
        gram.push(Wide::dot(x, x) * (1.0 + RIDGE));
    }
    let mut residuals = Vec::new();
    for (column, label) in columns.iter().zip(labels) {
        let mut y = centred(&column[order..]);
        let mut slopes: Vec<Wide> = lags.iter().map(|x| Wide::dot(x, &y)).collect();
        solve_normal_equations(&mut gram.clone(), &mut slopes, 0.0);
        for (j, (x, &slope)) in lags.iter().zip(&slopes).enumerate() {
            out.put(
                format_args!("{label}_{stem}{order}_{}_lag{}", labels[j % k], j / k + 1),
                slope,
            );
            Wide::add_scaled(&mut y, -slope, x);
        }
        out.put(
            format_args!("{label}_{stem}{order}_residual_sd"),
            Standardised::new(&y).sd,
        );
        residuals.push(y);
    }
    let residuals: Vec<&[Wide]> = residuals.iter().map(|e| &e[..]).collect();
    correlations(
        &residuals,
        labels,
        &format!("{stem}{order}_residual_corr"),
        out,
    );
}
