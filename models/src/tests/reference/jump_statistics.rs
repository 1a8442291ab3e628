//! The statistics of daily returns, RV and BV.

use super::series::*;
use crate::Matrix;

fn columns(sample: &Matrix) -> [Vec<f64>; 3] {
    [0, 1, 2].map(|j| sample.column(j))
}

fn select(x: &[f64], keep: impl Fn(usize) -> bool) -> Vec<f64> {
    (0..x.len()).filter(|&t| keep(t)).map(|t| x[t]).collect()
}

pub fn paper(sample: &Matrix) -> Vec<f64> {
    let [returns, rv, bv] = columns(sample);
    let r = map(&rv, f64::ln);
    let b = map(&bv, f64::ln);
    let is_jump = |t: usize| t < 2 || r[t] > 1.5 * b[t];
    let is_calm = |t: usize| t < 2 || !is_jump(t);
    let j: Vec<f64> = (0..r.len()).map(|t| f64::from(is_jump(t))).collect();
    let mut fits = [
        with_constant(&returns[1..], &[&b[1..], &b]),
        with_constant(&b[2..], &[&b[1..], &b]),
        with_constant(&r, &[&j, &b, &zip(&j, &b, |j, b| j * b)]),
    ];
    if (0..r.len()).filter(|&t| !is_jump(t)).count() < 3 {
        // The solution of least norm when j is all ones shares each coefficient between its two columns.
        let line = with_constant(&select(&r, is_jump), &[&select(&b, is_jump)]).coefficients;
        fits[2].coefficients = map(&[line[0], line[0], line[1], line[1]], |x| x / 2.0);
    }
    let mut out: Vec<f64> = fits
        .iter()
        .flat_map(|fit| fit.coefficients.clone())
        .collect();
    for fit in &fits {
        out.extend([sd(&fit.residuals), sd(&map(&fit.residuals, |e| e * e))]);
    }
    out.push(mean(&r) - mean(&b));
    out.push(mean(&select(&r, is_jump)) - mean(&select(&b, is_jump)));
    out.push(sd(&select(&returns, is_jump)) - sd(&select(&returns, is_calm)));
    let [size, r, b] = [&map(&returns, f64::abs), &r, &b].map(|x| quantiles(x, [0.5, 0.9]));
    out.extend([
        size[1] / size[0],
        r[1] / r[0],
        b[1] / b[0],
        r[0] / b[0],
        r[1] / b[1],
        mean(&j),
    ]);
    out
}

fn logistic(x: f64) -> f64 {
    1.0 / (1.0 + (-x).exp())
}

pub fn default(sample: &Matrix) -> Vec<f64> {
    let [returns, rv, bv] = columns(sample);
    let n = rv.len();
    let b = map(&bv, f64::ln);
    let gap = zip(&rv, &bv, |rv, bv| (rv / bv).ln());
    let mut out = vec![mean(&b), sd(&b).ln(), skewness(&b)];
    out.extend([1, 2, 4, 8, 16].map(|lag| mean_of(&differences(&b, lag), |x| x * x).ln()));
    out.extend(quantiles(&b, [0.01, 0.1, 0.5, 0.9]));

    let [low, high] = quantiles(&b, [0.15, 0.6]);
    let roughness: Vec<f64> = b
        .windows(3)
        .map(|days| (days[1] - mean(days)).abs())
        .collect();
    let return_size = zip(&returns, &rv, |r, rv| (r * r / rv + 0.05).ln());
    let weighted =
        |x: &[f64], weights: &[f64]| dot(x, weights) / weights.iter().sum::<f64>().max(1.0);
    for weights in [
        map(&b, |b| logistic(4.0 * (low - b))),
        map(&b, |b| logistic(4.0 * (b - high))),
    ] {
        out.push(weighted(&map(&gap, |gap| gap.min(0.4)), &weights));
        out.push(weighted(&roughness, &weights[1..]).ln());
        out.push(weighted(&return_size, &weights));
    }

    let log_share = |x: &[f64], cut: f64, width: f64| {
        (mean_of(x, |x| logistic((x - cut) / width)) + 0.001).ln()
    };
    out.extend([0.6, 1.0, 1.5, 2.0].map(|cut| log_share(&gap, cut, 0.08)));
    let surprise: Vec<f64> = (1..n)
        .map(|t| returns[t] / (rv[t] + rv[t - 1]).sqrt())
        .collect();
    let typical = mean_of(&surprise, f64::abs);
    out.push(typical.ln());
    out.extend(
        [2.5, 3.5, 5.0].map(|cut| log_share(&map(&surprise, |x| x.abs() / typical), cut, 0.25)),
    );

    let scaled = zip(&returns[1..], &rv, |r, before| r / before);
    let precision = mean_of(&rv, f64::recip);
    out.push((10.0 * mean(&returns)).asinh());
    out.push(scaled.iter().sum::<f64>() / (n as f64 * precision));
    out.push(mean(&surprise) / typical);

    let change = differences(&b, 1);
    let fit = with_constant(
        &surprise[1..n - 2],
        &[&change[1..], &change[2..], &change, &b[1..]],
    );
    out.push(fisher(correlation(&surprise, &change)));
    out.extend([
        fit.coefficients[2] / typical,
        (fit.rmse() / sd(&surprise)).ln(),
    ]);
    let adjusted = with_constant(
        &scaled,
        &[&zip(&change, &rv, |change, before| change / before.sqrt())],
    );
    out.push(adjusted.coefficients[0] / precision);
    out
}

/// Creel and Kristensen, §5.2. The first regression averages its pairs of lags, where the text subtracts them. The
/// second adds IJ's own lag, which brings the count to the paper's 56.
pub fn candidates(sample: &Matrix) -> Vec<f64> {
    let [r, rv, bv] = columns(sample);
    let ij = zip(&rv, &bv, |rv, bv| rv - bv);
    let cut = 2.5 * sd(&ij);
    let jump = map(&ij, |ij| f64::from(ij > cut));
    let r2 = zip(&r, &ij, |r, ij| if ij > cut { 0.0 } else { r });
    let mut out = vec![
        mean(&jump),
        correlation(&jump[10..], &mean_of_lags(&jump, 1..=10, 10)),
    ];
    let series = [&r, &r2, &rv, &bv, &ij];
    for moment in [mean, sd, skewness, kurtosis] {
        out.extend(series.map(|x| moment(x)));
    }
    for (i, x) in series.iter().enumerate() {
        out.extend(series[i + 1..].iter().map(|other| correlation(x, other)));
    }

    let [b, r2, ij] = [&map(&bv, f64::ln), &r2, &ij].map(|x| standardised(x));
    let [b_squared, r2_squared] = [&b, &r2].map(|x| standardised(&map(x, |x| x * x)));
    let past_ij = standardised(&mean_of_lags(&ij, 0..=9, 9));
    let regressions: [(&[f64], &[&[f64]]); 4] = [
        (
            &b[10..],
            &[&mean_of_lags(&b, 1..=2, 10), &mean_of_lags(&b, 3..=4, 10)],
        ),
        (&ij[10..], &[&b[9..], &past_ij, &ij[9..]]),
        (
            &b[10..],
            &[&b[9..], &r2[9..], &b_squared[9..], &r2_squared[9..]],
        ),
        (
            &r2[10..],
            &[&r2[9..], &b[9..], &r2_squared[9..], &b_squared[9..]],
        ),
    ];
    let residuals = regressions.map(|(y, regressors)| {
        let fit = least_squares(y, regressors);
        out.extend(&fit.coefficients);
        out.extend([1.0 - fit.mean_square() / mean_of(y, |y| y * y), fit.rmse()]);
        fit.residuals
    });
    out.extend([(1, 2), (2, 3), (1, 3)].map(|(i, j)| correlation(&residuals[i], &residuals[j])));
    out
}
